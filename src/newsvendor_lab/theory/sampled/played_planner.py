"""The first best under market rules: the standing decisions that earn all firms together the most."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...environments.arrays import Array
from ..numerics.maxima import along_kinks, differences, local_maximum, pattern_search
from ..numerics.roots import last_true
from ..numerics.seats import membership
from ..shortcuts.plan_search import QuickPlanSearch
from .played import Played


class PlayedPlanner:
    """The planner's search on the seasons that are `played`. Each of the `groups` of seats orders alike.

    `answers`, (asks, n), are those to what the rules ask besides. They stay as they are.
    """

    def __init__(self, played: Played, groups: list[list[int]], answers: Array) -> None:
        self._answers = answers
        self._played, self._market, self._limits = played, played.market, played.market.limits
        self._heads = [group[0] for group in groups]
        self._spread = membership(groups, len(played.market))

    def _total(self, points: Array) -> Array:
        return self._played.chain_profits(self._played.rules.plan(points @ self._spread, self._answers))

    def _climb(self, x: Array) -> Array:
        unit, limits = self._market.width, self._limits
        slope = differences(self._total, 1e-2 * unit)
        return local_maximum(slope, np.clip(x, limits.low, limits.high), limits, unit, 3)

    def survey(self, guess: Array) -> Array:
        """Orders near the best, (n,). Total profit need not be concave, so it climbs from several starts."""
        market = self._market
        even = market.covers * market.orders_for_mean_demand[self._heads]
        starts = [even, guess[self._heads], even / 3]
        if 1 < len(even) <= 3:  # one shop may stock for all
            starts += list(np.eye(len(even)) * even.sum())
        summits = np.array([self._climb(x) for x in starts])
        values = self._total(summits)
        return summits[np.argmax(values >= values.max() - 1e-3 * abs(values.max()))] @ self._spread

    def best_near(self, orders: Array) -> Array:
        """The best orders, (n,), from some that are close to them."""
        x, unit, limits = self._climb(orders[self._heads]), self._market.width, self._limits
        if len(x) <= 3:  # the summit may lie on a kink, along which a gradient does not lead
            steps = unit * (0.3 ** np.arange(14) if self._played.stepwise else np.array([2e-2]))
            steps = np.array([4.0, 1.0]) if limits.whole else steps
            x = pattern_search(
                self._total, limits.admit(x), steps[:, None, None] * along_kinks(len(x)), limits
            )
        return self._without_excess(limits.admit(x)) @ self._spread

    def _without_excess(self, x: Array) -> Array:
        """Orders beyond what can be delivered change nothing, and the planner places none."""
        market, admit = self._market, self._limits.admit
        enough = self._total(x[None])[0] - 1e-11 * market.scale * market.prices[0].price

        def is_as_good(share: float) -> bool:
            return bool(self._total(admit(share * x)[None])[0] >= enough)

        return admit(x * last_true(is_as_good, 1.0, 0.0, 7)) if is_as_good(0.9999) else x


def _search(played: Played, groups: list[list[int]]) -> QuickPlanSearch:
    return QuickPlanSearch(played, groups, played.chain_profits, decides_all=True)


def _with_one_shop_empty(played: Played, groups: list[list[int]], plan: Array) -> Iterator[Array]:
    """Plans in which one shop stocks nothing, and may send the others customers by an extreme answer."""
    for empty, (row, ask) in product(groups, enumerate(played.rules.asks, 1)):
        for bound in ask.bounds if ask.of == "retailers" else ():
            start = plan.copy()
            start[0, empty], start[row, empty] = played.market.limits.low, bound
            yield _search(played, [group for group in groups if group != empty]).survey(start)


def rough_plan(played: Played, groups: list[list[int]], guess: Array) -> Array:
    """A plan near the planner's best, (1 + asks, n), from a `guess` at the orders."""
    search = _search(played, groups)
    plan = search.survey(played.rules.plan(guess))
    plan[0] = PlayedPlanner(played, groups, plan[1:]).survey(plan[0])
    if not played.rules.asks:
        return plan
    summits = [search.climb(plan)]
    if 1 < len(groups) <= 3:
        others = np.array([summits[0], *_with_one_shop_empty(played, groups, summits[0])])
        worth = played.chain_profits(others)
        summits += [search.climb(one) for one in others[1:][worth[1:] > worth[0] - 0.1 * abs(worth[0])]]
    worth = played.chain_profits(np.array(summits))
    return summits[np.argmax(worth >= worth.max() - 1e-3 * abs(worth.max()))]


def best_plan_near(played: Played, groups: list[list[int]], plan: Array) -> Array:
    """The planner's best plan, from one that is close to it."""
    if played.rules.asks:
        plan = _search(played, groups).best_near(plan)
    return np.vstack([PlayedPlanner(played, groups, plan[1:]).best_near(plan[0]), plan[1:]])
