"""Plots of a run. A `retailer` is picked by position, from 0, or by name.

Without one, a plot shows them all. Runs can share axes too. Give each a `label`; it takes the next style.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.arrays import Array
from ...errors import InputError, suggest
from ...reports import style
from ...reports.words import words
from ...scenarios.compatibility import BY_SEASON, EFFICIENCY, NASH_LOSS, PATHS, require
from ...simulation.results import Results, half_width
from ..responses import strategic_phase
from ..runs.planner import planner_by_season
from ..runs.reference_orders import (
    benchmarks,
    decision_benchmarks,
    nearest_targets,
    terms_notes,
    withheld_decisions,
)
from .benchmark_lines import Levels, add_benchmarks, named_benchmarks
from .order_bins import order_bins

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: There are six styles of line, and the bands of more than three runs could not be told apart.
_MOST_RETAILERS, _MOST_BANDS = 6, 3


def _seat(results: Results, retailer: int | str) -> int:
    if isinstance(retailer, str):
        if retailer not in results.names:
            raise InputError(f"there is no retailer {retailer!r}. {suggest(retailer, results.names)}")
        return results.names.index(retailer)
    if not 0 <= retailer < len(results.names):
        raise InputError(f"retailer must be a name, or a position from 0 to {len(results.names) - 1}")
    return retailer


def shown_seats(results: Results, retailer: int | str | None = None) -> list[int]:
    """The seat that was asked for, or else all. Of too many, the first of each [[retailers]] table."""
    if retailer is not None:
        return [_seat(results, retailer)]
    if len(results.names) <= _MOST_RETAILERS:
        return list(range(len(results.names)))
    counts = [table.count for table in results.scenario.retailers]
    return np.cumsum([0, *counts[:-1]]).tolist()[:_MOST_RETAILERS]


def _next_run(ax: Axes, results: Results, seats: list[int], seat: int, label: str | None) -> style.Run:
    """Where several retailers are drawn, each is a run of her own, under her name."""
    if len(seats) > 1:
        label = results.names[seat] + (f", {label}" if label else "")
    return style.next_run(ax, label)


def _whose(ax: Axes, results: Results, seats: list[int]) -> str:
    """The end of an axis's label: the name of a retailer who is drawn alone, or how many are drawn."""
    if len(seats) == 1:
        return "" if style.count_runs(ax) > 1 else f" of {style.label(results.names[seats[0]])}"
    return f" ({len(seats)} of {len(results.names)} retailers)" if len(seats) < len(results.names) else ""


def by_season(results: Results, column: str) -> Array:
    """A column of the means over all replications, (rows, n). A row is a season, or `grain` of them."""
    return results.seasons[column].to_numpy().reshape(-1, len(results.names))


def _subjects(results: Results, column: str, seat: int) -> Array:
    """The sample's paths of one retailer, (subjects, rows)."""
    paths = results.paths(column, thinned=True)[..., seat]
    return paths.reshape(-1, paths.shape[-1])


def mark_changes(ax: Axes, results: Results) -> None:
    """A vertical line before each season in which the scenario changes."""
    for season in sorted({change.season for change in results.scenario.changes} - {1}):
        ax.axvline(season - 0.5, color="0.7", lw=1.5, zorder=0, label=style.once(ax, "change"))


def _band(ax: Axes, run: style.Run, results: Results, mean: Array, paths: Array, singles: int) -> None:
    """The `mean` by season, with the middle 80% of the `paths`, (subjects, rows), and the first few of them.

    A run that shares the axes has no single paths, which could not be told from another's.
    """
    seasons, sampled = by_season(results, "season")[:, 0], _subjects(results, "season", 0)[0]
    evenly = np.arange(0, len(mean), 1 + len(mean) // 1000)
    shown = np.union1d(evenly, style.log_spaced(len(mean), 100))
    marker = "o" if len(mean) == 1 else ""
    ax.plot(seasons[shown], mean[shown], label=run.name or "mean", zorder=3, marker=marker, **run.line)
    if np.nanmax(np.ptp(paths, axis=0), initial=0) > 0:
        low, high = np.quantile(paths[:, shown], [0.1, 0.9], axis=0)
        look = {"color": run.line["color"], "alpha": 0.16, "lw": 0, "gid": f"band-{run.number}"}
        ax.fill_between(sampled[shown], low, high, label=style.once(ax, "middle 80%"), **look)
        for k, path in enumerate([] if run.name else paths[:singles]):
            ax.plot(sampled[shown], path[shown], color="0.6", lw=0.6, label=None if k else "single paths")
    bands = [drawn for drawn in ax.collections if (drawn.get_gid() or "").startswith("band-")]
    for band in bands if run.number >= _MOST_BANDS else ():
        band.remove()
    if ax.get_xscale() == "linear":
        style.whole_ticks(ax)


def phase_remarks(results: Results) -> list[str]:
    """The sentence that says when the benchmarks of the last phase hold, if a run has several phases."""
    if len(results.phases) == 1 or results.phases.withheld_by_season:
        return []
    return [
        f"The benchmarks hold from season {results.phases[-1].start}, after the last change or automation."
    ]


def _order_benchmarks(ax: Axes, results: Results, seat: int) -> Levels:
    """Her benchmarks in each phase. The axes get a remark if they assume other terms."""
    levels = {}
    for phase in results.phases:
        marks = benchmarks(results, phase)
        orders = marks.nash[seat], marks.first_best[seat], marks.biased[seat], marks.rest_point[seat]
        levels[phase.start] = named_benchmarks(results.scenario, *orders)
        if abs(marks.nash[seat] - marks.nash_on_same_terms[seat]) > 1e-3 * marks.nash[seat]:
            style.remark(ax, "Nash is at the terms that the supplier would set for rational retailers.")
    if not np.isnan(marks.rest_point[seat]):
        style.remark(ax, *terms_notes(results))
    return levels


def _draw_decision(ax: Axes, run: style.Run, results: Results, column: str, seat: int, singles: int) -> None:
    _band(ax, run, results, by_season(results, column)[:, seat], _subjects(results, column, seat), singles)
    mark_changes(ax, results)


def plot_orders(
    results: Results,
    ax: Axes | None = None,
    *,
    retailer: int | str | None = None,
    singles: int = 3,
    label: str | None = None,
) -> Axes:
    """Orders season by season: the mean, a band and a few single paths, against the benchmarks.

    Of more than six retailers, it shows the first of each [[retailers]] table. Where theory does not hold
    season by season, it has no benchmarks, and `measure` says why.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param retailer: her position, from 0, or her name; by default every retailer.
    :param singles: the number of single paths to draw.
    :param label: the name of this run, if it shares the axes with others.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.plot_orders(nv.run(chaser)).get_ylabel()
    'Order of chasing'
    """
    seats, ax = shown_seats(results, retailer), style.axes(ax)
    for seat in seats:
        run = _next_run(ax, results, seats, seat, label)
        _draw_decision(ax, run, results, "order", seat, singles)
        add_benchmarks(ax, run, _order_benchmarks(ax, results, seat), results.figures["seasons"])
    return style.finish(ax, "Season", "Order" + _whose(ax, results, seats))


def plot_decision(
    results: Results,
    name: str,
    ax: Axes | None = None,
    *,
    retailer: int | str | None = None,
    singles: int = 3,
    label: str | None = None,
) -> Axes:
    """A further decision season by season: the mean, a band and a few single paths, against the benchmarks.

    :param results: a run.
    :param name: that of a decision that a rule asks for, such as "price"; or "level", if stock is carried.
    :param ax: the axes to draw on; by default new ones.
    :param retailer: her position, from 0, or her name; by default every retailer. It plays no part in a
        decision of the supplier's.
    :param singles: the number of single paths to draw.
    :param label: the name of this run, if it shares the axes with others.

    >>> kept = market | {"rules": [{"kind": "inventory", "holding_cost": 1}]}
    >>> results = nv.run({"market": kept, "retailers": [{"policy": "base_stock", "level": 60}]})
    >>> nv.plots.plot_decision(results, "level").get_ylabel()
    'Level of base stock'
    """
    hers, his = results.scenario.further_decisions(), results.scenario.further_decisions("supplier")
    if name not in hers + his:
        hint = suggest(name, hers + his) if hers + his else "Its rules ask for none."
        raise InputError(f"this run has no further decision {name!r}. {hint}")
    seats, ax = shown_seats(results, retailer), style.axes(ax)
    reasons = withheld_decisions(results)
    found = {} if reasons else {phase.start: decision_benchmarks(phase, name) for phase in results.phases}
    if name in his:
        seats = seats[:1]
    for seat in seats:
        run = _next_run(ax, results, seats, seat, label)
        _draw_decision(ax, run, results, name, seat, singles)
        levels = {
            start: named_benchmarks(results.scenario, nash[seat], first_best[seat], biased[seat])
            for start, (nash, first_best, biased) in found.items()
        }
        add_benchmarks(ax, run, levels, results.figures["seasons"])
    whose = " of the supplier" if name in his else _whose(ax, results, seats)
    return style.finish(ax, "Season", words(name) + whose)


def rest_distances(results: Results, seats: list[int]) -> Array:
    """The Euclidean distance of these seats' orders from rest, (markets of the sample, seasons)."""
    gaps = (results.paths("order") - nearest_targets(results))[..., seats]
    return np.linalg.norm(gaps, axis=-1).reshape(-1, results.figures["seasons"])


def plot_distance(
    results: Results, ax: Axes | None = None, *, retailer: int | str | None = None, label: str | None = None
) -> Axes:
    """The distance from the rest point against the season, on log axes, where a power law is straight.

    It is Euclidean over the learners' orders, or one `retailer`'s, in each market of the sample. Of several
    stable rest points, a market is measured against the one that it ends nearest to.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param retailer: her position, from 0, or her name; by default all the learners.
    :param label: the name of this run, if it shares the axes with others.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.plot_distance(nv.run(chaser)).get_ylabel()
    'Distance from the rest point, in units'
    """
    require(PATHS, results.scenario)
    seats = np.flatnonzero(~np.isnan(benchmarks(results).rest_point)).tolist()
    if retailer is not None:
        seats = [seat for seat in seats if seat == _seat(results, retailer)]
    if not seats:
        who = "no retailer of this run is" if retailer is None else f"retailer {retailer!r} is not"
        notes = results.phases.withheld_by_season + results.notes
        raise InputError(" ".join([f"{who} a learner with a rest point.", *dict.fromkeys(notes)]))
    distances, ax = rest_distances(results, seats), style.axes(ax)
    # The rest point is not found more closely than this, and a log axis has no zero.
    distances = np.maximum(distances, 1e-6 * results.phases[0].game.market.scale)
    style.log_seasons(ax)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    _band(ax, style.next_run(ax, label), results, distances.mean(axis=0), distances, singles=0)
    mark_changes(ax, results)
    style.remark(ax, *terms_notes(results))
    return style.finish(ax, "Season", "Distance from the rest point, in units")


def plot_price(
    results: Results, ax: Axes | None = None, *, singles: int = 3, label: str | None = None
) -> Axes:
    """The wholesale price season by season, against the one that a Stackelberg supplier sets.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param singles: the number of single paths to draw.
    :param label: the name of this run, if it shares the axes with others.

    The Stackelberg price here is (p + c) / 2:

    >>> supplier = {"policy": "fixed", "wholesale_price": 5}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> nv.plots.plot_price(nv.run(chain)).get_legend_handles_labels()[1]
    ['mean', 'Stackelberg 6.25']
    """
    if "wholesale_price" not in results.seasons:
        raise InputError("this run has no supplier")
    ax = style.axes(ax)
    run, levels = style.next_run(ax, label), {}
    _draw_decision(ax, run, results, "wholesale_price", 0, singles)
    for phase in () if results.phases.withheld_by_season else results.phases:
        best = strategic_phase(phase).equilibrium.supplier
        price = np.nan if best is None or best.wholesale_price is None else best.wholesale_price
        levels[phase.start] = {"Stackelberg": price}
    add_benchmarks(ax, run, levels, results.figures["seasons"])
    return style.finish(ax, "Season", "Wholesale price")


def plot_adherence(
    results: Results,
    ax: Axes | None = None,
    *,
    retailer: int | str | None = None,
    singles: int = 3,
    label: str | None = None,
) -> Axes:
    """The weight that she gives her system's order, season by season, in the replications of the sample.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param retailer: her position, from 0, or her name; by default every retailer.
    :param singles: the number of single paths to draw.
    :param label: the name of this run, if it shares the axes with others.

    >>> trust = {"kind": "trust", "gain": 0.1, "loss": 0.4}
    >>> manager = {"policy": "fixed", "order": 50, "automate_at": 1, "adherence": trust}
    >>> shop = {"market": market, "retailers": [manager], "seasons": 20}
    >>> nv.plots.plot_adherence(nv.run(shop)).get_ylabel()
    'Adherence to the system'
    """
    asked = range(len(results.names)) if retailer is None else [_seat(results, retailer)]
    seats = [
        seat
        for seat in asked
        if "adherence" in results.sample and not np.isnan(_subjects(results, "adherence", seat)).all()
    ][:_MOST_RETAILERS]
    if not seats:
        who = "every retailer" if retailer is None else f"retailer {results.names[asked[0]]!r}"
        raise InputError(f"the adherence of {who} is no population and no rule, so it never varies")
    ax = style.axes(ax)
    for seat in seats:
        paths = _subjects(results, "adherence", seat)
        _band(ax, _next_run(ax, results, seats, seat, label), results, paths.mean(axis=0), paths, singles)
    mark_changes(ax, results)
    ax.set_ylim(-0.02, 1.02)
    return style.finish(ax, "Season", "Adherence to the system")


def plot_profits(results: Results, ax: Axes | None = None, *, most: int = 12) -> Axes:
    """The simulated profit of the first `most` retailers and the supplier, beside theory.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param most: the greatest number of retailers to show.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.plot_profits(nv.run(chaser)).get_ylabel()
    'Firm'
    """
    ax, frame = style.axes(ax), results.to_frame()
    firms = frame[frame["figure"] == "profit"].iloc[:-1]
    firms = firms[(np.arange(len(firms)) < most) | (np.arange(len(firms)) >= len(results.names))]
    style.firm_intervals(ax, firms)
    return style.finish(ax, "Profit per season", "Firm")


def plot_order_distributions(
    results: Results, ax: Axes | None = None, *, retailer: int | str | None = None, label: str | None = None
) -> Axes:
    """The distribution of her orders in the first fifth of the seasons and in the last.

    Of several retailers or runs, it shows the last fifth of each.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param retailer: her position, from 0, or her name; by default every retailer.
    :param label: the name of this run, if it shares the axes with others.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.plot_order_distributions(nv.run(chaser)).get_ylabel()
    'Share of orders'
    """
    ax, seats = style.axes(ax), shown_seats(results, retailer)
    orders = np.array([_subjects(results, "order", seat) for seat in seats])  # (seats, subjects, rows)
    ends, rows = np.append(0, by_season(results, "season")[:, 0]), orders.shape[-1]
    edges, fifth = order_bins(orders), max(1, rows // 5)

    def seasons_from(row: int) -> str:
        start, end = ends[row] + 1, ends[row + fifth]
        return f"seasons {start} to {end}" if end > start else f"season {start}"

    def draw(part: Array, name: str, look: dict[str, Any]) -> None:
        ax.stairs(np.histogram(part, edges)[0] / part.size, edges, label=name, **look)

    late = seasons_from(rows - fifth)
    for seat, hers in zip(seats, orders, strict=True):
        run = _next_run(ax, results, seats, seat, label)
        if run.name is None:
            draw(hers[:, :fifth], seasons_from(0), style.line(1))
        draw(hers[:, -fifth:], run.name or late, run.line)
        *_, last_phase = _order_benchmarks(ax, results, seat).values()
        add_benchmarks(ax, run, {1: last_phase}, seasons=None)
    style.remark(ax, *phase_remarks(results))
    share = "Share of orders" if run.name is None else "Share of orders, last fifth of the seasons"
    return style.finish(ax, "Order" + _whose(ax, results, seats), share)


def plot_lost_profit(results: Results, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """What all firms together have lost so far against the first best, and what Nash play would lose.

    :param results: a run.
    :param ax: the axes to draw on; by default new ones.
    :param label: the name of this run, if it shares the axes with others.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.plot_lost_profit(nv.run(chaser)).get_ylabel()
    'Cumulative loss against first best'
    """
    require(PATHS, results.scenario)
    results.phases.require_theory("a plot of lost profit", BY_SEASON, EFFICIENCY)
    ax, first_best = style.axes(ax), planner_by_season(results.phases)
    mean, paths = by_season(results, "profit").sum(axis=1), results.paths("profit").sum(axis=-1)
    if "supplier_profit" in results.seasons:
        mean = mean + by_season(results, "supplier_profit")[:, 0]
        paths = paths + results.paths("supplier_profit")[..., 0]
    seasons, lost = np.arange(len(mean) + 1), np.append(0, np.cumsum(first_best - mean))
    shown = slice(None, None, 1 + len(mean) // 1000)
    run = style.next_run(ax, label)
    ax.plot(seasons[shown], lost[shown], label=run.name or "simulated", **run.line)
    if len(paths) > 1:
        count = results.figures["replications"]
        se = np.append(0, paths.mean(axis=1).cumsum(axis=-1).std(axis=0, ddof=1)) / np.sqrt(count)
        low, high = (lost + sign * half_width(se, len(paths)) for sign in (-1, 1))
        colour, name = run.line["color"], style.once(ax, "95% interval")
        ax.fill_between(seasons[shown], low[shown], high[shown], color=colour, alpha=0.16, lw=0, label=name)
    nash_loss = np.zeros(len(seasons))
    for phase in results.phases:
        marks = benchmarks(results, phase)
        nash_loss[phase.start :] = marks.first_best_profit - marks.nash_profit
    if not (np.isnan(nash_loss).any() or NASH_LOSS.obstacles(results.scenario)):
        ax.plot(
            seasons[shown], nash_loss.cumsum()[shown], label=run.named("Nash play"), **style.guide(run.number)
        )
    mark_changes(ax, results)
    style.whole_ticks(ax)
    return style.finish(ax, "Season", "Cumulative loss against first best")
