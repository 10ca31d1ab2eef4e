"""A retailer's problem with its shortcuts. Each method tries a quicker way, and else takes the plain one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ... import shortcuts
from ...environments.accounts import Prices
from ...environments.arrays import Array
from ..expectations.effective_demand import EffectiveDemand, node_count
from ..expectations.mixture import Levels, Mixture
from ..expectations.tails import is_long_tailed
from ..numerics.peaks import smooth_peak
from ..players import ANY_UTILITY, Preferences
from ..responses.decision_problem import DecisionProblem
from ..responses.global_search import GlobalSearch
from .fractile import fractile_order
from .newton import interior_root

#: With more nodes than this to a profile, it pays to search at the coarse resolution.
_COSTLY = 700
#: The knots of the spline through a function of her order.
_KNOTS = 129


class QuickSearch(GlobalSearch):
    """Surveys her orders at the coarse resolution, and takes Newton's steps to the top of each peak."""

    def __init__(self, problem: DecisionProblem, orders: Array) -> None:
        super().__init__(problem, orders)
        self._coarse = QuickSearch(problem.coarse, orders) if problem.coarse else None

    @cached_property
    def survey(self) -> tuple[Array, Array]:
        return self._coarse.survey if self._coarse else super().survey

    def best_whole_order(self) -> float | None:
        return None if self._coarse else super().best_whole_order()

    def top(self, low: float, high: float) -> float:
        problem, effective = self.problem, self.problem.effective
        has_kinks = effective.stepwise or (problem.prices.kinks and not effective.sampled)
        if has_kinks or not shortcuts.allowed("newton"):
            return super().top(low, high)
        start = float(self.orders[problem.seat])
        if not low < start < high:
            start = self._coarse.top(low, high) if self._coarse else (low + high) / 2
        step, tolerance = (high - low) / 1000, 1e-2
        if effective.sampled:
            step, tolerance = effective.market.width * (0.1 if effective.resolution.is_coarse else 2e-2), 0.1
        reach = max(low - 2 * step, problem.limits.low), min(high + 2 * step, problem.limits.high)
        found = smooth_peak(self.utilities, start, step, *reach, tolerance)
        return super().top(low, high) if found is None else found


class QuickProblem(DecisionProblem):
    """`coarsen` gives the same problem at the coarse resolution, unless it is there already."""

    def __init__(
        self,
        effective: EffectiveDemand,
        prices: Prices,
        preference: Preferences | None = None,
        largest: bool = False,
        coarsen: Callable[[], DecisionProblem] | None = None,
    ) -> None:
        super().__init__(effective, prices, preference, largest)
        self._coarsen = coarsen

    @classmethod
    def nodes_for(cls, preference: Preferences | None, prices: Prices) -> Preferences | None:
        """The preference for which to place quadrature nodes, or None if expected leftovers are enough."""
        if preference is not None and not preference.linear:
            return preference
        return ANY_UTILITY if prices.lump_sum is None else None  # a payment is averaged over all states

    @cached_property
    def coarse(self) -> DecisionProblem | None:
        is_costly = self.nodes > _COSTLY and not self.effective.stepwise
        return self._coarsen() if self._coarsen and is_costly and shortcuts.allowed("coarse start") else None

    def _global_search(self, orders: Array) -> GlobalSearch:
        return QuickSearch(self, orders)

    def best_real_order(self, orders: Array) -> float:
        if self.has_one_peak and shortcuts.allowed("fractile"):
            found = fractile_order(self)
            if found is not None:
                return self.within_bounds(found)
        return super().best_real_order(orders)

    def first_order_root(self, orders: Array, seats: list[int]) -> float:
        if self.has_one_peak and self.coarse and shortcuts.allowed("newton"):
            found = interior_root([self], [seats], orders)
            if found is not None:
                return float(found[self.seat])
        return super().first_order_root(orders, seats)

    @cached_property
    def _is_straight(self) -> bool:
        """Whether her utility is a straight line in demand between its levels, and that saves states."""
        piecewise = self.preference is not None and self.preference.piecewise_linear
        saves_states = self.prices.lump_sum is not None and node_count(self.effective.inner) > 8
        return piecewise and saves_states and shortcuts.allowed("straight pieces")

    @property
    def nodes(self) -> int:
        return 4 * self.effective.size if self._is_straight and not self.linear else super().nodes

    def _states_of(self, mixture: Mixture, levels: Levels) -> tuple[Array, Array, Array]:
        return mixture.states(levels, self.effective.resolution.grade, self._is_straight)

    def along(self, function: Callable[[Array], Array], orders: Array, own: Array) -> Array:
        """Where each value is costly, a spline through a few of them gives the rest."""
        effective, resolution = self.effective, self.effective.resolution
        count = _KNOTS // 4 if resolution.is_coarse else _KNOTS * (1 + resolution.grade)
        has_kinks = effective.is_listed and not effective.sampled  # a spline would round them off
        is_cheap = len(own) <= count or self.is_cheap or own[0] == own[-1]
        if is_cheap or has_kinks or not shortcuts.allowed("spline"):
            return super().along(function, orders, own)
        from scipy.interpolate import CubicSpline  # slow to import

        knots, demand = np.linspace(own[0], own[-1], count), effective.market.allocation.source(self.seat)
        if is_long_tailed(demand):  # half of the knots then go where most of demand lies
            progress = np.linspace(0, 1, len(own)) + demand.cdf(own * effective.market.supply.mean)
            knots = np.interp(np.linspace(progress[0], progress[-1], count), progress, own)
        return CubicSpline(knots, super().along(function, orders, knots), axis=-1)(own)
