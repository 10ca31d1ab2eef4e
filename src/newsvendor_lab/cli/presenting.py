"""What every command does around its work: check the folder, show progress, save and print."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from .options import own_output

#: Takes the share of the work that is done.
Progress = Callable[[float], None]


class Result(Protocol):
    """Any `Reported` is one, and so is a `Study`."""

    def show(self) -> None: ...

    def save(self, folder: Path) -> None: ...


R = TypeVar("R", bound=Result)


def present(
    work: Callable[[Progress], R],
    doing: str,
    as_json: bool = False,
    out: Path | None = None,
    kind: str = "",
    *,
    save: Callable[[R, Path], None] = lambda result, folder: result.save(folder),
    document: Callable[[Any], Any] = lambda result: result.to_dict(),
) -> R:
    """Does a command's `work`, saves its result in `out` as a folder of that `kind`, and prints it.

    `work` should import and read what it needs itself, so that progress covers that wait too.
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
        printed = document(result) if as_json else _summary(result)
    if as_json:
        show_json(printed)
    else:
        printed.show()
        if out:
            say(f"Report: {out / 'report.html'}")
    return result


def _summary(result: Result) -> Any:
    from ..parts.reported import Reported

    return result.report() if isinstance(result, Reported) else result
