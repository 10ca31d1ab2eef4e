"""The [supplier] table of a scenario."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ..agents.biases.noise import Noise
from ..agents.suppliers.policies import SupplierPolicy
from ..environments.contracts import Contract
from ..environments.distributions.named import Constant, FixedOrRandom, check_share
from ..parts.messages import located
from ..parts.settings import KeyProblem, NonNegative, Number, Settings, refuse_unknown, supplied


class Modularity(Settings):
    """Sets the wholesale price to base_price + price_per_level x level."""

    level: NonNegative | None = None
    """Left out where the supplier chooses it."""
    base_price: NonNegative
    price_per_level: NonNegative

    def price_at(self, level: float) -> float:
        return self.base_price + self.price_per_level * level


def _with_price_bounds(policy: SupplierPolicy, given: Any) -> SupplierPolicy:
    """The policy, with any bounds on the modularity level turned into bounds on the price."""
    chosen = policy.chosen_terms()
    if "modularity" not in chosen:
        return policy
    if given is None:
        raise KeyProblem(
            "modularity", "is required by choose.modularity: give base_price and price_per_level"
        )
    if "wholesale_price" in chosen:
        raise KeyProblem("choose", "has both wholesale_price and modularity, but modularity sets the price")
    with located("modularity"):
        modularity = Modularity.model_validate(given)
    if modularity.level is not None:
        raise KeyProblem("modularity.level", "is also in choose; give it or choose it")
    if not modularity.price_per_level:
        raise KeyProblem("modularity.price_per_level", "must be above 0 for the level to matter")
    return policy.replaced({"price_bounds": tuple(map(modularity.price_at, chosen["modularity"]))})


def _refuse_idle_biases(keys: Any, member: type[SupplierPolicy]) -> None:
    for key in ("belief", "preference", "reasoning"):
        if key in keys:
            owners = [name for name, other in SupplierPolicy.registry.items() if key in other.field_names()]
            reason = f"has no meaning for supplier policy {member.label!r}; it has for {' and '.join(owners)}"
            raise KeyProblem(key, reason)


def _refuse_foreign_terms(keys: Any, contract: type[Contract]) -> None:
    for key in keys:
        if key not in contract.field_names() and (owner := Contract.owner_of(key)):
            raise KeyProblem(
                key, f'is not a term of contract = "{contract.label}"; it belongs to "{owner.label}"'
            )


def _terms(contract: type[Contract], given: dict[str, Any], policy: SupplierPolicy) -> Contract:
    """The contract with its terms as given. A term that the policy chooses stands at its lower bound."""
    chosen = policy.chosen_terms()
    _refuse_foreign_terms(chosen, contract)
    with located("choose"):
        refuse_unknown(chosen, ["wholesale_price", "modularity", *contract.field_names()])
    for term, parameter in contract.parameters().items():
        if term in given and term in chosen:
            raise KeyProblem(term, "is also in choose; give it or choose it")
        if parameter.required and term not in given and term not in chosen:
            raise KeyProblem(term, f'is required by contract = "{contract.label}"')
    own = {term: bounds for term, bounds in chosen.items() if term != "wholesale_price"}
    lowest = contract.model_validate(given | {term: low for term, (low, _) in own.items()})
    with located("choose"):
        contract.model_validate(given | {term: high for term, (_, high) in own.items()})
    return lowest


class SupplierTable(Settings):
    """The supplier and his yield. His policy's and his contract's keys stand beside these."""

    policy: SupplierPolicy
    contract: str = "wholesale"
    wholesale_price: NonNegative | None = None
    modularity: Modularity | None = None
    salvage: Number | None = None
    """What the supplier gets for a leftover; 0 where he takes leftovers back and none is given."""
    yield_rate: FixedOrRandom = Constant(value=1)
    """The share of an order that is delivered: a number, or a distribution drawn each season."""
    noise: Annotated[Noise | None, BeforeValidator(Noise.parse)] = None
    """Choice noise on his wholesale price: one table."""
    #: The contract that `contract` names, with its own terms.
    terms: Contract = supplied()

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        given = data.pop("policy", "fixed")
        if isinstance(given, SupplierPolicy):
            data = given.to_dict(portable=False) | data
            given = data.pop("policy")
        member, contract = SupplierPolicy.named(given), Contract.named(data.get("contract", "wholesale"))
        policy_keys = {key: data.pop(key) for key in member.field_names() if key in data}
        _refuse_idle_biases(data, member)
        if isinstance(data.get("noise"), list | tuple):
            raise KeyProblem("noise", "must be one table for a supplier, not a list")
        terms = {
            key: data.pop(key)
            for key in list(data)
            if key in contract.field_names() or Contract.owner_of(key)
        }
        terms = {key: value for key, value in terms.items() if value is not None}
        _refuse_foreign_terms(terms, contract)
        known = [*cls.field_names(), *member.field_names(), *contract.field_names()]
        refuse_unknown(data, known, f" for supplier policy {member.label!r}")
        if "contract" in data:
            data["contract"] = contract.label
        policy = _with_price_bounds(member.model_validate(policy_keys), data.get("modularity"))
        return data | {"policy": policy, "terms": _terms(contract, terms, policy)}

    def __getattr__(self, key: str) -> Any:
        """A contract's term, such as `buyback_price`, reads like one of the supplier's keys."""
        if key.startswith("_") or not Contract.owner_of(key):
            raise AttributeError(f"the supplier has no key {key!r}")
        return None if key in self.chosen else getattr(self.terms, key, None)

    @property
    def chosen(self) -> dict[str, tuple[float, float]]:
        """The bounds of the terms that the supplier chooses."""
        return self.policy.chosen_terms()

    @property
    def price(self) -> float | None:
        """The wholesale price that the scenario gives, outright or through the modularity level."""
        if self.modularity is None or self.modularity.level is None:
            return self.wholesale_price
        return self.modularity.price_at(self.modularity.level)

    def chosen_level(self, price: float) -> float | None:
        """The modularity level that sets a price, where he chooses the level."""
        if self.modularity is None or self.modularity.level is not None:
            return None
        return (price - self.modularity.base_price) / self.modularity.price_per_level

    @property
    def highest_price(self) -> float | None:
        """The wholesale price, or the upper bound of his choice of it. None if he has a free hand."""
        return self.chosen["wholesale_price"][1] if "wholesale_price" in self.chosen else self.price

    @property
    def price_key(self) -> str:
        return "wholesale_price" if self.modularity is None else "modularity"

    @property
    def own_salvage(self) -> float | None:
        """What a leftover is worth in his hands, or None if he never handles one."""
        return 0.0 if self.salvage is None and self.terms.takes_leftovers else self.salvage

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.wholesale_price is not None and self.modularity is not None:
            raise ValueError("give either wholesale_price or modularity, not both: modularity sets the price")
        lacks_level = self.modularity is not None and self.modularity.level is None
        if lacks_level and not self.policy.chooses_modularity:
            raise KeyProblem("modularity.level", "is required, unless choose has bounds for modularity")
        if self.policy.takes_price and self.price is None:
            raise KeyProblem(
                "wholesale_price", f"is required by policy {self.policy.label!r}, unless modularity sets it"
            )
        if not self.policy.takes_price and self.price is not None:
            advice = 'Use policy = "fixed"' + (
                "" if self.policy.is_built_in() else ", or subclass nv.FixedTerms"
            )
            raise KeyProblem(
                self.price_key, f"cannot be given: policy {self.policy.label!r} sets the price. {advice}"
            )
        if self.highest_price is not None:
            self.terms.at_price(self.highest_price).check()
        check_share(self.yield_rate, "yield_rate")
        if not self.yield_rate.mean > 0:
            raise KeyProblem("yield_rate", "must be above 0")
        return self

    def build_contract(self, cost: float) -> Contract:
        """The terms as given. A price or term that he chooses is a placeholder."""
        price = cost if self.price is None else self.price
        return self.terms.replaced(
            {"wholesale_price": price, "cost": cost, "salvage": self.own_salvage or 0.0}
        )

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys, terms = super().to_dict(portable), self.terms.to_dict(portable)
        member = terms.pop("contract")
        if not self.terms.is_built_in():
            keys["contract"] = member
        return keys.pop("policy") | keys | {term: terms[term] for term in terms if term not in self.chosen}
