"""`sweep`: one scenario at many points."""

import tempfile
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...environments.arrays import Array
from ...errors import InputError, check_known, suggest
from ...files.writing import read_written_csv, write_atomic, write_csv
from ...parts.reported import Reported
from ...reports.outputs import plain
from ...reports.progress import doing
from ...reports.report import Report
from ...reports.style import Figure
from ...scenarios.scenario import Source, load
from ...simulation.parallel.workers import Workers
from ..runs.shown_theory import save_notes
from .experiment import Experiment, evaluate
from .fingerprint import Fingerprint
from .map_options import Baseline, MapOptions
from .plots import heat_map, line_plot, of_firm
from .point_tables import sources
from .points import Design, Vary
from .report import sweep_report
from .sensitivity import sensitivity_indices
from .store import Record, Store
from .tables import Overview, Series, write_tables


class Sweep(Reported):
    """A finished sweep. Points are numbered from 1."""

    def __init__(
        self, experiment: Experiment, overview: Overview, maps: MapOptions, folder: Path | None, computed: int
    ) -> None:
        self._experiment, self._overview, self._maps = experiment, overview, maps
        design = experiment.design
        self.seed, self.points = experiment.scenario.seed, design.size
        #: Where its files are, or None if it was given no folder.
        self.folder = folder
        #: The number of points that this call computed. The others were in the folder.
        self.computed = computed
        #: The reason for each point that failed.
        self.failures = overview.failures
        self.notes = overview.worded_notes(experiment)
        #: The table of sensitivity.csv, if indices were asked for.
        self.sensitivity = sensitivity_indices(design, overview) if design.kind == "saltelli" else None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table of summary.csv: one row per point, firm and figure. It is read when first used."""
        assert self.folder is not None
        return _read_summary(self.folder)

    def report(self) -> Report:
        return sweep_report(self._experiment, self._overview, self.sensitivity, self._maps)

    def _series(self, figure: str, firm: int | str) -> tuple[str, Array]:
        """A firm's figure in words, and its values, (4, points)."""
        overview = self._overview
        seats: dict[int | str, int] = {overview.label(seat): seat for seat in overview.names}
        key = Series(seats.get(firm, firm), figure)
        if key not in overview.series:
            known = [f"{one.figure} of {overview.label(one.firm)}" for one in overview.series]
            wanted = f"{figure} of {firm}"
            raise InputError(f"this sweep has no {wanted}. {suggest(wanted, known)}")
        if not sources(overview.series[key]):
            raise InputError(f"the {figure} of {firm} has no value at any point")
        return of_firm(figure, overview.in_words(key.firm)), overview.series[key]

    def lines(
        self, figure: str = "profit", firm: int | str = "all firms", *, by: str | None = None
    ) -> Figure:
        """A Matplotlib figure of a grid over two keys, with a line for each value of the key `by`.

        That is by default the key with fewer values. `figure` and `firm` are as for `heat_map`.
        """
        design = self._experiment.design
        if len(design.axes) != 2 or design.kind != "grid":
            raise InputError("lines need a grid over two varied keys")
        position = (
            design.short_key if design.short_key is not None else int(design.shape[1] <= design.shape[0])
        )
        if by is not None:
            check_known(by, design.keys, f"by: {by!r} is not varied")
            position = design.keys.index(by)
        return line_plot(design, *self._series(figure, firm), position, self._experiment.scenario)

    def heat_map(
        self,
        figure: str = "profit",
        firm: int | str = "all firms",
        *,
        contours: bool = False,
        baseline: Baseline = None,
    ) -> Figure:
        """A Matplotlib figure of "order", "profit", "wholesale_price" or a further decision, over two keys.

        `firm` is a seat, a retailer's name, "supplier", "all firms" or "first best". With a `baseline`, as
        for `sweep`, it shows the ratio to that.
        """
        design = self._experiment.design
        if len(design.axes) != 2:
            raise InputError(f"a heat map needs two varied keys, not {len(design.axes)}")
        maps = MapOptions.of(design, contours, baseline)
        label, values = self._series(figure, firm)
        if maps.baseline:
            values = maps.ratios(design, values)
            if not sources(values):
                raise InputError(f"the {figure} of {firm} is not positive at the baseline")
        return heat_map(design, label, values, self._experiment.scenario, maps.contours, bool(maps.baseline))

    def to_dict(self) -> dict[str, Any]:
        keys = {"seed": self.seed, "points": self.points, "failures": self.failures, "notes": self.notes}
        return plain(keys | {"summary": self.summary.to_dict("records")})

    def save(self, folder: str | Path) -> None:
        """Writes the report, summary.csv and notes.csv. Only the folder given to `sweep` can be resumed."""
        report = self.report()
        report.file("summary.csv", self.summary)
        save_notes(report, self._overview.notes, place="point")
        report.save(folder, "sweep-report", self.to_dict)


def _read_summary(folder: Path) -> pd.DataFrame:
    return read_written_csv(folder / "summary.csv").astype({"seat": "Int64"})


def _task(experiment: Experiment, point: int) -> Callable[[], Record]:
    return partial(evaluate, point, experiment.at(point), experiment.theory_only, experiment.panel)


def sweep(
    scenario: Source,
    vary: Vary,
    out: str | Path | None = None,
    *,
    sample: str | None = None,
    points: int | None = None,
    sensitivity: bool = False,
    theory_only: bool = False,
    panel: bool = False,
    contours: bool = False,
    baseline: Baseline = None,
    workers: int = 1,
    client: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Solves and simulates a scenario at every point of a grid or sample, on common random numbers.

    A point that fails is listed in the result's `failures`.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param vary: maps dotted keys to lists of values, or to text such as "0:1:21". In a sample, a tuple
        (low, high) is an interval.
    :param out: a folder for the report and for the points as they finish. The same call then resumes.
    :param sample: "sobol" or "lhs", in place of a grid.
    :param points: the size of the sample.
    :param sensitivity: whether to add Sobol' indices, from points × (keys + 2) evaluations.
    :param theory_only: whether to leave out the simulation.
    :param panel: whether to save every season of every replication too, in `out`.
    :param contours: whether the maps over two keys have contour lines.
    :param baseline: such as {"retailers.*.alpha": 0}. The maps over two keys then also show each figure's
        ratio to that at this value, with the same value of the other key.
    :param workers: the number of processes, as for `run`.
    :param client: a Dask client to work on, as for `run`.
    :param progress: is called with the share of the work that is done.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> table = nv.sweep(alone, {"market.cost": [2, 5, 8]}, theory_only=True).summary
    >>> table.query("seat == 0 and figure == 'order'")["theory"].round(1).tolist()  # 100 (p − c) / p
    [80.0, 50.0, 20.0]
    """
    base, team = load(scenario), Workers(workers, client, progress)
    if panel and (theory_only or out is None):
        raise InputError("panels need a simulation, and a folder to go to")
    with tempfile.TemporaryDirectory(prefix="nvlab-") as scratch:
        store = Store(Path(scratch if out is None else out).absolute())
        base = store.seeded(base)
        assert base.seed is not None
        design = Design(vary, sample, points, sensitivity, base.seed)
        maps = MapOptions.of(design, contours, baseline)
        experiment, fingerprint = Experiment(base, design, bool(theory_only), bool(panel)), Fingerprint()
        with store.claimed(experiment.identify(fingerprint)):
            for k, (path, source) in enumerate(fingerprint.plugins.items(), 1):
                write_atomic(store.folder / "plugins" / f"{k}-{path.name}", source)
            computed = store.complete(design.size, partial(_task, experiment), team)
            doing("Writing the tables")
            try:
                folder = None if out is None else store.folder
                result = Sweep(experiment, write_tables(experiment, store), maps, folder, computed)
                if result.sensitivity is not None:
                    write_csv(result.sensitivity, store.folder / "sensitivity.csv")
                if out is not None:
                    result.report().write(store.folder)
            except InputError as error:
                if out is None or not isinstance(error.__cause__, OSError):
                    raise
                raise InputError(
                    f"{error} All points are kept; the same command finishes the sweep."
                ) from error
        if out is None:
            result.summary = _read_summary(store.folder)
    return result
