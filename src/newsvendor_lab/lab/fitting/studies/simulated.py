"""What simulated subjects do in the observed treatments, and how that moves with their calibration."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ....agents.policies.behavioural.calibration import Calibration
from ....analysis.responses import with_policy
from ....environments.arrays import Array
from ...data.treatments import simulated_rounds
from .evidence import Evidence, Observed

#: What treatments' summaries can tell: the population's mean shift and logit of adjustment, and three keys.
TERMS = ("shift", "adjustment", "asymmetry", "learning", "rivalry")
#: The terms that lie between 0 and 1.
SHARE_TERMS = ("asymmetry", "learning")
_SUBJECTS_FOR_MEANS, _SUBJECTS_FOR_SLOPES = 8000, 1000
_STEP = 0.15


def terms_of(calibration: Calibration) -> Array:
    """The values of `TERMS`; 0 for one that is off."""
    values = [getattr(calibration, name) or 0.0 for name in TERMS]
    return np.array([value[0] if isinstance(value, tuple) else value for value in values])


def with_terms(calibration: Calibration, values: Array) -> Calibration:
    changes: dict[str, object] = {}
    for name, value in zip(TERMS, values.tolist(), strict=True):
        old = getattr(calibration, name)
        changes[name] = (value, old[1]) if isinstance(old, tuple) else value
    return calibration.replaced(changes)


def _unit_size(treatment: Observed) -> int:
    """The number of subjects in one replication."""
    return len(treatment.seats) * treatment.scenario.market.cohort


def _orders(
    treatment: Observed, calibration: Calibration, replications: int, laboratories: int | None = None
) -> Array:
    """The orders of simulated subjects in a treatment, (replications, subjects in one, rounds).

    The seed is fixed, so all calibrations meet the same draws.
    """
    from ....simulation.model import NewsvendorModel  # brings in Mesa

    game = with_policy(treatment.scenario, {"policy": "human", "calibration": calibration})
    values = simulated_rounds(game, treatment.rounds)[0] | {"seed": 1, "laboratories": laboratories}
    model = NewsvendorModel(game.with_values(values), replications, collect=False)
    orders = np.empty((model.size, len(treatment.seats), treatment.rounds))
    for t in range(treatment.rounds):
        model.step()
        orders[..., t] = model.orders[list(treatment.seats)].T
    model.discard()
    return orders.reshape(replications, -1, treatment.rounds)


def _summaries(treatment: Observed, calibration: Calibration, subjects: int) -> Array:
    """Each replication's mean order and trend in standard deviations of demand, (replications, 2)."""
    replications = max(subjects // _unit_size(treatment), 50)
    by_round = _orders(treatment, calibration, replications).mean(axis=1) / treatment.spread
    half = treatment.rounds // 2
    trend = by_round[:, half:].mean(axis=1) - by_round[:, : max(half, 1)].mean(axis=1)
    return np.column_stack([by_round.mean(axis=1), trend])


def expected(
    treatments: Sequence[Observed], calibration: Calibration, subjects: int = _SUBJECTS_FOR_MEANS
) -> Array:
    """The mean and the trend of one treatment after another, in standard deviations of demand, (rows,)."""
    return np.concatenate([_summaries(one, calibration, subjects).mean(axis=0) for one in treatments])


def unexplained(treatments: Sequence[Observed], calibration: Calibration) -> Array:
    """The same rows as they were found, less those `expected`. A trend that is unknown is NaN."""
    observed = np.concatenate([one.summaries / one.spread for one in treatments])
    return observed - expected(treatments, calibration)


def slopes(treatments: Sequence[Observed], calibration: Calibration, terms: Sequence[str]) -> Array:
    """The derivatives of `expected`, (rows, TERMS). They are 0 except along `terms`."""
    values, found = terms_of(calibration), np.zeros((2 * len(treatments), len(TERMS)))
    here = expected(treatments, calibration, _SUBJECTS_FOR_SLOPES)
    for name in terms:
        k = TERMS.index(name)
        step = -_STEP if name in SHARE_TERMS and values[k] > 0.5 else _STEP
        moved = with_terms(calibration, values + step * np.eye(len(TERMS))[k])
        found[:, k] = (expected(treatments, moved, _SUBJECTS_FOR_SLOPES) - here) / step
    return found


def sampling_covariance(evidence: Evidence, calibration: Calibration) -> Array:
    """The sampling covariance of a study's means and trends, (rows, rows).

    It comes from the study's decisions. If those are too few or unpublished, it comes from simulated subjects
    who all share one laboratory.
    """
    if evidence.covariance is not None:
        spreads = np.repeat([one.spread for one in evidence.treatments], 2)
        return evidence.covariance / np.outer(spreads, spreads)
    alike = calibration.replaced({"laboratory_shift": 0.0, "laboratory_adjustment": 0.0})
    covariances = [np.cov(_summaries(one, alike, _SUBJECTS_FOR_SLOPES).T) for one in evidence.treatments]
    pairs = zip(covariances, evidence.treatments, strict=True)
    return block_diag(*(covariance * _unit_size(one) / one.subjects for covariance, one in pairs))


def repeats(treatment: Observed, calibration: Calibration, most: int = 1000) -> Array:
    """Repeats of a treatment, each in a new laboratory: (experiments, subjects, rounds)."""
    units = math.ceil(treatment.subjects / _unit_size(treatment))
    experiments = int(np.clip(2_000_000 // (treatment.subjects * treatment.rounds), 100, most))
    orders = _orders(treatment, calibration, units * experiments, laboratories=experiments)
    by_experiment = orders.reshape(units, experiments, -1, treatment.rounds).swapaxes(0, 1)
    return by_experiment.reshape(experiments, -1, treatment.rounds)[:, : treatment.subjects]
