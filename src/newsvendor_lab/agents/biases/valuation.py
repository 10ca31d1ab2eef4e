"""What outcomes are worth to a learner, retailer or supplier."""

import numpy as np

from ...environments.accounts import Outcome
from ...environments.arrays import Array
from ...errors import PolicyError, blamed
from ...theory.players import Preferences


def utility_of(preference: Preferences | None, outcome: Outcome) -> Array:
    """The utility of each outcome: profit, without a preference."""
    if preference is None:
        return outcome.profit
    with blamed("preference", preference):
        utility = preference.utility(outcome)
    if not np.isfinite(utility).all():
        raise PolicyError(f"preference {preference!r} gave a utility that is not a finite number")
    return utility
