"""How the supplier sets his terms."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..environments.arrays import Array, Quantities
from ..environments.contracts import Contract
from ..parts.registry import Part
from ..parts.settings import KeyProblem, NonNegative
from ..theory.game import Game
from ..theory.stackelberg import Offer, best_offer
from .price_search import PriceSearch


@dataclass
class SupplierObservation:
    """What a supplier who learns knows. Arrays have one entry per replication.

    The `last_` values are None in the first season.
    """

    size: int
    rng: np.random.Generator
    #: The terms other than the price, with his own cost and salvage value.
    contract: Contract
    #: From the lowest wholesale price that could pay, to what a sale is worth to a retailer.
    price_range: tuple[float, float]
    season: int = 1
    last_price: Array | None = None
    #: Shape (retailers, size).
    last_orders: Array | None = None
    #: Shape (retailers, size), true where she declined.
    last_refusals: Any = None
    #: His own profit.
    last_profit: Array | None = None
    memory: dict[str, Any] = field(default_factory=dict)


class SupplierPolicy(Part):
    """Either sets its terms in advance, in `offer`, or sets a wholesale price each season, in `price`."""

    registry: ClassVar[dict[str, Any]] = {}
    tag = "policy"
    family = "supplier policy"
    #: Whether the scenario gives the wholesale price.
    takes_price: ClassVar[bool] = False
    #: Whether he foresees the retailers' orders. One who is indifferent then orders what he would wish.
    anticipates: ClassVar[bool] = False

    @property
    def has_standing_offer(self) -> bool:
        """Whether he sets his terms in advance, so that theory knows them."""
        return type(self).offer is not SupplierPolicy.offer

    def chosen_terms(self) -> dict[str, tuple[float, float]]:
        """The terms that he chooses, with their bounds."""
        return {}

    def trial_offers(self) -> int:
        """The number of offers with which he experiments before he settles."""
        return 0

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer | None:
        """The terms that stand for as long as the game does, or None if he prices season by season."""
        return None

    def price(self, seen: SupplierObservation) -> Quantities:
        """This season's wholesale price: one number, or an array of shape (seen.size,)."""
        raise NotImplementedError("a supplier policy must define offer or price")

    def learn(self, seen: SupplierObservation) -> None:
        """Takes in a season's orders and refusals."""


class FixedTerms(SupplierPolicy, name="fixed"):
    """Offers the terms that the scenario gives."""

    takes_price = True

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer:
        return Offer(contract)


class Stackelberg(SupplierPolicy, name="stackelberg"):
    """Foresees how the retailers, with their biases, respond, and offers the terms that earn him most.

    Lariviere and Porteus (2001); Li and Li (2022).
    """

    anticipates = True
    choose: dict[str, tuple[NonNegative, NonNegative]] = {}  # noqa: RUF012
    """Bounds, [low, high], for wholesale_price and for the contract's own term, which he then chooses too."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        for term, (low, high) in self.choose.items():
            if low > high:
                raise KeyProblem(f"choose.{term}", f"the range is reversed: {low:g} is above {high:g}")
        return self

    def chosen_terms(self) -> dict[str, tuple[float, float]]:
        return self.choose

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer:
        return best_offer(game, contract, self.choose, near)


class Learning(SupplierPolicy, name="learning"):
    """Tries wholesale prices, learns from the orders and refusals that they bring, and keeps the best.

    He knows neither the demand distribution nor the retailers' policies.
    """

    trials: Annotated[int, Field(ge=1)] = 200
    """The number of offers after which he keeps his price. Without noise he finds it much sooner."""

    def trial_offers(self) -> int:
        return self.trials

    def price(self, seen: SupplierObservation) -> Quantities:
        memory = seen.memory
        if not memory:
            memory["search"] = PriceSearch(seen.size, *seen.price_range, seen.contract.cost)
        if "search" in memory and memory["search"].trials >= self.trials:
            memory["price"] = memory.pop("search").best()
        return memory["search"].next() if "search" in memory else memory["price"]

    def learn(self, seen: SupplierObservation) -> None:
        if "search" in seen.memory:
            ordered, refusals = np.array([seen.last_orders, seen.last_refusals]).sum(axis=1)
            seen.memory["search"].record(ordered, seen.last_profit, refusals)
