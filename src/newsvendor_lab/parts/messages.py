"""Turns a failed validation into one message that names the key."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from .settings import KeyProblem

_REASONS = {
    "missing": "is required",
    "finite_number": "must be a finite number",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:,.15g}",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "model_type": "must be a table",
    "is_instance_of": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
}


def first_problem(error: ValueError) -> KeyProblem:
    """The first fault, with its dotted key."""
    if not isinstance(error, ValidationError):
        return error if isinstance(error, KeyProblem) else KeyProblem("", str(error))
    fault = error.errors()[0]
    path, context = [str(part) for part in fault["loc"]], fault.get("ctx", {})
    if isinstance(cause := context.get("error"), ValueError):
        inner = first_problem(cause)
        return KeyProblem(".".join(filter(None, [*path, inner.key])), inner.reason)
    reason = _REASONS[fault["type"]].format(**context) if fault["type"] in _REASONS else fault["msg"]
    if fault["type"] != "missing":
        reason += f", not {fault['input']!r:.60}"
    return KeyProblem(".".join(path), reason)


@contextmanager
def located(key: str) -> Iterator[None]:
    """Puts `key` in front of the key of any fault found inside."""
    try:
        yield
    except ValueError as error:
        problem = first_problem(error)
        raise KeyProblem(".".join(filter(None, [key, problem.key])), problem.reason) from None
