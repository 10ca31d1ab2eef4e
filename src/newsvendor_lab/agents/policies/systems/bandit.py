"""An ordering system that judges each order by its own results alone."""

import numpy as np

from ....environments.accounts import Prices
from ....environments.arrays import Array, Flags, Quantities
from ....environments.market import Market
from ....parts.settings import NonNegative
from ....theory.equilibria.game import Game
from ...observation import Observation
from ..learners import has_met_rules, is_under_rules
from .data_driven import Evidence, PayoffDriven

#: The orders of a bandit, as multiples of the mean demand of its first seasons.
_ARMS = np.append(0, 1.25 ** np.arange(-12, 13))


class Bandit(PayoffDriven, name="bandit"):
    """Judges each of a ladder of orders by its own results alone, and tries the best so far or a neighbour.

        bound(j) = m(j) + exploration × s √(log t / n(j))

    Order j has been tried in n(j) of the t seasons that count, and gave the mean utility m(j). The standard
    deviation of one season's utility is s. Neighbouring orders on the ladder differ by a factor of 1.25.

    Of the three it takes the one with the highest upper confidence bound on utility. After
    Combes and Proutiere (2014).

    It learns slowly, because one season's profit says little about an order. If a change adds a payment such
    as a fee to her contract, or removes one, she tries the orders anew.
    """

    takes_demand_as_given = False
    exploration: NonNegative = 1.5
    """The width of the confidence bound. At 0 it tries each neighbour only once."""

    def outgrows_menu(self, first: Game, later: Game, seat: int) -> bool:
        """Her orders span 1/14 to 14 times her first mean demand.

        A change of that mean by more than a factor of 4 may put the best order outside them.
        """
        before, after = first.market.orders_for_mean_demand[seat], later.market.orders_for_mean_demand[seat]
        return not before / 4 <= after <= before * 4

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> str | None:
        """Where utility is per unit, she counts each sale as a lost sale saved."""
        is_per_unit = self.is_linear and not prices.has_extra_payment
        return None if is_per_unit else super().overlooked_money(market, seat, prices, censored)

    def _results(self, seen: Observation) -> tuple[list[Quantities], Array]:
        """Last season's results: the rows to add to the played arm's sums, and a row to measure noise by.

        The first four rows are 1 (a try), stock, sales and demand. If utility `is_per_unit`, those give it at
        any prices, and only under rules do two rows follow: what the rules added to her utility, and to that
        of declining. Otherwise the two rows are those utilities themselves.
        """
        results: list[Quantities] = [np.ones(seen.size), seen.last_stock, seen.last_sales, seen.last_demand]
        if not self.is_per_unit(seen):
            utility = self.utility(self.realised(seen))
            return [*results, utility, self._of_declining(seen)], utility
        if not is_under_rules(seen):
            return results, seen.last_sales
        added, (underage, overage, _) = self.added_by_rules(seen), self.unit_costs(seen)
        for_declining = self._of_declining(seen) - self.reservation(seen, seen.last_demand)
        in_sales = added / np.where(underage + overage == 0, np.inf, underage + overage)
        return [*results, added, for_declining], seen.last_sales + in_sales

    def _of_declining(self, seen: Observation) -> Array:
        """The utility that declining would have given her last season."""
        if not (is_under_rules(seen) and self.may_decline(seen)):
            return self.reservation(seen, seen.last_demand)
        orders = np.array([np.zeros(seen.size), seen.last_order])
        return self.worth(seen, orders, self.compared(seen, orders))[0]

    def _keep_results_comparable(self, seen: Observation) -> None:
        """Starts her sums of `_results`. She starts anew if a change of contract alters what they mean."""
        memory, is_per_unit = seen.memory, self.is_per_unit(seen)
        if memory.get("is per unit") != is_per_unit:
            rows = 4 if is_per_unit and not is_under_rules(seen) else 6
            memory["is per unit"], memory["arms"] = is_per_unit, np.zeros((rows, seen.size, len(_ARMS)))
            memory["moments"] = np.zeros((3, seen.size))  # of what varies between seasons

    def study(self, seen: Observation, evidence: Evidence) -> None:
        memory, rows, (results, varying) = seen.memory, np.arange(seen.size), self._results(seen)
        self._keep_results_comparable(seen)
        if "first" not in memory:
            memory["first"] = np.zeros((3, seen.size))  # before play: seasons, yield and demand
            memory["playing"] = np.zeros(seen.size, dtype=bool)
        first, playing = memory["first"], memory["playing"]
        if "arm" in seen.intent:
            arm = seen.intent["arm"]
        else:
            arm = np.abs(self._ladder(seen) - seen.last_order[:, None]).argmin(axis=1)
        declined = seen.intent["declined"] if "declined" in seen.intent else self._no_sale_pays(seen)
        counts = playing & ~declined
        memory["arms"][:, rows, arm] += counts * np.array(results)
        memory["moments"] += counts * np.array([results[0], varying, varying**2])
        first += ~playing * np.array([evidence.weight > 0, evidence.weight, evidence.weight * evidence.need])
        first *= ~evidence.afresh
        memory["playing"] = (first[0] >= self.warm_up) & (first[2] > 0) & (memory["warm_up"].left == 0)

    def _ladder(self, seen: Observation) -> Array:
        """The order of each arm, (size, arms): a multiple of the mean need in her first seasons."""
        _, weight, total = seen.memory["first"]
        return (total / np.maximum(weight, 1e-300))[:, None] * _ARMS

    def _mean_demand(self, seen: Observation) -> Array:
        tries, _, _, demand, *_ = seen.memory["arms"]
        return demand.sum(axis=1) / np.maximum(tries.sum(axis=1), 1)

    def _estimates(self, seen: Observation) -> tuple[Array, Array]:
        """Each arm's mean utility, (size, arms), and the standard deviation of one season's, (size,)."""
        tries, stock, sales, demand, *realised = seen.memory["arms"]
        seasons, total, squares = seen.memory["moments"]
        seasons, tries = np.maximum(seasons, 1), np.maximum(tries, 1)
        spread = np.sqrt(np.maximum(squares / seasons - (total / seasons) ** 2, 0))
        if not self.is_per_unit(seen):
            return realised[0] / tries, spread
        # Stock and sales are valued at this season's prices, so old results serve at new prices too.
        underage, overage, per_demand = (np.reshape(cost, (-1, 1)) for cost in self.unit_costs(seen))
        worth = underage + overage
        utility = (worth * sales - overage * stock) / tries
        if realised:
            utility += realised[0] / tries
        if np.any(per_demand):  # it matters to her choice of arm only if her order can move her demand
            allocation = seen.market.allocation
            spills_in = has_met_rules(seen) & allocation.shares[:, seen.seat].any()
            moves = np.reshape(spills_in | allocation.follows_stock, (-1, 1))
            usual = 0 if self.preference is None else self._mean_demand(seen)[:, None]
            utility -= per_demand * np.where(moves, demand / tries, usual)
        return utility, np.abs(worth[:, 0]) * spread

    def choose(self, seen: Observation) -> Array:
        self._keep_results_comparable(seen)
        memory, intent, rows = seen.memory, seen.intent, np.arange(seen.size)
        tries, (utility, spread) = memory["arms"][0], self._estimates(seen)
        error = spread[:, None] / np.sqrt(np.maximum(tries, 1))
        leader = np.where(tries > 0, utility - error, -np.inf).argmax(axis=1)
        leader = np.where(tries.any(axis=1), leader, len(_ARMS) // 2)
        near = np.clip(leader + np.array([[0], [1], [-1]]), 0, len(_ARMS) - 1)
        width = self.exploration * np.sqrt(np.log(np.maximum(memory["moments"][0], 1)))
        bounds = np.where(tries[rows, near] > 0, utility[rows, near] + width * error[rows, near], np.inf)
        intent["arm"], intent["bound"] = near[bounds.argmax(axis=0), rows], bounds.max(axis=0)
        ladder = self._ladder(seen)
        return np.where(memory["playing"], ladder[rows, intent["arm"]], ladder[:, len(_ARMS) // 2])

    def is_worse_than_declining(self, seen: Observation, order: Array) -> Flags:
        """Whether even the chosen arm's upper confidence bound is below the mean utility of declining."""
        tries, _, _, _, *realised = seen.memory["arms"]
        reservation = realised[1].sum(axis=1) / np.maximum(tries.sum(axis=1), 1) if realised else 0.0
        if self.is_per_unit(seen):  # her estimates leave out any constant of a linear utility
            demand = self._mean_demand(seen)
            reservation += self.reservation(seen, demand) - self.reservation(seen, 0 * demand)
        return seen.memory["playing"] & (seen.intent["bound"] < reservation)
