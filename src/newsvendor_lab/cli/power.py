"""nvlab power."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, Out, Plugins, Seed, open_scenario
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..lab.power import Power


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
    """Find how many subjects it takes to tell two treatments apart.

    \b
    Example:
      nvlab power control.toml treatment.toml --measure profit --target 0.9
    """

    def work(progress: Progress) -> "Power":
        scenarios = open_scenario(a, plugins), open_scenario(b, None)

        from ..lab.power import power

        return power(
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

    present(work, "Simulating experiments", as_json, out, "power")
