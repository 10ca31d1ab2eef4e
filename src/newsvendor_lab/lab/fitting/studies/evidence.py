"""What studies show: decisions or published means, reduced to two summaries of each treatment."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....agents.policies.behavioural.combined import Position
from ....analysis.responses import nash_orders
from ....environments.arrays import Array
from ....errors import InputError
from ....files.class_store import is_class
from ....files.reading.filters import Missing, Where
from ....files.text import quoted
from ....scenarios.compatibility import PUBLISHED_MEAN, PUBLISHED_OPTIMUM, check_fit_options, require
from ....scenarios.scenario import Scenario, Source, load_partial
from ...data.experiment import DataSource, read_experiment
from ..estimators.curvature import FEWEST_CLUSTERS, spread_of
from ..resemblance import real_paths
from ..sample import Panel, Sample, sample_of


@dataclass(frozen=True, eq=False)
class DataSet:
    """One study's decisions, for a `fit` across studies. What it leaves out is taken from `fit`'s arguments.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> design = {"market": {"price": 12, "cost": 3, "demand": demand}}
    >>> game = design | {"retailers": [{"policy": "human"}], "seasons": 10, "replications": 12, "seed": 1}
    >>> rows = nv.run(game, keep="panel").panel
    >>> ours = nv.DataSet("ours", rows, design, columns={"subject": "replication", "round": "season"})
    >>> ours.study, len(ours.data)
    ('ours', 120)

    :param study: The study's name in the results.
    :param data: Its decisions: a file, a class's folder, a data frame or what `read_lab_data` gives.
    :param scenario: The game that was played.
    :param columns: The column that holds each variable, as for `read_lab_data`.
    :param where: The values that a row must have to be used, as for `read_lab_data`.
    :param keep: The kinds of rows to keep that would be left out, as for `read_lab_data`.
    :param missing: The codes that stand for a blank, as for `read_lab_data`.
    """

    study: str
    data: DataSource
    scenario: Source | None = None
    columns: Mapping[str, str | None] | None = None
    where: Where = None
    keep: str | Collection[str] = ()
    missing: Missing = ()


@dataclass(frozen=True, eq=False)
class PublishedMean:
    """The mean order of one treatment, for a `fit` across studies.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> design = {"market": {"price": 12, "cost": 3, "demand": demand}}
    >>> theirs = nv.PublishedMean("theirs", design, mean=61, subjects=20, rounds=30)
    >>> theirs.study, theirs.mean
    ('theirs', 61)

    :param study: The study's name. Treatments that name the same study share its effect.
    :param scenario: The game that was played. A [market] table is enough for lone retailers.
    :param mean: The mean order over all subjects and rounds.
    :param subjects: The number of subjects.
    :param rounds: The number of rounds that each played.
    :param treatment: The treatment's name; by default its number within the study.
    """

    study: str
    scenario: Source
    mean: float
    subjects: int
    rounds: int
    treatment: str | None = None


@dataclass(frozen=True, eq=False)
class Observed:
    """One treatment. `summaries` are its mean order and its trend, which is NaN where it is unknown.

    The trend is the mean order in the second half of the rounds less that in the first.
    """

    study: str
    name: str
    scenario: Scenario
    seats: tuple[int, ...]
    subjects: int
    rounds: int
    summaries: Array
    #: The orders, (subjects, rounds), with NaN for blanks; None for a published mean.
    orders: Array | None = None

    @cached_property
    def position(self) -> Position:
        return Position.of(self.scenario.build_market(), self.seats[0])

    @property
    def spread(self) -> float:
        """The standard deviation of a subject's own demand."""
        return self.position.spread

    @property
    def demand_range(self) -> float:
        """The range of a uniform demand with that standard deviation."""
        return math.sqrt(12) * self.spread

    @property
    def has_rivalry(self) -> bool:
        return self.position.outflow > 0

    @cached_property
    def optimum(self) -> float:
        if PUBLISHED_OPTIMUM.obstacles(self.scenario):
            return math.nan
        return float(nash_orders(self.scenario)[list(self.seats)].mean())

    def same_design(self, other: "Observed") -> bool:
        """Whether theory sees no difference between the two."""
        mine, theirs = [
            [one.optimum, one.spread, one.position.market.allocation.means[one.seats[0]]]
            for one in (self, other)
        ]
        is_close = np.allclose(mine, theirs, rtol=0, atol=0.01 * self.spread)
        return bool(is_close) and self.position.outflow == other.position.outflow


@dataclass(frozen=True, eq=False)
class Evidence:
    """One study's treatments."""

    study: str
    treatments: list[Observed]
    sample: Sample | None = None
    #: The sampling covariance of the summaries, treatment by treatment; None if the data are too few to say.
    covariance: Array | None = None


def _by_subject(panel: Panel, sample: Sample) -> tuple[pd.DataFrame, int]:
    """Each subject's mean order and trend, by her position in the sample; and the number of rounds."""
    frame = panel.treatment.data.frame.dropna(subset="order")
    played = frame["round"] - frame["round"].min()
    rounds = int(played.max()) + 1
    is_late = played >= rounds // 2
    mean, early, late = (
        rows.groupby("subject")["order"].mean() for rows in (frame, frame[~is_late], frame[is_late])
    )
    table = pd.DataFrame({"mean": mean, "trend": late - early})
    table.index = pd.Index(sample.subjects).get_indexer(table.index)
    return table[table.index >= 0], rounds


def from_decisions(study: str, sample: Sample) -> Evidence:
    """A study's evidence from its decisions: each treatment's summaries, and their covariance.

    The covariance is clustered, so it allows for rivals and for subjects who played several treatments.
    """
    treatments, influences, enough = [], [], True
    for panel in sample.panels:
        table, rounds = _by_subject(panel, sample)
        if table.empty:
            continue
        played, summaries, orders = panel.treatment, table.mean().to_numpy(), real_paths(panel)[0]
        treatments.append(
            Observed(study, played.name, played.scenario, played.seats, len(table), rounds, summaries, orders)
        )
        influence = np.zeros((len(sample.subjects), 2))
        influence[table.index] = ((table - table.mean()) / table.count()).fillna(0)
        influences.append(influence)
        enough &= len(set(sample.cluster[table.index])) >= FEWEST_CLUSTERS
    covariance = spread_of(sample.by_cluster(np.hstack(influences))) if enough else None
    return Evidence(study, treatments, sample, covariance)


def _published(given: PublishedMean, number: int) -> Observed:
    for key in ("subjects", "rounds"):
        count = getattr(given, key)
        if not isinstance(count, Integral) or not 1 <= int(count) <= 10_000:
            raise InputError(f"{key} must be a whole number from 1 to 10,000, not {count!r:.40}")
    scenario = load_partial(given.scenario)
    require(PUBLISHED_MEAN, scenario)
    seats = tuple(range(len(scenario.seats)))
    markets = [stretch.build_market() for _, stretch in scenario.stretches()]
    highest = 2 * max(market.order_range(seat)[1] for market in markets for seat in seats)
    if not isinstance(given.mean, Real) or not 0 <= float(given.mean) <= highest:
        raise InputError(f"mean must be an order from 0 to {highest:g} in this game, not {given.mean!r:.40}")
    summaries, name = np.array([given.mean, np.nan]), str(given.treatment or number)
    return Observed(given.study, name, scenario, seats, int(given.subjects), int(given.rounds), summaries)


def _decisions(given: DataSet, shared: DataSet) -> Evidence:
    scenario = shared.scenario if given.scenario is None else given.scenario
    has_own_games = isinstance(given.data, str | PathLike) and is_class(Path(given.data))
    if scenario is None and not has_own_games:
        raise InputError("it needs a scenario, the game that was played")
    options = given.columns or shared.columns, given.where or shared.where, given.keep or shared.keep
    experiment = read_experiment(
        given.data, scenario, *options, shared.missing if given.missing == () else given.missing
    )
    sample = sample_of(experiment)
    check_fit_options(studies=True, varying_price=sample.price_varies)
    return from_decisions(given.study, sample)


def gather(sources: Sequence[Any], shared: DataSet) -> list[Evidence]:
    """The evidence of each study. `shared` has the scenario and options of those that state none."""
    studies: dict[str, Evidence] = {}
    for number, source in enumerate(sources, 1):
        if not isinstance(source, DataSet | PublishedMean):
            name = Path(source).stem if isinstance(source, str | PathLike) else f"data set {number}"
            source = DataSet(name, source)
        name = source.study
        try:
            if name in studies and (isinstance(source, DataSet) or studies[name].sample):
                raise InputError("it is given twice. Give all its decisions in one table, or its means alone")
            if isinstance(source, DataSet):
                studies[name] = _decisions(source, shared)
            else:
                treatments = studies.setdefault(name, Evidence(name, [])).treatments
                treatments.append(_published(source, len(treatments) + 1))
            is_certain = any(treatment.spread <= 0 for treatment in studies[name].treatments)
            check_fit_options(studies=True, certain_demand=is_certain)
        except InputError as error:
            raise InputError(f"study {quoted(str(name))}: {error}") from None
    return list(studies.values())
