"""Local maxima of a function of several orders, each between `low` and `high`.

An objective takes points, (points, variables), and gives their values, (points,). `unit` is a change of
an order over which the objective's slope changes markedly.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ...environments.arrays import Array, Quantities
from ...environments.market import OrderLimits

Objective = Callable[[Array], Array]
#: The value and the gradient at one point.
Slope = Callable[[Array], tuple[float, Array]]

#: The longest move of Newton's method, in steps of the finite differences.
_TRUST_RADIUS = 300
#: Over 12, the five-point formula for a first derivative, from the values at -2, -1, 1 and 2 steps.
_FIVE_POINT = np.array([1, -8, 8, -1])


def differences(total: Objective, step: float) -> Slope:
    """The slope by central differences, which never go below zero."""

    def slope(x: Array) -> tuple[float, Array]:
        moves = step * np.eye(len(x))
        lower = np.maximum(x - moves, 0)
        values = total(np.vstack([x, lower + 2 * moves, lower]))
        above, below = values[1 : len(x) + 1], values[len(x) + 1 :]
        return float(values[0]), (above - below) / (2 * step)

    return slope


def local_maximum(slope: Slope, start: Array, limits: OrderLimits, unit: float, digits: int = 5) -> Array:
    """Close to a local maximum, by L-BFGS-B: where the slope has fallen by so many `digits`."""
    start_value, start_gradient = slope(start)
    can_rise = (start_gradient > 0) & (start < limits.high)
    can_fall = (start_gradient < 0) & (start > limits.low)
    gain_per_unit = np.abs(start_gradient * (can_rise | can_fall)).max() * unit
    if not gain_per_unit > 1e-13 * abs(start_value):
        return start

    def loss(move: Array) -> tuple[float, Array]:
        """The loss and its gradient, scaled to be near 1, at `move` units from the start."""
        if move.any():
            value, gradient = slope(np.maximum(start + unit * move, 0))
        else:
            value, gradient = start_value, start_gradient
        return (start_value - value) / gain_per_unit, -gradient * unit / gain_per_unit

    bounds = [((limits.low - x) / unit, (limits.high - x) / unit) for x in start]
    options = {
        "maxfun": 30 + 2 * len(start),
        "ftol": 10.0 ** (1 - 2 * digits),
        "gtol": 10.0**-digits,
        "maxls": 8,
    }
    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.clip(start + unit * found.x, limits.low, limits.high)


def best_by_moves(
    total: Objective, x: Array, neighbours: Callable[[Array, int], Array], levels: int
) -> Array:
    """Moves to the best neighbour for as long as that gains more than rounding. It needs no smoothness.

    `neighbours` gives them for a point and a level, from 0 for long moves. A gain leads back to longer ones.
    """
    value = total(x[None])[0]
    level = 0
    for _ in range(100 + 4 * levels):
        trials = neighbours(x, level)
        values = total(trials)
        if values.max() > value + 2e-14 * abs(value):
            x, value = trials[values.argmax()], values.max()
            level = max(level - 1, 0)
        else:
            level += 1
            if level == levels:
                break
    return x


def pattern_search(total: Objective, x: Array, moves: Array, limits: OrderLimits) -> Array:
    """As `best_by_moves`, with the same `moves` from every point, (levels, moves, variables)."""
    return best_by_moves(
        total, x, lambda at, level: np.clip(at + moves[level], limits.low, limits.high), len(moves)
    )


def along_kinks(count: int) -> Array:
    """Directions along the likely kinks, (moves, count): one order, all, or stock from one to another."""
    eye = np.eye(count)
    directions = np.unique([*eye, np.ones(count), *(a - b for a, b in combinations(eye, 2))], axis=0)
    return np.vstack([directions, -directions])


def _derivatives(total: Objective, x: Array, axes: Array) -> tuple[float, Array, Array]:
    """The value, gradient and Hessian at `x`, by finite differences along `axes`, (free, variables)."""
    size = len(axes)
    pairs = list(combinations(range(size), 2))
    on_axes = [x + steps * axes for steps in (-2, -1, 1, 2)]
    on_diagonals = [x + sign * (axes[i] + axes[j]) for i, j in pairs for sign in (1, -1)]
    values = total(np.vstack([x, *on_axes, *on_diagonals]))
    value = values[0]
    axis_gains = values[1 : 1 + 4 * size].reshape(4, size) - value
    diagonal_gains = values[1 + 4 * size :].reshape(-1, 2) - value
    gradient = _FIVE_POINT @ axis_gains / 12
    hessian = np.diag(axis_gains[1] + axis_gains[2])
    for (i, j), gains in zip(pairs, diagonal_gains, strict=True):
        hessian[i, j] = hessian[j, i] = (gains.sum() - hessian[i, i] - hessian[j, j]) / 2
    return value, gradient, hessian


def newton_maximum(
    total: Objective, x: Array, low: Quantities, high: Quantities, step: Quantities, tolerance: float = 0.0
) -> tuple[Array, bool]:
    """Newton's method in the variables that are off their bounds, and whether it converged.

    The differences are over a `step` of each variable, so long ones smooth a sample. Its roughness may then
    hide the gain from a short move, so a move of less than `tolerance` steps to a peak ends the search.
    """
    for _ in range(8):
        inside = (x - 2 * step > low) & (x + 2 * step < high)
        # A variable that is near a bound, but not on it, can be neither moved nor trusted.
        settled = bool(np.all(inside | (x == low) | (x == high)))
        if not inside.any():
            return x, settled
        axes = np.eye(len(x))[inside] * step
        value, gradient, hessian = _derivatives(total, x, axes)
        move = np.linalg.lstsq(hessian, -gradient, rcond=1e-4)[0]
        length = np.abs(move).max()
        trusted_move = move @ axes * _TRUST_RADIUS / max(length, _TRUST_RADIUS)
        trial = np.clip(x + trusted_move, low, high)
        if length < tolerance:
            curvatures = np.linalg.eigvalsh(hessian)
            return trial, settled and bool(curvatures.max() < 1e-4 * curvatures.min())
        if total(trial[None])[0] < value - 1e-14 * abs(value):
            return x, settled and length < 1e-4
        x = trial
        if length < 1e-2:  # along a ridge there is no curvature, and there must be no slope left either
            slope_left = np.abs(gradient + hessian @ move).max()
            return x, settled and slope_left < 1e-11 * abs(value)
    return x, False
