"""Distributions as a scenario states them."""

import math
from abc import abstractmethod
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...errors import InputError, suggest
from ...parts.registry import Part
from ...parts.settings import LARGEST, KeyProblem, NonNegative, Number, Positive
from . import families
from .base import Discrete, Distribution


def _stats() -> Any:
    from scipy import stats  # slow to import

    return stats


class DistributionSpec(Part):
    registry: ClassVar[dict[str, Any]] = {}
    tag = "distribution"
    family = "distribution"

    @abstractmethod
    def frozen(self) -> Any:
        """The SciPy distribution, whose values below zero are not moved."""

    def _build(self) -> Distribution:
        return families.from_scipy(self.frozen())

    def build(self) -> Distribution:
        """The distribution that the game uses. Equal specifications give the same object."""
        return _built(self)

    @classmethod
    def parse(cls, value: Any) -> Any:
        if is_scipy(value):
            return Scipy.wrap(value)
        if value is not None and not isinstance(value, dict | DistributionSpec):
            raise ValueError('must be a table such as { distribution = "uniform", low = 1, high = 100 }')
        return super().parse(value)


@lru_cache(maxsize=1024)
def _built(spec: DistributionSpec) -> Distribution:
    return spec._build()


def is_scipy(value: Any) -> bool:
    return all(hasattr(value, method) for method in ("cdf", "ppf", "rvs"))


def _number_or_distribution(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not abs(value) <= LARGEST:
            raise ValueError(f"must be a finite number of at most {LARGEST:g}")
        return Constant(value=value)
    return DistributionSpec.parse(value)


Random = Annotated[DistributionSpec, BeforeValidator(DistributionSpec.parse)]
FixedOrRandom = Annotated[DistributionSpec, BeforeValidator(_number_or_distribution)]


class Uniform(DistributionSpec, name="uniform"):
    """Every real number from low to high is equally likely."""

    low: Number
    high: Number

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    def frozen(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)

    def _build(self) -> Distribution:
        return families.Uniform(self.low, self.high) if self.high > 0 else Discrete([0])


class IntegerUniform(DistributionSpec, name="integer_uniform"):
    """Every whole number from low to high, both included, is equally likely."""

    low: int
    high: int

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) must not be above high ({self.high})")
        if self.high - self.low >= families.MOST_VALUES or abs(self.high) > 1e15:
            raise ValueError(f"low to high may span at most {families.MOST_VALUES:,} values; use uniform")
        return self

    def frozen(self) -> Any:
        return _stats().randint(self.low, self.high + 1)

    def _build(self) -> Distribution:
        return Discrete(np.arange(self.low, self.high + 1))


class Normal(DistributionSpec, name="normal"):
    """The mean and sd are those before values below zero are counted as zero."""

    mean: Number
    sd: Positive

    def frozen(self) -> Any:
        return _stats().norm(self.mean, self.sd)

    def _build(self) -> Distribution:
        return families.Normal(self.mean, self.sd)


class Lognormal(DistributionSpec, name="lognormal"):
    """The mean and sd are those of the quantity itself, not of its logarithm."""

    mean: Positive
    sd: Positive

    def frozen(self) -> Any:
        return _stats().lognorm(self._build().sigma, scale=self._build().median)

    def _build(self) -> families.Lognormal:
        return families.Lognormal(self.mean, self.sd)


class Gamma(DistributionSpec, name="gamma"):
    """The gamma distribution with this mean and sd."""

    mean: Positive
    sd: Positive

    def frozen(self) -> Any:
        return _stats().gamma(self._build().shape, scale=self._build().scale)

    def _build(self) -> families.Gamma:
        return families.Gamma(self.mean, self.sd)


class Exponential(DistributionSpec, name="exponential"):
    """The exponential distribution with this mean."""

    mean: Positive

    def frozen(self) -> Any:
        return _stats().expon(scale=self.mean)

    def _build(self) -> Distribution:
        return families.Exponential(self.mean)


class Poisson(DistributionSpec, name="poisson"):
    """The Poisson distribution with this mean."""

    mean: Annotated[float, Field(gt=0, le=1e9)]

    def frozen(self) -> Any:
        return _stats().poisson(self.mean)


class Power(DistributionSpec, name="power"):
    """Density k x^(k-1) on [0, 1]."""

    k: Positive

    def frozen(self) -> Any:
        return _stats().powerlaw(self.k)

    def _build(self) -> Distribution:
        return families.Power(self.k)


class Beta(DistributionSpec, name="beta"):
    """The beta distribution on [0, 1]."""

    a: Positive
    b: Positive

    def frozen(self) -> Any:
        return _stats().beta(self.a, self.b)

    def _build(self) -> Distribution:
        return families.Beta(self.a, self.b)


class _Listed(DistributionSpec):
    @abstractmethod
    def listed(self) -> tuple[Any, Any]:
        """The values and their weights, or None for equal weights."""

    def frozen(self) -> Any:
        values, weights = self.listed()
        distinct, position = np.unique(values, return_inverse=True)
        mass = np.bincount(position, weights)
        return _stats().rv_discrete(values=(distinct[mass > 0], mass[mass > 0] / mass.sum()))

    def _build(self) -> Distribution:
        return Discrete(*self.listed())


class Constant(_Listed):
    """A number where a distribution may stand."""

    value: float

    def listed(self) -> tuple[Any, Any]:
        return [self.value], None

    def to_dict(self, portable: bool = True) -> Any:
        return self.value


class Table(_Listed, name="table"):
    """Given values with given probabilities."""

    values: Annotated[tuple[Number, ...], Field(min_length=1)]
    probabilities: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _add_up(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise ValueError(
                f"there are {len(self.values)} values but {len(self.probabilities)} probabilities"
            )
        if abs(math.fsum(self.probabilities) - 1) > 1e-6:
            raise KeyProblem("probabilities", f"must add up to 1, not {math.fsum(self.probabilities):.7g}")
        return self

    def listed(self) -> tuple[Any, Any]:
        return self.values, self.probabilities


class History(_Listed, name="history"):
    """Past demands, each equally likely: a column of a file, or `values` written out."""

    file: Path | None = None
    column: str | None = None
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1)]

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        if ("file" in data) == ("values" in data):
            raise ValueError("give either file or values")
        if "values" in data:
            return data
        from ...files.tables import read_numbers  # brings in pandas

        file, column = data.pop("file"), data.get("column")
        if not isinstance(file, str | Path) or not isinstance(column, str | None):
            raise ValueError("file and column must be text")
        try:
            return data | {"values": read_numbers(Path(file), column)}
        except InputError as error:
            raise KeyProblem("file", str(error)) from None

    def listed(self) -> tuple[Any, Any]:
        return self.values, None


class Scipy(DistributionSpec, name="scipy"):
    """A distribution of scipy.stats, by its name, with `args` and `kwds` as SciPy takes them."""

    name: str
    args: tuple[Number, ...] = ()
    kwds: Annotated[
        tuple[tuple[str, Number], ...],
        BeforeValidator(lambda v: tuple(v.items()) if isinstance(v, dict) else v),
    ] = ()
    #: An object that its name and numbers would not bring back, such as a histogram.
    given: Any = None

    @classmethod
    def wrap(cls, frozen: Any) -> DistributionSpec:
        family = getattr(frozen, "dist", frozen)
        name = str(getattr(family, "name", type(family).__name__))
        if family is not frozen and type(getattr(_stats(), name, None)) is type(family):
            return cls(name=name, args=frozen.args, kwds=frozen.kwds)
        return cls(name=name, given=frozen)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.given is not None and not is_scipy(self.given):
            raise KeyProblem(
                "given", "this distribution was a Python object, so it must be given from Python again"
            )
        try:
            self.build()
        except TypeError as error:
            raise ValueError(f"scipy.stats.{self.name} does not take these args and kwds: {error}") from None
        return self

    def frozen(self) -> Any:
        if self.given is not None:
            return self.given
        stats = _stats()
        known = {
            k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous | stats.rv_discrete)
        }
        if self.name not in known:
            raise KeyProblem(
                "name", f"scipy.stats has no distribution {self.name!r}. {suggest(self.name, known)}"
            )
        return known[self.name](*self.args, **dict(self.kwds))

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys = super().to_dict(portable) | (
            {"kwds": dict(self.kwds)} if "kwds" in self.model_fields_set else {}
        )
        return keys | {"given": "a Python object"} if portable and self.given is not None else keys
