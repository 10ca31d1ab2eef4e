"""A person as the supplier. He sets the wholesale price, and then the retailers order."""

import math
from typing import Any

import numpy as np

from ..agents.briefing import Briefing, demand_in_words, yield_in_words
from ..agents.supplier_noise import price_floor
from ..analysis.responses import nash_if_any
from ..errors import InputError
from ..files.numbers import amount
from ..files.text import counted
from ..simulation.episode import Episode
from .players import Place, Player, Season
from .typed_numbers import typed_number


class SupplierPlayer(Player):
    """In a cohort he keeps the market of his `place.subject`, and the retailers come and go."""

    decision, verb, name = "price", "Ask", "supplier"

    def __init__(self, episode: Episode, place: Place) -> None:
        super().__init__(episode, place)
        if others := list(episode.term_bounds)[1:]:
            raise InputError(f"supplier.choose: a person sets the wholesale price alone, not {others[0]}")

    @property
    def briefing(self) -> Briefing:
        history = []
        for number, season in enumerate(self.seasons, 1):
            row: dict[str, Any] = {
                "season": number,
                "your price": _price(season),
                "ordered": float(season.orders.sum()),
            }
            if len(season.orders) > 1:
                row["each order"] = season.orders.tolist()
            history.append(row | {"profit": season.profit})
        return Briefing(self._instructions(), history)

    def _instructions(self) -> list[str]:
        model, contract = self.episode.model, self.episode.supplier_seen.contract
        market, table = model.market, model.phase.scenario.market
        said = [
            f"You supply {counted(len(market), 'retailer')}. "
            f"Making a unit costs you {amount(contract.cost)}.",
            "Each season you set the wholesale price. Retailers then order, before demand is known.",
        ]
        descriptions = [self._retailer_in_words(seat) for seat in range(len(market))]
        if len(set(descriptions)) == 1:
            said.append(descriptions[0])
        else:
            said += [f"Retailer {k}: {text}" for k, text in enumerate(descriptions, 1)]
        if len(market) > 1:
            said += [f'The first retailer is told: "{text}"' for text in market.allocation.in_words(0)]
        if contract.has_extra_payment:
            said.append(f"A retailer makes a further payment to you. {contract.summary()}")
            terms = list(contract.terms().items())[1:]
            said += [f"The {key.replace('_', ' ')} is {value}." for key, value in terms]
        said += [*yield_in_words(market), *(rule.in_words() for rule in table.rules)]
        if table.standing_orders > 1:
            said.append(f"Each price and order stands for {table.standing_orders} seasons.")
        return said

    def _retailer_in_words(self, seat: int) -> str:
        market, contract = self.episode.model.market, self.episode.supplier_seen.contract
        own = market.prices[seat]
        said = [f"She sells at {amount(own.price)}.", demand_in_words(market, seat, "Her own")]
        if commission := float(contract.commission(own)):
            said.append(f"You get {amount(commission)} from each of her sales.")
        refund = contract.refund(own)
        if refund is not None and contract.takes_back(own):
            salvage = amount(contract.salvage)
            said.append(f"You pay her {amount(float(refund))} for each leftover, which brings you {salvage}.")
        else:
            said.append(f"A leftover brings her {amount(own.salvage)}.")
        if own.shortage_penalty:
            said.append(f"Each customer that she turns away costs her {amount(own.shortage_penalty)}.")
        return " ".join(said)

    def terms_in_words(self) -> str:
        return f"your unit cost {amount(self.episode.supplier_seen.contract.cost)}"

    def _refusal(self, price: float) -> str:
        """Why the rules do not allow a price; empty if they do."""
        low, high = self.episode.term_bounds["wholesale_price"]
        floor = float(price_floor(self.episode.supplier_seen.contract, self.episode.model.market.prices))
        if not price > floor:
            return f"Type a price above {amount(floor)}."
        return "" if low <= price <= high else f"Ask from {amount(low)} to {amount(high)}."

    def read(self, text: str) -> float:
        price = typed_number(text)
        if refusal := self._refusal(price):
            raise InputError(refusal)
        return price

    def doubt(self, value: float) -> str:
        low, high = self.episode.supplier_seen.price_range
        if low <= value <= high:
            return ""
        return (
            f"{amount(value)} is outside the range in which both can gain, {amount(low)} to {amount(high)}."
        )

    def default(self) -> float:
        """His last price, or at first the middle of those at which both firms can gain."""
        low, high = self.episode.term_bounds["wholesale_price"]
        middle = float(np.clip(np.mean(self.episode.supplier_seen.price_range), low, high))
        last = _price(self.seasons[-1]) if self.seasons else middle
        return middle if self._refusal(last) else last

    def by_bot(self) -> float:
        """The Stackelberg price for rational retailers, in the market without any rules."""
        phase = self.episode.model.phase
        solved = phase.once("bot", lambda: nash_if_any(phase.scenario.with_values({"market.rules": None})))
        if solved is None or solved.contract is None:
            return self.default()
        return float(solved.contract.wholesale_price)

    def note_season(self, decided: bool, matching: Any) -> None:
        market = self.place.subject
        seen, outcome = self.episode.supplier_seen, self.episode.supplier_seen.last_outcome
        assert seen.last_contract is not None
        assert seen.last_orders is not None
        assert outcome is not None
        contract, orders = seen.last_contract.in_replications(market), seen.last_orders[:, market]
        figures = [float(values[market]) for values in (outcome.demand, outcome.sales, outcome.profit)]
        self.seasons.append(Season(decided, contract, market, orders, *figures))

    def record(self, t: int) -> dict[str, Any]:
        """His price stands as the cost, as it does for his retailers. Demand and sales are all of theirs."""
        season = self.seasons[t]
        return (
            {"role": self.name, "market": season.market, "ordered": None}
            | {"demand": season.demand, "sales": season.sales, "profit": season.profit}
            | {"price": None, "cost": _price(season), "salvage": None}
        )


def _price(season: Season) -> float:
    return float(season.contract.wholesale_price) if season.contract else math.nan
