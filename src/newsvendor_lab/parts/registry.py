"""Named, interchangeable parts. Defining a subclass with `name=` makes it available to scenarios."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

from ..errors import InputError
from .settings import KeyProblem, Settings, choose, refuse_unknown


class Part(Settings):
    """A family of parts declares its own `registry`, and the `tag` key that names a member."""

    registry: ClassVar[dict[str, Any]]
    tag: ClassVar[str] = "kind"
    family: ClassVar[str]
    #: Keys of the surrounding table, which no parameter may be called.
    reserved: ClassVar[frozenset[str]] = frozenset()
    #: Whether a user's part may take this built-in's name, which was free in an earlier release.
    replaceable: ClassVar[bool] = False
    #: Whether the dashboard offers it. One that it does not offer can still come from a file.
    is_on_forms: ClassVar[bool] = True
    label: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

    @classmethod
    def __pydantic_init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        cls.label = cls.__name__ if name is None else name.strip().lower()
        if taken := sorted(cls.reserved & set(cls.field_names())):
            raise InputError(
                f"{cls.family} {cls.label!r} cannot have a parameter called {taken[0]!r}: that key is in use"
            )
        for field in cls.model_fields:  # an inherited property would hide a user's parameter of its name
            if isinstance(inspect.getattr_static(cls, field, None), property):
                setattr(cls, field, None)
        if name is None:
            return
        if inspect.isabstract(cls):
            raise InputError(
                f"{cls.family} {cls.label!r} must define {', '.join(sorted(cls.__abstractmethods__))}"
            )
        earlier = cls.registry.get(cls.label, cls)
        if earlier.is_built_in() and not earlier.replaceable and earlier.__module__ != cls.__module__:
            raise InputError(
                f"there is already a built-in {cls.family} called {cls.label!r}; choose another name"
            )
        cls.registry[cls.label] = cls

    @classmethod
    def named(cls, name: Any) -> type[Self]:
        """The member of this family that a scenario names, or gives as a class."""
        if isinstance(name, type) and issubclass(name, cls):
            return name
        if name is None:
            raise KeyProblem(cls.tag, f"is required: one of {', '.join(sorted(cls.registry))}")
        try:
            return cls.registry[choose(name, cls.registry, cls.tag, cls.family)]
        except KeyProblem as problem:
            hint = " If it is your own, import its file first, or give it with --plugin."
            raise KeyProblem(problem.key, problem.reason + hint * isinstance(name, str)) from None

    @classmethod
    def parse(cls, value: Any) -> Any:
        """A part from its table, or from its name alone. Anything else is left for validation."""
        if isinstance(value, str):
            value = {cls.tag: value}
        if not isinstance(value, Mapping):
            return value
        keys = dict(value)
        if cls.tag not in keys:
            refuse_unknown(keys, {cls.tag}.union(*(member.field_names() for member in cls.registry.values())))
        member = cls.named(keys.pop(cls.tag, None))
        refuse_unknown(keys, member.field_names(), f" for {cls.family} {member.label!r}")
        return member.model_validate(keys)

    @classmethod
    def owner_of(cls, key: str) -> type[Self] | None:
        """The first member of this family that has a key."""
        return next((member for member in cls.registry.values() if key in member.field_names()), None)

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        """For a fit: the size of each key that has no default to show it, at this price and mean demand."""
        return {}

    @classmethod
    def also_required(cls, stated: Collection[str]) -> tuple[str, ...]:
        """For a fit: the optional keys that must be estimated if only those `stated` have values."""
        return ()

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith("newsvendor_lab.")

    @classmethod
    def summary(cls) -> str:
        """The first paragraph of the docstring, which states the rule."""
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        return {self.tag: self.label if portable else type(self), **super().to_dict(portable)}
