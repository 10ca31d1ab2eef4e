"""A run checks its own theory, and says when a policy plays beyond its evidence."""

import json

import pytest
from builders import fixed, game, overconfident
from oracle import law

import newsvendor_lab as nv
from newsvendor_lab.scenarios import tables
from newsvendor_lab.solving.equilibrium import Equilibrium
from newsvendor_lab.theory.expectations.effective_demand import EffectiveDemand

DEMAND = law("uniform", low=0, high=100)
DUOPOLY = game(overconfident(), "sophisticated", replications=1000)


@pytest.fixture
def sales_too_high(monkeypatch):
    """A fault in the solver: it expects 5% more sales than there are."""
    totals = EffectiveDemand.totals
    monkeypatch.setattr(EffectiveDemand, "totals", lambda *given: totals(*given) * [[1], [1], [1.05]])
    yield
    tables._market.cache_clear()  # what was solved for a market is kept, and must not reach other tests


@pytest.mark.usefixtures("sales_too_high")
def test_a_fault_in_the_solver_is_reported_first(nvlab, tmp_path):
    results = nv.run(DUOPOLY)
    assert {"profit", "sales"} <= {found["figure"] for found in results.disagreements}
    assert "disagree" in results.notes[0]

    nv.load(DUOPOLY).save(tmp_path / "duopoly.toml")
    printed = nvlab("run", "duopoly.toml", "--out", "run").out
    assert printed.index("disagree") < printed.index("overconfident  ")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert page.index("disagree") < page.index("<table")
    assert json.loads(nvlab("run", "duopoly.toml", "--json").out)["disagreements"] == results.disagreements


def test_a_fault_in_the_suppliers_profit_alone_is_caught(monkeypatch):
    monkeypatch.setattr(Equilibrium, "_supplier_profit", 1.0)
    supplier = {"contract": "buyback", "wholesale_price": 2, "buyback_price": 0.5}
    found = nv.run(game("rational", supplier=supplier, replications=1000)).disagreements
    assert ("supplier", "profit") in {(one["name"], one["figure"]) for one in found}
    assert "rational" not in {one["name"] for one in found}


@pytest.mark.parametrize(
    "scenario",
    [
        game("rational", seasons=1, replications=1),
        game("rational", seasons=1, replications=2),
        game(fixed(1e6), demand=law("lognormal", mean=50, sd=2000), seasons=2, replications=30),
        game(fixed(50), demand=law("table", values=[10, 1e6], probabilities=[0.9999, 1e-4])),
        game({"policy": "rational", "count": 12}, seasons=3, replications=5),
        game("rational", "rational", demand_sequence="shared", seasons=3),
    ],
)
def test_few_seasons_rare_demands_and_many_figures_raise_no_alarm(scenario):
    assert not [seed for seed in range(8) if nv.run(scenario | {"seed": seed}).disagreements]


def test_learners_who_decline_for_good_are_named_as_the_reason():
    learner = {"policy": "gradient", "preference": {"kind": "regret", "gamma": 1}}
    supplier = {"contract": "two_part_tariff", "fee": 100, "wholesale_price": 4}
    keys = {"price": 10, "cost": 3, "demand": DEMAND, "feedback": "sales", "seasons": 2000, "burn_in": 1900}
    results = nv.run(game(learner, supplier=supplier, **keys))
    (found,) = results.disagreements
    declining = (results.paths()[:, 0, -1] == 0).mean()
    assert found["theory"] == pytest.approx(100 * 7 / 12)
    assert found["simulated"] == pytest.approx(36, abs=1)
    assert f"In {declining:.0%} of the markets she declines the offer for good" in results.notes[0]


@pytest.mark.parametrize(("seasons", "reasons"), [(3, 1), (500, 0)])
def test_a_short_run_is_told_that_its_seasons_are_too_few(seasons, reasons):
    results = nv.run(game({"policy": "gradient", "start": 1}, seasons=seasons, replications=1000))
    assert ["too few" in found["reason"] for found in results.disagreements] == [True] * reasons


def beyond_evidence(*retailers, **keys):
    keys = {"price": 12, "cost": 3, "seasons": 2, "replications": 2} | keys
    return " ".join(note for note in nv.run(game(*retailers, **keys)).notes if "fitted" in note)


@pytest.mark.parametrize(
    ("retailers", "keys", "words"),
    [
        (["human"], {"supplier": {"wholesale_price": 11.9}}, "a critical fractile of 0.00833"),
        (["human"], {"cost": 0.1}, "a critical fractile of 0.992"),
        (["human"], {"demand": law("lognormal", mean=50, sd=40)}, "not uniform"),
        (["human", "rational"], {}, "rivals"),
        (["human"], {"rules": [{"kind": "trend", "growth": 0.1}]}, "trend"),
    ],
)
def test_human_says_when_she_plays_beyond_her_data(retailers, keys, words):
    assert words in beyond_evidence(*retailers, **keys)


@pytest.mark.parametrize("cost", [3, 9])
def test_human_is_silent_in_the_markets_that_she_was_fitted_to(cost):
    assert not beyond_evidence("human", cost=cost)
