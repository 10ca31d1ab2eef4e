"""The report of a run, with the plots that fit it."""

import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import NoEquilibriumError, PolicyError
from ...files.text import MEGABYTE, read_bytes
from ...reports import style
from ...reports.equilibrium import AT_REST, REGIMES, add_feature_theory, benchmarks_in_words
from ...reports.findings import against_nash, nash_conditions, orders_in_words, who_earns
from ...reports.formatting import estimate_in_words, number, with_intervals
from ...reports.report import Report
from ...reports.words import phrase, words
from ...scenarios.compatibility import MEAN_STEP, NASH_LOSS, PAGE_PORTRAIT, PAGE_RESPONSES, PATHS, withheld
from ...scenarios.toml_text import storable, toml_text
from ...simulation.checks.self_check import disagreement_notes
from ...simulation.results import Results, half_width
from ...solving.phases import Circumstances
from ..audits.audit_report import add_audit
from ..figures import phase_portrait, run_plots
from ..figures.learning_paths import HELD
from .planner import withheld_planner
from .reference_orders import benchmarks, decision_benchmarks, terms_notes, withheld_decisions
from .run_measures import measure_notes, measure_table

#: Raise this when a run's folder changes, and keep every earlier number readable in `open_results`.
#: Format 2 adds the grain. A run that keeps every season is written as format 1, which any release reads.
FORMAT = 2
_MOST_RETAILERS_PLOTTED = 4
#: A phase portrait plays the scenario again, which a long run should not have to wait for.
_MOST_SEASONS_PLAYED_AGAIN = 2000
#: A run of fewer seasons, over all replications, would wait far longer for a simulated flow than for itself.
_SMALL_RUN = 10_000


def run_report(results: Results, plugins: Sequence[Path] = ()) -> Report:
    """The summary of a saved run reads only its stored figures, and so needs none of a user's policies."""
    report = Report(results.settings.get("title") or "Simulation beside theory")
    alarms = disagreement_notes(results.figures)
    report.note(*alarms)
    conditions = nash_conditions(results.settings, results.benchmarks)
    _add_finding(results, report, conditions)
    _add_figures(results, report)
    report.text(describe_run(results))
    if regime := (results.figures["supplier"] or {}).get("regime"):
        when = ", after the last change" if results.settings.get("changes") else ""
        if any(table.get("automate_at", 1) > 1 for table in results.settings["retailers"]):
            when = ", in the last season"
        report.text(f"Regime in theory{when}: {REGIMES[regime]}.", brief=False)
    for sentence in benchmarks_in_words(results.benchmarks, conditions):
        report.text(sentence)
    add_feature_theory(report, results.figures.get("features"))
    report.note(*(note for note in results.notes + results.benchmarks["notes"] if note not in alarms))
    firms = len(results.names) + bool(results.figures["supplier"])
    height = 1.5 + 0.35 * min(firms, 13)
    report.plot(partial(run_plots.plot_profits, results), "profits", "Each firm's profit.", height)
    for section in (_benchmarks, _dynamics, _further_decisions, add_audit, _measures):
        report.details(partial(section, results))
    report.details(partial(_to_repeat, results, plugins))
    return report


def _reach_of_total_order(results: Results) -> float:
    """Half the width of the 95% interval of the mean total order. It is NaN with one replication.

    The sum of the retailers' standard errors is exact if only one of them varies, and otherwise an upper
    bound. The sample then gives the spread of the total, which allows for how their orders move together.
    """
    replications = results.figures["replications"]
    errors = np.array([hers["order"]["se"] for hers in results.figures["retailers"]], dtype=float)
    bound = float(half_width(errors.sum(), replications))
    totals = results.paths("order", thinned=True).sum(axis=-1)  # (replications, cohort, seasons)
    if np.count_nonzero(errors) < 2 or len(totals) < 2:
        return bound
    counted = results.paths("season", thinned=True)[0, 0, :, 0] > results.figures["burn_in"]
    spread = totals[..., counted].mean(axis=(1, 2)).std(ddof=1)
    return min(bound, float(half_width(spread / np.sqrt(replications), len(totals))))


def _add_finding(results: Results, report: Report, conditions: str) -> None:
    """The mean orders against the Nash benchmark, and the profit of all firms against theory."""
    orders = {hers["name"]: hers["order"]["mean"] for hers in results.figures["retailers"]}
    nash = None if results.figures.get("withheld") else results.benchmarks["nash"]
    compared = against_nash(sum(orders.values()), nash, conditions, _reach_of_total_order(results))
    where = "On average" if results.figures["replications"] > 1 else "In this one replication"
    report.finding(f"{where}, {orders_in_words(orders, len(orders))}{compared}.")
    total, who = results.to_frame().iloc[-1], who_earns(len(orders), bool(results.figures["supplier"]))
    earned = estimate_in_words(total["mean"], total["low"], total["high"], " a season")
    expected = "" if np.isnan(total["theory"]) else f", where theory expects {number(total['theory'], 4)}"
    report.finding(f"{who} {earned}{expected}.")


def _add_figures(results: Results, report: Report) -> None:
    beside = ("theory", "rest_point", "nash", "without_rules")
    shown = with_intervals(_informative(results), beside=beside).rename(columns={"nash": "Nash"})
    caption = "Values per season"
    if "rest_point" in shown:
        caption += f". {AT_REST}"
    is_minor = shown["figure"].isin(["fill rate", "market share"]) & (len(results.names) > 2)
    report.table(shown, caption, name="summary", data=results.to_frame(), brief=shown[~is_minor])


def describe_run(results: Results) -> str:
    """What was played."""
    seasons, replications, burn_in = (results.figures[key] for key in ("seasons", "replications", "burn_in"))
    left_out = f", leaving out the first {burn_in}" if burn_in else ""
    return f"Replications: {replications:,}. Seasons: {seasons:,}{left_out}. Seed: {results.seed}."


def has_dynamics(results: Results) -> bool:
    """Whether any order differs between seasons or replications."""
    return bool(np.ptp(results.paths("order", thinned=True), axis=(0, 1, 2)).any())


def _informative(results: Results) -> pd.DataFrame:
    """The headline without the rows that say nothing, or only repeat another."""
    rows = results.headline()
    figure, mean, theory = rows["figure"], rows["mean"], rows["theory"]
    never_declined = (figure == "declined") & (mean == 0) & (theory.fillna(0) == 0)
    expected = {hers["name"]: hers["profit"]["theory"] for hers in results.figures["retailers"]}
    if his := results.figures["supplier"]:
        expected["supplier"] = his["profit"]["theory"]
    is_right = np.isclose(mean, rows["name"].map(expected).astype(float), rtol=1e-6, atol=0)
    says_nothing = never_declined | ((figure == "believed_profit") & is_right)
    if len(results.names) == 1 and not results.figures["supplier"]:
        says_nothing.iloc[-1] = True  # all firms are the one retailer
    return rows[~says_nothing]


def _benchmarks(results: Results, report: Report) -> None:
    if results.phases.withheld_by_season:
        return
    scenario, marks, solved = results.scenario, benchmarks(results), results.phases[-1].equilibrium
    report.heading("Benchmarks")
    columns = {
        "figure": [*(f"order of {name}" for name in results.names), "profit of all firms"],
        "Nash": [*marks.nash, marks.nash_profit],
        "first best": [*marks.first_best, marks.first_best_profit],
        "equilibrium": [*marks.biased, solved.total_profit],
        "rest point": [*marks.rest_point, None],
    }
    table = pd.DataFrame(columns)
    for name in scenario.further_decisions():
        last = decision_benchmarks(results.phases[-1], name)
        for retailer, *values in zip(results.names, *last, strict=True):
            table.loc[len(table)] = [f"{phrase(name)} of {retailer}", *values, np.nan]
    caption = "Nash is the equilibrium if every retailer were rational."
    if scenario.supplier:
        caption += " A supplier who sets the price sets it anew for them."
    report.table(table, " ".join([caption, *run_plots.phase_remarks(results)]), name="benchmarks")
    if not np.isnan(marks.rest_point).all():
        report.note(*terms_notes(results))
    if len(results.names) == 2 and any(solved.game.sources):
        _best_responses(results, report)


def _best_responses(results: Results, report: Report) -> None:
    scenario, last = results.scenario, results.phases[-1]
    if reasons := withheld(PAGE_RESPONSES, last.scenario, Circumstances([last])):
        report.note(*reasons)
        return
    caption = (
        "Best responses under each retailer's own belief and preference. "
        "For a retailer who follows a rule of thumb, the curve is that of a rational one."
    )
    if phase_portrait.rest_of_both(scenario):
        caption += " A learner who does not come to rest at her best response also has a rest curve."
    caption = " ".join([caption, *run_plots.phase_remarks(results)])
    try:
        figure = style.drawn(partial(phase_portrait.plot_best_responses, results), height=4.8)
    except NoEquilibriumError as error:
        report.note(f"There is no plot of best responses. Among rational retailers, {error}.")
    else:
        report.figure(figure, "best-responses", caption)


def _portrait(results: Results, report: Report) -> None:
    """The phase portrait of two rivals, if either learns."""
    scenario, game = results.scenario, results.phases[-1].game
    if len(results.names) != 2 or all(game.foreseeable) or not any(game.sources):
        return
    if scenario.seasons <= HELD or results.phases.withheld_by_season:
        return
    is_simulated = not phase_portrait.rest_of_both(scenario)
    is_small = scenario.seasons * scenario.replications < _SMALL_RUN
    is_slow = scenario.seasons > _MOST_SEASONS_PLAYED_AGAIN or (is_simulated and is_small)
    reasons = withheld(PAGE_PORTRAIT, scenario, {"slow portrait"} if is_slow else ())
    if is_simulated:
        reasons = withheld(replace(MEAN_STEP, words=PAGE_PORTRAIT.words), scenario) or reasons
    if reasons:
        report.note(*reasons)
        return
    caption = (
        "Where the orders are heading. On her rest curve, a retailer's order is not expected to change. "
        f"Each path is simulated anew, with both orders held at its start for {HELD} seasons."
    )
    if is_simulated:
        caption += (
            " Held orders do not vary, so paths that do may end beside the point where the curves cross."
        )
    if scenario.changes:
        caption += " The market is that after the last change."
    try:
        figure = style.drawn(partial(phase_portrait.plot_phase_portrait, results), phase_portrait.SIZE[1])
    except (NoEquilibriumError, PolicyError) as error:
        report.note(f"There is no phase portrait: {error}")
    else:
        report.figure(figure, "phase-portrait", caption)


def _approach_to_rest(results: Results, report: Report) -> None:
    _portrait(results, report)
    if np.isnan(benchmarks(results).rest_point).all() or results.figures["seasons"] <= HELD:
        return
    caption = (
        "The learners' distance from the rest point, market by market. "
        "It levels off if a learner's steps do not shrink."
    )
    report.plot(partial(run_plots.plot_distance, results), "distance", caption)


def _plotted_seats(results: Results) -> list[int]:
    """The first seat of each of the first few [[retailers]] tables."""
    counts = [retailer.count for retailer in results.scenario.retailers]
    return np.cumsum([0, *counts[:-1]]).tolist()[:_MOST_RETAILERS_PLOTTED]


def _further_decisions(results: Results, report: Report) -> None:
    hers, his = results.scenario.further_decisions(), results.scenario.further_decisions("supplier")
    if hers or his:
        report.heading("Further decisions")
        report.note(*(reason for reason in withheld_decisions(results) if reason not in results.notes))
    for name in hers + his:
        for seat in _plotted_seats(results) if name in hers else [0]:
            whose, file = (results.names[seat], seat + 1) if name in hers else ("the supplier", "supplier")
            draw = partial(run_plots.plot_decision, results, name, retailer=seat)
            report.plot(draw, f"decision-{name}-{file}", f"{words(name)} of {whose}, season by season.")


def _dynamics(results: Results, report: Report) -> None:
    if has_dynamics(results):
        report.heading("Dynamics")
        without_paths = withheld(PATHS, results.scenario)
        report.note(*without_paths)
        if not without_paths:
            _approach_to_rest(results, report)
        if len(run_plots.shown_seats(results)) > len(_plotted_seats(results)):
            report.plot(partial(run_plots.plot_orders, results), "orders", "The orders, season by season.")
        for seat in _plotted_seats(results):
            if np.ptp(results.paths("order", thinned=True)[..., seat]):
                name = results.names[seat]
                draw = partial(run_plots.plot_orders, results, retailer=seat)
                report.plot(draw, f"orders-{seat + 1}", f"The orders of {name}, season by season.")
                draw = partial(run_plots.plot_order_distributions, results, retailer=seat)
                report.plot(draw, f"order-distribution-{seat + 1}", f"The orders of {name}, early and late.")
            if results.scenario.seats[seat].adherence_varies:
                draw = partial(run_plots.plot_adherence, results, retailer=seat)
                caption = f"The weight that {results.names[seat]} gives her system's order."
                report.plot(draw, f"adherence-{seat + 1}", caption)
        if not (without_paths or withheld_planner(results.phases)):
            caption = "The profit that all firms together have lost against the first best."
            report.plot(partial(run_plots.plot_lost_profit, results), "lost-profit", caption)
            report.note(*withheld(NASH_LOSS, results.scenario))
    prices = results.seasons.get("wholesale_price")
    if prices is not None and prices.max() - prices.min() > 1e-12 * prices.abs().max():  # beyond rounding
        report.plot(
            partial(run_plots.plot_price, results), "price", "The supplier's price, season by season."
        )


def _measures(results: Results, report: Report) -> None:
    measures = measure_table(results)
    distances = measures[measures["measure"] == "distance_from_equilibrium"]
    is_tiny = distances["mean"] <= 1e-9 * results.seasons["order"].max()
    always_there = measures["name"].isin(distances["name"][is_tiny])
    of_settling = measures["measure"].isin(
        ["distance_from_equilibrium", "seasons_to_converge", "share_converged"]
    )
    of_moving = measures["measure"].isin(["demand_chasing", "bullwhip"])
    never_moves = of_moving & (measures[["low", "high"]] == 0).all(axis=1)
    says_nothing = (always_there & of_settling) | never_moves
    report.heading("Measures")
    shown = with_intervals(measures[~says_nothing], "estimate")
    report.table(shown, "How the retailers behave", name="measures", data=measures)
    report.text(
        "Pull to centre is 0 at the Nash order and 1 at mean demand. Demand chasing is the slope of the "
        "order on the last demand seen. Distance is the gap, in units, from a retailer's equilibrium order. "
        "If she has none, it is from her rest point, or failing that from the Nash order. She has converged "
        "once the gap stays within 5%. The bullwhip is the variance of her orders divided by that of her "
        "demand. Efficiency is the profit of all firms as a share of the first best's."
    )
    report.note(*(note for note in measure_notes(results) if note not in results.notes))


def versions() -> dict[str, str]:
    """The versions that decide what a seed gives."""
    packages = ("newsvendor-lab", "numpy", "scipy", "pandas", "mesa")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def _to_repeat(results: Results, plugins: Sequence[Path], report: Report) -> None:
    """The files that `open_results` reads, and all that is needed to play the run again."""
    command = "nvlab run scenario.toml"
    for k, plugin in enumerate(plugins, 1):
        copy = f"plugins/{k}-{plugin.name}"
        report.file(copy, read_bytes(plugin, limit=100 * MEGABYTE))
        command += f' --plugin "{copy}"'
    report.heading("To repeat this run")
    report.code(command)
    report.code(toml_text(results.settings)[:20_000], "scenario.toml")
    report.text("Versions: " + ", ".join(f"{name} {release}" for name, release in versions().items()) + ".")
    stored_as = FORMAT if results.grain > 1 else 1
    record = {"format": stored_as, "versions": versions(), "scenario": storable(results.settings)}
    report.file("results.json", record | {"results": results.to_dict(), "tables": list(results.kept)})
    report.file("scenario.toml", results.scenario)
    report.file("seasons.csv", results.seasons)
    for name, table in {"sample": results.sample, **results.kept}.items():
        report.file(f"{name}.parquet", table)
