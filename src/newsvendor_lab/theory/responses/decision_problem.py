"""One retailer's problem: which order is best for her, given her rivals'.

If her expected utility U is concave in her order q, the best order is where U'(q) changes sign. Otherwise U
is searched for its highest peak. A whole order is the better of the two beside the best real one.
On a menu, every order is tried.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ...environments.arrays import Array
from ..numerics.roots import root, root_among_jumps, tidy
from ..numerics.seats import with_order
from .global_search import GlobalSearch
from .valuation import Valuation


class DecisionProblem(Valuation):
    """A valuation, and the search for its best order."""

    @property
    def coarse(self) -> "DecisionProblem | None":
        """The same problem with fewer nodes, for a shortcut to start from. The plain route has none."""
        return None

    def given(self, answers: Array | None) -> "DecisionProblem":
        """Her choice of an order, with everybody's `answers` in place. Only market rules ask for any."""
        return self

    def best_response(self, orders: Array) -> float:
        """Her best allowed order against the rivals' entries of `orders`, (n,)."""
        if self.limits.menu:
            utilities = self.utility(self.with_own(orders, np.array(self.limits.menu)))
            best_ones = np.flatnonzero(utilities >= utilities.max() - self.noise)
            return self.limits.menu[best_ones[-1 if self.largest else 0]]
        if not self.limits.whole:
            return self.best_real_order(orders)
        if self.takes_no_risk:
            return self._risk_neutral.best_response(orders)
        if self.has_one_peak:
            best = self.best_real_order(orders)
        else:
            search = self._global_search(orders)
            if (found := search.best_whole_order()) is not None:
                return found
            best = search.best_order()
        candidates = [float(math.floor(best)), float(math.ceil(best))]
        lower, upper = self.utility(self.with_own(orders, candidates))
        return candidates[self.largest if abs(upper - lower) <= self.noise else int(upper > lower)]

    def best_real_order(self, orders: Array) -> float:
        """Her best order within the bounds, whole or not."""
        if self.takes_no_risk:
            return self._risk_neutral.best_real_order(orders)
        if not self.has_one_peak:
            return self._global_search(orders).best_order()
        effective = self.effective
        knows_jumps = effective.stepwise and effective.inner.is_discrete and not effective.follows_stock
        if knows_jumps and self.costs[1] > 0:
            return self._root_among_kinks(orders)
        return self.first_order_root(orders, [self.seat])

    def order_placed(self, orders: Array, may_decline: bool) -> float:
        """Her `best_response` to `orders`, (n,), or 0 if she `may_decline` and does better by that."""
        best = self.best_response(orders)
        return 0.0 if may_decline and not self.accepts(self.with_own(orders, [best])[0]) else best

    def would_accept(self, orders: Array) -> bool:
        """Whether she accepts the offer if she places her best response to `orders`, (n,)."""
        if not self.may_regret_trading:
            return True
        return self.accepts(self.with_own(orders, [self.best_response(orders)])[0])

    def gain(self, orders: Array, may_decline: bool = False, declined: bool = False) -> float:
        """What she believes she would gain by her best deviation from `orders`, (n,), declining included."""
        now, best = self.utility(self.with_own(orders, [orders[self.seat], self.best_response(orders)]))
        outside = self.reservation(orders) if may_decline else -np.inf
        return max(float(max(best, outside) - (outside if declined else now)), 0.0)

    @property
    def takes_no_risk(self) -> bool:
        """Whether no sale pays, so that she orders what a profit seeker would, whatever her aversion."""
        wants_profit = self.preference is not None and self.preference.of_profit_alone
        return wants_profit and not self.linear and self.has_one_peak and not self.sale_pays

    @cached_property
    def _risk_neutral(self) -> "DecisionProblem":
        return DecisionProblem(self.effective, self.prices, None, self.largest)

    def _global_search(self, orders: Array) -> GlobalSearch:
        return GlobalSearch(self, orders)

    def within_bounds(self, order: float) -> float:
        return min(max(order, self.limits.low), self.limits.high)

    def _marginal_along(self, orders: Array, seats: list[int]) -> Callable[[float], float]:
        """Her marginal utility as a function of the order that all `seats` place."""
        return cache(lambda order: float(self.marginal(with_order(orders, seats, order)[None])[0]))

    def _root_among_kinks(self, orders: Array) -> float:
        """Where her marginal utility changes sign, given that it jumps only at `kinks_in_order`."""
        low, high, kinks = self.limits.low, self.limits.high, self.kinks_in_order(orders)
        last = min(kinks.max(initial=low), high)  # beyond it, every further unit is left over
        kinks = np.unique(np.append(kinks[(kinks > low) & (kinks < last)], [low, max(last, low)]))
        marginal = self._marginal_along(orders, [self.seat])
        found = root_among_jumps(marginal, kinks, 1e-12 * self.scale, guess=float(orders[self.seat]))
        return self.within_bounds(tidy(found, self.scale))

    def first_order_root(self, orders: Array, seats: list[int]) -> float:
        """The order at which her marginal utility changes sign when all `seats` place it."""
        marginal, low = self._marginal_along(orders, seats), self.limits.low
        if marginal(low) <= 0:
            return low
        high = self.ceiling(lambda order: marginal(order) <= 0)
        if marginal(high) > 0:
            return high
        if self.effective.stepwise:
            return tidy(root(marginal, low, high, 1e-14 * self.scale), self.scale)
        return root(marginal, low, high, self.tolerance)
