"""Fitted models, held against data that had no part in their estimates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...environments.arrays import Array
from ...parts.reported import Reported
from ...reports.outputs import plain
from ...reports.report import Report
from ...scenarios.compatibility import check_fit_options
from ..data.experiment import Experiment
from .counterfactual import INTERVALS, REPLICATIONS, WhatIf, readable
from .estimators.point import Errors, Point
from .estimators.varying import integrated
from .sample import Sample
from .specification import Specification


def scores(model: Specification, point: Point | None, candidates: Array, sample: Sample) -> dict[str, Any]:
    """A population's log likelihood in new data, and its error in each next order from round 2 on.

    `candidates` are equally likely subjects, (points, unknowns). Without a `point`, they are the population.
    """
    if point is not None and point.sigma.any():
        by_subject = integrated(point, sample)
    else:
        logs = model.log_likelihoods(sample, sample.everybody, candidates)
        by_subject = logsumexp(logs, axis=1, b=1 / len(candidates))
    total = float(by_subject.sum())
    rmse = sample.rmse(model.predictions(sample, sample.everybody, candidates)[0])
    return {
        "log_likelihood": total,
        "per_order": total / sample.decisions,
        "rmse": np.nan if rmse is None else rmse,
    }


def mean_orders(errors: Errors, misfit: float, sample: Sample) -> pd.DataFrame:
    """Each treatment's mean order, beside what the population does in its game, blind to its data."""
    check_fit_options(mean_orders=True, varying_price=sample.price_varies)
    rows = []
    for panel in sample.panels:
        played = WhatIf(sample, panel, {}, {}, REPLICATIONS)
        observed = {"treatment": panel.treatment.name, "observed": panel.treatment.data.frame["order"].mean()}
        rows.append(observed | played.mean_order(played.predict(errors, misfit)[0]).to_dict())
    return pd.DataFrame(rows).rename(columns={"mean": "predicted"})


def accuracy_of(rows: pd.DataFrame, unit: float | pd.Series = 1.0) -> dict[str, float]:
    """How near the `predicted` mean orders came to those `observed`, in a table with a row for each.

    It gives the mean absolute `error`, and the `coverage` and mean `width` of the intervals from `low` to
    `high`. Those of any intervals for a new group begin with "new_". Error and width are divided by `unit`.
    """
    found = {"error": float(((rows["predicted"] - rows["observed"]).abs() / unit).mean())}
    for prefix in ("", "new_"):
        if f"{prefix}low" in rows and rows[f"{prefix}low"].notna().all():
            low, high = rows[f"{prefix}low"], rows[f"{prefix}high"]
            found[f"{prefix}coverage"] = float(rows["observed"].between(low, high).mean())
            found[f"{prefix}width"] = float(((high - low) / unit).mean())
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Score(Reported):
    """How well fitted models predict other data. Nothing is estimated again."""

    experiment: Experiment
    sample: Sample
    #: One row per model: its `log_likelihood`, that `per_order`, and the `rmse` of the next order.
    models: pd.DataFrame
    #: For the first model, one row per treatment: the `observed` and `predicted` mean order, with the
    #: intervals of a counterfactual. None if that model has none.
    treatments: pd.DataFrame | None
    notes: list[str]

    @property
    def accuracy(self) -> dict[str, float]:
        """The mean absolute `error` in mean orders, and both intervals' `coverage` and mean `width`."""
        return {} if self.treatments is None else accuracy_of(self.treatments)

    def to_frame(self) -> pd.DataFrame:
        """One row per model."""
        return self.models.copy()

    def to_dict(self) -> dict[str, Any]:
        keys = {
            "subjects": len(self.sample.subjects),
            "decisions": self.sample.decisions,
            "models": self.models,
            "treatments": [] if self.treatments is None else self.treatments,
            "accuracy": self.accuracy,
            "notes": self.notes,
            "understood": self.experiment.to_dict(),
        }
        return plain(keys)

    def add_to(self, report: Report) -> None:
        sample, accuracy = self.sample, self.accuracy
        report.text(f"{sample.overview}. {sample.data.roles}")
        shown = self.models[["model"]].copy()
        shown["log L"] = self.models["log_likelihood"].map("{:.1f}".format)
        shown["per order"] = self.models["per_order"].map("{:.3f}".format)
        shown["RMSE"] = self.models["rmse"].map("{:.2f}".format).replace("nan", "")
        caption = "Scores, with nothing estimated again. RMSE is that of a subject's next order"
        report.table(shown, caption, name="scores", data=self.models)
        if self.treatments is not None:
            text = f"On the other data, {self.models['model'][0]} misses a mean order by "
            text += f"{accuracy['error']:.1f} on average."
            for prefix, kind in (("", "The 95% intervals"), ("new_", "Those for a new group")):
                if f"{prefix}width" in accuracy:
                    coverage, width = accuracy[f"{prefix}coverage"], accuracy[f"{prefix}width"]
                    text += f" {kind} hold {coverage:.0%} of the means, and are {width:.1f} wide."
            report.text(text)
            shown, caption = readable(self.treatments), "Each treatment's mean order, and its prediction"
            report.table(shown, caption, name="scored-treatments", data=self.treatments, brief=False)
            report.text(INTERVALS, brief=False)
        report.note(*self.notes)

    def report(self) -> Report:
        """The scores, and the predictions of the treatments' mean orders."""
        report = Report("Fitted models on other data")
        self.add_to(report)
        return report
