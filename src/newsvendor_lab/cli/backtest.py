"""nvlab backtest."""

from pathlib import Path
from typing import Annotated

import typer

from .data_options import Decimal, Sheet, Where, filters
from .options import AsJson, Out, Plugins, Seed, load_plugins, own_output


def backtest(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table with a row per period.", show_default=False)
    ],
    scenario: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="The prices and policies. Its demand is not used.", show_default=False
        ),
    ],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of demand.")] = None,
    date: Annotated[
        str | None, typer.Option(metavar="NAME", help='The column to sort by; "date" by default.')
    ] = None,
    dates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A second table, aligned by row, that has the dates.")
    ] = None,
    date_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Such as %d/%m/%Y, for dates that leave doubt.")
    ] = None,
    train: Annotated[int, typer.Option(help="The number of first periods that are only learnt from.")] = 28,
    refit: Annotated[
        int, typer.Option(help="Renew the distribution of demand after this many periods; 0 for never.")
    ] = 7,
    window: Annotated[
        int | None, typer.Option(help="Take it from this many latest periods, not from all the past.")
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Run ordering policies on a real demand history, in date order and without look-ahead."""
    from ..analysis.backtest import backtest
    from ..analysis.backtest_report import method, save_backtest
    from ..analysis.demand_history import read_history
    from ..reports.outputs import check_folder
    from ..reports.terminal import progress_bar, say, show_json, show_notes, show_table

    if out:
        check_folder(out, "backtest")
    load_plugins(plugins)
    history = read_history(
        data,
        column,
        filters(where),
        date=date,
        dates=dates,
        date_format=date_format,
        sheet=sheet,
        decimal=decimal,
    )
    with own_output(), progress_bar("Backtesting") as progress:
        found = backtest(
            history, scenario, train=train, refit=refit, window=window, seed=seed, progress=progress
        )
    if out:
        save_backtest(found, out)
    if as_json:
        return show_json(found.to_dict())
    show_table(found.headline(), found.scenario.title or "")
    say(method(found))
    show_notes(found.notes)
    return say(f"Report: {out / 'report.html'}") if out else None
