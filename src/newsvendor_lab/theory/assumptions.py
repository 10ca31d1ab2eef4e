"""Checks that a user's belief or preference is what the solver and the learners assume it to be."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..environments.accounts import Outcome, Prices, settle
from ..environments.arrays import Array
from ..environments.distributions.base import PROBE, Distribution
from ..errors import PolicyError, blamed
from .players import Beliefs, Preferences

Positions = NDArray[np.intp]

_PROBABILITIES = np.array([1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])
_ACROSS_OUTCOMES = (
    "its utility of one outcome changes with the other outcomes in the array, as it does with a mean, "
    "a maximum or a quantile of them. The array is no sample: the solver's outcomes have unequal weights. "
    "Use the built-in preference mean_variance or cvar, or define value(outcome, weights) to rank whole "
    "gambles"
)


def _agree(one: Array, other: Array, size: Array | float = 0.0) -> bool:
    """Whether two results are the same up to the rounding of numbers as large as they are, or as `size`."""
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-9 * np.nan_to_num(size), equal_nan=True))


def _typical(values: Array) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if finite.size else 0.0


def _check_elementwise(evaluate: Callable[[Positions], Array], count: int, name: str, reason: str) -> None:
    """`evaluate` takes positions among `count` cases. Each result must follow from its own case alone."""
    positions = np.arange(count)
    together = evaluate(positions)
    if not _agree(together, evaluate(positions)):
        raise PolicyError(
            f"{name} gave two answers to the same question. It must draw no random numbers and keep no state"
        )
    singles = [positions[[k]] for k in (0, count // 3, count // 2, count - 1)]
    for part in (positions[::-1], positions[: count // 2], positions[count // 2 :], *singles):
        if not _agree(evaluate(part), together[part], _typical(together)):
            raise PolicyError(f"{name} looks across outcomes: {reason}")


def check_belief(belief: Beliefs, demand: Distribution, mean: float, own: bool) -> None:
    """Refuses a belief that is not a fixed function of each demand alone, or that falls as it rises."""
    name = f"belief {belief!r}"
    demands = np.unique(demand.ppf(np.append(PROBE, np.linspace(0.001, 0.999, 999))))

    def distort(positions: Positions) -> Array:
        given = demands[positions]
        with blamed("belief", belief), np.errstate(all="ignore"):
            believed = np.broadcast_to(belief.distort(given, mean, own), given.shape).astype(float)
        if not np.array_equal(given, demands[positions]):
            raise PolicyError(f"{name} changes the array of demands that it is given; return a new one")
        return believed

    reason = (
        "what it makes of one demand changes with the other demands in the array, which are no sample. "
        "For the mean of demand, use the argument `mean`"
    )
    if len(demands) > 1:
        _check_elementwise(distort, len(demands), name, reason)
    believed = np.maximum(distort(np.arange(len(demands))), 0)
    if np.any(believed[1:] < believed[:-1] - 1e-12 * (believed[:-1] + mean)):
        raise PolicyError(f"{name} must not fall as demand rises")


def check_preference(preference: Preferences, demand: Distribution, prices: Prices) -> None:
    """Refuses a preference that looks across outcomes, ignores their weights, or is falsely `linear`."""
    amounts = np.append(demand.ppf(_PROBABILITIES), [0, 2 * demand.mean])
    stocks, demands = np.meshgrid(amounts, amounts, indexing="ij")  # each (gambles, states)
    if preference.pointwise:
        _check_utility(preference, prices, stocks.ravel(), demands.ravel())
    if not preference.averages_utility:
        _check_value(preference, prices, stocks, demands)
    if preference.linear:
        _check_linear(preference, prices, stocks, demands)


def _utility(preference: Preferences, outcome: Outcome) -> Array:
    before = np.array(list(vars(outcome).values()))
    with blamed("preference", preference), np.errstate(all="ignore"):
        utility = np.asarray(preference.utility(outcome), dtype=float)
    if not np.array_equal(before, list(vars(outcome).values())):
        raise PolicyError(
            f"preference {preference!r} changes the outcome that it is given; return a new array"
        )
    if utility.shape != outcome.profit.shape:
        raise PolicyError(
            f"preference {preference!r} must give one utility for each outcome, in the shape of "
            "outcome.profit. To rank whole gambles, as mean_variance and cvar do, define `value`"
        )
    return utility


def _value(preference: Preferences, outcome: Outcome, weights: Array) -> Array:
    with blamed("preference", preference), np.errstate(all="ignore"):
        value = np.asarray(preference.value(outcome, weights), dtype=float)
    if value.shape != outcome.profit.shape[:-1]:
        raise PolicyError(f"preference {preference!r} must give one value for each gamble: sum over axis=-1")
    return value


def _check_utility(preference: Preferences, prices: Prices, stocks: Array, demands: Array) -> None:
    def utility(positions: Positions) -> Array:
        return _utility(preference, settle(prices, stocks[positions], demands[positions]))

    _check_elementwise(utility, len(stocks), f"preference {preference!r}", _ACROSS_OUTCOMES)


def _check_value(preference: Preferences, prices: Prices, stocks: Array, demands: Array) -> None:
    gambles, states = stocks.shape
    weights = np.full(stocks.shape, 1 / states)

    def value(rows: Positions) -> Array:
        return _value(preference, settle(prices, stocks[rows], demands[rows]), weights[rows])

    reason = "its value of one gamble changes with the other gambles in the array. Work along axis=-1 only"
    _check_elementwise(value, gambles, f"preference {preference!r}", reason)
    # The same gambles, with the states in another order and the first three cut in two.
    columns = np.append(np.arange(states)[::-1], [0, 1, 2])
    cut_weights = weights[:, columns] / np.bincount(columns)[columns]
    restated = _value(preference, settle(prices, stocks[:, columns], demands[:, columns]), cut_weights)
    values = value(np.arange(gambles))
    if not _agree(restated, values, _typical(values)):
        raise PolicyError(
            f"preference {preference!r} values a gamble differently when it is listed differently. "
            "Its value must weigh each outcome by `weights`, which are unequal, and come in no order"
        )


def _check_linear(preference: Preferences, prices: Prices, stocks: Array, demands: Array) -> None:
    units = settle(prices, np.array([0.0, 1, 1, 0]), np.array([0.0, 1, 0, 1]))
    none, sold, left, short = _utility(preference, units)
    outcome = settle(prices, stocks, demands)
    gains = (
        (sold - none) * outcome.sales + (left - none) * outcome.leftover + (short - none) * outcome.shortage
    )
    size = (stocks + demands) * np.abs([none, sold, left, short]).max()
    weights = np.full(stocks.shape, 1 / stocks.shape[1])
    is_sum = _agree(_utility(preference, outcome), none + gains, size)
    if not (is_sum and _agree(_value(preference, outcome, weights), none + gains.mean(axis=1), size.max())):
        raise PolicyError(
            f"preference {preference!r} says that it is linear, but its worth is no weighted sum of the "
            "outcome's fields. Remove `linear = True`"
        )
