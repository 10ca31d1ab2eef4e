"""Equilibria in orders and further decisions, such as prices, which each retailer chooses together.

Each responds to the others' plan with her best order and answers, until the plan stands still. It is then
checked against a survey of all that each of them could do. Discrete demand or whole orders make best
responses jump, so that they may circle for ever. If nobody can then gain more than 0.5%, the circle's best
plan is reported with a note, and the error covers the circle. Other equilibria are looked for only at the
same answers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ...environments.arrays import Array
from ...errors import NoEquilibriumError
from ..sampled.played_problem import PlayedProblem
from ..shortcuts.plan_search import QuickPlanSearch

_MOST_ROUNDS = 24
_MOST_STARTS = 4
#: A plan is reported only if no retailer is found to gain more than this share by deviating.
MOST_GAIN = 5e-3


@dataclass
class Responder:
    """The retailers in `seats`, who are alike. `problem` is that of the first of them."""

    seats: list[int]
    problem: PlayedProblem

    @cached_property
    def rough(self) -> "Responder":
        """The same on a small sample, if there is one."""
        coarse = cast(PlayedProblem | None, self.problem.coarse)
        return Responder(self.seats, coarse) if coarse else self

    @cached_property
    def search(self) -> QuickPlanSearch:
        problem = self.problem
        return QuickPlanSearch(problem.effective, [self.seats[:1]], problem.worth, problem.prices.terms)

    def worth(self, plan: Array) -> float:
        return float(self.problem.worth(plan[None])[0])

    def far(self, plan: Array) -> Array | None:
        """A plan in which she does clearly better, on a grid of all her decisions. None if there is none."""
        found = self.rough.search.survey(plan)
        now = self.rough.worth(plan)
        is_better = self.rough.worth(found) > now + MOST_GAIN * abs(now) + self.problem.noise
        return found if is_better and self.worth(found) > self.worth(plan) else None

    def gain(self, plan: Array) -> float:
        """What she would gain by her best deviation from a plan."""
        farther = self.far(plan)
        return max(
            self.worth(self.search.best_near(plan if farther is None else farther)) - self.worth(plan), 0.0
        )

    def followed(self, plan: Array) -> Array:
        """The plan in which all who are like her do as she does."""
        alike = plan.copy()
        alike[:, self.seats] = plan[:, self.seats[:1]]
        return alike


def distance(responders: Sequence[Responder], plan: Array, other: Array) -> float:
    """How far two plans are apart, in units of the precision with which they can be known."""
    problem = responders[0].problem
    share = 1e-6 if problem.effective.stepwise else problem.precision / 2
    ranges = [
        min(np.ptp(ask.bounds), np.abs(row).max()) or 1
        for ask, row in zip(problem.effective.rules.asks, plan[1:], strict=True)
    ]
    sizes = np.array([max(problem.scale, plan[0].max()), *ranges])
    return float((np.abs(plan - other) / sizes[:, None]).max()) / share


def _is_alone(responders: Sequence[Responder]) -> bool:
    return len(responders) == 1 and len(responders[0].seats) == 1


def _settled(responders: Sequence[Responder], plan: Array) -> tuple[Array, float] | None:
    """The plan at which nobody moves, and 0; or else what `_best_of_circle` gives.

    If successive moves shrink by a steady factor, they add up to a geometric series. Each move is stretched
    to the sum of that series, which also damps a swing.
    """
    visited = []
    last: tuple[Array, Array] | None = None
    for turn in range(_MOST_ROUNDS):
        responded = plan
        for responder in responders:
            responded = responder.followed(responder.search.best_near(responded))
        if _is_alone(responders) or distance(responders, plan, responded) < (1 if turn < 10 else 10):
            return responded, 0.0
        visited += [plan, responded]
        sizes = np.abs(responded).max(axis=1, keepdims=True) + 1e-300
        move, stretch = responded - plan, 1.0
        if last is not None and not responders[0].problem.limits.whole:
            went, change = (plan - last[0]) / sizes, (move - last[1]) / sizes
            stretch = float(np.clip(-np.sum(went * change) / max(np.sum(change**2), 1e-300), 0.3, 3))
        last, plan = (plan, move), _allowed(responders, plan + stretch * move, responded)
    return _best_of_circle(responders, visited[-12:])


def _best_of_circle(responders: Sequence[Responder], plans: Sequence[Array]) -> tuple[Array, float] | None:
    """The plan that leaves least to gain, unless that is much, and the share by which the others differ."""

    def most_gain(plan: Array) -> float:
        pairs = ((one.worth(one.search.best_near(plan)), one.worth(plan)) for one in responders)
        return max((best - now) / max(abs(best), 1e-300) for best, now in pairs)

    gains = [most_gain(plan) for plan in plans]
    best = plans[int(np.argmin(gains))]
    sizes = np.abs(best).max(axis=1, keepdims=True) + 1e-300
    return (best, float(np.abs((plans - best) / sizes).max())) if min(gains) <= MOST_GAIN else None


def _allowed(responders: Sequence[Responder], plan: Array, otherwise: Array) -> Array:
    """The `plan`, but with the entries of another wherever it is out of bounds."""
    problem = responders[0].problem
    bounds = [
        (problem.limits.low, problem.limits.high),
        *(ask.bounds for ask in problem.effective.rules.asks),
    ]
    low, high = np.transpose(bounds)[..., None]
    return np.where((low <= plan) & (plan <= high), plan, otherwise)


def equilibrium_plan(responders: Sequence[Responder], plan: Array) -> tuple[Array, float]:
    """The equilibrium among the `responders`, (1 + asks, n), and the size of any circle around it.

    The other seats keep their part of `plan`.
    """
    rough, plan = [responder.rough for responder in responders], plan.copy()
    for responder in responders:
        plan[0, responder.seats] = responder.problem.within_bounds(responder.problem.rough_order())
    for responder in rough:
        plan = responder.followed(responder.search.survey(plan))
    for _ in range(_MOST_STARTS):
        near = _settled(rough, plan) if rough[0] is not responders[0] else None
        found = _settled(responders, plan if near is None else near[0])
        if found is None:
            break
        if _is_alone(responders):  # nothing has moved since her survey
            return found
        better = ((responder, responder.far(found[0])) for responder in responders)
        deviator, deviation = next(((one, hers) for one, hers in better if hers is not None), (None, plan))
        if deviator is None:
            return found
        plan = deviator.followed(deviation)
    names = " and ".join(
        ask.name for ask in responders[0].problem.effective.rules.asks if ask.of == "retailers"
    )
    raise NoEquilibriumError(
        f"no pure equilibrium in orders and {names} was found: best responses do not settle"
    )
