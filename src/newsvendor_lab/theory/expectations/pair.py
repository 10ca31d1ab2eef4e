"""Effective demand where one rival's customers spill in."""

from dataclasses import dataclass

import numpy as np

from ...environments.arrays import Array
from ...environments.distributions.base import Distribution
from ...environments.quadrature import MOST_KINKS
from .effective_demand import EffectiveDemand, kink_at, nested_nodes, thinned
from .mixture import Levels, Mixture
from .tails import is_long_tailed


@dataclass(eq=False)
class Pair(EffectiveDemand):
    """R = X_i + theta max(X_j - s_j, 0), where the `rival` j has the stock s_j and demands are independent.

    Her own demand X_i is the `inner` one. The nodes are yields and, within each, values of his demand X_j.
    """

    inner: Distribution
    rival: int
    outer: Distribution

    def __post_init__(self) -> None:
        self.theta = self.market.allocation.share(self.rival, self.seat)
        self._integrate_over(self.outer)
        if self.nested and self._grade >= 0:  # every kink is known here, so fewer nodes do
            self._grade -= 1

    def mean(self, orders: Array) -> Array | None:
        if not is_long_tailed(self.market.allocation.source(self.rival)):
            return None
        return self.inner.mean + self.theta * self._unmet(self.outer, orders[:, self.rival])

    def _yield_kinks(self, own: Array, other: Array, levels: Levels) -> list[Array]:
        mine, theirs = (thinned(part.landmarks, MOST_KINKS // 4) for part in (self.inner, self.outer))
        apart = [self._own_kinks(own, levels, mine), kink_at(theirs[None], other[:, None])]
        # The kinks of their pooled stock are too mild to matter at the coarse resolution.
        if self.resolution.is_coarse:
            return apart
        sums = thinned(np.unique(mine[:, None] + self.theta * theirs), MOST_KINKS // 4)
        return [*apart, self._own_kinks(own + self.theta * other, levels, sums)]

    def mixture(self, orders: Array, levels: Levels) -> Mixture:
        own, other = orders[:, self.seat], orders[:, self.rival]
        y, chance = self._yields(orders, lambda: self._yield_kinks(own, other, levels))
        stock, rival_stock = (y * own[:, None]).ravel(), (y * other[:, None]).reshape(-1, 1)
        kinks = rival_stock[:, :0]
        if not self.outer.is_discrete:
            gaps = (levels.at(stock)[..., None] - self.inner.landmarks).reshape(len(stock), -1)
            kinks = rival_stock + np.maximum(gaps, 0) / self.theta
        x, weights = self.outer.nodes_from(rival_stock, kinks, self._grade)
        shift = self.theta * np.maximum(x - rival_stock, 0)
        y, weights, shift = nested_nodes(y, chance, weights, shift)
        return Mixture(self.inner, weights, y, y * own[:, None], shift)
