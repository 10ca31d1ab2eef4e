"""The thresholds that the literature defines, found with the general solver for any market.

A threshold is refused where a run would withhold the figures on which it rests. The notes of the solutions
that its search met come as a warning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..agents.policy import Policy, foreseen_optimiser
from ..parts.notes import Notes
from ..scenarios.compatibility import COORDINATION, FRACTILE, REGRET, THEORY_ALONE, require
from ..scenarios.scenario import Scenario, Source, load
from ..solving.equilibrium import Equilibrium
from ..solving.phases import Circumstances, Phases
from ..theory.expectations.choice_of_nodes import believed_effective_demand
from ..theory.expectations.mixture import AT_STOCK
from ..theory.numerics.roots import last_true, root
from .responses import with_policies
from .runs.shown_theory import final_theory_of, noted_theory

__all__ = [
    "RegretThresholds",
    "coordinating_alpha",
    "coordinating_value",
    "first_root",
    "pull_to_centre_fractile",
    "regret_thresholds",
]


def first_root(
    function: Callable[[float], float],
    low: float,
    high: float,
    tolerance: float,
    steps: int = 12,
    digits: int = 11,
) -> float | None:
    """The smallest x in [low, high] at which a function is zero; None if there is none.

    A jump across zero is not a root. Two roots within one step may be missed.

    :param function: of one number.
    :param low: the start of the range.
    :param high: the end of the range.
    :param tolerance: how far from zero the function may be at a root.
    :param steps: the number of steps in which the range is scanned for a change of sign.
    :param digits: the root is found to so many digits of the range.

    >>> round(nv.thresholds.first_root(np.cos, 0, 10, tolerance=1e-9), 4)  # π / 2
    1.5708
    """
    value = cache(function)
    for a, b in pairwise(np.linspace(low, high, steps + 1).tolist()):
        if abs(value(a)) <= tolerance / 100:
            return a
        if value(a) * value(b) < 0:
            found = root(value, a, b, 10.0**-digits * (high - low))
            if abs(value(found)) <= tolerance:
                return found
    return high if abs(value(high)) <= tolerance / 100 else None


def solution_with_first_best(scenario: Scenario, place: str, notes: Notes) -> Equilibrium:
    """A solution that is to be set against its first best. The notes on both are added to `notes`."""
    theory = final_theory_of(scenario)
    theory.refuse_if_withheld(f"a comparison with the first best, {place}")
    notes.add(place, theory.notes + theory.solution.first_best_notes, theory.names)
    return theory.solution


def search_coordinating(
    plan: Scenario, key: str, low: float, high: float, steps: int, notes: Notes
) -> float | None:
    """The search of `coordinating_value`, which adds the notes of each value that it tries to `notes`."""
    require(COORDINATION, plan)

    def excess(value: float) -> float:
        solved = solution_with_first_best(plan.with_values({key: value}), f"at {key} = {value:.6g}", notes)
        if np.isnan(solved.orders).any():
            require(THEORY_ALONE, plan, also={"unforeseen firm"})
        return float(solved.orders.sum() - solved.first_best.total_order) / solved.game.market.scale

    return first_root(excess, low, high, 1e-6, steps)


def coordinating_value(scenario: Source, key: str, low: float, high: float, steps: int = 12) -> float | None:
    """The smallest value of a key at which the orders add up to the first best's; None if none is found.

    With unlike retailers the total can be right and its split wrong, so compare the profits too. Whole or
    bounded orders can be right over a range of values, and the result is then one of those.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param key: the dotted key to vary.
    :param low: its lowest value.
    :param high: its highest value.
    :param steps: the number of steps in which the range is scanned.

    A supplier coordinates a rational retailer only by selling at cost:

    >>> supplier = {"policy": "fixed", "wholesale_price": 6}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> round(nv.thresholds.coordinating_value(chain, "supplier.wholesale_price", 1, 9), 3)
    2.5
    """
    notes = Notes()
    value = search_coordinating(load(scenario), key, low, high, steps, notes)
    notes.warn()
    return value


def pull_to_centre_fractile(scenario: Source, target: float | None = None) -> float:
    """The critical fractile at which alike unbiased retailers stock exactly their mean demand, or `target`.

    Above it overconfidence lowers orders; below it, raises them. It is F(mu) for a lone retailer, and
    m-hat-c of Li, Petruzzi and Zhang (2017) in competition. With unlike demands it is the first retailer's.
    The market is that after any change, and the retailers ignore its rules.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param target: the stock to ask about, in place of mean demand.

    >>> rivals = {"market": market, "retailers": [{"policy": "rational", "count": 2}]}
    >>> round(nv.thresholds.pull_to_centre_fractile(rivals), 3)  # the paper's 3/8
    0.375
    """
    phases = Phases.of(load(scenario))
    phase = phases[-1]
    require(FRACTILE, phases.scenario, Circumstances([phase]))
    market = phase.game.market
    stocks = np.array(market.allocation.means) if target is None else np.full(len(market), float(target))
    demand = believed_effective_demand(market, 0)
    stock, leftover, drawn = demand.mixture(stocks[None] / market.supply.mean, AT_STOCK).slopes()
    # With these slopes in her order, marginal profit is u × stock − (u + o) × leftover − penalty × drawn.
    prices = market.faced(phase.scenario.build_contract())[0]
    penalty = prices.shortage_penalty / (prices.underage + prices.overage)
    return float(((leftover + penalty * drawn) / stock)[0])


def _has_fixed_bias(policy: Policy, key: str) -> bool:
    """Whether a built-in policy optimises under a bias that `key` sets.

    A user's policy does not count, since it may mean something else by that key.
    """
    return policy.is_built_in() and key in policy.field_names() and foreseen_optimiser(policy) is not None


def _all(scenario: Source, policy: str, key: str) -> Scenario:
    """The scenario in which every retailer has the bias `key`.

    Those who lack it are given `policy`. One who has it already keeps her own policy and keys.
    """
    plan = load(scenario)
    others = [seat for seat, retailer in enumerate(plan.seats) if not _has_fixed_bias(retailer.policy, key)]
    return with_policies(plan, {seat: {"policy": policy, key: 0} for seat in others})


def coordinating_alpha(scenario: Source) -> float | None:
    """The overconfidence, shared by all retailers, at which they order the first best. None if none does.

    For alike retailers it is (Nash order − planner's order) / (Nash order − mean demand).

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    >>> rivals = {"market": market, "retailers": [{"policy": "rational", "count": 2}]}
    >>> round(nv.thresholds.coordinating_alpha(rivals), 2)  # (77.53 − 64.64) / (77.53 − 50)
    0.47
    """
    notes = Notes()
    plan = _all(scenario, "overconfident", "alpha")
    alpha = search_coordinating(plan, "retailers.*.alpha", 0, 1, 12, notes)
    notes.warn()
    return alpha


@dataclass(frozen=True)
class RegretThresholds:
    """Values of gamma, after Li and Li (2022). Each is None where no regret has that effect.

    >>> nv.thresholds.RegretThresholds(binding_from=1.56, trade_ends=10.41, coordinating=None).trade_ends
    10.41
    """

    binding_from: float | None  # participation starts to bind
    trade_ends: float | None  # no acceptable price earns the supplier a profit beyond it
    coordinating: float | None  # the chain orders the first best


def regret_thresholds(scenario: Source) -> RegretThresholds:
    """The thresholds of a chain with a Stackelberg supplier, as every retailer's regret grows from zero.

    The chain is that after any change.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    With price p, cost c and uniform demand, trade ends at γ = (p − 2c + √(8c² − 12cp + 5p²)) / 2. That is
    10.41 at a cost of 2.5, after a search of some seconds, and 0 if the cost is the price. That the supplier
    then makes no offer comes as a warning:

    >>> import warnings
    >>> chain = {"market": market | {"cost": 10}, "retailers": [{"policy": "rational"}]}
    >>> with warnings.catch_warnings(action="ignore"):
    ...     nv.thresholds.regret_thresholds(chain | {"supplier": {"policy": "stackelberg"}})
    RegretThresholds(binding_from=None, trade_ends=0.0, coordinating=None)
    """
    plan, notes = _all(scenario, "regretful", "gamma"), Notes()
    require(REGRET, plan)
    found = _search_regret(plan, notes)
    notes.warn()
    return found


def _search_regret(plan: Scenario, notes: Notes) -> RegretThresholds:
    @cache
    def solved(gamma: float) -> Equilibrium:
        values = {"retailers.*.gamma": gamma}
        changes = [change.to_dict(portable=False) | values for change in plan.changes]
        here, place = plan.with_values(values | {"changes": changes or None}), f"at gamma = {gamma:.6g}"
        if gamma == 0:  # regret does not move the first best, so it is found only here
            return solution_with_first_best(here, place, notes)
        return noted_theory(here, f"{REGRET.words}, {place}", place, notes).solution

    def regime(gamma: float) -> str | None:
        supplier = solved(gamma).supplier
        return supplier.regime if supplier else None

    if regime(0.0) == "no_trade":
        return RegretThresholds(None, 0.0, None)
    if np.isnan(solved(0.0).orders).any():
        require(THEORY_ALONE, plan, also={"unforeseen firm"})
    price = solved(0.0).scenario.market.price

    def first_in(wanted: str, gammas: list[float]) -> int | None:
        return next((k for k, gamma in enumerate(gammas) if regime(gamma) == wanted), None)

    # Regret is raised fourfold until trade ends, and the last step is then bisected.
    rungs, ends = [0.0, *(price * 4.0**k for k in range(-4, 8))], None
    if step := first_in("no_trade", rungs):
        ends = last_true(lambda g: regime(g) != "no_trade", rungs[step - 1], rungs[step], digits=8)
    grid = rungs if ends is None else np.linspace(0, ends, 9).tolist()
    step = first_in("binding", grid)
    binds = None if step is None else 0.0
    if step:
        binds = last_true(lambda g: regime(g) == "binding", grid[step], grid[step - 1], digits=8)
    best = solved(0.0).first_best.total_order
    coordinating = first_root(lambda g: solved(g).orders.sum() / best - 1, 0, ends or 16 * price, 1e-5, 8)
    return RegretThresholds(binds, ends, coordinating)
