"""The terms between the supplier and the retailers. Both firms pay only for delivered units."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field, SkipValidation

from ..parts.registry import Part
from ..parts.settings import KeyProblem, NonNegative, Share, supplied
from .accounts import Outcome, Prices
from .arrays import Array, Quantities

#: How far a range of terms stops short of an end that is not allowed, as a share of it.
OPEN_END = 1e-7


class Contract(Part):
    """She pays the wholesale price for each unit. Subclass it with `name=`, and declare terms as fields.

    In the methods, `own` is the retailer's own prices. A term may be an array over replications.
    """

    registry: ClassVar[dict[str, Any]] = {}
    tag = "contract"
    family = "contract"
    reserved = frozenset({"contract", "policy", "modularity", "yield_rate", "choose"})
    #: Whether the supplier ever handles a leftover, so that his salvage value matters.
    takes_leftovers: ClassVar[bool] = False

    #: The wholesale price w, and the supplier's own unit cost and salvage value.
    wholesale_price: SkipValidation[Quantities] = supplied(0.0)
    cost: float = supplied(0.0)
    salvage: float = supplied(0.0)

    def refund(self, own: Prices) -> float | None:
        """What the supplier pays for each leftover that he takes back, or None if she keeps them."""
        return None

    def commission(self, own: Prices) -> float:
        """What the supplier takes from each sale."""
        return 0.0

    def check(self) -> None:
        """Raises KeyProblem if the terms make no sense at this wholesale price."""

    def lowest_price(self) -> float:
        """The wholesale price must lie above this for `check` to pass."""
        return 0.0

    def term_range(self, term: str, owns: Sequence[Prices]) -> tuple[float, float]:
        """The values of a term that contract design tries, while the others stay as they are."""
        parameter = self.parameters()[term]
        inward = OPEN_END * (parameter.high - parameter.low)
        low_is_open, high_is_open = parameter.open_ends
        return parameter.low + inward * low_is_open, parameter.high - inward * high_is_open

    @classmethod
    def idle_value(cls, term: str) -> float:
        """A value of a term at which it does nothing, and so goes with any wholesale price."""
        return cls.parameters()[term].low

    def terms(self) -> dict[str, Any]:
        """The wholesale price and the contract's own terms, by key."""
        own = {key: getattr(self, name) for key, name in self.field_names().items()}
        return {"wholesale_price": self.wholesale_price} | own

    def at_price(self, wholesale_price: Quantities) -> "Contract":
        return self.replaced({"wholesale_price": wholesale_price})

    def faced(self, own: Prices) -> Prices:
        """The prices that the retailer faces under these terms."""
        refund = self.refund(own)
        salvage = own.salvage if refund is None else refund
        return Prices(own.price - self.commission(own), self.wholesale_price, salvage, own.shortage_penalty)

    def supplier_profit(self, own: Prices, outcome: Outcome) -> Array:
        """What the supplier makes on one retailer's outcome."""
        profit = (self.wholesale_price - self.cost) * outcome.stock + self.commission(own) * outcome.sales
        refund = self.refund(own)
        return profit if refund is None else profit + (self.salvage - refund) * outcome.leftover


class Wholesale(Contract, name="wholesale"):
    """She pays the wholesale price for each unit, and salvages her own leftovers."""


class Buyback(Contract, name="buyback"):
    """The supplier pays b for each leftover and salvages it, unless she can salvage it for more.

    Pasternack (1985).
    """

    takes_leftovers = True
    buyback_price: NonNegative
    """What the supplier pays for a leftover, b."""

    def refund(self, own: Prices) -> float | None:
        return self.buyback_price if self.buyback_price >= own.salvage else None

    def check(self) -> None:
        if self.buyback_price >= self.wholesale_price:
            reason = f"({self.buyback_price:g}) must be below wholesale_price ({self.wholesale_price:g})"
            raise KeyProblem("buyback_price", reason)

    def lowest_price(self) -> float:
        return self.buyback_price

    def term_range(self, term: str, owns: Sequence[Prices]) -> tuple[float, float]:
        return 0, (1 - OPEN_END) * float(self.wholesale_price)


class Cooperation(Contract, name="cooperation"):
    """The supplier salvages, where he does it better, and keeps the share lambda of the gain.

    Wang et al. (2015).
    """

    takes_leftovers = True
    salvage_share: Share
    """The supplier's share of the gain from salvaging together, lambda."""

    def refund(self, own: Prices) -> float | None:
        gain = self.salvage - own.salvage
        return own.salvage + (1 - self.salvage_share) * gain if gain > 0 else None

    def term_range(self, term: str, owns: Sequence[Prices]) -> tuple[float, float]:
        """A leftover must fetch less than it cost."""
        excess = self.salvage - float(self.wholesale_price)
        gains = [self.salvage - own.salvage for own in owns if self.salvage > own.salvage]
        return max([0, *(excess / gain + OPEN_END for gain in gains)]), 1

    @classmethod
    def idle_value(cls, term: str) -> float:
        return 1


class RevenueSharing(Contract, name="revenue_sharing"):
    """The supplier takes the share phi of the revenue from sales. Salvage stays hers."""

    revenue_share: Annotated[float, Field(ge=0, lt=1)]
    """The supplier's share of the revenue from sales, phi."""

    def commission(self, own: Prices) -> float:
        return self.revenue_share * own.price
