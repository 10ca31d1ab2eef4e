"""From an experimenter's file to the tidy table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError
from ...files.grids import check_size
from ...files.labels import as_label, as_labels, each_distinct, matching
from ...files.tables import Table, read_table
from ...files.text import counted, quoted
from .decisions import TERMS, LabData
from .layout import LABELS, ROLES, Layout, Variable
from .notes import examples, oddities


def read_lab_data(
    data: str | PathLike[str] | pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> LabData:
    """Read human orders from CSV, TSV, Excel, Parquet, oTree, z-Tree or a DataFrame, long or wide.

    `columns` maps a role to its column where the names differ; numbered columns go by their stem
    (`Choice`), and `session+id` joins two labels. `where` keeps the rows in which each named column has the
    given value, or one of a list. `sheet` and `decimal` settle what a file leaves open.

    Case, spaces, hyphens and underscores in names do not matter. `treatment_id`, `treatment_name` or
    `treatment_number` is taken as the treatment. A subject in several treatments is one person, and in a
    file of several sessions, z-Tree's subjects and all groups get the session as a prefix. A subject
    without orders is left out. A blank treatment or price takes the subject's value if she has only one.

    The result has:

    - `frame`: a row per subject, treatment and round, with each role and the file's `row`.
    - `subjects`, `decisions`: the numbers of people and of orders; `treatments` has them for each.
    - `notes`: drop-outs, blanks, gaps, rows left out, and what was assumed.
    - `lag(column, rounds=1)`: earlier values; NaN across a subject, a treatment or a gap.
    - `absurd_orders(low, high)`: a note on orders outside that range, which stay in the data.
    """
    columns, where = columns or {}, where or {}
    if isinstance(data, pd.DataFrame):
        table = Table.from_frame(data, decimal=decimal)
    else:
        expect = [*ROLES, "participant.code", *map(str, columns.values()), *where]
        table = read_table(Path(data), expect=expect, sheet=sheet, decimal=decimal)
    layout = Layout(table, columns)
    if not len(table.rows):
        raise InputError(f"{table.source} has a header but no rows.")
    reader = _Reader(layout)
    for name, wanted in where.items():
        reader.keep_only(name, wanted)
    frame = reader.tidy()
    return LabData(frame, (*reader.notes, *oddities(frame)), table.source)


class _Reader:
    """Works on arrays with an entry per row of a long table, or per row and round of a wide one."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.table, self.notes = layout, layout.table, list(layout.notes)
        self.width = len(layout.rounds) or 1
        check_size(self.table.source, len(self.table.rows) * self.width, 0)
        self.kept = np.ones((len(self.table.rows), self.width), dtype=bool)

    def keep_only(self, name: str, wanted: Any) -> None:
        role = name.strip().lower()
        if role == "round" and self.layout.rounds:
            held = np.tile(np.array(list(map(str, self.layout.rounds)), dtype=object), len(self.table.rows))
        else:
            is_role = role in self.layout.roles and self.layout.find(name) is None
            held = self._labels(self.layout.roles[role] if is_role else [self.layout.require(name)])
        before = self.kept.ravel()
        after = before & matching(held, wanted)
        if not after.any():
            present = sorted(set(held[before]), key=_natural)
            raise InputError(
                f"{self.table.source} has no row left where {quoted(name)} is "
                f"{' or '.join(map(quoted, as_labels(wanted)))}. "
                f"It holds {', '.join(map(quoted, present[:20]))}{', ...' if len(present) > 20 else ''}."
            )
        if blank := int((before & ~after & (held == "")).sum()):
            self.notes.append(
                f"{counted(blank, 'row')} left out by the filter because {quoted(name)} is blank."
            )
        kept = after.reshape(-1, self.width)
        rows = np.asarray(kept.any(axis=1))
        self.table, self.kept = self.table.take(rows), kept[rows]

    def tidy(self) -> pd.DataFrame:
        """The table that `LabData.frame` describes. Until the end, its index is the entry's position."""
        roles = self.layout.roles
        values = {
            role: self._labels(roles[role]) if role in LABELS else self._numbers(role) for role in roles
        }
        if self.layout.rounds:
            values["round"] = np.tile(np.array(self.layout.rounds, dtype=float), len(self.table.rows))
        frame = pd.DataFrame({**values, "row": np.repeat(self.table.rows, self.width)})[self.kept.ravel()]
        frame = self._identified(frame)
        frame = self._with_treatments(frame)
        self._refuse_duplicates(frame)
        subjects = {name: rank for rank, name in enumerate(sorted(frame["subject"].unique(), key=_natural))}
        frame = frame.iloc[np.lexsort((frame["round"], frame["subject"].map(subjects), frame["rank"]))]
        first = ["subject", "treatment", "round", "order", "demand"]
        return frame[[*first, *(role for role in (*TERMS, "group") if role in roles), "row"]].reset_index(
            drop=True
        )

    def _identified(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows, each with its subject and a whole round."""
        unknown = (frame["subject"] == "") | frame["round"].isna()
        empty = frame["order"].isna() & frame["demand"].isna()
        self._refuse(frame, (frame["subject"] == "") & ~empty, "subject", "the subject is blank.")
        self._refuse(frame, frame["round"].isna() & ~empty, "round", "the round is blank.")
        frame = self._leave_out(frame, unknown, "with no order, no demand and no subject or round")
        uneven = (frame["round"] % 1 != 0) | (frame["round"].abs() > 1e15)
        self._refuse(frame, uneven, "round", "a round must be a whole number.")
        if frame["order"].isna().all():
            order = quoted(self.layout.roles["order"][0].name)
            raise InputError(f"{self.table.source} has no orders: {order} is blank throughout.")
        absent = frame["order"].groupby(frame["subject"]).transform("count") == 0
        return self._leave_out_subjects(frame, absent, "no order at all").astype({"round": "int64"})

    def _with_treatments(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows with `treatment` naming each distinct set of label and terms, and `rank` ordering them."""
        for role in ("treatment", "group"):
            if role in frame:
                frame[role] = frame[role].mask(frame[role] == "")
        for role in (*TERMS, "treatment", "group"):
            if role in frame and frame[role].isna().all():
                self.notes.append(
                    f"{quoted(self.layout.roles.pop(role)[-1].name)} is blank throughout, so not used."
                )
                frame = frame.drop(columns=role)
        if "treatment" in frame:  # High and high are one treatment
            frame["treatment"] = (
                frame["treatment"].groupby(frame["treatment"].str.casefold()).transform("min")
            )
        if "group" in frame:
            self._refuse(
                frame, frame["group"].isna() & frame["order"].notna(), "group", "the group is blank."
            )
        keys = [role for role in ("treatment", *TERMS) if role in frame]
        for role in keys:
            frame[role] = self._filled(frame, role)
        if not keys:
            return frame.assign(treatment="all", rank=0)
        frame = self._leave_out(frame, frame[keys].isna().any(axis=1), "with no order and no known treatment")
        absent = frame.groupby(["subject", *keys])["order"].transform("count") == 0
        frame = self._leave_out_subjects(frame, absent, "a treatment that holds no order of theirs")
        groups = frame.groupby(keys, sort=False)
        names, ranks = _name_treatments(groups.head(1)[keys])
        codes = groups.ngroup().to_numpy()
        return frame.assign(treatment=names[codes], rank=ranks[codes])

    def _filled(self, frame: pd.DataFrame, role: str) -> pd.Series:
        """Blanks take the subject's value, where she has only one. oTree often records it once."""
        blank = frame[role].isna()
        if not blank.any():
            return frame[role]
        own = frame[role].groupby(frame["subject"])
        filled = frame[role].where(~blank, own.transform("first").where(own.transform("nunique") == 1))
        ordered = frame["order"].notna()
        self._refuse(frame, filled.isna() & ordered, role, f"the {role} is blank. Fill it in.")
        if count := int((blank & ordered).sum()):
            self.notes.append(
                f"The {role} is blank beside {counted(count, 'order')}; "
                "it is taken from the subject's other rows."
            )
        return filled

    def _refuse_duplicates(self, frame: pd.DataFrame) -> None:
        keys = ["subject", "treatment", "round"]
        for entry in frame.index[frame.duplicated(keys)][:1]:
            twice = frame.loc[entry]
            first = frame[(frame[keys] == twice[keys]).all(axis=1)].iloc[0]
            raise self._fault(
                entry,
                "subject" if self.layout.rounds else "round",
                f"duplicate round: subject {quoted(twice['subject'])} already has round "
                f"{twice['round']} in row {first['row']}. Delete one or, if a column tells them apart, "
                "use it, as in --column treatment=NAME, --column subject=SESSION+ID "
                "or --where NAME=VALUE.",
            )

    def _leave_out(self, frame: pd.DataFrame, out: pd.Series, why: str) -> pd.DataFrame:
        rows = frame[out].drop_duplicates("row")
        if len(rows):
            self.notes.append(
                f"{counted(int(out.sum()), 'row')} {why}, left out: {examples(rows, 'row {row}')}."
            )
        return frame[~out].copy()

    def _leave_out_subjects(self, frame: pd.DataFrame, out: pd.Series, why: str) -> pd.DataFrame:
        people = frame[out].drop_duplicates("subject")
        if len(people):
            shown = examples(people, "{subject} (row {row})")
            self.notes.append(f"{counted(len(people), 'subject')} with {why}, those rows left out: {shown}.")
        return frame[~out].copy()

    def _refuse(self, frame: pd.DataFrame, bad: pd.Series, role: str, problem: str) -> None:
        if bad.any():
            raise self._fault(frame.index[bad][0], role, problem)

    def _fault(self, entry: int, role: str, problem: str) -> InputError:
        index, place = divmod(entry, self.width)
        column = self._positions(self.layout.roles[role][-1])[place]
        if column is None:
            return InputError(
                f"{self.table.source} has no {role} column for round {self.layout.rounds[place]}."
            )
        return self.table.fault(index, column, problem)

    def _positions(self, variable: Variable) -> list[int | None]:
        if variable.position is not None:
            return [variable.position] * self.width
        if not self.layout.rounds:
            raise InputError(
                f"{self.table.source} has several {quoted(variable.name)} columns. Name one in full."
            )
        return [variable.by_round.get(number) for number in self.layout.rounds]

    def _gather(self, variable: Variable, read: Callable[[int], NDArray[Any]], blank: object) -> NDArray[Any]:
        positions = self._positions(variable)
        columns = {position: read(position) for position in dict.fromkeys(positions) if position is not None}
        nothing = np.full(len(self.table.rows), blank)
        return np.column_stack([nothing if at is None else columns[at] for at in positions]).ravel()

    def _numbers(self, role: str) -> NDArray[np.float64]:
        variable = self.layout.roles[role][0]
        positions = self._positions(variable)

        def read(position: int) -> NDArray[np.float64]:
            table = self.table
            if variable.by_round and not (kept := self.kept[:, positions.index(position)]).all():
                cells = np.where(kept, table.cells[:, position], "")[
                    :, None
                ]  # what is filtered out is not read
                table, position = replace(table, cells=cells, names=(table.names[position],)), 0
            # z-Tree numbers practice periods from below 1, and disposing of leftovers may cost money.
            return table.signed_numbers(position) if role in ("round", "salvage") else table.numbers(position)

        return self._gather(variable, read, np.nan)

    def _labels(self, variables: list[Variable]) -> NDArray[np.object_]:
        parts = [
            self._gather(variable, lambda at: each_distinct(self.table.cells[:, at], as_label), "").astype(
                object
            )
            for variable in variables
        ]
        joined = parts[0]
        for part in parts[1:]:
            joined = np.where((joined == "") | (part == ""), "", joined + ":" + part)
        return joined


def _natural(label: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts S2 before S10."""
    parts = re.split(r"([0-9]+)", label.casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)
    ], label


def _name_treatments(kinds: pd.DataFrame) -> tuple[NDArray[np.object_], NDArray[np.intp]]:
    """Each treatment's name, with those terms that are needed to tell it apart, and its rank."""
    labels = kinds["treatment"] if "treatment" in kinds else pd.Series("", index=kinds.index)
    terms = [term for term in TERMS if term in kinds]
    varies = {term: (kinds[term].groupby(labels).transform("nunique") > 1).tolist() for term in terms}
    names, keys = [], []
    for i, (label, values) in enumerate(zip(labels, kinds[terms].to_numpy(float).tolist(), strict=True)):
        told = ", ".join(
            f"{term} {as_label(value)}" for term, value in zip(terms, values, strict=True) if varies[term][i]
        )
        names.append(f"{label} ({told})" if label and told else label or told or "all")
        keys.append((_natural(label), values))
    return np.array(names, dtype=object), np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
