"""Logit choice: each order q has a density in proportion to exp(U(q) / temperature) (Su, 2008).

The density is held on a grid of orders, which closes in on those that she places.
"""

import math

import numpy as np
from scipy.special import softmax

from ...environments.arrays import Array
from ...environments.distributions.base import Discrete
from .decision_problem import DecisionProblem

#: The cells into which a range of real orders is cut.
CELLS = 4096
#: A grid of whole orders that has no more points than this is never narrowed.
_FEW = 129
_MOST_ROUNDS = 200
#: An order whose probability is below this share of the likeliest one's is never placed.
_NEGLIGIBLE = 1e-12

#: The least and the greatest order that a grid covers.
Window = tuple[float, float]


class MixedStrategy(Discrete):
    """A mixed strategy on a `grid`. Each point stands for a cell of orders `width` wide."""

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


def grid_utilities(problem: DecisionProblem, orders: Array, window: Window) -> tuple[Array, float, Array]:
    """The orders that she chooses among, the width of their cells, and the expected utility of each."""
    resolution = problem.effective.resolution
    cells = CELLS // 4 if resolution.is_coarse else CELLS * (1 + resolution.grade)
    if problem.limits.menu:
        menu = np.array(problem.limits.menu)
        return menu, 0.0, problem.utility(problem.with_own(orders, menu))
    grid, width = choice_grid(*window, problem.limits.whole, cells)
    return grid, width, problem.along(problem.utility, orders, grid)


def response_within(
    problem: DecisionProblem, orders: Array, temperature: float, window: Window
) -> MixedStrategy:
    """Her logit response among the orders in `window`."""
    grid, width, utilities = grid_utilities(problem, orders, window)
    return MixedStrategy(grid, softmax(utilities / temperature), width)


def fitted_window(problem: DecisionProblem, response: MixedStrategy, window: Window) -> Window:
    """The orders that the next grid covers: `window`, unless her response is cut off or lost in it."""
    if problem.limits.menu:
        return window
    (low, high), span = window, window[1] - window[0]
    first, last = problem.effective.market.order_range(problem.seat)
    likely = response.probabilities > _NEGLIGIBLE * response.probabilities.max()
    if (likely[0] and low > first) or (likely[-1] and high < last):
        low, high = low - span, high + span
    else:
        least, most = response.grid[likely][[0, -1]].tolist()
        is_exact = not response.width and len(response.grid) <= _FEW
        if is_exact or most - least >= span / 8 or span < most / 50:
            return window
        margin = (most - least) / 4 + 2 * span / _FEW
        low, high = least - margin, most + margin
    if problem.limits.whole:
        low, high = math.floor(low), math.ceil(high)
    return max(low, first), min(high, last)


def logit_response(
    problem: DecisionProblem, orders: Array, temperature: float, may_decline: bool
) -> MixedStrategy | None:
    """Orders with density proportional to exp(utility / temperature), or None if she declines."""
    if may_decline and not problem.would_accept(orders):
        return None
    window = problem.effective.market.order_range(problem.seat)
    for _ in range(_MOST_ROUNDS):
        response = response_within(problem, orders, temperature, window)
        if (fitted := fitted_window(problem, response, window)) == window:
            break
        window = fitted
    return response
