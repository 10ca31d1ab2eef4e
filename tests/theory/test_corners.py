"""Corners of the game where a wrong number would look plausible. Demand is uniform on [0, 100] throughout."""

import numpy as np
import pytest
from builders import fixed, game
from oracle import Oracle, law

import newsvendor_lab as nv

DEMAND = law("uniform", low=0, high=100)
DEMANDS = (np.arange(20_000) + 0.5) / 200
ALL_OR_NOTHING = law("table", values=[0, 1], probabilities=[0.5, 0.5])


def market(*retailers, **keys):
    return game(*retailers, **({"price": 10, "cost": 3, "demand": DEMAND} | keys))


def optimiser(**keys):
    return {"policy": "optimizer"} | keys


# A population in a market whose demand is shared.

SHARED_MARKETS = [
    {"allocation": "random_split", "split": 0.5},
    {"allocation": "random_split", "split": 0.2, "spillover": 0},
    {"allocation": "random_split", "split": law("beta", a=2, b=4)},
    {"allocation": "proportional"},
]


def alone_in_her_mind(alpha):
    return optimiser(reasoning="solo", belief={"kind": "overconfident", "alpha": alpha}, count=2)


def test_a_population_orders_for_its_own_half_of_a_split_market():
    """Her demand is uniform on [0, 50], so she orders 25 + (1 - 0.3) (35 - 25)."""
    narrow = law("uniform", low=0.299, high=0.301)
    orders = nv.run(market(alone_in_her_mind(narrow), seasons=1, **SHARED_MARKETS[0])).paths()
    assert orders == pytest.approx(np.full(orders.shape, 32), abs=0.011)


@pytest.mark.parametrize("keys", SHARED_MARKETS)
def test_a_narrow_population_orders_as_its_middle_member_does(keys):
    narrow = law("uniform", low=0.2999, high=0.3001)
    many = nv.run(market(alone_in_her_mind(narrow), seasons=1, replications=20, **keys)).paths()
    one = nv.run(market(alone_in_her_mind(0.3), seasons=1, replications=20, **keys)).paths()
    assert many == pytest.approx(one, abs=0.01)


def test_a_fit_in_a_split_market_recovers_overconfidence():
    retailer = alone_in_her_mind(0.4)
    design = market(retailer | {"noise": {"kind": "gaussian", "sd": 1}}, replications=6, **SHARED_MARKETS[0])
    panel = nv.run(design, keep="panel").panel
    panel["subject"] = panel["replication"].astype(str) + panel["retailer"].astype(str)
    data = panel.rename(columns={"season": "round", "replication": "group"})
    data = data[["subject", "group", "round", "order", "own_demand"]].rename(columns={"own_demand": "demand"})
    model = optimiser(reasoning="solo", belief={"kind": "overconfident"})
    found = nv.fit(data, design, model, pooling="subject")
    assert found.best.subjects.filter(regex="alpha$").to_numpy().ravel() == pytest.approx([0.4] * 12, abs=0.1)


# Seasons in which nobody has stock.


def test_customers_are_shared_equally_when_nothing_is_delivered():
    """With a delivery the profits are 80 and 20. Without one each pays the penalty on half of demand: 200."""
    supplier = {"wholesale_price": 4, "yield_rate": ALL_OR_NOTHING}
    scenario = market(fixed(80), fixed(20), supplier=supplier, shortage_penalty=8, allocation="proportional")
    assert nv.solve(scenario).profits == pytest.approx([-60, -90])


@pytest.mark.parametrize("orders", [(0, 30), (0, 0), (10, 20, 60)])
def test_empty_shelves_agree_with_the_oracle(orders):
    supplier = {"wholesale_price": 4, "yield_rate": law("table", values=[0, 0.6], probabilities=[0.3, 0.7])}
    scenario = market(*map(fixed, orders), supplier=supplier, shortage_penalty=8, allocation="proportional")
    assert nv.solve(scenario).profits == pytest.approx(Oracle(scenario).profits(orders), abs=0.02)


@pytest.mark.parametrize("policy", ["kaplan_meier", "sample_average"])
def test_a_learner_to_whom_nothing_has_come_yet_orders_no_more_than_demand(policy):
    supplier = {"contract": "two_part_tariff", "fee": 40, "wholesale_price": 7, "yield_rate": ALL_OR_NOTHING}
    learner = {"policy": policy, "noise": {"kind": "gaussian", "sd": 2}}
    assert nv.run(market(learner, supplier=supplier, seasons=4)).paths().max() < 110


# Declining an offer.


def test_each_rival_who_could_take_the_market_alone_is_listed():
    """Alone she faces the sum of both demands, whose quantile at 0.6 is 200 - 100 sqrt(0.8)."""
    supplier = {"contract": "two_part_tariff", "wholesale_price": 4, "fee": 300}
    solved = nv.solve(market("sophisticated", {"policy": "sophisticated", "price": 10.01}, supplier=supplier))
    listed = sorted(np.round(orders, 1).tolist() for orders in (solved.orders, *solved.other_equilibria))
    assert listed == [[0, 110.6], [110.6, 0]]


@pytest.mark.parametrize(
    ("preference", "worth"),
    [
        ({"kind": "loss_averse", "loss_aversion": 3}, lambda x: np.mean(np.where(x < 0, 3 * x, x))),
        ({"kind": "risk_averse", "risk_aversion": 0.02}, lambda x: -np.mean(np.exp(-0.02 * x))),
        ({"kind": "mean_variance", "risk_aversion": 0.05}, lambda x: x.mean() - 0.05 * x.var()),
        ({"kind": "cvar", "tail": 0.2}, lambda x: np.sort(x)[: len(x) // 5].mean()),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_preference_over_money_values_the_penalty_of_declining_too(preference, worth):
    def profits(order):
        return 10 * np.minimum(order, DEMANDS) - 2 * np.maximum(DEMANDS - order, 0) - 8 * order

    orders = np.arange(0, 60, 0.1)
    best = orders[np.argmax([worth(profits(order)) for order in orders])]
    scenario = market(optimiser(preference=preference), supplier={"wholesale_price": 8}, shortage_penalty=2)
    assert best > 0
    assert nv.solve(scenario).orders[0] == pytest.approx(best, abs=0.1)


def test_a_constant_in_a_users_utility_does_not_make_her_decline():
    class Gloomy(nv.Preference):
        def utility(self, outcome):
            return outcome.profit - 1000

    scenario = market(optimiser(preference=Gloomy()), supplier={"wholesale_price": 4})
    assert nv.solve(scenario).orders[0] == pytest.approx(60)


def test_regret_is_not_felt_about_an_offer_that_she_declines():
    """At her best order of 10 she expects a profit of 5 and far more regret, and declining is worth 0."""
    scenario = market({"policy": "regretful", "gamma": 9}, supplier={"wholesale_price": 9})
    assert nv.solve(scenario).retailers[0].declined


# The supplier's search.


@pytest.mark.parametrize("stockout_cost", [60, 30, 10])
def test_a_supplier_who_minds_stockouts_prices_below_his_cost(stockout_cost):
    """With q = 100 - 10 w, he maximises (w - 6) q - k (100 - q)^2 / 200."""
    preference = {"kind": "psychological_costs", "stockout_cost": stockout_cost}
    solved = nv.solve(
        market("rational", supplier={"policy": "stackelberg", "preference": preference}, cost=6)
    )
    assert solved.supplier.wholesale_price == pytest.approx(160 / (20 + stockout_cost), abs=1e-4)
    assert not any("bound" in note for note in solved.notes)


@pytest.mark.parametrize("highest", [300, 1e5, 1e9])
def test_wide_bounds_do_not_hide_the_best_fee(highest):
    """He sells at cost and takes the whole chain's profit, 7^2 x 100 / 20."""
    supplier = {"policy": "stackelberg", "contract": "two_part_tariff", "choose": {"fee": [0, highest]}}
    solved = nv.solve(market("rational", supplier=supplier))
    assert solved.supplier.profit == pytest.approx(245, rel=1e-4)
    assert solved.supplier.wholesale_price == pytest.approx(3, abs=0.05)


def test_wide_bounds_do_not_hide_the_best_price():
    supplier = {"policy": "stackelberg", "choose": {"wholesale_price": [0, 1e6]}}
    assert nv.solve(market("rational", supplier=supplier)).supplier.wholesale_price == pytest.approx(6.5)


# A preference that reads the contract.


def test_a_users_preference_always_sees_the_contract():
    """A leftover seems to cost her 60 - 1.3 x 30, and a lost sale costs 40."""

    class Bonus(nv.Preference):
        def utility(self, outcome):
            return outcome.profit + 0.3 * outcome.contract.buyback_price * outcome.leftover

    supplier = {"contract": "buyback", "wholesale_price": 60, "buyback_price": 30}
    scenario = market(optimiser(preference=Bonus()), supplier=supplier, price=100, cost=20, seasons=2)
    assert nv.solve(scenario).orders[0] == pytest.approx(100 * 40 / 61, abs=1e-4)
    assert nv.run(scenario).paths().mean() == pytest.approx(100 * 40 / 61, abs=1e-4)


def test_a_fixed_order_has_a_believed_profit_and_a_blend_has_none():
    def solved(retailer):
        return nv.solve(game(retailer, demand=DEMAND)).to_dict()["retailers"][0]

    blend = solved(fixed(40, automate_at=1, adherence=0.5, automate_to=fixed(60)))
    assert (blend["order"], blend["believed_profit"]) == (50, None)
    assert solved(fixed(50))["believed_profit"] == pytest.approx(3 * (50 - 50**2 / 200) - 50)
