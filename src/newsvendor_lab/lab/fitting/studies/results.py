"""The result of a fit across studies, and its report."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....agents.policies.behavioural.calibration import Calibration
from ....files.text import counted
from ....parts.reported import Reported
from ....reports import style
from ....reports.outputs import plain
from ....reports.report import Report
from ....reports.style import Figure
from ....scenarios.scenario import Scenario, Source, load_partial
from ..estimators.estimates import Estimate
from ..scoring import accuracy_of
from .evidence import Evidence


@dataclass(frozen=True, eq=False, repr=False)
class StudiesFit(Reported):
    """`human`, fitted across studies. Every prediction is of a study that had no part in its fit.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> high, low = ({"market": {"price": 12, "cost": cost, "demand": demand}} for cost in (3, 9))
    >>> means = [nv.PublishedMean("a", high, 61, 20, 4), nv.PublishedMean("b", low, 42, 20, 4)]
    >>> fitted = nv.fit(means)
    >>> fitted.to_frame()["study"].tolist(), fitted.held_out["observed"].tolist()
    (['a', 'b'], [61.0, 42.0])
    >>> fitted.scenario(low).market.cost
    9.0
    """

    folder_kind = "fit"

    studies: list[Evidence]
    #: The fit to all of them. Give it to `human` as its `calibration`.
    calibration: Calibration
    #: The terms that were kept, with 95% intervals. `adjustment` is the mean of its logit.
    parameters: dict[str, Estimate]
    #: The fit without each study, by its name. It chose its own terms.
    without: dict[str, Calibration]
    #: One row per treatment: `observed` and `predicted` mean orders, the 95% interval from `low` to `high`,
    #: and the Wasserstein distances to simulated groups and to other studies' groups in the same design.
    held_out: pd.DataFrame
    #: The root mean squared error of a subject's next order, for each study with decisions.
    next_order_rmse: dict[str, float]
    #: Each choice of terms, and its held-out error in means and trends, in standard deviations of demand.
    contest: dict[tuple[str, ...], float]
    notes: list[str]

    @property
    def accuracy(self) -> dict[str, float]:
        """The held-out means' absolute `error`, and their intervals' `coverage` and `width`.

        Error and width are shares of demand's range, which is sqrt(12) standard deviations.
        """
        return accuracy_of(self.held_out, self.held_out["demand_range"])

    def scenario(self, game: Source | None = None) -> Scenario:
        """The fitted subjects in every seat of a game, ready for `run`.

        :param game: A scenario, or its file or table; by default that of the first treatment.
        """
        first = self.studies[0].treatments[0]
        played = first.scenario.with_values({"seasons": first.rounds}) if game is None else load_partial(game)
        return played.with_values(
            {"retailers.*.policy": "human", "retailers.*.calibration": self.calibration.to_dict()}
        )

    def to_frame(self) -> pd.DataFrame:
        """One row per study: its `accuracy` and next-order error, and the terms chosen without it."""
        return pd.DataFrame(
            {"study": name, "treatments": len(rows)}
            | accuracy_of(rows, rows["demand_range"])
            | {"next_order_rmse": self.next_order_rmse.get(str(name), np.nan)}
            | {"terms": ", ".join(k for k in self.without[str(name)].shared_terms if k != "prior_seasons")}
            for name, rows in self.held_out.groupby("study", sort=False)
        )

    def to_dict(self) -> dict[str, Any]:
        """The calibration, the estimates, the held-out predictions and the notes, as plain values."""
        keys = {
            "calibration": self.calibration.to_dict(),
            "parameters": {name: asdict(estimate) for name, estimate in self.parameters.items()},
            "accuracy": self.accuracy,
            "studies": self.to_frame(),
            "held_out": self.held_out,
            "contest": [{"terms": list(terms), "error": error} for terms, error in self.contest.items()],
            "notes": self.notes,
        }
        return plain(keys)

    def report(self) -> Report:
        """The predictions of held-out studies, and the estimates from all of them."""
        report, accuracy = Report("The human policy, fitted across studies"), self.accuracy
        report.text(
            f"{len(self.studies)} studies, {counted(len(self.held_out), 'treatment')}. With each study left "
            f"out in turn, the mean error in a treatment's mean order is {accuracy['error']:.1%} of demand's "
            f"range. The 95% intervals hold {accuracy['coverage']:.0%} of the means, and are "
            f"{accuracy['width']:.1%} of the range wide."
        )
        self._add_predictions(report)
        self._add_estimates(report)
        report.note(*self.notes)
        report.file("fit.json", self.to_dict())
        report.file("scenario.toml", self.scenario())
        return report

    def _add_predictions(self, report: Report) -> None:
        report.heading("Predictions of held-out studies")
        studies = self.to_frame()
        shown = studies.assign(**{key: studies[key].map("{:.1%}".format) for key in self.accuracy}).round(2)
        caption = (
            "Each study, predicted from the others, which also chose the terms. RMSE is of the next order."
        )
        report.table(shown.rename(columns={"next_order_rmse": "RMSE"}), caption, name="studies", data=studies)
        short = {"distance_to_simulated": "to simulated", "distance_to_real": "to real"}
        shown = self.held_out.drop(columns="demand_range").rename(columns=short).round(1)
        caption = (
            "Mean orders, and the 95% interval. The last two columns are Wasserstein distances of the real "
            "orders: to simulated groups, and to other studies' groups in the same design."
        )
        report.table(shown, caption, name="held-out", data=self.held_out)
        report.figure(self._figure, "held-out", "Predicted without the study, with the 95% interval.")

    def _add_estimates(self, report: Report) -> None:
        report.heading("The fit to all studies")
        rows = pd.DataFrame({"term": name} | asdict(estimate) for name, estimate in self.parameters.items())
        caption = (
            "Shift and rivalry are in standard deviations of demand. Adjustment is the mean of its logit."
        )
        report.table(rows.round(3), caption, name="parameters", data=rows)
        if self.contest:
            errors = [[", ".join(terms), error / math.sqrt(12)] for terms, error in self.contest.items()]
            rows = pd.DataFrame(errors, columns=["terms", "error"])
            caption = "The held-out error in means and trends that chose these terms, by a linear model."
            shown = rows.assign(error=rows["error"].map("{:.2%}".format))
            report.table(shown, caption, name="terms", data=rows)

    def _figure(self) -> Figure:
        figure, ax = style.new_figure()
        rows, places = self.held_out, np.arange(len(self.held_out))
        figure.set_figheight(1.4 + 0.22 * len(rows))
        predicted, low, high, real = (
            100 * (rows[key] - rows["optimum"]) / rows["demand_range"]
            for key in ("predicted", "low", "high", "observed")
        )
        reach = np.abs([predicted - low, high - predicted])
        ax.errorbar(predicted, places, xerr=reach, label="predicted", **style.points(0))
        ax.errorbar(real, places, label="observed", **style.points(1))
        ax.set_yticks(places, [style.label(name, 50) for name in rows["study"] + ": " + rows["treatment"]])
        ax.set_ylim(len(rows) - 0.5, -0.5)
        style.finish(ax, "Mean order less the optimum, % of demand's range", "")
        return figure
