"""What a run is set against: the Nash order, the biased equilibrium, the rest point and the first best."""

from dataclasses import dataclass, replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from ...environments.arrays import Array
from ...scenarios.compatibility import ON_A_SEQUENCE, THEORY, withheld
from ...scenarios.scenario import Scenario, with_terms
from ...simulation.recording.grain import Seasons
from ...simulation.results import Results
from ...simulation.run import run
from ...solving.phases import Phases
from ...solving.rest_point import rest_point_of_run
from ...solving.solve import solve
from ...theory.equilibria.first_best import FirstBest
from ..responses import nash_if_any, nash_orders, with_policies, with_standing_offer


@dataclass(frozen=True)
class Benchmarks:
    """Orders in the last phase, each (n,), and the profit of all firms. NaN where there is none.

    Those by season are given for the `marked_seasons`.
    """

    nash: Array
    biased: Array
    #: Where the learners come to rest. It is NaN for a retailer who does not learn.
    rest_point: Array
    first_best: Array
    nash_profit: float
    first_best_profit: float
    #: What rational retailers would order at each season's terms, (seasons, n).
    nash_by_season: Array
    #: The scenario's own equilibrium, or else the rest point, or else the Nash order; (targets, seasons, n).
    #: There are several targets where the last phase has several stable rest points.
    targets_by_season: Array
    #: The first best's profit, (seasons,): expected, or what it earns on a shared demand sequence.
    first_best_by_season: Array


_known: WeakKeyDictionary[Results, list[tuple[int, Benchmarks]]] = WeakKeyDictionary()


def marked_seasons(results: Results) -> Seasons:
    """The seasons for which benchmarks are given. Each holds until the next.

    They are all seasons, or at a coarser grain those that open a phase or follow the burn-in.
    """
    if results.grain == 1:
        return np.arange(1, results.scenario.seasons + 1)
    return np.union1d([phase.start for phase in results.phases], [results.scenario.burn_in + 1])


def _by_season(scenario: Scenario, marked: Seasons) -> tuple[Array, Array]:
    """The `nash_by_season` and `targets_by_season` of `Benchmarks`, for the `marked` seasons.

    A supplier who learns is taken to have reached the Stackelberg terms.
    """
    settled = with_standing_offer(scenario)
    rational, equilibrium = np.full((2, len(marked), len(scenario.seats)), np.nan)
    for phase in Phases.of(settled):
        solved, seasons = phase.equilibrium, marked >= phase.start
        rational[seasons] = np.nan
        if solved.contract or not scenario.supplier:
            at_his_terms = with_terms(settled, solved.contract) if solved.contract else settled
            rational[seasons] = nash_orders(at_his_terms)
        rest = rest_point_of_run(phase)[0]
        own = rest.orders if rest else solved.orders
        equilibrium[seasons] = np.where(np.isnan(own), rational[seasons], own)
    targets = [equilibrium]
    for orders, stable in rest.all_points[1:] if rest else ():
        if stable:
            targets.append(equilibrium.copy())
            targets[-1][seasons] = np.where(np.isnan(orders), rational[seasons], orders)
    return rational if settled is scenario else np.full(rational.shape, np.nan), np.array(targets)


def _planner_on_sequence(scenario: Scenario, best: FirstBest) -> Array:
    """The chain's profit by season from the `best` decisions on the scenario's own demand sequence."""
    policies: dict[int, dict[str, object]] = {}
    for seat, order in enumerate(best.orders.tolist()):
        answers = {name: float(values[seat]) for name, values in best.decisions.items()}
        policies[seat] = {"policy": "fixed", "order": order, "decisions": answers or None}
    planned = with_policies(scenario, policies)
    values: dict[str, object] = {"market.order_bounds": None, "market.order_menu": None, "replications": 1}
    if his := scenario.supplier:
        # Cooperation gives each leftover to whoever salvages it for more; the payments cancel.
        terms = {"wholesale_price": scenario.market.cost, "yield_rate": his.yield_rate}
        pooling = {"contract": "cooperation", "salvage": his.own_salvage, "salvage_share": 0}
        values |= {"supplier": terms | (pooling if his.own_salvage is not None else {})}
        values["replications"] = scenario.replications
    seasons = run(planned.with_values(values)).seasons.groupby("season")
    return (seasons["profit"].sum() + (seasons["supplier_profit"].first() if his else 0)).to_numpy()


def _no_benchmarks(seasons: int, n: int) -> Benchmarks:
    by_season = np.full((seasons, n), np.nan)
    orders = by_season[0]
    return Benchmarks(
        orders, orders, orders, orders, np.nan, np.nan, by_season, by_season[None], by_season[:, 0]
    )


def _of_stretch(scenario: Scenario, marked: Seasons) -> Benchmarks:
    solved, rational = solve(scenario), nash_if_any(scenario)
    profit = np.nan if rational is None else rational.total_profit or 0.0
    best = solved.first_best
    planner = np.full(len(marked), best.total_profit)
    if scenario.market.demand_sequence is not None:
        is_withheld = ON_A_SEQUENCE.obstacles(scenario)
        planner = planner * np.nan if is_withheld else _planner_on_sequence(scenario, best)
    at_rest = np.full(len(scenario.seats), np.nan)
    if rest := rest_point_of_run(Phases.of(with_standing_offer(scenario))[-1])[0]:
        at_rest[rest.learners] = rest.orders[rest.learners]
    orders = nash_orders(scenario), solved.orders, at_rest, best.orders
    return Benchmarks(*orders, profit, best.total_profit, *_by_season(scenario, marked), planner)


def benchmarks_by_stretch(results: Results) -> list[tuple[int, Benchmarks]]:
    """The first season of each stretch between changes, and the benchmarks as if that stretch were all."""
    scenario, marked = results.scenario, marked_seasons(results)
    if results.phases.withheld_by_season:
        return [(1, _no_benchmarks(len(marked), len(results.names)))]
    if results not in _known:
        _known[results] = [(start, _of_stretch(stretch, marked)) for start, stretch in scenario.stretches()]
    return _known[results]


def benchmarks(results: Results) -> Benchmarks:
    """The benchmarks of a run's scenario. There are none where theory does not describe what was played."""
    stretches = benchmarks_by_stretch(results)
    last = stretches[-1][1]
    if len(stretches) == 1:
        return last
    nash, targets, planner = map(
        np.copy, (last.nash_by_season, last.targets_by_season, last.first_best_by_season)
    )
    marked = marked_seasons(results)
    for (start, marks), (end, _) in pairwise(stretches):
        seasons = slice(*np.searchsorted(marked, [start, end]))
        nash[seasons], planner[seasons] = marks.nash_by_season[seasons], marks.first_best_by_season[seasons]
        targets[:, seasons] = marks.targets_by_season[0, seasons]
    return replace(last, nash_by_season=nash, targets_by_season=targets, first_best_by_season=planner)


def decision_benchmarks(results: Results, name: str) -> dict[int, tuple[Array, Array, Array]]:
    """A further decision at the Nash equilibrium, the first best and the scenario's equilibrium, each (n,).

    They are given for each stretch between changes, by its first season, and are NaN where theory has none.
    Carried stock moves each order, but the decisions that hold in its long run are the same in every season.
    """
    phases, unknown = results.phases, np.full(len(results.names), np.nan)
    rules = phases[0].game.rules
    has_long_run = len(phases) == 1 and not phases.failure_of_rules and rules and rules.start_up
    if withheld(THEORY, phases.scenario) if has_long_run else phases.withheld_by_season:
        return {1: (unknown, unknown, unknown)}
    found = {}
    for start, stretch in results.scenario.stretches():
        solved, rational = solve(stretch), nash_if_any(stretch)
        found[start] = (
            rational.further_decisions.get(name, unknown) if rational else unknown,
            solved.first_best.decisions.get(name, unknown),
            solved.further_decisions.get(name, unknown),
        )
    return found


def nearest_targets(results: Results) -> Array:
    """What each market of the sample is measured against, in the shape of `results.paths()`.

    Of several stable rest points, it is the one nearest to the market's late orders.
    """
    orders, targets = results.paths("order"), benchmarks(results).targets_by_season
    if len(targets) == 1:
        return np.broadcast_to(targets[0], orders.shape)
    late = orders[:, :, -max(orders.shape[2] // 10, 1) :].mean(axis=2)
    distances = np.nansum(np.abs(late[:, :, None] - targets[:, -1]), axis=-1)
    return targets[distances.argmin(axis=-1)]
