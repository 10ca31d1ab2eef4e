"""Ordering systems that are not told the demand distribution, not even its scale.

They reckon in units ordered: a season's need is the order that would just have met demand, which is
demand / yield. A season weighs as much as its yield, so the best order is the critical fractile of needs.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...environments.arrays import Array, Flags, Quantities
from ...parts.settings import NonNegative, Positive
from ..histogram import Histogram, quantile
from ..observation import Observation
from ..policy import Policy


@dataclass(frozen=True)
class Evidence:
    """What one season showed. `weight` is the yield, or 0 if the season says nothing about demand."""

    need: Array
    exact: Flags  # false where she sold out and saw only that the need was at least her order
    weight: Array
    afresh: Flags  # where the warm-up starts again: the sales so far understate demand


class WarmUp:
    """The search for the scale of demand. Each attribute has one entry per replication."""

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
        """Takes in a season for which the system `asked` for an order that need not have been placed."""
        order, stock, sales = seen.last_order, seen.last_stock, seen.last_sales
        supply = np.divide(stock, order, out=self.mean_yield, where=order > 0)
        self._yields += supply * (order > 0)
        self._deliveries += order > 0
        sold_out, warming = sales >= stock, self.left > 0
        self.most_sold = np.maximum(self.most_sold, sales)
        self._had_leftovers |= ~sold_out & (sales > 0)
        afresh = warming & sold_out & (stock > 0) & (order >= 0.6 * asked)
        useful = (supply > 0) & ((stock > 0) | ~(warming | seen.censored))
        self.left = np.where(afresh, seasons, self.left - (warming & useful & (self.most_sold > 0)))
        exact = ~(sold_out & seen.censored)
        need = np.divide(seen.last_demand, supply, out=order.astype(float), where=exact & (supply > 0))
        return Evidence(need, exact, supply * useful, afresh)


def critical_fractile(seen: Observation) -> Array:
    """Underage / (underage + overage) at this season's prices, (size,); 0 where no sale pays."""
    underage = np.maximum(seen.prices.underage, 0)
    return np.broadcast_to(underage / (underage + seen.prices.overage), seen.size)


class DataDriven(Policy):
    """Learns from its own feedback alone. Where lost sales are unseen it first warms up on ample orders.

    The warm-up ends after `warm_up` seasons in a row in which its ample order did not sell out. It is
    also needed if an order of nothing meets no demand, as happens when demand follows stock.
    """

    start: NonNegative | None = None
    """The first order. By default it is 0 where demand is shown, and 1 where only sales are."""
    warm_up: Annotated[int, Field(ge=1, le=10**6)] = 5
    """The number of seasons for which it orders amply where lost sales are unseen."""

    @abstractmethod
    def study(self, seen: Observation, evidence: Evidence) -> None:
        """Takes in one season."""

    @abstractmethod
    def choose(self, seen: Observation) -> Array:
        """The order once the warm-up is over."""

    def ample(self, seen: Observation) -> Array:
        order = seen.memory["warm_up"].ample() if "warm_up" in seen.memory else np.zeros(seen.size)
        start = 0 if self.start is None else self.start
        order = np.where(order > 0, order, np.where(start > 0, start, 1.0))
        return np.ceil(order) if seen.market.limits.whole else order

    def order(self, seen: Observation) -> Quantities:
        if "warm_up" in seen.memory:
            order = np.where(seen.memory["warm_up"].left > 0, self.ample(seen), self.choose(seen))
        else:
            order = (
                self.ample(seen) if seen.censored else np.asarray(0.0 if self.start is None else self.start)
            )
        seen.memory["asked"] = order
        return np.where(self.declines(seen), 0.0, order)

    def declines(self, seen: Observation) -> Flags:
        return critical_fractile(seen) == 0

    def learn(self, seen: Observation) -> None:
        memory = seen.memory
        if "warm_up" not in memory:
            blind = seen.censored | ((seen.last_stock == 0) & (seen.last_demand == 0))
            memory["warm_up"] = WarmUp(seen.size, blind * self.warm_up)
        self.study(seen, memory["warm_up"].read(seen, memory.get("asked", np.inf), self.warm_up))


def _needs(seen: Observation, kinds: int) -> Histogram:
    if "needs" not in seen.memory:
        seen.memory["needs"] = Histogram(seen.size, kinds)
    return seen.memory["needs"]


class SampleAverage(DataDriven, name="sample_average"):
    """Orders the critical fractile of the demands seen so far. Shown only sales, it takes them for demand.

    Levi, Roundy and Shmoys (2007).
    """

    def study(self, seen: Observation, evidence: Evidence) -> None:
        needs = _needs(seen, 1)
        needs.add(evidence.need, evidence.weight, focus=self.choose(seen) if needs.is_full else None)
        needs.clear(evidence.afresh)

    def choose(self, seen: Observation) -> Array:
        needs = _needs(seen, 1)
        return quantile(needs.values, needs.weights[0], critical_fractile(seen))


class KaplanMeier(DataDriven, name="kaplan_meier"):
    """Orders the critical fractile of the Kaplan-Meier estimate of demand, which allows for lost sales.

    If the estimate does not reach the fractile, it orders amply. Huh, Levi, Rusmevichientong and Orlin
    (2011).
    """

    def _margin(self, seen: Observation) -> Quantities:
        """Stock must exceed a demand by this much for that demand to be seen exactly."""
        return 1.0 if seen.market.limits.whole else 1e-7 * self.ample(seen)

    def _estimate(self, seen: Observation) -> tuple[Array, Flags, Flags]:
        """The fractile, whether the estimate reaches it, and whether few seasons have tested it."""
        needs, rows = _needs(seen, 2), np.arange(seen.size)
        seasons, exact = needs.weights
        at_risk = np.cumsum(seasons[:, ::-1], axis=1)[:, ::-1]
        survival = np.cumprod(1 - exact / np.maximum(at_risk, 1e-300), axis=1)
        reached = survival <= 1 - critical_fractile(seen)[:, None] + 1e-12
        first = reached.argmax(axis=1)
        return needs.values[rows, first], reached[rows, first], at_risk[rows, first] ** 2 < 4 * seen.season

    def study(self, seen: Observation, evidence: Evidence) -> None:
        needs = _needs(seen, 2)
        focus = self._estimate(seen)[0] if needs.is_full else None
        # Selling out leaves open that the need equalled the order, so it is censored just below.
        below = 0.5 if seen.market.limits.whole else 1e-8 * evidence.need
        value = np.maximum(evidence.need - below * ~evidence.exact, 0)
        needs.add(value, evidence.weight, evidence.weight * evidence.exact, focus=focus)

    def choose(self, seen: Observation) -> Array:
        fractile, reached, untested = self._estimate(seen)
        if seen.censored:
            # While a manager trims its orders, only an ample one can test the estimate.
            reached = reached & ~(untested & (seen.last_order < 0.99 * seen.memory.get("asked", 0)))
            fractile = fractile + self._margin(seen) * (untested | (not seen.market.limits.whole))
        beyond = np.maximum(2 * _needs(seen, 2).values[:, -1], self.ample(seen))
        return np.where(reached, fractile, beyond)


class Gradient(DataDriven, name="gradient"):
    """Lowers its order after a season with leftovers and raises it after one without, by shrinking steps.

    The two moves are as overage to underage, so they balance at the critical fractile. After Huh
    and Rusmevichientong (2009).
    """

    step: Positive = 1
    """The size of the steps, in mean demands seen."""
    decay: Annotated[float, Field(ge=0, le=1)] = 0.75
    """The nth step shrinks as n to this power. At 0 it never settles, and can follow a changing market."""

    def study(self, seen: Observation, evidence: Evidence) -> None:
        memory, warm_up, limits = seen.memory, seen.memory["warm_up"], seen.market.limits
        level, steps, total, weight = memory.get("descent", np.zeros((4, seen.size)))
        starting = (warm_up.left > 0) | (weight == 0)
        total, weight = total + evidence.weight * evidence.need, weight + evidence.weight
        mean, fractile = total / np.maximum(weight, 1e-300), critical_fractile(seen)
        # On sales alone, an order of nothing counts as selling out, or she would never leave it.
        force = np.where(seen.censored & (seen.last_order == 0), 1, evidence.weight / warm_up.mean_yield)
        force *= fractile > 0
        if seen.censored and "asked" not in memory:  # somebody else's smaller order does not test hers
            force *= seen.last_order >= level
        steps += force > 0
        slope = force * (fractile - (evidence.exact & (evidence.need < level)))
        slope /= 2 * np.sqrt(np.maximum(fractile * (1 - fractile), 1e-4))
        level = np.where(starting, mean, level + self.step * mean * slope / (steps + 1) ** self.decay)
        if seen.censored:
            level = np.minimum(level, np.maximum(self.ample(seen), 2 * seen.last_order))
        level = np.clip(level, limits.low, limits.high)
        memory["descent"] = np.array([level, steps, total, weight]) * ~evidence.afresh

    def choose(self, seen: Observation) -> Array:
        return seen.memory["descent"][0]


#: The orders of a bandit, as multiples of the mean demand of its first seasons.
_ARMS = np.append(0, 1.25 ** np.arange(-12, 13))


class Bandit(DataDriven, name="bandit"):
    """Judges each of a ladder of orders by its own results alone, and tries the best so far or a neighbour.

    Of the three it takes the one with the highest upper confidence bound on profit. After
    Combes and Proutiere (2014).
    """

    exploration: NonNegative = 1.5
    """The width of the confidence bound. At 0 it tries each neighbour only once."""

    def study(self, seen: Observation, evidence: Evidence) -> None:
        memory, rows = seen.memory, np.arange(seen.size)
        if "arms" not in memory:
            # By arm: tries, stock and sales. Before play: seasons, yield and demand. Then moments of sales.
            memory["arms"], memory["first"] = np.zeros((3, seen.size, len(_ARMS))), np.zeros((3, seen.size))
            memory["sales"] = np.zeros((3, seen.size))
            memory["playing"] = np.zeros(seen.size, dtype=bool)
        first, playing = memory["first"], memory["playing"]
        if "arm" in memory:
            arm = memory["arm"]
        else:
            arm = np.abs(self._ladder(seen) - seen.last_order[:, None]).argmin(axis=1)
        ones, sales = np.ones(seen.size), seen.last_sales
        counts = playing & ~self.declines(seen)
        memory["arms"][:, rows, arm] += counts * np.array([ones, seen.last_stock, sales])
        memory["sales"] += counts * np.array([ones, sales, sales**2])
        first += ~playing * np.array([evidence.weight > 0, evidence.weight, evidence.weight * evidence.need])
        first *= ~evidence.afresh
        memory["playing"] = (first[0] >= self.warm_up) & (first[2] > 0) & (memory["warm_up"].left == 0)

    def _ladder(self, seen: Observation) -> Array:
        _, weight, total = seen.memory["first"]
        return (total / np.maximum(weight, 1e-300))[:, None] * _ARMS

    def choose(self, seen: Observation) -> Array:
        memory, prices, rows = seen.memory, seen.prices, np.arange(seen.size)
        tries, stock, sales = memory["arms"]
        # Profit, but for a term that no order changes. So old results serve at new prices too.
        worth = prices.price + prices.shortage_penalty - prices.salvage
        profit = (worth * sales - np.reshape(prices.overage, (-1, 1)) * stock) / np.maximum(tries, 1)
        seasons, total, squares = memory["sales"]
        seasons = np.maximum(seasons, 1)
        noise = abs(worth) * np.sqrt(np.maximum(squares / seasons - (total / seasons) ** 2, 0))
        doubt = noise[:, None] / np.sqrt(np.maximum(tries, 1))
        leader = np.where(tries > 0, profit - doubt, -np.inf).argmax(axis=1)
        leader = np.where(tries.any(axis=1), leader, len(_ARMS) // 2)
        near = np.clip(leader + np.array([[0], [1], [-1]]), 0, len(_ARMS) - 1)
        bound = profit[rows, near] + self.exploration * np.sqrt(np.log(seasons)) * doubt[rows, near]
        memory["arm"] = arm = near[np.where(tries[rows, near] > 0, bound, np.inf).argmax(axis=0), rows]
        ladder = self._ladder(seen)
        return np.where(memory["playing"], ladder[rows, arm], ladder[:, len(_ARMS) // 2])
