"""A scenario's theory as a run would show it. Every verdict gets its figures and its notes from here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...parts.notes import Notes
from ...reports.report import Report
from ...scenarios.compatibility import IN_PLACE_OF_SIMULATION, withheld
from ...scenarios.scenario import Scenario
from ...simulation.figures import figures_of
from ...simulation.recording.blocks import Block
from ...simulation.recording.moments import Moments
from ...solving.equilibrium import Equilibrium
from ...solving.notes import announce_notes
from ...solving.phases import Phases

#: The moments of the retailers' simulated figures, and those of the market's.
Played = tuple[Moments, Moments]


@dataclass(frozen=True, eq=False)
class ShownTheory:
    """Figures are averaged over the seasons as a run's are, and are NaN where a run would show none."""

    phases: Phases
    #: In the shape of a run's figures.
    figures: dict[str, Any]
    #: The reasons, if any, why it gives no sales and profits.
    withheld: list[str]

    @property
    def notes(self) -> list[str]:
        """All that a run would note."""
        return self.figures["notes"]

    @property
    def names(self) -> list[str]:
        return self.phases.scenario.names

    @property
    def solution(self) -> Equilibrium:
        """The solution after any automation or change. It withholds nothing, so see `withheld` first."""
        return self.phases[-1].equilibrium

    def _solutions(self) -> list[tuple[float, Equilibrium]]:
        """The solution of each phase that is averaged, with its share of the seasons."""
        return [(weight, phase.equilibrium) for weight, phase in self.phases.averaged()]

    def refuse_if_withheld(self, purpose: str) -> None:
        if self.withheld:
            self.phases.require_theory(purpose, IN_PLACE_OF_SIMULATION)

    @property
    def profits(self) -> Array:
        """The retailers' expected profits, (n,)."""
        return np.array([hers["profit"]["theory"] for hers in self.figures["retailers"]], dtype=float)

    @property
    def supplier_profit(self) -> float:
        """His expected profit, or 0 if there is no supplier."""
        his = self.figures["supplier"]
        profit = his["profit"]["theory"] if his else 0.0
        return np.nan if profit is None else profit

    @property
    def profit_error(self) -> float:
        """The estimated error of the retailers' profits, in money."""
        return float(sum(weight * solved.profit_error for weight, solved in self._solutions()))

    @property
    def may_turn_on_listing(self) -> bool:
        """Whether listing the retailers in another order could change their figures.

        Of several equilibria, the listing decides which is reported. It also decides who bears which part
        of a large numerical error.
        """
        known = [solved for _, solved in self._solutions() if not np.isnan(solved.profits).all()]
        return any(solved.other_equilibria or not solved.is_accurate for solved in known)


def theory_of(
    scenario: Scenario | Phases,
    played: Played | None = None,
    *,
    announced: bool = True,
    for_verdict: bool = True,
) -> ShownTheory:
    """The figures that a run of the scenario would show as theory, with all of its notes.

    Whoever has `played` the scenario gives the moments, so that the notes also cover what was simulated.
    The notes are `announced` to any study that is being made, unless the caller will do that, as it must for
    work that may be done in another process.
    Figures that are `for_verdict` are also withheld where simulation should decide.
    May raise NoEquilibriumError.
    """
    phases = scenario if isinstance(scenario, Phases) else Phases.of(scenario)
    reasons = phases.withheld or (withheld(IN_PLACE_OF_SIMULATION, phases.scenario) if for_verdict else [])
    retailers, market = played or (None, None)
    shown = ShownTheory(phases, figures_of(phases, retailers, market, reasons), reasons)
    if announced:
        announce_notes(phases.scenario, lambda: shown.notes)
    return shown


def final_theory_of(scenario: Scenario, *, for_verdict: bool = True) -> ShownTheory:
    """As `theory_of`, for a verdict on the `solution`: only seasons after the last automation count."""
    phases = Phases.of(scenario)
    seasons_before = phases[-1].start - 1
    if seasons_before > scenario.burn_in:
        phases = Phases(scenario.model_copy(update={"burn_in": seasons_before}))
    return theory_of(phases, for_verdict=for_verdict)


def noted_theory(scenario: Scenario, purpose: str, place: str, notes: Notes) -> ShownTheory:
    """The `final_theory_of` a scenario, for a `purpose` that is refused where a run would withhold it.

    Its notes are added to `notes`, as having arisen at `place`.
    """
    theory = final_theory_of(scenario)
    theory.refuse_if_withheld(purpose)
    notes.add(place, theory.notes, theory.names)
    return theory


def with_block(played: Played | None, block: Block) -> Played:
    """The moments of what has been played so far, and of one more block."""
    if played is None:
        return block.retailers, block.market
    return played[0] + block.retailers, played[1] + block.market


def noted_table(table: pd.DataFrame, gathered: Notes) -> pd.DataFrame:
    """A table with its notes summed up in `attrs`. Its column `note` is dropped if there are none."""
    worded = gathered.worded()
    table = table if worded else table.drop(columns="note")
    table.attrs["notes"] = worded
    return table


def save_notes(report: Report, *gathered: Notes, place: str = "where") -> None:
    """Gives a report's folder the file notes.csv, with every note in full, if there are any."""
    if rows := [row for notes in gathered for row in notes.rows()]:
        report.file("notes.csv", pd.DataFrame(rows, columns=[place, "note"]))
