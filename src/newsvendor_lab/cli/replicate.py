"""nvlab replicate."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import AsJson, own_output
from .presenting import present


def replicate(
    name: Annotated[str | None, typer.Argument(help="A study; see --list.", show_default=False)] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; results/NAME by default.")
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the studies.")] = False,
    all_: Annotated[bool, typer.Option("--all", help="Run every study, into DIR/NAME.")] = False,
    as_json: AsJson = False,
) -> None:
    """Replicate a published study, claim by claim.

    \b
    Example:
      nvlab replicate ovchinnikov-2015
    """
    from ..experiments import catalogue
    from ..reports.progress import showing_progress
    from ..reports.terminal import say, show_json

    if (name is not None) + list_ + all_ != 1:
        raise InputError(f"give one of NAME, --list and --all. The studies: {', '.join(catalogue.STUDIES)}.")
    if list_:
        lines = [f"{study:26}{subject}" for study, subject in catalogue.STUDIES.items()]
        show_json(catalogue.STUDIES) if as_json else say("\n".join(lines))
    elif name is None:
        folder = out or Path("results")
        with own_output(), showing_progress("Replicating") as progress:
            studies = catalogue.replicate_all(folder, progress)
        lines = [f"{study.name:26}{study.tally()}" for study in studies] + [f"Index: {folder / 'index.html'}"]
        show_json({study.name: study.totals() for study in studies}) if as_json else say("\n".join(lines))
    else:
        known = catalogue.study_name(name)
        present(
            lambda progress: catalogue.replicate(known),
            f"Replicating {known}",
            as_json,
            out or Path("results", known),
            "study",
            report=lambda study: study.summary(),
            document=lambda study: [claim.to_dict() for claim in study.claims],
        )
