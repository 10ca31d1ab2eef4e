"""The quantal response equilibrium, in which logit choosers respond to each other's strategies.

McKelvey and Palfrey (1995); Su (2008).
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...environments.arrays import Array
from ...errors import NoEquilibriumError
from ..numerics.seats import sets_of_decliners, with_order
from ..responses.decision_problem import DecisionProblem
from ..responses.logit import MixedStrategy, Window, fitted_window, response_within

_MOST_ROUNDS = 200


def _step_size(turn: int, weight: float, gaps: Array, gaps_before: Array) -> float:
    """The weight of the next response against the last strategy, after a round with this `weight`.

    `gaps` are those between each mean order and its response. Their secant says what weight would have closed
    them (Aitken's relaxation). If that has not settled the game, a small weight lets an oscillation die out.
    """
    if turn >= 40:
        return 0.2
    change = gaps - gaps_before
    if turn < 2 or not change.any():
        return 1.0
    return float(np.clip(-weight * (gaps_before @ change) / (change @ change), 0.2, 1))


def _damped(
    response: MixedStrategy, before: MixedStrategy | None, weight: float
) -> tuple[MixedStrategy, float]:
    """Her next strategy, and the mean gap between the two distribution functions."""
    if before is None or not np.array_equal(response.grid, before.grid):
        return response, 1.0
    gap = np.abs(np.cumsum(response.probabilities - before.probabilities)).mean()
    probabilities = weight * response.probabilities + (1 - weight) * before.probabilities
    return MixedStrategy(response.grid, probabilities, response.width), float(gap)


def quantal_equilibrium(
    groups: Sequence[tuple[list[int], float | None]],
    problem: Callable[[int, Mapping[int, MixedStrategy]], DecisionProblem],
    orders: Array,
    mixed: Mapping[int, MixedStrategy],
    may_decline: bool,
) -> tuple[Array, dict[int, MixedStrategy], list[int]]:
    """Mean orders, (n,), mixed strategies and declining seats.

    Each of `groups` is a list of alike seats and their temperature; None means best response. Other seats
    keep their entries of `orders` and `mixed`. Those who are unwilling leave one at a time. If one of them
    would then rather return, the other sets of decliners are tried.
    """

    def without(out: list[int]) -> tuple[Array, dict[int, MixedStrategy], list[int], bool]:
        """The equilibrium without some seats, who in it is unwilling, and whether those seats stay out."""
        staying = [(kept, t) for seats, t in groups if (kept := [seat for seat in seats if seat not in out])]
        others = {seat: strategy for seat, strategy in mixed.items() if seat not in out}
        found, strategies = _iterated(staying, problem, with_order(orders, out, 0), others)

        def accepts(seat: int) -> bool:
            return not may_decline or problem(seat, strategies).would_accept(found)

        unwilling = [seats[-1] for seats, _ in staying if not accepts(seats[-1])]
        stay_out = not any(accepts(seats[-1]) for seats, _ in groups if seats[-1] in out)
        return found, strategies, unwilling, stay_out

    everybody = [seat for seats, _ in groups for seat in seats]
    found, strategies, _, stay_out = without(everybody)
    if stay_out:  # nobody would accept even alone
        return found, strategies, everybody
    out: list[int] = []
    found, strategies, unwilling, stay_out = without(out)
    while unwilling:
        out.append(unwilling[-1])
        found, strategies, unwilling, stay_out = without(out)
    if stay_out:
        return found, strategies, out
    for out in sets_of_decliners([seats for seats, _ in groups]):
        with suppress(NoEquilibriumError):
            found, strategies, unwilling, stay_out = without(out)
            if stay_out and not unwilling:
                return found, strategies, out
    raise NoEquilibriumError("no equilibrium was found: whoever accepts, somebody would choose otherwise")


def _iterated(
    groups: Sequence[tuple[list[int], float | None]],
    problem: Callable[[int, Mapping[int, MixedStrategy]], DecisionProblem],
    orders: Array,
    mixed: Mapping[int, MixedStrategy],
) -> tuple[Array, dict[int, MixedStrategy]]:
    """The mean orders and mixed strategies if all of the `groups` accept, by damped iteration."""
    orders, strategies = orders.copy(), dict(mixed)
    windows: dict[int, Window] = {}
    alone = sum(len(seats) for seats, _ in groups) == 1
    weight, gaps = 1.0, np.zeros(len(orders))
    for turn in range(_MOST_ROUNDS):
        change, orders_before = 0.0, orders.copy()
        regridded = False
        for seats, temperature in groups:
            seat = seats[0]
            hers = problem(seat, strategies)
            if temperature is None:
                order = hers.best_response(orders)
                gap = abs(order - orders[seat]) / hers.scale
                if not hers.limits.in_steps:
                    order = weight * order + (1 - weight) * orders[seat]
                strategies = {other: his for other, his in strategies.items() if other not in seats}
            else:
                window = windows.setdefault(seat, hers.effective.market.order_range(seat))
                response = response_within(hers, orders, temperature, window)
                strategy, gap = _damped(response, strategies.get(seat), weight)
                # A grid is moved only when her strategy has nearly settled on it, or will not.
                if alone or gap < 1e-3 or turn % 25 == 24:
                    windows[seat] = fitted_window(hers, response, window)
                    regridded |= windows[seat] != window
                order = strategy.mean
                strategies |= dict.fromkeys(seats, strategy)
            change = max(change, gap)
            orders[seats] = order
        # A sample of whole orders moves in steps, so the iteration may never come to rest exactly.
        tolerance = 1e-7 if turn < 30 else 1e-5
        if not regridded and (alone or change < tolerance):
            return orders, strategies
        gaps_before, gaps = gaps, (orders - orders_before) / weight
        weight = _step_size(turn, weight, gaps, gaps_before)
    raise NoEquilibriumError("the iteration toward the quantal response equilibrium did not settle")
