"""A record of past values, for each replication, whose size is bounded."""

from typing import Any

import numpy as np

from ..environments.arrays import Array, Flags, Quantities


class Histogram:
    """Sorted `values`, (size, bins), with `weights`, (kinds, size, bins). Unused bins come last and weigh 0.

    It is exact up to `capacity` distinct values. After that each new value makes two neighbours merge at
    their mean, after Ben-Haim and Tom-Tov (2010). The first kind of weight is the count.
    """

    def __init__(self, size: int, kinds: int = 1, capacity: int = 128) -> None:
        self.values = np.zeros((size, 1))
        self.weights = np.zeros((kinds, size, 1))
        self.used = np.zeros(size, dtype=int)
        self.capacity = capacity

    @property
    def is_full(self) -> bool:
        return bool(self.used.max() >= self.capacity)

    def clear(self, rows: Flags) -> None:
        self.values[rows], self.weights[:, rows], self.used[rows] = 0, 0, 0

    def position(self, value: Array) -> tuple[Any, Flags]:
        """The bin where each replication's value belongs, and whether it is there already."""
        at = np.minimum(np.count_nonzero(self.values < value[:, None], axis=1), self.used)
        there = self.values[np.arange(len(at)), np.minimum(at, self.values.shape[1] - 1)]
        return at, (at < self.used) & (there == value)

    def add(self, value: Array, *weights: Quantities, focus: Array | None = None) -> None:
        """Records one value per replication, unless its count is 0. Bins near `focus` are merged last."""
        at, known = self.position(value)
        new = ~known & (weights[0] > 0)
        self.used += new
        if self.used.max() >= self.values.shape[1]:
            self.values = np.hstack([self.values, self.values[:, -1:]])
            self.weights = np.concatenate([self.weights, np.zeros_like(self.weights[..., :1])], axis=-1)
        rows, bins = np.arange(len(at)), np.arange(self.values.shape[1])
        if new.any():  # the later bins move up by one, and the new value takes the free one
            after = bins[1:] > np.where(new, at, len(bins))[:, None]
            np.copyto(self.values[:, 1:], np.maximum(self.values[:, :-1], value[:, None]), where=after)
            np.copyto(self.weights[..., 1:], self.weights[..., :-1].copy(), where=after)
            self.values[new, at[new]] = value[new]
            self.weights[:, new, at[new]] = 0
        for kind, weight in zip(self.weights, weights, strict=True):
            kind[rows, at] += weight
        if self.used.max() > self.capacity:
            self._merge(np.flatnonzero(self.used > self.capacity), focus)

    def _merge(self, rows: Any, focus: Array | None) -> None:
        """In each of `rows`, merges the two neighbours that are closest, weighed by their counts."""
        values, weights = self.values, self.weights
        count = weights[0]  # a view, which follows the merging
        end = self.capacity
        gaps = values[:, 1 : end + 1] - values[:, :end]
        cost = gaps * (count[:, 1 : end + 1] + count[:, :end])
        if focus is not None:
            least_distance = 1e-3 * values[:, end, None] + 1e-300
            cost /= np.abs(values[:, :end] - focus[:, None]) + least_distance
        left = cost.argmin(axis=1)[rows]
        at = np.full(len(values), values.shape[1])  # beyond the last bin, where nothing merges
        at[rows] = left
        weights[:, rows, left] += weights[:, rows, left + 1]
        gap = values[rows, left + 1] - values[rows, left]
        values[rows, left] += gap * count[rows, left + 1] / count[rows, left]
        after = np.arange(values.shape[1] - 1) > at[:, None]
        for array in (values, weights):
            np.copyto(array[..., :-1], array[..., 1:].copy(), where=after)
        self.used[rows] -= 1


def quantile(values: Array, weights: Array, share: Quantities) -> Array:
    """Each row's smallest value with at least `share` of the weight at or below it. Rows are sorted."""
    running = np.cumsum(weights, axis=1)
    enough = share * running[:, -1] * (1 - 1e-12)
    position = np.count_nonzero(running[:, :-1] < enough[:, None], axis=1)
    return values[np.arange(len(values)), position]
