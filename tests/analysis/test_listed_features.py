"""Each feature that an analysis lists gives the right number, or else the table refuses or withholds it."""

import numpy as np
import pytest
from builders import chaser, fixed, game, overconfident, regret_chain

import newsvendor_lab as nv
from newsvendor_lab.analysis.runs.run_measures import measure_table
from newsvendor_lab.reports.style import new_figure

MARKET = {"price": 10, "cost": 2.5, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
NOISE = {"kind": "gaussian", "sd": 2}
BUYBACK = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
STACKELBERG = {"policy": "stackelberg"}
TRANSSHIPMENT = [{"kind": "transshipment", "price": 5}]
TREND = [{"kind": "trend", "growth": 0.1}]
INVENTORY = [{"kind": "inventory", "holding_cost": 1}]
HEAT = {
    "kind": "features",
    "features": {"heat": {"effect": 4, "distribution": "normal", "mean": 15, "sd": 5}},
}


def small(*retailers, changes=(), **keys):
    return game(*retailers, **{"seasons": 6, "replications": 20} | MARKET | keys) | {"changes": changes}


def measured(scenario, measure):
    return measure_table(nv.run(scenario)).groupby("measure").first().loc[measure, "mean"]


def drawn(plot, *arguments):
    """The points of each line and remark of a plot, by label."""
    return {line.get_label(): line.get_xydata() for line in plot(*arguments, new_figure()[1]).lines}


def texts(results):
    return " ".join(getattr(block, "text", "") for block in results.report().whole().blocks)


# Best responses, expected outcomes and Nash.


def test_noise_does_not_make_a_best_response_foresee_the_rules():
    noisy = {"policy": "rational", "noise": NOISE}
    assert nv.best_response(small(noisy, "rational", rules=TRANSSHIPMENT), 0, [0, 100]) == pytest.approx(75)
    foreseeing = small(noisy, "rational", rules=TRANSSHIPMENT, foresees_rules=True)
    assert nv.best_response(foreseeing, 0, [0, 100]) < 65  # his leftovers cover her shortages


@pytest.mark.parametrize(("adherence", "order"), [(0, 62.5), (0.2, 65), (1, 75)])
def test_a_best_response_blends_the_managers_and_the_systems(adherence, order):
    scenario = small(overconfident(adherence=adherence, noise=NOISE))
    assert nv.best_response(scenario, 0, [0]) == pytest.approx(order)


def test_nash_under_a_trend_is_that_of_the_seasons_after_the_change():
    # In the last season alone, demand is uniform up to 150.
    scenario = small(overconfident(), rules=TREND, changes=[{"season": 6, "market.cost": 2}])
    assert nv.nash(scenario).orders == pytest.approx([0.8 * 150], rel=2e-3)


@pytest.mark.parametrize(
    "analysis", [lambda scenario: nv.expected_outcome(scenario, [50]), nv.design.coordinating_terms]
)
def test_what_theory_plays_only_in_part_is_refused(analysis):
    with pytest.raises(nv.InputError, match="theory plays only the first of them"):
        analysis(small("rational", supplier=BUYBACK, rules=TREND, seasons=1000))


# Thresholds.


def test_regrets_thresholds_are_those_after_a_change():
    changed = regret_chain(1, 0.7, 0.1) | {"changes": [{"season": 4, "market.cost": 0.6}]}
    ends = (1 - 2 * 0.6 + np.sqrt(8 * 0.6**2 - 12 * 0.6 + 5)) / 2  # the formula of the docstring
    with pytest.warns(UserWarning, match="makes no offer"):
        assert nv.thresholds.regret_thresholds(changed).trade_ends == pytest.approx(ends)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"retailers": [{"policy": "regretful", "gamma": 0, "noise": NOISE}]}, "it must be simulated"),
        ({"supplier": STACKELBERG | {"noise": NOISE | {"sd": 0.01}}}, "each price has its own regime"),
    ],
)
def test_regrets_thresholds_are_refused_where_there_is_no_regime(keys, reason):
    with pytest.raises(nv.InputError, match=reason):
        nv.thresholds.regret_thresholds(regret_chain(1, 0.7, 0.1) | keys)


def test_at_the_fractile_rivals_whose_stock_draws_customers_order_mean_demand_despite_a_penalty():
    keys = {"allocation": "proportional", "shortage_penalty": 3}
    fractile = nv.thresholds.pull_to_centre_fractile(small("rational", "rational", **keys))
    solved = nv.solve(small("rational", "rational", cost=13 * (1 - fractile), **keys))
    assert solved.orders == pytest.approx([25, 25])


def test_the_fractile_is_refused_where_a_users_allocation_follows_stock():
    class ByShelf(nv.Allocation):
        def allocate(self, demand, stock):
            return demand * (stock + 1e-9) / (stock + 1e-9).sum(axis=0)

    with pytest.raises(nv.InputError, match="demand follows stock cannot be used in the pull-to-centre"):
        nv.thresholds.pull_to_centre_fractile(small("rational", "rational", allocation=ByShelf))


def test_a_rule_that_nobody_foresees_leaves_the_fractile_in_a_run_of_any_length():
    rivals = small("rational", "rational", rules=TREND, seasons=1000)
    assert nv.thresholds.pull_to_centre_fractile(rivals) == pytest.approx(3 / 8)


# Measures.


def test_pull_to_centre_is_toward_the_mean_demand_that_a_rule_brings():
    class Doubling(nv.Rule):
        def before_orders(self, season):
            season.demand = 2 * season.demand

    scenario = small(fixed(125), rules=[Doubling])  # halfway from 150 to 100
    assert measured(scenario, "pull_to_centre") == pytest.approx(0.5, abs=5e-3)


def test_there_is_no_pull_to_centre_where_only_sampling_parts_nash_from_the_centre():
    scenario = small("rational", cost=5, rules=[{"kind": "capacity", "units": 500}])
    assert np.isnan(measured(scenario, "pull_to_centre"))


def test_a_rational_retailer_who_is_indifferent_is_not_pulled_to_the_centre():
    demand = {"distribution": "table", "values": [10, 80, 100], "probabilities": [0.2, 0.6, 0.2]}
    scenario = small("rational", demand=demand, supplier=STACKELBERG)  # at his price 8, she takes 80
    assert measured(scenario, "pull_to_centre") == pytest.approx(0, abs=1e-6)


def test_one_replication_has_a_pull_to_centre_and_an_efficiency():
    scenario = small(overconfident(), replications=1, demand_sequence=[50] * 6)
    assert measured(scenario, "pull_to_centre") == pytest.approx(0.5)
    assert measured(scenario, "efficiency") == pytest.approx((500 - 2.5 * 62.5) / (500 - 2.5 * 75))


@pytest.mark.parametrize(
    "keys",
    [
        {
            "demand": {"distribution": "gamma", "mean": 50, "sd": 20},
            "changes": [{"season": 4, "market.demand": MARKET["demand"]}],
        },
        {
            "supplier": {
                "wholesale_price": 2.5,
                "yield_rate": {"distribution": "uniform", "low": 0.5, "high": 1},
            },
            "replications": 9000,
        },
    ],
    ids=["change of demand", "random yield in two blocks"],
)
def test_the_planner_meets_the_draws_of_a_shared_sequence(keys):
    assert measured(small("rational", demand_sequence="shared", **keys), "efficiency") == pytest.approx(1)


def test_the_planner_makes_the_suppliers_decision_on_a_sequence():
    class Service(nv.Rule):
        """He draws a customers at the cost a² / 4. At the margin 7.5 the planner draws 15, and orders 90."""

        def asks(self, market):
            return [nv.Ask("service", bounds=(0, 40), default=0, of="supplier")]

        def before_demand(self, season):
            season.demand += season.decisions["service"]

        def after_demand(self, season):
            season.supplier_payment -= season.decisions["service"] ** 2 / 4

    chain = small(fixed(75), supplier={"wholesale_price": 5}, rules=[Service], demand_sequence=[50] * 6)
    assert measured(chain, "efficiency") == pytest.approx(312.5 / (650 - 225 - 56.25), rel=1e-3)


def test_a_planner_who_ignores_a_signal_is_no_measure_of_efficiency():
    results = nv.run(small(chaser(), rules=[HEAT]))
    with pytest.warns(UserWarning, match="withheld, because of a rule that gives a signal"):
        found = nv.measure(results).set_index("measure")["mean"]
    assert found[["efficiency", "pull_to_centre"]].isna().all()
    with pytest.raises(nv.InputError, match="cannot be used in a plot of lost profit"):
        nv.plots.plot_lost_profit(results)
    assert "efficiency and lost profit are withheld" in texts(results)


# Plots and pages.


def test_benchmark_lines_follow_an_automation():
    results = nv.run(small(overconfident(automate_at=4, adherence=0.5)))
    line = drawn(nv.plots.plot_orders, results)["biased equilibrium"]
    assert line == pytest.approx(np.array([[0.5, 62.5], [3.5, 62.5], [3.5, 68.75], [6.5, 68.75]]))


def test_the_stackelberg_price_follows_an_automation():
    # She orders 75 − 5 w, and her system 100 − 10 w. He prices halfway from his cost to where those end.
    results = nv.run(small(overconfident(automate_at=4), supplier={"wholesale_price": 5}))
    assert drawn(nv.plots.plot_price, results)["Stackelberg"][:, 1] == pytest.approx([8.75, 8.75, 6.25, 6.25])


def test_nash_lies_where_the_best_responses_of_rational_retailers_cross():
    scenario = small(overconfident(), "rational", spillover=0, supplier=STACKELBERG)
    price = nv.solve(scenario).supplier.wholesale_price
    lines = drawn(nv.plots.plot_best_responses, scenario)
    assert lines["Nash"][0] == pytest.approx([100 - 10 * price] * 2)


def test_a_rest_point_under_a_varying_price_says_what_it_assumes():
    results = nv.run(small(chaser(), supplier={"wholesale_price": 5, "noise": NOISE | {"sd": 0.2}}))
    for plot in (nv.plots.plot_orders, nv.plots.plot_distance):
        assert any("intended price" in label for label in drawn(plot, results))


@pytest.mark.parametrize(("burn_in", "is_compared"), [(0, False), (10, True)])
def test_orders_are_set_against_nash_once_carried_stock_has_settled(burn_in, is_compared):
    results = nv.run(small("rational", rules=INVENTORY, seasons=12, burn_in=burn_in))
    assert ("a rational retailer would order" in results.report().blocks[0].text) == is_compared
    assert (results.figures["retailers"][0]["order"]["theory"] is not None) == is_compared


def test_a_further_decision_says_why_it_has_no_benchmark():
    results = nv.run(small({"policy": "base_stock", "level": 60}, rules=TREND + INVENTORY))
    labels = drawn(nv.plots.plot_decision, results, "level")
    texts = [getattr(block, "text", "") for block in results.report().whole().blocks]
    assert any("The benchmarks of further decisions are withheld" in text for text in texts)
    assert not any("optimum" in label for label in labels)


# Traces and checks.


def test_a_trace_simulates_only_what_a_run_has():
    traced = nv.plots.trace(small("rational"), "market.cost", [], ["orders.0"], simulate=[2])
    assert traced.loc[0, ["theory", "mean"]].tolist() == pytest.approx([80, np.nan], nan_ok=True)
    with pytest.raises(nv.InputError, match="nor a solution has a number at"):
        nv.plots.trace(small("rational"), "market.cost", [2], ["retailers.0.proffit"])


def test_a_mean_without_an_interval_cannot_pass_for_its_theory():
    traced = nv.plots.trace(small("rational", replications=1), "market.cost", [], ["total_profit"], [2])
    with pytest.raises(nv.InputError, match="at least two replications"):
        nv.checks.simulated("alone", traced)
    assert not nv.checks.compare("orders", 1, "=", 2, tolerance=np.nan).holds


def test_a_few_orders_are_valued_exactly_at_the_kinks_of_profit():
    demand = {"distribution": "table", "values": [20, 60], "probabilities": [0.5, 0.5]}
    orders = np.array([[0, 19], [21, 61]])
    profits = 5 * np.minimum(orders, 20) + 5 * np.minimum(orders, 60) - 2.5 * orders
    assert nv.checks.expected_profit(small(chaser(), demand=demand), orders) == pytest.approx(profits)
