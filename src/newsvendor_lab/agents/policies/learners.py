"""What learners share: they may hold a preference, and some a belief, and they never solve a game."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ...environments.accounts import Outcome, Prices, account, critical_fractile, settle, without_lost_sales
from ...environments.arrays import Array, Flags
from ...environments.asks import Ask
from ...environments.market import Market
from ...errors import PolicyError
from ...theory.equilibria.game import Game
from ...theory.players import Player, reservation_utility, utility_of
from ...theory.sampled.best_response import as_columns, felt_costs
from ..biases.beliefs import Belief
from ..biases.preferences import Preference
from ..forgone import LastSeason, sold_out
from ..observation import Observation, remembered
from ..policy import Policy, has_method

HeldBelief = Annotated[Belief | None, BeforeValidator(Belief.parse)]
HeldPreference = Annotated[Preference | None, BeforeValidator(Preference.parse)]


def price_columns(prices: Prices) -> Prices:
    """The prices, with those that differ between replications in the shape (size, 1)."""
    return prices.picked((slice(None), None))


def last_season(seen: Observation) -> LastSeason | None:
    """Her last season as the model played it, if a learner needs it to judge another order.

    It is None where her prices, her demand and the yield are enough for that: in a fit, and in a market whose
    rules and allocation cannot change what an order brings.
    """
    last = seen.feedback.season if seen.feedback else None
    return None if last is None or last.is_plain else last


def is_under_rules(seen: Observation) -> bool:
    """Whether a rule can change what she is delivered, sells or is paid."""
    last = last_season(seen)
    return last is not None and last.is_under_rules


def has_met_rules(seen: Observation) -> Flags:
    """Whether a rule has yet changed a delivery or a payment in her market, (size,).

    Until one has, she learns just as she would without rules.
    """
    last, met = last_season(seen), seen.memory.get("met rules", np.False_)
    if last is not None and last.is_under_rules:
        met = seen.memory["met rules"] = met | last.changed_by_rules
    return met


def first_answer(seen: Observation, ask: Ask) -> float:
    """Where a learner starts with a further decision: at its default, or the nearest value in its bounds."""
    return float(np.clip(ask.default_of(seen.seat), *ask.bounds))


def gain_beyond_rounding(seen: Observation, outcome: Outcome, utility: Array) -> Array:
    """Each option's `utility` above the first's, (options − 1, size); 0 where it is only rounding."""
    gain = utility[1:] - utility[0]
    turnover = np.abs(utility[0]) + seen.prices.price * (outcome.stock[0] + outcome.demand[0])
    return gain * (np.abs(gain) > 1e-14 * turnover)


def needs_another_menu(first: Market, later: Market, seat: int) -> bool:
    """Whether orders that span her range in the `first` market miss part of her range in the `later` one.

    It is also true if her later range is under a quarter as wide, so that few of those orders lie in it.
    """
    (low, high), (later_low, later_high) = first.order_range(seat), later.order_range(seat)
    return later_low < low or later_high > high or later_high - later_low < (high - low) / 4


def leaves_stated_range(game: Game) -> bool:
    """Whether a rule can take demand out of its stated range, while no bounds on orders replace that."""
    rules = game.rules.listed if game.rules else ()
    return game.market.limits.high == np.inf and any(rule.widens_demand for rule in rules)


class Learner(Policy):
    """A policy that learns from its feedback, and judges outcomes by a preference."""

    preference: HeldPreference = None
    """A table such as { kind = "regret", gamma = 1 }; profit by default."""

    @property
    def is_linear(self) -> bool:
        return self.preference is None or self.preference.linear

    def is_per_unit(self, seen: Observation) -> bool:
        """Whether utility is linear in sales, leftovers and shortage, with no extra payment by contract."""
        return self.is_linear and not (seen.contract is not None and seen.contract.has_extra_payment)

    def may_decline(self, seen: Observation) -> bool:
        """Whether even her best order can be worth less to her than declining an offer."""
        return seen.contract is not None and (self.preference is not None or seen.contract.has_extra_payment)

    def as_optimiser(self) -> Player:
        return Player(preference=self.preference, reasoning="aware")

    def utility(self, outcome: Outcome) -> Array:
        """The utility of outcomes whose last axis runs over the replications."""
        return utility_of(self.preference, outcome)

    def reservation(self, seen: Observation, demand: Array, profit: Array | None = None) -> Array:
        """The utility of declining the offer in seasons with this `demand`.

        Under market rules, give the `profit` that ordering nothing would have brought.
        """
        return reservation_utility(self.preference, seen.prices, demand, profit=profit)

    def unit_costs(self, seen: Observation) -> tuple[Any, Any, Any]:
        """The costs per unit that her preference feels: underage, overage, and demand without stock."""
        prices, preference = seen.prices, self.preference
        if preference is None or not self.is_linear:
            return prices.underage, prices.overage, prices.shortage_penalty

        def felt() -> tuple[Array, Array, Array]:
            return felt_costs(as_columns(preference), price_columns(prices), seen.size)

        return remembered(seen.memory, "unit costs", (self, seen.market, seen.contract), felt)

    def critical_fractile(self, seen: Observation) -> Array:
        """Underage / (underage + overage) at this season's prices, (size,); 0 where no sale pays."""
        underage, overage, _ = self.unit_costs(seen)
        if self.preference is not None and np.any(overage <= 0):
            raise PolicyError(
                f"under preference {self.preference!r} a leftover costs nothing, so no order is best"
            )
        return np.broadcast_to(critical_fractile(underage, overage), seen.size)


class OutcomeLearner(Learner):
    """A learner who takes in one outcome at a time, and so needs the utility of each.

    Its methods that read last season serve in `learn`, while `seen.prices` are still that season's.
    """

    judges_single_outcomes = True

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> str | None:
        """On sales alone, the outcomes that she is shown have no shortage."""
        if censored and np.ptp(self.utility(settle(prices, np.zeros(2), np.array([0.0, 1.0])))):
            return "what a lost sale costs, since the results that are shown leave that out"
        return None

    def learnt_asks(self, seen: Observation) -> list[Ask]:
        """The further decisions that she learns: those with a choice, unless a subclass has their method.

        She learns one answer for all seasons, and not a response to signals. A replay keeps the other firms'
        decisions as they were, so she cannot learn a message that works only by changing those.
        """
        asks = seen.asks.values() if self.learns_decisions else ()
        return [ask for ask in asks if ask.is_open and not has_method(self, ask.name)]

    @staticmethod
    def realised(seen: Observation) -> Outcome:
        """Her last season as it was, but for any lost sales that she cannot see; (size,)."""
        last = last_season(seen)
        if last is None or not last.is_under_rules:
            return settle(seen.prices, seen.last_stock, seen.last_demand)
        outcome = last.outcome.at(seen.prices)
        return without_lost_sales(outcome, seen.censored * outcome.shortage, last.shortage_penalty)

    @staticmethod
    def judgeable(seen: Observation, order: Array) -> Array:
        """The nearest order whose outcome last season she can work out.

        If she sees only sales and sold out, she cannot tell what a larger order would have sold. There the
        order is cut to her last one.
        """
        if not seen.censored:
            return order
        return np.where(sold_out(OutcomeLearner.realised(seen)), np.minimum(order, seen.last_order), order)

    @staticmethod
    def compared(
        seen: Observation,
        orders: Array,
        demand_as_given: bool = False,
        decisions: Mapping[str, Array] | None = None,
    ) -> Outcome:
        """Her last season with each of some `judgeable` orders, (options, size), and any other `decisions`.

        On sales alone, the sales that all of them would have lost are left out.

        She is told these outcomes even where her rivals' orders are hidden from her.
        """
        last = last_season(seen)
        if last is None:
            demand = np.broadcast_to(seen.last_demand, orders.shape) if decisions else seen.last_demand
            return settle(seen.prices, orders * seen.last_yield, demand)
        outcome = last.replayed(orders, demand_as_given, decisions)
        if not decisions:  # another decision might be another price
            outcome = outcome.at(seen.prices)
        if not seen.censored:
            return outcome
        return without_lost_sales(outcome, outcome.shortage.min(axis=0), last.shortage_penalty)

    def worth(self, seen: Observation, orders: Array, outcome: Outcome) -> Array:
        """The utility of the `outcome` of `orders`. If she may decline, an order of 0 counts as that."""
        if not self.may_decline(seen):
            return self.utility(outcome)
        declining = self.reservation(seen, outcome.demand, outcome.profit if last_season(seen) else None)
        return np.where(orders > 0, self.utility(outcome), declining)

    def added_by_rules(self, seen: Observation) -> Array:
        """The utility that the rules added last season to what her stock and sales gave at her prices."""
        outcome = self.realised(seen)
        by_prices = account(seen.prices, outcome.stock, outcome.demand, outcome.sales)
        return self.utility(outcome) - self.utility(by_prices)
