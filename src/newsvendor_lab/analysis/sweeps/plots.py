"""The plots of a sweep: curves along one key, heat maps over two, and a panel for each key otherwise.

`figure` is what is plotted, in words. Given the `scenario`, its parts can name their own keys.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.arrays import Array
from ...reports import style
from ...reports.words import distinct_words
from ...scenarios.scenario import Scenario
from .design import Axis, Design, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Each firm's name, with its mean, the half-width of its interval, and theory, (3, points).
Curves = list[tuple[str, Array]]
_MOST_DRAWN = 2000


def _has(values: Array) -> bool:
    return not np.isnan(values).all()


def _name_ticks(ruler: Any, axis: Axis, slanted: bool) -> None:
    """Labels the positions 0, 1, ... with an axis's values."""
    places = range(0, len(axis.values), -(-len(axis.values) // 15))
    names = [style.label(shown(axis.values[k])) for k in places]
    crowded = slanted and sum(map(len, names)) > 30
    ruler.set_ticks(places, names, **({"rotation": 30, "ha": "right"} if crowded else {}))


def _finish(ax: Axes, axis: Axis, label: str, figure: str) -> None:
    if not axis.is_numeric:
        _name_ticks(ax.xaxis, axis, slanted=True)
        ax.set_xlim(-0.5, len(axis.values) - 0.5)
    style.finish(ax, style.label(label, 60), figure)


def _draw_curves(ax: Axes, axis: Axis, x: Array, curves: Curves) -> None:
    order = np.argsort(x)
    for k, (name, values) in enumerate(curves):
        mean, reach, theory = values[:, order]
        at = x[order] + (0 if axis.is_numeric else 0.5 * ((k + 0.5) / len(curves) - 0.5))
        if _has(theory):
            known = np.pad(~np.isnan(theory), 1)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these
            dash: dict[str, Any] = {"marker": "_", "markersize": 13, "markeredgewidth": 1.7}
            marks = (
                {"linestyle": "none"} | dash
                if not axis.is_numeric
                else dash | {"markevery": alone}
                if alone.any()
                else {}
            )
            ax.plot(at, theory, label=f"{style.label(name)}, theory", **style.line(k) | marks)
        if _has(mean):
            some = slice(None, None, -(-len(x) // 100))
            label = f"{style.label(name)}, simulated"
            ax.errorbar(at[some], mean[some], np.nan_to_num(reach[some]), label=label, **style.points(k))


def curve_plot(design: Design, figure: str, curves: Curves, scenario: Scenario | None = None) -> Figure:
    """Along the only key: theory as lines, simulation as points with intervals."""
    labels = distinct_words(design.keys, scenario)
    page, ax = style.new_figure()
    _draw_curves(ax, design.axes[0], design.positions(0), curves)
    _finish(ax, design.axes[0], labels[0], figure)
    return page


def _averaged(x: Array, values: Array) -> tuple[Array, Array]:
    """The distinct positions, and the averages at each. One that lacks a point has no average."""
    levels, level = np.unique(x, return_inverse=True)
    mean, theory = (np.bincount(level, row) / np.bincount(level) for row in values[::2])
    return levels, np.array([mean, np.full(len(levels), np.nan), theory])


def panel_plot(
    design: Design, figure: str, curves: Curves, keys: list[int], scenario: Scenario | None = None
) -> Figure:
    """A panel for each of `keys`. A grid is averaged over the others; a sample is shown point by point."""
    labels = distinct_words(design.keys, scenario)
    page, axes = style.new_figure(1, len(keys), sharey=True, squeeze=False)
    for k, ax in zip(keys, axes[0], strict=True):
        x = design.positions(k)
        if design.kind == "grid":
            averaged = [(name, _averaged(x, values)[1]) for name, values in curves]
            _draw_curves(ax, design.axes[k], np.unique(x), averaged)
        for j, (name, (mean, _, theory)) in enumerate(curves if design.kind != "grid" else ()):
            values, source = (mean, "simulated") if _has(mean) else (theory, "theory")
            look = {key: style.points(j)[key] for key in ("color", "marker", "linestyle")}
            label = f"{style.label(name)}, {source}"
            ax.plot(
                x[:_MOST_DRAWN], values[:_MOST_DRAWN], label=label, markersize=2.5, rasterized=True, **look
            )
        _finish(ax, design.axes[k], labels[k], figure if k == keys[0] else "")
        ax.get_legend().remove()
    page.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside upper left",
        ncols=3,
        frameon=False,
        fontsize=8.5,
    )
    return page


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def heat_map(design: Design, figure: str, values: Array, scenario: Scenario | None = None) -> Figure:
    """One firm's figure over two keys: theory and simulation side by side, on one scale."""
    labels = distinct_words(design.keys, scenario)
    layers = [(source, z) for source, z in (("theory", values[2]), ("simulated", values[0])) if _has(z)]
    page, axes = style.new_figure(1, len(layers), sharex=True, sharey=True, squeeze=False)
    x, y = design.positions(0), design.positions(1)
    low, high = np.nanmin(values[::2]), np.nanmax(values[::2])
    least = max(1e-4 * max(abs(low), abs(high)), 1e-12)  # so that rounding error does not look like a pattern
    scale = {
        "vmin": min(low, high - least),
        "vmax": max(high, low + least),
        "cmap": "viridis",
        "rasterized": True,
    }
    for ax, (source, z) in zip(axes[0], layers, strict=True):
        if design.kind == "grid":
            (across, column), (up, row) = (np.unique(side, return_inverse=True) for side in (x, y))
            cells = np.empty((len(up), len(across)))
            cells[row, column] = z
            drawn = ax.pcolormesh(_edges(across), _edges(up), np.ma.masked_invalid(cells), **scale)
        else:
            drawn = ax.scatter(x, y, c=z, s=np.clip(8000 / len(x), 1, 60), linewidths=0, **scale)
        ax.set_title(source, fontsize=10)
        ax.set_xlabel(style.label(labels[0], 60))
        for ruler, axis in zip((ax.xaxis, ax.yaxis), design.axes, strict=True):
            if not axis.is_numeric:
                _name_ticks(ruler, axis, slanted=ruler is ax.xaxis)
    axes[0, 0].set_ylabel(style.label(labels[1], 60))
    page.colorbar(drawn, ax=list(axes[0]), label=figure)
    return page
