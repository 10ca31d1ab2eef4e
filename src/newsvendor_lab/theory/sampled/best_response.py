"""The best order against a weighted sample of seasons, in every replication at once."""

from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from ...environments.accounts import Outcome, Prices, critical_fractile, settle
from ...environments.arrays import Array, Quantities
from ...environments.market import OrderLimits
from ...parts.settings import Settings
from ..numerics.peaks import peak_by_row
from ..numerics.quantiles import quantile, rank
from ..players import Preferences, reservation_utility

S = TypeVar("S", bound=Settings)
#: Stock and demand in four seasons: neither, a unit sold, a unit left over, a unit short.
_UNIT_SEASONS = np.array([[0.0, 1, 1, 0], [0, 1, 0, 1]])


def as_columns(part: S) -> S:
    """The part with each array parameter in the shape (size, 1), to meet arrays of (size, states)."""
    arrays = {
        name: value[:, None] for name, value in part if isinstance(value, np.ndarray) and value.ndim == 1
    }
    return part.replaced(arrays) if arrays else part


def felt_costs(preference: Preferences, prices: Prices, size: int) -> tuple[Array, Array, Array]:
    """A linear preference's underage cost, overage cost, and cost of a unit of demand without stock.

    Each is (size,). Array parameters and prices must have the shape (size, 1).
    """
    stock, demand = np.broadcast_to(_UNIT_SEASONS[:, None], (2, size, 4))
    neither, sold, left, short = preference.utility(settle(prices.per_unit, stock, demand)).T
    return sold - short, neither - left, neither - short


def felt_fractile(preference: Preferences, prices: Prices, size: int) -> Array | None:
    """Her critical fractile, (size,) or (1,). None unless utility is linear and leftovers cost her."""
    if not preference.linear or prices.lump_sum is None:
        return None
    underage, overage = prices.underage, prices.overage
    if not preference.of_profit_alone:
        underage, overage, _ = felt_costs(preference, prices, size)
    underage, overage = np.ravel(underage), np.ravel(overage)
    return critical_fractile(underage, overage) if overage.min() > 0 else None


@dataclass(eq=False)
class SampleProblem:
    """The sample average approximation of her problem. `demand` is (size, states).

    `supply`, the yield, and `probabilities` broadcast to that shape. Array parameters and prices must have
    the shape (size, 1). `scale` is a typical order. Results have one entry per replication.
    """

    demand: Array
    supply: Quantities
    probabilities: Array
    prices: Prices
    preference: Preferences
    limits: OrderLimits
    scale: Quantities
    #: A search tries so many orders on a grid, and then narrows the best by so many golden sections.
    grid_points: ClassVar[int] = 9
    sections: ClassVar[int] = 12

    def outcome(self, order: Quantities) -> Outcome:
        return settle(self.prices, np.reshape(order, (-1, 1)) * self.supply, self.demand)

    def utility(self, order: Quantities) -> Array:
        return self.preference.value(self.outcome(order), self.probabilities)

    def reservation(self) -> Array:
        """What declining is worth to her."""
        demand = self.outcome(0.0).demand
        return reservation_utility(self.preference, self.prices, demand, self.probabilities)

    def fractile_order(self) -> Array | None:
        """The best order outright, where utility is linear."""
        fractile = felt_fractile(self.preference, self.prices, len(self.demand))
        return None if fractile is None else np.where(fractile > 0, self.order_at(fractile), 0)

    def order_at(self, fractile: Array) -> Array:
        """The quantile of demand over yield, where each state weighs as much as its yield."""
        needs = self.demand / np.where(self.supply > 0, self.supply, np.inf)  # no order meets a yield of 0
        weights = self.supply * self.probabilities
        if not np.ptp(weights):
            return np.sort(needs, axis=1)[np.arange(len(needs)), rank(fractile, needs.shape[1])]
        weights = np.take_along_axis(np.broadcast_to(weights, needs.shape), needs.argsort(axis=1), axis=1)
        return quantile(np.sort(needs, axis=1), weights, fractile)

    def _search(self) -> Array:
        """A grid that widens until it holds the peak, then golden sections."""
        limits, reach = self.limits, np.full(len(self.demand), 3.0) * self.scale
        last = self.grid_points - 1
        for _ in range(30):
            grid = np.linspace(limits.low, np.minimum(limits.low + reach, limits.high), self.grid_points)
            top = np.argmax([self.utility(order) for order in grid], axis=0)
            short = (top == last) & (grid[-1] < limits.high)
            if not short.any():
                break
            reach = np.where(short, 4 * reach, reach)
        rows = np.arange(len(top))
        low, high = grid[np.maximum(top - 1, 0), rows], grid[np.minimum(top + 1, last), rows]
        best, value = peak_by_row(self.utility, low, high, self.sections)
        best = np.where(self.utility(grid[top, rows]) >= value, grid[top, rows], best)
        for kink in self.prices.kinks:  # where a payment jumps, the best order may be at or just past it
            mean_yield = np.sum(self.supply * self.probabilities, axis=-1)
            at_kink = np.ravel(kink) / np.where(mean_yield > 0, mean_yield, 1)
            for order in np.clip([at_kink * (1 + 1e-12), at_kink], limits.low, limits.high):
                best = np.where(self.utility(order) > self.utility(best), order, best)
        return best

    def best_order(self) -> Array:
        """Her best allowed order."""
        if menu := self.limits.menu:
            size = len(self.demand)
            return np.take(menu, np.argmax([self.utility(np.full(size, order)) for order in menu], axis=0))
        order = self.fractile_order()
        order = np.clip(self._search() if order is None else order, self.limits.low, self.limits.high)
        if not self.limits.whole:
            return order
        lower, upper = np.floor(order), np.ceil(order)
        return np.where(self.utility(upper) > self.utility(lower), upper, lower)
