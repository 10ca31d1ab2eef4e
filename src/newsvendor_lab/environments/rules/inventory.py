"""Leftovers that are kept for the next season."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...files.reading.numbers import in_full
from ...parts.settings import NonNegative
from ..arrays import nothing
from ..season import Season
from .base import Rule, leftovers

LONGEST_LEAD_TIME = 20


class Inventory(Rule, name="inventory"):
    """Leftovers are kept at a cost, and an order arrives after a lead time. Unmet demand is not served later.

    With the stock I that is left from last season, the order q placed L seasons ago and the demand D,

        sales = min(I + q, D),    next season's I = I + q − sales

    She pays for an order once, in the season in which she places it. She starts with no stock.

    Zipkin (2008).
    """

    carries_stock = True
    holding_cost: NonNegative
    """What each leftover costs her in each season. It is not salvaged."""
    lead_time: Annotated[int, Field(ge=0, le=LONGEST_LEAD_TIME)] = 0
    """An order that is placed in season t arrives before the demand of season t + lead_time."""

    def seasons_to_arrive(self) -> int:
        return self.lead_time

    def in_words(self) -> str:
        seasons = "1 season" if self.lead_time == 1 else f"{self.lead_time} seasons"
        arrives = f"{seasons} after you place it" if self.lead_time else "at once"
        return (
            "Leftovers are not salvaged. You keep them, "
            f"and each costs you {in_full(self.holding_cost)} a season. "
            f"An order arrives {arrives}, and you pay for it when you place it."
        )

    def before_orders(self, season: Season) -> None:
        none = nothing(season.price.shape)
        #: What is on its way, by the season in which it arrives.
        due = season.memory.setdefault("due", {})
        on_hand = season.memory.get("on_hand", none)
        if season.number in due:
            on_hand = on_hand + due.pop(season.number)
        season.memory["on_hand"] = season.signals["on_hand"] = on_hand
        season.signals["on_order"] = sum(due.values()) if due else none

    def before_demand(self, season: Season) -> None:
        ordered, on_hand = season.stock, season.memory["on_hand"]
        if self.lead_time and season.bought is not None:  # what a further decision buys arrives at once
            at_once = np.minimum(season.bought, ordered)
            ordered, on_hand = ordered - at_once, on_hand + at_once
        due, arrival = season.memory["due"], season.number + self.lead_time
        due[arrival] = due[arrival] + ordered if arrival in due else ordered
        season.stock = on_hand + due.pop(season.number, 0.0)
        if season.absent is not None:  # one who has left the market takes her stock with her
            season.stock = np.where(season.absent, 0.0, season.stock)

    def after_demand(self, season: Season) -> None:
        kept = season.memory["on_hand"] = leftovers(season)
        salvage = np.array([[own.salvage] for own in season.prices])  # which the accounts would credit to her
        season.payments = season.payments - (self.holding_cost + salvage) * kept
