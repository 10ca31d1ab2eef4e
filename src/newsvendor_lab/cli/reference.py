"""nvlab policies and nvlab example."""

from typing import Annotated, Any

import typer

from ..errors import InputError, suggest
from ..scenarios.examples import examples
from .options import AsJson, Plugins, load_plugins


def policies(as_json: AsJson = False, plugins: Plugins = None) -> None:
    """List the policies, beliefs, preferences and kinds of noise, with their keys."""
    from textwrap import fill

    from ..agents.biases.beliefs import Belief
    from ..agents.biases.noise import Noise
    from ..agents.biases.preferences import Preference
    from ..agents.policy import Policy
    from ..agents.supplier_policies import SupplierPolicy
    from ..reports.terminal import say, show_json

    load_plugins(plugins)
    families: dict[str, Any] = {
        "policies": Policy,
        "beliefs": Belief,
        "preferences": Preference,
        "noise": Noise,
        "supplier_policies": SupplierPolicy,
    }
    listing = {
        title: [
            {
                "name": name,
                "rule": part.summary(),
                "parameters": [_described(p) for p in part.parameters().values()],
            }
            for name, part in sorted(family.registry.items())
        ]
        for title, family in families.items()
    }
    if as_json:
        return show_json(listing)
    lines = []
    for title, parts in listing.items():
        lines += ["", title.replace("_", " ").upper()]
        for part in parts:
            lines.append(fill(f"{part['name']}: {part['rule']}", 100, subsequent_indent="  "))
            for key in part["parameters"]:
                default = "" if key["default"] is None else f"default {key['default']}"
                facts = "; ".join(filter(None, [key["allowed"], "required" if key["required"] else default]))
                text = f"{key['name']}{f' ({facts})' * bool(facts)}  {key['description']}"
                lines.append(fill(text, 100, initial_indent="    ", subsequent_indent="        "))
    return say("\n".join(lines[1:]))


def _described(parameter: Any) -> dict[str, Any]:
    default = parameter.default
    keys = {key: getattr(parameter, key) for key in ("name", "description", "allowed", "required")}
    return keys | {"default": default if isinstance(default, int | float | str | None) else str(default)}


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
) -> None:
    """Print a commented scenario to start from."""
    known = examples()
    if name is None:
        for key, text in known.items():
            print(f"{key:22}{text.splitlines()[0].removeprefix('# ')}")
    elif (key := name.strip().lower().removesuffix(".toml")) in known:
        print(known[key], end="")
    else:
        raise InputError(f"unknown example {name!r}. {suggest(name, known)}")
