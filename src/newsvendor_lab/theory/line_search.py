"""One-dimensional searches that are indifferent to scale, kinks and jumps."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..environments.arrays import Array

Function = Callable[[float], float]

_STENCIL = np.arange(-2.0, 3.0)
#: Within so many steps of its middle, the quartic through a stencil is trusted.
_NEAR = 1.5


def sign_change(function: Function, low: float, high: float, tolerance: float = 0.0) -> float:
    """Where `function`, which may jump, passes through zero between two points of unlike sign."""
    return float(brentq(function, low, high, xtol=tolerance or 1e-17 * (high - low), rtol=1e-15, maxiter=500))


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


def drop_among_jumps(
    function: Callable[[Array], Array], jumps: Array, margin: float, guess: float, at_once: int
) -> float:
    """Where a falling function of many points stops being positive, from the first of `jumps` to the last.

    It is continuous between them, and is tried a `margin` to either side, first at the one nearest `guess`.
    """
    jumps = jumps[np.append(True, np.diff(jumps) > 2 * margin)]
    points = np.column_stack([jumps - margin, jumps + margin]).ravel()
    at_once = min(max(at_once, 1), 24)
    below, above = 0, len(points) - 1  # it is taken to be positive at the one, and not at the other
    nearest = 2 * int(np.abs(jumps - guess).argmin())
    tried = np.array([nearest, nearest + 1])
    while above - below > 1:
        if at_once > 2 or not len(tried):
            tried = np.union1d(tried, below + (above - below) * np.arange(1, at_once + 1) // (at_once + 1))
        tried = tried[(tried > below) & (tried < above)]
        if len(tried):
            first = int(np.append(function(points[tried]) <= 0, True).argmax())
            below, above = [below, *tried.tolist(), above][first : first + 2]
        tried = tried[:0]
    if below % 2 == 0:
        return float(jumps[below // 2])
    return sign_change(
        lambda x: float(function(np.array([x]))[0]), points[below], points[above], margin / 100
    )


def weighted_quantile(values: Array, weights: Array, target: float) -> float:
    """The least of `values` up to which the `weights` add up to `target`, or else the largest."""
    low, span = values.min(), np.ptp(values)
    if len(values) > 2000 and span > 0:  # only the cell of a histogram that holds it is sorted
        cells = ((values - low) / span * 1000).astype(np.intp)
        covered = np.bincount(cells, weights).cumsum()
        cell = min(int(covered.searchsorted(target)), len(covered) - 1)
        inside = np.flatnonzero(cells == cell)
        values, weights, target = values[inside], weights[inside], target - (covered[cell - 1] if cell else 0)
    ranks = np.argsort(values)
    position = int(weights[ranks].cumsum().searchsorted(target))
    return float(values[ranks[min(position, len(ranks) - 1)]])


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


def last_with_margins(
    margins: Callable[[float], Array | None],
    inside: float,
    outside: float,
    digits: int,
    before: float | None = None,
) -> float:
    """As `last_true`, for a condition that usually ends where the first of some margins falls to zero.

    `margins` gives None where the condition does not hold. Secants lead to the edge, and bisection ends
    whatever they leave. The first secant is from `before`, a point farther inside, if there is one.
    """
    tolerance = 10.0**-digits * max(abs(inside), abs(outside))
    direction = np.sign(outside - inside)
    misses = 0
    for _ in range(20):
        gap = abs(outside - inside)
        if gap <= tolerance:
            break
        advance = gap / 2
        earlier, latest = None if before is None or misses > 1 else margins(before), margins(inside)
        if before is not None and earlier is not None and latest is not None and len(earlier) == len(latest):
            falling = latest < earlier
            steps_to_zero = latest[falling] / (earlier - latest)[falling]
            reaches = steps_to_zero * abs(inside - before)
            # A margin that ran out some way back has not ended the condition, and is no guide.
            reach = reaches[reaches > -10 * tolerance].min(initial=np.inf)
            if misses:  # the margin bends away from its secant, the less the shorter that is
                reach *= 1 - min(5 * (reach + abs(inside - before)) / abs(inside), 0.5)
            if reach < 1.5 * gap:
                advance = max(min(reach - tolerance / 4, 0.99 * gap), 0.9 * tolerance, -2 * reach)
        trial = float(inside + direction * advance)
        if margins(trial) is None:
            outside, misses = trial, misses + 1
        else:
            before, inside, misses = inside, trial, 0
    return last_true(lambda x: margins(x) is not None, inside, outside, digits)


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
    function: Callable[[Array], Array],
    x: float,
    step: float,
    low: float,
    high: float,
    tolerance: float = 1e-2,
) -> float | None:
    """The peak near `x` of a function of many points at once, by Newton's method with differences of `step`.

    None unless the function is like a parabola wherever it is tried, all within [low, high].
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


def is_sharp_peak(function: Function, x: float) -> bool:
    """Whether a kink or a cliff puts a peak within nine digits of `x`. A smooth peak is level so close."""
    top = function(x)
    return all(function(x * (1 + side * 1e-9)) < top - 1e-12 * abs(top) for side in (1, -1))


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
        move = _newton_move(
            np.array([function(point) for point in (x + step * _STENCIL).tolist()]), 1e-2, 1e-2
        )
        if move is not None and abs(move) < 1:
            return x + move * step
        for find in (_cliff, _kink):
            if (found := find(function, x, step)) is not None:
                return found
    for reach in (step, step * 1e-6):
        closer = _brent(function, max(low, x - reach), min(high, x + reach), reach * 1e-7)
        x = max(x, closer, key=function)
    return max((low, high, x), key=function)


def zoomed_peak(function: Callable[[Array], Array], low: float, high: float) -> float:
    """As `peak`, for a function of many points at once: each pass narrows the interval sixteenfold."""
    best, span = low, high - low
    while high - low > max(1e-13 * span, 1e-14 * abs(high)):
        grid = np.linspace(low, high, 33)
        values, step = function(grid), (high - low) / 32
        top = int(values.argmax())
        if 2 <= top <= 30 and 1e-5 * span < step < 3e-3 * span:
            move = _newton_move(values[top - 2 : top + 3], 1e-2, 1e-2)
            if move is not None and abs(move) < 1:
                return float(grid[top] + move * step)
        stays_at_end = top in (0, 32) and grid[top] == best and step < 1e-6 * span
        best = float(grid[top])
        if stays_at_end:
            break
        low, high = around(grid, top)
    return best


def rough_peak(function: Function, low: float, high: float, tolerance: float) -> float:
    """As `peak`, for a function that is too noisy to be worth more digits."""
    if not high > low:
        return low
    middle = (low + high) / 2
    for end, inward in ((high, -1), (low, 1)):
        beside = end + inward * min(tolerance, (high - low) / 4)
        if function(end) > function(middle) and function(end) > function(beside) >= function(middle):
            return end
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
