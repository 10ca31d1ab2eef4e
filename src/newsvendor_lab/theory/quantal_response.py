"""Logit choice and the quantal response equilibrium (McKelvey and Palfrey, 1995; Su, 2008)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from ..environments.arrays import Array
from ..environments.distributions.base import Discrete
from ..errors import NoEquilibriumError
from .decision_problem import DecisionProblem
from .nash import accepts, would_accept

CELLS = 4096
_KNOTS = 129


class MixedStrategy(Discrete):
    """A mixed strategy on an even `grid`. Each point stands for a cell of orders `width` wide."""

    def __init__(self, grid: Array, probabilities: Array, width: float) -> None:
        super().__init__(grid, probabilities)
        self.grid, self.probabilities, self.width = grid, probabilities, width

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return super().draw(rng, size) + self.width * (rng.random(size) - 0.5)


def choice_grid(low: float, high: float, whole: bool, cells: int = CELLS) -> tuple[Array, float]:
    """The orders to choose among, and the width of the cell that each stands for."""
    if whole and high - low <= 4 * CELLS:
        return np.arange(low, high + 1, dtype=float), 0.0
    width = (high - low) / cells
    return low + width * (np.arange(cells) + 0.5), width


def along(function: Callable[[Array], Array], problem: DecisionProblem, orders: Array, own: Array) -> Array:
    """`function` of her profiles for each of `own`, through a spline where each value is costly."""
    if len(own) <= _KNOTS or problem.effective.size == 1 or own[0] == own[-1]:
        return function(problem.with_own(orders, own))
    knots = np.linspace(own[0], own[-1], _KNOTS * (1 + problem.effective.fine))
    return CubicSpline(knots, function(problem.with_own(orders, knots)), axis=-1)(own)


def logit_response(
    problem: DecisionProblem, orders: Array, temperature: float, may_decline: bool
) -> MixedStrategy | None:
    """Orders with density proportional to exp(utility / temperature), or None if she declines."""
    if may_decline and not would_accept(problem, orders):
        return None
    low, high = problem.effective.market.order_range(problem.seat)
    grid, width = choice_grid(low, high, problem.limits.whole, CELLS * (1 + problem.effective.fine))
    return MixedStrategy(grid, softmax(along(problem.utility, problem, orders, grid) / temperature), width)


def quantal_equilibrium(
    groups: Sequence[tuple[list[int], float | None]],
    problem: Callable[[int, Mapping[int, MixedStrategy]], DecisionProblem],
    orders: Array,
    mixed: Mapping[int, MixedStrategy],
    may_decline: bool,
) -> tuple[Array, dict[int, MixedStrategy], list[int]]:
    """Mean orders, (n,), mixed strategies and declining seats, by damped iteration.

    Each of `groups` is a list of alike seats and their temperature; None means best response. Other
    seats keep their entries of `orders` and `mixed`.
    """
    orders, strategies, declined = orders.copy(), dict(mixed), set[int]()
    alone = sum(len(seats) for seats, _ in groups) == 1
    for turn in range(200):
        change, weight = 0.0, 1.0 if turn < 2 else 0.7 if turn < 40 else 0.2
        for seats, temperature in groups:
            seat = seats[0]
            hers, before = problem(seat, strategies), strategies.get(seat)
            if temperature is None:
                strategy, order = None, hers.best_response(orders)
                out = may_decline and not accepts(hers, hers.with_own(orders, [order])[0])
                change = max(change, abs(order * (not out) - orders[seat]) / hers.scale)
                if not hers.limits.whole:
                    order = weight * order + (1 - weight) * orders[seat]
            else:
                strategy = logit_response(hers, orders, temperature, may_decline)
                out = strategy is None
                if strategy is not None and before is not None:
                    moved = np.abs(np.cumsum(strategy.probabilities - before.probabilities)).mean()
                    change = max(change, float(moved))
                    probabilities = weight * strategy.probabilities + (1 - weight) * before.probabilities
                    strategy = MixedStrategy(strategy.grid, probabilities, strategy.width)
                elif strategy is not before:
                    change = 1.0
                order = strategy.mean if strategy else 0.0
            orders[seats] = 0.0 if out else order
            declined = declined | set(seats) if out else declined - set(seats)
            for member in seats:
                strategies.pop(member, None)
            strategies |= dict.fromkeys(seats, strategy) if strategy else {}
        # A sample of whole orders moves in steps, so the iteration may never come to rest exactly.
        if alone or change < (1e-7 if turn < 30 else 1e-5):
            return orders, strategies, sorted(declined)
    raise NoEquilibriumError("the iteration toward the quantal response equilibrium did not settle")
