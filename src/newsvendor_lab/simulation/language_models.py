"""Counting the calls that a scenario makes to language models, and giving those their seats."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from ..agents.language.asking import Seat
from ..agents.language.calls import Calls
from ..errors import InputError, check_known
from ..scenarios.scenario import Scenario
from .streams import block_size


def _calls_in_season(scenario: Scenario, season: int) -> int:
    """The calls in one market. While orders stand, firms are asked only what comes after the orders."""
    firms: list[tuple[str, Any]] = [("supplier", scenario.supplier.policy)] if scenario.supplier else []
    firms += [("retailers", policy) for table in scenario.seats for policy in table.deciders(season)]
    calls, orders_are_due = 0, scenario.market.orders_are_due(season)
    for side, policy in firms:
        if policy.decided_by != "language model":
            continue
        calls += orders_are_due
        times = {ask.name: ask.when for ask in scenario.asks if ask.of == side}
        for name in set(policy.also_decides):
            check_known(name, times, f"also_decides: no rule of this market asks the {side} for {name!r}.")
            calls += orders_are_due or times[name] == "after_orders"
    return calls


def calls_per_replication(scenario: Scenario) -> int:
    """The number of calls that one replication makes: one for each decision of a language model."""
    if not scenario.language_models():
        return 0
    stretches, calls = scenario.stretches(), 0
    ends = [start for start, _ in stretches[1:]] + [scenario.seasons + 1]
    for (start, stretch), end in zip(stretches, ends, strict=True):
        calls += sum(_calls_in_season(stretch, season) for season in range(start, end))
    return calls * scenario.market.cohort


def announce_total_calls(runs: Iterable[Scenario]) -> None:
    """States the calls of several runs together, or refuses them past the least of their budgets."""
    total, budgets = 0, []
    for scenario in runs:
        total += scenario.replications * calls_per_replication(scenario)
        budgets += [policy.budget for policy in scenario.language_models()]
    if not budgets:
        return
    needed = f"{total:,} calls to a language model in all, and the budget is {min(budgets):,}."
    if total > min(budgets):
        raise InputError(f"these runs need {needed} None was made. Make the runs smaller, or raise budget.")
    print(f"These runs need {needed}", file=sys.stderr, flush=True)


def seat_language_models(
    scenario: Scenario, retailers: Sequence[Any], supplier: Any, replications: int, block: int
) -> None:
    """Tells each language model of the run that it is in, and gives all of them one budget."""
    if not (policies := scenario.language_models()):
        return
    earlier = block * block_size(scenario)
    is_part_of_run = replications == min(block_size(scenario), scenario.replications - earlier)
    total = scenario.replications if is_part_of_run else replications
    budget = min(policy.budget for policy in policies)
    calls = Calls(total * calls_per_replication(scenario), budget, scenario.seed, (replications, total))
    firms: list[tuple[str, Any]]
    firms = [(her.name, part) for her in retailers for part in (her.manager, her.system) if part]
    if supplier:
        firms.append(("supplier", supplier))
    for name, firm in firms:
        if firm.policy.decided_by == "language model":
            firm.seen.memory["seat"] = Seat(
                name=name,
                calls=calls,
                seasons=scenario.seasons,
                standing_orders=scenario.market.standing_orders,
                has_supplier=scenario.supplier is not None,
                rules={start: stretch.market.rules for start, stretch in scenario.stretches()},
                first_replication=1 + earlier if is_part_of_run else 1,
                cohort=scenario.market.cohort,
            )
