"""How subjects differ, err, round and repeat. Only decisions show that, and each study has one vote."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ....agents.biases.noise import round_numbers
from ....agents.policies.behavioural.calibration import DEFAULT, RELEASED, Calibration, shipped
from ....agents.policies.behavioural.human import SHARES, Draws
from ....scenarios.compatibility import FEWEST_SUBJECTS, fit_conflicts
from ..estimators.varying import population_of
from ..models import Model, build_model
from ..replay import check_policy
from ..specification import specify
from .evidence import Evidence

#: The seasons that stated demand counts for beside the spillover seen. It is assumed: no data bear on it.
PRIOR_SEASONS = 5.0
Habits = dict[str, tuple[float, float]]


def _model(evidence: Evidence, terms: dict[str, float]) -> tuple[Model, list[str]]:
    """`human` with these shared terms, and the name that each of its unknowns has in a calibration."""
    assert evidence.sample is not None
    treatments = [panel.treatment for panel in evidence.sample.panels]
    model = build_model({"policy": "human", "calibration": RELEASED, **terms}, treatments, "varying")
    coarse, fine = round_numbers(evidence.treatments[0].spread)
    renamed = {"sd": "error", f"rounding_{coarse:g}": "coarse", f"rounding_{fine:g}": "fine"}
    return model, [renamed.get(unknown.name, unknown.name) for unknown in model.unknowns]


def obstacles(evidence: Evidence) -> list[str]:
    """Why a study's decisions cannot be set against a calibration's habits, if they cannot."""
    spreads = [treatment.spread for treatment in evidence.treatments]
    return fit_conflicts(habits=evidence.sample, unlike_spreads=max(spreads) > 1.1 * min(spreads))


def habits_of(evidence: Evidence) -> tuple[Habits, bool] | None:
    """Fits `human` to one study's decisions. It is None with too few subjects, or any `obstacles`.

    Returns each trait's mean and sd, as a calibration states them, and whether the search converged.
    """
    sample = evidence.sample
    if sample is None or len(sample.subjects) < FEWEST_SUBJECTS or obstacles(evidence):
        return None
    model, names = _model(evidence, {"prior_seasons": PRIOR_SEASONS})
    check_policy(model, sample)
    mus, sigmas, converged = population_of(specify([model], sample), sample)
    found: Habits = {}
    for name, unknown, mu, sigma in zip(names, model.unknowns, mus.tolist(), sigmas.tolist(), strict=True):
        unit = evidence.treatments[0].spread if name == "error" else 1.0
        mean, sd = (mu, sigma) if name in SHARES else (unknown.moments(mu, sigma) / unit).tolist()
        found[name] = mean, sd
    return found, converged


def averaged(studies: Sequence[Habits]) -> Calibration:
    """A calibration with the mean of the studies' means, and the mean of their variances.

    A trait that no study shows keeps the value that `human` has by default.
    """
    keys: dict[str, object] = {"prior_seasons": PRIOR_SEASONS}
    for name in (*SHARES, "shift", "error"):
        pairs = [habits[name] for habits in studies if name in habits] or [getattr(shipped()[DEFAULT], name)]
        means, sds = np.array(pairs).T
        keys[name] = float(means.mean()), float(np.sqrt(np.mean(sds**2)))
    return Calibration.model_validate(keys)


def next_order_rmse(evidence: Evidence, calibration: Calibration) -> float | None:
    """The error of predicting each order from round 2 on, from a calibration and her earlier rounds."""
    sample = evidence.sample
    if sample is None or obstacles(evidence):
        return None
    model, names = _model(evidence, calibration.shared_terms)
    uniform = np.clip(qmc.Sobol(len(SHARES) + 4, rng=0).random(2048).T, 1e-9, 1 - 1e-9)
    traits = Draws(ndtri(uniform[:-3]), uniform[-3], ndtri(uniform[-2:])).traits(calibration)
    traits["error"] = traits["error"] * evidence.treatments[0].spread
    candidates = np.column_stack([traits[name] for name in names])
    return sample.rmse(specify([model], sample).predictions(sample, sample.everybody, candidates)[0])
