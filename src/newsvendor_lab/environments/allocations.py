"""How customers reach the retailers. Arrays have one row per retailer and one column per market."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Array
from .distributions.base import Distribution


def spill(own: Array, stock: Array, spillover: float | Array) -> Array:
    """The demand that spills in to each retailer, (n, markets). Unmet customers try once.

    `spillover` is theta, the share that tries the rivals, split equally among them; or a matrix whose
    entry [i, j] is the share of i's unmet demand that tries j.
    """
    unmet = np.maximum(own - stock, 0)
    if isinstance(spillover, np.ndarray):
        return spillover.T @ unmet
    rivals = len(unmet) - 1
    if rivals == 1:
        return unmet[::-1] if spillover == 1 else spillover * unmet[::-1]
    return spillover / max(rivals, 1) * np.maximum(unmet.sum(axis=0) - unmet, 0)


def stock_shares(stock: Array) -> Array:
    """Each retailer's share of all stock, (n, ...). The shares are equal where nobody has any."""
    total = stock.sum(axis=0)
    return np.divide(stock, total, out=np.full(stock.shape, 1 / len(stock)), where=total > 0)


class Allocation(ABC):
    """A rule that turns a season's draws, and the retailers' stocks, into their demands."""

    @property
    @abstractmethod
    def means(self) -> tuple[float, ...]:
        """Each retailer's own mean demand."""

    @abstractmethod
    def source(self, seat: int) -> Distribution:
        """The demand that the scenario states for a retailer: her own, or the whole market's."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        """What chance decides in a season, whatever is ordered. `given` replaces the stated demand."""

    @abstractmethod
    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        """Own and effective demand, each (n, markets)."""

    @abstractmethod
    def share(self, source: int, seat: int) -> float:
        """The share of the customers whom `source` cannot serve that `seat` gets to see."""

    def alike(self, one: int, other: int) -> bool:
        """Whether two retailers could swap seats without changing anyone's demand."""
        return True

    def own_range(self, seat: int) -> tuple[float, float]:
        """The range of a retailer's own demand. An endless tail is cut at a probability of 1e-4."""
        source = self.source(seat)
        low, high = source.support
        return low, high if np.isfinite(high) else float(source.ppf(1 - 1e-4))


class _SharedMarket(Allocation):
    demand: Distribution

    def source(self, seat: int) -> Distribution:
        return self.demand

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        return self.demand.draw(rng, size) if given is None else np.full(size, given[0])

    def own_range(self, seat: int) -> tuple[float, float]:
        low, high = super().own_range(seat)
        return (low if len(self.means) == 1 else 0.0), high


@dataclass(frozen=True, eq=False)
class Spillover(Allocation):
    """Each retailer has her own demand. `correlation`, one number or a matrix, is a Gaussian copula's."""

    demands: tuple[Distribution, ...]
    spillover: float | Array = 1.0
    correlation: float | Array = 0.0

    @cached_property
    def means(self) -> tuple[float, ...]:
        return tuple(demand.mean for demand in self.demands)

    @cached_property
    def independent(self) -> bool:
        return len(self.demands) == 1 or not np.any(self.correlation)

    @property
    def correlations(self) -> Array:
        """The copula's matrix, (n, n)."""
        return np.where(np.eye(len(self.demands)), 1.0, self.correlation)

    @cached_property
    def _mixing(self) -> Array:
        values, vectors = np.linalg.eigh(self.correlations)
        # The symmetric root is unique, so a seed gives the same draws with any linear algebra library.
        return vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T

    def source(self, seat: int) -> Distribution:
        return self.demands[seat]

    def join(self, uniforms: Array) -> Array:
        """Independent uniforms, (n, markets), joined by the copula."""
        if self.independent:
            return uniforms
        return np.clip(ndtr(self._mixing @ ndtri(np.maximum(uniforms, 1e-300))), 0, 1 - 2.0**-53)

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        drawn = np.empty((len(self.demands), size))
        if given is not None:
            drawn[:] = given[:, None]
        elif self.independent:
            for seat, demand in enumerate(self.demands):
                drawn[seat] = demand.draw(rng, size)
        else:
            for seat, uniforms in enumerate(self.join(rng.random(drawn.shape))):
                drawn[seat] = self.demands[seat].ppf(uniforms)
        return drawn

    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        return drawn, drawn + spill(drawn, stock, self.spillover)

    def share(self, source: int, seat: int) -> float:
        if isinstance(self.spillover, np.ndarray):
            return float(self.spillover[source, seat])
        return 0.0 if source == seat else self.spillover / (len(self.demands) - 1)

    def alike(self, one: int, other: int) -> bool:
        swap = np.arange(len(self.demands))
        swap[[one, other]] = other, one
        matrices = [m for m in (self.spillover, self.correlation) if isinstance(m, np.ndarray)]
        same_links = all(np.array_equal(m, m[np.ix_(swap, swap)]) for m in matrices)
        return same_links and self.demands[one] is self.demands[other]


@dataclass(frozen=True, eq=False)
class Proportional(_SharedMarket):
    """The market's demand is shared in proportion to stock."""

    demand: Distribution
    retailers: int

    @cached_property
    def means(self) -> tuple[float, ...]:
        return (self.demand.mean / self.retailers,) * self.retailers

    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        demand = drawn * stock_shares(stock)
        return demand, demand

    def share(self, source: int, seat: int) -> float:
        return float(source != seat)


@dataclass(frozen=True, eq=False)
class RandomSplit(_SharedMarket):
    """The first of two retailers gets the random share `split` of the market. Unmet demand spills over."""

    demand: Distribution
    split: Distribution
    spillover: float | Array = 1.0

    @cached_property
    def means(self) -> tuple[float, ...]:
        return self.split.mean * self.demand.mean, (1 - self.split.mean) * self.demand.mean

    @staticmethod
    def divide(market: Array, split: Array) -> Array:
        """The two own demands, (2, markets)."""
        return np.stack([split * market, (1 - split) * market])

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        return self.divide(super().draw(rng, size, given), self.split.draw(rng, size))

    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        return drawn, drawn + spill(drawn, stock, self.spillover)

    def share(self, source: int, seat: int) -> float:
        if isinstance(self.spillover, np.ndarray):
            return float(self.spillover[source, seat])
        return 0.0 if source == seat else self.spillover

    @cached_property
    def _even(self) -> bool:
        u = (np.arange(1000) + 2**-0.5) / 1000
        return bool(np.allclose(self.split.ppf(u), 1 - self.split.ppf(1 - u), rtol=0, atol=1e-12))

    def alike(self, one: int, other: int) -> bool:
        return self._even and self.share(0, 1) == self.share(1, 0)
