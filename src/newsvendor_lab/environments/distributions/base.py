"""What the game needs to know of a random quantity X >= 0. Values below zero count as zero."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import shortcuts
from ..arrays import Array, Quantities
from ..quadrature import find_kinks, gauss, horner, running_mean, unit_nodes
from .tables import FunctionTable

_TAIL = np.geomspace(1e-15, 0.01, 64)
#: Probabilities that cover the body of a distribution evenly and its tails geometrically.
PROBE = np.concatenate([_TAIL, np.linspace(0.01, 0.99, 130)[1:-1], 1 - _TAIL[::-1]])
#: For fewer points than this, a table of F or of the leftover saves nothing.
_MANY = 400


class Distribution(ABC):
    """A distribution on [0, infinity). Its methods keep the shape of their argument."""

    if TYPE_CHECKING:  # an annotation that pydantic could see would become a key of every named distribution

        @property
        def mean(self) -> float: ...

    @property
    def atoms(self) -> "Discrete | None":
        """Its values and their probabilities, if there are finitely many."""
        return None

    @property
    def is_discrete(self) -> bool:
        return self.atoms is not None

    @abstractmethod
    def cdf(self, x: Quantities) -> Array:
        """F(x) = P(X <= x)."""

    @abstractmethod
    def ppf(self, u: Quantities) -> Array:
        """The smallest x with F(x) >= u."""

    @abstractmethod
    def leftover(self, x: Quantities) -> Array:
        """E max(x - X, 0), the integral of F up to x."""

    @property
    @abstractmethod
    def landmarks(self) -> Array:
        """Where to cut an integral of F: at its kinks and jumps, and around its steep part."""

    @abstractmethod
    def nodes(self, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        """Values and weights, each (rows, nodes), to average a function with `kinks`, (rows, kinks)."""

    @abstractmethod
    def mapped(self, function: Callable[[Array], Array]) -> "Distribution":
        """The distribution of max(function(X), 0), for a function that never decreases."""

    def nodes_from(self, floor: Array, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        """As `nodes`, for a function that is constant up to a `floor`, (rows, 1), with no kinks below it."""
        return self.nodes(np.hstack([floor, kinks]), fine)

    def at_nodes(self, u: Array) -> Array:
        """`ppf` for probabilities strictly between 0 and 1, where the last digits do not matter."""
        return self.ppf(u)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.ppf(rng.random(size))

    @property
    def draws_by_quantiles(self) -> bool:
        """Whether `draw` takes one uniform for each value, so that a long draw equals several short ones."""
        return type(self).draw is Distribution.draw

    def far_law(self) -> Any:
        """The SciPy distribution, if it goes on beyond the ordinary `nodes`; or else None."""
        return None

    def in_words(self) -> str:
        """What a player is told, to follow "demand is"."""
        return f"{self.mean:.4g} on average"

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self.ppf(0.0)), float(self.ppf(1.0))


class Discrete(Distribution):
    """Finitely many values. Averages are exact sums."""

    mean: float

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        given = np.maximum(np.asarray(values, dtype=float).ravel(), 0)
        distinct, position = np.unique(given, return_inverse=True)
        mass = np.bincount(position, None if weights is None else np.asarray(weights, dtype=float))
        self.values, mass = distinct[mass > 0], mass[mass > 0]
        running = np.cumsum(mass)
        self.probabilities = mass / running[-1]
        self.mean = float(self.values @ self.probabilities)
        self._cdf = np.concatenate([[0], running / running[-1]])
        self._floor = np.concatenate([[0], self.values])
        self._leftover = np.concatenate([[0], np.cumsum(self._cdf[:-1] * np.diff(self._floor))])

    @property
    def atoms(self) -> "Discrete":
        return self

    def cdf(self, x: Quantities) -> Array:
        return self._cdf[self.values.searchsorted(x, side="right")]

    def ppf(self, u: Quantities) -> Array:
        return self.values[self._cdf[1:-1].searchsorted(u)]

    def leftover(self, x: Quantities) -> Array:
        step = self.values.searchsorted(x, side="right")
        return self._leftover[step] + self._cdf[step] * (x - self._floor[step])

    @property
    def landmarks(self) -> Array:
        return self.values

    def nodes(self, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        shape = (len(kinks), len(self.values))
        if len(self.values) == 1:  # a certain yield; broadcasting costs more than these arrays
            return np.full(shape, self.mean), np.ones(shape)
        return np.broadcast_to(self.values, shape), np.broadcast_to(self.probabilities, shape)

    def mapped(self, function: Callable[[Array], Array]) -> "Discrete":
        return Discrete(function(self.values), self.probabilities)


def constant(value: float) -> Discrete:
    """The distribution of a quantity that is certain."""
    return Discrete([value])


def straight_line(function: Callable[[Array], Array], x: Array) -> tuple[float, float] | None:
    """The intercept and slope of `function` if it is a straight line over the increasing points x."""
    y = function(x)
    end = len(x) * 3 // 4  # a point far in the tail would cost the intercept its digits
    slope = (y[end] - y[0]) / (x[end] - x[0]) if x[end] > x[0] else 0.0
    intercept = y[0] - slope * x[0]
    if np.allclose(y, intercept + slope * x, rtol=1e-11, atol=1e-13 * abs(y[end])):
        return float(intercept), float(slope)
    return None


class Continuous(Distribution):
    """Averages are integrals over probability, where neither the scale nor the tail of X matters."""

    @cached_property
    def kinks(self) -> Array:
        """The points at which F is not smooth."""
        return np.array([end for end in self.support if np.isfinite(end)])

    @cached_property
    def landmarks(self) -> Array:
        return np.union1d(self.kinks, self.ppf(np.array([1e-7, 0.5, 1 - 1e-7])))

    @cached_property
    def _cuts(self) -> Array:
        below = self.cdf(np.nextafter(self.kinks, -np.inf))
        cuts = np.union1d(self.cdf(self.kinks), below).round(15)
        return np.unique(cuts[(cuts > 0) & (cuts < 1)])

    def _all_cuts(self, kinks: Array) -> Array:
        """The probabilities at `kinks`, (rows, kinks), and then at its own."""
        cuts = self.cdf(kinks)
        if not len(self._cuts):
            return cuts
        return np.concatenate([cuts, self._cuts[None].repeat(len(kinks), axis=0)], axis=1)

    def nodes(self, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        u, weights = unit_nodes(self._all_cuts(kinks), fine)
        return self.at_nodes(u), weights

    def nodes_from(self, floor: Array, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        cuts = self._all_cuts(np.hstack([floor, kinks]))
        u, weights = unit_nodes(cuts, fine, start=cuts[:, :1])
        return np.hstack([floor, self.at_nodes(u)]), np.hstack([cuts[:, :1], weights])

    def mapped(self, function: Callable[[Array], Array]) -> Distribution:
        line = straight_line(function, self.ppf(PROBE))
        if line is None or line[0] + line[1] * self.support[0] < -1e-12 * self.mean:
            return Curved(self, function)
        return Stretched(self, *line) if line[1] > 0 else constant(line[0])


def _suits_a_table(x: Quantities, fewest: int = _MANY) -> bool:
    return np.size(x) > fewest and shortcuts.allowed("distribution tables")


class SlowToInvert(Continuous):
    """A distribution whose F and quantiles come from iterations, so that tables are quicker for many."""

    @abstractmethod
    def _exact_cdf(self, x: Quantities) -> Array: ...

    @abstractmethod
    def _exact_leftover(self, x: Quantities) -> Array: ...

    @abstractmethod
    def isf(self, tail: Array) -> Array:
        """The x with P(X > x) = tail."""

    @cached_property
    def _quantile_table(self) -> FunctionTable:
        """The quantile of u against the odds u / (1 - u), whose logarithm spreads out both tails."""

        def quantile(odds: Quantities) -> Array:
            odds = np.asarray(odds)
            x, is_low = np.empty(odds.shape), odds < 1
            x[is_low] = self.ppf(odds[is_low] / (1 + odds[is_low]))
            x[~is_low] = self.isf(1 / (1 + odds[~is_low]))
            return x

        return FunctionTable(quantile, 1e-18, 1e17)

    def at_nodes(self, u: Array) -> Array:
        return self._quantile_table(np.maximum(u, 1e-17) / (1 - u)) if _suits_a_table(u, 60) else self.ppf(u)

    def _table_of(self, function: Callable[[Quantities], Array]) -> FunctionTable:
        high = float(self.isf(np.array(1e-12)))

        def where_possible(x: Quantities) -> Array:
            """Both functions are 0 below the support, where many of the points outside the table lie."""
            return np.piecewise(np.asarray(x, dtype=float), [np.less(x, self.support[0])], [0, function])

        return FunctionTable(where_possible, max(float(self.ppf(1e-9)), 1e-12 * high, 1e-200), high)

    @cached_property
    def _cdf_table(self) -> FunctionTable:
        return self._table_of(self._exact_cdf)

    @cached_property
    def _leftover_table(self) -> FunctionTable:
        return self._table_of(self._exact_leftover)

    def cdf(self, x: Quantities) -> Array:
        return self._cdf_table(x) if _suits_a_table(x) else self._exact_cdf(x)

    def leftover(self, x: Quantities) -> Array:
        return self._leftover_table(x) if _suits_a_table(x) else self._exact_leftover(x)


class Stretched(Continuous):
    """shift + scale x X."""

    mean: float

    def __init__(self, base: Continuous, shift: float, scale: float) -> None:
        self.base, self.shift, self.scale = base, shift, scale
        self.mean = shift + scale * base.mean
        self.kinks = shift + scale * base.kinks
        self.landmarks = shift + scale * base.landmarks
        self._cuts = base._cuts

    def cdf(self, x: Quantities) -> Array:
        return self.base.cdf((x - self.shift) / self.scale)

    def ppf(self, u: Quantities) -> Array:
        return np.maximum(self.shift + self.scale * self.base.ppf(u), 0)

    def at_nodes(self, u: Array) -> Array:
        return np.maximum(self.shift + self.scale * self.base.at_nodes(u), 0)

    def leftover(self, x: Quantities) -> Array:
        return self.scale * self.base.leftover((x - self.shift) / self.scale)


class Complement(Continuous):
    """1 - X, for X between 0 and 1."""

    mean: float

    def __init__(self, base: Distribution) -> None:
        self.base, self.mean = base, 1 - base.mean

    def cdf(self, x: Quantities) -> Array:
        return np.where(x < 1, 1 - self.base.cdf(1 - x), 1.0)

    def ppf(self, u: Quantities) -> Array:
        return 1 - self.base.ppf(1 - u)

    def leftover(self, x: Quantities) -> Array:
        x = np.maximum(x, 0)
        return np.maximum(x - self.mean + self.base.leftover(1 - x), 0) * (x > 0)

    def nodes(self, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        values, weights = self.base.nodes(1 - kinks, fine)
        return 1 - values, weights


class Tabulated(Continuous):
    """A distribution with no formula for its leftover, which is tabulated by integrating F."""

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Knots, the area under F up to each, and for each cell a polynomial for F's mean so far."""
        knots = np.union1d(self.ppf(PROBE), self.kinks)
        if len(knots) == 1:
            knots = np.append(knots, 2 * knots + 1)
        (nodes, weights), widths = gauss(12), np.diff(knots)
        values = self.cdf(knots[:-1, None] + widths[:, None] * nodes)
        areas = np.concatenate([[0], np.cumsum(widths * (values @ weights))])
        return knots, areas, running_mean(12) @ values.T

    def leftover(self, x: Quantities) -> Array:
        knots, areas, terms = self._table
        inside = np.clip(x, knots[0], knots[-1])
        cell = knots[1:-1].searchsorted(inside, side="right")
        depth = inside - knots[cell]
        mean = horner(terms, cell, 2 * depth / (knots[cell + 1] - knots[cell]) - 1)
        return areas[cell] + depth * mean + np.maximum(x - knots[-1], 0)


class Curved(Tabulated):
    """max(function(X), 0) for a function that never decreases. F inverts it by bisection."""

    mean: float

    def __init__(self, base: Continuous, function: Callable[[Array], Array]) -> None:
        self.base, self._function = base, function
        self._grid = np.union1d(base.ppf(PROBE), base.kinks)
        self._images = self._image(self._grid)
        bends = np.union1d(base.kinks, find_kinks(self._image, self._grid))
        body = self._grid[self._grid < 1e3 * base.mean]
        if 1 < len(body) < len(self._grid):  # beside a long tail, the body's kinks look like rounding
            bends = np.union1d(bends, find_kinks(self._image, body))
        self.kinks = np.unique(self._image(bends))
        self._cuts = base.cdf(bends)
        values, weights = base.nodes(bends[None])
        self.mean = float(np.sum(self._image(values) * weights))

    def _image(self, x: Array) -> Array:
        return np.maximum(self._function(x), 0)

    def cdf(self, x: Quantities) -> Array:
        cell = self._images.searchsorted(x, side="right")
        low, high = (self._grid[np.clip(cell - side, 0, len(self._grid) - 1)] for side in (1, 0))
        for _ in range(44):
            middle = (low + high) / 2
            below = self._image(np.asarray(middle)) <= x
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(cell > 0, self.base.cdf(low), 0)

    def ppf(self, u: Quantities) -> Array:
        return self._image(np.asarray(np.minimum(self.base.ppf(u), self._grid[-1])))

    def at_nodes(self, u: Array) -> Array:
        return self._image(np.minimum(self.base.at_nodes(u), self._grid[-1]))
