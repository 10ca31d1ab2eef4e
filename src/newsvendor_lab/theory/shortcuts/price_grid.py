"""The retailers' game at all the prices of a grid at once, on one small sample of seasons.

Each array has a row for each wholesale price and a column for each season. A retailer's best response at
every price is then one search on the sample, whatever her belief and preference. The retailers respond in
turn until nobody moves. The result is good to about a percent, which is enough to tell the precise solver
where to look. It is never reported.

Orders need not be whole here. Where the sample cannot tell what happens at a price, the result is NaN:

- if the responses do not settle;
- if one of several rivals declines the offer, since there may then be several equilibria;
- under market rules, on a menu of orders, and where a user's code does not take an array of prices.

Her best order is looked for from a grid of 17, so a narrow peak of a user's utility may be missed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import softmax

from ...environments.accounts import Outcome, settle
from ...environments.arrays import Array, Quantities
from ...environments.contracts import Contract
from ...errors import PolicyError, blamed
from ..equilibria.game import Game
from ..expectations.beliefs import believed_draws
from ..players import PROFIT, Player, value_of
from ..sampled.best_response import SampleProblem
from ..sampled.played import BOUNDLESS
from ..sampled.seasons import demands_met, sample_market
from ..supplier.view import SupplierView

#: The base-2 logarithm of the number of seasons.
_SAMPLE_POWER = 10
_MOST_ROUNDS = 15
#: Orders have settled if none moves by more than the first share of its size. Up to the second, they circle
#: closely enough to be of use.
_SETTLED, _CIRCLING = 3e-3, 3e-2
#: A logit chooser's utility is worked out at so many orders, and interpolated at so many.
_KNOTS, _CHOICES = 17, 257
#: She never places an order that is worth so many times her temperature less than her best.
_NEVER_PLACED = 12


@dataclass(eq=False)
class _Retailer(SampleProblem):
    """Her problem at every price. If her stock draws customers, `demand_at` gives them for each order."""

    demand_at: Callable[[Array], Array] | None = None
    grid_points = 17
    sections = 14

    def outcome(self, order: Quantities) -> Outcome:
        if self.demand_at is None:
            return super().outcome(order)
        column = np.broadcast_to(np.reshape(order, (-1, 1)), (len(self.demand), 1))
        return settle(self.prices, column * self.supply, self.demand_at(column))

    def utility(self, order: Quantities) -> Array:
        return value_of(self.preference, self.outcome(order), self.probabilities)

    def fractile_order(self) -> Array | None:
        with blamed("preference", self.preference):
            return None if self.demand_at else super().fractile_order()

    def declines(self, order: Array) -> Array:
        """At which prices her best `order` is worse than no trade, or is none only to escape a payment."""
        rounding = 1e-9 * self.scale * self.prices.price
        is_worse = self.utility(order) < self.reservation() - rounding
        return is_worse | ((order == 0) & self.prices.has_extra_payment)

    def logit_orders(self, temperature: float, window: tuple[float, float], uniforms: Array) -> Array:
        """Her order in each season, (prices, seasons), with a density in proportion to exp(U / temperature).

        A first pass over the `window` of orders narrows it to those that she may place at each price.
        """
        from scipy.interpolate import CubicSpline  # slow to import

        knots = np.outer(np.linspace(*window, _KNOTS), np.ones(len(self.demand)))  # (knots, prices)
        utilities = np.array([self.utility(order) for order in knots])
        is_placed = utilities >= utilities.max(axis=0) - _NEVER_PLACED * temperature
        spacing = (window[1] - window[0]) / (_KNOTS - 1)
        low = np.maximum(np.where(is_placed, knots, np.inf).min(axis=0) - spacing, window[0])
        high = np.minimum(np.where(is_placed, knots, -np.inf).max(axis=0) + spacing, window[1])
        utilities = np.array([self.utility(order) for order in np.linspace(low, high, _KNOTS)])
        edges = np.linspace(0, 1, _CHOICES)  # of cells, as shares of the way from low to high
        in_cells = CubicSpline(np.linspace(0, 1, _KNOTS), utilities)((edges[:-1] + edges[1:]) / 2)
        below_edges = np.pad(softmax(in_cells / temperature, axis=0).cumsum(axis=0), ((1, 0), (0, 0)))
        shares = np.array([np.interp(uniforms, below, edges) for below in below_edges.T])
        return low[:, None] + (high - low)[:, None] * shares


class PriceGrid:
    """The `game` under a `contract` at each of the wholesale `prices`.

    Everybody's orders are one array, (n, prices, seasons). Only a logit chooser's differ between seasons.
    """

    def __init__(self, game: Game, contract: Contract, prices: Array) -> None:
        self.game, self.market, self.contract = game, game.market, contract.at_price(prices[:, None])
        self.faced = self.market.faced(self.contract)
        self.seasons = sample_market(self.market, _SAMPLE_POWER, len(self.market), 0)
        self.shape = len(self.market), len(prices), self.seasons.weights.size
        #: The prices at which the sample has been unable to tell what happens.
        self.is_unknown = np.zeros(len(prices), dtype=bool)

    def _problem(self, seat: int, player: Player, orders: Array) -> _Retailer:
        """Her problem, as she believes it, against her rivals' `orders`."""
        market, seasons = self.market, self.seasons
        drawn = believed_draws(market.allocation, seat, player.belief, seasons.demand)
        stock = orders * seasons.supply

        def demand_at(order: Array) -> Array:
            stock[seat] = order * seasons.supply
            return demands_met(market, drawn, stock)[seat]

        draws_customers = market.allocation.stock_draws_customers and player.reasoning != "solo"
        return _Retailer(
            demand_at(orders[seat]),
            seasons.supply,
            seasons.weights,
            self.faced[seat],
            player.preference or PROFIT,
            replace(market.limits, whole=False),
            market.scale,
            demand_at if draws_customers else None,
        )

    def _response(self, seats: list[int], player: Player, orders: Array) -> tuple[Array, Array]:
        """The orders of alike `seats` if they accept, (seats, prices, seasons), and where they would not."""
        problem = self._problem(seats[0], player, orders)
        best = problem.best_order()
        if player.temperature:
            window, uniforms = self.market.order_range(seats[0]), self.seasons.spare[seats]
            placed = problem.logit_orders(player.temperature, window, uniforms.ravel())
            return np.array(np.split(placed, len(seats), axis=1)), problem.declines(best)
        return np.broadcast_to(best[:, None], (len(seats), *self.shape[1:])), problem.declines(best)

    def _equilibrium(self, players: Mapping[int, Player], orders: Array) -> Array:
        """Everybody's orders once the `players`, by seat, respond best to each other and to the rest.

        Each moves the whole way to her response, and half as far as before whenever she has overshot.
        """
        orders, groups = orders.copy(), self.game.alike(players)
        if len(players) == 1:
            placed, declines = self._response(groups[0], players[groups[0][0]], orders)
            orders[groups[0]] = np.where(declines[:, None], 0, placed)
            return orders
        weights, gaps = np.ones((len(groups), self.shape[1])), np.zeros((len(groups), self.shape[1]))
        for _ in range(_MOST_ROUNDS):
            is_declined = np.zeros_like(self.is_unknown)
            for k, seats in enumerate(groups):
                placed, declines = self._response(seats, players[seats[0]], orders)
                size = np.maximum(placed[0].mean(axis=1), self.market.scale / 4)
                gap = (placed[0] - orders[seats[0]]).mean(axis=1) / size
                weights[k] = np.where(gap * gaps[k] < 0, weights[k] / 2, np.minimum(1.5 * weights[k], 1))
                gaps[k] = gap
                orders[seats] += weights[k, :, None] * (placed - orders[seats])
                is_declined |= declines
            if np.all(is_declined | (np.abs(gaps).max(axis=0) < _SETTLED)):
                break
        self.is_unknown |= is_declined | (np.abs(gaps).max(axis=0) > _CIRCLING)
        return orders

    def _mean_demands(self) -> Array:
        """The orders of level 0 at every price. They also start every search."""
        return np.broadcast_to(self.game.level_zero[:, None, None], self.shape).copy()

    def _imagined_order(self, seat: int, player: Player) -> Array:
        """Her order, (prices, seasons), in the game that she imagines."""
        imagined, rest = self.game.imagined(seat, player), self._mean_demands()
        if imagined.is_alone:
            rest[:] = BOUNDLESS * self.market.scale  # nobody runs out, and all have equal shares
        for rival in imagined.levels or ():
            rest = np.array([self._equilibrium({other: rival}, rest)[other] for other in range(len(rest))])
        return self._equilibrium(imagined.players, rest)[seat]

    def orders(self) -> Array:
        """What the retailers order. As in `Game.play`, the aware respond to all the others."""
        orders, aware = self._mean_demands(), self.game.aware
        for seat, retailer in enumerate(self.game.players):
            if retailer is not None and seat not in aware:
                orders[seat] = retailer.order(partial(self._imagined_order, seat), self.market.limits.admit)
        return self._equilibrium(aware, orders) if aware else orders


def rough_responses(game: Game, contract: Contract, view: SupplierView, prices: Array) -> tuple[Array, Array]:
    """What each price is worth to the supplier, (prices,), and the mean orders, (prices, n), or NaN."""
    unknown = np.full(len(prices), np.nan), np.full((len(prices), len(game.market)), np.nan)
    if game.rules or game.market.limits.menu or not all(game.foreseeable):
        return unknown
    try:
        grid = PriceGrid(game, contract, prices)
        orders, seasons = grid.orders(), grid.seasons
        worth, without_trade = (
            view.value_in(game.market, grid.contract, seasons, placed * seasons.supply)
            for placed in (orders, 0 * orders)
        )
    except PolicyError:  # if the fault is not that of an array of prices, the precise solver reports it
        return unknown
    return np.where(grid.is_unknown, np.nan, worth - without_trade), (orders @ seasons.weights[0]).T
