"""The tables of a scenario, and the market and the contract that they describe."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import count
from typing import Annotated, Any, Self

from pydantic import Field

from ..agents.policy import Policy
from ..environments.accounts import Prices
from ..environments.allocations.base import Allocation
from ..environments.asks import LEVEL, Ask
from ..environments.contracts import Contract
from ..environments.distributions.named import Constant, NamedDistribution
from ..environments.market import Market, OrderLimits
from ..environments.rules.base import Rule, asks_of
from ..parts.settings import Hint, KeyProblem, Settings
from .changes import Change
from .editing import numbered
from .market_table import MarketTable
from .retailer_table import MOST_RETAILERS, RetailerTable
from .supplier_table import SupplierTable

MOST_SEASONS = 10_000_000
#: A run of more seasons than this is a long run. Each row of its path stands for `COARSE_GRAIN` seasons.
MOST_FINE_SEASONS = 1_000_000
COARSE_GRAIN = 1000
MOST_REPLICATIONS = 100_000_000


@lru_cache(maxsize=64)
def _market(
    allocation: Allocation,
    limits: OrderLimits,
    demands: tuple[NamedDistribution, ...],
    prices: tuple[Prices, ...],
    supply: NamedDistribution,
    names: tuple[str, ...],
) -> Market:
    return Market(allocation.among(demands, names), prices, supply, limits)


class Tables(Settings):
    """What a scenario states. `Scenario` adds the checks that the tables agree with each other."""

    title: Annotated[str, Field(max_length=500)] | None = None
    seasons: Annotated[int, Field(ge=1, le=MOST_SEASONS)] = 50
    replications: Annotated[int, Field(ge=1, le=MOST_REPLICATIONS)] = 1000
    seed: Annotated[int | None, Field(ge=0, lt=2**63), Hint(unstated="random")] = None
    burn_in: Annotated[int, Field(ge=0)] = 0
    """The number of early seasons that are left out of averages."""
    laboratories: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The number of laboratories to which replications are dealt in turn. By default each has its own."""
    market: MarketTable
    retailers: tuple[RetailerTable, ...]
    supplier: SupplierTable | None = None
    changes: tuple[Change, ...] = ()
    """Other values for some keys, each from a given season on."""

    @classmethod
    def _rearrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        retailers = data.get("retailers")
        if isinstance(retailers, Mapping):
            raise KeyProblem("retailers", "must be a list: write [[retailers]], with double brackets")
        if isinstance(retailers, list | tuple):
            if not 1 <= len(retailers) <= MOST_RETAILERS:
                raise KeyProblem(
                    "retailers", f"there must be 1 to {MOST_RETAILERS} retailers, not {len(retailers)}"
                )
            data["retailers"] = [
                {"policy": r} if isinstance(r, Policy) or callable(r) else r for r in retailers
            ]
        return data

    @property
    def grain(self) -> int:
        """How many seasons one row of a run's path stands for."""
        return COARSE_GRAIN if self.seasons > MOST_FINE_SEASONS else 1

    @property
    def seats(self) -> list[RetailerTable]:
        """One entry for each retailer, with every `count` written out."""
        return [retailer for retailer in self.retailers for _ in range(retailer.count)]

    @property
    def names(self) -> list[str]:
        """Each retailer's name: her own or her policy's, numbered where several share it."""
        return numbered([retailer.name or retailer.policy.label for retailer in self.seats])

    @property
    def shared_sequences(self) -> list[int]:
        """The number of each seat's sequence, from 1, under demand_sequence = "shared"."""
        chosen = [retailer.shared_sequence for retailer in self.seats]
        free = (number for number in count(1) if number not in chosen)
        return [number or next(free) for number in chosen]

    def foresees_rules(self, retailer: RetailerTable | None = None) -> bool:
        """Whether a retailer, or without one the supplier, takes the market's rules into account.

        All do if every rule is one that cannot be ignored. Otherwise her own key decides, or else the
        market's.
        """
        own = retailer.foresees_rules if retailer else None
        has_no_choice = len(self.always_foreseen) == len(self.market.rules)
        return bool(
            self.market.rules and (has_no_choice or (self.market.foresees_rules if own is None else own))
        )

    @property
    def always_foreseen(self) -> list[Rule]:
        """The rules that every optimiser takes into account, because they change what she decides."""
        return [rule for rule in self.market.rules if rule.is_always_foreseen(self.build_market())]

    @property
    def asks(self) -> list[Ask]:
        """The decisions that the market's rules ask for, besides the orders."""
        return asks_of(self.market.rules, self.build_market()) if self.market.rules else []

    @property
    def carries_stock(self) -> bool:
        """Whether a rule keeps leftovers for the next season."""
        return any(rule.carries_stock for rule in self.market.rules)

    def further_decisions(self, of: str = "retailers") -> list[str]:
        """The names under which results give what the "retailers", or the "supplier", decide besides."""
        level = [LEVEL] if self.carries_stock and of == "retailers" else []
        return [*level, *(ask.name for ask in self.asks if ask.of == of)]

    def language_models(self) -> list[Any]:
        """The policies that ask a language model: the retailers', and then the supplier's."""
        policies: list[Any] = [policy for table in self.retailers for policy in table.policies]
        policies += [self.supplier.policy] if self.supplier else []
        return [policy for policy in policies if policy.decided_by == "language model"]

    def prices_of(self, retailer: RetailerTable) -> Prices:
        """Her own prices, with the market's for those that she does not state."""
        prices = {}
        for key in ("price", "cost", "salvage", "shortage_penalty"):
            own = getattr(retailer, key)
            prices[key] = float(getattr(self.market, key) if own is None else own)
        return Prices(**prices)

    def build_market(self) -> Market:
        """The rules of the game, as the solver and the model use them."""
        seats, table = self.seats, self.market
        demands = tuple(retailer.demand or table.demand for retailer in seats)
        names = tuple(self.names) if table.sharing.uses_names else ()
        supply = self.supplier.yield_rate if self.supplier else Constant(value=1)
        return _market(
            table.sharing, table.limits(), demands, tuple(map(self.prices_of, seats)), supply, names
        )

    def build_contract(self) -> Contract | None:
        return self.supplier.build_contract(self.market.cost) if self.supplier else None

    def stretches(self) -> list[tuple[int, Self]]:
        """The first season of each stretch between changes, and the tables that then hold."""
        return [(1, self)]
