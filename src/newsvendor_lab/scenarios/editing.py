"""Changing a scenario's keys by their dotted names."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

from ..agents.biases.beliefs import Belief
from ..agents.biases.noise import Noise
from ..agents.biases.preferences import Preference
from ..agents.policy import Policy, policy_class
from ..agents.supplier_policies import SupplierPolicy
from ..environments.allocations import Allocation
from ..environments.contracts import Contract
from ..environments.distributions.named import NamedDistribution
from ..errors import suggest
from ..parts.messages import located
from ..parts.registry import Part
from ..parts.settings import KeyProblem
from .market_table import is_default

_KINDS: dict[str, type[Part]] = {"belief": Belief, "preference": Preference, "noise": Noise}


def tables(tree: Any) -> Iterator[dict[str, Any]]:
    """Every table in a scenario's keys, at any depth."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict):
            yield node
        if isinstance(node, dict | list):
            waiting += [
                part
                for part in (node.values() if isinstance(node, dict) else node)
                if isinstance(part, dict | list)
            ]


def _member(tag: str, name: Any, path: list[str]) -> type[Part]:
    if tag == "distribution":
        return NamedDistribution.named(name)
    if tag == "kind":
        return _KINDS[next(step for step in reversed(path) if step in _KINDS)].named(name)
    if path[0] == "supplier":
        return SupplierPolicy.named(name)
    return type(name) if isinstance(name, Policy) else policy_class(name)


def _drop_outdated(table: dict[str, Any], key: str, value: Any, path: list[str]) -> None:
    """Removes the keys that only made sense with the old policy, distribution, kind or contract."""
    outdated: set[str] = set()
    if key in table and key in ("policy", "distribution", "kind"):
        new = _member(key, value, path)
        kept = set() if isinstance(value, Part) else set(new.field_names())
        outdated = {*_member(key, table[key], path).field_names()} - kept
        if issubclass(new, SupplierPolicy) and not new.takes_price:
            outdated |= {"wholesale_price", "modularity"}
    elif key in ("file", "column") and "values" in table:
        if key == "column":
            raise ValueError(
                "cannot change by itself, since the file has been read. Set the whole table, such as "
                '{ distribution = "history", file = "sales.csv", column = "fish" }.'
            )
        outdated = {"values"}
    elif key == "contract" and path[0] == "supplier":
        kept = set(Contract.named(value).field_names())
        outdated = {term for term in table if Contract.owner_of(term)} - kept
    elif key == "allocation" and path[0] == "market":
        kept = set(Allocation.named(value).field_names())
        outdated = {
            old for old in table if Allocation.owner_of(old) and not is_default(old, table[old])
        } - kept
    for old in outdated:
        table.pop(old, None)


def _has(retailer: dict[str, Any], steps: list[str]) -> bool:
    """Whether * reaches this retailer with the key that `steps` spell."""
    if len(steps) > 1:
        return steps[0] in retailer
    return (
        steps[0] in Policy.reserved
        or steps[0] in _member("policy", retailer["policy"], ["retailers"]).field_names()
    )


def _positions(entries: list[Any], steps: list[str], path: list[str]) -> list[int]:
    step, is_retailers = steps[0], path[: -len(steps)] == ["retailers"]
    if step == "*":
        found = [
            k for k, entry in enumerate(entries) if not (is_retailers and steps[1:]) or _has(entry, steps[1:])
        ]
        if not found:
            keys = {key for entry in entries for key in entry} | Policy.reserved
            raise ValueError(f"no retailer has the key {steps[1]!r}. {suggest(steps[1], keys)}")
        return found
    if step.isdecimal() and int(step) < len(entries):
        return [int(step)]
    named = [k for k, entry in enumerate(entries) if isinstance(entry, dict) and entry.get("name") == step]
    if not named:
        raise ValueError(
            f"there is no entry {step!r}; give a position from 0 to {len(entries) - 1}, a name, or *"
        )
    return named


def _set(node: Any, steps: list[str], value: Any, path: list[str]) -> Any:
    if not steps:
        return value
    if not isinstance(node, dict | list):
        raise ValueError(f"{'.'.join(path[: -len(steps)])} is not a table, so it has no key {steps[0]!r}")
    node, key = copy(node), steps[0]
    if isinstance(node, list):
        for position in _positions(node, steps, path):
            node[position] = _set(node[position], steps[1:], value, path)
    elif len(steps) > 1:
        node[key] = _set(node.get(key, {}), steps[1:], value, path)
    elif value is None:
        node.pop(key, None)
    else:
        _drop_outdated(node, key, value, path)
        node[key] = value
    return node


def edited(keys: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's keys with `values` set. Names of parts are set before their parameters."""
    tags = ("policy", "distribution", "kind", "contract", "allocation")
    for dotted in sorted(values, key=lambda dotted: (dotted.count("."), not dotted.endswith(tags))):
        path = dotted.split(".")
        try:
            with located(""):
                keys = _set(keys, path, values[dotted], path)
        except KeyProblem as problem:
            raise KeyProblem(dotted, problem.reason) from None
    return keys
