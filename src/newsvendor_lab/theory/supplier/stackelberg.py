"""The Stackelberg supplier's problem: the terms that earn him most, given how retailers respond."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from ...environments.accounts import Prices
from ...environments.arrays import Array
from ...environments.contracts import Contract
from ...environments.distributions.base import Discrete
from ...errors import NoEquilibriumError
from ..equilibria.game import Game
from ..equilibria.profiles import Decision
from ..numerics.peaks import around, highest_peaks, peak
from ..players import Player
from ..shortcuts.price_search import QuickPriceSearch
from .price_responses import PriceResponses
from .view import RATIONAL, SupplierView

Regime = Literal["binding", "non_binding", "no_trade"]
Bounds = Mapping[str, tuple[float, float]]
#: The number of values of a further term that are tried before the best are refined.
_GRID = 13


class Simulated(NamedTuple):
    """The supplier's mean profit in a simulation of his terms, and the 95% margin of its error."""

    profit: float
    margin: float
    replications: int


@dataclass(frozen=True)
class Offer:
    """The supplier's terms, or None if he can make no profit, with what he expects from them."""

    contract: Contract | None
    profit: float = 0.0  # under a preference, his utility above that of making no offer
    binding_bounds: tuple[str, ...] = ()  # the terms that sit on a bound that he would like to pass
    skipped: bool = False  # whether some prices were passed over for lack of a pure equilibrium
    lottery: Discrete | None = None  # the wholesale prices that his noise makes of the contract's
    simulated: Simulated | None = None  # if he found the terms by simulating the retailers
    runner_up: float | None = None  # a price on another peak, which earns as much to within the error


def regime(game: Game, contract: Contract | None, decisions: list[Decision | None]) -> Regime:
    """Binding if some retailer who orders expects no more than her reservation."""
    buyers = [decision for decision in decisions if decision and decision.order > 0]
    if contract is None or not buyers:
        return "no_trade"
    for part in (part for buyer in buyers for part in buyer.reasoned if part.order > 0):
        view, orders = game.believed_problem(part, contract), part.expects.orders
        if part.strategy:
            orders = view.with_own(orders, [view.best_response(orders)])[0]
        share = 1e-4 if "sample" in game.methods else 1e-8  # of her revenue, which counts as nothing
        if view.surplus(orders) <= share * view.prices.price * part.order:
            return "binding"
    return "non_binding"


def _worth_of_a_sale(optimisers: list[Player], prices: Prices) -> float:
    """The most that she may pay for a unit: what a sale brings, or more if she feels it as more."""
    felt = [one.preference.highest_cost(prices) for one in optimisers if one.preference]
    return max([prices.price + prices.shortage_penalty, *(float(np.max(cost)) for cost in felt)])


def price_range(game: Game, contract: Contract, view: SupplierView) -> tuple[float, float]:
    """The wholesale prices worth trying: above what a leftover fetches, up to what a sale is worth.

    Those below his cost are left out if he wants profit alone and has no other income.
    """
    owns, faced = game.market.prices, game.market.faced(contract)
    dearest = map(contract.faced, game.rules.highest_prices) if game.rules else faced
    high = max(map(_worth_of_a_sale, game.optimisers, dearest))
    salvage = max(float(contract.lowest_price()) or -np.inf, *(prices.salvage for prices in faced))
    low = max(salvage + 1e-6 * (abs(high - salvage) or high), 0.0)
    refunds = [refund for own in owns if (refund := contract.refund(own)) is not None]
    has_other_income = contract.has_extra_payment or any(map(contract.commission, owns)) or game.rules
    if (
        view.wants_profit_alone
        and not has_other_income
        and all(refund >= contract.salvage for refund in refunds)
    ):
        low = max(low, contract.cost)
    return low, high


def _end_of_subsidised_trade(game: Game, contract: Contract, view: SupplierView, price: float) -> float:
    """`price`, or a higher one at which no optimiser orders.

    If the contract pays her a rebate, she may buy at a wholesale price above what a sale is worth.
    """
    responses = PriceResponses(game, contract, view)
    for raised in (price * 1.25 ** np.arange(12)).tolist():
        response = responses(raised)
        buys = any(part.order > 0 for one in response.decisions if one for part in one.reasoned)
        if response.state is not None and not buys:
            return raised
    return price


def allowed_prices(game: Game, contract: Contract, bounds: Bounds, view: SupplierView) -> tuple[float, float]:
    """The wholesale prices that he chooses among. The range is reversed if there are none."""
    natural_low, natural_high = price_range(game, contract, view)
    if "wholesale_price" not in bounds and game.market.faced(contract)[0].lump_sum is None:
        natural_high = _end_of_subsidised_trade(game, contract, view, natural_high)
    low, high = bounds.get("wholesale_price", (natural_low, natural_high))
    return max(low, natural_low), high


def _end_of_trade(game: Game, contract: Contract, view: SupplierView, low: float, high: float) -> float:
    """`high`, or a lower price at which nobody orders, if his bound is far above a sale's worth."""
    price = 2 * max(price_range(game, contract, view)[1], low)
    while 0 < price < high:
        response = PriceResponses(game, contract, view)(price)
        if response.state is not None and not response.stock:
            return price
        price *= 2
    return high


def _where_it_matters(worth: Callable[[float], float], low: float, high: float, unit: float) -> Array:
    """An even grid over the values of a term that change what an offer is worth to him.

    His bounds may be far wider than that: no fee above the chain's profit is ever accepted. So stretches at
    either end along which his worth is level are cut off, for as long as that halves the range. If it is
    level throughout, the search closes in on zero, until its cells are small beside the market's `unit`.
    """
    while True:
        grid = np.linspace(low, high, _GRID)
        values = np.array([worth(value) for value in grid.tolist()])
        changes = np.flatnonzero(np.abs(np.diff(values)) > 1e-9 * np.abs(values).max())
        if len(changes):
            low, high = grid[changes[0]], grid[changes[-1] + 1]
        else:
            low, high = around(grid, int(np.abs(grid).argmin()))
        if high - low > np.ptp(grid) / 2 or high - low < (1e-3 if len(changes) else 1) * unit:
            return grid


def _unit(game: Game) -> float:
    """The least of a price, a typical order and a share: what a term of a contract is likely to count."""
    return min(game.market.prices[0].price, game.market.scale, 1) / 10


def best_price(
    game: Game, contract: Contract, bounds: Bounds, near: float | None = None, view: SupplierView = RATIONAL
) -> Offer:
    """The best wholesale price, with the other terms as in `contract`. `near` keeps the search local."""
    low, high = allowed_prices(game, contract, bounds, view)
    if low > high:
        return Offer(None)
    high = _end_of_trade(game, contract, view, low, high)
    search = QuickPriceSearch(game, contract, view, low, high, near)
    price = search.best()
    skipped = search.skipped
    if search.profit(price) <= 0:
        if all(response.state is None for response in search.seen.values()):
            raise NoEquilibriumError("the retailers have no pure equilibrium at any wholesale price")
        return Offer(None, skipped=skipped)
    at_top = price == high and search.profit(high * (1 + 1e-7)) > search.profit(high)
    bound = ("wholesale_price",) if at_top or price == low else ()
    return Offer(
        contract.at_price(price), search.profit(price), bound, skipped, runner_up=search.runner_up(price)
    )


def gain_by_price(game: Game, contract: Contract, view: SupplierView) -> Callable[[float], float]:
    """What each wholesale price is worth to him. It is -inf where the retailers have no equilibrium."""
    return PriceResponses(game, contract, view).profit


def _best_of_several(
    game: Game, contract: Contract, bounds: Bounds, near: Contract | None, view: SupplierView
) -> Offer:
    """The best of two or more terms besides the price, by differential evolution. `near` keeps its own."""
    terms = [name for name in bounds if name != "wholesale_price"]

    def loss(values: Array) -> float:
        """`values` has the terms, and then the place of the price within its range, from 0 to 1."""
        tried = contract.replaced(dict(zip(terms, values[:-1].tolist(), strict=True)))
        low, high = allowed_prices(game, tried, bounds, view)
        if low > high:
            return 0.0
        return -max(gain_by_price(game, tried, view)(low + float(values[-1]) * (high - low)), 0.0)

    def search_range(term: str) -> tuple[float, float]:
        """Thrice the range that matters while the other terms are least, since they may widen it.

        A term that does nothing without them, such as the threshold of a discount, keeps its bounds.
        """

        @cache
        def worth(value: float) -> float:
            return best_price(game, contract.replaced({term: value}), bounds, None, view).profit

        nearest_zero = worth(float(np.clip(0, *bounds[term])))
        if np.allclose([*map(worth, np.linspace(*bounds[term], _GRID).tolist())], nearest_zero, rtol=1e-9):
            return bounds[term]
        grid = _where_it_matters(worth, *bounds[term], _unit(game))
        return max(grid[0] - np.ptp(grid), bounds[term][0]), min(grid[-1] + np.ptp(grid), bounds[term][1])

    if near is None:
        ranges = [*map(search_range, terms), (0, 1)]
        found = differential_evolution(loss, ranges, maxiter=150, popsize=10, tol=1e-7, polish=False, rng=0)
        contract = contract.replaced(dict(zip(terms, found.x[:-1].tolist(), strict=True)))
    near_price = None if near is None else float(near.wholesale_price)
    offer = best_price(game, near or contract, bounds, near_price, view)
    if offer.contract is None:
        return offer
    values = offer.contract.terms()
    gaps = {term: np.abs(np.subtract(bounds[term], values[term])).min() for term in terms}
    on_bounds = [
        term
        for term in terms
        if gaps[term] < 1e-4 * min(np.ptp(bounds[term]), max(abs(values[term]), 100 * _unit(game)))
    ]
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
        grid = _where_it_matters(profit, low, high, _unit(game))
        tops = highest_peaks(np.array([profit(float(value)) for value in grid]), 2)
        candidates = [low, *(peak(profit, *around(grid, k)) for k in tops if profit(float(grid[k])) > 0)]
    else:
        before = getattr(near, term)
        reach = min((high - low) / (_GRID - 1), abs(before) or _unit(game))
        candidates = [
            before,
            peak(profit, max(before - reach, low), min(before + reach, high), reach / 1000),
        ]
    most = max(map(profit, candidates))
    value = next(value for value in candidates if profit(value) >= most * (1 - 1e-10))
    found = offer(value)
    on_bound = found.contract is not None and value in (low, high) and low < high
    return replace(found, binding_bounds=found.binding_bounds + (term,) * on_bound)
