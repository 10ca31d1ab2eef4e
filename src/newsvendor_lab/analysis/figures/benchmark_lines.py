"""The guide lines that mark a plot's benchmarks. Those that are equal share one line and one label."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...files.text import listed
from ...reports import style
from ...reports.style import Axes
from ...scenarios.scenario import Scenario

#: For the first season of each phase, each benchmark's value by name, or NaN.
Levels = dict[int, dict[str, float]]
#: Each value of one benchmark, with the season from which it holds.
Steps = tuple[tuple[int, float], ...]
#: The number of each benchmark's pattern of dashes. Any other has the first.
_PATTERNS = {"first best": 1, "biased equilibrium": 2, "rest point": 3}


@dataclass(frozen=True)
class _Benchmark:
    name: str
    run: style.Run
    steps: Steps
    seasons: int | None

    @property
    def as_printed(self) -> tuple[tuple[int, str], ...]:
        """Benchmarks count as equal if they agree to the four digits that a label shows."""
        return tuple((start, f"{float(f'{value:.4g}'):,.12g}") for start, value in self.steps)


#: The runs on each pair of axes, each with its benchmarks.
_shown: WeakKeyDictionary[Axes, dict[style.Run, list[_Benchmark]]] = WeakKeyDictionary()


def named_benchmarks(
    scenario: Scenario, nash: float, first_best: float, biased: float, rest_point: float = np.nan
) -> dict[str, float]:
    """One retailer's benchmarks. The biased equilibrium is NaN where it is the Nash one.

    A retailer without a rival or a supplier plays no game, so her Nash decision is just her optimum.
    """
    if np.isclose(biased, nash, rtol=1e-4, atol=0):
        biased = np.nan
    rational = {"Nash": nash, "first best": first_best}
    if len(scenario.names) == 1 and not scenario.supplier:
        is_same = np.isclose(first_best, nash, rtol=1e-3, atol=0)
        rational = {"optimum": nash, "first best": np.nan if is_same else first_best}
    return rational | {"biased equilibrium": biased, "rest point": rest_point}


def _steps(levels: Levels, name: str) -> Steps:
    """A benchmark's values, without those that a new phase leaves as they were."""
    steps: list[tuple[int, float]] = []
    for start, values in levels.items():
        value = values.get(name, np.nan)
        if not steps or not np.isclose(value, steps[-1][1], rtol=1e-6, atol=0, equal_nan=True):
            steps.append((start, value))
    return tuple(steps)


def _label(equal: list[_Benchmark], runs: int) -> str:
    """Such as "Nash = rest point 75". A benchmark that not all the `runs` have says whose it is."""
    owners: dict[str, list[str]] = {}
    for one in equal:
        owners.setdefault(one.name, []).append(one.run.name or "run 1")
    names_by_owners: dict[str, list[str]] = {}
    for name, its_runs in owners.items():
        names_by_owners.setdefault("" if len(its_runs) == runs else f", {listed(its_runs)}", []).append(name)
    (_, first), *later = equal[0].as_printed
    value = "" if later else f" {first}"
    return "; ".join(f"{' = '.join(names)}{value}{whose}" for whose, names in names_by_owners.items())


def _draw(ax: Axes, equal: list[_Benchmark], runs: int) -> None:
    first = equal[0]
    look = style.guide(_PATTERNS.get(first.name, 0))
    look.update(label=_label(equal, runs), gid=f"benchmark-{len(ax.lines)}")
    if runs > 1 and len({one.run for one in equal}) == 1:
        look["color"] = first.run.line["color"]
    starts, values = zip(*first.steps, strict=True)
    if first.seasons is None:
        ax.axvline(values[0], **look)
    elif len(values) == 1:
        ax.axhline(values[0], zorder=4, **look)
    else:
        edges = np.array([*starts, max(one.seasons or 0 for one in equal) + 1]) - 0.5
        ax.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), zorder=4, **look)


def add_benchmarks(ax: Axes, run: style.Run, levels: Levels, seasons: int | None) -> None:
    """Adds a run's benchmarks, and draws those of all the runs on these axes anew.

    The lines run across so many `seasons`. Without seasons they are vertical.
    """
    earlier = [line for line in ax.lines if (line.get_gid() or "").startswith("benchmark-")]
    for line in earlier:
        line.remove()
    runs = _shown[ax] = _shown.get(ax, {}) if run.number else {}
    names = dict.fromkeys(name for values in levels.values() for name in values)
    runs[run] = [_Benchmark(name, run, _steps(levels, name), seasons) for name in names]
    groups: dict[object, list[_Benchmark]] = {}
    for benchmarks in runs.values():
        for one in benchmarks:
            if not np.isnan([value for _, value in one.steps]).all():
                groups.setdefault(one.as_printed, []).append(one)
    for equal in groups.values():
        _draw(ax, equal, len(runs))
