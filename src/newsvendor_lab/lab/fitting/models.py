"""A model: a policy and its choice noise, with the parameters that are to be estimated."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...agents.biases.beliefs import Belief
from ...agents.biases.noise import Noise
from ...agents.biases.preferences import Preference
from ...agents.policies.behavioural.calibration import DEFAULT
from ...agents.policy import FREE, Baseline, Policy, policy_class
from ...errors import InputError, check_known, suggest
from ...files.text import printable, quoted
from ...parts.registry import Part
from ...parts.settings import KeyProblem
from ...scenarios.compatibility import FIT, check_fit_options, require
from ...scenarios.population import BIASES, set_key
from ...scenarios.retailer_table import RetailerTable
from ...scenarios.scenario import Scenario
from ..data.treatments import Treatment, unit_of_orders
from .estimators.unknowns import Axes, Unknown

#: A name with optional keys, such as "ewa:levels=11"; a table of such keys; a policy class; or a function.
ModelSource: TypeAlias = Any

DEFAULTS = ("overconfident", "regretful", "anchoring", "chasing", "logit", "ewa", "combined", "human")
#: What a model's key `noise` may say, and the kinds of noise that this stands for. The first is the default.
NOISES = {"gaussian": ["gaussian"], "logit": ["logit"], "habits": ["gaussian", "rounding", "repetition"]}
#: What a key may say in place of a number: "fit", "pooled", "varying", "by COLUMN" or "varying by COLUMN".
_MARK = re.compile(r"fit|(?P<pooling>pooled|varying)?(?:(?:^|\s+)by\s+(?P<column>.+))?")
#: The plus between two types of a mixture. That of a number, as in 1e+3, is followed by a digit.
_PLUS = re.compile(r"\+(?=\s*[^\W\d])")
_PRESETS: dict[str, dict[str, Any]] = {
    "logit": {"policy": "rational", "noise": "logit"},
    # With recency free as well, simulated subjects drift further apart than real ones.
    "human": {"policy": "combined", "recency": 1, "noise": "habits", "calibration": DEFAULT},
    "overconfidence": {"policy": "overconfident"},
}
#: The presets that are not pooled unless the user asks for it.
_USUAL_POOLINGS = {"human": "varying"}


class UnsuitedModel(InputError):
    """A model that the game or the data cannot hold. `fit` leaves it out, unless the user chose it."""


@dataclass(frozen=True, eq=False)
class Model(Axes):
    """`keys` is a [[retailers]] table that lacks only the `unknowns`."""

    name: str
    keys: dict[str, Any]
    #: A scenario in which the model can be checked.
    game: Scenario
    notes: tuple[str, ...] = ()
    #: The population against which one of its keys is to be measured, before the unknowns are estimated.
    baseline: Baseline | None = None

    def table(self, values: Any) -> dict[str, Any]:
        """The [[retailers]] table with a number or a distribution for each unknown."""
        keys = deepcopy(self.keys)
        for unknown, value in zip(self.unknowns, values, strict=True):
            set_key(keys, unknown.path, float(value) if isinstance(value, np.floating) else value)
        return keys

    @cached_property
    def spec(self) -> RetailerTable:
        """The retailer, checked as any scenario's is, with starting values for the unknowns."""
        table = self.table(unknown.value(unknown.start) for unknown in self.unknowns)
        retailers = [seat.to_dict(portable=False) for seat in self.game.seats]
        try:
            game = self.game.with_values({"retailers": [retailers[0] | table, *retailers[1:]]})
        except InputError as error:
            reason = str(error).removeprefix("retailers.0").lstrip(".: ")
            raise UnsuitedModel(f"model {quoted(self.name)}: {reason}") from None
        require(FIT, game)
        spec = game.seats[0]
        is_unfixed = spec.population or spec.system or spec.count > 1
        check_fit_options(f"model {quoted(self.name)}: ", model=True, unfixed_keys=is_unfixed)
        return spec

    @property
    def needs_rivals(self) -> bool:
        return "rivals" in self.spec.policy.all_needs() or self.spec.policy.predicts_rivals

    @property
    def optimises(self) -> bool:
        """Whether its policy has an `as_optimizer`, whose orders the solver finds."""
        return self.spec.policy.fitted_from == "solver"

    @property
    def has_logit_noise(self) -> bool:
        """Whether its first noise is logit choice, which acts on utilities and not on an order."""
        return self.spec.noise[0].logit_temperature is not None

    @property
    def has_habits(self) -> bool:
        """Whether any of its noises favours particular orders."""
        return any(noise.is_habit for noise in self.spec.noise)

    @property
    def randomises(self) -> bool:
        """Whether its policy has `choices`, among which it draws its order."""
        return self.spec.policy.fitted_from == "choices"


def _parse(source: ModelSource) -> tuple[str, dict[str, Any]]:
    """A model's name and its keys."""
    if isinstance(source, Policy):
        source = source.to_dict(portable=False)
    if not isinstance(source, Mapping | str):
        source = {"policy": source}
    if isinstance(source, Mapping):
        keys = dict(source)
        given = keys.pop("policy", None)
        is_function = callable(given) and not isinstance(given, type)
        is_class = isinstance(given, type) and issubclass(given, Policy)
        if not (isinstance(given, str) or is_function or is_class):
            raise InputError(
                f"a model is a name, a policy or a table with the key policy, not {source!r:.80}"
            )
    else:
        given, _, rest = (part.strip() for part in source.partition(":"))
        pairs = [pair.partition("=") for pair in rest.split(",") if pair.strip()]
        if not all(equals for _, equals, _ in pairs):
            raise InputError(f"model {quoted(source)}: write its keys as NAME:KEY=VALUE,KEY=VALUE")
        keys = {key.strip(): literal(value.strip()) for key, _, value in pairs}
    stem = given.strip().lower() if isinstance(given, str) else policy_class(given).label
    listed = ",".join(f"{key}={value}" for key, value in keys.items())
    name = printable(f"{stem}:{listed}" if keys else stem)
    return name, _preset(stem if isinstance(given, str) else given) | keys


def types_of(source: ModelSource) -> list[ModelSource]:
    """The types of a mixture, "A + B" or {"types": [A, B]}. Any other model is its own only type."""
    if isinstance(source, str) and source.strip().lower() not in Policy.registry:
        return [one.strip() for one in _PLUS.split(source)]
    if isinstance(source, Mapping) and "types" in source and "policy" not in source:
        if len(source) > 1 or not isinstance(source["types"], list | tuple) or len(source["types"]) < 2:
            raise InputError('a mixture is a table with the one key "types", a list of at least 2 models')
        return list(source["types"])
    return [source]


def usual_pooling(source: ModelSource) -> str:
    """How the model is fitted if the user does not say."""
    return _USUAL_POOLINGS.get(_parse(source)[0].partition(":")[0], "pooled")


def literal(text: str) -> Any:
    """The value that this text is in TOML, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _preset(name: Any) -> dict[str, Any]:
    """The keys that a model's name stands for. That of a belief or preference means an optimiser with it."""
    if name in _PRESETS:
        return dict(_PRESETS[name])
    if not isinstance(name, str) or name in Policy.registry:
        return {"policy": name}
    for key, family in BIASES.items():
        if name in family.registry:
            return {"policy": "optimizer", key: {"kind": name}}
    known = {*_PRESETS, *Policy.registry, *Belief.registry, *Preference.registry}
    raise InputError(f"unknown model {quoted(name)}. {suggest(name, known)}")


def _mark(value: Any) -> dict[str, Any] | None:
    """Reads a request such as "varying by arm", which a key may hold in place of a number.

    Returns its `pooling` and `column`, or None if the value is no such request.
    """
    found = _MARK.fullmatch(value.strip()) if isinstance(value, str) and value.strip() else None
    return found.groupdict() if found else None


def _unknowns(
    part: type[Part], keys: dict[str, Any], prefix: str, first: Treatment, is_held: bool
) -> list[Unknown]:
    """The numeric parameters of a part that are to be estimated.

    They are those that `keys` do not state, and those whose key holds a request such as "fit". Requests are
    removed from `keys`. If the part `is_held` by another policy, a parameter with a default keeps it unless
    it is requested.
    """
    parameters, marks = part.parameters(), {}
    for name, parameter in parameters.items():
        mark = _mark(keys.get(name))
        is_open = name not in keys and (parameter.required or (parameter.default is not None and not is_held))
        if parameter.kind == "number" and (mark or is_open):
            keys.pop(name, None)
            if parameter.low < parameter.high:
                marks[name] = mark or {}
    stated = {*keys, *marks}
    marks |= {name: {} for name in part.also_required(stated) if name not in stated}
    return [
        replace(_scaled(Unknown.of(parameters[name], prefix + name), part, first), **mark)
        for name, mark in marks.items()
    ]


def _inner_table(given: Any, tag: str, keys: dict[str, Any], key: str) -> dict[str, Any]:
    """The table of the part that `key` holds. Keys such as "key.rate" move from `keys` into it."""
    if isinstance(given, Part):
        given = given.to_dict(portable=False)
    table = dict(given) if isinstance(given, Mapping) else {tag: given}
    dotted = [name for name in keys if str(name).startswith(f"{key}.")]
    return table | {name.removeprefix(f"{key}."): keys.pop(name) for name in dotted}


def _all_unknowns(keys: dict[str, Any], prefix: str, first: Treatment) -> list[Unknown]:
    """The unknowns in a policy's table: in its belief and preference, in any held policies, and its own."""
    policy, unknowns, is_held = policy_class(keys.get("policy")), [], bool(prefix)
    own = set(policy.field_names())
    for key, family in BIASES.items():
        if key in own and isinstance(keys.get(key), str | Mapping):
            table = keys[key] = _inner_table(keys[key], "kind", keys, key)
            if table.get("kind") in family.registry:
                part = family.registry[table["kind"]]
                table |= {k: keys.pop(k) for k in list(keys) if k in part.field_names() and k not in own}
                unknowns += _unknowns(part, table, f"{prefix}{key}.", first, is_held)
    for key in policy.policy_fields():
        is_addressed = any(str(name).startswith(f"{key}.") for name in keys)
        given = keys.get(key, policy.parameters()[key].default if is_addressed else None)
        if isinstance(given, list | tuple):
            keys[key] = [_inner_table(one, "policy", keys, f"{key}.{k}") for k, one in enumerate(given)]
            for k, table in enumerate(keys[key]):
                unknowns += _all_unknowns(table, f"{prefix}{key}.{k}.", first)
        elif given is not None:
            keys[key] = _inner_table(given, "policy", keys, key)
            unknowns += _all_unknowns(keys[key], f"{prefix}{key}.", first)
    unknowns += _unknowns(policy, keys, prefix, first, is_held)
    names = [unknown.name for unknown in unknowns]
    return [replace(u, name=u.path) if is_held or names.count(u.name) > 1 else u for u in unknowns]


def _scaled(unknown: Unknown, part: type[Part], treatment: Treatment) -> Unknown:
    """Gives a parameter its scale in this game: that of its default, or else the one that its part declares.

    With neither, it might be in money or in units, so the search looks as far as both would need.
    """
    if unknown.default:
        return unknown
    price, demand = treatment.prices.price, treatment.mean_demand
    sizes = part.typical_sizes(price, demand)
    if unknown.name in sizes:
        return replace(unknown, typical=sizes[unknown.name])
    return replace(unknown, large=2 * max(price, demand))


def _noise_unknowns(keys: dict[str, Any], policy: type[Policy], first: Treatment, name: str) -> list[Unknown]:
    """Writes out the noises that `keys` name, and returns their unknowns.

    A value or a request for one of their parameters is removed from `keys`. Where the `policy` has a key of
    the same name, the noise's is called "noise.NAME".
    """
    word = keys.get("noise", next(iter(NOISES)))
    check_known(word, list(NOISES), f"model {quoted(name)}: unknown noise {quoted(word)}")
    spread, unknowns = unit_of_orders(first.market, first.seats[0]), []
    tables = keys["noise"] = []
    for noise in map(Noise.named, NOISES[word]):
        for one in noise.open_keys(spread, first.prices):
            unknown = Unknown.of(noise.parameters()[one.key], f"noise.{len(tables)}.{one.key}")
            tables.append({"kind": noise.label, **one.stated})
            label = f"noise.{one.name}" if one.name in policy.field_names() else one.name
            given = keys.pop(label, FREE)
            if mark := _mark(given):
                # With no noise, almost every order is impossible. So a size is searched for on a log scale.
                unknown = replace(unknown, typical=one.typical, positive=not unknown.bounded, default=None)
                unknowns.append(replace(unknown, name=label, **mark))
            else:
                tables[-1][one.key] = given
    return unknowns


def _one_optimum(treatments: list[Treatment]) -> bool:
    """Whether the optimum lies about equally far from mean demand in all the treatments."""
    gaps = [treatment.optimum - treatment.centre for treatment in treatments]
    return not np.ptp(gaps) > 0.05 * treatments[0].centre


def _hold_shift(
    unknowns: list[Unknown], keys: dict[str, Any], pooling: str, name: str, shift: float
) -> list[Unknown]:
    """Holds the parameter `name` at the value `shift`, and returns the unknowns that remain.

    If the parameter varies across subjects, only its mean is held, and its spread is still estimated.
    """
    if pooling == "varying":
        return [replace(u, centred=True, centre=shift) if u.name == name else u for u in unknowns]
    if shift:
        keys[name] = shift
    return [u for u in unknowns if u.name != name]


def _with_pooling(unknown: Unknown, pooling: str, name: str) -> Unknown:
    """The unknown with the model's pooling, unless it has its own."""
    about, is_marked = f"model {quoted(name)}, {unknown.name}: ", unknown.pooling or unknown.column
    check_fit_options(about, marked_key=is_marked, by_subject=pooling == "subject")
    return replace(unknown, pooling=unknown.pooling or pooling)


def build_model(source: ModelSource, treatments: list[Treatment], pooling: str) -> Model:
    """The model that `source` names. The treatments set the scale of the search."""
    name, keys = _parse(source)
    keys, first = deepcopy(keys), treatments[0]
    policy = policy_class(keys["policy"])
    if not isinstance(keys["policy"], str):
        keys["policy"] = policy
    compete = any(one.market.allocation.shares[one.seats[0]].any() for one in treatments)
    try:
        baseline = policy.take_baseline(keys, compete)
    except KeyProblem as problem:
        raise InputError(f"model {quoted(name)}: {problem}") from None
    check_fit_options(f"model {quoted(name)}: ", free_rivalry=baseline, no_spillover=not compete)
    unknowns = [_with_pooling(u, pooling, name) for u in _all_unknowns(keys, "", first)]
    notes = []
    needs_forgone = policy.guided_by == "payoffs" and "demand" in policy.needs
    if needs_forgone and any(one.market.allocation.stock_draws_customers for one in treatments):
        notes.append(
            "Its forgone payoffs take each subject's demand as given, though stock draws customers. "
            "In a simulation of this market it allows for them, and so orders otherwise."
        )
    if policy.confounded_keys:
        shift, other = policy.confounded_keys
        unknowns = [replace(u, is_shift=u.path == shift) for u in unknowns]
        has_one_optimum = _one_optimum(treatments)
        poolings = {u.name: str(u.pooling) for u in unknowns if not (u.is_shift and u.column)}
        if {shift, other} <= set(poolings) and (has_one_optimum or pooling == "subject"):
            value = baseline.shift if baseline else 0.0
            unknowns = _hold_shift(unknowns, keys, poolings[shift], shift, value)
            held = f"Its mean {shift}" if poolings[shift] == "varying" else f"Its {shift}"
            when = "" if has_one_optimum else ", as always when each subject is fitted alone"
            notes.append(f"{held} is held at {value:.2g}{when}: it takes two optima to tell it from {other}.")
    unknowns += [_with_pooling(u, pooling, name) for u in _noise_unknowns(keys, policy, first, name)]
    model = Model(tuple(unknowns), name, keys, first.scenario, tuple(notes), baseline)
    _ = model.spec  # a bad key is reported before any work starts
    return model
