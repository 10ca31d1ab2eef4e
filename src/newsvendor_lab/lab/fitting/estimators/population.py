"""The pooling "varying": the means and spreads of the fitted population, their intervals and notes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from ....environments.arrays import Array, Flags
from ....files.text import listed
from ..sample import Indices, Sample
from ..specification import Specification
from .curvature import covariance, critical, flat_axes, spread_of
from .estimates import FOLD_FAILED, Estimate, undetermined_note
from .fixed import pooled
from .point import Errors, Estimation, Point
from .profiles import SLIGHT_LOSS, Walk, allowed_loss, is_level, walk
from .unknowns import Unknown
from .varying import MAX_SIGMA, Draws, Population, average, starts

#: Curvature is not trusted once the interval of sigma^2 reaches this share of the way to 0.
_FARTHEST_REACH = 0.8
#: The most draws, of all subjects together, for one point of a profile.
_MOST_DRAWS = 200_000
#: A refit stops when it gains less log likelihood than this, or is this near the peak.
_NO_GAIN = 0.25
#: A note says that many subjects sit on a bound if more than this share of them do.
_MANY = 1 / 3
#: Curvature is not trusted once the interval of mu reaches this far: a factor of 7 in the median or its odds.
_FARTHEST_REACH_OF_MU = 2.0
#: The most rounds of draws for one point of a profile, and the tolerance of an interval's end.
_MOST_REFITS, _TOLERANCE = 8, 0.3


#: Moves a population to a position along a profile.
_Placement = Callable[[Population, float], Population]


class _Trial(NamedTuple):
    """A population's log likelihood, and how well its draws measure it."""

    height: float
    #: The sum of the draws' squared weights. It grows as fewer draws count.
    unevenness: float


class _Profiles:
    """The profile likelihoods of the mean and the spread of a fitted population's parameter k.

    Every point is judged on the same `normals`, so the noise of the draws largely cancels between points.
    """

    def __init__(self, fitted: Population, k: int, normals: Array) -> None:
        self.fitted, self.k, self.normals = fitted, k, normals
        self.peak = self._trial(fitted)
        # Where a subject's orders say little of her value, draws from the population serve every point.
        general = fitted.forgetting(k)
        if self._serves(trial := self._trial(general)):
            self.fitted, self.peak = general, max(self.peak, trial)

    def _trial(self, population: Population) -> _Trial:
        by_subject, weights = population.draw_from(self.normals).under(population.mu, population.sigma)
        return _Trial(float(by_subject.sum()), float(np.sum(weights**2)))

    def _serves(self, trial: _Trial) -> bool:
        """Whether a trial's draws measure its likelihood well: at least half as many count as at the peak."""
        return trial.unevenness < 2 * self.peak.unevenness

    def _refit(self, population: Population, held: list[int]) -> tuple[float, Population]:
        """Refits the population after parameter k has been moved, while the positions `held` stay.

        Returns the highest log likelihood that was found, and its population. Each move is found on fresh
        draws, and judged on the common `normals`. Finding and judging it on the same draws would overstate
        the gain.
        """
        height, best = -np.inf, population
        for turn in range(_MOST_REFITS):
            trial = self._trial(population)
            gain = trial.height - height
            if gain > 0:
                height, best = trial.height, population
            if height > self.peak.height - _NO_GAIN or (self._serves(trial) and gain < _NO_GAIN):
                break
            if turn == 0 and not self._serves(trial):
                population = population.forgetting(self.k)
            population = population.refitted(min(self.normals.shape[1], 4 * best.count), held)
        return height, best

    def _walk(
        self, place: _Placement, held: list[int], start: float, end: float, step: float, loss: float
    ) -> Walk:
        """Follows a profile, as `walk` does. Each point starts from the nearest one nearer the estimate."""
        visited = {start: self.fitted}

        def profile(_: Indices, positions: Array) -> Array:
            position = float(positions[0])
            passed = [x for x in visited if abs(x - start) <= abs(position - start)]
            nearest = visited[min(passed, key=lambda x: abs(x - position))]
            height, visited[position] = self._refit(place(nearest, position), held)
            return np.array([height])

        starts, peaks, losses = np.array([[start], [self.peak.height], [loss]])
        return walk(profile, starts, peaks, end, step, losses, _TOLERANCE)

    def of_mean(self, loss: float) -> tuple[Estimate, bool]:
        """The mean of parameter k, and whether every mean fits about as well. Its own sigma is held."""
        k = self.k
        unknown, sigma = self.fitted.axes.unknowns[k], self.fitted.sigma[k]
        mean = float(unknown.moments(self.fitted.mu[k], sigma)[0])

        def place(population: Population, x: float) -> Population:
            return population.moved(k, float(unknown.value(x)), sigma)

        held, start = [k, self.fitted.d + k], unknown.position(mean)
        walks = [self._walk(place, held, start, end, 0.5, loss) for end in unknown.box]
        low, high = (float(unknown.value(one.edge[0])) for one in walks)
        return Estimate(mean, min(low, mean), max(high, mean)), bool(is_level(*walks)[0])

    def of_spread(self, loss: float) -> tuple[Estimate, bool, list[float]]:
        """The spread of parameter k, whether one common value fits about as well, and sigma's interval.

        The profile is that of sigma. For a given mean the spread rises with sigma, which gives its interval.
        """
        k = self.k
        unknown, sigma = self.fitted.axes.unknowns[k], float(self.fitted.sigma[k])
        mean, spread = unknown.moments(self.fitted.mu[k], sigma).tolist()

        def place(population: Population, new: float) -> Population:
            new = max(new, 1e-4 * sigma)  # a density needs some width
            present_mean = float(unknown.moments(population.mu[k], population.sigma[k])[0])
            return population.moved(k, present_mean, new)

        held = [self.fitted.d + k]
        widest = unknown.limits[1] / unknown.typical if unknown.endless else MAX_SIGMA
        down = self._walk(place, held, sigma, 0.0, sigma, loss)
        up = self._walk(place, held, sigma, max(widest, sigma), sigma, loss)
        low, high = (
            float(unknown.moments(unknown.mu_for(mean, end), end)[1]) if end else 0.0
            for end in (down.edge[0], up.edge[0])
        )
        is_common = down.reached_end[0] and max(down.highest[0], up.highest[0]) - down.last[0] <= SLIGHT_LOSS
        estimate = Estimate(spread, min(low, spread), max(high, spread))
        return estimate, bool(is_common), [down.edge[0], up.edge[0]]


def _profile_draws(population: Population, draws: Draws) -> int:
    """How many draws a subject needs for a profile. Many subjects need more, since their errors add up.

    With independent draws, the variance of the log likelihood is about the sum of their squared weights,
    which falls in proportion to their number. That is doubled until the sum is below 1.
    """
    weights = draws.under(population.mu, population.sigma)[1]
    wanted, count = np.sum(weights**2) * weights.shape[1], 2 * population.count
    while count < wanted and 2 * count * len(weights) <= _MOST_DRAWS:
        count *= 2
    return count


def _slopes(unknown: Unknown, mu: float, sigma: float) -> Array:
    """The derivatives of the mean (row 0) and the spread (row 1) by mu / sigma and (new sigma / sigma)^2."""
    h = 1e-4  # the step of the finite differences
    moved = np.array([unknown.moments(mu + h * sigma, sigma), unknown.moments(mu, sigma * np.sqrt(1 + h))])
    return (moved - unknown.moments(mu, sigma)).T / h


def _standard_error(slopes: Array, errors: Array) -> float:
    """The delta method: that of a figure with these `slopes`, (2,), given the covariance `errors`, (2, 2)."""
    return float(np.sqrt(np.maximum(slopes @ errors @ slopes, 0)))


def _spread_by_curvature(unknown: Unknown, mu: float, sigma: float, errors: Array, t: float) -> Estimate:
    """The spreads at the two ends of the interval of log sigma. The spread rises with sigma.

    An error in mu moves the spread as well. It is counted as the error in sigma that would do the same.
    """
    by_mu, by_variance = _slopes(unknown, mu, sigma)[1]
    reach = t * _standard_error(np.array([by_mu / by_variance, 1]), errors) / 2
    return Estimate(*(float(unknown.moments(mu, sigma * np.exp(side * reach))[1]) for side in (0, -1, 1)))


def _free(population: Population) -> Flags:
    """Which coordinates were estimated. A mean that is held was not.

    The coordinates are each varying parameter's mu / sigma, then each (new sigma / sigma)², and then the
    position x of each pooled parameter.
    """
    return np.concatenate([~population.centred, np.ones(population.d + len(population.x), dtype=bool)])


def _curvature(population: Population, scores: Array, information: Array) -> tuple[Array, Array, Flags]:
    """The covariance of the estimates, the `allowed_loss` of each one's profile, and the flat axes.

    All three are in the coordinates of `_free`.
    """
    sample, free = population.sample, _free(population)
    scores, information = scores[:, free], information[np.ix_(free, free)]
    flat = np.zeros(len(free), dtype=bool)
    if flat_axes(information, 0.02).any():
        # The draws blur a slight curvature. The scores measure it too, and never with the wrong sign.
        information = spread_of(scores)
        flat[free] = flat_axes(information, 1e-4)
    errors, model_variance = np.zeros((len(free), len(free))), np.zeros(len(free))
    errors[np.ix_(free, free)] = covariance(information, scores)
    model_variance[free] = np.diag(covariance(information, None))
    return errors, allowed_loss(critical(sample.clusters), np.diag(errors), model_variance), flat


def _errors(
    population: Population, scores: Array, information: Array, ends: dict[int, list[Point]]
) -> Errors:
    """The estimate's error. `ends` has the intervals that profiles gave, in the coordinates of `_free`.

    Spreads among those are held, since the draws blur their curvature.
    """
    point, d, varies = population.point, population.d, population.varies
    size, free = len(varies), _free(population)
    free[[j for j in ends if j >= d]] = False
    place = np.concatenate([np.flatnonzero(varies), size + np.flatnonzero(varies), np.flatnonzero(~varies)])
    scale = np.concatenate([population.sigma, np.full(d, 0.5), np.ones(size - d)])
    jacobian = (np.eye(2 * size)[:, place] * scale)[:, free]
    scores, information = scores[:, free], information[np.ix_(free, free)]
    robust, naive = (jacobian @ covariance(information, given) @ jacobian.T for given in (scores, None))
    flat = np.zeros(2 * size, dtype=bool)
    flat[place[free]] = flat_axes(information, 1e-3)
    ends = {int(place[j]): pair for j, pair in ends.items()}
    for j in np.flatnonzero(flat[:size] & ~varies).tolist():
        ends[j] = [point.placed(j, end) for end in point.model.box[:, j]]
    return Errors(point, robust, naive, len(scores), ends, flat[:size])


def _common_intervals(errors: Errors) -> tuple[dict[str, Estimate], list[str]]:
    """The pooled parameters beside the varying ones, with intervals from curvature, and their notes."""
    parameters, undetermined, warnings = {}, [], []
    for j, unknown in enumerate(errors.point.model.unknowns):
        if unknown.varies:
            continue
        x, reach = errors.point.location[j], critical(errors.clusters) * np.sqrt(max(errors.robust[j, j], 0))
        if errors.undetermined[j]:
            undetermined.append(unknown.name)
            reach = np.inf
        elif np.abs(np.subtract(unknown.box, x)).min() < 1e-3:
            warnings.append(f"The estimate of {unknown.name} sits on a bound, so the intervals are rough.")
        positions = np.clip([x, x - reach, x + reach], *unknown.box)
        parameters[unknown.name] = Estimate(*unknown.value(positions).tolist())
    if undetermined:
        warnings.append(
            f"The likelihood is level in {listed(undetermined)} near the estimate, so the interval is "
            "the whole range."
        )
    return parameters, warnings


def _intervals(population: Population, draws: Draws) -> tuple[dict[str, Estimate], list[str], Errors]:
    """The estimates, their notes and their error. Where curvature casts doubt, the profile decides."""
    d, t = population.d, critical(population.sample.clusters)
    normals = cache(lambda: population.normals(_profile_draws(population, draws)))
    without_spreads = cache(lambda: _without_spreads(population, draws))
    scores, information = population.derivatives(draws)
    unknowns = population.axes.unknowns * 2 + population.common.unknowns  # each mu, each sigma, and each x
    scores = population.sample.by_cluster(scores) * [unknown.inflation for unknown in unknowns]
    errors, losses, flat = _curvature(population, scores, information)
    ends: dict[int, list[Point]] = {}
    parameters: dict[str, Estimate] = {}
    undetermined, alike, at_bound = [], [], []
    for k, unknown in enumerate(population.axes.unknowns):
        mu, sigma = population.mu[k], population.sigma[k]
        centre, width = unknown.moments(mu, sigma).tolist()
        least, greatest = unknown.limits

        own_errors = errors[np.ix_([k, d + k], [k, d + k])]
        reach = t * _standard_error(_slopes(unknown, mu, sigma)[0], own_errors)
        mean = Estimate(centre, max(centre - reach, unknown.low), min(centre + reach, unknown.high))
        is_undetermined = False
        reach_of_mu = t * sigma * np.sqrt(abs(errors[k, k]))
        if not unknown.centred and (flat[k] or _is_vague(unknown, mean, reach_of_mu)):
            mean, is_undetermined = _Profiles(population, k, normals()).of_mean(losses[k])
            if shared := without_spreads().get(unknown.name):
                mean = Estimate(centre, min(mean.low, shared.low), max(mean.high, shared.high))
            ends[k] = [_with_mean(population, k, end, sigma) for end in (mean.low, mean.high)]

        reach = t * np.sqrt(max(errors[d + k, d + k], 0))  # of log sigma^2
        if is_undetermined:
            undetermined.append(unknown.name)
            spread = Estimate(width, 0.0, max((greatest - least) / 2, width))
            ends[d + k] = [_with_mean(population, k, centre, end) for end in (0.0, MAX_SIGMA)]
        elif flat[d + k] or population.floored[k] or reach > _FARTHEST_REACH or sigma > 0.99 * MAX_SIGMA:
            spread, is_common, sigmas = _Profiles(population, k, normals()).of_spread(losses[d + k])
            ends[d + k] = [_with_mean(population, k, centre, end) for end in sigmas]
            if unknown.bounded and sigmas[1] >= MAX_SIGMA:  # the search ends there, and the data do not
                spread = replace(spread, high=max(_widest_spread(unknown, mean), spread.high))
            if is_common:
                alike.append(unknown.name)
        else:
            spread = _spread_by_curvature(unknown, mu, sigma, own_errors, t)

        if not is_undetermined and unknown.share_on_bounds(mu, sigma) > _MANY:
            at_bound.append(unknown.name)
        if not unknown.centred:
            parameters[unknown.name] = mean
        parameters[f"{unknown.name}.spread"] = spread
    sentences = (
        (alike, "The spread of {} may be on its bound, 0: the data do not show that subjects differ in it."),
        (at_bound, "Many subjects sit on a bound of {}, so the intervals are rough."),
    )
    warnings = [undetermined_note(undetermined)] if undetermined else []
    warnings += [text.format(listed(names)) for names, text in sentences if names]
    joint = _errors(population, scores, information, ends)
    for k, j in enumerate(np.flatnonzero(population.varies).tolist()):
        if joint.undetermined[j] and j not in joint.ends:  # the covariance leaves its flat direction out
            mean = parameters[population.axes.unknowns[k].name]
            sigma = population.sigma[k]
            joint.ends[j] = [_with_mean(population, k, end, sigma) for end in (mean.low, mean.high)]
    common, notes = _common_intervals(joint)
    return parameters | common, warnings + notes, joint


def _with_mean(population: Population, k: int, mean: float, sigma: float) -> Point:
    """The population with another mean and sigma for parameter k."""
    sigma = max(sigma, 1e-3 * population.sigma[k])  # a distribution needs some width
    return population.moved(k, mean, sigma).point


def _widest_spread(unknown: Unknown, mean: Estimate) -> float:
    """The largest sd that a parameter from a to b can have, with any mean m in this interval.

    It is √((m − a)(b − m)), where every subject sits on a bound.
    """
    m = np.clip((unknown.low + unknown.high) / 2, mean.low, mean.high)
    return float(np.sqrt((m - unknown.low) * (unknown.high - m)))


def _is_vague(unknown: Unknown, mean: Estimate, reach_of_mu: float) -> bool:
    """Whether a mean's interval is so wide that curvature cannot be trusted for it.

    Where z is the parameter itself, the interval is set against the size that the parameter might have.
    """
    width = mean.high - mean.low
    if unknown.endless:
        return width > 2 * max(abs(mean.estimate), unknown.typical, unknown.large)
    return reach_of_mu > _FARTHEST_REACH_OF_MU or width > (unknown.high - unknown.low) / 2


def _without_spreads(population: Population, draws: Draws) -> dict[str, Estimate]:
    """The pooled estimates, if identical subjects fit about as well as the population does; else nothing.

    Identical subjects are a population too, so the interval of a mean must then take in the pooled one. A
    population's own profile moves in small steps, and can miss a long ridge that the pooled one follows.
    """
    if population.centred.any():  # the pooled model would not hold that mean
        return {}
    found = pooled(population.model, population.sample)
    loss = draws.under(population.mu, population.sigma)[0].sum() - found.by_subject.sum()
    return found.parameters if loss <= SLIGHT_LOSS else {}


def varying(model: Specification, sample: Sample) -> Estimation:
    """The mean and spread of each parameter across subjects. Each fold's are searched for afresh."""
    found = [
        Population(model, sample, np.flatnonzero(kept), start).search()
        for kept, start in zip(sample.training, starts(model, sample), strict=True)
    ]
    whole = found[0].polished()
    draws = whole.draw(4 * whole.count)  # fresh, so that the likelihood is not flattered by their own noise
    by_subject, weights = draws.under(whole.mu, whole.sigma)
    parameters, warnings, errors = _intervals(whole, draws)
    if whole.converged and not all(population.converged for population in found):
        warnings.append(FOLD_FAILED)
    names = [unknown.name for unknown in whole.axes.unknowns]
    table = pd.DataFrame(average(weights, whole.axes.traits(draws.z)), columns=names)
    table.insert(0, "subject", sample.subjects, allow_duplicates=True)
    memberships = None
    if model.is_mixture:
        by_type = model.by_type(sample, sample.everybody, whole.values(draws.z, whole.x))
        memberships = average(weights, softmax(by_type, axis=-1))
    simulation_error = float(np.sqrt(np.sum(weights.var(axis=1)) * weights.shape[1]))
    estimated = list(zip(whole.axes.unknowns, whole.mu.tolist(), whole.sigma.tolist(), strict=True))
    return Estimation(
        parameters,
        by_subject,
        size=int(_free(whole).sum()),
        errors=replace(errors, simulation_error=simulation_error),
        candidates=[population.point.candidates() for population in found[1:]],
        converged=whole.converged,
        warnings=warnings,
        subjects=table.assign(log_likelihood=by_subject),
        quartiles={unknown.name: unknown.quartiles(mu, sigma) for unknown, mu, sigma in estimated},
        memberships=memberships,
    )
