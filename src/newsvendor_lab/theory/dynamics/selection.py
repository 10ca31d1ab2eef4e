"""How firms copy the more profitable, and what follows: fixation, and the replicator dynamics.

`payoffs`, (k, k), holds the row's expected profit against the column. No firm meets itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.special import expit, logsumexp, ndtri

from ...environments.arrays import Array, as_numbers
from ...errors import InputError, check_count, suggest

MOST_FIRMS = 1_000_000
_POINTS = np.linspace(-1, 1, 401)


@dataclass(frozen=True)
class Selection(ABC):
    """A rule by which a firm picks whom to copy. At `intensity` 0, profit does not matter."""

    intensity: float
    name: ClassVar[str]
    words: ClassVar[str]
    most_intensity: ClassVar[float] = 1e15

    @abstractmethod
    def among_all(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        """The firm that each of the `revising`, (populations, r), copies. `profits` is (populations, N)."""

    @abstractmethod
    def among_neighbours(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        """As `among_all`, for firms on a ring."""

    @abstractmethod
    def log_odds(self, first: Array, second: Array) -> Array:
        """log(T- / T+): how much likelier the first type is to lose a firm than to gain one."""

    @abstractmethod
    def speed(self, mean: float, sd: float, firms: int) -> float:
        """The growth of a type in one revision of all firms, for each unit of profit above the `mean`.

        `sd` is the spread of profit among firms, luck included.
        """

    def without_luck(self, sd: float, firms: int) -> "Selection | None":
        """The rule that acts on expected profits as this one does on profits with this `sd`, if known."""
        return None

    def fixation(self, payoffs: Array, firms: int, start: int) -> float:
        """The chance that the birth-death chain of two types ends with all firms of the first."""
        n_first = np.arange(1, firms)
        n_second = firms - n_first
        first = (payoffs[0, 0] * (n_first - 1) + payoffs[0, 1] * n_second) / (firms - 1)
        second = (payoffs[1, 0] * n_first + payoffs[1, 1] * (n_second - 1)) / (firms - 1)
        log_products = np.concatenate([[0.0], self.log_odds(first, second).cumsum()])
        log_products -= log_products.max()
        return float(np.exp(logsumexp(log_products[:start]) - logsumexp(log_products)))


def _of(values: Array, firms: Any) -> Array:
    return np.take_along_axis(values, firms, axis=1)


class PairwiseComparison(Selection):
    """She looks at one other firm, and copies it with probability 1 / (1 + exp(-intensity x its lead)).

    Traulsen, Nowak and Pacheco (2006).
    """

    name = "pairwise"
    words = "pairwise comparison"

    def _compare(self, rng: np.random.Generator, profits: Array, revising: Any, steps: Any) -> Any:
        others = (revising + steps) % profits.shape[1]
        lead = _of(profits, others) - _of(profits, revising)
        return np.where(rng.random(lead.shape) < expit(self.intensity * lead), others, revising)

    def among_all(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        return self._compare(rng, profits, revising, rng.integers(1, profits.shape[1], revising.shape))

    def among_neighbours(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        return self._compare(rng, profits, revising, rng.choice((-1, 1), revising.shape))

    def log_odds(self, first: Array, second: Array) -> Array:
        return self.intensity * (second - first)

    def without_luck(self, sd: float, firms: int) -> Selection:
        return PairwiseComparison(2 * self.speed(0, sd, firms))

    def speed(self, mean: float, sd: float, firms: int) -> float:
        """Twice the mean slope of the chance of copying, over a normal lead: intensity / 2 without luck."""
        spread = self.intensity * sd * 2**0.5
        if spread < 1e-6:
            return self.intensity / 2
        leads = min(8 * spread, 40) * _POINTS
        density = np.exp(-((leads / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))
        return 2 * self.intensity * float(np.trapezoid(expit(leads) * expit(-leads) * density, leads))


class Moran(Selection):
    """She copies a firm, perhaps herself, in proportion to its fitness: 1 - intensity + intensity x profit.

    If some fitness is negative, all are raised until the least is 0.
    Nowak, Sasaki, Taylor and Fudenberg (2004).
    """

    name = "moran"
    words = "a Moran process"
    most_intensity = 1

    def _fitness(self, profits: Array) -> Array:
        """Along the last axis. If all firms have none, they have the same."""
        fitness = 1 - self.intensity + self.intensity * profits
        fitness = fitness - np.minimum(fitness.min(axis=-1, keepdims=True), 0)
        return np.where(fitness.any(axis=-1, keepdims=True), fitness, 1.0)

    def among_all(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        running = self._fitness(profits).cumsum(axis=1)
        population = np.arange(len(profits))[:, None]
        # Population p covers p to p + 1, so that one search serves them all.
        edges = population + running / running[:, -1:]
        chosen = edges.ravel().searchsorted(population + rng.random(revising.shape), side="right")
        return np.minimum(chosen - population * profits.shape[1], profits.shape[1] - 1)

    def among_neighbours(self, rng: np.random.Generator, profits: Array, revising: Any) -> Any:
        firms, fitness = profits.shape[1], self._fitness(profits)
        left, own, right = (_of(fitness, (revising + step) % firms) for step in (-1, 0, 1))
        drawn = rng.random(revising.shape) * (left + own + right)
        return (revising + np.select([drawn < left, drawn > left + own], [-1, 1], 0)) % firms

    def log_odds(self, first: Array, second: Array) -> Array:
        fitness = self._fitness(np.stack([first, second], axis=-1))
        logs = np.log(np.maximum(fitness, 1e-300))
        return logs[:, 1] - logs[:, 0]

    def speed(self, mean: float, sd: float, firms: int) -> float:
        """Intensity over mean fitness, which is raised if the worst of so many normal profits needs it."""
        worst_below_mean = sd * float(ndtri((firms - 0.375) / (firms + 0.25)))  # Blom's approximation
        fitness = max(1 - self.intensity + self.intensity * mean, self.intensity * worst_below_mean)
        return self.intensity / fitness if fitness > 0 else 0.0


RULES: dict[str, type[Selection]] = {rule.name: rule for rule in (PairwiseComparison, Moran)}


def selection(rule: str, intensity: float) -> Selection:
    """The rule of that name. Raises InputError for an unknown one, or an intensity that it does not take."""
    member = RULES.get(str(rule).strip().lower())
    if member is None:
        raise InputError(f"rule: unknown value {rule!r}. {suggest(str(rule), RULES)}")
    if not isinstance(intensity, Real) or not 0 <= float(intensity) <= member.most_intensity:
        allowed = f"from 0 to {member.most_intensity:g}"
        raise InputError(f"intensity must be a number {allowed} under {member.words}, not {intensity!r}")
    return member(float(intensity))


def fixation_probability(
    payoffs: ArrayLike, firms: int, *, rule: str = "pairwise", intensity: float = 1.0, start: int = 1
) -> float:
    """The exact chance that the first of two types takes over, from `start` of the `firms`.

    `payoffs` is 2 x 2. One firm revises at a time, by the `rule` "pairwise" or "moran", without mutation,
    and each firm earns its expected profit against all the others.

    :param payoffs: the profit of the row's type against the column's, (2, 2).
    :param firms: the number of firms.
    :param rule: how a firm picks whom to copy.
    :param intensity: how strongly a gap in profit counts. At 0, copying is blind.
    :param start: the number of firms of the first type at the start.

    Without a gap in profit, one firm among ten takes over one time in ten:

    >>> round(nv.fixation_probability([[1, 1], [1, 1]], 10), 3)
    0.1
    """
    chosen = selection(rule, intensity)
    check_count("firms", firms, 2, MOST_FIRMS)
    check_count("start", start, 0, firms)
    table = as_numbers(payoffs)
    if table.shape != (2, 2) or not np.isfinite(table).all():
        raise InputError("payoffs must be a 2 x 2 table of numbers: the row's profit against the column")
    return chosen.fixation(table, firms, start)


def replicator_growth(payoffs: Array, shares: Array) -> Array:
    """The growth x (Ax − x'Ax) of the `shares` x, (..., k), under the `payoffs` A, (k, k)."""
    profits = shares @ payoffs.T
    return shares * (profits - np.vecdot(shares, profits)[..., None])


def replicator_dynamics(
    payoffs: Array, start: Array, times: Array, speed: Callable[[Array], float], mutation: Array
) -> Array:
    """The shares x at `times`, (times, k), under dx/dt = speed(x) x (Ax - x'Ax) + x'Q.

    Q is `mutation`, (k, k): the rates from the row's type to the column's, with rows that sum to 0.
    """

    def change(time: float, state: Array) -> Array:
        shares = np.maximum(state, 0) / np.maximum(state, 0).sum()
        return speed(shares) * replicator_growth(payoffs, shares) + shares @ mutation

    path = solve_ivp(change, (0, times[-1]), start, "LSODA", times, rtol=1e-7, atol=1e-12)
    shares = np.full((len(times), len(start)), np.nan)  # it stays so where the solver gave up
    shares[: len(path.t)] = np.maximum(path.y.T, 0)
    return shares / shares.sum(axis=1, keepdims=True)
