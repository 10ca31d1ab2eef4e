"""What other orders would have brought a person, in each season that she played.

Only her order is changed. The season's terms, her own further decisions and all that the other firms did stay
as they were. With the profit π(q, D) of the order q under the demand and yield D,

    her expected profit is E π(q, D),    the optimum is q* = argmax E π(q, D),

and the optimum would have earned π(q*, d) under the demand d that really came. Without market rules the
solver gives the expectation. With them, the season is played again on a sample of demands.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...environments.arrays import Array
from ...environments.market import Market
from ...environments.season import RuleState, Season
from ...errors import NoEquilibriumError
from ...simulation.standing.search import Search
from ...theory.players import UNBIASED
from ...theory.sampled.seasons import every_season, sample_market
from .players import RetailerPlayer

_POWER, _SPARE_ROWS, _GRID = 12, 8, 13
SAMPLED_SEASONS = 2**_POWER
#: An order that is this share of the market's scale from a searched optimum cannot be told from it.
_SEARCH_ERROR = 1e-3
#: If profit still rises at so many times the market's scale, it is taken to rise without end.
_BOUNDLESS = 50


class Forgone(NamedTuple):
    """One season of hers against its optimum. A figure that is undefined is NaN."""

    optimum: float = math.nan
    #: The order that meets her mean demand.
    centre: float = math.nan
    #: The expected profits of her order and of the optimum.
    expected: float = math.nan
    best_expected: float = math.nan
    #: What the optimum would have earned on the season's real demand.
    best_earned: float = math.nan


class _Uniforms:
    """Replaces a rule's random stream. It hands out a sample's evenly spread `rows`, then random ones."""

    def __init__(self, rows: list[Array]) -> None:
        self._rows, self._rng = rows, np.random.default_rng(0)

    def random(self, shape: tuple[int, int]) -> Array:
        count, size = shape
        rows = [self._rows.pop(0) if self._rows else self._rng.random(size) for _ in range(count)]
        return np.reshape(rows, shape)


class _SameUniforms:
    """Replaces a rule's random stream, so that every sampled season repeats what the rule really drew.

    The real season had `size` markets, of which hers was `market`. `rng` is the stream as it was before.
    """

    def __init__(self, rng: np.random.Generator, size: int, market: int) -> None:
        self._rng, self._size, self._market = rng, size, market

    def random(self, shape: tuple[int, int]) -> Array:
        return self._rng.random((shape[0], self._size))[:, [self._market]].repeat(shape[1], axis=1)


class SeasonAgain:
    """A `player`'s season `t`, counted from 0, which can be played again with another order."""

    def __init__(self, player: RetailerPlayer, t: int) -> None:
        self.kept, self.record = player.episode.kept[t], player.seasons[t]
        self.phase = player.episode.model.phases.at(t + 1)
        self.rules, self.market = self.phase.scenario.market.rules, self.kept.closed.market
        places = self.kept.matching.places
        #: Her seat, her row in the season's arrays, which rematching may have changed, and her column.
        self.seat, self.column = player.seat, self.record.market
        self.row = player.seat if places is None else int(places[player.place])

    def earned(self, order: float) -> float:
        """Her profit with this order, on the demand that came."""
        orders = self.kept.unplayed.orders.copy()
        orders[self.row, self.column] = order
        replayed = self.kept.stages.replay(self.kept.unplayed, orders)
        return float(replayed.outcomes[self.row].profit[self.column])

    def expected(self, order: float) -> float:
        """Her mean profit with this order, over all demands that could have come."""
        if not self.rules:
            return float(self._problem.outcome(self._problem.with_own(self.record.orders, [order])).profit[0])
        sample, weights = self._sample
        orders = sample.orders.copy()
        orders[self.row] = order
        return float(self.kept.stages.replay(sample, orders).outcomes[self.row].profit @ weights)

    def centre(self) -> float:
        """The order that meets her own mean demand, as the rules and the prices have moved it."""
        stated = self.market.orders_for_mean_demand[self.seat]
        if not self.rules:
            return stated
        sample, weights = self._sample
        closed, row = self.kept.stages.replay(sample, sample.orders), min(self.row, len(sample.drawn) - 1)
        drawn = float(sample.drawn[row] @ weights)
        return stated * float(closed.demand[row] @ weights) / drawn if drawn else stated

    def solved_optimum(self) -> float:
        """The solver's best order in a market without rules, or 0 if she does better to decline."""
        best = self._problem.order_placed(self.record.orders, self.record.contract is not None)
        return best if self.market.limits.in_steps else float(f"{best:.7g}")  # the rest is rounding

    @cached_property
    def circumstances(self) -> Hashable:
        """All that her expected profits depend on within the phase. Equal seasons are solved only once."""
        rivals = np.delete(self.record.orders, self.seat).tolist()
        if not self.rules:
            return self.seat, self.record.contract, tuple(rivals)
        hers = self.kept.unplayed.picked(np.array([self.column]))
        known = [hers.signals, hers.decisions, *self._memories(np.array([self.column]))]
        values = [{key: np.asarray(value).tolist() for key, value in one.items()} for one in known]
        rivals = np.delete(hers.orders, self.row).tolist()
        return self.row, self.record.contract, tuple(rivals), repr(values)

    @cached_property
    def _problem(self) -> Any:
        contract = self.record.contract
        problem = partial(
            self.phase.game.problem, self.seat, UNBIASED, self.market.faced(contract)[self.seat]
        )
        return self.phase.once(("unbiased problem", self.seat, contract), problem)

    def _memories(self, columns: NDArray[np.intp]) -> list[dict[Any, Array]]:
        """What each rule remembered before the season opened. A value that is drawn only once is known."""
        states = zip(self.rules, self.kept.carried, self.kept.unplayed.carried, strict=True)
        memories = [(after if rule.hides_a_draw else before).memory for rule, before, after in states]
        return [{key: values.take(columns, axis=-1) for key, values in one.items()} for one in memories]

    @cached_property
    def _sample(self) -> tuple[Season, Array]:
        """Her market with every decision as it was and demand drawn anew, and each draw's probability.

        What a rule drew and showed her, such as the weather, stays as it was.
        """
        real, stages = self.kept.unplayed, self.kept.stages
        listed = None if stages.opening else every_season(self.market)
        draws = listed or sample_market(self.market, _POWER, _SPARE_ROWS, 0)
        weights, spare = draws.weights[0], _Uniforms(list(draws.spare))
        columns, carried = np.full(len(weights), self.column), []
        for rule, state, memory in zip(self.rules, self.kept.carried, self._memories(columns), strict=True):
            stream: Any = spare
            if rule.shows_its_draws and real.shared_demand:
                stream = _SameUniforms(state.copy().shared_rng, 1, 0)
            elif rule.shows_its_draws:
                stream = _SameUniforms(state.copy().rng, real.size, self.column)
            carried.append(RuleState(stream, stream))
            carried[-1].memory = memory
        supply = np.broadcast_to(draws.supply[0], weights.shape) if self.market.has_yield else None
        drawn = np.atleast_2d(draws.demand)
        sample = Season.drawn_in(self.market, real.number, drawn, supply, real.has_supplier, carried)
        stages.open(sample)
        hers = real.picked(columns)
        sample.orders, sample.decisions, sample.carried = hers.orders, hers.decisions, hers.carried
        sample.contract = self.record.contract
        return sample, weights


def _searched_optimum(profit: Callable[[float], float], market: Market, may_decline: bool) -> float:
    """The smallest allowed order with the highest `profit`."""
    limits, is_bounded = market.limits, math.isfinite(market.limits.high)

    def worth(order: float) -> float:  # the slight slope breaks ties
        return profit(order) - 1e-9 * market.prices[0].price * order

    first = limits.menu or np.linspace(limits.low, min(limits.low + 4 * market.scale, limits.high), _GRID)
    limit = limits.high if is_bounded else math.ceil(limits.low + _BOUNDLESS * market.scale)
    best = Search(first, rounds=20, tolerance=1e-7, limit=limit, admit=limits.admit).run(worth)
    if best == limit and not is_bounded:
        raise NoEquilibriumError(
            "a larger order would always have earned more, as happens where a rule rations orders"
        )
    return max(best, 0.0, key=worth) if may_decline else best


def _optimum(seasons: Sequence[SeasonAgain], order: float) -> float:
    """The best order for all these seasons together. It is her own `order` if that is all but the same."""
    first = seasons[0]

    def profit(order: float) -> float:
        return sum(season.expected(order) for season in seasons)

    cases = [(season.phase.start, season.circumstances) for season in seasons]
    is_solved = not first.rules and len(set(cases)) == 1

    def find() -> float:
        if is_solved:
            return float(first.solved_optimum())
        return _searched_optimum(profit, first.market, first.record.contract is not None)

    best = first.phase.once(("optimum", *cases), find)
    is_near = abs(order - best) <= (1e-7 if is_solved else _SEARCH_ERROR) * first.market.scale
    if is_near and not first.market.limits.in_steps:
        return order
    return order if not is_solved and profit(order) > profit(best) + 1e-6 * abs(profit(best)) else best


def forgone_profits(player: RetailerPlayer) -> tuple[Array, list[str]]:
    """The figures of `Forgone` for each season, (5, seasons), and why any season has no optimum.

    An order that stands for several seasons is set against the best order for all of them.
    """
    found: list[Forgone] = []
    reasons, standing, played = [], player.scenario.market.standing_orders, len(player.seasons)
    for start in range(0, played, standing):
        seasons = [SeasonAgain(player, t) for t in range(start, min(start + standing, played))]
        record = seasons[0].record
        if player.scenario.supplier and record.contract is None:  # nothing was on offer
            found += [Forgone(best_earned=season.record.profit) for season in seasons]
            continue
        order = float(record.orders[player.seat])
        figures = [Forgone(centre=one.centre(), expected=one.expected(order)) for one in seasons]
        try:
            best = _optimum(seasons, order)
        except NoEquilibriumError as error:
            found += figures
            reasons.append(f"Some seasons have no optimum: {error}.")
            continue
        for one, hers in zip(seasons, figures, strict=True):
            found.append(Forgone(best, hers.centre, hers.expected, one.expected(best), one.earned(best)))
    return np.transpose(found), reasons
