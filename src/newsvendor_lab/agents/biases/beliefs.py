"""Beliefs: how a retailer sees demand."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from ...environments.arrays import Array
from ...parts.registry import Part
from ...parts.settings import Hint, NonNegative, Settings, Share
from ...theory.players import Beliefs


class Belief(Part, Beliefs):
    """How a retailer sees demand. Subclass it with `name=`, and define `distort`.

    Its fields are its keys in a scenario. The belief is then solved as well as simulated. A retailer who
    believes in half of every demand orders half of the optimum, 75:

    >>> class Halving(nv.Belief):
    ...     def distort(self, demand, mean, own):
    ...         return demand / 2
    >>> gloomy = {"policy": "optimizer", "belief": Halving()}
    >>> round(float(nv.solve({"market": market, "retailers": [gloomy]}).orders[0]), 4)
    37.5
    """

    registry: ClassVar[dict[str, Any]] = {}
    family = "belief"


class Unbiased(Belief, name="unbiased"):
    """Sees every demand as it is.

    believed demand = X, where X is the true demand
    """

    def distort(self, demand: Array, mean: float, own: bool) -> Array:
        return demand

    @property
    def sees_truly(self) -> bool:
        return self.is_built_in()  # a subclass may distort


class OverconfidenceKeys(Settings):
    """The keys that the belief and the policy `overconfident` share."""

    alpha: Annotated[Share, Hint(0.5)]
    """The weight on the target: 0 is unbiased, 1 is certain."""
    target: Annotated[NonNegative | None, Field(title="target of overconfidence")] = None
    """The demand that she leans toward; mean demand by default."""
    optimism: NonNegative | None = None
    """Sets the target to this multiple of mean demand."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        return {"target": demand / 2}

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.target is not None and self.optimism is not None:
            raise ValueError("give either target or optimism, not both")
        return self


class Overconfidence(OverconfidenceKeys, Belief, name="overconfident"):
    """Believes that every demand X is alpha x target + (1 - alpha) x X.

        believed demand = alpha × target + (1 − alpha) × X

    X is a true demand, her own or a rival's. With the default target, its mean E(X), the believed demand has
    the true mean, and 1 − alpha times the true standard deviation.

    Li, Petruzzi and Zhang (2017), equation 1.
    """

    def distort(self, demand: Array, mean: float, own: bool) -> Array:
        target = self.target
        if target is None:
            target = mean * (1 if self.optimism is None else self.optimism)
        return self.alpha * target + (1 - self.alpha) * demand


class OverestimationKeys(Settings):
    level: Annotated[float, Field(ge=0, lt=1, title="overestimation"), Hint(0.1)]
    """The share of the demand she expects that is not there."""


class Overestimation(Belief, OverestimationKeys, name="overestimating"):
    """Believes that her own demand X is X / (1 - level), and that her rivals' are as forecast.

        believed demand = X / (1 − level)

    X is her own true demand. Without rivals she therefore orders 1 / (1 − level) times the optimum.

    Liu and Lee, "The competitive newsvendor game with overestimated demand".
    """

    def distort(self, demand: Array, mean: float, own: bool) -> Array:
        return demand / (1 - self.level) if own else demand
