"""A market: who meets which demand, at what prices, with what supply and which orders allowed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .accounts import Prices
from .allocations import Allocation
from .arrays import Array
from .contracts import Contract
from .distributions.base import Distribution, constant


@dataclass(frozen=True)
class OrderLimits:
    """The orders that a retailer may place, unless she declines."""

    low: float = 0.0
    high: float = math.inf
    whole: bool = False
    #: The only orders allowed, in rising order from `low` to `high`, if there is such a list.
    menu: tuple[float, ...] = ()

    @classmethod
    def of_menu(cls, orders: Iterable[float]) -> "OrderLimits":
        menu = tuple(sorted(set(map(float, orders))))
        return cls(menu[0], menu[-1], menu=menu)

    @property
    def in_steps(self) -> bool:
        """Whether there are gaps between the allowed orders."""
        return self.whole or bool(self.menu)

    def with_nothing(self) -> "OrderLimits":
        """The same limits, except that an order of zero is allowed."""
        return self.of_menu([0, *self.menu]) if self.menu else replace(self, low=0.0)

    def cell(self, order: Array) -> tuple[Array, Array]:
        """The interval of orders that `admit` moves to the same entry of the menu as it does `order`."""
        edges = np.array([-np.inf, *np.add(self.menu[:-1], self.menu[1:]) / 2, np.inf])
        above = edges[1:-1].searchsorted(order, side="right") + 1
        return edges[above - 1], edges[above]

    def admit(self, order: Array) -> Array:
        """The nearest allowed order. Halves round up."""
        if self.menu:
            return np.take(self.menu, np.searchsorted(self.menu, self.cell(order)[0]))
        if self.whole:
            order = np.floor(order + 0.5)
        return np.clip(order, self.low, self.high) if self.low or self.high < math.inf else order


@dataclass(frozen=True, eq=False)
class Market:
    """`prices` has each retailer's own prices, with the cost of making a unit. `supply` is the yield."""

    allocation: Allocation
    prices: tuple[Prices, ...]
    supply: Distribution = field(default_factory=lambda: constant(1))
    limits: OrderLimits = field(default_factory=OrderLimits)
    #: The number of seasons whose demand one decision must cover. It is more than 1 for a level of stock.
    covers: int = 1

    def __len__(self) -> int:
        return len(self.prices)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """Release 0.1.0 called the `limits` on orders `rules`, and its policies still work."""
            if name != "rules":
                raise AttributeError(f"a market has no {name!r}")
            return self.limits

    @cached_property
    def has_yield(self) -> bool:
        """Whether less than an order can arrive."""
        return self.supply.support != (1, 1)

    @property
    def orders_for_mean_demand(self) -> Array:
        """Each retailer's mean demand over the mean yield, (n,): the order that meets it on average."""
        return np.array(self.allocation.means) / self.supply.mean

    @property
    def scale(self) -> float:
        """A typical order, to which the solver's tolerances are relative."""
        return self.covers * (max(self.allocation.means) or 1.0) / self.supply.mean

    @cached_property
    def width(self) -> float:
        """Half the spread of the narrowest demand: a change of an order that is sure to matter."""
        demands = {self.allocation.source(seat) for seat in range(len(self))}
        return min(float(np.ptp(d.ppf(np.array([0.1, 0.9])))) or self.scale for d in demands) / 2

    def faced(self, contract: Contract | None) -> tuple[Prices, ...]:
        """The prices that each retailer faces, under a contract if there is a supplier."""
        return self.prices if contract is None else tuple(contract.faced(own) for own in self.prices)

    @cached_property
    def _stated_prices(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def stated_prices(self, markets: int) -> tuple[Array, Array]:
        """Each retailer's price and her cost, repeated for so many markets, each a view, (n, markets)."""
        if markets not in self._stated_prices:
            stated = np.array([[own.price, own.cost] for own in self.prices], dtype=float).T
            price, cost = np.broadcast_to(stated[..., None], (*stated.shape, markets))
            self._stated_prices[markets] = price, cost
        return self._stated_prices[markets]

    def priced(self, price: Array, cost: Array) -> tuple[Prices, ...]:
        """Each retailer's `Prices` with another `price` and `cost`, each (n, markets).

        A price that is the same in all markets becomes one number.
        """

        def simplest(values: Array) -> Any:
            differ = values[0] != values[-1] or (values.strides != (0,) and np.ptp(values))
            return values if differ else float(values[0])

        rows = zip(self.prices, price, cost, strict=True)
        return tuple(
            Prices(simplest(p), simplest(c), own.salvage, own.shortage_penalty) for own, p, c in rows
        )

    def order_range(self, seat: int) -> tuple[float, float]:
        """The orders to choose among: the stated bounds, or else those that meet demand's range."""
        low, high = (self.covers * end / self.supply.mean for end in self.allocation.own_range(seat))
        if self.limits.high < math.inf:
            return self.limits.low, self.limits.high
        low = max(low, self.limits.low)
        high = max(high, low)
        return (math.floor(low), math.ceil(high)) if self.limits.whole else (low, high)

    def listed_orders(self, seat: int) -> Array:
        """The orders whose payoffs she may be shown: the menu, or else 11 across `order_range`."""
        if self.limits.menu:
            return np.array(self.limits.menu)
        low, high = self.order_range(seat)
        digits = 0 if high - low >= 10 else 2 - math.floor(math.log10(high - low or 1))
        return np.unique(self.limits.admit(np.linspace(low, high, 11).round(digits)))
