"""An ordering system that learns what its choices are worth in the long run, and so may learn to collude."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ....environments.accounts import Prices
from ....environments.arrays import Array, Flags, Quantities
from ....environments.asks import LEVEL
from ....environments.market import Market
from ....errors import InputError, check_known
from ....parts.settings import NonNegative, Number, Share
from ....theory.equilibria.game import Game
from ....theory.players import Player
from ....theory.sampled.played_problem import PlayedProblem
from ...observation import Observation
from ...optimal_orders import varying, with_numbers
from ...policy import has_method
from ..learners import OutcomeLearner, leaves_stated_range, needs_another_menu

#: The most values that a retailer's tables may hold, over all the replications that are played at once.
MOST_VALUES = 100_000_000
#: The most rows of her tables that the results keep, unless a single table has more.
MOST_LEARNT_ROWS = 1_000_000
#: Her first values average over at most so many choices of her rivals.
_MOST_RIVAL_CHOICES = 256

Count = Annotated[int, Field(ge=2, le=1000)]
Numbers = NDArray[np.intp]


class Menu:
    """Every combination of some values of each decision. A *choice* is the number of one combination.

    `values` has the rising values of each decision, by name. The order comes first.
    """

    def __init__(self, values: Mapping[str, Array]) -> None:
        self.values = dict(values)
        #: For each decision, its value in each choice, (choices,).
        self.columns = dict(zip(values, np.array(list(product(*values.values()))).T, strict=True))
        open_ones = [name for name, one in values.items() if len(one) > 1] or ["order"]
        #: For each decision in which she has a choice, the points halfway between its values.
        self.midpoints = {name: (values[name][1:] + values[name][:-1]) / 2 for name in open_ones}

    def __len__(self) -> int:
        return len(self.columns["order"])

    def nearest(self, decided: Mapping[str, Array]) -> Numbers:
        """The choices that come nearest to what was `decided`, in the shape of its arrays."""
        choice: Any = None
        for name, midpoints in self.midpoints.items():
            place = midpoints.searchsorted(decided[name])
            choice = place if choice is None else choice * (len(midpoints) + 1) + place
        return choice


@dataclass
class Table:
    """Her values of each choice in each state, for every replication."""

    menu: Menu
    #: The seats whose last choices make up a state: hers, and then those of the rivals whom she sees.
    watched: list[int]
    #: Shape (size x states, choices). The rows of one replication follow each other.
    values: Array
    #: The first row of each replication, (size,), and the row of the state that she is in.
    first_rows: Numbers
    rows: Numbers
    #: The best choice in each row, (size x states,).
    best: Numbers
    #: Her latest choice, (size,), and the season that it was made for.
    chosen: Numbers
    season: int = 0


class QLearning(OutcomeLearner, name="q_learning"):
    """Learns the long-run value Q of each choice in each state, and takes the best unless she explores.

        Q(s, a) ← (1 − α) Q(s, a) + α (u + δ max Q(s′, ·))

    A choice a is an order with any further decisions, from her menu. The state s is last season's choices:
    hers, and the nearest on her menu to what each rival in sight did. After the choice she has the utility u,
    and is in the state s′. In season t she explores with the probability exp(−β (t − 1)), and picks evenly.

    Q starts at her expected utility against rivals who pick evenly from her menu, over 1 − δ. Where stock is
    carried, the orders on her menu are levels to order up to.

    Watkins and Dayan (1992); Calvano, Calzolari, Denicolò and Pastorello (2020).
    """

    guided_by = "experience"
    sees_stock = True
    chooses_on_menu = True
    keys_read_once = ("orders", "decisions", "memory")
    orders: Count | Annotated[tuple[NonNegative, ...], Field(min_length=1)] = 11
    """The orders on her menu, or how many are spread evenly over the order bounds or demand's range."""
    decisions: dict[str, Count | Annotated[tuple[Number, ...], Field(min_length=1)]] | None = None
    """The same for each further decision that she learns, as in { price = 15 } or { price = [9, 11] }."""
    learning_rate: Share = 0.15
    """Alpha, the weight of each new experience."""
    discount: Annotated[float, Field(ge=0, lt=1)] = 0.95
    """Delta, what next season's utility is worth to her: 0 is no patience."""
    fading: NonNegative = 1e-3
    """Beta. Exploration is all but over after 10 / fading seasons."""
    memory: Literal[0, 1] = 1
    """The number of seasons that she remembers. With 0 there is one state."""

    def chance_of_exploring(self, season: int) -> Quantities:
        return np.exp(-self.fading * (season - 1))

    # Her menu and her table.

    def _menu_values(self, seen: Observation) -> dict[str, Array]:
        market = (seen.full_solver or seen.solver).game.as_decided
        orders = market.limits.admit(_spread(self.orders, market.order_range(seen.seat)))
        if market.limits.menu and not isinstance(self.orders, tuple):
            orders = np.array(market.limits.menu)
        values = {"order": np.unique(orders)}
        for name, given in (self.decisions or {}).items():
            check_known(name, seen.asks, f"decisions.{name} is not asked for by market.rules")
            low, high = seen.asks[name].bounds
            values[name] = np.unique(_spread(given, (low, high)))
            if values[name][0] < low or values[name][-1] > high:
                raise InputError(f"decisions.{name} must be from {low:g} to {high:g}")
        return values

    def outgrows_menu(self, first: Game, later: Game, seat: int) -> bool:
        """Orders that the scenario lists are taken to be meant for the whole run."""
        before, after = ({ask.name: ask.bounds for ask in game.asks} for game in (first, later))
        if any(before.get(name) != after.get(name) for name in self.decisions or {}):
            return True
        has_moved = needs_another_menu(first.as_decided, later.as_decided, seat)
        return isinstance(self.orders, int) and (has_moved or leaves_stated_range(later))

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> str | None:
        """She can decline an offer only by an order of 0."""
        lowest = market.limits.admit(_spread(self.orders, market.order_range(seat))).min()
        if prices.has_extra_payment and lowest > 0:
            return "the payment that declining an offer would save, since 0 is not among the choices"
        return super().overlooked_money(market, seat, prices, censored)

    def _watched(self, seen: Observation) -> list[int]:
        return [seen.seat, *(seen.rival_seats if seen.sees_rivals else ())] * self.memory

    def check_market(self, seen: Observation) -> None:
        choices = math.prod(map(len, self._menu_values(seen).values()))
        states = choices ** len(self._watched(seen))
        if states * choices * seen.size > MOST_VALUES:
            raise InputError(
                f"its table would hold {states:,} states x {choices:,} choices in each of {seen.size:,} "
                f"markets, which is {states * choices * seen.size:,} values; the limit is {MOST_VALUES:,}. "
                "Use a shorter menu, fewer replications or memory = 0"
            )

    def _first_values(self, seen: Observation, menu: Menu) -> Array:
        """Her expected utility of each choice against rivals who pick evenly from her menu, (choices,).

        Where her preference or the terms differ between replications, it takes their medians.
        """
        game, rivals = (seen.full_solver or seen.solver).game.coarse, len(seen.market) - 1
        player = Player(preference=self.preference, reasoning="aware")
        medians = {name: float(np.median(values)) for name, values in varying(player, seen.contract).items()}
        player, contract = with_numbers(player, seen.contract, medians)
        if len(menu) ** rivals <= _MOST_RIVAL_CHOICES:
            theirs = np.array(list(product(range(len(menu)), repeat=rivals)), dtype=int)
        else:
            theirs = np.random.default_rng(0).integers(len(menu), size=(_MOST_RIVAL_CHOICES, rivals))
        choices = np.concatenate([np.insert(theirs, seen.seat, hers, axis=1) for hers in range(len(menu))])
        problem = game.problem(seen.seat, player, game.market.faced(contract)[seen.seat])
        orders = menu.columns["order"][choices]
        if game.rules is None:
            return problem.utility(orders).reshape(len(menu), -1).mean(axis=1)
        plans = game.rules.plan(orders)
        for row, ask in enumerate(game.asks, 1):
            if ask.name in menu.columns:
                plans[:, row] = menu.columns[ask.name][choices]
        return cast(PlayedProblem, problem).worth(plans).reshape(len(menu), -1).mean(axis=1)

    def _table(self, seen: Observation) -> Table:
        """Her table. She starts in a state that is drawn evenly."""
        if "table" not in seen.memory:
            menu, watched = Menu(self._menu_values(seen)), self._watched(seen)
            states = len(menu) ** len(watched)
            first = self._first_values(seen, menu) / (1 - np.broadcast_to(self.discount, seen.size)[:, None])
            first_rows, values = states * np.arange(seen.size), first.repeat(states, axis=0)
            rows = first_rows + seen.rng.integers(states, size=seen.size)
            best = values.argmax(axis=1)
            seen.memory["table"] = Table(menu, watched, values, first_rows, rows, best, chosen=0 * rows)
        return seen.memory["table"]

    # Choosing.

    def _choose(self, seen: Observation) -> Table:
        """She chooses once a season, whether she is first asked for her order or for a further decision."""
        table = self._table(seen)
        if table.season != seen.season:
            chance, draws = self.chance_of_exploring(seen.season), seen.rng.random(seen.size)
            table.season, table.chosen, explores = seen.season, table.best.take(table.rows), draws < chance
            if explores.any():  # where she does, draw / chance is uniform, and so can pick her choice too
                evenly = np.minimum(draws, chance) * (len(table.menu) * (1 - 1e-15)) / chance
                table.chosen = np.where(explores, evenly.astype(np.intp), table.chosen)
        return table

    def order(self, seen: Observation) -> Quantities:
        table = self._choose(seen)
        return seen.up_to(table.menu.columns["order"][table.chosen])

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        table = self._choose(seen)
        if name in table.menu.columns:  # a change may have narrowed the bounds since her menu was made
            return table.menu.columns[name].clip(*seen.asks[name].bounds)[table.chosen]
        return super().answer(name, seen)

    def may_answer(self, name: str) -> bool:
        has_own_answer = type(self).answer is not QLearning.answer or has_method(self, name)
        return has_own_answer or name in (self.decisions or {})

    def declines(self, seen: Observation) -> bool | Flags:
        table = self._table(seen)
        return table.menu.columns["order"][table.chosen] == 0

    # Learning.

    def _state(self, seen: Observation, table: Table, choice: Numbers) -> Numbers:
        """The row of her table for the state after last season, in which she made this `choice`; (size,)."""
        menu, state = table.menu, choice * self.memory
        if len(table.watched) > 1:
            theirs = seen.last_rival_decisions
            if "order" in menu.midpoints:
                theirs = theirs | {"order": theirs.get(LEVEL, seen.last_rival_orders)}
            for his in menu.nearest(theirs):
                state = state * len(menu) + his
        return table.first_rows + state

    def learn(self, seen: Observation) -> None:
        """She learns of what was really decided, which noise or a manager may have changed."""
        table, level = self._table(seen), seen.last_order
        if seen.carries_stock:
            level = level + seen.on_hand + seen.on_order
        choice = table.menu.nearest(seen.last_decisions | {"order": level})
        utility = seen.last_profit
        if self.preference is not None:
            utility = self.worth(seen, seen.last_order, self.realised(seen))
        before, after, values = table.rows, self._state(seen, table, choice), table.values
        target = utility + self.discount * values[after, table.best[after]]
        values[before, choice] += self.learning_rate * (target - values[before, choice])
        table.best[before], table.rows = values.take(before, axis=0).argmax(axis=1), after

    def learnt_table(self, seen: Observation, subjects: int) -> dict[str, Any] | None:
        if "table" not in seen.memory:
            return None
        table = seen.memory["table"]
        menu, shape = table.menu, (len(table.menu),) * (len(table.watched) + 1)
        subjects = max(min(subjects, MOST_LEARNT_ROWS // math.prod(shape)), 1)
        subject, *last, choice = np.indices((subjects, *shape)).reshape(len(shape) + 1, -1)
        columns: dict[str, Any] = {"subject": subject}
        for seat, theirs in zip(table.watched, last, strict=True):
            whose = "last" if seat == seen.seat else f"rival_{seat + 1}_last"
            columns |= {f"{whose}_{name}": values[theirs] for name, values in menu.columns.items()}
        columns |= {name: values[choice] for name, values in menu.columns.items()}
        rows = np.arange(len(choice)) // len(menu)
        return columns | {
            "value": table.values.reshape(-1)[: len(rows)],
            "is_current": rows == table.rows[subject],
        }


def _spread(given: int | tuple[float, ...], bounds: tuple[float, float]) -> Array:
    """The values that are listed, or so many spread evenly between the bounds."""
    return np.linspace(*bounds, given) if isinstance(given, int) else np.array(given, dtype=float)
