"""What a finished game says about the person who played it.

Her bias is her order less the optimum, averaged over her decisions. The optimum has the highest expected
profit at that season's terms and rivals' orders. The automated orderer takes her seat on the same draws of
demand. It is aware of rivals if they are visible, and they and the supplier may treat it differently.
"""

from dataclasses import dataclass

import numpy as np

from ..analysis import measures
from ..analysis.responses import best_response, expected_outcome, with_policies
from ..environments.arrays import Array
from ..simulation.run import run
from .game import Game

Estimate = tuple[float, float, float]
_STRETCHES = 5


@dataclass(frozen=True)
class Debrief:
    """Arrays are (seasons,). An estimate is a value and the ends of its 95% interval, NaN if undefined."""

    orders: Array
    #: The order with the highest expected profit, given the season's terms and the rivals' orders.
    optimum: Array
    demand: Array
    profits: Array
    #: What an unbiased ordering system earns in her seat on the same draws of demand.
    automated_profits: Array
    #: Expected profit per season of her orders, and of the optimal ones.
    expected_profit: float
    best_expected_profit: float
    #: The order that meets mean demand.
    centre: float
    #: Her order less the optimum, over the seasons in which she decided.
    bias: Estimate
    pull_to_centre: Estimate


def stretch_interval(values: Array) -> Estimate:
    """The mean of a series, with an interval from the means of its stretches, as neighbours are alike."""
    stretches = np.array([part.mean() for part in np.array_split(values, min(_STRETCHES, len(values)))])
    middle, _, high = measures.mean_interval(stretches)
    mean = float(values.mean())
    return mean, mean - (high - middle), mean + (high - middle)


def _against_optimum(game: Game) -> Array:
    """Each season's optimum and the expected profits of her order and of it, (3, seasons).

    They are NaN in a season without an offer.
    """
    found, seat = np.full((3, len(game.seasons)), np.nan), game.seat
    for contract in dict.fromkeys(season.contract for season in game.seasons):
        if contract is None and game.scenario.supplier:
            continue
        when = [t for t, season in enumerate(game.seasons) if season.contract == contract]
        scenario = game.at_terms(contract)
        played = np.array([game.seasons[t].orders for t in when])
        best = played.copy()
        best[:, seat] = 0
        distinct, position = np.unique(best, axis=0, return_inverse=True)
        best[:, seat] = found[0, when] = best_response(scenario, seat, distinct)[position.ravel()]
        found[1:, when] = expected_outcome(scenario, np.stack([played, best])).profit[..., seat]
    return found


def _automated_profits(game: Game) -> Array:
    reasoning = "aware" if game.scenario.market.rivals_visible else "naive"
    automated = with_policies(game.scenario, {game.seat: {"policy": "automated", "reasoning": reasoning}})
    return run(automated).paths("profit")[0, 0, :, game.seat]


def debrief(game: Game) -> Debrief:
    optimum, expected, best = _against_optimum(game)
    orders = np.array([season.orders[game.seat] for season in game.seasons])
    decided, seen = np.array([season.decided for season in game.seasons]), game.seen
    gaps = np.where(np.isclose(orders, optimum, rtol=1e-7, atol=0), 0, orders - optimum)  # the solver rounds
    bias, target = stretch_interval(gaps[decided]), float(optimum[decided].mean())
    centre = seen.mean_demand / seen.market.supply.mean
    pull, *ends = measures.pull_to_centre(target + np.array(bias), target, centre).tolist()
    return Debrief(
        orders,
        optimum,
        np.array([season.demand for season in game.seasons]),
        np.array([season.profit for season in game.seasons]),
        _automated_profits(game),
        float(np.nanmean(expected)),
        float(np.nanmean(best)),
        centre,
        bias,
        (pull, min(ends), max(ends)),
    )
