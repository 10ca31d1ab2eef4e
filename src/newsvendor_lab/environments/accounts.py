"""Settling one retailer's season.

With the stock s and the effective demand R she sells min(s, R). Her profit is

    p min(s, R) + v max(s - R, 0) - g max(R - s, 0) - c s,

where p is her price, v the salvage value, g the shortage penalty and c her unit cost. A contract changes
these four prices, and may add a payment.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..errors import PolicyError
from .arrays import Array, Quantities


@dataclass(frozen=True)
class Prices:
    """The money per unit that a retailer faces.

    These are her retail price p, her unit cost c (under a contract, the wholesale price w), the salvage value
    v of a leftover, and the penalty g for each unit of demand that she cannot meet. A price that differs
    between replications is an array, (size,).
    """

    price: float
    cost: Quantities
    salvage: float = 0.0
    shortage_penalty: float = 0.0

    def picked(self, index: Any) -> "Prices":
        """The prices of some replications. `index` is applied to each price that is an array."""
        arrays: dict[str, Any] = {
            key: value[index] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays) if arrays else self

    @property
    def underage(self) -> Quantities:
        """What a unit too few costs: p - c + g."""
        return self.price - self.cost + self.shortage_penalty

    @property
    def overage(self) -> Quantities:
        """What a unit too many costs: c - v."""
        return self.cost - self.salvage

    # A contract may add a payment to the prices per unit, such as a fee. `ContractPrices` then redefines the
    # members below. Here they describe a market without a contract, so that callers need not ask.

    @property
    def terms(self) -> Any:
        """The `Contract` from which these prices follow, if any."""
        return None

    @property
    def has_extra_payment(self) -> bool:
        return False

    @property
    def per_unit(self) -> "Prices":
        """The prices without any extra payment."""
        return self

    @property
    def lump_sum(self) -> Quantities | None:
        """The extra payment if it is a fixed sum, or None if it depends on how the season turns out."""
        return 0.0

    @property
    def kinks(self) -> list[Quantities]:
        """The units of stock or sales at which the extra payment may bend or jump."""
        return []

    def booked(self, amounts: "Outcome", payment: Quantities | None = None) -> "Outcome":
        """The outcome once the contract's extra payment has been taken from her profit.

        `amounts` is her outcome at the prices per unit. The contract works out the `payment`, unless it is
        given.
        """
        return amounts


@dataclass(frozen=True)
class Outcome:
    """A retailer's season, or its expectation. `demand` is effective demand: own plus spilled in.

    The fields are arrays of one shape, such as (replications,) in a run or (orders, states) in the solver.

    >>> outcome = nv.expected_outcome({"market": market, "retailers": [{"policy": "rational"}]}, [50])
    >>> outcome.sales.round(1), outcome.leftover.round(1), outcome.profit.round(1)
    (array([37.5]), array([12.5]), array([250.]))
    """

    stock: Array
    demand: Array
    sales: Array
    leftover: Array
    shortage: Array
    profit: Array

    @property
    def prices(self) -> Prices:
        """Her `price`, `cost`, `salvage` and `shortage_penalty` per unit, under any contract."""
        raise PolicyError("this outcome has no prices: it is the supplier's, or a market rule sets them")

    def at(self, prices: Prices) -> "Outcome":
        """The same amounts, with the `prices` at which they came about, for a preference that reads those."""
        return PricedOutcome.holding(self, prices)

    @property
    def contract(self) -> Any:
        """The `Contract`, with terms such as `contract.wholesale_price`. None without a supplier."""
        return None

    @property
    def extra_payment(self) -> Quantities:
        """What she paid the supplier beyond the terms per unit. It is already out of `profit`."""
        return 0.0

    @property
    def supplier_profit(self) -> Array:
        """What the supplier made on her; 0 without one."""
        return np.zeros(np.shape(self.profit))

    @property
    def partner_profit(self) -> Array:
        """Her trading partner's profit: the supplier's, or in his own outcome the retailers' total."""
        return self.supplier_profit

    def rows(self) -> Array:
        """Its amounts as one array, (amounts, ...), in the order of the fields. `remade` undoes this."""
        return np.array(list(vars(self).values()))

    def remade(self, rows: Array, replications: Any = None) -> "Outcome":
        """An outcome of the same kind, from `rows` in the layout of `rows()`.

        It keeps the prices and the contract. If the rows cover only some replications, or list them in
        another order, `replications` is the index that picks their terms.
        """
        return Outcome(*rows)


class PricedOutcome(Outcome):
    """An outcome that knows its prices. They are kept in a slot, so that `vars` gives the amounts alone."""

    __slots__ = ("_prices",)

    _prices: Prices

    @classmethod
    def holding(cls, amounts: Outcome, prices: Prices) -> Self:
        outcome = object.__new__(cls)
        vars(outcome).update(vars(amounts))
        outcome._prices = prices
        return outcome

    @property
    def prices(self) -> Prices:
        return self._prices

    def remade(self, rows: Array, replications: Any = None) -> Outcome:
        return Outcome(*rows).at(self._prices if replications is None else self._prices.picked(replications))


def critical_fractile(underage: Quantities, overage: Quantities) -> Array:
    """The share of seasons in which the best stock covers demand: u / (u + o).

    Here u is the underage cost and o the overage cost. It is 0 where u ≤ 0, since then no sale pays.
    """
    gain = np.maximum(underage, 0)
    return gain / (gain + overage)


def account(
    prices: Prices, stock: Array, demand: Array, sales: Array, payment: Quantities | None = None
) -> Outcome:
    """The outcome of selling `sales` out of `stock`, against `demand`.

        profit = p sales + v (stock − sales) − g (demand − sales) − c stock

    This is linear in the three amounts, so their expected values give the expected outcome. A contract's
    extra payment need not be linear, so its expected value must then be given as `payment`.
    """
    leftover, shortage = stock - sales, demand - sales
    profit = prices.price * sales - prices.cost * stock
    if isinstance(prices.salvage, np.ndarray) or prices.salvage:
        profit = profit + prices.salvage * leftover
    if prices.shortage_penalty:
        profit -= prices.shortage_penalty * shortage
    amounts = PricedOutcome(stock, demand, sales, leftover, shortage, profit)
    amounts._prices = prices  # set here, since `at` would copy the outcome in every season of every run
    return prices.booked(amounts, payment)


def settle(prices: Prices, stock: Array, demand: Array) -> Outcome:
    """The outcome of meeting `demand` from `stock`. The two broadcast against each other."""
    return account(prices, stock, demand, np.minimum(stock, demand))


def before_penalty(profit: Array, lost: Array, shortage_penalty: float) -> Array:
    """Profit as she sees it who does not know of the `lost` sales: the penalty for them is added back."""
    return profit + shortage_penalty * lost if shortage_penalty else profit


def without_lost_sales(outcome: Outcome, lost: Array, shortage_penalty: float) -> Outcome:
    """The outcome as a retailer sees it who does not know of the `lost` sales.

    They are taken out of her demand and her shortage, and the penalty for them is added back to her profit.
    """
    stock, demand, sales, leftover, shortage, profit, *rest = outcome.rows()
    profit = before_penalty(profit, lost, shortage_penalty)
    return outcome.remade(np.array([stock, demand - lost, sales, leftover, shortage - lost, profit, *rest]))


def declined(prices: Prices, demand: Quantities, profit: Array | None = None) -> Outcome:
    """The outcome by which a retailer judges a season in which she turns down the supplier's offer.

    Her profit is −g D, the shortage penalty on all of her `demand` D. Every other amount is zero, so a
    preference such as regret finds no mismatch in it. Under market rules her profit may differ from that, so
    give the `profit` of a season in which she orders nothing.
    """
    profit = np.asarray(0.0 - prices.shortage_penalty * demand if profit is None else profit)
    nothing = np.zeros(profit.shape)
    return prices.booked(Outcome(nothing, nothing, nothing, nothing, nothing, profit).at(prices), 0.0)
