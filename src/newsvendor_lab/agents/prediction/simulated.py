"""A season played out in a Sobol sample of states, against forecasts of several rivals' orders.

`rivals` has each one's equally likely orders, (size, SLICES). Each `turn` takes another part of the
sequence, so that the sample's error does not persist.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...environments.accounts import Outcome, Prices, settle
from ...environments.arrays import Array, Quantities
from ...environments.market import Market
from ...theory.expectations.beliefs import distortion
from ...theory.players import Player
from ...theory.sampled.best_response import SampleProblem
from ...theory.sampled.seasons import sample_market, sobol
from ..biases.preferences import Profit
from .expected_utility import ExpectedUtility, across_range

STATES = 512
SLICES = 32
_STATES_AT_ONCE = 100_000
_POWER = 14
_EVENLY = np.full(STATES, 1 / STATES)
_PROFIT = Profit()


def turns(market: Market, size: int, season: int) -> Iterator[tuple[slice, int]]:
    """The replications that share their states, and their turn."""
    step = max(1, _STATES_AT_ONCE // (STATES * len(market)))
    for start in range(0, size, step):
        yield slice(start, start + step), season + start // step


def slices(uniforms: Array) -> Any:
    """Which of his equally likely orders a rival places in each state."""
    return (uniforms * SLICES).astype(int)


def draws(orders: Array, placed: Any) -> Array:
    """The rival's order in each state, (size, states), from his `orders` and the slices that are `placed`."""
    return np.ascontiguousarray(orders.T.take(placed, axis=0, mode="clip").T)  # rows copy quickly


def _less_served(everybody: Array, by_rival: Iterable[tuple[Array, Array]]) -> Array:
    """All who could reach her, less those whom a rival serves.

    `by_rival` has her share of his stock, which is overwritten, and of his demand.
    """
    for stock, demand in by_rival:
        everybody = np.subtract(everybody, np.minimum(stock, demand, out=stock), out=stock)
    return everybody


class Simulated(SampleProblem, ExpectedUtility):
    """Her problem in the states of one turn. Array parameters must have the shape (size, 1)."""

    def __init__(
        self,
        market: Market,
        seat: int,
        player: Player,
        prices: Prices,
        rivals: Mapping[int, Array],
        turn: int,
    ) -> None:
        self._market, self._seat, allocation = market, seat, market.allocation
        self._shape = shape = (len(next(iter(rivals.values()))), STATES)
        first = turn * STATES % 2**_POWER
        part = slice(first, first + STATES)
        self._follows_stock = allocation.follows_stock
        if not (allocation.own_demands or allocation.spills or allocation.divides_by_chance):
            u = sobol(len(rivals) + 2, _POWER, 0)[:, part]
            demand, supply, spare = allocation.source(seat).ppf(u[:1]), market.supply.ppf(u[1]), u[2:]
            views = [(allocation.source(seat).mean, True)]
        else:
            seasons = sample_market(market, _POWER, len(rivals), 0)
            demand, spare = seasons.demand[:, part], seasons.spare[:, part]
            supply = seasons.supply[0, part] if seasons.supply.size > 1 else seasons.supply[0]
            views = [(mean, other == seat) for other, mean in enumerate(allocation.means)]
        believed = list(demand)
        if player.belief:
            believed = [
                np.maximum(distortion(player.belief, *view)(np.broadcast_to(row, shape)), 0)
                for view, row in zip(views, demand, strict=True)
            ]
        placed = dict(zip(rivals, slices(spare), strict=True))

        def stock(other: int, share: float = 1.0) -> Array:
            orders = draws(share * rivals[other], placed[other])
            return orders * supply if market.has_yield else orders

        if allocation.spills:
            shares = {other: allocation.share(other, seat) for other in rivals}
            reaching = [share * believed[other] for other, share in shares.items()]
            stocks = (stock(other, share) for other, share in shares.items())
            met = _less_served(believed[seat] + sum(reaching), zip(stocks, reaching, strict=True))
        else:
            self._drawn = np.array([np.broadcast_to(row, shape).ravel() for row in believed])
            if len(views) < len(market):  # the demand is the whole market's
                self._drawn = self._drawn[0]
            self._stock = np.zeros((len(market), *shape))
            for other in rivals:
                self._stock[other] = stock(other)
            met = self._allocate()
        preference = player.preference or _PROFIT
        super().__init__(met, supply, _EVENLY, prices, preference, market.limits, market.scale)

    def _allocate(self) -> Array:
        stock = self._stock.reshape(len(self._stock), -1)
        return self._market.allocation.demands_met(self._drawn, stock)[1][self._seat].reshape(self._shape)

    def outcome(self, order: Quantities) -> Outcome:
        if not self._follows_stock:
            return super().outcome(order)
        self._stock[self._seat] = np.reshape(order, (-1, 1)) * self.supply
        return settle(self.prices, self._stock[self._seat], self._allocate())

    def fractile_order(self) -> Array | None:
        """There is none where demand follows her stock."""
        return None if self._follows_stock else super().fractile_order()

    def best(self) -> tuple[Array, Array]:
        order = self.best_order()
        return order, self.utility(order)

    def curve(self) -> tuple[Array, Array]:
        own = across_range(self._market, self._seat, 17)
        return own, np.transpose([self.utility(order) for order in own])
