"""The report of a run, with the plots that fit it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import NoEquilibriumError
from ..reports import style
from ..reports.formatting import with_intervals
from ..reports.report import Report
from ..scenarios.solution import solve
from ..simulation.results import Results
from . import run_plots
from .reference_orders import benchmarks
from .run_measures import measure

_MOST_RETAILERS_PLOTTED = 4


def describe_run(results: Results) -> str:
    """One sentence on what was played."""
    seasons, replications, burn_in = (results.figures[key] for key in ("seasons", "replications", "burn_in"))
    left_out = f", leaving out the first {burn_in}" if burn_in else ""
    return (
        f"Values per season. Replications: {replications:,}. Seasons: "
        f"{seasons:,}{left_out}. Seed: {results.seed}."
    )


def has_dynamics(results: Results) -> bool:
    """Whether any order differs between seasons or replications."""
    return bool(np.ptp(results.paths("order"), axis=(0, 1, 2)).any())


def _plot(
    report: Report, draw: Callable[[Axes], Axes], name: str, caption: str, height: float | None = None
) -> None:
    figure, ax = style.new_figure()
    figure.set_figheight(height or style.SIZE[1])
    draw(ax)
    report.figure(figure, name, caption)


def _dynamics(report: Report, results: Results) -> None:
    report.heading("Dynamics")
    counts = [retailer.count for retailer in results.scenario.retailers]
    for seat in np.cumsum([0, *counts[:-1]]).tolist()[:_MOST_RETAILERS_PLOTTED]:
        if np.ptp(results.paths("order")[..., seat]):
            name = results.names[seat]
            draw = partial(run_plots.plot_orders, results, retailer=seat)
            _plot(report, draw, f"orders-{seat + 1}", f"The orders of {name}, season by season.")
            draw = partial(run_plots.plot_order_distributions, results, retailer=seat)
            _plot(report, draw, f"order-distribution-{seat + 1}", f"The orders of {name}, early and late.")
    caption = "The profit that all firms together have lost against the first best."
    _plot(report, partial(run_plots.plot_lost_profit, results), "lost-profit", caption)


def run_report(results: Results) -> Report:
    scenario, marks, solved = results.scenario, benchmarks(results), solve(results.scenario)
    report = Report(scenario.title or "Simulation beside theory")
    report.text(describe_run(results))
    for note in results.notes:
        report.note(note)
    report.table(with_intervals(results.headline()), "Intervals are taken across replications.")
    height = 1.5 + 0.35 * min(len(results.names) + bool(scenario.supplier), 13)
    _plot(report, partial(run_plots.plot_profits, results), "profits", "Each firm's profit.", height)
    report.heading("Benchmarks")
    columns = {
        "Nash": [*marks.nash, marks.nash_profit],
        "first best": [*marks.first_best, marks.first_best_profit],
    }
    if not np.isnan(marks.biased).all():
        columns["equilibrium"] = [*marks.biased, solved.total_profit]
    labels = [f"order of {name}" for name in results.names] + ["profit of all firms"]
    caption = "Nash is the equilibrium if every retailer were rational."
    caption += " A supplier who sets the price sets it anew for them." * bool(scenario.supplier)
    report.table(pd.DataFrame({"": labels} | columns), caption)
    if len(results.names) == 2 and any(solved.game.sources) and (solved.contract or not scenario.supplier):
        caption = (
            "Best responses under each retailer's own belief and preference; for a rule, the unbiased one."
        )
        try:
            _plot(report, partial(run_plots.plot_best_responses, results), "best-responses", caption, 4.8)
        except NoEquilibriumError as error:
            report.note(f"There is no plot of best responses. Among rational retailers, {error}.")
    if has_dynamics(results):
        _dynamics(report, results)
    if "wholesale_price" in results.seasons and results.seasons["wholesale_price"].nunique() > 1:
        _plot(
            report, partial(run_plots.plot_price, results), "price", "The supplier's price, season by season."
        )
    report.heading("Measures")
    report.table(
        with_intervals(measure(results), "estimate"),
        "Pull to centre is 0 at the Nash order and 1 at mean demand. Demand "
        "chasing is the slope of the order "
        "on the last demand seen. Distance is in units. Convergence is to "
        "within 5% of the equilibrium order, "
        "or of the Nash order where theory has none. Efficiency is profit over the first best's.",
    )
    return report
