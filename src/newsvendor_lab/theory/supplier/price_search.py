"""The search for the wholesale price that is worth most to the supplier, with the other terms given.

His profit has cliffs where a retailer declines, and teeth where an order steps down, so the search is global:
branch and bound. Orders do not rise with the price w. So between two prices a < b he earns at most

    profit(a) + (b - a) stock(a),

and an interval whose bound is below the best profit so far is dropped. The rest are halved. At the end, each
high peak is climbed to its top, or to the cliff beside it.

Discrete demand gives his profit many small peaks. Against a preference that is not linear, his price then
earns within 2e-5 of the highest, unless 600 prices do not settle it.
"""

import heapq
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...environments.accounts import settle
from ...environments.arrays import Array, Quantities
from ...environments.contracts import Contract
from ..equilibria.game import Game
from ..equilibria.profiles import combine
from ..numerics.accuracy import TOLERANCE
from ..numerics.peaks import around, highest_peaks, peak
from ..numerics.roots import last_true
from .price_responses import PriceResponses
from .view import SupplierView

#: Branch and bound stops when no price can earn this share more. Each peak within it is then polished.
GAP = 3e-3
#: The same where discrete demand gives his profit many small peaks of nearly one height.
_GAP_AMONG_TEETH = 2e-5
#: Two peaks cannot be told apart if their heights differ by less than this share.
_NEAR_TIE, _NEAR_TIE_IN_A_SAMPLE = 1e-6, 1e-3
#: The peaks are climbed at most so often. See `PriceSearch.polish`.
_MOST_CLIMBS = 3


def profit_bound(at_low: Quantities, at_high: Quantities, width: Quantities, stock: Quantities) -> Array:
    """The most that he can earn between two prices, given his profit at each and the larger `stock`."""
    return np.maximum(at_low + width * stock, at_high)


class PriceSearch(PriceResponses):
    """The search among the prices from `low` to `high`."""

    def __init__(self, game: Game, contract: Contract, view: SupplierView, low: float, high: float) -> None:
        super().__init__(game, contract.at_price(high), view)
        self.low, self.high, self.span = low, high, high - low
        stock, demand, free = np.ones(2), np.array([1.0, 0.0]), contract.at_price(0.0)
        # What he makes on a unit apart from the wholesale price: (retailers, sold or left over).
        extras = np.array(
            [free.per_unit_profit(own, settle(own, stock, demand)) for own in game.market.prices]
        )
        self._extra, self._least_extra = float(extras.max()), float(extras.min())
        is_social = any(
            problem.preference and problem.preference.compares_profits for problem in self.problems
        )
        is_per_unit = self.all_problems[0].prices.lump_sum is not None
        #: Whether orders fall with the price, and he gains at most the rise in price on each unit.
        self.is_bounded = view.preference is None and is_per_unit and not is_social and not game.rules
        #: The price at which a sale gains nothing, for each retailer whose order may rise on the way there.
        self._worths = [
            problem.prices.price + problem.prices.shortage_penalty
            for problem in self.problems
            if not problem.linear
            and any(kink > 0 or problem.prices.shortage_penalty for kink in problem.profit_kinks)
        ]
        has_jumps = any(p.effective.stepwise and not p.effective.sampled for p in self.all_problems)
        #: Whether his profit has many small peaks.
        self.is_jagged = self.stepwise or has_jumps
        imagines_responses = any(game.imagined(seat, player).levels for seat, player in self.seated)
        may_jump = self.is_jagged or any(problem.may_regret_trading for problem in self.problems)
        #: Whether an order may leap up with the price, as that of a rival whom she imagines drops.
        self.may_leap = imagines_responses and may_jump

    @property
    def is_sampled(self) -> bool:
        return "sample" in self.game.methods

    @property
    def digits_of_a_step(self) -> int:
        """Of the price at which an order steps down. More would only tell of a tie, or of the sample."""
        return 7 if self.is_sampled else 11

    @property
    def _gap(self) -> float:
        has_teeth = self.is_jagged and not (self.stepwise or self.has_logit)
        return _GAP_AMONG_TEETH if has_teeth else GAP

    def best(self) -> float:
        """The best price."""
        self.explore(
            [np.linspace(self.low, self.high, 17 if self.is_bounded else 49).tolist()], self._ceiling
        )
        return self.polish(3 * self._gap)

    def _may_step_up(self, low: float, high: float) -> bool:
        """Whether a whole order may step up for a while between two prices, as a rival's steps down.

        That rival may be one whom she only imagines. No order then marks the step, so it is sought closely.
        """
        left, right = self(low), self(high)
        if not (self.game.market.limits.whole and any(self.game.sources)):
            return False
        if left.stock != right.stock:
            return high - low > self.span / 200
        is_imagined = left.state == right.state and left.profiles != right.profiles
        return is_imagined and high - low > self.span / 2000

    def _rise(self, low: float, high: float) -> float:
        """How far stock may rise unseen between two prices.

        A retailer may stock just enough to keep the profit of a season that sells out at a kink of her
        utility. Her order then grows as her margin shrinks, and no faster. A whole order may also step up.
        """
        left, right = self(low), self(high)
        step_up = self.game.market.supply.mean if self._may_step_up(low, high) else 0.0
        if self.may_leap and high - low > self.span / (200 if left.profiles == right.profiles else 400):
            step_up = max(step_up, max(one.stock for one in self.seen.values()) - left.stock)
        if self.stepwise and right.decisions and high - low > self.span / 2000:
            # One retailer's order may step up before another's steps down.
            most = np.maximum(combine(left.decisions).orders, combine(right.decisions).orders).sum()
            step_up = max(step_up, most * self.game.market.supply.mean - max(left.stock, right.stock))
        may_hide = self.is_jagged and (left.stock != right.stock or high - low > self.span / 200)
        if not (self._worths and (may_hide or left.state != right.state)):
            return step_up
        margins = [max(worth - high, self.span / 200) for worth in self._worths if worth > low]
        return step_up + left.stock * (high - low) / min(margins, default=np.inf)

    def _ceiling(self, low: float, high: float) -> float:
        """The most that a price between two can earn, as orders do not rise with the price beyond `_rise`."""
        left, right = self(low), self(high)
        if left.state is None:
            return right.profit if right.profit <= 0 else right.profit + (high - low) * right.stock
        # When a rival whom she imagines declines, a retailer's order does rise, so look closely.
        if len(self.game.market) > 1 and left.declines != right.declines and high - low > self.span / 200:
            return np.inf
        if not self.is_bounded and left.state != right.state and high - low > self.span / 2000:
            return np.inf
        ceiling = float(profit_bound(left.profit, right.profit, high - low, max(left.stock, right.stock)))
        ceiling += max(high + self._extra, 0) * self._rise(low, high)
        if self.stepwise:  # the stock at the lower price may be more than is good for him
            fall = left.stock - right.stock
            with_more_stock = right.profit + (high + self._extra) * fall
            if self.is_bounded and high - low < self.span / 1000:
                with_more_stock = min(with_more_stock, ceiling + max(-low - self._least_extra, 0) * fall)
            ceiling = max(ceiling, with_more_stock)
        return ceiling

    def edge(self, price: float, beyond: float, digits: int) -> float:
        """The last price toward `beyond` at which the retailers respond without a jump."""
        state = self(price).state
        return last_true(lambda other: self(other).state == state, price, beyond, digits)

    def explore(self, grids: list[list[float]], ceiling_of: Callable[[float, float], float]) -> None:
        """Halves each interval between the prices of a grid for as long as its ceiling is above the best."""
        best = max(0.0, *(self.profit(price) for grid in grids for price in grid))
        queue = [(-ceiling_of(a, b), a, b, 0) for grid in grids for a, b in pairwise(grid)]
        heapq.heapify(queue)
        gap = 100 * 10.0**-self.digits_of_a_step if self.stepwise else self._gap
        budget = 6000 // len(self.game.market) ** 2 + 300 if self.stepwise else 600
        while queue and len(self.seen) < budget:
            ceiling, a, b, halvings = heapq.heappop(queue)  # in a row that have met no further jump
            if -ceiling <= best * (1 + gap):
                break
            if b - a <= 1e-13 * self.high:
                continue
            ends = self(a).state, self(b).state
            if self.stepwise and halvings >= 2 and None not in ends and ends[0] != ends[1]:
                self.edge(a, b, self.digits_of_a_step)
                halvings = 0
            else:
                halvings = halvings + 1 if self((a + b) / 2).state in ends else 0
            tried = sorted(price for price in self.seen if a <= price <= b)
            best = max(best, *map(self.profit, tried))
            for left, right in pairwise(tried):
                heapq.heappush(queue, (-ceiling_of(left, right), left, right, halvings))

    def peaks(self, within: float) -> tuple[Array, list[int]]:
        """The prices tried, and the positions of the peaks that earn `within` a share of the most."""
        grid = np.array(sorted(self.seen))
        profits = np.array([self.profit(price) for price in grid])
        high = (profits > 0) & (profits >= (1 - within) * profits.max())
        return grid, [k for k in highest_peaks(profits, 4) if high[k]]

    def polish(self, within: float) -> float:
        """The best price. The peaks are climbed again if a climb has passed a better price than it found.

        That happens where his profit jumps unannounced. In a sample, such a price is only a lucky one.
        """
        for _ in range(_MOST_CLIMBS):
            best = self._climb_peaks(within)
            if self.is_sampled or max(map(self.profit, self.seen)) <= self.profit(best) * (1 + _NEAR_TIE):
                break
        return best

    def _climb_peaks(self, within: float) -> float:
        """The highest top of the `peaks`, short of the cliffs beside each."""
        grid, tops = self.peaks(within)
        found = [float(grid[0])]
        for k in tops:
            price, (left, right) = float(grid[k]), around(grid, k)
            ceiling = np.inf
            if self.is_bounded and self.is_jagged:
                ceiling = max(self._ceiling(price, right), 0 if self.stepwise else self._ceiling(left, price))
            if ceiling >= max(map(self.profit, found)):
                found += [price, self.climb(price, left, right)]
        best = max(found[::-1], key=lambda price: self.profit(price) * (1 + 1e-12 * (price not in grid)))
        rounded = float(f"{best:.9g}")
        is_close = grid[0] <= rounded <= grid[-1] and abs(rounded - best) < 1e-10 * best
        return rounded if is_close and self.profit(rounded) >= self.profit(best) * (1 - 1e-9) else best

    def climb(self, price: float, left: float, right: float) -> float:
        """The top of the peak around a price, between its neighbours and short of any cliff."""
        state, is_rough = self(price).state, self.is_sampled and not self.stepwise
        if self(right).state != state:
            digits = self.digits_of_a_step if self.stepwise else 13
            right = self.edge(price, right, 6 if is_rough else digits)
        if self.stepwise and self.view.preference is None:  # while orders stay the same, his profit rises
            return right
        if self(left).state != state:
            left = self.edge(price, left, 4 if is_rough else 7)
        return peak(self.profit, left, right, 2e-4 * self.span if self.is_sampled else 0.0)

    def runner_up(self, best: float) -> float | None:
        """The best price on another peak that earns as much as `best` does, to within the error, if any."""
        error = (_NEAR_TIE_IN_A_SAMPLE if self.is_sampled else _NEAR_TIE) * self.profit(best)
        for price in sorted(self.seen, key=self.profit, reverse=True):
            if self.profit(price) < self.profit(best) - error:
                break
            between = [self.profit(w) for w in self.seen if min(price, best) < w < max(price, best)]
            is_apart = abs(price - best) > TOLERANCE * best
            if is_apart and min(between, default=np.inf) < self.profit(price) - error:
                return price
        return None
