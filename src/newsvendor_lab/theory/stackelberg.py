"""The Stackelberg supplier's problem: the terms that earn him most, given how retailers respond."""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.optimize import differential_evolution

from ..environments.accounts import settle
from ..environments.arrays import Array
from ..environments.contracts import Contract
from ..environments.distributions.base import Discrete
from ..environments.quadrature import gauss
from ..errors import NoEquilibriumError
from .game import Decision, Game
from .line_search import around, highest_peaks, last_true, peak, rough_peak
from .players import makers_of
from .supplier_view import RATIONAL, SupplierView

Regime = Literal["binding", "non_binding", "no_trade"]
Bounds = Mapping[str, tuple[float, float]]

#: Branch and bound stops when no price can earn this share more. Each peak within it is then polished.
_GAP = 3e-3


@dataclass(frozen=True)
class Offer:
    """The supplier's terms, or None if he can make no profit, with what he expects from them."""

    contract: Contract | None
    profit: float = 0.0  # under a preference, his utility above that of making no offer
    binding_bounds: tuple[str, ...] = ()  # the terms that sit on a bound that he would like to pass
    skipped: bool = False  # whether some prices were passed over for lack of a pure equilibrium
    lottery: Discrete | None = None  # the wholesale prices that his noise makes of the contract's


@dataclass(frozen=True)
class _Response:
    profit: float
    stock: float
    state: object  # changes wherever profit can jump
    declines: object = None


def regime(game: Game, contract: Contract | None, decisions: list[Decision | None]) -> Regime:
    """Binding if some retailer who orders expects no more than her reservation."""
    buyers = [decision for decision in decisions if decision and decision.order > 0]
    if contract is None or not buyers:
        return "no_trade"
    for part in (part for buyer in buyers for part in buyer.reasoned if part.order > 0):
        view, orders = game.believed_problem(part, contract), part.expects.orders
        if part.strategy:
            orders = view.with_own(orders, [view.best_response(orders)])[0]
        if view.surplus(orders) <= 1e-8 * view.prices.price * part.order:
            return "binding"
    return "non_binding"


def price_range(game: Game, contract: Contract) -> tuple[float, float]:
    """The wholesale prices worth trying: above what a leftover fetches, up to what a sale is worth."""
    owns, faced = game.market.prices, game.market.faced(contract)
    high = max(prices.price + prices.shortage_penalty for prices in faced)
    salvage = max(float(contract.lowest_price()) or -np.inf, *(prices.salvage for prices in faced))
    low = max(salvage + 1e-6 * (abs(high - salvage) or high), 0.0)
    refunds = [refund for own in owns if (refund := contract.refund(own)) is not None]
    has_other_income = contract.has_extra_payment or any(map(contract.commission, owns))
    if not has_other_income and all(refund >= contract.salvage for refund in refunds):
        low = max(low, contract.cost)
    return low, high


def allowed_prices(game: Game, contract: Contract, bounds: Bounds) -> tuple[float, float]:
    """The wholesale prices that he chooses among. The range is reversed if there are none."""
    natural_low, natural_high = price_range(game, contract)
    low, high = bounds.get("wholesale_price", (natural_low, natural_high))
    return max(low, natural_low), high


class _PriceSearch:
    def __init__(self, game: Game, contract: Contract, view: SupplierView) -> None:
        self.game, self.contract, self.view, self.seen = game, contract, view, dict[float, _Response]()
        makers = [(seat, maker) for seat, player in enumerate(game.players) for maker in makers_of(player)]
        faced = game.market.faced(contract)
        problems = [game.problem(seat, maker, faced[seat]) for seat, maker in makers]
        stepwise = all(p.effective.stepwise and p.concave and not p.effective.follows_stock for p in problems)
        stock, demand = np.ones(2), np.array([1.0, 0.0])
        free = contract.at_price(0.0)
        #: The most that he can make on a unit, apart from the wholesale price.
        self._extra = max(
            free.per_unit_profit(own, settle(own, stock, demand)).max() for own in game.market.prices
        )
        self._span = np.inf
        is_social = any(maker.preference and maker.preference.compares_profits for _, maker in makers)
        #: Whether orders fall with the price, and he gains at most the rise in price on each unit.
        self._is_bounded = view.preference is None and faced[0].lump_sum is not None and not is_social
        #: Whether a random yield makes each price slow to try, and demand is smooth enough to do without it.
        self.costly = any(p.effective.nested for p in problems) and not (
            game.market.limits.whole or any(p.effective.inner.is_discrete for p in problems)
        )
        #: Whether orders move in steps, so that profit is a sawtooth.
        self.stepwise = (stepwise or game.market.limits.whole) and not any(m.temperature for _, m in makers)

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
            profit, sum(orders) * self.game.market.supply.mean, (state.tolist(), declines), declines
        )

    def profit(self, price: float) -> float:
        return self(price).profit

    def _ceiling(self, low: float, high: float) -> float:
        """The most that a price between two can earn, as orders do not rise with the price."""
        left, right = self(low), self(high)
        if left.state is None:
            return right.profit if right.profit <= 0 else right.profit + (high - low) * right.stock
        # When a rival whom she imagines declines, a retailer's order does rise, so look closely.
        if len(self.game.market) > 1 and left.declines != right.declines and high - low > self._span / 200:
            return np.inf
        if not self._is_bounded and left.state != right.state and high - low > self._span / 2000:
            return np.inf
        ceiling = max(left.profit + (high - low) * max(left.stock, right.stock), right.profit)
        if self.stepwise:  # the stock at the lower price may be more than is good for him
            ceiling = max(ceiling, right.profit + (high + self._extra) * (left.stock - right.stock))
        return ceiling

    def explore(self, low: float, high: float) -> None:
        """Halves the intervals of prices that could still hold the optimum."""
        grid, self._span = np.linspace(low, high, 17 if self._is_bounded else 49).tolist(), high - low
        best = max(0.0, *map(self.profit, grid))
        queue = [(-self._ceiling(a, b), a, b) for a, b in pairwise(grid)]
        heapq.heapify(queue)
        gap, budget = (1e-9, 6000 // len(self.game.market) ** 2 + 300) if self.stepwise else (_GAP, 600)
        while queue and len(self.seen) < budget:
            ceiling, a, b = heapq.heappop(queue)
            if -ceiling <= best * (1 + gap):
                break
            if b - a > 1e-13 * high:
                middle = (a + b) / 2
                best = max(best, self.profit(middle))
                heapq.heappush(queue, (-self._ceiling(a, middle), a, middle))
                heapq.heappush(queue, (-self._ceiling(middle, b), middle, b))

    def peaks(self) -> tuple[Array, list[int]]:
        """The prices tried, and the positions of those that may lie beside the optimum."""
        grid = np.array(sorted(self.seen))
        profits = np.array([self.profit(price) for price in grid])
        high = (profits > 0) & (profits >= (1 - 3 * _GAP) * profits.max())
        return grid, [k for k in highest_peaks(profits, 4) if high[k]]

    def scout(self, low: float, high: float) -> list[float]:
        """Roughly the best prices, from a quicker game whose yield takes a few values only."""
        market, (u, weights) = self.game.market, gauss(16)
        quicker = replace(market, supply=Discrete(market.supply.ppf(u), weights))
        search = _PriceSearch(replace(self.game, market=quicker), self.contract, self.view)
        search.explore(low, high)
        grid, tops = search.peaks()
        return grid[tops].tolist() or [low]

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
            found += [float(grid[k]), self._climb(float(grid[k]), *around(grid, k))]
        best = max(found[::-1], key=lambda price: self.profit(price) * (1 + 1e-12 * (price not in grid)))
        rounded = float(f"{best:.9g}")
        good = grid[0] <= rounded <= grid[-1] and self.profit(rounded) >= self.profit(best) * (1 - 1e-9)
        return rounded if good and abs(rounded - best) < 1e-10 * best else best

    def _climb(self, price: float, left: float, right: float) -> float:
        def same(other: float) -> bool:
            return self(other).state == self(price).state

        if not same(right):
            right = last_true(same, price, right, digits=13)
        if self.stepwise and self.view.preference is None:
            return right
        return peak(self.profit, left if same(left) else last_true(same, price, left, digits=7), right)


def best_price(
    game: Game, contract: Contract, bounds: Bounds, near: float | None = None, view: SupplierView = RATIONAL
) -> Offer:
    """The best wholesale price, with the other terms as in `contract`. `near` keeps the search local."""
    low, high = allowed_prices(game, contract, bounds)
    if low > high:
        return Offer(None)
    search = _PriceSearch(game, contract.at_price(high), view)
    if near is None and not search.costly:
        search.explore(low, high)
    else:
        centres = search.scout(low, high) if near is None else [near]
        for price in np.add.outer(centres, (high - low) * np.linspace(-0.02, 0.02, 5)).clip(low, high).flat:
            search(float(price))
        search.follow_slope(low, high)
    price = search.polish()
    skipped = any(response.state is None for response in search.seen.values())
    if search.profit(price) <= 0:
        if all(response.state is None for response in search.seen.values()):
            raise NoEquilibriumError("the retailers have no pure equilibrium at any wholesale price")
        return Offer(None, skipped=skipped)
    at_top = price == high and search.profit(high * (1 + 1e-7)) > search.profit(high)
    bound = ("wholesale_price",) if at_top or price == low else ()
    return Offer(contract.at_price(price), search.profit(price), bound, skipped)


def gain_by_price(game: Game, contract: Contract, view: SupplierView) -> Callable[[float], float]:
    """What each wholesale price is worth to him. It is -inf where the retailers have no equilibrium."""
    return _PriceSearch(game, contract, view).profit


def _best_of_several(
    game: Game, contract: Contract, bounds: Bounds, near: Contract | None, view: SupplierView
) -> Offer:
    """The best of two or more terms besides the price, by differential evolution. `near` keeps its own."""
    terms = [name for name in bounds if name != "wholesale_price"]

    def loss(values: Array) -> float:
        """`values` has the terms, and then the place of the price within its range, from 0 to 1."""
        tried = contract.replaced(dict(zip(terms, values[:-1].tolist(), strict=True)))
        low, high = allowed_prices(game, tried, bounds)
        if low > high:
            return 0.0
        return -max(gain_by_price(game, tried, view)(low + float(values[-1]) * (high - low)), 0.0)

    if near is None:
        ranges = [*(bounds[term] for term in terms), (0, 1)]
        found = differential_evolution(loss, ranges, maxiter=150, popsize=10, tol=1e-7, polish=False, rng=0)
        contract = contract.replaced(dict(zip(terms, found.x[:-1].tolist(), strict=True)))
    near_price = None if near is None else float(near.wholesale_price)
    offer = best_price(game, near or contract, bounds, near_price, view)
    if offer.contract is None:
        return offer
    values = offer.contract.terms()
    gaps = {term: np.abs(np.subtract(bounds[term], values[term])).min() for term in terms}
    on_bounds = [term for term in terms if gaps[term] < 1e-4 * np.ptp(bounds[term])]
    return replace(offer, binding_bounds=(*offer.binding_bounds, *on_bounds))


def best_offer(
    game: Game,
    contract: Contract,
    bounds: Bounds,
    near: Contract | None = None,
    view: SupplierView = RATIONAL,
) -> Offer:
    """The best terms. `bounds` may limit the wholesale price, and name other terms to choose.

    With `near`, only terms close to that contract's are tried. Its other term is chosen again only where
    expectations come from a sample: quadrature leaves it as exact as the price.
    """
    terms = [name for name in bounds if name != "wholesale_price"]
    if len(terms) > 1:
        return _best_of_several(game, contract, bounds, near, view)
    term = next(iter(terms), None)
    near_price = None if near is None else float(near.wholesale_price)
    if term is None:
        return best_price(game, near or contract, bounds, near_price, view)
    if near is not None:
        same_term = best_price(game, near, bounds, near_price, view)
        if "sample" not in game.methods:
            kept_on_bound = [term] if getattr(near, term) in bounds[term] else []
            return replace(same_term, binding_bounds=(*same_term.binding_bounds, *kept_on_bound))

    @cache
    def offer(value: float) -> Offer:
        return best_price(game, contract.replaced({term: value}), bounds, near_price, view)

    def profit(value: float) -> float:
        return offer(value).profit

    low, high = bounds[term]
    if near is None:
        grid = np.linspace(low, high, 13)
        tops = highest_peaks(np.array([profit(float(value)) for value in grid]), 2)
        candidates = [low, *(peak(profit, *around(grid, k)) for k in tops if profit(float(grid[k])) > 0)]
    else:
        before, reach = getattr(near, term), (high - low) / 12
        candidates = [
            before,
            rough_peak(profit, max(before - reach, low), min(before + reach, high), reach / 1000),
        ]
    most = max(map(profit, candidates))
    value = next(value for value in candidates if profit(value) >= most * (1 - 1e-10))
    found = offer(value)
    on_bound = found.contract is not None and value in (low, high) and low < high
    return replace(found, binding_bounds=found.binding_bounds + (term,) * on_bound)
