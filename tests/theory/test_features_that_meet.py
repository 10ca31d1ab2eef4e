"""Solutions in which two features meet, each against a closed form.

Demand is uniform on [0, 100] and the price is 10. At the cost w, an order q earns 10 (q - q² / 200) - w q.
"""

import numpy as np
import pytest
from builders import certain, fixed, game
from scipy.integrate import quad
from scipy.optimize import brentq

import newsvendor_lab as nv
from newsvendor_lab.environments.rules.features import Features
from newsvendor_lab.solving.phases import Phases

FROM_ZERO = {"distribution": "uniform", "low": 0, "high": 100}
INVENTORY = {"kind": "inventory", "holding_cost": 1}


def market(*retailers, **keys):
    return game(*retailers, **{"price": 10, "cost": 2.5, "demand": FROM_ZERO} | keys)


def test_one_who_ignores_the_rules_believes_in_the_profit_without_them():
    solved = nv.solve(market("rational", rules=[{"kind": "capacity", "units": 40}]))
    assert solved.retailers[0].believed_profit == pytest.approx(281.25)
    assert solved.retailers[0].profit == pytest.approx(220, rel=1e-3)


def test_an_offer_binds_in_the_market_that_she_believes_in():
    """She expects 5 (10 - w)² before the fee, so he raises his price until that is the fee."""
    supplier = {"policy": "stackelberg", "contract": "two_part_tariff", "fee": 150}
    solved = nv.solve(market("rational", supplier=supplier, rules=[{"kind": "seasonality", "factors": [2]}]))
    assert solved.supplier.wholesale_price == pytest.approx(10 - 30**0.5)
    assert solved.supplier.regime == "binding"


def test_under_a_rule_too_the_planner_may_order_less_than_one_who_accepts_an_offer():
    idle = [{"kind": "capacity", "units": 400}]
    scenario = market("rational", supplier={"wholesale_price": 4}, order_bounds=[90, 100], rules=idle)
    best = nv.solve(scenario).first_best
    assert (best.total_order, best.total_profit) == pytest.approx((75, 281.25), rel=1e-3)


def test_the_nash_benchmark_breaks_ties_for_the_supplier_whose_best_price_it_takes():
    """Demand is 1 to 4. He earns most, 2 (7.5 - 1), at the price at which her second unit just pays."""
    demand = {"distribution": "integer_uniform", "low": 1, "high": 4}
    nash = nv.solve(market("rational", supplier={"policy": "learning"}, demand=demand, cost=1)).benchmarks
    assert nash["nash"]["orders"] == [2]
    assert nash["nash"]["total_profit"] == pytest.approx(15.5)


class Closed(nv.Rule):
    """Nobody comes to the first shop in seasons 251 to 260."""

    def before_orders(self, season):
        if 250 < season.number <= 260:
            season.demand = season.demand * np.array([[0.0], [1.0]])


def test_a_peak_late_in_the_year_is_not_overlooked():
    rule = {"kind": "seasonality", "factors": [1] * 330 + [0] * 30 + [1] * 5}
    solved = nv.solve(market(fixed(50), demand=certain(50), rules=[rule], seasons=365))
    assert solved.profits == pytest.approx([500 * 335 / 365 - 125])


def test_a_rule_may_single_out_a_seat_late_in_the_run():
    solved = nv.solve(market(fixed(50), fixed(50), demand=certain(50), rules=[Closed()], seasons=300))
    assert solved.profits == pytest.approx([500 * 290 / 300 - 125, 375])


def test_a_note_says_that_a_users_rule_was_not_tried_in_every_season():
    class Idle(nv.Rule):
        def before_orders(self, season):
            pass

    for seasons, is_noted in ((20, False), (2500, True)):
        notes = nv.solve(market(fixed(50), rules=[Idle()], seasons=seasons)).game_notes
        assert any("has not tried" in note for note in notes) == is_noted


class Dearer(nv.Rule):
    def before_orders(self, season):
        season.price = 3 * season.price


@pytest.mark.parametrize(
    "retailer", [{"policy": "optimizer", "reasoning": "solo"}, {"policy": "anchoring", "adjustment": 1}]
)
def test_a_supplier_expects_orders_from_all_who_follow_a_rules_prices(retailer):
    """At the price 30 she orders 100 (30 - w) / 30, so he asks (30 + 2.5) / 2, above the stated price."""
    scenario = market(retailer, supplier={"policy": "stackelberg"}, rules=[Dearer()], foresees_rules=True)
    assert nv.solve(scenario).contract.wholesale_price == pytest.approx(16.25, rel=1e-2)


def test_whole_orders_leave_a_fixed_level_as_it_is():
    """Her stock stays within half a unit of the level, so it is 2.75, 2.5, 2.25 and 2 in turn."""
    retailer = {"policy": "base_stock", "level": 2.4}
    solved = nv.solve(market(retailer, demand=certain(0.25), rules=[INVENTORY], whole_orders=True))
    assert solved.profits == pytest.approx([7.5 * 0.25 - (2.375 - 0.25)])


def test_a_fixed_order_is_no_level_though_her_later_system_has_the_same():
    retailer = fixed(50, automate_at=11, automate_to={"policy": "base_stock", "level": 50})
    before, after = Phases(nv.load(market(retailer, rules=[INVENTORY])))
    assert np.isnan(before.equilibrium.levels[0])
    assert after.equilibrium.levels[0] == 50


def test_no_mean_over_a_noisy_price_is_given_for_one_who_stocks_up_when_it_is_low():
    supplier = {"wholesale_price": 6, "noise": {"kind": "gaussian", "sd": 1}}
    solved = nv.solve(market("rational", supplier=supplier, rules=[INVENTORY]))
    assert np.isnan([solved.orders, solved.profits, solved.levels]).all()
    assert solved.supplier.profit is None
    assert any("means over a noisy price are withheld" in note for note in solved.game_notes)


def test_a_rest_point_gives_orders_and_not_levels():
    """The best level is the fractile 7.5 / 8.5, and she orders what she has sold."""
    level = 100 * 7.5 / 8.5
    sales = level - level**2 / 200
    rest = nv.rest_point(market("rational", rules=[INVENTORY]))
    assert [*rest.orders, *rest.nash_orders] == pytest.approx([sales, sales], rel=1e-3)
    assert rest.profits == pytest.approx([7.5 * sales - (level - sales)], rel=1e-3)


def test_learners_are_not_alike_if_only_one_foresees_the_rules():
    """Demand is twice what is stated, and only the first takes that into account."""
    learner, doubled = {"policy": "fictitious_play"}, [{"kind": "seasonality", "factors": [2]}]
    rest = nv.rest_point(market(learner | {"foresees_rules": True}, learner, rules=doubled, spillover=0))
    assert rest.orders == pytest.approx([150, 75], rel=5e-3)
    assert len(rest.all_points) == 1


def test_a_learner_who_competes_for_customers_meets_each_order_of_a_rival_who_randomises():
    """One market of 100 is shared by stock, and her rival draws his order Q evenly from [60, 200].

    Her order q > 40 then sells 100 q / (q + Q), and she rests where 1000 E[Q / (q + Q)²] is her cost.
    """
    rival = {"policy": "optimizer", "reasoning": "solo", "noise": {"kind": "logit", "temperature": 1e9}}
    keys = {"demand": certain(100), "allocation": "proportional", "order_bounds": [60, 200], "cost": 2}

    def marginal(order):
        return 1000 * quad(lambda his: his / (order + his) ** 2, 60, 200)[0] / 140 - 2

    rest = nv.rest_point(market("share_gradient", rival, **keys))
    assert rest.orders[0] == pytest.approx(brentq(marginal, 60, 200), rel=2e-3)


def _ring(**keys):
    """Each of three would order 15 if the one before her ordered 5, and 5 otherwise. So none can rest."""
    ring = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    return market(*[fixed(5)] * 3, demand=certain(10), spillover=ring, order_menu=[5, 15], **keys)


def test_a_note_says_why_a_rest_point_has_no_nash_orders():
    rest = nv.rest_point(_ring(cost=6))
    assert np.isnan(rest.nash_orders).all()
    assert any(note.startswith("There is no Nash benchmark") for note in rest.notes)


def test_a_note_says_why_a_naive_supplier_has_no_believed_profit():
    solved = nv.solve(_ring(supplier={"wholesale_price": 6, "reasoning": "naive"}))
    assert (solved.supplier.profit, solved.supplier.believed_profit) == (15 * 3.5, None)
    assert any("no believed profit" in note for note in solved.game_notes)


def test_a_note_says_why_a_subclass_of_features_has_no_theory_of_them():
    class Mine(Features):
        pass

    rule = Mine(features={"heat": {"effect": 2, "distribution": "normal", "mean": 15, "sd": 5}})
    solved = nv.solve(market("rational", rules=[rule]))
    assert solved.features is None
    assert any("with and without the features are withheld" in note for note in solved.game_notes)
