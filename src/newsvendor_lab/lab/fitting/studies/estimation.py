"""The fit across studies: habits from each study's decisions, then levels from all treatments' summaries."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ....agents.policies.behavioural.calibration import Calibration
from ....environments.arrays import Flags
from ....errors import InputError
from ....files.text import quoted
from ....scenarios.compatibility import FEWEST_SUBJECTS, PUBLISHED_OPTIMUM, withheld
from ...data.treatments import simulated_rounds
from ..distances import distance, from_simulated
from ..estimators.curvature import critical
from ..estimators.estimates import Estimate
from . import simulated
from .evidence import Evidence, Observed
from .habits import Habits, averaged, habits_of, next_order_rmse, obstacles
from .random_effects import FEWEST_TO_CHOOSE, Regression, Solution
from .results import StudiesFit
from .simulated import SHARE_TERMS, TERMS, terms_of, unexplained, with_terms


def _linearised(studies: Sequence[Evidence], around: Calibration, terms: Sequence[str]) -> Regression:
    """The regression whose solution is a Gauss-Newton step from a calibration."""
    treatments = [treatment for study in studies for treatment in study.treatments]
    derivatives = simulated.slopes(treatments, around, terms)
    response = unexplained(treatments, around) + derivatives @ terms_of(around)
    study = np.repeat(np.arange(len(studies)), [2 * len(study.treatments) for study in studies])
    sampling = block_diag(*(simulated.sampling_covariance(study, around) for study in studies))
    return Regression(response, derivatives, study, sampling)


def _calibration(habits: Calibration, regression: Regression, solution: Solution, rows: Flags) -> Calibration:
    """The `habits`, with the solution's terms and with the sds by which a new laboratory differs.

    The sd of its shift combines three sources: the study's effect, a treatment's own effect, and the error of
    the estimates. That error is the median over those of the `rows` that hold mean orders.
    """
    study_shift, study_adjustment, treatment, _ = solution.sds
    x = regression.slopes[rows & regression.is_mean]
    error_variance = np.median(np.sum(x @ solution.covariance * x, axis=1))
    shift = np.sqrt(study_shift**2 + (treatment**2 + error_variance) / np.median(x[:, 0]) ** 2)
    effects = {"laboratory_shift": float(shift), "laboratory_adjustment": float(study_adjustment)}
    return with_terms(habits, solution.values).replaced(effects)


class _Fitter:
    """Fits any subset of the studies. Only the derivatives of the simulation are shared between such fits."""

    def __init__(self, studies: Sequence[Evidence], habits: dict[int, Habits]) -> None:
        self.studies, self.habits = studies, habits
        self.everyone = list(range(len(studies)))
        start = averaged(list(habits.values()))
        terms = self.terms(self.everyone)
        rough = _linearised(studies, start, terms)
        rows = rough.rows_of(self.everyone)
        start = _calibration(start, rough, rough.solve(terms, rows), rows)
        self.regression = _linearised(studies, start, terms)

    def terms(self, kept: Sequence[int]) -> list[str]:
        compete = any(treatment.has_rivalry for k in kept for treatment in self.studies[k].treatments)
        return [name for name in TERMS if compete or name != "rivalry"]

    def fit(self, kept: Sequence[int]) -> tuple[Calibration, Solution]:
        regression, habits = self.regression, averaged([self.habits[k] for k in kept if k in self.habits])
        solution, rows = regression.best(self.terms(kept), kept), regression.rows_of(kept)
        calibration = _calibration(habits, regression, solution, rows)
        # One more step corrects the linear model by what this very calibration does.
        treatments = [treatment for k in kept for treatment in self.studies[k].treatments]
        theirs = np.isin(regression.study, kept)
        linear = regression.slopes[theirs] @ terms_of(calibration)
        response = np.nan_to_num(unexplained(treatments, calibration) + linear)
        solution = replace(solution, unlimited=solution.weights[:, theirs] @ response)
        calibration = with_terms(calibration, solution.values)
        return calibration.replaced({name: None for name in TERMS if name not in solution.terms}), solution


def _predicted(treatment: Observed, calibration: Calibration, others: list[Observed]) -> dict[str, Any]:
    """One row of `held_out`: a treatment's mean order, beside simulated repeats under a calibration.

    Its orders are also compared with those of the groups among `others` that played the same design.
    """
    repeats = simulated.repeats(treatment, calibration)
    means = repeats.mean(axis=(1, 2))
    low, high = np.quantile(means, [0.025, 0.975])
    row = {"study": treatment.study, "treatment": treatment.name, "optimum": treatment.optimum}
    row |= {"demand_range": treatment.demand_range, "observed": treatment.summaries[0]}
    row |= {"predicted": means.mean(), "low": low, "high": high}
    row |= {"distance_to_simulated": np.nan, "distance_to_real": np.nan}
    if (orders := treatment.orders) is not None:
        row["distance_to_simulated"] = from_simulated(orders, repeats)
        groups = [one.orders for one in others if one.orders is not None and one.same_design(treatment)]
        if groups:
            row["distance_to_real"] = np.mean([distance(orders, group) for group in groups])
    return row


def _estimates(solution: Solution, studies: int) -> dict[str, Estimate]:
    reaches = critical(studies) * np.sqrt(np.diag(solution.covariance))
    found = {}
    for name, value, reach in zip(TERMS, solution.values.tolist(), reaches.tolist(), strict=True):
        low, high = (0.0, 1.0) if name in SHARE_TERMS else (-np.inf, np.inf)
        found[name] = Estimate(value, max(value - reach, low), min(value + reach, high))
    return {name: found[name] for name in solution.terms}


def _notes(studies: Sequence[Evidence], habits: dict[int, tuple[Habits, bool]]) -> Iterator[str]:
    for k, study in enumerate(studies):
        about = f"Study {quoted(study.study)}"
        yield from (f"{about}: {note}" for note in (study.sample.notes if study.sample else ()))
        for one in () if study.sample else study.treatments:
            said = simulated_rounds(one.scenario, one.rounds)[1] + withheld(PUBLISHED_OPTIMUM, one.scenario)
            yield from (f"{about}, treatment {quoted(one.name)}: {note}" for note in said)
        if reasons := obstacles(study):
            yield f"{about} counts only by its means and trends, because {reasons[0]}."
        elif study.sample and k not in habits:
            yield f"{about} has under {FEWEST_SUBJECTS} subjects, so only its means and trends count."
        if k in habits and not habits[k][1]:
            yield f"{about}: the search for its subjects' habits did not converge."
    if len(habits) < 2:
        yield (
            f"Wherever no study with the decisions of {FEWEST_SUBJECTS} subjects is left, the subjects' "
            "habits and differences are those that `human` has by default. If these studies went into those, "
            "the held-out errors flatter."
        )
    if len(studies) <= FEWEST_TO_CHOOSE:
        yield (
            f"It takes {FEWEST_TO_CHOOSE} studies to choose terms; any fit to fewer keeps them all. With so "
            "few, how much laboratories differ is largely assumed, and the intervals are rough."
        )


def fit_studies(studies: Sequence[Evidence], progress: Callable[[float], None] | None = None) -> StudiesFit:
    """Fits `human` to all the studies, and again without each, to predict it."""
    if len(studies) < 2:
        raise InputError(
            f"a fit across studies needs at least 2, not {len(studies)}. For one data set, give it alone."
        )
    steps = count(1)

    def tick() -> None:
        if progress:
            progress(next(steps) / (2 * len(studies) + 1))

    habits = {}
    for k, study in enumerate(studies):
        if found := habits_of(study):
            habits[k] = found
        tick()
    fitter = _Fitter(studies, {k: found for k, (found, _) in habits.items()})
    calibration, solution = fitter.fit(fitter.everyone)
    tick()
    without, rows, errors = {}, [], {}
    for k, study in enumerate(studies):
        kept = [other for other in fitter.everyone if other != k]
        without[study.study] = left_out = fitter.fit(kept)[0]
        others = [treatment for other in kept for treatment in studies[other].treatments]
        rows += [_predicted(treatment, left_out, others) for treatment in study.treatments]
        if (error := next_order_rmse(study, left_out)) is not None:
            errors[study.study] = error
        tick()
    contest = fitter.regression.contest(fitter.terms(fitter.everyone), fitter.everyone)
    estimates, notes = _estimates(solution, len(studies)), list(_notes(studies, habits))
    held_out = pd.DataFrame(rows)
    return StudiesFit(list(studies), calibration, estimates, without, held_out, errors, contest, notes)
