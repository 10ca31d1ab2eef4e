"""The tables of a sweep. They are written a few points at a time, so memory does not grow with them."""

import codecs
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...files.text import listed
from ...files.writing import atomic_file, csv_line
from ...parts.notes import Notes, announce
from ...reports.words import keys_in_words, phrase
from ...scenarios.compatibility import REST_TOTAL, SENSITIVITY, withheld
from ...simulation.results import half_width
from .experiment import Experiment, as_theory
from .store import Store

#: The retailers that the report and the sensitivity indices cover.
MOST_SEATS = 6
_COLUMNS = ["seat", "name", "figure", "mean", "se", "low", "high", "theory", "regime", "error"]


class Series(NamedTuple):
    """One figure of one firm: a retailer's seat, or "supplier", "all firms" or "first best"."""

    firm: int | str
    figure: str


@dataclass
class Overview:
    """What the report needs of a sweep."""

    #: The mean, the half-width of its interval, theory and the rest point, (4, points), for the main figures.
    #: The rest point is NaN where theory has a figure.
    series: dict[Series, np.ndarray[Any, Any]] = field(default_factory=dict)
    #: A few of the names that the retailer in each seat has had.
    names: dict[int, set[str]] = field(default_factory=dict)
    #: The names of the further decisions that any point has.
    decisions: list[str] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    notes: Notes = field(default_factory=lambda: Notes("points", listed_in="notes.csv"))
    versions: Counter[str] = field(default_factory=Counter)

    def label(self, firm: int | str) -> str:
        if isinstance(firm, str):
            return firm
        return next(iter(self.names[firm])) if len(self.names[firm]) == 1 else f"retailer in seat {firm}"

    def in_words(self, firm: int | str) -> str:
        """A firm's name for a figure or a caption. There, as in a key's words, retailers count from 1."""
        if isinstance(firm, int) and len(self.names[firm]) > 1:
            return f"retailer {firm + 1}"
        return keys_in_words(self.label(firm))

    def _add_rest_point(self, point: int, rest: dict[str, Any], experiment: Experiment) -> list[str]:
        """Enters the rest point where theory has no figure. Returns why its total is withheld, if it is."""
        found = {Series(seat, "order"): order for seat, order in enumerate(rest["orders"][:MOST_SEATS])}
        found |= {Series(seat, "profit"): profit for seat, profit in enumerate(rest["profits"][:MOST_SEATS])}
        reasons = withheld(REST_TOTAL, experiment.scenario.with_values(experiment.design.values(point)))
        if not reasons and None not in rest["profits"]:
            found[Series("all firms", "profit")] = sum(rest["profits"])
        for key, value in found.items():
            if np.isnan(self.series[key][2, point]):
                self.series[key][3, point] = value
        return reasons

    def _without_indices(self, experiment: Experiment) -> list[str]:
        """The note that names the figures which some point lacks, since they get no sensitivity indices."""
        lacking = [
            f"{self.in_words(firm)} ({phrase(figure)}, {source})"
            for (firm, figure), (mean, _, theory, _) in self.series.items()
            for source, values in (("simulated", mean), ("theory", theory))
            if 0 < np.isnan(values).sum() < len(values)
        ]
        also = {"missing point"} if lacking or self.failures else ()
        whose = listed(lacking) if lacking and not self.failures else ""
        return withheld(SENSITIVITY, experiment.scenario, also, whose)

    def worded_notes(self, experiment: Experiment) -> list[str]:
        """What a reader must know before using the figures."""
        design, size, found = experiment.design, experiment.design.size, self.notes.worded()
        if len(self.versions) > 1:
            found.append(
                "The points were computed with different versions, so a seed may not give the same "
                f"numbers at all of them: {'; '.join(self.versions)}."
            )
        if design.kind == "sobol" and size & (size - 1):
            found.append("A Sobol sample is evenly spread only if its size is a power of two.")
        return found + self._without_indices(experiment) if design.kind == "saltelli" else found

    def add(self, point: int, experiment: Experiment, figures: dict[str, Any], rows: list[list[Any]]) -> None:
        self.decisions += [
            name for name in figures.get("further_decisions", ()) if name not in self.decisions
        ]
        for seat, name, figure, mean, _, _, high, theory, *_ in rows:
            if (
                figure not in ("order", "profit", "wholesale_price", *self.decisions)
                or (seat or 0) >= MOST_SEATS
            ):
                continue
            if seat is not None and len(self.names.setdefault(seat, set())) < 2:
                self.names[seat].add(name)
            if (key := Series(name if seat is None else seat, figure)) not in self.series:
                self.series[key] = np.full((4, experiment.design.size), np.nan)
            self.series[key][:3, point] = mean, None if high is None else high - mean, theory
        if rest := figures.get("rest_point"):
            figures["notes"] += self._add_rest_point(point, rest, experiment)
        names = [retailer["name"] for retailer in figures["retailers"]]
        self.notes.add(point + 1, figures["notes"], names)
        announce(lambda: f"point {point + 1} of a sweep", lambda: figures["notes"], names)
        self.versions[", ".join(f"{name} {number}" for name, number in figures["versions"].items())] += 1


def _rows(figures: dict[str, Any]) -> list[list[Any]]:
    """A row of `_COLUMNS` for each figure that has a simulated or a theoretical value."""
    firms: list[tuple[int | None, str, dict[str, Any]]] = [
        *((seat, retailer["name"], retailer) for seat, retailer in enumerate(figures["retailers"])),
        (None, "supplier", figures["supplier"] or {}),
        (None, "all firms", {"profit": figures["total_profit"]}),
        (None, "first best", figures["first_best"]),
    ]
    if rest := figures.get("rest_point"):
        for k, retailer in enumerate(figures["retailers"]):
            values = {"rest_point": rest["orders"][k], "profit_at_rest_point": rest["profits"][k]}
            firms.append((k, retailer["name"], as_theory(values)))
    rows, quantile = [], float(half_width(1, figures["replications"]))
    for seat, name, firm in firms:
        for figure, value in firm.items():
            if not isinstance(value, dict):
                continue
            mean, se, theory = value["mean"], value["se"], value["theory"]
            ends = (None, None) if se is None else (mean - quantile * se, mean + quantile * se)
            # Orders and profits always have their row, so that no point is absent from the table.
            if mean is not None or theory is not None or figure in ("order", "profit"):
                rows.append([seat, name, figure, mean, se, *ends, theory, firm.get("regime"), None])
    return rows


@contextmanager
def _csv(path: Path, columns: list[str]) -> Iterator[Any]:
    """Yields a function that adds rows. The file is what `write_csv` would make of them all."""
    is_ascii = True

    def add(rows: list[list[Any]]) -> None:
        nonlocal is_ascii
        text = "".join(map(csv_line, rows))
        is_ascii &= text.isascii()
        body.write(text.encode(errors="backslashreplace"))

    with atomic_file(path) as file, tempfile.TemporaryFile(dir=path.parent) as body:
        add([columns])
        yield add
        body.seek(0)
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        shutil.copyfileobj(body, file)


def write_tables(experiment: Experiment, store: Store) -> Overview:
    """Writes summary.csv and notes.csv from the stored points, in their order."""
    design, overview = experiment.design, Overview()
    with (
        _csv(store.folder / "summary.csv", ["point", *design.keys, *_COLUMNS]) as add_rows,
        _csv(store.folder / "notes.csv", ["point", "note"]) as add_notes,
    ):
        for point in range(design.size):
            record = store.read(point)
            if record is None:
                raise InputError(f"point {point + 1} has gone from {store.shown}; run the sweep again")
            if "error" in record:
                overview.failures[point + 1] = record["error"]
                overview.notes.add(point + 1, [])
                rows = [[None] * (len(_COLUMNS) - 1) + [record["error"]]]
            else:
                rows = _rows(record["figures"])
                overview.add(point, experiment, record["figures"], rows)
                add_notes([[point + 1, note] for note in record["figures"]["notes"]])
            start = [point + 1, *design.cells(point).values()]
            add_rows([start + row for row in rows])
    return overview
