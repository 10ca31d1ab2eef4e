"""Preferences: how a retailer values the outcome of a season."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...environments.accounts import Outcome
from ...environments.arrays import Array
from ...errors import InputError
from ...parts.registry import Part
from ...parts.settings import LARGEST, Hint, NonNegative, Positive, Settings
from ...theory.players import Preferences

LossWeight = Annotated[float, Field(ge=1, le=LARGEST)]


class Preference(Part, Preferences):
    """How a retailer values outcomes. Subclass it with `name=`, and define `utility`.

    To rank whole gambles, define `value` instead. Its fields are its keys in a scenario. The preference is
    then solved as well as simulated. If each leftover hurts by 5, the overage cost rises from 2.5 to 7.5,
    which equals the underage cost, and she orders the median:

    >>> class Wasteless(nv.Preference):
    ...     pain: float = 5
    ...     def utility(self, outcome):
    ...         return outcome.profit - self.pain * outcome.leftover
    >>> thrifty = {"policy": "optimizer", "preference": Wasteless()}
    >>> round(float(nv.solve({"market": market, "retailers": [thrifty]}).orders[0]), 2)
    50.0
    """

    registry: ClassVar[dict[str, Any]] = {}
    family = "preference"

    @classmethod
    def __pydantic_init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        if "piecewise_linear" not in vars(cls) and vars(cls).keys() & {
            "utility",
            "value",
            "kinks",
            "reference",
        }:
            cls.piecewise_linear = False  # what held for its base's utility need not hold for its own
        if not cls.is_built_in():  # no check could prove the shape of a user's utility
            cls.concave_in_profit, cls.of_profit_alone, cls.may_reward_stock = False, False, True
        if cls.utility is Preferences.utility:
            if cls.value is not Preferences.value:
                cls.pointwise = False
            elif name is not None:
                raise InputError(f"preference {name!r} must define utility, or value")
        super().__pydantic_init_subclass__(name, **kwargs)


class Profit(Preference, name="profit"):
    """Utility is profit.

        u = π = p min(s, D) + v (s − D)⁺ − g (D − s)⁺ − c s

    Here s is her stock, D her demand, p the price, c the unit cost, v the salvage value and g the shortage
    penalty. A contract may add a payment.
    """

    of_profit_alone: ClassVar[bool] = True
    linear: ClassVar[bool] = True

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit


class RegretKeys(Settings):
    """The key that the preference `regret` and the policy `regretful` share."""

    gamma: Annotated[NonNegative, Hint(0.25, times="price")]
    """The regret for each unit by which stock misses demand."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"gamma": price / 4}


class Regret(RegretKeys, Preference, name="regret"):
    """Utility is profit - gamma x abs(stock - demand).

        u = π − gamma |s − D|

    Here π is her profit, s her stock and D her demand. Gamma adds to both the underage and the overage cost,
    so it pulls her critical fractile toward one half.

    Schweitzer and Cachon (2000); Li and Li (2022).
    """

    linear: ClassVar[bool] = True

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit - self.gamma * (outcome.leftover + outcome.shortage)


class PsychologicalCosts(Preference, name="psychological_costs"):
    """Utility is profit - leftover_cost x leftover - stockout_cost x shortage.

        u = π − leftover_cost (s − D)⁺ − stockout_cost (D − s)⁺

    Here π is her profit, s her stock, D her demand, and x⁺ = max(x, 0).

    Ho, Lim and Cui (2010).
    """

    linear: ClassVar[bool] = True
    leftover_cost: NonNegative = 0
    """The felt cost of each unit left over."""
    stockout_cost: NonNegative = 0
    """The felt cost of each unit of demand that she cannot meet."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"leftover_cost": price / 4, "stockout_cost": price / 4}

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit - self.leftover_cost * outcome.leftover - self.stockout_cost * outcome.shortage


class LossAversion(Preference, name="loss_averse"):
    """Utility is profit, with a loss multiplied by loss_aversion.

        u = π if π ≥ 0, and λ π if π < 0

    Here π is her profit in a season, and λ is `loss_aversion`.

    Wang and Webster (2009).
    """

    of_profit_alone: ClassVar[bool] = True
    concave_in_profit: ClassVar[bool] = True
    piecewise_linear: ClassVar[bool] = True
    weighs_tails: ClassVar[bool] = False
    loss_aversion: LossWeight
    """Lambda, the weight on losses; 1 is neutral."""

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit + (self.loss_aversion - 1) * np.minimum(outcome.profit, 0)

    def marginal_weights(self, profit: Array, weights: Array) -> Array:
        return weights * (1 + (self.loss_aversion - 1) * (profit < 0))

    def weight_on_losses(self) -> float | None:
        return self.loss_aversion if self.is_built_in() else None  # a subclass may have another utility


class RiskAversion(Preference, name="risk_averse"):
    """Constant absolute risk aversion: utility is (1 - exp(-a x profit)) / a.

        u = (1 − exp(−a π)) / a,    certainty equivalent = −log E exp(−a π) / a

    Here π is her profit in a season, and a is `risk_aversion`.

    Gambles are ranked by their certainty equivalent, which is in money and does not overflow.
    """

    of_profit_alone: ClassVar[bool] = True
    concave_in_profit: ClassVar[bool] = True
    risk_aversion: Positive
    """The coefficient a, per unit of money."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"risk_aversion": 1 / (price * demand)}

    def utility(self, outcome: Outcome) -> Array:
        return -np.expm1(-self.risk_aversion * outcome.profit) / self.risk_aversion

    def _from_worst(self, profit: Array, weights: Array) -> tuple[Array, Array]:
        """The worst possible profit, and -a x each state's lead over it, which cannot overflow."""
        if not np.min(weights) > 0:
            profit = np.where(weights > 0, profit, np.inf)
        worst = profit.min(axis=-1, keepdims=True)
        return worst, self.risk_aversion * (worst - profit)

    def marginal_weights(self, profit: Array, weights: Array) -> Array:
        tilted = weights * np.exp(self._from_worst(profit, weights)[1])
        return tilted / tilted.sum(axis=-1, keepdims=True)

    def value(self, outcome: Outcome, weights: Array) -> Array:
        worst, exponent = self._from_worst(outcome.profit, weights)
        # Near 1 a mean of exponentials has lost the digits that its shortfall from 1 still has.
        shortfall = np.sum(weights * np.expm1(exponent), axis=-1, keepdims=True)
        logarithm = np.log1p(np.maximum(shortfall, -0.5))
        if shortfall.min() <= -0.5:
            mean = np.sum(weights * np.exp(exponent), axis=-1, keepdims=True)
            logarithm = np.where(shortfall > -0.5, logarithm, np.log(mean))
        return (worst - logarithm / self.risk_aversion)[..., 0]

    def kinks(self) -> tuple[float, ...]:
        return ()


class MeanVariance(Preference, name="mean_variance"):
    """A gamble is worth its mean profit - risk_aversion x the variance of its profit.

        value = E(π) − risk_aversion Var(π)

    Here π is her profit in a season.

    Lau (1980).
    """

    replaceable: ClassVar[bool] = True
    of_profit_alone: ClassVar[bool] = True
    risk_aversion: NonNegative
    """The weight on variance, per unit of money."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"risk_aversion": 1 / (price * demand)}

    def value(self, outcome: Outcome, weights: Array) -> Array:
        mean = np.sum(outcome.profit * weights, axis=-1, keepdims=True)
        variance = np.sum((outcome.profit - mean) ** 2 * weights, axis=-1, keepdims=True)
        return (mean - self.risk_aversion * variance)[..., 0]

    def kinks(self) -> tuple[float, ...]:
        return ()

    def integrand(self, outcome: Outcome) -> Array:
        return outcome.profit - self.risk_aversion * outcome.profit**2


class ConditionalValueAtRisk(Preference, name="cvar"):
    """A gamble is worth its mean profit in the worst seasons, which make up the share `tail` of all.

        value = max over t of t − E(t − π)⁺ / tail

    Here π is her profit in a season, and x⁺ = max(x, 0). The best t is the quantile `tail` of π.

    Rockafellar and Uryasev (2000); Gotoh and Takano (2007).
    """

    replaceable: ClassVar[bool] = True
    of_profit_alone: ClassVar[bool] = True
    concave_in_profit: ClassVar[bool] = True
    tail: Annotated[float, Field(gt=0, le=1)]
    """The share of seasons that count: 0.05 for a confidence level of 95%, and 1 for neutrality."""

    def marginal_weights(self, profit: Array, weights: Array) -> Array:
        """Each state's probability over `tail` if it is among the worst, and otherwise 0."""
        profit, weights = np.broadcast_arrays(profit, weights)
        worst_first = np.argsort(profit, axis=-1)
        ranked, counted = np.take_along_axis(weights, worst_first, axis=-1), np.empty(weights.shape)
        worse = np.cumsum(ranked, axis=-1) - ranked
        np.put_along_axis(counted, worst_first, np.clip(self.tail - worse, 0, ranked), axis=-1)
        return counted / self.tail

    def value(self, outcome: Outcome, weights: Array) -> Array:
        return np.sum(outcome.profit * self.marginal_weights(outcome.profit, weights), axis=-1)

    def kinks(self) -> tuple[float, ...]:
        return ()

    def kink_quantiles(self) -> tuple[float, ...]:
        return (self.tail,) if self.tail < 1 else ()


@dataclass(frozen=True)
class _SharedProfit(Preferences):
    """u = π + weight (π′ − π), for her profit π and her partner's π′."""

    linear: ClassVar[bool] = True
    weight: float

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit + self.weight * (outcome.partner_profit - outcome.profit)


class InequityAversion(Preference, name="inequity_averse"):
    """Utility is profit, less envy x what the trading partner makes more, less guilt x what he makes less.

        u = π − envy (π′ − π)⁺ − guilt (π − π′)⁺

    Here π is her profit, π′ is her partner's, and x⁺ = max(x, 0).

    Profits are compared season by season. A retailer's partner is the supplier, with what he made on her.
    The supplier's is the retailers together. Fehr and Schmidt (1999).
    """

    replaceable: ClassVar[bool] = True
    compares_profits: ClassVar[bool] = True
    piecewise_linear: ClassVar[bool] = True
    weighs_tails: ClassVar[bool] = False
    envy: NonNegative
    """Alpha, the loss from each unit of money by which the partner is ahead."""
    guilt: Annotated[float, Field(ge=0, lt=1)] = 0
    """Beta, the loss from each unit of money by which the partner is behind."""

    def utility(self, outcome: Outcome) -> Array:
        ahead = outcome.profit - outcome.partner_profit
        return outcome.profit - self.envy * np.maximum(-ahead, 0) - self.guilt * np.maximum(ahead, 0)

    def linear_pieces(self) -> list[Preferences]:
        # A subclass may have another utility.
        return [_SharedProfit(-self.envy), _SharedProfit(self.guilt)] if self.is_built_in() else []

    def kinks(self) -> tuple[float, ...]:
        return ()
