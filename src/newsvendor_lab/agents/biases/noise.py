"""Choice noise, which any policy can have."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammainc, ndtri

from ...environments.accounts import Prices
from ...environments.arrays import Array, Quantities
from ...errors import PolicyError
from ...parts.registry import Part
from ...parts.settings import NonNegative, Positive, Share
from ..observation import Observation
from ..order_distribution import OrderDistribution
from .normal_mass import NormalMass, normal_excess


def round_numbers(spread: float) -> tuple[float, float]:
    """The coarse and the fine number that people round to, where demand has this standard deviation.

    They are 10 and 5 for demand from 1 to 100.
    """
    power, digits = divmod(math.log10(0.4 * spread), 1)
    coarse = max(lead for lead in (1, 2, 5) if lead <= 10**digits) * 10.0**power
    return coarse, coarse / 2


@dataclass(frozen=True)
class OpenKey:
    """A noise with one `key` left open, which a fit estimates and reports under `name`."""

    key: str
    name: str
    #: The size of the key in this game, if its range has no end.
    typical: float = 1.0
    #: The values of the noise's other keys.
    stated: dict[str, float] = field(default_factory=dict)


class Noise(Part):
    """Turns the order that a policy intends into the one that is placed."""

    registry: ClassVar[dict[str, Any]] = {}
    family = "noise"
    #: Whether it favours particular orders, such as round numbers or her last one, over those beside them.
    is_habit: ClassVar[bool] = False

    @classmethod
    def open_keys(cls, spread: float, prices: Prices) -> list[OpenKey]:
        """For a fit: an entry for each noise of this kind that an order passes through, in turn.

        `spread` is the standard deviation of a subject's demand, and `prices` are those that she faces.
        """
        return []

    @abstractmethod
    def perturb(self, order: Quantities, seen: Observation) -> Array:
        """The noisy orders, (seen.size,)."""

    @property
    def logit_temperature(self) -> Any:
        """The temperature, if this is logit choice, which acts on expected utilities and not on an order."""
        return None

    def around(self, intended: float, points: int) -> tuple[Array, Array | None] | None:
        """The values and probabilities that it gives if the same value is `intended` in every season.

        A continuous range is given as `points` equally likely values. Returns None if the result depends on
        earlier seasons.
        """
        return None

    def order_distribution(self, before: OrderDistribution, seen: Observation) -> OrderDistribution:
        """The distribution of what `perturb` makes of orders distributed as `before`. Fitting needs it.

        Arrays end in (rounds, series, points). The feedback in `seen` is NaN for a first round.
        """
        raise PolicyError(f"noise {self.label!r} has no likelihood")


class Gaussian(Noise, name="gaussian"):
    """Adds a normal error to the order. An order below zero counts as zero.

        order = max(q + sd Z, 0)

    Here q is the intended order, and Z is standard normal and fresh in every season.
    """

    sd: NonNegative
    """The standard deviation of the error, in units."""

    @classmethod
    def open_keys(cls, spread: float, prices: Prices) -> list[OpenKey]:
        return [OpenKey("sd", "sd", typical=spread / 2)]

    def perturb(self, order: Quantities, seen: Observation) -> Array:
        return np.maximum(order + self.sd * seen.rng.standard_normal(seen.size), 0)

    def around(self, intended: float, points: int) -> tuple[Array, None]:
        return intended + self.sd * ndtri((np.arange(points) + 0.5) / points), None

    def order_distribution(self, before: OrderDistribution, seen: Observation) -> OrderDistribution:
        centre, sd = before.intended(self.label), np.maximum(self.sd, 1e-100)
        mass = NormalMass(centre, sd)

        def between(low: Array, high: Array) -> Array:
            return mass(np.where(low > 0, low, -np.inf), np.where(high > 0, high, -np.inf))

        def mean(low: float, high: float) -> Array:
            return low + normal_excess(centre, sd, low) - normal_excess(centre, sd, high)

        return OrderDistribution(between, mean)


class Rounding(Noise, name="rounding"):
    """Rounds the order to the nearest multiple of a round number.

        order = step × floor(q / step + 1/2) with the given probability, and otherwise q

    Here q is the intended order.
    """

    is_habit = True
    step: Positive
    """The round number, such as 5 or 10."""
    probability: Share = 1
    """The chance that she rounds in a season."""

    @classmethod
    def open_keys(cls, spread: float, prices: Prices) -> list[OpenKey]:
        """A fit takes all orders to be whole numbers, so it cannot see a step of 1 or less."""
        steps = [step for step in round_numbers(spread) if step > 1]
        return [OpenKey("probability", f"rounding_{step:g}", stated={"step": step}) for step in steps]

    def rounded(self, order: Quantities) -> Quantities:
        return self.step * np.floor(order / self.step + 0.5)

    def perturb(self, order: Quantities, seen: Observation) -> Array:
        return np.where(seen.rng.random(seen.size) < self.probability, self.rounded(order), order)

    def around(self, intended: float, points: int) -> tuple[Array, Array]:
        values = np.array([self.rounded(intended), intended])
        return values, np.array([self.probability, 1 - self.probability])

    def order_distribution(self, before: OrderDistribution, seen: Observation) -> OrderDistribution:
        known: dict[object, Array] = {}  # a finer rounding after this one leads to the same ends twice

        def between(low: Array, high: Array) -> Array:
            mass = (1 - self.probability) * before.between(low, high)
            start, end = (self.step * (np.ceil(x / self.step) - 0.5) for x in (low, high))
            ends = (start.shape, start.tobytes(), end.tobytes())
            if ends not in known:
                known[ends] = self.probability * before.between(start, end)
            mass += known[ends]
            return mass

        return OrderDistribution(between, before.mean)


class Repetition(Noise, name="repetition"):
    """Places her last order again, whatever the policy intends.

        order = her last order with the given probability, and otherwise q

    Here q is the intended order. In the first season she always places it.
    """

    is_habit = True
    probability: Share
    """The chance that she repeats it in a season."""

    @classmethod
    def open_keys(cls, spread: float, prices: Prices) -> list[OpenKey]:
        return [OpenKey("probability", "repetition")]

    def perturb(self, order: Quantities, seen: Observation) -> Array:
        if seen.is_first_season and not seen.unreported_orders:
            return np.asarray(order)
        last = seen.unreported_orders[-1] if seen.unreported_orders else seen.last_order
        return np.where(seen.rng.random(seen.size) < self.probability, last, order)

    def order_distribution(self, before: OrderDistribution, seen: Observation) -> OrderDistribution:
        last, p = OrderDistribution.certain(seen.last_order), self.probability
        first = np.isnan(seen.last_order).all(axis=(-2, -1))  # the rounds with nothing to repeat

        def mixed(repeated: Array, intended: Array) -> Array:
            mixture = p * repeated + (1 - p) * intended
            mixture[..., first, :, :] = np.broadcast_to(intended, mixture.shape)[..., first, :, :]
            return mixture

        return OrderDistribution(
            lambda low, high: mixed(last.between(low, high), before.between(low, high)),
            lambda low, high: mixed(last.mean(low, high), before.mean(low, high)),
        )


class Logit(Noise, name="logit"):
    """Picks among the allowed orders with density proportional to exp(expected utility / temperature).

        density(q) = exp(U(q) / temperature) / ∫ exp(U(x) / temperature) dx

    Here U(q) is the expected utility of the order q, and x runs over her range of orders.

    Su (2008). A policy that optimises has an expected utility. Any other policy's order is taken as her
    forecast of demand, so that utility falls by the underage cost per unit below it and by the overage
    cost per unit above it.
    """

    temperature: Positive
    """In money. Near 0 she always picks the best order."""

    @classmethod
    def open_keys(cls, spread: float, prices: Prices) -> list[OpenKey]:
        money = spread * (abs(float(prices.underage)) + float(prices.overage)) / 5
        return [OpenKey("temperature", "temperature", typical=money)]

    @property
    def logit_temperature(self) -> Any:
        return self.temperature

    def _shape(self, order: Quantities, seen: Observation) -> tuple[Array, ...]:
        """The peak, the rates at which the density falls below and above it, and each side's extent."""
        low, high = seen.order_range
        centre = np.clip(order, low, high)
        costs = (seen.prices.underage, seen.prices.overage)
        down, up = (np.maximum(cost, 1e-12 * seen.prices.price) / self.temperature for cost in costs)
        return centre, down, up, -np.expm1(-down * (centre - low)), -np.expm1(-up * (high - centre))

    def order_distribution(self, before: OrderDistribution, seen: Observation) -> OrderDistribution:
        centre, down, up, below, above = self._shape(before.intended(self.label), seen)
        total, (first, last) = below / down + above / up, seen.order_range

        def mass(near: Array, far: Array, rate: Array) -> Array:
            near, far = np.maximum(near, 0), np.maximum(far, 0)
            return -np.exp(-rate * near) * np.expm1(-rate * (far - near)) / rate

        def between(low: Array, high: Array) -> Array:
            start, end = np.clip(low, first, last) - centre, np.clip(high, first, last) - centre
            return (mass(-end, -start, down) + mass(start, end, up)) / total

        def moment(reach: Array, rate: Array) -> Array:
            return gammainc(2, rate * reach) / rate**2

        def mean(low: float, high: float) -> Array:
            return centre + (moment(last - centre, up) - moment(centre - first, down)) / total

        return OrderDistribution(between, mean)

    def perturb(self, order: Quantities, seen: Observation) -> Array:
        centre, down, up, below, above = self._shape(order, seen)
        side, depth = seen.rng.random((2, seen.size))
        is_below = side * (below / down + above / up) < below / down
        return centre + np.where(is_below, np.log1p(-depth * below) / down, -np.log1p(-depth * above) / up)
