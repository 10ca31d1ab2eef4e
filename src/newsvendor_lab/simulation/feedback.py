"""A season's results, as each subject is shown them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..agents.observation import shown_profit
from ..environments.accounts import Outcome, Prices
from ..environments.arrays import Array
from .matching import Matching


@dataclass
class MarketResults:
    """`orders`, (n, size), and `outcomes` are by market. Without rematching, `matching` is None."""

    orders: Array
    outcomes: Sequence[Outcome]
    prices: Sequence[Prices]
    censored: bool
    matching: Matching | None
    _shown: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def by_subject(self) -> Sequence[Outcome]:
        """The outcome of each seat's subjects."""
        if self.matching is None:
            return self.outcomes
        fields = zip(*(outcome.rows() for outcome in self.outcomes), strict=True)
        moved = [self.matching.by_subject(np.array(rows)) for rows in fields]
        seats = zip(self.outcomes, np.swapaxes(moved, 0, 1), self.matching.markets, strict=True)
        return [outcome.remade(rows, markets) for outcome, rows, markets in seats]

    @cached_property
    def _profits(self) -> Array:
        pairs = zip(self.outcomes, self.prices, strict=True)
        return np.array([shown_profit(outcome, prices, self.censored) for outcome, prices in pairs])

    def _of_others(self, seat: int, by_market: Array) -> Array:
        if self.matching is None:
            return by_market[[other for other in range(len(by_market)) if other != seat]]
        return self.matching.of_rivals(seat, by_market)

    def of_rivals(self, seat: int) -> tuple[Array, Array]:
        """Her rivals' orders and profits, each (rivals, size). They are gathered only if she looks."""
        if seat not in self._shown:
            self._shown[seat] = self._of_others(seat, self.orders), self._of_others(seat, self._profits)
        return self._shown[seat]
