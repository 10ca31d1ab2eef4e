"""A market's rules as theory knows them: by playing them. Nothing here asks what kind of rule one is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ...environments.accounts import Prices
from ...environments.arrays import Array
from ...environments.asks import LEVEL, Ask
from ...environments.market import Market, OrderLimits
from ...environments.rules.base import Rule, asks_of, seasons_covered
from ...environments.rules.enforcement import acting
from ...environments.season import STOCK_SIGNALS, RuleState, Season
from ...environments.stages import Stages

#: The most seasons of a run that theory plays.
LONGEST_RUN = 500
#: Carried stock is taken to reach its long run within so many lead times, each with the season of the order.
_LEAD_TIMES_TO_SETTLE = 10
#: It is given so many seasons more where deliveries may be capped, since it then builds up slowly.
_SEASONS_TO_BUILD_UP = 100
_TRIAL_MARKETS = 64


def fresh_states(rules: Sequence[Rule], seed: int) -> list[RuleState]:
    """The states of rules before their first season."""
    return [
        RuleState(np.random.default_rng([seed, k]), np.random.default_rng([seed, k, 1]))
        for k in range(len(rules))
    ]


def _results(season: Season) -> Array:
    """Every amount of every retailer, (n, amounts, markets)."""
    return np.array([np.broadcast_arrays(*vars(outcome).values()) for outcome in season.outcomes])


@dataclass(frozen=True, eq=False)
class Rules:
    """The rules that are `listed` for a `market`. Figures are averages over the numbered `seasons`.

    What theory needs to know of them is found by a trial: a few markets with random orders, which meet the
    same demands and the same random numbers season after season.

    A *plan* holds all standing decisions, (1 + asks, n). Its first row has the orders, which are levels to
    order up to where stock is carried. Each further row has the answers to one of the `asks`, with NaN for
    the default. A supplier's answer fills its row.
    """

    listed: tuple[Rule, ...]
    market: Market
    seasons: range
    has_supplier: bool = False
    #: The number of seasons for which an order stands.
    standing: int = 1

    @cached_property
    def asks(self) -> list[Ask]:
        return asks_of(self.listed, self.market)

    @cached_property
    def carry_stock(self) -> bool:
        return any(rule.carries_stock for rule in self.listed)

    @cached_property
    def always_foreseen(self) -> "Rules | None":
        """Those of the rules that no optimiser can ignore, if there are any."""
        kept = tuple(rule for rule in self.listed if rule.is_always_foreseen(self.market))
        return self if len(kept) == len(self.listed) else replace(self, listed=kept) if kept else None

    @cached_property
    def as_decided(self) -> Market:
        """The market in which the first row of a plan is chosen. Bounds on orders do not bind a level."""
        if not self.carry_stock:
            return self.market
        covers = seasons_covered(self.listed)
        return replace(self.market, limits=OrderLimits(whole=self.market.limits.whole), covers=covers)

    def plan(self, orders: Array, answers: Array | None = None) -> Array:
        """Plans, (..., 1 + asks, n), of `orders`, (..., n), and `answers`, (asks, n), or the defaults."""
        n = len(self.market)
        defaults = np.array([ask.defaults(n) for ask in self.asks]).reshape(-1, n)
        filled = defaults if answers is None else np.where(np.isnan(answers), defaults, answers)
        repeated = np.broadcast_to(filled, (*orders.shape[:-1], *filled.shape))
        return np.concatenate([orders[..., None, :], repeated], axis=-2)

    def named(self, plan: Array, of: tuple[str, ...] = ("retailers",)) -> dict[str, Array]:
        """The rows of a plan that are no orders, by name, for the firms that it is `of`."""
        rows = {ask.name: row for ask, row in zip(self.asks, plan[1:], strict=True) if ask.of in of}
        return ({LEVEL: plan[0]} if self.carry_stock else {}) | rows

    def decide(self, stages: Stages, season: Season, plans: Array) -> None:
        """Puts a plan for each market, (1 + asks, n, markets), into a season that is open."""
        stages.stand(
            season, plans[0], {ask.name: rows for ask, rows in zip(self.asks, plans[1:], strict=True)}
        )

    @cached_property
    def start_up(self) -> int | None:
        """The seasons that carried stock takes to reach its long run. None if there is no such long run."""
        others = tuple(rule for rule in self.listed if not rule.carries_stock)
        if not self.carry_stock or (others and not replace(self, listed=others).are_steady):
            return None
        is_capped = self.market.limits.high < np.inf or bool(acting(others, "after_orders"))
        return _LEAD_TIMES_TO_SETTLE * self.as_decided.covers + _SEASONS_TO_BUILD_UP * is_capped

    @property
    def horizon(self) -> range:
        """The seasons over which theory averages.

        They are `seasons`, or the same part of a run that is cut short, or else a stretch of the long run.
        """
        if self.start_up is not None:
            return range(self.start_up + 1, self.start_up + 1 + 2 * self.start_up // 5)
        first, last = self.seasons[0], self.seasons[-1]
        if last <= LONGEST_RUN or self.are_steady:
            return self.seasons
        return range(1 + (first - 1) * LONGEST_RUN // last, LONGEST_RUN + 1)

    @property
    def are_cut_short(self) -> bool:
        """Whether theory plays only the first part of a run whose seasons differ."""
        return self.start_up is None and self.horizon != self.seasons

    def stages(self) -> Stages:
        return Stages.on_copies(self.listed, self.market)

    def season(self, number: int, drawn: Array, supply: Array | None, carried: list[RuleState]) -> Season:
        """A season with these draws of demand, (rows, markets), and of yield, in which nothing is played."""
        return Season.drawn_in(self.market, number, drawn, supply, self.has_supplier, carried)

    @cached_property
    def _trial_markets(self) -> tuple[Array, Array]:
        """Demand as it is drawn, and plans, (1 + asks, n, markets). The last has the highest answers."""
        rng, market, shape = np.random.default_rng(0), self.market, (len(self.market), _TRIAL_MARKETS)
        drawn = np.atleast_2d(market.allocation.draw(rng, _TRIAL_MARKETS))
        plans = [self.as_decided.scale * rng.lognormal(0, 0.7, shape)]
        for ask in self.asks:
            answers = rng.uniform(*ask.bounds, shape if ask.of == "retailers" else _TRIAL_MARKETS)
            answers[..., -1] = ask.bounds[1]
            plans.append(np.broadcast_to(answers, shape))
        return drawn, np.array(plans)

    @property
    def trial_length(self) -> int:
        """A trial plays at most so many seasons from the first, and then the last."""
        return max(rule.seasons_to_show_itself for rule in self.listed)

    @property
    def leave_seasons_untried(self) -> bool:
        """Whether a user's rule could act otherwise in some season that the trial passes over."""
        return self.seasons[-1] > self.trial_length and not all(rule.is_built_in() for rule in self.listed)

    def _trial(self, drawn: Array, plans: Array) -> Iterator[tuple[Season, tuple[Prices, ...]]]:
        """Each season once it is over, with the prices that were announced before the firms decided."""
        stages, carried, last = self.stages(), fresh_states(self.listed, 0), self.seasons[-1]
        fresh = list(carried)
        for number in sorted({*range(1, min(last, self.trial_length) + 1), last}):
            carried = [state.copy(streams_of=first) for state, first in zip(carried, fresh, strict=True)]
            season = self.season(number, drawn, None, carried)
            stages.open(season)
            announced = season.prices
            self.decide(stages, season, plans)
            stages.close(season)
            yield season, announced

    @cached_property
    def _traits(self) -> dict[str, bool]:
        unused = [(state.rng.random(), state.shared_rng.random()) for state in fresh_states(self.listed, 0)]
        first, traits = None, defaultdict[str, bool](bool)
        for season, announced in self._trial(*self._trial_markets):
            first = _results(season) if first is None else first
            traits["varies"] |= not np.array_equal(_results(season), first)
            traits["remembers"] |= any(
                state.memory and not vars(type(rule)).get("hides_a_draw")
                for rule, state in zip(self.listed, season.carried, strict=True)
            )
            traits["draws"] |= unused != [(s.rng.random(), s.shared_rng.random()) for s in season.carried]
            traits["signals"] |= bool(season.signals.keys() - (STOCK_SIGNALS if self.carry_stock else ()))
            traits["sets prices"] |= not all(
                np.all(now.price == stated.price) and np.all(now.cost == stated.cost)
                for now, stated in zip(announced, self.market.prices, strict=True)
            )
            traits["varies prices"] |= any(np.ndim(own.price) or np.ndim(own.cost) for own in announced)
        return traits

    @cached_property
    def highest_prices(self) -> tuple[Prices, ...]:
        """Each retailer's prices, with the highest retail price that a rule or her answers can bring."""
        by_season = [season.price.max(axis=1) for season, _ in self._trial(*self._trial_markets)]
        pairs = zip(self.market.prices, np.max(by_season, axis=0).tolist(), strict=True)
        return tuple(replace(own, price=max(own.price, highest)) for own, highest in pairs)

    @property
    def are_steady(self) -> bool:
        """Whether every season is like the first: no rule has a memory or follows the calendar."""
        return not (self._traits["varies"] or self._traits["remembers"])

    @property
    def draw(self) -> bool:
        """Whether any rule draws random numbers."""
        return self._traits["draws"]

    @property
    def give_signals(self) -> bool:
        """Whether any rule tells the firms something other than their stock."""
        return self._traits["signals"]

    @cached_property
    def inform_decisions(self) -> bool:
        """Whether a rule that asks for decisions also gives a signal, to which no plan can react."""
        asking = tuple(rule for rule in self.listed if rule.asks(self.market))
        is_suspect = bool(asking) and self.give_signals
        return is_suspect and replace(self, listed=asking).give_signals

    @property
    def set_prices(self) -> bool:
        """Whether any rule changes a price or a cost before the firms decide."""
        return self._traits["sets prices"]

    @property
    def vary_prices(self) -> bool:
        """Whether a price or a cost differs between the markets of a season."""
        return self._traits["varies prices"]

    @cached_property
    def link_seasons(self) -> bool:
        """Whether orders may have effects beyond their season, so that whole runs must be played."""
        closing = tuple(rule for rule in self.listed if Stages([rule], self.market).has_closing_rules)
        if self.are_steady or not closing:
            return False
        alone = Rules(closing, self.market, self.seasons, self.has_supplier)
        return bool(alone.stages().opening) or not alone.are_steady

    @cached_property
    def _alike(self) -> dict[tuple[int, int], bool]:
        return {}

    def alike(self, one: int, other: int) -> bool:
        """Whether the rules treat two seats alike, so that swapping them only swaps their outcomes."""
        if (one, other) not in self._alike:
            (drawn, plans), swap = self._trial_markets, np.arange(len(self.market))
            swap[[one, other]] = other, one
            swapped = self._trial(drawn[swap] if len(drawn) > 1 else drawn, plans[:, swap])
            pairs = zip(self._trial(drawn, plans), swapped, strict=True)
            defaults = self.plan(np.zeros(len(swap)))
            self._alike[one, other] = np.array_equal(defaults, defaults[:, swap]) and all(
                np.allclose(_results(plain)[swap], _results(turned), rtol=1e-9, atol=1e-9 * self.market.scale)
                for (plain, _), (turned, _) in islice(pairs, 1 if self.are_steady else LONGEST_RUN)
            )
        return self._alike[one, other]
