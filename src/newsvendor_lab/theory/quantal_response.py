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

#: The cells into which a range of real orders is cut.
CELLS = 4096
#: The knots of the spline through her utility.
_KNOTS = 129
_MOST_ROUNDS = 200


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


def _refined(points: int, problem: DecisionProblem) -> int:
    """Twice as many points under the fine integration rule."""
    return 2 * points if problem.effective.fine else points


def along(function: Callable[[Array], Array], problem: DecisionProblem, orders: Array, own: Array) -> Array:
    """`function` of her profiles for each of `own`, through a spline where each value is costly."""
    if len(own) <= _KNOTS or problem.effective.size == 1 or own[0] == own[-1]:
        return function(problem.with_own(orders, own))
    knots = np.linspace(own[0], own[-1], _refined(_KNOTS, problem))
    return CubicSpline(knots, function(problem.with_own(orders, knots)), axis=-1)(own)


def logit_response(
    problem: DecisionProblem, orders: Array, temperature: float, may_decline: bool
) -> MixedStrategy | None:
    """Orders with density proportional to exp(utility / temperature), or None if she declines."""
    if may_decline and not would_accept(problem, orders):
        return None
    low, high = problem.effective.market.order_range(problem.seat)
    grid, width = choice_grid(low, high, problem.limits.whole, _refined(CELLS, problem))
    utilities = along(problem.utility, problem, orders, grid)
    return MixedStrategy(grid, softmax(utilities / temperature), width)


def _step_size(turn: int) -> float:
    """The weight of a new response against the last. It falls, so that an oscillation dies out."""
    if turn < 2:
        return 1.0
    return 0.7 if turn < 40 else 0.2


def _damped(
    response: MixedStrategy | None, before: MixedStrategy | None, weight: float
) -> tuple[MixedStrategy | None, float]:
    """Her next strategy, and the mean gap between the two distribution functions. None is declining."""
    if response is None and before is None:
        return None, 0.0
    if response is None or before is None:
        return response, 1.0
    gap = np.abs(np.cumsum(response.probabilities - before.probabilities)).mean()
    probabilities = weight * response.probabilities + (1 - weight) * before.probabilities
    return MixedStrategy(response.grid, probabilities, response.width), float(gap)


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
    orders = orders.copy()
    strategies = dict(mixed)
    declined: set[int] = set()
    alone = sum(len(seats) for seats, _ in groups) == 1
    for turn in range(_MOST_ROUNDS):
        weight = _step_size(turn)
        change = 0.0
        for seats, temperature in groups:
            seat = seats[0]
            hers = problem(seat, strategies)
            if temperature is None:
                strategy = None
                order = hers.best_response(orders)
                declines = may_decline and not accepts(hers, hers.with_own(orders, [order])[0])
                placed = 0.0 if declines else order
                gap = abs(placed - orders[seat]) / hers.scale
                if not hers.limits.whole:
                    order = weight * order + (1 - weight) * orders[seat]
            else:
                response = logit_response(hers, orders, temperature, may_decline)
                declines = response is None
                strategy, gap = _damped(response, strategies.get(seat), weight)
                order = strategy.mean if strategy else 0.0
            change = max(change, gap)
            if declines:
                orders[seats] = 0.0
                declined.update(seats)
            else:
                orders[seats] = order
                declined.difference_update(seats)
            for member in seats:
                strategies.pop(member, None)
                if strategy:
                    strategies[member] = strategy
        # A sample of whole orders moves in steps, so the iteration may never come to rest exactly.
        tolerance = 1e-7 if turn < 30 else 1e-5
        if alone or change < tolerance:
            return orders, strategies, sorted(declined)
    raise NoEquilibriumError("the iteration toward the quantal response equilibrium did not settle")
