"""Lists and quasi-Monte Carlo samples of seasons. Each `rule` number gives an independent scramble."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..environments.arrays import Array
from ..environments.distributions.base import constant
from ..environments.market import Market

_MOST_LISTED = 20_000


@lru_cache(maxsize=4)
def sobol(dimensions: int, power: int, rule: int) -> Array:
    """Scrambled Sobol points strictly inside the unit cube, (dimensions, 2 ** power)."""
    from scipy.stats import qmc  # slow to import, and two independent retailers do without it

    return np.ascontiguousarray(qmc.Sobol(dimensions, rng=rule).random_base2(power).T) + 2.0**-31


def sample_power(retailers: int) -> int:
    """The base-2 logarithm of the size of a sample, which shrinks as the market grows."""
    return max(13, 18 - retailers.bit_length())


@dataclass(frozen=True)
class Seasons:
    """Possible seasons: own demands, (n, points), with their yield and probability, each (1, points).

    A yield that is certain has the shape (1, 1). `spare` has further rows of uniforms.
    """

    demand: Array
    supply: Array
    weights: Array
    spare: Array


def every_season(market: Market, without: int | None) -> Seasons | None:
    """All seasons of independent discrete demands, if they are few. The seat `without` gets no demand."""
    allocation = market.allocation
    if not allocation.independent:
        return None
    parts = [constant(0) if seat == without else d for seat, d in enumerate(allocation.demands)]
    listed = [part.atoms for part in (*parts, market.supply) if part.atoms]
    if len(listed) <= len(parts) or math.prod(len(part.values) for part in listed) > _MOST_LISTED:
        return None
    values, weights = np.empty((0, 1)), np.ones(1)
    for part in listed:
        values = np.vstack([values.repeat(len(part.values), axis=1), np.tile(part.values, len(weights))])
        weights = np.outer(weights, part.probabilities).ravel()
    supply = values[-1:] if len(listed[-1].values) > 1 else values[-1:, :1]
    return Seasons(values[:-1], supply, weights[None], np.empty((0, len(weights))))


@lru_cache(maxsize=4)
def sample_market(market: Market, power: int, spare: int, rule: int) -> Seasons:
    """2 ** power equally likely seasons."""
    allocation, n = market.allocation, len(market)
    u = sobol(n + 1 + spare, power, rule)
    demand = allocation.quantiles(u[:n])
    supply = market.supply.at_nodes(u[n : n + 1])
    weights = np.full(supply.shape, 1 / supply.size)
    return Seasons(demand, supply if np.ptp(supply) else supply[:, :1], weights, u[n + 1 :])
