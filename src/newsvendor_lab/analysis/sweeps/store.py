"""A sweep's folder, from which an interrupted sweep resumes.

    sweep.json              `format`, `seed`, `design`, `scenario`, `theory_only`, `panel`, the `calibrations`
                            of any `human`, a `digest` of the experiment, and a `checksum`
    points/000001.json      one point's `figures`, or its `error` and `lacks_equilibrium`, with checksums
    panels/000001.parquet   one point's panel
    plugins/                copies of the plugins
    summary.csv             a row for each point, firm and figure: `point`, each key, `seat`, `name`,
                            `figure`, `mean`, `se`, `low`, `high`, `theory`, `regime` and any `error`
    notes.csv               each point's notes

The tables and the report are written anew each time. Failed and damaged points are computed again.

A folder is refused if it is in use, or holds another experiment. An experiment is its scenario, seed, points,
history data and options, with the code and the global values of the user's policies. So a policy that changes
a global cannot be resumed. Files that a policy opens are not covered.
"""

import hashlib
import json
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ...agents.policy import Policy
from ...errors import InputError, NoEquilibriumError
from ...files.text import printable
from ...files.writing import cannot_write, check_output, write_atomic
from ...scenarios.scenario import Scenario
from ...simulation.parallel.tasks import reason
from ...simulation.parallel.workers import Workers
from ...simulation.streams import seeded

#: A point's figures, and any panel as Parquet.
Record = tuple[dict[str, Any], bytes | None]
#: Raise this when the folder changes, and keep every earlier number readable.
FORMAT = 1
_NAMES = (
    *("sweep.json", "summary.csv", "notes.csv", "sensitivity.csv", "report.html"),
    *("points", "panels", "figures", "plugins"),
)
#: The LaTeX tables of its report.
_TABLES = ("varied.tex", "sensitivity.tex", "order-*.tex", "*profit-*.tex", "wholesale-price-*.tex")
_DIFFERENCES = {
    "seed": "another seed",
    "design": "other keys or values to vary",
    "theory_only": "another choice of theory only",
    "panel": "another choice of panels",
    "calibrations": "another calibration of human",
    "scenario": "another scenario or demand history",
}
_log = logging.getLogger(__name__)


def _sealed(content: dict[str, Any], indent: int | None = None) -> str:
    """JSON with a checksum of its own content."""
    checksum = hashlib.sha256(json.dumps(content).encode()).hexdigest()
    return json.dumps(content | {"checksum": checksum}, indent=indent) + "\n"


def _read(path: Path) -> dict[str, Any] | None:
    """What `_sealed` wrote, or None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        version, checksum = content["format"], content.pop("checksum", None)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if path.name == "sweep.json" and isinstance(version, int) and version > FORMAT:
        problem = f"has format {version}, but this version reads up to {FORMAT}; upgrade newsvendor-lab"
        raise InputError(printable(f"{path} {problem}"))
    return content if checksum == hashlib.sha256(json.dumps(content).encode()).hexdigest() else None


def _has_locks(folder: Path) -> bool:
    """Whether the folder's file system can lock a file. Some on a network cannot."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as nobody_elses:
        try:
            fcntl.flock(nobody_elses.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


class Store:
    """Holds one file for each finished point. Points are numbered from 0 here, and from 1 in the files."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.shown = folder, printable(str(folder))
        self._stamp: dict[str, Any] = {}

    def earlier(self) -> dict[str, Any] | None:
        """The identity of the sweep that the folder holds. Each point repeats its digest and seed."""
        check_output(self.folder, "sweep")
        if found := _read(self.folder / "sweep.json"):
            return found
        with suppress(OSError):
            for path in (self.folder / "points").glob("*.json"):
                if found := _read(path):
                    return {key: found[key] for key in ("digest", "seed")}
        taken = [name for name in _NAMES if os.path.lexists(self.folder / name)]
        taken += [path.name for pattern in _TABLES for path in self.folder.glob(pattern)]
        if taken:
            what = "a damaged sweep.json and no finished point" if taken[0] == "sweep.json" else taken[0]
            raise InputError(
                printable(f"{self.folder} holds {what}, and no sweep to resume. Choose another folder.")
            )
        return None

    def seeded(self, scenario: Scenario) -> Scenario:
        """The scenario with its own seed, or else that of the sweep to be resumed, or else a new one."""
        if (earlier := self.earlier()) and scenario.seed is None:
            return scenario.with_values({"seed": earlier["seed"]})
        return seeded(scenario)

    def _refuse_a_new_calibration(self, earlier: dict[str, Any], identity: dict[str, Any]) -> None:
        """A sweep of release 0.1.0 names no calibration, and the default has changed since."""
        stored = json.dumps([earlier.get("scenario"), earlier.get("design")])
        for name, policy in Policy.registry.items():
            released = policy.released_calibration
            is_new = released and identity.get("calibrations", [released]) != [released]
            if f'"{name}"' in stored and is_new and "calibrations" not in earlier:
                raise InputError(
                    f"{self.shown} holds a sweep of {name} as release 0.1.0 had it. "
                    f'To resume it, give each {name} calibration = "{released}". Or choose another folder.'
                )

    def _check(self, identity: dict[str, Any]) -> None:
        earlier = self.earlier()
        if not earlier or earlier["digest"] == identity["digest"]:
            return
        self._refuse_a_new_calibration(earlier, identity)
        changed = [key for key in _DIFFERENCES if key in earlier and earlier[key] != identity.get(key)]
        why = ""  # if only a point's record is left, it does not say what differs
        if changed:
            why = f": it has {_DIFFERENCES[changed[0]]}"
        elif "design" in earlier:
            why = (
                ": it has other Python code (a plugin, a policy or a value that it uses) or other data files"
            )
        raise InputError(f"{self.shown} holds a different experiment{why}. Choose another folder.")

    def _lock(self) -> AbstractContextManager[BaseFileLock | None]:
        """The folder's lock, taken. It gives None where there are no locks."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(self.folder):
                return FileLock(self.folder / ".nvlab-sweep.lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"another sweep is writing to {self.shown}.") from None
        except OSError as error:
            raise cannot_write(self.folder, error) from error
        _log.warning("%s cannot be locked on this file system. Run one sweep in it at a time.", self.shown)
        return nullcontext()

    def _remove_drafts(self) -> None:
        for part in ("", "points", "panels", "figures", "plugins"):
            for draft in (self.folder / part).glob(".nvlab-*.tmp"):
                with suppress(OSError):
                    draft.unlink()

    @contextmanager
    def claimed(self, identity: dict[str, Any]) -> Iterator[None]:
        """Takes the folder for an experiment. The system frees the lock if this process is killed."""
        self._check(identity)
        with self._lock() as lock:
            self._check(identity)  # another sweep may have come and gone
            if lock:  # or else the drafts might be another sweep's
                self._remove_drafts()
            if not _read(self.folder / "sweep.json"):
                write_atomic(self.folder / "sweep.json", _sealed({"format": FORMAT} | identity, indent=1))
            self._stamp = {"format": FORMAT, "digest": identity["digest"], "seed": identity["seed"]}
            yield

    def _record(self, point: int) -> Path:
        return self.folder / "points" / f"{point + 1:06}.json"

    def _panel(self, point: int) -> Path:
        return self.folder / "panels" / f"{point + 1:06}.parquet"

    def save(self, point: int, figures: dict[str, Any], panel: bytes | None) -> None:
        """The record goes last, so a point that has one is whole."""
        if panel:
            write_atomic(self._panel(point), panel)
        self._write(point, {"figures": figures, "panel": panel and hashlib.sha256(panel).hexdigest()})

    def _write(self, point: int, content: dict[str, Any]) -> None:
        write_atomic(self._record(point), _sealed(self._stamp | {"point": point + 1} | content))

    def read(self, point: int) -> dict[str, Any] | None:
        """A point's record, with `figures` or `error`. None if it is missing, damaged or out of place."""
        record = _read(self._record(point))
        if record and record["digest"] == self._stamp["digest"] and record.get("point") == point + 1:
            return record
        return None

    def is_done(self, point: int) -> bool:
        """Whether the point's files are sound. A failed point is not done: its cause may have passed."""
        record = self.read(point)
        if record is None or "error" in record:
            return False
        if not record["panel"]:
            return True
        try:
            with self._panel(point).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == record["panel"]
        except OSError:
            return False

    def complete(self, size: int, task: Callable[[int], Callable[[], Record]], workers: Workers) -> int:
        """Does the `task` of each point that is missing and stores its record. Returns their number."""
        missing = [point for point in range(size) if not self.is_done(point)]
        if not missing:
            return 0
        with closing(workers.execute((point, task(point)) for point in missing)) as finished:
            for done, (point, value) in enumerate(finished, size - len(missing) + 1):
                if isinstance(value, BaseException):
                    lacks_equilibrium = isinstance(value, NoEquilibriumError)
                    self._write(point, {"error": reason(value), "lacks_equilibrium": lacks_equilibrium})
                else:
                    self.save(point, *value)
                workers.report(done / size)
        return len(missing)
