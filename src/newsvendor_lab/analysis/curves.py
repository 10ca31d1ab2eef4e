"""Outcomes along one scenario key: theory on a fine grid, simulation at a few points."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..reports import style
from ..scenarios.assumptions import refuse_dynamics
from ..scenarios.scenario import Source, load
from ..scenarios.solution import Equilibrium, solve
from ..simulation.results import half_width
from ..simulation.run import run
from ..simulation.streams import seeded


def _at(tree: Any, path: str) -> Any:
    for step in path.split("."):
        tree = (
            tree[int(step)]
            if step.isdigit()
            else tree[step]
            if isinstance(tree, dict)
            else getattr(tree, step)
        )
    return tree


def _theory(solved: Equilibrium, figure: str) -> float:
    value = _at(solved, figure)
    return np.nan if value is None else float(value)


def trace(
    scenario: Source,
    key: str,
    values: Iterable[float],
    figures: Sequence[str],
    simulate: Iterable[float] = (),
) -> pd.DataFrame:
    """Theory at each of `values` of a dotted key, and simulation, on one seed, at each of `simulate`.

    `figures` are paths such as "retailers.0.profit" or "supplier.wholesale_price". The table has the
    columns value, figure, theory, mean, low and high, the last two being a 95% interval.
    """
    plan, simulated, rows = seeded(load(scenario)), {float(value) for value in simulate}, []
    refuse_dynamics(plan, "a trace", rules=False)
    for value in sorted({float(value) for value in values} | simulated):
        here = plan.with_values({key: value})
        solved, results = solve(here), run(here).figures if value in simulated else None
        for figure in figures:
            found = _at(results, figure) if results and not figure.startswith("first_best") else {}
            mean, se = (np.nan if found.get(part) is None else found[part] for part in ("mean", "se"))
            reach = half_width(se, plan.replications)
            rows.append([value, figure, _theory(solved, figure), mean, mean - reach, mean + reach])
    return pd.DataFrame(rows, columns=["value", "figure", "theory", "mean", "low", "high"])


def plot_trace(
    traced: pd.DataFrame, figure: str, ax: Axes | None = None, *, name: str | None = None, k: int = 0
) -> Axes:
    """One figure of a `trace`, in the k-th style: theory as a line, simulation as points with intervals."""
    ax = style.axes(ax)
    rows = traced[traced["figure"] == figure]
    ax.plot(rows["value"], rows["theory"], label=name or "theory", **style.line(k))
    rows = rows.dropna(subset="mean")
    if len(rows):
        reach = (rows["high"] - rows["mean"]).fillna(0)
        ax.errorbar(
            rows["value"],
            rows["mean"],
            reach,
            label=None if name else "simulated, 95% interval",
            **style.points(k),
        )
    return ax
