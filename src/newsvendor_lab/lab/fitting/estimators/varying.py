"""Maximum likelihood for parameters that vary across subjects, each independently of the others.

A subject's likelihood is an average over her unknown parameters. It is taken by importance sampling from
a normal distribution fitted to her own posterior, mixed with the population's. A change in the population
only reweighs the draws, so each replay is followed by a search that needs none. Any pooled parameters beside
the varying ones do change each draw's likelihood, so that search takes it to be quadratic in them.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import logit, ndtri
from scipy.stats import qmc

from ....environments.arrays import Array, Flags
from ..sample import Indices, Sample
from ..specification import Specification
from .fixed import screen, search_pooled, stepwise_axes
from .point import Point
from .search import STEP, derivatives, stencil
from .unknowns import Axes

MOST_ROUNDS = 30
_FEWEST_ROUNDS = 8
#: The limits of sigma, and of the size of mu.
_MIN_SIGMA, MAX_SIGMA, _MAX_MU = 0.01, 5.0, 9.0
#: A spread stops shrinking once a subject's own orders remove less than this share of its variance.
_LEAST_INFORMATION = 0.06
#: A pooled parameter's longest move in a round, and its secant if it acts in steps, on its search axis.
_LONGEST_MOVE, _SECANT = 0.5, 0.25


@dataclass(frozen=True)
class Draws:
    """Normal variables z, (subjects, draws, unknowns), and log(likelihood / density of drawing them)."""

    z: Array
    logs: Array
    #: The log of that density.
    density: Array

    def under(self, mu: Array, sigma: Array) -> tuple[Array, Array]:
        """Each subject's log likelihood in this population, and the posterior weights of her draws."""
        joint = self.logs + _log_density((self.z - mu) / sigma) - np.log(sigma).sum()
        log_sums, weights = _normalised(joint)
        return log_sums - np.log(joint.shape[1]), weights


def _normalised(logs: Array) -> tuple[Array, Array]:
    """The logsumexp and the softmax of each row, from one pass."""
    largest = logs.max(axis=1, keepdims=True)
    weights = np.exp(logs - largest)
    sums = weights.sum(axis=1, keepdims=True)
    return (largest + np.log(sums))[:, 0], weights / sums


def _log_density(standard: Array) -> Array:
    """Of independent standard normal variables, but for a constant that cancels."""
    return -np.einsum("...k,...k->...", standard, standard) / 2


def average(weights: Array, values: Array) -> Array:
    """Each subject's mean of `values`, (subjects, draws, ...), under her `weights`, (subjects, draws)."""
    return (weights[:, None] @ values)[:, 0]


def _quadratic_fit(u: Array, y: Array, weights: Array) -> Array:
    """Each subject's weighted ridge regression of y, (subjects, draws), on u, (subjects, draws, unknowns).

    The coefficients are those of 1, of each u_i, and of each u_i u_j in the order of `np.triu_indices`.
    """
    i, j = np.triu_indices(u.shape[-1])
    terms = np.concatenate([np.ones_like(u[..., :1]), u, u[..., i] * u[..., j]], axis=-1)
    weighted = terms.mT * weights[:, None]
    ridge = np.eye(terms.shape[-1])
    return np.linalg.solve(weighted @ terms + ridge, weighted @ y[..., None])[..., 0]


class Population:
    """The search for mu and sigma, the mean and standard deviation of z, among some subjects.

    `start` has a location for each of the model's unknowns. From then on the d that vary are `axes`, with
    `mu` and `sigma`, and the pooled ones are `common`, with their positions `x`.
    """

    def __init__(self, model: Specification, sample: Sample, subjects: Indices, start: Array) -> None:
        self.model, self.sample, self.subjects = model, sample, subjects
        self.rng = np.random.default_rng(0)
        self.varies = np.array([unknown.varies for unknown in model.unknowns])
        self.axes = Axes(tuple(unknown for unknown in model.unknowns if unknown.varies))
        self.common = Axes(tuple(unknown for unknown in model.unknowns if not unknown.varies))
        unknowns, self.x = self.axes.unknowns, start[~self.varies]
        self.d = len(unknowns)
        #: The number of draws for each subject in one round of the search.
        self.count = 64 if self.d <= 3 else 128
        self.centred = np.array([unknown.centred for unknown in unknowns])
        self.endless = np.array([unknown.endless for unknown in unknowns])
        self.mu = np.where(self.centred, [u.centre / u.typical for u in unknowns], start[self.varies])
        self.sigma = np.where(self.endless, np.maximum(np.abs(self.mu) / 4, 1), 1)
        self.means = np.tile(self.mu, (len(subjects), 1))
        self.spreads = np.tile(np.diag(self.sigma**2), (len(subjects), 1, 1))
        self.floored: Flags = np.zeros(self.d, dtype=bool)
        self.converged = False

    @property
    def point(self) -> Point:
        location, sigma = np.zeros((2, len(self.varies)))
        location[self.varies], sigma[self.varies], location[~self.varies] = self.mu, self.sigma, self.x
        return Point(self.model, location, sigma)

    def values(self, z: Array, x: Array) -> Array:
        """The values of all unknowns, (..., unknowns), from the varying ones' z, (..., d), and x."""
        values = np.empty((*z.shape[:-1], len(self.varies)))
        values[..., self.varies], values[..., ~self.varies] = self.axes.traits(z), self.common.values(x)
        return values

    def _replayed(self, z: Array, x: Array) -> Array:
        return self.model.log_likelihoods(self.sample, self.subjects, self.values(z, x))

    @cached_property
    def _steps(self) -> Array:
        """The step of each pooled parameter's finite differences."""
        stepwise = stepwise_axes(self.model, self.sample, screen(self.model, self.sample)[0])
        return np.where(stepwise[~self.varies], _SECANT, STEP)

    def _expansion(self, draws: Draws) -> tuple[Array, Array]:
        """Each draw's gradient in x, (subjects, draws, p), and its Hessian, (subjects, draws, p, p)."""
        if not len(self.x):
            return np.zeros((*draws.logs.shape, 0)), np.zeros((*draws.logs.shape, 0, 0))
        low, high = self.common.box
        centre = np.clip(self.x, low + self._steps, high - self._steps)
        logs = [self._replayed(draws.z, x) for x in centre + self._steps * stencil(len(centre), rough=True)]
        slopes, bends = derivatives(np.stack(logs, axis=-1), self._steps)
        return slopes + bends @ (self.x - centre), bends

    def normals(self, count: int) -> Array:
        """Fresh, evenly spread standard normal numbers, (subjects, count, unknowns)."""
        shift = self.rng.random((len(self.subjects), 1, self.d))  # each subject's own, of one Sobol sample
        uniform = qmc.Sobol(self.d, rng=self.rng).random(count) + shift
        uniform -= np.floor(uniform)
        return ndtri(np.clip(uniform, 1e-9, 1 - 1e-9))

    def draw(self, count: int) -> Draws:
        """So many fresh draws for each subject."""
        return self.draw_from(self.normals(count))

    def draw_from(self, standard: Array) -> Draws:
        """The draws from these `normals`. An eighth come from the population, which bounds the weights."""
        shared = standard.shape[1] // 8
        root = np.linalg.cholesky(self.spreads) * (1 + 0.5 / self.d)
        z = self.means[:, None] + standard @ root.mT
        z[:, :shared] = self.mu + self.sigma * standard[:, :shared]
        own = _log_density((z - self.means[:, None]) @ np.linalg.inv(root).mT)
        own -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)[:, None]
        common = _log_density((z - self.mu) / self.sigma) - np.log(self.sigma).sum()
        logs = self._replayed(z, self.x)
        density = np.logaddexp(own + np.log(7 / 8), common + np.log(1 / 8))
        return Draws(z, logs - density, density)

    def improve(self, draws: Draws, held: Sequence[int] = ()) -> float:
        """Moves to the population that fits best on these draws, and returns the gain in log likelihood.

        The move is limited, since draws made for one population say little about a distant one. `held` lists
        the positions that must not move, among all the mus followed by all the sigmas. If x moves, the
        likelihoods in `draws` are brought up to date.
        """
        mu, sigma, d = self.mu, self.sigma, self.d
        powers = np.empty((2 * d, *draws.logs.shape))  # each standard variable, then its square
        powers[:d] = ((draws.z - mu) / sigma).transpose(2, 0, 1)
        powers[d:] = powers[:d] ** 2
        powers = powers.reshape(2 * d, -1)
        slopes, bends = self._expansion(draws)

        def loss(move: Array) -> tuple[float, Array]:
            centre, widening, step = np.split(move, [d, 2 * d])
            precision = np.exp(-2 * widening)
            change = np.concatenate([centre * precision, -precision / 2]) @ powers
            bent = np.tensordot(bends, step, 1)
            change = change.reshape(draws.logs.shape) + (slopes + bent / 2) @ step
            log_sums, weights = _normalised(draws.logs + change)
            first, second = (powers @ weights.ravel()).reshape(2, d) / len(weights)
            value = log_sums.mean() - centre**2 @ precision / 2 - widening.sum()
            variance = second - 2 * centre * first + centre**2
            by_step = average(weights, slopes + bent).mean(axis=0)
            return -value, -np.concatenate([(first - centre) * precision, variance * precision - 1, by_step])

        low = np.concatenate([(-_MAX_MU - mu) / sigma, np.log(_MIN_SIGMA / sigma) * ~self.floored])
        high = np.concatenate([(_MAX_MU - mu) / sigma, np.log(MAX_SIGMA / sigma)])
        # Where z is the parameter itself, it may have any size.
        low[:d][self.endless] = -np.inf
        high[np.tile(self.endless, 2)] = np.inf
        reach = np.concatenate([np.where(self.centred, 0.0, 1.0), np.full(d, 0.4)])
        reach[list(held)] = 0
        bounds = np.column_stack([np.clip(low, -reach, 0), np.clip(high, 0, reach)])
        bounds = np.vstack([bounds, np.clip(self.common.box - self.x, -_LONGEST_MOVE, _LONGEST_MOVE).T])
        still = np.zeros(len(bounds))
        found = minimize(loss, still, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7)
        if len(self.x):
            return self._move_if_better(draws, found.x)
        self.mu, self.sigma = mu + sigma * found.x[:d], sigma * np.exp(found.x[d:])
        return len(self.subjects) * (loss(still)[0] - found.fun)

    def _move_if_better(self, draws: Draws, move: Array) -> float:
        """Makes the `move`, or a part of it, if a replay confirms that it gains. Returns the gain.

        The move was found on a quadratic approximation in x, which can mislead.
        """
        before = draws.under(self.mu, self.sigma)[0].sum()
        for share in (1.0, 0.5, 0.2, 0.05):
            centre, widening, step = np.split(share * move, [self.d, 2 * self.d])
            mu, sigma, x = self.mu + self.sigma * centre, self.sigma * np.exp(widening), self.x + step
            after = Draws(draws.z, self._replayed(draws.z, x) - draws.density, draws.density)
            if (gain := after.under(mu, sigma)[0].sum() - before) > 0:
                self.mu, self.sigma, self.x, draws.logs[:] = mu, sigma, x, after.logs
                return float(gain)
        return 0.0

    def adapt(self, draws: Draws) -> None:
        """Fits each subject's normal distribution to her posterior, by regressing its log on a quadratic.

        Richard and Zhang (2007). The weights are tempered, so that many draws always count.
        """
        d = self.d
        root = np.linalg.cholesky(self.spreads)
        inverse = np.linalg.inv(root)
        u = (draws.z - self.means[:, None]) @ inverse.mT  # standard under her present distribution
        i, j = np.triu_indices(d)
        joint = draws.logs + _log_density((draws.z - self.mu) / self.sigma)
        behind = joint.max(axis=1, keepdims=True) - joint
        weights = np.exp(-behind / np.maximum(np.median(behind, axis=1, keepdims=True), 2))
        # The regression corrects the present distribution, so a ridge keeps it where the draws say little.
        residual = joint + draws.density - _log_density(u)
        residual -= average(weights, residual[..., None]) / weights.sum(axis=1, keepdims=True)
        fitted = _quadratic_fit(u, residual, weights)
        quadratic = np.zeros((len(u), d, d))
        quadratic[:, i, j] = fitted[:, 1 + d :]
        sizes, directions = np.linalg.eigh(np.eye(d) - quadratic - quadratic.mT)
        spread = directions / np.clip(sizes, 0.5, 25)[:, None] @ directions.mT
        move = (spread @ fitted[:, 1 : 1 + d, None])[..., 0]
        move /= np.maximum(np.linalg.norm(move, axis=1, keepdims=True) / 2.5, 1)
        self.means = self.means + (root @ move[..., None])[..., 0]
        self.spreads = root @ spread @ root.mT
        posterior_variance = np.diagonal(self.spreads, axis1=1, axis2=2).mean(axis=0)
        self.floored = posterior_variance > (1 - _LEAST_INFORMATION) * self.sigma**2

    def search(self) -> "Population":
        """Alternates draws and moves until a move gains no more than the noise in the draws explains."""
        small_gains = 0
        for turn in range(MOST_ROUNDS):
            draws = self.draw(self.count)
            gain = self.improve(draws) if turn else np.inf
            is_small = gain < 0.25 * len(self.varies) + 0.002 * len(self.subjects)
            small_gains = small_gains + 1 if is_small else 0
            self.adapt(draws)
            if small_gains >= 2 and turn + 1 >= _FEWEST_ROUNDS:
                self.converged = True
                break
        return self

    def polished(self) -> "Population":
        """A copy after a few last moves, on more draws."""
        return self.refitted(2 * self.count).refitted(2 * self.count).refitted(4 * self.count)

    def moved(self, k: int, mean: float, sigma: float) -> "Population":
        """A copy with another mean and sigma for parameter k. Each subject stays at her percentile of it."""
        mu = self.axes.unknowns[k].mu_for(mean, sigma)
        other, scale = copy(self), np.ones(self.d)
        other.mu, other.sigma = self.mu.copy(), self.sigma.copy()
        other.mu[k], other.sigma[k], scale[k] = mu, sigma, sigma / self.sigma[k]
        other.means = other.mu + scale * (self.means - self.mu)
        other.spreads = self.spreads * np.outer(scale, scale)
        return other

    def forgetting(self, k: int) -> "Population":
        """A copy that draws every subject's parameter k from the population, as at the start of a search."""
        other = copy(self)
        other.means, other.spreads = self.means.copy(), self.spreads.copy()
        other.spreads[:, k, :] = other.spreads[:, :, k] = 0
        other.means[:, k], other.spreads[:, k, k] = self.mu[k], self.sigma[k] ** 2
        return other

    def refitted(self, count: int, held: Sequence[int] = ()) -> "Population":
        """A copy after one more round of the search, on so many draws. `held` is as for `improve`."""
        other, draws = copy(self), self.draw(count)
        other.improve(draws, held)
        other.adapt(draws)
        return other

    def derivatives(self, draws: Draws) -> tuple[Array, Array]:
        """The subjects' scores and the information, for mu / sigma, (new sigma / sigma)^2 and x."""
        _, weights = draws.under(self.mu, self.sigma)
        standard = (draws.z - self.mu) / self.sigma
        slopes, bends = self._expansion(draws)
        each = np.concatenate([standard, (standard**2 - 1) / 2, slopes], axis=-1)
        scores = average(weights, each)
        first, second = np.split(scores.sum(axis=0)[: 2 * self.d], 2)
        n = len(scores)
        flat = each.reshape(-1, each.shape[-1])
        # Louis (1982): the information of known parameters, less the posterior variance of their score.
        known = np.block(
            [[n * np.eye(self.d), np.diag(first)], [np.diag(first), np.diag(n / 2 + 2 * second)]]
        )
        known = block_diag(known, -np.tensordot(weights, bends, 2))
        return scores, known - (flat * weights.reshape(-1, 1)).T @ flat + scores.T @ scores


def starts(model: Specification, sample: Sample) -> Array:
    """The first locations of each search, (1 + folds, unknowns).

    A bounded parameter that varies starts in its middle, except in a mixture, whose types must start apart.
    """
    loose = [not (u.bounded or u.is_shift) for u in model.unknowns]
    has_no_scale = any(is_loose and not u.positive for is_loose, u in zip(loose, model.unknowns, strict=True))
    if has_no_scale or not all(unknown.varies for unknown in model.unknowns):
        x = search_pooled(model, sample).optimum.x
    else:
        points, logs = screen(model, sample)
        x = points[(sample.training @ logs).argmax(axis=1)]
    locations = x.copy()
    for k, unknown in enumerate(model.unknowns):
        if unknown.varies and unknown.bounded and model.is_mixture:
            locations[:, k] = np.clip(logit(x[:, k] / unknown.box[1]), -2, 2)
        elif unknown.varies:
            locations[:, k] = unknown.normal(unknown.value(x[:, k])) if loose[k] else 0.0
    return locations


def integrated(point: Point, sample: Sample) -> Array:
    """Each subject's log likelihood in a given population, which is not fitted to her, (subjects,)."""
    population = Population(point.model, sample, sample.everybody, point.location)
    population.sigma = point.sigma[population.varies]
    population.spreads[:] = np.diag(population.sigma**2)
    for _ in range(_FEWEST_ROUNDS):
        population.adapt(population.draw(population.count))
    return population.draw(4 * population.count).under(population.mu, population.sigma)[0]


def population_of(model: Specification, sample: Sample) -> tuple[Array, Array, bool]:
    """mu, sigma and whether their search converged: what `varying` finds, without folds or intervals."""
    whole = Population(model, sample, sample.everybody, starts(model, sample)[0]).search().polished()
    return whole.mu, whole.sigma, whole.converged
