"""A person's place in a game: what she is told, what she may type, and what is decided in her absence."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...agents.briefing import Briefing, briefing, season_terms
from ...agents.language.prompts import menu_in_words, on_menu
from ...agents.observation import Observation
from ...agents.policies.optimising.optimizers import Rational
from ...agents.retailer import Orderer
from ...environments.arrays import Array
from ...environments.asks import PRICE, Ask
from ...environments.contracts import Contract
from ...environments.rules.base import seasons_covered
from ...errors import InputError, NoEquilibriumError
from ...files.reading.numbers import amount, in_full, typed_number
from ...reports.formatting import number
from ...simulation.adapters.episode import Episode
from ..views import figure_of

_LARGEST = 1e12
#: A firm's further decisions, by name.
Answers = dict[str, float]


class Place(NamedTuple):
    """A seat, and one of the subjects that a cohort has in it. Both count from 0."""

    seat: int
    subject: int = 0


@dataclass(frozen=True)
class Season:
    """What really happened, which may be more than she was shown."""

    decided: bool
    contract: Contract | None
    #: Her market within the cohort, from 0, and everybody's orders there, (n,).
    market: int
    orders: Array
    demand: float
    sales: float
    profit: float
    answers: Answers

    @property
    def wholesale_price(self) -> float:
        """NaN without an offer."""
        return float(self.contract.wholesale_price) if self.contract else math.nan


class Player(ABC):
    #: What she decides, and the word on the button that sends it.
    decision: ClassVar[str]
    verb: ClassVar[str]
    #: Whose further decisions she makes: those of the "retailers", or of the "supplier".
    side: ClassVar[str]
    #: The name of her seat.
    name: str

    def __init__(self, episode: Episode, place: Place) -> None:
        self.episode, self.place = episode, place
        self.scenario, self.seat = episode.scenario, place.seat
        self.seasons: list[Season] = []
        #: The last decision that she made herself, and not by a bot or a time-out, with its further ones.
        self.own_last: float | None = None
        self.own_answers: Answers = {}
        #: Her instructions before a change, until she has decided under it herself.
        self.told_before: list[str] | None = None

    @property
    @abstractmethod
    def briefing(self) -> Briefing: ...

    @abstractmethod
    def terms_in_words(self) -> str:
        """What she must know of the open season, in a few words."""

    @abstractmethod
    def read(self, text: str) -> float:
        """A decision that the rules allow as it is. It is never rounded or clipped for her."""

    @abstractmethod
    def doubt(self, value: float) -> str:
        """Why a decision looks like a slip of the finger; empty if it does not."""

    @abstractmethod
    def default(self) -> float:
        """What stands for her decision when time runs out. It tells her nothing that she does not know."""

    @abstractmethod
    def by_bot(self) -> float:
        """What a rational firm decides in her place."""

    @abstractmethod
    def note_season(self, decided: bool, matching: Any) -> None:
        """Records the season that has just been played, under the model's `matching` of that season."""

    @property
    def asks(self) -> dict[str, Ask]:
        """What she decides besides, in the open season."""
        return self.episode.asks(self.side)

    def read_answers(self, texts: Mapping[str, Any]) -> Answers:
        """Her further decisions, from what she typed under their names."""
        answers = {name: typed_number(str(texts.get(name, ""))) for name in self.asks}
        for name, ask in self.asks.items():
            low, high = ask.bounds
            if not low <= answers[name] <= high:
                raise InputError(
                    f"Type your {name.replace('_', ' ')} as a number from {low:.12g} to {high:.12g}."
                )
        return answers

    def _allowed(self, answers: Answers) -> Answers:
        """The answers, each moved within its bounds. The rule's default stands for any that is missing."""
        seats = len(self.scenario.seats)
        return {
            name: float(np.clip(answers.get(name, ask.defaults(seats)[self.seat]), *ask.bounds))
            for name, ask in self.asks.items()
        }

    def default_answers(self) -> Answers:
        """Her further decisions when time runs out: her own last ones, or at first the rule's defaults."""
        return self._allowed(self.own_answers)

    def answers_by_bot(self) -> Answers:
        """A bot's further decisions in her place. A rational supplier leaves them at the rule's defaults."""
        return self._allowed({})

    def further(self, t: int) -> dict[str, float]:
        """What a past season's `record` lacks under rules that ask for decisions or carry stock."""
        return dict(self.seasons[t].answers)

    def record(self, t: int) -> dict[str, Any]:
        """A past season, counted from 0, as a row of laboratory data.

        The cost is the wholesale price, in the supplier's row too. His demand and sales are his retailers'.
        """
        season = self.seasons[t]
        row = {"role": self.name, "market": season.market, "cost": season.wholesale_price}
        return row | {"demand": season.demand, "sales": season.sales, "profit": season.profit}


class RetailerPlayer(Player):
    decision, verb, side = "order", "Order", "retailers"

    def __init__(self, episode: Episode, place: Place) -> None:
        super().__init__(episode, place)
        self.name = self.scenario.names[place.seat]
        #: What she saw at the start of each season.
        self.views = [episode.seen(self.name, place.subject)]

    @property
    def seen(self) -> Observation:
        return self.views[-1]

    @property
    def briefing(self) -> Briefing:
        market = self.episode.model.phase.scenario.market
        return briefing(self.views, market.standing_orders, bool(self.scenario.supplier), market.rules)

    def terms_in_words(self) -> str:
        terms = season_terms(self.seen, bool(self.scenario.supplier))
        known = {name: x for name, x in terms.items() if not math.isnan(x)}
        return " · ".join(f"{name} {figure_of(name, x, in_full)}" for name, x in known.items())

    def hear_offer(self) -> None:
        """Takes in the terms of a supplier who sets them after the season has opened."""
        self.views[-1] = self.episode.seen(self.name, self.place.subject)

    def _declines(self, order: float) -> bool:
        return order == 0 and self.scenario.supplier is not None

    def read(self, text: str) -> float:
        limits, order = self.seen.market.limits, typed_number(text)
        if not 0 <= order <= _LARGEST:
            raise InputError("Type a number of units, from 0 up, such as 40.")
        if self._declines(order) or limits.admit(np.array(order)) == order:
            return order
        if limits.menu:
            if (listed := on_menu(order, limits.menu)) is None:
                raise InputError(f"Order {menu_in_words(limits.menu)} units.")
            return listed
        if limits.whole and order % 1:
            raise InputError("Order a whole number of units.")
        raise InputError(f"Order from {number(limits.low)} to {number(limits.high)} units.")

    def doubt(self, value: float) -> str:
        """Why an order looks like a slip of the finger; empty if it does not.

        It does if it misses demand's range by half the range's width, or is below half the range's lower end.
        Carried stock or a further decision can explain any small order, and a lead time a larger one.
        """
        market = self.seen.market
        low, high = market.allocation.own_range(self.seat)
        margin = max((high - low) / 2, high / 10)
        stock = value * market.supply.mean
        least = 0 if self.scenario.always_foreseen else max(low / 2, low - margin)
        seasons = seasons_covered(self.episode.model.phase.scenario.market.rules)
        if least <= stock <= seasons * high + margin or self._declines(value) or market.limits.menu:
            return ""
        usual = "usual range" + " at list prices" * (PRICE in self.asks)
        return f"{amount(value)} is far outside demand's {usual}, {amount(low)} to {amount(high)}."

    def default(self) -> float:
        """Her own last order, or at first the one that meets mean demand."""
        market = self.seen.market
        order = market.orders_for_mean_demand[self.seat] if self.own_last is None else self.own_last
        return 0.0 if self._declines(order) else float(market.limits.admit(np.asarray(order)))

    def _bot(self) -> Orderer:
        everybody = self.episode.model.retailers[self.seat].manager.seen
        return Orderer(Rational(), replace(everybody, memory={}, recorded={}), "the bot")

    def _hers(self, values: Array) -> float:
        """Her own entry among `values`, which has one for each subject of the cohort, or one for all."""
        return float(np.broadcast_to(values, self.episode.model.size)[self.place.subject])

    def by_bot(self) -> float:
        try:
            return self._hers(self._bot().decide()[0])
        except NoEquilibriumError:
            return self.default()

    def answers_by_bot(self) -> Answers:
        bot, default = self._bot(), self.seen.default_of
        try:
            return self._allowed({k: self._hers(bot.answer(ask, default(k))) for k, ask in self.asks.items()})
        except NoEquilibriumError:
            return self.default_answers()

    def note_season(self, decided: bool, matching: Any) -> None:
        model, (seat, subject), before = self.episode.model, self.place, self.seen
        markets = np.zeros(model.orders.shape, dtype=int) if matching is None else matching
        is_rival = markets == markets[seat, subject]
        is_rival[seat, subject] = False
        orders = np.insert(model.orders[is_rival], seat, model.orders[seat, subject])
        outcome = model.retailers[seat].outcome
        demand, sales, profit = map(self._hers, (outcome.demand, outcome.sales, outcome.profit))
        market = int(markets[seat, subject])
        self.views.append(self.episode.seen(self.name, subject))
        answers = {name: float(value) for name, value in self.seen.decisions.items()}
        self.seasons.append(Season(decided, before.contract, market, orders, demand, sales, profit, answers))

    def further(self, t: int) -> dict[str, float]:
        """Her price is in the record already. Her stock is that before she ordered."""
        answers, seen = {k: v for k, v in super().further(t).items() if k != PRICE}, self.views[t]
        stock = {"on_hand": float(seen.on_hand), "on_order": float(seen.on_order)}
        return answers | stock if self.scenario.carries_stock else answers

    def record(self, t: int) -> dict[str, Any]:
        """A retailer's row has her order and her own prices too. Without a supplier, her cost is her own."""
        own = self.views[t].market.prices[self.seat]
        row = super().record(t) | {"ordered": float(self.seasons[t].orders[self.seat])}
        row["price"] = self.seasons[t].answers.get(PRICE, float(own.price))
        row["salvage"] = math.nan if self.scenario.carries_stock else float(own.salvage)
        return row if self.scenario.supplier else row | {"cost": float(own.cost)}
