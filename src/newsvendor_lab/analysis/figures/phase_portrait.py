"""Plots in the plane of a duopoly's two orders: best responses, and the phase portrait of learning."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...environments.arrays import Array
from ...errors import InputError
from ...parts.notes import Notes
from ...reports import style
from ...scenarios.compatibility import BY_SEASON, MEAN_STEP, PATHS, RESPONSES, require
from ...scenarios.scenario import Scenario, Source, load
from ...simulation.results import Results
from ...solving.benchmarks import nash_on_same_terms
from ...solving.equilibrium import Equilibrium
from ...solving.phases import Phases
from ...solving.rest_point import RestPoint, rest_point, rest_point_of_run
from ...solving.solve import solve
from ..responses import best_response
from ..runs.shown_theory import final_theory_of
from .learning_paths import HELD, STEP_MARKETS, STEP_SEASONS, learning_paths, mean_step
from .run_plots import by_season

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.4, 5.4)
_GRID_POINTS = 25
#: Eight starts round the edge of the plot, as shares of its sides.
_STARTS = np.array([(1, 1), (5, 1), (9, 1), (9, 5), (9, 9), (5, 9), (1, 9), (1, 5)]) / 10
_MARKETS_PER_START = 100
_POINTS_PER_PATH = 20
#: A mean step is simulated at this many orders of each retailer.
_SIMULATED_POINTS = 11


def _duopoly(source: Results | Source) -> Scenario:
    scenario = source.scenario if isinstance(source, Results) else load(source)
    require(RESPONSES, scenario)
    return scenario


def _notes_of_plot(source: Results | Source, scenario: Scenario, plot: str) -> Notes:
    """Refuses a plot that a run's report would leave out. The notes of a run are not given again."""
    notes = Notes()
    phases = source.phases if isinstance(source, Results) else Phases.of(scenario)
    phases.require_theory(plot, BY_SEASON)
    if not isinstance(source, Results):
        notes.add("in this scenario", final_theory_of(scenario, for_verdict=False).notes, scenario.names)
    return notes


def rest_of_both(scenario: Scenario) -> RestPoint | None:
    """The rest point of a duopoly with a learner, if both retailers have one."""
    if len(scenario.names) != 2 or RESPONSES.obstacles(scenario):
        return None
    rest = rest_point_of_run(Phases.of(scenario)[-1])[0]
    return None if rest is None or np.isnan(rest.orders).any() else rest


def order_grid(shown: Array, scale: float) -> Array:
    """Evenly spaced orders that cover those `shown`, with a margin."""
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.35 * max(high - low, 0.5 * scale)
    return np.linspace(max(low - margin, 0), high + margin, _GRID_POINTS)


def rest_curve(rest: RestPoint, seat: int, grid: Array) -> Array:
    """Where the retailer in a seat comes to rest while her rival keeps to each order of `grid`."""
    return np.array([rest.response(seat, [order, order]) for order in grid])


def draw_curve(ax: Axes, seat: int, grid: Array, responses: Array, label: str | None, **look: Any) -> None:
    """A retailer's `responses` to her rival's orders. A jump, as where she declines, is left open."""
    rises = np.abs(np.diff(responses))
    jumps = 1 + np.flatnonzero(rises > 6 * (grid[1] - grid[0]))
    rival, own = np.insert(grid, jumps, np.nan), np.insert(responses, jumps, np.nan)
    x, y = (rival, own) if seat else (own, rival)
    ax.plot(x, y, label=label, **style.line(seat) | look)


def _mark(ax: Axes, orders: Array, name: str, marker: str, size: float, **look: Any) -> None:
    if not np.isnan(orders).any():
        plain: dict[str, Any] = {"color": "black", "markersize": size, "markerfacecolor": "none", "zorder": 6}
        ax.plot(*orders, marker, label=style.once(ax, name), **plain | look)


def mark_rest_points(ax: Axes, rest: RestPoint, colour: str = "black", suffix: str = "") -> None:
    """Stable rest points as filled dots, and the others as open ones."""
    for orders, stable in rest.all_points:
        name, fill = ("stable rest point", colour) if stable else ("rest point, not stable", "white")
        _mark(ax, orders, name + suffix, "o", 7.5, markerfacecolor=fill, zorder=7, clip_on=False)


def mark_nash(ax: Axes, orders: Array, colour: str = "black", suffix: str = "") -> None:
    _mark(ax, orders, "Nash" + suffix, "D", 9, color=colour)


def name_axes(ax: Axes, scenario: Scenario) -> Axes:
    first, second = (f"Order of {style.label(name)}" for name in scenario.names)
    return style.finish(ax, first, second)


def _explain_order_off_curve(
    ax: Axes, scenario: Scenario, solved: Equilibrium, seat: int, close: float
) -> None:
    """Says why a retailer's order in the equilibrium is not `close` to her best response, if it is not."""
    decision, orders, name = solved.decisions[seat], solved.orders, style.label(scenario.names[seat])
    if decision is None or np.isnan(orders).any():
        return
    if abs(best_response(scenario, seat, orders) - orders[seat]) <= close:
        return
    expected, colour = decision.expects.orders, style.line(seat)["color"]
    if decision.player is None:
        reason = "it blends two orders" if decision.parts else "it follows a rule"
    elif decision.strategy is not None:
        reason = "it is the mean of a random choice"
    elif abs(expected[1 - seat] - orders[1 - seat]) > close:
        reason = f"she responds to an order of {expected[1 - seat]:.4g}, which she expects of her rival"
        look: dict[str, Any] = {"marker": "x", "markevery": [1], "markersize": 7, "markeredgewidth": 1.5}
        ax.plot(
            *np.transpose([orders, expected]),
            ":",
            color=colour,
            linewidth=1,
            label=f"what {name} expects",
            **look,
        )
    else:
        reason = "she misjudges the market"
    style.remark(ax, f"The order of {name} is off her curve: {reason}.")


def plot_best_responses(source: Results | Source, ax: Axes | None = None) -> Axes:
    """A duopoly's best-response curves, equilibria and rest points, with the mean trajectory if given a run.

    Each curve is under the retailer's own belief and preference; that of a rule is the unbiased one.
    Where a learner comes to rest elsewhere, her rest curve is drawn, and her best response only faintly.
    A naive retailer misjudges her rival's order, so the equilibrium lies off her curve. A cross marks the
    point that she has in mind. With automation or changes, the curves are those after the last of them.
    Nash is on the same terms as the curves. A scenario's notes come as a warning.

    :param source: a run, or a scenario as for `solve`, with two retailers.
    :param ax: the axes to draw on; by default new ones.

    >>> rivals = {"market": market, "retailers": [{"policy": "rational", "count": 2}]}
    >>> nv.plots.plot_best_responses(rivals).get_legend_handles_labels()[1][-2:]
    ['Nash', 'first best']
    """
    phases = Phases.of(_duopoly(source))
    scenario = phases.scenario
    _notes_of_plot(source, scenario, "a plot of best responses").warn()
    solved, rational, rest = solve(scenario), nash_on_same_terms(phases[-1]).orders, rest_of_both(scenario)
    path = solved.orders[None]
    if isinstance(source, Results) and not PATHS.obstacles(scenario):
        path = by_season(source, "order")
    at_rest = [orders for orders, _ in rest.all_points] if rest else []
    shown = np.vstack([path, rational, solved.first_best.orders, solved.orders, *at_rest])
    grid, ax = order_grid(shown, solved.game.market.scale), style.axes(ax, SIZE)
    for seat, name in enumerate(map(style.label, scenario.names)):
        best = best_response(scenario, seat, np.column_stack([grid, grid]))
        resting = rest_curve(rest, seat, grid) if rest and seat in rest.learners else best
        if np.allclose(resting, best, rtol=0, atol=2e-3 * np.ptp(grid)):
            draw_curve(ax, seat, grid, best, f"best response of {name}")
        else:
            draw_curve(ax, seat, grid, resting, f"rest curve of {name}")
            draw_curve(ax, seat, grid, best, f"best response of {name}", linewidth=0.7, alpha=0.6)
    if np.ptp(path, axis=0).max() > 0:
        steps = path[style.log_spaced(len(path), 300)]
        ax.plot(*steps.T, ".-", color="0.45", lw=0.8, markersize=3, label="mean orders by season")
        ax.plot(*path[0], ">", color="0.45", label="season 1")
    mark_nash(ax, rational)
    _mark(ax, solved.first_best.orders, "first best", "*", 10)
    if not np.allclose(solved.orders, rational, rtol=1e-4, atol=0):
        _mark(ax, solved.orders, "biased equilibrium", "s", 7)
    if rest:
        mark_rest_points(ax, rest)
    for seat in (0, 1):
        _explain_order_off_curve(ax, scenario, solved, seat, close=5e-3 * np.ptp(grid))
    return name_axes(ax, scenario)


def _draw_arrows(ax: Axes, grid: Array, across: Array, up: Array, name: str) -> None:
    """Arrows of one length. `across` and `up` are (second retailer's order, first retailer's order)."""
    length = np.maximum(np.hypot(across, up), 1e-300)
    look: dict[str, Any] = {"angles": "xy", "pivot": "mid", "scale": 32, "width": 0.003, "headwidth": 4.5}
    ax.quiver(*np.meshgrid(grid, grid), across / length, up / length, color="0.72", **look)
    style.explain(ax, name, linestyle="none", marker=r"$\rightarrow$", markersize=11, color="0.72")


def _curve_look(ax: Axes, run: style.Run, name: str, seat: int) -> tuple[str | None, dict[str, Any]]:
    """A rest curve's label and style: its retailer's, or its run's if that shares the axes."""
    if run.name is None:
        return f"rest curve of {style.label(name)}", style.line(seat) | {"linewidth": 2.2}
    return style.once(ax, run.named("rest curves")), style.line(run.number) | {"linewidth": 2.2, "alpha": 0.5}


def _draw_expected_flow(ax: Axes, run: style.Run, rest: RestPoint, grid: Array) -> None:
    """Theory's rest curves, and arrows in the direction of response − order."""
    curves = [rest_curve(rest, seat, grid) for seat in (0, 1)]
    if run.name is None:
        inner = slice(1, None, 2)
        x, y = np.meshgrid(grid[inner], grid[inner])
        _draw_arrows(ax, grid[inner], curves[0][inner, None] - x, curves[1][None, inner] - y, "expected flow")
    for seat, name in enumerate(rest.scenario.names):
        label, look = _curve_look(ax, run, name, seat)
        draw_curve(ax, seat, grid, curves[seat], label, **look)


def _draw_simulated_flow(ax: Axes, run: style.Run, rest: RestPoint, grid: Array) -> None:
    """Arrows along the simulated mean step, and the curves on which each retailer's step is zero."""
    scenario = rest.scenario
    limits = rest.game.market.limits
    lowest, highest = np.clip(grid[[0, -1]], limits.low, limits.high)
    orders = np.unique(limits.admit(np.linspace(lowest, highest, _SIMULATED_POINTS)))
    profiles = np.stack(np.meshgrid(orders, orders), axis=-1)
    steps = mean_step(scenario, profiles.reshape(-1, 2)).reshape(profiles.shape)
    if run.name is None:
        _draw_arrows(ax, orders, steps[..., 0], steps[..., 1], "mean step")
    for seat, name in enumerate(scenario.names):
        if steps[..., seat].min() < 0 < steps[..., seat].max():
            label, look = _curve_look(ax, run, name, seat)
            curve = ax.contour(orders, orders, steps[..., seat], [0])
            curve.remove()  # it is drawn as a line, which can stand in the legend
            pieces = [np.vstack([piece, [np.nan, np.nan]]) for piece in curve.allsegs[0]]
            ax.plot(*np.vstack(pieces).T, label=label, **look)
    seasons = min(STEP_SEASONS, scenario.seasons - rest.phase.start + 1)
    what = "Arrows and curves" if run.name is None else f"The curves of {run.name}"
    how = f"both orders are held at each point of a grid for {seasons} seasons, in {STEP_MARKETS} markets"
    style.remark(ax, f"{what} come from the simulated mean step: {how}.")


def _smoothed(paths: Array) -> Array:
    """`paths`, (starts, seasons, 2), averaged over ever longer stretches, or noise would hide the drift."""
    stretches = np.split(paths, 1 + style.log_spaced(paths.shape[1], _POINTS_PER_PATH)[:-1], axis=1)
    return np.stack([stretch.mean(axis=1) for stretch in stretches], axis=1)


def _draw_paths(ax: Axes, paths: Array, run: style.Run, colour: str) -> None:
    """`paths` is (starts, points, 2). The first step is dotted, since it can be a jump against the flow."""
    free: dict[str, Any] = run.line | {"color": colour, "linewidth": 1.1, "zorder": 4}
    first: dict[str, Any] = {"color": colour, "marker": style.points(run.number)["marker"], "markevery": [0]}
    first |= {"markersize": 4, "markerfacecolor": "white"}
    for path in paths:
        ax.plot(
            *path[:2].T, ls=":", lw=0.8, label=style.once(ax, run.named("start, and first step")), **first
        )
        ax.plot(*path[1:].T, label=style.once(ax, run.named("simulated paths")), **free)
        free.pop("gid", None)  # only one curve stands for the run


def plot_phase_portrait(
    source: Results | Source,
    ax: Axes | None = None,
    *,
    starts: ArrayLike | None = None,
    held: int = HELD,
    label: str | None = None,
) -> Axes:
    """A duopoly's learning: the flow, rest curves, rest points, Nash, and simulated paths.

    On her rest curve, a retailer's order is not expected to change. Where theory knows both retailers' steps,
    the flow is response − order, which takes both to learn equally fast. For any other policy, the flow and
    the curves come from the simulated `mean_step` at 11 × 11 pairs of orders, and no rest point is marked.

    The paths are `learning_paths`. Each is the mean of 100 markets, or one market where there are several
    rest points, and is averaged over 20 ever longer stretches of seasons. With `changes`, the market is that
    after the last one. A scenario's notes come as a warning.

    :param source: a run, or a scenario as for `solve`, with two retailers.
    :param ax: the axes to draw on; by default new ones.
    :param starts: the orders from which the paths start, (starts, 2); by default eight round the edge.
    :param held: the number of seasons for which a start is held.
    :param label: a name, if the scenario shares the axes with others. It then has one colour, and no flow.

    >>> chasers = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3, "count": 2}]}
    >>> ax = nv.plots.plot_phase_portrait(nv.run(chasers | {"seasons": 10}), starts=[[20, 80]])
    >>> "stable rest point" in ax.get_legend_handles_labels()[1]
    True
    """
    phases = Phases.of(_duopoly(source).stretches()[-1][1])
    scenario = phases.scenario
    notes = _notes_of_plot(source, scenario, "a phase portrait")
    rest = rest_point(scenario)
    is_simulated = bool(np.isnan(rest.orders).any())
    if is_simulated:
        require(MEAN_STEP, scenario)
    notes.warn()
    scale, limits = rest.game.market.scale, rest.game.market.limits
    shown = np.vstack([rest.nash_orders, *(orders for orders, _ in rest.all_points)])
    if is_simulated:  # such retailers often stay near mean demand
        shown = np.append(shown, scale)
    room_to_move = np.nanmean(shown) + 0.4 * scale * np.array([-1, 1])
    grid = order_grid(np.append(shown, room_to_move), scale)
    if starts is None:
        starts = np.clip(grid[0] + _STARTS * np.ptp(grid), limits.low, limits.high)
    cohorts = math.ceil(_MARKETS_PER_START / scenario.market.cohort)
    markets = cohorts if is_simulated or len(rest.all_points) == 1 else 1
    means = learning_paths(scenario, starts, held=held, markets=markets).mean(axis=1)
    if scenario.seasons <= held:
        raise InputError(f"a phase portrait needs more than the {held} seasons for which a start is held")
    paths = _smoothed(means[:, held - 1 :])
    grid = np.linspace(min(grid[0], 0.97 * paths.min()), max(grid[-1], 1.03 * paths.max()), len(grid))
    ax = style.axes(ax, SIZE)
    run = style.next_run(ax, label)
    draw_flow = _draw_simulated_flow if is_simulated else _draw_expected_flow
    draw_flow(ax, run, rest, grid)
    colour = "black" if run.name is None else run.line["color"]
    _draw_paths(ax, paths, run, "0.2" if run.name is None else colour)
    mark_rest_points(ax, rest, colour, run.named(""))
    mark_nash(ax, rest.nash_orders, colour, run.named(""))
    span = np.append(grid, ax.get_xlim()) if run.number else grid
    ax.set(xlim=(span.min(), span.max()), ylim=(span.min(), span.max()))
    return name_axes(ax, scenario)
