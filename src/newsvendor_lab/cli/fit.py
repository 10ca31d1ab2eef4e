"""nvlab fit."""

from typing import TYPE_CHECKING, Annotated

import typer

from .data_options import Columns, DataFile, Decimal, DesignFile, Keep, Sheet, Where, open_data
from .options import AsJson, Out, Plugins
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..lab.fitting.results import Fit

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
    scenario: DesignFile = None,
    models: Models = None,
    pooling: Poolings = None,
    columns: Columns = None,
    where: Where = None,
    keep: Keep = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Fit policies to real orders, rank them, and simulate the best.

    \b
    Example:
      nvlab fit orders.csv --scenario laboratory.toml --model "ewa:levels=11"
    """

    def work(progress: Progress) -> "Fit":
        from ..lab.fitting import fit

        orders, design = open_data(data, scenario, columns, where, sheet, decimal, plugins, keep)
        return fit(orders, design, models, pooling, progress=progress)

    present(work, "Fitting", as_json, out, "fit")
