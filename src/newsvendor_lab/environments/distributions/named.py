"""The family of distributions that a scenario can name."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...errors import suggest
from ...parts.registry import Part
from ...parts.settings import LARGEST, KeyProblem
from ..arrays import Array, Quantities
from .base import Discrete, Distribution
from .from_scipy import as_frozen, from_scipy, is_scipy, scipy_stats


class NamedDistribution(Part, Distribution):
    """A distribution with keys. It serves for demand, a yield, a split or a population's parameter."""

    registry: ClassVar[dict[str, Any]] = {}
    tag = "distribution"
    family = "distribution"
    #: Whether its `values` may come from the `column` of a `file`, so that a long list can be saved there.
    reads_a_file: ClassVar[bool] = False

    @abstractmethod
    def frozen(self) -> Any:
        """The SciPy distribution, whose values below zero are not moved."""

    def stated_range(self) -> tuple[float, float]:
        """The least and the greatest value, before those below zero count as zero."""
        low, high = self.frozen().support()
        return float(low), float(high)

    def far_law(self) -> Any:
        low, high = self.stated_range()
        is_all_covered = np.isfinite(high) and np.allclose(self.support, (max(low, 0), high))
        return None if is_all_covered else self.frozen()

    def in_words(self) -> str:
        """What a player is told, to follow "demand is"."""
        keys = ", ".join(
            f"{key} {_spoken(value)}" for key, value in self.to_dict().items() if key != self.tag
        )
        return f"random, {self.mean:.4g} on average: {self.label} with {keys}"

    @classmethod
    def parse(cls, value: Any) -> Any:
        if is_scipy(value):
            value = Scipy.wrap(value)
        if value is not None and not isinstance(value, dict | NamedDistribution):
            raise ValueError('must be a table such as { distribution = "uniform", low = 1, high = 100 }')
        return _first_equal(super().parse(value))

    def _identity(self) -> tuple[Any, ...]:
        fields = type(self).model_fields
        return type(self), frozenset(self.model_fields_set), *(getattr(self, name) for name in fields)

    def __eq__(self, other: object) -> bool:
        """By the keys alone: pydantic would also compare the arrays that have been cached."""
        return isinstance(other, NamedDistribution) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


@lru_cache(maxsize=1024)
def _first_equal(distribution: NamedDistribution) -> NamedDistribution:
    """The first distribution that was made with these keys, so that its tables are made only once."""
    return distribution


def _spoken(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spoken, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class Numerical(NamedDistribution):
    """A distribution without closed forms. Define `frozen`, and the arithmetic is done numerically."""

    def tabulate(self) -> Distribution:
        return from_scipy(self.frozen())

    @cached_property
    def _table(self) -> Distribution:
        return _tabulated(self)

    @property
    def mean(self) -> float:
        return self._table.mean

    @property
    def atoms(self) -> Discrete | None:
        return self._table.atoms

    @property
    def landmarks(self) -> Array:
        return self._table.landmarks

    def cdf(self, x: Quantities) -> Array:
        return self._table.cdf(x)

    def ppf(self, u: Quantities) -> Array:
        return self._table.ppf(u)

    def at_nodes(self, u: Array) -> Array:
        return self._table.at_nodes(u)

    def leftover(self, x: Quantities) -> Array:
        return self._table.leftover(x)

    def nodes(self, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        return self._table.nodes(kinks, fine)

    def nodes_from(self, floor: Array, kinks: Array, fine: int = 0) -> tuple[Array, Array]:
        return self._table.nodes_from(floor, kinks, fine)

    def mapped(self, function: Callable[[Array], Array]) -> Distribution:
        return self._table.mapped(function)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self._table.draw(rng, size)


@lru_cache(maxsize=1024)
def _tabulated(distribution: Numerical) -> Distribution:
    return distribution.tabulate()


class Enumerated(Numerical):
    """A distribution whose values are given one by one."""

    @abstractmethod
    def listed(self) -> tuple[Any, Any]:
        """The values and their weights, or None for equal weights."""

    def frozen(self) -> Any:
        values, weights = self.listed()
        distinct, position = np.unique(values, return_inverse=True)
        mass = np.bincount(position, weights)
        return scipy_stats().rv_discrete(values=(distinct[mass > 0], mass[mass > 0] / mass.sum()))

    def tabulate(self) -> Distribution:
        return Discrete(*self.listed())


class Constant(Enumerated):
    """A number where a distribution may stand."""

    value: float

    def listed(self) -> tuple[Any, Any]:
        return [self.value], None

    def stated_range(self) -> tuple[float, float]:
        return self.value, self.value

    def in_words(self) -> str:
        return _spoken(self.value)

    def to_dict(self, portable: bool = True) -> Any:
        return self.value


def _number_or_infinity(value: float) -> float:
    if not (abs(value) <= LARGEST or math.isinf(value)):
        raise ValueError(f"must be a number of at most {LARGEST:g}, or inf")
    return value


#: SciPy takes infinity for an open end, as in truncnorm(-2, inf).
_Argument = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_number_or_infinity)]


def _storable(argument: float) -> float | str:
    """JSON has no infinity, so that is stored as text, which is read back."""
    return str(argument) if math.isinf(argument) else argument


class Scipy(Numerical, name="scipy"):
    """A distribution of scipy.stats, by its name, with `args` and `kwds` as SciPy takes them."""

    is_on_forms: ClassVar[bool] = False
    name: str
    args: tuple[_Argument, ...] = ()
    kwds: Annotated[
        tuple[tuple[str, _Argument], ...],
        BeforeValidator(lambda v: tuple(v.items()) if isinstance(v, dict) else v),
    ] = ()
    #: An object that its name and numbers would not bring back, such as a histogram.
    given: Any = None

    @classmethod
    def wrap(cls, frozen: Any) -> NamedDistribution:
        family = getattr(frozen, "dist", frozen)
        name = str(getattr(family, "name", type(family).__name__))
        if family is not frozen and type(getattr(scipy_stats(), name, None)) is type(family):
            return cls(name=name, args=frozen.args, kwds=frozen.kwds)
        return cls(name=name, given=frozen)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.given is not None and not is_scipy(self.given):
            raise KeyProblem(
                "given", "this distribution was a Python object, so it must be given from Python again"
            )
        try:
            _ = self.mean
        except TypeError as error:
            raise ValueError(f"scipy.stats.{self.name} does not take these args and kwds: {error}") from None
        return self

    def frozen(self) -> Any:
        if self.given is not None:
            return as_frozen(self.given)
        stats = scipy_stats()
        known = {
            k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous | stats.rv_discrete)
        }
        if self.name not in known:
            raise KeyProblem(
                "name", f"scipy.stats has no distribution {self.name!r}. {suggest(self.name, known)}"
            )
        return known[self.name](*self.args, **dict(self.kwds))

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys = super().to_dict(portable)
        if "kwds" in keys:
            keys["kwds"] = {name: _storable(value) for name, value in self.kwds}
        if "args" in keys:
            keys["args"] = list(map(_storable, self.args))
        return keys | {"given": "a Python object"} if portable and self.given is not None else keys


def check_share(distribution: NamedDistribution, key: str) -> None:
    """Refuses a number or distribution that reaches outside [0, 1]."""
    low, high = distribution.stated_range()
    if low < 0 or high > 1:
        raise KeyProblem(key, f"must lie between 0 and 1, but reaches {low if low < 0 else high:g}")


def _number_or_distribution(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not abs(value) <= LARGEST:
            raise ValueError(f"must be a finite number of at most {LARGEST:g}")
        return Constant(value=value)
    return NamedDistribution.parse(value)


Random = Annotated[NamedDistribution, BeforeValidator(NamedDistribution.parse)]
FixedOrRandom = Annotated[NamedDistribution, BeforeValidator(_number_or_distribution)]
