"""Normal scores, on which a Gaussian copula joins draws of any distribution."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, Quantities
from .base import Distribution


def normal_scores(source: Distribution, drawn: Array, within_jump: Quantities) -> Array:
    """Standard normal if `drawn` is from `source`. The uniforms `within_jump` spread a draw over its atom."""
    below, up_to = source.cdf(np.nextafter(drawn, -np.inf)), source.cdf(drawn)
    return ndtri(np.clip(below + (up_to - below) * within_jump, 2.0**-53, 1 - 2.0**-53))


def at_scores(source: Distribution, scores: Array) -> Array:
    """The values of `source` that have these normal scores."""
    return source.ppf(np.clip(ndtr(scores), 0, 1 - 2.0**-53))
