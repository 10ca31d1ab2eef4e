"""The first best: one unbiased planner orders for everybody."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ... import shortcuts
from ...environments.arrays import Array
from ...environments.market import Market
from ..numerics.resolution import COARSE, WORKING, Resolution
from ..sampled.played import Played
from ..sampled.played_planner import best_plan_near, rough_plan
from ..sampled.rules import Rules
from ..shortcuts.planner import QuickPlanner
from .menus import menu_profiles
from .planner import orders_in, solo_game, total_profit


@dataclass(frozen=True)
class FirstBest:
    """The planner's orders, (n,), and the whole chain's expected profit from them."""

    orders: Array
    total_profit: float
    methods: frozenset[str] = frozenset()  # as in `Game.methods`
    #: What the planner decides besides the orders, by name, each (n,): a "price", or a "level" of stock.
    decisions: dict[str, Array] = field(default_factory=dict)

    @property
    def total_order(self) -> float:
        return float(self.orders.sum())


@lru_cache(maxsize=64)
def _with_salvage(market: Market, salvage: float) -> Market:
    prices = tuple(replace(own, salvage=max(own.salvage, salvage)) for own in market.prices)
    return replace(market, prices=prices)


def first_best(
    market: Market, salvage: float | None = None, resolution: Resolution = WORKING, rules: Rules | None = None
) -> FirstBest:
    """The orders that maximise the chain's profit. `salvage` is the supplier's, used where better."""
    if rules is None:
        return _first_best(market, salvage, resolution, shortcuts.switched_off())
    if rules.inform_decisions:  # a planner who ignored the signal would not be the best
        return FirstBest(np.full(len(market), np.nan), np.nan)
    played, plan = _best_plan(rules, salvage, resolution)
    orders = played.mean_orders(plan) if rules.carry_stock else plan[0]
    profit = float(played.chain_profits(plan[None])[0])
    return FirstBest(orders, profit, frozenset({played.method}), rules.named(plan, ("retailers", "supplier")))


@lru_cache(maxsize=16)
def _best_plan(rules: Rules, salvage: float | None, resolution: Resolution) -> tuple[Played, Array]:
    """All plans are surveyed on a small sample. Each larger one starts from the best so far."""
    market, seats = rules.market, range(len(rules.market))
    with_salvage = rules if salvage is None else replace(rules, market=_with_salvage(market, salvage))
    groups = [[seat] for seat in seats]
    if len(groups) > 3:
        groups = replace(solo_game(market, resolution), rules=rules).alike(dict.fromkeys(seats))
    if market.limits.menu:
        played = Played(with_salvage, 0, resolution)
        plans = rules.plan(menu_profiles(market.limits.menu, groups, np.zeros(len(market))))
        return played, plans[played.chain_profits(plans).argmax()]
    if resolution == WORKING:
        guess = rules.as_decided.covers * orders_in(solo_game(with_salvage.market, resolution))
        start = rough_plan(Played(with_salvage, 0, COARSE), groups, guess)
    else:
        start = _best_plan(rules, salvage, WORKING)[1]
    played = Played(with_salvage, 0, resolution)
    return played, best_plan_near(played, groups, start)


@lru_cache(maxsize=64)
def _first_best(
    market: Market, salvage: float | None, resolution: Resolution, switched_off: str
) -> FirstBest:
    game = solo_game(market if salvage is None else _with_salvage(market, salvage), resolution)
    orders = orders_in(game)
    if any(game.sources) or not market.allocation.has_formula:
        planner = QuickPlanner(game)
        orders = planner.best_on_menu() if market.limits.menu else planner.best(orders)
    profit = total_profit(game, orders)
    return FirstBest(orders, profit, frozenset(game.methods))
