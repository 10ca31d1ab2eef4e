"""nvlab tournament."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import (
    AsJson,
    Plugins,
    Replications,
    ScenarioFile,
    Scheduler,
    Seed,
    SystemCost,
    Systems,
    Workers,
    open_scenario,
)
from .presenting import Progress, interruptible, present

if TYPE_CHECKING:
    from ..analysis.evolution.tournament import Tournament


def tournament(
    file: ScenarioFile,
    all_policies: Annotated[
        bool, typer.Option("--all", help="Add every built-in policy that can play in this market.")
    ] = False,
    system_cost: SystemCost = 0,
    systems: Systems = None,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report here. The same command resumes.")
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    seed: Seed = None,
    replications: Replications = None,
    plugins: Plugins = None,
) -> None:
    """Play the scenario's retailers against each other in pairs, and rank them.

    Exits with 1 if any pairing failed.

    \b
    Examples:
      nvlab tournament adoption.toml --system-cost 1
      nvlab tournament duopoly.toml --all --workers 2 --out results/all
    """
    from ..reports.terminal import say

    def work(progress: Progress) -> "Tournament":
        scenario = open_scenario(file, plugins, seed=seed, replications=replications)

        from ..analysis.evolution.tournament import tournament

        return tournament(
            scenario,
            out,
            all_policies=all_policies,
            system_cost=system_cost,
            systems=systems,
            workers=workers,
            client=scheduler,
            progress=progress,
        )

    with interruptible("pairings" if out else None):
        played = present(work, "Playing the pairings", as_json)  # a tournament saves as it goes
    if out and not as_json:
        size = len(played.names) ** 2
        say(f"Pairings: {size:,} ({played.computed:,} computed, {size - played.computed:,} already done).")
        say(f"Report: {out / 'report.html'}")
    if played.failures:
        say(f"Error: {len(played.failures):,} of the pairings failed; the notes say why.", errors=True)
        raise typer.Exit(1)
