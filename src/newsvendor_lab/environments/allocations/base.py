"""What every allocation is. Arrays have one row per retailer and one column per market."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import SkipValidation

from ...errors import InputError, PolicyError
from ...parts.registry import Part
from ...parts.settings import supplied
from ..accounts import Prices
from ..arrays import Array
from ..distributions.base import Distribution


class Allocation(Part):
    """Subclass this with `name=`, declare its keys as fields, and define `allocate`.

    The solver integrates the built-in allocations' formulas, and samples any other `allocate`.

    Here each of two retailers gets half of the market, and no customer tries the other:

    >>> class Halves(nv.Allocation, name="halves"):
    ...     def allocate(self, demand, stock):
    ...         return np.broadcast_to(demand / 2, stock.shape)
    >>> rivals = [{"policy": "rational", "count": 2}]
    >>> nv.solve({"market": market | {"allocation": "halves"}, "retailers": rivals}).orders.round(1)
    array([37.5, 37.5])
    """

    registry: ClassVar[dict[str, Any]] = {}
    tag = "allocation"
    family = "allocation"
    #: Whether each retailer has a demand of her own. If not, the scenario's demand is the whole market's.
    own_demands: ClassVar[bool] = False

    #: The demand that the scenario states for each retailer: her own, or the whole market's.
    demands: SkipValidation[tuple[Distribution, ...]] = supplied(())
    #: The retailers' names, if `uses_names`.
    names: tuple[str, ...] = supplied(())

    @property
    def uses_names(self) -> bool:
        return False

    def among(self, demands: tuple[Distribution, ...], names: tuple[str, ...] = ()) -> Self:
        """A copy for retailers who have these `demands`. Raises KeyProblem if its keys do not fit them."""
        seated = self.replaced({"demands": demands, "names": names})
        seated.check()
        return seated

    def check(self) -> None:
        """Raises KeyProblem if the keys do not fit the number of retailers."""

    @abstractmethod
    def allocate(self, drawn: Array, stock: Array) -> Array | tuple[Array, Array]:
        """The demand that each retailer meets, (n, markets), given everybody's `stock`.

        `drawn` is the market's demand, (markets,), or with `own_demands` or `first_choices` each
        retailer's, (n, markets). It may return a pair: her own customers, and all whom she meets.
        """

    def first_choices(self, market: Array, uniforms: Array) -> Array:
        """Define this if chance decides which shop each customer tries first.

        It splits the `market` demand, (markets,), into each retailer's own demand, (n, markets). Its only
        source of chance is `uniforms`, (n − 1, markets), so that the solver can sample it.
        """
        return market

    @property
    def spills(self) -> bool:
        """Whether a retailer's effective demand is her own plus fixed shares of her rivals' unmet demand."""
        return False

    @property
    def by_stock_share(self) -> bool:
        """Whether each retailer's demand is the market's times her share of all stock."""
        return False

    @property
    def has_formula(self) -> bool:
        """Whether the solver knows what `allocate` does."""
        return self.spills or self.by_stock_share

    def demands_met(self, drawn: Array, stock: Array, when: str = "in the solver") -> tuple[Array, Array]:
        """Each retailer's own demand and her effective demand, each (n, markets), from `allocate`.

        What a user's `allocate` returns is checked, and `when` ends the message if it is at fault.
        """
        if self.has_formula:
            own, effective = self.allocate(drawn, stock)
            return own, effective
        try:
            with np.errstate(all="ignore"):
                found: Any = self.allocate(drawn.copy(), stock.copy())
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise self._fault(f"failed {when}: {type(error).__name__}: {error}") from error
        if not (isinstance(found, tuple) and len(found) == 2 and np.ndim(found[0]) == 2):
            found = drawn if drawn.ndim == 2 else found, found
        own, effective = (self._checked(demand, stock, when) for demand in found)
        customers = np.atleast_2d(drawn).sum(axis=0)
        excess = np.minimum(effective, stock).sum(axis=0) - customers * (1 + 1e-9)
        if excess.max() > 0:
            raise self._fault(f"created sales from nothing {when} ({excess.max():.6g} more than all demand)")
        return own, effective

    def _fault(self, what: str) -> PolicyError:
        return PolicyError(f"allocation {self.label!r} {what}")

    def _checked(self, given: Any, stock: Array, when: str) -> Array:
        demand = np.asarray(given)
        if demand.dtype.kind not in "fiub":
            raise self._fault(f"gave {given!r:.60}, which is not an array of numbers, {when}")
        if demand.shape != stock.shape:
            raise self._fault(f"gave demand the shape {demand.shape}, not {stock.shape}, {when}")
        flaws = {"NaN": np.isnan(demand), "infinite": np.isinf(demand), "negative": demand < 0}
        for flaw, found in flaws.items():
            if found.any():
                stocks = ", ".join(f"{units:.6g}" for units in stock[:5, found.any(axis=0).argmax()])
                raise self._fault(f"made demand {flaw} {when}, at stocks of {stocks}")
        return demand.astype(float, copy=False)

    @property
    def divides_by_chance(self) -> bool:
        return type(self).first_choices is not Allocation.first_choices

    def joined(self, uniforms: Array) -> Array:
        """Turns independent uniforms, (n, markets), into ones that are correlated as the own demands are."""
        return uniforms

    def divided(self, market: Array, uniforms: Array) -> Array:
        """Each retailer's own demand by `first_choices`, after a check that they add up to the market."""
        shape = len(self.demands), len(market)
        parts = np.asarray(self.first_choices(market.copy(), uniforms), dtype=float)
        if parts.shape != shape or not np.allclose(parts.sum(axis=0), market) or parts.min() < 0:
            raise self._fault(f"must give first_choices of the shape {shape} that add up to the market")
        return parts

    @cached_property
    def _are_drawn_alike(self) -> bool:
        """Whether one long draw gives the same numbers as a draw for each retailer in turn."""
        first = self.demands[0]
        return first.draws_by_quantiles and all(demand == first for demand in self.demands)

    def draw(self, rng: np.random.Generator, size: int, given: Array | None = None) -> Array:
        """One season's demand in `size` markets, before any order affects it.

        It is (n, size) if each retailer has customers of her own, and (size,) for an undivided market.
        `given` has listed demands, one for all or one for each retailer, which take the place of the stated
        distribution.
        """
        if self.own_demands and given is None and self._are_drawn_alike:
            end_to_end = self.demands[0].draw(rng, len(self.demands) * size)
            return np.asarray(end_to_end, dtype=float).reshape(-1, size)
        if self.own_demands:
            drawn = np.empty((len(self.demands), size))
            for seat, demand in enumerate(self.demands):
                drawn[seat] = demand.draw(rng, size) if given is None else given[seat % len(given)]
            return drawn
        market = self.demands[0].draw(rng, size) if given is None else np.full(size, given[0])
        if self.divides_by_chance:
            return self.divided(market, rng.random((len(self.demands) - 1, size)))
        return market

    def quantiles(self, uniforms: Array) -> Array:
        """What `draw` gives, as a function of independent uniforms, (n, markets). The solver samples it."""
        if self.own_demands:
            return np.stack([own.at_nodes(row) for own, row in zip(self.demands, uniforms, strict=True)])
        market = self.demands[0].at_nodes(uniforms[0])
        return self.divided(market, uniforms[1:]) if self.divides_by_chance else market

    @cached_property
    def means(self) -> tuple[float, ...]:
        """Each retailer's own mean demand."""
        n = len(self.demands)
        if self.own_demands:
            return tuple(demand.mean for demand in self.demands)
        if not self.divides_by_chance:
            return (self.demands[0].mean / n,) * n
        from scipy.stats import qmc  # slow to import

        parts = self.quantiles(qmc.Sobol(n, rng=0).random_base2(16).T + 2.0**-31).sum(axis=1)
        return tuple((self.demands[0].mean * parts / parts.sum()).tolist())

    @cached_property
    def _trial(self) -> tuple[Array, Array, Array]:
        """The drawn demand, a random stock and the effective demand in 2,000 trial seasons.

        A user's allocation has no formula, so `follows_stock` and `alike` experiment on these.
        """
        rng, shape = np.random.default_rng(0), (len(self.demands), 2000)
        drawn = self.draw(rng, shape[1])
        stock = np.array(self.means)[:, None] * rng.lognormal(0, 1, shape)
        return drawn, stock, self.demands_met(drawn, stock)[1]

    @cached_property
    def follows_stock(self) -> bool:
        """Whether a retailer's demand depends on her own stock."""
        if self.has_formula:
            return self.by_stock_share
        drawn, stock, demand = self._trial
        for seat in range(len(stock)):
            other = stock.copy()
            other[seat] = other[seat, ::-1]
            met = self.demands_met(drawn, other)[1][seat]
            if not np.allclose(met, demand[seat], rtol=1e-9, atol=1e-9 * demand.max()):
                return True
        return False

    @property
    def stock_draws_customers(self) -> bool:
        """Whether a retailer can win customers by stocking more.

        It is `follows_stock`, except for a lone retailer under proportional shares, who has all of them
        anyway.
        """
        return self.follows_stock and not (self.by_stock_share and len(self.demands) == 1)

    def source(self, seat: int) -> Distribution:
        """The demand that the scenario states for a seat: her own, or the whole market's."""
        return self.demands[seat]

    def share(self, source: int, seat: int) -> float:
        """The share of the customers whom `source` cannot serve that `seat` gets to see."""
        return float(source != seat)

    @cached_property
    def shares(self) -> Array:
        """Every `share`, (n, n), from row to column."""
        seats = range(len(self.demands))
        return np.array([[self.share(source, seat) for seat in seats] for source in seats])

    def neighbours(self, seat: int) -> list[int]:
        """The rivals whose customers can reach her, or whom hers can reach."""
        return np.flatnonzero(self.shares[seat] + self.shares[:, seat]).tolist()

    @property
    def independent(self) -> bool:
        """Whether the retailers have demands of their own that are independent of each other."""
        return self.own_demands

    @property
    def correlations(self) -> Array:
        """The matrix of the Gaussian copula that joins the retailers' own demands, (n, n)."""
        return np.eye(len(self.demands))

    @property
    def random_share(self) -> Distribution | None:
        """The first of two retailers' share of the market, where chance decides it."""
        return None

    def alike(self, one: int, other: int) -> bool:
        """Whether two retailers could swap seats without changing anyone's demand."""
        if self.has_formula:
            return True
        if self.divides_by_chance or self.demands[one] != self.demands[other]:
            return False
        (drawn, stock, demand), swap = self._trial, self._swap(one, other)
        swapped = self.demands_met(drawn[swap] if drawn.ndim == 2 else drawn, stock[swap])[1]
        return bool(np.allclose(swapped, demand[swap], rtol=1e-9, atol=1e-9 * demand.max()))

    def _swap(self, one: int, other: int) -> Any:
        """The seats in order, with two of them exchanged."""
        seats = np.arange(len(self.demands))
        seats[[one, other]] = other, one
        return seats

    def _keeps(self, one: int, other: int, links: Array) -> bool:
        """Whether a matrix between the retailers stays the same when two of them swap seats."""
        swap = self._swap(one, other)
        return np.array_equal(links, links[np.ix_(swap, swap)])

    def own_range(self, seat: int) -> tuple[float, float]:
        """The range of a retailer's own demand. An endless tail is cut at a probability of 1e-4."""
        low, high = self.demands[seat].support
        if not self.own_demands and len(self.demands) > 1:
            low = 0.0
        return low, high if np.isfinite(high) else float(self.demands[seat].ppf(1 - 1e-4))

    def largest_useful_stock(self, seat: int, prices: Prices) -> float:
        """A stock that no best response exceeds."""
        seats = range(len(self.demands)) if self.own_demands else [seat]
        most_demand = sum(self.own_range(other)[1] for other in seats)
        if not self.follows_stock:
            return most_demand
        # Stock draws customers here. But beyond this, its overage cost exceeds the value of every sale.
        return max(most_demand, float((prices.underage + prices.overage) / prices.overage) * sum(self.means))

    def in_words(self, seat: int) -> list[str]:
        """What the player in a seat is told of how she and her rivals get their customers."""
        return [self.summary()]
