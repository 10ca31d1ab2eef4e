"""The likelihood-ratio test of a model against a larger one that holds it as a special case.

    LR = 2 (log L of the larger - log L of the smaller)

The textbook's chi-squared law needs the model to be the whole truth, and a pooled model seldom is: a
subject's orders share whatever sets her apart. Under the null, LR tends to Σ_j λ_j χ²_1, where λ are the
eigenvalues of (C H⁻¹ C')⁻¹ (C V C'). C states the restrictions, H is the information and V the clustered
covariance. Their mean is the design effect. This is the correction of Rao and Scott.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh
from scipy.stats import chi2, f

from ...environments.arrays import Array
from ...errors import InputError
from ...scenarios.compatibility import check_fit_options
from .estimators.curvature import FEWEST_CLUSTERS
from .estimators.point import Errors
from .estimators.unknowns import Unknown
from .models import Model
from .specification import Slot, Specification


@dataclass(frozen=True)
class LikelihoodRatio:
    """A test of the null that the smaller model is enough."""

    smaller: str
    larger: str
    statistic: float
    #: The number of restrictions, and how many of them hold a parameter or a spread at an end of its range.
    restrictions: int
    on_boundary: int
    #: The factor by which the dependence among a subject's orders inflates the statistic.
    design_effect: float
    #: NaN, as is the design effect, where the data do not determine a restricted parameter.
    p_value: float
    #: The standard error of the statistic that comes from simulating a likelihood. It errs on the high side.
    simulation_error: float


@dataclass
class Restrictions:
    """What turns a larger model into a smaller one."""

    #: Each is a position among the larger model's unknowns, and another that it must equal, or None if fixed.
    equalities: list[tuple[int, int | None]] = field(default_factory=list)
    #: How many of those fix a parameter at an end of its range, and how many spreads are 0 besides.
    at_ends: int = 0
    spreads: int = 0

    def add(self, smaller: Unknown | float | None, slot: Slot) -> None:
        """Adds the restrictions on one parameter, which the larger model estimates in `slot`.

        `smaller` is its unknown in the smaller model, or the number at which that fixes it, or None if it has
        none.
        """
        larger, (first, *others) = slot.parameter, slot.positions
        if isinstance(smaller, Unknown):
            is_narrower = smaller.column in (None, larger.column) and larger.varies >= smaller.varies
            if not is_narrower or (larger.centred and not smaller.centred):
                raise InputError(f"the first treats {larger.name} in a way that the second does not allow")
            if smaller.column is None:  # a varying parameter's other levels are shifts, which must be 0
                self.equalities += [(j, None if larger.varies else first) for j in others]
            if smaller.centred and not larger.centred:
                self.equalities.append((first, None))
            self.spreads += larger.varies and not smaller.varies
            return
        is_at_end = smaller is not None and not larger.low < smaller < larger.high
        if smaller is None or (larger.varies and is_at_end) or (larger.centred and smaller != larger.centre):
            raise InputError(f"the first's {larger.name} is no value that the second can reach")
        fixed = others if larger.centred else [first, *others]
        self.equalities += [(j, None) for j in fixed]
        self.at_ends += is_at_end * len(fixed)
        self.spreads += larger.varies


def _stated(model: Model, unknown: Unknown) -> Any:
    """The value that a model gives another model's unknown, or its default."""
    part: Any = model.spec if unknown.is_of_noise else model.spec.policy
    for step in unknown.path.split("."):
        part = getattr(part, "policy_held", part)
        part = part[int(step)] if isinstance(part, tuple) else getattr(part, part.field_names()[step])
    return part


def _alike_but_for(smaller: Model, larger: Model) -> bool:
    """Whether two models have the same policy, noise and keys, apart from the larger one's unknowns."""
    if not {u.path for u in smaller.unknowns} <= {u.path for u in larger.unknowns}:
        return False
    blanks = [None] * len(larger.unknowns)
    try:
        return replace(smaller, unknowns=larger.unknowns).table(blanks) == larger.table(blanks)
    except LookupError:  # it lacks a part that the larger one has
        return False


def restrictions(smaller: Specification, larger: Specification) -> Restrictions:
    """The restrictions that nest one model in another. If there are none, an InputError says why.

    An equality between two different keys, such as `surplus_rate` and `shortage_rate`, is not recognised.
    Nor can the number of types be tested, since a type with no share has no parameters to estimate.
    """
    check_fit_options(test=True, unequal_types=len(smaller.types) != len(larger.types))
    found = Restrictions()
    for small, large, slots in zip(smaller.types, larger.types, larger.slots, strict=True):
        if not _alike_but_for(small, large):
            raise InputError(
                "the first must be the second with some parameters fixed, pooled or freed of a column"
            )
        estimated = {unknown.path: unknown for unknown in small.unknowns}
        for slot in slots:
            found.add(estimated.get(slot.parameter.path) or _stated(small, slot.parameter), slot)
    if not (found.equalities or found.spreads):
        raise InputError("they are the same model")
    return found


def _weights(restricted: Restrictions, errors: Errors) -> Array:
    """The λ of the module's formula, with 1 for each spread. NaN if one rests on an undetermined unknown."""
    contrasts = np.zeros((len(restricted.equalities), len(errors.robust)))
    for row, (position, equal_to) in zip(contrasts, restricted.equalities, strict=True):
        row[position] = 1
        if equal_to is not None:
            row[equal_to] = -1
    robust, naive = (contrasts @ matrix @ contrasts.T for matrix in (errors.robust, errors.naive))
    is_singular = np.linalg.matrix_rank(naive) < len(naive)
    is_lost = is_singular or contrasts[:, np.flatnonzero(errors.undetermined)].any()
    weights = np.full(len(naive), np.nan) if is_lost else eigvalsh(robust, naive)
    return np.concatenate([weights, np.ones(restricted.spreads)])


def p_value(statistic: float, weights: Array, on_boundary: int, clusters: float) -> float:
    """The chance of a statistic this large, if it is Σ_j weights_j χ²_1 with weights from so many clusters.

    Satterthwaite's approximation matches the sum's mean and variance, and F allows for the weights' error.
    On a boundary, half the samples lose one degree of freedom. With several restrictions there, more may be
    lost, so the p-value is then an upper limit.
    """
    evenness = weights.mean() ** 2 / np.mean(weights**2)

    def tail(count: int) -> float:
        if not count:
            return float(statistic < 1e-6)
        scaled, freedom = statistic / weights.mean() * evenness, count * evenness
        if np.isinf(clusters):
            return float(chi2.sf(scaled, freedom))
        return float(f.sf(scaled / freedom, freedom, freedom * (clusters - 1)))

    return (tail(len(weights)) + tail(len(weights) - bool(on_boundary))) / 2


def likelihood_ratio(names: tuple[str, str], gain: float, smaller: Errors, larger: Errors) -> LikelihoodRatio:
    """The test of two fitted models, of which the larger has a log likelihood that is higher by `gain`."""
    restricted = restrictions(smaller.point.model, larger.point.model)
    statistic, weights = max(2 * gain, 0.0), _weights(restricted, larger)
    on_boundary = restricted.at_ends + restricted.spreads
    is_clustered = bool(restricted.equalities) and larger.clusters >= FEWEST_CLUSTERS
    p = p_value(statistic, weights, on_boundary, larger.clusters if is_clustered else np.inf)
    noise = 2 * float(np.hypot(smaller.simulation_error, larger.simulation_error))
    return LikelihoodRatio(*names, statistic, len(weights), on_boundary, float(weights.mean()), p, noise)
