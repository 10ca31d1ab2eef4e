"""Whether what is played is the game that theory solves."""

import numpy as np

from ..environments.arrays import Array, Flags
from ..environments.distributions.base import Distribution
from ..errors import InputError
from .scenario import Scenario

#: A demand is taken for impossible if the chance of one so far out is below this.
_NEGLIGIBLE = 1e-9
_WITHHELD = "so a run withholds theory's sales and profits, its benchmarks and the measures that need them"


def _is_impossible(values: Array, demand: Distribution) -> Flags:
    rounding = 1e-9 * np.maximum(values, demand.mean)
    if demand.atoms is not None:
        return demand.cdf(values + rounding) - demand.cdf(values - rounding) <= 0
    low, high = demand.support
    outside = (values < low - rounding) | (values > high + rounding)
    near = 0.01 * np.ptp(demand.ppf(np.array([0.1, 0.9])))  # a listed demand has been rounded
    far_out = (demand.cdf(values + near) < _NEGLIGIBLE) | (demand.cdf(values - near) > 1 - _NEGLIGIBLE)
    return outside | far_out


def impossible_sequence(scenario: Scenario) -> str | None:
    """A note if the listed demands could not have come from the stated distribution."""
    sequence = scenario.market.demand_sequence
    if not isinstance(sequence, tuple):
        return None
    by_season = np.array(sequence[: scenario.seasons], dtype=float).reshape(scenario.seasons, -1)
    by_seat = np.broadcast_to(by_season, (scenario.seasons, len(scenario.seats))).T
    for seat, values in enumerate(by_seat):
        impossible = np.zeros(scenario.seasons, dtype=bool)
        for start, stretch in scenario.stretches():
            demand = stretch.build_market().allocation.source(seat)
            impossible[start - 1 :] = _is_impossible(values[start - 1 :], demand)
        seasons = np.flatnonzero(impossible)
        if len(seasons):
            return (
                "The demand_sequence is impossible, or nearly so, under the stated demand: it has "
                f"{values[seasons[0]]:g} in season {seasons[0] + 1}. "
                f"Theory rests on the stated demand, {_WITHHELD}."
            )
    return None


def uneven_mixing(scenario: Scenario, orders: Array | None = None) -> str | None:
    """A note if subjects who differ, or whose equilibrium `orders` do, are mixed across seats."""
    if not scenario.market.mixes_seats:
        return None
    kinds = [table.to_dict() | {"name": None, "count": None} for table in scenario.retailers]
    orders_differ = orders is not None and not np.allclose(orders, orders[0], rtol=1e-6, equal_nan=True)
    if all(kind == kinds[0] for kind in kinds) and not orders_differ:
        return None
    return (
        "Theory, and every firm that optimises, takes each market to hold one retailer of each seat. "
        f'Under rematch = "across_seats" the markets differ, {_WITHHELD}.'
    )


def unmodelled_rules(scenario: Scenario) -> str | None:
    """A note if the market has rules, which theory does not model."""
    kinds = dict.fromkeys(repr(rule.label) for rule in scenario.market.rules)
    if not kinds:
        return None
    return (
        f"Theory does not model the {'rule' if len(kinds) == 1 else 'rules'} {', '.join(kinds)}, so it has "
        "no equilibrium for this market. A firm that optimises acts as in the market without rules, "
        "but a retailer does see this season's prices."
    )


def why_no_theory(scenario: Scenario, orders: Array | None = None) -> list[str]:
    """The reasons why a run cannot be set against its theory, if any."""
    reasons = unmodelled_rules(scenario), impossible_sequence(scenario), uneven_mixing(scenario, orders)
    return list(filter(None, reasons))


def refuse_dynamics(scenario: Scenario, purpose: str, *, rules: bool = True) -> None:
    """Refuses changes, and `rules`, for a `purpose` that takes the market to stand still."""
    for key, given in {"changes": scenario.changes, "market.rules": rules and scenario.market.rules}.items():
        if given:
            raise InputError(
                f"{key} cannot be used in {purpose}, which takes the market as it is stated; remove it"
            )
