"""Which calibration of `human` a scenario has. Release 0.1.0 had only one, and its files do not name it."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..agents.policy import Policy
from ..files.writing import MANIFEST
from .editing import tables


def _humans(keys: Any) -> list[dict[str, Any]]:
    """The tables of the policies that had a calibration in release 0.1.0, given by name or as a class."""
    calibrated = {name: member for name, member in Policy.registry.items() if member.released_calibration}
    return [table for table in tables(keys) if table.get("policy") in (*calibrated, *calibrated.values())]


def calibrations_in(keys: dict[str, Any]) -> set[str]:
    """The names of the calibrations in a checked scenario's keys. A table of one's own is "own"."""
    given = [table.get("calibration") for table in _humans(keys)]
    return {name if isinstance(name, str) else "own" for name in given}


def unnamed_humans(keys: Any) -> list[dict[str, Any]]:
    return [table for table in _humans(keys) if "calibration" not in table]


def name_the_released_calibration(keys: Any) -> None:
    """Gives each `human` without a calibration that of release 0.1.0.

    Use it only on keys that this package wrote. Every later release names the calibration.
    """
    for table in unnamed_humans(keys):
        table["calibration"] = Policy.named(table["policy"]).released_calibration


def unname_the_released_calibration(keys: dict[str, Any]) -> None:
    """Leaves the keys as the release would have written them."""
    for table in _humans(keys):
        if table.get("calibration") == Policy.named(table["policy"]).released_calibration:
            del table["calibration"]


def was_written_by_a_command(path: Path) -> bool:
    """Whether a file is part of a saved result, and unchanged since."""
    for folder in path.resolve().parents[:2]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            digests = json.loads((folder / MANIFEST).read_bytes())["files"]
            name = path.resolve().relative_to(folder).as_posix()
            return bool(digests[name] == hashlib.sha256(path.read_bytes()).hexdigest())
    return False
