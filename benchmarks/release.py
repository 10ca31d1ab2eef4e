"""Release 0.2.0 as a baseline. It is taken from git, so these rows need a clone with its history."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from newsvendor_lab import InputError

Timed = tuple[float, str]

COMMIT = "5ae27d3"
_PROJECT = Path(__file__).parents[1]


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def source() -> Path:
    """The folder that holds the release's package."""
    archive = subprocess.run(["git", "archive", COMMIT, "src"], cwd=_PROJECT, capture_output=True)
    if archive.returncode:
        raise InputError(f"git does not have the release's commit, {COMMIT}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(_scratch().name, filter="data")
    return Path(_scratch().name, "src")


def python(*arguments: Any, released: bool = False) -> Timed:
    """The CPU time and the output of a Python process, with one thread and with cached bytecode."""
    settings = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    settings["PYTHONPATH"] = str(source() if released else _PROJECT / "src")
    settings["PYTHONPYCACHEPREFIX"] = str(Path(_scratch().name, "bytecode"))
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=settings, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


def median_turn(first: Callable[[], Timed], second: Callable[[], Timed], turns: int) -> tuple[Timed, Timed]:
    """Of an odd number of turns at both, the one whose ratio of times is the median.

    A shared host changes its speed from second to second. An extra first turn writes the bytecode.
    """
    timed = [(first(), second()) for _ in range(turns + 1)][1:]
    return sorted(timed, key=lambda turn: turn[0][0] / turn[1][0])[turns // 2]
