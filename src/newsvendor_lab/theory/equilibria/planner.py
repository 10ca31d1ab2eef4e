"""The search for the orders that earn all firms together the most."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from ...environments.arrays import Array
from ...environments.market import Market
from ..numerics.maxima import Objective, Slope, differences, local_maximum, newton_maximum, pattern_search
from ..numerics.resolution import Resolution
from ..numerics.seats import membership
from ..players import UNBIASED
from ..responses.decision_problem import DecisionProblem
from ..sampled.planner import SampledChain
from .game import Game
from .menus import menu_profiles
from .profiles import Profile, combine


def solo_game(market: Market, resolution: Resolution) -> Game:
    """The game of unbiased retailers who each expect nothing from their rivals."""
    return Game(market, (replace(UNBIASED, reasoning="solo"),) * len(market), resolution=resolution)


def orders_in(game: Game) -> Array:
    return combine(game.play()).orders


def total_profit(game: Game, orders: Array) -> float:
    outcomes = game.expected_by_seat(range(len(orders)), UNBIASED, Profile(orders), None)
    return float(sum(outcome.profit for outcome in outcomes.values()))


class Planner:
    """Maximises the sum of the retailers' expected profits over all their orders.

    That sum need not be concave. So the search climbs from several starts: each retailer's solo order, and
    profiles in which some shops are closed and the others stock for them.

    The variables are the orders of `groups`: single seats where there are few, and else alike seats. With
    three or more unlike retailers and discrete demand, the search may stop at orders that earn almost the
    most but lie apart from the best. The stated error does not cover that distance.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.market, self.limits = game, game.market, game.market.limits
        allocation, seats = self.market.allocation, range(len(self.market))
        self.shares = allocation.shares
        self.demands = [allocation.source(seat) for seat in seats]
        self.has_kinks = self.market.supply.is_discrete and any(demand.is_discrete for demand in self.demands)
        self.stepwise = self.limits.whole or self.has_kinks
        self.alike = game.alike(dict.fromkeys(seats))
        groups = [[seat] for seat in seats] if len(seats) <= 3 + self.stepwise else self.alike
        self.heads, self.spread = [group[0] for group in groups], membership(groups, len(self.market))
        self.correlated = allocation.own_demands and not allocation.independent
        demands_met = [problem.effective for _, problem in self.problems]
        sampled = any(effective.sampled for effective in demands_met)
        self.sample = SampledChain(self.market, game.resolution) if sampled else None
        #: Whether many profiles at once cost little more than one.
        self.quick = all(effective.method == "sums" and effective.size <= 300 for effective in demands_met)
        self.nested = any(effective.nested for effective in demands_met)
        # A tiny charge on stock makes the smallest of equally good totals the best.
        self.charge = self.stepwise * 1e-10 * min(float(prices.overage) for prices in self.market.prices)
        self.unit = self.market.width

    @cached_property
    def problems(self) -> list[tuple[int, DecisionProblem]]:
        """For each group, its size and the problem of its first member."""
        problems = (self.game.problem(seat, UNBIASED, self.market.prices[seat]) for seat in self.heads)
        return list(zip(self.spread.sum(axis=1), problems, strict=True))

    def total(self, x: Array) -> Array:
        profiles = x @ self.spread
        if self.sample:
            profits = self.sample.profits(profiles)
        else:
            profits = np.sum([size * p.outcome(profiles).profit for size, p in self.problems], axis=0)
        return profits - self.charge * profiles.sum(axis=1)

    def slope(self, unit: float) -> Slope:
        if (sample := self.sample) is None or not self.market.allocation.spills:
            return differences(self.total, unit * (2e-2 if self.stepwise else 1e-4))

        def slope(x: Array) -> tuple[float, Array]:
            profit, rise = sample.slope(x @ self.spread)
            return profit, self.spread @ rise

        return slope

    def _starts(self, solo: Array) -> Array:
        """The solo orders, and the best few profiles in which open shops stock for closed ones too."""
        count, means = len(self.heads), self.market.orders_for_mean_demand
        if count <= 4:
            closed = np.array(list(product((0.0, 1.0), repeat=count)))[:-1] @ self.spread
        else:
            closed = np.vstack([self.spread, 1 - self.spread, solo == 0])
        base = np.maximum(solo, means / 2)
        starts = ((1 - closed) * (base + closed * means @ self.shares))[:, self.heads]
        if count == 2:
            axis = np.linspace(0, 1.5 * max(solo.sum(), means.sum()) / self.spread.sum(axis=1), 7).T
            starts = np.vstack([starts, list(product(*axis))])
        starts = np.clip(np.vstack([solo[self.heads], starts]), self.limits.low, self.limits.high)
        starts = starts[np.r_[0, 1 + np.argsort(-self.total(starts[1:]), kind="stable")]]
        first_open = np.unique(starts[1:] > self.limits.low, axis=0, return_index=True)[1]
        return starts[np.r_[0, 1 + np.sort(first_open)[:3]]]

    def _moves(self) -> Array:
        """Moves along each kink of total profit: one order, all orders, or stock moved between two."""
        eye, shares = np.eye(len(self.heads)), self.shares[np.ix_(self.heads, self.heads)]
        moves = [*eye, np.ones(len(eye))]
        for i, j in combinations(range(len(eye)), 2):
            moves += [eye[i] - eye[j], eye[i] - shares[i, j] * eye[j], shares[j, i] * eye[i] - eye[j]]
        directions = np.vstack([moves, np.negative(moves)])
        longest, shortest = max(4 * self.unit, self.market.scale), self.unit * (1e-5 if self.sample else 1e-9)
        steps = longest * 0.3 ** np.arange(np.log(shortest / longest) / np.log(0.3))
        if self.game.resolution.is_coarse:
            steps = steps[steps > 1e-2 * self.unit]
        if self.limits.whole:
            steps, directions = np.unique(np.ceil(steps))[::-1], directions.round()
        found = steps[:, None, None] * np.unique(directions, axis=0)
        return found.reshape(1, -1, len(eye)) if self.quick else found

    def _snapped(self, x: Array) -> Array:
        """The best of `x` and the nearby profiles that stock exactly a value of demand."""
        options, reach = [], 4 if len(x) == 2 else int(len(x) <= 4)
        for order, seat in zip(x, self.heads, strict=True):
            values = self.demands[seat].landmarks / self.market.supply.mean
            k = int(values.searchsorted(order))
            options.append(values[max(k - reach, 0) : k + reach] if reach else [order])
        trials = self.limits.admit(np.array([*product(*options), x]))
        values = self.total(trials)
        good = np.flatnonzero(values >= values.max() - 1e-13 * abs(values.max()))
        return trials[min(good, key=lambda k: (k == len(trials) - 1, np.abs(trials[k] - x).sum()))]

    @property
    def may_have_ridge(self) -> bool:
        """Whether sampled profit may have kinks, as it has where demands move as one."""
        return self.correlated

    def _by_newton(self, total: Objective, x: Array, units_a_step: float) -> tuple[Array, bool]:
        return newton_maximum(total, x, self.limits.low, self.limits.high, units_a_step * self.unit)

    def finish(self, x: Array) -> Array:
        """From near a local maximum of any kind, to the maximum."""
        if len(x) > 4:
            return self.limits.admit(x)
        if self.stepwise:
            x = pattern_search(self.total, self._snapped(x), self._moves(), self.limits)
            return self._snapped(x.round(10 - int(np.log10(self.market.scale))))
        if self.sample:
            return pattern_search(self.total, x, self._moves(), self.limits) if self.may_have_ridge else x
        x, is_settled = self._by_newton(self.total, x, 1e-3)
        if is_settled:
            return x
        x = pattern_search(self.total, x, self._moves(), self.limits)
        return self._by_newton(self.total, x, 1e-3)[0]

    def _evened(self, x: Array) -> Array:
        """The profile, with alike retailers ordering alike if that is as good, to within the noise."""
        orders = x @ self.spread
        for seats in self.alike:
            orders[seats] = orders[seats].mean()
        uneven, even = self.total(np.array([x, orders[self.heads]]))
        noise = 1e-5 if self.sample else 1e-9 if self.nested else 1e-13
        return orders if even >= uneven - noise * abs(uneven) else x @ self.spread

    def _refined(self, orders: Array, solo: Array) -> Array:
        """A sample's optimum, improved by integrating each retailer's own demand exactly."""
        orders = max(orders, solo, key=lambda q: total_profit(self.game, q))  # a sample has no far tail
        groups = self.game.alike(dict(enumerate(orders)))
        if len(groups) > 4:
            return orders
        spread = membership(groups, len(self.market))
        heads = [seats[0] for seats in groups]
        problems = [self.game.problem(seat, UNBIASED, self.market.prices[seat]) for seat in heads]

        def total(x: Array) -> Array:
            return spread.sum(axis=1) @ [problem.outcome(x @ spread).profit for problem in problems]

        return self._by_newton(total, orders[heads], 5e-3)[0] @ spread

    def climbed(self, solo: Array) -> Array:
        """Close to a local maximum from each start, (starts, groups)."""
        found, digits = self._starts(solo), 3 if self.game.resolution.is_coarse else 5
        for unit in (self.market.scale / 2, self.unit)[self.unit > self.market.scale / 20 :]:
            found = np.array([local_maximum(self.slope(unit), x, self.limits, unit, digits) for x in found])
        return found

    def distinct(self, points: Array, spacing: float) -> Array:
        """The points, without those that lie within `spacing` units of an earlier one."""
        gaps = np.abs(points[:, None] - points).max(axis=-1)
        return points[~np.tril(gaps < spacing * self.unit, -1).any(axis=1)]

    def best_on_menu(self) -> Array:
        """The best of all profiles of orders on the menu, (n,); of equally good ones, the least stock."""
        profiles = menu_profiles(self.limits.menu, self.alike, np.zeros(len(self.market)))
        problems = [self.game.problem(seat, UNBIASED, own) for seat, own in enumerate(self.market.prices)]
        totals = np.sum([problem.outcome(profiles).profit for problem in problems], axis=0)
        best_ones = profiles[totals >= totals.max() - 1e-11 * abs(totals.max())]
        return min(best_ones, key=lambda orders: (orders.sum(), np.ptp(orders)))

    def best(self, solo: Array) -> Array:
        """The best orders, (n,), given those that would be best if nothing spilled over."""
        found = self.climbed(solo)
        values = self.total(found)
        # A climb stops short of its maximum, so all that are close to the highest are finished.
        margin = 0.0 if self.sample else 1e-3 if self.quick else 1e-8 if self.nested else 1e-6
        close = found[values >= values.max() - margin * abs(values.max())]
        close = close[:1] if self.sample or self.nested else close  # there, each finish is slow
        found = np.array([self.finish(x) for x in self.distinct(close, 5e-3)])
        values = self.total(found)
        best = found[np.flatnonzero(values >= values.max() - 1e-11 * abs(values.max()))[0]]
        orders = best @ self.spread if self.stepwise else self._evened(best)
        can_integrate = self.sample and not (self.stepwise or self.correlated)
        return self._refined(orders, solo) if can_integrate else orders
