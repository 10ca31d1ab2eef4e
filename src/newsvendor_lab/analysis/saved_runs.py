"""A run's folder: writing it, and reading it back. docs/reference/output.md describes the format."""

import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..files.text import MEGABYTE, read_bytes, read_text
from ..files.writing import check_output, output_folder, read_written_csv, write_atomic, write_csv
from ..scenarios.toml_text import storable, toml_text
from ..simulation.results import Results
from .run_measures import measure
from .run_report import run_report

#: Raise this when the folder changes, and keep every earlier number readable in `open_results`.
FORMAT = 1
_NAMES = (
    "results.json",
    "scenario.toml",
    "summary.csv",
    "seasons.csv",
    "measures.csv",
    "sample.parquet",
    "report.html",
)


def versions() -> dict[str, str]:
    """The versions that decide what a seed gives."""
    packages = ("newsvendor-lab", "numpy", "scipy", "pandas", "mesa")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def check_results_folder(folder: Path) -> None:
    """Refuses, before a run starts, a folder in which saving it would overwrite other files."""
    check_output(folder, "run", _NAMES)


def save_results(results: Results, folder: str | Path, plugins: Sequence[Path] = ()) -> None:
    """Writes the tables, figures and report, and all that is needed to repeat the run.

    Nothing is overwritten but the unchanged files of an earlier run. `plugins` are copied along.
    """
    check_results_folder(Path(folder))
    report, copies = (
        run_report(results),
        [f"plugins/{k}-{plugin.name}" for k, plugin in enumerate(plugins, 1)],
    )
    report.heading("To repeat this run")
    report.code(" ".join(["nvlab run scenario.toml", *(f'--plugin "{copy}"' for copy in copies)]))
    report.code(toml_text(results.settings)[:20_000], "scenario.toml")
    report.text("Versions: " + ", ".join(f"{name} {number}" for name, number in versions().items()) + ".")
    record = {"format": FORMAT, "versions": versions(), "scenario": storable(results.settings)}
    with output_folder(Path(folder), "run") as staging:
        record |= {"results": results.figures, "tables": list(results.kept)}
        write_atomic(staging / "results.json", json.dumps(record, indent=1, allow_nan=False) + "\n")
        results.scenario.save(staging / "scenario.toml")
        write_csv(results.to_frame(), staging / "summary.csv")
        write_csv(results.seasons, staging / "seasons.csv")
        write_csv(measure(results), staging / "measures.csv")
        for name, table in {"sample": results.sample, **results.kept}.items():
            table.to_parquet(staging / f"{name}.parquet", index=False)
        for plugin, copy in zip(plugins, copies, strict=True):
            write_atomic(staging / copy, read_bytes(plugin, limit=100 * MEGABYTE))
        report.write(staging)


def open_results(folder: str | Path) -> Results:
    """The results that `save_results` or `nvlab run --out` wrote. No plugin is run."""
    path = Path(folder)
    if not (path / "results.json").is_file():
        raise InputError(f"{path} holds no run: it has no results.json")
    try:
        record = json.loads(read_text(path / "results.json", limit=1000 * MEGABYTE))
        if record["format"] != FORMAT:
            raise InputError(
                f"{path} has format {record['format']!r}, but this version reads up "
                f"to {FORMAT}; upgrade newsvendor-lab"
            )
        names = [retailer["name"] for retailer in record["results"]["retailers"]]
        seasons = read_written_csv(path / "seasons.csv")
        if len(seasons) != record["results"]["seasons"] * len(names):
            raise ValueError("seasons.csv does not have a row for each season and retailer")
        seasons["retailer"] = pd.Categorical(seasons["retailer"], names)
        wanted = ["sample", *(name for name in ("replications", "panel") if name in record["tables"])]
        tables = {name: pd.read_parquet(path / f"{name}.parquet") for name in wanted}
        return Results(record["scenario"], record["results"], seasons, tables.pop("sample"), tables)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the run in {path} is damaged: {type(error).__name__}: {error}") from error
