"""A survey of the supplier's profit on a small sample, which tells between which prices his best one lies.

It is the branch and bound of `PriceSearch` on arrays. All prices of a grid are played at once, and every
interval that could earn nearly the most is halved, twice over.
"""

import numpy as np

from ...environments.arrays import Array, Flags
from ...environments.contracts import Contract
from ..equilibria.game import Game
from ..equilibria.profiles import combine
from ..supplier.price_responses import PriceResponses
from ..supplier.price_search import profit_bound
from ..supplier.view import SupplierView
from .price_grid import rough_responses

#: The intervals of the first grid.
INTERVALS = 24
_HALVINGS = 2
#: A price stays in doubt if the survey finds that it earns within this share of the most. It is about three
#: times the sample's error.
DOUBT = 0.03


class PriceSurvey:
    """The prices from `low` to `high`, with the other terms as in `contract`."""

    def __init__(self, game: Game, contract: Contract, view: SupplierView, low: float, high: float) -> None:
        self._game, self._contract, self._view = game, contract, view
        self._one_by_one = PriceResponses(game.coarse, contract, view)
        #: The prices tried, in rising order, with his profit, (prices,), and the orders, (prices, n).
        self.prices = np.linspace(low, high, INTERVALS + 1)
        self.profits, self.orders = self._play(self.prices)
        for _ in range(_HALVINGS):
            buyers_change = np.any(np.diff(self.orders > 0, axis=0), axis=1)
            self._halve(self._may_hold_best() | buyers_change)

    def _play(self, prices: Array) -> tuple[Array, Array]:
        """As `rough_responses`. A price that the array cannot tell is played alone, with few nodes."""
        profits, orders = rough_responses(self._game, self._contract, self._view, prices)
        for k in np.flatnonzero(np.isnan(profits)):
            response = self._one_by_one(float(prices[k]))
            profits[k] = response.profit
            orders[k] = combine(response.decisions).orders if response.decisions else 0
        return profits, orders

    def _halve(self, chosen: Flags) -> None:
        """Plays the price in the middle of each `chosen` interval."""
        intervals = np.flatnonzero(chosen)
        middles = (self.prices[intervals] + self.prices[intervals + 1]) / 2
        profits, orders = self._play(middles)
        self.prices = np.insert(self.prices, intervals + 1, middles)
        self.profits = np.insert(self.profits, intervals + 1, profits)
        self.orders = np.insert(self.orders, intervals + 1, orders, axis=0)

    @property
    def doubt(self) -> float:
        """By how much money the most that he can earn may differ from the survey's.

        If orders are whole, rounding may move each of them by a unit.
        """
        best = int(self.profits.argmax())
        rounding = self._game.market.limits.whole * len(self._game.market) / max(self.orders[best].sum(), 1)
        return float(max(self.profits[best], 0) * (DOUBT + rounding))

    def _may_hold_best(self) -> Flags:
        """For each interval, whether its bound is near the highest profit, or an end has no equilibrium."""
        stocks = self.orders.sum(axis=1) * self._game.market.supply.mean
        left, right = self.profits[:-1], self.profits[1:]
        bounds = profit_bound(left, right, np.diff(self.prices), np.maximum(stocks[:-1], stocks[1:]))
        return (bounds >= self.profits.max() - self.doubt) | np.isinf(left) | np.isinf(right)

    def stretches(self) -> list[tuple[float, float]]:
        """The ranges of prices that may hold his best one, in rising order."""
        changes = np.diff(np.pad(self._may_hold_best().astype(int), 1))
        return list(zip(self.prices[changes > 0].tolist(), self.prices[changes < 0].tolist(), strict=True))
