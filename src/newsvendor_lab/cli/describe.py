"""nvlab describe."""

from typing import TYPE_CHECKING

from .data_options import Columns, DataFile, Decimal, DesignFile, Keep, Sheet, Where, open_data
from .options import AsJson, Out, Plugins
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..lab.describe import Description


def describe(
    data: DataFile,
    scenario: DesignFile = None,
    columns: Columns = None,
    where: Where = None,
    keep: Keep = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    out: Out = None,
    plugins: Plugins = None,
) -> None:
    """Set the orders of an experiment's subjects against the optimum.

    \b
    Example:
      nvlab describe orders.csv --scenario laboratory.toml --where "treatment=1"
    """

    def work(progress: Progress) -> "Description":
        from ..lab.describe import describe

        return describe(*open_data(data, scenario, columns, where, sheet, decimal, plugins, keep))

    present(work, "Describing", as_json, out, "describe")
