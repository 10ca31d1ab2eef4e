"""The best orders and answers by Newton's method, where the worth of a plan is smooth."""

import numpy as np

from ... import shortcuts
from ...environments.arrays import Array
from ..numerics.maxima import Objective, newton_maximum
from ..sampled.plan_search import PlanSearch, Variable


def _smooth_summit(worth: Objective, start: Array, low: Array, high: Array, steps: Array) -> Array | None:
    """The maximum that Newton's method reaches from `start`, or None if it cannot be trusted.

    At a kink its result depends on the length of the `steps`. And it never leaves a bound, even for a gain.
    """
    found, has_converged = newton_maximum(worth, start, low, high, steps, tolerance=0.3)
    if not has_converged:
        return None
    closer, has_converged = newton_maximum(worth, found, low, high, steps / 2, tolerance=0.3)
    if not has_converged or np.abs((closer - found) / steps).max() >= 0.02:
        return None
    inward = np.select([found == low, found == high], [steps / 8, -steps / 8])
    if not inward.any():
        return found
    at_summit, *off_bounds = worth(np.vstack([found, found + np.diag(inward)[inward != 0]]))
    return found if max(off_bounds) < at_summit else None


class QuickPlanSearch(PlanSearch):
    def climb(self, plan: Array) -> Array:
        if self.played.stepwise or not shortcuts.allowed("newton"):
            return super().climb(plan)
        free = [variable for variable in self._answers if self._matters(plan, variable)]
        found = self._by_newton(plan, free) if free else None
        return super().climb(plan) if found is None else found

    def _by_newton(self, plan: Array, answers: list[Variable]) -> Array | None:
        """The summit in the orders and the `answers` together, or None unless worth is smooth near it."""
        variables, market = [(0, group) for group in self.groups] + answers, self.played.market
        bounds = [(market.limits.low, market.limits.high), *(ask.bounds for ask in self._asks)]
        reaches = np.array([self._reach(plan, variable) for variable in answers])

        def plans_at(points: Array) -> Array:
            plans = np.repeat(plan[None], len(points), axis=0)
            for (row, seats), values in zip(variables, points.T, strict=True):
                plans[:, row, seats] = values[:, None]
            return plans

        # A step must be long enough to smooth the sample, and move demand by only a share of its spread.
        share = 0.1 if self.played.resolution.is_coarse else 0.04
        point, (low, high) = (
            np.array([plan[row, seats[0]] for row, seats in variables]),
            np.transpose([bounds[row] for row, _ in variables]),
        )
        inward = np.where(point < (low + high) / 2, 1, -1)[len(self.groups) :] * reaches / 10
        nudged = point + np.pad(np.diag(inward), ((1, 0), (len(self.groups), 0)))
        needs = self._needs(plans_at(nudged))
        spread = needs[:, 0].std(axis=-1).max() / np.sqrt(market.covers)
        if not spread > 1e-6 * market.scale:
            return None
        pull = 10 * np.abs((needs[:, 1:] - needs[:, :1]).mean(axis=-1)).max(axis=0)  # demand for each reach
        steps = share * np.array(
            [*[spread] * len(self.groups), *reaches * spread / np.maximum(pull, spread / 2)]
        )
        found = _smooth_summit(lambda points: self.worth(plans_at(points)), point, low, high, steps)
        return None if found is None else plans_at(found[None])[0]
