"""Reports and messages in the terminal. Users' text is never read as markup or as an escape."""

import io
import json
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..files.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from .report import Report


def _console(**options: Any) -> Console:
    console = Console(highlight=False, markup=False, emoji=False, force_jupyter=False, **options)
    if not console.is_terminal:
        console.width = 200  # so that a pipe or a file gets whole numbers on whole lines
    return console


def _paragraph(text: str, style: str = "") -> Text:
    return Text("\n".join(map(printable, text.split("\n"))), style=style)


def say(text: str = "", errors: bool = False) -> None:
    """One paragraph, on standard output or on standard error."""
    _console(stderr=errors).print(_paragraph(text), soft_wrap=True)


def _table(frame: "pd.DataFrame | dict[str, list[Any]]") -> Table:
    from .formatting import cells

    headers, rows, numeric = cells(frame)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, right in zip(headers, numeric, strict=True):
        table.add_column(Text(printable(header)), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(value)) for value in row))
    return table


def _print(report: "Report", console: Console) -> None:
    from . import elements

    def write(text: str, style: str = "") -> None:
        console.print(_paragraph(text, style), soft_wrap=True)

    if report.title:
        write(printable(report.title), "bold")
    is_after_table = False
    for block in report.summary().blocks:
        if is_after_table or block.kind in ("table", "heading"):
            write("")
        is_after_table = block.kind == "table"
        if isinstance(block, elements.Table):
            console.print(_table(block.shown))
            if block.caption:
                write(block.caption, "italic")
        elif isinstance(block, elements.Text):
            text = f"Note: {block.text}" if block.kind == "note" else block.text
            write(text, "bold" if block.kind == "heading" else "")


def show_report(report: "Report") -> None:
    """Prints a report's summary."""
    _print(report, _console())


def report_text(report: "Report") -> str:
    """What `show_report` prints, as plain text."""
    buffer = io.StringIO()
    _print(report, _console(file=buffer, force_terminal=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False, default=lambda array: array.tolist()))
