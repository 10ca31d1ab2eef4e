"""The maximum of a function of one variable, which may lie at a kink, at the edge of a cliff or at an end."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ...environments.arrays import Array
from .roots import Function, last_true

_STENCIL = np.arange(-2.0, 3.0)
#: Within so many steps of its middle, the quartic through a stencil is trusted.
_NEAR = 1.5
_GOLDEN = (5**0.5 - 1) / 2


def _brent(function: Function, low: float, high: float, tolerance: float) -> float:
    centre = (low + high) / 2  # SciPy's tolerance grows with the distance from zero
    with np.errstate(all="ignore"):
        found = minimize_scalar(
            lambda x: -function(centre + x),
            bounds=(low - centre, high - centre),
            method="bounded",
            options={"xatol": tolerance},
        )
    return centre + float(found.x)


def _newton_move(values: Array, tolerance: float, skew: float) -> float | None:
    """The move to a smooth peak, in steps, from the middle of five evenly spaced `values`.

    None unless they are like a parabola: as shares of its curvature, the terms of the fourth degree may
    reach `tolerance`, and those of the third `skew`.
    """
    far_left, left, centre, right, far_right = values.tolist()
    slope = (right - left) / 2
    curvature = left - 2 * centre + right
    third = (far_right - far_left) / 2 - 2 * slope
    fourth = far_left - 2 * centre + far_right - 4 * curvature
    if not (abs(fourth) / 4 < -tolerance * curvature and abs(third) / 2 < -skew * curvature):
        return None
    slope, curvature = slope - third / 6, curvature - fourth / 12  # Richardson's extrapolation
    move = -slope / curvature
    if abs(move) < _NEAR:  # the peak of the quartic through the values
        for _ in range(4):
            move = -(slope + third * move**2 / 2 + fourth * move**3 / 6) / curvature
    return float(move)


def smooth_peak(
    function: Callable[[Array], Array], x: float, step: float, low: float, high: float, tolerance: float
) -> float | None:
    """The last step of `peak` alone, for a start `x` that is already close: Newton's method.

    The function takes many points at once. Its differences are over `step`, so a long one smooths noise.
    The result is None unless the function is like a parabola wherever it is tried, all within
    [low, high].
    """
    skew = max(min(8 * tolerance, 0.15), 1.5 * tolerance)
    for _ in range(5):
        if not low <= x - 2 * step < x + 2 * step <= high:
            return None
        move = _newton_move(function(x + step * _STENCIL), tolerance, skew)
        if move is None:
            return None
        x += move * step
        if abs(move) < _NEAR:
            return x
    return None


def _kink(function: Function, x: float, step: float) -> float | None:
    """A sharp peak within a `step` of `x`, if there is one: where the secants on its sides cross."""
    for _ in range(3):
        far_left, left, right, far_right = (function(x + steps * step) for steps in (-2, -1, 1, 2))
        rise, fall = left - far_left, right - far_right
        if not (rise > 0 and fall > 0):
            return None
        move = (right - left + fall - rise) / (rise + fall)
        if not abs(move) <= 1:
            return None
        x, step = x + move * step, step / 200
    return x if function(x) >= max(function(x - step), function(x + step)) else None


def _cliff(function: Function, x: float, step: float) -> float | None:
    """The top of a cliff within a `step` of `x`, if there is one and the function rises up to it."""
    if function(x - step) < function(x + step):
        step = -step
    behind, top, foot, beyond = (function(x + steps * step) for steps in (-1, 0, 1, 2))
    if not top - foot > 10 * max(abs(top - behind), abs(beyond - foot)):
        return None
    edge = last_true(lambda other: function(other) > (top + foot) / 2, x, x + step, 12)
    return edge if function(edge) >= max(top, function(edge - step / 1000)) else None


def peak(function: Function, low: float, high: float, tolerance: float = 0.0) -> float:
    """The maximum of a function with one peak on [low, high], by Brent's method.

    Give a `tolerance` where the function is too noisy to be worth more digits. Without one the search goes
    on, since comparing values finds a smooth peak to only half the digits. A step of Newton's method finishes
    a smooth peak, and a kink or a cliff is closed in on.
    """
    step = (high - low) / 1000
    if not step > 0:
        return low
    for end, inward in ((low, step), (high, -step)):
        beside = end + (inward * min(tolerance / step, 1) or inward / 1e4)
        if function(end) > function(beside) >= function(end + inward) >= function((low + high) / 2):
            return end
    x = _brent(function, low, high, tolerance or step / 20)
    if tolerance:
        return max((low, high, x), key=function)
    if low <= x - 2 * step and x + 2 * step <= high:
        around_it = np.array([function(point) for point in (x + step * _STENCIL).tolist()])
        move = _newton_move(around_it, 1e-2, 1e-2)
        if move is not None and abs(move) < 1:
            return x + move * step
        for find in (_cliff, _kink):
            if (found := find(function, x, step)) is not None:
                return found
    for reach in (step, step * 1e-6):
        closer = _brent(function, max(low, x - reach), min(high, x + reach), reach * 1e-7)
        x = max(x, closer, key=function)
    return max((low, high, x), key=function)


def peak_by_row(
    function: Callable[[Array], Array], low: Array, high: Array, sections: int
) -> tuple[Array, Array]:
    """As `peak`, for one function in each replication: the tops and their heights. All arrays are (rows,).

    Brent's method takes other steps in each row, so this takes golden `sections`, which each shorten every
    interval by the factor 0.618. The orders of seeded runs depend on these steps.
    """
    near, far = low, high
    best = far + _GOLDEN * (near - far)
    height = function(best)
    for _ in range(sections):
        trial = near + _GOLDEN * (far - near)
        at_trial = function(trial)
        is_better = at_trial > height
        near, far = np.where(is_better, best, trial), np.where(is_better, far, near)
        best, height = np.where(is_better, trial, best), np.maximum(at_trial, height)
    return best, height


def highest_peaks(values: Array, most: int) -> list[int]:
    """The positions of the highest local maxima of a sequence, best first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & np.isfinite(values))
    best_first = peaks[np.argsort(-values[peaks], kind="stable")]
    return [int(position) for position in best_first[:most]]


def around(grid: Array, position: int) -> tuple[float, float]:
    """The neighbours of a point of a grid, or the point itself at an end."""
    return float(grid[max(position - 1, 0)]), float(grid[min(position + 1, len(grid) - 1)])
