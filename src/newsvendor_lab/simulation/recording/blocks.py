"""Playing one block of replications, and what is kept of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...environments.arrays import Array
from ...errors import PolicyError
from ...scenarios.scenario import Scenario
from ...solving.phases import Phases
from ..model import NewsvendorModel
from ..streams import block_size
from .grain import row_count, sampled_seasons
from .moments import Moments, RunningMean
from .quantities import (
    INDEX,
    QUANTITIES,
    RETAILER_FIGURES,
    late_seasons,
    market_figures,
    quantities_of,
    retailer_figures,
)

Keep = Literal["summary", "replications", "panel"]
_SAMPLE_ROWS, _SAMPLE_REPLICATIONS = 1_000_000, 1000
_MOST_TICKS = 2000


@dataclass(frozen=True)
class Block:
    """The record of one block. Subjects run along the last axis, cohort by cohort."""

    retailers: Moments
    market: Moments
    #: Sums over subjects and a row's seasons: the retailers' figures, (rows, n), and the market's, (rows,).
    season_sums: dict[str, Array]
    #: The sampled seasons, (rows, n, subjects), of all subjects for a panel or of a sample otherwise.
    rows: dict[str, Any]
    #: Averages of the retailers' figures, (n, figures, subjects), and the market's, (figures, replications).
    averages: tuple[Array, Array] | None
    #: By seat, the columns of what a policy has learnt by the end, for the subjects of the first block.
    learnt: dict[int, dict[str, Any]] = field(default_factory=dict)


def sample_size(scenario: Scenario) -> int:
    """How many of the first replications are kept season by season, for plots and measures."""
    rows = row_count(scenario) * len(scenario.seats) * scenario.market.cohort
    most = min(scenario.replications, block_size(scenario), _SAMPLE_REPLICATIONS, _SAMPLE_ROWS // rows)
    return max(1, most)


class _Panel:
    """The sampled seasons of the first `subjects` subjects. Each of `columns` is (rows, n, subjects)."""

    def __init__(self, model: NewsvendorModel, subjects: int) -> None:
        self._model, self._subjects = model, subjects
        self._seasons = sampled_seasons(model.phases.scenario)
        self._shape = (len(self._seasons), len(model.retailers), subjects)
        self._quantities = quantities_of(model)
        self._taken = {*INDEX, *(quantity.name for quantity in (*QUANTITIES, *self._quantities))}
        self.columns: dict[str, Any] = {
            quantity.name: np.empty(self._shape, quantity.dtype) for quantity in self._quantities
        }

    def _store(self, name: str, row: int, seat: int, values: Any) -> None:
        is_by_subject = isinstance(values, np.ndarray) and values.ndim > 0
        self.columns[name][row, seat] = values[: self._subjects] if is_by_subject else values

    def _add_column(self, name: str, recorder: str) -> None:
        """A column that a policy records. It is NaN wherever nothing is recorded."""
        if name in self._taken:
            raise PolicyError(f"retailer {recorder!r} records {name!r}, a column that the panel already has")
        if name not in self.columns:
            self.columns[name] = np.full(self._shape, np.nan)

    def add_season(self, row: int) -> None:
        if self._model.season != self._seasons[row]:
            return
        for retailer in self._model.retailers:
            for quantity in self._quantities:
                self._store(quantity.name, row, retailer.seat, quantity.read(self._model, retailer))
            for name, values in retailer.recorded.items():
                self._add_column(name, retailer.name)
                self._store(name, row, retailer.seat, values)


class _LateOrders:
    """Each subject's `LATE_FIGURES`."""

    def __init__(self, scenario: Scenario, shape: tuple[int, int]) -> None:
        self._count = count = late_seasons(scenario.seasons, scenario.burn_in)
        self._late = range(scenario.seasons - count + 1, scenario.seasons + 1)
        self._midway = range(scenario.seasons // 2 - count + 1, scenario.seasons // 2 + 1)
        self._sums = np.zeros((4, *shape))

    def add(self, season: int, orders: Array) -> None:
        if season in self._late:
            self._sums[0] += orders
            self._sums[1] += orders**2
            if orders.min() == 0:
                self._sums[3] += orders == 0
        elif season in self._midway:
            self._sums[2] += orders

    def by_subject(self) -> list[Array]:
        """Each of the figures, (n, subjects)."""
        order, square, midway, idle = self._sums / self._count
        return [order, np.sqrt(np.maximum(square - order**2, 0)), midway, idle, idle == 1]


class _Averages:
    """Each subject's means over the seasons after the burn-in, and each row's sums over the subjects."""

    def __init__(self, model: NewsvendorModel) -> None:
        self._model, self._scenario = model, model.phases.scenario
        n, rows = len(model.retailers), row_count(self._scenario)
        orders_are_constant = all(model.phases[-1].without_rules.game.foreseeable)
        self._his = market_figures(self._scenario)[1:]
        self._his_decisions = self._scenario.further_decisions("supplier")
        self._quantities = [quantity for quantity in quantities_of(model) if quantity.averaged]
        steady = [*["order"] * orders_are_constant, *self._scenario.further_decisions()]
        counted = self._scenario.seasons - self._scenario.burn_in
        self._retailers = {
            quantity.name: RunningMean((n, model.size), counted, steady=quantity.name in steady)
            for quantity in self._quantities
        }
        self._late = None if orders_are_constant else _LateOrders(self._scenario, (n, model.size))
        self._supplier = RunningMean((len(self._his), model.size), counted, steady=True)
        self._ones = np.ones(model.size)  # a dot product is the quickest sum
        by_season = "order", "profit", *self._scenario.further_decisions()
        self.season_sums: dict[str, Array] = {name: np.zeros((rows, n)) for name in by_season}
        self._by_season = [quantity for quantity in self._quantities if quantity.name in by_season]
        self.season_sums |= {name: np.zeros(rows) for name in self._his}

    def _sum(self, values: Array) -> float:
        return values[0] * len(values) if values.strides == (0,) else values.dot(self._ones)

    def add_season(self, row: int) -> None:
        model = self._model
        counts = model.season > self._scenario.burn_in
        for quantity in self._quantities if counts else self._by_season:
            running, sums = self._retailers[quantity.name], self.season_sums.get(quantity.name)
            for retailer in model.retailers:
                values = quantity.read(model, retailer)
                if counts:
                    running.add(retailer.seat, values)
                if sums is not None:
                    sums[row, retailer.seat] += self._sum(values)
        if self._late:
            self._late.add(model.season, model.orders)
        if model.supplier:
            offered = model.contract is not None
            figures = [model.supplier_profit, model.wholesale_price if offered else 0.0, float(offered)]
            figures += [model.state.decisions[name] for name in self._his_decisions]
            for k, (name, value) in enumerate(zip(self._his, figures, strict=True)):
                if counts:
                    self._supplier.add(k, value)
                self.season_sums[name][row] += np.broadcast_to(value, model.size).sum()

    def by_subject(self) -> Array:
        """The retailers' figures, (n, figures, subjects). One that the run does not have is zero."""
        mean = {name: running.mean() for name, running in self._retailers.items()}
        sales, stock = mean["sales"], mean.setdefault("stock", mean["order"])
        mean.setdefault("leftover", np.maximum(stock - sales, 0))
        mean["shortage"] = np.maximum(mean["demand"] - sales, 0)
        mean["all_sales"] = np.broadcast_to(sales.sum(axis=0), sales.shape)
        absent = np.broadcast_to(0.0, sales.shape)
        late = self._late.by_subject() if self._late else []
        figures = [mean.get(name, absent) for name in retailer_figures(self._scenario)]
        return np.stack(figures + late, axis=1)

    def by_market(self) -> Array:
        """The market's figures, (figures, markets)."""
        supplier = self._supplier.mean()
        total_profit = self._retailers["profit"].mean().sum(axis=0) + supplier[0]
        return np.vstack([total_profit, supplier])


def _by_replication(values: Array, cohort: int) -> Array:
    """Means over the markets of each cohort, along the last axis."""
    return values if cohort == 1 else values.reshape(*values.shape[:-1], -1, cohort).mean(axis=-1)


def _learnt(model: NewsvendorModel) -> dict[int, dict[str, Any]]:
    """What each retailer's system has learnt, or else her own policy."""
    found = {}
    for retailer in model.retailers:
        for orderer in filter(None, (retailer.manager, retailer.system)):
            if columns := orderer.policy.learnt_table(orderer.seen, model.size):
                found[retailer.seat] = columns
    return found


def play_block(
    phases: Phases,
    block: int,
    keep: Keep = "summary",
    tick: Callable[[int], None] | None = None,
    sample: bool = True,
    first_replication: int | None = None,
) -> Block:
    """Plays one block through all seasons. `tick` is told of the replications x seasons as they pass.

    `first_replication` numbers the replications, and so picks their laboratories, if blocks are skipped.
    """
    scenario, cohort = phases.scenario, phases.scenario.market.cohort
    replications = min(block_size(scenario), scenario.replications - block * block_size(scenario))
    model = NewsvendorModel(
        phases, replications, block=block, first_replication=first_replication, collect=False
    )
    averages, panel = _Averages(model), None
    if keep == "panel":
        panel = _Panel(model, model.size)
    elif sample and block == 0:
        panel = _Panel(model, sample_size(scenario) * cohort)

    grain, seasons, lap = scenario.grain, range(scenario.seasons), 1 + scenario.seasons // _MOST_TICKS
    for first in seasons[::lap]:
        for season in (played := seasons[first : first + lap]):
            model.open_season()  # the halves of `step`, without Mesa's log of each step
            model.close_season()
            averages.add_season(season // grain)
            if panel:
                panel.add_season(season // grain)
        if tick:
            tick(replications * len(played))

    by_subject, market = averages.by_subject(), _by_replication(averages.by_market(), cohort)
    learnt = _learnt(model) if sample and block == 0 else {}
    model.discard()
    return Block(
        retailers=Moments.of(_by_replication(by_subject, cohort), paired=len(RETAILER_FIGURES)),
        market=Moments.of(market),
        season_sums=averages.season_sums,
        rows=panel.columns if panel else {},
        averages=None if keep == "summary" else (by_subject, market),
        learnt=learnt,
    )
