"""The base of everything that a scenario sets: validated, frozen, and strict about unknown keys."""

import ast
import inspect
import math
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PydanticUserError, TypeAdapter, model_validator

from ..errors import suggest

LARGEST = 1e15
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class Hint:
    """What a key's type does not say about it. It goes into the annotation: `Annotated[Share, Hint(0.5)]`."""

    #: A round value for a key that is required. It is fitted to nothing.
    start: float | None = None
    #: What `start` is a multiple of: the price, an order of mean demand, or a level of stock that covers it.
    times: Literal["one", "price", "order", "level"] = "one"
    #: What holds while the key is not given, where its default is None: a value, or another key's.
    unstated: Any = None
    same_as: str | None = None
    #: The other keys of its table that lose their meaning when this one changes.
    governs: tuple[str, ...] = ()

    def start_at(self, price: float, order: float, level: float) -> float | None:
        """The value of `start` in a market with this price, and with this usual order and level."""
        units = {"one": 1.0, "price": price, "order": order, "level": level}
        return None if self.start is None else self.start * units[self.times]


@dataclass(frozen=True)
class Parameter:
    """One key of a policy or other part. `kind` is number, integer, boolean, choice or other."""

    name: str
    kind: str
    required: bool
    default: Any
    #: The class that has the key.
    owner: type["Settings"]
    low: float = -math.inf
    high: float = math.inf
    open_ends: tuple[bool, bool] = (False, False)
    choices: tuple[str, ...] = ()
    hint: Hint = Hint()

    @property
    def description(self) -> str:
        """The docstring under its field. Reading the source is slow, so it waits until this is asked."""
        attribute = self.owner.field_names()[self.name]
        bases = [base for base in self.owner.__mro__ if issubclass(base, Settings)]
        docstrings = (_field_docstrings(base).get(attribute) for base in bases)
        text = self.owner.model_fields[attribute].description or next(filter(None, docstrings), "")
        return " ".join(text.split())

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.kind not in ("number", "integer"):
            return ", ".join(self.choices) or ("true, false" if self.kind == "boolean" else "")
        limits = []
        if abs(self.low) < LARGEST:
            limits.append(f"{'above' if self.open_ends[0] else 'at least'} {self.low:g}")
        if abs(self.high) < LARGEST:
            limits.append(f"{'below' if self.open_ends[1] else 'at most'} {self.high:g}")
        is_closed = len(limits) == 2 and not any(self.open_ends)
        return f"{self.low:g} to {self.high:g}" if is_closed else ", ".join(limits)


def supplied(default: Any = None) -> Any:
    """Declares a field that the game fills in, and so is not a key of the scenario."""
    return Field(default=default, exclude=True, repr=False)


class KeyProblem(ValueError):
    """A fault in one key of a table, found while validating the whole table."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}")
        self.key, self.reason = key, reason


def choose(word: Any, choices: Iterable[str], key: str, what: str) -> str:
    """The one of `choices` that `word` names, in any letter case."""
    known = list(choices)
    if not isinstance(word, str):
        raise KeyProblem(key, f"must be the name of a {what}: one of {', '.join(sorted(known))}")
    if word.strip().lower() not in known:
        raise KeyProblem(key, f"unknown {what} {word[:80]!r}. {suggest(word[:80], known)}")
    return word.strip().lower()


def refuse_unknown(keys: Iterable[Any], known: Iterable[str], owner: str = "") -> None:
    allowed = list(known)
    for key in keys:
        if key not in allowed:
            raise KeyProblem(str(key)[:80], f"unknown key{owner}. {suggest(str(key)[:80], allowed)}")


def _has_truth_value(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list | tuple) and any(map(_has_truth_value, value)))


def _mentions(annotation: Any, kinds: tuple[Any, ...]) -> bool:
    return annotation in kinds or any(_mentions(part, kinds) for part in get_args(annotation))


def _takes_only_numbers(annotation: Any) -> bool:
    return _mentions(annotation, (int, float)) and not _mentions(annotation, (bool,))


class Settings(BaseModel):
    """A table of a scenario."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = cls._rearrange(dict(data))
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        refuse_unknown([key for key in data if key not in fields], cls.field_names())
        for key, value in data.items():
            annotation = fields[key].annotation
            if isinstance(value, np.generic | np.ndarray):
                data[key] = value = value.tolist()
            words = get_args(annotation) if get_origin(annotation) is Literal else ()
            if words and all(isinstance(word, str) and word.islower() for word in words):
                data[key] = choose(value, words, key, key)
            elif _has_truth_value(value) and _takes_only_numbers(annotation):
                raise KeyProblem(key, "must be a number, not true or false")
        return data

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Turns the keys of a scenario file into this class's fields, where they differ."""
        return data

    @classmethod
    def field_names(cls) -> dict[str, str]:
        """The field that holds each key. The two differ where a key is also the name of a method."""
        return {field.alias or name: name for name, field in cls.model_fields.items() if not field.exclude}

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The keys of this table, with their kinds and ranges."""
        return _parameters(cls)

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        """The keys that were given. Unless `portable`, classes and SciPy objects stay Python objects."""
        names, stated = self.field_names(), self.model_fields_set
        given = {key: getattr(self, name) for key, name in names.items() if name in stated}
        return {key: plain(value, portable) for key, value in given.items() if value is not None}

    def replaced(self, values: Mapping[str, Any]) -> Self:
        """A copy with other values, unchecked, so that they can be arrays. Keys may be dotted."""
        changes: dict[str, Any] = {}
        fields = type(self).model_fields
        for path, value in values.items():
            key, _, rest = path.partition(".")
            name = key if key in fields else self.field_names()[key]
            changes[name] = _replaced(changes.get(name, getattr(self, name)), rest, value) if rest else value
        copy = self.model_copy(update=changes)
        for cached in vars(copy).keys() - fields.keys():
            del vars(copy)[cached]
        return copy

    def __getstate__(self) -> dict[Any, Any]:
        """A pickle leaves out cached properties."""
        state = super().__getstate__()
        return state | {"__dict__": {name: vars(self)[name] for name in type(self).model_fields}}


def _replaced(held: Any, path: str, value: Any) -> Any:
    """A table, or a tuple of them, with another value at a dotted path. In a tuple, a position leads."""
    if not isinstance(held, tuple):
        return held.replaced({path: value})
    position, _, rest = path.partition(".")
    return tuple(one.replaced({rest: value}) if k == int(position) else one for k, one in enumerate(held))


def plain(value: Any, portable: bool) -> Any:
    """A value as the dicts and lists of a scenario file."""
    if isinstance(value, Settings):
        return value.to_dict(portable)
    if portable and isinstance(value, type) and issubclass(value, Settings):
        return getattr(value, "label", value)
    if isinstance(value, Mapping):
        return {key: plain(part, portable) for key, part in value.items()}
    return [plain(part, portable) for part in value] if isinstance(value, list | tuple) else value


@cache
def _field_docstrings(cls: type) -> dict[str, str]:
    """The string that follows each field in the body of a class, if its source can be read."""
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    except (OSError, TypeError, SyntaxError):
        return {}
    found = {}
    for pair in pairwise(getattr(definition, "body", ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = text
    return found


@cache
def _parameters(cls: type[Settings]) -> dict[str, Parameter]:
    found = {}
    for name, attribute in cls.field_names().items():
        field = cls.model_fields[attribute]
        schema: dict[str, Any] = {}
        if not _holds_settings(field.annotation):
            with suppress(PydanticUserError):  # a type of the user's own
                schema = TypeAdapter(field.rebuild_annotation()).json_schema()
        options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
        schema = options[0] if len(options) == 1 else {}
        kind = "choice" if "enum" in schema else schema.get("type", "")
        found[name] = Parameter(
            name,
            kind if kind in ("number", "integer", "boolean", "choice") else "other",
            field.is_required(),
            None if field.is_required() else field.get_default(call_default_factory=True),
            cls,
            schema.get("minimum", schema.get("exclusiveMinimum", -math.inf)),
            schema.get("maximum", schema.get("exclusiveMaximum", math.inf)),
            ("exclusiveMinimum" in schema, "exclusiveMaximum" in schema),
            tuple(map(str, schema.get("enum", ()))),
            next((one for one in field.metadata if isinstance(one, Hint)), Hint()),
        )
    return found


def _holds_settings(annotation: Any) -> bool:
    is_table = isinstance(annotation, type) and issubclass(annotation, Settings)
    return is_table or any(map(_holds_settings, get_args(annotation)))
