"""`stable_trait`: the value of a parameter that no mutant can invade."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, NoEquilibriumError, check_count
from ...parts.notes import Notes
from ...parts.reported import Reported
from ...reports.formatting import number
from ...reports.outputs import plain
from ...scenarios.scenario import Source, load
from ...simulation.parallel.workers import Workers
from ...theory.dynamics.selection import MOST_FIRMS
from .entrants import MOST_ENTRANTS
from .invasion import Candidate, ExactSearch, ExpectedProfits, SimulatedSearch
from .pairings import PayoffTable, payoff_table, with_enough_replications
from .traits import HeritableTrait

_MOST_WIDENINGS = 4
#: A range is cut down if the mutants who invade its lower end all lie within this share of it.
_TOO_WIDE = 4.0**-5


@dataclass(repr=False, eq=False)
class StableTrait(Reported):
    """The evolutionarily stable values of a trait among `firms`, where None is an endless population."""

    folder_kind = "stable-trait"
    reporter = "analysis.evolution.evolution_report:stable_trait_report"

    firms: int | None
    _profit: ExpectedProfits
    _bounds: tuple[float, float] | None
    _points: int
    _progress: Callable[[float], None] | None = None
    #: The simulated payoffs by grid, which serve for any number of firms.
    _tables: dict[tuple[float, ...], PayoffTable] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.firms is not None:
            check_count("firms", self.firms, 2, MOST_FIRMS)
        self.scenario = self._profit.trait.scenario
        self._search = self._start_search()
        self._progress = None

    def among(self, firms: int | None) -> "StableTrait":
        """The same for another number of firms, without solving any market again."""
        return replace(self, firms=firms)

    @property
    def trait(self) -> str:
        """The parameter's dotted key."""
        return self._profit.trait.key

    def _invades(self, mutant: float, resident: float, share: float) -> bool:
        """Whether the mutant leads by more than this share of the residents' profit."""
        return self._profit.lead(mutant, resident, self.firms) > share * abs(self._profit(resident, resident))

    def _narrowed(self, low: float, high: float) -> float:
        """A nearer upper end, if selection rests too close to `low` for the search to find it."""
        for share in 4.0 ** -np.arange(13):
            step = float(share) * (high - low)
            if self._invades(low + step, low, 1e-5):
                return low + 8 * step if share <= _TOO_WIDE else high
        return high

    def _range(self) -> tuple[float, float]:
        """The bounds; or the trait's usual range, with an open side moved to where selection rests."""
        trait = self._profit.trait
        if self._bounds:
            return self._bounds
        ends = list(trait.usual_range())
        for side, sign in enumerate((-1, 1)):
            for _ in range(_MOST_WIDENINGS if np.isinf(trait.limits()[side]) else 0):
                end, width = ends[side], ends[1] - ends[0]
                steps = [1] if trait.is_whole else [width / 100, width / 10]  # orders may move in steps
                if not any(self._invades(end + sign * step, end, 1e-9) for step in steps):
                    break
                ends[side] += 3 * sign * width
        if np.isinf(trait.limits()[1]) and ends[0] == 0 and not trait.is_whole:
            ends[1] = self._narrowed(*ends)
        return ends[0], ends[1]

    def _start_search(self) -> ExactSearch | SimulatedSearch:
        trait, (low, high) = self._profit.trait, self._range()
        grid = trait.grid(low, high, self._points)
        payoffs = self._profit.table(grid, self._progress)
        if payoffs is None:
            if tuple(grid) not in self._tables:
                entrants = with_enough_replications(trait.entrants(grid))
                self._tables[tuple(grid)] = payoff_table(entrants, Workers(progress=self._progress))
            return SimulatedSearch(self._tables[tuple(grid)], grid, self.firms)
        if np.isnan(payoffs.diagonal()).all():
            reason = self._profit.failures[grid[0], grid[0]]
            raise NoEquilibriumError(f"no value of {trait.key} has an equilibrium against itself: {reason}")
        beyond = []
        for end, limit in zip((low, high), trait.limits(), strict=True):
            if np.isinf(limit) and not self._bounds:
                beyond += [end + np.sign(limit).item() * (high - low) * far for far in (0.1, 1, 10, 100)]
        return ExactSearch(self._profit, grid, beyond, self.firms)

    @cached_property
    def candidates(self) -> list[Candidate]:
        """The values at which selection rests, stable or not, each with the best mutant against it."""
        return self._search.candidates()

    @property
    def values(self) -> list[float]:
        """Every stable value that was found."""
        return [candidate.value for candidate in self.candidates if candidate.stable]

    @property
    def value(self) -> float | None:
        """The stable value; None if there is none or there are several, as `notes` then says."""
        return self.values[0] if len(self.values) == 1 else None

    @property
    def method(self) -> str:
        """Where the profits come from: "theory" or "simulation"."""
        return self._search.method

    @property
    def leads(self) -> pd.DataFrame:
        """On the grid, the lead in profit per season of the row as a mutant over the column as residents."""
        return pd.DataFrame(self._search.leads, index=self._search.values, columns=self._search.values)

    @property
    def invades(self) -> pd.DataFrame:
        """Whether each of those leads is positive beyond rounding, or beyond simulation's error."""
        return self.leads > self._search.tolerance

    def _verdict_notes(self) -> Iterator[str]:
        grid, parameter = self._search.values, self._profit.trait.parameter
        if not self.values:
            yield f"No value of {self.trait} from {grid[0]:g} to {grid[-1]:g} is stable against all mutants."
            for end, inner, direction in ((0, 1, "down"), (-1, -2, "up")):
                if self.invades.iloc[end, inner] and not self.invades.iloc[inner, end]:
                    yield f"Selection pushes it {direction} to {grid[end]:g}, or beyond."
        elif not (self.leads.abs() > self._search.tolerance).to_numpy().any():
            yield f"All values are stable: {self.trait} gives no firm a lead that {self.method} can find."
        elif len(self.values) > 1:
            yield f"Several values are stable: {', '.join(number(value, 4) for value in self.values)}."
        for one in self.candidates:
            if not one.stable:
                yield f"Selection rests at {one.value:.4g}, but the mutant {one.mutant:.4g} invades it."
            elif one.value in {grid[0], grid[-1]} - {parameter.low, parameter.high}:
                yield f"{one.value:.4g} is the end of the range searched; a value beyond it may invade."
        yield from dict.fromkeys(self._search.notes(self.candidates))

    def gathered_notes(self) -> tuple[Notes, Notes]:
        """The notes of the pairs of values that the search has met, and of those among them that failed."""
        notes, failures = self._search.pairs_met()
        failed = Notes(listed_in="notes.csv")
        for (own, rival), why in failures.items():
            note = f"{len(failures)} pairs of values failed and were passed over. The reason: {why}"
            failed.add(f"in {self.trait} = {own:.10g} against {self.trait} = {rival:.10g}", [note])
        return notes, failed

    @property
    def notes(self) -> list[str]:
        verdict = list(self._verdict_notes())  # this finishes the search, and so comes first
        gathered = [line for notes in self.gathered_notes() for line in notes.worded()]
        return verdict + gathered + list(self._profit.trait.notes)

    def to_dict(self) -> dict[str, Any]:
        keys = {name: getattr(self, name) for name in ("trait", "firms", "value", "values", "method")}
        return plain(keys | {"candidates": list(map(asdict, self.candidates)), "notes": self.notes})


def _checked_bounds(trait: HeritableTrait, bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be two numbers, (low, high), not {bounds!r:.60}") from None
    if not low < high:
        raise InputError(f"bounds: the first ({low:g}) must be below the second ({high:g})")
    trait.entrants([low, high])  # refuses a value that the trait cannot have
    return low, high


def stable_trait(
    scenario: Source,
    trait: str,
    firms: int | None = None,
    *,
    bounds: tuple[float, float] | None = None,
    points: int = 11,
    progress: Callable[[float], None] | None = None,
) -> StableTrait:
    """The evolutionarily stable value of a retailer's numeric parameter.

    Firms are copies of the first retailer who has the trait, and meet in pairs at random. A value r is stable
    among N firms if no single mutant m earns more than the residents do (Schaffer's condition):

        profit(m, r) ≤ profit(r, m) / (N − 1) + profit(r, r) × (N − 2) / (N − 1)

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param trait: the parameter, such as "alpha" or "belief.alpha".
    :param firms: N; None is an endless population.
    :param bounds: the lowest and highest values to search; by default the trait's whole range.
    :param points: the size of the grid from which the search starts.
    :param progress: is called with the share of the work that is done.

    Without spillover the rival does not matter, so the order that maximises profit is stable:

    >>> apart = {"market": market | {"spillover": 0}, "retailers": [{"policy": "fixed", "order": 50}]}
    >>> round(nv.stable_trait(apart, "order", bounds=(0, 100), points=5).value, 1)
    75.0
    """
    found = HeritableTrait.of(load(scenario), trait)
    check_count("points", points, 5, MOST_ENTRANTS)
    found.entrants(found.grid(*found.usual_range(), 2)).checked_pairing(0, 1)
    return StableTrait(firms, ExpectedProfits(found), _checked_bounds(found, bounds), points, progress)
