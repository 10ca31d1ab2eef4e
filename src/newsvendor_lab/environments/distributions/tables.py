"""Quick stand-ins for the functions of a distribution that are slow to evaluate."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import expit

from ..arrays import Array, Quantities
from ..quadrature import horner

_REACH, _WIDTH, _POINTS = 38.0, 0.25, 9
_PIECES = 2048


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


class FunctionTable:
    """Quartics in log x for a smooth `function`, piece by piece, good to about 13 digits.

    Points outside the range from `low` to `high`, and a piece that no quartic fits, are left to the function.
    """

    def __init__(self, function: Callable[[Quantities], Array], low: float, high: float) -> None:
        self._function, self._start = function, np.log(low)
        self._width = float(np.log(np.clip(high / low, 1 + 1e-9, 1e100))) / _PIECES
        nodes = np.append((chebyshev.chebpts2(5) + 1) / 2, 0.3)  # the last one tests the fit
        values = function(np.exp(self._start + self._width * (np.arange(_PIECES) + nodes[:, None])))
        powers = np.vander(nodes, 5)
        terms, tested = np.linalg.solve(powers[:-1], values[:-1]), values[-1]
        fits = np.abs(powers[-1] @ terms - tested) <= 1e-13 * np.maximum(tested, np.median(tested))
        #: Shape (5, pieces + 2), with NaN for the pieces that do not fit and for one beyond each end.
        self._terms = np.pad(np.where(fits, terms, np.nan), [(0, 0), (1, 1)], constant_values=np.nan)

    def __call__(self, x: Quantities) -> Array:
        position = (np.log(np.fmax(x, 1e-300)) - self._start) / self._width + 1
        position = position.clip(0, _PIECES + 1)
        piece = position.astype(np.intp)
        values = horner(self._terms, piece, position - piece)
        rough = np.isnan(values)
        if rough.any():
            values[rough] = self._function(np.asarray(x)[rough])
        return values
