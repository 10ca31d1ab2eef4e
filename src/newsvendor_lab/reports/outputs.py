"""A result as JSON, and as a folder with its report and tables."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..files.writing import check_output, output_folder, write_atomic, write_csv

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario
    from .report import Report


def plain(value: Any) -> Any:
    """Nested values as JSON can hold them, with None for what is missing or not finite."""
    if isinstance(value, dict):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def check_folder(folder: Path, kind: str) -> None:
    """Refuses, before the work starts, a folder that `save_folder` could not fill."""
    check_output(folder, kind, ["report.html", f"{kind}.json"])


def save_folder(
    folder: Path,
    kind: str,
    report: "Report",
    document: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    scenarios: Mapping[str, "Scenario"] | None = None,
) -> None:
    """Writes report.html, KIND.json, NAME.csv for each table and NAME.toml for each scenario."""
    with output_folder(folder, kind) as staging:
        report.write(staging)
        write_atomic(staging / f"{kind}.json", json.dumps({"format": 1} | document, indent=1) + "\n")
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")
        for name, scenario in (scenarios or {}).items():
            scenario.save(staging / f"{name}.toml")
