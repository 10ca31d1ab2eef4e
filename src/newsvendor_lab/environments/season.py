"""A season as the market's rules see it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Array
from .market import Market


@dataclass
class Season:
    """What a rule may read and change. Arrays have a row for each retailer and a column for each market.

    A rule may assign to a quantity, or change it in place, only at the stage that its comment names.
    """

    #: From 1.
    number: int
    #: The stated demand, allocation and prices.
    market: Market
    #: The demand as it was drawn from the stated distribution. A whole market's demand is one row.
    drawn: Array
    #: Before orders: this season's demand, in the shape of `drawn`. No policy sees it before she orders.
    demand: Array
    #: Before orders: each retailer's retail price.
    price: Array
    #: Before orders: each retailer's unit cost, where there is no supplier.
    cost: Array
    #: Whether all markets share one demand sequence.
    shared_demand: bool = False
    #: Before orders: numbers that policies see in `seen.signals`. Each is one number, (size,) or (n, size).
    signals: dict[str, Any] = field(default_factory=dict)
    #: The orders, once they are placed.
    orders: Array = field(init=False)
    #: After orders: what is delivered, and so paid for. After demand: where that stock lies.
    stock: Array = field(init=False)
    #: Once demand has come: each retailer's own customers, and those with the ones who spill in.
    own_demand: Array = field(init=False)
    effective_demand: Array = field(init=False)
    #: After demand: what each retailer receives besides her sales; a payment by her is negative.
    payments: Array = field(init=False)
    #: After demand: what the supplier receives, (size,).
    supplier_payment: Array = field(init=False)
    #: The rule's own notes, which last from season to season.
    memory: dict[Any, Any] = field(init=False)
    #: The rule's own random stream. Draw from nothing else, or runs will not repeat.
    rng: np.random.Generator = field(init=False)
    #: A stream that is the same in every block of replications, for draws that all markets share.
    shared_rng: np.random.Generator = field(init=False)

    @property
    def size(self) -> int:
        """The number of markets."""
        return self.drawn.shape[1]
