"""The probability that a normal variable falls in an interval. A fit asks for hundreds of millions.

In standard deviations, z is an interval's middle less the mean, and h is half its width.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from ...environments.arrays import Array, Flags, Quantities
from ...environments.distributions.continuous import normal_leftover
from ...shortcuts import allowed

#: The share of a probability that the terms left out of a series may amount to.
_TRUNCATION = 1e-14
_MOST_TERMS = 14
#: A series gets terms enough for an interval this many typical sds out. Only the speed depends on it.
_FAR = 9
#: With a larger x, exp(-x) may underflow.
_LARGEST_EXPONENT = 700
#: The largest |z| h that k terms serve. The next term is less than (z h)^2k / (2k + 1)! of the sum.
_REACH = {k: (_TRUNCATION * math.factorial(2 * k + 1)) ** (1 / (2 * k)) for k in range(2, _MOST_TERMS + 1)}
#: With fewer rounds, or fewer probabilities, working out a series' coefficients takes longer than it saves.
_FEWEST_ROUNDS, _FEWEST_MASSES = 6, 4000


class NormalMass:
    """Called with `low` and `high`, it gives P(low <= X < high). All four arrays broadcast together.

    It is fastest where the ends are (rounds, series, 1), `mean` is (rounds, series, points), `sd` is the
    same in every round and most intervals are equally wide.
    """

    def __init__(self, mean: Array, sd: Quantities) -> None:
        self.mean, self.sd = mean, sd
        self._known: tuple[Array, Array, Array] | None = None

    def __call__(self, low: Array, high: Array) -> Array:
        mean = self.mean
        by_round = mean.ndim == 3 and low.shape == high.shape == (*mean.shape[:2], 1) and np.ndim(self.sd) < 3
        is_large = by_round and len(mean) >= _FEWEST_ROUNDS and mean.size >= _FEWEST_MASSES
        if is_large and allowed("normal series"):
            with np.errstate(all="ignore"):  # the series may overflow where it is not used
                return self._by_series(low, high)
        return _by_tails(low, high, mean, self.sd)

    def _around(self, middles: Array, needed: Flags) -> tuple[Array, Array]:
        """x = z^2 / 2 and exp(-x). Rounding asks about several widths around one middle, so they are kept."""
        if self._known is None or not np.array_equal(self._known[0][needed], middles[needed]):
            x = middles - self.mean
            x *= math.sqrt(0.5) / self.sd
            x *= x
            decay = np.negative(x)
            self._known = middles, x, np.exp(decay, out=decay)
        return self._known[1:]

    def _by_series(self, low: Array, high: Array) -> Array:
        """The widest closed intervals by a power series, where it converges quickly; others by tails."""
        mean, sd = self.mean, np.broadcast_to(self.sd, self.mean.shape[1:])
        widths = np.where(np.isfinite(high - low), high - low, 0)[..., 0]
        half = widths.max() / 2
        if not half > 0:
            return _by_tails(low, high, mean, sd)
        widest, empty = widths == 2 * half, (low == high)[..., 0]  # rounding asks about many empty ones
        h, wanted = half / sd, _FAR * half / sd.mean()
        terms = next((k for k, reach in _REACH.items() if reach > wanted), _MOST_TERMS)
        x, decay = self._around(low + half, widest)
        mass = _series(x, h, terms)
        mass *= decay
        mass[empty] = 0

        reach = _REACH[terms]
        unserved = x > np.where(h <= reach / 2, np.minimum((reach / h) ** 2 / 2, _LARGEST_EXPONENT), -1)
        unserved[~widest] = ~empty[~widest, None]
        rest = np.flatnonzero(unserved)
        interval, column = rest // mean.shape[-1], rest - rest // sd.size * sd.size
        mass.put(rest, _by_tails(low.take(interval), high.take(interval), mean.take(rest), sd.take(column)))
        return mass


def _by_tails(low: Array, high: Array, mean: Array, sd: Quantities) -> Array:
    """An interval above the mean is mirrored: only a lower tail keeps its digits."""
    start, end = (low - mean) / sd, (high - mean) / sd
    return ndtr(np.minimum(end, -start)) - ndtr(np.minimum(start, -end))


@cache
def _expansion(terms: int) -> Array:
    """The a_kn, (terms, powers), for which P(|Z - z| < h) = h exp(-x - h^2 / 2) sum a_kn x^k h^2n.

    Here x = z^2 / 2. The probability is 2 h pdf(z) times the integral of cosh(z h t) exp(-h^2 t^2 / 2) over
    t from 0 to 1. Expand cosh, and integrate by parts again and again. No term is negative, so none cancel.
    """
    table = np.zeros((terms, terms + terms // 2 + 1))
    for k in range(terms):
        odd_numbers = 2.0 * np.arange(k, table.shape[1]) + 1
        table[k, k:] = math.sqrt(2 / math.pi) * 2**k / math.factorial(2 * k) / np.cumprod(odd_numbers)
    return table


def _series(x: Array, h: Array, terms: int) -> Array:
    """exp(x) P(|Z - z| < h), from x = z^2 / 2, (rounds, series, points), and h, (series, points)."""
    table, square = _expansion(terms), (h * h).ravel()
    powers = np.empty((table.shape[1], h.size))
    powers[0] = h.ravel() * np.exp(-square / 2)
    for lower, higher in pairwise(powers):
        np.multiply(lower, square, out=higher)
    coefficients = (table @ powers).reshape(terms, *h.shape)
    mass = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:  # Horner's rule
        mass += coefficient
        mass *= x
    mass += coefficients[0]
    return mass


def normal_excess(mean: Array, sd: Quantities, level: float) -> Array:
    """E max(X - level, 0) for a normal X. It is not finite unless the mean is.

    With a = |mean - level| / sd, it is max(mean - level, 0) + sd E max(-a - Z, 0), for a standard normal Z.
    """
    gap = mean - level
    return np.maximum(gap, 0) + sd * normal_leftover(-np.abs(gap) / sd)
