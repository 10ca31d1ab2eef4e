"""The figures of a debrief, for one person or for a class: decisions beside their forgone profits.

A mean over seasons with unlike optima hides a bias, since too little at a high margin cancels too much at a
low one. So the game is cut into parts, and each part is measured apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.briefing import spaced
from ...analysis import measures
from ...analysis.responses import nash
from ...environments.arrays import Array, Flags
from ...environments.asks import LEVEL
from ...environments.contracts import Contract
from ...errors import InputError, NoEquilibriumError
from ...scenarios.compatibility import DEBRIEF, DEBRIEF_NASH, withheld
from ...scenarios.scenario import with_terms
from .forgone_profits import Forgone, forgone_profits
from .players import Player, RetailerPlayer

#: A value, and the ends of its 95% interval.
Estimate = tuple[float, float, float]
_BATCHES = 5
#: An optimum that is within this share of demand's spread from the centre counts as being at it.
_AT_THE_CENTRE = 0.05
#: Under rules, solving a game takes seconds, so theory is asked for no more than these.
_MOST_GAMES_WITH_RULES = 6


def batch_interval(values: Array) -> Estimate:
    """The mean of a series, with a 95% interval by the method of batch means.

    Orders in successive seasons are correlated, so the interval comes from the means of up to five batches.
    """
    batches = np.array([part.mean() for part in np.array_split(values, min(_BATCHES, len(values)))])
    middle, _, high = measures.mean_interval(batches)
    mean = float(values.mean())
    return mean, mean - (high - middle), mean + (high - middle)


class Part(NamedTuple):
    """Seasons that are measured together. The `title` is empty if they are the whole game."""

    title: str
    #: The decisions that belong to it, (players, seasons).
    decisions: Flags
    #: The distance between the 10th and the 90th percentile of a player's own stated demand.
    spread: float

    def of(self, values: Array) -> Array:
        """The values, with NaN outside the part."""
        return np.where(self.decisions, values, np.nan)

    def is_at_centre(self, optimum: float, centre: float) -> bool:
        return abs(optimum - centre) <= max(_AT_THE_CENTRE * self.spread, 1e-6 * centre)


class Review:
    """The finished games of `players` in like seats. Arrays are (players, seasons).

    They are NaN where theory has no figure, and in a season that is not the player's `own`, because a bot or
    a time-out decided. Only `forgone` has all seasons.
    """

    def __init__(self, players: Sequence[Player], own: Flags | None = None) -> None:
        self.players, self.scenario = players, players[0].scenario
        self.retailers = [player for player in players if isinstance(player, RetailerPlayer)]
        self.own: Flags = np.ones((len(players), self.scenario.seasons), dtype=bool) if own is None else own
        #: Where she made a decision. An order may stand for several seasons.
        self.decided: Flags = self.own & [[season.decided for season in p.seasons] for p in players]
        self.orders = self.only_own([[season.orders[p.seat] for season in p.seasons] for p in players])
        self.profits = self.only_own([[season.profit for season in p.seasons] for p in players])
        answers = [[spaced(season.answers) for season in p.seasons] for p in players]
        #: Their further decisions, by name. Where stock is carried, the level is one.
        self.answers = {
            k: self.only_own([[one[k] for one in hers] for hers in answers]) for k in answers[0][0]
        }
        if self.retailers and self.scenario.carries_stock:
            stock = [[seen.on_hand + seen.on_order for seen in p.views[:-1]] for p in self.retailers]
            self.answers[LEVEL] = self.orders + np.array(stock)
        #: Why any figure is left out.
        self.reasons = withheld(DEBRIEF, self.scenario) if self.retailers else []
        #: The figures of `Forgone`, (5, players, seasons).
        self.forgone = np.full((len(Forgone._fields), *self.own.shape), np.nan)
        for k, player in enumerate([] if self.reasons else self.retailers):
            try:
                self.forgone[:, k], reasons = forgone_profits(player)
            except InputError as error:
                reasons = [f"The optimum is left out: {str(error).rstrip('.')}."]
            self.reasons += reasons
        self.optimum, self.centres, self.expected_profits, self.best_expected_profits, _ = self.only_own(
            self.forgone
        )

    def only_own(self, values: object) -> Array:
        """The values, with NaN wherever the player did not decide herself."""
        return np.where(self.own, np.asarray(values, dtype=float), np.nan)

    def has_optimum(self, decisions: Flags) -> bool:
        """Whether each of these decisions has an optimum, so that its mean can be set against her orders."""
        return not np.isnan(self.optimum[decisions]).any()

    def parts(self, k: int | None = None) -> Iterator[Part]:
        """The parts in which anybody, or else the player `k`, made a decision.

        Each stretch between changes is one. It is cut in two if its optimum lay well above the centre in some
        seasons and well below in others, as under a supplier whose price moves.
        """
        stretches, seasons = self.scenario.stretches(), np.arange(1, self.scenario.seasons + 1)
        ends = [start - 1 for start, _ in stretches[1:]] + [len(seasons)]
        whose = np.arange(len(self.players))[:, None] == k if k is not None else True
        for (start, stretch), end in zip(stretches, ends, strict=True):
            decisions = self.decided & whose & (start <= seasons) & (seasons <= end)
            allocation, seat = stretch.build_market().allocation, max(self.players[0].seat, 0)
            demand = allocation.source(seat)
            share = allocation.means[seat] / demand.mean if demand.mean else 1
            spread = share * float(np.ptp(demand.ppf(np.array([0.1, 0.9]))))
            span = f"Season {start}" if start == end else f"Seasons {start} to {end}"
            gap, clear = self.optimum - self.centres, _AT_THE_CENTRE * spread
            if (gap[decisions] > clear).any() and (gap[decisions] < -clear).any():
                for side, chosen in (("above", ~(gap < 0)), ("below", gap < 0)):
                    yield Part(f"{span}, where the optimum was {side} the centre", decisions & chosen, spread)
            elif decisions.any():
                yield Part(span if len(stretches) > 1 else "", decisions, spread)

    @cached_property
    def nash(self) -> dict[str, Array]:
        """By name, her "order" and further decisions if all retailers were rational, at the season's terms.

        Any reason why there are none is added to `reasons`.
        """
        found: dict[str, Array] = defaultdict(lambda: np.full(self.own.shape, np.nan))
        stretches = dict(self.scenario.stretches())
        games: dict[tuple[int, Contract | None], list[tuple[int, int]]] = defaultdict(list)
        for k, t in np.argwhere(self.own).tolist():
            contract = self.players[k].seasons[t].contract
            if contract or not self.scenario.supplier:
                games[max(start for start in stretches if start <= t + 1), contract].append((k, t))
        are_many = self.scenario.market.rules and len(games) > _MOST_GAMES_WITH_RULES
        reasons = withheld(DEBRIEF_NASH, self.scenario, {"many games"} if are_many else ())
        self.reasons += reasons
        for (start, contract), when in () if reasons else games.items():
            try:
                solved = nash(
                    stretches[start] if contract is None else with_terms(stretches[start], contract)
                )
            except (InputError, NoEquilibriumError) as error:
                self.reasons.append(f"Theory has no Nash order: {str(error).rstrip('.')}.")
                continue
            for name, by_seat in ({"order": solved.orders} | spaced(solved.further_decisions)).items():
                for k, t in when:
                    found[name][k, t] = by_seat[self.players[k].seat]
        return found

    def bias(self, part: Part) -> Estimate:
        """The mean of order − optimum in a part of one player's."""
        return batch_interval((self.orders - self.optimum)[part.decisions])

    def pull_to_centre(self, part: Part) -> Estimate:
        """Her bias as a share of the way from the optimum to the centre; NaN if those two are too close."""
        optimum, centre = (float(values[part.decisions].mean()) for values in (self.optimum, self.centres))
        if part.is_at_centre(optimum, centre):
            return math.nan, math.nan, math.nan
        pull, *ends = measures.pull_to_centre(optimum + np.array(self.bias(part)), optimum, centre).tolist()
        return pull, min(ends), max(ends)
