"""An experiment: a scenario, the points at which to take it, and what to compute there."""

import hashlib
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ... import __version__
from ...errors import InputError, NoEquilibriumError
from ...files.text import printable
from ...scenarios.calibrations import calibrations_in, unname_the_released_calibration
from ...scenarios.compatibility import RUN, require
from ...scenarios.scenario import Scenario
from ...scenarios.toml_text import storable
from ...simulation.language_models import announce_total_calls, calls_per_replication
from ...simulation.recording.blocks import play_block
from ...simulation.run import check_keep, run
from ...simulation.streams import block_count
from ...solving.phases import Phases
from ..runs.shown_theory import ShownTheory, theory_of, with_block
from .fingerprint import Fingerprint
from .points import Design


@dataclass
class Experiment:
    """Every point has the scenario's seed, so all of them meet the same random numbers."""

    scenario: Scenario
    design: Design
    theory_only: bool
    panel: bool

    def describe(self, point: int) -> str:
        values = ", ".join(f"{key} = {value}" for key, value in self.design.cells(point).items())
        return printable(f"point {point + 1} ({values})")

    def at(self, point: int) -> Scenario:
        """The scenario at a point. Raises InputError if it is invalid."""
        try:
            scenario = self.scenario.with_values(self.design.values(point))
            check_keep(scenario, "panel" if self.panel else "summary")
            if not self.theory_only:
                require(RUN, scenario)
            if scenario.seed is None:
                raise InputError("seed cannot be removed")
            if not scenario.market.rivals_visible:
                Phases(scenario)  # refuses a retailer who must see her rivals
        except InputError as error:
            raise InputError(f"{self.describe(point)} is invalid: {error}") from None
        return scenario

    def identify(self, fingerprint: Fingerprint) -> dict[str, Any]:
        """Checks every point, and returns what sweep.json records. `digest` covers the whole experiment."""
        identity: dict[str, Any] = {
            "seed": self.scenario.seed,
            "theory_only": self.theory_only,
            "panel": self.panel,
            "design": self.design.to_dict(),
        }
        digest = hashlib.sha256(fingerprint.of(identity).encode())
        calibrations: set[str] = set()
        calling: list[Scenario] = []
        for point in range(self.design.size):
            scenario = self.at(point)
            if calls_per_replication(scenario) and not self.theory_only:
                calling.append(scenario)
            keys = scenario.to_dict(portable=False)
            calibrations |= calibrations_in(keys)
            unname_the_released_calibration(keys)  # so that the digests of release 0.1.0 still hold
            digest.update(fingerprint.of(keys).encode())
        if calibrations:
            identity["calibrations"] = sorted(calibrations)
        self._check_effect(fingerprint)
        announce_total_calls(calling)
        return identity | {"scenario": storable(self.scenario.to_dict()), "digest": digest.hexdigest()}

    def _check_effect(self, fingerprint: Fingerprint) -> None:
        """Refuses a key whose values would label the rows without reaching the scenario."""
        first = self.design.values(0)
        for axis in self.design.axes:
            ends = [axis.at(0.25), axis.at(0.75)] if axis.interval else axis.values[:2]
            try:
                changed = [self.scenario.with_values(first | {axis.key: value}) for value in ends]
            except InputError:  # a sample need not hold these points
                continue
            if len({fingerprint.of(scenario.to_dict(portable=False)) for scenario in changed}) < len(ends):
                problem = "its first two values give the same scenario. Does another varied key overwrite it?"
                raise InputError(printable(f"cannot vary {axis.key}: {problem}"))


def as_theory(values: dict[str, Any]) -> dict[str, Any]:
    """Figures that only theory has, in the shape of a run's."""
    return {figure: {"mean": None, "se": None, "theory": value} for figure, value in values.items()}


def _first_best(theory: ShownTheory) -> dict[str, Any]:
    """The first best's totals, averaged over the seasons as a run's figures are. Its notes join the run's."""
    phases, notes = theory.phases, theory.notes
    if theory.withheld:
        return {}
    weighted = phases.averaged() if phases.scenario.changes else [(1.0, phases[-1])]
    found = {"order": 0.0, "profit": 0.0}
    try:
        for weight, phase in weighted:
            solved = phase.equilibrium
            if solved.withheld_benchmarks:
                notes += solved.withheld_benchmarks
                return {}
            found["order"] += weight * solved.first_best.total_order
            found["profit"] += weight * solved.first_best.total_profit
            notes += solved.first_best_notes
    except (InputError, NoEquilibriumError) as error:
        notes.append(f"There is no first best: {error}")
        return {}
    return as_theory(found)


def evaluate(
    point: int, scenario: Scenario, theory_only: bool, panel: bool
) -> tuple[dict[str, Any], bytes | None]:
    """A point's figures, in the shape that a run gives, and its panel as Parquet. This runs on a worker."""
    parquet = None
    if panel:
        results = run(scenario, "panel")
        theory, table = ShownTheory(results.phases, results.figures, results.phases.withheld), results.panel
        table.insert(0, "point", point + 1)
        buffer = io.BytesIO()
        table.to_parquet(buffer, index=False)
        parquet = buffer.getvalue()
    else:
        phases, played = Phases(scenario), None
        for block in range(0 if theory_only else block_count(scenario)):
            played = with_block(played, play_block(phases, block, sample=False))
        theory = theory_of(phases, played, announced=False, for_verdict=False)
    versions = {"newsvendor-lab": __version__, "NumPy": np.__version__, "SciPy": scipy.__version__}
    decisions = scenario.further_decisions() + scenario.further_decisions("supplier")
    further = {"first_best": _first_best(theory), "further_decisions": decisions, "versions": versions}
    return theory.figures | further, parquet
