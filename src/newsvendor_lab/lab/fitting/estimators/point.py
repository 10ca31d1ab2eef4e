"""A fitted population as a point, its error, and the interval of any figure that follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri
from scipy.stats import qmc

from ....environments.arrays import Array, Flags
from ..specification import Slot, Specification
from .curvature import critical
from .estimates import Estimate, Quartiles


@dataclass(frozen=True, eq=False)
class Point:
    """One population of subjects. Both arrays are (unknowns,)."""

    model: Specification
    #: A pooled unknown's position on its search axis, or a varying one's mu.
    location: Array
    #: A varying unknown's sigma; 0 for a pooled one.
    sigma: Array

    def values(self, normals: Array) -> Array:
        """The values of subjects who have these standard normal numbers, both (..., unknowns)."""
        z = self.location + self.sigma * normals
        return np.where(self.sigma > 0, self.model.traits(z), self.model.values(np.clip(z, *self.model.box)))

    @property
    def medians(self) -> Array:
        return self.values(np.zeros(len(self.sigma)))

    @property
    def shares(self) -> Array:
        return self.model.shares(self.medians)

    def candidates(self) -> Array:
        """Equally likely subjects, (points, unknowns)."""
        varies = self.sigma > 0
        if not (d := int(varies.sum())):
            return self.medians[None]
        uniform = qmc.Sobol(d, rng=0).random(min(2 ** (d + 6), 2048))
        normals = np.zeros((len(uniform), len(varies)))
        normals[:, varies] = ndtri(np.clip(uniform, 1e-9, 1 - 1e-9))
        return self.values(normals)

    def _mu_and_sigma(self, slot: Slot, level: int) -> tuple[float, float]:
        shift = self.medians[slot.first + level] if level else 0.0
        return float(self.location[slot.first] + shift), float(self.sigma[slot.first])

    def mean(self, slot: Slot, level: int) -> float:
        """A parameter's mean across the subjects at one level of its column."""
        if slot.parameter.varies:
            return float(slot.parameter.moments(*self._mu_and_sigma(slot, level))[0])
        return float(self.medians[slot.first + level])

    def table(self, k: int, labels: Mapping[str, str]) -> dict[str, Any]:
        """The [[retailers]] table of the subjects of type k who have these values, by column."""
        entries: list[Any] = []
        for slot in self.model.slots[k]:
            level = slot.level(labels)
            if slot.parameter.varies:
                entries.append(slot.parameter.population(*self._mu_and_sigma(slot, level)))
            else:
                entries.append(self.mean(slot, level))
        return self.model.types[k].table(entries)

    def placed(self, j: int, location: float) -> "Point":
        """The point with unknown j at another location."""
        return self.moved((location - self.location[j]) * np.eye(2 * len(self.sigma))[j])

    def moved(self, move: Array) -> "Point":
        """The point after a move in all locations and then all log sigmas, (2 unknowns,)."""
        by_location, by_log_sigma = np.split(move, 2)
        return Point(self.model, self.location + by_location, self.sigma * np.exp(by_log_sigma))


@dataclass(frozen=True, eq=False)
class Errors:
    """The estimate, and its covariance in the coordinates of `Point.moved`."""

    point: Point
    #: The sandwich covariance, and the inverse information, which takes the model to be the whole truth.
    robust: Array
    naive: Array
    clusters: int
    #: The points at both ends of a coordinate's interval, where curvature does not describe that interval.
    ends: dict[int, list[Point]]
    #: The unknowns that the data do not determine, (unknowns,).
    undetermined: Flags
    #: The standard error of the log likelihood, where draws stand in for an integral.
    simulation_error: float = 0.0

    def probes(self) -> list[list[Point]]:
        """For each independent direction of error, the two points at the ends of its 95% interval."""
        size = np.sqrt(np.maximum(np.diag(self.robust), 0))
        kept = [j for j in np.flatnonzero(size) if j not in self.ends]
        correlation = self.robust[np.ix_(kept, kept)] / np.outer(size[kept], size[kept])
        variances, directions = np.linalg.eigh(correlation)
        moves = np.zeros((len(kept), len(size)))
        reaches = (directions * np.sqrt(np.maximum(variances, 0))).T * size[kept]
        moves[:, kept] = reaches * critical(self.clusters)
        return [*([self.point.moved(-move), self.point.moved(move)] for move in moves), *self.ends.values()]

    def propagate(self, figures: Callable[[Point], Any]) -> Array:
        """Some figures at the estimate, and how far their 95% intervals reach below and above, (3, ...).

            reach above = sqrt(Σ_j max(f(probe_j+) - f, f(probe_j-) - f, 0)²)

        and likewise below. For a linear f this is the delta method. It also follows f's bends and bounds.
        """
        centre = np.asarray(figures(self.point), dtype=float)
        squares = np.zeros((2, *centre.shape))
        for pair in self.probes():
            changes = np.array([figures(point) for point in pair]) - centre
            squares += np.maximum([-changes.min(axis=0), changes.max(axis=0)], 0) ** 2
        return np.array([centre, *np.sqrt(squares)])

    def _estimate(self, figure: Callable[[Point], float], low: float, high: float) -> Estimate:
        centre, below, above = self.propagate(figure).tolist()
        return Estimate(centre, max(centre - below, low), min(centre + above, high))

    def reported(self, own: dict[str, Estimate]) -> dict[str, Estimate]:
        """The unknowns' estimates, with levels, differences and shares in place of the auxiliary ones."""
        model, found = self.point.model, {}
        for k, slots in enumerate(model.slots):
            if model.is_mixture:
                odds = self._estimate(partial(_log_odds, k), -np.inf, np.inf)
                share = expit([odds.estimate, odds.low, odds.high]).tolist()
                found[f"share of {model.type_names[k]}"] = Estimate(*share)
            for slot in slots:
                low, high = slot.parameter.low, slot.parameter.high
                found |= {name: own[name] for name in (slot.name(0), f"{slot.name(0)}.spread") if name in own}
                for level in range(1, len(slot.levels)):
                    mean = partial(Point.mean, slot=slot, level=level)
                    found[slot.name(level)] = own.get(slot.name(level)) or self._estimate(mean, low, high)
                for level in range(1, len(slot.levels)):
                    difference = self._estimate(partial(_difference, slot, level), low - high, high - low)
                    found[f"{slot.name(level)} - {slot.name(0)}"] = difference
        return found


def _log_odds(k: int, point: Point) -> float:
    return float(logit(point.shares[k]))


def _difference(slot: Slot, level: int, point: Point) -> float:
    return point.mean(slot, level) - point.mean(slot, 0)


@dataclass
class Estimation:
    """One model fitted in one way."""

    parameters: dict[str, Estimate]
    #: Each subject's contribution to the log likelihood.
    by_subject: Array
    #: The number of parameters that AIC and BIC count.
    size: int
    #: The population and its error; None if each subject has her own estimates.
    errors: Errors | None
    #: For each fold, equally likely parameter values that were found without it, (points, unknowns).
    candidates: list[Array]
    converged: bool
    warnings: list[str] = field(default_factory=list)
    #: Each subject's own estimates, where she has any.
    subjects: pd.DataFrame | None = None
    #: The quartiles of each parameter across subjects, unless they all share it.
    quartiles: dict[str, Quartiles] = field(default_factory=dict)
    #: In a mixture, the probability that each subject is of each type, (subjects, types).
    memberships: Array | None = None
