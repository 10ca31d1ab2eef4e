"""Cheng et al. (2021): the verdicts, and each difference by a route that avoids the solver."""

import numpy as np
import pytest
from experiments.page import assert_documented, misprints

import newsvendor_lab as nv
from newsvendor_lab.agents.biases.beliefs import Overconfidence
from newsvendor_lab.experiments import cheng_2021
from newsvendor_lab.experiments.cheng_2021 import chain, overestimation, overprecision
from newsvendor_lab.scenarios.supplier_table import SupplierTable

PARTS = {
    "lemma-2.1": "a b",
    "theorem-3.1": "a b",
    "corollary-3.2": "a b",
    "theorem-3.3": "a b",
    "corollary-3.4": "a b c",
    "theorem-4.1": "a b",
    "corollary-4.2": "a b",
    "corollary-4.3": "a-i a-ii b",
    "theorem-4.4": "a b c",
    "corollary-4.5": "a b c d",
}


@pytest.fixture(scope="module")
def study():
    return cheng_2021.study(learners=False)


def failing(study):
    return {claim.id: claim.verdict for claim in study.claims if claim.verdict != "holds"}


def test_the_verdicts(study):
    assert failing(study) == {"equation-4.14": "differs", "section-4-summary": "differs"}
    numbered = {f"{result}-{part}" for result, parts in PARTS.items() for part in parts.split()}
    assert numbered | {"lemma-2.2"} <= {claim.id for claim in study.claims}
    assert_documented(study)


def test_both_differences_are_misprints(study):
    assert misprints(study) == {"equation-4.14", "section-4-summary"}


def test_the_citation_names_no_unconfirmed_journal(study):
    assert "RAIRO" not in study.citation


def test_the_grid_has_every_region():
    regions = {(m.best > m.mu, m.best > m.mu / m.rate, m.best > 1.5 * m.mu / m.rate) for m in chain.chains()}
    assert len(regions) == 4


def true_profit(alpha, k):
    """Demand U[0, 100], p = 12, w = 4, v = 2: her best stock is found by trying all, in steps of 0.005."""
    demand, stocks = (np.arange(200_000) + 0.5) / 2000, np.arange(0, 150, 0.005)
    believed = alpha * k * 50 + (1 - alpha) * demand
    below = believed.searchsorted(stocks)
    unsold = (below * stocks - np.append(0, believed.cumsum())[below]) / len(demand)
    stock = stocks[np.argmax(8 * stocks - 10 * unsold)]
    return 8 * stock - 10 * np.maximum(stock - demand, 0).mean()


def test_the_curvature_in_k(study):
    curvature = np.diff([true_profit(0.5, k) for k in (1.3, 1.5, 1.7)], 2)[0] / 0.2**2
    assert curvature == pytest.approx(-62.5, abs=0.01)
    assert study["equation-4.14"].computed.endswith("-62.5 against -2.5")
    assert nv.solve(study["equation-4.14"].counterexample).profits[0] == pytest.approx(true_profit(0.5, 1.5))


def test_profit_falls_with_overprecision(study):
    assert [true_profit(alpha, 1.5) for alpha in (0, 0.1, 1)] == pytest.approx([320, 319.9875, 318.75])
    assert nv.solve(study["section-4-summary"].counterexample).profits[0] == pytest.approx(319.9875)


def few_markets():
    """Uniform demand only; the checks of modularity need every level of it."""
    return [m for m in chain.chains() if m.name == "U[0, 100]"]


def test_a_wrong_price_rule_flips_the_lemmas(monkeypatch):
    monkeypatch.setattr(SupplierTable, "price", property(lambda self: 11.9 - self.modularity.level / 2))
    found = nv.Study("wrong", "", "")
    overprecision.unbiased(found, few_markets())
    assert set(failing(found)) == {"lemma-2.1-a", "lemma-2.1-b", "lemma-2.2"}


def test_a_wrong_belief_flips_the_theorems(monkeypatch):
    def distort(self, demand, mean, own):
        """Scales demand down and up again as alpha grows, so that no formula or shape survives."""
        return demand * (1 - 0.25 * np.sin(3 * self.alpha) * self.optimism)

    monkeypatch.setattr(Overconfidence, "distort", distort)
    found, grid = nv.Study("wrong", "", ""), few_markets()
    overprecision.check(found, grid)
    overestimation.check(found, grid)
    # No belief can beat the unbiased order.
    assert {c.id for c in found.claims if c.verdict == "holds"} == {"theorem-3.3-a", "theorem-4.4-a"}
