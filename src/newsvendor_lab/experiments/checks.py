"""Checks of identity, sign, order and shape. Each gives a `Case` for `Study.for_all` or `Study.exists`.

`what` says what is compared and where. A value that is not a number fails every check. `Cause` says why
a claim differs.

For `Study.emerges`, `play` simulates learners, `expected_profit` values their orders, and `near` and
`positive` say what must be seen. `run_each` shares long runs among workers.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError, check_known
from ..scenarios.scenario import Source
from .claims import Case, Cases, Cause, each_case
from .emergence import PROFIT_TOLERANCE as PROFIT_TOLERANCE
from .emergence import expected_profit, near, play, positive
from .parallel_runs import run_each

__all__ = [
    "Cause",
    "compare",
    "expected_profit",
    "near",
    "play",
    "positive",
    "run_each",
    "score",
    "shape",
    "simulated",
]

Relation = Literal["<", "≤", "=", "≥", ">"]
Shape = Literal["rises", "falls", "never rises", "never falls", "flat", "concave", "convex"]

#: How each step of a curve, or for the last two each change of its slope, compares with zero.
_STEPS: dict[Shape, Relation] = {
    "rises": ">",
    "falls": "<",
    "never rises": "≤",
    "never falls": "≥",
    "flat": "=",
    "concave": "≤",
    "convex": "≥",
}


def _related(gap: float, relation: Relation, tolerance: float) -> bool:
    above, below = gap > tolerance, gap < -tolerance
    verdicts = {"<": below, "≤": not above, "=": not (above or below), "≥": not below, ">": above}
    check_known(relation, verdicts, f"there is no relation {relation!r}")
    return bool(verdicts[relation] and np.isfinite(gap) and not np.isnan(tolerance))


def compare(
    what: str,
    left: float,
    relation: Relation,
    right: float,
    scenario: Source | None = None,
    *,
    tolerance: float = 1e-9,
) -> Case:
    """Whether `left relation right` is true.

    :param what: what is compared and where, in words.
    :param left: the first number.
    :param relation: "<", "≤", "=", "≥" or ">".
    :param right: the second number.
    :param scenario: the scenario in which they were found.
    :param tolerance: numbers within this distance of each other count as equal.

    >>> nv.checks.compare("her order", 62.5, "<", 75)
    Case(holds=True, found='her order: 62.5 against 75', scenario=None)
    """
    holds = _related(left - right, relation, tolerance)
    return Case(holds, f"{what}: {left:.6g} against {right:.6g}", scenario)


def shape(
    what: str,
    x: ArrayLike,
    y: ArrayLike,
    expected: Shape,
    scenarios: Sequence[Source] | None = None,
    *,
    tolerance: float = 1e-9,
) -> Case:
    """Whether the curve through the points (x, y) has a shape at every step.

    :param what: what is compared and where, in words.
    :param x: rising numbers, (points,).
    :param y: the curve's height at each, (points,).
    :param expected: "rises", "falls", "never rises", "never falls", "flat", "concave" or "convex".
    :param scenarios: one for each point. The case keeps the one at which the first bad step ends.
    :param tolerance: a step or a bend of at most this, in units of y, counts as none.

    >>> nv.checks.shape("profit", [50, 75, 100], [250, 281.25, 250], "rises")
    Case(holds=False, found='profit: 281.25 at 75, then 250 at 100', scenario=None)
    """
    check_known(expected, _STEPS, f"there is no shape {expected!r}")
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    span = 2 if expected in ("concave", "convex") else 1
    if xs.shape != ys.shape or len(xs) <= span or not np.all(np.diff(xs) > 0):
        raise ValueError(f"{what}: {expected!r} needs more than {span} points, with x rising")
    # A bend is twice the height of the chord above the middle point, so `tolerance` is in units of y.
    left, right = np.diff(xs)[:-1], np.diff(xs)[1:]
    steps = np.diff(ys)
    if span == 2:
        steps = 2 * (steps[1:] * left - steps[:-1] * right) / (left + right)
    bad = [k for k, step in enumerate(steps) if not _related(step, _STEPS[expected], tolerance)]
    shown = range(bad[0], bad[0] + span + 1) if bad else (0, len(xs) - 1)
    found = ", then ".join(f"{ys[k]:.6g} at {xs[k]:.4g}" for k in shown)
    return Case(not bad, f"{what}: {found}", scenarios[shown[-1]] if scenarios else None)


def score(cases: Cases) -> str:
    """How many cases hold, in words. Use it to report one reading of a claim that is unclear.

    :param cases: the cases, which may be grouped in lists.

    >>> nv.checks.score(nv.checks.compare("her order", order, "<", 75) for order in (50, 60, 80))
    'true in 2 of 3 cases'
    """
    results = [case.holds for case in each_case(cases)]
    return f"true in {sum(results)} of {len(results)} cases"


def simulated(what: str, traced: pd.DataFrame) -> list[Case]:
    """Whether each simulated mean of a `trace` is within two half-widths of its interval from theory.

    That is about four standard errors, so that chance alone hardly ever fails a figure of many points.

    :param what: what is compared and where, in words.
    :param traced: the table that `nv.plots.trace` returned. Each simulated row gives one case.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> traced = nv.plots.trace(alone, "market.cost", [2], ["retailers.0.order"], simulate=[5, 8])
    >>> [case.holds for case in nv.checks.simulated("alone", traced)]
    [True, True]
    """
    cases = []
    for row in traced.dropna(subset="mean").itertuples():
        where = f"{what}, simulated and expected {row.figure} at {row.value:g}"
        if np.isnan(row.high):
            raise InputError(f"{where}: the mean has no interval, which needs at least two replications")
        tolerance = row.high - row.low + 1e-9 * max(1, abs(row.theory))
        cases.append(compare(where, row.mean, "=", row.theory, tolerance=tolerance))
    return cases
