"""The [supplier] table of a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..agents.supplier_policies import SupplierPolicy
from ..environments.contracts import CONTRACTS, Contract
from ..environments.distributions.specs import Constant, FixedOrRandom
from ..parts.settings import KeyProblem, NonNegative, Number, Settings, Share, refuse_unknown
from .market_table import check_share


class Modularity(Settings):
    """Sets the wholesale price to base_price + price_per_level x level."""

    level: NonNegative
    base_price: NonNegative
    price_per_level: NonNegative


class SupplierTable(Settings):
    """The supplier, his contract and his yield. The policy's parameters stand beside these keys."""

    policy: SupplierPolicy
    contract: Literal["wholesale", "buyback", "cooperation", "revenue_sharing"] = "wholesale"
    wholesale_price: NonNegative | None = None
    modularity: Modularity | None = None
    buyback_price: NonNegative | None = None
    salvage_share: Share | None = None
    """The supplier's share of the gain from salvaging together."""
    revenue_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The supplier's share of the revenue from sales."""
    salvage: Number | None = None
    """What the supplier gets for a leftover; 0 where he takes leftovers back and none is given."""
    yield_rate: FixedOrRandom = Constant(value=1)
    """The share of an order that is delivered: a number, or a distribution drawn each season."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        given = data.pop("policy", "fixed")
        if isinstance(given, SupplierPolicy):
            data = given.to_dict(portable=False) | data
            given = data.pop("policy")
        member = SupplierPolicy.named(given)
        refuse_unknown(
            data, {*cls.model_fields, *member.field_names()}, f" for supplier policy {member.label!r}"
        )
        keys = {key: data.pop(key) for key in list(data) if key not in cls.model_fields}
        return data | {"policy": member.model_validate(keys)}

    @property
    def chosen(self) -> dict[str, tuple[float, float]]:
        """The bounds of the terms that the supplier chooses."""
        return getattr(self.policy, "choose", {})

    @property
    def price(self) -> float | None:
        """The wholesale price that the scenario gives, outright or through the modularity level."""
        m = self.modularity
        return self.wholesale_price if m is None else m.base_price + m.price_per_level * m.level

    @property
    def price_key(self) -> str:
        return "wholesale_price" if self.modularity is None else "modularity"

    @property
    def own_salvage(self) -> float | None:
        """What a leftover is worth in his hands, or None if he never handles one."""
        return 0.0 if self.salvage is None and self.contract in ("buyback", "cooperation") else self.salvage

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.wholesale_price is not None and self.modularity is not None:
            raise ValueError("give either wholesale_price or modularity, not both: modularity sets the price")
        own_term = CONTRACTS[self.contract][1]
        for contract, (_, term) in CONTRACTS.items():
            given = term is not None and (getattr(self, term) is not None) + (term in self.chosen)
            if term and term != own_term and given:
                raise KeyProblem(
                    term, f'is not a term of contract = "{self.contract}"; it belongs to "{contract}"'
                )
            if term and term == own_term and given != 1:
                reason = (
                    "is also in choose; give it or choose it"
                    if given
                    else f'is required by contract = "{contract}"'
                )
                raise KeyProblem(term, reason)
        if self.policy.takes_price and self.price is None:
            raise KeyProblem(
                "wholesale_price", f"is required by policy {self.policy.label!r}, unless modularity sets it"
            )
        if not self.policy.takes_price and self.price is not None:
            raise KeyProblem(
                self.price_key,
                f'cannot be given: policy {self.policy.label!r} sets the price. Use policy = "fixed"',
            )
        lowest_buyback = self.chosen.get("buyback_price", (self.buyback_price,))[0]
        highest_price = self.chosen.get("wholesale_price", (self.price,))[-1]
        if lowest_buyback is not None and highest_price is not None and lowest_buyback >= highest_price:
            raise KeyProblem(
                "buyback_price", f"({lowest_buyback:g}) must be below wholesale_price ({highest_price:g})"
            )
        check_share(self.yield_rate, "yield_rate")
        if not self.yield_rate.build().mean > 0:
            raise KeyProblem("yield_rate", "must be above 0")
        return self

    def build_contract(self, cost: float) -> Contract:
        """The terms as given. A price or term that he chooses is a placeholder."""
        kind, term = CONTRACTS[self.contract]
        terms = [] if term is None else [self.chosen.get(term, (getattr(self, term),))[0]]
        return kind(cost if self.price is None else self.price, cost, self.own_salvage or 0.0, *terms)

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys = super().to_dict(portable)
        return keys.pop("policy") | keys
