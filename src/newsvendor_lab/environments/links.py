"""A key that links each pair of retailers: one number for all pairs, or a matrix."""

from typing import Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter

from ..parts.settings import KeyProblem
from .arrays import Array

Matrix = tuple[tuple[float, ...], ...]


def number_or_matrix(number: Any) -> PlainValidator:
    """Validates one number of the type `number`, or rows of them."""
    one = TypeAdapter(number, config={"allow_inf_nan": False})
    rows = TypeAdapter(tuple[tuple[number, ...], ...], config={"allow_inf_nan": False})

    def validate(value: Any) -> Any:
        return (rows if isinstance(value, list | tuple) else one).validate_python(value)

    return PlainValidator(validate)


def as_array(links: float | Matrix) -> float | Array:
    return np.array(links, dtype=float) if isinstance(links, tuple) else links


def check_links(key: str, links: float | Matrix, n: int, diagonal: float) -> None:
    """Refuses a matrix that is not n by n, or that has other numbers on its diagonal."""
    if not isinstance(links, tuple):
        return
    if len(links) != n or any(len(row) != n for row in links):
        raise KeyProblem(key, f"must be one number, or {n} rows of {n} numbers, one for each retailer")
    if np.any(np.diag(links) != diagonal):
        raise KeyProblem(key, f"must have {diagonal:g} all along its diagonal")
