"""Learning from chosen orders: retailers are made to place them, and we watch what they would do next."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...agents.retailer import Retailer
from ...environments.arrays import Array, as_numbers
from ...errors import InputError
from ...scenarios.compatibility import MEAN_STEP, PATHS, RUN, require
from ...scenarios.scenario import Scenario, Source, load
from ...simulation.model import NewsvendorModel
from ...simulation.streams import seeded
from ...solving.phases import Phases

#: The seasons for which a start is held, unless another number is asked for.
HELD = 3
#: The seasons and the markets from which a mean step is taken, unless other numbers are asked for.
STEP_SEASONS, STEP_MARKETS = 30, 100
#: The most markets that are played at once, since some policies keep a large table for each.
_MOST_MARKETS = 2000


def _checked(plan: Scenario, given: ArrayLike, name: str, **counts: int) -> Array:
    """The profiles of orders that the argument `name` gives, (profiles, n)."""
    orders, n = as_numbers(given), len(plan.seats)
    if orders.shape[1:] != (n,) or not len(orders) or not np.all(np.isfinite(orders) & (orders >= 0)):
        raise InputError(
            f"{name} must be a list of lists, each with {n} orders that are finite and not negative"
        )
    for key, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{key} must be a whole number from 1, not {count!r}")
    return orders


def _holding(placed: Array, seasons: int, wishes: Array) -> type[Retailer]:
    """A retailer for whom the orders `placed`, (n, size), are placed in the first `seasons`.

    Her policy decides and learns as ever. The order that it last wished for goes into `wishes`, (n, size).
    """

    class HeldRetailer(Retailer):
        def decide(self) -> None:
            super().decide()
            wishes[self.seat] = self.order
            if self.model.season <= seasons:
                self.order, self.declined = placed[self.seat], False

    return HeldRetailer


def learning_paths(scenario: Source, starts: ArrayLike, *, held: int = HELD, markets: int = 1) -> Array:
    """Simulated orders from chosen starts, as an array (starts, markets, seasons, n).

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param starts: (starts, n), with an order for each of the n retailers.
    :param held: the number of seasons in which everybody places her starting order. She learns from them as
        from any other.
    :param markets: the number of markets for each start. In a cohort, each is the mean over one cohort.

    A rational retailer returns to 75 as soon as she may:

    >>> alone = {"market": market, "retailers": [{"policy": "rational"}], "seasons": 4}
    >>> nv.plots.learning_paths(alone, [[20]], held=2).ravel().round(1)
    array([20., 20., 75., 75.])
    """
    plan = load(scenario)
    require(RUN, seeded(plan))
    require(PATHS, plan)
    orders = _checked(plan, starts, "starts", held=held, markets=markets)
    n, cohort = len(plan.seats), plan.market.cohort
    placed = np.repeat(orders, markets * cohort, axis=0).T
    retailer = _holding(placed, held, np.zeros(placed.shape))
    model = NewsvendorModel(plan, len(orders) * markets, collect=False, retailer_class=retailer)
    paths = np.empty((len(orders), markets, plan.seasons, n))
    try:
        for season in range(plan.seasons):
            model.step()
            paths[:, :, season] = model.orders.T.reshape(len(orders), markets, cohort, -1).mean(axis=2)
    finally:
        model.discard()
    return paths


def _mean_gaps(phases: Phases, orders: Array, markets: int, block: int, counted: range) -> Array:
    """The mean of wished order − held order over the `counted` seasons, (profiles, n), in one model."""
    placed = np.repeat(orders, markets * phases.scenario.market.cohort, axis=0).T
    wishes, total = np.zeros(placed.shape), np.zeros(placed.shape)
    model = NewsvendorModel(
        phases,
        len(orders) * markets,
        block=block,
        first_replication=block * max(markets, _MOST_MARKETS),
        collect=False,
        retailer_class=_holding(placed, counted[-1], wishes),
    )
    try:
        for season in range(1, counted[-1] + 1):
            model.step()
            if season in counted:
                total += wishes - model.orders
    finally:
        model.discard()
    return total.T.reshape(len(orders), -1, len(placed)).mean(axis=1) / len(counted)


def mean_step(
    scenario: Source, orders: ArrayLike, *, held: int = STEP_SEASONS, markets: int = STEP_MARKETS
) -> Array:
    """The simulated mean change that each retailer would make to her order, (profiles, n), for any policy.

        step = mean of (the order that her policy asks for − the order that she is held to)

    Everybody is held to a profile of orders, and learns from it. The mean is over the markets, and over the
    last two thirds of the seasons for which it is held. Those are counted from the last change or
    automation, and end with the scenario's last season at the latest.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param orders: (profiles, n), with an order for each of the n retailers.
    :param held: the number of seasons for which a profile is held.
    :param markets: the number of markets for each profile, rounded up to whole cohorts.

    A chaser closes 30% of the gap to mean demand, which is 50:

    >>> chaser = {"market": market, "retailers": [{"policy": "chasing", "rate": 0.3}], "seed": 1}
    >>> nv.plots.mean_step(chaser, [[20], [90]], markets=1000).round()
    array([[  9.],
           [-12.]])
    """
    plan = seeded(load(scenario))
    require(MEAN_STEP, plan)
    profiles = _checked(plan, orders, "orders", held=held, markets=markets)
    phases, cohorts = Phases.of(plan), math.ceil(markets / plan.market.cohort)
    seasons = range(phases[-1].start, plan.seasons + 1)[:held]
    counted = seasons[len(seasons) // 3 :]
    at_once = max(_MOST_MARKETS // (cohorts * plan.market.cohort), 1)
    blocks = np.split(profiles, range(at_once, len(profiles), at_once))
    return np.vstack([_mean_gaps(phases, some, cohorts, block, counted) for block, some in enumerate(blocks)])
