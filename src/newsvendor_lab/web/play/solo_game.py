"""Play in the dashboard: one person in one retailer's seat."""

import secrets
from typing import Any

import pandas as pd

from ...analysis.responses import with_policies
from ...files.class_store import with_further
from ...scenarios.compatibility import DASHBOARD, PLAY, require
from ...scenarios.scenario import Scenario, with_terms
from ...simulation.streams import seeded
from .group import Group, playable_phases
from .players import Place, RetailerPlayer


class Game:
    """One market of a scenario, without rematching, in which `subject` takes a seat."""

    def __init__(self, scenario: Scenario, seat: int, seasons: Any, subject: str = "") -> None:
        name = scenario.names[seat] if "you" in scenario.names else "you"
        if isinstance(seasons, int):  # a shorter game ends before some of the changes
            reached = [change for change in scenario.changes if change.season <= seasons]
            scenario = scenario.with_values(
                {"changes": [change.to_dict(portable=False) for change in reached]}
            )
        plan = with_policies(scenario, {seat: {"policy": "external", "name": name}})
        values = {"seasons": seasons, "replications": 1, "burn_in": None, "market.cohort": None}
        self.scenario, self.seat = seeded(plan.with_values(values)), seat
        self.subject = " ".join(subject.split())[:100] or f"player-{secrets.token_hex(3)}"
        require(DASHBOARD, self.scenario)
        self.group = Group(playable_phases(PLAY, self.scenario))
        player = self.group.players[Place(seat)]
        assert isinstance(player, RetailerPlayer)
        self.player = player

    def design(self) -> Scenario:
        """The scenario that goes with her decisions. Terms that never changed are written out."""
        contract, *others = {season.contract for season in self.player.seasons}
        return self.scenario if others or contract is None else with_terms(self.scenario, contract)

    def decisions(self) -> pd.DataFrame:
        """Her seasons as laboratory data. A season without an offer is left out."""
        rows = [
            {"subject": self.subject, "round": t + 1} | self.player.record(t)
            for t in range(len(self.player.seasons))
        ]
        frame = pd.DataFrame(rows).rename(columns={"ordered": "order"}).dropna(subset="cost")
        frame = frame[["subject", "round", "order", "demand", "price", "cost", "salvage", "profit"]]
        return with_further(frame, [self.player.further(t) for t in frame.index])
