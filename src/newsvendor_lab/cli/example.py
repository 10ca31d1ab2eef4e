"""nvlab example."""

from typing import Annotated

import typer

from ..errors import InputError, suggest
from ..scenarios.examples import examples


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
) -> None:
    """Print a commented scenario to start from.

    \b
    Example:
      nvlab example duopoly > duopoly.toml
    """
    known = examples()
    if name is None:
        for key, text in known.items():
            print(f"{key:22}{text.splitlines()[0].removeprefix('# ')}")
    elif (key := name.strip().lower().removesuffix(".toml")) in known:
        print(known[key], end="")
    else:
        raise InputError(f"unknown example {name!r}. {suggest(name, known)}")
