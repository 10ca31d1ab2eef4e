"""What a run is set against: the Nash order, the biased equilibrium, the rest point and the first best."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...environments.arrays import Array
from ...errors import NoEquilibriumError
from ...scenarios.compatibility import FURTHER_DECISIONS, withheld
from ...scenarios.features import stated_at
from ...simulation.results import Results
from ...solving.benchmarks import nash_on_same_terms
from ...solving.phases import Phase
from ...solving.rest_point import rest_point_of_run
from ...theory.sampled.played import Played
from ..responses import nash_if_any, standing_phase


@dataclass(frozen=True)
class Benchmarks:
    """The orders of one phase, each (n,), and the profit of all firms. NaN where there is none."""

    #: A supplier who sets the price sets it anew for the rational retailers of `nash`.
    nash: Array
    nash_on_same_terms: Array
    biased: Array
    #: Where the learners come to rest. It is NaN for a retailer who does not learn.
    rest_point: Array
    first_best: Array
    #: The orders that deliver each retailer's own mean demand.
    centre: Array
    #: The scenario's own equilibrium, or else the rest point, or else the Nash order; (targets, n).
    #: There are several targets where there are several stable rest points.
    targets: Array
    nash_profit: float
    first_best_profit: float


def _centre(phase: Phase) -> Array:
    """Each retailer's own mean demand, as any rules move it, over the mean yield."""
    stated, rules = phase.game.market.orders_for_mean_demand, phase.game.rules
    if rules is None:
        return stated
    played = Played(rules, 0, phase.game.resolution)
    by_state = played.by_state(rules.plan(stated[None]), None, lambda season: [*season.demand, *season.drawn])
    moved, drawn = (np.array(by_state) @ played.weights[0]).reshape(2, -1)
    return stated * np.divide(moved, drawn, out=np.ones(len(drawn)), where=drawn > 0)


def _no_benchmarks(phase: Phase) -> Benchmarks:
    none = np.full(len(phase.scenario.seats), np.nan)
    return Benchmarks(none, none, none, none, none, none, none[None], np.nan, np.nan)


def _of_phase(phase: Phase) -> Benchmarks:
    solved, rational, settled = phase.equilibrium, nash_if_any(phase.scenario), standing_phase(phase)
    none, same_terms, at_rest = np.full((3, len(solved.orders)), np.nan)
    if settled.equilibrium.contract or not phase.scenario.supplier:
        with suppress(NoEquilibriumError):
            same_terms = nash_on_same_terms(settled).orders
    targets = [settled.equilibrium.orders]
    if rest := rest_point_of_run(settled)[0]:
        at_rest[rest.learners] = rest.orders[rest.learners]
        targets = [rest.orders, *(orders for orders, stable in rest.all_points[1:] if stable)]
    return Benchmarks(
        nash=rational.orders if rational else none,
        nash_on_same_terms=same_terms,
        biased=solved.orders,
        rest_point=at_rest,
        first_best=solved.first_best.orders,
        centre=_centre(phase),
        targets=np.where(np.isnan(targets), same_terms, targets),
        nash_profit=(rational.total_profit or 0.0) if rational else np.nan,
        first_best_profit=solved.first_best.total_profit,
    )


def benchmarks(results: Results, phase: Phase | None = None) -> Benchmarks:
    """Those of a `phase` of a run, by default the last. There are none where the table withholds them."""
    phase = phase or results.phases[-1]
    if results.phases.withheld_by_season:
        return _no_benchmarks(phase)
    return phase.once("benchmarks of a run", partial(_of_phase, phase))


def terms_notes(results: Results) -> list[str]:
    """The note that `targets` and `rest_point` rest on standing terms, if the run's price varies."""
    note = (
        "The wholesale price varies, so any rest point or distance here supposes that it stood at the "
        "supplier's intended price, or at the Stackelberg price if he has none."
    )
    return [note] if stated_at("varying price", results.scenario) else []


def withheld_decisions(results: Results) -> list[str]:
    """The reasons, if any, why further decisions have no benchmarks."""
    phases = results.phases
    if phases.failure_of_rules:
        return [phases.failure_of_rules]
    return withheld(FURTHER_DECISIONS, phases.scenario, phases.circumstances)


def decision_benchmarks(phase: Phase, name: str) -> tuple[Array, Array, Array]:
    """A further decision at the Nash equilibrium, the first best and the phase's equilibrium, each (n,).

    They are NaN where theory has none. See `withheld_decisions` first.
    """
    solved, rational = phase.equilibrium, nash_if_any(phase.scenario)
    unknown = np.full(len(solved.orders), np.nan)
    return (
        rational.further_decisions.get(name, unknown) if rational else unknown,
        solved.first_best.decisions.get(name, unknown),
        solved.further_decisions.get(name, unknown),
    )


def nearest_targets(results: Results) -> Array:
    """What each market of the sample is measured against, in the shape of `results.paths()`.

    Of several stable rest points in the last phase, it is the one nearest to the market's late orders.
    """
    orders, last = results.paths("order"), benchmarks(results).targets
    targets = np.empty((len(last), *orders.shape[2:]))  # (targets, seasons, n)
    for phase in results.phases:
        targets[:, phase.start - 1 :] = benchmarks(results, phase).targets[0]
    if len(last) == 1:
        return np.broadcast_to(targets[0], orders.shape)
    targets[:, results.phases[-1].start - 1 :] = last[:, None]
    late = orders[:, :, -max(orders.shape[2] // 10, 1) :].mean(axis=2)
    distances = np.nansum(np.abs(late[:, :, None] - last), axis=-1)
    return targets[distances.argmin(axis=-1)]
