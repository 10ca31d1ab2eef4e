"""Wang et al. (2015): the verdicts, and each difference by a route that avoids the solver."""

import json

import numpy as np
import pytest
from experiments.page import assert_documented
from scipy import stats

import newsvendor_lab as nv
from newsvendor_lab.agents.biases.beliefs import Overconfidence
from newsvendor_lab.environments.contracts import Buyback, Cooperation
from newsvendor_lab.experiments import wang_2015
from newsvendor_lab.experiments.wang_2015 import chain, examples, figures, theorems


@pytest.fixture(scope="module")
def study():
    return wang_2015.study(learners=False)


def failing(study):
    return {claim.id: claim.verdict for claim in study.claims if claim.verdict != "holds"}


def test_the_verdicts(study):
    assert failing(study) == {
        "section-7-pareto-limit": "differs",
        "figures-2-and-3": "unclear",
        "figure-4": "unclear",
        "figure-9": "unclear",
    }
    drawn = {f"figure-{k}" for k in range(1, 13)}
    numbered = {"theorem-1", *(f"corollary-{k}" for k in range(2, 6))}
    assert drawn | numbered <= {claim.id for claim in study.claims}
    assert set(study.report.figures) == drawn
    assert_documented(study)


def test_the_key_figures(study):
    assert study["example-1"].computed == pytest.approx([161.1735, 637.9868, 483.5204, 1121.5072], abs=5e-5)
    assert study["example-2"].computed == pytest.approx([73.4898, 773.0422, 220.4694, 993.5116], abs=5e-5)
    assert study["table-1"].computed == study["table-2"].computed == "true in all 66 cases checked"


def test_the_grid_has_both_kinds_of_market_for_several_demands():
    grid = theorems.markets()
    assert len({k.chain.name for k in grid if k.high}) >= 3
    assert {k.chain.name for k in grid if not k.high} == set(theorems.DEMANDS)


def draws(sd):
    return np.maximum(stats.norm(60, sd).ppf((np.arange(200_000) + 0.5) / 200_000), 0)


def best_order(demand, a, w, salvage=4):
    """The best of all orders up to 400, in steps of 0.01, for one who believes (1 - a) X + 120 a."""
    believed, orders = (1 - a) * demand + 120 * a, np.arange(0, 400, 0.01)
    below = believed.searchsorted(orders)
    unsold = (below * orders - np.append(0, believed.cumsum())[below]) / len(demand)
    return orders[np.argmax((24 - w) * orders - (24 - salvage) * unsold)]


def profits(demand, a, w, refund, his_salvage):
    """The retailer's and the manufacturer's."""
    order = best_order(demand, a, w, refund)
    unsold = np.maximum(order - demand, 0).mean()
    return (24 - w) * order - (24 - refund) * unsold, (w - 6) * order + (his_salvage - refund) * unsold


def test_a_higher_price_widens_the_gap_to_the_basic_model(study):
    demand, m = draws(150), chain.example(150)
    gaps = [best_order(demand, 0, 9) - best_order(demand, 0.5, w) for w in (9, 10, 11)]
    assert gaps == pytest.approx([20.6, 31.8, 42.3], abs=0.06)
    solved = [m.basic.order - m.at(0.5, wholesale_price=w).order for w in (9, 10, 11)]
    assert solved == pytest.approx(gaps, abs=0.03)
    assert study["section-5-wholesale-price"].verdict == "holds"


@pytest.mark.parametrize("a", [0, 0.4])
def test_both_firms_gain_in_the_witnesses_of_coordination(a):
    terms = examples.coordinates(chain.example(150), a).scenario["supplier"]
    hers, his = profits(draws(150), a, terms["wholesale_price"], terms["buyback_price"], 5)
    assert hers > 637.99
    assert his > 483.53


def test_no_buyback_coordinates_a_certain_retailer():
    assert not examples.coordinates(chain.example(150), 1.0).holds


def test_both_firms_gain_only_at_some_shares(study):
    demand = draws(150)
    assert profits(demand, 0.399, 9, 5, 5)[1] < 483.5  # λ = 0
    assert profits(demand, 0.399, 9, 4, 5)[0] < 637.9  # λ = 1
    true, false = (part.split("= ")[1].split(", ") for part in study["figures-2-and-3"].computed.split(";"))
    assert "0.5" in true
    assert {"0", "1"} <= set(false)


def test_the_chain_of_figure_4_never_falls_below_the_basic_model_as_printed(study):
    lowest = min(sum(profits(draws(20), a, 9, 4, 5)) for a in (0, 0.5, 1))
    assert lowest > 993.6
    assert f"at least {lowest:.1f}" in study["figure-4"].computed


def test_the_modes_are_compared_at_the_manufacturers_best_terms():
    """At a = 1 she orders 120 whatever the terms, of which 60 are left over."""
    wholesale, cooperation = examples.prefers_buyback(chain.example(20), 1.0)
    found = [
        float(n) for case in (wholesale, cooperation) for n in case.found.split(": ")[1].split(" against ")
    ]
    buyback = 17.5 * 120 + 0.9 * 60
    assert found == pytest.approx([buyback, 17.5 * 120, buyback, 3 * 120 + 60], abs=0.02)


def test_both_firms_can_gain_at_full_overconfidence(study, tmp_path):
    demand = draws(20)
    assert profits(demand, 0, 9, 4, 4) == pytest.approx([773.04, 220.47], abs=0.03)
    assert profits(demand, 1, 8, 5, 5) == pytest.approx([780, 240], abs=0.03)
    study.save(tmp_path / "out")
    claims = {
        claim["id"]: claim for claim in json.loads((tmp_path / "out" / "claims.json").read_text("utf-8"))
    }
    solved = nv.solve(tmp_path / "out" / claims["section-7-pareto-limit"]["counterexample"])
    assert [solved.profits[0], solved.supplier.profit] == pytest.approx([780, 240], abs=0.01)


def test_the_simulated_points_lie_on_the_curves():
    m = chain.example(150)
    paths = [path for _, _, path in figures.FIRMS]
    for terms in (m.cooperation(0.5), m.buyback(8.5, 4.5)):
        traced = nv.plots.trace(
            m.scenario(0, **terms) | figures.SIMULATION, "retailers.0.alpha", [], paths, [0, 0.6]
        )
        assert [case.holds for case in nv.checks.simulated("figure", traced)] == [True] * 6


def blank():
    return nv.Study("wrong", "", "")


def test_a_wrong_belief_flips_the_theorem_and_its_corollaries(monkeypatch):
    monkeypatch.setattr(Overconfidence, "distort", lambda self, x, mean, own: x + self.alpha * (mean - x))
    found = blank()
    theorems.wholesale(found, theorems.markets()[:6])
    assert {"theorem-1", "corollary-2", "corollary-3", "equation-11", "equation-12"} <= set(failing(found))
    assert found["equations-3-to-6"].verdict == "holds"


def test_a_wrong_cooperation_rule_flips_the_tables_and_figures(monkeypatch):
    monkeypatch.setattr(Cooperation, "refund", lambda self, own: own.salvage - 2 * (1 - self.salvage_share))
    found, wide, narrow = blank(), chain.example(150), chain.example(20)
    examples.table(found, 1, wide, examples.TABLE_1)
    examples.table(found, 2, narrow, examples.TABLE_2)
    theorems.cooperation(found, theorems.markets()[:2])
    figures.cooperation_claims(found, wide, narrow)
    flipped = {
        "table-1",
        "table-2",
        "equation-16",
        "corollary-4",
        *(f"figure-{k}" for k in (1, 2, 3, 5)),
        "figure-4-incentive",
    }
    assert flipped <= set(failing(found))


def test_a_wrong_buyback_rule_flips_its_claims(monkeypatch):
    monkeypatch.setattr(Buyback, "refund", lambda self, own: 8 - self.buyback_price)
    found = blank()
    theorems.buyback(found, theorems.markets()[:2])
    figures.buyback_claims(found, chain.example(150), chain.example(20))
    assert {"section-6.2-order", "section-6.2-limits", "figure-7", "figure-8"} <= set(failing(found))
