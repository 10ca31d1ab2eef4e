"""The Play tab: taking a seat, the game, and its debrief."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import solara

from ..agents.policies.external import External
from ..files.writing import csv_text
from ..scenarios.scenario import Scenario
from ..scenarios.toml_text import toml_text
from . import widgets
from .charts import debrief_charts, game_chart
from .controls import Control, Section, as_value
from .debrief import Debrief, debrief
from .game import Game
from .wording import amount, findings, rules

_USUAL_SEASONS = 20
_FEEDBACK = {
    "order": "You ordered",
    "delivered": "Delivered",
    "demand": "Demand was",
    "sold": "You sold",
    "left over": "Left over",
    "profit": "Profit",
}


@solara.component
def TakeSeat(scenario: Scenario, problem: str, start: Callable[[Game], None]) -> None:
    typed, set_typed = solara.use_state(dict[str, str]())
    failure, set_failure = solara.use_state("")
    seats = {str(k): f"{k + 1}: {name}" for k, name in enumerate(scenario.names)}
    external = [str(k) for k, hers in enumerate(scenario.seats) if isinstance(hers.policy, External)]
    seats = {k: seats[k] for k in external} or seats
    usual = str(scenario.seasons if external else min(scenario.seasons, _USUAL_SEASONS))
    seat = typed["seat"] if typed.get("seat") in seats else next(iter(seats))
    name, seasons = typed.get("name", ""), typed.get("length") or usual

    def edit(key: str, text: str) -> None:
        set_typed(typed | {key: text})
        set_failure("")

    def begin() -> None:
        with widgets.reporting(set_failure):
            start(Game(scenario, int(seat), as_value("seasons", seasons), name))

    with widgets.group():
        widgets.text("Take a retailer's seat", tag="h2")
        widgets.text("You order stock each season before you know demand. The others keep their policies.")
        controls = (
            Control("name", "your name", name, "It goes into the file of your decisions.", "optional"),
            Control("seat", "in place of", seat, choices=tuple(seats.items())),
            Control("length", "seasons", typed.get("length", ""), placeholder=usual),
        )
        beside = failure.startswith("seasons")
        with widgets.box("nv-narrow"):
            widgets.form([Section("", controls)], edit, failure * beside, "length")
        if problem or (failure and not beside):
            widgets.text(problem or failure, "nv-banner")
        with widgets.box("nv-row", "nv-hidden" * bool(problem)):
            widgets.button("Start", begin, "nv-button nv-primary")


def _last_season(game: Game) -> list[dict[str, str]]:
    last = game.shown[-1] if game.shown else {}
    cards = [{"title": title, "figure": amount(last[key])} for key, title in _FEEDBACK.items() if key in last]
    return [*cards, {"title": "Profit so far", "figure": amount(sum(row["profit"] for row in game.shown))}]


def _history(game: Game) -> None:
    if game.shown:
        widgets.table("Your seasons", pd.DataFrame(game.shown[::-1]))


def _downloads(game: Game, leave: Callable[[], None]) -> None:
    with widgets.box("nv-row"):
        widgets.download("Download decisions", "decisions.csv", lambda: csv_text(game.decisions()))
        widgets.download("Download game", "game.toml", lambda: toml_text(game.design().to_dict()))
        widgets.button("New game", leave)
        widgets.text("To fit models: nvlab fit decisions.csv --scenario game.toml", "nv-hint")


def _debrief(game: Game) -> Debrief | str:
    problems: list[str] = []
    with widgets.reporting(problems.append):
        return debrief(game)
    return problems[0]


@solara.component
def _Debrief(game: Game, leave: Callable[[], None]) -> None:
    found = solara.use_memo(lambda: _debrief(game), [game])
    with widgets.box("nv-main"):
        widgets.text(f"Debrief for {game.subject}", tag="h2")
        if isinstance(found, str):
            widgets.text(found, "nv-banner")
        else:
            widgets.Cards(cards=findings(found))
            widgets.charts(*debrief_charts(found))
            widgets.text(
                "The optimum has the highest expected profit at each season's terms and rivals' orders. "
                "The automated orderer replays your game from your seat, and the others may react to it.",
                "nv-hint",
            )
        _downloads(game, leave)
        _history(game)


@solara.component
def Playing(game: Game, leave: Callable[[], None]) -> None:
    _, set_played = solara.use_state(0)
    problem, set_problem = solara.use_state("")
    leaving, set_leaving = solara.use_state(False)
    season = len(game.seasons) + 1

    def place(entry: Any) -> None:
        if entry[0] != len(game.seasons) + 1:
            return  # sent twice, before its feedback had been shown
        with widgets.reporting(set_problem):
            game.order(str(entry[1]))
            set_problem("")
        set_leaving(False)
        set_played(len(game.seasons))

    if game.over:
        _Debrief(game, leave)
        return
    with widgets.group():
        with widgets.box("nv-side", "nv-rules"):
            widgets.text("The rules", tag="h2")
            for rule in rules(game):
                widgets.text(rule)
            widgets.button(
                "Discard this game?" if leaving else "Leave", leave if leaving else lambda: set_leaving(True)
            )
        with widgets.box("nv-main"):
            with widgets.box("nv-row"):
                widgets.OrderBox(season=season, problem=problem, event_place=place)
                cost = f" · unit cost {amount(float(game.seen.prices.cost))}" * bool(game.scenario.supplier)
                widgets.text(f"Season {season} of {game.scenario.seasons}{cost}", "nv-season")
            widgets.Cards(cards=_last_season(game))
            widgets.charts(game_chart(game))
            _history(game)
