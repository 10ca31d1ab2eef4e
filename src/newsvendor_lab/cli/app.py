"""The commands of nvlab, in the order of its help."""

from typing import Annotated

import typer

from .. import __version__
from . import (
    backtest,
    dashboard,
    describe,
    fit,
    power,
    reference,
    replicate,
    solve_and_run,
    supply_chain,
    sweep,
)

app = typer.Typer(
    help="Simulate and solve behavioural newsvendor games. To start: nvlab example duopoly > duopoly.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"newsvendor-lab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


app.command()(reference.example)
app.command()(reference.policies)
app.command()(solve_and_run.solve)
app.command()(solve_and_run.run)
app.command()(sweep.sweep)
app.command()(supply_chain.automate)
app.command()(supply_chain.design)
app.command()(replicate.replicate)
app.command()(describe.describe)
app.command()(fit.fit)
app.command()(power.power)
app.command()(backtest.backtest)
app.command()(dashboard.dashboard)
