"""The state of a season: all that the stages in `stages.py` read and change."""

import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .accounts import Outcome, Prices
from .arrays import Array, Flags, Quantities
from .asks import Firms, firms_named
from .contracts import Contract
from .market import Market

#: The signals that a rule gives if it carries stock: what she has, and what is on its way.
STOCK_SIGNALS = ("on_hand", "on_order")
#: Copies of the markets are played side by side until their arrays hold this many numbers.
_MOST_CELLS = 2**15


def _stream_at(state: dict[str, Any]) -> np.random.Generator:
    bits = getattr(np.random, state["bit_generator"])(0)
    bits.state = state
    return np.random.Generator(bits)


class RuleState:
    """What one rule carries from season to season: its two random streams, its memory and what it holds."""

    def __init__(self, rng: np.random.Generator, shared_rng: np.random.Generator) -> None:
        self._streams: dict[str, Any] = {"rng": rng, "shared_rng": shared_rng}
        self.memory: dict[Any, Any] = {}
        #: The stock and the money that it has taken and not yet handed out, by market.
        self.held: dict[str, Quantities] = {"stock": 0.0, "money": 0.0}

    def _stream(self, name: str) -> np.random.Generator:
        """Making a stream is slow, so a copy keeps only its state until it first draws."""
        if isinstance(self._streams[name], dict):
            self._streams[name] = _stream_at(self._streams[name])
        return self._streams[name]

    @property
    def rng(self) -> np.random.Generator:
        return self._stream("rng")

    @property
    def shared_rng(self) -> np.random.Generator:
        return self._stream("shared_rng")

    def copy(self, streams_of: "RuleState | None" = None) -> "RuleState":
        """An independent copy. It draws the numbers that this state, or `streams_of`, would draw next."""
        again, streams = copy.copy(self), (streams_of or self)._streams.items()
        again._streams = {
            name: one if isinstance(one, dict) else one.bit_generator.state for name, one in streams
        }
        again.memory, again.held = copy.deepcopy(self.memory), dict(self.held)
        return again


@dataclass
class Season:
    """One season in many markets at once. Arrays have a row for each retailer and a column for each market.

    A rule is handed it at each stage. It may assign to a quantity, or change it in place, only at the stage
    that the quantity's comment names.

    >>> class Sale(nv.Rule, name="sale"):
    ...     def before_orders(self, season):
    ...         season.price[:] = 8 if season.number == 2 else 10
    >>> scenario = {"market": market | {"rules": [{"kind": "sale"}]}, "retailers": [{"policy": "rational"}]}
    >>> nv.run(scenario | {"seasons": 2}).seasons["order"].round(2).tolist()
    [75.0, 68.75]
    """

    #: From 1.
    number: int
    #: The stated demand, allocation and prices.
    market: Market
    #: The demand as it was drawn from the stated distribution. A whole market's demand is one row.
    drawn: Array
    #: This season's demand, in the shape of `drawn`. No firm sees it before deciding. A rule may change it in
    #: `before_orders` or `before_demand`.
    demand: Array
    #: Each retailer's retail price. A rule may change it in `before_orders` or `before_demand`.
    price: Array
    #: Each retailer's unit cost. Where there is no supplier, a rule may change it in `before_orders`.
    cost: Array
    #: Whether all markets share one demand sequence.
    shared_demand: bool = False
    #: Numbers that retailers see in `seen.signals`. Each is one number, (size,) or (n, size). See `show`.
    signals: dict[str, Any] = field(default_factory=dict)
    #: The yield: the share of each order that arrives, (size,), or None if it is always 1. No firm sees it
    #: before deciding.
    supply: Array | None = None
    #: Whether the retailers buy from a supplier, and his terms once he has offered any.
    has_supplier: bool = False
    contract: Contract | None = None
    #: Which retailers have left the market, if any have.
    absent: Flags | None = None
    #: What each of the market's rules has carried over from the last season.
    carried: list[RuleState] = field(default_factory=list)
    #: For each signal that `show` gave, the firms who see it. Any other is seen by all the retailers.
    audiences: dict[str, frozenset[str | int]] = field(default_factory=dict)
    #: The answers so far to what the rules ask, by name: (n, size), or (size,) for the supplier's.
    decisions: dict[str, Array] = field(default_factory=dict)
    #: Whether a rule that keeps leftovers for the next season has acted, and so given `STOCK_SIGNALS`.
    carries_stock: bool = False
    #: The part of `delivered` that further decisions have bought, or None if no decision buys stock.
    bought: Array | None = None
    #: Each retailer's own prices, as the rules have left them.
    prices: tuple[Prices, ...] = field(init=False)
    #: The orders, once they are placed.
    orders: Array = field(init=False)
    #: The units that each retailer holds. What a rule sets in `after_orders` is delivered, and so paid for.
    #: In `before_demand` and `after_demand` a rule may move stock, which does not change who pays for it.
    stock: Array = field(init=False)
    #: What was delivered, before any rule moved it.
    delivered: Array = field(init=False)
    #: Once demand has come: each retailer's own customers, and those with the ones who spill in.
    own_demand: Array = field(init=False)
    effective_demand: Array = field(init=False)
    #: What each retailer receives besides her sales, or pays if it is negative. Set it in `after_demand`.
    payments: Array = field(init=False)
    #: The same for the supplier, (size,).
    supplier_payment: Array = field(init=False)
    #: Once the season is over: each retailer's accounts.
    outcomes: list[Outcome] = field(init=False)
    #: The state of the rule that is acting.
    acting: RuleState = field(init=False)

    def __post_init__(self) -> None:
        self.prices = self.market.prices

    @classmethod
    def drawn_in(
        cls,
        market: Market,
        number: int,
        drawn: Array,
        supply: Array | None,
        has_supplier: bool,
        carried: list[RuleState],
    ) -> "Season":
        """A season at the market's stated prices, with its demand and yield drawn and nothing played."""
        price, cost = market.stated_prices(drawn.shape[1])
        return cls(
            number, market, drawn, drawn, price, cost, False, {}, supply, has_supplier, carried=carried
        )

    def copy(self) -> "Season":
        """A copy that can be played without changing this season, or any rule's memory or streams.

        The arrays are shared, since no stage changes one in place.
        """
        again = copy.copy(self)
        again.signals, again.carried = dict(self.signals), [state.copy() for state in self.carried]
        again.audiences, again.decisions = dict(self.audiences), dict(self.decisions)
        return again

    def picked(self, columns: NDArray[np.intp]) -> "Season":
        """A copy that has the markets with these positions. A position may be given more than once.

        So several deviations can be played side by side in one season. The season must be yet to close, and
        its rules must draw nothing more, since the copies of a market would not share those draws.
        """

        def widened(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: widened(inner) for key, inner in value.items()}
            return value.take(columns, axis=-1) if isinstance(value, np.ndarray) else value

        wide = self.copy()
        vars(wide).update(widened(vars(wide)))
        wide.prices = tuple(own.picked(columns) for own in self.prices)
        wide.contract = self.contract and self.contract.in_replications(columns)
        for state in wide.carried:
            state.memory, state.held = widened(state.memory), widened(state.held)
        return wide

    @property
    def memory(self) -> dict[Any, Any]:
        """The rule's own notes, which last from season to season."""
        return self.acting.memory

    @memory.setter
    def memory(self, notes: dict[Any, Any]) -> None:
        self.acting.memory = notes

    @property
    def rng(self) -> np.random.Generator:
        """The rule's own random stream. Draw from nothing else, or runs will not repeat."""
        return self.acting.rng

    @property
    def shared_rng(self) -> np.random.Generator:
        """A stream that is the same in every block of replications, for draws that all markets share."""
        return self.acting.shared_rng

    def show(self, name: str, values: Any, to: Firms) -> None:
        """Gives a signal to some firms only. A retailer sees her own row of it, and the supplier all rows.

        :param name: its name in `seen.signals`.
        :param values: one number, (size,) or (n, size).
        :param to: "retailers", "supplier", a retailer's seat from 0, or a list of these.
        """
        self.signals[name], self.audiences[name] = values, firms_named(to, len(self.market))

    def is_shown(self, name: str, firm: str | int) -> bool:
        """Whether the "supplier", or the retailer in a seat, sees the signal of this name."""
        return firm in self.audiences[name] if name in self.audiences else firm != "supplier"

    @property
    def position(self) -> Quantities:
        """What each retailer has on hand or on order, (n, size). It is 0 unless a rule carries stock."""
        if not self.carries_stock:
            return 0.0
        return self.signals.get("on_hand", 0.0) + self.signals.get("on_order", 0.0)

    @property
    def yielded(self) -> Array:
        """What the orders bring before any rule acts: s = Y q, for the order q and the yield Y, (n, size)."""
        return self.orders if self.supply is None else self.orders * self.supply

    @property
    def most_copies(self) -> int:
        """How many copies of its markets are best played side by side, once the orders are placed."""
        return max(_MOST_CELLS // self.orders.size, 1)

    @property
    def size(self) -> int:
        """The number of markets."""
        return self.drawn.shape[1]
