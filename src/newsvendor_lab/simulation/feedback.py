"""A season's results, as each subject is shown them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..agents.observation import shown_profit
from ..environments.accounts import Outcome, Prices
from ..environments.arrays import Array


@dataclass
class MarketResults:
    """`orders`, (n, size), and `outcomes` are by market. `matching` has each subject's market, or is None."""

    orders: Array
    outcomes: Sequence[Outcome]
    prices: Sequence[Prices]
    censored: bool
    matching: Any
    _shown: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def own(self, seat: int) -> Outcome:
        """The outcome of each subject in a seat."""
        outcome = self.outcomes[seat]
        if self.matching is None:
            return outcome
        return Outcome(*(values[self.matching[seat]] for values in vars(outcome).values()))

    def of_rivals(self, seat: int) -> tuple[Array, Array]:
        """Her rivals' orders and profits, each (rivals, size). They are gathered only if she looks."""
        if seat not in self._shown:
            rivals = [other for other in range(len(self.outcomes)) if other != seat]
            profits = [shown_profit(self.outcomes[k], self.prices[k], self.censored) for k in rivals]
            markets = slice(None) if self.matching is None else self.matching[seat]
            orders = self.orders[rivals]
            self._shown[seat] = orders[:, markets], np.reshape(profits, orders.shape)[:, markets]
        return self._shown[seat]
