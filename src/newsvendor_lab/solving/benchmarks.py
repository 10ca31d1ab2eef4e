"""The benchmarks that stand beside every run and every solution: the Nash equilibrium and the first best."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..environments.arrays import Array
from ..errors import NoEquilibriumError, PolicyError
from ..scenarios.compatibility import THEORY
from ..theory.supplier.stackelberg import best_offer
from .equilibrium import Equilibrium
from .notes import no_nash_notes, withheld_benchmarks
from .phases import Circumstances, Phase, Phases
from .rest_point import rest_point_of_run

#: The note of a benchmark for a supplier who has no standing terms.
AT_HIS_BEST_PRICE = "The Nash benchmark is at the price that would earn the supplier most."


def nash_on_same_terms(phase: Phase) -> Equilibrium:
    """What rational retailers would order on the supplier's terms, foreseeing any rules.

    If he has no standing terms, they are those that would earn him most from such retailers.
    """

    def solve() -> Equilibrium:
        game, offer, stated = phase.rational_game, phase.intended_offer, phase.scenario.build_contract()
        if game is phase.game and (stated is None or phase.offer):
            return phase.equilibrium
        if offer:
            offer = replace(offer, lottery=None)
        elif stated is not None:
            game = replace(game, largest=True)  # at his best price she may be indifferent
            offer = best_offer(game, stated, {})
        return Equilibrium(phase.scenario, phase.start, game, offer).refined()

    return phase.once("nash on the same terms", solve)


def _is_own(nash: Equilibrium, phase: Phase) -> bool:
    """Whether it is the scenario's own solution, whose notes are given anyway."""
    return phase.rational_game is phase.game and nash is phase.equilibrium


def _averaged(decisions: list[dict[str, Array]], averaged: list[tuple[float, Phase]]) -> dict[str, Array]:
    """The further decisions of each phase, averaged, under names such as "prices"."""
    weights = [weight for weight, _ in averaged]
    return {f"{name}s": np.average([one[name] for one in decisions], 0, weights) for name in decisions[0]}


def _are_withheld(averaged: list[tuple[float, Phase]]) -> bool:
    """Whether there are no benchmarks. The solution's own notes say why."""
    return any(withheld_benchmarks(phase.scenario, phase.game) for _, phase in averaged)


def _nash(averaged: list[tuple[float, Phase]]) -> tuple[dict[str, Any] | None, list[str]]:
    """The Nash figures, averaged over phases with these weights, and their notes."""
    try:
        if _are_withheld(averaged):
            return None, []
        solved = [nash_on_same_terms(phase) for _, phase in averaged]
        figures = {
            name: np.average([getattr(one, name) for one in solved], axis=0, weights=[w for w, _ in averaged])
            for name in ("orders", "profits", "total_profit")
        }
        figures |= _averaged([one.further_decisions for one in solved], averaged)
    except (NoEquilibriumError, PolicyError) as error:
        return None, no_nash_notes(error)
    others = [one for one, (_, phase) in zip(solved, averaged, strict=True) if not _is_own(one, phase)]
    notes = [f"In the Nash benchmark: {note}" for one in others for note in one.cautions]
    if any(phase.scenario.supplier and not phase.intended_offer for _, phase in averaged):
        notes.append(AT_HIS_BEST_PRICE)
    return {name: value.tolist() for name, value in figures.items()}, notes


def differences_from_a_run(phase: Phase) -> list[str]:
    """Why a run's profits would differ from this solution's, apart from the reasons in `rule_notes`."""
    also = {name for name in ("uneven mixing", "memory across phases") if name in Circumstances([phase])}
    return [
        f"A run does not give these sales and profits, because of {where}: {reason}."
        for where, reason in THEORY.obstacles(phase.scenario, also)
    ]


def benchmarks_of_solution(phase: Phase) -> dict[str, Any]:
    """The Nash figures and the learners' rest point, with their notes. A solution has its own first best."""
    (nash, notes), (rest, rest_notes) = _nash([(1.0, phase)]), rest_point_of_run(phase)
    notes = differences_from_a_run(phase) + notes + rest_notes
    return {"nash": nash, "rest_point": rest.to_dict() if rest else None, "notes": notes}


def benchmarks_of_run(phases: Phases) -> dict[str, Any]:
    """The Nash figures and the first best, averaged over the seasons as a run's figures are, and notes."""
    averaged = phases.averaged()
    if not phases.failure_of_rules and _are_withheld(averaged):
        return {"nash": None, "first_best": None, "notes": []}
    (nash, notes), first_best = _nash(averaged), None
    try:
        best = [(weight, phase.equilibrium.first_best) for weight, phase in averaged]
    except (NoEquilibriumError, PolicyError) as error:
        notes.append(f"There is no first best: {error}.")
    else:
        orders = np.sum([weight * one.orders for weight, one in best], axis=0)
        profit = sum(weight * one.total_profit for weight, one in best)
        first_best = {"total_order": float(orders.sum()), "total_profit": profit, "orders": orders.tolist()}
        decisions = _averaged([one.decisions for _, one in best], averaged)
        first_best |= {name: values.tolist() for name, values in decisions.items()}
        notes += [note for _, phase in averaged for note in phase.equilibrium.first_best_notes]
    if phases.withheld and not phases.scenario.carries_stock:
        notes.append("The benchmarks are those of the market as theory takes it, which this run's is not.")
    return {"nash": nash, "first_best": first_best, "notes": list(dict.fromkeys(notes))}
