"""The search for the wholesale price that is worth most to the supplier, with the other terms given."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from ..environments.accounts import settle
from ..environments.arrays import Array
from ..environments.contracts import Contract
from ..errors import NoEquilibriumError
from .game import UNBIASED, Decision, Game
from .line_search import (
    around,
    highest_peaks,
    is_sharp_peak,
    last_true,
    last_with_margins,
    peak,
    rough_peak,
    smooth_peak,
)
from .newton import KnownRoots
from .players import makers_of
from .resolution import COARSE
from .supplier_view import SupplierView

#: Branch and bound stops when no price can earn this share more. Each peak within it is then polished.
_GAP = 3e-3
#: The same where discrete demand gives his profit many small peaks of nearly one height.
_GAP_AMONG_TEETH = 2e-5


@dataclass(frozen=True)
class _Response:
    profit: float
    stock: float
    state: object  # changes wherever profit can jump
    declines: object = None
    decisions: Sequence[Decision | None] = ()


class PriceSearch:
    def __init__(self, game: Game, contract: Contract, view: SupplierView) -> None:
        self.game, self.contract, self.view, self.seen = game, contract, view, dict[float, _Response]()
        makers = [(seat, maker) for seat, player in enumerate(game.players) for maker in makers_of(player)]
        faced = game.market.faced(contract)
        problems = [game.problem(seat, maker, faced[seat]) for seat, maker in makers]
        stepwise = all(
            p.effective.is_listed and p.concave and not p.effective.follows_stock for p in problems
        )
        stock, demand = np.ones(2), np.array([1.0, 0.0])
        free = contract.at_price(0.0)
        extras = [free.per_unit_profit(own, settle(own, stock, demand)) for own in game.market.prices]
        #: The most and the least that he can make on a unit, apart from the wholesale price.
        self._extra, self._least_extra = float(np.max(extras)), float(np.min(extras))
        #: The most of that on a unit that is left over.
        self._extra_if_unsold = float(np.max(extras, axis=0)[1])
        self._range = -np.inf, np.inf
        is_social = any(maker.preference and maker.preference.compares_profits for _, maker in makers)
        #: Whether orders fall with the price, and he gains at most the rise in price on each unit.
        self._is_bounded = view.preference is None and faced[0].lump_sum is not None and not is_social
        has_logit = any(maker.temperature for _, maker in makers)
        #: Whether orders move in steps, so that profit is a sawtooth.
        self.stepwise = (stepwise or game.market.limits.whole) and not has_logit
        has_logit_rivals = len(game.market) > 1 and has_logit
        #: The price at which a sale gains nothing, for each retailer whose order may rise on the way there.
        self._worths = [
            problem.prices.price + problem.prices.shortage_penalty
            for problem in problems
            if not problem.linear
            and any(kink > 0 or problem.prices.shortage_penalty for kink in problem.profit_kinks)
        ]
        problems.append(game.problem(0, UNBIASED, faced[0]))
        has_jumps = any(p.effective.stepwise and not p.effective.sampled for p in problems)
        self._is_jagged = self.stepwise or has_jumps
        has_teeth = has_jumps and not (self.stepwise or has_logit)
        self._gap = _GAP_AMONG_TEETH if has_teeth else _GAP
        self._is_grainy = any(problem.effective.is_grainy for problem in problems)
        is_costly = has_logit_rivals or any(problem.is_costly for problem in problems)
        has_one_root = all(problem.has_one_peak for problem in problems) and not has_logit
        self._is_slow = (is_costly or game.market.limits.whole) and has_one_root and not game.known_roots
        self._is_noisy = any(p.effective.nested and not p.effective.sampled for p in problems) and any(
            demand.is_discrete for demand in game.market.allocation.demands
        )
        #: Whether each price is so slow to try that the search had better be made on the coarse rule.
        self.costly = is_costly and not self.stepwise and not game.rule.is_coarse

    def __call__(self, price: float) -> _Response:
        if price not in self.seen:
            self.seen[price] = self._respond(self.contract.at_price(price))
        return self.seen[price]

    def _respond(self, contract: Contract) -> _Response:
        try:
            decisions = self.game.play(contract)
        except NoEquilibriumError:
            return _Response(-np.inf, 0.0, None)
        orders = [decision.order for decision in decisions if decision]
        declines = [part.expects.declined for decision in decisions if decision for part in decision.reasoned]
        profit = self.view.gain(self.game, contract, decisions)
        state = np.round(np.divide(orders, self.game.market.scale), 9) if self.stepwise else np.sign(orders)
        return _Response(
            profit,
            sum(orders) * self.game.market.supply.mean,
            (state.tolist(), declines),
            declines,
            decisions,
        )

    @property
    def _span(self) -> float:
        return self._range[1] - self._range[0]

    def profit(self, price: float) -> float:
        return self(price).profit

    def _rise(self, low: float, high: float) -> float:
        """How far stock may rise unseen between two prices.

        A retailer may stock just enough to keep the profit of a season that sells out at a kink of her
        utility. Her order then grows as her margin shrinks, and no faster.
        """
        left, right = self(low), self(high)
        may_hide = self._is_jagged and (left.stock != right.stock or high - low > self._span / 200)
        if not (self._worths and (may_hide or left.state != right.state)):
            return 0.0
        margins = [max(worth - high, self._span / 200) for worth in self._worths if worth > low]
        return left.stock * (high - low) / min(margins, default=np.inf)

    def _ceiling(self, low: float, high: float) -> float:
        """The most that a price between two can earn, as orders do not rise with the price beyond `_rise`."""
        left, right = self(low), self(high)
        if left.state is None:
            return right.profit if right.profit <= 0 else right.profit + (high - low) * right.stock
        # When a rival whom she imagines declines, a retailer's order does rise, so look closely.
        if len(self.game.market) > 1 and left.declines != right.declines and high - low > self._span / 200:
            return np.inf
        if not self._is_bounded and left.state != right.state and high - low > self._span / 2000:
            return np.inf
        ceiling = max(left.profit + (high - low) * max(left.stock, right.stock), right.profit)
        ceiling += max(high + self._extra, 0) * self._rise(low, high)
        if self.stepwise:  # the stock at the lower price may be more than is good for him
            fall = left.stock - right.stock
            with_more_stock = right.profit + (high + self._extra) * fall
            if self._is_bounded and high - low < self._span / 1000:
                with_more_stock = min(with_more_stock, ceiling + max(-low - self._least_extra, 0) * fall)
            ceiling = max(ceiling, with_more_stock)
        return ceiling

    def _most_from_sales(self, price: float) -> float:
        """The most that he can earn at a price, or below, at which he gains only on units that are sold."""
        allocation = self.game.market.allocation
        is_plain = self._is_bounded and self.view.belief is None and not self.contract.has_extra_payment
        return (
            (price + self._extra) * sum(allocation.means) if is_plain and allocation.has_formula else np.inf
        )

    def explore(self, low: float, high: float) -> None:
        """Halves the intervals of prices that could still hold the optimum."""
        grid, self._range = np.linspace(low, high, 17 if self._is_bounded else 49).tolist(), (low, high)
        is_cheap = [price + self._extra_if_unsold <= 0 for price in grid]
        best = max([0.0, *(self.profit(price) for price in grid[sum(is_cheap) :])])
        while len(grid) > 2 and is_cheap[1] and self._most_from_sales(grid[1]) < best:
            del grid[0], is_cheap[0]
        best = max(best, *map(self.profit, grid))
        queue = [(-self._ceiling(a, b), a, b, 0) for a, b in pairwise(grid)]
        heapq.heapify(queue)
        gap = 100 * 10.0**-self._digits_of_a_step if self.stepwise else self._gap
        budget = 6000 // len(self.game.market) ** 2 + 300 if self.stepwise else 600
        while queue and len(self.seen) < budget:
            ceiling, a, b, halvings = heapq.heappop(queue)  # in a row that have met no further jump
            if -ceiling <= best * (1 + gap):
                break
            if b - a <= 1e-13 * high:
                continue
            ends = self(a).state, self(b).state
            if self.stepwise and halvings >= 2 and None not in ends and ends[0] != ends[1]:
                self._edge(a, b, self._digits_of_a_step)
                halvings = 0
            else:
                halvings = halvings + 1 if self((a + b) / 2).state in ends else 0
            tried = sorted(price for price in self.seen if a <= price <= b)
            best = max(best, *map(self.profit, tried))
            for left, right in pairwise(tried):
                heapq.heappush(queue, (-self._ceiling(left, right), left, right, halvings))

    def peaks(self) -> tuple[Array, list[int]]:
        """The prices tried, and the positions of those that may lie beside the optimum."""
        grid = np.array(sorted(self.seen))
        profits = np.array([self.profit(price) for price in grid])
        high = (profits > 0) & (profits >= (1 - 3 * self._gap) * profits.max())
        return grid, [k for k in highest_peaks(profits, 4) if high[k]]

    def scout(self, low: float, high: float) -> list[float]:
        """Nearly the best prices, from the game on the coarse rule. Empty if that has no clear answer."""
        search = PriceSearch(
            replace(self.game, rule=COARSE, known_roots=KnownRoots()), self.contract, self.view
        )
        search.explore(low, high)
        grid, tops = search.peaks()
        if search._is_sampled:  # its roughness makes several peaks of one
            tops = [
                k
                for rank, k in enumerate(tops)
                if not any(search._are_close(*grid[[k, j]]) for j in tops[:rank])
            ]
        found = [search.climb(float(grid[k]), *around(grid, k)) for k in tops]
        if not found or search.skipped:
            return []
        most = max(map(search.profit, found))
        centres: list[float] = []
        for price in sorted(found, key=search.profit, reverse=True):
            is_new = all(abs(price - known) > 0.04 * (high - low) for known in centres)
            is_alone = all(search(price).state != search(known).state for known in centres)
            if search.profit(price) >= (1 - 3 * _GAP) * most and (is_new or is_alone):
                centres.append(price)
        return centres

    def _are_close(self, price: float, other: float) -> bool:
        return abs(price - other) < 0.03 * self._span and self(price).state == self(other).state

    @property
    def skipped(self) -> bool:
        """Whether the retailers have no equilibrium at some price that was tried."""
        return any(response.state is None for response in self.seen.values())

    @property
    def _is_sampled(self) -> bool:
        return "sample" in self.game.methods

    @property
    def _digits_of_a_step(self) -> int:
        """Of the price at which an order steps down. More would only tell of a tie, or of the sample."""
        return 7 if self._is_sampled else 11

    @cached_property
    def warm_started(self) -> "PriceSearch":
        """A search in which each game starts from its neighbours, if that pays. It is never reported."""
        return PriceSearch(self.game.warm_started(), self.contract, self.view) if self._is_slow else self

    def _smooth_peak(self, price: float) -> float | None:
        """The peak near a price, from five prices around it. None at a cliff, a kink or a bound."""
        search = self.warm_started
        state = search(price).state

        def profits(prices: Array) -> Array:
            known = [other for other in search.seen if prices[0] <= other <= prices[-1]]
            nearest_first = sorted(prices.tolist(), key=lambda other: abs(other - price))
            if all(search(other).state == state for other in known + nearest_first):
                return np.array([search.profit(other) for other in prices.tolist()])
            return np.full(len(prices), np.nan)

        # Prices far apart keep the roughness of a sample from moving the peak. A sharp one needs close ones.
        if self._is_grainy:
            steps, tolerance = [2e-2, 4e-2, 1.2e-2], 0.3
        elif self._is_sampled:
            steps, tolerance = [1.5e-2], 5e-2
        elif self.game.rule.is_coarse or self._is_noisy:
            steps, tolerance = [5e-3], 5e-2
        else:
            steps, tolerance = [4e-4, 5e-5], 4e-3
        for step in steps:
            reach = 0.01 + 6 * step
            low, high = np.clip(price + self._span * np.array([-reach, reach]), *self._range).tolist()
            found = smooth_peak(profits, price, step * self._span, low, high, tolerance)
            if found is not None and self(found).state == state:
                return found
        return None

    def finish(self, centres: list[float], low: float, high: float) -> float:
        """The best price, given prices that lie close to each peak."""
        self._range = low, high
        if not self.stepwise:
            tops = [self._smooth_peak(price) for price in centres]
            if smooth := [top for top in tops if top is not None and None not in tops]:
                return max(smooth, key=self.profit)
        reach = np.linspace(-0.02, 0.02, 5) if self.stepwise else np.array([-0.005, 0, 0.005])
        for price in np.add.outer(centres, (high - low) * reach).clip(low, high).flat:
            self(float(price))
        self.follow_slope(low, high)
        best = max(self.seen, key=self.profit)
        is_known = len(centres) == 1 and best in centres and low < best < high and not self._is_sampled
        return best if is_known and is_sharp_peak(self.profit, best) else self.polish()

    def best(self, centres: list[float], low: float, high: float) -> float:
        """The best price near the `centres`, or in the whole range if there are none."""
        if centres:
            return self.finish(centres, low, high)
        self.explore(low, high)
        return self.polish()

    def follow_slope(self, low: float, high: float) -> None:
        """Tries prices beyond those tried, for as long as the best one is the outermost."""
        step = (high - low) / 100
        while True:
            best = max(self.seen, key=self.profit)
            if self.profit(best) > 0 and best == max(self.seen) < high:
                self(min(best + step, high))
            elif self.profit(best) > 0 and best == min(self.seen) > low:
                self(max(best - step, low))
            else:
                return
            step *= 2

    def polish(self) -> float:
        """The best price: the top of each high peak, short of the cliffs beside it."""
        grid, tops = self.peaks()
        found = [float(grid[0])]
        for k in tops:
            price, (left, right) = float(grid[k]), around(grid, k)
            ceiling = np.inf
            if self._is_bounded and self._is_jagged:
                ceiling = max(self._ceiling(price, right), 0 if self.stepwise else self._ceiling(left, price))
            if ceiling >= max(map(self.profit, found)):
                found += [price, self.climb(price, left, right)]
        best = max(found[::-1], key=lambda price: self.profit(price) * (1 + 1e-12 * (price not in grid)))
        rounded = float(f"{best:.9g}")
        is_close = grid[0] <= rounded <= grid[-1] and abs(rounded - best) < 1e-10 * best
        return rounded if is_close and self.profit(rounded) >= self.profit(best) * (1 - 1e-9) else best

    def _margins(self, price: float) -> Array:
        """What keeps each retailer from declining, or from a step down, in every game that is imagined."""
        contract, margins = self.contract.at_price(price), []
        parts = [part for decision in self(price).decisions if decision for part in decision.reasoned]
        for part in parts:
            imagines_rivals = part.maker is not None and part.maker.reasoning == "naive"
            kinds = dict(enumerate(part.expects.orders.tolist())) if imagines_rivals else {part.seat: None}
            for seat, *_ in self.game.alike(kinds):
                if seat not in part.expects.declined:
                    problem = self.game.believed_problem(replace(part, seat=seat), contract)
                    margins.append(problem.surplus(part.expects.orders))
                    if self.stepwise:
                        margins.append(problem.worth_of_last_unit(part.expects.orders))
        return np.array(margins)

    def _edge(self, price: float, beyond: float, digits: int) -> float:
        """The last price toward `beyond` at which the retailers respond without a jump."""
        state = self(price).state
        if beyond < price:
            return last_true(lambda other: self(other).state == state, price, beyond, digits)

        @cache
        def margins(other: float) -> Array | None:
            return self._margins(other) if self(other).state == state else None

        behind = [other for other in self.seen if other < price - (beyond - price) / 100]
        return last_with_margins(margins, price, beyond, digits, max(behind, default=None))

    def _end_of_plateau(self, price: float, left: float, right: float) -> float | None:
        """If orders are the same at `left` and `price`, the last price at which they are, if a peak."""
        stock = self(price).stock
        if not (self._is_bounded and left < price and self(left).stock == stock > self(right).stock):
            return None
        end = last_true(lambda other: self(other).stock == stock, price, right, self._digits_of_a_step)
        beyond = [min(end * (1 + 1e-6), right), (end + right) / 2]
        return end if max(map(self.profit, beyond)) < self.profit(end) else None

    def _rises_up_to(self, price: float, start: float) -> bool:
        """Whether the prices tried since `start` show that profit rises all the way."""
        width = price - start
        before = sorted(other for other in self.seen if start <= other < price - 1e-7 * width)
        profits = [self.profit(other) for other in (*before, price)]
        return len(before) > 1 and price - before[-1] < 1e-3 * width and bool(np.all(np.diff(profits) > 0))

    def climb(self, price: float, left: float, right: float) -> float:
        """The top of the peak around a price, between its neighbours and short of any cliff."""
        state, rule = self(price).state, self.game.rule
        is_rough = (rule.is_coarse or self._is_sampled) and not self.stepwise
        is_unbroken = not self.stepwise and self(left).state == state == self(right).state
        if is_unbroken and not is_rough and (end := self._end_of_plateau(price, left, right)) is not None:
            return end
        top = self._smooth_peak(price) if is_unbroken else None
        if (
            is_unbroken and rule.is_coarse and self._is_sampled
        ):  # closing in would only find a quirk of the sample
            return price if top is None else top
        if top is not None and left <= top <= right:
            return top
        if self(right).state != state:
            digits = self._digits_of_a_step if self.stepwise else 13
            right = self._edge(price, right, 6 if is_rough else digits)
        if self.stepwise and self.view.preference is None:
            return right
        if not is_unbroken and self._rises_up_to(right, left):
            return right
        if self(left).state != state:
            left = self._edge(price, left, 4 if is_rough else 7)
        if rule.is_coarse or self._is_sampled:
            return rough_peak(self.profit, left, right, self._span * 2e-4)
        return peak(self.profit, left, right)
