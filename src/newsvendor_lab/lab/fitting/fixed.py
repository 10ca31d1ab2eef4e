"""Maximum likelihood with one set of parameters for everybody, or one for each subject."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import qmc

from ...environments.arrays import Array, Flags
from ...files.text import counted
from ...simulation.results import half_width
from .estimates import Estimate, Estimation, Z, covariance, critical, flat_axes, listed, spread_of
from .models import Model
from .replay import log_likelihoods
from .sample import FOLDS, Indices, Sample
from .search import STEP, Objective, Optimum, derivatives, farthest, maximise, plateaus, stencil
from .unknowns import Unknown

_MOST_CANDIDATES = 512


def screen(model: Model, sample: Sample) -> tuple[Array, Array]:
    """Points to start from, (points, unknowns), and each subject's log likelihood at them."""
    d = len(model.unknowns)
    points = np.array([[unknown.start for unknown in model.unknowns]])
    if d:
        low, high = np.array([unknown.start_box for unknown in model.unknowns]).T
        spread = qmc.Sobol(d, rng=0).random(min(2 ** (d + 2), 64))
        points = np.vstack([points, low + (high - low) * spread])
    return points, log_likelihoods(model, sample, np.arange(len(sample.subjects)), model.values(points))


def _stepwise(model: Model, sample: Sample, points: Array) -> Flags:
    """The axes along which a tiny move changes nothing, at most of these points."""
    d = len(model.unknowns)
    moved = points[-3:, None] + 1e-6 * np.vstack([np.zeros(d), np.eye(d)])
    everybody = np.arange(len(sample.subjects))
    logs = log_likelihoods(model, sample, everybody, model.values(moved.reshape(-1, d)))
    logs = logs.reshape(len(everybody), -1, d + 1)
    still = np.abs(logs[..., 1:] - logs[..., :1]) < 1e-12
    # One treatment in which it moves in steps is enough to mislead a derivative.
    found = [
        still[panel.subject[panel.subject >= 0]].all(axis=0).mean(axis=0) > 0.5 for panel in sample.panels
    ]
    return np.any([row for row, p in zip(found, sample.panels, strict=True) if p.scored.any()], axis=0)


class _Solved:
    """The optimum of several problems, with what their intervals need."""

    def __init__(self, model: Model, objective: Objective, start: Array, stepwise: Flags) -> None:
        self.model, self.objective, self.stepwise = model, objective, stepwise
        low, high = model.box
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

    def _profile(self, k: int, axis: int, direction: Array, drop: float) -> list[float]:
        """Where along a line through the optimum the likelihood has fallen by `drop`.

        A parameter without bounds, such as regret, may matter less and less as it grows. Its interval is
        then far from symmetric, and may have no upper end.
        """
        x, box = self.optimum.x[k : k + 1], self.model.box

        def likely(points: Array) -> Flags:
            return self.objective(np.array([k]), np.clip(points, *box)) >= self.optimum.value[k] - drop

        return [farthest(likely, x, x + direction * (end - x[0, axis]))[0, axis] for end in box[:, axis]]

    def intervals(
        self, k: int, slope: Array, information: Array, scores: Array | None
    ) -> tuple[list[Estimate], Flags]:
        """Problem k's estimates, and which of them the data do not determine."""
        x = self.optimum.x[k]
        slope = slope - information @ (x - self.centre[k])
        pressed = self.at_bound[k] & (slope**2 > 0.01 * np.maximum(np.abs(np.diag(information)), 1e-2))
        flat = flat_axes(information, 1e-5)
        kept = np.ones(len(x), dtype=bool)
        if flat.any() and pressed.any():  # pressed against a bound, the likelihood need not be concave
            kept = ~pressed
            flat = np.zeros(len(x), dtype=bool)
            flat[kept] = flat_axes(information[np.ix_(kept, kept)], 1e-5)
        if self.stepwise.sum() > 1 and scores is not None and len(scores) > 3 * len(x):
            flat |= flat_axes(spread_of(scores), 0.02) & self.stepwise
        variance = 1 / np.maximum(np.abs(np.diag(information)), 1e-12)
        kept_scores = None if scores is None else scores[:, kept]
        variance[kept] = np.diag(covariance(information[np.ix_(kept, kept)], kept_scores))
        critical_value = Z if scores is None else critical(len(scores))
        reach = critical_value * np.sqrt(np.maximum(variance, 0))
        lows, highs = self.ends[0, k] - reach, self.ends[1, k] + reach
        if scores is not None and kept.all() and not flat.any():
            inverse = covariance(information, None)
            for j, unknown in enumerate(self.model.unknowns):
                if not (unknown.bounded or unknown.positive):
                    direction = inverse[j] / inverse[j, j]
                    drop = reach[j] ** 2 / inverse[j, j] / 2
                    ends = self._profile(k, j, direction, drop)
                    # In steps, that may be one plateau alone, which a true value at its edge would miss.
                    if self.stepwise[j]:
                        ends += [lows[j], highs[j]]
                    lows[j], highs[j] = min(ends), max(ends)
        return [_estimate(*row) for row in zip(self.model.unknowns, x, lows, highs, flat, strict=True)], flat


def _estimate(unknown: Unknown, x: float, low: float, high: float, flat: bool) -> Estimate:
    ends = unknown.box if flat else np.clip([low, high], *unknown.box)
    return Estimate(*(float(unknown.value(point)) for point in (x, *ends)))


def _pilots(model: Model, sample: Sample, points: Array, logs: Array, stepwise: Flags) -> Array:
    """Rough estimates from each fold alone. They cost a fifth as much, and shorten the other searches."""

    def objective(folds: Indices, x: Array) -> Array:
        subjects = np.flatnonzero(np.isin(sample.fold, folds))
        own = model.values(x)[folds.searchsorted(sample.fold[subjects])]
        return (folds[:, None] == sample.fold[subjects]) @ log_likelihoods(model, sample, subjects, own)

    start = points[(~sample.training[1:] @ logs).argmax(axis=1)]
    return maximise(objective, start, model.box, stepwise, tolerance=1.0).x


def pooled(model: Model, sample: Sample) -> Estimation:
    """One set of parameters. Each fold's is searched for afresh, from its own subjects' best start."""
    everybody = np.arange(len(sample.subjects))
    weights = sample.training.astype(float)  # (1 + folds, subjects)
    d = len(model.unknowns)
    points, logs = screen(model, sample)
    if not d:
        return Estimation({}, logs[:, 0], 0, [], [points] * (len(weights) - 1), True, shared=points[0])

    def objective(problems: Indices, x: Array) -> Array:
        each = log_likelihoods(model, sample, everybody, model.values(x.reshape(-1, d)))
        return np.einsum("ps,spk->pk", weights[problems], each.reshape(len(everybody), len(problems), -1))

    stepwise = _stepwise(model, sample, points)
    totals = weights @ logs
    if d > 2 and sample.clusters >= 10 * FOLDS:
        pilots = _pilots(model, sample, points, logs, stepwise)
        piloted = weights @ log_likelihoods(model, sample, everybody, model.values(pilots))
        np.fill_diagonal(piloted[1:], -np.inf)  # no fold's search may start from that fold's pilot
        points, totals = np.vstack([points, pilots]), np.hstack([totals, piloted])
    solved = _Solved(model, objective, points[totals.argmax(axis=1)], stepwise)
    x = np.vstack([solved.optimum.x[:1], solved.around(np.array([0]))[0]])
    logs = log_likelihoods(model, sample, everybody, model.values(x))
    scores, hessians = derivatives(sample.by_cluster(logs[:, 1:]), solved.steps[0])
    estimates, flat = solved.intervals(0, scores.sum(axis=0), -hessians.sum(axis=0), scores)
    names = [unknown.name for unknown in model.unknowns]
    values = model.values(solved.optimum.x)
    warnings = []
    if flat.any():
        warnings.append(
            f"The data do not determine {listed([names[k] for k in np.flatnonzero(flat)])}: other values "
            "fit as well, so the interval is the whole range."
        )
    for k in np.flatnonzero(solved.at_bound[0] & ~flat):
        warnings.append(
            f"The estimate of {names[k]} sits on a bound, {values[0, k]:.4g}, so the intervals are rough."
        )
    for unknown, found, is_flat in zip(model.unknowns, estimates, flat, strict=True):
        if not (is_flat or unknown.bounded) and found.high >= 0.999 * unknown.limits[1] > 0:
            warnings.append(
                f"The data set no upper limit on {unknown.name}; its interval ends where the search did."
            )
    if solved.optimum.converged[0] and not solved.optimum.converged.all():
        warnings.append("The optimiser failed to converge in a fold, so the held-out error may be too high.")
    return Estimation(
        dict(zip(names, estimates, strict=True)),
        logs[:, 0],
        d,
        values[0].tolist(),
        list(values[1:, None]),
        bool(solved.optimum.converged[0]),
        warnings,
        shared=values[0],
    )


def per_subject(model: Model, sample: Sample) -> Estimation:
    """Each subject's own parameters. The model's are their means, with intervals from their spread."""
    everybody = np.arange(len(sample.subjects))
    points, logs = screen(model, sample)

    def objective(subjects: Indices, x: Array) -> Array:
        return log_likelihoods(model, sample, subjects, model.values(x))

    solved = _Solved(model, objective, points[logs.argmax(axis=1)], _stepwise(model, sample, points))
    optimum = solved.optimum
    names = [unknown.name for unknown in model.unknowns]
    slopes, hessians = derivatives(objective(everybody, solved.around(everybody)), solved.steps)
    intervals = [solved.intervals(k, slopes[k], -hessians[k], None) for k in everybody.tolist()]
    own, flat = zip(*intervals, strict=True)
    values = model.values(optimum.x)
    table = pd.DataFrame({"subject": sample.subjects})
    for k, name in enumerate(names):
        for suffix, key in (("", "estimate"), (".low", "low"), (".high", "high")):
            table[name + suffix] = [getattr(hers[k], key) for hers in own]
    table = table.assign(log_likelihood=optimum.value, converged=optimum.converged)
    parameters = dict(zip(names, own[0], strict=True))
    mean = values.mean(axis=0)
    if sample.clusters > 1:
        error = np.sqrt(np.diag(spread_of(sample.by_cluster(values - mean)))) / len(values)
        for unknown, centre, reach in zip(
            model.unknowns, mean, half_width(error, sample.clusters), strict=True
        ):
            low, high = np.clip([centre - reach, centre + reach], *unknown.limits)
            parameters[unknown.name] = Estimate(float(centre), float(low), float(high))
    warnings = []
    for flags, what in ((np.array(flat), "The data do not determine"), (solved.at_bound, "On a bound:")):
        counts = [
            f"{n} for {counted(c, 'subject')}" for n, c in zip(names, flags.sum(axis=0), strict=True) if c
        ]
        if counts:
            warnings.append(f"{what} {listed(counts)}.")
    if sample.clusters > 1:
        warnings.append(
            "Estimates from one subject's rounds are biased, those of noise downward, and the intervals of "
            'their means ignore this. For the population, prefer the pooling "varying".'
        )
    if failed := int(np.sum(~optimum.converged)):
        warnings.append(f"Unsettled searches: {counted(failed, 'subject')}.")
    return Estimation(
        parameters,
        optimum.value,
        values.size,
        [_table(column) for column in values.T],
        [_thinned(values[kept]) for kept in sample.training[1:]],
        not failed,
        warnings,
        table,
    )


def _thinned(values: Array) -> Array:
    stride = 1 + len(values) // _MOST_CANDIDATES
    return values[::stride]


def _table(values: Array) -> object:
    """The subjects' estimates of one parameter as a distribution."""
    distinct, counts = np.unique(values, return_counts=True)
    keys = {"values": distinct.tolist(), "probabilities": (counts / len(values)).tolist()}
    return float(distinct[0]) if len(distinct) == 1 else {"distribution": "table", **keys}
