"""Plots of a run. A `retailer` is picked by position, from 0, or by name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..environments.arrays import Array
from ..errors import InputError, suggest
from ..reports import style
from ..scenarios.assumptions import why_no_theory
from ..scenarios.scenario import Source, load
from ..scenarios.solution import solve
from ..simulation.results import Results, half_width
from .reference_orders import Benchmarks, benchmarks, benchmarks_by_stretch
from .responses import best_response, nash, with_strategic_supplier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _seat(results: Results, retailer: int | str) -> int:
    if isinstance(retailer, str):
        if retailer not in results.names:
            raise InputError(f"there is no retailer {retailer!r}. {suggest(retailer, results.names)}")
        return results.names.index(retailer)
    if not 0 <= retailer < len(results.names):
        raise InputError(f"retailer must be a name, or a position from 0 to {len(results.names) - 1}")
    return retailer


def _by_season(results: Results, column: str) -> Array:
    """A column of the means over all replications, (seasons, n)."""
    return results.seasons[column].to_numpy().reshape(-1, len(results.names))


def _subjects(results: Results, column: str, seat: int) -> Array:
    """The sample's paths of one retailer, (subjects, seasons)."""
    return results.paths(column)[..., seat].reshape(-1, results.figures["seasons"])


def _order_marks(marks: Benchmarks, seat: int) -> dict[str, float]:
    """Each benchmark's order, or NaN. The biased equilibrium is shown where it differs."""
    biased = (
        np.nan if np.isclose(marks.biased[seat], marks.nash[seat], rtol=1e-4, atol=0) else marks.biased[seat]
    )
    named = {"Nash": marks.nash[seat], "first best": marks.first_best[seat], "biased equilibrium": biased}
    return named | {"rest point": marks.rest_point[seat]}


def _level(ax: Axes, name: str, levels: dict[int, float], seasons: int, k: int) -> None:
    """A guide line that has each of `levels` from its season on."""
    values = list(levels.values())
    if np.isnan(values).all():
        return
    if len(set(values)) == 1:
        ax.axhline(values[0], label=f"{name} {values[0]:.4g}", zorder=4, **style.guide(k))
    else:
        edges = np.array([*levels, seasons + 1]) - 0.5
        ax.stairs(values, edges, baseline=None, label=name, zorder=4, **style.guide(k))


def mark_changes(ax: Axes, results: Results) -> None:
    """A vertical line before each season in which the scenario changes."""
    for k, season in enumerate(sorted({change.season for change in results.scenario.changes} - {1})):
        ax.axvline(season - 0.5, color="0.7", lw=1.5, zorder=0, label=None if k else "change")


def _band(ax: Axes, mean: Array, paths: Array, singles: int) -> None:
    seasons = np.arange(1, len(mean) + 1)
    shown = slice(None, None, 1 + len(mean) // 1000)
    ax.plot(
        seasons[shown], mean[shown], label="mean", zorder=3, marker="o" * (len(mean) == 1), **style.line(0)
    )
    if np.nanmax(np.ptp(paths, axis=0), initial=0) > 0:
        low, high = np.quantile(paths[:, shown], [0.1, 0.9], axis=0)
        ax.fill_between(
            seasons[shown], low, high, color=style.line(0)["color"], alpha=0.16, lw=0, label="middle 80%"
        )
        for k, path in enumerate(paths[:singles]):
            ax.plot(seasons[shown], path[shown], color="0.6", lw=0.6, label=None if k else "single paths")
    style.whole_ticks(ax)


def plot_orders(
    results: Results, ax: Axes | None = None, *, retailer: int | str = 0, singles: int = 3
) -> Axes:
    """Her orders season by season: the mean, a band and a few single paths, against the benchmarks."""
    ax, seat = style.axes(ax), _seat(results, retailer)
    _band(ax, _by_season(results, "order")[:, seat], _subjects(results, "order", seat), singles)
    marks = {start: _order_marks(stretch, seat) for start, stretch in benchmarks_by_stretch(results)}
    for k, name in enumerate(marks[1]):
        _level(
            ax, name, {start: orders[name] for start, orders in marks.items()}, results.figures["seasons"], k
        )
    mark_changes(ax, results)
    return style.finish(ax, "Season", f"Order of {style.label(results.names[seat])}")


def plot_price(results: Results, ax: Axes | None = None, *, singles: int = 3) -> Axes:
    """The wholesale price season by season, against the one that a Stackelberg supplier sets."""
    if "wholesale_price" not in results.seasons:
        raise InputError("this run has no supplier")
    ax = style.axes(ax)
    _band(ax, _by_season(results, "wholesale_price")[:, 0], _subjects(results, "wholesale_price", 0), singles)
    prices = {}
    for start, stretch in results.scenario.stretches():
        best = solve(with_strategic_supplier(stretch)).supplier
        prices[start] = np.nan if best is None or best.wholesale_price is None else best.wholesale_price
    _level(ax, "Stackelberg", prices, results.figures["seasons"], 0)
    mark_changes(ax, results)
    return style.finish(ax, "Season", "Wholesale price")


def plot_profits(results: Results, ax: Axes | None = None, *, most: int = 12) -> Axes:
    """The simulated profit of the first `most` retailers and the supplier, beside theory."""
    ax, frame = style.axes(ax), results.to_frame()
    firms = frame[frame["figure"] == "profit"].iloc[:-1]
    firms = firms[(np.arange(len(firms)) < most) | (np.arange(len(firms)) >= len(results.names))]
    style.firm_intervals(ax, firms)
    return style.finish(ax, "Profit per season", "Firm")


def plot_order_distributions(results: Results, ax: Axes | None = None, *, retailer: int | str = 0) -> Axes:
    """The distribution of her orders in the first fifth of the seasons and in the last."""
    ax, seat = style.axes(ax), _seat(results, retailer)
    orders = _subjects(results, "order", seat)
    seasons, span = orders.shape[1], max(1, orders.shape[1] // 5)
    low, high = np.quantile(orders, [0.001, 0.999])
    edges = np.histogram_bin_edges([low, high] if high > low else [0.9 * low, 1.1 * low or 1], bins=30)
    if not np.any(orders % 1):  # bins that hold equally many whole numbers
        width = np.ceil((high - low + 1) / 30)
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    for k, first in enumerate((0, seasons - span)):
        part = orders[:, first : first + span]
        share = np.histogram(part, edges)[0] / part.size
        name = f"seasons {first + 1} to {first + span}" if span > 1 else f"season {first + 1}"
        ax.stairs(share, edges, label=name, **style.line(1 - k))
    for k, (name, order) in enumerate(_order_marks(benchmarks(results), seat).items()):
        if not np.isnan(order):
            when = ", last stretch" if results.scenario.changes else ""
            ax.axvline(order, label=f"{name} {order:.4g}{when}", **style.guide(k))
    return style.finish(ax, f"Order of {style.label(results.names[seat])}", "Share of orders")


def plot_lost_profit(results: Results, ax: Axes | None = None) -> Axes:
    """What all firms together have lost so far against the first best, and what Nash play would lose."""
    if reasons := why_no_theory(results.scenario):
        raise InputError(f"there is no first best to set this run against. {reasons[0]}")
    ax, marks = style.axes(ax), benchmarks(results)
    mean, paths = _by_season(results, "profit").sum(axis=1), results.paths("profit").sum(axis=-1)
    if "supplier_profit" in results.seasons:
        mean = mean + _by_season(results, "supplier_profit")[:, 0]
        paths = paths + results.paths("supplier_profit")[..., 0]
    seasons, lost = np.arange(len(mean) + 1), np.append(0, np.cumsum(marks.first_best_by_season - mean))
    shown = slice(None, None, 1 + len(mean) // 1000)
    ax.plot(seasons[shown], lost[shown], label="simulated", **style.line(0))
    if len(paths) > 1:
        count = results.figures["replications"]
        se = np.append(0, paths.mean(axis=1).cumsum(axis=-1).std(axis=0, ddof=1)) / np.sqrt(count)
        low, high = (lost + sign * half_width(se, len(paths)) for sign in (-1, 1))
        colour = style.line(0)["color"]
        ax.fill_between(
            seasons[shown], low[shown], high[shown], color=colour, alpha=0.16, lw=0, label="95% interval"
        )
    nash_loss = np.zeros(len(seasons))
    for start, stretch in benchmarks_by_stretch(results):
        nash_loss[start:] = stretch.first_best_profit - stretch.nash_profit
    if not np.isnan(nash_loss).any() and results.scenario.market.demand_sequence is None:
        ax.plot(seasons[shown], nash_loss.cumsum()[shown], label="Nash play", **style.guide(0))
    mark_changes(ax, results)
    style.whole_ticks(ax)
    return style.finish(ax, "Season", "Cumulative loss against first best")


def plot_best_responses(source: Results | Source, ax: Axes | None = None) -> Axes:
    """A duopoly's best-response curves and equilibria, with the mean trajectory if given a run.

    Each curve is under the retailer's own belief and preference; that of a rule is the unbiased one.
    With automation or changes, the curves are those after the last of them.
    """
    scenario = source.scenario if isinstance(source, Results) else load(source)
    if len(scenario.names) != 2:
        raise InputError("best-response curves need exactly two retailers")
    solved = solve(scenario)
    path = _by_season(source, "order") if isinstance(source, Results) else solved.orders[None]
    spots = {"Nash": nash(scenario).orders, "first best": solved.first_best.orders}
    if not np.allclose(solved.orders, spots["Nash"], rtol=1e-4, atol=0):
        spots["biased equilibrium"] = solved.orders
    seen = np.vstack([path, *spots.values()])
    margin = 0.35 * max(np.nanmax(seen) - np.nanmin(seen), 0.5 * solved.game.market.scale)
    grid = np.linspace(max(np.nanmin(seen) - margin, 0), np.nanmax(seen) + margin, 31)
    ax, names = style.axes(ax), [style.label(name) for name in scenario.names]
    for seat in (0, 1):
        responses = best_response(scenario, seat, np.column_stack([grid, grid]))
        x, y = (grid, responses) if seat else (responses, grid)
        ax.plot(x, y, label=f"best response of {names[seat]}", **style.line(seat))
    if np.ptp(path, axis=0).max() > 0:
        steps = path[:: 1 + len(path) // 300]
        ax.plot(*steps.T, ".-", color="0.45", lw=0.8, markersize=3, label="mean orders by season")
        ax.plot(*path[0], ">", color="0.45", label="season 1")
    for (name, orders), marker in zip(spots.items(), "o*s", strict=False):
        if not np.isnan(orders).any():
            ax.plot(
                *orders,
                marker,
                color="black",
                markersize=10 if marker == "*" else 7,
                fillstyle="none",
                label=name,
            )
    return style.finish(ax, f"Order of {names[0]}", f"Order of {names[1]}")
