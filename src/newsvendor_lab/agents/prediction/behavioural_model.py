"""A forecast of each rival's order from a behavioural model of him, fitted to what has been seen."""

import numpy as np
from scipy.special import ndtri

from ...environments.arrays import Array
from ...environments.market import Market
from ..observation import Observation
from ..policies.behavioural.combined import demand_quantiles
from .forecasts import Forecast, Forecaster

#: Before she has watched him: his level above mean demand, his persistence and his rate of chasing.
#: These are round numbers, as are the next two. None is taken from the fit of `human`.
_PRIOR_MEANS, _PRIOR_SDS = np.array([0.0, 0.5, 0.2]), np.array([0.5, 0.3, 0.2])
#: The standard deviation that she first expects of his errors, and the seasons that this guess counts for.
_PRIOR_ERROR, _PRIOR_SEASONS = 0.5, 2
_ERRORS = ndtri((np.arange(16) + 0.5) / 16)


class BehaviouralModel(Forecaster):
    """Fits order = level + persistence x last order + rate x last demand + a normal error, for each rival.

    It is a Bayesian regression. Orders and demands are measured from his mean demand, in its standard
    deviations. Arrays are (rivals, size, ...).
    """

    def __init__(self, seen: Observation, seats: list[int]) -> None:
        super().__init__(seen, seats)
        shape, precision = (len(seats), seen.size), (_PRIOR_ERROR / _PRIOR_SDS) ** 2
        self._cross = np.tile(np.diag(precision), (*shape, 1, 1))
        self._with_order = np.tile(precision * _PRIOR_MEANS, (*shape, 1))
        self._squares = np.full(shape, _PRIOR_SEASONS * _PRIOR_ERROR**2 + precision @ _PRIOR_MEANS**2)
        self._seasons = _PRIOR_SEASONS
        self._regressors: Array | None = None
        self._last, self._was_asked = self._orders(seen), False
        self._market: Market | None = None
        self._demands: list[Array] = []

    def _units(self, seen: Observation) -> tuple[Array, Array]:
        """Each rival's mean demand and its standard deviation, in units ordered, (rivals, 1)."""
        if self._market is not seen.market:
            self._market = seen.market
            self._demands = [demand_quantiles(seen.market, seat) for seat in self.seats]
        ordered = np.array(self._demands) / seen.market.supply.mean
        spread = np.maximum(ordered.std(axis=1, keepdims=True), 0.01 * seen.market.scale)
        return ordered.mean(axis=1, keepdims=True), spread

    def _last_demands(self, seen: Observation) -> Array:
        """His profit shows his sales. If he sold out, she takes the mean of his demand above his stock.

        His profit does not tell a shortage penalty from a loss on leftovers, so she takes it for the latter.
        """
        faced, found = seen.market.faced(seen.contract), []
        stocks, losses = self._orders(seen) * seen.last_yield, self._missed_profits(seen)
        for seat, demands, stock, missed in zip(self.seats, self._demands, stocks, losses, strict=True):
            prices = faced[seat]
            loss_per_leftover = np.maximum(prices.price - prices.salvage, 1e-9 * prices.price)
            leftover = np.minimum(missed / loss_per_leftover, stock)
            tail_means = np.cumsum(demands[::-1])[::-1] / np.arange(len(demands), 0, -1)
            above = np.maximum(np.interp(stock, demands, tail_means), stock)
            found.append(np.where(leftover > 1e-9 * seen.market.scale, stock - leftover, above))
        return np.array(found) / seen.market.supply.mean

    def watch(self, seen: Observation) -> None:
        (mean, spread), orders = self._units(seen), self._orders(seen)
        order = (orders - mean) / spread
        was_a_decision = self._was_asked or np.any(orders != self._last)  # and not a standing order
        if self._regressors is not None and was_a_decision:
            self._cross += self._regressors[..., None] * self._regressors[..., None, :]
            self._with_order += self._regressors * order[..., None]
            self._squares += order**2
            self._seasons += 1
        demand = (self._last_demands(seen) - mean) / spread
        self._regressors = np.stack([np.ones(order.shape), order, demand], axis=-1)
        self._last, self._was_asked = orders, False

    @property
    def estimates(self) -> Array:
        """The posterior means of the level, the persistence and the rate, (rivals, size, 3)."""
        return np.linalg.solve(self._cross, self._with_order[..., None])[..., 0]

    def forecast(self, seen: Observation) -> dict[int, Forecast]:
        assert self._regressors is not None
        self._was_asked = True
        (mean, spread), estimates = self._units(seen), self.estimates
        unexplained = np.maximum(self._squares - np.vecdot(estimates, self._with_order), 0)
        error = spread * np.sqrt(unexplained / self._seasons)
        expected = mean + spread * np.vecdot(estimates, self._regressors)
        orders = np.clip(expected[..., None] + error[..., None] * _ERRORS, 0, seen.market.limits.high)
        return {seat: Forecast.even(his) for seat, his in zip(self.seats, orders, strict=True)}
