"""The arguments of the commands that read laboratory data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import load_plugins

if TYPE_CHECKING:
    from ..lab.data import LabData
    from ..scenarios.scenario import Scenario

DataFile = Annotated[
    Path,
    typer.Argument(
        metavar="DATA",
        help="Orders: text, a workbook, a statistics program's file, a run's panel or a class's folder.",
        show_default=False,
    ),
]
DesignFile = Annotated[
    Path | None,
    typer.Option(
        "--scenario",
        metavar="FILE",
        help="The game that was played; a [market] table is enough. It supplies what the data lack. "
        "A class's folder needs none.",
        show_default=False,
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="The column of a role: subject, round, order, demand, price, cost, salvage, treatment or group. "
        "The name none switches a role off.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="NAME=VALUE",
        help="Keep only the rows with this value. Repeat a name to allow several values.",
    ),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        "--keep",
        metavar="KIND",
        help="Count what is otherwise left out: totals, previews, bots, demos, timeouts or impossible "
        "(orders). Repeat it for several.",
    ),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="MARK", help='"." or ",", for a file that does not show its own.'),
]


def _pairs(flag: str, shape: str, given: list[str] | None) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes {shape}, not {text!r}")
        pairs.setdefault(name.lower(), []).append(value)
    return pairs


def filters(where: list[str] | None) -> dict[str, list[str]]:
    """The values that --where allows in each column."""
    return _pairs("--where", "NAME=VALUE", where)


def open_data(
    file: Path,
    scenario: Path | None,
    columns: list[str] | None = None,
    where: list[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    plugins: list[Path] | None = None,
    keep: list[str] | None = None,
) -> "tuple[LabData, Scenario | None]":
    """The data and the scenario that the flags name, after any plugins have run."""
    roles, wanted = _pairs("--column", "ROLE=NAME", columns), filters(where)
    for role, names in roles.items():
        if len(set(names)) > 1:
            raise InputError(f"--column gives the role {role!r} twice: {names[0]!r} and {names[-1]!r}")

    from ..lab.data import read_lab_data
    from ..lab.data.treatments import load_design

    load_plugins(plugins)
    mapped = {role: names[0] for role, names in roles.items()}
    data = read_lab_data(file, mapped, wanted, sheet=sheet, decimal=decimal, keep=keep or ())
    return data, None if scenario is None else load_design(scenario, data)
