"""What a fitted population would do in another game, and how sure that is."""

import math
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...environments.arrays import Array
from ...errors import InputError
from ...files.text import counted, listed
from ...parts.reported import Reported
from ...reports.formatting import estimate_in_words
from ...reports.outputs import plain
from ...reports.report import Report
from ...scenarios.compatibility import check_fit_options, fit_conflicts
from ...scenarios.features import stated_at
from ...scenarios.scenario import Scenario
from ..data.treatments import simulated_rounds, unit_of_orders
from .estimators.curvature import Z
from .estimators.point import Errors, Point
from .sample import Panel, Sample

REPLICATIONS = 2000
#: A market of several kinds of subject is simulated in each way of filling its seats, up to so many.
_MOST_SEATINGS = 64
INTERVALS = (
    "The 95% interval allows for the error of the estimates, and holds the population's mean if the model is "
    "true. That for a new group also allows for how far the model missed the mean orders of the treatments "
    "that it was fitted to."
)


def seated(panel: Panel, tables: Mapping[int, dict[str, Any]], name: str) -> Scenario:
    """A treatment's game with these [[retailers]] tables, by seat. Any other seat's retailer is rational."""
    game = panel.scenario
    seats = [seat.to_dict(portable=False) for seat in game.seats]
    for seat, table in tables.items():
        seats[seat] |= deepcopy(table)
        # The key whole_orders would also round the optimum, and so change the model.
        if not (game.market.whole_orders or game.market.order_menu):
            seats[seat]["noise"].append({"kind": "rounding", "step": 1})
    if len(seats) > 1 and all(keys == seats[0] for keys in seats):
        seats = [seats[0] | {"count": len(seats)}]
    seasons, sequence = panel.rounds, game.market.demand_sequence
    values = {
        "title": f"{name}, as fitted to treatment {panel.treatment.name}"[:500],
        "seasons": min(seasons, len(sequence)) if isinstance(sequence, tuple) else seasons,
        "burn_in": None,
        "seed": 1 if game.seed is None else game.seed,
    }
    return game.with_values(values | {"retailers": seats})


def cells(
    sample: Sample, panel: Panel, columns: list[str], given: Mapping[str, Any]
) -> list[tuple[dict[str, str], float]]:
    """The kinds of subject in a treatment: each combination of values in `columns`, with its share.

    A value that is `given` for a column replaces every subject's own.
    """
    for column in set(given) - set(columns):
        raise InputError(f"no parameter of this model depends on a column {column!r}")
    own = [
        sample.labels(c)[panel] if c not in given else [str(given[c])] * len(panel.length) for c in columns
    ]
    counts = Counter(zip(*own, strict=True)) or Counter([()])
    return [(dict(zip(columns, labels, strict=True)), n / counts.total()) for labels, n in counts.items()]


def _is_demand(key: str) -> bool:
    return "demand" in key.split(".")


def _demand_of(scenario: Scenario) -> tuple[object, ...]:
    """All that decides how large an order can be of use."""
    table, market = scenario.market, scenario.build_market()
    sharing = table.allocation, market.allocation.demands, market.allocation.shares.tolist()
    return *sharing, table.demand_sequence, table.rules, table.order_menu, market.supply


class WhatIf:
    """Simulates a treatment's subjects in its game, after some `changes` to that game.

    Every population, or `Point`, is simulated on the same random numbers, so their differences hold little
    luck.
    """

    def __init__(
        self,
        sample: Sample,
        panel: Panel,
        changes: Mapping[str, Any],
        given: Mapping[str, Any],
        replications: int,
    ) -> None:
        self.sample, self.panel, self.given = sample, panel, given
        self.changes = {"replications": replications} | dict(changes)
        self.seating = sample.seating(panel)
        self.rounds, self.notes = simulated_rounds(panel.scenario, panel.rounds)
        if "market.demand_sequence" in changes:
            self.notes = []
        elif panel.scenario.market.demand_sequence and not self.notes and any(map(_is_demand, changes)):
            self.notes.append(
                "The demand_sequence still gives the demands, so the change alters only what the subjects "
                "are told. To draw from the new distribution, change market.demand_sequence too."
            )
        if len(self.seating) < panel.treatment.retailers:
            self.notes.append("A seat that no subject in the data took is given to a rational retailer.")

    def _changed(self, game: Scenario, point: Point) -> Scenario:
        """The game after the changes.

        A fit bounds orders by demand's range, if the scenario does not. The bounds go if that range may move.
        They also go if it is only that of a stand-in, unless the model needs them to choose within.
        """
        game = game.with_values(self.rounds)
        if self.panel.treatment.scenario.market.order_bounds is None:
            unbounded = game.with_values({"market.order_bounds": None} | self.changes)
            may_move = any(_demand_of(stretch) != _demand_of(game) for _, stretch in unbounded.stretches())
            needs_bounds = any(model.randomises or model.has_logit_noise for model in point.model.types)
            if may_move or (stated_at("hidden_parameter", game) and not needs_bounds):
                return unbounded
        return game.with_values(self.changes)

    def _kinds(self, point: Point, panel: Panel) -> list[tuple[dict[str, Any], float]]:
        """The [[retailers]] table of each kind of subject in a panel, with its share."""
        groups = cells(self.sample, panel, point.model.columns, self.given)
        return [(point.table(k, labels), p * q) for k, p in enumerate(point.shares) for labels, q in groups]

    def scenarios(self, point: Point) -> list[tuple[Scenario, float]]:
        """Each way to fill the seats with types and with values of columns, and its probability."""
        kinds = [self._kinds(point, panel) for panel in self.seating.values()]
        most = max(map(len, kinds))
        if math.prod(map(len, kinds)) > _MOST_SEATINGS:
            found = f"{counted(most, 'kind')} of subject can fill {counted(len(kinds), 'seat')}"
            raise InputError(f"{found} in over {_MOST_SEATINGS} ways, which are too many to simulate")
        is_addressed = any(key.startswith("retailers") for key in self.changes)
        check_fit_options(changed_retailers=is_addressed, several_kinds=most > 1)
        games: list[tuple[Scenario, float]] = []
        for seating in product(*kinds):
            tables, shares = zip(*seating, strict=True)
            game = seated(self.panel, dict(zip(self.seating, tables, strict=True)), "")
            games.append((self._changed(game, point), math.prod(shares)))
        return games

    def simulate(self, point: Point) -> tuple[pd.DataFrame, list[str]]:
        """The `mean` and `se` of each firm's order and profit, by name and figure; and the runs' notes."""
        from ...simulation.run import run  # brings in Mesa

        weighted, notes = [], [*self.notes]
        for scenario, probability in self.scenarios(point):
            results = run(scenario)
            rows = results.to_frame().query("figure in ['order', 'profit', 'wholesale_price']")
            names = {name: f"retailer {k + 1}" for k, name in enumerate(results.names)}
            rows = rows.assign(name=rows["name"].replace(names))
            weighted.append(probability * rows.set_index(["name", "figure"])[["mean", "se"]])
            notes += results.notes
        return sum(weighted[1:], weighted[0]), list(dict.fromkeys(notes))

    def spread(self, point: Point) -> float:
        """The standard deviation of a subject's demand, which is the unit of a model's misfit."""
        return unit_of_orders(self.scenarios(point)[0][0].build_market(), self.panel.seat)

    def mean_order(self, figures: pd.DataFrame) -> pd.Series:
        """The mean over the subjects' seats of each column of their orders."""
        return figures.loc[[(f"retailer {seat + 1}", "order") for seat in self.panel.treatment.seats]].mean()

    def predict(self, errors: Errors, misfit: float) -> tuple[pd.DataFrame, list[str]]:
        """The `figures` and `notes` of a `Counterfactual`. `misfit` is as from `misfit_of`."""
        centre, notes = self.simulate(errors.point)

        def means(point: Point) -> Array:
            return (centre if point is errors.point else self.simulate(point)[0])["mean"].to_numpy()

        mean, *reaches = errors.propagate(means)
        below, above = np.hypot(reaches, Z * centre["se"].to_numpy())
        is_order = centre.index.get_level_values("figure") == "order"
        missed = np.where(is_order, misfit * self.spread(errors.point), np.nan)
        columns = {"mean": mean, "low": mean - below, "high": mean + above}
        columns |= {
            "new_low": np.maximum(mean - np.hypot(below, missed), 0),
            "new_high": mean + np.hypot(above, missed),
        }
        return pd.DataFrame(columns, index=centre.index), notes


def misfit_of(point: Point, sample: Sample) -> float:
    """How far a new treatment's mean order may lie from the model's, at 95%, in sds of demand.

        misfit = t_n sqrt(Σ_l r_l² / n)

    r_l is the error in the mean order of treatment l, which includes its sampling error. n is the number of
    treatments, less the number of sets of parameters that they were given. It is NaN where n is below 2, or
    where the mean orders cannot be predicted.
    """
    sets = 1
    for column in point.model.columns:
        labels = [set(own) for own in sample.labels(column).values()]
        if all(len(own) == 1 for own in labels):
            sets = max(sets, len(set.union(*labels)))
    freedom = len(sample.panels) - sets
    if freedom < 2 or fit_conflicts(mean_orders=True, varying_price=sample.price_varies):
        return np.nan
    residuals = []
    for panel in sample.panels:
        played = WhatIf(sample, panel, {}, {}, REPLICATIONS)
        predicted = played.mean_order(played.simulate(point)[0])["mean"]
        residuals.append((panel.treatment.data.frame["order"].mean() - predicted) / played.spread(point))
    return float(stdtrit(freedom, 0.975) * np.sqrt(np.sum(np.square(residuals)) / freedom))


def readable(figures: pd.DataFrame) -> pd.DataFrame:
    """A table of predictions with each interval as one column of text."""
    shown = figures.drop(columns=["low", "high", "new_low", "new_high"]).round(1)
    for header, ends in (("95% interval", ["low", "high"]), ("for a new group", ["new_low", "new_high"])):
        shown[header] = [None if np.isnan(a) else f"{a:.1f} to {b:.1f}" for a, b in figures[ends].to_numpy()]
    return shown.fillna("")


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual(Reported):
    """A fitted population's mean orders and profits per season in a changed game, with 95% intervals."""

    model: str
    treatment: str
    changes: dict[str, Any]
    #: By `name` and `figure`: the `mean`, its interval from `low` to `high`, and for an order the interval
    #: of a new group's mean, from `new_low` to `new_high`.
    figures: pd.DataFrame
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """One row per firm and figure."""
        return self.figures.reset_index()

    def to_dict(self) -> dict[str, Any]:
        keys = {"model": self.model, "treatment": self.treatment, "changes": self.changes}
        return plain(keys | {"figures": self.to_frame(), "notes": self.notes})

    def add_to(self, report: Report) -> None:
        changes = ", ".join(f"{key} = {value}" for key, value in self.changes.items()) or "no change"
        rows = self.to_frame()
        estimates = rows.loc[rows["figure"] == "order", ["mean", "low", "high"]].to_numpy()
        orders = listed([estimate_in_words(*estimate) for estimate in estimates])
        report.finding(f"With {changes}, {self.model} predicts a mean order of {orders}.")
        caption = f"The subjects of treatment {self.treatment}, as {self.model} has them, with {changes}"
        report.table(readable(rows), caption, name="counterfactual", data=rows)
        report.text(INTERVALS)
        report.note(*self.notes)

    def report(self) -> Report:
        """The figures and the notes."""
        report = Report("Counterfactual")
        self.add_to(report)
        return report
