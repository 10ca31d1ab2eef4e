"""What every effective demand gives the rest of the solver, and the simplest one: that of a lone retailer.

A retailer's effective demand R is her own demand and all that spills in from her rivals. It depends on their
orders. An expectation over it is a sum over nodes, which are placed so that no kink of the integrand falls
between two of them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...environments.arrays import Array, Quantities
from ...environments.distributions.base import Distribution
from ...environments.market import Market
from ..numerics.resolution import Resolution
from .mixture import AT_STOCK, Levels, Mixture
from .tails import excess


def node_count(distribution: Distribution) -> int:
    """About how many nodes an integral over it takes."""
    return len(distribution.atoms.values) if distribution.atoms else 200


def thinned(points: Array, most: int) -> Array:
    """At most `most` of the points, evenly spread among them."""
    return points[:: 1 + len(points) // most]


def kink_at(top: Array, bottom: Array | float) -> Array:
    """The kinks at top / bottom, as (rows, kinks). An undefined one is put at 0, which is harmless."""
    with np.errstate(all="ignore"):
        ratio = top / bottom
    return np.where(np.abs(ratio) < 1e100, ratio, 0).reshape(len(ratio), -1)


def nested_nodes(y: Array, chance: Array, weights: Array, *values: Array) -> tuple[Array, ...]:
    """The yield, the weight and any `values` at each node of an integral that lies inside one over the yield.

    The yields `y` and their `chance` are (profiles, yields). The inner `weights` and `values` have a row for
    each of them. The results have a row for each profile.
    """
    if y.shape[1] > 1:
        y, weights = y.repeat(weights.shape[1], axis=1), (chance.reshape(-1, 1) * weights).reshape(len(y), -1)
    return y, weights, *[part.reshape(weights.shape) for part in values]


@dataclass(eq=False)
class EffectiveDemand(ABC):
    """The demand that the retailer in `seat` meets, with nodes as fine as `resolution` asks."""

    market: Market
    seat: int
    resolution: Resolution
    #: The one variable that is integrated in closed form at each node: usually her own demand.
    inner: Distribution = field(init=False)

    #: How expectations are taken: by "sums", "cut sums" of an endless tail, "quadrature" or a "sample".
    method = "quadrature"
    #: About how many nodes one profile of orders takes.
    size = 1
    #: Whether her marginal utility can jump, as it does where demand and yield are discrete.
    stepwise = False
    #: Whether a sampled demand that is not stepwise may still take one value with a chance of its own.
    may_have_atoms = False
    #: Whether one integral lies inside another.
    nested = False
    #: Whether `inner` is all of her demand.
    is_her_own = False

    @cached_property
    def _grade(self) -> int:
        return self.resolution.grade

    @abstractmethod
    def mixture(self, orders: Array, levels: Levels) -> Mixture:
        """Effective demand for each profile of `orders`, (profiles, n), with nodes cut at `levels`."""

    def mean(self, orders: Array) -> Array | None:
        """Her mean demand in closed form, (profiles,), where the nodes would miss a long tail."""
        return None

    def rivals_orders(self, orders: Array) -> Array:
        """The sum of her rivals' orders, (profiles, 1), or (profiles, nodes) if the nodes draw it."""
        return np.delete(orders, self.seat, axis=1).sum(axis=1, keepdims=True)

    def totals(self, orders: Array) -> Array:
        """Expected stock, effective demand and sales, (3, profiles)."""
        stock, demand, sales = self.mixture(orders, AT_STOCK).totals()
        if (mean := self.mean(orders)) is not None:
            demand = np.maximum(mean, sales)
        return np.array(np.broadcast_arrays(stock, demand, sales))

    def slopes(self, orders: Array) -> tuple[Quantities, Array, Quantities]:
        """The right derivatives of expected stock, leftover and demand in her order, each (profiles,)."""
        return self.mixture(orders, AT_STOCK).slopes()

    @property
    def follows_stock(self) -> bool:
        """Whether her demand depends on her own order."""
        return False

    @property
    def profit_is_concave(self) -> bool:
        """Whether her expected profit is sure to have one peak in her order."""
        return True

    @property
    def sampled(self) -> bool:
        return self.method == "sample"

    @property
    def is_listed(self) -> bool:
        """Whether her demand takes finitely many values, so that marginal profit moves only in steps."""
        return self.stepwise and self.method != "quadrature"

    @property
    def is_grainy(self) -> bool:
        """Whether marginal utility moves in tiny steps, only because all of demand is sampled."""
        return self.sampled and self.inner.is_discrete and not self.stepwise

    def _integrate_over(self, *variables: Distribution) -> None:
        """Notes that the nodes stand for the yield and these variables."""
        outer = self.market.supply, *variables
        continuous = sum(not part.is_discrete for part in outer)
        self.size, self.nested = math.prod(map(node_count, outer)), continuous > 1
        self.stepwise = self.market.supply.is_discrete and self.inner.is_discrete
        self.method = "sums" if self.stepwise and not continuous else "quadrature"

    def _unmet(self, demand: Distribution, order: Array) -> Array:
        """The mean of a rival's demand that he cannot meet from each `order`, (orders,)."""
        y, weights = self._yields(order, lambda: [kink_at(demand.landmarks[None], order[:, None])])
        return np.sum(excess(demand, y * order[:, None]) * weights, axis=1)

    def _yields(self, orders: Array, kinks: Callable[[], list[Array]]) -> tuple[Array, Array]:
        """Yields and their weights, each (profiles, nodes). `kinks` gives arrays of (profiles, kinks)."""
        supply = self.market.supply
        cuts = np.empty((len(orders), 0)) if supply.is_discrete else np.hstack(kinks())
        return supply.nodes(cuts, self._grade)

    def _own_kinks(self, order: Array, levels: Levels, landmarks: Array) -> Array:
        """The yields at which a level meets a landmark or her stock, for `order`, (profiles,)."""
        gaps = landmarks[:, None] - levels.offset
        at_landmarks = kink_at(gaps[None], order[:, None, None] * levels.slope)
        if not levels.offset.any():
            return at_landmarks
        return np.hstack([at_landmarks, kink_at(levels.offset[None], order[:, None] * (1 - levels.slope))])


@dataclass(eq=False)
class Alone(EffectiveDemand):
    """R = X_i: nothing spills in. The nodes are yields."""

    inner: Distribution
    is_her_own = True

    def __post_init__(self) -> None:
        self._integrate_over()

    def mixture(self, orders: Array, levels: Levels) -> Mixture:
        order = orders[:, self.seat]
        y, weights = self._yields(orders, lambda: [self._own_kinks(order, levels, self.inner.landmarks)])
        return Mixture(self.inner, weights, y, y * order[:, None])
