"""The Play tab: taking a seat, and the frame around the play page."""

from collections.abc import Callable

import solara

from ...scenarios.compatibility import IN_PLAY, set_aside
from ...scenarios.scenario import Scenario
from ..play.solo_game import Game
from ..play.solo_page import GAMES
from . import widgets
from .controls import Control, Section, as_text, as_value

_USUAL_SEASONS = 20


@solara.component
def TakeSeat(scenario: Scenario, problem: str, start: Callable[[Game], None], games_left: int) -> None:
    """The first game has the scenario's seed. Each later one has a new seed, unless she types one."""
    typed, set_typed = solara.use_state(dict[str, str]())
    failure, set_failure = solara.use_state("")
    seats = {str(k): f"{k + 1}: {name}" for k, name in enumerate(scenario.names)}
    external = [str(k) for k, hers in enumerate(scenario.seats) if hers.policy.decided_by == "outside"]
    seats = {k: seats[k] for k in external} or seats
    long_enough = max(_USUAL_SEASONS, *(hers.system_start for hers in scenario.seats))
    usual = str(scenario.seasons if external else min(scenario.seasons, long_enough))
    # A seat is chosen among these retailers, and a seed for this game. Neither carries over to others.
    seat_key, seed_key = f"seat among {scenario.names}", f"seed of game {games_left}"
    seat = typed[seat_key] if typed.get(seat_key) in seats else next(iter(seats))
    seed = typed.get(seed_key, "" if games_left else as_text(scenario.seed))
    name, seasons = typed.get("name", ""), typed.get("length") or usual

    def edit(key: str, text: str) -> None:
        set_typed(typed | {{"seat": seat_key, "game-seed": seed_key}.get(key, key): text})
        set_failure("")

    def begin() -> None:
        with widgets.reporting(set_failure):
            seeded = scenario.with_values({"seed": as_value("seed", seed)})
            start(Game(seeded, int(seat), as_value("seasons", seasons), name))

    with widgets.group():
        widgets.text("Take a retailer's seat", tag="h2")
        widgets.text("You order stock each season before you know demand. The others keep their policies.")
        controls = (
            Control("name", "your name", name, "It goes into the file of your decisions.", "optional"),
            Control("seat", "in place of", seat, choices=tuple(seats.items())),
            Control("length", "seasons", typed.get("length", ""), placeholder=usual),
            Control("game-seed", "seed", seed, "The same seed gives the same demand.", "new for each game"),
        )
        beside = {"seasons": "length", "seed": "game-seed"}.get(failure.partition(" ")[0].rstrip(":"), "")
        with widgets.box("nv-narrow"):
            widgets.form([Section("", controls)], edit, failure * bool(beside), beside)
        if isinstance(scenario.market.demand_sequence, tuple):
            widgets.text("This scenario lists each season's demand, so every game has the same.", "nv-hint")
        for note in set_aside(IN_PLAY, scenario):
            widgets.text(note, "nv-hint")
        if problem or (failure and not beside):
            widgets.text(problem or failure, "nv-banner")
        with widgets.box("nv-row", "nv-hidden" * bool(problem)):
            widgets.button("Start", begin, "nv-button nv-primary")


@solara.component
def Playing(key: str, leave: Callable[[], None]) -> None:
    question, set_question = solara.use_state("")
    page = solara.use_memo(lambda: GAMES.find(key), [key])

    def ask_first() -> None:
        if page is None or page.is_saved:
            leave()
        elif page.game.group.over:
            set_question("Discard this game? You have not downloaded your decisions.")
        else:
            set_question("Discard this unfinished game? Your decisions will be lost.")

    with widgets.box("nv-playing"):
        solara.v.Html(tag="iframe", attributes={"src": f"play/{key}", "title": "Your game"})
        # The question opens above "New game", which stays put, so that a double click cannot answer it.
        with widgets.box("nv-row", "nv-question", "nv-hidden" * (not question)):
            widgets.text(question)
            widgets.button("Keep it", lambda: set_question(""), "nv-button nv-primary")
            widgets.button("Discard it", leave)
        with widgets.box("nv-row"):
            widgets.button("New game", ask_first)
            if page:
                widgets.text(f"This game's seed is {page.game.scenario.seed}.", "nv-hint")
