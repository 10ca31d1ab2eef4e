"""Brings the solver into the simulation: the order of a retailer who optimises, in every replication."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import shortcuts
from ..environments.accounts import Prices
from ..environments.arrays import Array, Flags, Quantities
from ..environments.contracts import Contract
from ..parts.registry import Part
from ..parts.settings import Settings
from ..theory.equilibria.game import Game
from ..theory.equilibria.profiles import Decision, combine
from ..theory.expectations.beliefs import distortion
from ..theory.players import Player, Preferences
from ..theory.responses.logit import MixedStrategy, logit_response
from ..theory.sampled.best_response import as_columns, felt_costs
from ..theory.shortcuts.fractile import lone_fractile
from ..theory.shortcuts.interpolation import tabulate, tabulate_steps
from .biases.preferences import Profit

_QUANTILES = (np.arange(512) + 0.5) / 512
_MOST_REMEMBERED = 20_000
_MOST_REMEMBERED_STRATEGIES = 200  # each holds thousands of probabilities


@dataclass(frozen=True)
class Choice:
    """What an optimiser decides: her order, whether she declines, and any further decisions.

    A logit chooser has a distribution of orders instead. It is one exact `strategy` if all replications share
    it, and otherwise a row of `quantiles` for each.
    """

    order: Quantities
    declined: bool | Flags = False
    strategy: MixedStrategy | None = None
    quantiles: Array | None = None
    #: Her answers to what the rules ask besides, by name.
    answers: dict[str, Quantities] = field(default_factory=dict)

    @classmethod
    def of(cls, game: Game, decision: Decision) -> "Choice":
        answers = decision.expects.answers
        hers = [] if answers is None else answers[:, decision.seat].tolist()
        named = {ask.name: x for ask, x in zip(game.asks, hers, strict=False) if ask.of == "retailers"}
        return cls(decision.order, decision.declined, decision.strategy, answers=named)

    def as_row(self, game: Game, randomises: bool) -> Array:
        """The choice as one row of numbers, so that choices can be interpolated.

        It has her order, whether she declines, her answers and any quantiles. Each is scaled to the size of
        an order, so that one tolerance serves for all.
        """
        scale = game.as_decided.scale
        answers = [scale * self.answers[name] / size for name, size in _sizes(game).items()]
        quantiles = self.strategy.ppf(_QUANTILES) if self.strategy else np.zeros(len(_QUANTILES) * randomises)
        return np.concatenate([[self.order, scale * self.declined, *answers], quantiles])

    @classmethod
    def from_rows(cls, game: Game, rows: Array, randomises: bool) -> "Choice":
        """The choice of each replication, from a row for each. The rows may have been interpolated."""
        scale, sizes = game.as_decided.scale, _sizes(game)
        bounds = {ask.name: ask.bounds for ask in game.asks}
        answers: dict[str, Quantities] = {
            name: (rows[:, k] * size / scale).clip(*bounds[name])
            for k, (name, size) in enumerate(sizes.items(), 2)
        }
        quantiles = np.maximum(rows[:, 2 + len(sizes) :], 0) if randomises else None
        return cls(np.maximum(rows[:, 0], 0), rows[:, 1] > scale / 2, None, quantiles, answers)

    def draw(self, rng: np.random.Generator, size: int) -> Quantities:
        if self.quantiles is not None:
            return self.quantiles[np.arange(size), rng.integers(len(_QUANTILES), size=size)]
        return self.order if self.strategy is None else self.strategy.draw(rng, size)


def _sizes(game: Game) -> dict[str, float]:
    """A typical size of each answer that the rules ask of a retailer."""
    return {
        ask.name: float(np.abs(ask.default).max() or np.abs(ask.bounds).max() or 1)
        for ask in game.asks
        if ask.of == "retailers"
    }


def varying(player: Player, contract: Contract | None) -> dict[str, Array]:
    """The numbers that differ between replications, by dotted name."""
    numbers: dict[str, Any] = {"temperature": player.temperature, "level": player.level}
    if contract is not None:
        numbers |= {f"contract.{term}": values for term, values in contract.varying_terms().items()}
    for name, part in (("belief", player.belief), ("preference", player.preference)):
        if isinstance(part, Settings):
            numbers |= {f"{name}.{key}": value for key, value in part}
    return {name: value for name, value in numbers.items() if isinstance(value, np.ndarray) and value.ndim}


def prices_differ(prices: Sequence[Prices]) -> bool:
    """Whether some retail price or cost differs between replications."""
    return any(np.ndim(own.price) or np.ndim(own.cost) for own in prices)


def with_numbers(
    player: Player, contract: Contract | None, numbers: dict[str, Any]
) -> tuple[Player, Contract | None]:
    """The player and the contract with some of the numbers that `varying` names replaced."""
    for name, value in numbers.items():
        part, _, key = name.partition(".")
        if part == "contract" and contract is not None:
            contract = contract.replaced({key: value})
        elif key:
            player = replace(player, **{part: getattr(player, part).replaced({key: value})})
        else:
            player = replace(player, **{part: value})
    return player, contract


def best_response(game: Game, seat: int, player: Player, orders: Array, contract: Contract | None) -> Choice:
    """Her best response, or logit choice, to the rivals' entries of `orders`, (n,). It is no equilibrium."""
    problem = game.problem(seat, player, game.market.faced(contract)[seat])
    may_decline = contract is not None
    if player.temperature is not None:
        strategy = logit_response(problem, orders, player.temperature, may_decline)
        return Choice(0.0, declined=True) if strategy is None else Choice(strategy.mean, strategy=strategy)
    order = problem.best_response(orders)
    if may_decline and not problem.accepts(problem.with_own(orders, [order])[0]):
        return Choice(0.0, declined=True)
    return Choice(order)


def turns_down(
    order: Array,
    utility: Array,
    reservation: Array,
    prices: Prices,
    preference: Preferences | None,
    scale: Quantities,
) -> Flags:
    """Where she declines an offer, since the `utility` of her `order` is below her `reservation` utility.

    A gap that is only rounding does not count; `scale`, a typical order, sizes that. An order of nothing also
    declines where accepting would mean an extra payment, or a comparison of profits.
    """
    rounding = 1e-12 * np.max(prices.price) * scale
    nothing_declines = prices.has_extra_payment or (preference is not None and preference.compares_profits)
    return (utility < reservation - rounding) | ((order == 0) & nothing_declines)


def _is_alone(game: Game, seat: int, player: Player) -> bool:
    """Whether she heeds neither a rival nor a rule."""
    seen = game.as_seen_by(player)
    return not seen.rules and seen.imagined(seat, player).is_alone


def _lone_orders(game: Game, seat: int, player: Player, size: int) -> Array | None:
    """The orders of a whole population at once, (size,), where each is a quantile of her own believed demand.

    A user's belief or preference is left to the solver, which checks it.
    """
    market, preference = game.market, player.preference or Profit()
    has_own_demand = market.allocation.spills and market.allocation.own_demands
    is_alone = has_own_demand and _is_alone(game, seat, player)
    is_plain = not (market.has_yield or market.limits.in_steps or player.temperature is not None)
    is_built_in = all(isinstance(p, Part) and p.is_built_in() for p in (player.belief, preference) if p)
    has_fractile = is_alone and is_plain and is_built_in and preference.linear
    if not (has_fractile and shortcuts.allowed("population fractile")):
        return None
    assert isinstance(preference, Part)
    underage, overage, _ = felt_costs(as_columns(preference), market.prices[seat], size)
    if not (overage.min() > 0 and underage.min() > 0):
        return None
    demand = market.allocation.source(seat)
    fractile = lone_fractile(underage, overage, game.largest)
    believed = distortion(player.belief, demand.mean, True)(demand.ppf(fractile))
    return believed.clip(market.limits.low, market.limits.high)


class OptimalOrders:
    """Gives the orders of optimisers in one game, and remembers them.

    `play` gives the decisions of the game itself under a contract. By default they are `game.play`'s.
    """

    def __init__(
        self, game: Game, play: Callable[[Contract | None], list[Decision | None]] | None = None
    ) -> None:
        self.game, self.play = game, play or game.play
        self._answers: dict[object, Choice] = {}
        self._repriced: dict[tuple[Prices, ...], OptimalOrders] = {}

    def repriced(self, prices: tuple[Prices, ...]) -> "OptimalOrders":
        """The solver of the game at other prices, which may differ between replications."""
        if self.game.rules:  # one who foresees the rules has allowed for their prices in her standing order
            return self
        if prices_differ(prices):
            return _AtManyPrices(self, prices)
        if prices == self.game.market.prices:
            return self
        if prices not in self._repriced:
            if len(self._repriced) >= _MOST_REMEMBERED_STRATEGIES:
                self._repriced.clear()
            market = replace(self.game.market, prices=prices)
            self._repriced[prices] = OptimalOrders(Game(market, self.game.players, self.game.largest))
        return self._repriced[prices]

    def varying(self, player: Player, contract: Contract | None) -> dict[str, Array]:
        """The numbers of her problem that differ between replications."""
        return varying(player, contract)

    def _choose_at(
        self, seat: int, player: Player, contract: Contract | None, numbers: dict[str, float]
    ) -> Choice:
        return self._choose_one(seat, *with_numbers(player, contract, numbers))

    def can_foresee_rivals(self, seat: int) -> bool:
        return all(self.game.foreseeable[rival] for rival in self.game.sources[seat])

    def decide(self, seat: int, player: Player, contract: Contract | None) -> Decision:
        """Her decision with the profile that she expects. No number may differ between replications."""
        if self.game.foreseeable[seat] and player == self.game.players[seat]:
            decision = self.play(contract)[seat]
            assert decision is not None
            return decision
        if player.reasoning == "aware":
            rivals = [None if other == seat else d for other, d in enumerate(self.play(contract))]
            return Decision(seat, player, self.game.respond({seat: player}, combine(rivals), contract))
        return Decision(seat, player, self.game.imagine(seat, player, contract))

    def _choose_one(self, seat: int, player: Player, contract: Contract | None) -> Choice:
        biases = player.belief, player.preference
        parts = [(type(bias), repr(dict(bias))) if isinstance(bias, Settings) else bias for bias in biases]
        key = (seat, *parts, player.reasoning, player.level, player.temperature, contract)
        if key not in self._answers:
            room = _MOST_REMEMBERED_STRATEGIES if player.temperature else _MOST_REMEMBERED
            if len(self._answers) >= room:
                self._answers.clear()
            if _is_alone(self.game, seat, player):
                choice = best_response(self.game, seat, player, np.zeros(len(self.game.market)), contract)
            else:
                choice = Choice.of(self.game, self.decide(seat, player, contract))
            self._answers[key] = choice
        return self._answers[key]

    def choose(self, seat: int, player: Player, contract: Contract | None) -> Choice:
        """Her decision. Her parameters and the contract's terms may be arrays over replications."""
        columns = self.varying(player, contract)
        if not columns:
            return self._choose_one(seat, player, contract)
        if contract is None and columns.keys() == varying(player, None).keys():  # only her traits differ
            size = len(next(iter(columns.values())))
            if (orders := _lone_orders(self.game, seat, player, size)) is not None:
                return Choice(orders, np.zeros(size, dtype=bool))
        randomises = player.temperature is not None
        scale, limits = self.game.as_decided.scale, self.game.market.limits
        is_rough = randomises or self.game.as_seen_by(player).rules is not None

        def solve(*numbers: float) -> Array:
            named = dict(zip(columns, numbers, strict=True))
            return self._choose_at(seat, player, contract, named).as_row(self.game, randomises)

        if len(columns) == 1:
            values, position = np.unique(next(iter(columns.values())), return_inverse=True)
            has_steps = limits.in_steps and not (randomises or self.game.asks)
            table = (
                tabulate_steps(solve, values) if has_steps and shortcuts.allowed("interpolation") else None
            )
            if table is None:
                table = tabulate(solve, values, scale * (1e-3 if is_rough else 1e-7))
        else:
            rows, position = np.unique(np.column_stack(list(columns.values())), axis=0, return_inverse=True)
            table = np.array([solve(*row) for row in rows.tolist()])
        return Choice.from_rows(self.game, table[position.ravel()], randomises)


class _AtManyPrices(OptimalOrders):
    """A game whose retail prices or costs differ between replications. `game` is that at the stated ones."""

    def __init__(self, stated: OptimalOrders, prices: tuple[Prices, ...]) -> None:
        super().__init__(stated.game)
        self._stated, self._prices = stated, prices
        #: The distinct arrays among the prices, and the name of the one that each seat's price or cost is.
        self._arrays, self._name_of = dict[str, Array](), dict[tuple[int, str], str]()
        for seat, own in enumerate(prices):
            for key in ("price", "cost"):
                if np.ndim(values := getattr(own, key)):
                    equal = (name for name, known in self._arrays.items() if np.array_equal(known, values))
                    self._name_of[seat, key] = name = next(equal, f"retailers.{seat}.{key}")
                    self._arrays[name] = values

    def varying(self, player: Player, contract: Contract | None) -> dict[str, Array]:
        return varying(player, contract) | self._arrays

    def _choose_at(
        self, seat: int, player: Player, contract: Contract | None, numbers: dict[str, float]
    ) -> Choice:
        prices = list(self._prices)
        for (hers, key), name in self._name_of.items():
            prices[hers] = replace(prices[hers], **{key: numbers[name]})
        others = {name: value for name, value in numbers.items() if name not in self._arrays}
        return self._stated.repriced(tuple(prices))._choose_at(seat, player, contract, others)
