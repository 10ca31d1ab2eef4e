"""A supplier who cannot fill every order."""

import numpy as np

from ...parts.settings import Positive
from ..season import Season
from .base import Rule


class Capacity(Rule, name="capacity"):
    """When orders exceed the supplier's capacity, each retailer gets a share in proportion to her order.

    It limits what is made, before any yield. What an earlier rule has cut from the orders is not made.

    Cachon and Lariviere (1999).
    """

    units: Positive
    """The most that can be made for one market in a season."""

    def in_words(self) -> str:
        return (
            f"At most {self.units:g} units can be made. If the orders add up to more, all are cut in "
            "proportion, and you pay only for what arrives."
        )

    def after_orders(self, season: Season) -> None:
        share_uncut = season.stock.sum(axis=0) / np.maximum(season.yielded.sum(axis=0), 1e-300)
        wanted = share_uncut * season.orders.sum(axis=0)
        season.stock = season.stock * (self.units / np.maximum(wanted, self.units))
