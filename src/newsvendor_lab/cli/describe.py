"""nvlab describe."""

from .data_options import Columns, DataFile, Decimal, DesignFile, Sheet, Where, open_data
from .options import AsJson, Out, Plugins


def describe(
    data: DataFile,
    scenario: DesignFile,
    columns: Columns = None,
    where: Where = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    out: Out = None,
    plugins: Plugins = None,
) -> None:
    """Set the orders of an experiment's subjects against the optimum."""
    from ..lab.describe import describe
    from ..reports.formatting import with_intervals
    from ..reports.outputs import check_folder
    from ..reports.terminal import say, show_json, show_notes, show_table

    if out:
        check_folder(out, "describe")
    found = describe(*open_data(data, scenario, columns, where, sheet, decimal, plugins))
    if as_json and not out:  # spares the wait for Matplotlib
        return show_json(found.to_dict())

    from ..lab.describe_report import MEANINGS, overview, save_description

    if out:
        save_description(found, out)
    if as_json:
        return show_json(found.to_dict())
    show_table(found.headline(), overview(found))
    show_table(with_intervals(found.measures, "mean"))
    say(MEANINGS)
    show_notes(found.notes)
    return say(f"Report: {out / 'report.html'}") if out else None
