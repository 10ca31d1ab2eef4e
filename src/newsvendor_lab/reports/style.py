"""The look that all plots share: fit for a paper, and readable in greyscale.

Matplotlib is imported only when something is drawn, so a module with plots costs nothing to import.
Such a module takes the names `Axes` and `Figure` for its annotations from here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.text import printable
from .words import keys_in_words

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any

SIZE = (6.4, 3.8)
# The Okabe-Ito colours, which stay distinct to colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1.5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MARKERS = "os^Dv<"
_GUIDES = ((0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (3, 3)))


def new_figure(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, unknown to pyplot, for a report.

    :param rows: The number of rows of axes.
    :param columns: The number of columns of axes.
    :param options: Passed to Matplotlib's `Figure.subplots`, such as `sharey=True`.

    >>> figure, (left, right) = nv.plots.new_figure(1, 2, sharey=True)
    >>> len(figure.axes)
    2
    """
    from matplotlib.figure import Figure

    size = SIZE if columns == 1 else (min(4.2 * columns, 10.5), 3.7)
    figure = Figure(figsize=(size[0], size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def panels(count: int, columns: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """A new figure with so many pairs of axes, in rows of at most `columns`."""
    figure, grid = new_figure(math.ceil(count / columns), min(count, columns), squeeze=False, **options)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def drawn(draw: Callable[[Axes], object], height: float | None = None) -> Figure:
    """A new figure whose axes `draw` has filled."""
    figure, ax = new_figure()
    figure.set_figheight(height or SIZE[1])
    draw(ax)
    return figure


def whole_ticks(ax: Axes) -> None:
    """Puts the ticks of the horizontal axis at whole numbers."""
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def log_seasons(ax: Axes) -> None:
    """Puts the horizontal axis on a log scale, with plain numbers."""
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def log_spaced(count: int, most: int) -> np.ndarray[Any, Any]:
    """At most `most` of the positions 0 to `count` - 1, with both ends, evenly on a log scale."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.geomspace(1, count, most).round().astype(int)) - 1


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def line(k: int) -> dict[str, Any]:
    """The style of the k-th curve, as keywords for `plot`.

    :param k: The curve's number, from 0. There are six styles, which then repeat.

    >>> figure, ax = nv.plots.new_figure()
    >>> (curve,) = ax.plot([1, 2], [40, 60], **nv.plots.line(0))
    >>> curve.get_color()
    '#0072B2'
    """
    return {"color": _COLOURS[k % 6], "linestyle": _DASHES[k % 6], "linewidth": 1.7}


def points(k: int) -> dict[str, Any]:
    """The style of the k-th set of points with intervals, for `errorbar`.

    :param k: The set's number, from 0. It has the colour of `line(k)`.

    >>> figure, ax = nv.plots.new_figure()
    >>> bars = ax.errorbar([1, 2], [40, 60], yerr=5, **nv.plots.points(1))
    >>> bars[0].get_marker()
    's'
    """
    style = {"color": _COLOURS[k % 6], "marker": _MARKERS[k % 6], "linestyle": "none"}
    return style | {"markersize": 4.5, "markerfacecolor": "white", "capsize": 2, "elinewidth": 1}


def guide(k: int) -> dict[str, Any]:
    """The style of the k-th reference line, which is dark grey and broken.

    :param k: The line's number, from 0. There are four patterns, which then repeat.

    >>> figure, ax = nv.plots.new_figure()
    >>> ax.axhline(75, label="optimum", **nv.plots.guide(0)).get_color()
    '0.2'
    """
    return {"color": "0.2", "linestyle": _GUIDES[k % 4], "linewidth": 1.1}


@dataclass(frozen=True)
class Run:
    """One of the runs on a pair of axes, counted from 0. A run that has them to itself needs no name."""

    number: int
    name: str | None

    @property
    def line(self) -> dict[str, Any]:
        """The style of its main curve, by which `next_run` counts it."""
        return line(self.number) | {"gid": f"run-{self.number}"}

    def named(self, what: str) -> str:
        return what if self.name is None else f"{what}, {self.name}"


def count_runs(ax: Axes) -> int:
    return sum((curve.get_gid() or "").startswith("run-") for curve in (*ax.lines, *ax.patches))


def next_run(ax: Axes, name: str | None) -> Run:
    """The run that is drawn next on these axes. After the first, one without a name is numbered."""
    number = count_runs(ax)
    if name is not None:
        return Run(number, label(name, 60))
    return Run(number, f"run {number + 1}" if number else None)


def once(ax: Axes, name: str) -> str | None:
    """A label for the legend, or None if it is there already."""
    return None if name in ax.get_legend_handles_labels()[1] else name


def explain(ax: Axes, name: str, **look: Any) -> None:
    """An entry in the legend that stands for several lines or marks."""
    ax.plot([], [], label=once(ax, name), **look)


def remark(ax: Axes, *sentences: str) -> None:
    """Sentences above the legend, which the figure needs in order to be read without its caption."""
    for sentence in sentences:
        explain(ax, sentence, linestyle="none")


def firm_intervals(ax: Axes, firms: pd.DataFrame) -> None:
    """A row for each firm: its simulated `mean` with the interval that ends at `high`, and its `theory`."""
    rows = range(len(firms))
    if firms["mean"].notna().any():
        reach = firms["high"] - firms["mean"]
        name = "simulated, 95% interval" if reach.notna().any() else "simulated"
        ax.errorbar(firms["mean"], rows, xerr=reach.fillna(0), label=name, **points(0))
    if firms["theory"].notna().any():
        ax.plot(firms["theory"], rows, "|", color="black", markersize=18, markeredgewidth=1.5, label="theory")
    ax.set_yticks(rows, [label(name) for name in firms["name"]])
    ax.set_ylim(len(firms) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)


def label(text: object, longest: int = 40) -> str:
    """A name as a figure shows it. A key such as `rival_modelling` is put into words.

    A user's text is escaped, so that Matplotlib neither reads it as a formula nor hides it from the legend.
    """
    shown = keys_in_words(printable(str(text)))
    shown = (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def finish(ax: Axes, x: str, y: str, columns: int | None = None) -> Axes:
    """Labels the axes, and puts the legend above them, where it covers no data.

    If the legend would have more than three entries, lines that run across the plot are named in the right
    margin instead. That needs a figure that makes room, as one from `new_figure` does.

    :param ax: The axes, with everything drawn on them.
    :param x: The label of the horizontal axis.
    :param y: The label of the vertical axis.
    :param columns: Keeps every entry in the legend, in so many columns.

    >>> figure, ax = nv.plots.new_figure()
    >>> nv.plots.finish(ax, "Season", "Order").get_ylabel()
    'Order'
    """
    from .layout.legend import Key

    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[1]:
        ax.legend_ = Key(ax, columns)
    return ax
