"""Populations: a numeric parameter that is a distribution, drawn once per agent and replication."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..agents.biases.beliefs import Belief
from ..agents.biases.preferences import Preference
from ..agents.policy import Policy, policy_class
from ..environments.arrays import Array
from ..environments.distributions.from_scipy import is_scipy
from ..environments.distributions.named import NamedDistribution
from ..parts.messages import located
from ..parts.registry import Part
from ..parts.settings import Parameter

#: The keys of a policy that hold a part, with that part's family.
BIASES: dict[str, type[Part]] = {"belief": Belief, "preference": Preference}


@dataclass(frozen=True)
class Trait:
    """The distribution of one parameter. An endless tail is cut off at the parameter's limits."""

    spec: NamedDistribution
    parameter: Parameter

    @cached_property
    def _frozen(self) -> Any:
        return self.spec.frozen()

    @cached_property
    def _kept(self) -> tuple[float, float]:
        """The probabilities between which values are allowed."""
        (low_open, high_open), p = self.parameter.open_ends, self.parameter
        low = p.low if low_open else np.nextafter(p.low, -np.inf)
        high = np.nextafter(p.high, -np.inf) if high_open else p.high
        with np.errstate(all="ignore"):
            return float(self._frozen.cdf(low)), float(self._frozen.cdf(high))

    @property
    def cut_off(self) -> float:
        """The probability that lies outside the limits."""
        return 1 - (self._kept[1] - self._kept[0])

    def check(self) -> None:
        bounded = np.isfinite(self._frozen.support()).all()
        if self.cut_off > (1e-12 if bounded else 0.5):
            raise ValueError(
                f"{self.cut_off:.0%} of it lies outside the allowed values ({self.parameter.allowed})"
            )

    def quantile(self, u: Any) -> Array:
        low, high = self._kept
        values = self._frozen.ppf(low + (high - low) * np.clip(u, 1e-12, 1 - 1e-12))
        values = np.clip(values, self.parameter.low, self.parameter.high)
        return np.round(values).astype(int) if self.parameter.kind == "integer" else values.astype(float)


def split_traits(
    member: type[Part], keys: Mapping[str, Any], prefix: str = ""
) -> tuple[dict[str, Any], dict[str, Trait]]:
    """A part's keys with each distribution replaced by its median, and those distributions by dotted name."""
    plain, traits = dict(keys), dict[str, Trait]()
    for key, value in keys.items():
        if isinstance(value, list | tuple) and issubclass(member, Policy) and key in member.policy_fields():
            plain[key] = list(value)
            for k, held in enumerate(value):
                if isinstance(held, Mapping) and "policy" in held:
                    with located(f"{key}.{k}"):
                        plain[key][k], nested = split_traits(
                            policy_class(held["policy"]), held, f"{prefix}{key}.{k}."
                        )
                    traits |= nested
        if key not in member.field_names() or not (isinstance(value, Mapping) or is_scipy(value)):
            continue
        parameter = member.parameters()[key]
        with located(key):
            if parameter.kind in ("number", "integer"):
                traits[prefix + key] = trait = Trait(NamedDistribution.parse(value), parameter)
                trait.check()
                plain[key] = trait.quantile(np.array([0.5])).item()
            elif key in BIASES and "kind" in value:
                plain[key], nested = split_traits(BIASES[key].named(value["kind"]), value, f"{prefix}{key}.")
                traits |= nested
            elif issubclass(member, Policy) and key in member.policy_fields() and "policy" in value:
                plain[key], nested = split_traits(policy_class(value["policy"]), value, f"{prefix}{key}.")
                traits |= nested
    return plain, traits


def set_key(table: Any, path: str, value: Any) -> None:
    """Sets the key at a dotted path, in tables and lists that are already there."""
    *steps, last = path.split(".")
    for step in steps:
        table = table[int(step) if isinstance(table, list) else step]
    table[last] = value
