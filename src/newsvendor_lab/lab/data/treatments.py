"""Each treatment of an experiment, with the game in which it was played."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...analysis.responses import nash_orders
from ...environments.accounts import Prices
from ...errors import InputError
from ...files.text import counted, quoted
from ...scenarios.phases import Setup
from ...scenarios.scenario import Scenario, Source, load_partial
from .decisions import TERMS, LabData
from .notes import examples

_OWN = (*TERMS, "shortage_penalty", "demand")


@dataclass(frozen=True, eq=False)
class Treatment:
    """The decisions of one treatment, and the game that its subjects played."""

    name: str
    data: LabData
    """This treatment's rows alone, numbered from 0, so that `data.lag` fits `data.frame`."""
    rows: NDArray[np.intp]
    """Where those rows are in the frame of the whole experiment."""
    scenario: Scenario
    """The game, with one rational retailer in each seat and a supplier's terms, if any, fixed."""
    seats: tuple[int, ...]
    """The seats that the subjects took: all of them, unless the scenario's retailers differ."""
    assumed: tuple[str, ...] = ()

    @property
    def retailers(self) -> int:
        """The number who compete in one market."""
        return len(self.scenario.seats)

    @property
    def prices(self) -> Prices:
        """What a subject faced. With a supplier, her cost is the wholesale price."""
        return self.scenario.build_market().faced(self.scenario.build_contract())[self.seats[0]]

    @property
    def mean_demand(self) -> float:
        """The mean of a subject's own demand, before any spillover."""
        return float(self.scenario.build_market().allocation.means[self.seats[0]])

    @property
    def centre(self) -> float:
        """The order that meets mean demand at the mean yield."""
        return self.mean_demand / self.scenario.build_market().supply.mean

    @cached_property
    def equilibrium_orders(self) -> NDArray[np.float64]:
        """Every seat's optimal or Nash order, (retailers,); NaN if the solver finds no equilibrium."""
        return nash_orders(self.scenario)

    @property
    def optimum(self) -> float:
        """A subject's optimal or Nash order; the mean over her seats where whole numbers make them differ."""
        return float(self.equilibrium_orders[list(self.seats)].mean())

    @property
    def demand_range(self) -> tuple[float, float]:
        """The least and the most that can be demanded of a subject, but for one chance in a million."""
        own = self.scenario.seats[self.seats[0]].demand
        market = self.scenario.market
        demands = [seat.demand or market.demand for seat in self.scenario.seats]
        mine = own or market.demand

        def top(demand: Any) -> float:
            return float(demand.support[1] if np.isfinite(demand.support[1]) else demand.ppf(1 - 1e-6))

        if not market.sharing.own_demands:
            return (mine.support[0] if self.retailers == 1 else 0.0), top(mine)
        return mine.support[0], sum(map(top, demands)) if np.any(market.spillover) else top(mine)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, absurd orders, and demands that the scenario rules out."""
        low, high = self.demand_range
        found = [*self.assumed, *self.data.absurd_orders(low, high)]
        frame = self.data.frame
        impossible = frame[(frame["demand"] < np.floor(low)) | (frame["demand"] > np.ceil(high))]
        if len(impossible):
            found.append(
                f"{counted(len(impossible), 'demand')} outside the scenario's range, {low:g} to {high:g}: "
                f"{examples(impossible, '{demand:g} (row {row})')}. Is this the scenario that was played?"
            )
        if np.isnan(self.optimum):
            found.append(
                "The solver finds no equilibrium of this game, so there is no optimum to compare with."
            )
        elif np.ptp(orders := self.equilibrium_orders[list(self.seats)]) > 1e-6 * self.optimum:
            listed = ", ".join(f"{order:g}" for order in orders)
            found.append(f"The equilibrium orders differ ({listed}); their mean is taken as the optimum.")
        return tuple(map(self.about, found))

    def about(self, note: str) -> str:
        """A note, headed by the treatment's name if it has one."""
        return note if self.name == "all" else f"Treatment {quoted(self.name)}: {note}"


def load_design(source: Source, data: LabData) -> Scenario:
    """The scenario that goes with some data. It needs no retailers, and no price or cost that `data` have."""
    stand_ins = {term: value for term, value in _terms(data.frame).items() if term != "salvage"}
    return load_partial(source, market_defaults=stand_ins)


def treatments_of(data: LabData, scenario: Source) -> list[Treatment]:
    """The treatments in the order of `data.frame`. What the data lack comes from the scenario."""
    design, found = load_design(scenario, data), []
    for name, frame in data.frame.groupby("treatment", sort=False):
        rows = np.flatnonzero(data.frame["treatment"] == name)
        try:
            played, seats, assumed = _game(design, frame)
        except InputError as error:
            raise InputError(f"{data.source}, treatment {quoted(str(name))}: {error}") from None
        own = LabData(frame.reset_index(drop=True), source=data.source)
        found.append(Treatment(str(name), own, rows, played, seats, assumed))
    return found


def _terms(frame: pd.DataFrame) -> dict[str, float]:
    return {term: float(frame[term].iloc[0]) for term in TERMS if term in frame}


def _game(design: Scenario, frame: pd.DataFrame) -> tuple[Scenario, tuple[int, ...], tuple[str, ...]]:
    """The scenario of one treatment's rows, the subjects' seats in it, and what was assumed."""
    terms, given = _terms(frame), [seat.to_dict(portable=False) for seat in design.seats]
    own = [{key: keys[key] for key in _OWN if keys.get(key) is not None} for keys in given]
    changes: dict[str, Any] = {}
    assumed: tuple[str, ...] = ()
    if design.supplier:
        changes = _fixed_offer(design, terms.pop("cost", None))
    if all(keys == own[0] for keys in own):
        n, assumed = _group_size(frame, len(own))
        changes |= {f"market.{term}": value for term, value in terms.items()}
        if n != len(own) and isinstance(design.market.demand_sequence, tuple):
            changes["market.demand_sequence"] = None
        own, seats = [{key: value for key, value in own[0].items() if key not in terms}] * n, tuple(range(n))
    else:
        prices = design.build_market().prices
        seats = tuple(k for k, p in enumerate(prices) if all(getattr(p, t) == v for t, v in terms.items()))
        if not seats or any(own[k] != own[seats[0]] for k in seats):
            raise InputError(
                "the scenario's retailers differ, and the price, cost and salvage in the data "
                "do not say which of them these subjects were"
            )
    retailers = [keys | {"policy": "rational"} for keys in own]
    return design.with_values(changes | {"retailers": retailers}), seats, assumed


def _fixed_offer(design: Scenario, wholesale_price: float | None) -> dict[str, Any]:
    """The keys that make the supplier ask the cost in the data. Without one, he must have a set price."""
    assert design.supplier is not None
    if design.supplier.policy.takes_price and wholesale_price is None:
        return {}
    if wholesale_price is None:
        offer = Setup(design).phases[-1].offer
        if offer is None or offer.contract is None:
            raise InputError("the supplier has no standing offer, so the data need a cost column")
        wholesale_price = float(offer.contract.wholesale_price)
    return {
        "supplier.policy": "fixed",
        "supplier.modularity": None,
        "supplier.wholesale_price": wholesale_price,
    }


def _group_size(frame: pd.DataFrame, stated: int) -> tuple[int, tuple[str, ...]]:
    """The usual number of subjects in a group and round, or else the scenario's number of retailers."""
    if "group" not in frame:
        return stated, ()
    sizes = frame.groupby(["group", "round"]).size()
    n, notes = int(sizes.mode().max()), []
    if n != stated:
        notes.append(
            f"The group column puts {counted(n, 'retailer')} in a market, and the scenario {stated}; "
            "the data are followed."
        )
    if len(odd := sizes[sizes != n].rename("size").reset_index()):
        shown = examples(odd, "{size} in group {group} in round {round}")
        notes.append(f"Groups are taken to have {counted(n, 'member')}, but there are {shown}.")
    return n, tuple(notes)
