"""The supplier's search for his price, with its shortcuts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ... import shortcuts
from ...environments.arrays import Array
from ...environments.contracts import Contract
from ..equilibria.game import Game
from ..numerics.peaks import smooth_peak
from ..numerics.roots import last_true
from ..responses.valuation import Valuation
from ..supplier.price_search import PriceSearch
from ..supplier.view import SupplierView
from .price_survey import DOUBT, INTERVALS, PriceSurvey

#: His profit has ripples if it strays from a parabola by more than this share.
_RIPPLE = 1e-4


def last_with_margins(
    margins: Callable[[float], Array | None], inside: float, outside: float, digits: int, before: float | None
) -> float:
    """As `last_true`, for a condition that usually ends where the first of some margins falls to zero.

    `margins` gives None where the condition does not hold. Secants lead to the edge, and bisection ends
    whatever they leave. The first secant is from `before`, a point farther inside, if there is one.
    """
    tolerance = 10.0**-digits * max(abs(inside), abs(outside))
    direction = np.sign(outside - inside)
    misses = 0
    for _ in range(20):
        gap = abs(outside - inside)
        if gap <= tolerance:
            break
        advance = gap / 2
        earlier, latest = None if before is None or misses > 1 else margins(before), margins(inside)
        if before is not None and earlier is not None and latest is not None and len(earlier) == len(latest):
            falling = latest < earlier
            steps_to_zero = latest[falling] / (earlier - latest)[falling]
            reaches = steps_to_zero * abs(inside - before)
            # A margin that ran out some way back has not ended the condition, and is no guide.
            reach = reaches[reaches > -10 * tolerance].min(initial=np.inf)
            if misses:  # the margin bends away from its secant, the less the shorter that is
                reach *= 1 - min(5 * (reach + abs(inside - before)) / abs(inside), 0.5)
            if reach < 1.5 * gap:
                advance = max(min(reach - tolerance / 4, 0.99 * gap), 0.9 * tolerance, -2 * reach)
        trial = float(inside + direction * advance)
        if margins(trial) is None:
            outside, misses = trial, misses + 1
        else:
            before, inside, misses = inside, trial, 0
    return last_true(lambda x: margins(x) is not None, inside, outside, digits)


class QuickPriceSearch(PriceSearch):
    """With `near`, only prices close to that one are tried."""

    def __init__(
        self, game: Game, contract: Contract, view: SupplierView, low: float, high: float, near: float | None
    ) -> None:
        super().__init__(game, contract, view, low, high)
        self._near = near

    def best(self) -> float:
        if self._near is not None:
            return self._best_near(min(max(self._near, self.low), self.high))
        survey_pays = self.span > 0 and self._is_costly and shortcuts.allowed("price survey")
        found = self._best_after_survey() if survey_pays else None
        # The survey is too rough to rule out a narrow leap, so the plain search then goes on from its prices.
        return super().best() if found is None or self.may_leap else found

    # Searching only where a survey points.

    @property
    def _is_costly(self) -> bool:
        """Whether one price takes the precise solver so long that a survey of all prices pays."""
        if any(problem.coarse for problem in self.all_problems):
            return True
        has_first_order_conditions = all(p.has_one_peak for p in self.problems) and not self.has_logit
        return any(self.game.sources) and not has_first_order_conditions

    def _best_after_survey(self) -> float | None:
        """The best price in the survey's stretches. None unless the precise solver bears the survey out."""
        survey = PriceSurvey(self.game, self.contract, self.view, self.low, self.high)
        if not survey.profits.max() > 0:
            return None
        grids = [
            np.linspace(low, high, 1 + max(round(INTERVALS * (high - low) / self.span), 2)).tolist()
            for low, high in survey.stretches()
        ]
        self.explore(grids, self._ceiling if self._has_teeth else self._ceiling_at_cliffs)
        best = max(self.seen, key=self.profit)
        may_lie_beyond = self.low < best < self.high and any(best in (grid[0], grid[-1]) for grid in grids)
        if may_lie_beyond or abs(self.profit(best) - survey.profits.max()) > survey.doubt:
            return None
        if self._has_teeth:
            return self.polish(3 * self._gap)
        if self._has_ripples:
            self.explore(grids, self._ceiling)
            return self.polish(3 * self._gap)
        self._try_vertices()
        found = self.polish(DOUBT)
        # Climbing tries further prices, and one of them may lie on a peak that the grid did not show.
        return found if self.runner_up(found) is None else self.polish(3 * self._gap)

    @property
    def _has_teeth(self) -> bool:
        """Whether orders move in steps, which the survey is too rough to follow."""
        return self.stepwise or any(p.effective.stepwise for p in self.problems)

    def _ceiling_at_cliffs(self, low: float, high: float) -> float:
        """As `_ceiling`, but an interval without a cliff needs no halving: any peak in it will be climbed."""
        return -np.inf if self(low).state == self(high).state else self._ceiling(low, high)

    def _try_vertices(self) -> None:
        """Tries the top of the parabola through each peak and its neighbours, as a start for Newton."""
        grid, tops = self.peaks(DOUBT)
        for k in tops:
            prices = grid[max(k - 1, 0) : k + 2]
            if len(prices) == 3 and all(self(price).state == self(grid[k]).state for price in prices):
                curvature, slope, _ = np.polyfit(prices - grid[k], list(map(self.profit, prices)), 2)
                if curvature < 0:
                    self(float(grid[k] - slope / (2 * curvature)))

    # Searching only near a known price.

    def _best_near(self, price: float) -> float:
        """The best price, given one that lies close to it."""
        if not self.stepwise and (top := self._smooth_peak(price)) is not None:
            return top
        # A step that was found on other nodes may now lie just below that price.
        reach = np.array([-0.02, -0.01, -0.001, 0, 0.01, 0.02] if self.stepwise else [-0.005, 0, 0.005])
        for other in (price + self.span * reach).clip(self.low, self.high).tolist():
            self(other)
        self._follow_slope()
        return self.polish(3 * self._gap)

    def _follow_slope(self) -> None:
        """Tries prices beyond those tried, for as long as the best one is the outermost."""
        low, high, step = self.low, self.high, self.span / 100
        while True:
            best = max(self.seen, key=self.profit)
            if self.profit(best) > 0 and best == max(self.seen) < high:
                self(min(best + step, high))
            elif self.profit(best) > 0 and best == min(self.seen) > low:
                self(max(best - step, low))
            else:
                return
            step *= 2

    # Finding a cliff by secants.

    def _margins(self, price: float, with_steps: bool) -> Array:
        """What keeps each retailer from declining, or from a step down, in every game that is imagined."""
        contract, margins = self.contract.at_price(price), []
        parts = [part for decision in self(price).decisions if decision for part in decision.reasoned]
        for part in parts:
            assert part.player is not None
            seats = self.game.imagined(part.seat, part.player).players
            for seat, *_ in self.game.alike({seat: part.expects.orders[seat] for seat in seats}):
                if seat not in part.expects.declined:
                    problem = self.game.believed_problem(replace(part, seat=seat), contract)
                    margins.append(problem.surplus(part.expects.orders))
                    if with_steps:
                        margins.append(_worth_of_last_unit(problem, part.expects.orders))
        return np.array(margins)

    def edge(self, price: float, beyond: float, digits: int, stock: float | None = None) -> float:
        """The last price toward `beyond` before a jump in the response, or a change from a given `stock`."""
        if beyond < price or not shortcuts.allowed("secants"):
            return super().edge(price, beyond, digits)
        state = self(price).state

        @cache
        def margins(other: float) -> Array | None:
            is_inside = self(other).state == state and stock in (None, self(other).stock)
            return self._margins(other, self.stepwise or stock is not None) if is_inside else None

        behind = [other for other in self.seen if other < price - (beyond - price) / 100]
        return last_with_margins(margins, price, beyond, digits, max(behind, default=None))

    def _end_of_plateau(self, price: float, left: float, right: float) -> float | None:
        """If orders are the same at `left` and `price`, the last price at which they are, if a peak."""
        if self.is_sampled or not shortcuts.allowed("secants"):
            return None
        stock = self(price).stock
        if not (self.is_bounded and left < price and self(left).stock == stock > self(right).stock):
            return None
        end = self.edge(price, right, self.digits_of_a_step, stock)
        beyond = [min(end * (1 + 1e-6), right), (end + right) / 2]
        return end if max(map(self.profit, beyond)) < self.profit(end) else None

    # Newton's steps to a smooth peak.

    def climb(self, price: float, left: float, right: float) -> float:
        if self.stepwise or not self(left).state == self(price).state == self(right).state:
            return super().climb(price, left, right)
        if (end := self._end_of_plateau(price, left, right)) is not None:
            return end
        top = self._smooth_peak(price)
        if top is not None and self.is_sampled and abs(top - price) > self.span / 200:
            top = self._smooth_peak(top) or top  # prices far apart place a peak well only from its middle
        return top if top is not None and left <= top <= right else super().climb(price, left, right)

    @property
    def _may_ripple(self) -> bool:
        """Whether a sampled demand comes in whole customers or lumps, which no yield or logit noise blurs.

        Otherwise any ripples are those of the sample, and should be smoothed away.
        """
        market, allocation = self.game.market, self.game.market.allocation
        is_lumpy = allocation.divides_by_chance or any(demand.is_discrete for demand in allocation.demands)
        is_grainy = any(problem.effective.is_grainy for problem in self.all_problems)
        return is_lumpy and is_grainy and market.supply.is_discrete and not self.has_logit

    @cached_property
    def _has_ripples(self) -> bool:
        """Whether his profit has small peaks around the best price so far, which a wide stencil would hide.

        Where it may, it does unless seven close prices earn what a parabola would.
        """
        if not self._may_ripple:
            return False
        centre = max(self.seen, key=self.profit)
        prices = np.unique((centre + self.span / 200 * np.arange(-3, 4)).clip(self.low, self.high))
        if len(prices) < 4 or any(self(price).state != self(centre).state for price in prices.tolist()):
            return True
        profits = np.array([self.profit(price) for price in prices.tolist()])
        parabola = np.polynomial.Polynomial.fit(prices, profits, 2)
        return bool(np.abs(profits - parabola(prices)).max() > _RIPPLE * abs(self.profit(centre)))

    def _stencils(self) -> tuple[list[float], float]:
        """The steps to try around a smooth peak, as shares of the range, and how unlike a parabola it may be.

        Prices far apart keep the roughness of a sample, or of nodes that miss small kinks, from moving the
        peak. A sharp one needs close ones.
        """
        demands = [problem.effective for problem in self.all_problems]
        if any(demand.is_grainy for demand in demands):
            return [2e-2, 4e-2, 1.2e-2], 0.3
        if self.is_sampled:
            return [1.5e-2], 5e-2
        has_many_kinks = any(demand.is_discrete for demand in self.game.market.allocation.demands)
        if has_many_kinks and any(demand.nested for demand in demands):
            return [5e-3], 5e-2
        return [4e-4, 5e-5], 4e-3

    def _smooth_peak(self, price: float) -> float | None:
        """The peak near a price, from five prices around it. None at a cliff, a kink or a bound."""
        state = self(price).state

        def profits(prices: Array) -> Array:
            known = [other for other in self.seen if prices[0] <= other <= prices[-1]]
            nearest_first = sorted(prices.tolist(), key=lambda other: abs(other - price))
            if all(self(other).state == state for other in known + nearest_first):
                return np.array([self.profit(other) for other in prices.tolist()])
            return np.full(len(prices), np.nan)

        steps, tolerance = self._stencils()
        for step in steps if shortcuts.allowed("newton") and not self._has_ripples else ():
            reach = (0.01 + 6 * step) * self.span
            low, high = max(price - reach, self.low), min(price + reach, self.high)
            found = smooth_peak(profits, price, step * self.span, low, high, tolerance)
            if found is not None and self(found).state == state:
                return found
        return None


def _worth_of_last_unit(problem: Valuation, orders: Array) -> float:
    """What she would lose, per unit, by ordering a little less than in one profile. At 0 she does."""
    order = float(orders[problem.seat])
    if not problem.limits.in_steps:
        return float(problem.marginal(problem.with_own(orders, [max(order - 1e-7 * problem.scale, 0)]))[0])
    menu = problem.limits.menu
    below = max((one for one in menu if one < order), default=0.0) if menu else max(order - 1, 0)
    less, now = problem.utility(problem.with_own(orders, [below, order]))
    return float(now - less) + (problem.noise if problem.largest else -problem.noise)
