"""An overconfident retailer whose supplier is modular and delivers only part of an order.

Replicates Cheng, Li, Zhu, Zhou and Cao (2021).
"""

import numpy as np

import newsvendor_lab as nv

from . import emergence, overestimation, overprecision
from .chain import GRID, chains

CITATION = (
    "Cheng, B., Li, R., Zhu, X., Zhou, M. and Cao, X. (2021). Optimal decision in MC supply chain with "
    "overconfident retailer based on the newsvendor model. Accepted 7 April 2021; the copy checked does not "
    "name its journal."
)


def describe(study: nv.Study) -> None:
    study.report.heading("The model")
    study.report.text(
        "A manufacturer of modularity m charges w = φ + εm and delivers the share R of an order. The "
        "retailer sells at p and salvages at v. With overprecision α and overestimation k she takes demand "
        "X to be"
    )
    study.report.formula(
        r"D = \alpha k\mu + (1-\alpha)X, \qquad \mathrm{so\ that} \qquad q = \alpha k\mu/R + (1-\alpha)\,q^*."
    )
    study.report.text(
        "Section 3 has k = 1. The paper calls the yield random but states every result for a given R, so R "
        f"is a known constant here. {GRID}"
    )


def illustrate(study: nv.Study) -> None:
    """The paper's three figures are diagrams. This one shows its results."""
    m = chains()[0]
    figure, axes = nv.plots.new_figure(1, 3)
    panels = {"order": "Order", "profit": "True profit", "believed_profit": "Believed profit"}
    for style, k in enumerate((1.0, 1.25, 1.75)):
        scenario = m.scenario(0.0, k) | {"seed": 2021, "replications": 10_000, "seasons": 10}
        paths = [f"retailers.0.{name}" for name in panels]
        traced = nv.plots.trace(scenario, "retailers.0.alpha", np.arange(21) / 20, paths, np.arange(6) / 5)
        for ax, path in zip(axes, paths, strict=True):
            nv.plots.plot_trace(traced, path, ax, name=f"k = {k:g}", k=style)
    for ax, name in zip(axes, panels.values(), strict=True):
        nv.plots.finish(ax, "Overprecision α", name)
    study.report.heading("The results in a picture")
    study.report.figure(
        figure,
        "orders-and-profits",
        "The paper has no tables or worked examples, and its three figures are diagrams of the chain. This "
        f"market is chosen here: p = {m.p:g}, v = {m.v:g}, w = {m.w:g}, R = {m.rate:g}, demand {m.name}. "
        "Lines are theory; points are simulated agents with 95% intervals, on the same demand draws.",
    )


def study(learners: bool = True) -> nv.Study:
    """Checks the lemmas, theorems and corollaries of Cheng et al. (2021)."""
    found = nv.Study("cheng-2021", "Cheng et al. (2021): overconfidence, modularity and yield", CITATION)
    describe(found)
    grid = chains()
    for section in (overprecision.unbiased, overprecision.check, overestimation.check):
        section(found, grid)
    illustrate(found)
    if learners:
        emergence.check(found)
    return found
