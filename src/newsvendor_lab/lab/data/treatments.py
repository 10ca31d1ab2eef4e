"""Each treatment of an experiment, with the game in which it was played."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...agents.policies.behavioural.combined import order_spread
from ...analysis.responses import OWN_TERMS, nash_orders
from ...environments.accounts import Prices, settle
from ...environments.arrays import Array, Flags
from ...environments.contracts import Contract
from ...environments.market import Market
from ...errors import InputError
from ...files.text import quoted
from ...scenarios.compatibility import CHASING_IN_DATA, LAB_DATA, WITHOUT_COSTS, require
from ...scenarios.features import stated_at
from ...scenarios.scenario import Scenario, Source, load_partial
from ...solving.phases import Circumstances, Phases
from .decisions import TERMS, LabData
from .markets import market_size
from .notes import PLACE, note_on

#: The `scenario` of a treatment, its subjects' `seats`, and what was `assumed`.
Setting = tuple[Scenario, tuple[int, ...], tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Treatment:
    """The decisions of one treatment, and the game that its subjects played."""

    name: str
    data: LabData
    """This treatment's rows alone, numbered from 0, so that `data.lag` fits `data.frame`."""
    rows: NDArray[np.intp]
    """Where those rows are in the frame of the whole experiment."""
    series: pd.DataFrame
    """All the rounds of its subjects' game, as from `_series_of`."""
    scenario: Scenario
    """The game, with one rational retailer in each seat and a supplier's terms, if any, fixed."""
    seats: tuple[int, ...]
    """The seats that the subjects took: all of them, unless the scenario's retailers differ."""
    assumed: tuple[str, ...] = ()

    @cached_property
    def market(self) -> Market:
        return self.scenario.build_market()

    @property
    def terms(self) -> dict[str, Any]:
        """Its name and its game, as the first columns of a table."""
        prices = {"price": self.prices.price, "cost": float(self.prices.cost), "salvage": self.prices.salvage}
        return {"treatment": self.name, **prices, "retailers": self.retailers}

    @property
    def retailers(self) -> int:
        """The number who compete in one market."""
        return len(self.scenario.seats)

    @cached_property
    def game_keys(self) -> dict[str, Any]:
        """The keys of its scenario. They are equal for treatments that are seats of one game."""
        return self.scenario.to_dict(portable=False)

    @cached_property
    def contract(self) -> Contract | None:
        return self.scenario.build_contract()

    @property
    def price_varies(self) -> bool:
        """Whether its subjects also met other wholesale prices, in the course of the same game."""
        return len(self.series) > len(self.rows)

    def terms_at(self, wholesale_price: Array) -> Contract | None:
        """The contract in some rounds of the `series`, whose prices these are."""
        if self.contract is None or not self.price_varies:
            return self.contract
        return self.contract.replaced({"wholesale_price": wholesale_price})

    @cached_property
    def first_round(self) -> int:
        """The number that the data give to the game's first round."""
        return int(self.series.dropna(subset=["order", "demand"], how="all")["round"].min())

    def orders_are_due(self, rounds: pd.Series) -> Flags:
        """In which of these rounds a subject places an order, and does not merely let one stand."""
        return (rounds - self.first_round + 1).map(self.scenario.market.orders_are_due).to_numpy(dtype=bool)

    def results_are_known(self, rounds: pd.Series) -> Flags:
        """In which of these rounds a subject has been shown the results of the round before."""
        played = rounds - self.first_round
        return (played.map(self.scenario.market.last_shown) == played).to_numpy()

    @cached_property
    def has_unknown_seats(self) -> bool:
        """Whether it matters which of its `seats` a subject took, as on a ring. The data do not say."""
        allocation, (first, *others) = self.market.allocation, self.seats
        links = allocation.shares[~np.eye(self.retailers, dtype=bool)]
        return len(set(links)) > 1 and not all(allocation.alike(first, seat) for seat in others)

    @property
    def prices(self) -> Prices:
        """What a subject faced. With a supplier, her cost is the wholesale price."""
        return self.market.faced(self.contract)[self.seats[0]]

    @property
    def mean_demand(self) -> float:
        """The mean of a subject's own demand, before any spillover."""
        return float(self.market.allocation.means[self.seats[0]])

    @property
    def centre(self) -> float:
        """The order that meets mean demand at the mean yield."""
        return self.mean_demand / self.market.supply.mean

    def demand_seen(self, order: Array, demand: Array) -> Array:
        """What a subject was shown of each demand: only her sales, if she could not see lost sales.

        Those are unknown, and so NaN, under a random yield.
        """
        if self.scenario.market.feedback != "sales":
            return demand
        if CHASING_IN_DATA.obstacles(self.scenario):
            return np.full_like(demand, np.nan)
        return settle(self.prices, order * self.market.supply.mean, demand).sales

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
        market = self.scenario.market
        demands = [seat.demand or market.demand for seat in self.scenario.seats]
        mine = demands[self.seats[0]]

        def possible(stated: Any) -> list[Any]:
            return [demand for rule in market.rules for demand in rule.extreme_demands(stated)] or [stated]

        def top(stated: Any) -> float:
            ends = (d.support[1] if np.isfinite(d.support[1]) else d.ppf(1 - 1e-6) for d in possible(stated))
            return float(max(ends))

        least = min(demand.support[0] for demand in possible(mine))
        if not market.sharing.own_demands:
            return (least if self.retailers == 1 else 0.0), top(mine)
        return least, sum(map(top, demands)) if np.any(market.spillover) else top(mine)

    @property
    def title(self) -> str:
        """Its prices, as the title of a plot."""
        shown = TERMS if self.prices.salvage else ("price", "cost")
        prices = ", ".join(f"{term} {self.terms[term]:g}" for term in shown)
        name = self.name.partition(" (")[0] if self.name.endswith(")") else self.name
        return prices if name == "all" or name.startswith(TERMS) else f"{name[:24]}: {prices}"

    @cached_property
    def possible_orders(self) -> tuple[float, float]:
        """The scenario's order bounds, or else from nothing to twice the top of demand's range."""
        market = self.market
        if np.isfinite(market.limits.high):
            return market.limits.low, market.limits.high
        most_sold = self.demand_range[1] / market.supply.mean
        return market.limits.low, max(2 * market.order_range(self.seats[0])[1], most_sold)

    def declines(self, orders: Array) -> Flags:
        """Which orders turn down a supplier's offer. That is allowed whatever the limits on orders."""
        return (orders == 0) & (self.contract is not None)

    @property
    def impossible_orders(self) -> NDArray[np.bool_]:
        """Which orders can only be slips of the keyboard; (rows,). To decline an offer is no slip."""
        low, high = self.possible_orders
        order = self.data.frame["order"].to_numpy()
        declines, limits = self.declines(order), self.market.limits
        if limits.menu:
            return (np.abs(order - limits.admit(order)) > 1e-9 * high) & ~declines
        return ((order < np.floor(low)) | (order > np.ceil(high))) & ~declines

    @property
    def impossible_demands(self) -> NDArray[np.bool_]:
        """Which demands the scenario rules out; (rows,)."""
        low, high = self.demand_range
        demand = self.data.frame["demand"].to_numpy()
        return (demand < np.floor(low)) | (demand > np.ceil(high))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, orders that no demand calls for, and demands that the scenario rules out."""
        low, high = self.demand_range
        possible = replace(self.data, frame=self.data.frame[~self.impossible_orders])
        found = [*self.assumed, *possible.absurd_orders(low, high), *self._schedule_notes()]
        impossible = self.data.frame[self.impossible_demands]
        fate = f" outside the scenario's range, {low:g} to {high:g}"
        doubt = " Is this the scenario that was played?"
        found += note_on(impossible, "demand", fate, "{demand:g} (row {row})", doubt)
        if np.isnan(self.optimum):
            found.append(
                "The solver finds no equilibrium of this game, so there is no optimum to compare with."
            )
        elif np.ptp(orders := self.equilibrium_orders[list(self.seats)]) > 1e-6 * self.optimum:
            listed = ", ".join(f"{order:g}" for order in orders)
            found.append(f"The equilibrium orders differ ({listed}); their mean is taken as the optimum.")
        return tuple(map(self.about, found))

    def _schedule_notes(self) -> list[str]:
        """Where the rounds in which orders are due, or results are shown, may have been counted wrongly."""
        frame, found = self.data.frame, []
        if (self.first_round - 1) % self.scenario.market.reacts_every:
            found.append(
                f"The data start in round {self.first_round}, so standing_orders and feedback_every are "
                "counted from there. If the game began earlier, give its earlier rounds too."
            )
        has_moved = (frame["order"] - self.data.lag("order")).abs() > 0
        early = frame[has_moved & ~self.orders_are_due(frame["round"])]
        fate = " changed in a round in which, by standing_orders, it should stand"
        return found + note_on(early, "order", fate, PLACE, " Is this the scenario that was played?")

    def about(self, note: str) -> str:
        """A note, headed by the treatment's name if it has one."""
        return note if self.name == "all" else f"Treatment {quoted(self.name)}: {note}"


def unit_of_orders(market: Market, seat: int) -> float:
    """The standard deviation of a retailer's demand, in units ordered; a stand-in if demand is certain."""
    return order_spread(market, seat) or market.scale / 4


def simulated_rounds(scenario: Scenario, rounds: int) -> tuple[dict[str, Any], list[str]]:
    """The keys with which simulated subjects play so many rounds, and a note if they drop a sequence.

    A shared sequence is drawn from the seed, so it need not be the one that the real subjects met.
    """
    keys, sequence = {"seasons": rounds, "burn_in": None}, scenario.market.demand_sequence
    if sequence is None or (isinstance(sequence, tuple) and len(sequence) >= rounds):
        return keys, []
    note = (
        f"The demand_sequence does not list the demands of all {rounds} rounds, so simulated subjects meet "
        "fresh ones, each her own. Their figures leave out the luck of the real sequence."
    )
    return keys | {"market.demand_sequence": None, "retailers.*.shared_sequence": None}, [note]


def _series_of(data: LabData, treatment: str, design: Scenario) -> pd.DataFrame:
    """A treatment's rows of `data.frame`, with their index, in the order of subjects and rounds.

    Where a supplier's price varies, each price is a treatment, but the game goes on. The same subjects' rows
    at the other prices are then included.
    """
    frame = data.frame
    own = frame[frame["treatment"] == treatment]
    if not stated_at("varying price", design) or treatment not in data.apart_from_cost:
        return own
    alike = [name for name, key in data.apart_from_cost.items() if key == data.apart_from_cost[treatment]]
    rows = frame[frame["treatment"].isin(alike) & frame["subject"].isin(own["subject"])]
    if rows.duplicated(["subject", "round"]).any():  # the rounds start again, so each price was a game
        return own
    return rows.iloc[np.lexsort((rows["round"], pd.factorize(rows["subject"])[0]))]


def load_design(source: Source, data: LabData) -> Scenario:
    """The scenario that goes with some data. It needs no retailers, and no price or cost that `data` have."""
    stand_ins = {term: value for term, value in _terms(data.frame).items() if term != "salvage"}
    design = load_partial(source, market_defaults=stand_ins)
    require(LAB_DATA, design)
    return design


def _advice_on_terms(data: LabData, error: InputError) -> str:
    """A column named cost may hold what a whole order cost."""
    flags = [f"--column {term}=none" for term in TERMS if term in data.frame and term in str(error)]
    if not flags or "--column" in str(error):
        return ""
    return f" If a column is not per unit, take the scenario's figure with {' or '.join(flags)}."


def treatment_in(data: LabData, name: str, design: Scenario, setting: Setting) -> Treatment:
    """The treatment of this `name`, which was played in this `setting`. `design` is the scenario as given."""
    rows = np.flatnonzero(data.frame["treatment"] == name)
    own = LabData(data.frame.iloc[rows].reset_index(drop=True), source=data.source)
    return Treatment(name, own, rows, _series_of(data, name, design), *setting)


def treatments_of(data: LabData, scenario: Source) -> list[Treatment]:
    """The treatments in the order of `data.frame`. What the data lack comes from the scenario."""
    design, found = load_design(scenario, data), []
    for name, frame in data.frame.groupby("treatment", sort=False):
        try:
            found.append(treatment_in(data, str(name), design, _game(design, data, frame)))
        except InputError as error:
            message = f"{data.source}, treatment {quoted(str(name))}: {error}"
            raise InputError(message + _advice_on_terms(data, error)) from None
    return found


def _terms(frame: pd.DataFrame) -> dict[str, float]:
    return {term: float(frame[term].iloc[0]) for term in TERMS if term in frame}


def _own_keys(design: Scenario) -> list[dict[str, Any]]:
    given = [seat.to_dict(portable=False) for seat in design.seats]
    return [{key: keys[key] for key in OWN_TERMS if keys.get(key) is not None} for keys in given]


def seat_kinds(design: Scenario) -> list[int]:
    """For each seat, the first seat with the same prices and demand, and the same links to the others.

    The links are the spillover to and from a seat, and the correlations of its demand.
    Seats on a ring are of one kind, although two of them could not swap places.
    """
    allocation = design.build_market().allocation
    means, shares = np.array(allocation.means), allocation.shares
    if np.allclose(means, means[0], rtol=1e-3):  # a user's allocation knows them only from a sample
        means[:] = means[0]
    links = [shares, shares.T]
    if allocation.own_demands and shares.any():  # without spillover, correlation changes nobody's problem
        links.append(allocation.correlations)
    kinds = [
        (keys, means[seat], [sorted(matrix[seat]) for matrix in links])
        for seat, keys in enumerate(_own_keys(design))
    ]
    return [kinds.index(kind) for kind in kinds]


def retailers_differ(design: Scenario) -> bool:
    """Whether the seats differ in their prices, demand or spillover."""
    return any(seat_kinds(design))


def _game(design: Scenario, data: LabData, frame: pd.DataFrame) -> Setting:
    """The scenario of one treatment's rows, the subjects' seats in it, and what was assumed."""
    terms, own, name = _terms(frame), _own_keys(design), frame["treatment"].iloc[0]
    wholesale_price = terms.pop("cost", None) if design.supplier else None
    retailer = name if name in design.names else name.partition(" (")[0]
    changes: dict[str, Any] = {}
    assumed: list[str] = []
    if not retailers_differ(design):
        n, assumed = market_size(data, frame, len(own))
        changes = {f"market.{term}": value for term, value in terms.items()}
        if n != len(own) and isinstance(design.market.demand_sequence, tuple):
            changes["market.demand_sequence"] = None
            assumed.append("The demand_sequence is for another number of retailers, so it is not used.")
        own, seats = [{key: value for key, value in own[0].items() if key not in terms}] * n, tuple(range(n))
    elif retailer in design.names:
        seats = (list(design.names).index(retailer),)
        hers = design.build_market().prices[seats[0]]
        assumed = [
            f"The {term} is the scenario's for this retailer, {getattr(hers, term):g}, "
            f"and not the data's, {value:g}."
            for term, value in terms.items()
            if getattr(hers, term) != value
        ]
    else:
        prices, kinds = design.build_market().prices, seat_kinds(design)
        seats = tuple(k for k, p in enumerate(prices) if all(getattr(p, t) == v for t, v in terms.items()))
        if len({kinds[k] for k in seats}) != 1:
            raise InputError(
                "the scenario's retailers differ, and the price, cost and salvage in the data "
                "do not say which of them these subjects were. Name a column that does, as in --column "
                "cost=NAME, or --column treatment=NAME for one that holds the retailers' names"
            )
    if design.supplier:
        changes |= _fixed_offer(design, changes, wholesale_price)
    retailers = [keys | {"policy": "rational"} for keys in own]
    return design.with_values(changes | {"retailers": retailers}), seats, tuple(assumed)


def _fixed_offer(design: Scenario, changes: dict[str, Any], wholesale_price: float | None) -> dict[str, Any]:
    """The keys that make the supplier ask the cost in the data.

    Without one he must have a standing offer, which is the one that he makes after the treatment's `changes`.
    """
    assert design.supplier is not None
    if wholesale_price is None:
        require(WITHOUT_COSTS, design)
        if design.supplier.policy.takes_price:
            return {}
        phase = Phases(design.with_values(changes))[-1]
        require(WITHOUT_COSTS, design, Circumstances([phase]))
        assert phase.offer is not None
        assert phase.offer.contract is not None
        wholesale_price = float(phase.offer.contract.wholesale_price)
    return {
        "supplier.policy": "fixed",
        "supplier.modularity": None,
        "supplier.noise": None,
        "supplier.wholesale_price": wholesale_price,
    }
