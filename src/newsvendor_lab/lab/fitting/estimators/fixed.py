"""Maximum likelihood with one set of parameters for everybody, or one for each subject."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import qmc

from ....environments.arrays import Array, Flags
from ....files.text import counted, listed
from ....simulation.results import half_width
from ..sample import Indices, Sample
from ..specification import Specification
from .curvature import FLAT, Z, covariance, critical, flat_axes, ridge_axes, spread_of
from .estimates import FOLD_FAILED, Estimate, Quartiles, undetermined_note
from .point import Errors, Estimation, Point
from .profiles import SLIGHT_LOSS, HeldAxis, Walk, allowed_loss, is_level, walk
from .search import STEP, Objective, Optimum, derivatives, farthest, maximise, plateaus, stencil

#: To predict a fold, the other subjects' estimates are thinned to at most so many.
_MOST_CANDIDATES = 512
#: Curvature is not trusted for an interval that reaches further along a search axis: half a bounded range.
_FARTHEST_REACH = 2.0
#: Chance alone gives estimates an sd of a quarter of their intervals' width. This share is implausibly less.
_LEAST_SPREAD = 0.01
#: A parameter without a bound is far out if it is this near to the end of its axis: a factor of 20.
_FAR_OUT = 3.0
#: The first step along a profile, on a search axis, and the tolerance of its end.
_FIRST_STEP, _TOLERANCE = 0.5, 0.01
#: A profile can follow a ridge of so many parameters. On a larger one its search may stall, and end early.
_MOST_ON_A_RIDGE = 2
#: A mixture's likelihood has several peaks, so it is climbed from so many points.
_MIXTURE_STARTS = 5


def screen(model: Specification, sample: Sample) -> tuple[Array, Array]:
    """Points to start from, (points, unknowns), and each subject's log likelihood at them."""
    d = len(model.unknowns)
    low, high = np.array([unknown.start_box for unknown in model.unknowns]).T
    spread = qmc.Sobol(d, rng=0).random(min(2 ** (d + 2), 64))
    points = np.vstack([[unknown.start for unknown in model.unknowns], low + (high - low) * spread])
    return points, model.log_likelihoods(sample, sample.everybody, model.values(points))


def stepwise_axes(model: Specification, sample: Sample, points: Array) -> Flags:
    """The axes along which the likelihood moves in steps, and so has no useful derivative, (unknowns,).

    An axis counts as such if a tiny move along it changes nothing at most of the last three `points`.
    """
    d = len(model.unknowns)
    moved = points[-3:, None] + 1e-6 * np.vstack([np.zeros(d), np.eye(d)])
    everybody = sample.everybody
    logs = model.log_likelihoods(sample, everybody, model.values(moved.reshape(-1, d)))
    logs = logs.reshape(len(everybody), -1, d + 1)
    still = np.abs(logs[..., 1:] - logs[..., :1]) < 1e-12
    # One treatment in which it moves in steps is enough to mislead a derivative.
    members = [panel.subject[panel.subject >= 0] for panel in sample.panels if panel.scored.any()]
    return np.any([still[subjects].all(axis=0).mean(axis=0) > 0.5 for subjects in members], axis=0)


@dataclass(frozen=True)
class _Intervals:
    """One problem's intervals on the search axes, as its curvature gives them. Each array is (axes,)."""

    low: Array
    high: Array
    #: Where curvature suggests that the data say little, so that the profile must decide.
    doubtful: Flags
    #: The loss in log likelihood at which a profile's interval would end.
    loss: Array
    #: Where too many parameters make up for each other for a profile to be trusted.
    inseparable: Flags


@dataclass(frozen=True)
class _Findings:
    """What the data say in each of several problems."""

    #: By problem, then by parameter.
    estimates: list[list[Estimate]]
    #: The ends of the intervals on the search axes, (2, problems, axes).
    ends: Array
    #: Where the interval is the whole range, (problems, axes).
    undetermined: Flags
    #: Those among them that cannot be told apart. For the others, every value fits about as well.
    inseparable: Flags
    #: Where a parameter is not undetermined, and its estimate is at an end of its range, (problems, axes).
    on_bound: Flags
    #: Whether the search settled and no profile found a clearly better point, (problems,).
    converged: Flags


class _Solved:
    """The maxima of several likelihoods, or *problems*, and the intervals around them.

    A problem is the likelihood of everybody, of all but one fold, or of one subject. Along a `stepwise` axis
    the maximum is a plateau, whose `ends` are kept and whose middle is the estimate.
    """

    def __init__(self, model: Specification, objective: Objective, start: Array, stepwise: Flags) -> None:
        self.model, self.objective, self.stepwise = model, objective, stepwise
        low, high = model.box
        #: Whether each parameter has no lower end, and no upper one, (2, axes).
        self.is_open = np.isinf([(unknown.low, unknown.high) for unknown in model.unknowns]).T
        found = maximise(objective, start, model.box, stepwise)
        self.ends = plateaus(objective, found, model.box, stepwise)
        lowest, highest = self.ends[0] <= low + 1e-6, self.ends[1] >= high - 1e-6
        self.at_bound = lowest | highest
        middle = np.select([lowest, highest], [low, high], default=self.ends.mean(axis=0))
        # With several such axes the middles need not lie on one plateau.
        same = np.abs(objective(np.arange(len(start)), middle[:, None])[:, 0] - found.value) < 1e-6
        self.optimum: Optimum = replace(found, x=np.where(same[:, None], middle, found.x))
        # A secant must cross several steps to see the slope behind them.
        self.steps = np.where(stepwise, np.clip(3 * np.ptp(self.ends, axis=0), 0.25, 1.0), STEP)
        self.centre = np.clip(self.optimum.x, low + self.steps, high - self.steps)

    def around(self, problems: Indices) -> Array:
        """The stencils for these problems' derivatives, (problems, points, axes)."""
        return self.centre[problems, None] + self.steps[problems, None] * stencil(len(self.stepwise))

    def _along_line(self, k: int, axis: int, direction: Array, drop: float) -> list[float]:
        """Where along a line through the optimum the likelihood has fallen by `drop`.

        A parameter without bounds, such as regret, may matter less and less as it grows. Its interval is
        then far from symmetric, and may have no upper end.
        """
        x, box = self.optimum.x[k : k + 1], self.model.box

        def likely(points: Array) -> Flags:
            return self.objective(np.array([k]), np.clip(points, *box)) >= self.optimum.value[k] - drop

        return [farthest(likely, x, x + direction * (end - x[0, axis]))[0, axis] for end in box[:, axis]]

    def by_curvature(self, k: int, slope: Array, information: Array, scores: Array | None) -> _Intervals:
        """Problem k's 95% intervals from the curvature of its likelihood, and which of them are in doubt.

            interval = estimate ± t √V,    V = H⁻¹ S H⁻¹

        H is the `information`, (axes, axes), and S the covariance of the sum of the clusters' `scores`,
        (clusters, axes). Without scores, V = H⁻¹. `slope` is the gradient, (axes,).
        """
        x = self.optimum.x[k]
        slope = slope - information @ (x - self.centre[k])
        pressed = self.at_bound[k] & (slope**2 > 0.01 * np.maximum(np.abs(np.diag(information)), 1e-2))
        flat = flat_axes(information, FLAT)
        kept = np.ones(len(x), dtype=bool)
        if flat.any() and pressed.any():  # pressed against a bound, the likelihood need not be concave
            kept = ~pressed
            flat = np.zeros(len(x), dtype=bool)
            flat[kept] = flat_axes(information[np.ix_(kept, kept)], FLAT)
        on_ridge = ridge_axes(information, 1e-3)
        if self.stepwise.sum() > 1 and scores is not None and len(scores) > 3 * len(x):
            flat |= flat_axes(spread_of(scores), 0.02) & self.stepwise
            on_ridge |= ridge_axes(spread_of(scores), 0.02) & self.stepwise
        model_variance = 1 / np.maximum(np.abs(np.diag(information)), 1e-12)
        variance, kept_information = model_variance.copy(), information[np.ix_(kept, kept)]
        model_variance[kept] = np.diag(covariance(kept_information, None))
        variance[kept] = np.diag(covariance(kept_information, None if scores is None else scores[:, kept]))
        critical_value = Z if scores is None else critical(len(scores))
        reach = critical_value * np.sqrt(np.maximum(variance, 0))
        lows, highs = self.ends[0, k] - reach, self.ends[1, k] + reach
        if scores is not None and kept.all() and not flat.any():
            inverse = covariance(information, None)
            for j, unknown in enumerate(self.model.unknowns):
                if not (unknown.bounded or unknown.positive):
                    direction = inverse[j] / inverse[j, j]
                    drop = reach[j] ** 2 / inverse[j, j] / 2
                    ends = self._along_line(k, j, direction, drop)
                    # In steps, that may be one plateau alone, which a true value at its edge would miss.
                    if self.stepwise[j]:
                        ends += [lows[j], highs[j]]
                    lows[j], highs[j] = min(ends), max(ends)
        first, last = self.model.box
        is_unlimited = (self.is_open[0] & (lows <= first + 1e-6)) | (self.is_open[1] & (highs >= last - 1e-6))
        doubtful = flat | is_unlimited | (reach > _FARTHEST_REACH) | ((lows <= first) & (highs >= last))
        doubtful |= variance < 1e-3 * model_variance  # identical subjects leave the sandwich no width
        inseparable = (flat | on_ridge) & (on_ridge.sum() > _MOST_ON_A_RIDGE)
        loss = allowed_loss(critical_value, variance, model_variance)
        return _Intervals(lows, highs, doubtful & ~inseparable, loss, inseparable)

    def _walk(self, which: Indices, axis: int, side: int, loss: Array) -> Walk:
        """Follows these problems' profiles along an axis, toward its lower end (side 0) or its upper (1)."""
        model, x = self.model, self.optimum.x[which]
        fallback, end = np.array([unknown.start for unknown in model.unknowns]), model.box[side, axis]
        profile = HeldAxis(self.objective, which, x, axis, model.box, self.stepwise, fallback)
        found = walk(profile, x[:, axis], self.optimum.value[which], end, _FIRST_STEP, loss, _TOLERANCE)
        # Far out on a ridge, another parameter may reach the end of its search first. That limits neither.
        is_stopped = (self.is_open & (np.abs(profile.last[:, None] - model.box) < 1e-6)).any(axis=(1, 2))
        is_far_out = self.is_open[side, axis] & (np.abs(found.edge - end) < _FAR_OUT)
        return replace(found, edge=np.where(is_stopped & is_far_out, end, found.edge))

    def findings(self, intervals: list[_Intervals]) -> _Findings:
        """The estimates of the first problems, with each doubtful interval replaced by its profile's."""
        model, count = self.model, len(intervals)
        x, converged = self.optimum.x[:count], self.optimum.converged[:count].copy()
        ends = np.array([[one.low for one in intervals], [one.high for one in intervals]])
        doubtful = np.array([one.doubtful for one in intervals])
        losses = np.array([one.loss for one in intervals])
        inseparable = np.array([one.inseparable for one in intervals])
        ends, undetermined = np.where(inseparable, model.box[:, None], ends), inseparable.copy()
        for axis in np.flatnonzero(doubtful.any(axis=0)).tolist():
            which = np.flatnonzero(doubtful[:, axis])
            down, up = (self._walk(which, axis, side, losses[which, axis]) for side in (0, 1))
            ends[:, which, axis] = down.edge, up.edge
            undetermined[which, axis] = is_level(down, up)
            highest = np.maximum(down.highest, up.highest)
            converged[which] &= highest <= self.optimum.value[which] + SLIGHT_LOSS
        ends = np.clip(ends, *model.box)
        values = model.values(np.stack([x, *ends]))  # (3, problems, axes)
        estimates = [[Estimate(*three) for three in row] for row in values.transpose(1, 2, 0).tolist()]
        on_bound = (np.abs(x[:, None] - model.box) <= 1e-6).any(axis=1)
        return _Findings(estimates, ends, undetermined, inseparable, on_bound & ~undetermined, converged)


def _pooled_warnings(model: Specification, found: _Findings) -> list[str]:
    """The notes on parameters that are undetermined, on a bound or without a limit."""
    names, warnings = np.array([unknown.name for unknown in model.unknowns]), []
    if undetermined := names[found.undetermined[0] & ~found.inseparable[0]].tolist():
        warnings.append(undetermined_note(undetermined))
    if inseparable := names[found.inseparable[0]].tolist():
        warnings.append(
            f"The data cannot separate {listed(inseparable)}: many combinations of them fit equally well. "
            "Their estimates are arbitrary, and each interval is the whole range. Give some of them a value."
        )
    rows = zip(model.unknowns, found.estimates[0], found.undetermined[0], found.on_bound[0], strict=True)
    for unknown, one, is_undetermined, is_on_bound in rows:
        if is_undetermined:
            continue
        if is_on_bound:
            warnings.append(
                f"The estimate of {unknown.name} sits on a bound, {one.estimate:.4g}, so the intervals are "
                "rough."
            )
        sides = [("lower", unknown.low, one.low), ("upper", unknown.high, one.high)]
        for (side, bound, end), limit in zip(sides, unknown.limits, strict=True):
            if np.isinf(bound) and np.isclose(end, limit, rtol=1e-6, atol=0):
                found_none = f"The data set no {side} limit on {unknown.name}"
                warnings.append(f"{found_none}; its interval ends where the search did.")
    return warnings


def search_pooled(model: Specification, sample: Sample) -> _Solved:
    """Finds the common parameters that fit best: for everybody, and then without each fold in turn.

    Each search starts from the point that suits its own subjects best, so a held-out fold has no say in it.
    """
    everybody, d = sample.everybody, len(model.unknowns)
    weights = sample.training.astype(float)  # (1 + folds, subjects)
    points, logs = screen(model, sample)

    def objective(problems: Indices, x: Array) -> Array:
        each = model.log_likelihoods(sample, everybody, model.values(x.reshape(-1, d)))
        return np.einsum("ps,spk->pk", weights[problems], each.reshape(len(everybody), len(problems), -1))

    stepwise = stepwise_axes(model, sample, points)
    start = points[(weights @ logs).argmax(axis=1)]
    if model.is_mixture:
        tried = points[np.argsort(-(weights @ logs), axis=1)[:, :_MIXTURE_STARTS]].reshape(-1, d)
        peaks = maximise(lambda k, x: objective(k // _MIXTURE_STARTS, x), tried, model.box, stepwise, 0.1)
        best = peaks.value.reshape(len(weights), -1).argmax(axis=1)
        start = peaks.x[best + _MIXTURE_STARTS * np.arange(len(weights))]
    return _Solved(model, objective, start, stepwise)


def _errors(point: Point, information: Array, scores: Array, found: _Findings) -> Errors:
    """The error of pooled estimates, for tests and counterfactuals.

    Where an interval reaches much further than curvature suggests, its own ends are used in place of the
    covariance.
    """
    d = len(information)
    robust, naive = (np.pad(covariance(information, given), (0, d)) for given in (scores, None))
    reach = critical(len(scores)) * np.sqrt(np.maximum(np.diag(robust)[:d], 0))
    is_irregular = np.abs(found.ends[:, 0] - point.location).max(axis=0) > 1.5 * reach
    irregular = np.flatnonzero(is_irregular).tolist()
    ends = {j: [point.placed(j, end) for end in found.ends[:, 0, j]] for j in irregular}
    return Errors(point, robust, naive, len(scores), ends, found.undetermined[0])


def pooled(model: Specification, sample: Sample) -> Estimation:
    """Parameters that do not vary between like subjects. Each fold's are searched for afresh."""
    everybody, d = sample.everybody, len(model.unknowns)
    if not d:
        none, points, no_matrix = np.zeros(0), np.zeros((1, 0)), np.zeros((0, 0))
        logs = model.log_likelihoods(sample, everybody, points)
        errors = Errors(Point(model, none, none), no_matrix, no_matrix, sample.clusters, {}, none > 0)
        return Estimation({}, logs[:, 0], 0, errors, [points] * (len(sample.training) - 1), True)
    solved = search_pooled(model, sample)
    x = np.vstack([solved.optimum.x[:1], solved.around(np.array([0]))[0]])
    logs = model.log_likelihoods(sample, everybody, model.values(x))
    scores, hessians = derivatives(sample.by_cluster(logs[:, 1:]), solved.steps[0])
    slope, information = scores.sum(axis=0), -hessians.sum(axis=0)
    scores = scores * [unknown.inflation for unknown in model.unknowns]
    found = solved.findings([solved.by_curvature(0, slope, information, scores)])
    names = [unknown.name for unknown in model.unknowns]
    values = model.values(solved.optimum.x)
    warnings = _pooled_warnings(model, found)
    if found.converged[0] and not solved.optimum.converged.all():
        warnings.append(FOLD_FAILED)
    memberships = None
    if model.is_mixture:
        memberships = softmax(model.by_type(sample, everybody, values[:1])[:, 0], axis=1)
    return Estimation(
        dict(zip(names, found.estimates[0], strict=True)),
        logs[:, 0],
        d,
        _errors(Point(model, x[0], np.zeros(d)), information, scores, found),
        list(values[1:, None]),
        bool(found.converged[0]),
        warnings,
        memberships=memberships,
    )


def per_subject(model: Specification, sample: Sample) -> Estimation:
    """Each subject's own parameters. The model's are their means, with intervals from their spread."""
    everybody = sample.everybody
    points, logs = screen(model, sample)

    def objective(subjects: Indices, x: Array) -> Array:
        return model.log_likelihoods(sample, subjects, model.values(x))

    solved = _Solved(model, objective, points[logs.argmax(axis=1)], stepwise_axes(model, sample, points))
    optimum = solved.optimum
    names = [unknown.name for unknown in model.unknowns]
    slopes, hessians = derivatives(objective(everybody, solved.around(everybody)), solved.steps)
    found = solved.findings([solved.by_curvature(k, slopes[k], -hessians[k], None) for k in everybody])
    own = found.estimates
    values = model.values(optimum.x)
    table = pd.DataFrame({"subject": sample.subjects})
    for k, name in enumerate(names):
        table[[name, f"{name}.low", f"{name}.high"]] = [astuple(hers[k]) for hers in own]
    table = table.assign(log_likelihood=optimum.value, converged=found.converged)
    parameters = dict(zip(names, own[0], strict=True))
    mean = values.mean(axis=0)
    if sample.clusters > 1:
        error = np.sqrt(np.diag(spread_of(sample.by_cluster(values - mean)))) / len(values)
        reaches = half_width(error, sample.clusters)
        for k, (unknown, centre, reach) in enumerate(zip(model.unknowns, mean, reaches, strict=True)):
            low, high = np.clip([centre - reach, centre + reach], *unknown.limits)
            own_low, own_high = table[[f"{unknown.name}.low", f"{unknown.name}.high"]].mean()
            # Estimates on a bound or a plateau can agree far better than their own errors allow. Their
            # spread then says nothing, and the subjects' own intervals must serve.
            if found.undetermined[:, k].all() or values[:, k].std() < _LEAST_SPREAD * (own_high - own_low):
                low, high = min(low, own_low), max(high, own_high)
            parameters[unknown.name] = Estimate(float(centre), float(low), float(high))
    warnings = []
    for flags, what in ((found.undetermined, "The data do not determine"), (found.on_bound, "On a bound:")):
        by_name = zip(names, flags.sum(axis=0), strict=True)
        counts = [f"{name} for {counted(count, 'subject')}" for name, count in by_name if count]
        if counts:
            warnings.append(f"{what} {listed(counts)}.")
    if sample.clusters > 1:
        warnings.append(
            "Estimates from one subject's rounds are biased, those of noise downward, and the intervals of "
            'their means ignore this. For the population, prefer the pooling "varying".'
        )
    if failed := int(np.sum(~found.converged)):
        warnings.append(f"Unsettled searches: {counted(failed, 'subject')}.")
    return Estimation(
        parameters,
        optimum.value,
        values.size,
        None,
        [values[kept][:: 1 + kept.sum() // _MOST_CANDIDATES] for kept in sample.training[1:]],
        not failed,
        warnings,
        table,
        quartiles={
            name: Quartiles(*np.quantile(column, [0.25, 0.5, 0.75]).tolist())
            for name, column in zip(names, values.T, strict=True)
        },
    )
