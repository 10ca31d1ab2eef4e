"""Demand that follows the calendar: a cycle, or a trend."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...parts.settings import KeyProblem, NonNegative, Number, Positive, Share
from ..season import Season
from .base import Rule


class Seasonality(Rule, name="seasonality"):
    """Multiplies demand by a factor that repeats, which policies see as the signal `seasonal_factor`."""

    widens_demand = True
    factors: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    """The factor of each season of the cycle, from season 1."""
    amplitude: Share | None = None
    """In place of factors: the factor is 1 + amplitude x sin(2 pi (season - 1) / period)."""
    period: Positive | None = None
    """The length of that cycle, in seasons."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        is_wave = self.amplitude is not None and self.period is not None
        has_either = self.amplitude is not None or self.period is not None
        if (self.factors is None and not is_wave) or (self.factors is not None and has_either):
            raise KeyProblem("factors", "is required, or else both amplitude and period, but not both forms")
        return self

    @property
    def seasons_to_show_itself(self) -> int:
        return max(super().seasons_to_show_itself, len(self.factors or ()))

    def in_words(self) -> str:
        return "Demand is multiplied by the seasonal factor, which follows a cycle."

    def before_orders(self, season: Season) -> None:
        elapsed, factor = season.number - 1, 1.0
        if self.factors:
            factor = self.factors[elapsed % len(self.factors)]
        elif self.amplitude and self.period:
            factor += self.amplitude * np.sin(2 * np.pi * elapsed / self.period)
        season.demand = season.demand * factor
        season.signals["seasonal_factor"] = season.signals.get("seasonal_factor", 1) * factor


class Trend(Rule, name="trend"):
    """Multiplies demand by 1 + growth x (season - 1), which policies see as the signal `trend_factor`."""

    widens_demand = True
    growth: Number
    """What each season adds, as a share of the first season's demand. A fall stops at zero."""

    def in_words(self) -> str:
        return "Demand is multiplied by the trend factor."

    def before_orders(self, season: Season) -> None:
        factor = max(1 + self.growth * (season.number - 1), 0)
        season.demand = season.demand * factor
        season.signals["trend_factor"] = season.signals.get("trend_factor", 1) * factor
