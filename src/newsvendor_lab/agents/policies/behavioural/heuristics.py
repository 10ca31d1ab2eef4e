"""Rules of thumb."""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ....environments.arrays import Array, Quantities
from ....parts.settings import Hint, KeyProblem, NonNegative, Number, Share
from ....theory.dynamics.steady_state import SteadyState
from ....theory.players import Standing
from ...observation import Observation
from ...policy import Policy, Randomizing, has_method


class Chasing(Policy, name="chasing"):
    """Starts at mean demand, then moves each order part of the way toward the last demand seen.

        order = q + rate × (D − q)

    Here q is her last order, and D is the last demand that she saw.

    Schweitzer and Cachon (2000).
    """

    guided_by = "demand"
    rate: Annotated[Share | None, Hint(0.3)] = None
    """The share of the gap that she closes. It is required unless both of the other rates are given."""
    surplus_rate: Annotated[Share | None, Hint(same_as="rate")] = None
    """Replaces rate after she ordered more than the demand."""
    shortage_rate: Annotated[Share | None, Hint(same_as="rate")] = None
    """Replaces rate after she ordered less than the demand."""

    @model_validator(mode="after")
    def _has_both_rates(self) -> Self:
        if self.rate is None and None in (self.surplus_rate, self.shortage_rate):
            raise KeyProblem("rate", "is required, unless both surplus_rate and shortage_rate are given")
        return self

    @classmethod
    def also_required(cls, stated: Collection[str]) -> tuple[str, ...]:
        """The optional keys that she cannot do without if only those `stated` have values."""
        return () if "surplus_rate" in stated and "shortage_rate" in stated else ("rate",)

    def _rates(self) -> tuple[Any, Any]:
        """Her rates after a surplus and after a shortage."""
        down = self.rate if self.surplus_rate is None else self.surplus_rate
        up = self.rate if self.shortage_rate is None else self.shortage_rate
        return down, up

    def order(self, seen: Observation) -> Quantities:
        if seen.is_first_season:
            return seen.mean_demand
        gap = seen.last_demand - seen.last_order
        down, up = self._rates()
        rate = down if down is up else np.where(gap < 0, down, up)
        return seen.last_order + rate * gap

    def expected_step(self, at: SteadyState) -> float:
        down, up = self._rates()
        if down == up == 0:
            return at.mean_demand - at.order
        if down == up:
            return up * (at.mean_seen_demand - at.order)
        surplus = at.expect(lambda outcome: np.maximum(at.order - outcome.demand, 0), kinks=[at.order])
        shortage = at.mean_seen_demand - at.order + surplus
        return up * shortage - down * surplus


class Inertia(Randomizing, name="inertia"):
    """Starts at mean demand, then either repeats her last order or moves toward the last demand seen.

        order = q with the probability stickiness, and otherwise q + rate × (D − q)

    Here q is her last order, and D is the last demand that she saw.
    """

    guided_by = "demand"
    stickiness: Share = 0.3
    """The probability that she repeats her last order."""
    rate: Share = 0.5
    """The share of the gap to the last demand that she closes when she moves."""

    def choices(self, seen: Observation) -> tuple[Array, Array]:
        """The repeated order, then the moved one."""
        orders, probabilities = np.empty((2, 2, seen.size))
        orders[0] = seen.mean_demand if seen.is_first_season else seen.last_order
        orders[1] = Chasing.model_construct(rate=self.rate).order(seen)
        probabilities[0], probabilities[1] = self.stickiness, 1 - self.stickiness
        return orders, probabilities

    def expected_step(self, at: SteadyState) -> float:
        return Chasing.model_construct(rate=(1 - self.stickiness) * self.rate).expected_step(at)


class Imitation(Policy, name="imitation"):
    """Starts at mean demand, then moves toward the order of the most profitable rival, if he beat her.

        order = q + rate × (b − q)

    Here q is her last order, and b is the last order of whoever made the most profit, herself included.

    Among equally profitable rivals she takes the first. Vega-Redondo (1997).
    """

    needs: ClassVar[frozenset[str]] = frozenset({"rivals"})
    guided_by = "payoffs"
    rate: Share = 1
    """The share of the gap to his order that she closes."""

    def order(self, seen: Observation) -> Quantities:
        if seen.is_first_season:
            return seen.mean_demand
        best = np.vstack([seen.last_profit, seen.last_rival_profits]).argmax(axis=0)
        model = np.vstack([seen.last_order, seen.last_rival_orders])[best, np.arange(seen.size)]
        return (1 - self.rate) * seen.last_order + self.rate * model


class Fixed(Policy, name="fixed"):
    """Places the same order in every season.

    order = the key `order`, whatever she has seen
    """

    guided_by = "nothing"
    quantity: Annotated[NonNegative, Field(alias="order", title="fixed order"), Hint(1, times="order")]
    """The order."""
    decisions: dict[str, Number] | None = None
    """Her answers to what the market's rules ask besides, such as { price = 12 }."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        """The scale on which a fit searches for the order, given the price and mean demand."""
        return {"order": demand / 2}

    def order(self, seen: Observation) -> Quantities:
        return self.quantity

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        return (self.decisions or {}).get(name, super().answer(name, seen))

    def may_answer(self, name: str) -> bool:
        return name in (self.decisions or {}) or has_method(self, name) or not self.still_vouches("player")

    def player(self) -> Standing | float:
        return Standing(self.quantity, tuple(self.decisions.items())) if self.decisions else self.quantity
