"""Newton's method on retailers' first-order conditions: on the coarse rule first, where they have one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..environments.arrays import Array

if TYPE_CHECKING:
    from .decision_problem import DecisionProblem

_MOST_STEPS = 15


def _resolution(problems: Sequence["DecisionProblem"]) -> tuple[float, float]:
    """The step of the finite differences, and the change of orders at which the iteration stops."""
    demands = [problem.effective for problem in problems]
    if any(demand.sampled and demand.inner.is_discrete for demand in demands):
        width = demands[0].market.width  # a sample's marginal utility is smooth only from afar
        is_coarse = any(demand.rule.is_coarse for demand in demands)
        return (0.1 * width, 3e-3 * width) if is_coarse else (2e-2 * width, 1e-4 * width)
    scale = problems[0].scale
    is_exact = all(problem.has_exact_marginal for problem in problems)
    step, tolerance = (1e-7, 1e-10) if is_exact else (1e-4, 1e-8)
    if problems[0].known_roots:  # a start from a neighbour errs to one side, which differences magnify
        tolerance /= 10
    if any(demand.sampled and demand.rule.check for demand in demands):
        tolerance = 1e-7
    if any(demand.rule.is_coarse for demand in demands):
        tolerance = 1e-5
    return step * scale, tolerance * scale


def is_interior(problems: Sequence["DecisionProblem"], profile: Array) -> bool:
    orders, limits = profile[[problem.seat for problem in problems]], problems[0].limits
    return bool(limits.low < orders.min() and orders.max() < limits.high)


def _is_within_grain(problems: Sequence["DecisionProblem"], size: float, tolerance: float) -> bool:
    """Whether steps of this size may have stopped shrinking only because a sample's points are too few."""
    return size < 5 * tolerance and any(problem.effective.is_grainy for problem in problems)


def _newton(
    problems: Sequence["DecisionProblem"], membership: Array, start: Array
) -> tuple[Array, Array] | None:
    """An interior root, (n,), and the last Jacobian, (groups, groups)."""
    profile, scale = start.copy(), problems[0].scale
    is_exact = all(problem.has_exact_marginal for problem in problems)
    step, tolerance = _resolution(problems)
    size = np.inf
    jacobian = np.empty(0)
    reuse = False
    for _ in range(_MOST_STEPS):
        reuse = is_exact and size < 1e-4 * scale and not reuse  # close to the root, a Jacobian serves twice
        trials = profile[None] if reuse else np.vstack([profile, profile + step * membership])
        marginals = np.array([problem.marginal(trials) for problem in problems])
        if not reuse:
            jacobian = (marginals[:, 1:] - marginals[:, :1]) / step
            # Scaled to a unit diagonal, a Jacobian that is nearly singular has a small determinant.
            diagonal = jacobian.diagonal()
            if not diagonal.max() < 0 or abs(np.linalg.det(jacobian / diagonal)) < 1e-6:
                return None
        change = np.linalg.solve(jacobian, -marginals[:, 0])
        previous, size = size, np.abs(change).max()
        damping = min(1, scale / 2 / max(size, tolerance))  # no order moves by more than half the scale
        profile += change @ membership * damping
        if not is_interior(problems, profile):
            return None
        if size < tolerance or (size > previous / 2 and _is_within_grain(problems, size, tolerance)):
            return profile, jacobian
    return None


def _chord(
    problems: Sequence["DecisionProblem"],
    membership: Array,
    start: Array,
    jacobian: Array,
    contraction: float = 0.7,
) -> Array | None:
    """The chord method: Newton's steps with a fixed Jacobian. None unless each shrinks by `contraction`."""
    profile, (_, tolerance) = start.copy(), _resolution(problems)
    previous = np.inf
    for turn in range(_MOST_STEPS):
        marginals = np.array([problem.marginal(profile[None])[0] for problem in problems])
        change = np.linalg.solve(jacobian, -marginals)
        profile += change @ membership
        size = np.abs(change).max()
        if not is_interior(problems, profile):
            return None
        next_size = size * size / previous if turn else np.inf
        if size < tolerance or next_size < tolerance / 3:
            return profile
        if size > contraction * previous:
            return profile if _is_within_grain(problems, size, tolerance) else None
        previous = size
    return None


def _from_scratch(
    problems: Sequence["DecisionProblem"], membership: Array, start: Array
) -> tuple[Array, Array] | None:
    """As `_newton`, on the coarse rule first."""
    if any(problem.coarse for problem in problems):
        rough = _newton([problem.coarse or problem for problem in problems], membership, start)
        if rough is not None and (found := _chord(problems, membership, *rough)) is not None:
            return found, rough[1]
    return _newton(problems, membership, start)


class KnownRoots:
    """The roots found so far in one game, by wholesale price. The nearest ones start each search."""

    def __init__(self) -> None:
        self._found: dict[object, dict[float, tuple[Array, Array]]] = {}

    def solve(self, problems: Sequence["DecisionProblem"], membership: Array, start: Array) -> Array | None:
        """As `interior_root`."""
        moving = membership.any(axis=0)
        kinds = tuple((id(problem.effective), id(problem.preference)) for problem in problems)
        roots = self._found.setdefault((kinds, membership.tobytes(), (start > 0).tobytes()), {})
        price = float(problems[0].prices.cost)
        root = None
        if roots:
            nearest, *others = sorted(roots, key=lambda known: abs(known - price))
            profile, jacobian = roots[nearest]
            # Two roots that are much closer to each other than to this one do not tell its direction.
            second = next(
                (known for known in others if abs(known - nearest) > abs(price - nearest) / 20), None
            )
            if second is not None:
                profile = profile + (roots[second][0] - profile) * (price - nearest) / (second - nearest)
            guess = np.where(moving, profile, start)
            if is_interior(problems, guess):
                found = _chord(problems, membership, guess, jacobian, contraction=0.15)
                root = _newton(problems, membership, guess) if found is None else (found, jacobian)
        root = root or _from_scratch(problems, membership, start)
        if root is None:
            return None
        roots[price] = root
        return root[0]


def interior_root(problems: Sequence["DecisionProblem"], membership: Array, start: Array) -> Array | None:
    """A profile, (n,), at which every problem's marginal utility is zero, or None if none is reached.

    `membership`, (groups, n), has 1 for the seats that place the order of each problem's retailer.
    """
    if known_roots := problems[0].known_roots:
        return known_roots.solve(problems, membership, start)
    root = _from_scratch(problems, membership, start)
    return None if root is None else root[0]
