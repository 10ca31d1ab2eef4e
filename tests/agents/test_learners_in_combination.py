"""Learners where two features meet. The price is 10, and demand is uniform on [0, 100]."""

import numpy as np
import pytest
from builders import certain, game

import newsvendor_lab as nv

UNIFORM = {"distribution": "uniform", "low": 0, "high": 100}
FEE = {"contract": "two_part_tariff", "wholesale_price": 2.5, "fee": 1}
LEARNING = {"policy": "learning", "trials": 2}


class Bonus(nv.Contract):
    """The supplier pays her 22 for each sale. At a wholesale price of 8 her fractile is then 24 / 32."""

    def extra_payment(self, own, outcome):
        return -22 * outcome.sales


def scenario(retailer, change=None, at=21, **keys):
    keys = {"price": 10, "cost": 2.5, "demand": UNIFORM, "seasons": 100, "replications": 20} | keys
    return game(retailer, **keys) | ({"changes": [{"season": at} | change]} if change else {})


def played(game):
    """Her orders and her demands, each (seasons, replications)."""
    model, seasons = nv.NewsvendorModel(game, game["replications"], collect=False), []
    for _ in range(game["seasons"]):
        model.step()
        seasons.append((model.orders[0].copy(), model.own_demand[0].copy()))
    return np.swapaxes(seasons, 0, 1)


def adding_fee(fee):
    return {"supplier.contract": "two_part_tariff", "supplier.fee": fee}


@pytest.mark.parametrize("policy", ["sample_average", "kaplan_meier"])
@pytest.mark.parametrize("yield_rate", [1, 0.5])
def test_a_system_applies_a_new_contract_to_all_the_demands_that_she_has_seen(policy, yield_rate):
    supplier = {"wholesale_price": 8, "yield_rate": yield_rate}
    hers = {"policy": policy, "start": 50}
    orders, demands = played(scenario(hers, {"supplier.contract": Bonus}, supplier=supplier, seasons=21))
    stock, seen = yield_rate * orders[-1], demands[:-1]

    def profit(stock):
        return (32 * np.minimum(stock, seen) - 8 * stock).mean(axis=0)

    assert profit(stock) == pytest.approx(np.max([profit(one) for one in seen], axis=0), rel=1e-3)


def test_kaplan_meier_allows_for_lost_sales_under_a_new_contract():
    keys = {"supplier": {"wholesale_price": 8}, "feedback": "sales", "seasons": 200}
    orders, _ = played(scenario("kaplan_meier", {"supplier.contract": Bonus}, **keys))
    assert np.median(orders[-20:]) == pytest.approx(75, rel=0.1)


def test_a_belief_distorts_demand_alone_once_the_yield_has_become_random():
    """She is sure that demand is 50. A unit beyond 50 adds 0.625 to her stock, and 0.125 to her sales."""
    hers = {"policy": "sample_average", "belief": {"kind": "overconfident", "alpha": 1, "target": 50}}
    change = {
        "supplier.yield_rate": {"distribution": "table", "values": [0.25, 1], "probabilities": [0.5] * 2}
    }
    orders, _ = played(scenario(hers, change, at=3, supplier={"wholesale_price": 1}, cost=0.5))
    assert orders[-1] == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize("policy", ["sample_average", "gradient", "bandit", "ewa"])
def test_a_learner_declines_a_new_fee_that_no_order_can_pay_for(policy):
    keys = {"supplier": {"wholesale_price": 2.5}, "order_bounds": [20, 100]}
    orders, _ = played(scenario(policy, adding_fee(2000), **keys))
    assert orders[:20].min() >= 20
    assert not orders[-1].any()


def test_reinforcement_has_the_choice_of_declining_a_new_fee():
    keys = {"supplier": {"wholesale_price": 2.5}, "order_bounds": [20, 100]}
    orders, _ = played(scenario("reinforcement", adding_fee(2000), **keys))
    assert orders[:20].min() >= 20
    assert orders[20:].min() == 0


def test_a_bandit_goes_on_when_her_fee_is_dropped():
    change = {"supplier.contract": "wholesale", "supplier.fee": None}
    orders, _ = played(scenario("bandit", change, supplier=FEE | {"fee": 2000}, demand=certain(50)))
    assert not orders[19].any()
    assert orders[-1] == pytest.approx(50)


def test_on_sales_alone_one_bad_season_does_not_make_a_gradient_decline_a_new_fee_for_good():
    """She expects 281 before the fee. A season with a demand below 10 would not pay for it."""
    keys = {"supplier": {"wholesale_price": 2.5}, "feedback": "sales", "seasons": 40, "replications": 100}
    orders, _ = played(scenario("gradient", adding_fee(75), **keys))
    assert orders[21:25].all()
    assert (orders[-1] > 0).mean() > 0.9


@pytest.mark.parametrize("policy", ["sample_average", "kaplan_meier", "gradient", "bandit"])
@pytest.mark.parametrize("menu", [[0, 25, 75, 400], [10, 75, 400]])
def test_on_sales_alone_a_system_tries_a_larger_order_on_the_menu(policy, menu):
    orders, _ = played(scenario(policy, feedback="sales", order_menu=menu, demand=certain(70), seasons=40))
    assert np.median(orders[-10:]) == 75


class Seesaw(nv.SupplierPolicy):
    """He asks 1, 5, 9 and then more than a sale brings, in turn."""

    def price(self, seen):
        return [1, 5, 9, 12][seen.season % 4]


@pytest.mark.parametrize(
    "keys",
    [
        {"supplier": {"policy": Seesaw}, "feedback_every": 3},
        {"change": {"retailers.0.adherence": 0}},
    ],
    ids=["results held back", "system switched off"],
)
def test_a_bandit_credits_each_season_to_the_order_that_was_placed(keys):
    hers = {"policy": "fixed", "order": 0, "automate_to": {"policy": "bandit", "warm_up": 3}}
    game = scenario(hers, seasons=60, **keys)
    model = nv.NewsvendorModel(game, 20, collect=False)
    for _ in range(60):
        model.step()
    system = model.retailers[0].system
    tries, stock, *_ = system.seen.memory["arms"]
    assert tries.sum() > 200
    assert stock == pytest.approx(tries * system.policy._ladder(system.seen))


REGRET = {"preference": {"kind": "regret", "gamma": 1}}
UNSEEN_PENALTY = {"feedback": "sales", "shortage_penalty": 5}


@pytest.mark.parametrize(
    ("retailer", "keys", "words", "is_noted"),
    [
        ("regression", {"supplier": FEE}, "no account of the contract's further payment", True),
        ("regression", {"supplier": {"policy": "stackelberg"}}, "no account", False),
        ("sample_average", {"supplier": FEE}, "no account", False),
        ("q_learning", UNSEEN_PENALTY, "what a lost sale costs", True),
        ("q_learning", {"supplier": FEE, "order_bounds": [20, 100]}, "declining an offer would save", True),
        ("q_learning", {"supplier": FEE, "shortage_penalty": 5}, "no account", False),
        ("q_learning", {"change": {"market.cost": 5}, "at": 2}, "may not follow a change", True),
        ("gradient", {"change": {"market.cost": 5}, "at": 2}, "may not follow a change", False),
        ({"policy": "reinforcement"} | REGRET, {"feedback": "sales"}, "what a lost sale costs", True),
        ("reinforcement", {"feedback": "sales", "supplier": {"policy": "stackelberg"}}, "no account", False),
        ("bandit", UNSEEN_PENALTY | {"supplier": FEE}, "what a lost sale costs", True),
        ("bandit", UNSEEN_PENALTY, "no account", False),
        ("gradient", UNSEEN_PENALTY | {"supplier": FEE}, "no account", False),
        ("gradient", {"supplier": LEARNING}, "follow earlier prices", True),
        ("rational", {"supplier": LEARNING}, "follow earlier prices", False),
    ],
)
def test_a_run_notes_what_a_learner_cannot_allow_for(retailer, keys, words, is_noted):
    notes = nv.run(scenario(retailer, seasons=2, replications=2, **keys)).notes
    assert any(words in note for note in notes) == is_noted


def test_a_policy_with_a_parameter_called_foresees_rules_gets_that_key():
    def wary(seen, foresees_rules=False):
        return 10 if foresees_rules else 90

    loaded = nv.load(scenario({"policy": wary, "foresees_rules": True}, seasons=1, replications=1))
    for one, order in ((loaded, 10), (loaded.with_values({"retailers.0.foresees_rules": False}), 90)):
        assert nv.run(one.with_values({"market.cost": 3})).figures["retailers"][0]["order"]["mean"] == order
