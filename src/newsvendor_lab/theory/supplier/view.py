"""What the supplier expects of the retailers, and what their decisions are worth to him."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...environments.accounts import Outcome, settle
from ...environments.arrays import Array
from ...environments.contract_prices import SupplierOutcome
from ...environments.contracts import Contract
from ...environments.market import Market
from ..equilibria.game import Game
from ..equilibria.profiles import Decision, Profile, combine
from ..expectations.beliefs import believed_draws
from ..expectations.mixture import AT_STOCK
from ..expectations.profit_levels import inequity, with_levels_where
from ..players import ANY_UTILITY, PROFIT, Beliefs, Player, Preferences, utility_of, value_of
from ..sampled.played import Played
from ..sampled.seasons import Seasons, demands_met, sample_market, stock_in_seasons

#: The base-2 logarithm of the number of seasons in which several retailers are played out together.
_SAMPLE_POWER = 14


@dataclass(frozen=True)
class _OfEveryDemand(Beliefs):
    """The supplier's belief. He serves every retailer, so each one's demand is his own."""

    belief: Beliefs

    def distort(self, demand: Array, mean: float, own: bool) -> Array:
        return self.belief.distort(demand, mean, True)


def _profit_above(level: float) -> Callable[[Outcome], Array]:
    return lambda outcome: outcome.supplier_profit - level


@dataclass(frozen=True)
class SupplierView:
    """His belief and preference. If `naive`, he takes each retailer to maximise profit under his belief."""

    belief: Beliefs | None = None
    preference: Preferences | None = None
    naive: bool = False

    @property
    def is_linear(self) -> bool:
        return self.preference is None or self.preference.linear

    @property
    def wants_profit_alone(self) -> bool:
        return self.preference is None or self.preference.of_profit_alone

    @property
    def is_right(self) -> bool:
        """Whether he sees demand and the retailers as they are."""
        return self.belief is None and not self.naive

    @cached_property
    def _observer(self) -> Player:
        return Player(self.belief and _OfEveryDemand(self.belief), reasoning="aware")

    def imagined(self, game: Game) -> Game:
        """The game that he takes the retailers to play."""
        return replace(game, players=(Player(self.belief),) * len(game.market)) if self.naive else game

    def expected(self, game: Game, contract: Contract, profile: Profile) -> Outcome:
        """His expected outcome of the retailers' orders, as he believes it."""
        outcomes = game.expected_by_seat(range(len(game.market)), self._observer, profile, contract)
        return SupplierOutcome.of(list(outcomes.values()))

    def gain(self, game: Game, contract: Contract, decisions: Sequence[Decision | None]) -> float:
        """What the retailers' decisions are worth to him above making no offer."""
        profile = combine(decisions)
        if self.preference is None:
            return float(self.expected(game, contract, profile).profit)
        if not profile.orders.any():
            return 0.0
        no_trade = Profile(np.zeros(len(game.market)))
        return self._value(game, contract, profile) - self._value(game, contract, no_trade)

    def _value(self, game: Game, contract: Contract, profile: Profile) -> float:
        preference = self.preference
        assert preference is not None
        if preference.linear:
            return float(utility_of(preference, self.expected(game, contract, profile)))
        if not game.rules and (len(game.market) > 1 or profile.mixed):
            return self._sampled(game, contract, profile)
        states = self._played if game.rules else self._integrated
        return float(value_of(preference, *states(game, contract, profile))[0])

    def _integrated(self, game: Game, contract: Contract, profile: Profile) -> tuple[Outcome, Array]:
        """His outcomes with one retailer and their probabilities, (1, states), cut at his utility's kinks."""
        assert self.preference is not None
        prices = game.market.faced(contract)[0]
        gaps = [_profit_above(kink) for kink in self.preference.kinks()]
        if self.preference.compares_profits:
            gaps.append(inequity)
        problem = game.problem(0, replace(self._observer, preference=ANY_UTILITY), prices)
        hers, weights = problem.states(profile.orders[None], with_levels_where(AT_STOCK, prices, gaps))
        return SupplierOutcome.of([hers]), weights

    def _played(self, game: Game, contract: Contract, profile: Profile) -> tuple[Outcome, Array]:
        """As `_integrated`, under the market's rules."""
        assert game.rules is not None
        played = Played(game.rules, 0, game.resolution, self._observer.belief, profile.mixed)
        game.methods.add(played.method)
        return played.supplier_outcome(
            game.rules.plan(profile.orders[None], profile.answers), contract
        ), played.weights

    def _sampled(self, game: Game, contract: Contract, profile: Profile) -> float:
        """The value of a profile in a sample of seasons of the whole market."""
        game.methods.add("sample")
        power, mixed = _SAMPLE_POWER + game.resolution.doublings, profile.mixed
        seasons = sample_market(game.market, power, len(mixed), game.resolution.check)
        stock = stock_in_seasons(profile.orders, seasons.draws(mixed), seasons.supply, seasons.weights.size)
        return float(self.value_in(game.market, contract, seasons, stock[:, None])[0])

    def value_in(self, market: Market, contract: Contract, seasons: Seasons, stock: Array) -> Array:
        """What each profile of `stock`, (n, profiles, seasons), is worth to him in these `seasons`."""
        drawn = believed_draws(market.allocation, 0, self._observer.belief, seasons.demand)
        rows = zip(market.faced(contract), stock, demands_met(market, drawn, stock), strict=True)
        his = SupplierOutcome.of([settle(*hers) for hers in rows])
        return value_of(self.preference or PROFIT, his, seasons.weights)


#: A supplier who sees things as they are, and wants profit.
RATIONAL = SupplierView()
