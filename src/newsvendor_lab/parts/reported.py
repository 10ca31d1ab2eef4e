"""What every result shares: it states its tables, figures and notes once, as a report."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..reports.report import Report


class Reported(ABC):
    """A result. The terminal, a notebook and a saved folder all show its `report`."""

    @abstractmethod
    def report(self) -> "Report":
        """Its tables, figures and notes."""
