"""The Mesa model. One `step` plays a season in many independent markets at once."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mesa
import numpy as np

from ..agents.observation import Observation
from ..agents.retailer import Orderer, Retailer
from ..agents.supplier import Supplier
from ..agents.supplier_policies import SupplierObservation
from ..environments.accounts import Outcome, settle
from ..environments.arrays import Array, Quantities
from ..environments.contracts import Contract
from ..scenarios.phases import Setup
from ..scenarios.retailer_table import RetailerTable
from ..scenarios.scenario import Scenario, load
from ..theory.stackelberg import price_range
from .collector import data_collector
from .feedback import MarketResults
from .streams import Purpose, seeded, stream


class NewsvendorModel(mesa.Model):  # type: ignore[misc]
    """Plays `replications` of a scenario side by side. With one, it is an ordinary Mesa model.

    After each step, `orders` and `own_demand` hold the season's values by subject, (n, size), and each
    retailer has her `outcome`. `size` is replications x cohort. The `datacollector` records each agent's
    values: numbers for one market, arrays for several.
    """

    def __init__(
        self,
        scenario: Setup | Scenario | Mapping[str, Any] | str | Path,
        replications: int = 1,
        *,
        block: int = 0,
        collect: bool = True,
    ) -> None:
        self.setup = scenario if isinstance(scenario, Setup) else Setup(seeded(load(scenario)))
        plan = self.setup.scenario
        assert plan.seed is not None
        self._stream = partial(stream, plan.seed, block)
        super().__init__(rng=int(self._stream(Purpose.MESA).integers(2**32)))
        self.market, self.season = self.setup.market, 0
        self.replications, self.size = replications, replications * plan.market.cohort
        self.retailers = [
            self._retailer(seat, *pair) for seat, pair in enumerate(zip(plan.names, plan.seats, strict=True))
        ]
        self.supplier: Supplier | None = None
        if plan.supplier and (contract := plan.build_contract()):
            prices = price_range(self.setup.phases[0].game, contract)
            seen = SupplierObservation(self.size, self._stream(Purpose.SUPPLIER), contract, prices)
            self.supplier = Supplier(self, plan.supplier.policy.model_copy(deep=True), seen)
        self.orders = self.own_demand = np.zeros((len(self.market), self.size))
        #: The market that each subject of each seat is in, (n, size), or None without rematching.
        self.matching: Any = None
        shared = plan.market.demand_sequence is not None
        self._demand = stream(plan.seed, 0 if shared else block, Purpose.DEMAND)
        self._supply, self._matching = self._stream(Purpose.YIELD), self._stream(Purpose.MATCHING)
        self.datacollector = data_collector() if collect else None

    def _retailer(self, seat: int, name: str, spec: RetailerTable) -> Retailer:
        rng = self._stream(Purpose.POPULATION, seat)
        drawn = {
            path: spec.population[path].quantile(rng.random(self.size)) for path in sorted(spec.population)
        }

        def under(prefix: str) -> dict[str, Array]:
            return {
                path.removeprefix(prefix): drawn.pop(path) for path in list(drawn) if path.startswith(prefix)
            }

        def orderer(policy: Any, prefix: str, purpose: Purpose) -> Orderer:
            censored = self.setup.scenario.market.feedback == "sales"
            solver = self.setup.phases[0].solver
            seen = Observation(self.market, seat, self.size, self._stream(purpose, seat), solver, censored)
            who = f"policy {policy.label!r} of retailer {name!r}"
            return Orderer(policy.model_copy(deep=True).replaced(under(prefix)), seen, who)

        noise = tuple(source.replaced(under(f"noise.{k}.")) for k, source in enumerate(spec.noise))
        system = orderer(spec.system, "automate_to.", Purpose.SYSTEM) if spec.system else None
        manager = replace(orderer(spec.policy, "", Purpose.MANAGER), noise=noise)
        return Retailer(self, name, manager, system, spec.system_start, spec.system_weight)

    def step(self) -> None:
        """One season: terms, orders, yield, demand, accounts, feedback."""
        self.open_season()
        self.close_season()

    def open_season(self) -> None:
        """Rivals are matched and the supplier's terms are made known, unless orders still stand."""
        self.season += 1
        if not self._ordering:
            return
        phase = self.setup.phase(self.season)
        if self.setup.scenario.market.cohort > 1:
            self._rematch()
        if self.supplier:
            self.supplier.decide(phase.offer, self.market.prices)
        for retailer in self.retailers:
            retailer.brief(phase.solver, self._offer_to(retailer))

    def close_season(self) -> None:
        """Retailers order at the same time, and the season is played out."""
        if self._ordering:
            self._take_orders()
        orders = self._by_market(self.orders)
        stock = self._deliver(orders)
        own_demand, demand = self.market.allocation.allocate(self._draw_demand(), stock)
        outcomes = self._settle(orders, stock, demand)
        self.own_demand = self._by_subject(own_demand)
        self._give_feedback(orders, outcomes)
        self.running = self.season < self.setup.scenario.seasons
        if self.datacollector:
            self.datacollector.collect(self)

    @property
    def contract(self) -> Contract | None:
        """The terms in force; None without a supplier, or while he makes no offer."""
        return self.supplier.contract if self.supplier else None

    @property
    def wholesale_price(self) -> Quantities:
        """This season's price in each market; NaN without an offer."""
        return self.contract.wholesale_price if self.contract else np.nan

    @property
    def supplier_profit(self) -> Quantities:
        return self.supplier.profit if self.supplier else 0.0

    def in_her_market(self, retailer: Retailer, by_market: Quantities) -> Quantities:
        """For each subject in a retailer's seat, the value of the market that she is in."""
        if self.matching is None or not isinstance(by_market, np.ndarray):
            return by_market
        return by_market[self.matching[retailer.seat]]

    def market_number(self, retailer: Retailer) -> Any:
        """For each subject in a retailer's seat, her market within the cohort, from 1."""
        return self.matching[retailer.seat] % self.setup.scenario.market.cohort + 1

    def _offer_to(self, retailer: Retailer) -> Contract | None:
        if self.contract is None or self.matching is None:
            return self.contract
        return self.contract.at_price(self.in_her_market(retailer, self.contract.wholesale_price))

    def _take_orders(self) -> None:
        for retailer in self.retailers:
            if self.supplier and self.contract is None:
                retailer.go_without()
            else:
                retailer.decide()
        self.orders = np.array([retailer.order for retailer in self.retailers])

    def _deliver(self, orders: Array) -> Array:
        """The stock that arrives, (n, size). The retailers of a market share one yield."""
        supply = self.market.supply
        return orders if supply.support == (1, 1) else orders * supply.draw(self._supply, self.size)

    def _settle(self, orders: Array, stock: Array, demand: Array) -> list[Outcome]:
        """Each retailer's accounts, by market. The supplier then settles his."""
        prices = self.market.faced(self.contract)
        outcomes = [settle(*hers) for hers in zip(prices, stock, demand, strict=True)]
        if self.supplier:
            refusals = np.array(
                [np.broadcast_to(retailer.declined, self.size) for retailer in self.retailers]
            )
            self.supplier.settle(self.market.prices, outcomes, orders.copy(), self._by_market(refusals))
        return outcomes

    def discard(self) -> None:
        """Frees the model's arrays now. It cannot be used afterwards.

        A model and its agents refer to each other, and Mesa 3.3 keeps every model that ever had an agent.
        """
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        for agent in self.agents:
            vars(agent).clear()
        self.__dict__ = {}

    @property
    def _ordering(self) -> bool:
        return (self.season - 1) % self.setup.scenario.market.standing_orders == 0

    def _rematch(self) -> None:
        cohorts = np.arange(self.size).reshape(self.replications, -1)
        others = [self._matching.permuted(cohorts, axis=1) for _ in self.retailers[1:]]
        self.matching = np.array([cohorts, *others]).reshape(len(self.retailers), self.size)

    def _by_market(self, by_subject: Any) -> Any:
        if self.matching is None:
            return by_subject
        moved = np.empty_like(by_subject)
        np.put_along_axis(moved, self.matching, by_subject, axis=1)
        return moved

    def _by_subject(self, by_market: Array) -> Array:
        return by_market if self.matching is None else np.take_along_axis(by_market, self.matching, axis=1)

    def _draw_demand(self) -> Array:
        allocation, sequence = self.market.allocation, self.setup.scenario.market.demand_sequence
        if sequence is None:
            return allocation.draw(self._demand, self.size)
        given = None
        if sequence != "shared":
            given = np.atleast_1d(np.array(sequence[self.season - 1], dtype=float))
        return np.repeat(allocation.draw(self._demand, 1, given), self.size, axis=-1)

    def _give_feedback(self, orders: Array, outcomes: list[Outcome]) -> None:
        table = self.setup.scenario.market
        results = MarketResults(
            orders, outcomes, self.market.prices, table.feedback == "sales", self.matching
        )
        for retailer in self.retailers:
            rivals = partial(results.of_rivals, retailer.seat) if table.rivals_visible else None
            retailer.learn(results.own(retailer.seat), rivals)
