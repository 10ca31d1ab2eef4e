"""Play: a person in one retailer's seat."""

import math
import secrets
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..agents.briefing import Briefing, briefing
from ..agents.observation import Observation
from ..analysis.responses import with_policies, with_terms
from ..environments.arrays import Array
from ..environments.contracts import Contract
from ..errors import InputError
from ..reports.formatting import number
from ..scenarios.phases import Setup
from ..scenarios.scenario import Scenario
from ..simulation.episode import Episode, external_seats
from ..simulation.streams import seeded
from .draft import check_size


@dataclass(frozen=True)
class Season:
    """What really happened, which may be more than she was shown. `orders` is everybody's, (n,)."""

    decided: bool
    contract: Contract | None
    orders: Array
    demand: float
    profit: float


class Game:
    """One market of a scenario, without rematching, in which `subject` takes a seat."""

    def __init__(self, scenario: Scenario, seat: int, seasons: Any, subject: str = "") -> None:
        self.name = scenario.names[seat] if "you" in scenario.names else "you"
        plan = with_policies(scenario, {seat: {"policy": "external", "name": self.name}})
        changes = {"seasons": seasons, "replications": 1, "burn_in": None, "market.cohort": None}
        self.scenario, self.seat = check_size(seeded(plan.with_values(changes))), seat
        self.subject = " ".join(subject.split())[:100] or f"player-{secrets.token_hex(3)}"
        if others := [name for name in external_seats(self.scenario) if name != self.name]:
            raise InputError(f"Retailer {others[0]!r} is external too. Give her a policy.")
        setup = Setup(self.scenario)
        if all(phase.offer and phase.offer.contract is None for phase in setup.phases):
            raise InputError("The supplier makes no offer in this market, so there is nothing to decide.")
        self.episode = Episode(setup)
        self.seasons: list[Season] = []
        self._views = [self.seen]
        self._interrupted = False
        self._pass_idle_seasons()

    @property
    def seen(self) -> Observation:
        return self.episode.seen(self.name)

    @property
    def briefing(self) -> Briefing:
        return briefing(self._views, self.scenario.market.standing_orders, bool(self.scenario.supplier))

    @property
    def shown(self) -> list[dict[str, Any]]:
        return self.briefing.history

    @property
    def over(self) -> bool:
        return self.episode.over

    def order(self, text: str) -> None:
        """Places the order that she typed, and plays on until her next decision."""
        if self._interrupted:
            raise InputError("A season failed half way, so this game cannot go on.")
        order, self._interrupted = self._read(text), True
        self._play({self.name: order})
        self._pass_idle_seasons()
        self._interrupted = False

    def close(self) -> None:
        self.episode.model.discard()

    def _read(self, text: str) -> float:
        """An order that the rules allow as it is: a person's order is never rounded or clipped for her."""
        limits = self.seen.market.limits
        try:
            order = float(text)
        except ValueError:
            order = math.nan
        if not 0 <= order <= 1e12:
            raise InputError("Type a number of units, from 0 up.")
        if limits.whole and order % 1:
            raise InputError("Order a whole number of units.")
        if not limits.low <= order <= limits.high and not (order == 0 and self.scenario.supplier):
            raise InputError(f"Order from {number(limits.low)} to {number(limits.high)} units.")
        return order

    def _pass_idle_seasons(self) -> None:
        while not self.over and not self.episode.may_order:
            self._play({})

    def _play(self, orders: dict[str, float]) -> None:
        contract, model = self.seen.contract, self.episode.model
        self.episode.play(orders)
        outcome, seen = model.retailers[self.seat].outcome, self.seen
        assert outcome is not None
        demand, profit = float(outcome.demand[0]), float(outcome.profit[0])
        self.seasons.append(Season(bool(orders), contract, model.orders[:, 0].copy(), demand, profit))
        self._views.append(seen)

    def at_terms(self, contract: Contract | None) -> Scenario:
        """The scenario with a supplier who always offers this contract."""
        return self.scenario if contract is None else with_terms(self.scenario, contract)

    def design(self) -> Scenario:
        """The scenario that goes with her decisions. Terms that never changed are written out."""
        contract, *others = {season.contract for season in self.seasons}
        return self.scenario if others else self.at_terms(contract)

    def decisions(self) -> pd.DataFrame:
        """Her seasons as laboratory data. A season without an offer is left out."""
        own = self.seen.market.prices[self.seat]
        rows = [
            {"subject": self.subject, "round": t, "order": season.orders[self.seat], "demand": season.demand}
            | {"price": own.price, "cost": season.contract.wholesale_price if season.contract else own.cost}
            | {"salvage": own.salvage, "profit": season.profit}
            for t, season in enumerate(self.seasons, 1)
            if season.contract or not self.scenario.supplier
        ]
        return pd.DataFrame(rows)
