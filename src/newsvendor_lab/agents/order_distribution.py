"""The distribution of an order that has not been placed yet. Fitting reads its likelihood from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..environments.arrays import Array, Quantities
from ..errors import PolicyError


@dataclass(frozen=True)
class OrderDistribution:
    """One distribution per replication. The functions take and give arrays that end in that axis."""

    #: P(low <= order < high). Either end may be infinite.
    between: Callable[[Array, Array], Array]
    #: The mean of the order once it is kept from low to high. Rounding is taken to leave it unchanged.
    mean: Callable[[float, float], Array]
    #: The order, while nothing about it is random.
    sure: Array | None = None

    @classmethod
    def certain(cls, order: Quantities) -> "OrderDistribution":
        sure = np.asarray(order, dtype=float)
        return cls(lambda low, high: ((low <= sure) & (sure < high)).astype(float), sure.clip, sure)

    @classmethod
    def on_grid(cls, grid: Array, width: float, probabilities: Array, which: Any) -> "OrderDistribution":
        """Replication k draws a cell of the grid by row which[k] of `probabilities`."""
        # Each tail is summed from its own end, where a small probability keeps its digits.
        backward = probabilities[:, ::-1]
        before = np.cumsum(probabilities, axis=1) - probabilities
        after = np.cumsum(backward, axis=1)[:, ::-1] - probabilities
        means = probabilities @ grid

        def tails(x: Array) -> tuple[Array, Array]:
            """P(order < x) and P(order >= x)."""
            cell = np.minimum((grid + width / 2).searchsorted(x), len(grid) - 1)
            share = _share_below(x, grid[cell], width)
            entry = which * len(grid) + cell
            own = probabilities.take(entry)
            return before.take(entry) + share * own, after.take(entry) + (1 - share) * own

        def between(low: Array, high: Array) -> Array:
            under_low, over_low = tails(low)
            under_high, over_high = tails(high)
            return np.where(under_low < 0.5, under_high - under_low, over_low - over_high)

        return cls(between, lambda low, high: means[which])

    def intended(self, noise: str) -> Array:
        """The order that a noise starts from, if it must be the first."""
        if self.sure is None:
            raise PolicyError(f"{noise} noise has a likelihood only as the first noise")
        return self.sure


def _share_below(x: Array, centre: Array, width: float) -> Array:
    """How much of a cell lies below x. A cell without width is a single whole order."""
    if not width:
        return (x > centre).astype(float)
    return np.clip((x - centre) / width + 0.5, 0, 1)
