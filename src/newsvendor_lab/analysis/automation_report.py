"""The tables, plots and reports of an automation comparison."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from ..files.writing import check_output
from ..reports import style
from ..reports.formatting import cell, with_intervals
from ..reports.outputs import save_folder
from ..reports.report import Report
from ..scenarios.scenario import Scenario
from .automation import Automation

_REGIONS = {
    "win-win": ("#b9e3d6", ""),
    "win-lose": ("#bcd9ec", "//"),
    "lose-win": ("#f8e5b9", ".."),
    "lose-lose": ("#e29a66", "xx"),
    "win": ("#b9e3d6", ""),
    "lose": ("#e29a66", "xx"),
}
_FATES = "The supplier's fate comes first, then that of the retailers together."


def _edges(ax: Axes, axis: str, values: pd.Series) -> np.ndarray:
    """The cell of each point along one axis, (points, 2). Values that are not numbers get ticks."""
    levels = list(dict.fromkeys(values))
    if pd.api.types.is_numeric_dtype(values) and values.dtype != bool and len(levels) > 1:
        at = np.sort(levels)
        cuts = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
        position = at.searchsorted(values)
    else:
        cuts, position = np.arange(len(levels) + 1) - 0.5, np.array([levels.index(value) for value in values])
        getattr(ax, f"set_{axis}ticks")(range(len(levels)), [style.label(level) for level in levels])
    ax.set(**{f"{axis}lim": (cuts[0], cuts[-1])})
    return np.column_stack([cuts[position], cuts[position + 1]])


def plot_automation_map(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The regions of an `automation_map` over two keys, or the changes in profit along one."""
    ax = style.axes(ax)
    changes = [column for column in table if column in ("supplier_change", "retailers_change")]
    keys = list(table.columns[: -len(changes) - 1])
    if len(keys) == 1:
        along = (
            table[keys[0]]
            if pd.api.types.is_numeric_dtype(table[keys[0]])
            else table[keys[0]].map(style.label)
        )
        for k, column in enumerate(changes):
            ax.plot(along, table[column], label=column.removesuffix("_change"), **style.line(k))
        ax.axhline(0, **style.guide(1))
        return style.finish(ax, style.label(keys[0]), "Change in profit from automating")
    x, y = _edges(ax, "x", table[keys[0]]), _edges(ax, "y", table[keys[1]])
    corners = np.stack([x[:, [0, 1, 1, 0]], y[:, [0, 0, 1, 1]]], axis=-1)
    named = table["outcome"].where(table["outcome"].isin(list(_REGIONS)), "a tie for some")
    for outcome in sorted(set(named), reverse=True):
        colour, hatch = _REGIONS.get(outcome, ("0.93", ""))
        outline = Outline.make_compound_path_from_polys(corners[named == outcome])
        ax.add_patch(PathPatch(outline, facecolor=colour, hatch=hatch, edgecolor="0.35", lw=0, label=outcome))
    return style.finish(ax, style.label(keys[0]), style.label(keys[1]))


def comparison_table(automation: Automation) -> pd.DataFrame:
    table = automation.table
    if len(automation.before.decisions) == 1:
        table = table.drop(index=1)  # the retailers together are the one retailer
    names = {"before": "profit before", "after": "profit after", "theory": "change"}
    shown = with_intervals(table, "simulated change").rename(columns=names)
    return shown if table["mean"].notna().any() else shown.iloc[:, :4]


def comparison_lines(automation: Automation) -> list[str]:
    lines = [f"Automated: {', '.join(automation.automated)}."]
    before, after = automation.before.supplier, automation.after.supplier
    if before and after and before.regime and after.regime:
        terms = [f"{cell(side.wholesale_price) or 'none'} ({side.regime})" for side in (before, after)]
        lines.append(f"Wholesale price: {terms[0]} before, {terms[1]} after.")
    return [
        *lines,
        f"Outcome: {automation.outcome}. {_FATES if before else 'That is for the retailers together.'}",
    ]


def document(found: Automation | pd.DataFrame) -> dict[str, Any]:
    """A comparison or a map, ready for JSON."""
    return found.to_dict() if isinstance(found, Automation) else {"points": found.to_dict("records")}


def check_automation_folder(folder: Path) -> None:
    check_output(folder, "automation", ["report.html", "automation.csv", "automation.json", "scenario.toml"])


def save_automation(found: Automation | pd.DataFrame, scenario: Scenario, folder: Path) -> None:
    """Writes a comparison or a map, with its report and its scenario."""
    report = Report(scenario.title or "Who gains from automation")
    if isinstance(found, Automation):
        table = found.table
        for line in comparison_lines(found):
            report.text(line)
        for note in found.notes:
            report.note(note)
        caption = "Profit per season, in theory. The simulated change is paired on the same demand and yield."
        report.table(comparison_table(found), caption)
    else:
        table = found
        figure, ax = style.new_figure()
        plot_automation_map(found, ax)
        report.figure(
            figure, "map", "The effect of automating, in theory. " + _FATES * bool(scenario.supplier)
        )
        report.table(found["outcome"].value_counts().rename("points").reset_index())
    save_folder(folder, "automation", report, document(found), {"automation": table}, {"scenario": scenario})
