"""Tables, notes and progress in the terminal. Users' text is never read as markup or as an escape."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from ..files.text import printable

if TYPE_CHECKING:
    import pandas as pd


def _console(errors: bool = False) -> Console:
    console = Console(stderr=errors, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # so that a pipe or a file gets whole numbers on whole lines
    return console


def say(text: str = "", errors: bool = False) -> None:
    """One paragraph, on standard output or on standard error."""
    _console(errors).print(Text("\n".join(map(printable, text.split("\n")))), soft_wrap=True)


def show_table(frame: "pd.DataFrame", title: str = "") -> None:
    from .formatting import cells

    headers, rows, numeric = cells(frame)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, right in zip(headers, numeric, strict=True):
        table.add_column(Text(printable(header)), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(value)) for value in row))
    if title:
        _console().print(Text(printable(title), style="bold"))
    _console().print(table)
    say()


def show_notes(notes: list[str]) -> None:
    for note in notes:
        say(f"Note: {note}")


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False, default=lambda array: array.tolist()))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A bar appears on a terminal once the work proves long."""
    bar = Progress(console=_console(errors=True), transient=True, disable=not sys.stderr.isatty())
    task, start = bar.add_task(description, total=1), time.monotonic()

    def update(share: float) -> None:
        bar.update(task, completed=share)
        if not bar.live.is_started and time.monotonic() - start > 0.5:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
