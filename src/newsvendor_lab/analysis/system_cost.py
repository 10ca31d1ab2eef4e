"""What an ordering system costs. It is a fixed sum for each season, so it changes no order."""

from numbers import Real

from ..errors import InputError
from ..parts.settings import LARGEST


def checked_cost(system_cost: float) -> float:
    if isinstance(system_cost, bool) or not isinstance(system_cost, Real) or not 0 <= system_cost <= LARGEST:
        raise InputError(f"the system's cost must be a number from 0 to {LARGEST:g}, not {system_cost!r}")
    return float(system_cost)


def cost_notes(system_cost: float, payers: list[str]) -> list[str]:
    if not system_cost:
        return []
    return [f"Profits are after {system_cost:g} for each season with a system, paid by {', '.join(payers)}."]
