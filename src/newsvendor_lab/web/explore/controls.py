"""A scenario's keys as form controls, generated from the definitions of their parameters."""

import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...agents.biases.beliefs import Belief
from ...agents.biases.noise import Noise
from ...agents.biases.preferences import Preference
from ...agents.policy import Policy
from ...agents.suppliers.policies import SupplierPolicy
from ...environments.allocations import Allocation
from ...environments.contracts import Contract
from ...environments.distributions.named import NamedDistribution
from ...environments.rules.base import Rule, seasons_covered
from ...errors import InputError
from ...files.reading.numbers import typed_number
from ...parts.registry import Part
from ...parts.settings import Hint, Parameter, Settings
from ...scenarios.market_table import MarketTable
from ...scenarios.retailer_table import RetailerTable
from ...scenarios.scenario import Scenario
from ...scenarios.supplier_table import SupplierTable
from ...scenarios.toml_text import inline, storable
from .populations import population_presets
from .seating import key_in_words

#: The keys that hold one member of a family, which is picked from a list.
_FAMILIES: dict[str, type[Part]] = {
    "demand": NamedDistribution,
    "belief": Belief,
    "preference": Preference,
    "noise": Noise,
}
_TEXT = ("name", "title")
#: Lists that may be typed without their brackets.
_LISTS = ("order_menu", "order_bounds", "bounds", "rules")
_CHOICES = {"rivals_visible": ("true", "false", "neighbours")}
_WIDEST_SLIDER = 2
#: The parts whose numeric parameters may be populations, when a retailer holds them.
_VARYING = (Policy, Belief, Preference, Noise)
#: Keys that mean the same in every built-in part that has them, though each describes them in its own way.
_ONE_MEANING = ("alpha", "belief", "preference", "loss_aversion", "reasoning", "rivalry")


@dataclass(frozen=True)
class Control:
    """One dotted key. It is a list if it has `choices`, and otherwise a box that takes a TOML value."""

    key: str
    label: str
    text: str
    hint: str = ""
    placeholder: str = ""
    #: Values and their labels.
    choices: tuple[tuple[str, str], ...] = ()
    #: The ends of a slider beside the box.
    slider: tuple[float, float] | None = None
    #: Whether it stands under "More".
    folded: bool = False
    #: For the list that makes a parameter a population: the parameter's value under each choice.
    presets: Mapping[str, Any] | None = None
    #: For the list that picks a part, such as a policy: its family.
    family: type[Part] | None = None
    #: What its parameter declares.
    declared: Hint = field(default_factory=Hint)


@dataclass(frozen=True)
class Section:
    """A titled group of controls. `remove` is the key that its Remove button clears, if it has one."""

    title: str
    controls: tuple[Control, ...]
    remove: str = ""
    #: Sentences that stand above the controls.
    lines: tuple[str, ...] = ()


def as_text(value: Any) -> str:
    """A value as it stands in a box."""
    if value is None or value in ((), {}):
        return ""
    if isinstance(value, Settings):
        return as_text(value.to_dict())
    return value if isinstance(value, str) else inline(storable({"x": value})["x"]).removesuffix(".0")


def as_value(key: str, text: str) -> Any:
    """What was typed: None if nothing, a TOML value, a number such as .5, 0,5 or 50%, or else the text."""
    text = text.strip()
    if not text or key.rpartition(".")[2] in _TEXT:
        return text or None
    if key == "market.rules" and text.isidentifier():
        return [{"kind": text}]
    if key.rpartition(".")[2] in _LISTS and not text.startswith("["):
        text = f"[{text}]"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return _as_number(text)


def _as_number(text: str) -> float | str:
    try:
        number = typed_number(text.removesuffix("%"))
    except InputError:
        return text
    if math.isnan(number):
        return text
    return float(f"{number / 100:.15g}") if text.endswith("%") else number


def _choices(names: Iterable[str], none: str = "") -> tuple[tuple[str, str], ...]:
    """Each name with its label. The empty name has the label `none`."""
    return tuple((name, name.replace("_", " ") or none) for name in names)


def _default(parameter: Parameter, keys: Mapping[str, Any], inherited: Mapping[str, Any]) -> Any:
    """The value that holds while a key is not given, or None if it has no single one."""
    if parameter.default is not None or parameter.required:
        return parameter.default
    hint = parameter.hint
    return keys.get(hint.same_as) if hint.same_as else inherited.get(parameter.name, hint.unstated)


def keys_lost(old: type[Part], new: type[Part]) -> list[str]:
    """The keys of one part that another lacks, or uses for something else, as `base_stock` does `level`."""

    def means_the_same(one: Parameter, other: Parameter) -> bool:
        if old.is_built_in() and new.is_built_in():
            return one.name in _ONE_MEANING or one.description == other.description
        return bool(one.description) and one.description == other.description

    theirs = new.parameters()
    return [
        name
        for name, parameter in old.parameters().items()
        if name not in theirs or not means_the_same(parameter, theirs[name])
    ]


def _control(prefix: str, parameter: Parameter, value: Any, unstated: Any, folded: bool) -> Control:
    key, label = prefix + parameter.name, parameter.name.replace("_", " ")
    text, default = as_text(value), as_text(unstated)
    control = Control(key, label, text, parameter.description, folded=folded, declared=parameter.hint)
    if parameter.kind in ("choice", "boolean") or parameter.name in _CHOICES:
        names = _CHOICES.get(parameter.name) or parameter.choices or ("true", "false")
        stated = as_text(parameter.default)
        choices = _choices(names if stated else ["", *names], f"default: {default}" if default else "default")
        return replace(control, text=text or stated, choices=choices)
    hint = f"{parameter.description} ({parameter.allowed})" if parameter.allowed else parameter.description
    slider = None
    if parameter.kind == "number" and 0 < (span := parameter.high - parameter.low) <= _WIDEST_SLIDER:
        inward = [span / 100 * is_open for is_open in parameter.open_ends]
        slider = (parameter.low + inward[0], parameter.high - inward[1])
    return replace(control, hint=hint.strip(), placeholder=default, slider=slider)


def _part(
    prefix: str, family: type[Part], keys: Mapping[str, Any], label: str, none: str = "", folded: bool = False
) -> Iterator[Control]:
    """The list of a family's members, then the parameters of the one that is picked."""
    picked = str(keys.get(family.tag, ""))
    names = sorted(name for name, member in family.registry.items() if member.is_on_forms or name == picked)
    choices = _choices(["", *names] if none else names, none)
    member = family.registry.get(picked)
    hint = member.summary() if member else ""
    yield Control(prefix + family.tag, label, picked, hint, choices=choices, folded=folded, family=family)
    if member:
        # Nobody who can open the page may name a file of the server's.
        hidden = {"file", "column", "given"} if family is NamedDistribution else set()
        every = {name: p for name, p in member.parameters().items() if name not in hidden}
        needed = [name for name, p in every.items() if p.required or as_text(p.default) or name in _FAMILIES]
        may_vary = family in _VARYING and prefix.startswith("retailers.")
        yield from _table(prefix, every.values(), keys, () if folded else needed, may_vary)


def _table(
    prefix: str,
    parameters: Iterable[Parameter],
    keys: Mapping[str, Any],
    main: Iterable[str],
    may_vary: bool = False,
    inherited: Mapping[str, Any] | None = None,
) -> Iterator[Control]:
    """A control for each parameter. One that is neither in `main` nor set is folded away.

    `inherited` has the values that hold for keys that are not given, as the market's do for a retailer.
    """
    for parameter in parameters:
        name, value = parameter.name, keys.get(parameter.name)
        folded, unstated = name not in main and value is None, _default(parameter, keys, inherited or {})
        if name in _FAMILIES and parameter.kind == "other" and isinstance(value, dict | None):
            none = "" if parameter.required else "the market's" if name == "demand" else "none"
            yield from _part(f"{prefix}{name}.", _FAMILIES[name], value or {}, name, none, folded)
        elif may_vary and parameter.kind in ("number", "integer"):
            yield from _population(prefix, parameter, value, unstated, folded)
        else:
            yield _control(prefix, parameter, value, unstated, folded)


def _population(
    prefix: str, parameter: Parameter, value: Any, unstated: Any, folded: bool
) -> Iterator[Control]:
    """A parameter's box or else its distribution's boxes, and the list that picks between them."""
    key, label = f"{prefix}{parameter.name}.", parameter.name.replace("_", " ")
    presets = population_presets(parameter, unstated if value is None else value)
    varies = isinstance(value, dict)
    picked = str(value.get("distribution", "")) if varies else ""
    choices = _choices({**presets, picked: None}, "no: one value")
    hint = "A distribution, from which each agent draws her own value."
    if not varies:
        yield _control(prefix, parameter, value, unstated, folded)
    yield Control(
        key + "distribution", f"{label} varies", picked, hint, "", choices, None, not varies, presets
    )
    if varies:
        _, *boxes = _part(key, NamedDistribution, value, label)
        yield from (replace(box, label=f"{label}: {box.label}") for box in boxes)


def _besides(table: type[Settings], *names: str) -> list[Parameter]:
    return [parameter for name, parameter in table.parameters().items() if name not in names]


def _supplier(keys: Mapping[str, Any]) -> Iterator[Control]:
    yield from _part("supplier.", SupplierPolicy, keys, "policy", "no supplier")
    if keys:
        yield from _part("supplier.", Contract, {"contract": "wholesale", **keys}, "contract")
        hidden = ["policy", "contract"]
        if not SupplierPolicy.named(keys["policy"]).takes_price:
            hidden += ["wholesale_price", "modularity"]
        yield from _table("supplier.", _besides(SupplierTable, *hidden), keys, ["wholesale_price"])


def _rules(rules: Any) -> Iterator[Section]:
    """A section for each of the market's rules that is of a known kind."""
    for k, keys in enumerate(rules if isinstance(rules, list) else ()):
        if isinstance(keys, dict) and (rule := Rule.registry.get(str(keys.get("kind")))):
            every = rule.parameters()
            main = [name for name, p in every.items() if p.required or p.default is not None]
            controls = tuple(_table(f"market.rules.{k}.", every.values(), keys, main))
            yield Section(f"Rule {k + 1}: {rule.label.replace('_', ' ')}", controls)


def changes_in_words(keys: Mapping[str, Any]) -> tuple[str, ...]:
    """A sentence for each of a scenario's changes."""
    said = []
    for change in keys.get("changes", ()):
        values = [
            f"{key_in_words(key, keys['retailers'])} = {as_text(value)}"
            for key, value in change.items()
            if key != "season"
        ]
        said.append(f"From season {change['season']}: {', '.join(values)}.")
    return tuple(said)


def sections(keys: Mapping[str, Any]) -> list[Section]:
    """The whole form for a scenario's keys, which need not be valid."""
    retailers, found = keys["retailers"], []
    of_market = {name: p.default for name, p in MarketTable.parameters().items() if p.default is not None}
    of_market |= keys["market"]
    for k, hers in enumerate(retailers):
        prefix = f"retailers.{k}."
        own = _table(prefix, _besides(RetailerTable, "policy", "population"), hers, (), inherited=of_market)
        controls = (*_part(prefix, Policy, hers, "policy"), *own)
        found.append(Section(f"Retailer {k + 1}", controls, f"retailers.{k}" * (len(retailers) > 1)))
    market = [
        *_table("market.", _besides(MarketTable, "allocation"), keys["market"], ("price", "cost", "demand")),
        *_part("market.", Allocation, {"allocation": "spillover"} | keys["market"], "allocation"),
    ]
    run = [Scenario.parameters()[name] for name in ("seasons", "seed", "burn_in")]
    lines = changes_in_words(keys)
    changes = [Section("Changes during the run", (), "changes", lines)] if lines else []
    return [
        *found,
        Section("Market", tuple(market)),
        *_rules(keys["market"].get("rules")),
        Section("Supplier and contract", tuple(_supplier(keys.get("supplier", {})))),
        Section("Run", tuple(_table("", run, keys, ("seasons", "seed")))),
        *changes,
    ]


def starting_value(control: Control, before: Scenario) -> float | None:
    """A value to start from, for a key that a new policy, distribution or contract requires.

    A policy's key declares its own. The others go by their names, which many distributions share.
    """
    market, name = before.market, control.key.rpartition(".")[2]
    mean = market.demand.mean
    known = {"low": 0, "high": math.ceil(2 * mean), "mean": mean, "sd": mean / 4, "split": 0.5}
    known |= {"wholesale_price": (market.price + market.cost) / 2, "buyback_price": market.cost / 2}
    level = mean * seasons_covered(market.rules)
    if name in ("values", "probabilities"):
        return None
    by_name = known.get(name, sum(control.slider) / 2 if control.slider else 1)
    return float(f"{control.declared.start_at(market.price, mean, level) or by_name:.3g}")
