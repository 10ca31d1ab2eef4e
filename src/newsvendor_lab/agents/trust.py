"""A manager's adherence to her ordering system, as it moves with how both have done."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..environments.accounts import settle
from ..environments.arrays import Array, Quantities
from ..parts.registry import Part
from ..parts.settings import Share
from .observation import Observation


def mismatch_cost(order: Array, seen: Observation) -> Array:
    """What the leftovers and shortage of an order would have cost her in the season just played."""
    prices = seen.prices
    outcome = settle(prices, order * seen.last_yield, seen.last_demand)
    return prices.overage * outcome.leftover + np.maximum(prices.underage, 0) * outcome.shortage


class AdherenceRule(Part):
    """Sets the weight on the system's order. She must see demand, to judge an order not placed."""

    registry: ClassVar[dict[str, Any]] = {}
    family = "adherence rule"

    start: Share = 0.5
    """Her adherence in the system's first season."""

    @abstractmethod
    def updated(self, adherence: Quantities, own_cost: Array, system_cost: Array) -> Array:
        """Next season's adherence, from what her own order and the system's would each have cost."""


class Trust(AdherenceRule, name="trust"):
    """Moves toward 1 after a season in which the system did better than she did, and toward 0 otherwise.

        a ← a + gain × lead × (1 − a) if lead > 0, and otherwise a + loss × lead × a

    Here a is her adherence, the weight on the system's order.

    The system's lead is (own cost - system's cost) / (own cost + system's cost), from -1 to 1. A loss above
    the gain is algorithm aversion (Dietvorst, Simmons and Massey, 2015). Of two who do equally well, the
    system ends with the mean weight gain / (gain + loss). A Stackelberg supplier prices for her `start`.

    A cost is that of leftovers and shortage at the prices per unit, against the demand that she met. It
    leaves out a contract's further payment, what a rule pays, and the customers that stock may draw.
    """

    gain: Share = 0.1
    """After her own error, she closes the share gain x lead of the gap to 1."""
    loss: Share | None = None
    """After the system's error, she gives up the share loss x |lead|. By default it equals gain."""

    def updated(self, adherence: Quantities, own_cost: Array, system_cost: Array) -> Array:
        both = own_cost + system_cost
        lead = np.divide(own_cost - system_cost, both, out=np.zeros(both.shape), where=both > 0)
        loss = self.gain if self.loss is None else self.loss
        return adherence + lead * np.where(lead > 0, self.gain * (1 - adherence), loss * adherence)
