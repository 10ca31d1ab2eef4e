"""The market's rules at work: each acts in turn, and is held to what a rule may do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..agents.guarding import guarded
from ..environments.accounts import Outcome, Prices, settle
from ..environments.arrays import Array, Quantities
from ..environments.market import Market
from ..environments.rules import Rule
from ..environments.season import Season
from ..errors import PolicyError

#: What a rule may change at each stage.
_CHANGEABLE = {
    "before_orders": ("demand", "price", "cost"),
    "after_orders": ("stock",),
    "after_demand": ("stock", "payments", "supplier_payment"),
}
_QUANTITIES = (
    *("drawn", "demand", "price", "cost", "orders", "stock"),
    *("own_demand", "effective_demand", "payments", "supplier_payment"),
)
_MAY_BE_NEGATIVE = ("payments", "supplier_payment")


@dataclass
class _AtWork:
    """A rule with its memory, its streams, and the stock and money that it has taken and not handed out."""

    rule: Rule
    rng: np.random.Generator
    shared_rng: np.random.Generator
    memory: dict[Any, Any] = field(default_factory=dict)
    held: dict[str, Quantities] = field(default_factory=lambda: {"stock": 0.0, "money": 0.0})

    def fault(self, season: Season, what: str) -> PolicyError:
        return PolicyError(f"rule {self.rule.label!r} {what} in season {season.number}")

    def _checked(self, season: Season, name: str, given: Any, shape: tuple[int, ...]) -> Array:
        values = np.asarray(given)
        if values.dtype.kind not in "fiub":
            raise self.fault(season, f"set {name} to {given!r:.60}, which is not a number,")
        if values.shape not in ((), shape[-1:], shape, (shape[0], 1), (1, shape[-1])):
            raise self.fault(season, f"gave {name} the shape {values.shape}, not {shape},")
        if not np.isfinite(values).all():
            raise self.fault(season, f"made {name} {'NaN' if np.isnan(values).any() else 'infinite'}")
        return np.broadcast_to(values, shape).astype(float)

    def _hand_out(self, season: Season, what: str, amount: Array, turnover: Array) -> None:
        self.held[what] = held = self.held[what] - amount
        if np.any(held < -1e-9 * turnover):
            raise self.fault(
                season, f"created {what} from nothing ({-held.min():.6g} more than it had taken)"
            )
        self.held[what] = np.maximum(held, 0)

    def act(self, stage: str, season: Season) -> None:
        before = {name: getattr(season, name) for name in _QUANTITIES if hasattr(season, name)}
        for name, values in before.items():
            values.setflags(write=False)
            if name in _CHANGEABLE[stage]:
                setattr(season, name, values.copy())
        season.memory, season.rng, season.shared_rng = self.memory, self.rng, self.shared_rng
        guarded(f"rule {self.rule.label!r}", season.number, getattr(self.rule, stage), season)
        for name in _QUANTITIES:
            if name in _CHANGEABLE[stage]:
                values = self._checked(season, name, getattr(season, name), before[name].shape)
                rounding = 1e-12 * np.abs(before[name]).max()
                if name not in _MAY_BE_NEGATIVE and values.min() < -rounding:
                    raise self.fault(season, f"made {name} negative ({values.min():g})")
                setattr(season, name, values if name in _MAY_BE_NEGATIVE else np.maximum(values, 0))
            elif getattr(season, name, None) is not before.get(name):
                raise self.fault(season, f"set {name}, which cannot change {stage.replace('_', ' ')},")
        for name, given in season.signals.items():
            season.signals[name] = self._checked(season, f"the signal {name!r}", given, season.price.shape)
        self._conserve(season, before)

    def _conserve(self, season: Season, before: dict[str, Array]) -> None:
        if "stock" in before:
            stock = before["stock"].sum(axis=0)
            self._hand_out(season, "stock", season.stock.sum(axis=0) - stock, stock + self.held["stock"])
        if "payments" in before:
            paid = np.vstack([season.payments, season.supplier_payment])
            earlier = before["payments"].sum(axis=0) + before["supplier_payment"]
            self._hand_out(season, "money", paid.sum(axis=0) - earlier, np.abs(paid).sum(axis=0))


class RuleBook:
    """The rules of one block of markets. `streams` gives a rule's two random streams by its position."""

    def __init__(
        self,
        rules: Sequence[Rule],
        streams: Callable[[int], tuple[np.random.Generator, np.random.Generator]],
        has_supplier: bool,
    ) -> None:
        self._at_work = [_AtWork(rule.model_copy(deep=True), *streams(k)) for k, rule in enumerate(rules)]
        self._has_supplier = has_supplier
        #: The season under way.
        self.season: Season

    def amend(self, rules: Sequence[Rule]) -> None:
        """Gives the rules other parameters. They keep their memory."""
        for at_work, rule in zip(self._at_work, rules, strict=True):
            at_work.rule = rule.model_copy(deep=True)

    def _acting(self, stage: str) -> list[_AtWork]:
        return [one for one in self._at_work if getattr(type(one.rule), stage) is not getattr(Rule, stage)]

    def before_orders(self, number: int, market: Market, drawn: Array, shared_demand: bool) -> None:
        self._drawn_shape, drawn = drawn.shape, np.atleast_2d(drawn)
        stated = np.array([[own.price, own.cost] for own in market.prices], dtype=float)
        price, cost = (np.repeat(column[:, None], drawn.shape[1], axis=1) for column in stated.T)
        self.season = season = Season(number, market, drawn, drawn, price, cost, shared_demand)
        salvage = np.array([[own.salvage] for own in market.prices])
        for one in self._acting("before_orders"):
            one.act("before_orders", season)
            if self._has_supplier and np.any(season.cost != cost):
                raise one.fault(season, "changed the cost, though retailers pay the supplier's price,")
            if np.any(season.cost <= salvage) or np.any(season.price <= 0):
                raise one.fault(season, "set a price of zero, or a cost no higher than the salvage value,")

    def prices(self, arranged: Callable[[Array], Array] = np.asarray) -> tuple[Prices, ...]:
        """Each retailer's own prices this season. `arranged` moves arrays from markets to subjects."""

        def simplest(values: Array) -> Any:
            return values if np.ptp(values) else float(values[0])

        rows = zip(
            self.season.market.prices, arranged(self.season.price), arranged(self.season.cost), strict=True
        )
        return tuple(replace(own, price=simplest(price), cost=simplest(cost)) for own, price, cost in rows)

    def after_orders(self, orders: Array, stock: Array) -> Array:
        """The stock that is delivered, (n, size)."""
        self.season.orders, self.season.stock = orders.copy(), stock.copy()
        for one in self._acting("after_orders"):
            one.act("after_orders", self.season)
        return self.season.stock

    def after_demand(self, allocate: Callable[[Array, Array], tuple[Array, Array]]) -> tuple[Array, Array]:
        """Own and effective demand, (n, size). A customer spills over only if moved stock fails her too."""
        season = self.season
        demand = season.demand.reshape(self._drawn_shape)
        season.own_demand, season.effective_demand = allocate(demand, season.stock)
        season.payments, season.supplier_payment = np.zeros(season.stock.shape), np.zeros(season.size)
        for one in self._acting("after_demand"):
            one.act("after_demand", season)
            if not season.market.allocation.follows_stock:
                season.effective_demand = allocate(demand, season.stock)[1]
            if not self._has_supplier and season.supplier_payment.any():
                raise one.fault(season, "made a payment to or from a supplier, but there is none,")
        return season.own_demand, season.effective_demand

    def settle(self, seat: int, prices: Prices, delivered: Array, demand: Array) -> Outcome:
        """Her accounts. She pays for what was `delivered`, and sells what she holds."""
        held = self.season.stock[seat]
        outcome = settle(prices.per_unit, held, demand)
        profit = outcome.profit + prices.cost * (held - delivered) + self.season.payments[seat]
        return prices.booked(
            Outcome(delivered, demand, outcome.sales, outcome.leftover, outcome.shortage, profit)
        )
