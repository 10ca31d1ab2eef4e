"""The tidy table of an experiment's decisions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, check_known
from ...files.text import quoted
from ...scenarios.scenario import Scenario
from .notes import PLACE, note_on, tally

TERMS = ("price", "cost", "salvage")


@dataclass(frozen=True)
class PlayedGame:
    """A scenario without changes, and the seats in it that a treatment's subjects took."""

    scenario: Scenario
    seats: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class LabData:
    """An experiment's decisions, and what a reader of any result on them should be told."""

    frame: pd.DataFrame
    """One row per subject, treatment and round, sorted by treatment, subject and round.

    `subject` and `treatment` are text; `round` is whole; `order` and `demand` are floats, NaN where blank;
    `price`, `cost`, `salvage` and `group` (text) follow where the data have them; `row` is the source's row.
    """
    notes: tuple[str, ...] = ()
    """Drop-outs, blanks, gaps and whatever was assumed in reading, a sentence or two each."""
    source: str = "The data"
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column that fills each role."""
    left_out: tuple[str, ...] = ()
    """What was left out and why, a sentence or two each."""
    named: frozenset[str] = frozenset()
    """The roles whose column the user named."""
    keep: frozenset[str] = frozenset()
    """The kinds of rows that the user asked to keep."""
    games: Mapping[str, PlayedGame] = field(default_factory=dict)
    """For a class's folder, the game of each treatment."""
    source_column: Callable[[str], pd.Series] | None = None
    """Reads a further column of the source as text, indexed by `row` and `round`."""
    apart_from_cost: Mapping[str, object] = field(default_factory=dict)
    """For each treatment, a key that it shares with those that differ from it only in their cost."""

    @property
    def subjects(self) -> int:
        """The number of people, each counted once however many treatments she played."""
        return int(self.frame["subject"].nunique())

    @property
    def decisions(self) -> int:
        """The number of orders that are not blank."""
        return int(self.frame["order"].count())

    @property
    def treatments(self) -> pd.DataFrame:
        """One row per treatment: its name, the terms that the data give, `subjects` and `decisions`."""
        terms = {term: (term, "first") for term in TERMS if term in self.frame}
        sizes = {"subjects": ("subject", "nunique"), "decisions": ("order", "count")}
        return self.frame.groupby("treatment", sort=False).agg(**terms, **sizes).reset_index()

    def labels(self, column: str) -> NDArray[np.object_]:
        """Each row's text in a role, such as "treatment", or in any other column of the source; (rows,)."""
        if column.lower() in self.frame:
            held = self.frame[column.lower()]
            text = held.map(lambda value: value if isinstance(value, str) else f"{value:.12g}")
            return text.where(held.notna(), "").to_numpy()
        if self.source_column is None:
            raise InputError(f"{self.source} has no column {quoted(column)}.")
        rows = pd.MultiIndex.from_frame(self.frame[["row", "round"]])
        return self.source_column(column).reindex(rows, fill_value="").to_numpy()

    def lag(self, column: str, rounds: int = 1) -> NDArray[np.float64]:
        """Each row's value of `column` that many rounds earlier; shape (rows,).

        It is NaN where it would reach across a subject, a treatment, a missing round or a blank in `column`.
        """
        numeric = list(map(str, self.frame.select_dtypes("number")))
        check_known(column, numeric, f"There is no number column {quoted(column)}")
        if rounds < 1:
            raise InputError(f"A lag is of 1 round or more, not {rounds}.")
        series = self.frame[["subject", "treatment"]]
        follows = (series == series.shift()).all(axis=1) & (self.frame["round"].diff() == 1)
        follows &= self.frame[column].shift().notna()
        unbroken = self.frame[column].groupby((~follows).cumsum())
        return unbroken.shift(rounds).to_numpy(dtype=float)

    def absurd_orders(self, low: float, high: float, treatment: str | None = None) -> tuple[str, ...]:
        """A note on the orders, in one treatment or in all, outside the range of demand; none if none are."""
        frame = self.frame
        if treatment is not None:
            frame = frame[frame["treatment"] == str(treatment)]
            if frame.empty:
                known = ", ".join(map(quoted, self.frame["treatment"].unique()[:30]))
                raise InputError(f"There is no treatment {quoted(treatment)}. Choose from: {known}.")
        excess = np.maximum(frame["order"] - high, low - frame["order"])
        worst = frame.assign(excess=excess)[excess > 0].sort_values("excess", ascending=False, kind="stable")
        fate = f" outside the range of demand, {low:g} to {high:g}, kept"
        return tuple(note_on(worst, "order", fate, "{order:g} by " + PLACE))

    @property
    def overview(self) -> str:
        """The source and the size of the data, in words."""
        size = tally(subject=self.subjects, decision=self.decisions, treatment=len(self.treatments))
        return f"{self.source}: {size}"

    @property
    def roles(self) -> str:
        """The column of each role, as a sentence."""
        return f"Columns: {', '.join(f'{role} = {quoted(name)}' for role, name in self.columns.items())}."

    def __repr__(self) -> str:
        return "\n".join([self.overview, self.roles, *self.notes])
