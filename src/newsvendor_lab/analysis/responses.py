"""The solver's building blocks, asked of a scenario: outcomes of any orders, and best responses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..environments.accounts import Outcome
from ..environments.arrays import Array
from ..environments.contract_prices import ClosedOutcome
from ..environments.contracts import Contract
from ..errors import InputError, NoEquilibriumError
from ..scenarios.compatibility import OUTCOMES, require
from ..scenarios.scenario import Scenario, Source, load
from ..solving.equilibrium import Equilibrium
from ..solving.phases import Circumstances, Phase, Phases
from ..solving.solve import solve
from ..theory.players import UNBIASED, Player

#: The keys by which a retailer's prices and demand may differ from the market's.
OWN_TERMS = ("price", "cost", "salvage", "shortage_penalty", "demand")
#: The keys that a retailer keeps when her policy is replaced.
_OF_THE_SEAT = ("name", *OWN_TERMS, "shared_sequence", "foresees_rules")
_STRATEGIC = {"supplier.policy": "stackelberg", "supplier.noise": None}


def _terms(scenario: Source) -> tuple[Phase, Contract | None]:
    """The scenario's last phase, and the supplier's standing offer in it, if there is a supplier."""
    phase = Phases.of(load(scenario))[-1]
    require(OUTCOMES, phase.scenario, Circumstances([phase]))
    return phase, phase.offer.contract if phase.offer else None


def _profiles(orders: ArrayLike, n: int) -> Array:
    profiles = np.asarray(orders, dtype=float)
    if profiles.shape[-1:] != (n,):
        raise InputError(f"orders must have one entry for each of the {n} retailers, along its last axis")
    if not np.all((profiles >= 0) & np.isfinite(profiles)):
        raise InputError("orders must be finite and not negative")
    return profiles


def own_player(phase: Phase, seat: int) -> Player:
    """The retailer's belief and preference, as a player who responds to her rivals' real orders.

    A retailer who follows a rule of thumb has neither, and is taken to be unbiased.
    """
    player, retailer = phase.game.players[seat], phase.scenario.seats[seat]
    if player is None and retailer.system is None:  # learning, noise or a population: take what lies beneath
        player = retailer.policy.player() or retailer.policy.as_optimiser()
    if not isinstance(player, Player):
        return UNBIASED
    return player if player.reasoning == "solo" else replace(player, reasoning="aware")


def expected_outcome(scenario: Source, orders: ArrayLike) -> Outcome:
    """The true expected stock, demand, sales, leftover, shortage and profit of any orders.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param orders: one or more profiles of orders. Each field of the result has their shape.

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> nv.expected_outcome(alone, [[50], [75]]).profit.round(2).tolist()
    [[250.0], [281.25]]
    """
    phase, contract = _terms(scenario)
    market = phase.game.market
    profiles = _profiles(orders, len(market))
    faced, flat = market.faced(contract), profiles.reshape(-1, len(market))
    outcomes = [phase.game.problem(seat, UNBIASED, prices).outcome(flat) for seat, prices in enumerate(faced)]
    rows = np.stack([outcome.rows() for outcome in outcomes], axis=-1).reshape(-1, *profiles.shape)
    if contract is None:
        return Outcome(*rows)
    made = np.stack([outcome.supplier_profit for outcome in outcomes], axis=-1).reshape(profiles.shape)
    return ClosedOutcome.of([*rows[:7], made], contract)


def best_response(scenario: Source, retailer: int, orders: ArrayLike) -> Array:
    """A retailer's best order against her rivals' orders, under her own belief and preference.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param retailer: her position.
    :param orders: profiles of orders, (..., n). Her own entry is ignored.
    :returns: her best order against each, (...), with 0 where she declines.

    A rival who never runs out sends her no customers, so she orders as she would alone:

    >>> duopoly = {"market": market, "retailers": [{"policy": "rational", "count": 2}]}
    >>> float(nv.best_response(duopoly, 0, [0, 100]).round(2))
    75.0
    """
    phase, contract = _terms(scenario)
    market = phase.game.market
    if not 0 <= retailer < len(market):
        raise InputError(f"retailer must be a position from 0 to {len(market) - 1}, not {retailer}")
    profiles = _profiles(orders, len(market))
    problem = phase.game.problem(retailer, own_player(phase, retailer), market.faced(contract)[retailer])
    responses = [problem.order_placed(one, contract is not None) for one in profiles.reshape(-1, len(market))]
    return np.reshape(responses, profiles.shape[:-1])


def with_policies(scenario: Source, policies: Mapping[int, Mapping[str, object]]) -> Scenario:
    """The scenario with other policies, and no noise or automation, in the given seats.

    Every retailer keeps her name, her prices and her demand.
    """
    plan = load(scenario)
    if not plan.changes:
        return plan.with_values({"retailers": _retailers_with(plan, policies)})
    # A change may name a parameter of a policy that is replaced, so each stretch states all its retailers.
    stretches, changes = dict(plan.stretches()), []
    for change in plan.changes:
        others = {key: value for key, value in change.values.items() if not key.startswith("retailers")}
        retailers = _retailers_with(stretches[change.season], policies)
        changes.append({"season": change.season, **others, "retailers": retailers})
    return plan.with_values({"retailers": _retailers_with(plan, policies), "changes": changes})


def _retailers_with(plan: Scenario, policies: Mapping[int, Mapping[str, object]]) -> list[dict[str, object]]:
    retailers = []
    for seat, (name, retailer) in enumerate(zip(plan.names, plan.seats, strict=True)):
        keys = retailer.to_dict(portable=False) | {"name": name, "count": 1}
        if seat in policies:
            keys = {key: keys[key] for key in _OF_THE_SEAT if key in keys} | dict(policies[seat])
        retailers.append(keys)
    return retailers


def with_policy(
    scenario: Source, policy: Mapping[str, object], seats: Sequence[int] | None = None
) -> Scenario:
    """The scenario with one policy in the given seats, or in all."""
    plan = load(scenario)
    return with_policies(plan, dict.fromkeys(range(len(plan.seats)) if seats is None else seats, policy))


def with_strategic_supplier(scenario: Scenario) -> Scenario:
    """The scenario with a Stackelberg supplier. It is solved once for as long as this one's phases last."""
    his = scenario.supplier
    if his is None or (his.policy.anticipates and his.noise is None):
        return scenario
    strategic = {"supplier.noise": None} if his.policy.anticipates else _STRATEGIC
    phase = Phases.of(scenario)[-1]
    return phase.once("strategic supplier", lambda: Phases(scenario.with_values(strategic))).scenario


def with_standing_offer(scenario: Scenario) -> Scenario:
    """The scenario with a Stackelberg supplier in place of one who prices season by season, and no noise."""
    his = scenario.supplier
    if his is None or (his.policy.has_standing_offer and his.noise is None):
        return scenario
    if not his.policy.has_standing_offer:
        return with_strategic_supplier(scenario)
    phase = Phases.of(scenario)[-1]
    return phase.once("no noise", lambda: Phases(scenario.with_values({"supplier.noise": None}))).scenario


def nash(scenario: Source) -> Equilibrium:
    """The equilibrium if every retailer were rational, and foresaw any rules.

    A supplier who learns is taken to be Stackelberg.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    >>> nv.nash({"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}).orders.round(1)
    array([75.])
    """
    phase = Phases.of(load(scenario))[-1]
    settled = with_standing_offer(phase.scenario)
    if settled.supplier and settled.supplier.policy.is_empirical:  # he can foresee rational retailers exactly
        settled = settled.with_values({"supplier.reasoning": "aware"})
    if all(player == Player() for player in phase.game.players):
        return solve(settled)
    rational = {"policy": "rational"} | ({"foresees_rules": True} if settled.market.rules else {})
    return phase.once("nash", lambda: solve(with_policy(settled, rational)))


def nash_if_any(scenario: Source) -> Equilibrium | None:
    """As `nash`, with None where rational retailers have no equilibrium."""
    try:
        return nash(scenario)
    except NoEquilibriumError:
        return None


def nash_orders(scenario: Scenario) -> Array:
    """The orders of `nash`, (n,), with NaN where rational retailers have no equilibrium."""
    solved = nash_if_any(scenario)
    return np.full(len(scenario.seats), np.nan) if solved is None else solved.orders
