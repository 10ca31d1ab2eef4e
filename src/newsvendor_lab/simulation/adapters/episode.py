"""One replication, played season by season with decisions that come from outside."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...agents.observation import Observation
from ...agents.supplier import contract_of
from ...agents.suppliers.policies import SupplierObservation
from ...environments.arrays import Quantities, if_numeric
from ...environments.asks import Ask
from ...environments.season import RuleState, Season
from ...environments.stages import Stages
from ...errors import InputError
from ...parts.settings import LARGEST
from ...scenarios.features import stated_at
from ...scenarios.scenario import Scenario
from ...solving.phases import Phases
from ..matching import Matching
from ..model import NewsvendorModel


def external_seats(scenario: Scenario) -> dict[str, int]:
    """The seat of each external retailer, by her name."""
    pairs = enumerate(zip(scenario.names, scenario.seats, strict=True))
    return {name: seat for seat, (name, retailer) in pairs if retailer.policy.decided_by == "outside"}


def has_external_supplier(scenario: Scenario) -> bool:
    return stated_at("external supplier", scenario) is not None


def _number(what: str, given: Any, low: float = 0, high: float = LARGEST) -> float:
    number = if_numeric(given)
    if number is None or number.size != 1 or not low <= number.item() <= high:
        raise InputError(f"{what} must be one number from {low:g} to {high:g}, not {given!r:.60}")
    return float(number.item())


class KeptSeason(NamedTuple):
    """All that it takes to play a season again."""

    #: What the rules had carried over before it opened.
    carried: list[RuleState]
    #: The season once all had decided, and once it was over.
    unplayed: Season
    closed: Season
    stages: Stages
    matching: Matching


class Episode:
    """One replication, in which external firms decide season by season.

    Between calls of `play` a season is open: its terms are known, and no order has been placed. An external
    supplier moves first, so while `may_offer` is true the season waits for his `offer`.

    Block 0 has the random numbers of `run` with one replication. Other blocks are independent of it.
    In a cohort, a seat has one subject for each market, and its order is a list of theirs.
    If it `keeps_seasons`, each season that has been played is in `kept`.
    """

    def __init__(self, phases: Phases, block: int = 0, keeps_seasons: bool = False) -> None:
        self.scenario, self.seats = phases.scenario, external_seats(phases.scenario)
        self.model = NewsvendorModel(phases, block=block, collect=False)
        self.played, self._keeps_seasons = 0, keeps_seasons
        self.kept: list[KeptSeason] = []
        self.model.keeps_seasons |= keeps_seasons
        self._open_season()

    def _open_season(self) -> None:
        if self.model.supplier and has_external_supplier(self.scenario):
            self.model.supplier.awaits_terms = not self._orders_stand
        self._carried = [state.copy() for state in self.model.carried] if self._keeps_seasons else []
        self.model.open_season()

    @property
    def may_offer(self) -> bool:
        """Whether the open season waits for an external supplier's terms."""
        return self.model.supplier is not None and self.model.supplier.awaits_terms

    @property
    def _orders_stand(self) -> bool:
        return not self.scenario.market.orders_are_due(self.played + 1)

    @property
    def supplier_seen(self) -> SupplierObservation:
        """All that the supplier knows. Its arrays have one entry for each market."""
        if self.model.supplier is None:
            raise InputError("this scenario has no supplier")
        seen = self.model.supplier.seen
        return replace(seen, signals={}) if self.over else seen

    @property
    def term_bounds(self) -> dict[str, tuple[float, float]]:
        """The terms that an external supplier sets, the wholesale price first, each with its bounds."""
        table = self.model.phase.scenario.supplier
        return {"wholesale_price": (0.0, LARGEST)} | (table.chosen if table else {})

    def asks(self, of: str) -> dict[str, Ask]:
        """What the rules now ask of the "retailers", or of the "supplier", besides orders and terms."""
        return {ask.name: ask for ask in self.model.stages.asks if ask.of == of}

    def _answers(self, who: str, of: str, given: Mapping[str, Any]) -> dict[str, Quantities]:
        """A firm's further decisions, checked. None may be missing."""
        asks, when = self.asks(of), f"in season {self.played + 1}"
        if given.keys() != asks.keys():
            raise InputError(f"{who} must also set {list(asks)} {when}, not {list(given)!r:.200}")
        return {
            name: self._checked(f"the {name} of {who} {when}", given[name], *ask.bounds)
            for name, ask in asks.items()
        }

    def offer(self, terms: Any, answers: Mapping[str, Any] | None = None) -> None:
        """Makes the external supplier's offer: a wholesale price, or each term of `term_bounds` by name.

        `answers` are his further decisions, by name.
        In a cohort, each is a list with an entry per market. Bad terms are refused, and change nothing.
        """
        model, supplier = self.model, self.model.supplier
        if supplier is None or not self.may_offer:
            raise InputError("no offer is due from an external supplier")
        given, bounds = terms if isinstance(terms, Mapping) else {"wholesale_price": terms}, self.term_bounds
        if given.keys() != bounds.keys():
            raise InputError(f"the supplier must set {list(bounds)}, not {list(given)!r:.200}")
        numbers = {
            name: self._checked(f"the supplier's {name}", given[name], *bounds[name]) for name in bounds
        }
        contract_of("the supplier", self.supplier_seen, numbers, self.model.market.prices)
        supplier.seen.memory["decisions"] = self._answers("the supplier", "supplier", answers or {})
        supplier.seen.memory["terms"], supplier.awaits_terms = numbers, False
        model.make_offer()

    @property
    def over(self) -> bool:
        return self.played == self.scenario.seasons

    @property
    def may_order(self) -> bool:
        """False while earlier orders stand, and until the supplier makes an offer."""
        no_offer = self.may_offer or (self.model.supplier is not None and self.model.contract is None)
        return not (self.over or self._orders_stand or no_offer)

    def seen(self, name: str, subject: int = 0) -> Observation:
        """All that the market's feedback lets this retailer know, with numbers in place of arrays.

        It stays as it is while the game goes on. At the end no season is open, so there are no signals.
        """
        seen = self.model.retailers[self.seats[name]].manager.seen
        return replace(seen, signals={} if self.over else seen.signals).single(subject)

    def _checked(self, what: str, given: Any, low: float = 0, high: float = LARGEST) -> Quantities:
        """One number, or in a cohort one for each market."""
        if self.model.size == 1:
            return _number(what, given, low, high)
        return np.array([_number(what, one, low, high) for one in given])

    def play(self, orders: Mapping[str, Any], answers: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        """Plays the open season and opens the next. Bad decisions are refused before anything changes.

        Under each retailer's name, `answers` has her further decisions by theirs.
        """
        if self.over:
            raise InputError(f"all {self.played} seasons have been played")
        if self.may_offer:
            raise InputError("the supplier has yet to make his offer")
        for name in orders:
            if name not in self.seats:
                raise InputError(f"{name!r} is not an external retailer; those are {list(self.seats)}")
        if self.may_order:
            if missing := [name for name in self.seats if name not in orders]:
                raise InputError(f"there is no order for {missing[0]!r}")
            checked = {name: self._checked(f"the order of {name!r}", given) for name, given in orders.items()}
            further = {
                name: self._answers(repr(name), "retailers", (answers or {}).get(name, {})) for name in orders
            }
            for name, order in checked.items():
                memory = self.model.retailers[self.seats[name]].manager.seen.memory
                memory["order"], memory["decisions"] = order, further[name]
        model = self.model
        model.close_season()
        if self._keeps_seasons and model.unplayed:
            self.kept.append(
                KeptSeason(self._carried, model.unplayed, model.state, model.stages, model.meetings)
            )
        self.played += 1
        if not self.over:
            self._open_season()
