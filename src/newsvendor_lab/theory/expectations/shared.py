"""Effective demand where customers are shared in proportion to stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...environments.arrays import Array
from ...environments.distributions.base import Distribution
from ..sampled.seasons import sobol
from .effective_demand import EffectiveDemand
from .mixture import Levels, Mixture


@dataclass(eq=False)
class Shared(EffectiveDemand):
    """R = X q_i / (q_i + the rivals' orders), or X / n in a season in which no stock arrives.

    Rivals who mix, and then the yield too, are sampled.
    """

    inner: Distribution
    mixed: Mapping[int, Distribution]

    follows_stock = True

    def __post_init__(self) -> None:
        market, seat, resolution, mixed = self.market, self.seat, self.resolution, self.mixed
        self._integrate_over()
        self._pure = np.array([other not in mixed and other != seat for other in range(len(market))], float)
        if mixed:
            u = sobol(len(mixed) + 1, 12 + resolution.doublings, resolution.check)
            self.method, self.size = "sample", u.shape[1]
            self._drawn = sum(strategy.ppf(row) for strategy, row in zip(mixed.values(), u[1:], strict=True))
            self._supply = market.supply.ppf(u[:1])

    def rivals_orders(self, orders: Array) -> Array:
        of_pure_rivals = orders @ self._pure[:, None]
        return of_pure_rivals + self._drawn if self.sampled else of_pure_rivals

    def mixture(self, orders: Array, levels: Levels) -> Mixture:
        own, others = orders[:, self.seat, None], self.rivals_orders(orders)
        if self.sampled:
            y, weights = self._supply, np.full((len(own), self.size), 1 / self.size)
        else:
            total = (own + others).ravel()
            y, weights = self._yields(orders, lambda: [self._own_kinks(total, levels, self.inner.landmarks)])
        total = own + others
        has_stock = y * total > 0
        share = np.divide(own, total, out=np.full(has_stock.shape, 1 / len(self.market)), where=has_stock)
        growth = np.divide(others, total**2, out=np.zeros(has_stock.shape), where=has_stock)
        return Mixture(self.inner, weights, y, y * own, scale=share, growth=growth, sold_out=y * total)
