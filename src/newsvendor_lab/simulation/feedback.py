"""A season's results, as each subject is shown them, and as they would have been with other decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import shortcuts
from ..agents.observation import shown_profit
from ..environments.accounts import Outcome
from ..environments.arrays import Array, Flags, Quantities
from ..environments.asks import LEVEL
from ..environments.contract_prices import ClosedOutcome, ContractOutcome
from ..environments.contracts import Contract
from ..environments.season import Season
from ..environments.stages import Stages
from ..errors import PolicyError
from .matching import Matching


@dataclass
class MarketResults:
    """A `season` that is over, whose arrays are by market. If `censored`, lost sales are unseen.

    `unplayed` is the season as it was before the `stages` closed it, if it was kept.
    """

    season: Season
    censored: bool
    matching: Matching
    stages: Stages
    unplayed: Season | None
    _shown: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def by_subject(self) -> Sequence[Outcome]:
        """The outcome of each seat's subjects."""
        if self.matching.markets is None:
            return self.season.outcomes
        fields = zip(*(outcome.rows() for outcome in self.season.outcomes), strict=True)
        moved = [self.matching.by_subject(np.array(rows)) for rows in fields]
        seats = zip(np.swapaxes(moved, 0, 1), self.matching.prices(self.season), strict=True)
        if (contract := self.season.contract) is None:
            return [Outcome(*rows).at(own) for rows, own in seats]
        return [
            ContractOutcome.of(Outcome(*rows[:6]), contract.in_replications(markets).faced(own), rows[6])
            for (rows, own), markets in zip(seats, self.matching.markets, strict=True)
        ]

    @cached_property
    def _profits(self) -> Array:
        pairs = zip(self.season.outcomes, self.season.market.prices, strict=True)
        return np.array([shown_profit(outcome, prices, self.censored) for outcome, prices in pairs])

    def of_rivals(self, seat: int) -> tuple[Array, Array]:
        """Her rivals' orders and profits, each (rivals, size). They are gathered only if she looks."""
        if seat not in self._shown:
            orders = self.matching.of_rivals(seat, self.season.orders)
            self._shown[seat] = orders, self.matching.of_rivals(seat, self._profits)
        return self._shown[seat]

    @cached_property
    def changed_by_rules(self) -> Flags:
        """The markets in which a rule changed a delivery or a price, moved stock or paid, (size,)."""
        season, made = self.season, self.season.yielded
        changed = (season.delivered != made) | (season.stock != made) | (season.payments != 0)
        if self.unplayed is not None:
            changed |= season.price != self.unplayed.price
        return changed.any(axis=0) | (season.supplier_payment != 0)

    @property
    def copies_at_once(self) -> int:
        """How many copies of the markets one replay may hold."""
        is_safe = self.stages.can_widen and not self.season.market.allocation.follows_stock
        is_wide = is_safe and self.stages.rules_change_accounts and shortcuts.allowed("wide replay")
        return self.season.most_copies if is_wide else 1

    def replay(self, orders: Array, decisions: Mapping[str, Array], demand_as_given: bool) -> Season:
        """The season with other `orders` and `decisions`, each (n, copies × size) by market."""
        # Only a rule carries anything into the accounts. Without one, the season that is over serves as well.
        unplayed = self.unplayed if self.stages.rules_change_accounts else self.season
        if unplayed is None:
            raise PolicyError(
                "seen.forgone needs the last season, which is not kept for a policy whose `guided_by` says "
                'that it does not follow payoffs. Set guided_by = "payoffs"'
            )
        if (copies := orders.shape[1] // unplayed.size) > 1:
            unplayed = unplayed.picked(np.tile(np.arange(unplayed.size), copies))
        holds_customers = demand_as_given and self.season.market.allocation.follows_stock
        return self.stages.replay(unplayed, orders, self.season if holds_customers else None, decisions)


@dataclass
class HerSeason:
    """The last season from one seat's point of view. It is the `LastSeason` that her policies ask.

    `contract` has the terms that her subjects were offered.
    """

    results: MarketResults
    seat: int
    contract: Contract | None

    @cached_property
    def outcome(self) -> Outcome:
        return self._of_rows(self._rows(self.results.season)[:, 0])

    @property
    def shortage_penalty(self) -> float:
        return self.results.season.market.prices[self.seat].shortage_penalty

    @property
    def is_under_rules(self) -> bool:
        return self.results.stages.rules_change_accounts

    @property
    def changed_by_rules(self) -> Flags:
        changed, markets = self.results.changed_by_rules, self.results.matching.markets
        return changed if markets is None else changed[markets[self.seat]]

    @property
    def is_plain(self) -> bool:
        return not (self.is_under_rules or self.results.season.market.allocation.stock_draws_customers)

    @cached_property
    def rival_decisions(self) -> dict[str, Array]:
        season, stages = self.results.season, self.results.stages
        decided = {ask.name: season.decisions[ask.name] for ask in stages.asks if ask.of == "retailers"}
        if stages.carries_stock:
            decided[LEVEL] = season.orders + season.position
        return {name: self.results.matching.of_rivals(self.seat, rows) for name, rows in decided.items()}

    def replayed(
        self, orders: Array, demand_as_given: bool = False, decisions: Mapping[str, Array] | None = None
    ) -> Outcome:
        decided = {name: np.broadcast_to(hers, orders.shape) for name, hers in (decisions or {}).items()}
        if self.results.season.has_supplier and self.contract is None:  # nothing was on offer
            orders, decided = 0 * orders, {}
        most, parts = self.results.copies_at_once, []
        for first in range(0, len(orders), most):
            some = slice(first, first + most)
            answers = {name: hers[some] for name, hers in decided.items()}
            parts.append(self._played(orders[some], answers, demand_as_given))
        return self._of_rows(np.concatenate(parts, axis=1))

    def _played(self, orders: Array, decisions: Mapping[str, Array], demand_as_given: bool) -> Array:
        """Her amounts with these `orders` and `decisions`, each (options, size); (amounts, options, size).

        Subjects of one seat may meet each other, and only one may deviate. So each place has its own replay.
        """
        season, matching, rows = self.results.season, self.results.matching, np.zeros(())
        places = self.seat if matching.places is None else matching.places[self.seat]
        for place in np.unique(places):
            deviates = places == place
            answers = {
                name: self._among(season.decisions[name], hers, deviates) for name, hers in decisions.items()
            }
            all_orders = self._among(season.orders, orders, deviates)
            again = self.results.replay(all_orders, answers, demand_as_given)
            rows = np.where(deviates, self._rows(again), rows)
        return rows

    def _among(self, everybody: Array, hers: Array, deviates: Flags) -> Array:
        """One copy of the decisions of `everybody`, (n, size), for each row of `hers`; (n, options × size).

        In each copy, that row replaces the decision of every subject of hers who `deviates`.
        """
        matching, size = self.results.matching, hers.shape[1]
        markets = np.arange(size) if matching.markets is None else matching.markets[self.seat]
        places = self.seat if matching.places is None else matching.places[self.seat]
        wide = np.repeat(everybody[:, None], len(hers), axis=1).astype(float, copy=False)
        wide[places, :, markets] = np.where(deviates, hers, everybody[places, markets]).T
        return wide.reshape(len(everybody), -1)

    def _rows(self, season: Season) -> Array:
        """Her amounts in the copies of a season that is over, (amounts, copies, size).

        What a rule pays the supplier is shared among the retailers.
        """

        def amounts(outcome: Outcome) -> Array:
            rows: list[Quantities] = list(vars(outcome).values())
            if self.contract is not None:
                made = outcome.supplier_profit + season.supplier_payment / len(season.outcomes)
                rows += [np.broadcast_to(outcome.extra_payment, season.size), made]
            return np.array(rows).reshape(len(rows), -1, self.results.season.size)

        matching = self.results.matching
        if matching.markets is None:
            return amounts(season.outcomes[self.seat])
        by_place = np.array([amounts(outcome) for outcome in season.outcomes])
        return np.moveaxis(by_place[matching.places[self.seat], ..., matching.markets[self.seat]], 0, -1)

    def _of_rows(self, rows: Array) -> Outcome:
        return Outcome(*rows) if self.contract is None else ClosedOutcome.of(rows, self.contract)
