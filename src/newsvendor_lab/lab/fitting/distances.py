"""How far apart two groups' distributions of orders lie: the Wasserstein distance, in units ordered."""

import numpy as np
from scipy.stats import wasserstein_distance

from ...environments.arrays import Array

_MOST_COMPARISONS = 100


def distance(one: Array, other: Array) -> float:
    """Between all the known orders of two groups."""
    return float(wasserstein_distance(one[np.isfinite(one)], other[np.isfinite(other)]))


def from_simulated(real: Array, simulated: Array) -> float:
    """The mean distance of a group, (subjects, rounds), from each of its repeats, (experiments, ...)."""
    return float(np.mean([distance(real, repeat) for repeat in simulated[:_MOST_COMPARISONS]]))


def between_halves(real: Array, simulated: Array) -> tuple[float, float]:
    """The mean distance of a random half of the real subjects from as many simulated ones, and from the rest.

    Even alike groups lie apart, and small ones further, so both comparisons are of groups of one size.
    """
    rng, half, found = np.random.default_rng(0), len(real) // 2, []
    if not half:
        return np.nan, np.nan
    for repeat in simulated[:_MOST_COMPARISONS]:
        shuffled = rng.permutation(len(real))
        first, second = shuffled[:half], shuffled[half:]
        found.append([distance(real[first], repeat[second]), distance(real[first], real[second])])
    to_simulated, to_real = np.mean(found, axis=0).tolist()
    return to_simulated, to_real
