"""Orders that follow her stock, for a market in which leftovers are kept."""

from typing import Annotated

from ....environments.arrays import Quantities
from ....parts.settings import Hint, NonNegative
from ...observation import Observation
from ...policy import Policy


class BaseStock(Policy, name="base_stock"):
    """Brings her stock and what is on order up to a fixed level.

        order = max(level − stock − on order, 0)

    Without a rule that carries stock, she orders the level in every season.

    Zipkin (2008).
    """

    guided_by = "nothing"
    orders_up_to = True
    level: Annotated[NonNegative, Hint(1, times="level")]
    """The level that she orders up to."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"level": demand / 2}

    def order(self, seen: Observation) -> Quantities:
        return seen.up_to(self.level)

    def player(self) -> float:
        return self.level
