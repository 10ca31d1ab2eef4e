"""Retailers who set their price and their order together."""

import numpy as np
import pytest
from builders import certain, chaser, fixed, game
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.stats import poisson

import newsvendor_lab as nv

AWARE = {"policy": "optimizer", "reasoning": "aware"}
WIDE = {"distribution": "uniform", "low": 60, "high": 160}
LINEAR = {"kind": "pricing", "response": "linear", "bounds": [4, 16], "slope": 10}
RIVALRY = LINEAR | {"slope": 15, "cross": 5}
ISOELASTIC = {"kind": "pricing", "response": "isoelastic", "bounds": [5, 30], "elasticity": 2.5}
LOGIT = {"kind": "pricing", "response": "logit", "bounds": [1.1, 2.5], "quality": 2, "differentiation": 0.25}
#: The midpoints of 4,000 equally likely stretches of that demand.
DEMANDS = 60 + (np.arange(4000) + 0.5) / 40


def priced(rule, *retailers, **keys):
    return game(*retailers, **{"price": 10, "cost": 4, "demand": WIDE, "rules": [rule]} | keys)


def lone_optimum(cost, slope=10, salvage=0):
    """Petruzzi and Dada (1999): her profit is (p - c) x mean demand, less the cost of mismatch."""

    def fractile(price):
        return (price - cost) / (price - salvage)

    def profit(price):
        mismatch = 50 * (cost - salvage) * fractile(price)
        return (price - cost) * (110 - slope * (price - 10)) - mismatch

    price = minimize_scalar(lambda p: -profit(p), bounds=(cost, 16), options={"xatol": 1e-9}).x
    return price, 60 - slope * (price - 10) + 100 * fractile(price), profit(price)


@pytest.mark.parametrize(
    ("scenario", "prices", "orders", "profits"),
    [
        (priced(LINEAR, AWARE), [12.233], [104.974], [587.184]),
        (
            priced(ISOELASTIC, AWARE, demand={"distribution": "gamma", "mean": 80, "sd": 30}),
            [7.573],
            [148.758],
            [396.688],
        ),
        (
            priced(LINEAR, AWARE | {"belief": {"kind": "overconfident", "alpha": 0.6}}),
            [12.396],
            [93.134],
            [579.914],
        ),
        (priced(RIVALRY, AWARE, AWARE, spillover=0.5), [10.851] * 2, [117.513] * 2, [587.482] * 2),
        (
            priced(
                LOGIT, AWARE, AWARE, price=1.5, cost=1, spillover=0, demand=WIDE | {"low": 50, "high": 150}
            ),
            [1.544] * 2,
            [84.202] * 2,
            [36.326] * 2,
        ),
    ],
    ids=["linear", "isoelastic", "overconfident", "duopoly", "logit"],
)
def test_equilibria_that_were_found_by_brute_force(scenario, prices, orders, profits):
    solved = nv.solve(scenario)
    assert solved.prices == pytest.approx(prices, rel=1e-3)
    assert solved.orders == pytest.approx(orders, rel=1e-3)
    assert solved.profits == pytest.approx(profits, rel=1e-3)
    assert solved.deviation_gain < 1e-5 * profits[0]


@pytest.mark.parametrize("bounds", [[4, 16], [0.01, 10_000]])
@pytest.mark.parametrize("salvage", [0, 3])
def test_a_lone_retailer_and_her_planner_have_the_closed_form_whatever_the_bounds(bounds, salvage):
    solved = nv.solve(priced(LINEAR | {"bounds": bounds}, "rational", salvage=salvage))
    price, order, profit = lone_optimum(4, salvage=salvage)
    assert [*solved.prices, *solved.orders, *solved.profits] == pytest.approx(
        [price, order, profit], rel=2e-4
    )
    best = solved.first_best
    assert [*best.decisions["price"], best.total_profit] == pytest.approx([price, profit], rel=2e-4)


def test_sure_logit_demand_has_the_nash_and_monopoly_prices_of_calvano_et_al():
    solved = nv.solve(priced(LOGIT, AWARE, AWARE, price=1.5, cost=1, spillover=0, demand=certain(1)))
    assert solved.prices == pytest.approx([1.47293] * 2, abs=1e-5)
    assert solved.first_best.decisions["price"] == pytest.approx([1.92498] * 2, abs=2e-5)


@pytest.mark.parametrize(
    ("preference", "worth"),
    [
        ({"kind": "cvar", "tail": 0.25}, lambda profit, gap: np.sort(profit)[:1000].mean()),
        ({"kind": "regret", "gamma": 3}, lambda profit, gap: np.mean(profit - 3 * np.abs(gap))),
        (
            {"kind": "risk_averse", "risk_aversion": 0.005},
            lambda profit, gap: -np.exp(-0.005 * profit).mean(),
        ),
    ],
    ids=["cvar", "regret", "risk"],
)
def test_any_preference_chooses_both_together(preference, worth):
    def loss(x):
        demand = DEMANDS - 10 * (x[0] - 10)
        return -worth(x[0] * np.minimum(x[1], demand) - 4 * x[1], x[1] - demand)

    best = minimize(loss, [12, 90], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-12}).x
    solved = nv.solve(priced(LINEAR, AWARE | {"preference": preference}))
    assert [*solved.prices, *solved.orders] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("whole", [False, True])
def test_discrete_demand_against_a_grid_of_all_prices_and_orders(whole):
    values, chances = np.array([4.0, 7, 12]), np.array([0.3, 0.5, 0.2])
    prices, orders = np.linspace(4, 16, 1201)[:, None, None], np.arange(0, 18, 1 if whole else 0.005)[:, None]
    profit = (prices * np.minimum(orders, np.maximum(values - (prices - 10), 0)) - 4 * orders) @ chances
    demand = {"distribution": "table", "values": values.tolist(), "probabilities": chances.tolist()}
    solved = nv.solve(priced(LINEAR | {"slope": 1}, "rational", demand=demand, whole_orders=whole))
    assert solved.profits[0] == pytest.approx(profit.max(), rel=1e-5)
    assert solved.first_best.total_profit == pytest.approx(profit.max(), rel=1e-5)
    assert not (whole and solved.orders[0] % 1)


@pytest.mark.parametrize(("spillover", "is_exact"), [(0, True), (0.6, False)])
def test_with_discrete_demand_rivals_can_gain_no_more_than_the_solution_says(spillover, is_exact):
    rule, values = LINEAR | {"slope": 0.8, "cross": 0.2}, np.arange(25.0)
    chances = np.outer(*[poisson.pmf(values, 6)] * 2).ravel()
    solved = nv.solve(
        priced(rule, AWARE, AWARE, demand={"distribution": "poisson", "mean": 6}, spillover=spillover)
    )
    his_price, his_order = solved.prices[1], solved.orders[1]

    def best_profit(price):
        hers = np.maximum(values - 0.8 * (price - 10) + 0.2 * (his_price - 10), 0)
        unmet = np.maximum(values - 0.8 * (his_price - 10) + 0.2 * (price - 10) - his_order, 0)
        demand = np.add.outer(hers, spillover * unmet).ravel()
        order = np.quantile(demand, 1 - 4 / price, weights=chances, method="inverted_cdf")
        return price * np.minimum(order, demand) @ chances - 4 * order

    gain = max(map(best_profit, np.linspace(4, 16, 1201))) - solved.profits[0]
    assert gain == pytest.approx(solved.deviation_gain, abs=1e-4)
    assert (gain < 1e-6) == is_exact
    assert any("No exact equilibrium" in note for note in solved.notes) != is_exact


def response_to(rival_price):
    """Without spillover, a rival's price only shifts her demand."""

    def loss(price):
        return -(price - 4) * (110 - 15 * (price - 10) + 5 * (rival_price - 10) - 200 / price)

    return minimize_scalar(loss, bounds=(4, 16), options={"xatol": 1e-9}).x


def test_each_way_of_reasoning_expects_its_own_price_of_a_rival():
    nash = brentq(lambda price: response_to(price) - price, 5, 15)
    expected = {
        "solo": response_to(10),
        "naive": nash,
        "level_k": response_to(response_to(10)),
        "aware": response_to(14),
    }
    rival = fixed(80, decisions={"price": 14})
    for reasoning, price in expected.items():
        hers = {"policy": "optimizer", "reasoning": reasoning} | (
            {"level": 2} if reasoning == "level_k" else {}
        )
        solved = nv.solve(priced(RIVALRY, hers, rival, spillover=0))
        assert solved.prices == pytest.approx([price, 14], rel=3e-4), reasoning


def test_a_supplier_prices_against_a_retailer_who_passes_his_price_on():
    best = minimize_scalar(lambda w: -(w - 4) * lone_optimum(w, 15)[1], bounds=(5, 13))
    rule = LINEAR | {"slope": 15, "bounds": [4, 20]}
    solved = nv.solve(priced(rule, "rational", supplier={"policy": "stackelberg"}))
    assert solved.supplier.wholesale_price == pytest.approx(best.x, rel=2e-3)
    assert solved.supplier.profit == pytest.approx(-best.fun, rel=1e-3)
    assert solved.prices[0] == pytest.approx(lone_optimum(best.x, 15)[0], rel=2e-3)


def test_revenue_sharing_at_his_share_of_the_cost_brings_the_first_best():
    """Cachon and Lariviere (2005): it coordinates the price as well as the order."""
    supplier = {"contract": "revenue_sharing", "revenue_share": 0.4, "wholesale_price": 2.4}
    solved = nv.solve(priced(LINEAR, "rational", supplier=supplier))
    price, order, profit = lone_optimum(4)
    assert [*solved.prices, *solved.orders, solved.total_profit] == pytest.approx(
        [price, order, profit], rel=2e-4
    )


def test_she_declines_a_fee_that_no_price_would_earn_back():
    def declines(fee):
        supplier = {"contract": "two_part_tariff", "wholesale_price": 4, "fee": fee}
        return nv.solve(priced(LINEAR, "rational", supplier=supplier)).retailers[0].declined

    assert [declines(580), declines(595)] == [False, True]  # at the list price she would earn only 540


def test_a_best_price_on_a_bound_is_noted():
    solved = nv.solve(priced(LINEAR | {"bounds": [4, 11]}, "rational"))
    assert solved.prices.tolist() == [11]
    assert solved.orders == pytest.approx([50 + 700 / 11], rel=2e-4)
    assert any("price of rational sits on a bound" in note for note in solved.notes)
    assert not any("bound" in note for note in nv.solve(priced(LINEAR, "rational")).notes)


@pytest.mark.parametrize(
    "rule", [RIVALRY, ISOELASTIC | {"cross": 1}, LOGIT | {"bounds": [5, 12], "quality": 11}]
)
def test_at_the_list_price_the_results_are_those_without_the_rule(rule):
    retailers = chaser(), "human", {"policy": "sample_average", "price": 12}
    ruled, plain = (nv.run(priced(rule, *retailers, rules=rules)).sample for rules in ([rule], []))
    for column in ("order", "demand", "profit"):
        assert ruled[column].to_numpy() == pytest.approx(plain[column].to_numpy(), rel=1e-12)
    assert set(ruled["price"]) == {10, 12}


def test_a_price_that_is_held_leaves_the_nash_orders():
    held, plain = (
        nv.solve(priced(RIVALRY, "rational", "rational", rules=rules))
        for rules in ([RIVALRY | {"bounds": [10, 10]}], [])
    )
    assert held.orders == pytest.approx(plain.orders, rel=held.error)
    assert held.profits == pytest.approx(plain.profits, rel=held.error)


def test_customers_who_spill_over_pay_the_price_of_the_shop_that_serves_them():
    """Her demand is 100 + 30 + 10, of which 90 go unserved. His is 100 - 30 - 10, and half of those 90."""
    cheap, dear = fixed(50, decisions={"price": 8}), fixed(200, decisions={"price": 12})
    scenario = priced(RIVALRY, cheap, dear, demand=certain(100), spillover=0.5, seasons=1, replications=1)
    assert nv.run(scenario).sample["profit"].tolist() == [8 * 50 - 4 * 50, 12 * (60 + 45) - 4 * 200]
    assert nv.solve(scenario).profits == pytest.approx([200, 460])


def test_the_planner_finds_that_an_empty_shop_can_draw_customers_for_the_other():
    """At the prices 4 and 16, half of X + 120 spills over, and the dear shop's own is max(X - 120, 0)."""
    demand = np.add.outer(DEMANDS[5::10] / 2 + 60, np.maximum(DEMANDS[5::10] - 120, 0))
    order = np.quantile(demand, 0.75)
    solved = nv.solve(priced(RIVALRY, AWARE, AWARE, spillover=0.5))
    assert solved.first_best.total_profit == pytest.approx(
        16 * np.minimum(order, demand).mean() - 4 * order, rel=1e-3
    )
    assert sorted(solved.first_best.decisions["price"]) == [4, 16]
    assert any("The planner stocks nothing" in note for note in solved.notes)


def test_a_run_of_optimisers_agrees_with_its_theory():
    logit = AWARE | {"noise": {"kind": "logit", "temperature": 10}}
    results = nv.run(priced(RIVALRY, logit, {"policy": "overconfident", "alpha": 0.5}, replications=2000))
    assert not results.disagreements
    for hers in results.figures["retailers"]:
        assert hers["price"]["mean"] == pytest.approx(hers["price"]["theory"])
        assert hers["profit"]["mean"] == pytest.approx(hers["profit"]["theory"], abs=4 * hers["profit"]["se"])


def test_a_population_has_the_price_of_each_of_its_members():
    alphas = {"distribution": "history", "values": [0, 0.6]}
    sample = nv.run(priced(LINEAR, {"policy": "overconfident", "alpha": alphas}, seasons=1)).sample
    assert sorted(set(sample["price"])) == pytest.approx([12.233, 12.396], rel=1e-4)


def test_an_aware_retailer_learns_the_price_of_a_rival_whom_theory_does_not_know():
    class Dear(nv.Policy):
        def order(self, seen):
            return 80

        def price(self, seen):
            return 14

    results = nv.run(priced(RIVALRY, AWARE, {"policy": Dear}, spillover=0, seasons=3, replications=2))
    assert results.paths("price")[0, 0, -1] == pytest.approx([response_to(14), 14], rel=3e-3)
    assert results.figures["retailers"][0]["price"]["theory"] is None


def test_pricing_is_foreseen_where_another_rule_is_not():
    rules = [LINEAR, {"kind": "capacity", "units": 60}]
    blind, seeing = (
        nv.solve(priced(LINEAR, "rational", rules=rules, foresees_rules=f)) for f in (False, True)
    )
    assert blind.prices == pytest.approx([lone_optimum(4)[0]], rel=2e-4)
    assert any("(capacity)" in note for note in blind.notes)

    def loss(price):
        return -price * np.minimum(60, DEMANDS - 10 * (price - 10)).mean()

    assert seeing.prices == pytest.approx([minimize_scalar(loss, bounds=(10, 16)).x], rel=1e-3)
    played = nv.run(priced(LINEAR, "rational", rules=rules))
    assert played.sample["price"][0] == blind.prices[0]
    assert not played.disagreements


@pytest.mark.parametrize(
    ("rule", "keys", "words"),
    [
        (LINEAR | {"bounds": [16, 4]}, {}, "bounds.* reversed"),
        (LINEAR | {"bounds": None}, {}, "bounds"),
        (LINEAR | {"bounds": [0, 4]}, {}, "bounds"),
        (LINEAR | {"slope": None}, {}, 'slope.* required under response = "linear"'),
        (LINEAR | {"elasticity": 2}, {}, "elasticity.* no meaning"),
        (ISOELASTIC | {"bounds": [1e-9, 30]}, {}, "bounds.* 1e12 times"),
        (LINEAR, {"allocation": "proportional"}, "cannot be used with allocation"),
    ],
)
def test_bad_keys_are_named(rule, keys, words):
    with pytest.raises(nv.InputError, match=words):
        nv.load(priced(rule, AWARE, AWARE, **keys))


@pytest.mark.parametrize(
    ("decisions", "words"), [({"prise": 9}, "prise.*price"), ({"price": 99}, "from 4 to 16")]
)
def test_a_fixed_answer_must_be_one_that_is_asked_for(decisions, words):
    with pytest.raises(nv.InputError, match=words):
        nv.run(priced(LINEAR, fixed(50, decisions=decisions)))


@pytest.mark.parametrize("bounds", [[0, 70], [0, 110], [150, 300]])
def test_the_best_price_where_a_bound_holds_her_order(bounds):
    scenario = priced(LINEAR, "rational", order_bounds=bounds)
    list_price, cost = scenario["market"]["price"], scenario["market"]["cost"]

    def best_order(price):
        return np.clip(60 + 100 * (1 - cost / price) - 10 * (price - list_price), *bounds)

    def loss(price):
        demands = np.maximum(DEMANDS - 10 * (price - list_price), 0)
        return cost * best_order(price) - price * np.minimum(demands, best_order(price)).mean()

    price = minimize_scalar(loss, bounds=(4, 16), method="bounded", options={"xatol": 1e-8}).x
    solved = nv.solve(scenario)
    assert (solved.prices[0], solved.orders[0]) == pytest.approx((price, best_order(price)), rel=1e-4)
