"""The probability that a normal variable falls in an interval. A fit asks for hundreds of millions.

In standard deviations, z is an interval's middle less the mean, and h is half its width.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from ...environments.arrays import Array, Quantities

#: The share of a probability that the terms left out of a series may amount to.
_TRUNCATION = 1e-14
_MOST_TERMS = 14
#: A series gets terms enough for an interval this many typical sds out. Only the speed depends on it.
_FAR = 8
#: The exponential of a larger number may overflow.
_LARGEST_EXPONENT = 700
#: The largest |z| h that k terms serve. The next term is less than (z h)^2k / (2k + 1)! of the sum.
_REACH = {k: (_TRUNCATION * math.factorial(2 * k + 1)) ** (1 / (2 * k)) for k in range(2, _MOST_TERMS + 1)}
#: With fewer rounds, or fewer probabilities, working out a series' coefficients takes longer than it saves.
_FEWEST_ROUNDS, _FEWEST_MASSES = 6, 4000


def normal_mass(low: Array, high: Array, mean: Array, sd: Quantities) -> Array:
    """P(low <= X < high), for arguments that broadcast against each other.

    It is fastest where the ends are (rounds, series, 1), `mean` is (rounds, series, points), `sd` is the
    same in every round and most intervals are equally wide.
    """
    by_round = mean.ndim == 3 and low.shape == high.shape == (*mean.shape[:2], 1) and np.ndim(sd) < 3
    if by_round and len(mean) >= _FEWEST_ROUNDS and mean.size >= _FEWEST_MASSES:
        with np.errstate(all="ignore"):  # the series may overflow where it is not used
            return _by_series(low, high, mean, np.broadcast_to(sd, mean.shape[1:]))
    return _by_tails(low, high, mean, sd)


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
    """P(|Z - z| < h) from x = z^2 / 2, (rounds, series, points), and h, (series, points). It overwrites x."""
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
    mass /= np.exp(x, out=x)
    return mass


def _by_series(low: Array, high: Array, mean: Array, sd: Array) -> Array:
    """The widest closed intervals by a power series, where it converges quickly; the rest by their tails."""
    empty = low == high  # rounding asks about many such
    widths = np.where(np.isfinite(high - low), high - low, 0)
    half = widths.max() / 2
    if not half > 0:
        return _by_tails(low, high, mean, sd)
    usual = widths == 2 * half
    h = half / sd
    wanted = _FAR * half / sd.mean()
    terms = next((k for k, reach in _REACH.items() if reach > wanted), _MOST_TERMS)
    reach = _REACH[terms]

    x = np.subtract(low + half, mean, order="C")
    x *= math.sqrt(0.5) / sd
    x *= x
    largest_x = np.where(h <= reach / 2, np.minimum((reach / h) ** 2 / 2, _LARGEST_EXPONENT), -1)
    unserved = x > largest_x
    unserved[~usual[..., 0]] = ~empty[~usual][:, None]
    mass = _series(x, h, terms)
    mass[empty[..., 0]] = 0

    rest = np.flatnonzero(unserved)
    interval, column = rest // mean.shape[-1], rest % sd.size
    mass.put(rest, _by_tails(low.take(interval), high.take(interval), mean.take(rest), sd.take(column)))
    return mass
