"""The cautions that go with a solution or a run."""

from collections.abc import Mapping, Sequence

from ..theory.accuracy import TOLERANCE
from ..theory.game import Decision
from .assumptions import why_no_theory
from .phases import Phase
from .scenario import Scenario


def listed_names(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _percent(error: float) -> str:
    return f"{float(f'{100 * error:.2g}'):g}%"


def error_notes(errors: Mapping[str, float]) -> list[str]:
    """How far to trust the kinds of figure whose relative `errors` are above the tolerance."""
    rough = [f"{name} {_percent(error)}" for name, error in errors.items() if error > TOLERANCE]
    if not rough:
        return []
    return [f"Theory could not be computed to {_percent(TOLERANCE)}. Estimated errors: {', '.join(rough)}."]


def division_notes(error: float) -> list[str]:
    if error <= TOLERANCE:
        return []
    return [
        f"Each retailer's part of the first best's order is known only to {_percent(error)} of the total."
    ]


def equilibrium_notes(
    phase: Phase, decisions: Sequence[Decision | None], others: list[list[float]]
) -> list[str]:
    """That one of several equilibria was picked, and which the `others` are."""
    notes = []
    if others:
        shown = "; ".join("(" + ", ".join(f"{order:.6g}" for order in orders) + ")" for orders in others[:4])
        more = f", and {len(others) - 4} more in other_equilibria" if len(others) > 4 else ""
        notes.append(
            "There are several equilibria. The one reported is the most even found, and may turn on who is "
            f"listed first. Others, in the game as the retailers see it: {shown}{more}."
        )
    makers = {d.seat: d.maker for d in decisions if d and d.maker and d.maker.reasoning == "aware"}
    declines = {d.seat: d.declined for d in decisions if d}
    if any(len({declines[seat] for seat in seats}) > 1 for seats in phase.game.alike(makers)):
        notes.append(
            "There are several equilibria: only some alike retailers can accept; the first listed do."
        )
    return notes


def solution_notes(phase: Phase, decisions: Sequence[Decision | None]) -> list[str]:
    """What theory assumed, and what it leaves out."""
    scenario, offer, notes = phase.scenario, phase.offer, []
    names = scenario.names
    if phase.start > 1:
        notes.append(f"Theory changes with automation; the last change is in season {phase.start}.")
    mixed_strategies = {names[d.seat]: d.strategy.probabilities for d in decisions if d and d.strategy}
    pressed = [
        name
        for name, probabilities in mixed_strategies.items()
        if 0 < probabilities.argmax() == len(probabilities) - 1
    ]
    if pressed and scenario.market.order_bounds is None:
        notes.append(
            f"The logit choice of {listed_names(pressed)} presses against the top of demand's range. "
            "Set market.order_bounds to allow larger orders."
        )
    unknown = [name for name, known in zip(names, phase.game.foreseeable, strict=True) if not known]
    if unknown:
        notes.append(
            f"Theory has no order for {listed_names(unknown)}: it depends on learning, noise or a population."
        )
    if scenario.supplier and offer is None:
        notes.append("Theory has no terms for a supplier who prices season by season.")
    if offer and unknown and scenario.supplier and scenario.supplier.policy.anticipates:
        notes.append(
            f"The supplier cannot foresee {listed_names(unknown)}. He prices as if there were no noise "
            "but logit, a population had its median parameters, and a learner were an aware optimiser "
            "with her biases."
        )
    if offer and offer.contract is None:
        notes.append("No terms that a retailer accepts earn the supplier a profit, so he makes no offer.")
    if offer and offer.binding_bounds:
        notes.append(f"The supplier's choice of {' and '.join(offer.binding_bounds)} sits on a bound.")
    if offer and offer.skipped:
        notes.append("The supplier passed over prices at which the retailers have no pure equilibrium.")
    return notes + why_no_theory(scenario)


def run_notes(scenario: Scenario) -> list[str]:
    notes = []
    if scenario.market.demand_sequence is not None:
        notes.append(
            "All replications share one demand sequence. The intervals leave out demand's randomness, "
            "and theory is the expectation over the distribution, not over this sequence."
        )
    trials = scenario.supplier.policy.trial_offers() if scenario.supplier else 0
    if scenario.burn_in < trials * scenario.market.standing_orders:
        notes.append(
            f"The supplier tries out prices for up to {trials} offers, and "
            "the averages include some of them. "
            "Raise burn_in to see where he settles."
        )
    for k, retailer in enumerate(scenario.retailers):
        for path, trait in retailer.population.items():
            if trait.cut_off > 1e-3:
                notes.append(
                    f"retailers.{k}.{path} is drawn from its distribution truncated to the allowed values "
                    f"({trait.parameter.allowed}), which leaves out {trait.cut_off:.1%} of it."
                )
    return notes
