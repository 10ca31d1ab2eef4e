"""What learners do, and what a run says, when the game moves away from the one in which they began."""

import numpy as np
import pytest
from builders import fixed, game

import newsvendor_lab as nv

PRICING = {"kind": "pricing", "response": "linear", "slope": 5, "bounds": [5, 15]}
TREND = [{"kind": "trend", "growth": 1}]


def uniform(high):
    return {"distribution": "uniform", "low": 0, "high": high}


def changed(*retailers, change=None, seasons=4, **keys):
    """Price 10, cost 2.5 and demand uniform on [0, 100], with a `change` in season 3."""
    keys = {"price": 10, "cost": 2.5, "demand": uniform(100), "replications": 2} | keys
    return game(*retailers, seasons=seasons, **keys) | (
        {"changes": [{"season": 3} | change]} if change else {}
    )


def notes_its_menu(scenario):
    return any("list of choices that is fixed" in note for note in nv.run(scenario).notes)


@pytest.mark.parametrize("policy", ["ewa", "reinforcement", "q_learning", "bandit"])
def test_a_run_notes_a_menu_that_a_change_leaves_behind(policy):
    assert notes_its_menu(changed(policy, change={"market.demand": uniform(1000)}))
    assert notes_its_menu(changed(policy, change={"market.demand": uniform(5)}))
    assert not notes_its_menu(changed(policy, change={"market.demand": uniform(80), "market.cost": 5}))


@pytest.mark.parametrize("policy", ["ewa", "q_learning"])
def test_bounds_on_orders_are_the_menu_whatever_demand_does(policy):
    assert notes_its_menu(changed(policy, rules=TREND))
    wider = {"market.demand": uniform(1000)}
    assert not notes_its_menu(changed(policy, change=wider, rules=TREND, order_bounds=[0, 5000]))


def test_a_q_learner_keeps_her_prices_within_bounds_that_have_narrowed():
    learner = {"policy": "q_learning", "orders": [50], "decisions": {"price": [6, 14]}}
    narrower = {"market.rules.pricing.bounds": [8, 12]}
    results = nv.run(changed(learner, change=narrower, rules=[PRICING], replications=20), keep="panel")
    assert set(results.panel.query("season < 3")["price"]) == {6, 14}
    assert set(results.panel.query("season >= 3")["price"]) == {8, 12}
    assert any("list of choices that is fixed" in note for note in results.notes)


@pytest.mark.parametrize(
    ("policy", "key", "value"),
    [("ewa", "levels", 5), ("q_learning", "memory", 0), ("q_learning", "orders", 3)],
)
def test_a_run_sets_aside_the_change_of_a_key_that_shapes_what_was_learnt(policy, key, value):
    scenario = changed(policy, change={f"retailers.0.{key}": value}) | {"seasons": 6, "replications": 5}
    results, unchanged = nv.run(scenario), nv.run(scenario | {"changes": []})
    assert np.array_equal(results.paths("order"), unchanged.paths("order"))
    assert any(note.startswith(f"A run sets aside the change of {key} for") for note in results.notes)


@pytest.mark.parametrize(("price", "cost"), [(40, 2.5), (10, 6), (6, 2.5)])
def test_a_learning_supplier_searches_anew_when_his_cost_or_the_price_changes(price, cost):
    """She orders 100 (p − w) / p, so he does best at w = (p + c) / 2."""
    change, supplier = {"market.price": price, "market.cost": cost}, {"policy": "learning", "trials": 40}
    results = nv.run(changed("rational", change=change, supplier=supplier, seasons=50, burn_in=45))
    assert results.figures["supplier"]["wholesale_price"]["mean"] == pytest.approx(
        (price + cost) / 2, rel=0.01
    )
    assert any("starts his 40 trials anew" in note for note in results.notes)


@pytest.mark.parametrize("before", [[[0, 0, 0], [1, 0, 0], [0, 0, 0]], 0], ids=["another", "none"])
def test_a_forecaster_heeds_a_rival_whose_customers_only_now_reach_her(before):
    """All of an empty shop's demand comes to her. The 0.75 quantile of two uniforms is 200 − 100 / √2."""
    change = {"market.spillover": [[0, 0, 0], [0, 0, 0], [1, 0, 0]]}
    scenario = changed("fictitious_play", fixed(100), fixed(0), change=change, spillover=before, burn_in=3)
    assert nv.run(scenario).figures["retailers"][0]["order"]["mean"] == pytest.approx(200 - 100 / 2**0.5)
