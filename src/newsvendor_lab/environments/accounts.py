"""Settling one retailer's season."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array, Quantities


@dataclass(frozen=True)
class Prices:
    """The money per unit that a retailer faces: p, c (or w), v and g in the literature."""

    price: float
    cost: Quantities
    salvage: float = 0.0
    shortage_penalty: float = 0.0

    def picked(self, index: Any) -> "Prices":
        """The prices with an index applied to those that differ between replications."""
        arrays: dict[str, Any] = {
            key: value[index] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays) if arrays else self

    @property
    def underage(self) -> Quantities:
        """What a unit too few costs: p - c + g."""
        return self.price - self.cost + self.shortage_penalty

    @property
    def overage(self) -> Quantities:
        """What a unit too many costs: c - v."""
        return self.cost - self.salvage


@dataclass(frozen=True)
class Outcome:
    """A retailer's season, or its expectation. `demand` is effective demand: own plus spilled in."""

    stock: Array
    demand: Array
    sales: Array
    leftover: Array
    shortage: Array
    profit: Array


def account(prices: Prices, stock: Array, demand: Array, sales: Array) -> Outcome:
    """The outcome of given sales. It is linear in them, so it serves expected values too."""
    leftover, shortage = stock - sales, demand - sales
    profit = prices.price * sales - prices.cost * stock
    if prices.salvage:
        profit += prices.salvage * leftover
    if prices.shortage_penalty:
        profit -= prices.shortage_penalty * shortage
    return Outcome(stock, demand, sales, leftover, shortage, profit)


def settle(prices: Prices, stock: Array, demand: Array) -> Outcome:
    """The outcome of meeting `demand` from `stock`. The two broadcast against each other."""
    return account(prices, stock, demand, np.minimum(stock, demand))
