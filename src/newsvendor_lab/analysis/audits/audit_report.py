"""The report of an audit, its plot, and its part of a run's page."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...agents.policy import foreseen_optimiser
from ...files.text import counted, listed
from ...reports import style
from ...reports.formatting import estimate_in_words, number, with_intervals
from ...reports.report import Report
from ...reports.words import phrase
from ...scenarios.compatibility import PAGE_AUDIT, PAGE_PRICES, withheld
from ...scenarios.scenario import Scenario
from ...solving.notes import listed_names
from .audit import Audit, audit_of, representatives

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...simulation.results import Results

_MOST_CURVES, _MOST_POINTS = 6, 200
#: A run's page audits at most so many seasons, and so many retailers' seasons over all replications.
_MOST_SEASONS, _MOST_ROWS = 5000, 2_000_000


def plot_gains(audit: Audit, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """What each firm's best standing decision would have gained, season by season. It falls as a firm learns.

    It shows the first six firms whose gains differ. A long run is averaged over stretches of seasons.

    :param audit: what `nv.audit` gave.
    :param ax: the axes to draw on; new ones by default.
    :param label: the name of this audit, where several share the axes.

    >>> found = nv.audit({"market": market, "retailers": [{"policy": "gradient"}], "seed": 1})
    >>> nv.plots.plot_gains(found).get_xlabel()
    'Season'
    """
    ax, gains = style.axes(ax), audit.gains_by_season
    length = -(-len(gains) // _MOST_POINTS)  # of equal length, so that the noise is equally large throughout
    stretches = np.split(np.arange(len(gains)), range(length, len(gains), length))
    seasons = [stretch.mean() + 1 for stretch in stretches]
    firms = np.sort(np.unique(gains, axis=1, return_index=True)[1]).tolist()
    if len(firms) > _MOST_CURVES:  # the last may be the supplier
        firms = [*firms[: _MOST_CURVES - 1], firms[-1]]
    for firm in firms:
        run = style.next_run(ax, ", ".join(filter(None, [audit.firms["name"][firm], label])))
        means = [gains[stretch, firm].mean() for stretch in stretches]
        ax.plot(seasons, means, label=run.name, marker="o" if len(gains) == 1 else "", **run.line)
    ax.axhline(0, zorder=0, **style.guide(1))
    if burn_in := audit.scenario.burn_in:
        ax.axvspan(0.5, burn_in + 0.5, color="0.93", zorder=-1, label=style.once(ax, "burn-in"))
    style.whole_ticks(ax)
    return style.finish(ax, "Season", "Gain from the best standing decision")


def _add_gains(audit: Audit, report: Report, notes: list[str]) -> None:
    firms = audit.to_frame()
    shown = firms.assign(
        decision=firms["decision"].map(phrase),
        best=["unbounded" if np.isinf(best) else number(best, 4) for best in firms["best"]],
        profit=[number(profit, 4) for profit in firms["profit"]],
    )
    for column in firms.filter(regex="^best_"):
        shown[column] = ["" if np.isnan(best) else number(best, 4) for best in firms[column]]
        shown = shown.rename(columns={column: f"best {phrase(column.removeprefix('best_'))}"})
    table = with_intervals(shown.rename(columns={"gain": "mean", "best": "best standing"}), "gain")
    caption = "Each firm's best standing decision, kept in every season, and what it would add to its profit"
    report.table(table, caption, name="audit", data=firms)
    method = (
        "The gain is what a firm would have earned per season beyond its real profit, had it alone kept to "
        "its best decision from season 1. A retailer's rivals decide as they really did."
    )
    if audit.supplier:
        method += " The retailers are simulated again at the supplier's price, and his other terms stay."
    method += (
        f" Replications: {audit.chosen_on:,} to choose the decisions, and {audit.valued_on:,} to value them. "
        "The intervals allow for the sampling error of both steps."
    )
    report.text(method, brief=False)
    report.note(*notes)
    caption = "What each firm's best standing decision would have gained in each season."
    report.plot(partial(plot_gains, audit), "gains", caption)


def _finding(firms: pd.DataFrame) -> str:
    """How many firms gain beyond doubt, and the largest gain. Rounding error does not count as a gain."""
    if endless := list(firms["name"][np.isinf(firms["best"])]):
        return f"For {listed_names(endless)}, a larger order is always better, so there is no best order."
    gainers = firms[firms["low"] > 1e-9 * firms["profit"].abs()]
    top = (gainers if len(gainers) else firms).sort_values("gain", ascending=False, kind="stable").iloc[0]
    gain = estimate_in_words(top["gain"], top["low"], top["high"], " a season")
    if gainers.empty:
        return (
            "No firm is shown to gain by keeping to one decision in every season. "
            f"The largest estimate is {gain}, for {top['name']}."
        )
    further = top.filter(regex="^best_").dropna()
    best = {top["decision"]: top["best"]} | {key.removeprefix("best_"): further[key] for key in further.index}
    decisions = listed([f"best {phrase(name)} is {number(value, 4)}" for name, value in best.items()])
    return (
        f"Keeping to one decision in every season is shown to pay for {len(gainers):,} of "
        f"{counted(len(firms), 'firm')}. The largest estimate is {gain}, for {top['name']}, "
        f"whose {decisions}."
    )


def audit_report(audit: Audit) -> Report:
    scenario = audit.scenario
    report = Report(f"Audit: {scenario.title}" if scenario.title else "Audit")
    left_out = f", leaving out the first {scenario.burn_in}" if scenario.burn_in else ""
    report.finding(_finding(audit.firms))
    _add_gains(audit, report, audit.notes)
    report.text(f"Seasons: {scenario.seasons:,}{left_out}. Seed: {scenario.seed}.")
    report.file("scenario.toml", scenario)
    return report


def _is_slow_to_reprice(scenario: Scenario) -> bool:
    """Whether rivals, a population or rules must be solved at each price, when the run needed only one."""
    if scenario.supplier is None or scenario.supplier.policy.anticipates:
        return False
    is_hard = len(scenario.seats) > 1 or bool(scenario.always_foreseen)
    return any(
        foreseen_optimiser(policy) and (table.population or is_hard)
        for table in scenario.retailers
        for policy in filter(None, (table.policy, table.system))
    )


def add_audit(results: Results, report: Report) -> None:
    """The audit's part of a run's page. A large run is audited on fewer replications, or not at all."""
    scenario = results.scenario
    report.heading("Audit")
    rows = scenario.seasons * len(scenario.seats) * scenario.market.cohort
    affordable = _MOST_ROWS // (rows * max(len(set(representatives(results.phases))) // 4, 1))
    is_large = scenario.seasons > _MOST_SEASONS or affordable < 30
    reasons = withheld(PAGE_AUDIT, scenario, {"large run"} if is_large else ())
    if not reasons:
        reasons = withheld(PAGE_PRICES, scenario, {"slow repricing"} if _is_slow_to_reprice(scenario) else ())
        found = audit_of(results.phases, min(scenario.replications, affordable), with_supplier=not reasons)
        _add_gains(found, report, found.own_notes)
    if reasons:
        report.text(reasons[0])
