"""The entrants of a tournament or a population, and the market in which two of them meet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.observation import Observation
from ...agents.policy import Policy
from ...environments.arrays import Array
from ...environments.rules.base import seasons_covered
from ...errors import InputError, check_known
from ...files.text import listed, printable
from ...scenarios.compatibility import TOURNAMENT, require
from ...scenarios.editing import numbered
from ...scenarios.features import stated_at
from ...scenarios.retailer_table import RetailerTable
from ...scenarios.scenario import Scenario
from ...solving.phases import Phases

MOST_ENTRANTS = 64
#: The table's name for a policy that is `decided_by` somebody whom a tournament cannot ask.
_OUTSIDERS = {"outside": "external retailer", "language model": "language model"}


@dataclass(frozen=True)
class Entrants:
    """Each [[retailers]] table of the `scenario` is one entrant, whatever its `count`."""

    scenario: Scenario
    tables: tuple[RetailerTable, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario, more: Sequence[RetailerTable] = ()) -> "Entrants":
        if stated_at("changes of retailers", scenario):  # no pairing could be made of it
            require(TOURNAMENT, scenario)
        tables = (*scenario.retailers, *more)
        return cls(scenario, tables, tuple(numbered([table.name or table.policy.label for table in tables])))

    def __len__(self) -> int:
        return len(self.tables)

    def pairing(self, first: int, second: int) -> Scenario:
        """The market with these two in its seats."""
        seats = [
            self.tables[k].to_dict(portable=False) | {"count": 1, "name": None, "shared_sequence": None}
            for k in (first, second)
        ]
        return self.scenario.with_values({"retailers": seats})

    def named(self, pairing: Scenario, first: int, second: int) -> Scenario:
        """The `pairing` of these two, with any names that their tables give them."""
        seats = zip(pairing.retailers, (first, second), strict=True)
        tables = tuple(table.model_copy(update={"name": self.tables[k].name}) for table, k in seats)
        return pairing.model_copy(update={"retailers": tables})

    def describe(self, first: int, second: int) -> str:
        return printable(f"{self.names[first]} against {self.names[second]}")

    def checked_pairing(self, first: int, second: int) -> Scenario:
        """As `pairing`. Raises InputError, with their names, if the two cannot play."""
        try:
            scenario = self.pairing(first, second)
            require(TOURNAMENT, scenario)
            if not scenario.market.rivals_visible:
                Phases(scenario)  # refuses a retailer who must see her rival
        except InputError as error:
            raise InputError(f"{self.describe(first, second)} cannot be played: {error}") from None
        return scenario

    def check_number(self) -> None:
        if len(self) < 2:
            raise InputError("there is only one entrant: give at least two [[retailers]] tables")
        if len(self) > MOST_ENTRANTS:
            raise InputError(f"there are {len(self)} entrants; the limit is {MOST_ENTRANTS}")

    def seasons_with_system(self, systems: Sequence[str] | None) -> Array:
        """For each entrant, the share of the averaged seasons in which she has an ordering system, (k,).

        The entrants named in `systems` always have one. Without names, the `automated` do, and so does any
        other from her `automate_at`.
        """
        if systems:
            named = [systems] if isinstance(systems, str) else systems
            for name in named:
                check_known(name, self.names, f"there is no entrant {name!r} to charge")
            return np.isin(self.names, named).astype(float)
        counted = self.scenario.seasons - self.scenario.burn_in
        shares = np.zeros(len(self))
        for k, table in enumerate(self.tables):
            if table.policy.decided_by == "ordering system":
                shares[k] = 1
            elif table.system and table.system_weight:
                shares[k] = min((self.scenario.seasons + 1 - table.system_start) / counted, 1)
        return shares

    def charges(self, system_cost: float, systems: Sequence[str] | None) -> Array:
        """What each entrant pays for her ordering system in an average season, (k,)."""
        shares = self.seasons_with_system(systems)
        if system_cost and not shares.any():
            raise InputError("no entrant is automated, so name those who pay for a system (--system NAME)")
        return system_cost * shares


class _Unforeseen(Policy):
    """Stands for any rival whose orders theory cannot foresee."""

    def order(self, seen: Observation) -> float:
        return 0.0


def _starting_values(scenario: Scenario, member: type[Policy]) -> dict[str, float]:
    """The round values that a policy declares for its keys. It gets a level only where stock is carried."""
    market = scenario.market
    duopoly = scenario.with_values({"retailers": [{"policy": "rational", "count": 2}]})
    mean_demand = duopoly.build_market().allocation.means[0]
    covers = seasons_covered(market.rules)
    return {
        key: start
        for key, parameter in member.parameters().items()
        if (start := parameter.hint.start_at(market.price, mean_demand, covers * mean_demand))
        and (parameter.hint.times != "level" or scenario.carries_stock)
    }


def with_built_in_policies(scenario: Scenario) -> tuple[Entrants, list[str]]:
    """The scenario's entrants and every other built-in policy that can play, with notes on the others."""
    present = {table.policy.label for table in scenario.retailers}
    added, given, outsiders, notes = list[RetailerTable](), list[str](), list[str](), []
    for name, member in sorted(Policy.registry.items()):
        if not member.is_built_in() or name in present:
            continue
        if _OUTSIDERS.get(member.decided_by or "") in TOURNAMENT.unsupported():
            outsiders.append(name)
            continue
        values = _starting_values(scenario, member)
        try:
            trial = scenario.with_values({"retailers": [{"policy": name} | values, {"policy": _Unforeseen}]})
            Phases(trial)
        except InputError as error:
            notes.append(f"{name} is left out: {error}")
            continue
        added.append(trial.retailers[0])
        given += [f"{name} {key} = {value:.4g}" for key, value in values.items()]
    if outsiders:
        notes.append(f"{listed(outsiders)} cannot be used in {TOURNAMENT.words}.")
    if given:
        notes.append(f"The added policies have their default parameters, and: {', '.join(given)}.")
    return Entrants.of(scenario, added), notes
