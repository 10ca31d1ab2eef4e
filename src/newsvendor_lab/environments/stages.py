"""The order of events in a season. Each event is a stage: a function that changes the state of the `Season`.

Rules open the season, the supplier offers, and the retailers order. Stock is then delivered and paid for, the
customers come, and the accounts are settled. Demand and yield have been drawn before the first stage, and no
firm sees them until the last.

The firms' decisions are not made here. Whoever plays the season puts them into its state after `open`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..errors import PolicyError
from .accounts import Outcome, Prices, settle
from .arrays import Array, nothing
from .asks import order_up_to
from .market import Market
from .rules.base import Rule, asks_of
from .rules.enforcement import RuleStage, acting
from .season import Season

Stage = Callable[[Season], None]


class Stages:
    """The stages of every season in a `market` with these `rules`."""

    def __init__(self, rules: Sequence[Rule], market: Market) -> None:
        #: The decisions that the rules ask for, besides the orders.
        self.asks = asks_of(rules, market)
        self.carries_stock = any(rule.carries_stock for rule in rules)
        self.opening: list[Stage] = acting(rules, "before_orders")
        # Here the supplier sets `contract`, and the firms make the `decisions` that come before orders.
        # Then the retailers set `orders`, all at the same time.
        self._delivering: list[Stage] = [deliver, *acting(rules, "after_orders")]
        # Here the firms make the `decisions` that come after orders.
        self._selling: list[Stage] = [
            partial(pay_for_stock, [ask.name for ask in self.asks if ask.buys]),
            *acting(rules, "before_demand"),
            sell,
            *acting(rules, "after_demand", then=spill_again),  # a rule may have moved stock
            settle_accounts,
        ]
        self.closing = self._delivering + self._selling
        #: Whether the firms may be shown anything in a season, or another price.
        self.gives_signals = bool(self.opening) or any(
            ask.shown_to != () or ask.when == "after_orders" for ask in self.asks
        )

    @classmethod
    def on_copies(cls, rules: Sequence[Rule], market: Market) -> "Stages":
        """The stages with copies of the `rules`, so that playing cannot change those of the scenario."""
        return cls([rule.model_copy(deep=True) for rule in rules], market)

    def open(self, season: Season) -> None:
        """Plays a season up to the firms' decisions."""
        for stage in self.opening:
            stage(season)

    def close(self, season: Season, decide_after_orders: Stage | None = None) -> None:
        """Plays the rest of the season: delivery, any late decisions, sales and the accounts.

        `decide_after_orders` asks the firms for the late decisions. Without it, the season must hold them
        already.
        """
        for stage in self._delivering:
            stage(season)
        if decide_after_orders:
            decide_after_orders(season)
        for stage in self._selling:
            stage(season)

    @property
    def has_closing_rules(self) -> bool:
        """Whether any rule acts once the orders are placed."""
        return any(isinstance(stage, RuleStage) for stage in self.closing)

    @cached_property
    def rules_change_accounts(self) -> bool:
        """Whether a rule that acts after the orders can change what is then delivered, sold or paid."""
        rules = (stage.rule for stage in self.closing if isinstance(stage, RuleStage))
        buys = any(ask.buys for ask in self.asks)
        return buys or not all(rule.is_watcher() for rule in rules)

    @cached_property
    def can_widen(self) -> bool:
        """Whether several copies of a season can be closed at once, as columns of one wider season.

        That is known only of built-in rules. A user's might draw random numbers, or remember something that
        is not an array with a column for each market.
        """
        return all(stage.rule.is_built_in() for stage in self.closing if isinstance(stage, RuleStage))

    def replay(
        self,
        unplayed: Season,
        orders: Array,
        customers_of: Season | None = None,
        decisions: Mapping[str, Array] | None = None,
    ) -> Season:
        """The season as it would end with other `orders`, (n, size), and any other `decisions`.

        `unplayed` is a copy that was made before `close`, with all the decisions. Nothing of it is changed.
        With `customers_of`, each retailer meets the customers whom she met in that season, whatever her stock
        would have drawn.
        """
        again = unplayed.copy()
        again.orders = orders
        again.decisions |= decisions or {}
        for stage in self.closing:
            stage(again)
            if stage is sell and customers_of is not None:
                again.own_demand = customers_of.own_demand
                again.effective_demand = customers_of.effective_demand
        return again

    def stand(self, season: Season, orders: Array, decisions: Mapping[str, Array]) -> None:
        """Enters standing decisions, which are the same in every season, into a season that is open.

        A decision that is not in `decisions` takes its default. Where stock is carried, each of the `orders`,
        (n, size), is a level that she orders up to. With a supplier, a level of 0 declines his offer.
        """
        if self.carries_stock:
            declines = season.has_supplier & (orders == 0)
            shortfall = order_up_to(orders, season.position)
            orders = np.where(declines, 0.0, season.market.limits.admit(shortfall))
        season.orders = orders
        for ask in self.asks:
            given = decisions.get(ask.name, ask.defaults(len(orders))[:, None])
            rows = np.broadcast_to(given, orders.shape)
            season.decisions[ask.name] = rows if ask.of == "retailers" else rows[0]


def deliver(season: Season) -> None:
    """The stock that arrives is s = Y q, for the order q and the yield Y that a market's retailers share."""
    season.stock = season.yielded


def pay_for_stock(purchases: Sequence[str], season: Season) -> None:
    """Adds any stock that further decisions buy, and records the total as what each retailer pays for."""
    if purchases:
        season.bought = np.sum([season.decisions[name] for name in purchases], axis=0)
        season.stock = season.stock + season.bought
    season.delivered = season.stock


def _allocate(season: Season) -> tuple[Array, Array]:
    allocation = season.market.allocation
    is_one_market = len(season.demand) == 1 and not (allocation.own_demands or allocation.divides_by_chance)
    demand = season.demand[0] if is_one_market else season.demand
    return allocation.demands_met(demand, season.stock, f"in season {season.number}")


def sell(season: Season) -> None:
    """Customers come, and the allocation says whom each retailer meets: her own, and any who spill in."""
    season.own_demand, season.effective_demand = _allocate(season)
    season.payments, season.supplier_payment = nothing(season.stock.shape), nothing((season.size,))


def spill_again(season: Season) -> None:
    """Shares out the customers again after a rule has moved stock, since fewer or more are now turned away.

    Where stock draws customers, they have chosen their shop already, and stay there.
    """
    if not season.market.allocation.follows_stock:
        season.effective_demand = _allocate(season)[1]


def settle_accounts(season: Season) -> None:
    """Each retailer pays for what was delivered, sells from what she holds, and takes the rules' payments."""
    demand = season.effective_demand
    if season.absent is not None:
        demand = np.where(season.absent, 0, demand)
    season.outcomes = []
    try:
        for seat, own in enumerate(season.prices):
            prices = own if season.contract is None else season.contract.faced(own)
            season.outcomes.append(_accounts(season, seat, prices, demand[seat]))
    except PolicyError as error:
        raise PolicyError(f"in season {season.number}, {error}") from error


def _accounts(season: Season, seat: int, prices: Prices, demand: Array) -> Outcome:
    """One retailer's outcome. She sells from the stock h that she holds, and pays for the delivery s.

    profit = the profit of the stock h + c (h − s) + the rules' payments to her
    """
    no_rule_acted = season.stock is season.delivered and season.payments is nothing(season.stock.shape)
    if no_rule_acted:
        return settle(prices, season.stock[seat], demand)
    held, delivered = season.stock[seat], season.delivered[seat]
    outcome = settle(prices.per_unit, held, demand)
    profit = outcome.profit + prices.cost * (held - delivered) + season.payments[seat]
    return prices.booked(replace(outcome, stock=delivered, profit=profit).at(prices))
