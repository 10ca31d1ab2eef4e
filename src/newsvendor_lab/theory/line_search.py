"""One-dimensional searches that are indifferent to scale, kinks and jumps."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..environments.arrays import Array

Function = Callable[[float], float]


def sign_change(function: Function, low: float, high: float) -> float:
    """Where `function`, which may jump, passes through zero between two points of unlike sign."""
    return float(brentq(function, low, high, xtol=1e-17 * (high - low), rtol=1e-15, maxiter=500))


def first_drop(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Where a step function of many points at once, positive at `low` and not at `high`, stops being so."""
    tolerance = 1e-16 * (high - low)
    shares = np.arange(1, 25) / 25  # each pass cuts the bracket into 25 cells
    while high - low > max(tolerance, 1e-14 * high):
        inner = low + (high - low) * shares
        dropped = np.append(function(inner) <= 0, True)  # at the upper edge of each cell
        cell = int(dropped.argmax())
        edges = np.concatenate([[low], inner, [high]])
        low, high = edges[cell : cell + 2].tolist()
    return high


def last_true(holds: Callable[[float], bool], inside: float, outside: float, digits: int = 15) -> float:
    """The point nearest to `outside` at which `holds` is still true, by bisection from `inside`."""
    tolerance = 10.0**-digits * max(abs(inside), abs(outside))
    while abs(outside - inside) > tolerance:
        middle = (inside + outside) / 2
        if holds(middle):
            inside = middle
        else:
            outside = middle
    return inside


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


def _newton_move(function: Function, x: float, step: float) -> float | None:
    """The move from `x` to a smooth peak, in steps. None unless `function` is like a parabola there."""
    far_left, left, centre, right, far_right = (function(x + k * step) for k in range(-2, 3))
    slope = (right - left) / 2
    wide_slope = (far_right - far_left) / 4
    curvature = left - 2 * centre + right
    wide_curvature = (far_left - 2 * centre + far_right) / 4
    tolerance = -1e-2 * curvature
    if curvature < 0 and abs(wide_curvature - curvature) < tolerance and abs(wide_slope - slope) < tolerance:
        return (4 * slope - wide_slope) / (3 * -curvature)  # Richardson's extrapolation of the slope
    return None


def peak(function: Function, low: float, high: float) -> float:
    """The maximum of a function with one peak on [low, high].

    Comparing values finds a smooth peak to only half the digits, so a Newton step finishes the work.
    A peak at a kink, a cliff or an end is closed in on instead.
    """
    step = (high - low) / 1000
    if not step > 0:
        return low
    for end, inward in ((low, step), (high, -step)):
        if (
            function(end)
            > function(end + inward / 1e4)
            >= function(end + inward)
            >= function((low + high) / 2)
        ):
            return end
    x = _brent(function, low, high, step / 20)
    if low <= x - 2 * step and x + 2 * step <= high:
        move = _newton_move(function, x, step)
        if move is not None and abs(move) < 1:
            return x + move * step
    for reach in (step, step * 1e-6):
        closer = _brent(function, max(low, x - reach), min(high, x + reach), reach * 1e-7)
        x = max(x, closer, key=function)
    return max((low, high, x), key=function)


def rough_peak(function: Function, low: float, high: float, tolerance: float) -> float:
    """As `peak`, for a function that is too noisy to be worth more digits."""
    if not high > low:
        return low
    return max((low, high, _brent(function, low, high, tolerance)), key=function)


def highest_peaks(values: Array, most: int) -> list[int]:
    """The positions of the highest local maxima of a sequence, best first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & np.isfinite(values))
    best_first = peaks[np.argsort(-values[peaks], kind="stable")]
    return [int(position) for position in best_first[:most]]


def around(grid: Array, position: int) -> tuple[float, float]:
    """The neighbours of a point of a grid, or the point itself at an end."""
    return float(grid[max(position - 1, 0)]), float(grid[min(position + 1, len(grid) - 1)])


def tidy(x: float, scale: float) -> float:
    """Removes the rounding noise from a point found by closing in on a jump."""
    return 0.0 if abs(x) < 1e-13 * scale else float(f"{x:.12g}")
