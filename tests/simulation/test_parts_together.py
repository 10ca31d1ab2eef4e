"""Parts that each work alone, in combinations that could give a wrong number."""

from dataclasses import replace

import numpy as np
import pytest
from builders import certain, fixed, game

import newsvendor_lab as nv
from newsvendor_lab.agents.policies.optimising.optimizers import Rational

#: The best order is 75.
MARKET = {"price": 10, "cost": 2.5, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
TRANSSHIPMENT = {"kind": "transshipment", "price": 6}
KEPT = {"kind": "inventory", "holding_cost": 1, "lead_time": 1}


def first_order(scenario):
    return nv.run(scenario).figures["retailers"][0]["order"]


def test_nothing_is_transshipped_to_a_retailer_who_has_left():
    keys = MARKET | {"demand": certain(40), "spillover": 0, "rules": [TRANSSHIPMENT]}
    model = nv.NewsvendorModel(game(fixed(60), fixed(50), fixed(30), **keys))
    model.retailers[1].remove()
    model.step()
    profits = [retailer.outcome.profit.item() for retailer in model.retailers]
    assert profits == pytest.approx([400 + 6 * 10 - 2.5 * 60, 0, 400 - 6 * 10 - 2.5 * 30])


@pytest.mark.parametrize(
    "rules",
    [
        [TRANSSHIPMENT, KEPT],
        [{"kind": "capacity", "units": 100}, {"kind": "loyalty", "defection": 0.5, "recovery": 0.1}],
        [{"kind": "pricing", "response": "linear", "slope": 5, "bounds": [5, 15]}, TRANSSHIPMENT],
    ],
)
def test_a_retailer_who_has_left_has_no_accounts_under_any_rule(rules):
    model = nv.NewsvendorModel(game(fixed(200), fixed(80), **MARKET, shortage_penalty=1, rules=rules), 20)
    model.step()
    model.retailers[1].remove()
    for _ in range(3):
        model.step()
        assert not model.retailers[1].outcome.rows().any()


class HalfTheOrder(Rational):
    def order(self, seen):
        return super().order(seen) / 2


class HalfTheChoice(Rational):
    def choice(self, seen, temperature=None):
        best = super().choice(seen, temperature)
        return replace(best, order=best.order / 2)


def test_logit_noise_acts_on_the_order_that_a_subclass_gives():
    noisy = {"policy": HalfTheOrder, "noise": {"kind": "logit", "temperature": 0.01}}
    assert first_order(game(noisy, **MARKET))["mean"] == pytest.approx(37.5, abs=0.01)


def test_theory_has_no_order_for_a_subclass_that_alters_the_choice():
    order = first_order(game({"policy": HalfTheChoice}, **MARKET))
    assert (order["mean"], order["theory"]) == (pytest.approx(37.5), None)


def feature_called(name):
    return {
        "kind": "features",
        "features": {name: {"effect": 0, "distribution": "uniform", "low": 20, "high": 21}},
    }


@pytest.mark.parametrize("name", ["on_hand", "on_order"])
@pytest.mark.parametrize("policy", ["rational", "supply_line", "q_learning", "gradient"])
def test_a_feature_is_not_taken_for_stock_by_its_name(name, policy):
    def mean_order(called):
        return first_order(game(policy, **MARKET, replications=5, rules=[feature_called(called)]))["mean"]

    assert mean_order(name) == mean_order("heat")


@pytest.mark.parametrize("other", [KEPT, feature_called("on_hand")])
def test_two_rules_cannot_give_one_signal(other):
    with pytest.raises(nv.InputError, match="two give a signal called 'on_hand'"):
        nv.load(game("rational", rules=[other, feature_called("on_hand")]))


class Steady(nv.Policy):
    """Theory cannot foresee that she always orders 60."""

    def order(self, seen):
        return 60


class Responding(nv.Policy):
    def order(self, seen):
        return 0 if seen.is_first_season else seen.best_response()


@pytest.mark.parametrize("policy", ["sophisticated", Responding])
def test_under_rules_a_rival_out_of_sight_is_taken_to_order_as_the_neighbours_do(policy):
    keys = {
        "spillover": "ring",
        "rivals_visible": "neighbours",
        "foresees_rules": True,
        "order_bounds": [0, 150],
    }
    rules, rivals = [{"kind": "capacity", "units": 200}], {"policy": Steady, "count": 3}
    model = nv.NewsvendorModel(game({"policy": policy}, rivals, **MARKET, **keys, rules=rules))
    model.step()
    model.step()
    own, left, right = np.random.default_rng(0).uniform(0, 100, (3, 100_000))

    def profit(order):
        share = min(200 / (order + 3 * 60), 1)
        demand = own + (np.maximum(left - 60 * share, 0) + np.maximum(right - 60 * share, 0)) / 2
        return 10 * np.minimum(order * share, demand).mean() - 2.5 * order * share

    assert profit(model.orders[0, 0]) == pytest.approx(max(map(profit, range(60, 151, 2))), rel=5e-4)


@pytest.mark.parametrize("policy", [{"policy": "fictitious_play", "prior": "random"}, "rival_modelling"])
def test_one_who_watches_her_rival_also_sets_her_price(policy):
    """Nobody spills over, and her demand is 40 − 5 (p − 10) + 2 (12 − 10). So p = (94 / 5 + 2.5) / 2."""
    pricing = {"kind": "pricing", "response": "linear", "slope": 5, "cross": 2, "bounds": [5, 15]}
    keys = MARKET | {"demand": certain(40), "spillover": 0, "rules": [pricing]}
    model = nv.NewsvendorModel(game(policy, fixed(50, decisions={"price": 12}), **keys))
    model.step()
    model.step()
    assert model.decision("price", model.retailers[0]) == pytest.approx([10.65], rel=2e-3)
    assert model.orders[0] == pytest.approx([94 - 5 * 10.65], rel=2e-3)


def test_prices_under_a_random_split_are_best_responses_by_brute_force():
    pricing = {"kind": "pricing", "response": "linear", "slope": 5, "cross": 2, "bounds": [5, 15]}
    split = {"allocation": "random_split", "split": {"distribution": "uniform", "low": 0.4, "high": 0.9}}
    scenario = game("rational", "rational", **MARKET, **split, spillover=0.5, rules=[pricing])
    solved = nv.solve(scenario)
    market, share = np.meshgrid(np.arange(0.25, 100, 0.5), np.arange(0.405, 0.9, 0.01))
    stated = [share * market, (1 - share) * market]

    def profit(seat, order, price):
        his_order, his_price = solved.orders[1 - seat], solved.prices[1 - seat]
        hers = np.maximum(stated[seat] - 5 * (price - 10) + 2 * (his_price - 10), 0)
        his = np.maximum(stated[1 - seat] - 5 * (his_price - 10) + 2 * (price - 10), 0)
        return price * np.minimum(order, hers + 0.5 * np.maximum(his - his_order, 0)).mean() - 2.5 * order

    simulated = nv.run(scenario).figures["retailers"]
    for seat in (0, 1):
        earned = profit(seat, solved.orders[seat], solved.prices[seat])
        others = [profit(seat, q, p) for q in range(10, 90, 2) for p in np.arange(5, 15.1, 0.25)]
        assert solved.profits[seat] == pytest.approx(earned, rel=1e-3)
        assert max(others) < earned * (1 + 1e-4)
        assert abs(simulated[seat]["profit"]["mean"] - earned) < 4 * simulated[seat]["profit"]["se"]
