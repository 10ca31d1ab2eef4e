"""The best orders together with the best answers to what the rules ask, such as prices.

The worth of a plan often has a narrow ridge, because the best order follows the demand that a price brings.
So whenever the search moves an answer, it moves the orders with demand.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, product

import numpy as np

from ...environments.arrays import Array, Flags
from ...environments.asks import Ask
from ...environments.contracts import Contract
from ...environments.season import Season
from ..numerics.maxima import along_kinks, best_by_moves
from .played import Played

#: A survey tries orders at these quantiles of demand.
_FRACTILES = (0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98)
#: Each level of moves is so much shorter than the one before.
_SHORTER = 0.25
#: A row of the plan, and the seats in which it takes one value.
Variable = tuple[int, list[int]]


def _values_to_try(ask: Ask, now: float, points: int) -> Array:
    """Values from bound to bound. Bounds may be very wide, so more lie near the present value, `now`."""
    low, high = ask.bounds
    near = now * np.geomspace(1 / 3, 3, points)
    return np.unique(np.concatenate([np.linspace(low, high, points), near]).clip(low, high))


@dataclass
class PlanSearch:
    """A search, on the seasons that are `played`, over the decisions of the `groups` of seats.

    Each group decides alike. `worth` values plans, (plans, 1 + asks, n). A retailer searches for herself,
    under the `contract`. The planner, who `decides_all`, sets the supplier's answers too.
    """

    played: Played
    groups: list[list[int]]
    worth: Callable[[Array], Array]
    contract: Contract | None = None
    decides_all: bool = False
    _asks: list[Ask] = field(init=False)

    def __post_init__(self) -> None:
        self._asks = self.played.rules.asks

    @cached_property
    def _seats(self) -> list[int]:
        return [seat for group in self.groups for seat in group]

    @cached_property
    def _heads(self) -> list[int]:
        """Where the first of each group is among `_seats`."""
        return [self._seats.index(group[0]) for group in self.groups]

    @cached_property
    def _answers(self) -> list[Variable]:
        """The answers that it sets."""
        everybody = list(range(len(self.played.market)))
        return [
            (row, seats)
            for row, ask in enumerate(self._asks, 1)
            for seats in (self.groups if ask.of == "retailers" else [everybody] * self.decides_all)
        ]

    @cached_property
    def _directions(self) -> list[Variable]:
        """The answers, after the moves in which all groups change one answer together."""
        together = [(row, self._seats) for row, ask in enumerate(self._asks, 1) if ask.of == "retailers"]
        return together * (len(self.groups) > 1) + self._answers

    def _needs(self, plans: Array, spilled: bool | None = None) -> Array:
        """The order that would meet her demand in each state, (seats, plans, size).

        It counts `spilled` customers, by default if there are rivals whose orders stay as they are.
        """
        market = self.played.market
        spilled = len(self._seats) < len(market) if spilled is None else spilled

        def read(season: Season) -> list[Array]:
            return list((season.effective_demand if spilled else season.own_demand)[self._seats])

        demand = np.array(self.played.by_state(plans, self.contract, read))
        return demand * (market.covers / market.supply.mean)

    def _with(self, plan: Array, variable: Variable, values: Sequence[float] | Array) -> Array:
        plans = np.repeat(plan[None], len(values), axis=0)
        plans[:, variable[0], variable[1]] = np.reshape(values, (-1, 1))
        return plans

    def _is_better(self, worth: Array | float, than: Array | float) -> Flags:
        market = self.played.market
        return np.asarray(worth) > than + 1e-11 * (np.abs(than) + market.scale * market.prices[0].price)

    # Over the whole range.

    def survey(self, plan: Array) -> Array:
        """The best plan on a grid of each answer in turn, with orders that suit the demand that it brings."""
        plan = plan.copy()
        for row, seats in self._answers:
            plan[row, seats] = plan[row, seats].clip(*self._asks[row - 1].bounds)
        for variable in self._directions:
            found = self._survey_one(plan, variable, 13, _FRACTILES)
            if not found[0, self._seats].any():  # the answers at which trade pays may lie close together
                found = self._survey_one(plan, variable, 97, _FRACTILES[:1])
            plan = found
        return plan

    def _survey_one(self, plan: Array, variable: Variable, points: int, fractiles: Sequence[float]) -> Array:
        (row, seats), limits = variable, self.played.market.limits
        now = float(plan[row, seats[0]])
        plans = self._with(plan, variable, [now, *_values_to_try(self._asks[row - 1], now, points)])
        orders = np.quantile(
            self._needs(plans), fractiles, axis=-1, method="lower"
        )  # (fractiles, seats, plans)
        others = [np.zeros(orders.shape[1:]), np.broadcast_to(plan[0, self._seats, None], orders.shape[1:])]
        orders = np.concatenate([others, orders]).clip(limits.low, limits.high)
        tried = np.repeat(plans[:, None], len(orders), axis=1)
        tried[:, :, 0, self._seats] = orders.transpose(2, 0, 1)
        tried = tried.reshape(-1, *plan.shape)
        worth = self.worth(tried)
        return tried[np.argmax(~self._is_better(worth.max(), worth))]  # the first of the best

    # Near one plan.

    def best_near(self, plan: Array) -> Array:
        """The best allowed plan near one that is close to it."""
        found, market = self.climb(plan), self.played.market
        if market.limits.whole:
            roundings = product(*({np.floor(order), np.ceil(order)} for order in self._orders(found)))
            starts = [self._ordering(found, np.array(orders)) for orders in islice(roundings, 8)]
            return self._best_of([self._by_moves(start, orders_move=False) for start in starts])
        while self.played.stepwise:  # each value of demand has a ridge of its own, and the next may be higher
            better = self._best_of([found, *map(self._by_moves, self._on_next_ridges(found))])
            if better is found:
                break
            found = better
        return found

    def _best_of(self, plans: list[Array]) -> Array:
        """The first of those that are worth most."""
        worth = self.worth(np.array(plans))
        return plans[np.argmax(~self._is_better(worth.max(), worth))]

    def _orders(self, plan: Array) -> Array:
        """The order of each group."""
        return plan[0, [group[0] for group in self.groups]]

    def _ordering(self, plan: Array, orders: Array) -> Array:
        """The plan with other `orders`, one for each group, held within their limits."""
        limits, ordered = self.played.market.limits, plan.copy()
        ordered[0, self._seats] = orders.repeat([len(group) for group in self.groups]).clip(
            limits.low, limits.high
        )
        return ordered

    def _on_next_ridges(self, plan: Array) -> list[Array]:
        """The plan with every order at the next value of her own demand above it, and at the next below."""
        needs, orders = self._needs(plan[None], spilled=False)[self._heads, 0], self._orders(plan)[:, None]
        apart = 1e-6 * self.played.market.scale
        above = np.where(needs > orders + apart, needs, np.inf).min(axis=1)
        below = np.where(needs < orders - apart, needs, -np.inf).max(axis=1)
        nexts = (
            np.where(np.isfinite(one), one, orders[:, 0]) for one in (above, below) if np.isfinite(one).any()
        )
        return [self._ordering(plan, one) for one in nexts]

    def climb(self, plan: Array) -> Array:
        """The nearest summit. Its orders need not be whole."""
        return self._by_moves(plan)

    def _matters(self, plan: Array, variable: Variable) -> bool:
        """Whether an answer changes the plan's worth at all. If not, it stays as it is."""
        worth = self.worth(
            np.concatenate([plan[None], self._with(plan, variable, self._asks[variable[0] - 1].bounds)])
        )
        return bool(self._is_better(worth.max(), worth.min()))

    def _reach(self, plan: Array, variable: Variable) -> float:
        """A change of an answer that is sure to matter."""
        (low, high), now = self._asks[variable[0] - 1].bounds, abs(plan[variable[0], variable[1][0]])
        return min(high - low, max(now, (high - low) / 100)) / 8

    def _by_moves(self, plan: Array, orders_move: bool = True) -> Array:
        """The nearest summit, by ever shorter moves of one answer or of the orders. It may lie on a kink."""
        directions = [variable for variable in self._directions if self._matters(plan, variable)]
        reaches, width = [self._reach(plan, variable) for variable in directions], self.played.market.width

        def neighbours(here: Array, level: int) -> Array:
            share, answered = _SHORTER**level, [here]
            for (row, seats), reach in zip(directions * 2, [*reaches, *np.negative(reaches)], strict=True):
                answered.append(here.copy())
                answered[-1][row, seats] = (here[row, seats] + share * reach).clip(
                    *self._asks[row - 1].bounds
                )
            if not orders_move:
                return np.array(answered)
            steps = share * width * along_kinks(len(self.groups))
            ordered = [self._ordering(here, self._orders(here) + step) for step in steps]
            return np.array([*ordered, *answered[1:], *self._following_demand(np.array(answered))])

        return best_by_moves(self.worth, plan, neighbours, 13 if self.played.stepwise else 6)

    def _following_demand(self, plans: Array) -> list[Array]:
        """The `plans`, with orders that follow demand in the state that is nearest to them in the first."""
        followed, orders = [], self._orders(plans[0])[:, None]
        for spilled in (True, False) if len(self.played.market) > 1 else (False,):
            needs = self._needs(plans, spilled)[self._heads]
            nearest = np.abs(needs[:, 0] - orders).argmin(axis=1)
            met = needs[np.arange(len(needs)), :, nearest]  # (groups, plans)
            if not self.played.stepwise:  # a sample has a state near any order, but not on it
                met = orders + met - met[:, :1]
            followed += [self._ordering(plan, hers) for plan, hers in zip(plans, met.T, strict=True)]
        return followed
