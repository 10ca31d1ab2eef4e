"""Anchoring, persistence and demand chasing in one rule."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...environments.arrays import Quantities
from ...environments.market import Market
from ...parts.settings import Number, Share
from ...theory.steady_state import SteadyState
from ..observation import Observation
from .anchoring import Anchoring

_MIDPOINTS = (np.arange(1000) + 0.5) / 1000


def order_spread(market: Market, seat: int) -> float:
    """The standard deviation of a retailer's own demand, in units ordered. Shares count as fixed."""
    source = market.allocation.source(seat)
    share = market.allocation.means[seat] / (source.mean or 1)
    return share * float(source.ppf(_MIDPOINTS).std()) / market.supply.mean


class Combined(Anchoring, name="combined"):
    """Anchors, drifts toward what she has been ordering, and chases the last demand.

    Her level is the order of `anchoring` plus a shift of her own. She orders
    level + persistence x (recent orders - level) + rate x (last demand - mean demand).
    With recency 1, adjustment 0 and persistence 1 - rate, this is `chasing`.
    """

    shift: Number = 0
    """What she adds to her level, in standard deviations of demand."""
    persistence: Share = 0.5
    """The weight on her recent orders."""
    recency: Share = 1
    """The weight of the last order in the moving average of recent orders."""
    rate: Annotated[float, Field(ge=-1, le=1)] = 0.2
    """What she adds per unit by which the last demand exceeded the mean. Below 0 she expects a reversal."""

    def order(self, seen: Observation) -> Quantities:
        memory = seen.memory
        if "spread" not in memory:
            memory["spread"] = order_spread(seen.market, seen.seat)
        level = super().order(seen) + self.shift * memory["spread"]
        if seen.is_first_season:
            return np.maximum(level, 0)
        # The level stands for the orders before her first.
        habit = memory["recent"] - (1 - memory["unfilled"]) * level
        surprise = (seen.last_demand - seen.mean_demand) / seen.market.supply.mean
        return np.maximum(level + self.persistence * habit + self.rate * surprise, 0)

    def learn(self, seen: Observation) -> None:
        memory, kept = seen.memory, 1 - self.recency
        memory["recent"] = kept * memory.get("recent", 0.0) + self.recency * seen.last_order
        memory["unfilled"] = kept * memory.get("unfilled", 1.0)

    def expected_step(self, at: SteadyState) -> float | None:
        level = self._anchored_order(at) + self.shift * order_spread(at.market, at.seat)
        recent = at.order if self.recency > 0 else level
        surprise = (at.mean_seen_demand - at.mean_demand) / at.market.supply.mean
        return level + self.persistence * (recent - level) + self.rate * surprise - at.order

    def player(self) -> None:
        return None
