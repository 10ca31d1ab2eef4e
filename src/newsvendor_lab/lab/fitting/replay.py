"""The likelihood. The policies that simulate are shown each subject's real history, round by round.

A column of the replication axis is one subject under one set of parameter values.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, cast

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import softmax

from ...agents.biases.noise import Gaussian, Logit
from ...agents.observation import Feedback, Observation
from ...agents.order_distribution import OrderDistribution
from ...agents.policies.optimizers import Optimizing
from ...agents.policy import Policy, Randomizing
from ...agents.retailer import guarded
from ...environments.accounts import settle
from ...environments.arrays import Array
from ...errors import PolicyError
from ...files.text import quoted
from .models import Model
from .sample import Indices, Panel, Sample

#: Added to every probability, so that an order that a model rules out costs it much, but not everything.
FLOOR = 1e-12
_COLUMNS_AT_ONCE = 8192
#: The lattice points to a unit of a search axis.
_LATTICE = 64


class _NoRandomness:
    """Stands in for the random stream of a policy, whose draws would make the likelihood random."""

    def __getattr__(self, name: str) -> NoReturn:
        raise PolicyError(
            "it draws random numbers, so its likelihood is unknown. To fit it, derive it from "
            "Randomizing and define choices, or leave the randomness to the noise."
        )


def _coarse(model: Model, values: Array) -> Array:
    """Moves the values that the solver needs to the nearest of a few hundred."""
    values = values.copy()
    for k, unknown in enumerate(model.unknowns):
        if unknown.path.endswith("temperature") or not unknown.path.startswith("noise."):
            lattice = unknown.value(np.arange(unknown.box[0], unknown.box[1] + 1e-9, 1 / _LATTICE))
            if unknown.positive:
                lattice = lattice[::4]
            midpoints = (lattice[1:] + lattice[:-1]) / 2
            values[:, k] = lattice[midpoints.searchsorted(values[:, k])]
    return values


def _parts(model: Model, columns: Any, shape: tuple[int, ...] = ()) -> tuple[Policy, list[Any]]:
    """The policy and its noises, with one of `columns` as each unknown. The noises' take this shape."""
    given = {unknown.path: column for unknown, column in zip(model.unknowns, columns, strict=True)}
    noises = list(model.spec.noise)
    for path in [path for path in given if path.startswith("noise.")]:
        _, k, key = path.split(".")
        column = given.pop(path)
        noises[int(k)] = noises[int(k)].replaced({key: column.reshape(shape) if shape else column})
    return model.spec.policy.model_copy(deep=True).replaced(given), noises


def _among_rivals(solved: Callable[[float], Array], temperature: float) -> Array:
    """A quantal response equilibrium's probabilities, from those at four fixed temperatures around it.

    Each equilibrium is slow to find and has an error of its own, which would swamp a derivative. The
    expected utilities behind it change slowly with the temperature, so they are interpolated.
    """
    position = 2 * np.log(temperature)
    nodes = np.floor(position) + np.arange(-1, 3)
    utilities = [t * np.log(np.maximum(solved(t), 1e-300)) for t in np.exp(nodes / 2).tolist()]
    return softmax(BarycentricInterpolator(nodes, utilities, rng=0)(position) / temperature)


def _logit_choice(model: Model, panel: Panel, values: Array, seen: Observation) -> OrderDistribution:
    """The solver's logit choice of an optimiser, which is the same in every round."""
    policy = model.spec.policy
    if type(policy).choice is not Optimizing.choice or (model.needs_rivals and len(seen.market) > 1):  # type: ignore[attr-defined]
        raise PolicyError(f"model {quoted(model.name)}: this policy can be fitted only with gaussian noise")
    rows, which = np.unique(values.reshape(seen.size, -1), axis=0, return_inverse=True)
    if len(panel.mixed_strategies) > 1000:
        panel.mixed_strategies.clear()

    def solved(row: list[float], temperature: float) -> Array:
        hers = cast(Optimizing, _parts(model, row)[0])
        key = (type(hers), repr(dict(hers)), temperature)
        if key not in panel.mixed_strategies:
            maker = replace(hers.decision_maker(), temperature=temperature)
            strategy = seen.solver.choose(seen.seat, maker, seen.contract).strategy
            if strategy is None:
                raise PolicyError(f"model {quoted(model.name)} declines the supplier's offer")
            panel.mixed_strategies[key] = strategy.probabilities
            panel.mixed_strategies["grid"] = strategy.grid, strategy.width
        return panel.mixed_strategies[key]

    found = []
    for row in rows.tolist():
        _, noises = _parts(model, row)
        temperature = noises[0].temperature
        at = partial(solved, row)
        found.append(at(temperature) if len(seen.market) == 1 else _among_rivals(at, temperature))
    grid, width = panel.mixed_strategies["grid"]
    return OrderDistribution.on_grid(grid, width, np.array(found), which.reshape(values.shape[:2]))


def _options(policy: Policy, shape: tuple[int, ...], seen: Observation) -> tuple[Array, Array | None]:
    """The intended orders, of this shape; or several each, with their probabilities, (options, *shape)."""
    if isinstance(policy, Randomizing):
        orders, probabilities = np.broadcast_arrays(*policy.choices(seen))
        return orders.reshape(-1, *shape), probabilities.reshape(-1, *shape)
    order = np.asarray(policy.order(seen), dtype=float)
    if order.shape not in ((), (1,), (seen.size,)):
        raise PolicyError(f"it returned an array of shape {order.shape}; give one order per replication")
    return np.broadcast_to(order, seen.size).reshape(shape), None


def _rivals(panel: Panel, t: int, series: Indices, points: int) -> tuple[Array, Array]:
    known = panel.rivals[:, :, t, series]
    if np.isnan(known[:, :, t + 1 < panel.length[series]]).any():
        raise PolicyError('it looks at rivals; give a group column, and set its needs to {"rivals"}')
    orders, profits = np.repeat(np.nan_to_num(known), points, axis=-1)
    return orders, profits


def _unrepeated(array: Array) -> Array:
    """The array with a length of 1 along each axis over which it is only broadcast."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


class _SteadyOrders:
    """The probability of each real order under a normal error, while the intended orders stay the first.

    A bias or a menu gives the same ones in every round. Series with equal values then share a probability
    for each whole number, which is worked out once.
    """

    def __init__(
        self, panel: Panel, series: Indices, values: Array, orders: Array, noise: Gaussian, seen: Observation
    ) -> None:
        first_with: dict[bytes, int] = {}
        alike = [first_with.setdefault(hers.tobytes(), k) for k, hers in enumerate(values)]
        low, high = (edge[:, series] for edge in panel.cell)
        _, cell = np.unique(low, return_inverse=True)
        pairs = cell.reshape(low.shape) * len(series) + alike
        _, first, position = np.unique(pairs, return_index=True, return_inverse=True)
        self.position = position.reshape(low.shape)
        t, who = np.divmod(first, len(series))
        noise = noise.replaced({"sd": np.broadcast_to(noise.sd, values.shape[:2])[who]})
        noisy = noise.order_distribution(OrderDistribution.certain(orders[..., who, :]), seen)
        self.table = noisy.between(low[t, who, None], high[t, who, None])

    def probabilities(self, t: int) -> Array:
        return self.table.take(self.position[t], axis=-2)


def _rounds(
    model: Model, panel: Panel, series: Indices, values: Array, means: bool
) -> Iterator[tuple[int, Array, Array | None]]:
    """Each round, with the log probabilities of its orders and, if asked, their means, (series, points)."""
    shape, points = values.shape[:2], values.shape[1]
    flat = values.reshape(len(series) * points, -1)
    optimises = isinstance(model.spec.policy, Optimizing)
    if model.coarse and optimises:
        flat = _coarse(model, flat)
    policy, noises = _parts(model, np.ascontiguousarray(flat.T), shape)
    rules, market = panel.scenario.market, panel.solver.game.market
    who = f"model {quoted(model.name)}"
    rng = cast(np.random.Generator, _NoRandomness())
    seen = Observation(market, panel.seat, len(flat), rng, panel.solver, rules.feedback == "sales")
    seen.contract = panel.scenario.build_contract()
    solved = None
    if optimises and isinstance(noises[0], Logit):
        solved = _logit_choice(model, panel, flat.reshape(values.shape), seen)
        noises = noises[1:]
    # The noises see each subject's history once, (series, 1), and broadcast it over her points.
    narrow = replace(seen)
    histories = seen.histories = replace(seen, size=len(series), memory={})
    orders_placed, demands = panel.order[:, series], panel.demand[:, series]
    outcomes = settle(seen.prices, orders_placed * market.supply.mean, demands)
    past = Feedback.of(orders_placed, outcomes, market.prices[seen.seat], seen.censored)
    shown = np.stack([past.order, past.stock, past.sales, past.demand, past.profit], axis=1)
    shown.setflags(write=False)
    lows, highs = (edge[:, series, None] for edge in panel.cell)
    may_be_steady = len(noises) == 1 and type(noises[0]) is Gaussian and solved is None
    first_orders, steady = None, None
    rounds = int(panel.length[series].max())
    for t in range(rounds):
        scored = panel.scored[t, series]
        if scored.any() or rules.standing_orders == 1:
            distribution, weights = solved, None
            if distribution is None:
                orders, weights = guarded(who, seen.season, partial(_options, policy, shape), seen)
                distribution = OrderDistribution.certain(orders)
                if may_be_steady and t == 0:
                    first_orders = _unrepeated(orders).copy()
                may_be_steady = first_orders is not None and np.array_equal(_unrepeated(orders), first_orders)
                if may_be_steady and t > 0 and steady is None:
                    steady = _SteadyOrders(
                        panel, series, flat.reshape(values.shape), orders, noises[0], narrow
                    )
            for noise in noises:
                distribution = noise.order_distribution(distribution, narrow)
            if may_be_steady and steady is not None:
                probability = _mixed(steady.probabilities(t), weights)
            else:
                probability = _mixed(distribution.between(lows[t], highs[t]), weights)
            mean = _mixed(distribution.mean(*panel.bounds), weights) if means else None
            yield t, np.log(np.fmax(probability, 0) + FLOOR) * scored[:, None], mean
        if t + 1 < rounds:
            narrow.feedback, histories.feedback = Feedback(*shown[t, ..., None]), Feedback(*shown[t])
            wide = np.repeat(shown[t], points, axis=-1)
            wide.setflags(write=False)
            rivals = partial(_rivals, panel, t, series, points) if rules.rivals_visible else None
            seen.feedback = Feedback(wide[0], wide[1], wide[2], wide[3], wide[4], rivals)
            seen.season = histories.season = t + 2  # the next one, counted from 1
            guarded(who, t + 1, policy.learn, seen)


def _mixed(values: Array, weights: Array | None) -> Array:
    return values if weights is None else np.einsum("k...,k...->...", weights, values)


def _blocks(model: Model, sample: Sample, subjects: Indices, points: int) -> Iterator[tuple[Panel, Indices]]:
    """The series of these subjects, in blocks that fit the processor's cache."""
    size = max(1, _COLUMNS_AT_ONCE // points // (2 if model.randomises else 1))
    for panel in sample.panels:
        series = np.flatnonzero(np.isin(panel.subject, subjects))
        for start in range(0, len(series), size):
            yield panel, series[start : start + size]


def check_policy(model: Model, sample: Sample) -> None:
    """Replays one subject at the starting values, so that a faulty policy is not taken for a bad fit."""
    values = model.values(np.array([[[unknown.start for unknown in model.unknowns]]]))
    panel = sample.panels[0]
    with np.errstate(all="ignore"):
        for t, _, mean in _rounds(model, panel, np.arange(1), values, means=True):
            if mean is not None and np.isnan(mean).any():
                raise PolicyError(
                    f"model {quoted(model.name)} gave NaN or an infinite order in season {t + 1}"
                )


def log_likelihoods(model: Model, sample: Sample, subjects: Indices, values: Array) -> Array:
    """Each subject's log likelihood at each of her points, (subjects, points).

    `subjects` increase. `values` is (subjects, points, unknowns), or (points, unknowns) for all alike.
    """
    if values.ndim == 2 and values.size:  # folds share points, and a bound gathers those beyond it
        distinct, position = np.unique(values, axis=0, return_inverse=True)
        if len(distinct) < len(values):
            return log_likelihoods(model, sample, subjects, distinct).take(position.ravel(), axis=1)
    values = np.broadcast_to(values, (len(subjects), *values.shape[-2:]))
    total = np.zeros(values.shape[:2])
    with np.errstate(all="ignore"):  # far from the estimate a policy may overflow; NaN counts as impossible
        for panel, series in _blocks(model, sample, subjects, values.shape[1]):
            who = subjects.searchsorted(panel.subject[series])
            total[who] += sum(logs for _, logs, _ in _rounds(model, panel, series, values[who], means=False))
    if sample.tick:
        sample.tick()
    return total


def predictions(model: Model, sample: Sample, subjects: Indices, candidates: Array) -> tuple[Array, Array]:
    """The mean of each order and the log of its probability, by row of the data; NaN for others' rows.

    A subject's parameters are one of `candidates`, (points, unknowns), all equally likely at first and
    then weighed by her earlier rounds in the treatment. Nothing later enters.
    """
    means, log_probabilities = np.full((2, len(sample.data.frame)), np.nan)
    with np.errstate(all="ignore"):
        for panel, series in _blocks(model, sample, subjects, len(candidates)):
            so_far = np.zeros((len(series), len(candidates)))
            values = np.broadcast_to(candidates, (len(series), *candidates.shape))
            for t, logs, mean in _rounds(model, panel, series, values, means=True):
                scored = panel.scored[t, series]
                weights = softmax(so_far, axis=1)
                rows = panel.row[t, series[scored]]
                means[rows] = np.nansum(weights * mean, axis=1)[scored]
                log_probabilities[rows] = np.log((weights * np.exp(logs)).sum(axis=1))[scored]
                so_far += logs
    return means, log_probabilities
