"""Retailers who sell each other their leftovers."""

import numpy as np

from ...files.reading.numbers import in_full
from ...parts.settings import NonNegative
from ..season import Season
from .base import Rule


class Transshipment(Rule, name="transshipment"):
    """Retailers sell their leftovers to those who are short of stock for their own customers.

    Each gives or gets in proportion to her surplus or shortage. Rudi, Kapur and Pyke (2001).
    """

    price: NonNegative
    """What the receiver pays the sender for a unit."""
    cost: NonNegative = 0
    """What moving a unit costs the sender."""

    def in_words(self) -> str:
        return (
            f"Shops with leftovers sell them to shops that are short, at {in_full(self.price)} a unit. "
            f"Moving a unit costs the sender {in_full(self.cost)}."
        )

    def after_demand(self, season: Season) -> None:
        surplus = np.maximum(season.stock - season.own_demand, 0)
        shortage = np.maximum(season.own_demand - season.stock, 0)
        if season.absent is not None:  # one who has left the market buys nothing
            shortage = np.where(season.absent, 0.0, shortage)
        moved = np.minimum(surplus.sum(axis=0), shortage.sum(axis=0))
        sent = surplus * (moved / np.maximum(surplus.sum(axis=0), 1e-300))
        received = shortage * (moved / np.maximum(shortage.sum(axis=0), 1e-300))
        season.stock = np.maximum(season.stock + (received - sent), 0)
        season.payments = season.payments + ((self.price - self.cost) * sent - self.price * received)
