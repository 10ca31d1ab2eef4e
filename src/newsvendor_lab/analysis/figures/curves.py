"""Outcomes along one scenario key: theory on a fine grid, simulation at a few points."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...errors import InputError, check_known
from ...parts.notes import Notes
from ...reports import style
from ...reports.words import words
from ...scenarios.compatibility import TRACE, require
from ...scenarios.scenario import Source, load
from ...simulation.results import half_width
from ...simulation.run import run
from ...simulation.streams import seeded
from ..runs.shown_theory import ShownTheory, noted_table, theory_of

#: The parts of a solution that hold sales and profits, which the table's row THEORY withholds.
_OUTCOMES = ("first_best", "profits", "outcomes", "benchmarks", "without_rules.profits")


def _at(tree: Any, path: str) -> Any:
    for step in path.split("."):
        if step.isdigit():
            tree = tree[int(step)]
        else:
            tree = tree[step] if isinstance(tree, dict) else getattr(tree, step)
    return tree


def _figure_of_run(figures: dict[str, Any], path: str) -> dict[str, float | None] | None:
    """The mean, standard error and theory at a path; None if a run has no such figure."""
    try:
        found = _at(figures, path)
    except (KeyError, IndexError, AttributeError, TypeError):
        return None
    return found if isinstance(found, dict) and "theory" in found else None


def _theory(theory: ShownTheory, path: str) -> float:
    """A figure as a run shows it; or else, as for the first best, from the solution."""
    if figure := _figure_of_run(theory.figures, path):
        return _number(figure["theory"])
    if path.startswith(_OUTCOMES) and theory.withheld:
        return np.nan
    solution = theory.solution
    try:
        return _number(_at(solution, path))
    except (LookupError, AttributeError, TypeError, ValueError):
        raise InputError(
            f'neither a run nor a solution has a number at {path!r}; give a path such as "retailers.0.profit"'
        ) from None


def _number(value: Any) -> float:
    return np.nan if value is None else float(value)


def trace(
    scenario: Source,
    key: str,
    values: Iterable[float],
    figures: Sequence[str],
    simulate: Iterable[float] = (),
) -> pd.DataFrame:
    """Figures along one key: theory at many values, and simulation, on one seed, at a few.

    The table has the columns value, figure, theory, mean, low and high, the last two being a 95% interval.
    Theory is NaN where a run would withhold it. If some value has notes, a last column, note, has them all;
    `table.attrs["notes"]` and a warning sum them up.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param key: the dotted key to vary.
    :param values: the values at which to solve.
    :param figures: paths such as "retailers.0.profit" or "supplier.wholesale_price". One that only a
        solution has, such as "first_best.total_profit", is not simulated, and holds after any automation.
    :param simulate: the values at which to solve and simulate.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> traced = nv.plots.trace(alone, "market.cost", [2, 5, 8], ["retailers.0.order"])
    >>> traced["theory"].round(1).tolist()  # 100 (p − c) / p
    [80.0, 50.0, 20.0]
    """
    plan, simulated, rows = seeded(load(scenario)), {float(value) for value in simulate}, []
    require(TRACE, plan)
    gathered = Notes("values", listed_in="the column note")
    for value in sorted({float(value) for value in values} | simulated):
        here = plan.with_values({key: value})
        theory = theory_of(here, for_verdict=False)
        results = run(here).figures if value in simulated else {}
        notes = results["notes"] if results else theory.notes
        if any(figure.startswith("first_best") for figure in figures):
            notes = notes + theory.solution.first_best_notes
        gathered.add(f"{key} = {value:g}", notes, here.names)
        for figure in figures:
            found = _figure_of_run(results, figure) or {}
            mean, reach = _number(found.get("mean")), half_width(_number(found.get("se")), here.replications)
            rows.append(
                [value, figure, _theory(theory, figure), mean, mean - reach, mean + reach, " ".join(notes)]
            )
    gathered.warn()
    columns = ["value", "figure", "theory", "mean", "low", "high", "note"]
    table = noted_table(pd.DataFrame(rows, columns=columns), gathered)
    table.attrs["labels"] = {"value": words(key, plan)} | {figure: words(figure, plan) for figure in figures}
    return table


def plot_trace(
    traced: pd.DataFrame, figure: str, ax: Axes | None = None, *, name: str | None = None, k: int = 0
) -> Axes:
    """One figure of a `trace`: theory as a line, and simulation as points with intervals.

    :param traced: the table that `trace` returned.
    :param figure: one of its figures' paths.
    :param ax: the axes to draw on; by default new ones.
    :param name: the curve's name in the legend, if it shares the axes with others.
    :param k: the number of its style, from 0.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> traced = nv.plots.trace(alone, "market.cost", [2, 5, 8], ["retailers.0.order"])
    >>> nv.plots.plot_trace(traced, "retailers.0.order").lines[0].get_ydata().round(1)
    array([80., 50., 20.])
    """
    check_known(figure, set(traced["figure"]), f"the trace has no figure {figure!r}")
    ax, rows = style.axes(ax), traced[traced["figure"] == figure]
    ax.plot(rows["value"], rows["theory"], label=name or "theory", **style.line(k))
    rows = rows.dropna(subset="mean")
    if len(rows):
        reach = (rows["high"] - rows["mean"]).fillna(0)
        label = None if name else "simulated, 95% interval"
        ax.errorbar(rows["value"], rows["mean"], reach, label=label, **style.points(k))
    labels = {key: style.label(text, 60) for key, text in traced.attrs.get("labels", {}).items()}
    return style.finish(
        ax, ax.get_xlabel() or labels.get("value", ""), ax.get_ylabel() or labels.get(figure, "")
    )
