"""nvlab automate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import AsJson, Out, Plugins, Replications, ScenarioFile, Seed, SystemCost, open_scenario
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..parts.reported import Reported


def automate(
    file: ScenarioFile,
    retailers: Annotated[
        list[str] | None,
        typer.Option("--retailer", metavar="NAME", help="Replace only her; may be repeated."),
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="POLICY", help="The system's policy; automated by default.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=START:STOP:COUNT", help="Map the outcome, in theory, over one or two keys."
        ),
    ] = None,
    system_cost: SystemCost = 0,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = None,
    replications: Replications = None,
    plugins: Plugins = None,
) -> None:
    """Replace biased retailers with ordering systems, and see who gains.

    \b
    Examples:
      nvlab automate lose-lose.toml
      nvlab automate lose-lose.toml --vary "retailers.*.gamma=0:0.2:5"
    """
    if vary and out is None and not as_json:
        out = Path("results", "automation")

    def work(progress: Progress) -> "Reported":
        from ..analysis.automation import automate, automation_map
        from ..analysis.automation_report import AutomationMap
        from ..analysis.sweeps.axes import parse_axis
        from ..simulation.streams import seeded

        scenario = seeded(open_scenario(file, plugins, seed=seed, replications=replications))
        if not vary:
            return automate(scenario, retailers, to=to, system_cost=system_cost, progress=progress)
        axes = dict(map(parse_axis, vary))
        if len(axes) < len(vary):
            raise InputError("--vary names the same key twice")
        table = automation_map(scenario, axes, retailers, to=to, system_cost=system_cost, progress=progress)
        return AutomationMap(table, scenario, system_cost)

    present(work, "Automating", as_json, out, "automation")
