"""The named discrete distributions."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...errors import InputError
from ...parts.settings import KeyProblem, NonNegative, Number
from .base import Discrete, Distribution
from .from_scipy import MOST_VALUES, scipy_stats
from .named import Enumerated, Numerical


class IntegerUniform(Numerical, name="integer_uniform"):
    """Every whole number from low to high, both included, is equally likely."""

    low: int
    high: int

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) must not be above high ({self.high})")
        if self.high - self.low >= MOST_VALUES or abs(self.high) > 1e15:
            raise ValueError(f"low to high may span at most {MOST_VALUES:,} values; use uniform")
        return self

    def frozen(self) -> Any:
        return scipy_stats().randint(self.low, self.high + 1)

    def tabulate(self) -> Distribution:
        return Discrete(np.arange(self.low, self.high + 1))

    def in_words(self) -> str:
        return f"any whole number from {self.low} to {self.high}, all equally likely"


class Poisson(Numerical, name="poisson"):
    """The Poisson distribution with this mean."""

    rate: Annotated[float, Field(gt=0, le=1e9, alias="mean")]

    def frozen(self) -> Any:
        return scipy_stats().poisson(self.rate)


class Table(Enumerated, name="table"):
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


class History(Enumerated, name="history"):
    """Past demands, each equally likely: a column of a file, or `values` written out.

    With a file, `sheet`, `header`, `decimal`, `where`, `missing` and `keep` do what
    the flags of `nvlab backtest` do.
    """

    reads_a_file = True
    file: Path | None = None
    column: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    keep: str | None = None
    where: str | tuple[str, ...] | None = None
    missing: str | float | tuple[str | float, ...] | None = None
    header: int | None = None
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1)]

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        if ("file" in data) == ("values" in data):
            raise ValueError("give either file or values")
        if "values" in data:
            return data
        from ...files.histories import read_numbers  # brings in pandas

        file, column = data.pop("file"), data.get("column")
        if not isinstance(file, str | Path) or not isinstance(column, str | None):
            raise ValueError("file and column must be text")
        options: dict[str, Any] = {
            key: data.pop(key) for key in ("where", "missing", "header") if key in data
        }
        options |= {key: str(data.pop(key)) for key in ("sheet", "decimal", "keep") if key in data}
        try:
            return data | {"values": read_numbers(Path(file), column, **options)}
        except InputError as error:
            raise KeyProblem("file", str(error)) from None

    def listed(self) -> tuple[Any, Any]:
        return self.values, None

    def in_words(self) -> str:
        return f"one of {len(self.values)} past values, from {min(self.values):g} to {max(self.values):g}"
