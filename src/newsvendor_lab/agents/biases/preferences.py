"""Preferences: how a retailer values the outcome of a season."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...environments.accounts import Outcome
from ...environments.arrays import Array
from ...parts.registry import Part
from ...parts.settings import LARGEST, NonNegative, Positive, Settings
from ...theory.players import Preferences


class Preference(Part, Preferences):
    """Subclass this with `name=` and define `utility`. It is then solved as well as simulated."""

    registry: ClassVar[dict[str, Any]] = {}
    family = "preference"


class Profit(Preference, name="profit"):
    """Utility is profit."""

    linear: ClassVar[bool] = True

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit


class RegretKeys(Settings):
    gamma: NonNegative
    """The regret for each unit by which stock misses demand."""


class Regret(Preference, RegretKeys, name="regret"):
    """Utility is profit - gamma x abs(stock - demand).

    Schweitzer and Cachon (2000); Li and Li (2022).
    """

    linear: ClassVar[bool] = True

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit - self.gamma * (outcome.leftover + outcome.shortage)


class PsychologicalCosts(Preference, name="psychological_costs"):
    """Utility is profit - leftover_cost x leftover - stockout_cost x shortage.

    Ho, Lim and Cui (2010).
    """

    linear: ClassVar[bool] = True
    leftover_cost: NonNegative = 0
    """The felt cost of each unit left over."""
    stockout_cost: NonNegative = 0
    """The felt cost of each unit of demand that she cannot meet."""

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit - self.leftover_cost * outcome.leftover - self.stockout_cost * outcome.shortage


class LossAversion(Preference, name="loss_averse"):
    """Utility is profit, with a loss multiplied by loss_aversion.

    Wang and Webster (2009).
    """

    loss_aversion: Annotated[float, Field(ge=1, le=LARGEST)]
    """Lambda, the weight on losses; 1 is neutral."""

    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit + (self.loss_aversion - 1) * np.minimum(outcome.profit, 0)


class RiskAversion(Preference, name="risk_averse"):
    """Constant absolute risk aversion: utility is (1 - exp(-a x profit)) / a.

    Gambles are ranked by their certainty equivalent, which is in money and does not overflow.
    """

    risk_aversion: Positive
    """The coefficient a, per unit of money."""

    def utility(self, outcome: Outcome) -> Array:
        return -np.expm1(-self.risk_aversion * outcome.profit) / self.risk_aversion

    def value(self, outcome: Outcome, weights: Array) -> Array:
        worst = np.where(weights > 0, outcome.profit, np.inf).min(axis=-1, keepdims=True)
        exponent = -self.risk_aversion * np.maximum(outcome.profit - worst, 0)
        mean = np.sum(weights * np.exp(exponent), axis=-1, keepdims=True)
        shortfall = np.sum(weights * np.expm1(exponent), axis=-1, keepdims=True)
        # Near 1 the mean has lost the digits that its distance from 1 still has.
        logarithm = np.where(mean > 0.5, np.log1p(np.maximum(shortfall, -0.5)), np.log(mean))
        return (worst - logarithm / self.risk_aversion)[..., 0]

    def kinks(self) -> tuple[float, ...]:
        return ()
