"""A quick stand-in for a quantile function that is slow to evaluate."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import expit

from ..arrays import Array
from ..quadrature import horner

_REACH, _WIDTH, _POINTS = 38.0, 0.25, 9


class QuantileTable:
    """Polynomials for log x against log(u / (1 - u)), piece by piece, good to about 13 digits.

    `ppf` and `isf` give x for a lower and an upper tail. A piece that no polynomial fits is left to `ppf`.
    """

    def __init__(self, ppf: Callable[[Array], Array], isf: Callable[[Array], Array]) -> None:
        self._ppf, nodes = ppf, chebyshev.chebpts2(_POINTS)
        tails = expit(np.arange(-_REACH, 0, _WIDTH)[:, None] + _WIDTH * (nodes + 1) / 2)
        with np.errstate(all="ignore"):
            x = np.vstack([ppf(tails), isf(tails)[::-1, ::-1]])
            self._middles = x[:, _POINTS // 2]
            logs = np.log(x / self._middles[:, None])
            highest = logs @ np.linalg.inv(chebyshev.chebvander(nodes, _POINTS - 1))[-2:].T
        self._fits = np.abs(highest).max(axis=1) < 2e-12
        logs[~self._fits] = 0
        terms = np.linalg.solve(polynomial.polyvander(nodes, _POINTS - 1), logs.T)
        self._terms = np.array(terms[::-1], dtype=float, order="C")

    def __call__(self, u: Array) -> Array:
        """The quantiles of u, strictly between 0 and 1."""
        position = np.maximum(np.log(u / (1 - u)) + _REACH, 0) / _WIDTH
        piece = position.astype(np.intp)
        total = horner(self._terms, piece, 2 * (position - piece) - 1)
        x, rough = self._middles[piece] * np.exp(total), ~self._fits[piece]
        if rough.any():
            x[rough] = self._ppf(u[rough])
        return x
