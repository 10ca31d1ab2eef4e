"""What chance decides in each season of one block of markets: demand and yield."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..environments.arrays import Array
from ..environments.market import Market
from ..environments.season import RuleState, Season
from ..environments.stages import Stages
from ..scenarios.scenario import Scenario
from .shared_demand import SharedDemand
from .streams import Purpose, stream


class Chance:
    """Draws the seasons of a `scenario` in `size` markets. Each purpose has a stream of its own."""

    def __init__(self, scenario: Scenario, block: int, size: int) -> None:
        seed = scenario.seed
        assert seed is not None
        self._scenario, self._seed, self._size = scenario, seed, size
        self._sequence = scenario.market.demand_sequence
        self._demand = stream(seed, block if self._sequence is None else 0, Purpose.DEMAND)
        self._supply = stream(seed, block, Purpose.YIELD)
        self._shared: SharedDemand | None = None
        #: What each rule carries from season to season.
        self.carried = [
            RuleState(stream(seed, block, Purpose.RULE, k), stream(seed, 0, Purpose.SHARED_RULE, k))
            for k in range(len(scenario.market.rules))
        ]

    def use(self, market: Market) -> None:
        """Draws the seasons of this market from now on."""
        self._market = market
        if self._shared:
            self._shared.use(market.allocation)
        elif self._sequence == "shared":
            self._shared = SharedDemand(market.allocation, self._seed, self._scenario.shared_sequences)

    def _draw_demand(self, number: int) -> Array:
        allocation = self._market.allocation
        if self._sequence is None:
            return allocation.draw(self._demand, self._size)
        if self._shared:
            drawn = self._shared.draw()
        else:
            listed = np.array(self._sequence[number - 1], dtype=float, ndmin=1)
            drawn = allocation.draw(self._demand, 1, listed)
        return np.repeat(drawn, self._size, axis=-1)

    def season(self, number: int) -> Season:
        """The next season, with its demand and yield drawn and nothing played."""
        market, drawn = self._market, self._draw_demand(number).reshape(-1, self._size)
        supply = market.supply.draw(self._supply, self._size) if market.has_yield else None
        has_supplier = self._scenario.supplier is not None
        season = Season.drawn_in(market, number, drawn, supply, has_supplier, self.carried)
        season.shared_demand = self._sequence is not None
        return season


def open_seasons(
    scenario: Scenario, block: int, size: int, numbers: Iterable[int]
) -> Iterator[tuple[Stages, Season]]:
    """The seasons with these `numbers`, played up to the firms' decisions, with the stages that close them.

    They need no agents. The `scenario` has a seed and no changes.
    """
    market, chance = scenario.build_market(), Chance(scenario, block, size)
    chance.use(market)
    stages = Stages.on_copies(scenario.market.rules, market)
    for number in numbers:
        season = chance.season(number)
        stages.open(season)
        yield stages, season
