"""The arguments that several commands share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario

ScenarioFile = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario in TOML.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the tables and the report here.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE",
        help="Run this Python file first, to define your own policies, rules or other parts.",
    ),
]
Seed = Annotated[int | None, typer.Option(help="Use this seed in place of the scenario's.")]
Replications = Annotated[
    int | None, typer.Option(help="Use this many replications in place of the scenario's.")
]
Workers = Annotated[int, typer.Option(metavar="N", help="Share the work among this many local processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the work to the Dask scheduler at this address.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")]
SystemCost = Annotated[
    float, typer.Option(metavar="AMOUNT", help="What an ordering system costs in each season.")
]
Systems = Annotated[
    list[str] | None,
    typer.Option(
        "--system", metavar="NAME", help="Charge this entrant, in place of the automated; may be repeated."
    ),
]


@contextmanager
def own_output() -> Iterator[None]:
    """Sends whatever users' code prints to standard error, so that standard output holds results only."""
    with redirect_stdout(sys.stderr):
        yield


def load_plugins(plugins: list[Path] | None) -> None:
    from ..parts.plugins import load_plugin

    with own_output():
        for plugin in plugins or ():
            load_plugin(plugin)


def open_scenario(file: Path, plugins: list[Path] | None, **overrides: Any) -> "Scenario":
    """The scenario in a file, after any plugins have run, with the overrides that were given."""
    from ..scenarios.scenario import load

    load_plugins(plugins)
    scenario, given = load(file), {key: value for key, value in overrides.items() if value is not None}
    return scenario.with_values(given) if given else scenario
