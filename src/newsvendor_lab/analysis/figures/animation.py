"""A run as a moving picture: a GIF, or a page that needs no network."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...files.writing import write_atomic
from ...reports import style
from ...scenarios.compatibility import PATHS, require
from ...simulation.results import Results
from ..runs.reference_orders import benchmarks
from . import phase_portrait
from .run_plots import by_season, phase_remarks

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from PIL.Image import Image

#: Brings a panel to a season, counted from 0, and returns the artists that move.
Update = Callable[[int], "list[Artist]"]
_MOST_RETAILERS, _MOST_MARKETS, _MILLISECONDS = 6, 300, 150


def _orders_panel(ax: Axes, results: Results) -> Update:
    """Each retailer's mean order so far, against her rest point."""
    means, resting = by_season(results, "order")[:, :_MOST_RETAILERS], benchmarks(results).rest_point
    seasons, lines = np.arange(1, len(means) + 1), []
    rest_label = "rest point, last stretch" if len(results.phases) > 1 else "rest point"
    for seat, name in enumerate(results.names[:_MOST_RETAILERS]):
        lines += ax.plot(seasons, means[:, seat], label=style.label(name), animated=True, **style.line(seat))
        if not np.isnan(resting[seat]):
            ax.axhline(resting[seat], label=style.once(ax, rest_label), **style.guide(1))
    style.log_seasons(ax)
    style.finish(ax, "Season", "Mean order")

    def update(season: int) -> list[Artist]:
        for line, mean in zip(lines, means.T, strict=True):
            line.set_data(seasons[: season + 1], mean[: season + 1])
        return list(lines)

    return update


def _markets_panel(ax: Axes, results: Results) -> Update:
    """A dot for each market of a duopoly, over the rest curves."""
    orders = results.paths("order").reshape(-1, results.figures["seasons"], 2)[:_MOST_MARKETS]
    rest, rational = phase_portrait.rest_of_both(results.scenario), benchmarks(results).nash_on_same_terms
    at_rest = [point for point, _ in rest.all_points] if rest else []
    shown = np.vstack([np.quantile(orders, [0.005, 0.995], axis=(0, 1)), rational, *at_rest])
    grid = phase_portrait.order_grid(shown, results.phases[0].game.market.scale)
    look: dict[str, Any] = {"color": "0.3", "alpha": 0.45, "markersize": 3.5, "markeredgewidth": 0}
    (dots,) = ax.plot(*orders[:, 0].T, "o", label="one market", animated=True, **look)
    phase_portrait.mark_nash(ax, rational)
    if rest:
        phase_portrait.mark_rest_points(ax, rest)
        for seat in (0, 1):
            curve = phase_portrait.rest_curve(rest, seat, grid)
            phase_portrait.draw_curve(ax, seat, grid, curve, None if seat else "rest curves")
    style.remark(ax, *phase_remarks(results))
    ax.set(xlim=grid[[0, -1]], ylim=grid[[0, -1]])
    phase_portrait.name_axes(ax, results.scenario)

    def update(season: int) -> list[Artist]:
        dots.set_data(*orders[:, season].T)
        return [dots]

    return update


def _frames(results: Results, seasons: list[int]) -> list[Image]:
    """What stands still is drawn once, and what moves is drawn over it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL.Image import fromarray

    panels = [_orders_panel, _markets_panel] if len(results.names) == 2 else [_orders_panel]
    figure, axes = style.new_figure(1, len(panels), squeeze=False)
    figure.set_figheight(4.4)
    canvas = FigureCanvasAgg(figure)
    updates = [panel(ax, results) for panel, ax in zip(panels, axes[0], strict=True)]
    clock = axes[0, 0].text(0.98, 0.03, "", transform=axes[0, 0].transAxes, ha="right", animated=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()  # type: ignore[no-untyped-call]
    background, frames = canvas.copy_from_bbox(figure.bbox), []  # type: ignore[no-untyped-call]
    for season in seasons:
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        clock.set_text(f"Season {season + 1:,}")
        for artist in [clock, *(artist for update in updates for artist in update(season))]:
            figure.draw_artist(artist)
        frames.append(fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
    return frames


def _gif(frames: list[Image]) -> bytes:
    from PIL.Image import Dither

    palette, file = frames[-1].quantize(), io.BytesIO()
    first, *others = (frame.quantize(palette=palette, dither=Dither.NONE) for frame in frames)
    durations = [_MILLISECONDS] * len(others) + [10 * _MILLISECONDS]
    first.save(file, "GIF", save_all=True, append_images=others, duration=durations, loop=0)
    return file.getvalue()


def _page(frames: list[Image], title: str) -> bytes:
    from ...reports.html import filled

    images = []
    for frame in frames:
        file = io.BytesIO()
        frame.save(file, "PNG")
        images.append(base64.b64encode(file.getvalue()).decode())
    page = filled("animation.html", title=title, images=images, milliseconds=_MILLISECONDS)
    return page.encode(errors="backslashreplace")


def save_animation(results: Results, path: str | Path, *, frames: int = 40) -> Path:
    """Writes a run's orders, season by season, as a moving picture, and returns its path.

    It shows the mean orders of the first six retailers, and for a duopoly each market as a dot.

    :param results: a run.
    :param path: a .gif, or an .html page with a slider.
    :param frames: the most seasons to show. They are spaced evenly on a log scale, since learning slows down.

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seasons": 20}
    >>> nv.plots.save_animation(nv.run(chaser), "orders.gif", frames=2).read_bytes()[:3]
    b'GIF'
    """
    require(PATHS, results.scenario)
    path = Path(path)
    if path.suffix.lower() not in (".gif", ".html"):
        raise InputError(f"an animation is saved as .gif or .html, not as {path.name!r}")
    if not isinstance(frames, int) or not 2 <= frames <= 500:
        raise InputError(f"frames must be a whole number from 2 to 500, not {frames!r}")
    images = _frames(results, style.log_spaced(results.figures["seasons"], frames).tolist())
    title = results.settings.get("title") or "Orders, season by season"
    write_atomic(path, _gif(images) if path.suffix.lower() == ".gif" else _page(images, title))
    return path
