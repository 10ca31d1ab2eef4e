"""The likelihood. The policies that simulate are shown each subject's real history, round by round.

A column of the replication axis is one subject under one set of parameter values.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import softmax

from ...agents.biases.noise import Noise
from ...agents.observation import Feedback, Observation
from ...agents.order_distribution import OrderDistribution
from ...agents.policies.optimising.optimizers import Optimizing
from ...agents.policy import Policy, Randomizing
from ...agents.prediction.asked_response import asked_response
from ...environments.arrays import Array, Flags
from ...errors import PolicyError, guarded
from ...files.text import quoted
from ...scenarios.compatibility import check_fit_options
from ...shortcuts import allowed
from ...theory.responses.logit import grid_utilities
from .models import Model
from .sample import Indices, Panel, Sample

#: Added to every probability, so that an order that a model rules out costs it much, but not everything.
FLOOR = 1e-12
#: To bound the memory, a replay takes at most so many columns, and so many of their orders.
_COLUMNS_AT_ONCE, _ORDERS_AT_ONCE = 16_384, 250_000
_MOST_NOTES = 8
_ALL = slice(None)
#: The lattice points to a unit of a search axis.
_LATTICE = 64
#: Turns the values of some series of a panel, (series, points, any), into those of the model's unknowns.
Selection = Callable[[Panel, Indices, Array], Array]


class _NoRandomness:
    """Stands in for the random stream of a policy, whose draws would make the likelihood random."""

    def __getattr__(self, name: str) -> NoReturn:
        raise PolicyError(
            "it draws random numbers, so its likelihood is unknown. To fit it, derive it from "
            "Randomizing and define choices, or leave the randomness to the noise."
        )


def _coarse(model: Model, values: Array) -> Array:
    """Rounds the values that the solver needs to a lattice of a few hundred, so that its answers recur.

    Pooled values recur anyway, and stay as they are.
    """
    values = values.copy()
    for k, unknown in enumerate(model.unknowns):
        needs_solver = model.has_logit_noise or not unknown.is_of_noise
        if needs_solver and unknown.pooling != "pooled":
            lattice = unknown.value(np.arange(unknown.box[0], unknown.box[1] + 1e-9, 1 / _LATTICE))
            if unknown.positive:
                lattice = lattice[::4]
            midpoints = (lattice[1:] + lattice[:-1]) / 2
            values[..., k] = lattice[midpoints.searchsorted(values[..., k])]
    return values


def _by_path(model: Model, columns: Any, of_noise: bool) -> dict[str, Any]:
    """The unknowns of the noises, or else those of the policy, by path. Each takes one of `columns`."""
    given = zip(model.unknowns, columns, strict=True)
    return {unknown.path: column for unknown, column in given if unknown.is_of_noise == of_noise}


def _policy(model: Model, columns: Any) -> Policy:
    """The policy, with one of `columns` as each unknown."""
    return model.spec.policy.model_copy(deep=True).replaced(_by_path(model, columns, of_noise=False))


def _noises(model: Model, columns: Any) -> tuple[Noise, ...]:
    """The noises, with one of `columns` as each unknown."""
    return model.spec.replaced(_by_path(model, columns, of_noise=True)).noise


def _among_rivals(utilities_at: Callable[[float], Array], temperature: float) -> Array:
    """A quantal response equilibrium's probabilities, from the utilities at four temperatures around it.

    Each equilibrium is slow to find and has an error of its own, which would swamp a derivative. The
    expected utilities behind it change slowly with the temperature, so they are interpolated. This
    is part of the method and no shortcut: without it the intervals would be wrong.
    """
    position = 2 * np.log(temperature)
    nodes = np.floor(position) + np.arange(-1, 3)
    utilities = [utilities_at(t) for t in np.exp(nodes / 2).tolist()]
    return softmax(BarycentricInterpolator(nodes, utilities, rng=0)(position) / temperature)


def _logit_choice(model: Model, panel: Panel, values: Array, seen: Observation) -> OrderDistribution:
    """The solver's logit choice of an optimiser, which is the same in every round."""
    check_fit_options(
        f"model {quoted(model.name)}: ",
        PolicyError,
        logit=True,
        own_choice=cast(Optimizing, model.spec.policy).alters_choice,
        reactive=model.needs_rivals and len(seen.market) > 1,
    )
    # Where all series have the same values, the first stands for them.
    distinct = values[:1] if (values == values[:1]).all() else values
    columns = distinct.shape[0] * distinct.shape[1]
    rows, which = np.unique(distinct.reshape(columns, -1), axis=0, return_inverse=True)
    if len(panel.mixed_strategies) > 1000 or not allowed("logit utilities"):
        panel.mixed_strategies.clear()

    known, declines = panel.mixed_strategies, f"model {quoted(model.name)} declines the supplier's offer"

    def utilities(hers: Optimizing, temperature: float | None = None) -> Array:
        """Her expected utility of each order. Only among rivals does it depend on the temperature."""
        key, game = (type(hers), repr(dict(hers)), temperature), seen.solver.game
        if key in known:
            return known[key]
        player = replace(hers.as_optimizer(), temperature=temperature)
        if temperature is None:
            problem, orders = game.problem(seen.seat, player, seen.prices), np.zeros(1)
            if seen.contract is not None and not problem.would_accept(orders):
                raise PolicyError(declines)
        else:  # her own strategy covers only her likely orders, so it cannot serve
            decision = seen.solver.decide(seen.seat, player, seen.contract)
            if decision.strategy is None:
                raise PolicyError(declines)
            problem, orders = game.believed_problem(decision, seen.contract), decision.expects.orders
        grid, width, known[key] = grid_utilities(problem, orders, panel.bounds)
        known["grid"] = grid, width
        return known[key]

    found = []
    for row in rows.tolist():
        hers, temperature = cast(Optimizing, _policy(model, row)), _noises(model, row)[0].logit_temperature
        if len(seen.market) == 1:
            found.append(softmax(utilities(hers) / temperature))
        else:
            found.append(_among_rivals(partial(utilities, hers), temperature))
    grid, width = known["grid"]
    return OrderDistribution.on_grid(grid, width, np.array(found), which.reshape(distinct.shape[:2]))


def _options(policy: Randomizing, shape: tuple[int, ...], seen: Observation) -> tuple[Array, Array]:
    """The orders among which she chooses and their probabilities, each (options, *shape)."""
    orders, probabilities = np.broadcast_arrays(*policy.choices(seen))
    return orders.reshape(-1, *shape), probabilities.reshape(-1, *shape)


def _order(policy: Policy, seen: Observation) -> Array:
    order = np.asarray(policy.order(seen), dtype=float)
    if order.shape not in ((), (1,), (seen.size,)):
        raise PolicyError(f"it returned an array of shape {order.shape}; give one order per replication")
    return order


def _rivals(panel: Panel, t: int, series: Indices, points: int) -> tuple[Array, Array]:
    known = panel.rivals[:, :, t, series]
    if np.isnan(known[:, :, t + 1 < panel.length[series]]).any():
        raise PolicyError('it looks at rivals; give a group column, and set its needs to {"rivals"}')
    orders, profits = np.repeat(np.nan_to_num(known), points, axis=-1)
    return orders, profits


def _unrepeated(array: Array) -> Array:
    """The array with a length of 1 along each axis over which it is only broadcast."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


class _Scores(NamedTuple):
    """The log probability of each order of a replay and, if asked for, its mean."""

    #: Both are (rounds, series, points).
    logs: Array
    means: Array | None


class _Replay:
    """Some series of one panel, each under its own `values`, (series, points, unknowns).

    First the policy is led through the rounds. Then the noises turn what it intended into probabilities.
    """

    def __init__(self, model: Model, panel: Panel, series: Indices, values: Array) -> None:
        self.model, self.panel, self.series = model, panel, series
        self.who = f"model {quoted(model.name)}"
        forecasts, unknown_seats = model.spec.policy.predicts_rivals, panel.treatment.has_unknown_seats
        check_fit_options(f"{self.who}: ", forecasts=forecasts, unknown_seats=unknown_seats)
        self.shape = values.shape[:2]
        size = len(series) * values.shape[1]
        if model.optimises and allowed("lattice"):
            values = _coarse(model, values)
        self.values = values
        #: The values by unknown, (unknowns, series, points).
        self.columns = np.ascontiguousarray(values.transpose(2, 0, 1))
        self.policy = _policy(model, self.columns.reshape(len(model.unknowns), size))

        rules, market = panel.scenario.market, panel.market
        rng = cast(np.random.Generator, _NoRandomness())
        self.seen = Observation(market, panel.seat, size, rng, panel.solver, rules.feedback == "sales")
        self.seen.contract, self.seen.responder = panel.treatment.contract, asked_response
        self.seen.sees_rivals = bool(rules.rivals_visible)
        self.seen.shows_forgone, self.seen.feedback_every = rules.feedback == "forgone", rules.feedback_every
        self.first_seen = replace(self.seen)
        self.shown = panel.shown[..., series]
        self.shown.setflags(write=False)

        self.length = int(panel.length[series].max())
        scored = panel.scored[: self.length, series]
        #: The rounds in which the policy is asked for an order.
        self.rounds = np.flatnonzero(scored.any(axis=1) | (rules.standing_orders == 1))
        #: Which of their orders count, (rounds, series), and the ends of their cells, (rounds, series, 1).
        self.scored = scored[self.rounds]
        self.low, self.high = (edge[self.rounds][:, series, None] for edge in panel.cell)

    def scores(self, means: bool) -> _Scores:
        """The scores of all its series."""
        if not len(self.rounds):
            nothing = np.zeros((0, *self.shape))
            return _Scores(nothing, nothing)
        if self.model.randomises:
            return self._of_options(cast(Randomizing, self.policy), means)
        if self.model.optimises and self.model.has_logit_noise:
            order = self._noisy(_logit_choice(self.model, self.panel, self.values, self.seen), _ALL, skip=1)
        else:
            order = self._noisy(OrderDistribution.certain(self._intended()), _ALL)
        probabilities = order.between(self.low, self.high)
        mean = np.broadcast_to(self._mean(order), probabilities.shape) if means else None
        return _Scores(_logs(probabilities, self.scored), mean)

    def _mean(self, order: OrderDistribution) -> Array:
        """The mean of an order once it is kept within the bounds, or moved to the nearest on a menu."""
        limits = self.seen.market.limits
        if not limits.menu:
            return order.mean(*self.panel.bounds)
        return np.sum([q * order.between(*limits.cell(np.full((1, 1, 1), q))) for q in limits.menu], axis=0)

    def _play(self) -> Iterator[int]:
        """Shows the policy each round's feedback, and stops before each of `rounds` with its position."""
        seen, points = self.seen, self.shape[1]
        notes = self._history_notes() if allowed("history notes") else None
        subjects = replace(seen, size=len(self.series), memory={})  # a view with one column for each series
        position = {t: k for k, t in enumerate(self.rounds.tolist())}
        treatment, costs = self.panel.treatment, self.panel.cost[:, self.series]
        intents: list[dict[Any, Any]] = []  # one for each round; an order that stands keeps its own
        for now in range(self.length):
            for t in self._shown_before(now):
                shown = self.shown[:, t]
                wide = shown.repeat(points, axis=-1)
                wide.setflags(write=False)
                seen.feedback = Feedback(wide[0], wide[1], wide[2], wide[3], wide[4])
                if seen.sees_rivals:
                    seen.feedback.rivals = partial(_rivals, self.panel, t - 1, self.series, points)
                if treatment.price_varies:
                    subjects.contract = treatment.terms_at(costs[t - 1])
                    seen.contract = treatment.terms_at(costs[t - 1].repeat(points))
                seen.season = subjects.season = t + 1
                seen.intent = intents[t - 1]
                if notes is not None and t not in notes:
                    subjects.feedback = Feedback(shown[0], shown[1], shown[2], shown[3], shown[4])
                    notes[t] = guarded(self.who, t, self.policy.from_history, subjects)
                if notes is not None and notes[t] is not None:
                    seen.memory["from history"] = notes[t]
                guarded(self.who, t, self.policy.learn, seen)
            if treatment.price_varies:  # an optimiser's order matters only where it is scored
                at_her_price = treatment.terms_at(costs[now].repeat(points))
                seen.contract = treatment.contract if self.model.optimises else at_her_price
            intents.append({} if now in position or not intents else intents[-1])
            seen.intent = intents[-1]
            if now in position:
                yield position[now]

    def _shown_before(self, now: int) -> Iterator[int]:
        """Yields the rounds, counted from 1, whose results she is shown once `now` rounds have been played.

        That is normally the last round alone. With `feedback_every`, it is several rounds at once, or none.
        """
        seen, last_shown, report = self.seen, self.panel.scenario.market.last_shown, []
        if last_shown(now) < now:
            order = self.shown[0, now].repeat(self.shape[1])
            seen.season, seen.unreported_orders = now + 1, (*seen.unreported_orders, order)
        elif now:
            seen.reported = seen.unreported_orders = ()
            for t in range(last_shown(now - 1) + 1, now + 1):
                yield t
                report.append(cast(Feedback, seen.feedback))
            seen.reported = tuple(report) if len(report) > 1 else ()

    def _history_notes(self) -> dict[Any, Any]:
        """What the policy has worked out from these histories alone, in this replay or an earlier one."""
        notes, key = self.panel.history_notes, (self.model, self.series.tobytes())
        if key not in notes and len(notes) >= _MOST_NOTES:
            del notes[next(iter(notes))]
        return notes.setdefault(key, {})

    def _intended(self) -> Array:
        """The orders before any noise, (rounds, series, points)."""
        intended, ask = np.empty((len(self.rounds), self.seen.size)), partial(_order, self.policy)
        for k in self._play():
            intended[k] = guarded(self.who, self.seen.season, ask, self.seen)
        return intended.reshape(-1, *self.shape)

    def _noisy(self, order: OrderDistribution, rounds: slice, skip: int = 0) -> OrderDistribution:
        """An order's distribution in some rounds after the noises, but for the first `skip` of them."""
        played = self.rounds[rounds]  # she knows her last order, even if its results are held back
        last_shown = list(map(self.panel.scenario.market.last_shown, played))
        results = self.shown[1:, last_shown, :, None]
        feedback = Feedback(self.shown[0, played, :, None], *results)
        seen = replace(self.first_seen, feedback=feedback)
        for noise in _noises(self.model, self.columns)[skip:]:
            order = noise.order_distribution(order, seen)
        return order

    def _of_options(self, policy: Randomizing, means: bool) -> _Scores:
        """The scores of a policy that draws one of several orders: each option's, weighed by its chance."""
        probabilities, mean = np.empty((2, len(self.rounds), *self.shape))
        ask = partial(_options, policy, self.shape)
        # A menu gives the same orders in every round. While it does, their probabilities are looked up.
        is_steady = not self.model.has_habits and allowed("menu table")
        for k in self._play():
            orders, weights = guarded(self.who, self.seen.season, ask, self.seen)
            if k == 0 and is_steady:
                menu = _unrepeated(orders).copy()
                table, position = self._menu_table(orders)
            is_steady = is_steady and np.array_equal(_unrepeated(orders), menu)
            if not is_steady or (means and k == 0):
                noisy = self._noisy(OrderDistribution.certain(orders[:, None]), slice(k, k + 1))
                if means:
                    each_mean = self._mean(noisy)[:, 0]
            if is_steady:
                each = table.take(position[k], axis=1)
            else:
                each = noisy.between(self.low[k : k + 1], self.high[k : k + 1])[:, 0]
            probabilities[k] = np.einsum("ksp,ksp->sp", weights, each)
            if means:
                mean[k] = np.einsum("ksp,ksp->sp", weights, each_mean)
        return _Scores(_logs(probabilities, self.scored), mean if means else None)

    def _menu_table(self, orders: Array) -> tuple[Array, Indices]:
        """The probability of each real order under a noise around `orders`, (options, series, points).

        Series and points with the same orders and noise share a probability for each whole number, which is
        worked out once. Returns these, (options, entries, points), and each order's entry, (rounds, series).
        """
        of_noise = [unknown.is_of_noise for unknown in self.model.unknowns]
        settings = np.concatenate([orders, self.columns[of_noise]])
        points, which_point = _distinct(settings.transpose(2, 0, 1))
        settings = settings[..., points]
        _, which_series = _distinct(settings.transpose(1, 0, 2))
        _, cell = np.unique(self.low, return_inverse=True)
        pairs = cell.reshape(self.scored.shape) * len(self.series) + which_series
        _, first, position = np.unique(pairs, return_index=True, return_inverse=True)
        t, who = np.divmod(first, len(self.series))
        (noise,) = _noises(self.model, self.columns[..., points][:, who])
        intended = OrderDistribution.certain(settings[: len(orders), who])
        noisy = noise.order_distribution(intended, self.first_seen)
        table = noisy.between(self.low[t, who], self.high[t, who])
        return table.take(which_point, axis=-1), position.reshape(pairs.shape)


def _distinct(arrays: Array) -> tuple[Indices, Indices]:
    """Along the first axis: where each distinct array first appears, and which of those each array is."""
    first_with: dict[bytes, int] = {}
    keys = (array.tobytes() for array in np.ascontiguousarray(arrays))
    firsts = [first_with.setdefault(key, k) for k, key in enumerate(keys)]
    return np.unique(firsts, return_inverse=True)


def _logs(probabilities: Array, scored: Flags) -> Array:
    """Their logs, (rounds, series, points), or 0 where an order is not `scored`, (rounds, series)."""
    logs = np.log(np.fmax(probabilities + FLOOR, FLOOR))  # NaN counts as impossible
    logs[~scored] = 0
    return logs


def _blocks(model: Model, sample: Sample, subjects: Indices, points: int) -> Iterator[tuple[Panel, Indices]]:
    """The series of these subjects, in blocks of a bounded size."""
    is_wanted = np.zeros(len(sample.subjects) + 1, dtype=bool)  # the last is for those without a position, -1
    is_wanted[subjects] = True
    for panel in sample.panels:
        series = np.flatnonzero(is_wanted[panel.subject])
        if model.randomises:  # it is scored a round at a time, but with several options in each column
            columns = _COLUMNS_AT_ONCE // 2
        else:
            columns = min(_COLUMNS_AT_ONCE, _ORDERS_AT_ONCE // panel.rounds)
        size = max(1, columns // points)
        for start in range(0, len(series), size):
            yield panel, series[start : start + size]


def check_policy(model: Model, sample: Sample) -> None:
    """Replays one subject at the starting values, so that a faulty policy is not taken for a bad fit."""
    values = model.values(np.array([[[unknown.start for unknown in model.unknowns]]]))
    panel = sample.panels[0]
    with np.errstate(all="ignore"):  # far from the estimate a policy may overflow
        replay = _Replay(model, panel, np.arange(1), values)
        means = cast(Array, replay.scores(means=True).means)
    faulty = replay.rounds[np.isnan(means).any(axis=(1, 2))]
    if len(faulty):
        raise PolicyError(f"{replay.who} gave NaN or an infinite order in season {faulty[0] + 1}")


def log_likelihoods(
    model: Model, sample: Sample, subjects: Indices, values: Array, select: Selection
) -> Array:
    """Each subject's log likelihood at each of her points, (subjects, points).

    `subjects` increase. `values` is (subjects, points, unknowns), or (points, unknowns) for all alike.
    """
    values = np.broadcast_to(values, (len(subjects), *values.shape[-2:]))
    total = np.zeros(values.shape[:2])
    with np.errstate(all="ignore"):  # far from the estimate a policy may overflow
        for panel, series in _blocks(model, sample, subjects, values.shape[1]):
            who = subjects.searchsorted(panel.subject[series])
            replay = _Replay(model, panel, series, select(panel, series, values[who]))
            total[who] += replay.scores(means=False).logs.sum(axis=0)
    if sample.tick:
        sample.tick()
    return total


def predictions(
    model: Model, sample: Sample, subjects: Indices, candidates: Array, select: Selection
) -> tuple[Array, Array]:
    """The mean of each order and the log of its probability, by row of the data; NaN for others' rows.

    A subject's parameters are one of `candidates`, (points, unknowns), all equally likely at first and
    then weighed by her earlier rounds in the treatment. Nothing later enters.
    """
    means, log_probabilities = np.full((2, len(sample.data.frame)), np.nan)
    with np.errstate(all="ignore"):  # far from the estimate a policy may overflow
        for panel, series in _blocks(model, sample, subjects, len(candidates)):
            values = np.broadcast_to(candidates, (len(series), *candidates.shape))
            replay = _Replay(model, panel, series, select(panel, series, values))
            logs, mean = replay.scores(means=True)
            assert mean is not None
            weights, scored = _posteriors(logs), replay.scored
            rows = panel.row[replay.rounds][:, series][scored]
            means[rows] = np.nansum(weights * mean, axis=-1)[scored]
            log_probabilities[rows] = np.log(np.vecdot(weights, np.exp(logs)))[scored]
    return means, log_probabilities


def _posteriors(logs: Array) -> Array:
    """The weight of each point before each round, from the log probabilities, (rounds, series, points)."""
    so_far = np.zeros(logs.shape)
    so_far[1:] = logs[:-1].cumsum(axis=0)
    return softmax(so_far, axis=-1)
