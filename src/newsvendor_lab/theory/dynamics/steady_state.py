"""What a learner meets while all orders stand still. Her policy states its expected step from this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...environments.accounts import Outcome, Prices, settle, without_lost_sales
from ...environments.arrays import Array
from ...environments.contracts import Contract
from ...environments.market import Market
from ...errors import blamed
from ..equilibria.game import Game
from ..equilibria.profiles import Profile
from ..expectations.beliefs import distortion
from ..expectations.mixture import AT_STOCK, Levels
from ..players import ANY_UTILITY, PROFIT, Beliefs, Player, Preferences, reservation_utility, utility_of
from ..responses.decision_problem import DecisionProblem

#: The demands, as multiples of a typical order, at which a belief is tabulated to invert it.
_BELIEF_GRID = np.append(0, np.geomspace(1e-6, 1e6, 4096))


@dataclass(frozen=True)
class SteadyState:
    """One retailer's view of a market in which everybody places the same order in every season.

    A policy is handed it in `expected_step`, and answers with the mean change of her order.

    >>> class Drifting(nv.Policy):
    ...     def order(self, seen):
    ...         return 0 if seen.is_first_season else 0.9 * seen.last_order + 0.1 * seen.last_demand
    ...
    ...     def expected_step(self, at):
    ...         return 0.1 * (at.outcome.demand - at.order)
    >>> nv.rest_point({"market": market, "retailers": [{"policy": Drifting()}]}).orders.round(1)
    array([50.])
    """

    game: Game
    contract: Contract | None
    profile: Profile
    seat: int
    #: Whether lost sales are unseen.
    censored: bool = False
    #: Answers that do not turn on her own order. All states of one game share them.
    solved: dict[Any, float] = field(default_factory=dict)
    #: Whether she takes the market's rules into account when she optimises.
    foresees_rules: bool = False

    @property
    def market(self) -> Market:
        return self.game.market

    @property
    def orders(self) -> Array:
        """Everybody's orders, (n,)."""
        return self.profile.orders

    @property
    def order(self) -> float:
        return float(self.orders[self.seat])

    @property
    def has_rivals(self) -> bool:
        return bool(self.game.sources[self.seat])

    @property
    def has_closing_rules(self) -> bool:
        """Whether a rule acts once the orders are placed."""
        return self.game.rules is not None and self.game.rules.stages().has_closing_rules

    @property
    def rules_set_prices(self) -> bool:
        """Whether she meets other prices than the stated `prices`."""
        return self.game.rules is not None and self.game.rules.set_prices

    @property
    def rules_vary_prices(self) -> bool:
        """Whether those differ from one season to another."""
        return self.game.rules is not None and self.game.rules.vary_prices

    @cached_property
    def rules_change_deliveries(self) -> bool:
        """Whether, at some orders, a rule delivers other than what was made for her."""
        if not self.has_closing_rules:
            return False

        def largest_gap() -> float:
            sizes = self.market.scale * np.geomspace(0.01, 100, 5)[:, None]
            hers, weights = self._played(np.tile(sizes, len(self.orders)))
            return float(np.abs((hers.stock / sizes) @ weights[0] - self.market.supply.mean).max())

        return self._once(("deliveries", self.seat), largest_gap) > 1e-3

    @cached_property
    def prices(self) -> Prices:
        return self.market.faced(self.contract)[self.seat]

    @property
    def mean_demand(self) -> float:
        """The mean of her own demand, before any spills in."""
        return self.market.allocation.means[self.seat]

    def _problem(
        self, belief: Beliefs | None = None, preference: Preferences | None = None, game: Game | None = None
    ) -> DecisionProblem:
        """Her problem against the others' standing orders, in the real game unless another is given."""
        player = Player(belief, preference, "aware")
        return (game or self.game).problem(self.seat, player, self.prices, self.profile.mixed)

    def _stated_problem(self, preference: Preferences | None) -> DecisionProblem:
        """Her problem without the rules, which has the kinks and the costs of her own accounts."""
        return self._problem(None, preference, self.game.unforeseeing)

    @property
    def _in_her_mind(self) -> Game:
        return self.game if self.foresees_rules else self.game.unforeseeing

    def _played(self, profiles: Array) -> tuple[Outcome, Array]:
        """Under rules: her outcomes in theory's sample of seasons, (profiles, states), and their weights."""
        return self._problem().states(profiles, AT_STOCK)

    @cached_property
    def outcome(self) -> Outcome:
        """Her true expected stock, effective demand, sales, leftover, shortage and profit."""
        outcome = self._problem().outcome(self.orders[None])
        return outcome.remade(outcome.rows()[:, 0])

    @property
    def mean_seen_demand(self) -> float:
        """The mean of the demand that she sees: effective demand, or her sales if `censored`."""
        return float(self.outcome.sales if self.censored else self.outcome.demand)

    def _seasons(self, levels: Levels) -> tuple[Array, Array, Array]:
        """Yield, effective demand and probability, each (1, states), exact for kinks at `levels`."""
        orders = self.orders[None].copy()
        orders[0, self.seat] = order = self._positive_order
        # A preference that is not linear needs her own demand among the states.
        effective = self._problem(preference=ANY_UTILITY).effective
        stock, demand, weights = effective.mixture(orders, levels).states(levels, False)
        return stock / order, demand, weights

    @property
    def _positive_order(self) -> float:
        return max(self.order, 1e-12 * self.market.scale)

    def expect(self, function: Callable[[Outcome], Array], kinks: Sequence[float] = ()) -> float:
        """The mean of a function of her outcome as she sees it: if `censored`, its demand is her sales.

        It is exact if the function bends or jumps only where demand equals her stock or one of `kinks`.
        Under market rules it is the mean over a sample of seasons, which are played.
        """
        if self.game.rules:
            hers, weights = self._played(self.orders[None])
            hers = without_lost_sales(hers, self.censored * hers.shortage, self.prices.shortage_penalty)
            return float(np.sum(function(hers) * weights))
        levels = Levels(np.append(1.0, np.zeros(len(kinks))), np.append(0.0, kinks))
        supply, demand, weights = self._seasons(levels)
        stock = supply * self.order
        seen = np.minimum(demand, stock) if self.censored else demand
        return float(np.sum(function(settle(self.prices, stock, seen)) * weights))

    def _once(self, question: tuple[Any, ...], answer: Callable[[], float]) -> float:
        if question not in self.solved:
            self.solved[question] = answer()
        return self.solved[question]

    def best_response(self, belief: Beliefs | None = None, preference: Preferences | None = None) -> float:
        """Her best order against her rivals', if she knows the distribution and distorts it by `belief`."""
        rivals = np.delete(self.orders, self.seat).tobytes()
        question = ("response", self.seat, repr(belief), repr(preference), rivals)
        return self._once(
            question,
            lambda: self._problem(belief, preference, self._in_her_mind).best_real_order(self.orders),
        )

    def surplus(self, belief: Beliefs | None = None, preference: Preferences | None = None) -> float:
        """What her order is worth above her reservation, if she knows the distribution."""
        return self._problem(belief, preference, self._in_her_mind).surplus(self.orders)

    def order_of(self, player: Player) -> float:
        """The order of a naive or solo player in her seat, which no rival's order changes."""

        def solve() -> float:
            return float(self._in_her_mind.imagine(self.seat, player, self.contract).orders[self.seat])

        return self._once(("order", self.seat, repr(player)), solve)

    def _true_demand(self, belief: Beliefs | None, believed: Array) -> Array:
        """The largest effective demand that she takes for at most `believed`."""
        if belief is None:
            return believed
        grid = self.market.scale * _BELIEF_GRID
        images = np.maximum(self._distortion(belief)(grid), 0)
        return np.interp(believed, images, grid, left=-self.market.scale)

    def _distortion(self, belief: Beliefs | None) -> Callable[[Array], Array]:
        return distortion(belief, float(self.outcome.demand) if belief else 0.0, True)

    def _true_levels(self, belief: Beliefs | None, levels: Levels) -> Levels:
        """The effective demands that she takes for `levels`, as lines through a low and a high stock."""
        if belief is None:
            return levels
        stocks = self._positive_order * self.market.supply.ppf(np.array([0.1, 0.9]))
        low, high = self._true_demand(belief, levels.at(stocks))
        slope = (high - low) / np.ptp(stocks) if np.ptp(stocks) else np.zeros(len(low))
        return Levels(slope, low - slope * stocks[0])

    def _value_as_seen(
        self, belief: Beliefs | None, preference: Preferences | None, demand_as_given: bool = True
    ) -> tuple[Callable[[float], float], float]:
        """The worth of any order against the demands that she meets now, and her reservation."""
        supply, demand, weights = self._seasons(
            self._true_levels(belief, self._stated_problem(preference).levels)
        )
        demand = np.maximum(self._distortion(belief)(demand), 0)
        by_node = self._problem(preference=ANY_UTILITY).effective.rivals_orders(self.orders[None])
        rivals = by_node.repeat(demand.size // by_node.size, axis=1)  # their total order in each state
        sold_out = self.censored & (demand > supply * self._positive_order)
        just_beyond_order = self._positive_order + 1e-6 * max(self.market.scale, self.order)

        def value(order: float) -> float:
            met = demand
            if not demand_as_given:
                share_now = self._positive_order / (self._positive_order + rivals)
                met = np.where(supply > 0, demand * order / (order + rivals) / share_now, demand)
            met = np.where(sold_out, supply * just_beyond_order, met)
            outcome = settle(self.prices, supply * order, met)
            with blamed("preference", preference):
                return float((preference or PROFIT).value(outcome, weights)[0])

        seen = np.where(sold_out, supply * self.order, demand)
        return value, float(reservation_utility(preference, self.prices, seen, weights)[0])

    def surplus_as_seen(self, belief: Beliefs | None = None, preference: Preferences | None = None) -> float:
        """What her order is worth above her reservation, against the distorted demands that she meets."""
        value, reservation = self._value_as_seen(belief, preference)
        return value(self.order) - reservation

    def _share_left_over(self, belief: Beliefs | None) -> float:
        """The share of a further unit that she believes would be left over."""
        levels = self._true_levels(belief, AT_STOCK)
        mixture = self._problem().effective.mixture(self.orders[None], levels)
        # She takes the share of her order that a rule delivers for her yield.
        supply = float(mixture.average(mixture.supply)[0]) if self.game.rules else self.market.supply.mean
        covered = mixture.cdf(self._true_demand(belief, mixture.stock))
        return float(mixture.average(mixture.supply * covered)[0]) / max(supply, 1e-300)

    def marginal_step(
        self,
        belief: Beliefs | None = None,
        preference: Preferences | None = None,
        *,
        demand_as_given: bool = True,
        globally: bool = False,
    ) -> float:
        """A step in proportion to her marginal utility against the effective demands that she meets.

        `belief` distorts those demands around their own mean. Unless she takes `demand_as_given`, she allows
        for her share of a market that is shared by stock. One who optimises `globally` is not held by a
        peak of utility that is only local. Of any rules, she sees only what they do to her stock and demand.
        """
        demand_as_given |= not (self.market.allocation.by_stock_share and self.has_rivals)
        problem, spread = self._stated_problem(preference), 2.5 * self.market.width
        if problem.linear and demand_as_given:
            underage, overage, _ = problem.costs
            return spread * (
                underage / abs(underage + overage)
                - np.sign(underage + overage) * self._share_left_over(belief)
            )
        value, _ = self._value_as_seen(belief, preference, demand_as_given)
        order, scale = self._positive_order, self.market.scale
        change = min(1e-7 * max(scale, order), order / 2) if not demand_as_given else 1e-7 * max(scale, order)
        lower = max(order - change, order / 2)  # a fee begins with the first unit, which is no slope
        less, more = value(lower), value(order + change)
        is_level = abs(more - less) < 1e-14 * (abs(more) + self.prices.price * order)
        marginal = 0.0 if is_level else (more - less) / (order + change - lower)
        step = spread * marginal / (self.prices.price + self.prices.shortage_penalty)
        if globally:
            grid = np.clip(np.linspace(0, 4 * scale, 17), self.market.limits.low, self.market.limits.high)
            best = max(grid.tolist(), key=value)
            if value(best) > value(order) + 1e-3 * abs(value(order)) and step * (best - order) <= 0:
                return best - order
        return step

    def payoff_step(
        self, preference: Preferences | None = None, *, demand_as_given: bool = True
    ) -> float | None:
        """A step in proportion to the mean slope of a season's real utility, or None if that is not known.

        A slope misses any jump in what she is paid. `demand_as_given` is as for `marginal_step`.
        """
        if not self.game.rules:
            return self.marginal_step(None, preference, demand_as_given=demand_as_given)
        if demand_as_given and self.market.allocation.stock_draws_customers:
            return None  # theory's seasons cannot be played with her customers held as they were
        order = self._positive_order
        change = 1e-8 * max(self.market.scale, order)
        profiles = np.tile(self.orders, (2, 1))
        profiles[:, self.seat] = order, order + change
        hers, weights = self._played(profiles)
        unseen = self.censored * hers.shortage.min(axis=0)
        less, more = utility_of(preference, without_lost_sales(hers, unseen, self.prices.shortage_penalty))
        is_level = np.abs(more - less) < 1e-14 * (np.abs(more) + self.prices.price * hers.stock[0])
        if is_level.all():  # she steps down where a rule has undone every further unit
            return -self.market.width
        marginal = float(np.where(is_level, 0, more - less) @ weights[0]) / change
        return 2.5 * self.market.width * marginal / (self.prices.price + self.prices.shortage_penalty)

    def payoff_surplus(self, preference: Preferences | None = None) -> float:
        """What her order is really worth above declining, with all that any rules pay or charge her."""
        if not self.game.rules:
            return self.surplus_as_seen(None, preference)
        return self._problem(None, preference).surplus(self.orders)
