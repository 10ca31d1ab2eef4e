"""`describe`: what an experiment's subjects ordered, set against the optimum."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..analysis import measures
from ..analysis.responses import expected_outcome, with_standing_offer
from ..analysis.runs.shown_theory import ShownTheory, theory_of
from ..environments.arrays import Array
from ..files.reading.filters import Missing, Where
from ..files.text import quoted
from ..parts.notes import Notes
from ..parts.reported import Reported
from ..reports.outputs import plain
from ..scenarios.compatibility import CHASING_IN_DATA, DESCRIPTION, RIVALS_EFFICIENCY, require, withheld
from ..scenarios.scenario import Source
from .data.decisions import LabData
from .data.experiment import DataSource, Experiment, read_experiment
from .data.groups import linked_subjects
from .data.treatments import Treatment

#: What is measured of each subject, and then averaged with an interval.
MEASURES = ("order", "pull_to_centre", "chasing", "efficiency")
#: The shares of a subject's orders that show a habit.
HABITS = ("repeats", "toward_demand", "away_from_demand", "multiples_of_5")
_PROFILES_AT_ONCE = 256


@dataclass(frozen=True, repr=False, eq=False)
class Description(Reported):
    """An experiment in figures. NaN in a table, and None in `to_dict`, mean that a figure is undefined."""

    folder_kind = "describe"
    reporter = "lab.describe_report:description_report"

    source: str
    #: One row per treatment: its terms, its mean order and the tests against the optimum.
    treatments: pd.DataFrame
    #: One row per treatment and measure: the mean over independent units, and its 95% interval.
    measures: pd.DataFrame
    #: One row per treatment and subject.
    subjects: pd.DataFrame
    #: One row per treatment and round: the mean order with its 95% interval, and the mean demand.
    rounds: pd.DataFrame
    notes: list[str]
    #: The data as they were understood.
    experiment: Experiment
    #: The mean order and its test with impossible orders and without, for each treatment that has any.
    impossible_orders: pd.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        treatments = {row["treatment"]: row for row in self.treatments.to_dict("records")}
        for row in self.measures.to_dict("records"):
            name, measure = row.pop("treatment"), row.pop("measure")
            treatments[name][measure] = row
        compared = self.impossible_orders
        keys = {
            "subjects": self.subjects["subject"].nunique(),
            "decisions": self.treatments["decisions"].sum(),
            "treatments": list(treatments.values()),
            "notes": self.notes,
            "understood": self.experiment.to_dict(),
            "impossible_orders": [] if compared is None else compared,
        }
        return plain(keys)

    def headline(self) -> pd.DataFrame:
        """The columns of `treatments` that most readers want, rounded for reading."""
        columns = ["treatment", "price", "cost", "subjects", "mean_order", "optimum", "t", "p"]
        if self.treatments["groups"].notna().any():
            columns += ["groups", "group_t", "group_p"]
        shown = self.treatments[columns].round({"t": 3, "group_t": 3})
        digits = {"mean_order": 4, "optimum": 4, "p": 2, "group_p": 2}
        for column in digits.keys() & set(shown):
            shown[column] = [float(f"{value:.{digits[column]}g}") for value in shown[column]]
        return shown


def describe(
    data: DataSource,
    scenario: Source | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    *,
    keep: str | Collection[str] = (),
    missing: Missing = (),
) -> Description:
    """Each treatment's orders against the optimum, with pull-to-centre, chasing and efficiency.

    Prices come from the data, or else the scenario; with a supplier, the data's cost is his wholesale
    price. A market has as many retailers as the scenario, or as the usual `group` if groups look like
    markets. Subjects take the seat whose prices match the data. Impossible orders are left out, and
    `impossible_orders` shows what difference that makes.

    Each treatment has these figures, which are None where undefined:

    - `mean_order`: of all orders. `order` is the mean of subjects' means, so a drop-out counts in full.
    - `optimum`: the optimal order, or the mean Nash order among rivals. `centre`: mean demand / mean yield.
    - `t`, `p`, `wilcoxon_p`: two-sided Student and signed-rank tests of subjects' means against the
      optimum.
    - `groups`, `group_t`, `group_p`: the same on independent groups, which rematching joins.
    - `pull_to_centre`: (optimum - her mean order) / (optimum - centre).
    - `chasing`: the slope of her order on the last demand that she saw, given her last order.
    - `efficiency`: the expected profit of her orders over the optimum's. Among rivals it is taken at their
      real orders, over an equal share of the first best, and needs `group`, like retailers and no supplier.
    - `sd_between`, `sd_within`: the sd of subjects' means, and the mean of their own sds.
    - `repeats`, `toward_demand`, `away_from_demand`, `multiples_of_5`: shares of a subject's orders.

    `order`, `pull_to_centre`, `chasing` and `efficiency` have a `mean`, and a 95% interval from `low` to
    `high` across subjects, or across independent groups where there are at least two.

    Two subjects order 62.5 on average, half way from the optimum, 75, to mean demand, 50:

    >>> import pandas as pd
    >>> orders = pd.DataFrame({"subject": ["a", "b"], "round": 1, "order": [60, 65], "demand": 30})
    >>> found = nv.describe(orders, {"market": market}).to_dict()["treatments"][0]
    >>> found["mean_order"], round(found["optimum"], 4), round(found["pull_to_centre"]["mean"], 4)
    (62.5, 75.0, 0.5)

    :param data: The decisions: a file, a class's folder, a data frame or what `read_lab_data` gives.
    :param scenario: The game that was played. It supplies the demand distribution and whatever else the data
        lack. A class's folder needs none.
    :param columns: The column that holds each variable, as for `read_lab_data`.
    :param where: The values that a row must have to be used, as for `read_lab_data`.
    :param keep: The kinds of rows to keep that would be left out, as for `read_lab_data`.
    :param missing: The codes that stand for a blank, as for `read_lab_data`.
    :raises InputError: If the data cannot be read, or do not belong to the scenario.
    """
    experiment = read_experiment(data, scenario, columns, where, keep, missing)
    summaries, intervals, subjects, rounds, notes = [], [], [], [], list(experiment.data.notes)
    gathered = Notes()
    for treatment in experiment.treatments:
        require(DESCRIPTION, treatment.scenario)
        theory = _theory(treatment)
        people, units = _subjects(treatment, theory), _independent_units(treatment, experiment.data)
        summary = _summary(treatment, people, units)
        summaries.append(summary)
        means = people[list(MEASURES)]
        if summary["groups"] >= 2:
            means = means.groupby(units).mean()
        intervals += [(treatment.name, m, *measures.mean_interval(means[m].to_numpy())) for m in MEASURES]
        subjects.append(people.reset_index())
        rounds.append(_rounds(treatment, units if summary["groups"] >= 2 else None))
        notes += [*treatment.notes, *map(treatment.about, _cautions(treatment, theory, people, summary))]
        gathered.add(f"in treatment {quoted(treatment.name)}", _benchmark_notes(theory, people))
    return Description(
        experiment.data.source,
        pd.DataFrame(summaries).astype({"groups": "Int64"}),
        pd.DataFrame(intervals, columns=["treatment", "measure", "mean", "low", "high"]),
        pd.concat(subjects, ignore_index=True),
        pd.concat(rounds, ignore_index=True),
        notes + gathered.worded(in_full=True),
        experiment,
        _with_and_without(experiment),
    )


def _with_and_without(experiment: Experiment) -> pd.DataFrame | None:
    """Each treatment's mean order and t test, with impossible orders and without. None if it has none."""
    if experiment.alternative is None:
        return None
    rows = []
    for choice, version in zip(experiment.choices, (experiment, experiment.alternative), strict=True):
        for treatment in version.treatments:
            orders = treatment.data.frame.groupby("subject")["order"]
            test = _t_test(orders.mean(), treatment.optimum)
            rows.append((treatment.name, choice, orders.count().sum(), orders.obj.mean(), *test))
    table = pd.DataFrame(rows, columns=["treatment", "impossible", "decisions", "mean_order", "t", "p"])
    table = table[~table.duplicated(["treatment", "decisions"], keep=False)]
    return table.sort_values("treatment", kind="stable", ignore_index=True)


def _theory(treatment: Treatment) -> ShownTheory | None:
    """The theory from which the optimum comes; None if rational retailers have no equilibrium."""
    return None if np.isnan(treatment.optimum) else theory_of(with_standing_offer(treatment.scenario))


def _benchmark_notes(theory: ShownTheory | None, people: pd.DataFrame) -> list[str]:
    """The notes on the optimum, and on the first best where efficiency among rivals is measured by it."""
    if theory is None:
        return []
    uses_first_best = len(theory.names) > 1 and people["efficiency"].notna().any()
    return theory.notes + (theory.solution.first_best_notes if uses_first_best else [])


def _subjects(treatment: Treatment, theory: ShownTheory | None) -> pd.DataFrame:
    """The measures and habits of each subject, who is the index."""
    data, market = treatment.data, treatment.scenario.market
    frame = data.frame
    order, last_order = frame["order"].to_numpy(), data.lag("order")
    last_demand = treatment.demand_seen(last_order, data.lag("demand"))
    played = (frame["round"] - frame["round"].min()).to_numpy()
    is_placed = played % market.standing_orders == 0
    last_demand = np.where(played % market.feedback_every == 0, last_demand, np.nan)  # or she has not seen it
    move = np.where(is_placed, order - last_order, np.nan)
    direction = np.sign(move) * np.sign(last_demand - last_order * treatment.market.supply.mean)

    def share(holds: Any, known: Array) -> Array:
        return np.where(np.isnan(known), np.nan, holds)

    by_order = {
        "order": order,
        "efficiency": _efficiency(treatment, theory),
        "repeats": share(move == 0, move),
        "toward_demand": share(direction > 0, direction),
        "away_from_demand": share(direction < 0, direction),
        "multiples_of_5": share(order % 5 == 0, order),
    }
    own = pd.DataFrame(by_order).groupby(frame["subject"], sort=False)
    people = own.mean().assign(treatment=treatment.name)
    people["decisions"], people["sd"] = own["order"].count(), own["order"].std()
    means = people["order"].to_numpy()
    people["pull_to_centre"] = measures.pull_to_centre(means, treatment.optimum, treatment.centre)
    series = np.array([np.where(is_placed, order, np.nan), last_order, last_demand])
    people["chasing"] = [float(measures.demand_chasing(*series[:, own.indices[s]])) for s in people.index]
    return people[["treatment", "decisions", "order", "sd", *MEASURES[1:], *HABITS]]


def _expected_profits(treatment: Treatment, profiles: Array) -> Array:
    """Each seat's expected profit at the orders `profiles`; both are (markets, retailers)."""
    distinct, position = np.unique(profiles, axis=0, return_inverse=True)
    parts = np.split(distinct, range(_PROFILES_AT_ONCE, len(distinct), _PROFILES_AT_ONCE))
    return np.vstack([expected_outcome(treatment.scenario, part).profit for part in parts])[position.ravel()]


def _withheld_among_rivals(treatment: Treatment) -> list[str]:
    """The reasons, if any, why subjects who compete have no efficiency."""
    are_recorded = "group" in treatment.data.frame and len(treatment.seats) == treatment.retailers
    also = set() if are_recorded else {"unrecorded rivals"}
    return withheld(RIVALS_EFFICIENCY, treatment.scenario, also) if treatment.retailers > 1 else []


def _efficiency(treatment: Treatment, theory: ShownTheory | None) -> Array:
    """Each order's expected profit, beside its rivals' real orders, as a share of the best; (rows,)."""
    frame, n = treatment.data.frame, treatment.retailers
    found, rows = np.full(len(frame), np.nan), frame[frame["order"].notna()]
    if theory is None or theory.withheld or _withheld_among_rivals(treatment):
        return found
    if n == 1:
        best = float(_expected_profits(treatment, np.array([[treatment.optimum]]))[0, 0])
    else:
        is_whole = rows.groupby(["group", "round"])["order"].transform("size") == n
        rows = rows[is_whole].sort_values(["group", "round"])
        best = theory.solution.first_best.total_profit / n
    if len(rows):
        profits = _expected_profits(treatment, rows["order"].to_numpy().reshape(-1, n))
        found[rows.index] = measures.efficiency(profits.ravel(), best)
    return found


def _independent_units(treatment: Treatment, data: LabData) -> pd.Series | None:
    """By subject, a label that she shares with all whom she met, directly or through others.

    Subjects with different labels are independent. It is None for lone retailers, or without a group column.
    """
    frame = treatment.data.frame
    if treatment.retailers == 1 or "group" not in frame:
        return None
    subjects = frame.loc[frame["group"].notna(), "subject"].unique()
    if data.games:  # a class's students also meet at other prices, from other seats and after a change
        frame = data.frame
    everybody = pd.Index(frame["subject"].unique())
    return pd.Series(linked_subjects(frame, everybody, apart=False), everybody)[subjects]


def _varies(means: pd.Series) -> bool:
    return bool(np.ptp(means.to_numpy()) > 1e-9 * means.abs().max())


def _t_test(means: pd.Series, optimum: float) -> tuple[float, float]:
    """Student's t and its two-sided p."""
    if not _varies(means) or np.isnan(optimum):
        return np.nan, np.nan
    test = stats.ttest_1samp(means.to_numpy(), optimum)
    return float(test.statistic), float(test.pvalue)


def _summary(treatment: Treatment, people: pd.DataFrame, units: pd.Series | None) -> dict[str, Any]:
    """One treatment's row of `Description.treatments`. `units` is as from `_independent_units`."""
    means, optimum = people["order"], treatment.optimum
    t, p = _t_test(means, optimum)
    groups = None if units is None else means.groupby(units).mean()
    group_t, group_p = (np.nan, np.nan) if groups is None else _t_test(groups, optimum)
    # Rounded, so that the solver's last digits neither break ties nor hide zeros.
    gaps = np.round((means.to_numpy() - optimum) / (treatment.centre or 1), 9)
    return {
        **treatment.terms,
        "subjects": len(people),
        "decisions": treatment.data.decisions,
        "mean_order": treatment.data.frame["order"].mean(),
        "optimum": optimum,
        "centre": treatment.centre,
        "t": t,
        "p": p,
        "wilcoxon_p": np.nan if np.isnan(t) else float(stats.wilcoxon(gaps[gaps != 0]).pvalue),
        "groups": np.nan if groups is None else len(groups),
        "group_t": group_t,
        "group_p": group_p,
        "sd_between": means.std(),
        "sd_within": people["sd"].mean(),
    } | {habit: people[habit].mean() for habit in HABITS}


def _rounds(treatment: Treatment, units: pd.Series | None) -> pd.DataFrame:
    """One treatment's mean order in each round, with its interval across subjects, or across `units`."""
    frame = treatment.data.frame
    unit = frame["subject"] if units is None else frame["subject"].map(units)
    orders = frame["order"].groupby([frame["round"], unit]).mean()
    table = frame.groupby("round").agg(decisions=("order", "count"), demand=("demand", "mean"))
    intervals = [measures.mean_interval(own.to_numpy()) for _, own in orders.groupby(level=0)]
    table[["order", "low", "high"]] = intervals
    table = table.reset_index().assign(treatment=treatment.name)
    return table[["treatment", "round", "decisions", "order", "low", "high", "demand"]]


def _cautions(
    treatment: Treatment, theory: ShownTheory | None, people: pd.DataFrame, summary: dict[str, Any]
) -> list[str]:
    """Why a figure is missing, or is not what it seems."""
    found, has_optimum = [], not np.isnan(treatment.optimum)
    if not _varies(people["order"]):
        why = "There is one subject" if len(people) == 1 else "All subjects have the same mean order"
        found.append(f"{why}, so there is no test.")
    by_subject = people["order"].mean()
    if abs(by_subject - summary["mean_order"]) > 0.01 * abs(by_subject):
        found.append(
            "Some subjects made more decisions than others. The mean order counts each decision once; the "
            f"tests count each subject once, which gives {by_subject:.4g}."
        )
    if has_optimum and people["pull_to_centre"].isna().all():
        found.append("The optimum equals mean demand, so pull-to-centre is undefined.")
    elif abs(treatment.optimum - treatment.centre) < 0.05 * treatment.centre:
        found.append("The optimum is within 5% of mean demand, so pull-to-centre says little.")
    if reasons := withheld(CHASING_IN_DATA, treatment.scenario):
        found += reasons
    elif unknown := int(people["chasing"].isna().sum()):
        found.append(
            f"Chasing leaves out {unknown} of {len(people)} subjects: it needs three orders that follow a "
            "known round, with demands that vary."
        )
    if reasons := _withheld_among_rivals(treatment):
        found += reasons
    elif theory and not theory.withheld and people["efficiency"].isna().all():  # theory has its own note
        found.append(
            "Efficiency is undefined. It needs a best profit above zero and, among competitors, whole groups."
        )
    if summary["groups"] >= 2:
        found.append("Rivals are not independent, so trust group_t over t. The intervals are across groups.")
    elif treatment.retailers > 1 and len(people) > 1:
        is_linked = summary["groups"] == 1
        why = "All subjects are linked by their groups" if is_linked else "There is no group column"
        found.append(f"{why}, so tests and intervals take rivals as independent, which they may not be.")
    return found
