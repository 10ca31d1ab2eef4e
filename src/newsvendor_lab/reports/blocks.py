"""The pieces that a report is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .images import Images
    from .report import Report


@dataclass
class Text:
    """A heading, a paragraph, a caution, fixed-width text, or a formula in TeX."""

    kind: Literal["heading", "text", "note", "code", "formula"]
    text: str
    #: The line under which a page folds code away.
    summary: str | None = None


@dataclass
class Table:
    """`frame` is what people read. `data` is what programs read, with every digit."""

    kind: ClassVar[str] = "table"
    frame: pd.DataFrame
    data: pd.DataFrame
    caption: str
    name: str | None
    links: list[str] | None
    folded: bool
    formats: Sequence[str]


@dataclass
class Plot:
    """A figure, which is drawn when its images are first read."""

    kind: ClassVar[str] = "figure"
    source: "Callable[[], Figure] | Images"
    name: str
    caption: str

    @cached_property
    def images(self) -> "Images":
        from .images import render

        return render(self.source()) if callable(self.source) else self.source


@dataclass
class Details:
    """A part of a report that is worked out only for the whole page, by a function that adds to a report."""

    kind: ClassVar[str] = "details"
    build: "Callable[[Report], object]"

    @cached_property
    def content(self) -> "Report":
        from .report import Report

        report = Report("")
        self.build(report)
        return report


Block = Text | Table | Plot | Details
