"""Fixed quadrature on [0, 1] for integrands that are smooth between known kinks."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from scipy.special import expit

from .arrays import Array

MANY_KINKS = 32
MOST_KINKS = 4000
_BELOW_ONE = 1 - 2.0**-53
_GRADED_ENDS = np.concatenate([2.0 ** -np.arange(1, 45), 1 - 2.0 ** -np.arange(2, 45)])


@cache
def tanh_sinh(fine: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1] that tolerate a singularity at either end."""
    reach, points = {-2: (2.3, 13), -1: (2.86, 27), 0: (3.15, 43), 1: (3.6, 73), 2: (3.8, 141)}[fine]
    t = np.linspace(-reach, reach, points)
    s = np.pi * np.sinh(t)
    weights = np.cosh(t) * expit(s) * expit(-s)
    return expit(s), weights / weights.sum()


@cache
def gauss(points: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@cache
def running_mean(points: int) -> Array:
    """The matrix from a function's values at the Gauss nodes to the terms of its mean from -1 to z."""
    basis = np.linalg.inv(polynomial.polyvander(2 * gauss(points)[0] - 1, points - 1))
    means = [polynomial.polydiv(polynomial.polyint(terms, lbnd=-1), [1, 1])[0] for terms in basis.T]
    return np.array(means, dtype=float).T[::-1]


def horner(terms: Array, piece: Any, z: Array) -> Array:
    """A piecewise polynomial at z. `terms` is (degree + 1, pieces), with the highest power first."""
    total = terms[0].take(piece)
    for term in terms[1:]:
        total *= z
        total += term.take(piece)
    return total


def unit_nodes(kinks: Array, fine: int = 0, start: Array | None = None) -> tuple[Array, Array]:
    """Nodes and weights, each (rows, nodes), for [0, 1] cut at each row of `kinks`, (rows, kinks).

    A few pieces get the tanh-sinh rule. Many pieces come from discrete demand and are short, so they
    get a Gauss rule, with extra cuts graded toward the two ends. `fine` is -2 to 2, for ever more
    exact rules: the difference between two estimates the error. With a `start`, (rows, 1), the nodes
    cover only what lies above it.
    """
    rows, count = kinks.shape
    nodes, weights = tanh_sinh(fine)
    if count > MANY_KINKS:
        nodes, weights = gauss({-2: 2, -1: 4, 0: 5, 1: 8, 2: 11}[fine])
        kinks = np.sort(kinks, axis=1)[:, :: 1 + count // (MOST_KINKS * (1 + (fine > 0)))]
        ends = _GRADED_ENDS if fine > -2 else _GRADED_ENDS[np.abs(_GRADED_ENDS - 0.5) < 0.4999]
        kinks = np.hstack([kinks, np.tile(ends, (rows, 1))])
    edges = np.empty((rows, kinks.shape[1] + 2))
    edges[:, 0], edges[:, 1:-1], edges[:, -1] = 0, kinks, 1
    if start is not None:
        np.maximum(edges, start, out=edges)
    edges.sort(axis=1)
    widths = edges[:, 1:] - edges[:, :-1]
    used = widths.max(axis=0) > (1e-6 if fine == -2 else 0)
    starts, widths = edges[:, :-1][:, used, None], widths[:, used, None]
    points = widths * nodes
    points += starts
    points.clip(1e-300, _BELOW_ONE, out=points)
    return points.reshape(rows, -1), (widths * weights).reshape(rows, -1)


def find_kinks(function: Callable[[Array], Array], grid: Array) -> Array:
    """The points within the increasing `grid` at which `function` is not smooth.

    Cells that a polynomial does not fit are halved. A chain of halvings closes in on each kink.
    """
    nodes = chebyshev.chebpts2(10)
    highest_terms = np.linalg.inv(chebyshev.chebvander(nodes, 9))[-2:].T
    tolerance = 1e-13 * np.abs(function(grid)).max()
    lows, highs, found = grid[:-1], grid[1:], []
    for depth in range(44):
        middles = (lows + highs) / 2
        values = function(middles[:, None] + (highs - middles)[:, None] * nodes)
        # Where the function is steep, the rounding of its argument is noise that no polynomial fits.
        noise = 1e-15 * np.abs(highs) * np.ptp(values, axis=1) / np.maximum(highs - lows, 1e-300)
        rough = np.abs(values @ highest_terms).max(axis=1) > tolerance + 10 * noise
        if depth == 43 or rough.sum() > MOST_KINKS:
            rough[:] = False
        if depth > 5:  # a pair of smooth halves ends a chain
            half = len(rough) // 2
            found.append(highs[:half][~rough[:half] & ~rough[half:]])
        if not rough.any():
            break
        lows = np.concatenate([lows[rough], middles[rough]])
        highs = np.concatenate([middles[rough], highs[rough]])
    return np.unique(np.concatenate([[], *found]))
