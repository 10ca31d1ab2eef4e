"""Pure equilibria among retailers who each best-respond, under their own view, to the others' orders.

Discrete demand, regret under proportional allocation, and offers that only some can accept can give several
equilibria. The most even one that is found is reported, in whole numbers if effective demand is whole.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations

import numpy as np

from ...environments.arrays import Array
from ...errors import NoEquilibriumError
from ...parts.grouping import grouped
from ..numerics.seats import sets_of_decliners, with_order
from ..responses.decision_problem import DecisionProblem
from ..shortcuts.equilibrium import is_found_by_newton, newton_equilibrium
from .fixed_points import Group, from_corners, one_by_one, real_equilibrium, representatives, take_turns
from .menus import menu_equilibria


def _real_equilibrium(groups: Sequence[Group], orders: Array) -> Array:
    found = newton_equilibrium(groups, orders)
    return real_equilibrium(groups, orders) if found is None else found


def _is_plain(problem: DecisionProblem) -> bool:
    """Whether her utility is linear and has one peak, as a textbook newsvendor's has."""
    return problem.linear and problem.has_one_peak


def _whole_demand(problem: DecisionProblem) -> bool:
    demand, supply = problem.effective.inner, problem.effective.market.supply
    return demand.atoms is not None and not np.any(demand.atoms.values % 1) and supply.support == (1, 1)


def _rounded(groups: Sequence[Group], real: Array, whole: bool) -> Array | None:
    """The most even equilibrium in whole numbers that is reached from either side of `real`."""
    seats = [seat for group in groups for seat in group.seats]
    found = []
    for rounding in (np.ceil, np.floor):
        start = real.copy()
        start[seats] = rounding(real[seats])
        reached = take_turns(one_by_one(groups), start, whole)
        if reached is not None and not np.any(reached[seats] % 1):
            found.append(reached)
    sign = -1 if groups[0].first.largest else 1
    return min(found, key=lambda q: (np.ptp((q - real)[seats]).round(6), sign * q.sum()), default=None)


def _accepting_equilibrium(groups: Sequence[Group], orders: Array) -> Array:
    """An equilibrium in which nobody declines. Alike retailers order alike wherever they can."""
    if not groups:
        return orders
    first = groups[0].first
    if len(groups) == 1 and len(groups[0].seats) == 1:
        return first.with_own(orders, [first.best_response(orders)])[0]
    if first.limits.menu:
        if on_menu := menu_equilibria(groups, orders):
            return on_menu[0]
        raise NoEquilibriumError("there is no pure equilibrium among the orders of market.order_menu")
    if not first.limits.whole:
        real = _real_equilibrium(groups, orders)
        are_whole = (_whole_demand(group.first) and _is_plain(group.first) for group in groups)
        needs_rounding = np.any(real % 1) and all(are_whole) and _all_spill(groups)
        rounded = _rounded(groups, real, False) if needs_rounding else None
        return real if rounded is None else rounded
    with suppress(NoEquilibriumError):
        if (found := _rounded(groups, _real_equilibrium(groups, orders), True)) is not None:
            return found
    for found in from_corners(groups, orders, True):
        if found is not None:
            return found
    raise NoEquilibriumError("no pure equilibrium in whole numbers was found: best responses cycle")


def _all_spill(groups: Sequence[Group]) -> bool:
    """Whether whole orders leave whole effective demand, so that whole orders are natural."""
    first = groups[0].first
    allocation, seats = first.effective.market.allocation, range(len(first.effective.market))
    return not first.effective.follows_stock and all(allocation.share(s, first.seat) in (0, 1) for s in seats)


def _without(groups: Sequence[Group], out: Sequence[int]) -> list[Group]:
    remaining = (Group([seat for seat in group.seats if seat not in out], group.problem) for group in groups)
    return [group for group in remaining if group.seats]


def equilibrium(groups: Sequence[Group], orders: Array, may_decline: bool) -> tuple[Array, list[int]]:
    """Equilibrium orders, (n,), and the seats that decline. Seats in no group keep their `orders`.

    As many accept as can. Among alike retailers, the later seats are the ones to decline. Whether there is
    an answer must not turn on who is listed first, so other listings are tried before it gives up.
    """
    try:
        return _as_listed(groups, orders, may_decline)
    except NoEquilibriumError:
        if found := next(_relisted(groups, orders, may_decline), None):
            return found
        raise


def _with_decliners(groups: Sequence[Group], orders: Array, out: list[int]) -> tuple[Array, list[int]]:
    """The equilibrium among those who are not `out`, and which of them would rather decline, worst first."""
    staying = _without(groups, out)
    found = _accepting_equilibrium(staying, with_order(orders, out, 0))
    present = representatives(staying, found)
    unwilling = sorted((p for p in present if not p.accepts(found)), key=lambda p: p.surplus(found))
    return found, [max(s for g in staying if p.seat in g.seats for s in g.seats) for p in unwilling]


def _stay_out(groups: Sequence[Group], orders: Array, out: list[int]) -> bool:
    """Whether none of those who are `out` would rather accept and order."""
    last_out = [(group, group.seats[-1]) for group in groups if group.seats[-1] in out]
    return not any(group.problem(seat).would_accept(orders) for group, seat in last_out)


def _by_decliners(groups: Sequence[Group], orders: Array) -> Iterator[tuple[Array, list[int]]]:
    """The equilibrium, if any, for each set of retailers who decline, with the smallest sets first."""
    for out in sets_of_decliners([group.seats for group in groups]):
        with suppress(NoEquilibriumError):
            found, unwilling = _with_decliners(groups, orders, out)
            if not unwilling and _stay_out(groups, found, out):
                yield found, out


def _as_listed(groups: Sequence[Group], orders: Array, may_decline: bool) -> tuple[Array, list[int]]:
    if not may_decline:
        return _accepting_equilibrium(groups, orders), []
    out: list[int] = []
    found, unwilling = _with_decliners(groups, orders, out)
    while unwilling:
        out.append(unwilling[0])
        found, unwilling = _with_decliners(groups, orders, out)
    if sum(len(group.seats) for group in groups) == 1 or _stay_out(groups, found, out):
        return found, out
    for found, out in _by_decliners(groups, orders):
        return found, out
    raise NoEquilibriumError(
        "no pure equilibrium was found: whoever accepts, somebody would choose otherwise"
    )


def _mirrored(groups: Sequence[Group], orders: Array) -> Iterator[Array]:
    """The same equilibrium with two alike retailers in each other's place."""
    for group in groups:
        first = group.seats[0]
        for other in group.seats[1:]:
            swapped = orders.copy()
            swapped[[first, other]] = orders[[other, first]]
            yield swapped


def _relisted(groups: Sequence[Group], orders: Array, may_decline: bool) -> Iterator[tuple[Array, list[int]]]:
    """What the search finds if unlike retailers are listed in another order."""
    listings = list(permutations(groups))[1:] if len(groups) <= 3 else [groups[::-1]]
    for listing in listings:
        with suppress(NoEquilibriumError):
            yield _as_listed(listing, orders, may_decline)


def other_equilibria(
    groups: Sequence[Group], orders: Array, declined: list[int], may_decline: bool
) -> list[Array]:
    """Other equilibria than `orders`. The list may be incomplete. It has:

    - those in which two alike retailers swap places;
    - on a menu, all of them;
    - with discrete demand, whole orders, or regret under proportional allocation, those that are reached from
      the extremes, among at most four retailers;
    - those in which others decline the offer;
    - those found when unlike retailers are listed in another order: every order for up to three kinds, and
      otherwise the reverse.
    """
    if sum(len(group.seats) for group in groups) < 2:
        return []
    first, accepting = groups[0].first, _without(groups, declined)
    has_jumps = first.limits.in_steps or any(group.first.effective.stepwise for group in groups)
    is_contest = all(group.first.linear for group in groups) and not all(_is_plain(g.first) for g in groups)
    candidates = list(_mirrored(groups, orders))
    if first.limits.menu:
        found = menu_equilibria(accepting, orders) if accepting else []
        candidates += [
            q for q in found if not may_decline or all(_suits(p, q) for p in representatives(groups, q))
        ]
    elif (has_jumps or is_contest) and 2 <= sum(len(group.seats) for group in accepting) <= 4:
        with suppress(NoEquilibriumError):
            reached = from_corners(accepting, orders, first.limits.whole)
            candidates += [q for q in reached if q is not None]
        if may_decline:
            candidates = [q for q in candidates if all(_suits(p, q) for p in representatives(groups, q))]
    if may_decline and any(group.first.may_regret_trading for group in groups):
        candidates += [found for found, _ in _by_decliners(groups, orders)]
    is_rough = first.effective.sampled or not all(_is_plain(group.first) for group in groups)
    may_turn_on_listing = len(groups) > 1 and not (has_jumps and first.effective.sampled)
    if may_turn_on_listing and (has_jumps or declined or not is_found_by_newton(groups, orders)):
        candidates += [found for found, _ in _relisted(groups, orders, may_decline)]
    tolerance = first.scale * (1e-3 if is_rough else 1e-6)
    alike = grouped([orders, *candidates], lambda q, group: np.abs(q - group[0]).max() <= tolerance)
    return [group[0] for group in alike[1:]]


def _suits(problem: DecisionProblem, orders: Array) -> bool:
    """Whether she accepts the offer if she orders, and otherwise would not rather accept and order."""
    if orders[problem.seat] > 0:
        return problem.accepts(orders)
    return not (problem.best_response(orders) > 0 and problem.would_accept(orders))
