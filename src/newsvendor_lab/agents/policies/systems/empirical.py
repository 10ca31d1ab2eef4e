"""Ordering systems that estimate the distribution of demand, and order what is best against it."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ....environments.accounts import account
from ....environments.arrays import Array, Flags, Quantities
from ....theory.dynamics.steady_state import SteadyState
from ....theory.numerics.quantiles import quantile
from ....theory.players import Player
from ....theory.sampled.best_response import SampleProblem, as_columns
from ...biases.preferences import Profit
from ...histogram import Histogram, SortedSample
from ...observation import Observation
from ...optimal_orders import turns_down
from ..learners import HeldBelief, price_columns
from .data_driven import DataDriven, Evidence
from .demand_record import DemandRecord, distorted, survival

_BINS = 128


def sample_problem(policy: DataDriven, seen: Observation, belief: HeldBelief) -> SampleProblem:
    """Her problem against the demands in `seen.memory["demands"]`, at this season's prices."""
    demand, supply, probabilities = seen.memory["demands"].states(belief)
    preference = as_columns(policy.preference or Profit())
    scale = np.vecdot(demand, probabilities) / seen.memory["warm_up"].mean_yield
    scale = np.where(scale > 0, scale, 1.0)
    prices, limits = price_columns(seen.prices), seen.market.limits
    return SampleProblem(demand, supply, probabilities, prices, preference, limits, scale)


def falls_short(problem: SampleProblem, order: Array) -> Flags:
    """Whether declining the offer is worth more to her than `order`, by more than rounding."""
    order = problem.limits.admit(order)
    utility, reservation = problem.utility(order), problem.reservation()
    return turns_down(order, utility, reservation, problem.prices, problem.preference, problem.scale)


class Empirical(DataDriven):
    """The base of systems that order what is best against the demands that they have seen.

    Where the best order is a quantile of the needs (demand / yield), she keeps only those. Otherwise she
    keeps a `DemandRecord`, and searches for the order with the highest mean utility over it. A belief
    distorts the effective demands that she has seen, around their own mean.
    """

    chooses_on_menu = True
    belief: HeldBelief = None
    """A table such as { kind = "overconfident", alpha = 0.4 }; unbiased by default."""

    @abstractmethod
    def add_need(self, seen: Observation, evidence: Evidence) -> None:
        """Takes a season into her histogram of needs."""

    @abstractmethod
    def fractile_order(self, seen: Observation) -> Array:
        """The order that the critical fractile of the needs gives, before any belief."""

    def _fractile_suffices(self, seen: Observation) -> bool:
        """Whether her best order is a quantile of the needs, so that she need not search her record.

        A belief turns a quantile of demand into the same quantile of believed demand. That fails for demand
        divided by a random yield. Nor need the nearest order on a menu be the best one.
        """
        if seen.market.limits.menu or not (self.is_per_unit(seen) or self._pays_a_new_fee(seen)):
            return False
        if self.belief is None and not self.may_decline(seen):
            return True
        low, high = seen.market.supply.support
        return low == high and not seen.censored

    def _pays_a_new_fee(self, seen: Observation) -> bool:
        """Whether a change has added a fixed payment. That moves no best order, so her needs still serve."""
        return "sums" in seen.memory and self.is_linear and seen.prices.lump_sum is not None

    def _keeps_record(self, seen: Observation) -> bool:
        """Whether she keeps a `DemandRecord`. If a change calls for one, it begins with her needs so far."""
        memory = seen.memory
        if "demands" not in memory and not self._fractile_suffices(seen):
            memory["demands"] = self._record(seen)
            if "sums" in memory:
                memory["demands"].begin_with(_needs(seen, 2), memory["warm_up"].mean_yield)
        return "demands" in memory

    def _is_plain(self, seen: Observation, evidence: Evidence) -> bool:
        """Whether a sorted list of the needs still serves, in place of the slower histogram.

        It does while all needs weigh the same, were seen exactly, and are no more than the histogram's bins.
        """
        if "needs" in seen.memory or seen.censored:
            return False
        has_room = len(seen.memory.get("plain needs", ())) < _BINS
        return has_room and bool(np.all(evidence.weight == 1)) and not evidence.afresh.any()

    def _record(self, seen: Observation) -> DemandRecord:
        return DemandRecord(seen)

    def study(self, seen: Observation, evidence: Evidence) -> None:
        memory = seen.memory
        if self._keeps_record(seen):
            memory["demands"].add(seen, evidence)
            return
        if self._is_plain(seen, evidence):
            memory.setdefault("plain needs", SortedSample(seen.size)).add(evidence.need)
        else:
            self.add_need(seen, evidence)
        sums = np.array([evidence.useful, evidence.useful * evidence.demand])
        memory["sums"] = (memory.get("sums", 0) + sums) * ~evidence.afresh

    def _believed(self, seen: Observation, demand: Array) -> Array:
        """What she believes of these demands, (size, states). It serves while she keeps only the needs."""
        if self.belief is None:
            return demand
        seasons, total = seen.memory["sums"]
        return distorted(self.belief, demand, total / np.maximum(seasons, 1))

    def choose(self, seen: Observation) -> Array:
        if self._keeps_record(seen):
            seen.memory["problem"] = problem = sample_problem(self, seen, self.belief)
            return problem.best_order()
        if "plain needs" in seen.memory:
            order = seen.memory["plain needs"].quantile(self.critical_fractile(seen))
        else:
            order = self.fractile_order(seen)
        if self.belief is None:
            return order
        supply = seen.market.supply.mean
        return self._believed(seen, supply * order[:, None])[:, 0] / supply

    def is_worse_than_declining(self, seen: Observation, order: Array) -> Flags:
        if self._keeps_record(seen):
            return falls_short(seen.memory["problem"], order)
        if "plain needs" in seen.memory:
            needs = seen.memory["plain needs"].values
            weights = np.broadcast_to(1.0, needs.shape)
        else:
            needs, weights = seen.memory["needs"].values, seen.memory["needs"].weights[0]
        supply = seen.market.supply.mean
        demand = self._believed(seen, supply * needs)
        total = np.maximum(weights.sum(axis=1), 1e-300)
        stock = supply * seen.market.limits.admit(order)
        mean_demand = np.vecdot(weights, demand) / total
        sales = np.vecdot(weights, np.minimum(demand, stock[:, None])) / total
        surplus = self.utility(account(seen.prices, stock, mean_demand, sales))
        surplus = surplus - self.reservation(seen, mean_demand)
        return surplus < -1e-12 * seen.prices.price * mean_demand

    def as_optimiser(self) -> Player:
        return Player(self.belief, self.preference, "aware")

    def expected_step(self, at: SteadyState) -> float | None:
        is_plain = self.belief is None and self.preference is None and not at.prices.has_extra_payment
        if at.rules_set_prices or (not is_plain and at.rules_change_deliveries):
            return None  # her order moves with the prices, or her record mistakes the cuts for a yield
        return at.marginal_step(self.belief, self.preference, globally=True)

    def expected_surplus(self, at: SteadyState) -> float:
        may_decline = self.preference is not None or at.prices.has_extra_payment
        return at.surplus_as_seen(self.belief, self.preference) if may_decline else np.inf


def _needs(seen: Observation, kinds: int) -> Histogram:
    if "needs" not in seen.memory:
        so_far = seen.memory.pop("plain needs", SortedSample(seen.size))
        seen.memory["needs"] = so_far.as_histogram(kinds, _BINS)
    return seen.memory["needs"]


class SampleAverage(Empirical, name="sample_average"):
    """Orders what is best against the demands seen so far. Shown only sales, it takes them for demand.

        order = argmax over q of Σ u(q, D(t)) / n

    Here u is her utility, and D(1) to D(n) are the demands that she has seen, distorted by any belief.

    Without a bias, that is their critical fractile. Levi, Roundy and Shmoys (2007).
    """

    def add_need(self, seen: Observation, evidence: Evidence) -> None:
        needs = _needs(seen, 1)
        needs.add(evidence.need, evidence.weight, focus=self.fractile_order(seen) if needs.is_full else None)
        needs.clear(evidence.afresh)

    def fractile_order(self, seen: Observation) -> Array:
        needs = _needs(seen, 1)
        return quantile(needs.values, needs.weights[0], self.critical_fractile(seen))

    def expected_step(self, at: SteadyState) -> float | None:
        """On sales alone her estimate only ever falls, and where it stops depends on her history."""
        return None if at.censored else super().expected_step(at)


class KaplanMeier(Empirical, name="kaplan_meier"):
    """Orders what is best against the Kaplan-Meier estimate of demand, which allows for lost sales.

        S(x) = Π over y ≤ x of (1 − d(y) / n(y)),    order = the least x with S(x) ≤ 1 − f

    S(x) estimates P(demand > x). Demand was seen to equal y in d(y) seasons, and is known to have reached y
    in n(y). The order is that of a retailer without a bias, whose critical fractile is f.

    If the estimate does not reach the critical fractile, it orders amply. A bias can turn on the whole
    upper tail, so on sales alone a biased one tests that tail ever more rarely. Huh, Levi, Rusmevichientong
    and Orlin (2011).
    """

    def _record(self, seen: Observation) -> DemandRecord:
        return DemandRecord(seen, censoring=True)

    def _margin(self, seen: Observation) -> Quantities:
        """Stock must exceed a demand by this much for that demand to be seen exactly."""
        return 1.0 if seen.market.limits.whole else 1e-7 * self.ample(seen)

    def _estimate(self, seen: Observation) -> tuple[Array, Flags, Flags]:
        """The fractile, whether the estimate reaches it, and whether few seasons have tested it."""
        needs, rows = _needs(seen, 2), np.arange(seen.size)
        seasons, exact = needs.weights
        reached = survival(seasons, exact) <= 1 - self.critical_fractile(seen)[:, None] + 1e-12
        first = reached.argmax(axis=1)
        at_risk = np.sum(seasons, axis=1, where=np.arange(seasons.shape[1]) >= first[:, None])
        return needs.values[rows, first], reached[rows, first], at_risk**2 < 4 * seen.season

    def add_need(self, seen: Observation, evidence: Evidence) -> None:
        needs = _needs(seen, 2)
        focus = self._estimate(seen)[0] if needs.is_full else None
        # Selling out leaves open that the need equalled the order, so it is censored just below.
        below = 0.5 if seen.market.limits.whole else 1e-8 * evidence.need
        value = np.maximum(evidence.need - below * ~evidence.exact, 0)
        needs.add(value, evidence.weight, evidence.weight * evidence.exact, focus=focus)
        seen.memory["was trimmed"] = seen.last_order < 0.99 * seen.intent.get("asked", 0)

    def fractile_order(self, seen: Observation) -> Array:
        fractile, reached, untested = self._estimate(seen)
        if seen.censored:
            # While a manager trims its orders, only an ample one can test the estimate.
            reached = reached & ~(untested & seen.memory["was trimmed"])
            fractile = fractile + self._margin(seen) * (untested | (not seen.market.limits.whole))
        beyond = np.maximum(2 * _needs(seen, 2).values[:, -1], self.ample(seen))
        return np.where(reached, fractile, beyond)

    def _tests_the_tail(self, seen: Observation) -> bool:
        """Whether she now orders above all her sales so far, to learn the upper tail of demand.

        She does so t^0.4 times in t orders, which is often enough to learn, and costs ever less.
        Only these orders show her the upper tail, so her estimate of mean demand improves slowly.
        """
        if not (seen.censored and self._keeps_record(seen)):
            return False
        orders = seen.memory["orders"]
        return int(orders**0.4) > int((orders - 1) ** 0.4)

    def choose(self, seen: Observation) -> Array:
        order = super().choose(seen)
        seen.memory["orders"] = seen.memory.get("orders", 0) + 1
        if not self._tests_the_tail(seen):
            return order
        warm_up = seen.memory["warm_up"]
        trial = 1.25 * warm_up.most_sold / warm_up.mean_yield + seen.market.limits.whole
        return np.maximum(order, self._beyond_sales(seen, trial))

    def is_worse_than_declining(self, seen: Observation, order: Array) -> Flags:
        return super().is_worse_than_declining(seen, order) & (not self._tests_the_tail(seen))

    def expected_step(self, at: SteadyState) -> float | None:
        low, high = at.market.supply.support
        is_biased = self.belief is not None or self.preference is not None
        if at.censored and is_biased and low < high and at.has_rivals:
            return None  # she cannot learn how her demand goes with the yield
        if at.censored and at.has_closing_rules:
            return None  # she takes selling out to mean that demand reached her stock, which a rule may belie
        return super().expected_step(replace(at, censored=False))

    def expected_surplus(self, at: SteadyState) -> float:
        return super().expected_surplus(replace(at, censored=False))
