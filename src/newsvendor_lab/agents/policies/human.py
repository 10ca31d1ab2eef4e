"""Simulated laboratory subjects.

They were fitted to 192 subjects of the experiments on expedited shipping by Sebastián Villa, Jaime Andrés
Castañeda and Gloria Urrea (github.com/jacasta2/expedited_shipping, MIT licence), with

    nvlab fit villa_newsvendor_form.csv --scenario design.toml --model human --out fitted

docs/how-to/refit-the-human-policy.md says how to make those two files. The numbers below are those of
fitted/scenario.toml.
"""

import math

import numpy as np
from scipy.special import expit

from ...environments.arrays import Array, Flags, Quantities
from ...environments.distributions.continuous import Lognormal
from ..biases.noise import Gaussian, Noise, Repetition, Rounding
from ..observation import Observation
from ..policy import Policy
from .anchoring import Anchoring
from .combined import Combined, order_spread

#: Each logit-normal trait's a and b, as in Johnson's SB: it is expit((z - a) / b) for a standard normal z.
_SHARES = {
    "adjustment": (1.445, 1.863),
    "persistence": (0.8791, 0.4781),
    "rate": (-0.9180, 4.257),  # stretched to run from -1 to 1
    "coarse": (0.1237, 0.4096),
    "fine": (-0.3923, 0.4156),
    "repetition": (0.9930, 0.3403),
}
#: The mean and sd of the normal shift, and of the lognormal sd of the error.
_SHIFT, _ERROR = (-0.06161, 0.4344), (13.61, 9.905)
#: The standard deviation of demand in that experiment, a whole number from 1 to 100.
_LABORATORY_SPREAD = math.sqrt((100**2 - 1) / 12)
#: Its order is two rows: the anchor and the optimum.
_LANDMARKS = Anchoring.model_construct(adjustment=np.array([[0.0], [1.0]]))  # type: ignore[arg-type]


def round_numbers(spread: float) -> tuple[float, float]:
    """The coarse and the fine number that people round to, where demand has this standard deviation.

    They are 10 and 5 for demand from 1 to 100.
    """
    power, digits = divmod(math.log10(0.4 * spread), 1)
    coarse = max(lead for lead in (1, 2, 5) if lead <= 10**digits) * 10.0**power
    return coarse, coarse / 2


def _recruit(seen: Observation) -> tuple[Combined, list[Noise]]:
    """A subject for each replication: her rule, and the noises that her orders pass through."""
    rng, size, spread = seen.rng, seen.size, order_spread(seen.market, seen.seat)
    traits: dict[str, Array] = {
        name: expit((rng.standard_normal(size) - a) / b) for name, (a, b) in _SHARES.items()
    }
    coarse, fine, repetition = (traits.pop(name) for name in ("coarse", "fine", "repetition"))
    traits |= {"rate": 2 * traits["rate"] - 1, "shift": rng.normal(*_SHIFT, size)}
    rule, error = Combined().replaced(traits), Lognormal(mean=_ERROR[0], sd=_ERROR[1]).draw(rng, size)
    if spread <= 1e-9 * seen.mean_demand:  # demand is certain
        return rule, []
    steps = round_numbers(spread)
    digit = 10.0 ** math.floor(math.log10(steps[0] / 9.9))  # 1 where they round to 10, 20 or 50
    return rule, [
        Gaussian(sd=0).replaced({"sd": error * spread / _LABORATORY_SPREAD}),
        Rounding(step=1).replaced({"step": steps[0], "probability": coarse}),
        Rounding(step=1).replaced({"step": steps[1], "probability": fine}),
        Rounding(step=1).replaced({"step": digit}),
        Repetition(probability=0).replaced({"probability": repetition}),
    ]


class Human(Policy, name="human"):
    """A laboratory subject, drawn from the population fitted to the data of Villa, Castañeda and Urrea.

    She follows `combined` with traits of her own, errs, favours round numbers and often repeats her last
    order. Errors and round numbers follow the standard deviation of demand. She keeps to the order bounds,
    or else to demand's range widened to the optimum, and orders nothing where no sale pays.
    """

    def _person(self, seen: Observation) -> tuple[Combined, list[Noise]]:
        if "person" not in seen.memory:
            seen.memory["person"] = _recruit(seen)
        return seen.memory["person"]

    def order(self, seen: Observation) -> Quantities:
        rule, noises = self._person(seen)
        order = rule.order(seen)
        for noise in noises:
            order = noise.perturb(order, seen)
        (anchor, optimum), (low, high) = np.asarray(_LANDMARKS.order(seen)), seen.order_range
        return np.clip(order, np.minimum(low, optimum), np.maximum(high, optimum)) * (anchor + optimum > 0)

    def learn(self, seen: Observation) -> None:
        self._person(seen)[0].learn(seen)

    def declines(self, seen: Observation) -> bool | Flags:
        return self._person(seen)[0].declines(seen)
