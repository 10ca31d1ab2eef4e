"""A retailer's effective demand as a mixture, over which every expectation is taken."""

from dataclasses import dataclass

import numpy as np

from ...environments.arrays import Array, Quantities
from ...environments.distributions.base import Distribution

#: Stands in for a slope of zero, so that the same formulas hold when demand is believed certain.
TINY = 1e-100


@dataclass(frozen=True)
class Levels:
    """The effective demands, slope x stock + offset, at which an integrand has a kink. Each (levels,)."""

    slope: Array
    offset: Array

    def at(self, stock: Quantities) -> Array:
        """Shape (..., levels)."""
        return np.asarray(stock)[..., None] * self.slope + self.offset


AT_STOCK = Levels(np.ones(1), np.zeros(1))


def _conditional_means(inner: Distribution, kinks: Array) -> tuple[Array, Array]:
    """The mean of X and its probability in each stretch between `kinks`, (rows, kinks + 1)."""
    edges = np.zeros((kinks.shape[1] + 2, len(kinks)))
    below, partial_mean = edges.copy(), edges.copy()  # P(X <= edge) and E[X; X <= edge]
    cuts = np.sort(kinks, axis=1).T
    edges[1:-1], below[1:-1] = np.maximum(cuts, 0), inner.cdf(cuts)
    partial_mean[1:-1] = edges[1:-1] * below[1:-1] - inner.leftover(edges[1:-1])
    edges[-1], below[-1] = np.inf, 1
    partial_mean[below >= 1] = inner.mean
    probabilities = np.maximum(below[1:] - below[:-1], 0)
    means = (partial_mean[1:] - partial_mean[:-1]) / np.where(probabilities > 0, probabilities, np.inf)
    # Rounding can push the mean of an unlikely stretch out of it.
    means = np.where(probabilities > 0, np.clip(means, edges[:-1], edges[1:]), 0)
    return means.T, probabilities.T


@dataclass
class Mixture:
    """At each node, effective demand is R = scale X + shift + bend max(X - knee, 0).

    The nodes stand for all that is random apart from X: yield, the rivals' demands, a split. X, the
    `inner` distribution, is integrated in closed form. Arrays broadcast to (profiles, nodes).
    """

    inner: Distribution
    weights: Array
    supply: Quantities  # the yield
    stock: Array
    shift: Quantities = 0.0
    scale: Quantities = 1.0
    bend: Array | None = None
    knee: Quantities = 0.0
    growth: Array | None = None  # d scale / d order, where demand follows stock
    sold_out: Array | None = None  # the X at which R equals stock, if it is known outright

    def average(self, values: Quantities) -> Array:
        return (values * self.weights).sum(axis=-1)

    def crossing(self, level: Array) -> Array:
        """The X at which R reaches `level`."""
        scale = np.maximum(self.scale, TINY)
        x = (level - self.shift) / scale
        if self.bend is None:
            return x
        return np.minimum(x, (level - self.shift + self.bend * self.knee) / (scale + self.bend))

    def _sold_out(self) -> Array:
        return self.crossing(self.stock) if self.sold_out is None else self.sold_out

    def totals(self) -> tuple[Array, Array, Array]:
        """Expected stock, effective demand and sales, each (profiles,)."""
        inner = self.inner
        below = inner.leftover(self._sold_out())
        leftover = self.scale * below
        demand = self.scale * inner.mean + self.shift
        if self.bend is not None:
            at_knee = inner.leftover(self.knee)
            leftover = leftover + self.bend * np.maximum(below - at_knee, 0)
            demand = demand + self.bend * np.maximum(inner.mean - self.knee + at_knee, 0)
        stock, demand = self.average(self.stock), self.average(demand)
        sales = np.clip(stock - self.average(leftover), 0, demand)
        return stock, demand, sales

    def slopes(self) -> tuple[Array, Array, Quantities]:
        """The right derivatives of expected stock, leftover and demand in her order, each (profiles,).

        Without a yield, and if her order q does not move her demand R, they are 1, P(R ≤ q) and 0. That gives
        the critical fractile.
        """
        x = self._sold_out()
        in_stock = self.inner.cdf(x)  # the probability that she meets all demand
        stock = self.average(self.supply)
        leftover = self.average(self.supply * in_stock)
        if self.growth is None:
            return stock, leftover, 0.0
        partial_mean = x * in_stock - self.inner.leftover(x)  # E[X; X <= x]
        leftover = leftover - self.average(self.growth * partial_mean)
        return stock, leftover, self.average(self.growth) * self.inner.mean

    def cdf(self, level: Array) -> Array:
        """P(R <= level) at each node."""
        return self.inner.cdf(self.crossing(level))

    def states(self, levels: Levels, grade: int, straight: bool = False) -> tuple[Array, Array, Array]:
        """Stock, effective demand and probability in every state, each (profiles, states).

        For an integrand that is `straight` between the levels, one state stands for each stretch.
        """
        shape = np.broadcast_shapes(self.weights.shape, self.stock.shape, np.shape(self.shift))
        if self.bend is None and self.inner.support[0] == self.inner.support[1]:  # the nodes are the states
            parts = self.stock, self.scale * self.inner.mean + self.shift, self.weights
            stock, demand, weights = (np.broadcast_to(part, shape) for part in parts)
            return stock, demand, weights
        kinks = [self.crossing(level) for level in np.moveaxis(levels.at(self.stock), -1, 0)]
        if self.bend is not None:
            kinks.append(np.asarray(self.knee))
        table = np.stack([np.broadcast_to(kink, shape).ravel() for kink in kinks], axis=1)
        nodes = _conditional_means(self.inner, table) if straight else self.inner.nodes(table, grade)
        x, weights = (part.reshape(*shape, -1) for part in nodes)

        def per_state(part: Quantities) -> Array:
            return np.asarray(part)[..., None]

        demand = per_state(self.scale) * x + per_state(self.shift)
        if self.bend is not None:
            demand += per_state(self.bend) * np.maximum(x - per_state(self.knee), 0)
        stock = np.broadcast_to(per_state(self.stock), x.shape)
        weights = weights * per_state(self.weights)
        return stock.reshape(shape[0], -1), demand.reshape(shape[0], -1), weights.reshape(shape[0], -1)


class States(Mixture):
    """Nodes that leave nothing to integrate: effective demand is `shift`. `weights` is (1, nodes)."""

    def _mean(self, values: Quantities) -> Array:
        by_state = np.shape(values)[-1] > 1
        return values @ self.weights[0] if by_state else np.asarray(values)[..., 0]

    def totals(self) -> tuple[Array, Array, Array]:
        stock, demand = self._mean(self.stock), self._mean(self.shift)
        sales = np.minimum(self.stock, self.shift)
        leftover = self._mean(np.subtract(self.stock, sales, out=sales))  # so that none stays exactly none
        return stock, demand, np.clip(stock - leftover, 0, demand)

    def slopes(self) -> tuple[Array, Array, Quantities]:
        in_stock: Array = (self.shift <= self.stock).astype(float)
        return self._mean(self.supply), self._mean(self.supply * in_stock), 0.0
