"""Whether a mutant's value of a trait can invade the residents', and the values that none can.

Among N firms that meet in pairs, one mutant m leads the residents r by (Schaffer, 1988)

    profit(m, r) - profit(r, m) / (N - 1) - profit(r, r) x (N - 2) / (N - 1).
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from ...environments.arrays import Array
from ...errors import InputError, NoEquilibriumError
from ...parts.grouping import grouped
from ...parts.notes import Notes
from ...scenarios.features import stated_at
from ...theory.equilibria.matrix_games import tie_tolerance
from ...theory.numerics.peaks import around, highest_peaks, peak
from ...theory.numerics.roots import root
from ..runs.shown_theory import ShownTheory, theory_of
from .entrants import Entrants
from .pairings import PayoffTable
from .traits import HeritableTrait

#: A simulated lead counts if it is so many standard errors above zero. Each value meets many mutants.
_STANDARD_ERRORS = 3
_MUTANTS = 41
_HOPELESS = 1e30


def _mutants_lead(mutants: Any, against_mutant: Any, among_residents: Any, firms: int | None) -> Any:
    """The lead above, from profit(m, r), profit(r, m) and profit(r, r), as numbers or as arrays."""
    chance_of_meeting = 0.0 if firms is None else 1 / (firms - 1)
    return mutants - (chance_of_meeting * against_mutant + (1 - chance_of_meeting) * among_residents)


def mutant_leads(payoffs: Array, firms: int | None) -> Array:
    """The lead of the row as a mutant over the column as residents. `payoffs` is (k, k, ...)."""
    k = np.arange(len(payoffs))
    return _mutants_lead(payoffs, payoffs.swapaxes(0, 1), payoffs[k, k][None], firms)


@dataclass(frozen=True)
class Candidate:
    """A value at which selection rests, with the mutant that does best against it and that one's `lead`."""

    value: float
    stable: bool
    #: False if some other value does just as well, so that it may drift in.
    strict: bool
    mutant: float
    lead: float


@dataclass
class ExpectedProfits:
    """Theory's profit of one value against another. Each pair is solved once, and is NaN if it cannot be."""

    trait: HeritableTrait
    failures: dict[tuple[float, float], str] = field(default_factory=dict)
    notes: Notes = field(default_factory=lambda: Notes(listed_in="notes.csv"))
    _known: dict[tuple[float, float], float] = field(default_factory=dict)

    @cached_property
    def _seats_are_alike(self) -> bool:
        return not stated_at("unlike seats", self.trait.scenario)

    def _theory(self, pair: Entrants, first: int, second: int) -> ShownTheory:
        theory = theory_of(pair.pairing(first, second))
        self.notes.add(f"in {pair.describe(first, second)}", theory.notes, theory.names)
        return theory

    def _solve(self, own: float, rival: float) -> Array:
        """The profit of each, averaged over the two seats where those could matter."""
        pair = self.trait.entrants([own, rival])
        theory = self._theory(pair, 0, 1)
        if own == rival:
            return np.full(2, theory.profits.mean())
        if self._seats_are_alike and not theory.may_turn_on_listing:
            return theory.profits
        return (theory.profits + self._theory(pair, 1, 0).profits[::-1]) / 2

    def __call__(self, own: float, rival: float) -> float:
        if (own, rival) not in self._known:
            try:
                profits = self._solve(own, rival)
            except (NoEquilibriumError, InputError) as error:
                self.failures[own, rival], profits = str(error), np.full(2, np.nan)
            self._known[own, rival], self._known[rival, own] = profits.tolist()
        return self._known[own, rival]

    def error(self, value: float) -> float:
        """The estimated error, in money, of the profit of a value against itself."""
        if np.isnan(self(value, value)):
            return 0.0
        return theory_of(self.trait.entrants([value]).pairing(0, 0)).profit_error

    def lead(self, mutant: float, resident: float, firms: int | None) -> float:
        return _mutants_lead(self(mutant, resident), self(resident, mutant), self(resident, resident), firms)

    def table(self, values: list[float], progress: Callable[[float], None] | None = None) -> Array | None:
        """The payoffs among `values`, (k, k); None if theory has no figure for a pair that has not failed."""
        for done, own in enumerate(values):
            for rival in values[: done + 1]:
                if np.isnan(self(own, rival)) and not self.failures.keys() & {(own, rival), (rival, own)}:
                    return None
            if progress:
                progress(((done + 1) / len(values)) ** 2)
        return np.array([[self(own, rival) for rival in values] for own in values])


@dataclass
class ExactSearch:
    """Finds where the selection gradient is zero, and tries every mutant against each such value.

    `values` is the grid, and `beyond` holds mutants outside it, for a trait whose range has no end.

    A stable stretch that is narrower than the grid can be missed. A value within a ten-thousandth of the
    range from 0 may be given as 0.
    """

    method: ClassVar[str] = "theory"
    profit: ExpectedProfits
    values: list[float]
    beyond: list[float]
    firms: int | None

    def __post_init__(self) -> None:
        payoffs = self.profit.table(self.values)
        assert payoffs is not None
        self._payoffs, self.leads = payoffs, mutant_leads(payoffs, self.firms)
        self._width = self.values[-1] - self.values[0]
        # An extreme value may lose without limit, so the median sets the scale.
        self.tolerance = tie_tolerance(np.nanmedian(np.abs(payoffs), keepdims=True))

    def _lead(self, mutant: float, resident: float) -> float:
        return self.profit.lead(mutant, resident, self.firms)

    def _within(self, value: float) -> float:
        return min(max(value, self.values[0]), self.values[-1])

    def _singular_values(self, step: float) -> list[float]:
        """The roots of the selection gradient, taken over a step of this share of the range."""

        def gradient(resident: float) -> float:
            reach = step * min(self._width, 100 * abs(resident) or np.inf)  # shorter near zero
            lower, higher = (self._within(resident + sign * reach) for sign in (-1, 1))
            return (self._lead(higher, resident) - self._lead(lower, resident)) / (higher - lower)

        roots = []
        for low, high in pairwise(self.values):
            ends = np.array([gradient(low), gradient(high)]) * self._width
            if ends.prod() < 0 and np.abs(ends).max() > self.tolerance:
                with suppress(ValueError):  # a pair between them has no equilibrium
                    roots.append(root(gradient, low, high, 1e-7 * self._width))
        return roots

    def _leads(self, mutants: list[float], resident: float) -> dict[float, float]:
        """By mutant. One whose pairing failed cannot invade."""
        leads = np.nan_to_num([self._lead(mutant, resident) for mutant in mutants], nan=-_HOPELESS)
        return dict(zip(mutants, leads.tolist(), strict=True))

    def _nearby(self, resident: float) -> list[float]:
        """The first mutants to try against a resident value: itself, its close neighbours, and the grid."""
        steps = [1] if self.profit.trait.is_whole else [1e-3 * self._width, 1e-2 * self._width]
        near = [self._within(resident + sign * step) for step in steps for sign in (-1, 1)]
        return [resident, *near, *self.values]

    def _between_mutants(self, resident: float, leads: dict[float, float]) -> dict[float, float]:
        """Looks for better mutants around the three highest peaks of `leads`, and returns their leads."""
        mutants, tried = sorted(leads), []
        for position in highest_peaks(np.array([leads[mutant] for mutant in mutants]), 3):
            low, high = around(np.array(mutants), position)
            if self.profit.trait.is_whole:
                tried += self.profit.trait.grid(low, high, 21)
            else:
                tolerance = max(1e-4 * self._width, 1e-3 * (high - low))
                tried.append(
                    peak(lambda mutant: self._leads([mutant], resident)[mutant], low, high, tolerance)
                )
        return self._leads(tried, resident)

    def _check(self, resident: float, error: float = 0.0) -> Candidate:
        """Tries mutants against a resident value, ever more finely until one invades or none is left.

        A lead within theory's `error` does not count as an invasion.
        """
        leads, allowed = self._leads(self._nearby(resident), resident), self.tolerance + error
        if max(leads.values()) <= allowed:
            spread = self.profit.trait.grid(self.values[0], self.values[-1], _MUTANTS)
            leads |= self._leads([*spread, *self.beyond], resident)
        if max(leads.values()) <= allowed:
            leads |= self._between_mutants(resident, leads)
        best = max(leads, key=lambda mutant: (leads[mutant], mutant == resident))
        if leads[best] > self.tolerance:
            return Candidate(resident, leads[best] <= allowed, False, best, leads[best])
        distant = [value for value in leads if abs(value - resident) > self._width / 50]
        ties = [value for value in distant if leads[value] >= -self.tolerance]
        if self.firms is not None or not ties:
            return Candidate(resident, True, not ties, best, leads[best])
        # Maynard Smith's second condition: in a tie, she must do better against the mutant than it does.
        edges = {value: self.profit(resident, value) - self.profit(value, value) for value in ties}
        worst = min(edges, key=lambda value: np.nan_to_num(edges[value]))
        if edges[worst] < -self.tolerance:
            return Candidate(resident, False, False, worst, leads[worst])
        return Candidate(resident, True, edges[worst] > self.tolerance, best, leads[best])

    def _whole_numbers_about(self, low: int, high: int) -> list[float]:
        """Where a step of one stops paying between two whole numbers, by bisection."""
        if not self._lead(low + 1, low) > 0 or not self._lead(high - 1, high) > 0:
            return []
        between = range(low + 1, high)
        paying = bisect_left(between, True, key=lambda value: not self._lead(value + 1, value) > 0)
        return [low + paying, low + paying + 1]

    def candidates(self) -> list[Candidate]:
        """The singular values and the grid's uninvaded ones, in increasing order. Near twins count once."""
        is_solved = ~np.isnan(self._payoffs.diagonal())
        uninvaded = is_solved & ~(self.leads > self.tolerance).any(axis=0)
        if is_solved.all() and (np.abs(self.leads) <= self.tolerance).all():  # the trait makes no difference
            return [Candidate(value, True, False, value, 0.0) for value in self.values]
        checked = [self._check(self.values[k]) for k in np.flatnonzero(uninvaded)]
        checked = [candidate for candidate in checked if candidate.stable]
        if self.profit.trait.is_whole:
            between = [self._whole_numbers_about(int(low), int(high)) for low, high in pairwise(self.values)]
            for either_side in between:
                both = list(map(self._check, either_side))
                checked += [one for one in both if one.stable] or both
            apart = 0.5
        else:
            checked += map(self._check, self._singular_values(1e-4))
            if not any(candidate.stable for candidate in checked):  # profit may be stepped, or sampled
                roots = self._singular_values(2e-2)
                checked += [self._check(value, self.profit.error(value)) for value in roots]
            if not any(candidate.stable for candidate in checked):
                errors = {end: self.profit.error(end) for end in (self.values[0], self.values[-1])}
                ends = [self._check(end, error) for end, error in errors.items() if error]
                checked += [candidate for candidate in ends if candidate.stable]
            apart = min(self._width / 50, np.diff(self.values).min() / 2)
        checked.sort(key=lambda candidate: (not candidate.stable, candidate.lead))
        twins = grouped(checked, lambda candidate, near: abs(candidate.value - near[0].value) <= apart)
        return sorted((near[0] for near in twins), key=lambda candidate: candidate.value)

    def notes(self, candidates: list[Candidate]) -> Iterator[str]:
        """How firmly each of the stable `candidates` is stable."""
        for one in candidates:
            if one.stable and one.lead > self.tolerance:
                lead = f"the mutant {one.mutant:.4g} leads it by {one.lead:.2g}"
                yield f"{one.value:.4g} is approximate: {lead}, which is within theory's error."
            elif one.stable and not one.strict:
                yield "Stability is neutral: some other values earn exactly as much, and can drift in."

    def pairs_met(self) -> tuple[Notes, dict[tuple[float, float], str]]:
        """The notes of the pairs of values that it has met, and the reason for each that failed."""
        return self.profit.notes, self.profit.failures


@dataclass
class SimulatedSearch:
    """Finds the stretches of a grid that no mutant invades beyond doubt, from a simulated payoff table."""

    method: ClassVar[str] = "simulation"
    table: PayoffTable
    values: list[float]
    firms: int | None

    def __post_init__(self) -> None:
        batches = mutant_leads(self.table.batches, self.firms)
        self.leads = self.table.mean(batches)
        rounding = tie_tolerance(np.nan_to_num(self.table.simulated))
        self.tolerance = _STANDARD_ERRORS * self.table.se(batches) + rounding

    def stretches(self) -> list[Any]:
        """The positions of each run of uninvaded values.

        Two neighbours that invade each other both count, since the stable value then lies between them.
        """
        invades, k = self.leads > self.tolerance, np.arange(len(self.values))
        mutual_neighbours = invades & invades.T & (np.abs(k[:, None] - k) == 1)
        is_solved = ~np.isnan(self.leads.diagonal())
        safe = np.flatnonzero(is_solved & ~(invades & ~mutual_neighbours).any(axis=0))
        return np.split(safe, np.flatnonzero(np.diff(safe) > 1) + 1) if len(safe) else []

    def candidates(self) -> list[Candidate]:
        """The least invaded value of each stretch; or every value, if none can be told from another."""
        leads, stretches = np.nan_to_num(self.leads, nan=-np.inf), self.stretches()
        if not (np.abs(self.leads) > self.tolerance).any():
            chosen = [int(k) for stretch in stretches for k in stretch]
        else:
            chosen = [int(stretch[leads[:, stretch].max(axis=0).argmin()]) for stretch in stretches]
        found = []
        for k in chosen:
            best = int(leads[:, k].argmax())
            is_strict = bool(np.delete(leads[:, k] < -self.tolerance[:, k], k).all())  # all others lose
            found.append(Candidate(self.values[k], True, is_strict, self.values[best], leads[best, k]))
        return found

    def notes(self, candidates: list[Candidate]) -> Iterator[str]:
        """How fine the answer is. That depends on the grid alone, whatever the `candidates`."""
        grid = self.values
        yield (
            f"Theory has no profits here, so {len(grid)} values were simulated on common random numbers "
            f"(seed {self.table.scenario.seed}). The answer is no finer than that grid."
        )
        for run in self.stretches():
            if len(run) > 1:
                yield f"The values from {grid[run[0]]:g} to {grid[run[-1]]:g} cannot be told apart."

    def pairs_met(self) -> tuple[Notes, dict[tuple[float, float], str]]:
        """The notes of the pairs of values that it has met, and the reason for each that failed."""
        grid = self.values
        return self.table.notes, {(grid[i], grid[j]): why for (i, j), why in self.table.failures.items()}
