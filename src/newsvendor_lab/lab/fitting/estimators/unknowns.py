"""A parameter to estimate, and the scales on which it is searched for and on which it varies."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ....environments.arrays import Array
from ....parts.settings import LARGEST, Parameter
from ....theory.numerics.roots import root
from .estimates import Quartiles

#: The length of a bounded parameter's axis. A step of 1 is then a large one on every axis.
_SPAN = 4.0
#: With this mu, everybody is as near to an end of the range as makes no difference.
_FARTHEST_MU = 30.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(96)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Unknown:
    """A parameter from `low` to `high`. One whose range has no end is measured against `typical`.

    The search runs along an axis x that is linear in a bounded parameter, and logarithmic far out in any
    other. Across subjects a parameter is logit-normal, lognormal or normal, as it has two ends, one or
    none; z is the normal variable behind it.
    """

    name: str
    #: Its dotted key in a [[retailers]] table.
    path: str
    low: float
    high: float
    typical: float = 1.0
    #: Whether it is a scale that must stay above zero, such as a standard deviation.
    positive: bool = False
    default: float | None = None
    #: Whether its mean across subjects is held at `centre`. Only an endless one can be.
    centred: bool = False
    centre: float = 0.0
    #: How large it might be, where `typical` is only a guess.
    large: float = 0.0
    #: Whether it shifts the order, so that 0 is a good place to start the search for its mean.
    is_shift: bool = False
    #: "pooled", "varying" or "subject"; None until the model's pooling has been filled in.
    pooling: str | None = None
    #: The column of the data on which it depends, if any.
    column: str | None = None
    #: Whether it only serves other figures, as log odds serve a share. Its search starts at `start`.
    is_auxiliary: bool = False
    #: The factor on its scores that allows for its resting on only some of the clusters.
    inflation: float = 1.0

    @classmethod
    def of(cls, parameter: Parameter, path: str) -> "Unknown":
        low, high = (
            x if abs(x) < LARGEST else math.copysign(math.inf, x) for x in (parameter.low, parameter.high)
        )
        default = None if parameter.default is None else float(parameter.default)
        typical = abs(default or 1.0)
        low_is_open, high_is_open = parameter.open_ends
        positive = low == 0 and low_is_open and high == math.inf
        if high - low < math.inf:
            margin = 1e-3 * (high - low)
        elif positive:  # a logarithmic axis never reaches zero
            margin = 0.0
        else:
            margin = 1e-3 * typical
        low += margin if low_is_open else 0.0
        high -= margin if high_is_open else 0.0
        return cls(parameter.name, path, low, high, typical, positive, default)

    @property
    def is_of_noise(self) -> bool:
        """Whether it is a parameter of a noise, and not of the policy."""
        return self.path.startswith("noise.")

    @property
    def varies(self) -> bool:
        return self.pooling == "varying"

    @property
    def bounded(self) -> bool:
        return self.high - self.low < math.inf

    @property
    def endless(self) -> bool:
        return math.isinf(self.low) and math.isinf(self.high)

    @property
    def _edge(self) -> float:
        return next((end for end in (self.low, self.high) if math.isfinite(end)), 0.0)

    @property
    def box(self) -> tuple[float, float]:
        """The ends of the search along x."""
        if self.bounded:
            return 0.0, _SPAN
        if self.positive:
            return -9.0, max(7.0, math.asinh(100 * self.large / self.typical))
        far = max(14.0, math.asinh(100 * self.large / self.typical))
        return (0.0 if math.isfinite(self.low) else -far), (0.0 if math.isfinite(self.high) else far)

    @property
    def start_box(self) -> tuple[float, float]:
        """Where along x to look first."""
        if self.is_auxiliary:
            return self.start, self.start
        far = math.asinh(self.large / self.typical)
        if self.positive:
            return -2.0, min(max(1.0, far), self.box[1])
        far = _SPAN if self.bounded else max(3.0, far)
        return max(self.box[0], -far) + 0.1, min(self.box[1], far) - 0.1

    @property
    def start(self) -> float:
        """The x of its default, or else a middling one."""
        if self.positive:
            return 0.0
        if self.default is None:
            return sum(self.start_box) / 2
        return self.position(self.default)

    def position(self, value: float) -> float:
        """The x of a value, or the end of the search that is nearest to it."""
        if self.bounded:
            x = _SPAN * (value - self.low) / (self.high - self.low)
        elif self.positive:
            x = np.log(value / self.typical)
        else:
            x = np.arcsinh((value - self._edge) / self.typical)
        return float(np.clip(x, *self.box))

    def value(self, x: Any) -> Array:
        if self.bounded:
            return np.clip(self.low + (self.high - self.low) * x / _SPAN, self.low, self.high)
        return self.typical * np.exp(x) if self.positive else self._edge + self.typical * np.sinh(x)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that the search allows."""
        return float(self.value(self.box[0])), float(self.value(self.box[1]))

    def trait(self, z: Any) -> Array:
        """The value of a subject whose normal variable is z."""
        if self.bounded:
            return self.low + (self.high - self.low) * expit(z)
        if not self.endless:
            direction = -1 if math.isfinite(self.high) else 1
            return self._edge + direction * self.typical * np.exp(np.clip(z, -30, 30))
        return self.typical * z

    def normal(self, value: Any) -> Array:
        """The z of a value of a parameter that is not bounded. It is moved off the end of its range."""
        distance = (value - self._edge) / self.typical
        return distance if self.endless else np.log(np.maximum(np.abs(distance), 0.02))

    def shifted(self, value: Array, shift: Array) -> Array:
        """The value of a subject whose z is greater by `shift` than that of a subject with `value`."""
        if self.bounded:
            return self.trait(logit((value - self.low) / (self.high - self.low)) + shift)
        if self.endless:
            return value + self.typical * shift
        return self._edge + (value - self._edge) * np.exp(np.clip(shift, -30, 30))

    def moments(self, mu: float, sigma: float) -> Array:
        """The mean and standard deviation across subjects, if z is normal with mean mu and sd sigma."""
        values = self.trait(mu + sigma * _NODES)
        mean = values @ _WEIGHTS
        return np.array([mean, np.sqrt((values - mean) ** 2 @ _WEIGHTS)])

    def mu_for(self, mean: float, sigma: float) -> float:
        """The mu that gives this mean across subjects, or for the end of the range one that all but does."""
        if self.endless:
            return mean / self.typical

        def excess(mu: float) -> float:
            return float(self.moments(mu, sigma)[0] - mean)

        ends = (-_FARTHEST_MU, _FARTHEST_MU)
        if excess(ends[0]) * excess(ends[1]) >= 0:
            return min(ends, key=lambda mu: abs(excess(mu)))
        return root(excess, *ends, 2e-12)

    def quartiles(self, mu: float, sigma: float) -> Quartiles:
        """The quartiles across subjects. A trait is monotone in z, so they are the traits at z's own."""
        return Quartiles(*sorted(self.trait(mu + sigma * ndtri(np.array([0.25, 0.5, 0.75]))).tolist()))

    def share_on_bounds(self, mu: float, sigma: float) -> float:
        """The share of subjects at an end of the range: within 1% of its length, or else of `typical`."""
        if self.endless:
            return 0.0
        if self.bounded:
            return float(ndtr((-math.log(99) - mu) / sigma) + ndtr((mu - math.log(99)) / sigma))
        return float(ndtr((math.log(0.01) - mu) / sigma))

    def population(self, mu: float, sigma: float) -> dict[str, Any]:
        """That distribution as a scenario states it."""
        if self.bounded:  # Johnson's SB is SciPy's name for the logit-normal
            keys = {"distribution": "scipy", "name": "johnsonsb", "args": [-mu / sigma, 1 / sigma]}
            if (self.low, self.high) == (0, 1):
                return keys
            return keys | {"kwds": {"loc": self.low, "scale": self.high - self.low}}
        mean, sd = self.moments(mu, sigma).tolist()
        if self.low == 0 or self.endless:
            return {"distribution": "lognormal" if self.low == 0 else "normal", "mean": mean, "sd": sd}
        values = self.trait(mu + sigma * _NODES[_WEIGHTS > 1e-9])
        weights = _WEIGHTS[_WEIGHTS > 1e-9]
        return {"distribution": "table", "values": values.tolist(), "probabilities": weights.tolist()}


@dataclass(frozen=True, eq=False)
class Axes:
    """Several unknowns, which together span the space of a search."""

    unknowns: tuple[Unknown, ...]

    def values(self, x: Array) -> Array:
        """Points on the search axes as values of the parameters, both (..., unknowns)."""
        return self._each("value", x)

    def traits(self, z: Array) -> Array:
        """Normal variables as values of the parameters, both (..., unknowns)."""
        return self._each("trait", z)

    def _each(self, method: str, points: Array) -> Array:
        values = np.empty(points.shape)
        for k, unknown in enumerate(self.unknowns):
            values[..., k] = getattr(unknown, method)(points[..., k])
        return values

    @property
    def box(self) -> Array:
        """The lower and upper ends of the search axes, (2, unknowns)."""
        return np.array([unknown.box for unknown in self.unknowns]).reshape(-1, 2).T
