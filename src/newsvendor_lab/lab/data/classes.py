"""A class's folder as laboratory data, with the game of each treatment."""

import tomllib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...files.class_store import DATABASE, ClassStore, is_class
from ...parts.grouping import grouped
from ...scenarios.scenario import Scenario, load
from .decisions import LabData, PlayedGame
from .treatments import Treatment, treatment_in, treatments_of

_AGAINST_POLICIES = (
    "Some rivals were policies. The optimum here is the Nash order of rational retailers, which need not be "
    "the best order against those policies; the class's debrief has that."
)


def alike_seats(scenario: Scenario) -> list[tuple[int, ...]]:
    """The external retailers' seats, in sets that have the same prices, demand and spillover throughout."""
    from ...simulation.adapters.episode import external_seats  # brings in Mesa

    markets = [stretch.build_market() for _, stretch in scenario.stretches()]

    def belongs(seat: int, kind: list[int]) -> bool:
        return all(m.prices[kind[0]] == m.prices[seat] and m.allocation.alike(kind[0], seat) for m in markets)

    return [tuple(kind) for kind in grouped(external_seats(scenario).values(), belongs)]


def read_class(folder: Path) -> tuple[pd.DataFrame, Mapping[str, PlayedGame]]:
    """The retailers' rows, indexed by their rows in decisions.csv, and the games by treatment.

    Seats that differ, and the stretches between changes, are treatments of their own.
    """
    if not is_class(folder):
        raise InputError(f"{folder} is a folder, and holds no class ({DATABASE}). Name a data file.")
    with closing(ClassStore(folder)) as store:
        frame, scenarios = store.decisions(), store.scenarios()
    frame.index += 2  # the header is row 1
    frame = frame.dropna(subset=["order", "cost"])
    if frame.empty:
        raise InputError(f"The class in {folder} holds no retailer's order.")
    games, labels = {}, frame["treatment"].copy()
    for name, text in scenarios.items():
        scenario = load(tomllib.loads(text))
        kinds, stretches = alike_seats(scenario), scenario.stretches()
        for seats in kinds:
            whose = f", {scenario.names[seats[0]]}" if len(kinds) > 1 else ""
            theirs = (frame["treatment"] == name) & (frame["seat"] - 1).isin(seats)
            for start, stretch in stretches:
                label = name + whose + (f", from season {start}" if len(stretches) > 1 else "")
                games[label] = PlayedGame(stretch, seats)
                labels[theirs & (frame["round"] >= start)] = label
    return frame.assign(treatment=labels), games


def class_treatments(data: LabData) -> list[Treatment]:
    """The treatments of a class, each in its own game. The game, not the data, gives a market's size."""
    if not data.games:
        raise InputError("these data need a scenario, the game that was played: give --scenario FILE")
    found = []
    for name, frame in data.frame.groupby("treatment", sort=False):
        game = _game_of(data, str(name))
        in_her_seat = frame.assign(treatment=game.scenario.names[game.seats[0]])
        alone = LabData(in_her_seat.drop(columns="group", errors="ignore"), source=data.source)
        try:
            (treatment,) = treatments_of(alone, game.scenario)
        except InputError as error:
            raise InputError(f"{error}. Give --scenario FILE to analyse the class as another game.") from None
        assumed = treatment.assumed
        if not all(seat.policy.decided_by == "outside" for seat in game.scenario.seats):
            assumed += (_AGAINST_POLICIES,)
        found.append(treatment_in(data, str(name), game.scenario, (treatment.scenario, game.seats, assumed)))
    return found


def _game_of(data: LabData, treatment: str) -> PlayedGame:
    """Where a supplier's price varied, the reader has added it to the treatment's name, in brackets."""
    for label in (treatment, treatment.rpartition(" (")[0]):
        if label in data.games:
            return data.games[label]
    if len(data.games) == 1:
        return next(iter(data.games.values()))
    raise InputError(f"the class has no treatment {treatment!r}, so give its game with --scenario FILE")
