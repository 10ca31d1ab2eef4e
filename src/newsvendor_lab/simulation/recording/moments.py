"""Means and covariances that are built up season by season, and block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...environments.arrays import Array


@dataclass(frozen=True)
class Moments:
    """Means, (..., figures), and sums of products of deviations, (..., figures, figures)."""

    count: int
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, values: Array, paired: int | None = None) -> "Moments":
        """From `values`, (..., figures, replications). A figure that never varies comes out exactly.

        If `paired` is given, only so many of the first figures get covariances. The others' are NaN.
        """
        first = values[..., :1]
        deviations = values - first
        shift = deviations.mean(axis=-1, keepdims=True)
        deviations -= shift
        scatter = np.full((*values.shape[:-1], values.shape[-2]), np.nan)
        for i in range(values.shape[-2]):  # it is symmetric, so each pair of figures is summed once
            partners = slice(i, None if paired is None else max(paired, i + 1))
            products = np.einsum("...r,...jr->...j", deviations[..., i, :], deviations[..., partners, :])
            scatter[..., i, partners] = scatter[..., partners, i] = products
        return cls(values.shape[-1], (first + shift)[..., 0], scatter)

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        between = gap[..., :, None] * gap[..., None, :] * (self.count * other.count / count)
        return Moments(count, self.mean + gap * (other.count / count), self.scatter + other.scatter + between)


class RunningMean:
    """The mean over `seasons` of an array, (rows, size), to which each row is added season by season.

    If it is `steady`, it sums the differences from the first value. A value that never changes then has
    exactly itself as its mean.
    """

    def __init__(self, shape: tuple[int, ...], seasons: int, steady: bool = False) -> None:
        self._sum, self._seasons, self._steady = np.zeros(shape), seasons, steady
        self._rows = list(self._sum)  # views
        self._origins: dict[int, Array] = {}

    def add(self, row: int, values: Any) -> None:
        if self._steady:
            if row not in self._origins:
                self._origins[row] = np.array(values, dtype=float)
            values = values - self._origins[row]
        self._rows[row] += values

    def mean(self) -> Array:
        """Zero if nothing was added."""
        mean = self._sum / self._seasons
        for row, origin in self._origins.items():
            mean[row] += origin
        return mean
