"""A scenario's keys as TOML, laid out as a person would write them."""

import json
from collections.abc import Mapping
from typing import Any

import tomli_w


def storable(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keys with nothing but text, numbers, lists and tables. Any other object becomes its description."""
    return json.loads(
        json.dumps(keys, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    )


def inline(value: Any) -> str:
    """A value as it stands after an equals sign."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def _pairs(table: dict[str, Any]) -> list[str]:
    names = {key: tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in table}
    return [f"{names[key]} = {inline(value)}" for key, value in table.items() if value is not None]


def toml_text(keys: Mapping[str, Any]) -> str:
    """The text of a scenario file. Tables inside [market], [[retailers]] and [supplier] are inline."""
    rest = storable(keys)
    sections = [
        ("[market]", rest.pop("market")),
        *(("[[retailers]]", table) for table in rest.pop("retailers")),
    ]
    if "supplier" in rest:
        sections.append(("[supplier]", rest.pop("supplier")))
    blocks = [_pairs(rest)] + [[header, *_pairs(table)] for header, table in sections]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"
