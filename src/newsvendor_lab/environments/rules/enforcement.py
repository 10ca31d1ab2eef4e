"""A rule as a stage of the season, held to what a rule may do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import shortcuts
from ...errors import PolicyError, guarded
from ..arrays import Array
from ..season import Season
from .base import Rule, leftovers

#: What a rule may change at each stage.
_CHANGEABLE = {
    "before_orders": ("demand", "price", "cost"),
    "after_orders": ("stock",),
    "before_demand": ("demand", "price", "stock"),
    "after_demand": ("stock", "payments", "supplier_payment"),
}
_QUANTITIES = (
    *("drawn", "demand", "price", "cost", "orders", "stock"),
    *("own_demand", "effective_demand", "payments", "supplier_payment"),
)
_MAY_BE_NEGATIVE = ("payments", "supplier_payment")


@dataclass(frozen=True)
class RuleStage:
    """One stage of one rule: its method called `stage`.

    `position` is the rule's place in the market's list, by which it finds its memory. If the rule moves
    stock, `then` is played after it.
    """

    rule: Rule
    position: int
    stage: str
    then: Callable[[Season], None] | None = None

    def __call__(self, season: Season) -> None:
        season.acting, price, cost = season.carried[self.position], season.price, season.cost
        stock = getattr(season, "stock", None)
        season.carries_stock = season.carries_stock or self.rule.carries_stock
        self._act(season)
        if season.price is not price or season.cost is not cost:
            season.prices = season.market.priced(season.price, season.cost)
        if self.then and season.stock is not stock:
            self.then(season)

    def _act(self, season: Season) -> None:
        """The rule acts on copies of what it may change, and all that it leaves is checked."""
        changeable, decisions = _CHANGEABLE[self.stage], dict(season.decisions)
        before = {name: getattr(season, name) for name in _QUANTITIES if hasattr(season, name)}
        for values in (*before.values(), *decisions.values()):
            values.setflags(write=False)
        for name in changeable:
            setattr(season, name, before[name].copy())
        guarded(f"rule {self.rule.label!r}", season.number, getattr(self.rule, self.stage), season)
        for name in _QUANTITIES:
            if name in changeable:
                setattr(season, name, self._admitted(season, name, before[name]))
            elif getattr(season, name, None) is not before.get(name):
                raise self._fault(season, f"set {name}, which cannot change {self.stage.replace('_', ' ')},")
        if any(answers is not decisions.get(name) for name, answers in season.decisions.items()):
            raise self._fault(season, "set a decision, which only a firm can make,")
        for name, given in season.signals.items():
            season.signals[name] = self._checked(season, f"the signal {name!r}", given, season.price.shape)
        if "price" in changeable:
            self._check_prices(season, before)
        if "stock" in changeable:
            self._conserve(season, before)

    def _fault(self, season: Season, what: str) -> PolicyError:
        return PolicyError(f"rule {self.rule.label!r} {what} in season {season.number}")

    def _checked(self, season: Season, name: str, given: Any, shape: tuple[int, ...]) -> Array:
        values = np.asarray(given)
        if values.dtype.kind not in "fiub":
            raise self._fault(season, f"set {name} to {given!r:.60}, which is not a number,")
        if values.shape not in ((), shape[-1:], shape, (shape[0], 1), (1, shape[-1])):
            raise self._fault(season, f"gave {name} the shape {values.shape}, not {shape},")
        if not np.isfinite(values).all():
            raise self._fault(season, f"made {name} {'NaN' if np.isnan(values).any() else 'infinite'}")
        return np.broadcast_to(values, shape).astype(float)

    def _admitted(self, season: Season, name: str, before: Array) -> Array:
        """A quantity as the rule has left it. Only payments may be below zero, beyond rounding."""
        values = self._checked(season, name, getattr(season, name), before.shape)
        if name in _MAY_BE_NEGATIVE:
            return values
        if values.min() < -1e-12 * np.abs(before).max():
            raise self._fault(season, f"made {name} negative ({values.min():g})")
        return np.maximum(values, 0)

    def _check_prices(self, season: Season, before: dict[str, Array]) -> None:
        salvage = np.array([[own.salvage] for own in season.market.prices])
        if season.has_supplier and np.any(season.cost != before["cost"]):
            raise self._fault(season, "changed the cost, though retailers pay the supplier's price,")
        if np.any(season.cost <= salvage) or np.any(season.price <= 0):
            raise self._fault(season, "set a price of zero, or a cost no higher than the salvage value,")

    def _conserve(self, season: Season, before: dict[str, Array]) -> None:
        """A rule may hand out only the stock and the money that it has taken."""
        held, stock = season.acting.held, before["stock"].sum(axis=0)
        self._hand_out(season, "stock", season.stock.sum(axis=0) - stock, stock + held["stock"])
        if "payments" in before:
            paid = np.vstack([season.payments, season.supplier_payment])
            earlier = before["payments"].sum(axis=0) + before["supplier_payment"]
            self._hand_out(season, "money", paid.sum(axis=0) - earlier, np.abs(paid).sum(axis=0))
            if not season.has_supplier and season.supplier_payment.any():
                raise self._fault(season, "made a payment to or from a supplier, but there is none,")
            if self.rule.carries_stock:
                held["stock"] = held["stock"] + leftovers(season).sum(axis=0)

    def _hand_out(self, season: Season, what: str, amount: Array, turnover: Array) -> None:
        """Takes the net `amount` that the rule gave out from what it holds. `turnover` sizes rounding."""
        held = season.acting.held
        left = held[what] - amount
        if np.any(left < -1e-9 * turnover):
            raise self._fault(
                season, f"created {what} from nothing ({-left.min():.6g} more than it had taken)"
            )
        held[what] = np.maximum(left, 0)


class TrustedStage(RuleStage):
    """A shortcut for built-in rules, which change no array in place and are checked by the tests."""

    def _act(self, season: Season) -> None:
        getattr(self.rule, self.stage)(season)
        for name, given in season.signals.items():
            if np.shape(given) != season.price.shape:
                season.signals[name] = np.broadcast_to(np.asarray(given, dtype=float), season.price.shape)


def acting(
    rules: Sequence[Rule], stage: str, then: Callable[[Season], None] | None = None
) -> list[Callable[[Season], None]]:
    """A stage for each of the rules that defines the method of this name, in the order listed.

    After demand, a rule that carries stock comes last, since it keeps what the other rules have left.
    """
    trusts = shortcuts.allowed("trusted rules")
    stages = [
        (TrustedStage if trusts and rule.is_built_in() else RuleStage)(rule, position, stage, then)
        for position, rule in enumerate(rules)
        if rule.acts(stage)
    ]
    if stage == "after_demand":
        stages.sort(key=lambda one: one.rule.carries_stock)
    return [*stages]
