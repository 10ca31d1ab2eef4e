"""`seen.best_response`: the best order against the rivals' orders that a policy names."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...environments.arrays import Array, Quantities
from ...errors import PolicyError
from ...theory.players import Player
from ..biases.beliefs import Belief
from ..biases.preferences import Preference
from ..observation import Observation
from .best_response import respond, sources_in_sight
from .forecasts import Forecast


def _by_rival(seen: Observation, given: ArrayLike) -> Array:
    """The rivals' orders as (rivals, size). Where one axis fits both, it runs over the rivals."""
    orders, rivals = np.asarray(given, dtype=float), len(seen.rival_seats)
    if orders.shape == (rivals,):
        orders = orders[:, None]
    if orders.shape not in ((), (seen.size,), (rivals, 1), (rivals, seen.size)):
        raise PolicyError(
            f"seen.best_response takes one order, one for each of {rivals} rivals, or the shape "
            f"{(rivals, seen.size)}, not {orders.shape}"
        )
    if not np.all((orders >= 0) & np.isfinite(orders)):
        raise PolicyError("seen.best_response takes orders that are finite and not negative")
    return np.broadcast_to(orders, (rivals, seen.size))


def asked_response(seen: Observation, given: ArrayLike | None, belief: Any, preference: Any) -> Quantities:
    player = Player(Belief.parse(belief), Preference.parse(preference), "aware")
    sources = seen.solver.game.sources[seen.seat]
    if not sources or (given is None and seen.is_first_season):
        choice = seen.solver.choose(seen.seat, replace(player, reasoning="solo"), seen.contract)
    else:
        orders = _by_rival(seen, seen.last_rival_orders if given is None else given)
        by_seat = dict(zip(seen.rival_seats, orders, strict=True))
        forecasts = {seat: Forecast.even(by_seat[seat][:, None]) for seat in sources_in_sight(seen)}
        choice = respond(replace(seen, memory=seen.memory.setdefault(("asked",), {})), player, forecasts)
    best = np.broadcast_to(choice.order, seen.size).astype(float)
    return best if seen.place is None else float(best[0])
