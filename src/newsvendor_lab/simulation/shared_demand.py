"""`demand_sequence = "shared"`: one draw a season for all replications, whoever else is in the market."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ..environments.allocations import Allocation, RandomSplit, Spillover
from ..environments.arrays import Array
from .streams import Purpose, stream


def triangular_root(correlations: Array) -> Array:
    """Cholesky's factor, (n, n), also of a singular matrix. Each row depends only on those above it."""
    root = np.zeros(correlations.shape)
    for k in range(len(root)):
        unexplained = correlations[k:, k] - root[k:, :k] @ root[k, :k]
        if unexplained[0] > 1e-12:
            root[k:, k] = unexplained / np.sqrt(unexplained[0])
    return root


class SharedDemand:
    """Each sequence has a stream of its own. `numbers` gives each seat's sequence, from 1.

    Sequence 1 is also the demand of a whole market. Under correlation a sequence leans on those with
    lower numbers, and on no others.
    """

    def __init__(self, allocation: Allocation, seed: int, numbers: Sequence[int]) -> None:
        self._allocation = allocation
        numbers = numbers if isinstance(allocation, Spillover) else [1]
        self._streams = [stream(seed, 0, Purpose.DEMAND, number - 1) for number in numbers]
        self._spare = [stream(seed, 0, Purpose.SHARED_SPARE, number - 1) for number in numbers]
        self._root: Array | None = None
        if isinstance(allocation, Spillover) and not allocation.independent:
            by_number = np.ix_(np.argsort(numbers), np.argsort(numbers))
            self._root = np.empty(allocation.correlations.shape)
            self._root[by_number] = triangular_root(allocation.correlations[by_number])

    def draw(self) -> Array:
        """A season's draw, as `Allocation.draw` gives it for one market."""
        allocation = self._allocation
        if isinstance(allocation, RandomSplit):
            return allocation.draw(self._spare[0], 1, allocation.source(0).draw(self._streams[0], 1))
        if not isinstance(allocation, Spillover):
            return allocation.draw(self._streams[0], 1)
        alone = np.array([allocation.source(seat).draw(rng, 1) for seat, rng in enumerate(self._streams)])
        return alone if self._root is None else self._correlated(alone, self._root)

    def _correlated(self, alone: Array, root: Array) -> Array:
        """Independent demands, (n, 1), joined by the Gaussian copula."""
        scores = ndtri([self._rank(seat, demand) for seat, demand in enumerate(alone)])
        ranks = np.clip(ndtr(root @ scores), 0, 1 - 2.0**-53)
        joined = alone.copy()
        for seat in np.flatnonzero(np.diag(root) < 1).tolist():
            joined[seat] = self._allocation.source(seat).ppf(ranks[seat])
        return joined

    def _rank(self, seat: int, demand: Array) -> Array:
        """F(demand), spread evenly over a jump of F so that it is uniform."""
        source = self._allocation.source(seat)
        below, up_to = source.cdf(np.nextafter(demand, -np.inf)), source.cdf(demand)
        return np.clip(below + (up_to - below) * self._spare[seat].random(), 2.0**-53, 1 - 2.0**-53)
