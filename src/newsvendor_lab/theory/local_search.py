"""Local maxima of a function of several orders, each between `low` and `high`.

An objective takes points, (points, variables), and gives their values, (points,). `unit` is a change of
an order over which the objective's slope changes markedly.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ..environments.arrays import Array
from ..environments.market import OrderLimits

Objective = Callable[[Array], Array]
#: The value and the gradient at one point.
Slope = Callable[[Array], tuple[float, Array]]


def differences(total: Objective, step: float) -> Slope:
    """The slope by central differences, which never go below zero."""

    def slope(x: Array) -> tuple[float, Array]:
        moves = step * np.eye(len(x))
        lower = np.maximum(x - moves, 0)
        values = total(np.vstack([x, lower + 2 * moves, lower]))
        return float(values[0]), (values[1 : len(x) + 1] - values[len(x) + 1 :]) / (2 * step)

    return slope


def local_maximum(slope: Slope, start: Array, limits: OrderLimits, unit: float) -> Array:
    """Close to a local maximum, by L-BFGS-B."""
    origin, gradient = slope(start)
    free = ((gradient > 0) & (start < limits.high)) | ((gradient < 0) & (start > limits.low))
    worth = np.abs(gradient * free).max() * unit
    if not worth > 1e-13 * abs(origin):
        return start

    def loss(z: Array) -> tuple[float, Array]:
        value, rise = slope(np.maximum(start + unit * z, 0)) if z.any() else (origin, gradient)
        return (origin - value) / worth, -rise * unit / worth

    bounds = [((limits.low - x) / unit, (limits.high - x) / unit) for x in start]
    options = {"maxfun": 30 + 2 * len(start), "ftol": 1e-9, "gtol": 1e-5, "maxls": 8}
    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.clip(start + unit * found.x, limits.low, limits.high)


def pattern_search(total: Objective, x: Array, moves: Array, limits: OrderLimits) -> Array:
    """Takes moves for as long as one gains more than rounding. It needs no smoothness.

    `moves` is (levels, moves, variables), from long to short. A gain leads back to the longer ones.
    """
    value, level = total(x[None])[0], 0
    for _ in range(100 + 4 * len(moves)):
        trials = np.clip(x + moves[level], limits.low, limits.high)
        values = total(trials)
        if values.max() > value + 2e-14 * abs(value):
            x, value, level = trials[values.argmax()], values.max(), max(level - 1, 0)
        elif (level := level + 1) == len(moves):
            break
    return x


def newton_maximum(total: Objective, x: Array, limits: OrderLimits, step: float) -> tuple[Array, bool]:
    """Newton's method in the variables that are off the bounds, and whether it came to rest."""
    for _ in range(8):
        inside = (x - 2 * step > limits.low) & (x + 2 * step < limits.high)
        settled = bool(np.all(inside | (x == limits.low) | (x == limits.high)))
        axes, size = np.eye(len(x))[inside] * step, int(inside.sum())
        if not size:
            return x, settled
        pairs = list(combinations(range(size), 2))
        diagonals = [x + sign * (axes[i] + axes[j]) for i, j in pairs for sign in (1, -1)]
        values = total(np.vstack([x, *(x + k * axes for k in (-2, -1, 1, 2)), *diagonals]))
        here, around = values[0], values[1 : 1 + 4 * size].reshape(4, size) - values[0]
        gradient, curvature = np.array([1, -8, 8, -1]) @ around / 12, np.diag(around[1] + around[2])
        for (i, j), both in zip(pairs, values[1 + 4 * size :].reshape(-1, 2) - here, strict=True):
            curvature[i, j] = curvature[j, i] = (both.sum() - curvature[i, i] - curvature[j, j]) / 2
        move = np.linalg.lstsq(curvature, -gradient, rcond=1e-4)[0]
        length = np.abs(move).max()
        further = np.clip(x + move @ axes * 300 / max(length, 300), limits.low, limits.high)
        if total(further[None])[0] < here - 1e-14 * abs(here):
            return x, settled and length < 1e-4
        x = further
        if length < 1e-2:  # along a ridge there is no curvature, and there must be no slope left either
            return x, settled and np.abs(gradient + curvature @ move).max() < 1e-11 * abs(here)
    return x, False
