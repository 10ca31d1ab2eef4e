"""One retailer's problem: what each order is worth to her, and which is best."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ..environments.accounts import Outcome, Prices, account, settle
from ..environments.arrays import Array
from ..errors import NoEquilibriumError, PolicyError, blamed
from .effective_demand import Alone, EffectiveDemand, node_count
from .global_search import GlobalSearch
from .line_search import drop_among_jumps, first_drop, sign_change, tidy, weighted_quantile
from .loss_aversion import UnitCosts, loss_averse_costs
from .mixture import AT_STOCK, Levels
from .newton import KnownRoots, interior_root
from .players import Preferences
from .profit_levels import inequity, levels_at, profit_quantile, with_levels_where

_NODES_AT_ONCE = 100_000
#: With more nodes than this to a profile, it pays to search on the coarse rule.
_COSTLY = 700
#: So many states cost little more than the call that values them.
_CHEAP_STATES = 6000


class DecisionProblem:
    """A retailer's valuation of profiles of orders, (profiles, n), at given prices.

    Among equally good orders she takes the smallest, or the largest if `largest` is set. `coarsen` gives
    the same problem on the coarse rule.
    """

    def __init__(
        self,
        effective: EffectiveDemand,
        prices: Prices,
        preference: Preferences | None = None,
        largest: bool = False,
        coarsen: "Callable[[], DecisionProblem] | None" = None,
        known_roots: KnownRoots | None = None,
    ) -> None:
        self._coarsen, self.known_roots = coarsen, known_roots
        self._whole_responses: dict[bytes, float] = {}
        self.effective, self.prices, self.preference, self.largest = effective, prices, preference, largest
        self.seat, self.limits, self.scale = effective.seat, effective.market.limits, effective.market.scale
        #: Whether utility is linear in stock, demand and sales, apart from a lump sum.
        self.linear = (preference is None or preference.linear) and prices.lump_sum is not None
        self._loss_costs = loss_averse_costs(preference, prices, effective.follows_stock)
        #: Whether her best order is where marginal utility changes sign.
        self.concave = (
            self.linear
            and sum(self._costs[:2]) > 0
            and not (effective.follows_stock and self._costs[2])
            and not effective.may_have_several_peaks
        )

    @cached_property
    def has_one_peak(self) -> bool:
        """Whether her expected utility is concave in her order, though it may not be linear in profit."""
        if self.preference is None or self.linear:
            return self.concave
        is_plain = not (self.prices.has_extra_payment or self.effective.follows_stock)
        return self.preference.concave_in_profit and is_plain and self._risk_neutral.concave

    @cached_property
    def has_exact_marginal(self) -> bool:
        """Whether marginal utility is a formula. A difference is kept where it smooths a sample's grain."""
        return self.linear or (self.has_one_peak and not self.effective.is_grainy)

    @cached_property
    def _risk_neutral(self) -> "DecisionProblem":
        return DecisionProblem(self.effective, self.prices, None, self.largest)

    @cached_property
    def takes_no_risk(self) -> bool:
        """Whether no sale pays, so that she orders what a profit seeker would, whatever her aversion."""
        return (
            not self.linear and self.has_one_peak and bool(self.prices.underage <= 1e-14 * self.prices.price)
        )

    @cached_property
    def _is_straight(self) -> bool:
        """Whether her utility is a straight line in demand between `_levels`, and that saves states."""
        piecewise = self.preference is not None and self.preference.piecewise_linear
        return piecewise and self.prices.lump_sum is not None and node_count(self.effective.inner) > 8

    @property
    def is_polygonal(self) -> bool:
        """Whether her expected utility is straight between `kinks_in_order`."""
        preference = self.preference
        if preference is None or not self.effective.is_listed:
            return False
        return preference.piecewise_linear and not preference.kink_quantiles()

    @cached_property
    def _nodes(self) -> int:
        """About how many nodes the utility of one profile takes."""
        if self.linear:
            return self.effective.size
        if self._loss_costs:
            return self.effective.size * len(self._loss_costs.multiples)
        return self.effective.size * (4 if self._is_straight else node_count(self.effective.inner))

    @property
    def is_costly(self) -> bool:
        """Whether the coarse rule would be much quicker."""
        return self._nodes > _COSTLY and not self.effective.stepwise

    @cached_property
    def coarse(self) -> "DecisionProblem | None":
        """The same problem on the coarse rule, if that is worth having."""
        return self._coarsen() if self._coarsen and self.is_costly else None

    def _utility(self, outcome: Outcome) -> Array:
        if self.preference is None:
            return outcome.profit
        with blamed("preference", self.preference):
            return self._checked(self.preference.utility(outcome))

    def _checked(self, utility: Array) -> Array:
        if not np.isfinite(utility).all():
            raise PolicyError(f"preference {self.preference!r} gave a utility that is not a finite number")
        return utility

    @cached_property
    def _costs(self) -> tuple[float, float, float]:
        """Her underage and overage costs, and her cost of a unit of demand that finds no stock."""
        none, sold, left, short = self._utility(
            settle(self.prices.per_unit, np.array([0.0, 1, 1, 0]), np.array([0.0, 1, 0, 1]))
        )
        return float(sold - short), float(none - left), float(none - short)

    @cached_property
    def _levels(self) -> Levels:
        """Where demand equals stock, and where profit meets a kink of her utility on either side."""
        return self._levels_at(self.profit_kinks)

    @property
    def _compares_profits(self) -> bool:
        return self.preference is not None and self.preference.compares_profits

    def _levels_at(self, profits: list[float]) -> Levels:
        gaps = [inequity] if self._compares_profits else []
        return with_levels_where(levels_at(self.prices, profits), self.prices, gaps)

    @cached_property
    def profit_kinks(self) -> list[float]:
        """The profits, before any lump sum is paid, at which her utility bends."""
        lump_sum = float(self.prices.lump_sum or 0)
        with blamed("preference", self.preference):
            return [float(kink) + lump_sum for kink in self.preference.kinks()] if self.preference else []

    def _levels_of(self, profile: Array, probabilities: tuple[float, ...]) -> Levels:
        """`_levels`, and those of the quantiles of her profit from one profile, (1, n)."""
        levels = self._levels
        # Nodes that are cut at rough quantiles give better ones.
        for _ in range(1 if self.effective.size == 1 else 3):
            mixture = self.effective.mixture(profile, levels)
            quantiles = [profit_quantile(mixture, self.prices, share) for share in probabilities]
            levels = self._levels_at([*self.profit_kinks, *quantiles])
        return levels

    def _in_parts(self, function: Callable[[Array], Array], orders: Array, nodes: int) -> Array:
        rows = max(1, _NODES_AT_ONCE // nodes)
        if len(orders) <= rows:
            return function(orders)
        return np.concatenate([function(orders[k : k + rows]) for k in range(0, len(orders), rows)], axis=-1)

    def outcome(self, orders: Array) -> Outcome:
        """Her expected outcome, with fields of shape (profiles,)."""
        stock, demand, sales = self._in_parts(self.effective.remembered_totals, orders, self.effective.size)
        payment = self._expected_payment(orders) if self.prices.has_extra_payment else None
        return account(self.prices, stock, demand, sales, payment)

    def states(self, orders: Array, levels: Levels, straight: bool = False) -> tuple[Outcome, Array]:
        """Her outcome and its probability in each state, (profiles, states), with cuts at `levels`."""
        effective = self.effective
        stock, demand, weights = effective.mixture(orders, levels).states(
            levels, effective.rule.grade, straight
        )
        return settle(self.prices, stock, demand), weights

    def kinks_in_order(self, orders: Array) -> Array:
        """Her orders at which a state of discrete demand meets a kink, against the rivals' `orders`, (n,)."""
        supply, demand, _ = self.effective.mixture(self.with_own(orders, [1.0]), AT_STOCK).states(AT_STOCK, 0)
        with np.errstate(all="ignore"):
            kinks = (demand[0, :, None] - self._levels.offset) / (supply[0, :, None] * self._levels.slope)
        return kinks[np.isfinite(kinks)]

    def _expected_payment(self, orders: Array) -> Array:
        """The mean of the contract's extra payment, (profiles,)."""
        effective, lump_sum = self.effective, self.prices.lump_sum
        if lump_sum is not None:
            something_arrives = 1 - float(effective.market.supply.cdf(0.0))
            return np.where(orders[:, self.seat] > 0, lump_sum * something_arrives, 0.0)

        def mean(part: Array) -> Array:
            outcome, weights = self.states(part, self._levels)
            return np.sum(outcome.extra_payment * weights, axis=-1)

        return self._in_parts(mean, orders, effective.size * node_count(effective.inner))

    def utility(self, orders: Array) -> Array:
        """Her expected utility, (profiles,)."""
        preference = self.preference
        if preference is None or preference.linear:
            return self._utility(self.outcome(orders))
        if costs := self._loss_costs:
            stock, demand, sales = self._at_multiples(self.effective.remembered_totals, orders)
            on_leftovers = (stock - sales) @ (costs.costs / costs.multiples)
            return self._checked(costs.gain * stock[:, 0] - costs.dread * demand[:, 0] - on_leftovers)

        effective = self.effective

        def value(part: Array, levels: Levels = self._levels) -> Array:
            outcome, weights = self.states(part, levels, self._is_straight)
            with blamed("preference", preference):
                return preference.value(outcome, weights)

        probabilities = preference.kink_quantiles()
        if probabilities and not (effective.summed or (effective.sampled and effective.inner.is_discrete)):
            values = [value(profile, self._levels_of(profile, probabilities)) for profile in orders[:, None]]
            return self._checked(np.concatenate(values))
        return self._checked(self._in_parts(value, orders, self._states_per_profile(orders)))

    def _at_multiples(self, function: Callable[[Array], Array], orders: Array) -> Array:
        """A function of profiles at each multiple of her order, (..., profiles, multiples). The first is 1."""
        multiples = self._unit_costs.multiples
        stretched = orders[:, None].repeat(len(multiples), axis=1)
        stretched[..., self.seat] *= multiples
        found = self._in_parts(function, stretched.reshape(-1, orders.shape[1]), self.effective.size)
        return found.reshape(*found.shape[:-1], len(orders), -1)

    @cached_property
    def _unit_costs(self) -> UnitCosts:
        """Of a linear or loss-averse utility."""
        if self._loss_costs:
            return self._loss_costs
        underage, overage, dread = self._costs
        return UnitCosts(underage, dread, np.array([underage + overage]), np.ones(1))

    def marginal(self, orders: Array) -> Array:
        """The right derivative of her expected utility in her own order, (profiles,).

        Where it can be zero over a range, it is nudged toward the end that she prefers.
        """
        if not self.has_exact_marginal:
            step = np.zeros(orders.shape[1])
            step[self.seat] = (
                self.effective.market.width * 3e-3 if self.effective.sampled else 1e-5 * self.scale
            )
            lower = np.maximum(orders - step, 0)
            either_side = np.stack([lower, lower + 2 * step], axis=1).reshape(-1, len(step))
            below, above = self.utility(either_side).reshape(-1, 2).T
            return (above - below) / (2 * step[self.seat])
        if costs := self._loss_costs:
            stock, leftovers = self._at_multiples(self._slopes, orders)
            return costs.gain * stock[:, 0] - leftovers @ costs.costs + self._nudge
        if not self.linear:
            return self._in_parts(self._weighted_marginal, orders, self._states_per_profile(orders))
        underage, overage, dread = self._costs
        stock, leftover, demand = self.effective.slopes(orders)
        return underage * stock - (underage + overage) * leftover - dread * demand + self._nudge

    def _slopes(self, orders: Array) -> Array:
        """The derivatives of expected stock and leftover in her order, (2, profiles)."""
        return np.array(np.broadcast_arrays(*self.effective.slopes(orders)[:2]))

    def _weighted_marginal(self, orders: Array) -> Array:
        """Marginal profit in each state, weighed by what money is worth to her there."""
        assert self.preference is not None
        orders = orders.copy()  # a trace of stock tells on which side of a kink at 0 each state falls
        own = orders[:, self.seat] = np.maximum(orders[:, self.seat], 1e-13 * self.scale)
        outcome, weights = self.states(orders, self._levels, self._is_straight)
        felt = self.preference.marginal_weights(outcome.profit, weights) * outcome.stock
        by_state = np.where(outcome.shortage > 0, self.prices.underage, -self.prices.overage)
        return np.vecdot(felt, by_state) / own + self._nudge

    @cached_property
    def _nudge(self) -> float:
        underage, overage, _ = (self if self.linear else self._risk_neutral)._costs
        size = 1e-11 * min(abs(underage), overage) + 1e-15 * overage
        return size if self.largest else -size

    def with_own(self, orders: Array, own: Array | list[float]) -> Array:
        """Copies of one profile, (n,), with each of `own` as her order."""
        profiles = np.tile(orders, (len(own), 1))
        profiles[:, self.seat] = own
        return profiles

    def reservation(self, orders: Array) -> float:
        """What she must expect from an offer: zero, less her penalty on stocking nothing."""
        if not self.prices.shortage_penalty:
            return 0.0
        return float(self.outcome(self.with_own(orders, [0.0])).profit[0])

    def surplus(self, orders: Array) -> float:
        """Her expected utility of one profile, less her reservation."""
        return float(self.utility(orders[None])[0]) - self.reservation(orders)

    def worth_of_last_unit(self, orders: Array) -> float:
        """What she would lose, per unit, by ordering a little less than in one profile. At 0 she does."""
        order = float(orders[self.seat])
        if not self.limits.whole:
            return float(self.marginal(self.with_own(orders, [max(order - 1e-7 * self.scale, 0)]))[0])
        less, now = self.utility(self.with_own(orders, [max(order - 1, 0), order]))
        return float(now - less) + (self.noise if self.largest else -self.noise)

    def refuses_with(self, orders: Array) -> bool:
        """Whether her order in one profile is a refusal: nothing, to escape a payment or inequity."""
        return (self.prices.has_extra_payment or self._compares_profits) and orders[self.seat] == 0

    def best_response(self, orders: Array) -> float:
        """Her best allowed order against the rivals' entries of `orders`, (n,)."""
        if not self.limits.whole:
            return self.best_real_order(orders)
        rivals = self.with_own(orders, [0.0]).tobytes()
        if rivals not in self._whole_responses:
            self._whole_responses[rivals] = self._best_whole_order(orders)
        return self._whole_responses[rivals]

    def _best_whole_order(self, orders: Array) -> float:
        if self.takes_no_risk:
            return self._risk_neutral.best_response(orders)
        if self.has_one_peak:
            found = self._best_nearby(orders)
            if found is not None:
                return found
            best = self.best_real_order(orders)
        else:
            search = GlobalSearch(self, orders)
            if (found := search.best_whole_order()) is not None:
                return found
            best = search.best_order()
        candidates = [float(math.floor(best)), float(math.ceil(best))]
        lower, upper = self.utility(self.with_own(orders, candidates))
        return candidates[self.largest if abs(upper - lower) <= self.noise else int(upper > lower)]

    def _best_nearby(self, orders: Array) -> float | None:
        """The best whole order, if it is close to her present one. Her utility must be concave."""
        reach, values = 1 if self.is_costly else 3, dict[int, float]()
        best = round(float(self.limits.admit(orders[self.seat])))
        for _ in range(4):
            around = range(best - reach, best + reach + 1)
            new = [q for q in around if self.limits.low <= q <= self.limits.high and q not in values]
            if not new:
                break
            values |= zip(new, self.utility(self.with_own(orders, list(map(float, new)))), strict=True)
            good = [q for q in sorted(values) if values[q] >= max(values.values()) - self.noise]
            best = good[-1] if self.largest else good[0]
            beside = good[0] - 1, good[-1] + 1
            if all(q in values or not self.limits.low <= q <= self.limits.high for q in beside):
                return float(best)
        return None

    @property
    def noise(self) -> float:
        """The difference in utility below which two orders are equally good."""
        return 1e-13 * self.scale * (self.prices.price + self.prices.shortage_penalty)

    def best_real_order(self, orders: Array) -> float:
        """Her best order within the bounds, whole or not."""
        if self.takes_no_risk:
            return self._risk_neutral.best_real_order(orders)
        if not self.has_one_peak:
            return GlobalSearch(self, orders).best_order()
        if self.is_solved_by_sorting(orders) and not self.linear:
            return self._critical_order(orders)
        if not self.linear:
            among_kinks = self.effective.is_listed and self._distinct_states(orders) <= _NODES_AT_ONCE
            return (
                self._root_among_kinks(orders) if among_kinks else self.first_order_root(orders, [self.seat])
            )
        low, high = self.effective.market.supply.support
        if isinstance(self.effective, Alone) and low == high:
            underage, overage, _ = self._costs
            fractile = (underage + self._nudge) / (underage + overage)
            if overage > 0:
                best = float(self.effective.inner.ppf(fractile)) / low if fractile > 0 else 0.0
                return min(max(best, self.limits.low), self.limits.high)
        if self.is_solved_by_sorting(orders):
            return self._critical_order(orders)
        return self.first_order_root(orders, [self.seat])

    def _distinct_nodes(self, orders: Array) -> int:
        """How many distinct nodes her effective demand has against the rivals' `orders`, (n,)."""
        return self.effective.mixture(self.with_own(orders, [1.0]), AT_STOCK).weights.size

    def _distinct_states(self, orders: Array) -> int:
        return self._distinct_nodes(orders) * node_count(self.effective.inner)

    def _root_among_kinks(self, orders: Array) -> float:
        """Where her marginal utility changes sign, given that it jumps only at `kinks_in_order`."""
        low, high, kinks = self.limits.low, self.limits.high, self.kinks_in_order(orders)
        last = min(kinks.max(initial=low), high)  # beyond it, every further unit is left over
        kinks = np.unique(np.append(kinks[(kinks > low) & (kinks < last)], [low, max(last, low)]))

        def marginals(own: Array) -> Array:
            return self.marginal(self.with_own(orders, own))

        at_once = _CHEAP_STATES // self._states_per_profile(orders[None])
        root = drop_among_jumps(marginals, kinks, 1e-12 * self.scale, float(orders[self.seat]), at_once)
        return min(max(tidy(root, self.scale), low), high)

    def is_cheap(self, orders: Array) -> bool:
        """Whether valuing dozens of her orders against these rivals costs little more than valuing one."""
        return self._states_per_profile(orders[None]) <= _COSTLY

    def _states_per_profile(self, orders: Array) -> int:
        """As `_nodes`, which merging can lower if all profiles, (profiles, n), have the same rivals."""
        rivals = np.delete(orders, self.seat, axis=1) if self.effective.merges_nodes else None
        if rivals is None or np.any(rivals != rivals[0]):
            return self._nodes
        return self._distinct_nodes(orders[0]) * self._nodes // self.effective.size

    def is_solved_by_sorting(self, orders: Array) -> bool:
        """Whether a concave problem has few enough states for `_critical_order`."""
        effective, atoms = self.effective, self.effective.inner.atoms
        listed = (effective.summed or effective.sampled) and not effective.follows_stock
        if (
            not (listed and atoms and (self._costs[1] > 0 if self.linear else self._loss_costs))
            or self.coarse
        ):
            return False
        if len(atoms.values) > 1 and not effective.stepwise:  # her own demand is summed sooner than sorted
            return False
        states = self._distinct_nodes(orders) * len(atoms.values)
        return states <= (_NODES_AT_ONCE if effective.sampled or effective.merges_nodes else 20_000)

    def _critical_order(self, orders: Array) -> float:
        """The critical fractile of demand over yield."""
        gain, _, costs, multiples = self._unit_costs
        mixture = self.effective.mixture(self.with_own(orders, [1.0]), AT_STOCK)
        supply, demand, weights = (part[0] for part in mixture.states(AT_STOCK, False))
        needed, weights = demand[supply > 0] / supply[supply > 0], (weights * supply)[supply > 0]
        target = gain * weights.sum() + self._nudge
        needed, weights = (needed / multiples[:, None]).ravel(), (weights * costs[:, None]).ravel()
        best = weighted_quantile(needed, weights, target) if target > 0 else 0.0
        return min(max(tidy(best, self.scale), self.limits.low), self.limits.high)

    def rough_order(self) -> float:
        """A start for an iteration: a profit seeker's order if nothing spilled in."""
        market, underage = self.effective.market, max(float(self.prices.underage), 0)
        fractile = min(max(underage / (underage + float(self.prices.overage)), 0.02), 0.999)
        share = market.allocation.means[self.seat] / (market.allocation.source(self.seat).mean or 1)
        return share * float(self.effective.inner.ppf(fractile)) / market.supply.mean or self.scale

    def _newton_root(self, orders: Array, seats: list[int]) -> float | None:
        """As `first_order_root`, by Newton's method. None where that fails, or has no cheap start."""
        if self.effective.stepwise or not (self.coarse or self.known_roots):
            return None
        moving = np.zeros(len(orders))
        moving[seats] = 1
        found = interior_root([self], moving[None], np.where(moving, self.rough_order(), orders))
        return None if found is None else float(found[self.seat])

    def first_order_root(self, orders: Array, seats: list[int]) -> float:
        """The order at which her marginal utility changes sign when all `seats` place it."""
        if self.has_one_peak and (found := self._newton_root(orders, seats)) is not None:
            return found
        moving = np.zeros(len(orders), dtype=bool)
        moving[seats] = True

        @cache
        def marginal(order: float) -> float:
            return float(self.marginal(np.where(moving, order, orders)[None])[0])

        def marginals(own: Array) -> Array:
            return self.marginal(np.where(moving, own[:, None], orders))

        low = self.limits.low
        if marginal(low) <= 0:
            return low
        high = self.ceiling(lambda order: marginal(order) <= 0)
        if high == self.limits.high and marginal(high) > 0:
            return high
        if self.effective.rule.is_coarse and not self.effective.stepwise:
            return sign_change(marginal, low, high, 1e-6 * self.scale)
        if self.effective.is_grainy:
            return sign_change(marginal, low, high, self.scale / self.effective.size)
        root = first_drop(marginals, low, high) if self.effective.quick else sign_change(marginal, low, high)
        return tidy(root, self.scale) if self.effective.stepwise else root

    def ceiling(self, is_enough: Callable[[float], bool]) -> float:
        """The first of a doubling series of orders that is enough, or else the upper bound."""
        order = self.limits.low + 2 * self.scale
        while order < self.limits.high and not is_enough(order):
            order *= 2
            if order > 1e15 * self.scale:
                raise NoEquilibriumError(
                    f"retailer {self.seat + 1} has no best order: more always seems better"
                )
        return min(order, self.limits.high)
