"""Playing a run again with one retailer on standing decisions, while all others do what they really did."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...environments.arrays import Array, Flags
from ...environments.season import RuleState, Season
from ...environments.stages import Stages
from ...solving.phases import Phase, Phases
from ..model import NewsvendorModel
from ..streams import Purpose, stream
from .search import Plan

T = TypeVar("T")


class Deviation(NamedTuple):
    """The standing decisions of the retailer in one seat: her order, and her answer to each of her asks."""

    seat: int
    plan: Plan


@dataclass(frozen=True)
class Record:
    """A season as it was really played. Of each cohort, the first subject of each seat is followed."""

    phase: Phase
    season: Season
    #: The same before the firms decided.
    opened: Season
    #: The state of each of the rules' random streams before the season.
    streams: list[Any]
    #: The place and the market of each subject who is followed, each (n, replications).
    places: Any
    markets: Any
    #: The supplier's profit in each market.
    supplier_profit: Any

    def of_subjects(self, by_market: Any) -> Array:
        """Their values, (n, replications), from everybody's, (n, markets)."""
        values = np.asarray(by_market)
        return values if values.shape == self.markets.shape else values[self.places, self.markets]


def _streams(carried: Sequence[RuleState]) -> list[np.random.BitGenerator]:
    return [rng.bit_generator for state in carried for rng in (state.rng, state.shared_rng)]


def _blank_stream() -> np.random.Generator:
    """A stream of the kind that a run has, whose state is set before each use."""
    return stream(0, 0, Purpose.RULE)


def records(phases: Phases, replications: int, block: int) -> Iterator[Record]:
    """Plays one block of replications as `run` does, and gives each of its seasons."""
    model = NewsvendorModel(phases, replications, block=block, collect=False)
    cohort, seated = phases.scenario.market.cohort, tuple(np.indices((len(model.retailers), replications)))
    try:
        for _ in range(phases.scenario.seasons):
            streams = [bits.state for bits in _streams(model.carried)]
            model.open_season()
            opened = copy.copy(model.state)
            opened.signals = dict(opened.signals)
            model.close_season()
            moved = model.meetings.places, model.meetings.markets
            places, markets = seated if cohort == 1 else (rows[:, ::cohort] for rows in moved)
            yield Record(model.phase, model.state, opened, streams, places, markets, model.supplier_profit)
    finally:
        model.discard()


def _mind_their_stock(phase: Phase) -> Flags:
    """Whether each retailer's order may follow her stock, (n, 1). It does not if it is simply stated."""
    deciders = (table.deciders(phase.start) for table in phase.scenario.seats)
    return np.array([[any(one.orders_up_to or one.guide != "nothing" for one in hers)] for hers in deciders])


class _RuleDrawsError(Exception):
    """A rule drew random numbers for several copies of the markets, which then do not share them."""


class _Copies:
    """One copy of all the markets for each of the `deviations`, side by side, with rules of their own."""

    def __init__(self, deviations: Sequence[Deviation], first: Record) -> None:
        self._seats = [deviation.seat for deviation in deviations]
        #: A column for each decision, (decisions, deviations, 1).
        self._plans = np.array([deviation.plan for deviation in deviations]).T[..., None]
        self._count, size = len(deviations), first.season.size
        self._columns = np.tile(np.arange(size), self._count)
        self._offsets = size * np.arange(self._count)[:, None]
        self._carried = [RuleState(_blank_stream(), _blank_stream()) for _ in first.season.carried]
        self._phase: Phase | None = None
        self._markets: Any = None

    def _follow(self, record: Record) -> None:
        """Takes up the record's rules, and finds where each deviator is in the flattened arrays."""
        if record.phase is not self._phase:
            self._phase = record.phase
            rules = record.phase.scenario.market.rules
            self._stages = Stages.on_copies(rules, record.season.market)
            # Only a rule that acts both before and after the orders can make a season open differently.
            closing = "after_orders", "before_demand", "after_demand"
            self._opens_anew = any(rule.acts("before_orders") and rule.acts(*closing) for rule in rules)
            self._minds_stock = _mind_their_stock(record.phase)
        if record.markets is not self._markets:
            self._markets = record.markets
            columns = record.markets[self._seats] + self._offsets
            self._cells = record.places[self._seats] * len(self._columns) + columns

    def _tiled(self, values: Any) -> Any:
        return values if values is None or self._count == 1 else np.concatenate([values] * self._count, -1)

    def _opened(self, real: Season) -> Season:
        """The real season's draws, played up to the firms' decisions."""
        drawn, supply = self._tiled(real.drawn), self._tiled(real.supply)
        season = Season.drawn_in(real.market, real.number, drawn, supply, real.has_supplier, self._carried)
        season.shared_demand = real.shared_demand
        if self._opens_anew:
            self._stages.open(season)
        elif self._stages.opening:
            season.demand, season.price, season.cost = map(self._tiled, (real.demand, real.price, real.cost))
            season.signals = {name: self._tiled(values) for name, values in real.signals.items()}
            season.prices = tuple(own.picked(self._columns) for own in real.prices)
        return season

    def _with_theirs(self, real: Array, deviations: Array) -> Array:
        """Copies of everybody's `real` decisions, (n, markets), with those of the deviators put in."""
        rows = np.ascontiguousarray(np.concatenate([real] * self._count, -1), dtype=float)
        rows.reshape(-1)[self._cells] = deviations
        return rows

    def _decide(self, season: Season, real: Season) -> None:
        """All decide as they really did, but the deviators. With a supplier, an order of 0 declines.

        Where stock is carried, a rival orders up to the level that she really did, unless hers is fixed.
        """
        season.contract = real.contract and real.contract.in_replications(self._columns)
        season.decisions = {name: self._tiled(answers) for name, answers in real.decisions.items()}
        season.orders, (wanted, *answers) = self._tiled(real.orders), self._plans
        if real.has_supplier and real.contract is None:  # nobody is asked
            return
        hers = [ask for ask in self._stages.asks if ask.of == "retailers"]
        for ask, values in zip(hers, answers, strict=True):
            season.decisions[ask.name] = self._with_theirs(real.decisions[ask.name], values.clip(*ask.bounds))
        if self._stages.carries_stock:
            placed, position = season.orders, self._tiled(real.position)
            levels = self._with_theirs(real.orders + real.position, wanted)
            self._stages.stand(season, levels, season.decisions)
            is_anew = self._minds_stock & (season.position != position)
            is_anew.put(self._cells, True)
            season.orders = np.where(is_anew, season.orders, placed)
        else:
            orders = np.where(real.has_supplier & (wanted == 0), 0.0, season.market.limits.admit(wanted))
            season.orders = self._with_theirs(real.orders, orders)

    def play(self, record: Record, figure: str) -> Array:
        """A `figure` of each deviator's outcome in the next season, (deviations, replications)."""
        self._follow(record)
        # Each season starts where the real streams did, even if a deviation has changed the number of draws.
        for bits, state in zip(_streams(self._carried), record.streams, strict=True):
            bits.state = state
        season = self._opened(record.opened)
        self._decide(season, record.season)
        self._stages.close(season)
        for bits, state in zip(_streams(self._carried), record.streams, strict=True):
            if self._count > 1 and np.any(bits.state["state"]["state"] != state["state"]["state"]):
                raise _RuleDrawsError
        return np.concatenate([getattr(outcome, figure) for outcome in season.outcomes]).take(self._cells)


@dataclass(frozen=True)
class Earnings:
    """Profits per season, with a row for each deviation or firm."""

    #: Means over the seasons after the burn-in, (rows, replications).
    by_replication: Array
    #: Sums over the replications, (rows, seasons).
    by_season: Array


class Replayer:
    """Plays deviations that last the whole run."""

    def __init__(self, phases: Phases) -> None:
        self._scenario, self._side_by_side = phases.scenario, True

    def earnings(
        self, source: Callable[[], Iterable[Record]], deviations: Sequence[Deviation], start: int = 0
    ) -> Earnings:
        """A row for each deviation, and then what each retailer and the supplier really earned.

        `source` gives the seasons of one block. Its replications before `start` are left out.
        """
        return self._alone_if_need_be(lambda: self._earnings(source(), deviations, start))

    def demands(self, seasons: Sequence[Record], deviations: Sequence[Deviation]) -> Array:
        """The demand that each deviator meets in the first `seasons` of a block, (deviations, draws)."""
        return self._alone_if_need_be(
            lambda: np.hstack([np.vstack(rows) for _, rows in self._play(seasons, deviations, "demand")])
        )

    def _alone_if_need_be(self, work: Callable[[], T]) -> T:
        """Does the `work` with deviations side by side. If a rule draws, it starts over with each alone."""
        try:
            return work()
        except _RuleDrawsError:
            self._side_by_side = False
            return work()

    def _play(
        self, seasons: Iterable[Record], deviations: Sequence[Deviation], figure: str
    ) -> Iterator[tuple[Record, list[Array]]]:
        """Each season, with a `figure` for each group of the deviations that are played side by side."""
        groups = list[_Copies]()
        for record in seasons:
            if not groups:
                most = record.season.most_copies if self._side_by_side else 1
                groups = [_Copies(deviations[k : k + most], record) for k in range(0, len(deviations), most)]
            yield record, [group.play(record, figure) for group in groups]

    def _earnings(self, seasons: Iterable[Record], deviations: Sequence[Deviation], start: int) -> Earnings:
        scenario = self._scenario
        total: Any = 0.0
        by_season = np.empty((len(deviations) + len(scenario.seats) + 1, scenario.seasons))
        for record, deviated in self._play(seasons, deviations, "profit"):
            real = record.season
            hers = record.of_subjects([outcome.profit for outcome in real.outcomes])
            his = np.broadcast_to(record.supplier_profit, real.size).reshape(hers.shape[1], -1).mean(axis=1)
            profits = np.concatenate([*deviated, hers, [his]])[:, start:]
            by_season[:, real.number - 1] = profits.sum(axis=1)
            if real.number > scenario.burn_in:
                total += profits
        return Earnings(total / (scenario.seasons - scenario.burn_in), by_season)
