"""nvlab sweep."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Plugins, Replications, ScenarioFile, Scheduler, Seed, Workers, open_scenario
from .presenting import Progress, interruptible, present

if TYPE_CHECKING:
    from ..analysis.sweeps.sweep import Sweep


def sweep(
    file: ScenarioFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help='A dotted key with START:STOP:COUNT or a comma list, as in "retailers.*.alpha=0:1:21"; '
            "in a sample also LOW:HIGH. Repeat it for more keys.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder. The same command resumes.")],
    sample: Annotated[
        str | None, typer.Option(metavar="sobol|lhs", help="Take a sample of --points in place of the grid.")
    ] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="The size of the sample.")] = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Estimate Sobol' indices from --points x (keys + 2) points.")
    ] = False,
    theory_only: Annotated[bool, typer.Option("--theory-only", help="Solve, and do not simulate.")] = False,
    panel: Annotated[
        bool, typer.Option("--panel", help="Also write every row of each point to panels/.")
    ] = False,
    contours: Annotated[
        bool, typer.Option("--contours", help="Over two keys, draw contours on the maps.")
    ] = False,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Over two keys, also map each figure's ratio to that at this value of one. "
            "Repeat it to compare with a single point.",
        ),
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    seed: Seed = None,
    replications: Replications = None,
    plugins: Plugins = None,
) -> None:
    """Solve and simulate over a grid or a sample of scenario keys.

    Exits with 1 if any point failed.

    \b
    Example:
      nvlab sweep duopoly.toml --vary "retailers.*.alpha=0:1:11" --out results/alpha
    """
    from ..reports.terminal import say

    def work(progress: Progress) -> "Sweep":
        scenario = open_scenario(file, plugins, seed=seed, replications=replications)

        from ..analysis.sweeps.sweep import sweep

        return sweep(
            scenario,
            vary,
            out,
            sample=sample,
            points=points,
            sensitivity=sensitivity,
            theory_only=theory_only,
            panel=panel,
            contours=contours,
            baseline=baseline,
            workers=workers,
            client=scheduler,
            progress=progress,
        )

    with interruptible("points"):
        result = present(work, "Sweeping")  # a sweep saves as it goes
    share = f"{result.computed:,} computed, {result.points - result.computed:,} already done"
    say(f"Points: {result.points:,} ({share}). Seed: {result.seed}.")
    say(f"Summary: {out / 'summary.csv'}")
    if sensitivity:
        say(f"Sensitivity: {out / 'sensitivity.csv'}")
    say(f"Report: {out / 'report.html'}")
    if result.failures:
        for point, reason in islice(result.failures.items(), 10):
            say(f"Point {point} failed: {reason}", errors=True)
        say(
            f"Error: {len(result.failures):,} of {result.points:,} points failed; see the error column of "
            "summary.csv. The same command tries them again.",
            errors=True,
        )
        raise typer.Exit(1)
