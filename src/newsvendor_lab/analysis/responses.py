"""The solver's building blocks, asked of a scenario: outcomes of any orders, and best responses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..agents.policy import Policy, stated_player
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
_STACKELBERG = {"policy": "stackelberg", "noise": None}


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


def _responder(phase: Phase, seat: int, policy: Policy) -> Player:
    """A policy's belief and preference, as a player who responds to her rivals' real orders.

    A rule of thumb has neither, and is taken to be unbiased. A policy that asks theory for its order ignores
    the market's rules unless the scenario has it foresee them.
    """
    stated, scenario = stated_player(policy), phase.scenario
    player = stated.optimiser if stated else policy.as_optimiser()
    if player is None:
        return UNBIASED
    if policy.guide == "theory" and not scenario.foresees_rules(scenario.seats[seat]):
        player = replace(player, ignores_rules=True)
    return player if player.reasoning == "solo" else replace(player, reasoning="aware")


def expected_outcome(scenario: Source, orders: ArrayLike) -> Outcome:
    """The true expected stock, demand, sales, leftover, shortage and profit of any orders.

    They are per season, under any market rules, and after any change or automation.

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

    It is that after any change or automation. A rule of thumb counts as unbiased, and a population has its
    median parameters. If she follows a system in part, her response and the system's are blended.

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
    table, prices = phase.scenario.seats[retailer], market.faced(contract)[retailer]
    weight, responses = table.weight_on_system(phase.start), np.zeros(profiles.shape[:-1])
    for policy, say in zip(table.policies, (1 - weight, weight), strict=False):
        if not say:
            continue
        problem = phase.game.problem(retailer, _responder(phase, retailer, policy), prices)
        for index in np.ndindex(responses.shape):
            responses[index] += say * problem.order_placed(profiles[index], contract is not None)
    return np.where(responses > 0, market.limits.admit(responses), 0.0)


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


def _with_supplier(phase: Phase, keys: Mapping[str, object]) -> Phase:
    """The same seasons with other keys for the supplier. They are solved only once."""
    values = {f"supplier.{key}": value for key, value in keys.items()}
    return phase.once(repr(values), lambda: Phases(phase.scenario.with_values(values))).at(phase.start)


def strategic_phase(phase: Phase) -> Phase:
    """The phase with a Stackelberg supplier who has no noise."""
    his = phase.scenario.supplier
    if his is None or his.policy.anticipates:
        return standing_phase(phase)
    return _with_supplier(phase, _STACKELBERG)


def standing_phase(phase: Phase) -> Phase:
    """The phase without noise on the price. A supplier who prices season by season becomes Stackelberg."""
    his = phase.scenario.supplier
    if his and not his.policy.has_standing_offer:
        return _with_supplier(phase, _STACKELBERG)
    return _with_supplier(phase, {"noise": None}) if his and his.noise else phase


def with_standing_offer(scenario: Scenario) -> Scenario:
    """The scenario of the last `standing_phase`."""
    return standing_phase(Phases.of(scenario)[-1]).scenario


def nash(scenario: Source) -> Equilibrium:
    """The equilibrium if every retailer were rational, and foresaw any rules.

    It is that after any change or automation. A supplier who learns is taken to be Stackelberg.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.

    >>> nv.nash({"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}).orders.round(1)
    array([75.])
    """
    phase = Phases.of(load(scenario))[-1]
    settled = standing_phase(phase).scenario
    if settled.market.rules and phase.start - 1 > settled.burn_in:  # a rule may follow the calendar
        settled = settled.model_copy(update={"burn_in": phase.start - 1})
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
