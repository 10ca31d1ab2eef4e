"""A retailer who forgets part of what she has on order."""

import numpy as np

from ....environments.arrays import Quantities
from ....parts.settings import NonNegative, Share
from ...observation import Observation
from ...policy import Policy


class SupplyLine(Policy, name="supply_line"):
    """Replaces the demand that she expects, and mends part of a gap in stock, but underweights what is due.

        order = max(0, L + α (S′ − stock − β × on order)),    L ← L + θ (D − L)

    L starts at mean demand μ, and D is the last demand that she saw. The keys give θ, α, β and S′. Under a
    yield she divides the order by its mean.

    By default S′ is such that, while demand is steady, she ends each season with μ in stock, whatever β is.
    With a lead time of T ≥ 1 seasons that is μ (2 + β (T − 1)). Without one it is μ, and it is 0 unless a
    rule carries stock.

    Sterman (1989). The defaults of θ, α and β are his subjects' means in another game, a chain with backlogs.
    """

    guided_by = "demand"
    sees_stock = True
    smoothing: Share = 0.36
    """Theta, the weight of the last demand in the demand that she expects."""
    adjustment: Share = 0.26
    """Alpha, the share of the gap in stock that she orders."""
    on_order_weight: Share = 0.34
    """Beta, the share of what is on order that she counts. At 1 she has no bias."""
    target: NonNegative | None = None
    """S', what she wants her stock and the counted orders to add up to. By default it follows mean demand."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"target": demand}

    def _target(self, seen: Observation) -> Quantities:
        if self.target is not None:
            return self.target
        if seen.full_solver is None or not seen.carries_stock:
            return 0.0
        lead_time = seen.full_solver.game.as_decided.covers - 1
        return seen.mean_demand * (2 + self.on_order_weight * (lead_time - 1) if lead_time else 1)

    def order(self, seen: Observation) -> Quantities:
        gap = self._target(seen) - seen.on_hand - self.on_order_weight * seen.on_order
        expected = seen.memory.get("expected", seen.mean_demand)
        return np.maximum(expected + self.adjustment * gap, 0) / seen.market.supply.mean

    def learn(self, seen: Observation) -> None:
        expected = seen.memory.get("expected", seen.mean_demand)
        seen.memory["expected"] = expected + self.smoothing * (seen.last_demand - expected)
