"""The page's charts, as options for ECharts, which draws them in the browser in the plots' style."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..files.text import printable
from ..reports import style
from ..reports.formatting import number
from ..scenarios.scenario import Scenario
from .exploration import Exploration
from .player_debrief import Debrief

Option = dict[str, Any]
_MARKER, _MOST_MARKERS = 7, 60
_BAND, _MOST_BANDS = 3, 4


def colour(k: int) -> str:
    return style.line(k)["color"]


def _data(values: ArrayLike) -> list[list[float | None]]:
    series = enumerate(np.asarray(values, dtype=float).tolist(), 1)
    return [[season, None if np.isnan(value) else float(f"{value:.6g}")] for season, value in series]


def _series(name: str, values: ArrayLike, kind: str, ink: str, **more: Any) -> Option:
    shown = printable(name if len(name) <= 40 else name[:39] + "…")
    return {"name": shown, "type": kind, "data": _data(values), "color": ink, **more}


def line(name: str, values: ArrayLike, k: int) -> Option:
    symbol = ("circle", "rect", "triangle", "diamond")[k % 4]
    marked = {"symbol": symbol, "symbolSize": _MARKER, "showSymbol": np.size(values) <= _MOST_MARKERS}
    return _series(name, values, "line", colour(k), lineStyle={"width": 2.5}, z=3, **marked)


def guide(name: str, values: ArrayLike, ink: str = "#333", dashes: str = "dashed") -> Option:
    pattern = {"dashed": [9, 6], "dotted": [2, 4]}[dashes]  # in pixels, so that a wider line keeps it
    plain = {"symbol": "none", "itemStyle": {"opacity": 0}, "step": "middle"}
    return _series(name, values, "line", ink, lineStyle={"width": 1.8, "type": pattern}, **plain)


def dots(name: str, values: ArrayLike, ink: str = "#777", opacity: float = 0.7) -> Option:
    return _series(name, values, "scatter", ink, symbolSize=_MARKER, itemStyle={"opacity": opacity})


def _heights(series: Option) -> list[float]:
    return [value for _, value in series["data"] if value is not None]


def _widest_tick(series: Sequence[Option]) -> int:
    """At least as many characters as any label of the vertical axis has."""
    heights = [height for one in series for height in _heights(one)]
    largest = max(map(abs, heights), default=0) or 1
    sign = "-" if min(heights, default=0) < 0 else ""
    decimals = max(0, math.ceil(-math.log10(largest / 10)))
    return len(f"{sign}{1.5 * largest:,.{decimals}f}")


def _lettering(size: int, widest_tick: int) -> Option:
    """The sizes and margins that go with a font size."""
    font, gap = {"fontSize": size}, round((0.65 * widest_tick + 1.2) * size)
    return {
        "textStyle": font,
        "grid": {"left": gap + 1.3 * size, "right": 1.3 * size, "top": 4 * size, "bottom": 3.5 * size},
        "legend": {"textStyle": font},
        "xAxis": {"axisLabel": font, "nameGap": 2.2 * size},
        "yAxis": {"axisLabel": font, "nameGap": gap},
    }


def _covers(upper: Option, lower: Option, tolerance: float) -> bool:
    """Whether one line hides another in most of the seasons that both have."""
    pairs = zip(upper["data"], lower["data"], strict=False)
    gaps = [abs(a - b) for (_, a), (_, b) in pairs if a is not None and b is not None]
    return 2 * sum(gap <= tolerance for gap in gaps) > len(gaps)


def _widen_hidden_lines(series: Sequence[Option]) -> None:
    """A line is widened for each that lies on it, so that equal lines show as bands."""
    lines = sorted((one for one in series if one["type"] == "line"), key=lambda one: one.get("z", 2))
    tolerance = 0.004 * max((abs(height) for one in series for height in _heights(one)), default=0)
    for k, lower in enumerate(lines):
        covering = [upper for upper in lines[k + 1 :] if _covers(upper, lower, tolerance)]
        above = min(len(covering), _MOST_BANDS)
        lower["lineStyle"]["width"] += _BAND * above
        if "symbolSize" in lower:
            lower["symbolSize"] += _BAND * above
        elif above:  # a guide, which has the colour of a line that lies on it
            lower["lineStyle"]["opacity"] = 0.4
            if any(upper.get("showSymbol") for upper in covering):  # close markers would hide a band
                lower["lineStyle"]["width"] += _MARKER


def _change_marks(scenario: Scenario, until: int) -> list[Option]:
    """A vertical line before each season, up to `until`, in which a change takes effect."""
    starts = [start for start, _ in scenario.stretches()[1:] if start <= until]
    marks = {
        "data": [{"xAxis": start - 0.5} for start in starts],
        "label": {"formatter": "change", "position": "insideEndTop", "fontSize": 13},
        "lineStyle": {"color": "#777", "type": "solid"},
    }
    return [{"type": "scatter", "data": [], "markLine": marks | {"symbol": "none"}}] if starts else []


def chart(y: str, scenario: Scenario, series: Sequence[Option], until: int | None = None) -> Option:
    """Series over a scenario's seasons. Changes after season `until` are not given away."""
    seasons = scenario.seasons
    drawn = [one for one in series if not one["data"] or _heights(one)]
    _widen_hidden_lines(drawn)
    widest = _widest_tick(drawn)
    axis = {"type": "value", "nameLocation": "middle", "axisLabel": {"hideOverlap": True}}
    across = {"name": "Season", "min": 1, "max": max(seasons, 2), "minInterval": 1}
    entries = len({one["name"] for one in drawn})
    return {
        "animation": False,
        "textStyle": {"color": "#222"},
        "legend": {"type": "scroll" if entries > 6 else "plain", "left": 0, "itemGap": 8, "padding": 2},
        "tooltip": {"trigger": "axis", "renderMode": "richText", "confine": True},  # drawn, so never HTML
        "xAxis": axis | across | {"splitLine": {"show": False}, "axisLine": {"onZero": False}},
        "yAxis": axis | {"name": y},
        "series": drawn + _change_marks(scenario, seasons if until is None else until),
        "media": [
            {"query": {"minWidth": 680, "minHeight": 400}, "option": _lettering(19, widest)},
            {"option": _lettering(14, widest)},
        ],
    }


def orders_chart(run: Exploration) -> Option:
    """Each retailer's orders, theory's or her rest point in her colour, Nash orders and demand."""
    names = run.scenario.names
    series = [line(name, orders, k) for k, (name, orders) in enumerate(zip(names, run.orders.T, strict=True))]
    series += [guide("theory", orders, colour(k)) for k, orders in enumerate(run.expected_orders.T)]
    series += [guide("rest point", orders, colour(k)) for k, orders in enumerate(run.rest_orders.T)]
    distinct = {tuple(_rounded(orders)): orders for orders in run.nash_orders.T}
    series += [guide("Nash", orders, dashes="dotted") for orders in distinct.values()]
    series += [dots("demand", demand, colour(k), 0.3) for k, demand in enumerate(run.demand.T)]
    return chart("Order", run.scenario, series)


def _rounded(values: ArrayLike) -> list[str]:
    return [number(value, 4) for value in np.ravel(values)]


def profits_chart(run: Exploration) -> Option:
    """Each firm's profits as faint dots, their mean so far as a line, and theory's expectation."""
    profits, series = run.profits, []
    for k, (name, means) in enumerate(zip(run.firms, run.running_mean(profits).T, strict=True)):
        series += [line(name, means, k) | {"showSymbol": run.played == 1}]
        series += [dots(name, profits[:, k], colour(k), 0.25) | {"tooltip": {"show": False}}]
    series += [guide("theory", values, colour(k)) for k, values in enumerate(run.expected_profits.T)]
    return chart("Profit (line: mean so far)", run.scenario, series)


def game_chart(history: Sequence[dict[str, Any]], scenario: Scenario) -> Option:
    """A player's orders, or the supplier's profits, and as much of demand as she has been shown."""

    def column(key: str) -> list[float]:
        return [row[key] for row in history]

    if "order" not in history[0]:
        return chart("Profit", scenario, [line("your profit", column("profit"), 0)], len(history))
    shown = "demand" if "demand" in history[0] else "sold"
    series = [line("your order", column("order"), 0), dots(shown, column(shown))]
    return chart("Units", scenario, series, len(history))


def debrief_charts(found: Debrief, scenario: Scenario) -> tuple[Option, Option]:
    """Her orders against the optimum, and her profit so far against an automated orderer's."""
    seasons = len(found.orders)
    orders = [
        line("your order", found.orders, 0),
        guide("optimum", found.optimum, colour(1)),
        guide("centre", np.full(seasons, found.centre), dashes="dotted"),
        dots("demand", found.demand, opacity=0.45),
    ]
    totals = [
        line("you", found.profits.cumsum(), 0),
        line("automated", found.automated_profits.cumsum(), 1),
    ]
    return chart("Units", scenario, orders), chart("Profit so far", scenario, totals)
