"""The plot and the report of a power analysis."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..reports import style
from ..reports.formatting import number
from ..reports.outputs import save_folder
from ..reports.report import Report
from .power import Power


def plot_power(found: Power, ax: Axes | None = None) -> Axes:
    """Power against the number of subjects, with its Monte Carlo 95% interval."""
    ax, curve, look = style.axes(ax), found.curve, style.line(0)
    ax.fill_between(curve["subjects"], curve["low"], curve["high"], color=look["color"], alpha=0.18, lw=0)
    ax.plot(curve["subjects"], curve["power"], label="power", marker="o" if len(curve) < 15 else "", **look)
    ax.axhline(found.target, label="target", **style.guide(0))
    ax.axhline(found.significance, label="significance level", **style.guide(1))
    if found.needed:
        ax.axvline(found.needed, label=f"needed: {found.needed}", **style.guide(2))
    ax.set_ylim(0, 1.02)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.finish(ax, "Subjects per treatment", "Power")


def treatments_table(found: Power) -> pd.DataFrame:
    table = found.treatments.dropna(axis=1, how="all")
    table = table.assign(**{key: [number(value, 4) for value in table[key]] for key in ("mean", "sd")})
    return table.rename(columns={"mean": f"mean {found.measure}", "sd": "sd between units"})


def method(found: Power) -> str:
    return (
        f"Power is the share of {found.experiments:,} simulated experiments in which a two-sided Welch test "
        f"on the units' mean {found.measure}s finds a difference. Seed: {found.seed}."
    )


def save_power(found: Power, folder: Path) -> None:
    """Writes the report, the figures as JSON, the curve and both scenarios."""
    report = Report("Power to tell two treatments apart")
    report.text(found.verdict)
    for note in found.notes:
        report.note(note)
    figure, ax = style.new_figure()
    plot_power(found, ax)
    report.figure(figure, "power", method(found) + " The band is the Monte Carlo 95% interval.")
    report.table(treatments_table(found), "The simulated treatments.")
    report.table(found.headline(), "Power by the number of subjects per treatment.")
    scenarios = dict(zip("ab", found.scenarios, strict=True))
    save_folder(folder, "power", report, found.to_dict(), {"curve": found.curve}, scenarios)
