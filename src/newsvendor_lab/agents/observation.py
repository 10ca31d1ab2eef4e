"""What a retailer knows when she orders. Arrays have one entry per replication and are read-only."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..environments.accounts import Outcome, Prices, before_penalty, settle, without_lost_sales
from ..environments.arrays import Array, Quantities
from ..environments.asks import Ask, order_up_to
from ..environments.contracts import Contract
from ..environments.market import Market
from ..errors import PolicyError
from .forgone import LastSeason, as_options, sold_out, turns_on_lost_sales
from .optimal_orders import OptimalOrders, prices_differ

T = TypeVar("T")

_HIDDEN_RIVALS = "it looks at its rivals, but market.rivals_visible is false"
_LOST_SALES = (
    'seen.forgone cannot answer under feedback = "sales": she sold out, and what this choice would have '
    "brought depends on the sales that she lost. After selling out she may ask only about smaller orders, "
    "and only where no rule changes her accounts and stock draws no customers"
)


def remembered(memory: dict[Any, Any], name: str, inputs: tuple[Any, ...], work_out: Callable[[], T]) -> T:
    """What `work_out` gives. It is kept in `memory`, and worked out again only when an input is replaced.

    Inputs are compared by identity, since markets, contracts and policies are frozen and may hold arrays.
    """
    known = memory.get(name)
    if known is None or not all(map(operator.is_, inputs, known[0])):
        known = memory[name] = inputs, work_out()
    return known[1]


#: Gives the rivals' orders and profits in a season, each (rivals, size).
Rivals = Callable[[], tuple[Array, Array]]


@dataclass
class Feedback:
    """What she was shown of one season. `rivals` gives their orders and profits, if she may see them."""

    order: Array
    stock: Array
    sales: Array
    demand: Array
    profit: Array
    rivals: Rivals | None = None
    #: The season itself, if a model has played it. It hides nothing, so policies ask `seen.forgone`.
    season: LastSeason | None = None
    #: Her decisions besides the order, by name.
    decisions: dict[str, Array] = field(default_factory=dict)
    #: What she had left. Where stock is carried, it is not stock − sales.
    leftover: Array | None = None
    #: Under feedback = "forgone", the profit of each listed order, once she has looked at them.
    forgone: dict[float, Array] | None = None

    @classmethod
    def of(
        cls,
        order: Array,
        outcome: Outcome,
        prices: Prices,
        censored: bool,
        rivals: Rivals | None = None,
        season: LastSeason | None = None,
        decisions: dict[str, Array] | None = None,
    ) -> "Feedback":
        """The feedback on an outcome. If lost sales are `censored`, nothing in it gives them away."""
        demand = outcome.sales if censored else outcome.demand
        shown = (order, outcome.stock, outcome.sales, demand, shown_profit(outcome, prices, censored))
        for array in shown:
            array.setflags(write=False)
        return cls(*shown, rivals, season, decisions or {}, outcome.leftover)


def shown_profit(outcome: Outcome, prices: Prices, censored: bool) -> Array:
    """Profit as it is reported to retailers: before the shortage penalty where lost sales are unseen."""
    return before_penalty(outcome.profit, outcome.shortage, prices.shortage_penalty if censored else 0.0)


def _in_replication(rivals: Rivals, k: int) -> tuple[Array, Array]:
    orders, profits = rivals()
    return orders[:, k], profits[:, k]


@dataclass
class Observation:
    """One retailer's view of `size` independent markets.

    The model makes it, and hands it to her policy. This one starts at mean demand, and then adds 1 a season:

    >>> class Climbing(nv.Policy):
    ...     def order(self, seen: nv.Observation):
    ...         return seen.mean_demand if seen.is_first_season else seen.last_order + 1
    >>> game = {"market": market, "retailers": [{"policy": Climbing}], "seasons": 3, "replications": 1}
    >>> nv.run(game, keep="panel").panel["order"].tolist()
    [50.0, 51.0, 52.0]
    """

    #: The public rules: everybody's demand distribution and prices, the allocation, the yield.
    market: Market
    #: Her position among the retailers of a market, from 0.
    seat: int
    #: The number of replications.
    size: int
    #: Her own random stream. Draw from nothing else, or runs will not repeat.
    rng: np.random.Generator
    #: Solves the game of one season's orders, without any rule that asks for more or carries stock.
    solver: OptimalOrders
    #: Whether lost sales are unseen.
    censored: bool = False
    #: The season that she is about to order for, from 1.
    season: int = 1
    #: The supplier's terms this season, if there are any.
    contract: Contract | None = None
    #: What she was shown of the last season. The `last_` properties read it.
    feedback: Feedback | None = None
    #: Whether she is shown what other orders would have earned, in `last_forgone`.
    shows_forgone: bool = False
    #: Results are held back, and shown together after so many seasons. The `last_` properties are those of
    #: the last season that has been shown, and `is_first_season` holds until then.
    feedback_every: int = 1
    #: Where results are held back: those that were last shown together. `report` reads them.
    reported: tuple[Feedback, ...] = field(default=(), repr=False)
    #: The orders that she has placed since, oldest first, each (size,).
    unreported_orders: tuple[Array, ...] = ()
    #: The policy's own notes. They last from season to season.
    memory: dict[Any, Any] = field(default_factory=dict)
    #: What the policy has recorded since her last order was due, by name; each (size,).
    recorded: dict[str, Array] = field(default_factory=dict)
    #: What the market's rules tell her of the coming season, by name.
    signals: dict[str, Array] = field(default_factory=dict)
    #: What the market's rules ask of her besides her order, by name, each with its `bounds`.
    asks: dict[str, Ask] = field(default_factory=dict)
    #: Her latest answer to each of these, (size,). Those that come before her order are this season's.
    decisions: dict[str, Array] = field(default_factory=dict)
    #: If a rule asks for more or carries stock: the solver of the whole game, for the policies that optimise.
    full_solver: OptimalOrders | None = None
    #: The temperature of her logit noise, if she has any.
    temperature: Quantities | None = None
    #: Whether she is shown any rival's orders and profits.
    sees_rivals: bool = True
    #: Whether she sees only her neighbours' orders and profits.
    only_neighbours: bool = False
    #: Standard normal scores, (2, size), which are the same for all who play in one laboratory.
    laboratory: Array | None = None
    #: For the view of one replication: which it is, and how many there are.
    place: tuple[int, int] | None = None
    #: The function behind `best_response`, which the model supplies.
    responder: Callable[..., Quantities] | None = None
    #: For the view of one replication: the view of them all.
    whole: "Observation | None" = field(default=None, repr=False)
    #: Whether a rule keeps her leftovers for the next season. Only then does she have stock `on_hand`.
    carries_stock: bool = False
    #: The policy's notes on one order. `learn` finds those of the season that it is shown, even where results
    #: are held back. They are empty if she was not asked then, as when her system ordered for her.
    intent: dict[Any, Any] = field(default_factory=dict)

    def record(self, name: str, values: Quantities) -> None:
        """Adds a column of this name to the run's panel. Give one number, or one for each replication.

        :param name: The column's name.
        :param values: This season's entry in it.
        """
        numbers = np.asarray(values)
        if not isinstance(name, str) or not name.strip():
            raise PolicyError(f"seen.record needs the name of a column, not {name!r:.60}")
        if numbers.dtype.kind not in "fiub" or numbers.shape not in ((), (1,), (self.size,)):
            raise PolicyError(f"seen.record({name!r}) takes one number, or one for each replication")
        if self.place is None:
            self.recorded[name] = np.broadcast_to(numbers, self.size).astype(float)
        else:
            replication, size = self.place
            if name not in self.recorded:
                self.recorded[name] = np.full(size, np.nan)
            self.recorded[name][replication] = numbers.item()

    @property
    def is_first_season(self) -> bool:
        return self.feedback is None

    @property
    def prices(self) -> Prices:
        """The price, unit cost, salvage value and shortage penalty that she faces now."""
        own = self.market.prices[self.seat]
        return own if self.contract is None else self.contract.faced(own)

    @property
    def mean_demand(self) -> float:
        """The mean of her own demand, before any spills in."""
        return self.market.allocation.means[self.seat]

    @property
    def order_range(self) -> tuple[float, float]:
        """The order bounds, or else the range of demand."""
        return self.market.order_range(self.seat)

    @property
    def on_hand(self) -> Quantities:
        """Her stock before she orders, with what has just arrived. It is 0 unless a rule carries stock."""
        return self.signals.get("on_hand", 0.0) if self.carries_stock else 0.0

    @property
    def on_order(self) -> Quantities:
        """What she has ordered and not yet received."""
        return self.signals.get("on_order", 0.0) if self.carries_stock else 0.0

    def up_to(self, level: Quantities) -> Quantities:
        """The order that brings her stock and what is on order up to a `level`: max(level − both, 0).

        :param level: One number, or one for each replication.
        """
        return order_up_to(level, self.on_hand + self.on_order) if self.carries_stock else level

    def default_of(self, name: str) -> float:
        """What stands for one of her `asks` if she gives no answer.

        :param name: The decision's name.
        """
        return self.asks[name].default_of(self.seat)

    @property
    def _last(self) -> Feedback:
        if self.feedback is None:
            raise PolicyError("there is no last season yet; check seen.is_first_season")
        return self.feedback

    @property
    def _hers(self) -> int | slice:
        """The index that picks this view's replications out of all of them."""
        return slice(None) if self.place is None else self.place[0]

    @property
    def last_order(self) -> Array:
        return self._last.order

    @property
    def last_stock(self) -> Array:
        """The units that she paid for: yield x order, and any that a further decision bought."""
        return self._last.stock

    @property
    def last_delivered(self) -> Array:
        """The part of `last_stock` that her order brought."""
        purchases = [name for name, ask in self.asks.items() if ask.buys]
        bought = [hers for name, hers in self.last_decisions.items() if name in purchases]
        return np.maximum(self.last_stock - sum(bought), 0) if bought else self.last_stock

    @property
    def last_available(self) -> Array:
        """The units that she had for sale: `last_stock`, unless a rule carries stock."""
        last = self._last
        if self.carries_stock and last.leftover is not None:
            return last.sales + last.leftover
        return last.stock

    @property
    def last_yield(self) -> Array:
        """The share of her order that was delivered; the mean yield where she ordered nothing."""
        order, stock = self.last_order, self.last_delivered
        return np.where(order > 0, stock / np.where(order > 0, order, 1), self.market.supply.mean)

    @property
    def last_sales(self) -> Array:
        return self._last.sales

    @property
    def last_demand(self) -> Array:
        """The demand that she saw: effective demand, or only her sales if `censored`."""
        return self._last.demand

    @property
    def last_profit(self) -> Array:
        return self._last.profit

    @property
    def report(self) -> list["Observation"]:
        """One view for each season whose results were shown last, oldest first.

        Read that season from the view's `last_` properties. The list is empty in the first season. Later it
        has one view, unless the market has a `feedback_every`.
        """
        if not self.reported:
            return [] if self.is_first_season else [self]
        whole, first = self.whole or self, self.season - len(self.unreported_orders) - len(self.reported) + 1
        views = [
            replace(whole, season=season, feedback=feedback, reported=(), unreported_orders=())
            for season, feedback in enumerate(self.reported, first)
        ]
        return views if self.place is None else [view.single(self.place[0]) for view in views]

    @property
    def last_forgone(self) -> dict[float, Array]:
        """Under feedback = "forgone", what each listed order would have earned last season. Else it is empty.

        The orders are those of the market's `order_menu`, or else 11 across `order_range`.
        """
        if not self.shows_forgone:
            return {}
        whole = self.whole or self
        last = whole._last
        if last.forgone is None:
            orders = self.market.listed_orders(self.seat)
            profits = whole.forgone(orders[:, None]).profit
            profits.setflags(write=False)
            last.forgone = dict(zip(orders.tolist(), profits, strict=True))
        return {order: profit[self._hers] for order, profit in last.forgone.items()}

    def forgone(self, orders: ArrayLike, decisions: Mapping[str, ArrayLike] | None = None) -> Outcome:
        """What other orders and decisions of hers would have brought last season, with all else as it was.

        The season is played again under its rules, contract and allocation. What an order would have done
        to later seasons is left out. It raises `PolicyError` if the answer would tell her of lost sales, or
        of rivals, that the feedback hides.

        :param orders: One number, one for each replication, or rows of either, such as `[[40], [60]]`.
            A plain function gives one number or a list. They are not held to the market's limits.
        :param decisions: Other answers to what the rules ask, by name, such as `{"price": [[9], [11]]}`.
            They are within their bounds, and are paired with `orders` by broadcasting.
        :returns: An `Outcome` whose amounts are (size,) or (rows, size); for a plain function, like `orders`.

        She takes whichever of two orders would have earned more, and demand is sure to be 55:

        >>> class Hindsight(nv.Policy):
        ...     def order(self, seen):
        ...         if seen.is_first_season:
        ...             return 0
        ...         low, high = seen.forgone([[40], [60]]).profit
        ...         return np.where(high > low, 60, 40)
        >>> sure = market | {"demand": {"distribution": "table", "values": [55], "probabilities": [1]}}
        >>> game = {"market": sure, "retailers": [{"policy": Hindsight}], "seasons": 2, "replications": 1}
        >>> nv.run(game, keep="panel").panel["order"].tolist()
        [0.0, 60.0]
        """
        asked, *answers = as_options(orders, decisions or {}, self.asks, None if self.whole else self.size)
        seen, hers = self.whole or self, self._hers

        def in_place_of(made: Array, options: Array) -> Array:
            rows = np.tile(made, (options.size // self.size, 1))
            rows[:, hers] = options.reshape(rows[:, hers].shape)
            return rows

        named = zip(decisions or {}, answers, strict=True)
        decided = {name: in_place_of(seen.last_decisions[name], options) for name, options in named}
        outcome = seen._forgone(in_place_of(seen.last_order, asked), decided)
        amounts = outcome.rows()[..., hers].reshape(-1, *asked.shape)
        return outcome.remade(amounts, None if self.place is None else hers)

    def _forgone(self, orders: Array, decisions: Mapping[str, Array]) -> Outcome:
        """As `forgone`, for orders and decisions that are (options, size)."""
        last, rivals = self._last.season, len(self.market) - 1
        if last is None:  # a fit has only her record
            if self.market.allocation.stock_draws_customers:
                raise PolicyError("seen.forgone cannot tell from data what demand another stock would draw")
            if self.censored and np.any((self.last_sales >= self.last_stock) & (orders > self.last_order)):
                raise PolicyError(_LOST_SALES)
            return settle(self.prices, *np.broadcast_arrays(orders * self.last_yield, self.last_demand))
        if not last.is_plain and (len(self.rival_seats) if self._last.rivals else 0) < rivals:
            raise PolicyError(
                "seen.forgone needs rivals_visible = true here: under this market's rules or allocation, "
                "what another order would have brought tells her of her rivals' stock"
            )
        if not self.censored:
            return last.replayed(orders, decisions=decisions)
        differs = (
            sold_out(last.outcome) & (hers != self.last_decisions[name]) for name, hers in decisions.items()
        )
        if turns_on_lost_sales(last, orders, self.last_order).any() or any(map(np.any, differs)):
            raise PolicyError(_LOST_SALES)
        outcome = last.replayed(orders, decisions=decisions)
        return without_lost_sales(outcome, last.outcome.shortage, last.shortage_penalty)

    @property
    def rival_seats(self) -> list[int]:
        """The seats of the rivals whom she can see, if she can see any."""
        if self.only_neighbours:
            return self.market.allocation.neighbours(self.seat)
        return [seat for seat in range(len(self.market)) if seat != self.seat]

    def _rivals(self) -> tuple[Array, Array]:
        if self._last.rivals is None:
            raise PolicyError(_HIDDEN_RIVALS)
        orders, profits = self._last.rivals()
        if not self.only_neighbours:
            return orders, profits
        return orders[self._neighbours_rows], profits[self._neighbours_rows]

    @property
    def _neighbours_rows(self) -> list[int]:
        """Where the rivals whom she can see are, among all her rivals."""
        return [seat - 1 if seat > self.seat else seat for seat in self.rival_seats]

    @property
    def last_rival_orders(self) -> Array:
        """Shape (rivals, size), in the order of `rival_seats`."""
        return self._rivals()[0]

    @property
    def last_rival_profits(self) -> Array:
        """Shape (rivals, size), in the order of `rival_seats`."""
        return self._rivals()[1]

    @property
    def last_decisions(self) -> dict[str, Array]:
        """Her further decisions of last season, such as her price, by name."""
        return self._last.decisions

    @property
    def last_rival_decisions(self) -> dict[str, Array]:
        """Her rivals' further decisions of last season, by name, each (rivals, size).

        Where stock is carried, "level" is what each of them ordered up to.
        """
        if not self.sees_rivals:
            raise PolicyError(_HIDDEN_RIVALS)
        last = (self.whole or self)._last.season
        theirs = last.rival_decisions if last else {}
        if self.only_neighbours:
            theirs = {name: values[self._neighbours_rows] for name, values in theirs.items()}
        return {name: rows[:, self._hers] for name, rows in theirs.items()}

    def best_response(
        self, rival_orders: ArrayLike | None = None, *, belief: Any = None, preference: Any = None
    ) -> Quantities:
        """Her best order under this season's terms, (size,); 0 where she would decline them.

        `rival_orders` is one number for all rivals, one for each of `rival_seats`, or (rivals, size). By
        default it is their last orders, and in the first season she expects nothing from them. A `belief` or
        a `preference` is a part, or its table.
        """
        assert self.responder is not None
        return self.responder(self, rival_orders, belief, preference)

    def single(self, k: int) -> "Observation":
        """The view of replication k alone, with numbers in place of arrays and a memory of its own."""
        last, contract = self.feedback, self.contract
        if last is not None:
            rivals = None if last.rivals is None else partial(_in_replication, last.rivals, k)
            shown = last.order[k], last.stock[k], last.sales[k], last.demand[k], last.profit[k]
            decided = {name: hers[k] for name, hers in last.decisions.items()}
            leftover = None if last.leftover is None else last.leftover[k]
            last = Feedback(*shown, rivals, None, decided, leftover)
        if contract is not None:
            contract = contract.in_replications(k)
        market = self.market
        if prices_differ(market.prices):  # a rule has set prices that differ between replications
            market = replace(market, prices=tuple(own.picked(k) for own in market.prices))
        return replace(
            self,
            size=1,
            market=market,
            contract=contract,
            feedback=last,
            unreported_orders=tuple(orders[k] for orders in self.unreported_orders),
            memory=self.memory.setdefault(k, {}),
            intent=self.intent.setdefault(k, {}),
            signals={name: values[k] for name, values in self.signals.items()},
            decisions={name: values[k] for name, values in self.decisions.items()},
            laboratory=None if self.laboratory is None else self.laboratory[:, k : k + 1],
            place=(k, self.size),
            whole=self,
        )
