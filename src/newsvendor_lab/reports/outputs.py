"""A result as JSON, and as a folder with its report and tables."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..files.writing import MANIFEST, check_output, output_folder, write_atomic, write_csv
from .elements import Plot
from .latex import tabular
from .progress import doing

if TYPE_CHECKING:
    from .report import Report


#: The files to look for before the work starts, where they are not just the page and KIND.json.
_MAIN_FILES = {
    "run": "results.json scenario.toml summary.csv seasons.csv measures.csv sample.parquet summary.tex",
    "automation": "automation.json automation.csv automation.tex scenario.toml",
    "fit": "fit.json scenario.toml models.csv models.tex parameters.csv parameters.tex resemblance.csv "
    "resemblance.tex",
    "study": "claims.json claims.csv claims.tex",
}


def plain(value: Any) -> Any:
    """Nested values as JSON can hold them, with None for what is missing or not finite."""
    if isinstance(value, dict):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    value = value.item() if isinstance(value, np.generic) else value
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def check_folder(folder: Path, kind: str) -> None:
    """Refuses, before the work starts, a folder that could not take a result of this kind."""
    check_output(folder, kind, ["report.html", *_MAIN_FILES.get(kind, f"{kind}.json").split()])


def _write_file(path: Path, content: Any) -> None:
    if isinstance(content, str | bytes):
        write_atomic(path, content)
    elif path.suffix == ".json":
        write_atomic(path, json.dumps(plain(content), indent=1, allow_nan=False) + "\n")
    elif path.suffix == ".csv":
        write_csv(content, path)
    elif path.suffix == ".parquet":
        content.to_parquet(path, index=False)
    else:
        content.save(path)


def write_report(report: "Report", folder: Path, page: str = "report.html") -> None:
    """Writes the page, each table as CSV and LaTeX, each figure as SVG and PDF, and the report's files."""
    doing("Preparing the report")
    whole = report.whole()
    files: dict[str, Any] = {}
    for name, table in whole.tables.items():
        forms = {"csv": table.data, "tex": tabular(table.frame)}
        files |= {f"{name}.{suffix}": forms[suffix] for suffix in table.formats}
    plots = [block for block in whole.blocks if isinstance(block, Plot)]
    for done, plot in enumerate(plots):
        doing("Drawing the figures", done / len(plots))
        files |= {f"figures/{plot.name}.svg": plot.images.svg, f"figures/{plot.name}.pdf": plot.images.pdf}
    doing("Saving")
    for name, content in (files | {page: whole.html()} | whole.files).items():
        _write_file(folder / name, content)


def save_report(report: "Report", folder: Path, kind: str, document: Callable[[], dict[str, Any]]) -> None:
    """See `Report.save`."""
    # If an earlier result is in the way, `output_folder` keeps the new one aside.
    if not os.path.lexists(folder / MANIFEST):
        check_folder(folder, kind)
    doing("Preparing the report")
    whole = report.whole()
    if not any(name.endswith(".json") for name in whole.files):
        whole.file(f"{kind}.json", {"format": 1} | document())
    with output_folder(folder, kind) as staging:
        write_report(whole, staging)
