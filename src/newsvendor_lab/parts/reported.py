"""What every result shares: it states its tables, figures and notes once, as a report."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from ..reports.report import Report


class Reported(ABC):
    """A result. The terminal, a notebook and a saved folder all show its `report`."""

    @abstractmethod
    def report(self) -> "Report":
        """Its tables, figures and notes."""

    def __repr__(self) -> str:
        return repr(self.report())

    def _repr_html_(self) -> str:
        return self.report().html()


def notebook_table(frame: "pd.DataFrame", notes: list[str]) -> str:
    from html import escape

    return frame.to_html(index=False, na_rep="") + "".join(f"<p>{escape(note)}</p>" for note in notes)
