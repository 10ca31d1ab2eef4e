"""What the first best earns in the seasons of a run. Efficiency and lost profit are measured against it."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...environments.arrays import Array
from ...environments.stages import Stages
from ...scenarios.compatibility import EFFICIENCY, withheld
from ...simulation.chance import Chance
from ...simulation.streams import block_size
from ...solving.phases import Phases


def withheld_planner(phases: Phases) -> list[str]:
    """The reasons, if any, why a run's profit cannot be set against the first best's."""
    return phases.withheld_by_season or withheld(EFFICIENCY, phases.scenario, phases.circumstances)


def _block_profits(phases: Phases, block: int, size: int) -> Array:
    """The planner's profit by season, (seasons,), summed over `size` markets with the draws of a `block`."""
    chance, profits = Chance(phases.scenario, block, size), []
    for phase in phases:
        market, his, best = phase.game.market, phase.scenario.supplier, phase.equilibrium.first_best
        if his and his.own_salvage is not None:  # each leftover goes to whoever salvages it for more
            prices = (replace(own, salvage=max(own.salvage, his.own_salvage)) for own in market.prices)
            market = replace(market, prices=tuple(prices))
        stages = Stages.on_copies(phase.scenario.market.rules, market)
        orders = np.repeat(best.orders[:, None], size, axis=1)
        decisions = {name: values[:, None] for name, values in best.decisions.items()}
        chance.use(market)
        for number in range(phase.start, phase.end + 1):
            season = chance.season(number)
            stages.open(season)
            stages.stand(season, orders, decisions)
            stages.close(season)
            profits.append(sum((hers.profit for hers in season.outcomes), season.supplier_payment).sum())
    return np.array(profits)


def _on_sequence(phases: Phases) -> Array:
    """The planner's mean profit by season, (seasons,), on the very demands and yields that the run met."""
    scenario = phases.scenario
    if not (scenario.market.rules or any(phase.game.market.has_yield for phase in phases)):
        return _block_profits(phases, 0, 1)  # all markets are then the same
    markets, per_block = np.multiply([scenario.replications, block_size(scenario)], scenario.market.cohort)
    sizes = np.diff([*range(0, markets, per_block), markets]).tolist()
    return sum(_block_profits(phases, block, size) for block, size in enumerate(sizes)) / markets


def planner_by_season(phases: Phases) -> Array:
    """The first best's profit, (seasons,): expected, or else what it earns on the run's demand sequence."""
    if phases.scenario.market.demand_sequence:
        return phases[-1].once("planner on the sequence", partial(_on_sequence, phases))
    profits = [phase.equilibrium.first_best.total_profit for phase in phases]
    return np.repeat(profits, [phase.end + 1 - phase.start for phase in phases])


def planner_profit(phases: Phases) -> float:
    """The mean of `planner_by_season` after the burn-in, or NaN if it is withheld."""
    if withheld_planner(phases):
        return np.nan
    if phases.scenario.market.demand_sequence:
        return float(planner_by_season(phases)[phases.scenario.burn_in :].mean())
    return sum(share * phase.equilibrium.first_best.total_profit for share, phase in phases.averaged())
