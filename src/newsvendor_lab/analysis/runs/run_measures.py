"""The measures of a run, each with its interval."""

import warnings
from collections.abc import Iterator
from itertools import repeat

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...scenarios.compatibility import PATH_MEASURES, PULL_TO_CENTRE, withheld
from ...simulation.results import Results, half_width
from ...solving.notes import listed_names
from ...theory.numerics.accuracy import TOLERANCE
from .. import measures
from .planner import planner_profit, withheld_planner
from .reference_orders import benchmarks, nearest_targets, terms_notes

#: A measure, and the ends of its interval.
Estimate = tuple[float, ...]
_UNKNOWN: dict[str, Estimate] = dict.fromkeys(
    ("demand_chasing", "distance_from_equilibrium", "bullwhip"), (np.nan,) * 3
)


class _Measures(pd.DataFrame):  # type: ignore[misc]
    """A data frame that prints an infinite number of seasons as "not reached"."""

    @property
    def _constructor(self) -> "type[_Measures]":
        return _Measures

    def __repr__(self) -> str:
        with pd.option_context("display.float_format", _in_words):
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with pd.option_context("display.float_format", _in_words):
            return super()._repr_html_()


def _in_words(value: float) -> str:
    return "not reached" if value == np.inf else f"{value:.6g}"


def _interval(figure: dict[str, float | None], replications: int) -> Array:
    """A figure's mean, and the ends of its 95% interval. With one replication the ends are NaN."""
    mean, se = np.array([figure["mean"], figure["se"]], dtype=float)
    reach = half_width(se, replications)
    return np.array([mean, mean - reach, mean + reach])


def _pulls(results: Results) -> tuple[Array, list[str]]:
    """Each retailer's pull to the centre with its interval, (n, 3), and the reasons why any is NaN."""
    scenario, figures, phases = results.scenario, results.figures, results.phases
    pulls = np.full((len(results.names), 3), np.nan)
    if reasons := phases.withheld_by_season or withheld(PULL_TO_CENTRE, scenario, phases.circumstances):
        return pulls, reasons
    weights, marks = zip(
        *((share, benchmarks(results, one)) for share, one in phases.averaged()), strict=True
    )
    nash, centres = np.array([(one.nash_on_same_terms, one.centre) for one in marks]).transpose(1, 2, 0)
    solver_error = TOLERANCE if scenario.market.rules else 1e-6  # under rules, Nash rests on a sample
    nash = np.where(np.isclose(nash, centres, rtol=solver_error, atol=0), centres, nash)
    on_both_sides = (centres > nash).any(axis=1) & (centres < nash).any(axis=1)
    for seat in np.flatnonzero(~on_both_sides):
        mean_order = _interval(figures["retailers"][seat]["order"], figures["replications"])
        pull, *ends = measures.pull_to_centre(mean_order, nash[seat] @ weights, centres[seat] @ weights)
        pulls[seat] = pull, *np.sort(ends)
    whose = listed_names([results.names[seat] for seat in np.flatnonzero(on_both_sides)])
    return pulls, withheld(PULL_TO_CENTRE, scenario, {"centre on both sides"}, whose) if whose else []


def measure_notes(results: Results) -> list[str]:
    """The reasons why any of the measures are NaN, and what the others assume."""
    notes = _pulls(results)[1] + withheld_planner(results.phases) + withheld(PATH_MEASURES, results.scenario)
    return list(dict.fromkeys(notes + terms_notes(results)))


def measure(results: Results, tolerance: float = 0.05) -> pd.DataFrame:
    """Measures of a run, with the columns name, measure, mean, low and high (a 95% interval).

    `seasons_to_converge` is a median: the season from which orders stay within `tolerance` of her
    equilibrium order or rest point, as a share of it. If most did not, it is infinite, and is printed as
    "not reached". Pull-to-centre and efficiency use all replications; the others use `results.sample`. Where
    theory does not describe what was played, the measures that rest on it are NaN, and a warning says why.
    So are those that use the sample, if it does not have every season.

    :param results: a run.
    :param tolerance: the share of the target within which orders count as converged.

    Overconfidence α pulls her order the share α of the way to mean demand:

    >>> biased = {"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}
    >>> table = nv.measure(nv.run(biased)).set_index("measure")
    >>> print(table.loc["pull_to_centre", "mean"].round(2))
    0.5
    """
    for note in measure_notes(results):
        warnings.warn(note, stacklevel=2)
    return _Measures(measure_table(results, tolerance))


def _of_paths(results: Results, tolerance: float) -> Iterator[dict[str, Estimate]]:
    """For each retailer in turn, the measures that follow the sample through every season."""
    orders, demands, burn_in = results.paths("order"), results.paths("demand"), results.figures["burn_in"]
    seen = results.paths("sales") if results.scenario.market.feedback == "sales" else demands
    every = results.scenario.market.reacts_every
    placed = np.arange(every, results.figures["seasons"], every)
    # A change can move orders and demand together, which is not chasing: compare only within a stretch.
    changed = [start - 1 for start, _ in results.scenario.stretches()[1:]]
    placed = placed[(placed >= burn_in) & ~np.isin(placed, changed)]
    breaks, targets = np.searchsorted(placed, changed).tolist(), nearest_targets(results)
    for seat, centre in enumerate(benchmarks(results).centre):
        order, target = orders[..., seat], targets[..., seat]
        chasing = measures.demand_chasing(
            order[..., placed], order[..., placed - 1], seen[..., placed - 1, seat], breaks
        )
        distance = np.abs(order - target)[..., burn_in:].mean(axis=(1, 2))
        found: dict[str, Estimate] = {
            "demand_chasing": measures.mean_interval(measures.known_mean(chasing)),
            "distance_from_equilibrium": measures.mean_interval(distance),
            "bullwhip": measures.bullwhip(order[..., burn_in:], demands[..., burn_in:, seat]),
        }
        if not np.isnan(target).any():
            settled = measures.convergence_season(order, target, tolerance * np.where(target, target, centre))
            found["seasons_to_converge"] = measures.median_interval(
                np.quantile(settled, 0.5, axis=1, method="lower")
            )
            share = measures.mean_interval(np.isfinite(settled).mean(axis=1))
            found["share_converged"] = tuple(np.clip(share, 0, 1))
        yield found


def measure_table(results: Results, tolerance: float = 0.05) -> pd.DataFrame:
    """`measure` without the warning, for a report that shows the run's notes."""
    is_withheld = PATH_MEASURES.obstacles(results.scenario)
    of_paths = repeat(_UNKNOWN) if is_withheld else _of_paths(results, tolerance)
    rows = []
    for name, pull in zip(results.names, _pulls(results)[0], strict=True):
        found = {"pull_to_centre": tuple(pull)} | next(of_paths)
        rows += [(name, key, *values) for key, values in found.items()]
    total = _interval(results.figures["total_profit"], results.figures["replications"])
    rows.append(("all firms", "efficiency", *measures.efficiency(total, planner_profit(results.phases))))
    return pd.DataFrame(rows, columns=["name", "measure", "mean", "low", "high"])
