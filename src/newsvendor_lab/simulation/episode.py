"""One replication, played season by season with orders that come from outside."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..agents.observation import Observation
from ..agents.policies.external import NO_ORDERS, External
from ..environments.arrays import Quantities
from ..errors import InputError
from ..parts.settings import LARGEST
from ..scenarios.phases import Setup
from ..scenarios.scenario import Scenario
from .model import NewsvendorModel


def external_seats(scenario: Scenario) -> dict[str, int]:
    """The seat of each external retailer, by her name."""
    for k, retailer in enumerate(scenario.retailers):
        if isinstance(retailer.system, External):
            raise InputError(f"retailers.{k}.automate_to cannot be external; make it the retailer's policy")
    pairs = enumerate(zip(scenario.names, scenario.seats, strict=True))
    return {name: seat for seat, (name, retailer) in pairs if isinstance(retailer.policy, External)}


def refuse_external(scenario: Scenario) -> None:
    """Refuses a scenario that cannot play itself."""
    for name in external_seats(scenario):
        raise InputError(f'retailer {name!r} has policy = "external", so {NO_ORDERS}')


def _order(name: str, given: Any) -> float:
    try:
        order = np.asarray(given)
    except ValueError:  # a ragged list
        order = np.asarray(None)
    if order.dtype.kind not in "fiu" or order.size != 1 or not 0 <= order.item() <= LARGEST:
        raise InputError(f"the order of {name!r} must be one number from 0 to {LARGEST:g}, not {given!r:.60}")
    return float(order.item())


class Episode:
    """Between calls of `play` a season is open: its terms are known, and no order has been placed.

    Block 0 has the random numbers of `run` with one replication. Other blocks are independent of it.
    In a cohort, a seat has one subject for each market, and its order is a list of theirs.
    """

    def __init__(self, setup: Setup, block: int = 0) -> None:
        self.scenario, self.seats = setup.scenario, external_seats(setup.scenario)
        self.model = NewsvendorModel(setup, block=block, collect=False)
        self.played = 0
        self.model.open_season()

    @property
    def over(self) -> bool:
        return self.played == self.scenario.seasons

    @property
    def may_order(self) -> bool:
        """False while earlier orders stand, and where the supplier makes no offer."""
        supplier, stands = self.model.supplier, self.played % self.scenario.market.standing_orders
        return not (self.over or stands or (supplier and supplier.contract is None))

    def seen(self, name: str, subject: int = 0) -> Observation:
        """All that the market's feedback lets this retailer know, with numbers in place of arrays."""
        return self.model.retailers[self.seats[name]].manager.seen.single(subject)

    def _checked(self, name: str, given: Any) -> Quantities:
        if self.model.size == 1:
            return _order(name, given)
        return np.array([_order(name, hers) for hers in given])

    def play(self, orders: Mapping[str, Any]) -> None:
        """Plays the open season and opens the next. Bad orders are refused before anything changes."""
        if self.over:
            raise InputError(f"all {self.played} seasons have been played")
        for name in orders:
            if name not in self.seats:
                raise InputError(f"{name!r} is not an external retailer; those are {list(self.seats)}")
        if self.may_order:
            if missing := [name for name in self.seats if name not in orders]:
                raise InputError(f"there is no order for {missing[0]!r}")
            for name, order in {name: self._checked(name, given) for name, given in orders.items()}.items():
                self.model.retailers[self.seats[name]].manager.seen.memory["order"] = order
        self.model.close_season()
        self.played += 1
        if not self.over:
            self.model.open_season()
