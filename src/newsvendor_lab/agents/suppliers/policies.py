"""How the supplier sets his terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...environments.accounts import Outcome
from ...environments.arrays import Array, Quantities
from ...environments.contracts import Contract
from ...environments.market import Market
from ...errors import PolicyError
from ...parts.registry import Part
from ...parts.settings import KeyProblem, Number, supplied
from ...theory.equilibria.game import Game
from ...theory.players import utility_of
from ...theory.supplier.stackelberg import Offer, best_offer
from ...theory.supplier.view import SupplierView
from ..policies.learners import HeldBelief, HeldPreference
from ..policy import answer_by_method, has_method
from .price_learning import PriceLearner

NO_TERMS = "his terms come from outside: use nv.parallel_env or nvlab class"


@dataclass
class SupplierObservation:
    """What the supplier knows when he sets his terms. Arrays have one entry per replication.

    The `last_` values are None in the first season.

    The model makes it, and hands it to his policy. This supplier asks 4, and then his last price plus 1:

    >>> class Creeping(nv.SupplierPolicy):
    ...     def price(self, seen: nv.SupplierObservation):
    ...         return 4 if seen.is_first_season else seen.last_price + 1
    >>> game = {"market": market, "supplier": {"policy": Creeping}, "retailers": [{"policy": "rational"}]}
    >>> nv.run(game | {"seasons": 3, "replications": 1}, keep="panel").panel["wholesale_price"].tolist()
    [4.0, 5.0, 6.0]
    """

    #: The number of replications.
    size: int
    #: His own random stream. Draw from nothing else, or runs will not repeat.
    rng: np.random.Generator
    #: The scenario's terms other than the price, with his own cost and salvage value.
    contract: Contract
    #: From the lowest wholesale price that could pay, to what a sale is worth to a retailer.
    price_range: tuple[float, float]
    #: The season that he is about to set terms for, from 1.
    season: int = 1
    #: The wholesale price that he asked, after any noise.
    last_price: Array | None = None
    #: Shape (retailers, size).
    last_orders: Array | None = None
    #: Shape (retailers, size), true where she declined.
    last_refusals: Any = None
    #: His own profit.
    last_profit: Array | None = None
    #: The policy's own notes. They last from season to season.
    memory: dict[str, Any] = field(default_factory=dict)
    #: The terms that he offered, after any noise.
    last_contract: Contract | None = None
    #: His profit, with the retailers' stock, demand, sales, leftover and shortage summed.
    last_outcome: Outcome | None = None
    #: The public rules: everybody's demand distribution and prices, the allocation, the yield.
    market: Market | None = None
    #: What the market's rules have shown him this season, by name; each (retailers, size).
    signals: dict[str, Array] = field(default_factory=dict)
    #: His latest answers to what the rules ask of him, by name.
    decisions: dict[str, Array] = field(default_factory=dict)

    @property
    def is_first_season(self) -> bool:
        return self.last_price is None


class SupplierPolicy(Part):
    """How the supplier sets his terms. Subclass it with `name=`, and declare its parameters as fields.

    Define `terms` to set any terms each season, or `price` to set the wholesale price alone. One call decides
    for all replications at once. State belongs in `seen.memory`. Terms that stand come from `offer`.

    A supplier who raises his price from 4 by 1 each season:

    >>> class Creeping(nv.SupplierPolicy):
    ...     def price(self, seen):
    ...         return 3 + seen.season
    >>> game = {"market": market, "supplier": {"policy": Creeping}, "retailers": [{"policy": "rational"}]}
    >>> panel = nv.run(game | {"seasons": 3, "replications": 1}, keep="panel").panel
    >>> panel["order"].round(4).tolist()  # 100 (10 - w) / 10
    [60.0, 50.0, 40.0]
    """

    registry: ClassVar[dict[str, Any]] = {}
    tag = "policy"
    family = "supplier policy"
    reserved = frozenset(
        {"policy", "contract", "wholesale_price", "modularity", "salvage", "yield_rate", "noise"}
    )
    #: Whether the scenario gives the wholesale price.
    takes_price: ClassVar[bool] = False
    #: Whether he foresees the retailers' orders. One who is indifferent then orders what he would wish.
    anticipates: ClassVar[bool] = False
    #: Where his terms come from, if not from his own code: "outside", or a "language model".
    decided_by: ClassVar[str | None] = None

    @property
    def has_standing_offer(self) -> bool:
        """Whether he sets his terms in advance, so that theory knows them."""
        return type(self).offer is not SupplierPolicy.offer

    @property
    def may_vary_terms(self) -> bool:
        """Whether he may set more than the wholesale price anew in each season."""
        return type(self).terms is not SupplierPolicy.terms

    @property
    def chooses_modularity(self) -> bool:
        """Whether he sets the wholesale price by choosing the modularity level."""
        return False

    @property
    def is_empirical(self) -> bool:
        """Whether his terms come from simulating the retailers, in place of `offer`."""
        return False

    def chosen_terms(self) -> dict[str, tuple[float, float]]:
        """The terms that he chooses, with their bounds."""
        return {}

    def view(self) -> SupplierView:
        """His belief, preference and reasoning, as theory needs them."""
        return SupplierView()

    def trial_offers(self) -> int:
        """The number of offers with which he experiments before he settles."""
        return 0

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer | None:
        """The terms that stand for as long as the game does, or None if he prices season by season."""
        return None

    def answer(self, name: str, seen: SupplierObservation) -> Quantities | None:
        """His answer to what a rule asks of him, from his method of that name. None leaves the default."""
        return answer_by_method(self, name, seen)

    def may_answer(self, name: str) -> bool:
        """Whether `answer` may give anything but None. Theory then cannot foresee it."""
        return has_method(self, name) or type(self).answer is not SupplierPolicy.answer

    def terms(self, seen: SupplierObservation) -> Mapping[str, Quantities]:
        """This season's wholesale_price and any other terms, each one number or of shape (seen.size,)."""
        return {"wholesale_price": self.price(seen)}

    def price(self, seen: SupplierObservation) -> Quantities:
        """This season's wholesale price: one number, or an array of shape (seen.size,)."""
        raise NotImplementedError("define terms, price or offer; or subclass nv.FixedTerms")

    def learn(self, seen: SupplierObservation) -> None:
        """Takes in a season's orders and refusals."""


class _Believing(SupplierPolicy):
    belief: HeldBelief = None
    """How he sees each retailer's demand: a table such as { kind = "overconfident", alpha = 0.4 }."""
    reasoning: Literal["aware", "naive"] = "aware"
    """Aware: he foresees the retailers' biases. Naive: he takes them to want profit under his belief."""

    def view(self) -> SupplierView:
        return SupplierView(self.belief, None, self.reasoning == "naive")


class _Choosing(SupplierPolicy):
    choose: dict[str, tuple[Number, Number]] = {}  # noqa: RUF012
    """Bounds, [low, high], for wholesale_price or modularity, and for the other terms that he chooses."""
    #: The wholesale prices at the bounds of the modularity level, if he chooses that.
    price_bounds: tuple[float, float] | None = supplied()

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        for term, (low, high) in self.choose.items():
            if low > high:
                raise KeyProblem(f"choose.{term}", f"the range is reversed: {low:g} is above {high:g}")
            if low < 0 and term in ("wholesale_price", "modularity"):
                raise KeyProblem(f"choose.{term}", f"must be at least 0, not {low:g}")
        return self

    @property
    def chooses_modularity(self) -> bool:
        return "modularity" in self.choose

    def chosen_terms(self) -> dict[str, tuple[float, float]]:
        if self.price_bounds is None:
            return self.choose
        others = {term: bounds for term, bounds in self.choose.items() if term != "modularity"}
        return others | {"wholesale_price": self.price_bounds}


class FixedTerms(_Believing, name="fixed"):
    """Offers the terms that the scenario gives.

        wholesale price = the key `wholesale_price`, in every season

    Subclass it for a supplier who only answers what a rule asks of him:

    >>> class Building(nv.FixedTerms):
    ...     def capacity(self, seen):
    ...         return 80
    >>> supplier = {"policy": Building, "wholesale_price": 4}
    >>> chain = {"market": market, "supplier": supplier, "retailers": [{"policy": "rational"}]}
    >>> nv.solve(chain).orders.round()
    array([60.])
    """

    takes_price = True

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer:
        return Offer(contract)


class Stackelberg(_Believing, _Choosing, name="stackelberg"):
    """Foresees how the retailers respond, and offers the terms that are worth most to him.

        terms = argmax over w of E u(w, q(w))

    Here w is the wholesale price and any other terms that he chooses, q(w) is the retailers' equilibrium
    orders under them, and u is his utility. By default u is his profit, which under a plain wholesale price
    with a sure yield is (w − c) Σ q(w), for his unit cost c.

    Lariviere and Porteus (2001); Li and Li (2022).
    """

    anticipates = True
    reasoning: Literal["aware", "naive", "empirical"] = "aware"  # type: ignore[assignment]
    """Aware: he foresees the retailers' biases. Naive: he takes them to want profit under his belief.
    Empirical: he simulates them at each offer."""
    preference: HeldPreference = None
    """A table such as { kind = "risk_averse", risk_aversion = 0.1 }; profit by default."""

    @property
    def is_empirical(self) -> bool:
        return self.reasoning == "empirical"

    def view(self) -> SupplierView:
        return SupplierView(self.belief, self.preference, self.reasoning == "naive")

    def offer(self, game: Game, contract: Contract, near: Contract | None = None) -> Offer:
        return best_offer(game, contract, self.chosen_terms(), near, self.view())


class ExternalSupplier(_Choosing, name="external"):
    """Takes his wholesale price, and the terms in `choose`, from `nv.parallel_env` or a class.

    terms = those that are given for the season; there is no rule
    """

    decided_by = "outside"

    def terms(self, seen: SupplierObservation) -> Mapping[str, Quantities]:
        if "terms" not in seen.memory:
            raise PolicyError(NO_TERMS)
        return seen.memory["terms"]

    def answer(self, name: str, seen: SupplierObservation) -> Quantities | None:
        return seen.memory.get("decisions", {}).get(name)


def _prices_and_terms(seen: SupplierObservation) -> tuple[object, Contract]:
    return seen.market and seen.market.prices, seen.contract


class Learning(SupplierPolicy, name="learning"):
    """Tries wholesale prices, learns from the orders and refusals that they bring, and keeps the best.

        wholesale price = argmax over the tried prices w of m(w)

    Here m(w) is his mean utility at w, smoothed over nearby prices where results are noisy. He keeps that
    price after `trials` offers. `PriceLearner` says which prices he tries.

    He knows neither the demand distribution nor the retailers' policies, so he does not notice a change of
    those. If the prices or his terms change, his earlier results no longer hold, and he starts anew.
    """

    trials: Annotated[int, Field(ge=1)] = 200
    """The number of offers after which he keeps his price. Without noise he finds it much sooner."""
    preference: HeldPreference = None
    """A table such as { kind = "loss_averse", loss_aversion = 2 }; profit by default."""

    def view(self) -> SupplierView:
        return SupplierView(preference=self.preference)

    def trial_offers(self) -> int:
        return self.trials

    @staticmethod
    def _starts_anew(seen: SupplierObservation) -> bool:
        """Whether he has yet to search at these prices and terms, and over the whole of this range."""
        if "searched" not in seen.memory:
            return True
        stated, (low, high) = seen.memory["searched"]
        return stated != _prices_and_terms(seen) or seen.price_range[0] < low or seen.price_range[1] > high

    def price(self, seen: SupplierObservation) -> Quantities:
        memory = seen.memory
        if self._starts_anew(seen):
            memory["search"] = PriceLearner(seen.size, *seen.price_range, seen.contract.cost)
            memory["searched"] = _prices_and_terms(seen), seen.price_range
        if "search" in memory and memory["search"].trials >= self.trials:
            memory["price"] = memory.pop("search").best()
        return memory["search"].next() if "search" in memory else memory["price"]

    def learn(self, seen: SupplierObservation) -> None:
        if "search" in seen.memory and seen.last_outcome is not None:
            ordered, refusals = np.array([seen.last_orders, seen.last_refusals]).sum(axis=1)
            seen.memory["search"].record(ordered, utility_of(self.preference, seen.last_outcome), refusals)
