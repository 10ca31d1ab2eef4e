"""Ordering systems that move their order a little after each season."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....environments.accounts import Outcome, Prices, settle
from ....environments.arrays import Array, Flags, Quantities
from ....environments.market import Market
from ....parts.settings import Positive
from ....theory.dynamics.steady_state import SteadyState
from ...observation import Observation
from ..learners import gain_beyond_rounding, has_met_rules, is_under_rules
from .data_driven import Evidence, PayoffDriven
from .decision_steps import DecisionSteps
from .demand_record import DemandRecord
from .empirical import falls_short, sample_problem

_SMALLER_ORDERS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 32)


class Gradient(PayoffDriven, name="gradient"):
    """Moves her order the way that would have raised her utility last season, by shrinking steps.

        order ← order + step × m × (f − L) / (2 √(f (1 − f)) (n + 1)^decay)

    Here f is the critical fractile, m is the mean demand seen, and n counts her steps. L is 1 after a season
    with leftovers, and otherwise 0. Where utility is not linear, its slope last season over its root mean
    square so far takes the place of (f − L) / √(f (1 − f)). So it does once a rule has changed a delivery or
    a payment in her market, and she then finds the slope by playing the season again. If she has found none
    for half of her seasons, she steps down. She ignores that stock may draw customers.

    She lowers it after leftovers and raises it after selling out. The two moves are as overage to underage,
    so they balance at the critical fractile. After Huh and Rusmevichientong (2009).

    She moves any further decision, such as a price, by the slope of her utility too, and her order follows
    the demand that this brings. `DecisionSteps` has the formula.

    She is slow to reach a high fractile of a demand with a long tail. Raise `step` there.
    """

    guided_by = "payoffs"
    learns_decisions = True
    step: Positive = 1
    """The size of the steps, in mean demands seen."""
    decay: Annotated[float, Field(ge=0, le=1)] = 0.75
    """The nth step shrinks as n to this power. At 0 it never settles, and can follow a changing market."""

    def demand_at(self, seen: Observation, evidence: Evidence, order: Array, level: Array) -> Array:
        """The demand that an `order` close to her `level` would have met last season.

        She takes demand as given. If she sold out without seeing it, she takes it to lie just above her
        stock.
        """
        just_beyond_stock = 1.001 * evidence.weight * level + 1e-3 * evidence.demand
        return np.where(evidence.exact, evidence.demand, just_beyond_stock)

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        own = super().answer(name, seen)
        return self._decisions(seen).get(name) if own is None else own

    def _decisions(self, seen: Observation) -> dict[str, Array]:
        """Where her further decisions stand, by name, each (size,)."""
        return {ask.name: DecisionSteps.of(seen, ask).answer for ask in self.learnt_asks(seen)}

    def _with_orders(self, seen: Observation, orders: Array) -> Outcome:
        """Last season with these `orders`, (options, size), and her further decisions as they stand."""
        return self.compared(seen, orders, self.takes_demand_as_given, self._decisions(seen))

    def _move_decisions(self, seen: Observation, level: Array, unit: Array) -> Array:
        """Steps each further decision. Returns the change that this should make to her demand, (size,)."""
        learnt = [DecisionSteps.of(seen, ask) for ask in self.learnt_asks(seen)]
        # Row 0 has all as they stand, and row k + 1 nudges the kth.
        nudged = np.eye(len(learnt) + 1)[1:, :, None]
        tried = {
            one.ask.name: one.answer + rows * one.nudge for one, rows in zip(learnt, nudged, strict=True)
        }
        # With nothing to sell she would never find the answers at which selling pays, so she imagines some.
        has_stock = level + sum(one.answer for one in learnt if one.ask.buys) > 0
        orders = np.tile(np.where(has_stock, level, unit / 8), (len(learnt) + 1, 1))
        outcome = self.compared(seen, orders, decisions=tried)
        gains, change = gain_beyond_rounding(seen, outcome, self.utility(outcome)), np.zeros(seen.size)
        patience = np.maximum(self.warm_up, seen.season / 2)
        for row, (one, gain) in enumerate(zip(learnt, gains, strict=True), 1):
            change += one.move(outcome.demand[[0, row]], gain, self.step, self.decay, patience)
        return change

    def _replays(self, seen: Observation) -> Flags:
        """Where the slope of her utility can be known only by playing the season again."""
        return has_met_rules(seen)

    def _marginal_utility(
        self, seen: Observation, evidence: Evidence, level: Array, unit: Array, replays: Flags
    ) -> Array:
        """The derivative of last season's utility at her `level`, (size,). A `unit` is a typical order."""
        if seen.prices.has_extra_payment:  # it begins with the first unit, which is no slope
            level = np.maximum(level, 1e-9 * unit)
        change = np.outer([0, 1e-6], unit)
        demands = self.demand_at(seen, evidence, level + change, level)
        lower, upper = self.utility(settle(seen.prices, evidence.weight * (level + change), demands))
        gain = upper - lower
        if replays.any():
            outcome = self._with_orders(seen, self.judgeable(seen, level) + change)
            # A rule may undo a further unit, and then what is left is rounding and not a slope.
            gain = np.where(replays, gain_beyond_rounding(seen, outcome, self.utility(outcome))[0], gain)
        return gain / np.maximum(change[1], 1e-300)

    def _normalised(self, seen: Observation, evidence: Evidence, marginal: Array, tested: Flags) -> Array:
        """Her `marginal` utility divided by twice its root mean square so far, which frees it of units.

        It is 0 where last season has not `tested` her level.
        """
        marginal, counts = np.where(tested, marginal, 0), evidence.useful & tested
        seasons, squares = seen.memory.get("squares", np.zeros((2, seen.size)))
        seasons = seasons + counts
        # Later seasons weigh more, so that the far-off levels of the first ones are forgotten.
        squares = squares + counts * (marginal**2 - squares) * 2 / (seasons + 1)
        seen.memory["squares"] = np.array([seasons, squares])
        return marginal / np.maximum(2 * np.sqrt(squares), 1e-300)

    def _uses_fractile(self, seen: Observation) -> bool:
        return self.is_per_unit(seen)

    def _lowest_next(self, seen: Observation, level: Array) -> Array | float:
        return seen.market.limits.low

    def _is_tested(self, seen: Observation, level: Array) -> Flags:
        """Whether last season's order could show her the slope at her level."""
        tested = np.array(True)
        if seen.censored and self.may_decline(seen):
            tested = ~self.declines(seen)
        if seen.censored and "asked" not in seen.intent:  # another's smaller order does not test hers
            return tested & (seen.last_order >= level)
        return tested

    def _force(self, seen: Observation, evidence: Evidence) -> Array:
        """How much last season counts in her step: its yield over the mean yield, or 0 where no sale pays."""
        force = evidence.weight / seen.memory["warm_up"].mean_yield
        if seen.censored:  # an order of nothing counts as selling out, or she would never leave it
            force = np.where(seen.last_order == 0, 1, force)
        return force * (self.critical_fractile(seen) > 0) if self.is_per_unit(seen) else force

    def _slope(self, seen: Observation, evidence: Evidence, level: Array, unit: Array) -> tuple[Array, Flags]:
        """The direction and relative size of her step, and whether the season counts as a step; each (size,).

        It comes from the critical fractile where utility is linear and no rule has interfered, and otherwise
        from the slope of last season's utility.
        """
        tested, replays = self._is_tested(seen, level), self._replays(seen)
        force = self._force(seen, evidence) * tested

        def by_fractile() -> Array:
            fractile = self.critical_fractile(seen)
            slope = force * (fractile - (evidence.exact & (evidence.need < level)))
            return slope / (2 * np.sqrt(np.maximum(fractile * (1 - fractile), 1e-4)))

        def by_utility(counts: Flags) -> Array:
            marginal = self._marginal_utility(seen, evidence, level, unit, replays)
            is_undone = replays & (marginal == 0)  # such seasons say nothing of how large a slope is
            slope = self._normalised(seen, evidence, marginal, counts & ~is_undone)
            return np.where(counts & (level == 0), 0.5, slope) if seen.censored else slope

        if not replays.any():
            return by_fractile() if self._uses_fractile(seen) else by_utility(force > 0), force > 0
        counts = np.where(replays, tested, force > 0)
        if self._uses_fractile(seen):
            slope = np.where(replays, by_utility(counts & replays), by_fractile())
        else:
            slope = by_utility(counts)
        return np.where(self._is_stranded(seen, replays & counts & (slope == 0)), -0.5, slope), counts

    def _is_stranded(self, seen: Observation, is_level: Flags) -> Flags:
        """Where her utility has had no slope for half of her seasons, as when she orders beyond a quota."""
        seen.memory["level seasons"] = run = (seen.memory.get("level seasons", 0) + 1) * is_level
        return run >= np.maximum(self.warm_up, seen.season / 2)

    def study(self, seen: Observation, evidence: Evidence) -> None:
        memory = seen.memory
        level, steps, total, weight = memory.get("descent", np.zeros((4, seen.size)))
        starting = (memory["warm_up"].left > 0) | (weight == 0)
        total, weight = total + evidence.weight * evidence.need, weight + evidence.weight
        mean = total / np.maximum(weight, 1e-300)
        slope, counts = self._slope(seen, evidence, level, mean)
        steps += counts
        start = mean
        if is_under_rules(seen):  # orders that a rule has cut overstate her need, so she starts from demand
            start = np.where(has_met_rules(seen), mean * memory["warm_up"].mean_yield, mean)
        moved = np.where(starting, start, level + self.step * mean * slope / (steps + 1) ** self.decay)
        if self.learnt_asks(seen):
            more_demand = self._move_decisions(seen, np.where(starting, start, level), mean)
            moved = moved + more_demand / memory["warm_up"].mean_yield
        if seen.censored:
            moved = np.minimum(moved, np.maximum(self.ample(seen), 2 * seen.last_order))
        moved = np.clip(moved, self._lowest_next(seen, level), seen.market.limits.high)
        memory["descent"] = np.array([moved, steps, total, weight]) * ~evidence.afresh
        if self.may_decline(seen):
            if "demands" not in memory:
                memory["demands"] = DemandRecord(seen)
            memory["demands"].add(seen, evidence)
            if is_under_rules(seen):
                self._weigh_declining(seen, level, counts & ~starting)

    def _weigh_declining(self, seen: Observation, level: Array, counts: Flags) -> None:
        """Updates the mean gain over declining, for her level and for each of `_SMALLER_ORDERS` of it.

        Later seasons weigh more.
        """
        smaller = np.maximum(np.outer(_SMALLER_ORDERS, level), seen.market.limits.low)
        orders = self.judgeable(seen, np.vstack([np.zeros(seen.size), smaller]))
        worth = self.worth(seen, orders, self._with_orders(seen, orders))
        seasons, gains = seen.memory.get("gains", (0, 0.0))
        seasons = seasons + counts
        seen.memory["gains"] = seasons, gains + counts * (worth[1:] - worth[0] - gains) * 2 / (seasons + 1)

    def choose(self, seen: Observation) -> Array:
        return seen.memory["descent"][0]

    def is_worse_than_declining(self, seen: Observation, order: Array) -> Flags:
        if "demands" not in seen.memory:
            return super().is_worse_than_declining(seen, order)
        # Her level may still be far too high, and she cannot lower it while she declines.
        problem, declines = sample_problem(self, seen, None), np.ones(seen.size, dtype=bool)
        if seen.censored:  # to decline is then for good, and a change may only just have begun her record
            declines &= seen.memory["demands"].seasons >= self.warm_up
        for share in _SMALLER_ORDERS:
            if declines.any():
                declines &= falls_short(problem, np.maximum(share * order, seen.market.limits.low))
        if "gains" not in seen.memory:
            return declines
        seasons, gains = seen.memory["gains"]  # her record of demands says nothing of what the rules pay
        return np.where(has_met_rules(seen), (seasons >= self.warm_up) & (gains < 0).all(axis=0), declines)

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> None:
        """After selling out she knows that a further unit would have saved a lost sale."""

    def expected_step(self, at: SteadyState) -> float | None:
        if at.rules_vary_prices:
            return None  # her steps are scaled by each season's fractile, so the seasons weigh unequally
        return at.payoff_step(self.preference, demand_as_given=self.takes_demand_as_given)

    def expected_surplus(self, at: SteadyState) -> float:
        may_decline = self.preference is not None or at.prices.has_extra_payment
        return at.payoff_surplus(self.preference) if may_decline else np.inf


class ShareGradient(Gradient, name="share_gradient"):
    """As `gradient`, but she allows for the customers that more stock would have drawn from her rivals.

        demand(q) = M q / (q + r)

    She takes the slope of her utility along this curve. Here q is her order, r is her rivals' total order,
    and M is the market's demand, which she infers from her own.

    So she reaches the Nash order under proportional allocation. Under rules, or any other allocation in which
    stock draws customers, the season is played again to find the slope. Elsewhere she is `gradient`.

    With a shortage penalty, stocking nothing is a second peak of her profit, and a few markets stay there.
    """

    needs: ClassVar[frozenset[str]] = frozenset({"rivals"})
    takes_demand_as_given = False

    def _uses_fractile(self, seen: Observation) -> bool:
        return self.is_per_unit(seen) and not seen.market.allocation.follows_stock

    def _lowest_next(self, seen: Observation, level: Array) -> Array | float:
        """She at most halves her order. One of nothing would meet no demand, and so teach her nothing."""
        low = seen.market.limits.low
        return np.maximum(level / 2, low) if seen.market.allocation.follows_stock else low

    def _replays(self, seen: Observation) -> Flags:
        allocation = seen.market.allocation
        return super()._replays(seen) | (allocation.follows_stock and not allocation.by_stock_share)

    def _is_tested(self, seen: Observation, level: Array) -> Flags:
        tested = super()._is_tested(seen, level)
        has_share = (seen.last_order > 0) & (level > 0)
        return tested & has_share if seen.market.allocation.follows_stock else tested

    def demand_at(self, seen: Observation, evidence: Evidence, order: Array, level: Array) -> Array:
        if not seen.market.allocation.by_stock_share:
            return super().demand_at(seen, evidence, order, level)
        rivals = seen.last_rival_orders.sum(axis=0)

        def share(own: Array) -> Array:
            return own / np.maximum(own + rivals, 1e-300)

        market = evidence.demand / np.maximum(share(seen.last_order), 1e-100)
        sold_out = super().demand_at(seen, evidence, order, level)
        return np.where(evidence.exact, market * share(order), sold_out)
