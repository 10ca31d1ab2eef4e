"""The report of a sweep."""

from itertools import islice

import numpy as np
import pandas as pd

from ...reports.formatting import cell
from ...reports.report import Report
from ...scenarios.toml_text import toml_text
from .design import Axis, shown
from .experiment import Experiment
from .plots import Curves, curve_plot, heat_map, panel_plot
from .tables import MOST_SEATS, Overview, Series

_KINDS = {
    "grid": "A grid",
    "sobol": "A Sobol sample",
    "lhs": "A Latin hypercube",
    "saltelli": "A Saltelli sample",
}


def _extent(axis: Axis) -> str:
    if axis.interval:
        return f"uniform from {cell(axis.values[0])} to {cell(axis.values[1])}"
    values = [cell(shown(value)) for value in axis.values]
    return (
        ", ".join(values)
        if len(values) <= 12
        else f"{', '.join(values[:3])}, …, {values[-1]} ({len(values):,} values)"
    )


def _add_plots(report: Report, experiment: Experiment, overview: Overview) -> None:
    design = experiment.design
    series = {key: values for key, values in overview.series.items() if not np.isnan(values[::2]).all()}
    seats = sorted(overview.names)
    groups = {
        "order": [Series(seat, "order") for seat in seats],
        "profit": [Series(seat, "profit") for seat in seats] + [Series("supplier", "profit")],
        "wholesale price": [Series("supplier", "wholesale_price")],
        "total profit": [Series("all firms", "profit"), Series("first best", "profit")],
    }
    for figure, members in groups.items():
        present = [member for member in members if member in series]
        curves: Curves = [(overview.label(member.firm), series[member]) for member in present]
        if not curves:
            continue
        title, file = figure.capitalize(), figure.replace(" ", "-")
        report.heading(title)
        if len(design.axes) == 1:
            marks = "" if experiment.theory_only else " Open points are simulated means with 95% intervals."
            report.figure(curve_plot(design, figure, curves), file, f"{title} per season.{marks}")
        elif len(design.axes) == 2:
            for member, (name, values) in zip(present, curves, strict=True):
                blank = " Blank where there is no value." * any(
                    0 < np.isnan(v).sum() < len(v) for v in values[::2]
                )
                page = heat_map(design, figure, values)
                report.figure(
                    page, f"{file}-{member.firm}".replace(" ", "-"), f"{title} per season: {name}.{blank}"
                )
        else:
            how = (
                "averaged over the other keys"
                if design.kind == "grid"
                else "one mark for each point (at most 2,000)"
            )
            for first in range(0, len(design.axes), 3):
                page = panel_plot(
                    design, figure, curves, list(range(first, min(first + 3, len(design.axes))))
                )
                report.figure(page, f"{file}-{first // 3 + 1}", f"{title} per season, {how}.")


def sweep_report(experiment: Experiment, overview: Overview, indices: pd.DataFrame | None) -> Report:
    scenario, design = experiment.scenario, experiment.design
    report = Report(f"Sweep: {scenario.title}" if scenario.title else "Sweep")
    seeds = (
        "The seed is varied."
        if "seed" in design.keys
        else f"Every point has the seed {scenario.seed}, so their sampling errors tend to go the same way."
    )
    what = "Theory only: nothing is simulated." if experiment.theory_only else seeds
    report.text(
        f"{_KINDS[design.kind]} of {design.size:,} points. {what} All the figures are in summary.csv."
    )
    report.table(pd.DataFrame({"key": design.keys, "values": [_extent(axis) for axis in design.axes]}))
    for caution in overview.cautions(design):
        report.note(caution)
    if len(overview.names) == MOST_SEATS:
        report.text(f"The plots cover the first {MOST_SEATS} retailers.")
    if failures := overview.failures:
        report.heading("Failed points")
        rows = [
            {"point": point} | design.cells(point - 1) | {"reason": reason}
            for point, reason in islice(failures.items(), 50)
        ]
        report.table(
            pd.DataFrame(rows), f"{len(failures):,} failed{'; these are the first' * (len(failures) > 50)}."
        )
    if indices is not None and len(indices):
        report.heading("Sensitivity")
        table = indices[["name", "figure", "source", "key"]].copy()
        for index in ("first_order", "total"):
            pairs = zip(indices[index], indices[f"{index}_high"] - indices[index], strict=True)
            table[index] = [f"{estimate:z.2f} ± {reach:.2f}" for estimate, reach in pairs]
        report.table(
            table,
            "Sobol' indices with 95% bootstrap intervals: the share of a figure's variance that is due to "
            "a key alone (first order), and together with its interactions (total).",
        )
    _add_plots(report, experiment, overview)
    report.heading("The experiment")
    report.code(toml_text(scenario.to_dict())[:20_000], "The scenario, before the keys are varied")
    if overview.versions:
        report.text(f"Versions: {'; '.join(overview.versions)}.")
    return report
