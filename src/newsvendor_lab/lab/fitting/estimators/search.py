"""Maximises many likelihoods side by side, within bounds.

One replay costs about the same for one point as for fifty, and there is a problem for every fold or
subject, so this takes whole stencils of points at once, as SciPy's optimisers cannot. Along most axes it
is Newton's method. With whole-number demand an optimiser's order moves in steps as her bias changes; such
an axis has no useful derivative, and is scanned.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....environments.arrays import Array, Flags
from ..sample import Indices

#: Takes some problems, (problems,), and points for each, (problems, points, axes). Gives (problems, points).
Objective = Callable[[Indices, Array], Array]

STEP = 1e-3
MOST_ITERATIONS = 60
#: The multiples of a Newton step that the line search tries.
_LENGTHS = np.array([2.0, 1.0, 0.3, 0.03])
#: The moves that a scan of one axis tries.
_OFFSETS = np.outer([-1, 1], np.geomspace(0.004, 5, 13)).ravel()


@dataclass(frozen=True)
class Optimum:
    """Where each problem's search ended, (problems, axes), its value there, and whether it had settled."""

    x: Array
    value: Array
    converged: Flags


def stencil(axes: int, rough: bool = False) -> Array:
    """The centre, a step up and down each axis, then up each pair of axes and, unless `rough`, down it."""
    unit = np.eye(axes)
    pairs = np.array([unit[i] + unit[j] for i, j in combinations(range(axes), 2)]).reshape(-1, axes)
    points = [np.zeros((1, axes)), unit, -unit, pairs]
    if not rough:
        points.append(-pairs)
    return np.vstack(points)


def derivatives(values: Array, steps: Array) -> tuple[Array, Array]:
    """The gradient and Hessian from values on a stencil, (..., points), with `steps`, (..., axes)."""
    d = steps.shape[-1]
    i, j = np.triu_indices(d, 1)
    gains = values[..., 1:] - values[..., :1]
    up, down, pairs_up, pairs_down = np.split(gains, [d, 2 * d, 2 * d + len(i)], axis=-1)
    cross = pairs_up - up[..., i] - up[..., j]
    if pairs_down.size:
        cross = (cross + pairs_down - down[..., i] - down[..., j]) / 2
    hessian = (up + down)[..., None] * np.eye(d)
    hessian[..., i, j] = hessian[..., j, i] = cross
    return (up - down) / (2 * steps), hessian / (steps[..., None] * steps[..., None, :])


class _Ascent:
    """The best point so far of each problem, `x`, and its `value`."""

    def __init__(self, objective: Objective, start: Array, box: Array) -> None:
        self.objective, self.box = objective, box
        self.x = start.copy()
        self.value = objective(np.arange(len(start)), start[:, None])[:, 0]

    def attempt(self, problems: Indices, moves: Array) -> None:
        """Takes the best of the moves, (problems, moves, axes), where it is an improvement."""
        points = np.clip(self.x[problems, None] + moves, *self.box)
        values = self.objective(problems, points)
        best, each = values.argmax(axis=1), np.arange(len(problems))
        better = values[each, best] > self.value[problems] + 1e-9
        self.x[problems[better]] = points[each, best][better]
        self.value[problems[better]] = values[each, best][better]

    def scan(self, problems: Indices, axes: Flags) -> None:
        if not len(problems):
            return
        for unit in np.eye(len(axes))[axes]:
            self.attempt(problems, np.outer(_OFFSETS, unit))

    def newton(self, problems: Indices, axes: Flags) -> Array:
        """One step along `axes`. Returns the gain that a quadratic promised; on level ground, infinity."""
        x = self.x[problems]
        low, high = self.box
        basis = np.eye(len(axes))[axes]
        centre = np.where(axes, np.clip(x, low + STEP, high - STEP), x)
        values = self.objective(problems, centre[:, None] + STEP * stencil(len(basis), rough=True) @ basis)
        slope, hessian = derivatives(values, np.full(len(basis), STEP))
        slope += (hessian @ (x - centre)[:, axes, None])[..., 0]
        at_low, at_high = (x <= low + 1e-6)[:, axes], (x >= high - 1e-6)[:, axes]
        pushed_out = np.where(slope < 0, at_low, at_high)
        slope = slope * ~pushed_out
        both_free = ~(pushed_out[:, :, None] | pushed_out[:, None, :])
        curvatures, directions = np.linalg.eigh(hessian * both_free)
        along = (slope[:, None] @ directions)[:, 0]
        # No direction moves by more than 1, so a flat or convex one cannot throw the step off.
        reach = along / np.maximum(np.maximum(np.abs(curvatures), np.abs(along)), 1e-3)
        step = (directions @ reach[..., None])[..., 0] @ basis
        self.attempt(problems, _LENGTHS[:, None] * step[:, None])
        level = (np.abs(np.diagonal(hessian, axis1=1, axis2=2)) < 1e-4).any(axis=1)
        return np.where(level, np.inf, np.vecdot(along, reach) / 2)


def maximise(
    objective: Objective, start: Array, box: Array, stepwise: Flags, tolerance: float = 1e-3, held: int = -1
) -> Optimum:
    """Climbs from `start`, (problems, axes), within `box`, (2, axes). No problem affects another.

    The axis with the number `held` stays where it starts. By default, all of them move.
    """
    ascent = _Ascent(objective, start, box)
    active, is_free = np.arange(len(start)), np.arange(len(stepwise)) != held
    smooth = is_free & ~stepwise
    for _ in range(MOST_ITERATIONS):
        before = ascent.value[active]
        ascent.scan(active, is_free & stepwise)
        if smooth.any():
            promised = ascent.newton(active, smooth)
            stalled = (ascent.value[active] - before < tolerance) & (promised > 20 * tolerance)
            ascent.scan(active[stalled], smooth)  # at a kink, in a corner or on level ground
        active = active[ascent.value[active] - before >= tolerance]
        if not len(active):
            break
    return Optimum(ascent.x, ascent.value, ~np.isin(np.arange(len(start)), active))


def farthest(holds: Callable[[Array], Flags], x: Array, target: Array) -> Array:
    """How far from x toward `target`, both (problems, axes), a condition on points holds unbroken."""
    near, far = x, target
    each = np.arange(len(x))
    geometric, eighths = np.geomspace(1e-4, 1, 14), np.linspace(0, 1, 9)[1:]
    for shares in (geometric, eighths, eighths):  # each pass narrows the bracket from `near` to `far`
        tried = near[:, None] + (far - near)[:, None] * np.append(0, shares)[:, None]
        last = np.cumprod(holds(tried[:, 1:]), axis=1).sum(axis=1)
        near, far = tried[each, last], tried[each, np.minimum(last + 1, len(shares))]
    return near


def plateaus(objective: Objective, optimum: Optimum, box: Array, stepwise: Flags) -> Array:
    """How far the value stays the same along each axis: the ends, (2, problems, axes)."""
    ends = np.array([optimum.x, optimum.x])
    problems = np.arange(len(optimum.x))

    def same(points: Array) -> Flags:
        return np.abs(objective(problems, points) - optimum.value[:, None]) < 1e-7

    for axis in np.flatnonzero(stepwise):
        for side, edge in enumerate(box[:, axis]):
            target = np.where(np.arange(len(stepwise)) == axis, edge, optimum.x)
            ends[side, :, axis] = farthest(same, optimum.x, target)[:, axis]
    return ends
