"""Loss-averse utility as a weighted sum of expected leftovers.

With u(x) = x - (lambda - 1) max(-x, 0), the retailer makes a loss where her effective demand R is below a s
or above b s. Here s is her stock, a = (c - v) / (p - v) and b = (p - c + g) / g. The loss is then
(p - v) (a s - R), the leftover of a smaller stock, or g (R - b s), the shortage of a larger one. So the nodes
and formulas of a profit seeker serve her too.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import shortcuts
from ...environments.accounts import Prices
from ...environments.arrays import Array
from ...environments.market import Market
from ..players import Preferences
from ..responses.valuation import in_parts
from .problem import QuickProblem


class UnitCosts(NamedTuple):
    """Utility = gain s - per_demand R - the sum over k of costs[k] max(s - R / multiples[k], 0).

    Her stock is s and her effective demand R.
    """

    gain: float
    per_demand: float
    costs: Array
    multiples: Array


class LossAverseProblem(QuickProblem):
    """The problem of a loss-averse retailer, where `problem_class` chooses it."""

    @classmethod
    def nodes_for(cls, preference: Preferences | None, prices: Prices) -> None:
        return None

    @cached_property
    def unit_costs(self) -> UnitCosts:
        assert self.preference is not None
        prices, aversion = self.prices, self.preference.weight_on_losses() or 1.0
        underage, overage, penalty = self.costs
        if prices.price <= prices.cost:  # every season brings a loss
            costs = np.array([aversion * (underage + overage)])
            return UnitCosts(aversion * underage, aversion * penalty, costs, np.ones(1))
        terms = [
            (underage + overage, 1.0),
            ((aversion - 1) * overage, overage / (prices.price - prices.salvage)),
        ]
        if not penalty:
            return UnitCosts(underage, 0.0, *np.array(terms).T)
        terms.append(((aversion - 1) * underage, underage / penalty))
        return UnitCosts(aversion * underage, aversion * penalty, *np.array(terms).T)

    @property
    def nodes(self) -> int:
        return self.effective.size * len(self.unit_costs.multiples)

    def _at_multiples(self, function: Callable[[Array], Array], orders: Array) -> Array:
        """A function of profiles at each multiple of her order, (..., profiles, multiples)."""
        multiples = self.unit_costs.multiples
        stretched = orders[:, None].repeat(len(multiples), axis=1)
        stretched[..., self.seat] *= multiples
        found = in_parts(function, stretched.reshape(-1, orders.shape[1]), self.effective.size)
        return found.reshape(*found.shape[:-1], len(orders), -1)

    def utility(self, orders: Array) -> Array:
        gain, per_demand, costs, multiples = self.unit_costs
        stock, demand, sales = self._at_multiples(self.effective.totals, orders)
        return gain * stock[:, 0] - per_demand * demand[:, 0] - (stock - sales) @ (costs / multiples)

    def marginal(self, orders: Array) -> Array:
        if not self.has_exact_marginal:
            return super().marginal(orders)

        def slopes(profiles: Array) -> Array:
            return np.array(np.broadcast_arrays(*self.effective.slopes(profiles)[:2]))

        stock, leftovers = self._at_multiples(slopes, orders)
        return self.unit_costs.gain * stock[:, 0] - leftovers @ self.unit_costs.costs + self.nudge


def problem_class(preference: Preferences | None, prices: Prices, market: Market) -> type[QuickProblem]:
    """The class of a retailer's problem without market rules: `QuickProblem`, unless she is loss averse.

    Loss aversion has no shortcut where demand depends on her stock, or where the contract adds a payment.
    """
    if preference is None or preference.weight_on_losses() is None:
        return QuickProblem
    is_plain = not (market.allocation.follows_stock or prices.has_extra_payment) and prices.overage > 0
    return LossAverseProblem if is_plain and shortcuts.allowed("loss aversion") else QuickProblem
