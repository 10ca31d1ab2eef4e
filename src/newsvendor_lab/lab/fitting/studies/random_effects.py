"""A linear mixed model of treatments' summaries, and the choice of its terms by held-out studies.

    row = slopes x terms + study's shift + study's adjustment + treatment's own effect + sampling error

A study's effects are shared by its treatments, so neither more subjects nor more treatments make it count
for much more than another study. Rows are in standard deviations of demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from ....environments.arrays import Array, Flags
from ..sample import Indices
from .simulated import SHARE_TERMS, TERMS

#: Each term has a normal prior around 0. It is so wide that it matters only where the data are silent.
_PRIOR_SDS = np.array([2.0, 2.0, 1.0, 1.0, 2.0])
#: Each effect's sd has a gamma prior with shape 2 and this rate, which keeps it from 0.
_RATE = 2.0
#: The terms that stay only if they help to predict held-out studies.
OPTIONAL = ("asymmetry", "learning")
FEWEST_TO_CHOOSE = 3


@dataclass(frozen=True)
class Solution:
    """The estimates of `TERMS`, which are 0 for those that were left out, and their covariance."""

    terms: tuple[str, ...]
    #: The estimates if shares could leave the range from 0 to 1.
    unlimited: Array
    covariance: Array
    #: The sds of a study's shift and adjustment, and of a treatment's own mean and trend.
    sds: Array
    #: What turns the rows into the estimates, (TERMS, rows).
    weights: Array

    @property
    def values(self) -> Array:
        """A share that would leave its range is held at the nearer end, and the other terms allow for it."""
        values, covariance, shares = self.unlimited, self.covariance, np.isin(TERMS, SHARE_TERMS)
        for _ in SHARE_TERMS:
            excess = np.where(shares, values - np.clip(values, 0, 1), 0)
            k = np.abs(excess).argmax()
            if abs(excess[k]) > 1e-9:
                along = covariance[k] / covariance[k, k]
                values, covariance = values - excess[k] * along, covariance - np.outer(along, covariance[k])
        return np.where(shares, np.clip(values, 0, 1), values)


@dataclass(frozen=True)
class Regression:
    """Means and trends alternate in the rows. `response` is NaN in a row that was not observed."""

    response: Array
    slopes: Array
    study: Indices
    sampling: Array

    @property
    def is_mean(self) -> Flags:
        return np.arange(len(self.response)) % 2 == 0

    def rows_of(self, studies: Sequence[int]) -> Flags:
        return np.isin(self.study, studies) & np.isfinite(self.response)

    def _effects(self) -> Array:
        """The covariance of the rows under each effect with an sd of 1, (effects, rows, rows)."""
        together = self.study[:, None] == self.study
        shift, adjustment = (together * np.outer(column, column) for column in self.slopes.T[:2])
        return np.array([shift, adjustment, np.diag(self.is_mean), np.diag(~self.is_mean)])

    def solve(self, terms: Sequence[str], rows: Flags, sds: Array | None = None) -> Solution:
        """Generalised least squares on some rows. Unless given, `sds` maximise their marginal posterior."""
        prior = np.diag(np.isin(TERMS, terms) * _PRIOR_SDS**2)
        x, y, effects = self.slopes[rows], self.response[rows], self._effects()[:, rows][:, :, rows]
        known = x @ prior @ x.T + self.sampling[np.ix_(rows, rows)] + 1e-8 * np.eye(len(y))

        def precision(sds: Array) -> tuple[Array, float]:
            root = cho_factor(known + np.tensordot(sds**2, effects, 1))
            return cho_solve(root, np.eye(len(y))), 2 * np.log(np.diag(root[0])).sum()

        def loss(logs: Array) -> tuple[float, Array]:
            sds = np.exp(logs)
            inverse, log_determinant = precision(sds)
            scaled = inverse @ y
            slope = sds**2 * np.tensordot(effects, inverse - np.outer(scaled, scaled), 2)
            value = (log_determinant + y @ scaled) / 2 + np.sum(_RATE * sds - logs)
            return float(value), slope + _RATE * sds - 1

        if sds is None:
            found = minimize(loss, np.full(4, -2.0), jac=True, method="L-BFGS-B", bounds=[(-7, 2)] * 4)
            sds = np.exp(found.x)
        weights = np.zeros((len(TERMS), len(rows)))
        weights[:, rows] = prior @ x.T @ precision(sds)[0]
        covariance = prior - weights[:, rows] @ x @ prior
        return Solution(tuple(terms), weights[:, rows] @ y, covariance, sds, weights)

    def held_out_error(self, terms: Sequence[str], studies: Sequence[int]) -> float:
        """The mean absolute error of a study's rows, predicted from the others; averaged over the studies."""
        errors = []
        for left_out in studies:
            solution = self.solve(terms, self.rows_of([k for k in studies if k != left_out]))
            misses = np.abs(self.response - self.slopes @ solution.values)
            errors.append(misses[self.rows_of([left_out])].mean())
        return float(np.mean(errors))

    def contest(self, terms: Sequence[str], studies: Sequence[int]) -> dict[tuple[str, ...], float]:
        """The held-out error of `terms` with each subset of the optional ones left out.

        It is empty if there are too few studies to choose.
        """
        if len(studies) < FEWEST_TO_CHOOSE:
            return {}
        subsets = [dropped for n in range(len(OPTIONAL) + 1) for dropped in combinations(OPTIONAL, n)]
        rules = [tuple(name for name in terms if name not in dropped) for dropped in subsets]
        return {rule: self.held_out_error(rule, studies) for rule in rules}

    def best(self, terms: Sequence[str], studies: Sequence[int]) -> Solution:
        """The fit to some studies of the terms that they themselves choose. Too few keep them all."""
        if errors := self.contest(terms, studies):
            terms = min(errors, key=lambda rule: (round(errors[rule], 9), len(rule)))
        return self.solve(terms, self.rows_of(studies))
