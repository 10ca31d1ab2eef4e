"""The rivalry of competing subjects, from the mean orders of one experiment."""

import numpy as np

from ....agents.policies.behavioural.calibration import Calibration
from ..estimators.curvature import critical
from ..estimators.estimates import Estimate
from ..sample import Sample
from .evidence import from_decisions
from .random_effects import Regression
from .simulated import TERMS, sampling_covariance, slopes, terms_of, unexplained, with_terms

_RIVALRY = TERMS.index("rivalry")
_NEWTON_STEPS = 3


def estimate_rivalry(sample: Sample, calibration: Calibration) -> tuple[Estimate, str]:
    """The rivalry with which simulated subjects order as much as these did, and a note on how sure it is.

    To order more for rivalry's sake looks just like coming from a laboratory where all order more. So the
    laboratory's effects count as random, with the calibration's sds, and lone treatments pin them down.
    """
    evidence = from_decisions("", sample)
    treatments, sampling = evidence.treatments, sampling_covariance(evidence, calibration)
    sds = np.array([calibration.laboratory_shift, calibration.laboratory_adjustment, 0, 0])
    study = np.zeros(len(sampling), dtype=np.intp)
    for _ in range(_NEWTON_STEPS):
        values = terms_of(calibration)
        derivatives = slopes(treatments, calibration, ("shift", "adjustment", "rivalry"))
        response = unexplained(treatments, calibration) + derivatives[:, _RIVALRY] * values[_RIVALRY]
        regression = Regression(response, derivatives, study, sampling)
        solution = regression.solve(["rivalry"], regression.is_mean, sds)
        values[_RIVALRY] = solution.values[_RIVALRY]
        calibration = with_terms(calibration, values)
    rivalry = float(values[_RIVALRY])
    reach = critical(sample.clusters) * float(np.sqrt(solution.covariance[_RIVALRY, _RIVALRY]))
    note = "Its rivalry is estimated first, from the treatments' mean orders, and is the same for everybody."
    if all(treatment.has_rivalry for treatment in treatments):
        note += (
            " No treatment has lone retailers, so it is measured against those of other laboratories, and "
            "the interval allows for how much laboratories differ."
        )
    return Estimate(rivalry, rivalry - reach, rivalry + reach), note
