"""The [market] table of a scenario."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from ..environments.allocations import Allocation
from ..environments.distributions.named import NamedDistribution, Random
from ..environments.links import Matrix
from ..environments.market import OrderLimits
from ..environments.rules.base import Rule
from ..parts.messages import located
from ..parts.settings import (
    Hint,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Settings,
    refuse_unknown,
    supplied,
)


def _sequence(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.strip().lower() == "shared"):
        return value and "shared"
    if not isinstance(value, list | tuple) or not value:
        raise ValueError('must be a list with one demand for each season, or "shared"')
    kind = (
        tuple[tuple[NonNegative, ...], ...] if isinstance(value[0], list | tuple) else tuple[NonNegative, ...]
    )
    return TypeAdapter(kind, config={"allow_inf_nan": False}).validate_python(value)


def _rules(given: Any) -> Any:
    rules = []
    for k, entry in enumerate(given if isinstance(given, list | tuple) else [given]):
        with located(str(k)):
            rules.append(Rule.parse({"kind": entry} if isinstance(entry, type) else entry))
    return rules


def _visibility(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in ("neighbours", "neighbors"):
        return "neighbours"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValueError:
        raise ValueError(f'must be true, false or "neighbours", not {value!r:.60}') from None


def check_demand(demand: NamedDistribution) -> None:
    if not demand.mean > 1e-15:
        raise KeyProblem("demand", "is never above zero")


def _default(key: str) -> Any:
    owner = Allocation.owner_of(key)
    return owner.parameters()[key].default if owner else None


def is_default(key: str, value: Any) -> bool:
    """Whether the key of an allocation has the value that it would have unasked."""
    return value is None or (isinstance(value, int | float | np.number) and value == _default(key))


class MarketTable(Settings):
    """Prices, demand, and the conventions of the laboratory."""

    price: Positive
    """The retail price, p."""
    cost: NonNegative
    """The cost of making a unit, c. Retailers pay it where there is no supplier."""
    demand: Random
    """Each retailer's own demand under spillover; the whole market's otherwise."""
    salvage: Number = 0
    """What a retailer gets for a leftover."""
    shortage_penalty: NonNegative = 0
    """What a retailer pays for each unit of effective demand that she cannot meet."""
    allocation: str = "spillover"
    """How customers reach the retailers. Its own keys stand beside these."""
    feedback: Literal["demand", "sales", "forgone"] = "demand"
    """With "sales", lost sales are unseen. "forgone" adds what other orders would have earned."""
    feedback_every: Annotated[int, Field(ge=1)] = 1
    """Results are held back, and shown together after so many seasons."""
    rules: Annotated[tuple[Rule, ...], BeforeValidator(_rules)] = ()
    """Rules that act from season to season, in the order listed."""
    foresees_rules: Annotated[bool | None, Hint(unstated=False)] = None
    """Whether the firms that optimise take the rules into account. By default they do not."""
    rivals_visible: Annotated[bool | Literal["neighbours"], PlainValidator(_visibility)] = True
    """Whether retailers see their rivals' past orders and profits; with "neighbours", only theirs."""
    whole_orders: bool = False
    order_bounds: tuple[NonNegative, NonNegative] | None = None
    order_menu: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=501)] | None = None
    """The only orders allowed."""
    standing_orders: Annotated[int, Field(ge=1)] = 1
    """The number of seasons for which an order stands."""
    demand_sequence: Annotated[
        Literal["shared"] | tuple[float, ...] | Matrix | None, PlainValidator(_sequence)
    ] = None
    """The demand of each season, the same in all replications; "shared" draws it from the seed."""
    cohort: Annotated[int, Field(ge=1, le=4096)] = 1
    """The number of markets in a replication. Rivals are rematched at random among them."""
    rematch: Literal["within_seats", "across_seats"] = "within_seats"
    """Whether each market of a cohort keeps one retailer of each seat, or anybody may meet anybody."""
    #: The allocation that `allocation` names, with its keys.
    sharing: Allocation = supplied()
    #: Keys of other allocations. They were given their defaults, which does no harm.
    idle_keys: tuple[str, ...] = supplied(())

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        member = Allocation.named(data.get("allocation", "spillover"))
        under = f'under allocation = "{member.label}"'
        keys = {key: data.pop(key) for key in member.field_names() if key in data}
        idle = tuple(key for key in data if key not in cls.field_names() and Allocation.owner_of(key))
        for key in idle:
            if not is_default(key, data.pop(key)):
                raise KeyProblem(key, f"has no meaning {under}")
        refuse_unknown(data, [*cls.field_names(), *member.field_names()])
        for key, parameter in member.parameters().items():
            if parameter.required and keys.get(key) is None:
                raise KeyProblem(key, f"is required {under}")
        if "allocation" in data:
            data["allocation"] = member.label
        return data | {"sharing": member.model_validate(keys), "idle_keys": idle}

    def __getattr__(self, key: str) -> Any:
        """An allocation's key, such as `spillover`, reads like one of the market's."""
        if key.startswith("_") or not Allocation.owner_of(key):
            raise AttributeError(f"the market has no key {key!r}")
        return getattr(self.sharing, key, _default(key))

    def to_dict(self, portable: bool = True) -> dict[str, Any]:
        keys, own = super().to_dict(portable), self.sharing.to_dict(portable)
        member = own.pop("allocation")
        if not self.sharing.is_built_in():
            keys["allocation"] = member
        return keys | own | {key: _default(key) for key in self.idle_keys if _default(key) is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_demand(self.demand)
        if self.order_bounds is not None:
            low, high = self.order_bounds
            if low >= high:
                raise KeyProblem("order_bounds", f"the first ({low:g}) must be below the second ({high:g})")
            if self.whole_orders and (low % 1 or high % 1):
                raise KeyProblem("order_bounds", "must be whole numbers when whole_orders is true")
        if self.order_menu is not None:
            self._check_menu(self.order_menu)
        return self

    def _check_menu(self, menu: tuple[float, ...]) -> None:
        low, high = self.order_bounds or (0, np.inf)
        for order in menu:
            if menu.count(order) > 1:
                raise KeyProblem("order_menu", f"lists {order:g} more than once")
            if self.whole_orders and order % 1:
                raise KeyProblem("order_menu", f"lists {order:g}, but whole_orders is true")
            if not low <= order <= high:
                raise KeyProblem("order_menu", f"lists {order:g}, which is outside order_bounds")

    @property
    def mixes_seats(self) -> bool:
        return self.cohort > 1 and self.rematch == "across_seats"

    @property
    def reacts_every(self) -> int:
        """Every so many seasons, an order is placed just after the last season's results were shown."""
        return math.lcm(self.standing_orders, self.feedback_every)

    def orders_are_due(self, season: int) -> bool:
        """Whether orders are placed in the season of this number, from 1, and do not merely stand."""
        return (season - 1) % self.standing_orders == 0

    def last_shown(self, played: int) -> int:
        """The last season whose results have been shown once so many have been `played`; 0 if none."""
        return played - played % self.feedback_every

    def next_orders(self, season: int) -> int:
        """The first season, from this one on, in which orders are placed."""
        return season + (1 - season) % self.standing_orders

    def limits(self) -> OrderLimits:
        if self.order_menu:
            return OrderLimits.of_menu(self.order_menu)
        return OrderLimits(*(self.order_bounds or (0.0, np.inf)), self.whole_orders)
