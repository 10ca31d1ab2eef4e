"""Simulated laboratory subjects. docs/explanation/human-policy.md says how they were fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ....environments.accounts import Prices, critical_fractile
from ....environments.arrays import Array, Flags, Quantities
from ....environments.distributions.continuous import Lognormal
from ....environments.market import Market
from ....parts.settings import Number
from ...biases.noise import Gaussian, Noise, Repetition, Rounding, round_numbers
from ...observation import Observation, remembered
from ...policy import Policy
from .calibration import DEFAULT, RELEASED, Calibration, checked, table_of
from .combined import Combined, Position, demand_quantiles

#: The traits that are logit-normal across subjects, in the order in which they are drawn.
SHARES = ("adjustment", "persistence", "rate", "coarse", "fine", "repetition")
#: The features of a scenario that the experiments behind the shipped calibrations had, or that leave a lone
#: subject's task as it was.
_WITHIN_EVIDENCE = frozenset(
    {"changes", "changes of retailers", "whole orders", "order bounds", "hidden rivals", "neighbours"}
    | {"listed demand", "shared demand", "sequence by seat", "cohort", "mixed seats", "uneven mixing"}
    | {"unlike seats", "own cost", "own demand", "one market", "population", "noise", "automation", "trust"}
    | {"needs demand", "needs rivals", "social preference", "laboratories", "several rules", "language model"}
    | {"forecasting population", "ordering model", "empirical supplier", "supplier's belief", "logit price"}
    | {"season's payoff", "learnt decision", "foreseen parameter", "framing"}
)


@dataclass(frozen=True)
class Draws:
    """What chance decides about some subjects, whatever their calibration. The last axis is the subjects'."""

    #: Standard normal: a row for each of `SHARES`, and one for the shift.
    scores: Array
    #: Uniform: the rank of the size of her errors.
    error_rank: Array
    #: Standard normal: her laboratory's effects on the shift and on the adjustment.
    laboratory: Array

    @classmethod
    def of(cls, seen: Observation) -> Self:
        scores = seen.rng.standard_normal((len(SHARES) + 1, seen.size))
        laboratory = np.zeros((2, seen.size)) if seen.laboratory is None else seen.laboratory
        return cls(scores, seen.rng.random(seen.size), laboratory)

    def traits(self, population: Calibration) -> dict[str, Array]:
        """Each subject's traits, by their names in the calibration."""
        normal = {}
        for name, score in zip((*SHARES, "shift"), self.scores, strict=True):
            mean, sd = getattr(population, name)
            normal[name] = mean + sd * score
        normal["shift"] += population.laboratory_shift * self.laboratory[0]
        normal["adjustment"] += population.laboratory_adjustment * self.laboratory[1]
        traits = {name: expit(normal[name]) for name in SHARES}
        error = Lognormal(mean=population.error[0], sd=population.error[1]).ppf(self.error_rank)
        return traits | {"rate": 2 * traits["rate"] - 1, "shift": normal["shift"], "error": error}


def _noises(traits: dict[str, Array], spread: float) -> list[Noise]:
    """What a subject's intended order passes through, where demand has this standard deviation."""
    coarse, fine = round_numbers(spread)
    digit = 10.0 ** math.floor(math.log10(coarse / 9.9))  # 1 where they round to 10, 20 or 50
    return [
        Gaussian(sd=0).replaced({"sd": traits["error"] * spread}),
        Rounding(step=1).replaced({"step": coarse, "probability": traits["coarse"]}),
        Rounding(step=1).replaced({"step": fine, "probability": traits["fine"]}),
        Rounding(step=1).replaced({"step": digit}),
        Repetition(probability=0).replaced({"probability": traits["repetition"]}),
    ]


class Human(Policy, name="human"):
    """A laboratory subject, drawn from a population that was fitted to published experiments.

        order = repeat(round(q + error × σ Z))

    Here q is the order of `combined` with her traits, σ is the standard deviation of demand, and Z is
    standard normal. She rounds to a coarse and to a fine round number, and repeats her last order, each
    with a probability of her own. `Calibration` gives the distribution of these traits across subjects.

    She follows `combined` with traits of her own and of her laboratory, errs, favours round numbers and
    often repeats her last order. Errors and round numbers follow the standard deviation of demand. She keeps
    to the order bounds, or else to demand's range widened to the optimum, and orders nothing where no sale
    pays.
    """

    guided_by = "theory"
    released_calibration = RELEASED
    calibration: str | Calibration = DEFAULT
    """The population: "five_studies", "villa" (that of release 0.1.0), or a table as `fit` writes it."""
    rivalry: Number | None = None
    """As for `combined`; by default the calibration's."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        # The default is written out too, so that whatever is saved says which population it had.
        return data | {"calibration": checked(data.get("calibration", DEFAULT))}

    def beyond_evidence(
        self, market: Market, seat: int, prices: Prices | None, features: Mapping[str, str]
    ) -> list[str]:
        found, fitted = [], self.population.fractiles
        fractile = 0.0 if prices is None else float(critical_fractile(prices.underage, prices.overage))
        # Where no sale pays she orders nothing, whatever her calibration.
        if fitted and fractile > 0 and not fitted[0] - 1e-3 <= fractile <= fitted[1] + 1e-3:
            found.append(
                f"a critical fractile of {fractile:.3g} (the data had {fitted[0]:g} to {fitted[1]:g})"
            )
        if not isinstance(self.calibration, str):  # only the user knows the markets behind her own table
            return found
        quantiles = demand_quantiles(market, seat)
        evenly = np.linspace(quantiles[0], quantiles[-1], len(quantiles))
        if np.abs(quantiles - evenly).max() >= 0.05 * np.ptp(quantiles):
            found.append("demand that is not uniform")
        return found + [words for name, words in features.items() if name not in _WITHIN_EVIDENCE]

    @property
    def differs_by_laboratory(self) -> bool:
        return bool(self.population.laboratory_shift or self.population.laboratory_adjustment)

    @property
    def population(self) -> Calibration:
        return table_of(self.calibration)

    def _recruit(self, seen: Observation) -> tuple[Combined, list[Noise]]:
        draws = remembered(seen.memory, "draws", (), lambda: Draws.of(seen))
        traits, spread = draws.traits(self.population), Position.now(seen).spread
        keys: dict[str, Any] = {name: traits[name] for name in ("adjustment", "shift", "persistence", "rate")}
        keys |= self.population.shared_terms
        if self.rivalry is not None:
            keys["rivalry"] = self.rivalry
        is_certain = spread <= 1e-9 * seen.mean_demand
        return Combined().replaced(keys), [] if is_certain else _noises(traits, spread)

    def _person(self, seen: Observation) -> tuple[Combined, list[Noise]]:
        """Each replication's rule and noises. The subjects stay the same if the market or a key changes."""
        return remembered(seen.memory, "person", (self, seen.market), lambda: self._recruit(seen))

    def order(self, seen: Observation) -> Quantities:
        rule, noises = self._person(seen)
        order = rule.order(seen)
        for noise in noises:
            order = noise.perturb(order, seen)
        (anchor, optimum), (low, high) = rule.anchor_and_optimum(seen), seen.order_range
        order = np.clip(order, np.minimum(low, optimum), np.maximum(high, optimum))
        return np.where(anchor + optimum > 0, order, 0.0)

    def learn(self, seen: Observation) -> None:
        self._person(seen)[0].learn(seen)

    def declines(self, seen: Observation) -> bool | Flags:
        return self._person(seen)[0].declines(seen)
