"""The words for a scenario's dotted key or a figure's name, as axes, headings and column heads show it."""

import inspect
import re
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ..parts.settings import Settings

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario

#: By the end of a key, where no part gives it a title. Any other name is read with spaces for underscores.
_PHRASES = {
    "alpha": "overconfidence, α",
    "gamma": "regret, γ",
    "modularity.level": "level of modularity",
    "fade": "rate of fading",
    "rate": "rate of adjustment",
    "levels": "number of order levels",
    "temperature": "logit temperature",
    "price": "selling price",
    "cost": "unit cost",
    "salvage": "salvage value",
    "supplier.salvage": "supplier's salvage value",
    "supplier.policy": "supplier's policy",
    "spillover": "spillover rate",
    "correlation": "correlation of demands",
    "cohort": "subjects per cohort",
    "count": "number of retailers",
    "automate_at": "season of automation",
    "automate_to": "policy after automation",
    "q_learning": "Q-learning",
    "level_k": "level-k",
    "non_binding": "non-binding",
    "burn_in": "burn-in",
    "warm_up": "warm-up",
    "yield_rate": "yield",
    "sd": "standard deviation",
    "low": "lower end",
    "high": "upper end",
    "sd_between": "sd between subjects",
    "sd_within": "sd within subjects",
    "group_t": "t of groups",
    "group_p": "p of groups",
    "supplier_change": "change for the supplier",
    "retailers_change": "change for the retailers",
}
#: Steps of a key that its words need not repeat.
_UNDERSTOOD = {"market", "supplier", "belief", "preference", "modularity"}


def _spaced(name: str) -> str:
    return name.replace("_", " ").strip()


def _children(holder: Any, step: str) -> list[Any]:
    """What one step of a key leads to, from a table or from a list of tables."""
    if isinstance(holder, list | tuple):
        return [item for k, item in enumerate(holder) if step in ("*", str(k))]
    owner = _owner([holder], step)
    return [getattr(owner, owner.field_names()[step])] if owner else []


def _owner(holders: list[Any], key: str) -> Settings | None:
    """The table that declares a key. A policy's keys are written beside it, in the table that holds it."""
    tables = [holder for holder in holders if isinstance(holder, Settings)]
    inner = [value for table in tables for value in vars(table).values() if isinstance(value, Settings)]
    lists = [holder for holder in holders if isinstance(holder, list | tuple)]
    listed = [item for items in lists for item in items if isinstance(item, Settings)]
    return next((table for table in (*tables, *inner, *listed) if key in table.field_names()), None)


def _phrase(key: str, parent: str, owner: Settings | None) -> str:
    """A part's own `Field(title=...)` comes first. A user's `alpha` need not be overconfidence."""
    if owner is not None:
        name = owner.field_names()[key]
        if title := type(owner).model_fields[name].title:
            return title
        declaring = next(cls for cls in type(owner).__mro__ if name in inspect.get_annotations(cls))
        if not declaring.__module__.startswith("newsvendor_lab."):
            return _spaced(key)
    return _PHRASES.get(f"{parent}.{key}") or _PHRASES.get(key, _spaced(key))


def _retailers(scenario: "Scenario | None", which: str) -> tuple[list[Any], str]:
    """The retailers that a key picks, and the words that say who they are."""
    if which == "*":
        return list(scenario.retailers) if scenario else [], ""
    for position, retailer in enumerate(scenario.retailers if scenario else ()):
        if which in (str(position), retailer.name):
            return [retailer], retailer.name or f"retailer {position + 1}"
    return [], f"retailer {int(which) + 1}" if which.isdecimal() else which


def phrase(key: str, scenario: "Scenario | None" = None) -> str:
    """Like `words`, for the middle of a sentence."""
    steps, whose = key.split("."), ""
    holders: list[Any] = [scenario]
    if steps[0] == "retailers" and len(steps) == 2:
        return _retailers(scenario, steps[1])[1] or "every retailer"
    if steps[0] == "retailers" and len(steps) > 2:
        holders, whose = _retailers(scenario, steps[1])
        steps = steps[2:]
    elif key.startswith(("supplier.belief", "supplier.preference", "supplier.noise", "supplier.reasoning")):
        whose = "supplier"  # a retailer has these keys too
    phrases = []
    for parent, step in zip(["", *steps], steps, strict=False):
        if step.isdecimal():
            phrases.append(f"entry {int(step) + 1}")
        elif step != "*" and (step not in _UNDERSTOOD or step == steps[-1]):
            phrases.append(_phrase(step, parent, _owner(holders, step)))
        holders = [child for holder in holders for child in _children(holder, step)]
    text = " of ".join(reversed(phrases))
    return f"{text} ({whose})" if whose else text


def words(key: str, scenario: "Scenario | None" = None) -> str:
    """A key in words, such as "Overconfidence, α". Given the scenario, its parts can name their own keys."""
    text = phrase(key, scenario)
    is_symbol = not re.match("[a-z]{2}", text)  # α and k would mean something else as capitals
    return text if is_symbol else text[0].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """What `words` gives, for the middle of a sentence. A name such as Q-learning keeps its capital."""
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def distinct_words(keys: Sequence[str], scenario: "Scenario | None" = None) -> list[str]:
    """The words of several keys. Where two would read alike, each says which table it is in."""
    found = [words(key, scenario) for key in keys]
    return [
        text if found.count(text) == 1 else f"{text} ({_spaced(re.sub('[.*]+', ' ', key))})"
        for key, text in zip(keys, found, strict=True)
    ]


def keys_in_words(sentence: str) -> str:
    """A sentence in which each name with an underscore is put into words."""
    return re.sub(r"\b[a-z]+(_[a-z]+)+\b", lambda key: phrase(key[0]), sentence)


def column_head(name: object) -> str:
    """A column's name in words, if it is written as a key. Any other head stays as its author wrote it."""
    text = str(name)
    return phrase(text) if re.fullmatch(r"[a-z]\w*_\w+|(market|retailers|supplier)\.\S+", text) else text


def _title_and_value(head: str) -> tuple[str, str]:
    """The two sides of the first " = " outside brackets, which may hold a user's name; or else no title."""
    found = re.fullmatch(r"((?:[^()]|\([^()]*\))+?) = (.+)", head)
    return (found[1], found[2]) if found else ("", head)


def grouped_heads(heads: Sequence[str]) -> list[tuple[str, list[str]]]:
    """A table's heads in groups, each with its title. Most groups have none.

    Neighbours such as "cost = 1" and "cost = 2" become the heads "1" and "2" under the title "cost". A head
    without such a neighbour stays whole.
    """
    groups = []
    for title, neighbours in groupby(heads, lambda head: _title_and_value(head)[0]):
        whole = list(neighbours)
        groups.append((title, [_title_and_value(head)[1] for head in whole]) if whole[1:] else ("", whole))
    return groups
