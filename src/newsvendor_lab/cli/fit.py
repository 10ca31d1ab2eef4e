"""nvlab fit."""

from typing import Annotated

import typer

from .data_options import Columns, DataFile, Decimal, DesignFile, Sheet, Where, open_data
from .options import AsJson, Out, Plugins, own_output

Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="NAME",
        help="A policy, belief or preference to fit; repeat it for several. Keys follow a colon, as in "
        "ewa:levels=11. By default: overconfident, regretful, anchoring, chasing, logit, ewa, combined "
        "and human.",
    ),
]
Poolings = Annotated[
    list[str] | None,
    typer.Option(
        "--pooling",
        metavar="HOW",
        help="pooled (one value for all), subject (one each) or varying (a distribution); repeat it for "
        "several. By default human varies and all else is pooled.",
    ),
]


def fit(
    data: DataFile,
    scenario: DesignFile,
    models: Models = None,
    pooling: Poolings = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Fit policies to real orders, rank them, and simulate the best."""
    from ..lab import fitting
    from ..lab.fitting import report, tables
    from ..reports.terminal import progress_bar, say, show_json, show_notes, show_table

    orders, design = open_data(data, scenario, columns, where, sheet, decimal, plugins)
    if out:
        report.check(out)
    with own_output(), progress_bar("Fitting") as progress:
        fitted = fitting.fit(orders, design, models, pooling, progress=progress)
        if out:
            fitted.save(out)
    if as_json:
        return show_json(fitted.to_dict())
    show_table(tables.ranking(fitted), report.headline(fitted))
    say(f"{report.LEGEND}\n")
    show_table(tables.estimates(fitted))
    for warning in fitted.warnings:
        say(f"Warning: {warning}")
    show_notes(fitted.notes)
    if out:
        say(f"Report: {out / 'report.html'}")
    return None
