"""The named continuous families, in closed form, and the bridge to SciPy's distributions."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ...errors import InputError
from ..arrays import Array, Quantities
from ..quadrature import find_kinks, unit_nodes
from .base import PROBE, Continuous, Discrete, Distribution, SlowToInvert, Tabulated

MOST_VALUES = 10_000_000


class Uniform(Continuous):
    def __init__(self, low: float, high: float) -> None:
        self._low, self._width = low, high - low
        self._clipped = min(low, 0) ** 2 / (2 * self._width)
        self.mean = (low + high) / 2 + self._clipped
        self.landmarks = self.kinks

    def cdf(self, x: Quantities) -> Array:
        return np.minimum(np.maximum((x - self._low) / self._width, 0), 1) * (x >= 0)

    def ppf(self, u: Quantities) -> Array:
        x = np.asarray(self._low + self._width * u)
        return np.maximum(x, 0) if self._low < 0 else x

    def leftover(self, x: Quantities) -> Array:
        above = np.maximum(x, max(self._low, 0)) - self._low
        inside = np.minimum(above, self._width)
        return inside**2 / (2 * self._width) - self._clipped + (above - inside)


def normal_leftover(z: Quantities) -> Array:
    """E max(z - Z, 0) for a standard normal Z."""
    return z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


class Normal(Continuous):
    """`mean` and `sd` describe the normal before its negative part is moved to zero."""

    def __init__(self, mean: float, sd: float) -> None:
        self._centre, self._sd = mean, sd
        self._clipped = normal_leftover(-mean / sd)
        self.mean = sd * float(normal_leftover(mean / sd))

    def cdf(self, x: Quantities) -> Array:
        return special.ndtr((x - self._centre) / self._sd) * (x >= 0)

    def ppf(self, u: Quantities) -> Array:
        return np.maximum(self._centre + self._sd * special.ndtri(u), 0)

    def leftover(self, x: Quantities) -> Array:
        return self._sd * (normal_leftover((np.maximum(x, 0) - self._centre) / self._sd) - self._clipped)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.maximum(rng.normal(self._centre, self._sd, size), 0)


class Lognormal(Continuous):
    """`mean` and `sd` are those of X, not of its logarithm."""

    def __init__(self, mean: float, sd: float) -> None:
        self.mean = mean
        self.sigma = float(np.sqrt(np.log1p((sd / mean) ** 2)))
        self.median = mean * float(np.exp(-(self.sigma**2) / 2))

    def _score(self, x: Quantities) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0) / self.median) / self.sigma

    def cdf(self, x: Quantities) -> Array:
        return special.ndtr(self._score(x))

    def ppf(self, u: Quantities) -> Array:
        return self.median * np.exp(self.sigma * special.ndtri(u))

    def leftover(self, x: Quantities) -> Array:
        z = self._score(x)
        return x * special.ndtr(z) - self.mean * special.ndtr(z - self.sigma)


class Gamma(SlowToInvert):
    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.shape, self.scale = mean, (mean / sd) ** 2, sd**2 / mean

    def cdf(self, x: Quantities) -> Array:
        return special.gammainc(self.shape, np.maximum(x, 0) / self.scale)

    def ppf(self, u: Quantities) -> Array:
        return self.scale * special.gammaincinv(self.shape, u)

    def isf(self, tail: Array) -> Array:
        return self.scale * special.gammainccinv(self.shape, tail)

    def leftover(self, x: Quantities) -> Array:
        return x * self.cdf(x) - self.mean * special.gammainc(self.shape + 1, np.maximum(x, 0) / self.scale)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.shape, self.scale, size)


class Exponential(Continuous):
    def __init__(self, mean: float) -> None:
        self.mean = mean

    def cdf(self, x: Quantities) -> Array:
        return -np.expm1(-np.maximum(x, 0) / self.mean)

    def ppf(self, u: Quantities) -> Array:
        return -self.mean * special.log1p(-np.asarray(u))

    def leftover(self, x: Quantities) -> Array:
        return np.maximum(x, 0) - self.mean * self.cdf(x)


class Power(Continuous):
    """Density k x^(k-1) on [0, 1]."""

    def __init__(self, k: float) -> None:
        self.k, self.mean = k, k / (k + 1)

    def cdf(self, x: Quantities) -> Array:
        return np.minimum(np.maximum(x, 0), 1) ** self.k

    def ppf(self, u: Quantities) -> Array:
        return np.power(u, 1 / self.k)

    def leftover(self, x: Quantities) -> Array:
        return np.minimum(np.maximum(x, 0), 1) ** (self.k + 1) / (self.k + 1) + np.maximum(x - 1, 0)


class Beta(SlowToInvert):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b, self.mean = a, b, a / (a + b)

    def cdf(self, x: Quantities) -> Array:
        return special.betainc(self.a, self.b, np.clip(x, 0, 1))

    def ppf(self, u: Quantities) -> Array:
        # SciPy's inverse gives NaN for some probabilities that are too small to matter.
        x = special.betaincinv(self.a, self.b, u)
        return np.where(np.isnan(x), np.round(u), x)

    def isf(self, tail: Array) -> Array:
        return special.betainccinv(self.a, self.b, tail)

    def leftover(self, x: Quantities) -> Array:
        return x * self.cdf(x) - self.mean * special.betainc(self.a + 1, self.b, np.clip(x, 0, 1))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.beta(self.a, self.b, size)


class FromScipy(Tabulated, SlowToInvert):
    """A frozen continuous SciPy distribution. Kinks inside its support are found numerically."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        u, weights = unit_nodes(np.array([[frozen.cdf(0)]]))
        below_zero = np.sum(weights * np.minimum(self._inverse(frozen.ppf, np.maximum(u, 1e-17)), 0))
        self.mean = float(frozen.mean() - below_zero)
        inner = find_kinks(self.cdf, np.unique(self.ppf(PROBE[20:-20])))
        self.kinks = np.union1d(self.kinks, inner)

    def cdf(self, x: Quantities) -> Array:
        with np.errstate(all="ignore"):
            return self._frozen.cdf(x) * (x >= 0)

    @staticmethod
    def _inverse(method: Callable[[Quantities], Array], u: Quantities) -> Array:
        """SciPy's `ppf` or `isf`. They can give up in a tail too thin to matter, which is then cut short."""
        with warnings.catch_warnings(action="ignore"):
            x = method(u)
            failed = np.isnan(x) | (np.isinf(x) & np.greater(u, 0) & np.less(u, 1))
            return np.where(failed, method(np.clip(u, 1e-13, 1 - 1e-13)), x) if failed.any() else x

    def ppf(self, u: Quantities) -> Array:
        return np.maximum(self._inverse(self._frozen.ppf, np.where(np.less(u, 1e-17), 0, u)), 0)

    def isf(self, tail: Array) -> Array:
        return np.maximum(self._inverse(self._frozen.isf, tail), 0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.maximum(self._frozen.rvs(size=size, random_state=rng), 0)


def from_scipy(frozen: Any) -> Distribution:
    """Any frozen SciPy distribution with a finite mean, discrete or continuous."""
    mean = frozen.mean()
    if np.ndim(mean) or not np.isfinite(mean):
        raise InputError("the distribution must have valid parameters and one finite mean")
    if not hasattr(frozen, "pmf"):
        return FromScipy(frozen)
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):
        return Discrete(family.xk - family.xk[0] + frozen.support()[0], family.pk)
    low, high = frozen.ppf([1e-15, 1 - 1e-15])
    if not high - low < MOST_VALUES:
        raise InputError(
            f"a discrete distribution may have at most {MOST_VALUES:,} values; use a continuous one"
        )
    values = np.arange(low, high + 1)
    return Discrete(values, frozen.pmf(values))
