"""A [[retailers]] table of a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, SkipValidation, model_validator

from ..agents.biases.noise import Noise
from ..agents.policies.optimising.optimizers import Automated
from ..agents.policy import Policy, policy_class
from ..agents.trust import AdherenceRule
from ..environments.distributions.named import Random
from ..parts.messages import located
from ..parts.settings import (
    Hint,
    NonNegative,
    Number,
    Positive,
    Settings,
    Share,
    refuse_unknown,
    supplied,
)
from .market_table import check_demand
from .population import Trait, set_key, split_traits

MOST_RETAILERS = 500


def _policy(keys: dict[str, Any], prefix: str, others: set[str]) -> tuple[Policy, dict[str, Trait]]:
    """The policy that `keys` describe, and its parameters that vary. `others` may be misspelt among them."""
    given = keys.pop("policy", None)
    if isinstance(given, Policy):
        if not keys:
            return given, {}
        keys = given.to_dict(portable=False) | keys
        given = keys.pop("policy")
    if given is None:
        refuse_unknown(
            keys, {"policy", *others}.union(*(member.field_names() for member in Policy.registry.values()))
        )
    member = policy_class(given)
    refuse_unknown(keys, {*member.field_names(), *others}, f" for policy {member.label!r}")
    plain, traits = split_traits(member, keys, prefix)
    return member.model_validate(plain), traits


def _keys_of(given: Any) -> dict[str, str]:
    """The keys of a policy that is given by its name, class or function, or as an object."""
    return (given if isinstance(given, Policy) else policy_class(given)).field_names()


def _noises(given: Any) -> tuple[list[Any], dict[str, Trait]]:
    noises, traits = [], dict[str, Trait]()
    listed = isinstance(given, list | tuple)
    for k, entry in enumerate(given if listed else [given]):
        with located(f"noise.{k}" if listed else "noise"):
            if isinstance(entry, Mapping) and "kind" in entry:
                entry, found = split_traits(Noise.named(entry["kind"]), entry, f"noise.{k}.")
                traits |= found
            noises.append(Noise.parse(entry))
    return noises, traits


def _adherence(given: Any) -> tuple[dict[str, Any], dict[str, Trait]]:
    """The fields for a number, a population or a rule, and the parameters that vary."""
    keys = {"kind": given} if isinstance(given, str) and given.isalpha() else given
    if not isinstance(keys, Mapping) or "distribution" in keys:
        return split_traits(RetailerTable, {"adherence": given})  # type: ignore[arg-type]
    with located("adherence"):
        plain, traits = split_traits(AdherenceRule.named(keys.get("kind")), keys, "adherence.")
        rule = AdherenceRule.parse(plain)
    return {"adherence": rule.start, "trust": rule}, traits


class RetailerTable(Settings):
    """One retailer, or `count` alike ones. The policy's parameters stand beside these keys."""

    policy: Policy
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    count: Annotated[int, Field(ge=1, le=MOST_RETAILERS)] = 1
    price: Positive | None = None
    cost: NonNegative | None = None
    salvage: Number | None = None
    shortage_penalty: NonNegative | None = None
    demand: Random | None = None
    shared_sequence: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """Under demand_sequence = "shared", which sequence is hers; by default the first that is free."""
    foresees_rules: Annotated[bool | None, Hint(unstated=False)] = None
    """Whether she takes the market's rules into account when she optimises; by default as [market] says."""
    noise: tuple[Noise, ...] = ()
    """Choice noise on the policy's orders: one table, or a list that is applied in turn."""
    automate_at: Annotated[int, Field(ge=1)] | None = None
    """The first season in which an ordering system takes part."""
    automate_to: Policy | None = None
    """The system's policy, by name or as a table; "automated" by default."""
    adherence: Annotated[Share | None, Hint(unstated=1)] = None
    """The weight on the system's order; 1 by default. It may be a population, or a rule such as "trust"."""
    #: The rule that moves `adherence`, which then holds its start.
    trust: AdherenceRule | None = supplied()
    #: The parameters that were given as distributions, by dotted name. The parts hold their medians.
    population: SkipValidation[dict[str, Trait]] = Field(default_factory=dict, repr=False)

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        own = set(cls.model_fields) - {"policy", "population", "trust"}
        if "foresees_rules" in data and "foresees_rules" in _keys_of(data.get("policy")):
            own.remove("foresees_rules")  # it was free in release 0.2.0, so a user's policy may have it
        fields = {key: data.pop(key) for key in own & set(data)}
        fields["policy"], traits = _policy(data, "", own)
        if fields.get("noise") is not None:
            fields["noise"], found = _noises(fields["noise"])
            traits |= found
        if (system := fields.get("automate_to")) is not None:
            with located("automate_to"):
                keys = dict(system) if isinstance(system, Mapping) else {"policy": system}
                fields["automate_to"], found = _policy(keys, "automate_to.", set())
            traits |= found
        if fields.get("adherence") is not None:
            adherence, found = _adherence(fields["adherence"])
            fields, traits = fields | adherence, traits | found
        return fields | {"population": traits}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.demand is not None:
            check_demand(self.demand)
        return self

    @property
    def system(self) -> Policy | None:
        """The policy of her ordering system, if she has one."""
        has_one = (self.automate_at, self.automate_to, self.adherence) != (None, None, None)
        return (self.automate_to or Automated()) if has_one else None

    @property
    def policies(self) -> list[Policy]:
        """Her own policy, and then her system's if she has one."""
        return [policy for policy in (self.policy, self.system) if policy]

    @property
    def policies_with_held(self) -> list[Policy]:
        """Her `policies`, with all those that they hold."""
        return [one for policy in self.policies for one in policy.with_held()]

    def deciders(self, season: int) -> list[Policy]:
        """Those of her `policies` that have a say in the order of a season."""
        weight = self.weight_on_system(season)
        return [policy for policy, say in zip(self.policies, (1 - weight, weight), strict=False) if say]

    @property
    def system_start(self) -> int:
        """`automate_at`, or its default."""
        return self.automate_at or 1

    @property
    def adherence_varies(self) -> bool:
        return self.trust is not None or "adherence" in self.population

    @property
    def system_weight(self) -> float:
        """`adherence`, or its default of 1.

        Where it varies, this is its median or its start, kept off 0 and 1 so that both policies count.
        """
        weight = 1.0 if self.adherence is None else self.adherence
        return min(max(weight, 1e-9), 1 - 1e-9) if self.adherence_varies else weight

    def weight_on_system(self, season: int) -> float:
        """The weight of her system's order in a season: 0 without one, or before it starts."""
        return self.system_weight if self.system and season >= self.system_start else 0.0

    @property
    def manager_varies(self) -> bool:
        """Whether a parameter of her own policy or noise is a population."""
        return any(not path.startswith(("automate_to.", "adherence")) for path in self.population)

    @property
    def system_varies(self) -> bool:
        return any(path.startswith("automate_to.") for path in self.population)

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys = super().to_dict(portable)
        del keys["population"]
        keys = keys.pop("policy") | keys
        if self.trust:
            keys["adherence"] = self.trust.to_dict(portable)
        for path, trait in self.population.items():
            set_key(keys, path, trait.spec.to_dict(portable))
        if len(self.noise) == 1:
            keys["noise"] = keys["noise"][0]
        return keys
