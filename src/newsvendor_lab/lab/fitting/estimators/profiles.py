"""Profile likelihoods: how well the data can still be fitted while one parameter is held at some value.

    P(a) = max over b of log L(a, b),    loss(a) = max P - P(a)

Here a is the parameter in question and b stands for all others. The curvature of log L describes P only near
the estimate. It can be nil on a small plateau between cliffs, or at a bound. So wherever curvature suggests
that the data say little, the fit follows P itself, and takes both the interval and its notes from it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....environments.arrays import Array, Flags
from ..sample import Indices
from .curvature import Z
from .search import Objective, maximise

#: A value fits about as well as the best if it loses at most this, 1.92: a likelihood-ratio test at 5%.
SLIGHT_LOSS = Z**2 / 2
_MOST_REFINEMENTS = 16

#: Takes some problems and a value of the held parameter for each, both (problems,). Gives P at those values.
Profile = Callable[[Indices, Array], Array]


@dataclass(frozen=True)
class Walk:
    """What following a profile in one direction found. Each array is (problems,)."""

    #: Where the interval ends, and whether that is the end of the range.
    edge: Array
    reached_end: Flags
    #: P at the farthest point that was found to lie within the interval.
    last: Array
    #: The least and the greatest P on the way, with that at the start.
    lowest: Array
    highest: Array


def is_level(*walks: Walk) -> Flags:
    """Whether these walks all reached the end of the range, and every value on the way fits about as well."""
    relief = np.max([w.highest for w in walks], axis=0) - np.min([w.lowest for w in walks], axis=0)
    return np.all([w.reached_end for w in walks], axis=0) & (relief <= SLIGHT_LOSS)


def allowed_loss(critical_value: float, robust_variance: Array, model_variance: Array) -> Array:
    """The loss at which a 95% interval ends: t^2 / 2, times the factor by which clusters raise the variance.

    The factor is at least 1, so an interval holds every value that fits about as well as the best.
    """
    factor = robust_variance / np.where(model_variance > 0, model_variance, np.inf)
    return critical_value**2 / 2 * np.maximum(factor, 1)


def walk(
    profile: Profile, start: Array, peak: Array, end: float, step: float, loss: Array, tolerance: float
) -> Walk:
    """Follows each problem's profile from `start`, where it is `peak`, until it has lost `loss`.

    It heads for `end` in steps that double, and then narrows down the last one. Near a regular peak the
    square root of the loss is linear, so that root is interpolated, until it is right within `tolerance`.
    """
    lowest, highest = peak.copy(), peak.copy()
    inside, outside = start.copy(), np.full(len(start), np.nan)
    at_inside, at_outside = peak.copy(), peak.copy()

    def excess(heights: Array) -> Array:
        """Above 0 where a height is too low for the interval."""
        return np.sqrt(np.maximum(peak - heights, 0)) - np.sqrt(loss)

    def visit(active: Flags, positions: Array) -> Array:
        heights = peak.copy()
        heights[active] = profile(np.flatnonzero(active), positions[active])
        np.minimum(lowest, heights, out=lowest)
        np.maximum(highest, heights, out=highest)
        fits, fails = active & (excess(heights) <= 0), active & (excess(heights) > 0)
        inside[fits], at_inside[fits] = positions[fits], heights[fits]
        outside[fails], at_outside[fails] = positions[fails], heights[fails]
        return excess(heights)

    def crossing() -> Array:
        below, above = excess(at_inside), excess(at_outside)
        return inside + (outside - inside) * -below / np.maximum(above - below, 1e-12)

    while (active := np.isnan(outside) & (inside != end)).any():
        visit(active, np.where(np.abs(end - inside) <= step, end, inside + step * np.sign(end - inside)))
        step *= 2

    reached_end = np.isnan(outside)
    active = ~reached_end
    for turn in range(_MOST_REFINEMENTS):
        active &= np.abs(outside - inside) > tolerance * np.abs(outside - start)
        if not active.any():
            break
        # Beside a cliff, interpolation alone would creep. So every second trial halves the bracket.
        active &= np.abs(visit(active, (inside + outside) / 2 if turn % 2 else crossing())) > tolerance
    return Walk(np.where(reached_end, end, crossing()), reached_end, at_inside, lowest, highest)


@dataclass
class HeldAxis:
    """The `Profile` of a likelihood along one search axis, for the problems `which` of an objective.

    `optimum` is their best points, (problems, axes). `fallback`, (axes,), is a point at which no order is
    ruled out, from which the other axes can be searched if the held one has moved beyond a cliff.
    """

    objective: Objective
    which: Indices
    optimum: Array
    axis: int
    box: Array
    stepwise: Flags
    fallback: Array

    def __post_init__(self) -> None:
        self.last, self.before_last = self.optimum.copy(), self.optimum.copy()

    def _starts(self, problems: Indices, positions: Array) -> Array:
        """Points to search from, (problems, 4, axes). The first follows the ridge of the last two results."""
        last, move = self.last[problems], (self.last - self.before_last)[problems]
        run = np.where(move[:, self.axis] == 0, np.inf, move[:, self.axis])
        ahead = last + move * ((positions - last[:, self.axis]) / run)[:, None]
        starts = np.stack(np.broadcast_arrays(ahead, last, self.optimum[problems], self.fallback), axis=1)
        starts[..., self.axis] = positions[:, None]
        return np.clip(starts, *self.box)

    def __call__(self, problems: Indices, positions: Array) -> Array:
        def objective(some: Indices, points: Array) -> Array:
            return self.objective(self.which[problems[some]], points)

        starts, each = self._starts(problems, positions), np.arange(len(problems))
        values = objective(each, starts)
        if len(self.stepwise) == 1:  # there is no other axis to search
            return values[:, 0]
        best = starts[each, values.argmax(axis=1)]
        found = maximise(objective, best, self.box, self.stepwise, 0.01, held=self.axis)
        self.before_last[problems], self.last[problems] = self.last[problems], found.x
        return found.value
