"""Demand that depends on features, such as the weather, which can be seen before ordering."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...parts.settings import KeyProblem, Number, Settings
from ..arrays import Array
from ..distributions.named import NamedDistribution
from ..season import Season
from .base import Rule, draw_uniforms, shares_of


class Feature(Settings):
    """One feature. The keys of its distribution stand beside `effect`. Its values may be negative."""

    effect: Number
    """The demand that one unit more of the feature adds."""
    law: NamedDistribution

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        effect = {"effect": data.pop("effect")} if "effect" in data else {}
        return effect | {"law": NamedDistribution.parse(data)}

    @model_validator(mode="after")
    def _has_a_mean(self) -> Self:
        if not np.isfinite(self.mean):
            raise KeyProblem("distribution", "must have a mean")
        return self

    @cached_property
    def _frozen(self) -> Any:
        return self.law.frozen()

    @cached_property
    def mean(self) -> float:
        return float(self._frozen.mean())

    def quantile(self, uniforms: Array) -> Array:
        return self._frozen.ppf(np.clip(uniforms, 1e-12, 1 - 1e-12)).astype(float)

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        return {"effect": self.effect} | self.law.to_dict(portable)


class Features(Rule, name="features"):
    """Adds effect x (feature - its mean) to demand for each feature, which policies see as a signal.

    Features are drawn independently, anew each season. The retailers of a market share them.
    Demand stops at zero.
    """

    adds_features = True
    widens_demand = True

    features: Annotated[dict[Annotated[str, Field(min_length=1)], Feature], Field(min_length=1)]
    """By name, such as { heat = { effect = 2, distribution = "normal", mean = 15, sd = 5 } }."""
    visible: bool = True
    """Whether policies see the features before they order."""

    @property
    def shows_its_draws(self) -> bool:
        return self.visible

    def own_signals(self) -> set[str]:
        return set(self.features)

    def in_words(self) -> str:
        if not self.visible:
            return "Demand also rises and falls with things that you cannot see."
        return " ".join(
            f"Demand changes by {feature.effect:+g} for each unit by which {name.replace('_', ' ')} is above "
            f"its mean of {feature.mean:.4g}, and the other way below it."
            for name, feature in self.features.items()
        )

    def at(self, uniforms: Array) -> tuple[dict[str, Array], Array]:
        """Each feature's values, (size,), and the demand that they add, from uniforms, (features, size)."""
        values, shift = {}, np.zeros(uniforms.shape[1])
        for (name, feature), row in zip(self.features.items(), uniforms, strict=True):
            values[name] = feature.quantile(row)
            shift += feature.effect * (values[name] - feature.mean)
        return values, shift

    def before_orders(self, season: Season) -> None:
        values, shift = self.at(draw_uniforms(season, len(self.features)))
        if self.visible:
            season.signals |= values
        if season.market.allocation.own_demands or len(season.demand) == 1:
            season.demand = np.maximum(season.demand + shift, 0)
            return
        # The market is split, and keeps this season's shares.
        whole = np.maximum(season.demand.sum(axis=0) + shift, 0)
        season.demand = shares_of(season.demand, season.market) * whole
