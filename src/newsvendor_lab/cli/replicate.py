"""nvlab replicate."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import AsJson


def replicate(
    name: Annotated[str | None, typer.Argument(help="A study; see --list.", show_default=False)] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; results/NAME by default.")
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the studies.")] = False,
    all_: Annotated[bool, typer.Option("--all", help="Run every study, into DIR/NAME.")] = False,
    as_json: AsJson = False,
) -> None:
    """Replicate a published study, claim by claim."""
    from ..experiments import catalogue
    from ..files.writing import check_output
    from ..reports.terminal import progress_bar, say, show_json

    if (name is not None) + list_ + all_ != 1:
        raise InputError(f"give one of NAME, --list and --all. The studies: {', '.join(catalogue.STUDIES)}.")
    if list_:
        lines = [f"{study:26}{subject}" for study, subject in catalogue.STUDIES.items()]
        show_json(catalogue.STUDIES) if as_json else say("\n".join(lines))
    elif name is None:
        folder = out or Path("results")
        with progress_bar("Replicating") as progress:
            studies = catalogue.replicate_all(folder, progress)
        lines = [f"{study.name:26}{study.tally()}" for study in studies] + [f"Index: {folder / 'index.html'}"]
        show_json({study.name: study.counts() for study in studies}) if as_json else say("\n".join(lines))
    else:
        from ..experiments.study import publish

        check_output(
            out or Path("results", catalogue.study_name(name)), "study", ["report.html", "claims.json"]
        )
        study = catalogue.replicate(name)
        publish(study, out, quiet=as_json)
        if as_json:
            show_json([claim.to_dict() for claim in study.claims])
