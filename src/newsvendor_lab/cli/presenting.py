"""What every command does around its work: check the folder, show progress, save and print."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from .options import own_output

if TYPE_CHECKING:
    from ..reports.report import Report

#: Takes the share of the work that is done.
Progress = Callable[[float], None]


R = TypeVar("R")


@contextmanager
def interruptible(kept: str | None) -> Iterator[None]:
    """Exits with 130 on Ctrl-C. `kept` names what the work saves as it goes, if anything."""
    from ..reports.terminal import say

    try:
        yield
    except KeyboardInterrupt:
        resuming = f" Finished {kept} are kept; the same command resumes." if kept else ""
        say(f"Interrupted.{resuming}", errors=True)
        raise typer.Exit(130) from None


def present(
    work: Callable[[Progress], R],
    doing: str,
    as_json: bool = False,
    out: Path | None = None,
    kind: str = "",
    *,
    report: Callable[[Any], "Report"] = lambda result: result.report(),
    save: Callable[[Any, Path], None] = lambda result, folder: result.save(folder),
    document: Callable[[Any], Any] = lambda result: result.to_dict(),
) -> R:
    """Does a command's `work`, saves its result in `out` as a folder of that `kind`, and prints it.

    `work` should import and read what it needs itself, so that progress covers that wait too.
    The last three arguments are for a result that does not go the way of `Reported`.
    """
    from ..reports.progress import showing_progress
    from ..reports.terminal import say, show_json

    with own_output(), showing_progress(doing) as progress:
        if out:
            from ..reports.outputs import check_folder

            check_folder(out, kind)
        result = work(progress)
        if out:
            save(result, out)
        # A result may leave work until it is read, and that too must happen here.
        printed = document(result) if as_json else report(result)
    if as_json:
        show_json(printed)
    else:
        printed.show()
        if out:
            say(f"Report: {out / 'report.html'}")
    return result
