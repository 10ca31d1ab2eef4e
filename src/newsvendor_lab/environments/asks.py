"""A decision besides the order, for which a market's rule asks the firms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from .arrays import Array, Quantities

#: Some firms: "retailers", "supplier", a retailer's seat from 0, or a list of these.
Firms: TypeAlias = str | int | Sequence[str | int]
#: Under a rule that carries stock, the name under which each order is recorded as an order-up-to level.
LEVEL = "level"
#: A retailer's decision of this name is her selling price, and its default is her list price.
PRICE = "price"
#: The names of what a run records anyway.
_TAKEN = {
    *("replication", "subject", "season", "retailer", "market", "name", "order", LEVEL, "stock", "demand"),
    *("own_demand", "sales", "leftover", "shortage", "profit", "believed_profit", "declined", "adherence"),
    *("wholesale_price", "supplier_profit", "total_profit", "fill_rate", "market_share", "regime"),
    *("all_sales", "offered"),
}


def firms_named(firms: Firms, retailers: int) -> frozenset[str | int]:
    """The seats of the retailers who are named, and "supplier" if he is. Raises ValueError for any other."""
    found: set[str | int] = set()
    for firm in [firms] if isinstance(firms, str | int | np.integer) else firms:
        if firm not in ("retailers", "supplier", *range(retailers)):
            raise ValueError(
                f'{firm!r} is no firm; name "retailers", "supplier" or a seat from 0 to {retailers - 1}'
            )
        found |= set(range(retailers)) if firm == "retailers" else {firm}
    return frozenset(found)


@dataclass(frozen=True)
class Ask:
    """A named decision. A policy answers with a method of that name, or else the default stands.

    A rule lists what it asks for in `asks`, and reads the answers in `season.decisions`.

    :param name: the name of the method that answers, and of the decision in the results.
    :param bounds: the least and the greatest answer that is allowed.
    :param default: what stands for a policy without the method: one number, or one for each retailer.
    :param when: "before_orders", once any supplier has set his terms; or "after_orders", before demand.
    :param of: who is asked, "retailers" or "supplier".
    :param shown_to: the firms who see the answers at once, in `seen.signals`.
    :param buys: whether the answer is further stock, which is paid for as an order is. It arrives at once and
        in full, whatever the yield, the capacity or the lead time.

    >>> class Advertising(nv.Rule, name="advertising"):
    ...     def asks(self, market):
    ...         return [nv.Ask("posters", bounds=(0, 20), default=0)]
    ...
    ...     def before_demand(self, season):
    ...         season.demand += season.decisions["posters"]
    >>> class Loud(nv.Policy):
    ...     def order(self, seen):
    ...         return 60
    ...
    ...     def posters(self, seen):
    ...         return 5
    >>> game = {"market": market | {"rules": [{"kind": "advertising"}]}, "retailers": [{"policy": Loud}]}
    >>> nv.run(game | {"seasons": 2, "replications": 1}, keep="panel").panel["posters"].tolist()
    [5.0, 5.0]
    """

    name: str
    bounds: tuple[float, float] = ()  # type: ignore[assignment]
    default: float | Sequence[float] = ()
    when: Literal["before_orders", "after_orders"] = "before_orders"
    of: Literal["retailers", "supplier"] = "retailers"
    shown_to: Firms = ()
    buys: bool = False

    def check(self, retailers: int) -> None:
        """Raises ValueError unless it can be asked in a market of so many retailers."""
        what = f"the decision {self.name!r}"
        if not (isinstance(self.name, str) and self.name.isidentifier()) or self.name in _TAKEN:
            raise ValueError(f"{what} needs another name: one that a method can have, and the results lack")
        if not _are_numbers(self.bounds) or np.shape(self.bounds) != (2,):
            raise ValueError(f"{what} needs bounds, as two finite numbers (low, high)")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError(f"{what} has reversed bounds: {self.bounds[0]:g} is above {self.bounds[1]:g}")
        if self.when not in ("before_orders", "after_orders") or self.of not in ("retailers", "supplier"):
            raise ValueError(
                f'{what} is asked "before_orders" or "after_orders", of "retailers" or "supplier"'
            )
        firms = retailers if self.of == "retailers" else 1
        if not _are_numbers(self.default) or np.shape(self.default) not in ((), (firms,)):
            raise ValueError(f"{what} needs a default: one finite number, or one for each firm that is asked")
        if self.buys and (self.of == "supplier" or min(self.bounds[0], np.min(self.default)) < 0):
            raise ValueError(f"{what} buys stock, so it must be asked of retailers and cannot be negative")
        firms_named(self.shown_to, retailers)

    def default_of(self, seat: int) -> float:
        """The default of the retailer in a seat. The supplier's is that of seat 0."""
        default: Any = self.default
        return float(default[seat] if isinstance(default, list | tuple | np.ndarray) else default)

    def defaults(self, retailers: int) -> Array:
        """The default in each seat, (n,)."""
        return np.broadcast_to(np.asarray(self.default, dtype=float), retailers)

    @property
    def is_open(self) -> bool:
        """Whether retailers are asked, and may give any answer but the default."""
        return self.of == "retailers" and any(np.any(np.not_equal(self.default, end)) for end in self.bounds)


def order_up_to(level: Quantities, position: Quantities) -> Array:
    """The order that brings her `position`, which is her stock and what is on order, up to a `level`."""
    return np.maximum(level - position, 0)


def _are_numbers(given: object) -> bool:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    return bool(values) and all(isinstance(value, Real) and math.isfinite(value) for value in values)
