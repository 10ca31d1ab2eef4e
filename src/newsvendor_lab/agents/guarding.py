"""Says whose code failed. It is apart from the Mesa agents so that fitting need not import Mesa."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import NoEquilibriumError, PolicyError

T = TypeVar("T")


def guarded(who: str, season: int, call: Callable[[Any], T], seen: Any) -> T:
    """Calls a policy's method, and says whose it was and when if it fails."""
    try:
        return call(seen)
    except (NoEquilibriumError, MemoryError):
        raise
    except Exception as error:
        reason = str(error) if isinstance(error, PolicyError) else f"{type(error).__name__}: {error}"
        if "truth value of an array" in reason:
            reason += " A policy decides for all replications at once: use numpy.where, or a plain function."
        raise PolicyError(f"{who} failed in season {season}: {reason}") from error
