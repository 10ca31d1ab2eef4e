"""Progress on standard error. A timer drives it, so it shows even while one long call runs."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from ..files.text import printable

#: Seconds before a terminal shows progress.
TERMINAL_DELAY = 0.5
#: Seconds before a pipe or a file gets a line. The gap between lines then grows, up to a minute.
LINE_DELAY = 2.0


class _Display:
    """What is being done, and the share of it that is done if that is known."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.share: float | None = None
        self.finished = threading.Event()
        self._start = time.monotonic()
        self._console = Console(file=sys.stderr)
        self._spinner = Spinner("line")

    def update(self, share: float) -> None:
        self.share = share

    def _status(self) -> str:
        elapsed = f"{time.monotonic() - self._start:.0f} s"
        return elapsed if self.share is None else f"{self.share:.0%}, {elapsed}"

    def _row(self) -> Table:
        share, row = self.share, Table.grid(padding=(0, 1))
        gauge = self._spinner if share is None else ProgressBar(total=1, completed=share, width=30)
        row.add_row(Text(printable(self.description)), gauge, Text(self._status()))
        return row

    def run(self) -> None:
        with suppress(OSError, ValueError):  # a closed standard error must not stop the work
            if self._console.file.isatty() and self._console.is_interactive:
                self._animate()
            else:
                self._write_lines()

    def _animate(self) -> None:
        if self.finished.wait(TERMINAL_DELAY):
            return
        # The streams are left alone, since the main thread redirects them.
        with Live(
            console=self._console,
            get_renderable=self._row,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ):
            self.finished.wait()

    def _write_lines(self) -> None:
        gap = LINE_DELAY
        while not self.finished.wait(gap):
            print(f"{printable(self.description)}: {self._status()}", file=self._console.file, flush=True)
            gap = min(2.5 * gap, 60)


_current: ContextVar[_Display | None] = ContextVar("progress", default=None)


@contextmanager
def showing_progress(description: str) -> Iterator[Callable[[float], None]]:
    """Shows a spinner once the block proves long. The function that it yields turns that into a bar."""
    display = _Display(description)
    timer, token = threading.Thread(target=display.run, daemon=True), _current.set(display)
    timer.start()
    try:
        yield display.update
    finally:
        _current.reset(token)
        display.finished.set()
        timer.join()


def doing(description: str, share: float | None = None) -> None:
    """Names the step that the work has reached. It does nothing unless progress is being shown."""
    if display := _current.get():
        display.description, display.share = description, share
