"""Who meets whom in a cohort.

An array *by subject* has a row for each retailer's table and a column for each of her subjects. An array *by
market* has a row for each place in a market and a column for each market. Without rematching they are equal.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..environments.accounts import Prices
from ..environments.season import Season


@dataclass(frozen=True)
class Matching:
    """The market that each subject is in, and her place there, each (n, size). Without them, nobody moves."""

    markets: Any = None
    places: Any = None

    @classmethod
    def within_seats(
        cls, rng: np.random.Generator, n: int, replications: int, cohort: int, all_move: bool = False
    ) -> Self:
        """Every market has one subject of each seat. Those of the first seat stay, unless `all_move`."""
        cohorts = np.arange(replications * cohort).reshape(replications, cohort)
        seats = [rng.permuted(cohorts, axis=1) if seat or all_move else cohorts for seat in range(n)]
        markets = np.array(seats).reshape(n, -1)
        return cls(markets, np.broadcast_to(np.arange(n)[:, None], markets.shape))

    @classmethod
    def across_seats(cls, rng: np.random.Generator, n: int, replications: int, cohort: int) -> Self:
        """All n x cohort subjects of a replication are dealt out to its markets at random."""
        dealt = rng.permuted(np.tile(np.arange(n * cohort), (replications, 1)), axis=1)
        places, markets = np.divmod(dealt.reshape(replications, n, cohort).swapaxes(0, 1), cohort)
        first_markets = cohort * np.arange(replications)[:, None]
        return cls((first_markets + markets).reshape(n, -1), places.reshape(n, -1))

    def by_market(self, by_subject: Any) -> Any:
        if self.markets is None:
            return by_subject
        moved = np.empty_like(by_subject)
        moved[self.places, self.markets] = by_subject
        return moved

    def by_subject(self, by_market: Any) -> Any:
        return by_market if self.markets is None else by_market[self.places, self.markets]

    def prices(self, season: Season) -> tuple[Prices, ...]:
        """The own prices of each seat's subjects, as the rules have left them."""
        if self.markets is None or season.prices is season.market.prices:
            return season.prices
        return season.market.priced(self.by_subject(season.price), self.by_subject(season.cost))

    def of_rivals(self, seat: int, by_market: Any) -> Any:
        """The values of those whom each subject of a seat meets, (n - 1, size), in the order of places."""
        if self.markets is None:
            return np.concatenate([by_market[:seat], by_market[seat + 1 :]])
        others = np.arange(len(self.places) - 1)[:, None]
        skipping_hers = np.where(others < self.places[seat], others, others + 1)
        return by_market[skipping_hers, self.markets[seat]]
