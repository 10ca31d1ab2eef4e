"""The page's charts, as options for ECharts, which draws them in the browser in the plots' style."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..files.text import printable
from ..reports import style
from ..reports.formatting import number
from .debrief import Debrief
from .exploration import Exploration
from .game import Game

Option = dict[str, Any]
_MOST_MARKERS = 60


def colour(k: int) -> str:
    return style.line(k)["color"]


def _data(values: ArrayLike) -> list[list[float | None]]:
    series = enumerate(np.asarray(values, dtype=float).tolist(), 1)
    return [[season, None if np.isnan(value) else float(f"{value:.6g}")] for season, value in series]


def _series(name: str, values: ArrayLike, kind: str, ink: str, **more: Any) -> Option:
    shown = printable(name if len(name) <= 40 else name[:39] + "…")
    return {"name": shown, "type": kind, "data": _data(values), "color": ink, **more}


def _line(name: str, values: ArrayLike, k: int) -> Option:
    symbol = ("circle", "rect", "triangle", "diamond")[k % 4]
    marked = {"symbol": symbol, "symbolSize": 7, "showSymbol": np.size(values) <= _MOST_MARKERS}
    return _series(name, values, "line", colour(k), lineStyle={"width": 2.5}, z=3, **marked)


def _guide(name: str, values: ArrayLike, ink: str = "#333", dashes: str = "dashed") -> Option:
    plain = {"symbol": "none", "itemStyle": {"opacity": 0}, "step": "middle"}
    return _series(name, values, "line", ink, lineStyle={"width": 1.8, "type": dashes}, **plain)


def _dots(name: str, values: ArrayLike, ink: str = "#777", opacity: float = 0.7) -> Option:
    return _series(name, values, "scatter", ink, symbolSize=7, itemStyle={"opacity": opacity})


def _lettering(size: int) -> Option:
    """The sizes and margins that go with a font size."""
    font = {"fontSize": size}
    return {
        "textStyle": font,
        "grid": {"left": 4.9 * size, "right": 1.3 * size, "top": 4 * size, "bottom": 3.3 * size},
        "legend": {"textStyle": font},
        "xAxis": {"axisLabel": font, "nameGap": 2 * size},
        "yAxis": {"axisLabel": font, "nameGap": 3.7 * size},
    }


def _chart(y: str, seasons: int, series: Sequence[Option]) -> Option:
    drawn = [one for one in series if not one["data"] or any(value is not None for _, value in one["data"])]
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
        "series": drawn,
        "media": [
            {"query": {"minWidth": 680, "minHeight": 400}, "option": _lettering(19)},
            {"option": _lettering(14)},
        ],
    }


def orders_chart(run: Exploration) -> Option:
    """Each retailer's orders, theory's or her rest point in her colour, and the distinct Nash orders."""
    names, seasons = run.scenario.names, run.scenario.seasons
    series = [
        _line(name, orders, k) for k, (name, orders) in enumerate(zip(names, run.orders.T, strict=True))
    ]
    series += [_guide("theory", orders, colour(k)) for k, orders in enumerate(run.expected_orders.T)]
    series += [_guide("rest point", orders, colour(k)) for k, orders in enumerate(run.rest_orders.T)]
    distinct = {number(order, 4): order for order in run.nash_orders}
    series += [_guide("Nash", np.full(seasons, order), dashes="dotted") for order in distinct.values()]
    return _chart("Order", seasons, series)


def profits_chart(run: Exploration) -> Option:
    """Each firm's profits as faint dots, their mean so far as a line, and theory's expectation."""
    profits, series = run.profits, []
    for k, (name, means) in enumerate(zip(run.firms, run.running_mean(profits).T, strict=True)):
        series += [_line(name, means, k) | {"showSymbol": run.played == 1}]
        series += [_dots(name, profits[:, k], colour(k), 0.25) | {"tooltip": {"show": False}}]
    series += [_guide("theory", values, colour(k)) for k, values in enumerate(run.expected_profits.T)]
    return _chart("Profit (line: mean so far)", run.scenario.seasons, series)


def game_chart(game: Game) -> Option:
    """Her orders, and as much of demand as she has been shown."""
    shown = "sold" if game.seen.censored else "demand"
    orders, demand = ([row[key] for row in game.shown] for key in ("order", shown))
    return _chart("Units", game.scenario.seasons, [_line("your order", orders, 0), _dots(shown, demand)])


def debrief_charts(found: Debrief) -> tuple[Option, Option]:
    """Her orders against the optimum, and her profit so far against an automated orderer's."""
    seasons = len(found.orders)
    orders = [
        _line("your order", found.orders, 0),
        _guide("optimum", found.optimum, colour(1)),
        _guide("centre", np.full(seasons, found.centre), dashes="dotted"),
        _dots("demand", found.demand, opacity=0.45),
    ]
    totals = [
        _line("you", found.profits.cumsum(), 0),
        _line("automated", found.automated_profits.cumsum(), 1),
    ]
    return _chart("Units", seasons, orders), _chart("Profit so far", seasons, totals)
