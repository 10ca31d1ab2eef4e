"""Effective demand under an allocation that has no formula: `allocate` is played out in a sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..environments.arrays import Array, Quantities
from ..environments.distributions.base import Discrete, constant
from ..environments.market import Market
from .effective_demand import EffectiveDemand
from .mixture import Levels, Mixture
from .resolution import Resolution
from .sampling import every_season, sample_market, sample_power

_NOTHING = constant(0)


@dataclass
class _FollowingStock(Mixture):
    """A mixture whose slopes are differences, since her demand changes with her order."""

    differences: Callable[[], Array] = field(kw_only=True)

    def slopes(self) -> tuple[Array, Array, Quantities]:
        stock, demand, sales = self.differences()
        return stock, stock - sales, demand


class Allocated(EffectiveDemand):
    """`believe` turns the drawn demands into those that she expects. A `wide` sample has rare seasons."""

    def __init__(
        self,
        market: Market,
        seat: int,
        rule: Resolution,
        believe: Callable[[Array], Array],
        mixed: Mapping[int, Discrete],
        wide: bool,
    ) -> None:
        super().__init__(market, seat, rule)
        allocation = market.allocation
        listed = None if mixed else every_season(market)
        power = max(sample_power(len(market)) - 2, 12) + rule.doublings
        seasons = listed or sample_market(market, power, len(mixed), rule.check, wide)
        self._drawn, self._supply, self._weights = believe(seasons.demand), seasons.supply, seasons.weights
        self._mixed = {other: mixed[other].ppf(row) for other, row in zip(mixed, seasons.spare, strict=True)}
        self.inner, self.size, self.sampled = _NOTHING, self._weights.size, listed is None
        self.follows_stock = self.may_have_several_peaks = allocation.follows_stock
        self.stepwise = allocation.source(seat).is_discrete and market.supply.is_discrete
        self.summed = self.stepwise and not self.sampled
        self._last: tuple[bytes, Array] = b"", self._drawn

    def _demand(self, orders: Array) -> Array:
        """Her effective demand in each season, (points,), for one profile."""
        if not self.follows_stock:
            orders = np.where(np.arange(len(orders)) == self.seat, self.market.scale, orders)
        if orders.tobytes() != self._last[0]:
            ordered = np.repeat(orders[:, None], self.size, axis=1)
            for other, drawn in self._mixed.items():
                ordered[other] = drawn
            demand = self.market.allocation.demands_met(self._drawn, ordered * self._supply)[1]
            self._last = orders.tobytes(), demand[self.seat]
        return self._last[1]

    def _differences(self, orders: Array) -> Array:
        """The derivatives of `totals` in her order, (3, profiles)."""
        step = np.zeros(orders.shape[1])
        step[self.seat] = 1e-3 * self.market.width if self.sampled else 1e-7 * self.market.scale
        lower = np.maximum(orders - step, 0) if self.sampled else orders
        return (self.totals(lower + 2 * step) - self.totals(lower)) / (2 * step[self.seat])

    def mixture(self, orders: Array, levels: Levels) -> Mixture:
        stock, demand = self._supply * orders[:, self.seat, None], np.array([*map(self._demand, orders)])
        nodes = self.inner, self._weights, self._supply, stock, demand
        if self.follows_stock:
            return _FollowingStock(*nodes, differences=lambda: self._differences(orders))
        return Mixture(*nodes)
