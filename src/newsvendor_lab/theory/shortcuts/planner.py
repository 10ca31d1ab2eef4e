"""The planner's search, made at the coarse resolution and only finished at the full one."""

from functools import cached_property, lru_cache

import numpy as np

from ...environments.arrays import Array
from ...environments.market import Market
from ..equilibria.planner import Planner, orders_in, solo_game
from ..numerics.maxima import local_maximum
from ..numerics.resolution import COARSE


class QuickPlanner(Planner):
    @cached_property
    def _starts_coarse(self) -> bool:
        """Whether the same search at the coarse resolution is much quicker."""
        return any(problem.coarse for _, problem in self.problems) and not self.has_kinks

    def climbed(self, solo: Array) -> Array:
        if not self._starts_coarse:
            return super().climbed(solo)
        found = _coarse_maxima(self.market)
        if self.sample or len(self.heads) > 4:
            return np.array(
                [local_maximum(self.slope(self.unit), x, self.limits, self.unit, 3) for x in found]
            )
        return found

    @property
    def may_have_ridge(self) -> bool:
        """The coarse search has followed any ridge, unless some demands move almost as one."""
        is_degenerate = np.linalg.eigvalsh(self.market.allocation.correlations).min() < 0.1
        return self.correlated and (not self._starts_coarse or bool(is_degenerate))


@lru_cache(maxsize=4)
def _coarse_maxima(market: Market) -> Array:
    """The local maxima at the coarse resolution that a finer resolution might find the highest."""
    search = Planner(solo_game(market, COARSE))
    found = search.climbed(orders_in(search.game))
    values = search.total(found)
    close = values >= values.max() - (2e-2 if search.sample else 2e-3) * abs(values.max())
    return np.array([search.finish(x) for x in search.distinct(found[close], 0.1)])
