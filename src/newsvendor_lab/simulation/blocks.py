"""Playing one block of replications, and what is kept of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..environments.arrays import Array
from ..scenarios.phases import Setup
from ..scenarios.scenario import Scenario
from .model import NewsvendorModel
from .streams import block_size

Keep = Literal["summary", "replications", "panel"]

#: What is averaged over the seasons of a replication, for each retailer and for the market.
RETAILER_FIGURES = (
    "order",
    "profit",
    "stock",
    "demand",
    "sales",
    "leftover",
    "shortage",
    "declined",
    "all_sales",
)
MARKET_FIGURES = ("total_profit", "supplier_profit", "wholesale_price", "offered")
_SAMPLE_ROWS, _SAMPLE_REPLICATIONS = 1_000_000, 1000


@dataclass(frozen=True)
class Moments:
    """Means, (..., figures), and sums of products of deviations, (..., figures, figures)."""

    count: int
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """From `values`, (..., figures, replications). A figure that never varies comes out exactly."""
        first = values[..., :1]
        shift = (values - first).mean(axis=-1, keepdims=True)
        deviations = values - first - shift
        return cls(
            values.shape[-1], (first + shift)[..., 0], np.einsum("...ir,...jr->...ij", deviations, deviations)
        )

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        between = gap[..., :, None] * gap[..., None, :] * (self.count * other.count / count)
        return Moments(count, self.mean + gap * (other.count / count), self.scatter + other.scatter + between)


@dataclass(frozen=True)
class Block:
    """The record of one block. Subjects run along the last axis, cohort by cohort."""

    retailers: Moments
    market: Moments
    #: Sums over subjects by season: order and profit, (seasons, n); the market's figures, (seasons,).
    season_sums: dict[str, Array]
    #: Every season, (seasons, n, subjects), of all subjects for a panel or of a sample otherwise.
    rows: dict[str, Any]
    #: Averages of the retailers' figures, (n, figures, subjects), and the market's, (figures, replications).
    averages: tuple[Array, Array] | None


def sample_size(scenario: Scenario) -> int:
    """How many of the first replications are kept season by season, for plots and measures."""
    rows = scenario.seasons * len(scenario.seats) * scenario.market.cohort
    return max(
        1, min(scenario.replications, block_size(scenario), _SAMPLE_REPLICATIONS, _SAMPLE_ROWS // rows)
    )


def _season_rows(model: NewsvendorModel, everything: bool) -> dict[str, list[Any]]:
    """The season's values by column name, with one entry per retailer."""
    outcomes = [retailer.outcome for retailer in model.retailers if retailer.outcome]
    fields = ["profit", "demand", "sales"] + ["stock"] * (model.market.supply.support != (1, 1))
    rows: dict[str, Any] = {"order": model.orders} | {f: [getattr(o, f) for o in outcomes] for f in fields}
    if model.supplier:
        rows["declined"] = [retailer.declined for retailer in model.retailers]
    if not everything:
        return rows
    rows["own_demand"] = model.own_demand
    markets = [slice(None)] * len(outcomes) if model.matching is None else list(model.matching)
    if model.supplier:
        contract = model.supplier.contract
        price = np.broadcast_to(contract.wholesale_price if contract else np.nan, model.size)
        rows["wholesale_price"] = [price[hers] for hers in markets]
        rows["supplier_profit"] = [model.supplier.profit[hers] for hers in markets]
    if model.matching is not None:
        rows["market"] = model.matching % model.setup.scenario.market.cohort + 1
    return rows


class _Average:
    """A running average over seasons. It is exact for a value that never changes."""

    def __init__(self, shape: tuple[int, ...], steady: bool = False) -> None:
        self.sum, self.steady = np.zeros(shape), steady
        self.first: Array | None = None
        self._totals = list(self.sum)  # views of its rows

    def add(self, rows: Any) -> None:
        if self.steady and self.first is None:
            self.first = np.array([np.broadcast_to(row, self.sum.shape[1:]) for row in rows], dtype=float)
        for k, (total, row) in enumerate(zip(self._totals, rows, strict=True)):
            total += row if self.first is None else row - self.first[k]

    def mean(self, seasons: int) -> Array:
        return self.sum / seasons + (0 if self.first is None else self.first)


def play_block(
    setup: Setup,
    block: int,
    keep: Keep = "summary",
    tick: Callable[[int], None] | None = None,
    sample: bool = True,
) -> Block:
    """Plays one block through all seasons. `tick` is told of the replications that finish each season."""
    scenario, n = setup.scenario, len(setup.market)
    seasons, cohort = scenario.seasons, scenario.market.cohort
    replications = min(block_size(scenario), scenario.replications - block * block_size(scenario))
    model = NewsvendorModel(setup, replications, block=block, collect=False)
    kept = model.size if keep == "panel" else sample_size(scenario) * cohort * (sample and block == 0)
    steady = all(setup.phases[-1].game.foreseeable)
    averages = {name: _Average((n, model.size), steady and name == "order") for name in RETAILER_FIGURES}
    supplier = _Average((3, model.size), steady=True)
    sums: dict[str, Array] = {name: np.zeros((seasons, n)) for name in ("order", "profit")}
    sums |= {name: np.zeros(seasons) for name in MARKET_FIGURES[1:]}
    stored: dict[str, Any] = {}
    for t in range(seasons):
        model.step()
        rows = _season_rows(model, kept > 0)
        for name, values in rows.items():
            if name in averages and t >= scenario.burn_in:
                averages[name].add(values)
            if name in ("order", "profit"):
                sums[name][t] = [row.sum() for row in values]
            if kept:
                if t == 0:
                    stored[name] = np.empty(
                        (seasons, n, kept), {"declined": bool, "market": np.int32}.get(name, float)
                    )
                for seat, row in enumerate(values):
                    stored[name][t, seat] = row[:kept] if np.ndim(row) else row
        if model.supplier:
            contract = model.supplier.contract
            his = [
                model.supplier.profit,
                contract.wholesale_price if contract else 0.0,
                float(contract is not None),
            ]
            for name, value in zip(MARKET_FIGURES[1:], his, strict=True):
                sums[name][t] = np.broadcast_to(value, model.size).sum()
            if t >= scenario.burn_in:
                supplier.add(his)
        if tick:
            tick(replications)
    counted = seasons - scenario.burn_in
    mean = {name: average.mean(counted) for name, average in averages.items()}
    mean["stock"] = mean["stock"] if "stock" in rows else mean["order"]
    mean["leftover"], mean["shortage"] = (
        np.maximum(mean[name] - mean["sales"], 0) for name in ("stock", "demand")
    )
    mean["all_sales"] = np.broadcast_to(mean["sales"].sum(axis=0), (n, model.size))
    by_subject = np.stack([mean[name] for name in RETAILER_FIGURES], axis=1)
    his_means = supplier.mean(counted)
    by_market = np.vstack([mean["profit"].sum(axis=0) + his_means[0], his_means])
    retailers, market = (
        part if cohort == 1 else part.reshape(*part.shape[:-1], -1, cohort).mean(axis=-1)
        for part in (by_subject, by_market)
    )
    model.discard()
    return Block(
        Moments.of(retailers),
        Moments.of(market),
        sums,
        stored,
        None if keep == "summary" else (by_subject, market),
    )
