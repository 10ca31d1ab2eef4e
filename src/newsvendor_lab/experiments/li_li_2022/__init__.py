"""A regretful retailer, her supplier, and who gains from automating her.

Replicates Li and Li (2022).
"""

import newsvendor_lab as nv

from . import emergence, equilibrium, examples, figures, responses
from .chain import GRID, chains

CITATION = (
    "Li, M. and Li, T. (2022). AI automation and retailer regret in supply chains. Production and "
    "Operations Management 31(1), 83-97. doi:10.1111/poms.13498."
)


def study(learners: bool = True) -> nv.Study:
    """Checks the lemmas, propositions, examples and figures of Li and Li (2022)."""
    found = nv.Study("li-li-2022", "Li and Li (2022): regret and automation in a supply chain", CITATION)
    found.report.heading("The model")
    found.report.text("A supplier makes a unit for c and sets the wholesale price w. The retailer maximises")
    found.report.formula(r"p\,\mathbb{E}\,\min(D, q) - wq - \gamma\,\mathbb{E}\,|q - D|")
    found.report.text(
        "and declines if that is negative. The equilibrium is binding if he holds her to zero. The "
        "unbiased fractile is β = (p − c)/p. The results turn on the biased fractile and two thresholds, "
        "in which m is median demand:"
    )
    found.report.formula(
        r"\hat\beta = \frac{p - c + \gamma}{p + 2\gamma}, \qquad B = \frac{1}{2} + m f(m), \qquad "
        r"L = \frac{p\,M(m)}{\mu - 2M(m)}, \qquad M(q) = \int_0^q x f(x)\,dx."
    )
    found.report.text(GRID)
    grid = chains()
    for section in (responses.check, equilibrium.check, examples.check):
        section(found, grid)
    figures.draw(found)
    if learners:
        emergence.check(found)
    return found
