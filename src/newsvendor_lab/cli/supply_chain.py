"""nvlab automate and nvlab design."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import AsJson, Out, Plugins, Replications, ScenarioFile, Seed, open_scenario, own_output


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
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = None,
    replications: Replications = None,
    plugins: Plugins = None,
) -> None:
    """Replace biased retailers with ordering systems, and see who gains."""
    from ..analysis import automation
    from ..analysis import automation_report as reporting
    from ..analysis.sweeps.axes import parse_axis
    from ..reports.terminal import progress_bar, say, show_json, show_notes, show_table
    from ..simulation.streams import seeded

    scenario = seeded(open_scenario(file, plugins, seed=seed, replications=replications))
    axes = dict(map(parse_axis, vary or ()))
    if len(axes) < len(vary or ()):
        raise InputError("--vary names the same key twice")
    out = out or (Path("results", "automation") if axes and not as_json else None)
    if out:
        reporting.check_automation_folder(out)
    with own_output(), progress_bar("Automating") as progress:
        found = (
            automation.automation_map(scenario, axes, retailers, to=to, progress=progress)
            if axes
            else automation.automate(scenario, retailers, to=to, progress=progress)
        )
    if out:
        reporting.save_automation(found, scenario, out)
    if as_json:
        return show_json(reporting.document(found))
    if isinstance(found, automation.Automation):
        show_table(reporting.comparison_table(found), scenario.title or "")
        say("\n".join(reporting.comparison_lines(found)))
        show_notes(found.notes)
    else:
        show_table(
            found if len(found) <= 30 else found["outcome"].value_counts().rename("points").reset_index()
        )
    return say(f"Report: {out / 'report.html'}") if out else None


def design(
    file: ScenarioFile,
    term: Annotated[
        str | None, typer.Option(metavar="KEY", help="The term to set; the contract's own by default.")
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default the same chain with a Stackelberg wholesale price."),
    ] = None,
    coordinate: Annotated[
        bool,
        typer.Option("--coordinate", help="Give the range of wholesale prices among coordinating contracts."),
    ] = False,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Find terms that coordinate the chain, and terms that leave every firm better off."""
    from ..analysis.design import coordinating_terms, win_win_range
    from ..reports.terminal import say, show_json

    scenario = open_scenario(file, plugins)
    with own_output():
        both = win_win_range(scenario, baseline, None if coordinate else term, coordinate=coordinate)
        best = coordinating_terms(scenario, term)
    if as_json:
        coordination = {key: value for key, value in vars(best).items() if key != "scenario"}
        return show_json({"coordination": coordination, "win_win": vars(both)})
    return say(f"{best.note}\n{both.note}")
