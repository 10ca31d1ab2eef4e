"""Whether a paper's result emerges when learners play its market.

`play` simulates learners, `near` and `positive` say what must be seen, and `Study.emerges` gives the verdict.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ..analysis.responses import with_policy
from ..environments.arrays import Array
from ..errors import InputError
from ..scenarios.scenario import Source, load, with_terms
from ..simulation.results import half_width
from ..simulation.run import run
from ..solving.phases import Phases
from ..solving.solve import solve

Verdict = Literal["emerges", "emerges only if", "does not", "undecided"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
Outcome = Literal["met", "missed", "undecided"]
#: How close learners must come to the paper, as a share of an order or a price, and of a profit or a loss.
LEVEL_TOLERANCE, PROFIT_TOLERANCE = 0.02, 0.1


def play(scenario: Source, seasons: int, replications: int, seed: int = 1) -> dict[str, Array]:
    """Each column of a run's panel, such as "order" or "profit", as (retailers, replications, seasons).

    Plays with one seed meet the same demands, so their difference holds little luck. In a cohort, each of
    a replication's markets takes a place on the second axis. Rematched subjects are not independent, so
    average over each cohort before you give its figures to `near` or `positive`.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param seasons: the number of seasons, all of which are kept.
    :param replications: the number of independent markets.
    :param seed: the run's seed, in place of the scenario's.

    >>> rivals = {"market": market, "retailers": [{"policy": "rational", "count": 2}]}
    >>> nv.checks.play(rivals, seasons=5, replications=3)["order"].shape
    (2, 3, 5)
    """
    size = {"seasons": seasons, "replications": replications, "seed": seed, "burn_in": 0}
    results = run(load(scenario).with_values(size), keep="panel")
    panel = results.panel.drop(columns=["replication", "season", "retailer"])
    shape = (-1, seasons, len(results.names))
    return {str(name): np.moveaxis(panel[name].to_numpy(float).reshape(shape), -1, 0) for name in panel}


def expected_profit(scenario: Source, orders: Array) -> Array:
    """What each of the `orders` earns on average for a retailer who is alone and buys on fixed terms.

    It values a learner's orders without the luck of her demands, in the market after any change. The
    solver values up to 98 different orders. If there are more, its profits are interpolated.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param orders: an array of any shape. The result has the same.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> nv.checks.expected_profit(alone, np.array([50, 75])).round(2)  # 7.5 q − q² / 20
    array([250.  , 281.25])
    """
    plan = load(scenario)
    if len(plan.seats) > 1:
        raise InputError("expected_profit is for one retailer: with rivals, their orders matter too")
    last = Phases.of(plan)[-1]
    if last.offer and last.offer.contract:  # or a strategic supplier would price anew for each order
        plan = with_terms(last.scenario, last.offer.contract)

    def profits(nodes: Array) -> Array:
        fixed = (with_policy(plan, {"policy": "fixed", "order": order}) for order in nodes.tolist())
        return np.array([solve(one).profits[0] for one in fixed])

    shares, nodes = np.linspace(0, 1, 49), np.unique(orders)
    if len(nodes) <= 2 * len(shares):
        return profits(nodes)[nodes.searchsorted(orders)]
    nodes = np.union1d(np.quantile(orders, shares), shares * nodes[-1])
    return PchipInterpolator(nodes, profits(nodes))(orders)


@dataclass(frozen=True, eq=False)
class Criterion:
    """A simulated figure, (replications, seasons), whose late mean must lie between `low` and `high`."""

    what: str
    values: Array
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.values.ndim != 2 or min(self.values.shape) < 2 or not np.isfinite(self.values).all():
            raise InputError(
                f"{self.what}: give finite values in the shape (replications, seasons), at least 2 of each"
            )

    @cached_property
    def path(self) -> tuple[Array, Array, Array]:
        """Seasons t, 20 to a decade; the mean over the last quarter of t seasons; its 95% half-width."""
        replications, seasons = self.values.shape
        ends = np.unique(np.geomspace(1, seasons, int(20 * np.log10(seasons)) + 1).round()).astype(int)
        means = np.array([self.values[:, 3 * end // 4 : end].mean(axis=1) for end in ends])
        standard_errors = means.std(axis=1, ddof=1) / np.sqrt(replications)
        return ends, means.mean(axis=1), half_width(standard_errors, replications)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the mean over the last quarter of the run."""
        _, means, reaches = self.path
        return float(means[-1] - reaches[-1]), float(means[-1] + reaches[-1])

    @property
    def outcome(self) -> Outcome:
        """Met if the interval lies wholly in the range, and missed if it lies wholly outside."""
        bottom, top = self.interval
        if self.low < bottom and top < self.high:
            return "met"
        return "missed" if top <= self.low or bottom >= self.high else "undecided"

    @property
    def seasons(self) -> int | None:
        """The season from which the interval stays in the range, if the criterion is met."""
        if self.outcome != "met":
            return None
        ends, means, reaches = self.path
        outside = np.flatnonzero((means - reaches <= self.low) | (means + reaches >= self.high))
        return int(ends[outside[-1] + 1]) if outside.size else 1

    def to_dict(self) -> dict[str, Any]:
        return {
            "figure": self.what,
            "required": [self.low, self.high if np.isfinite(self.high) else None],
            "mean": float(self.path[1][-1]),
            "interval": list(self.interval),
            "outcome": self.outcome,
            "seasons": self.seasons,
            "replications": self.values.shape[0],
            "seasons_played": self.values.shape[1],
        }


def near(what: str, values: ArrayLike, target: float, tolerance: float = LEVEL_TOLERANCE) -> Criterion:
    """A criterion for `Study.emerges`: a figure must settle close to a target.

    It is met if the 95% interval of the mean over the last quarter of the seasons lies wholly in the range
    target ± tolerance × |target|, and missed if it lies wholly outside.

    :param what: the figure's name.
    :param values: the simulated figure, (replications, seasons).
    :param target: the value that theory predicts.
    :param tolerance: a share of the target.

    >>> orders = [[50, 60, 70, 75.0], [50, 65, 72, 75.1]]
    >>> nv.checks.near("Order", orders, 75).outcome, nv.checks.near("Order", orders, 50).outcome
    ('met', 'missed')
    """
    reach = float(tolerance * abs(target))
    if not 0 < reach < np.inf:
        raise InputError(f"{what}: a tolerance of {tolerance:g} times {target:g} leaves no range to reach")
    return Criterion(what, np.asarray(values, dtype=float), float(target) - reach, float(target) + reach)


def positive(what: str, values: ArrayLike) -> Criterion:
    """A criterion for `Study.emerges`: a figure must settle above zero. It is judged as for `near`.

    :param what: the figure's name.
    :param values: the simulated figure, (replications, seasons).

    >>> nv.checks.positive("Her lead", [[-3, 0, 4, 5.0], [-2, 1, 5, 5.1]]).outcome
    'met'
    """
    return Criterion(what, np.asarray(values, dtype=float), 0.0, np.inf)


def _joint_outcome(criteria: Sequence[Criterion]) -> Outcome:
    outcomes = {criterion.outcome for criterion in criteria}
    if "missed" in outcomes:
        return "missed"
    return "undecided" if "undecided" in outcomes else "met"


@dataclass(frozen=True)
class Finding:
    """One result, played under several conditions. It is ours, and no verdict on the paper.

    Each key of `plays` completes "only if", and its criteria must all be met. `why` explains a miss.
    """

    id: str
    statement: str
    plays: Mapping[str, Sequence[Criterion]]
    why: str = ""

    def __post_init__(self) -> None:
        if not self.plays or not all(self.plays.values()):
            raise InputError(f"result {self.id} needs at least one play, and a criterion for each")

    def conditions(self, outcome: Outcome) -> list[str]:
        """The conditions whose play had this outcome."""
        return [name for name, criteria in self.plays.items() if _joint_outcome(criteria) == outcome]

    @property
    def verdict(self) -> Verdict:
        met, missed = self.conditions("met"), self.conditions("missed")
        if len(met) == len(self.plays):
            return "emerges"
        if len(missed) == len(self.plays):
            return "does not"
        return "emerges only if" if met and missed else "undecided"

    @property
    def seasons(self) -> dict[str, int]:
        """For each condition under which the result emerges, the seasons that its slowest criterion takes."""
        return {name: max(c.seasons or 0 for c in self.plays[name]) for name in self.conditions("met")}

    def verdict_in_words(self) -> str:
        """The verdict with its condition. A play that is undecided is named, since it may emerge too."""
        words: str = self.verdict
        met = " or ".join(self.conditions("met"))
        if words == "emerges only if":
            words += f" {met}"
        elif words == "undecided" and met:
            words += f", but seen if {met}"
        if undecided := self.conditions("undecided"):
            words += f"; not decided if {' or '.join(undecided)}"
        return words

    def seasons_in_words(self) -> str:
        """One figure for each play, in order."""
        return ", ".join(str(self.seasons.get(name, "none")) for name in self.plays)

    def to_dict(self) -> dict[str, Any]:
        plays = [
            {
                "condition": name,
                "outcome": _joint_outcome(criteria),
                "seasons": self.seasons.get(name),
                "criteria": [criterion.to_dict() for criterion in criteria],
            }
            for name, criteria in self.plays.items()
        ]
        keys = {"id": self.id, "statement": self.statement, "verdict": self.verdict, "plays": plays}
        return keys | ({"why": self.why} if self.why and self.conditions("missed") else {})
