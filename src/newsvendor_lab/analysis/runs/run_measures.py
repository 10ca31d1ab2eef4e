"""The measures of a run, each with its interval."""

import warnings
from collections.abc import Iterator
from itertools import repeat

import numpy as np
import pandas as pd

from ...environments.arrays import Array, Flags
from ...scenarios.compatibility import ON_A_SEQUENCE, PATH_MEASURES, PULL_TO_CENTRE, withheld
from ...simulation.recording.grain import Seasons
from ...simulation.results import Results, half_width
from ...solving.notes import listed_names
from .. import measures
from .reference_orders import benchmarks, marked_seasons, nearest_targets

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
    mean, se = np.array([figure["mean"], figure["se"]], dtype=float)
    return mean + half_width(se, replications) * np.array([0, -1, 1])


def _centres(results: Results, marked: Seasons) -> Array:
    """The order that yields her own mean demand, (marked seasons, n)."""
    centres = np.empty((len(marked), len(results.names)))
    for start, stretch in results.scenario.stretches():
        market = stretch.build_market()
        centres[marked >= start] = market.orders_for_mean_demand
    return centres


def _pulls(results: Results) -> tuple[Array, list[str]]:
    """Each retailer's pull to the centre with its interval, (n, 3), and the reasons why any is NaN."""
    scenario, figures, (counted, weights) = results.scenario, results.figures, _counted(results)
    nash = benchmarks(results).nash_by_season[counted]
    centres = _centres(results, marked_seasons(results))[counted]
    pulls = np.full((len(results.names), 3), np.nan)
    if reasons := withheld(PULL_TO_CENTRE, scenario):
        return pulls, reasons
    on_both_sides = (centres > nash).any(axis=0) & (centres < nash).any(axis=0)
    for seat in np.flatnonzero(~on_both_sides):
        mean_order = _interval(figures["retailers"][seat]["order"], figures["replications"])
        centre = centres[0, seat] + np.average(centres[:, seat] - centres[0, seat], weights=weights)
        pull, *ends = measures.pull_to_centre(mean_order, np.average(nash[:, seat], weights=weights), centre)
        pulls[seat] = pull, *np.sort(ends)
    whose = listed_names([results.names[seat] for seat in np.flatnonzero(on_both_sides)])
    return pulls, withheld(PULL_TO_CENTRE, scenario, {"centre on both sides"}, whose) if whose else []


def _counted(results: Results) -> tuple[Flags, Seasons]:
    """Which of the marked seasons follow the burn-in, and for how many seasons each of those holds."""
    marked = marked_seasons(results)
    counted = marked > results.figures["burn_in"]
    return counted, np.diff(marked, append=results.figures["seasons"] + 1)[counted]


def withheld_measures(results: Results) -> list[str]:
    """The reasons why any of the measures are NaN."""
    scenario, reasons = results.scenario, list(results.phases.withheld_by_season)
    if not reasons:
        reasons += _pulls(results)[1]
        reasons += withheld(ON_A_SEQUENCE, scenario) if scenario.market.demand_sequence else []
    return reasons + withheld(PATH_MEASURES, scenario)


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
    for reason in withheld_measures(results):
        warnings.warn(reason, stacklevel=2)
    return _Measures(measure_table(results, tolerance))


def _of_paths(results: Results, centres: Array, tolerance: float) -> Iterator[dict[str, Estimate]]:
    """For each retailer in turn, the measures that follow the sample through every season."""
    orders, demands, burn_in = results.paths("order"), results.paths("demand"), results.figures["burn_in"]
    seen = results.paths("sales") if results.scenario.market.feedback == "sales" else demands
    every = results.scenario.market.reacts_every
    placed = np.arange(every, results.figures["seasons"], every)
    # A change can move orders and demand together, which is not chasing: compare only within a stretch.
    changed = [start - 1 for start, _ in results.scenario.stretches()[1:]]
    placed = placed[(placed >= burn_in) & ~np.isin(placed, changed)]
    breaks, targets = np.searchsorted(placed, changed).tolist(), nearest_targets(results)
    for seat, centre in enumerate(centres.T):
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
    figures, centres = results.figures, _centres(results, marked_seasons(results))
    is_withheld = PATH_MEASURES.obstacles(results.scenario)
    of_paths = repeat(_UNKNOWN) if is_withheld else _of_paths(results, centres, tolerance)
    rows = []
    for name, pull in zip(results.names, _pulls(results)[0], strict=True):
        found = {"pull_to_centre": tuple(pull)} | next(of_paths)
        rows += [(name, key, *values) for key, values in found.items()]
    total, (counted, weights) = _interval(figures["total_profit"], figures["replications"]), _counted(results)
    best = np.average(benchmarks(results).first_best_by_season[counted], weights=weights)
    rows.append(("all firms", "efficiency", *measures.efficiency(total, best)))
    return pd.DataFrame(rows, columns=["name", "measure", "mean", "low", "high"])
