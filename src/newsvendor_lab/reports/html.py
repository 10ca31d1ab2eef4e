"""A report as self-contained HTML. All text is escaped, and nothing is fetched from a network."""

import base64
from functools import cache
from typing import TYPE_CHECKING

import jinja2

from .. import __version__
from .formatting import cells

if TYPE_CHECKING:
    from .report import Report


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _formula(tex: str) -> str:
    from .images import formula_svg

    return _embedded(formula_svg(tex))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("newsvendor_lab.reports")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals.update(cells=cells, embedded=_embedded, formula=_formula, version=__version__)
    return environment


def filled(template: str, **values: object) -> str:
    """One of the templates, with these values."""
    return _templates().get_template(template).render(**values)


def page(report: "Report") -> str:
    """A whole document."""
    return filled("report.html", title=report.title, blocks=report.whole().blocks)


def fragment(report: "Report") -> str:
    """The content alone, which takes its style from the notebook that shows it."""
    return filled("notebook.html", title=report.title, blocks=report.whole().blocks)
