"""The allocations of the literature. Arrays have one row per retailer and one column per market."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from ...parts.settings import KeyProblem, Positive, Share
from ..accounts import Prices
from ..arrays import Array
from ..distributions.base import Distribution
from ..distributions.named import FixedOrRandom, check_share
from ..links import Matrix, Network, check_links, number_or_matrix
from .base import Allocation


def spill(own: Array, stock: Array, spillover: float | Array) -> Array:
    """The demand that spills in to each retailer, (n, markets). Unmet customers try once.

    `spillover` is theta, the share that tries the rivals, split equally among them; or a matrix whose
    entry [i, j] is the share of i's unmet demand that tries j.
    """
    unmet = np.minimum(own, stock)
    np.subtract(own, unmet, out=unmet)
    if isinstance(spillover, np.ndarray):
        return spillover.T @ unmet
    rivals = len(unmet) - 1
    if rivals == 1:
        return unmet[::-1] if spillover == 1 else spillover * unmet[::-1]
    return spillover / max(rivals, 1) * (unmet.sum(axis=0) - unmet)


class Spilling(Allocation):
    """Customers go to one retailer first, and some of those whom she cannot serve try a rival."""

    spillover: Annotated[float | Matrix | Network, number_or_matrix(Share, or_network=True)] = 1.0
    """The share of unmet demand that tries the rivals; or a matrix, from row to column; or a network."""

    @property
    def spills(self) -> bool:
        return type(self).allocate is Spilling.allocate

    @property
    def uses_names(self) -> bool:
        return isinstance(self.spillover, Network)

    @cached_property
    def _theta(self) -> float | Array:
        if isinstance(self.spillover, Network):
            return self.spillover.matrix(self.names)
        return np.array(self.spillover) if isinstance(self.spillover, tuple) else self.spillover

    def check(self) -> None:
        check_links("spillover", self.spillover, len(self.demands), diagonal=0)
        if np.ndim(self._theta) and (most := np.sum(self._theta, axis=1).max()) > 1 + 1e-9:
            raise KeyProblem("spillover", f"each row must add up to at most 1, but one adds up to {most:g}")

    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        return drawn, drawn + spill(drawn, stock, self._theta)

    def share(self, source: int, seat: int) -> float:
        if not self.spills:
            return super().share(source, seat)
        if isinstance(self._theta, np.ndarray):
            return float(self._theta[source, seat])
        return 0.0 if source == seat else self._theta / (len(self.demands) - 1)

    def alike(self, one: int, other: int) -> bool:
        same_links = not isinstance(self._theta, np.ndarray) or self._keeps(one, other, self._theta)
        return same_links and super().alike(one, other)

    def in_words(self, seat: int) -> list[str]:
        if not np.any(self._theta):
            return ["Customers who find a shop sold out go home."]
        share = "Some" if isinstance(self._theta, np.ndarray) else f"{100 * self._theta:g}%"
        who = "Customers" if self.spillover == 1 else f"{share} of the customers"
        return [f"{who} who find a shop sold out try another, which adds to its demand."]


class Spillover(Spilling, name="spillover"):
    """Each retailer has her own demand, and customers whom she cannot serve may try a rival.

    With the own demands X and the stocks s, retailer i meets R_i = X_i + sum_j theta_ji max(X_j - s_j, 0),
    where theta_ji is the share of j's unmet demand that tries i.
    """

    own_demands = True
    correlation: Annotated[float | Matrix, number_or_matrix(Annotated[float, Field(ge=-1, le=1)])] = 0.0
    """The correlation of the Gaussian copula that joins the demands, or a matrix of them."""

    def check(self) -> None:
        super().check()
        n = len(self.demands)
        check_links("correlation", self.correlation, n, diagonal=1)
        if self.independent:
            return
        if not np.array_equal(self.correlations, self.correlations.T):
            raise KeyProblem("correlation", "must be a symmetric matrix")
        if np.linalg.eigvalsh(self.correlations).min() < -1e-9:
            raise KeyProblem(
                "correlation", f"is impossible among {n} retailers: it is not positive semidefinite"
            )

    @cached_property
    def correlations(self) -> Array:
        """The copula's matrix, (n, n)."""
        return np.where(np.eye(len(self.demands)), 1.0, self.correlation)

    @cached_property
    def independent(self) -> bool:
        return np.array_equal(self.correlations, np.eye(len(self.demands)))

    @cached_property
    def _root(self) -> Array:
        """The square root of the copula's matrix. It makes independent normal scores correlated."""
        values, vectors = np.linalg.eigh(self.correlations)
        # The symmetric root is unique, so a seed gives the same draws with any linear algebra library.
        return vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T

    def joined(self, uniforms: Array) -> Array:
        return np.clip(ndtr(self._root @ ndtri(np.maximum(uniforms, 1e-300))), 0, 1 - 2.0**-53)

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        if given is not None or self.independent:
            return super().draw(rng, size, given)
        uniforms = self.joined(rng.random((len(self.demands), size)))
        return np.array([demand.ppf(row) for demand, row in zip(self.demands, uniforms, strict=True)])

    def quantiles(self, uniforms: Array) -> Array:
        if not self.independent:
            # Sobol's first coordinates are its most even, so they get the principal components.
            axes = np.linalg.eigh(self.correlations)[1][:, ::-1]
            uniforms = self.joined(ndtr(axes @ ndtri(uniforms))).clip(1e-300)
        return super().quantiles(uniforms)

    def alike(self, one: int, other: int) -> bool:
        same_copula = isinstance(self.correlation, float) or self._keeps(one, other, self.correlations)
        return same_copula and self.demands[one] == self.demands[other] and super().alike(one, other)

    def largest_useful_stock(self, seat: int, prices: Prices) -> float:
        if not self.spills:
            return super().largest_useful_stock(seat, prices)
        spilled = (self.share(rival, seat) * self.own_range(rival)[1] for rival in range(len(self.demands)))
        return self.own_range(seat)[1] + sum(spilled)

    def in_words(self, seat: int) -> list[str]:
        said = super().in_words(seat)
        if not self.independent:
            said.insert(0, f"The shops' demands are correlated ({self.to_dict()['correlation']}).")
        return said


class Proportional(Allocation, name="proportional"):
    """Customers are shared among the retailers in proportion to their stock.

    With the market's demand X and the stocks s, retailer i meets R_i = X s_i / sum_j s_j. If nobody has
    stock, the shares are equal.
    """

    @property
    def by_stock_share(self) -> bool:
        return type(self).allocate is Proportional.allocate

    def allocate(self, drawn: Array, stock: Array) -> tuple[Array, Array]:
        total = stock.sum(axis=0)
        demand = drawn * np.divide(stock, total, out=np.full(stock.shape, 1 / len(stock)), where=total > 0)
        return demand, demand

    def largest_useful_stock(self, seat: int, prices: Prices) -> float:
        most_demand = self.own_range(seat)[1]
        if len(self.demands) == 1:
            return most_demand
        # Stock attracts customers, so it can pay to hold more than they all want. In a contest for a
        # prize V at a unit cost c, no best response is above V / 4c.
        prize = (prices.underage + prices.overage) * self.demands[seat].mean
        return max(most_demand, float(prize / prices.overage) / 4)


class RandomSplit(Spilling, name="random_split"):
    """The first of two retailers gets a random share of the market. Unmet demand spills over.

    With the market's demand X and the share r, the own demands are X_1 = r X and X_2 = (1 - r) X. Retailer i
    then meets R_i = X_i + theta_ji max(X_j - s_j, 0), where s_j is her rival's stock.
    """

    split: FixedOrRandom
    """The first retailer's share of the market: a number, or a distribution drawn each season."""

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        check_share(self.split, "split")
        return self

    @cached_property
    def means(self) -> tuple[float, ...]:
        market = self.demands[0].mean
        return self.split.mean * market, (1 - self.split.mean) * market

    @property
    def random_share(self) -> Distribution:
        return self.split

    @staticmethod
    def _divide(market: Array, split: Array) -> Array:
        """The two own demands, (2, markets)."""
        return np.stack([split * market, (1 - split) * market])

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        return self._divide(super().draw(rng, size, given), self.split.draw(rng, size))

    def quantiles(self, uniforms: Array) -> Array:
        return self._divide(super().quantiles(uniforms), self.split.at_nodes(uniforms[1]))

    @cached_property
    def _is_even(self) -> bool:
        """Whether the share r has the same distribution as 1 − r, so that the two seats are alike."""
        u = (np.arange(1000) + 2**-0.5) / 1000
        return bool(np.allclose(self.split.ppf(u), 1 - self.split.ppf(1 - u), rtol=0, atol=1e-12))

    def alike(self, one: int, other: int) -> bool:
        return self._is_even and super().alike(one, other)

    def in_words(self, seat: int) -> list[str]:
        whose = "Your" if seat == 0 else "Your rival's"
        return [f"{whose} share of the customers is {self.split.in_words()}.", *super().in_words(seat)]


class CustomerByCustomer(Spilling, name="customer_by_customer"):
    """Each customer of the market picks a retailer at random. Unmet demand spills over.

    It is the incremental random splitting of Lippman and McCardle (1997), for any number of retailers.
    Where demand is not whole, the last fraction of a customer is shared in proportion to the weights.

    Given the market's demand X, the own demands are multinomial with X trials and the `weights` as odds.
    """

    weights: tuple[Positive, ...] | None = None
    """How likely a customer is to pick each retailer, in any unit. By default all are equally likely."""

    def check(self) -> None:
        super().check()
        if self.weights is not None and len(self.weights) != len(self.demands):
            raise KeyProblem("weights", f"has {len(self.weights)} entries for {len(self.demands)} retailers")

    @cached_property
    def _chances(self) -> Array:
        weights = np.array(self.weights or [1.0] * len(self.demands))
        return weights / weights.sum()

    @cached_property
    def means(self) -> tuple[float, ...]:
        return tuple((self.demands[0].mean * self._chances).tolist())

    def first_choices(self, market: Array, uniforms: Array) -> Array:
        from scipy.stats import binom  # slow to import

        undecided = np.floor(market)
        parts = np.outer(self._chances, market - undecided)
        for seat, row in enumerate(uniforms):
            chance = self._chances[seat] / self._chances[seat:].sum()
            hers = np.maximum(binom.ppf(row, undecided, chance), 0)
            parts[seat] += hers
            undecided -= hers
        parts[-1] += undecided
        return parts

    def alike(self, one: int, other: int) -> bool:
        return self._chances[one] == self._chances[other] and super().alike(one, other)

    def in_words(self, seat: int) -> list[str]:
        chance = f"{100 * self._chances[seat]:.3g}%"
        return [f"Each customer tries your shop first with a chance of {chance}.", *super().in_words(seat)]
