"""Changing a scenario's keys by their dotted names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from numbers import Integral
from typing import Any

from ..agents.biases.beliefs import Belief
from ..agents.biases.noise import Noise
from ..agents.biases.preferences import Preference
from ..agents.policy import Policy, policy_class
from ..agents.suppliers.policies import SupplierPolicy
from ..environments.allocations import Allocation
from ..environments.contracts import Contract
from ..environments.distributions.named import NamedDistribution
from ..environments.rules.base import Rule
from ..errors import suggest
from ..parts.messages import first_problem
from ..parts.registry import Part
from ..parts.settings import KeyProblem
from .market_table import is_default
from .retailer_table import MOST_RETAILERS, RetailerTable

_KINDS: dict[str, type[Part]] = {"belief": Belief, "preference": Preference, "noise": Noise, "rules": Rule}
#: The keys that every retailer has, whatever her policy.
_RETAILER_KEYS = frozenset(RetailerTable.field_names())


def tables(tree: Any) -> Iterator[dict[str, Any]]:
    """Every table in a scenario's keys, at any depth."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(node, dict):
            yield node
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node


def numbered(stems: Sequence[str]) -> list[str]:
    """Distinct names: a stem that several share gets a number."""
    repeats, so_far = Counter(stems), Counter[str]()
    names = []
    for stem in stems:
        so_far[stem] += 1
        while repeats[stem] > 1 and f"{stem} {so_far[stem]}" in repeats:
            so_far[stem] += 1
        names.append(stem if repeats[stem] == 1 else f"{stem} {so_far[stem]}")
    return names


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


def star_reaches(retailer: dict[str, Any], steps: list[str]) -> bool:
    """Whether * reaches this retailer with the key that `steps` spell."""
    if len(steps) > 1:
        return steps[0] in retailer
    return (
        steps[0] in _RETAILER_KEYS
        or steps[0] in _member("policy", retailer["policy"], ["retailers"]).field_names()
    )


def _kind(entry: dict[str, Any]) -> Any:
    """An entry of a list of rules or of noises can be picked by its kind."""
    return getattr(entry.get("kind"), "label", entry.get("kind"))


def _positions(entries: list[Any], steps: list[str], path: list[str]) -> list[int]:
    step, is_retailers = steps[0], path[: -len(steps)] == ["retailers"]
    if step == "*":
        found = [
            k
            for k, entry in enumerate(entries)
            if not (is_retailers and steps[1:]) or star_reaches(entry, steps[1:])
        ]
        if not found:
            keys = {key for entry in entries for key in entry} | _RETAILER_KEYS
            raise ValueError(f"no retailer has the key {steps[1]!r}. {suggest(steps[1], keys)}")
        return found
    if step.isdecimal() and int(step) < len(entries):
        return [int(step)]
    named = [
        k
        for k, entry in enumerate(entries)
        if isinstance(entry, dict) and step in (entry.get("name"), _kind(entry))
    ]
    if not named:
        raise ValueError(
            f"there is no entry {step!r}; give a position from 0 to {len(entries) - 1}, a name, or *"
        )
    return named


def _set(node: Any, steps: list[str], value: Any, path: list[str]) -> Any:
    if not steps:
        return value
    if path[0] == "changes" and len(path) > 3 and len(steps) == len(path) - 2:
        return node | {".".join(steps): value}  # a change's own keys are dotted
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


def seats_by_name(retailers: list[Any]) -> dict[str, tuple[int, int]]:
    """For each retailer's name, the position of her table and her place within its `count`."""
    counts = [table.get("count", 1) for table in retailers]
    if not all(isinstance(count, Integral) and 1 <= int(count) <= MOST_RETAILERS for count in counts):
        raise ValueError(f"count must be a whole number from 1 to {MOST_RETAILERS}")
    seats = [(k, place) for k, count in enumerate(counts) for place in range(count)]
    stems = [
        retailers[k].get("name") or _member("policy", retailers[k]["policy"], ["retailers"]).label
        for k, _ in seats
    ]
    return dict(zip(numbered(stems), seats, strict=True))


def _seat_picked(keys: dict[str, Any], path: list[str]) -> tuple[int, int] | None:
    """The seat that a path picks by a name that no table states, as `seats_by_name` gives it."""
    if len(path) < 2 or path[0] != "retailers" or path[1] == "*":
        return None
    retailers, step = keys["retailers"], path[1]
    if not all(isinstance(table, dict) for table in retailers):
        return None
    is_position = step.isdecimal() and int(step) < len(retailers)
    if is_position or any(table.get("name") == step for table in retailers):
        return None
    seats = seats_by_name(retailers)
    if step not in seats:
        names = ", ".join(map(repr, list(seats)[:10]))
        raise ValueError(
            f"there is no entry {step!r}; give a table's position from 0 to {len(retailers) - 1}, "
            f"* or a retailer's name: {names}"
        )
    return seats[step]


def _written_out(retailers: list[Any], split: set[int]) -> tuple[list[Any], dict[tuple[int, int], int]]:
    """The tables with those at the positions `split` written once for each seat, and where each went."""
    names = {seat: name for name, seat in seats_by_name(retailers).items()}
    written, positions = list[Any](), {}
    for k, table in enumerate(retailers):
        if k not in split or table.get("count", 1) == 1:
            positions[k, 0] = len(written)
            written.append(table)
            continue
        for place in range(table["count"]):
            hers = {key: value for key, value in table.items() if key != "count"}
            if "name" in hers:
                hers["name"] = names[k, place]
            positions[k, place] = len(written)
            written.append(hers)
    return written, positions


@contextmanager
def _blaming(dotted: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise KeyProblem(dotted, first_problem(error).reason) from None


def edited(keys: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's keys with `values` set. Names of parts are set before their parameters.

    Positions and names are those before any change. A retailer who is picked by her numbered name is
    changed last, since that may split her table.
    """
    tags = ("policy", "distribution", "kind", "contract", "allocation")
    original, picked = keys, dict[str, tuple[int, int]]()
    for dotted in sorted(values, key=lambda dotted: (dotted.count("."), not dotted.endswith(tags))):
        path = dotted.split(".")
        with _blaming(dotted):
            if seat := _seat_picked(keys if "retailers" in values else original, path):
                picked[dotted] = seat
            else:
                keys = _set(keys, path, values[dotted], path)
    if not picked:
        return keys
    with _blaming(next(iter(picked))):
        retailers, positions = _written_out(keys["retailers"], {k for k, _ in picked.values()})
    keys = keys | {"retailers": retailers}
    for dotted, seat in picked.items():
        with _blaming(dotted):
            if seat not in positions:
                raise ValueError("the new count leaves this retailer out")
            path = ["retailers", str(positions[seat]), *dotted.split(".")[2:]]
            keys = _set(keys, path, values[dotted], path)
    return keys
