"""From an experimenter's file to the tidy table."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, suggest
from ...files.reading.filters import Missing, Where, conditions
from ...files.reading.labels import as_label, natural
from ...files.reading.tables import read_table
from ...files.text import as_flag, counted, quoted
from .classes import read_class
from .decisions import TERMS, LabData, PlayedGame
from .entries import Entries
from .layout import LABELS, ROLES, Layout
from .notes import PLACE, examples, note_on, oddities
from .screening import TIMEOUT, closing_zeros, is_time_limit
from .variables import Variable

#: What is left out unless `keep` names it.
KINDS = ("totals", "previews", "bots", "demos", "timeouts", "impossible")


def read_lab_data(
    data: str | PathLike[str] | pd.DataFrame,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    keep: str | Collection[str] = (),
    missing: Missing = (),
    header: int | None = None,
) -> LabData:
    """Read human orders from a data file or DataFrame, long or wide, a run's panel or a class's folder.

    Case, spaces, hyphens and underscores in names do not matter. `treatment_id`, `treatment_name` or
    `treatment_number` is taken as the treatment. A subject in several treatments is one person, and in a
    file of several sessions, z-Tree's subjects and all groups get the session as a prefix. A subject
    without orders is left out. A blank treatment or price takes the subject's value if she has only one.

    Without `subject`, a long table is one person, and a wide one has a person in each row. Without `round`,
    the rows are in playing order. Programs' files are read as follows.

    - Qualtrics, with current or legacy headers: `ResponseId` is the subject. The order "Q5" finds a matrix
      (`Q5_1`) or a loop (`1_Q5`), and "Q*_1" finds `Q1_1`, `Q2_1` and so on.
    - oTree: `participant.code` is the subject, and prefixes such as `player.` may be left out. In the wide
      export, `<app>.<round>.player.<field>` goes by `<field>` or `<app>.player.<field>`. An order in a
      `group.` field counts for the first member or, if groups change, the one with the lowest `id_in_group`.
      Any member's time-out is the group's. `group.id_in_subsession` is the role `group` only if you name it.
    - z-Tree: the `subjects` table is joined by each period's `globals`, and gains the columns
      `ztree.session` and `ztree.treatment`. Parts without orders, such as a quiz, are left out.
    - A run's panel: each retailer of each replication is a subject, and each replication is a market.
      Retailers with different prices or demand are treatments. A cohort's rivals are unknown.

    The result has:

    - `frame`: a row per subject, treatment and round, with each role and the file's `row`.
    - `subjects`, `decisions`: the numbers of people and of orders; `treatments` has them for each.
    - `columns`: the column of each role. `left_out`: what was left out, and why.
    - `notes`: drop-outs, blanks, gaps, rows left out, and what was assumed.
    - `lag(column, rounds=1)`: earlier values; NaN across a subject, a treatment or a gap.
    - `absurd_orders(low, high)`: a note on orders outside that range, which stay in the data.

    >>> import pandas as pd
    >>> wide = pd.DataFrame({"id": ["a", "b"], "q1": [50, 60], "q2": [55, 65], "d1": 20, "d2": 80})
    >>> data = nv.read_lab_data(wide, {"subject": "id", "order": "q", "demand": "d"})
    >>> data.subjects, data.decisions, data.frame["order"].tolist()
    (2, 4, [50.0, 55.0, 60.0, 65.0])

    :param data: A file, a class's folder or a data frame.
    :param columns: The column of each role, where their names differ. Numbered columns go by their stem
        (`Choice`), their ends (`Q2..Q13`) or a list (`Q2,Q4`). `session+id` joins two labels, and None
        switches a role off.
    :param where: Keeps the rows that meet conditions such as "round>0", "round=1..10" or "subject!=7". A
        mapping keeps those in which each named column has the given value, or one of a list. A
        blank meets no comparison. "row!=5" refers to the file's row, or "file row!=5" if a column is named
        `row`. A column that is compared with a date must be written with the year first.
    :param sheet: The sheet of a workbook, if the file leaves that open.
    :param decimal: The decimal mark, if the file leaves that open.
    :param keep: What to keep that would be left out with a note: "totals", "previews", "bots", "demos",
        "timeouts", and for `describe` and `fit` "impossible" orders.
    :param missing: Codes that stand for a blank: such as -99 in every quantity, or "order=99" in one.
    :param header: The number of the file's row that names the columns, from 1.
    :raises InputError: If the data cannot be read. The message names the row or the column.
    """
    columns, filters = columns or {}, conditions(where)
    kinds = frozenset(str(kind).strip().lower() for kind in ([keep] if isinstance(keep, str) else keep))
    for kind in kinds.difference(KINDS):
        raise InputError(f"{quoted(kind)} is not something to keep. {suggest(kind, KINDS)}")
    games: Mapping[str, PlayedGame] = {}
    if not isinstance(data, pd.DataFrame) and Path(data).is_dir():
        decisions, games = read_class(Path(data))
        table = replace(read_table(decisions, name=str(data)), rows=decisions.index.to_numpy())
    else:
        expect = [*ROLES, "participant.code", *map(str, columns.values()), *(one.name for one in filters)]
        table = read_table(data, expect=expect, sheet=sheet, decimal=decimal, header=header)
    layout = Layout(table, columns)
    if not len(table.rows):
        raise table.error("has a header but no rows.")
    entries = Entries(layout, kinds, filters, missing)
    frame, apart_from_cost = _tidy(entries)
    notes, left_out = tuple(table.notes), tuple(table.left_out)
    read = LabData(frame, notes, table.source, layout.columns, left_out, layout.named, kinds, games)
    return replace(read, source_column=entries.text_in, apart_from_cost=apart_from_cost)


def _tidy(entries: Entries) -> tuple[pd.DataFrame, dict[str, object]]:
    """The `frame` and `apart_from_cost` of `LabData`. Each step works on `entries.frame`, and adds notes."""
    _read_roles(entries)
    _leave_out_unidentified(entries)
    timeout_columns = _mark_timeouts(entries)
    if entries.layout.has_group_orders:
        _count_each_group_once(entries)
    apart_from_cost = _name_treatments(entries, _fill_treatments(entries))
    _refuse_duplicates(entries)
    _blank_timeouts(entries, timeout_columns)
    _note_pooled_sessions(entries)
    frame = entries.frame
    subjects = {name: rank for rank, name in enumerate(sorted(frame["subject"].unique(), key=natural))}
    frame = frame.iloc[np.lexsort((frame["round"], frame["subject"].map(subjects), frame["rank"]))]
    frame = frame.reset_index(drop=True)
    entries.notes += oddities(frame, entries.layout.columns)
    columns = ["subject", "treatment", "round", "order", "demand", *TERMS, "group", "row"]
    return frame.filter(columns), apart_from_cost


def _read_roles(entries: Entries) -> None:
    """Gives each role its column, with stand-ins for a subject, round or demand that is switched off."""
    frame = entries.frame
    frame["subject"] = frame["row"].astype(str) if entries.layout.rounds else "1"
    frame["demand"] = np.nan
    for role, variables in entries.layout.roles.items():
        frame[role] = entries.labels(*variables) if role in LABELS else entries.numbers(role)
    if "round" not in frame:
        frame["round"] = frame.groupby("subject").cumcount() + 1


def _leave_out_unidentified(entries: Entries) -> None:
    """Leaves only entries with a subject and a whole round. A decision without them is refused."""
    frame = entries.frame
    no_subject, no_round = frame["subject"] == "", frame["round"].isna()
    is_filled = frame["order"].notna() | frame["demand"].notna()
    entries.refuse(no_subject & is_filled, "subject", "the subject is blank.")
    entries.refuse(no_round & is_filled, "round", "the round is blank.")
    is_uneven = (frame["round"] % 1 > 0) | (frame["round"].abs() > 1e15)
    entries.refuse(is_uneven & ~no_subject, "round", "a round must be a whole number.")
    if frame["order"].isna().all():
        raise entries.table.error(f"has no orders: {quoted(entries.layout.order.name)} is blank throughout.")
    _leave_out_rows(entries, no_subject | no_round, "no order, no demand and no subject or round")
    _leave_out_subjects(entries, [], "no order at all")
    entries.frame = entries.frame.astype({"round": "int64"})


def _mark_timeouts(entries: Entries) -> list[str]:
    """Sets `timed_out` by the columns that mark time-outs, and returns their names."""
    entries.frame["timed_out"], names = False, []
    for variable in entries.layout.matching(TIMEOUT.names):
        if not is_time_limit(variable.name, labels := entries.labels(variable)):
            is_marked, is_unread = TIMEOUT.read(labels, labels)
            entries.note_unread(TIMEOUT, variable.name, labels[is_unread])
            if is_marked.any() or not is_unread.any():
                entries.frame["timed_out"] |= is_marked
                names.append(variable.name)
    return names


def _count_each_group_once(entries: Entries) -> None:
    """oTree repeats a group's decision for each member. It counts for the first one who has a demand."""
    layout, frame = entries.layout, entries.frame
    frame["team"] = entries.labels(*layout.session, layout.require("group.id_in_subsession"))
    frame["timed_out"] = frame.groupby(["team", "round"])["timed_out"].transform("any")
    members = frame.assign(place=0, no_demand=frame["demand"].isna())
    place, advice = layout.find("player.id_in_group"), ""
    if place and frame.groupby("subject")["team"].nunique().max() > 1:
        members["place"] = entries.labels(place)  # in new groups, a place keeps its role
        last = as_flag("--where", f"{place.name}={members['place'].max()}")
        advice = f" Groups change, so if another member ordered, name her, as in {last}."
    is_copy = members.sort_values(["no_demand", "place", "row"]).duplicated(["team", "round"]).sort_index()
    why = f"{quoted(layout.order.name)} is one decision for each oTree group"
    found = f"{counted(int(is_copy.sum()), 'row')} of other members"
    entries.leave_out(is_copy, f"{why}, so it counts for the first member. {found}, left out.{advice}")


def _fill_treatments(entries: Entries) -> list[str]:
    """Mends or refuses blanks in treatments, prices and groups. Returns the roles that make a treatment."""
    frame = entries.frame
    for role in frame.filter([*TERMS, "treatment", "group"]):
        frame[role] = frame[role].mask(frame[role] == "")
        if frame[role].isna().all():
            del frame[role]
            column = entries.layout.roles.pop(role)[-1].name
            entries.notes.append(f"{quoted(column)} is blank throughout, so not used.")
    if "treatment" in frame:  # High and high are one treatment
        frame["treatment"] = frame["treatment"].groupby(frame["treatment"].str.casefold()).transform("min")
    has_order = frame["order"].notna()
    if "group" in frame:
        problem = "the group is blank. If subjects did not compete, say --column group=none."
        entries.refuse(frame["group"].isna() & has_order, "group", problem)
    keys = [role for role in ("treatment", *TERMS) if role in frame]
    for role in keys:
        # Blanks take the subject's value, where she has only one. oTree often records it once.
        own, count = frame.groupby("subject")[role], int((frame[role].isna() & has_order).sum())
        frame[role] = frame[role].fillna(own.transform("first").where(own.transform("nunique") == 1))
        problem = f"the {role} is blank. Fill it in, or do without the column: --column {role}=none."
        entries.refuse(frame[role].isna() & has_order, role, problem)
        if count:
            found = f"The {role} is blank beside {counted(count, 'order')}"
            entries.notes.append(f"{found}; it is taken from the subject's other rows.")
    if keys:
        _leave_out_rows(entries, frame[keys].isna().any(axis=1), "no order and no known treatment")
        _leave_out_subjects(entries, keys, "a treatment that holds no order of theirs")
    return keys


def _name_treatments(entries: Entries, keys: list[str]) -> dict[str, object]:
    """Names each distinct set of `keys` in `treatment`, and gives their order in `rank`.

    A name is the label, and those prices that differ under that label, as in "high (cost 3)". Returns each
    name's label, price and salvage.
    """
    frame, terms = entries.frame, [term for term in TERMS if term in keys]
    frame["treatment"] = frame.get("treatment", "")
    kinds = frame[["treatment", *terms]].drop_duplicates()
    varies = kinds.groupby("treatment").nunique() > 1
    in_order = sorted(kinds.to_dict("records"), key=lambda kind: (natural(kind["treatment"]), *kind.values()))
    for rank, kind in enumerate(in_order):
        label = kind["treatment"]
        told = ", ".join(f"{term} {as_label(kind[term])}" for term in terms if varies.at[label, term])
        kind |= {"name": f"{label} ({told})" if label and told else label or told or "all", "rank": rank}
    named = frame.merge(pd.DataFrame(in_order), how="left", on=["treatment", *terms])
    entries.frame = named.assign(treatment=named["name"])
    return {kind["name"]: (kind["treatment"], kind.get("price"), kind.get("salvage")) for kind in in_order}


def _refuse_duplicates(entries: Entries) -> None:
    """Refuses a subject's second entry for one round of one treatment."""
    keys = entries.frame[["subject", "treatment", "round"]]
    if (is_repeat := keys.duplicated()).any():
        first = entries.frame[(keys == keys[is_repeat].iloc[0]).all(axis=1)].iloc[0]
        found = f"subject {quoted(first['subject'])} already has round {first['round']} in row {first['row']}"
        problem = f"duplicate round: {found}. Delete one.{_tell_apart(entries, keys)}"
        entries.refuse(is_repeat, "subject" if entries.layout.rounds else "round", problem)


def _tell_apart(entries: Entries, keys: pd.DataFrame) -> str:
    """A sentence with the flags that use the column of fewest values that leaves no duplicate `keys`."""
    used, found = entries.layout.columns, []
    taken = {at for held in entries.layout.roles.values() for variable in held for at in variable.positions}
    for position, name in enumerate(entries.table.names):
        labels = entries.labels(Variable(name, position))
        is_label = position not in taken and "" not in labels and len(set(labels)) <= 24
        if is_label and not keys.assign(by=labels).duplicated().any():
            found.append((len(set(labels)), position, name, labels[-1]))
    if not found:
        return ""
    *_, name, value = min(found)
    joined = {role: "+".join(filter(None, [name, used.get(role)])) for role in ("subject", "treatment")}
    flags = [as_flag("--column", f"{role}={names}") for role, names in joined.items()]
    flags.append(as_flag("--where", f"{name}={value}"))
    return f" Or tell them apart by {quoted(name)}, with {' or '.join(flags)}."


def _blank_timeouts(entries: Entries, columns: list[str]) -> None:
    """Blanks each order that the program entered when time ran out. The `columns` mark those, if any do."""
    frame = entries.frame
    late, why = frame["timed_out"] & frame["order"].notna(), f"by {', '.join(map(quoted, columns))}"
    if not columns and entries.layout.writes_zeros:
        late, why = closing_zeros(frame), "judging by the zeros with which a subject's orders end"
        zeros = frame[(frame["order"] == 0) & ~late]
        entries.notes += note_on(zeros, "order", " of 0, kept, though a time-out is recorded as 0 too")
    frame["timed_out"] = late
    if not late.any():
        return
    found, shown = f"{counted(int(late.sum()), 'time-out')}, {why}", examples(frame[late], PLACE)
    if "timeouts" in entries.keep or late.sum() == frame["order"].count():
        entries.notes.append(f"{found}, kept: {shown}.")
    else:
        entries.table.note_left_out(f"{found}, left out: {shown}. To count them, say --keep timeouts.")
        frame["order"] = frame["order"].mask(late)
        _leave_out_subjects(entries, ["treatment"], "nothing but time-outs")


def _note_pooled_sessions(entries: Entries) -> None:
    """oTree's export of one app leaves out the session's settings, which often hold the prices."""
    layout, frame = entries.layout, entries.frame
    if not layout.session or "cost" in frame or "treatment" in {*layout.roles, *layout.named}:
        return
    name, session = layout.session[0].name, entries.labels(*layout.session)
    means = frame["order"].groupby(session, sort=False).mean().rename_axis("session").reset_index()
    if len(means) > frame["treatment"].nunique():
        entries.notes.append(
            f"{counted(len(means), 'session')} are pooled, and the file does not say whether their costs "
            f"and treatments were the same. Mean orders: {examples(means, '{order:.1f} in {session}')}. "
            f"If they differ, say {as_flag('--column', f'treatment={name}')}, or take each with its own "
            f"scenario, as with {as_flag('--where', f'{name}={session[0]}')}."
        )


def _leave_out_rows(entries: Entries, out: pd.Series, why: str) -> None:
    shown = examples(entries.frame[out].drop_duplicates("row"), "row {row}")
    entries.leave_out(out, f"{counted(int(out.sum()), 'row')} with {why}, left out: {shown}.")


def _leave_out_subjects(entries: Entries, by: list[str], why: str) -> None:
    """Leaves out the subjects who have no order, judged apart for each value of `by`."""
    out = entries.frame.groupby(["subject", *by])["order"].transform("count") == 0
    people = entries.frame[out].drop_duplicates("subject")
    shown = examples(people, "{subject} (row {row})")
    entries.leave_out(out, f"{counted(len(people), 'subject')} with {why}, those rows left out: {shown}.")
