"""People who play one episode together. A season is played once all of them have decided."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...files.class_store import SUPPLIER_SEAT
from ...scenarios.compatibility import Analysis, require
from ...scenarios.scenario import Scenario
from ...simulation.adapters.episode import Episode, external_seats, has_external_supplier
from ...solving.phases import Phases
from .players import Answers, Place, Player, RetailerPlayer
from .supplier_player import SupplierPlayer


def people_seats(scenario: Scenario) -> list[int]:
    """The seats of one market that people take."""
    retailers = list(external_seats(scenario).values())
    return [SUPPLIER_SEAT, *retailers] if has_external_supplier(scenario) else retailers


def playable_phases(analysis: Analysis, scenario: Scenario) -> Phases:
    """The phases of a scenario for people to play. Raises InputError if the `analysis` refuses it."""
    require(analysis, scenario)
    phases = Phases(scenario)
    if all(phase.offer and phase.offer.contract is None for phase in phases):
        require(analysis, scenario, also={"no offer"})
    return phases


class Group:
    """One market, or a cohort of markets whose subjects are rematched. People take all external places."""

    def __init__(self, phases: Phases, block: int = 0) -> None:
        self.phases, self.scenario = phases, phases.scenario
        self.episode = Episode(phases, block, keeps_seasons=True)
        self.players: dict[Place, Player] = {}
        for subject in range(self.scenario.market.cohort):
            for seat in people_seats(self.scenario):
                kind = SupplierPlayer if seat == SUPPLIER_SEAT else RetailerPlayer
                self.players[Place(seat, subject)] = kind(self.episode, Place(seat, subject))
        #: The decisions of the open season that have been made.
        self.pending: dict[Place, float] = {}
        #: The further decisions that came with each of them.
        self.answers: dict[Place, Answers] = {}
        #: Every decision so far, by place and season.
        self.decided: dict[tuple[Place, int], float] = {}
        #: The number of times that all who were awaited have decided.
        self.turn = 0
        #: Whether a season failed half way, as when a rival's policy raises an error.
        self.broken = False
        self._pass_idle_seasons()

    @property
    def season(self) -> int:
        """The open season, from 1."""
        return self.episode.played + 1

    @property
    def over(self) -> bool:
        return self.episode.over

    @property
    def awaited(self) -> list[Place]:
        """The places whose decision is due: first any suppliers, then the retailers."""
        if self.over or self.broken:
            return []
        movers = [place for place in self.players if (place.seat == SUPPLIER_SEAT) == self.episode.may_offer]
        return [place for place in movers if place not in self.pending]

    @property
    def is_ready(self) -> bool:
        """Whether all decisions that are due have been made, and are yet to be played."""
        return not (self.over or self.broken or self.awaited)

    @property
    def settled(self) -> int:
        """The last season for which this group has made all its decisions.

        Another group with the same demands may be shown that season's demand without helping this one.
        """
        retailers_follow = self.episode.may_offer and bool(self.episode.seats)
        if not self.is_ready or retailers_follow:
            return self.episode.played
        return min(self.episode.played + self.scenario.market.standing_orders, self.scenario.seasons)

    def decide(self, place: Place, value: float, answers: Answers | None = None) -> None:
        """Takes a person's decision, and plays on if it was the last that was due."""
        self.take(place, value, answers or {}, is_own=True)
        if self.is_ready:
            self.play_on()

    def take(self, place: Place, value: float, answers: Answers, is_own: bool) -> None:
        """Takes a decision, and plays nothing. One by a bot or a time-out is not her own."""
        if self.broken:
            raise InputError("A season failed half way, so this game cannot go on.")
        if place not in self.awaited:
            raise InputError(f"No such decision is due in season {self.season}.")
        self.pending[place], self.answers[place] = value, answers
        self.decided[place, self.season] = value
        if is_own:
            player = self.players[place]
            player.own_last, player.own_answers, player.told_before = value, answers, None

    def play_on(self) -> None:
        """Plays the decisions of a group that `is_ready`, until somebody must decide again."""
        self.broken = True
        if self.episode.may_offer:
            self._offer()
        else:
            self._play()
        self._pass_idle_seasons()
        self.broken = False
        self.turn += 1

    def _pass_idle_seasons(self) -> None:
        episode = self.episode
        while not (self.over or episode.may_offer or (episode.may_order and episode.seats)):
            self._play()

    def _offer(self) -> None:
        self.episode.offer(self._by_seat(SUPPLIER_SEAT, self.pending), self._answers_of(SUPPLIER_SEAT))
        for player in self.players.values():
            if isinstance(player, RetailerPlayer):
                player.hear_offer()

    def _by_seat(self, seat: int, decided: Mapping[Place, float]) -> Any:
        """A seat's decision as the episode takes it: a number, or a list for a cohort."""
        values = [decided[Place(seat, subject)] for subject in range(self.scenario.market.cohort)]
        return values if len(values) > 1 else values[0]

    def _answers_of(self, seat: int) -> dict[str, Any]:
        hers = {place: answers for place, answers in self.answers.items() if place.seat == seat}
        return {
            name: self._by_seat(seat, {place: answers[name] for place, answers in hers.items()})
            for name in hers[Place(seat)]
        }

    def _play(self) -> None:
        episode = self.episode
        seats = episode.seats if episode.may_order else {}
        orders = {name: self._by_seat(seat, self.pending) for name, seat in seats.items()}
        answers = {name: self._answers_of(seat) for name, seat in seats.items()}
        if any(change.season == self.season + 1 for change in self.scenario.changes):
            for player in self.players.values():
                player.told_before = player.told_before or player.briefing.instructions
        matching = episode.model.matching  # the next season's replaces it
        episode.play(orders, answers)
        for place, player in self.players.items():
            player.note_season(place in self.pending, matching)
        self.pending, self.answers = {}, {}
