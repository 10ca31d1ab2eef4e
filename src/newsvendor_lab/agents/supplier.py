"""The Mesa supplier. Every quantity that he holds has one entry per replication."""

from collections.abc import Sequence

import mesa
import numpy as np

from ..environments.accounts import Outcome, Prices
from ..environments.arrays import Array, Flags
from ..environments.contracts import Contract
from ..errors import PolicyError
from ..theory.stackelberg import Offer
from .retailer import checked, guarded
from .supplier_policies import SupplierObservation, SupplierPolicy


class Supplier(mesa.Agent):  # type: ignore[misc]
    """Offers the same terms to all retailers. `contract` is None while he makes no offer."""

    def __init__(self, model: mesa.Model, policy: SupplierPolicy, seen: SupplierObservation) -> None:
        super().__init__(model)
        self.name, self.policy, self.seen = "supplier", policy, seen
        self.contract: Contract | None = None
        self.profit: Array = np.zeros(seen.size)
        self._who = f"the supplier's policy {policy.label!r}"

    def decide(self, standing: Offer | None, owns: Sequence[Prices]) -> None:
        """Sets `contract`: the standing offer if there is one, or else at his policy's price."""
        if standing is not None:
            self.contract = standing.contract
            return
        seen = self.seen
        price = guarded(self._who, seen.season, self.policy.price, seen)
        price = checked(self._who, seen.season, "price", price, seen.size)
        salvage = max(seen.contract.faced(own).salvage for own in owns)
        if price.min() <= salvage:
            raise PolicyError(
                f"{self._who} asked {price.min():g} in season {seen.season}, no more than a leftover fetches"
            )
        self.contract = seen.contract.at_price(np.broadcast_to(price, seen.size).astype(float))

    def remove(self) -> None:
        """He leaves the model, and makes no more offers."""
        super().remove()
        self.contract = None

    def settle(
        self, owns: Sequence[Prices], outcomes: Sequence[Outcome], orders: Array, refusals: Flags
    ) -> None:
        """Takes his profit, and learns from it and from `orders` and `refusals`, each (n, size)."""
        seen, contract = self.seen, self.contract
        seen.season += 1
        if contract is None:
            self.profit = np.zeros(seen.size)
            return
        self.profit = np.sum(
            [contract.supplier_profit(*pair) for pair in zip(owns, outcomes, strict=True)], axis=0
        )
        seen.last_price = np.broadcast_to(contract.wholesale_price, seen.size)
        seen.last_orders, seen.last_refusals, seen.last_profit = orders, refusals, self.profit
        guarded(self._who, seen.season - 1, self.policy.learn, seen)
