"""nvlab solve and nvlab run."""

from typing import Annotated

import typer

from ..errors import InputError
from .options import AsJson, Out, Plugins, Replications, ScenarioFile, Seed, open_scenario, own_output
from .sweep import Scheduler, Workers


def solve(file: ScenarioFile, as_json: AsJson = False, plugins: Plugins = None) -> None:
    """Find the equilibrium and the first best."""
    from ..reports.terminal import say, show_json, show_notes, show_table
    from ..scenarios.solution import solve

    scenario = open_scenario(file, plugins)
    with own_output():
        solved = solve(scenario)
        document = solved.to_dict()
    if as_json:
        return show_json(document)
    show_table(solved.to_frame(), scenario.title or "")
    terms = {
        key: value
        for key, value in (document["supplier"] or {}).items()
        if key.endswith(("_share", "back_price"))
    }
    for term, value in terms.items():
        if value is not None:
            say(f"The supplier's {term} is {value:.6g}.")
    say(f"Expected values per season, by {solved.method}.")
    say(f"Estimated relative error: {max(solved.error, 1e-15):.0e}.")
    say(f"The most that a retailer believes she could gain by deviating: {solved.deviation_gain:.2g}.")
    return show_notes(solved.notes)


def run(
    file: ScenarioFile,
    as_json: AsJson = False,
    out: Out = None,
    panel: Annotated[
        bool, typer.Option("--panel", help="With --out, also write every row to panel.parquet.")
    ] = False,
    seed: Seed = None,
    replications: Replications = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
) -> None:
    """Simulate, and print each outcome beside theory."""
    scenario = open_scenario(file, plugins, seed=seed, replications=replications)
    if panel and out is None:
        raise InputError("--panel needs --out DIR")

    from ..analysis.run_report import describe_run
    from ..analysis.saved_runs import check_results_folder, save_results
    from ..reports.formatting import with_intervals
    from ..reports.terminal import progress_bar, say, show_json, show_notes, show_table
    from ..simulation.run import run

    if out:
        check_results_folder(out)
    with own_output():
        with progress_bar("Simulating") as progress:
            results = run(
                scenario,
                "panel" if panel else "summary",
                workers=workers,
                client=scheduler,
                progress=progress,
            )
        if out:
            save_results(results, out, plugins or ())
    if as_json:
        return show_json(results.to_dict())
    show_table(with_intervals(results.headline()), scenario.title or "")
    say(describe_run(results))
    if regime := (results.figures["supplier"] or {}).get("regime"):
        say(f"Regime in theory: {regime}.")
    show_notes(results.notes)
    return say(f"Report: {out / 'report.html'}") if out else None
