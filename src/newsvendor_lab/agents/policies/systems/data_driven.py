"""The base of ordering systems that are not told the demand distribution, not even its scale.

They reckon in units ordered: a season's need is the order that would just have met demand, which is
demand / yield. A season weighs as much as its yield, so the best order is the critical fractile of needs.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ....environments.arrays import Array, Flags, Quantities
from ....parts.settings import NonNegative
from ...observation import Observation
from ...policy import Guide
from ..learners import Learner, OutcomeLearner, has_met_rules, is_under_rules


@dataclass(frozen=True)
class Evidence:
    """What one season showed. `weight` is the yield, or 0 if the season says nothing about demand."""

    need: Array
    demand: Array  # as she saw it
    useful: Flags  # whether the season says anything about demand
    exact: Flags  # false where she sold out and saw only that the need was at least her order
    weight: Array
    afresh: Flags  # where the warm-up starts again: the sales so far understate demand


class WarmUp:
    """A system's first seasons, in which it orders amply to find out how large demand is.

    Each attribute has one entry per replication.
    """

    def __init__(self, size: int, seasons: Any) -> None:
        #: The seasons of warm-up still to come.
        self.left = np.zeros(size, dtype=int) + seasons
        self.most_sold, self._yields, self._deliveries = np.zeros((3, size))
        self._had_leftovers = np.zeros(size, dtype=bool)

    @property
    def mean_yield(self) -> Array:
        """Over the seasons in which she ordered anything; 1 until anything has come."""
        return np.divide(self._yields, self._deliveries, out=np.ones(len(self.left)), where=self._yields > 0)

    def ample(self) -> Array:
        """An order that is likely to leave something over; 0 until she has sold anything."""
        return np.where(self._had_leftovers, 2, 4) * self.most_sold / self.mean_yield

    def read(self, seen: Observation, asked: Quantities, seasons: Any) -> Evidence:
        """Takes in last season, and returns what it showed.

        The system had `asked` for an order, though a manager may have placed another. If about that much sold
        out, the warm-up starts again, and has so many `seasons` to go.
        """
        order, stock, sales = seen.last_order, seen.last_available, seen.last_sales
        supply = np.divide(seen.last_delivered, order, out=self.mean_yield, where=order > 0)
        self._yields += supply * (order > 0)
        self._deliveries += order > 0
        sold_out, warming = sales >= stock, self.left > 0
        self.most_sold = np.maximum(self.most_sold, sales)
        self._had_leftovers |= ~sold_out & (sales > 0)
        afresh = warming & sold_out & (stock > 0) & (order >= 0.6 * asked)
        informative = (stock > 0) | ~(warming | seen.censored)
        useful = (supply > 0) & informative
        self.left = np.where(afresh, seasons, self.left - (warming & useful & (self.most_sold > 0)))
        exact = ~(sold_out & seen.censored)
        tested = order + (stock - seen.last_stock) / np.where(supply > 0, supply, 1)  # with carried stock
        need = np.divide(seen.last_demand, supply, out=tested, where=exact & (supply > 0))
        return Evidence(need, seen.last_demand, informative, exact, supply * useful, afresh)


class DataDriven(Learner):
    """Learns from its own feedback alone. Where lost sales are unseen it first warms up on ample orders.

    The warm-up ends after `warm_up` seasons in a row in which its ample order did not sell out. It is
    also needed if an order of nothing meets no demand, as happens when demand follows stock.

    Where it sees only sales, it learns nothing while it declines a supplier's offer. So early bad luck can
    last, except in `kaplan_meier`.
    """

    guided_by: ClassVar[Guide | None] = "demand"
    takes_demand_as_given: ClassVar[bool] = True
    start: NonNegative | None = None
    """The first order. By default it is 0 where demand is shown, and 1 where only sales are.
    Where only sales are shown, choose it so large that noise does not round it to 0."""
    warm_up: Annotated[int, Field(ge=1, le=10**6)] = 5
    """The number of seasons for which it orders amply where lost sales are unseen."""

    @abstractmethod
    def study(self, seen: Observation, evidence: Evidence) -> None:
        """Takes in one season."""

    @abstractmethod
    def choose(self, seen: Observation) -> Array:
        """The order once the warm-up is over."""

    def ample(self, seen: Observation) -> Array:
        """An order that is likely to leave something over, and so to show her the demand; (size,)."""
        order = seen.memory["warm_up"].ample() if "warm_up" in seen.memory else np.zeros(seen.size)
        start = 0 if self.start is None else self.start
        order = np.where(order > 0, order, np.where(start > 0, start, 1.0))
        return np.ceil(order) if seen.market.limits.whole else self._beyond_sales(seen, order)

    def _beyond_sales(self, seen: Observation, order: Array) -> Array:
        """Raises a trial `order` to the next on any menu that brings more than she has ever sold.

        The nearest order on the menu might be one that has sold out before, and would teach her nothing.
        """
        if not (menu := seen.market.limits.menu):
            return order
        warm_up = seen.memory.get("warm_up")
        sold = warm_up.most_sold / warm_up.mean_yield if warm_up else 0.0
        above = np.searchsorted(menu, sold * (1 + 1e-9), side="right")
        return np.maximum(order, np.take(menu, above, mode="clip"))

    def order(self, seen: Observation) -> Quantities:
        if "warm_up" in seen.memory:
            order = np.where(seen.memory["warm_up"].left > 0, self.ample(seen), self.choose(seen))
        elif seen.censored:
            order = self.ample(seen)
        else:
            order = np.asarray(0.0 if self.start is None else self.start)
        seen.intent["asked"] = order
        seen.intent["declined"] = declined = self._would_decline(seen, order)
        return np.where(declined, 0.0, order)

    def is_worse_than_declining(self, seen: Observation, order: Array) -> Flags:
        """Whether her experience says that `order`, (size,), is worth less than her reservation."""
        return np.zeros(seen.size, dtype=bool)

    def _no_sale_pays(self, seen: Observation) -> Flags:
        return (self.critical_fractile(seen) == 0) & (self.is_linear and seen.prices.lump_sum is not None)

    def _would_decline(self, seen: Observation, order: Array) -> Flags:
        no_sale_pays = self._no_sale_pays(seen)
        if not (self.may_decline(seen) and "warm_up" in seen.memory):
            return no_sale_pays
        is_experienced = seen.memory["warm_up"].left == 0
        return no_sale_pays | (is_experienced & self.is_worse_than_declining(seen, order))

    def declines(self, seen: Observation) -> Flags:
        return seen.intent.get("declined", np.False_)

    def learn(self, seen: Observation) -> None:
        memory = seen.memory
        if "warm_up" not in memory:
            blind = (seen.last_available == 0) & (seen.last_demand <= 1e-6)
            # A user's allocation may guard against 0 / 0, and leave a shop without stock a trace of demand.
            if blind.any() and seen.market.allocation.has_formula:
                blind &= seen.last_demand == 0
            blind |= seen.censored
            memory["warm_up"] = WarmUp(seen.size, blind * self.warm_up)
        self.study(seen, memory["warm_up"].read(seen, seen.intent.get("asked", np.inf), self.warm_up))


class PayoffDriven(DataDriven, OutcomeLearner):
    """An ordering system that learns from what it was paid, or would have been paid."""

    guided_by = "payoffs"

    def _no_sale_pays(self, seen: Observation) -> Flags:
        """Where no sale pays at her prices, and she has not yet seen a rule make a first unit pay anyway."""
        return super()._no_sale_pays(seen) & ~seen.memory.get("rules pay", np.False_)

    def learn(self, seen: Observation) -> None:
        if is_under_rules(seen) and (in_doubt := self._no_sale_pays(seen)).any():
            nothing, little = self.utility(self.compared(seen, np.outer([0, 1e-6], np.ones(seen.size))))
            pays = in_doubt & (little > nothing)
            seen.memory["rules pay"] = seen.memory.get("rules pay", False) | pays
            seen.memory["met rules"] = has_met_rules(seen) | pays
        super().learn(seen)
