"""From the orders of groups of alike retailers to a profile, which has an order for each seat."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, islice

import numpy as np

from ...environments.arrays import Array

_MOST_SETS_OF_DECLINERS = 64


def with_order(orders: Array, seats: Sequence[int], order: float) -> Array:
    """A copy of a profile, (n,), in which all `seats` place this `order`."""
    changed = orders.astype(float)
    changed[list(seats)] = order
    return changed


def membership(groups: Sequence[Sequence[int]], n: int) -> Array:
    """The matrix, (groups, n), with 1 for each group's seats. The groups' orders times it are a profile."""
    return np.array([with_order(np.zeros(n), seats, 1) for seats in groups])


def sets_of_decliners(groups: Sequence[list[int]]) -> Iterator[list[int]]:
    """The first few sets of seats that might decline an offer, with the smallest sets first.

    The seats of a group can swap places, so only their number matters, and the later seats decline.
    """
    kinds, sizes = range(len(groups))[::-1], range(1, sum(map(len, groups)) + 1)
    counts = (Counter(chosen) for size in sizes for chosen in combinations_with_replacement(kinds, size))
    possible = (count for count in counts if all(count[k] <= len(groups[k]) for k in count))
    for count in islice(possible, _MOST_SETS_OF_DECLINERS):
        yield [seat for k in count for seat in groups[k][::-1][: count[k]]]
