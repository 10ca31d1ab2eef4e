"""The [market] table of a scenario."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from ..environments.allocations import Allocation, Proportional, RandomSplit, Spillover
from ..environments.arrays import Array
from ..environments.distributions.specs import DistributionSpec, FixedOrRandom, Random
from ..environments.market import OrderLimits
from ..parts.settings import KeyProblem, NonNegative, Number, Positive, Settings, Share

Matrix = tuple[tuple[float, ...], ...]


def _number_or_matrix(number: Any) -> PlainValidator:
    one, many = (
        TypeAdapter(kind, config={"allow_inf_nan": False})
        for kind in (number, tuple[tuple[number, ...], ...])
    )
    return PlainValidator(
        lambda value: (many if isinstance(value, list | tuple) else one).validate_python(value)
    )


def _sequence(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.strip().lower() == "shared"):
        return value and "shared"
    if not isinstance(value, list | tuple) or not value:
        raise ValueError('must be a list with one demand for each season, or "shared"')
    kind = (
        tuple[tuple[NonNegative, ...], ...] if isinstance(value[0], list | tuple) else tuple[NonNegative, ...]
    )
    return TypeAdapter(kind, config={"allow_inf_nan": False}).validate_python(value)


def check_demand(spec: DistributionSpec) -> None:
    if not spec.build().mean > 1e-15:
        raise KeyProblem("demand", "is never above zero")


def check_share(spec: DistributionSpec, key: str) -> None:
    """Refuses a number or distribution that reaches outside [0, 1]."""
    low, high = spec.frozen().support() if spec.label not in ("Constant", "beta") else spec.build().support
    low = min(low, getattr(spec, "value", low))
    if low < 0 or high > 1:
        raise KeyProblem(key, f"must lie between 0 and 1, but reaches {low if low < 0 else high:g}")


class MarketTable(Settings):
    """Prices, demand, and the conventions of the laboratory."""

    price: Positive
    """The retail price, p."""
    cost: NonNegative
    """The cost of making a unit, c. Retailers pay it where there is no supplier."""
    demand: Random
    """Each retailer's own demand under spillover; the whole market's otherwise."""
    salvage: Number = 0
    """What a retailer gets for a leftover."""
    shortage_penalty: NonNegative = 0
    """What a retailer pays for each unit of effective demand that she cannot meet."""
    allocation: Literal["spillover", "proportional", "random_split"] = "spillover"
    spillover: Annotated[float | Matrix, _number_or_matrix(Share)] = 1.0
    """The share of unmet demand that tries the rivals, or a matrix of shares from row to column."""
    correlation: Annotated[float | Matrix, _number_or_matrix(Annotated[float, Field(ge=-1, le=1)])] = 0.0
    """The correlation of the Gaussian copula that joins the demands, or a matrix of them."""
    split: FixedOrRandom | None = None
    """The first retailer's share under a random split."""
    feedback: Literal["demand", "sales"] = "demand"
    """With "sales", lost sales are unseen."""
    rivals_visible: bool = True
    """Whether retailers see their rivals' past orders and profits."""
    whole_orders: bool = False
    order_bounds: tuple[NonNegative, NonNegative] | None = None
    standing_orders: Annotated[int, Field(ge=1)] = 1
    """The number of seasons for which an order stands."""
    demand_sequence: Annotated[
        Literal["shared"] | tuple[float, ...] | Matrix | None, PlainValidator(_sequence)
    ] = None
    """The demand of each season, the same in all replications; "shared" draws it from the seed."""
    cohort: Annotated[int, Field(ge=1, le=4096)] = 1
    """The number of markets in a replication. Rivals are rematched at random among them."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_demand(self.demand)
        if self.allocation == "random_split" and self.split is None:
            raise KeyProblem("split", 'is required under allocation = "random_split"')
        unused = {
            "split": self.allocation != "random_split" and self.split is not None,
            "correlation": self.allocation != "spillover" and np.any(self.correlation != 0),
            "spillover": self.allocation == "proportional" and self.spillover != 1,
        }
        for key in filter(unused.get, unused):
            raise KeyProblem(key, f'has no meaning under allocation = "{self.allocation}"')
        if self.split is not None:
            check_share(self.split, "split")
        if self.order_bounds is not None:
            low, high = self.order_bounds
            if low >= high:
                raise KeyProblem("order_bounds", f"the first ({low:g}) must be below the second ({high:g})")
            if self.whole_orders and (low % 1 or high % 1):
                raise KeyProblem("order_bounds", "must be whole numbers when whole_orders is true")
        return self

    def limits(self) -> OrderLimits:
        return OrderLimits(*(self.order_bounds or (0.0, np.inf)), self.whole_orders)

    def _links(self, key: str, n: int, diagonal: float) -> float | Array:
        given = getattr(self, key)
        if not isinstance(given, tuple):
            return given
        if len(given) != n or any(len(row) != n for row in given):
            raise KeyProblem(key, f"must be one number, or {n} rows of {n} numbers, one for each retailer")
        matrix = np.array(given, dtype=float)
        if np.any(np.diag(matrix) != diagonal):
            raise KeyProblem(key, f"must have {diagonal:g} all along its diagonal")
        return matrix

    def build_allocation(self, demands: tuple[DistributionSpec | None, ...]) -> Allocation:
        """The allocation among retailers who have these demands of their own, or None for the market's."""
        n = len(demands)
        if self.allocation == "proportional":
            return Proportional(self.demand.build(), n)
        spillover = self._links("spillover", n, 0)
        if np.ndim(spillover) and (most := np.sum(spillover, axis=1).max()) > 1 + 1e-9:
            raise KeyProblem("spillover", f"each row must add up to at most 1, but one adds up to {most:g}")
        if self.split is not None:
            if n != 2:
                raise KeyProblem("allocation", f'"random_split" needs exactly two retailers, not {n}')
            return RandomSplit(self.demand.build(), self.split.build(), spillover)
        correlation = self._links("correlation", n, 1)
        if np.any(correlation):
            matrix = np.where(np.eye(n), 1.0, correlation)
            if not np.array_equal(matrix, matrix.T):
                raise KeyProblem("correlation", "must be a symmetric matrix")
            if np.linalg.eigvalsh(matrix).min() < -1e-9:
                raise KeyProblem(
                    "correlation", f"is impossible among {n} retailers: it is not positive semidefinite"
                )
        if isinstance(correlation, np.ndarray) and not np.any(correlation - np.eye(n)):
            correlation = 0.0
        return Spillover(tuple((own or self.demand).build() for own in demands), spillover, correlation)
