"""A self-contained HTML report. All text is escaped, and nothing is fetched from a network."""

import base64
import io
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.mathtext import math_to_image

from .. import __version__
from ..files.writing import write_atomic
from .formatting import cells


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("newsvendor_lab.reports")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template("report.html")


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    # Text stays text, so the reader's fonts supply any glyph that Matplotlib's lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "nvlab"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


@dataclass
class Report:
    """A page that is built from top to bottom."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    #: Each figure as SVG, by name.
    figures: dict[str, bytes] = field(default_factory=dict)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def note(self, text: str) -> None:
        """A caution, set off from the text."""
        self.blocks.append({"kind": "note", "text": text})

    def code(self, text: str, summary: str | None = None) -> None:
        """Fixed-width text, folded away under `summary` if that is given."""
        self.blocks.append({"kind": "code", "text": text, "summary": summary})

    def formula(self, tex: str) -> None:
        """A displayed formula, in Matplotlib's subset of TeX."""
        buffer = io.BytesIO()
        with matplotlib.rc_context({"mathtext.fontset": "cm", "font.size": 13, "svg.hashsalt": "nvlab"}):
            math_to_image(f"${tex}$", buffer, format="svg")
        self.blocks.append({"kind": "formula", "source": _embedded(buffer.getvalue()), "text": tex})

    def table(self, frame: pd.DataFrame, caption: str = "", links: list[str] | None = None) -> None:
        """A table without its index. `links` makes the first cell of each row a link."""
        headers, rows, numeric = cells(frame)
        block = {"headers": headers, "rows": rows, "numeric": numeric, "links": links}
        self.blocks.append({"kind": "table", "text": caption} | block)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """A figure. `write` also saves it as figures/NAME.svg."""
        self.figures[name] = _svg(figure)
        self.blocks.append({"kind": "figure", "source": _embedded(self.figures[name]), "text": caption})

    def html(self) -> str:
        return _template().render(title=self.title, blocks=self.blocks, version=__version__)

    def write(self, folder: Path, name: str = "report.html") -> None:
        """Writes the page and its figures into a folder."""
        write_atomic(folder / name, self.html())
        for figure, svg in self.figures.items():
            write_atomic(folder / "figures" / f"{figure}.svg", svg)
