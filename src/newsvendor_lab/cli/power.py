"""nvlab power."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Out, Plugins, Seed, open_scenario, own_output


def power(
    a: Annotated[Path, typer.Argument(metavar="A", help="One treatment, as a scenario.", show_default=False)],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other treatment.", show_default=False)],
    measure: Annotated[str, typer.Option(metavar="NAME", help="What to compare: order or profit.")] = "order",
    significance: Annotated[float, typer.Option(help="The level of the two-sided test.")] = 0.05,
    target: Annotated[float, typer.Option(help="The power that is wanted.")] = 0.8,
    max_subjects: Annotated[
        int | None,
        typer.Option(help="Where the curve ends, per treatment. By default at 200, or at 99% power."),
    ] = None,
    experiments: Annotated[int, typer.Option(help="The number of experiments to simulate.")] = 2000,
    retailers: Annotated[
        list[str] | None,
        typer.Option("--retailer", metavar="NAME", help="Count only her as a subject; may be repeated."),
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Find how many subjects it takes to tell two treatments apart."""
    scenarios = open_scenario(a, plugins), open_scenario(b, None)

    from ..lab.power import power
    from ..lab.power_report import method, save_power, treatments_table
    from ..reports.outputs import check_folder
    from ..reports.terminal import progress_bar, say, show_json, show_notes, show_table

    if out:
        check_folder(out, "power")
    with own_output(), progress_bar("Simulating experiments") as progress:
        found = power(
            *scenarios,
            measure=measure,
            significance=significance,
            target=target,
            max_subjects=max_subjects,
            experiments=experiments,
            retailers=retailers,
            seed=seed,
            progress=progress,
        )
    if out:
        save_power(found, out)
    if as_json:
        return show_json(found.to_dict())
    show_table(treatments_table(found))
    show_table(found.headline(), "Power by the number of subjects per treatment")
    say(f"{method(found)}\n{found.verdict}")
    show_notes(found.notes)
    return say(f"Report: {out / 'report.html'}") if out else None
