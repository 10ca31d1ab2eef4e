"""Whether a group column says who competed. Its name alone does not."""

import re

import pandas as pd

from ...errors import InputError
from ...files.text import as_flag, counted, quoted
from .decisions import TERMS, LabData
from .notes import examples

_LARGEST_MARKET = 8
_CONDITION = re.compile(
    r"[ck]ontr[oô]l|ctrl|treat|trat|trait|behandl|base|placebo|experiment|cond|bedingung|\barm|high|low"
    r"|^[tc][\s_-]?\d$|class|section|cohort|session|wave",
    re.IGNORECASE,
)


def market_size(data: LabData, rows: pd.DataFrame, stated: int) -> tuple[int, list[str]]:
    """The number of rivals in a market of the treatment `rows`, and notes. The scenario has `stated`."""
    if "group" not in rows or rows["group"].isna().all():
        return stated, []
    sizes = rows.groupby(["group", "round"]).size()
    n, notes = int(sizes.mode().max()), []
    column = data.columns.get("group", "group")
    follow, ignore = as_flag("--column", f"group={column}"), "--column group=none"
    if n != stated:
        markets = data.frame.groupby(["group", "round"])
        if stated > 1 and (markets.size() == stated).all():
            for term in TERMS:
                if term in rows and markets[term].nunique().max() > 1:
                    raise InputError(
                        f"rivals in one group differ in their {term}, but the scenario's retailers do not. "
                        f"Give each of them her own {term} there."
                    )
            return stated, []  # the rivals are in other treatments
        found = f"{quoted(column)} puts {counted(n, 'retailer')} in a market, and the scenario {stated}"
        if "group" not in data.named:
            if stated > 1:
                raise InputError(f"{found}. Say {follow} to follow the data, or {ignore} for the scenario.")
            if reason := _why_not_markets(rows, sizes):
                note = f"{quoted(column)} {reason}, so each subject is taken to play alone. "
                note += f"If those in a group competed, say {follow}."
                if rows["group"].nunique() > 1:
                    note += f" If it is the treatment, say {as_flag('--column', f'treatment={column}')}."
                return 1, [note]
        notes.append(f"The group column {found}; the data are followed. To undo that, say {ignore}.")
    if len(odd := sizes[sizes != n].rename("size").reset_index()):
        shown = examples(odd, "{size} in group {group} in round {round}")
        notes.append(f"Groups are taken to have {counted(n, 'member')}, but there are {shown}.")
    return n, notes


def _why_not_markets(rows: pd.DataFrame, sizes: pd.Series) -> str | None:
    """What shows that groups of these `sizes`, one for each group and round, are something else."""
    labels = {group.rpartition(":")[2] for group in rows["group"].dropna().unique()}  # without the session
    groups_by_round = sizes.groupby("round").size()
    n, groups = int(sizes.mode().max()), int(groups_by_round.max())
    if len(labels) == 1 or groups == 1:
        return "has one group for everybody"
    are_words = not any(re.search(r"\d", label) for label in labels)
    fewest_named_markets = 3 if all(len(label) == 1 for label in labels) else 5
    are_few_words = are_words and groups < max(n, fewest_named_markets)
    is_dummy = labels == {"0", "1"} and n > 2
    if are_few_words or is_dummy or any(map(_CONDITION.search, labels)):
        return f"holds labels such as {quoted(min(labels))}"
    if n > max(_LARGEST_MARKET, groups):
        return f"has a few large groups, of {n}"
    members = rows.groupby("group")["subject"].nunique()
    is_fixed = members.sum() == rows["subject"].nunique()
    if is_fixed and members.is_unique and members.min() > 2:
        return "has groups that all differ in size"
    return None
