"""The report of a sweep."""

from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...reports.formatting import cell
from ...reports.report import Report
from ...reports.words import distinct_words, phrase, words
from ...scenarios.toml_text import toml_text
from .experiment import Experiment
from .finding import add_finding
from .map_options import MapOptions
from .plots import Curves, curve_plot, heat_map, line_plot, of_firm, panel_plot
from .point_tables import point_tables, sources
from .points import Axis, Design, in_words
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
    values = [in_words(value) for value in axis.values]
    if len(values) <= 12:
        return ("; " if any("," in value for value in values) else ", ").join(values)
    return f"{', '.join(values[:3])}, …, {values[-1]} ({len(values):,} values)"


def _keys_at(design: Design, labels: list[str], point: int) -> dict[str, object]:
    return dict(zip(labels, design.cells(point).values(), strict=True))


def _add_two_keys(
    report: Report, experiment: Experiment, maps: MapOptions, figure: str, name: str, values: Array, file: str
) -> None:
    """One firm's figure over two keys, and its ratio to the baseline if there is one.

    It is drawn as lines if one key has few values, unless an option of the maps was asked for.
    """
    design, scenario = experiment.design, experiment.scenario
    title, label = words(figure), of_firm(figure, name)
    caption = f"{title} per season: {name}."
    if design.short_key is not None and not (maps.contours or maps.baseline):
        report.figure(partial(line_plot, design, label, values, design.short_key, scenario), file, caption)
        return
    if any(np.isnan(layer).any() for layer in sources(values).values()):
        caption += " Blank where there is no value."
    report.figure(partial(heat_map, design, label, values, scenario, maps.contours), file, caption)
    if not maps.baseline:
        return
    ratios, baseline = maps.ratios(design, values), maps.describe_baseline(design, scenario)
    if sources(ratios):
        caption = f"{title}, as a ratio to that at {baseline}: {name}. Blank unless that is positive."
        draw = partial(heat_map, design, label, ratios, scenario, maps.contours, is_ratio=True)
        report.figure(draw, f"{file}-ratio", caption)
    else:
        report.text(f"{title} of {name} has no ratio, since it is not positive at {baseline}.")


def _add_plots(
    report: Report, experiment: Experiment, maps: MapOptions, figure: str, curves: Curves, files: list[str]
) -> None:
    """The plots of one figure. `files` has a name for each of the curves."""
    design, scenario = experiment.design, experiment.scenario
    title, file = words(figure), figure.replace(" ", "-")
    if len(design.axes) == 1:
        marks = "" if experiment.theory_only else " Open points are simulated means with 95% intervals."
        report.figure(
            partial(curve_plot, design, title, curves, scenario), file, f"{title} per season.{marks}"
        )
    elif len(design.axes) == 2:
        for own_file, (name, values) in zip(files, curves, strict=True):
            _add_two_keys(report, experiment, maps, figure, name, values, own_file)
    else:
        is_grid = design.kind == "grid"
        how = "averaged over the other keys" if is_grid else "one mark for each point (at most 2,000)"
        if is_grid and any(np.isnan(row).any() for _, values in curves for row in sources(values).values()):
            how += ". An average that would lack a point is left out"
        for first in range(0, len(design.axes), 3):
            keys = list(range(first, min(first + 3, len(design.axes))))
            draw = partial(panel_plot, design, title, curves, keys, scenario)
            report.figure(draw, f"{file}-{first // 3 + 1}", f"{title} per season, {how}.")


def _figures(
    experiment: Experiment, overview: Overview, maps: MapOptions, labels: list[str], report: Report
) -> None:
    intervals = "" if experiment.theory_only else " In a table, ± gives the 95% interval."
    report.text(f"All the figures are in summary.csv.{intervals}")
    if len(overview.names) == MOST_SEATS:
        report.text(f"The plots and tables cover the first {MOST_SEATS} retailers.")
    series = {key: values for key, values in overview.series.items() if sources(values)}
    seats = sorted(overview.names)
    firms: list[int | str] = [*seats, "supplier"]
    groups = {
        "order": [Series(seat, "order") for seat in seats],
        **{name: [Series(firm, name) for firm in firms] for name in overview.decisions},
        "profit": [Series(seat, "profit") for seat in seats] + [Series("supplier", "profit")],
        "wholesale price": [Series("supplier", "wholesale_price")],
        "total profit": [Series("all firms", "profit"), Series("first best", "profit")],
    }
    for figure, members in groups.items():
        present = [member for member in members if member in series]
        curves: Curves = [(overview.in_words(member.firm), series[member]) for member in present]
        if not curves:
            continue
        report.heading(words(figure))
        files = [f"{figure}-{member.firm}".replace(" ", "-") for member in present]
        _add_plots(report, experiment, maps, figure, curves, files)
        for file, (name, values) in zip(files, curves, strict=True):
            tables = point_tables(experiment.design, labels, words(figure), values)
            for k, (source, table) in enumerate(tables.items()):
                caption = f"{words(figure)} per season: {name}"
                caption += f", {source}" if len(tables) > 1 else ""
                stem = f"{file}-{source.replace(' ', '-')}" if k else file
                report.table(table, caption, name=stem, folded=True, formats=["tex"])


def _failures(design: Design, failures: dict[int, str], labels: list[str], report: Report) -> None:
    report.heading("Failed points")
    rows = [
        {"Point": point} | _keys_at(design, labels, point - 1) | {"Reason": reason}
        for point, reason in islice(failures.items(), 50)
    ]
    caption = f"{len(failures):,} failed" + ("; these are the first." if len(failures) > len(rows) else ".")
    # A saved table would outlive the failures, once the sweep has been resumed.
    report.table(pd.DataFrame(rows), caption, name="failures", formats=[])


def _sensitivity(indices: pd.DataFrame, labels: dict[str, str], report: Report) -> None:
    report.heading("Sensitivity")
    table = indices[["name", "figure", "source", "key"]].assign(
        figure=indices["figure"].map(phrase), key=indices["key"].map(labels)
    )
    for index in ("first_order", "total"):
        pairs = zip(indices[index], indices[f"{index}_high"] - indices[index], strict=True)
        table[index] = [f"{estimate:z.2f} ± {reach:.2f}" for estimate, reach in pairs]
    caption = (
        "Sobol' indices with 95% bootstrap intervals: the share of a figure's variance that is due to "
        "a key alone (first order), and together with its interactions (total)."
    )
    report.table(table, caption, name="sensitivity", data=indices)


def _experiment(experiment: Experiment, overview: Overview, report: Report) -> None:
    report.heading("The experiment")
    report.code("\n".join(experiment.design.keys), "The varied keys, as summary.csv names them")
    report.code(toml_text(experiment.scenario.to_dict())[:20_000], "The scenario, before the keys are varied")
    if overview.versions:
        report.text(f"Versions: {'; '.join(overview.versions)}.")


def sweep_report(
    experiment: Experiment, overview: Overview, indices: pd.DataFrame | None, maps: MapOptions
) -> Report:
    scenario, design = experiment.scenario, experiment.design
    labels = distinct_words(design.keys, scenario)
    report = Report(f"Sweep: {scenario.title}" if scenario.title else "Sweep")
    if experiment.theory_only:
        what = "Theory only: nothing is simulated."
    elif "seed" in design.keys:
        what = "The seed is varied."
    else:
        what = f"Every point has the seed {scenario.seed}, so their sampling errors tend to go the same way."
    add_finding(report, design, overview, labels, indices)
    report.text(f"{_KINDS[design.kind]} of {design.size:,} points. {what}", brief=False)
    varied = pd.DataFrame({"Varied": labels, "Values": [_extent(axis) for axis in design.axes]})
    report.table(varied, "The keys that are varied", name="varied", formats=["tex"], brief=False)
    report.note(*overview.worded_notes(experiment))
    if overview.failures:
        report.text(f"{len(overview.failures):,} of the points failed.")
        report.details(partial(_failures, design, overview.failures, labels))
    if indices is not None and len(indices):
        report.details(partial(_sensitivity, indices, dict(zip(design.keys, labels, strict=True))))
    report.details(partial(_figures, experiment, overview, maps, labels))
    report.details(partial(_experiment, experiment, overview))
    return report
