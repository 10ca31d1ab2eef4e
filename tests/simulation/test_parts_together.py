"""Parts that each work alone, in combinations that could give a wrong number."""

from dataclasses import replace

import numpy as np
import pytest
from builders import certain, fixed, game

import newsvendor_lab as nv
from newsvendor_lab.agents.policies.optimising.optimizers import Rational
from newsvendor_lab.simulation.standing.deviations import Deviation, Replayer, records
from newsvendor_lab.simulation.standing.terms import play
from newsvendor_lab.solving.phases import Phases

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


def seasons_of(scenario, amount, seasons, replications=1):
    """An amount of each retailer's outcome, (seasons, n, subjects)."""
    model, found = nv.NewsvendorModel(scenario, replications), []
    for _ in range(seasons):
        model.step()
        found.append([getattr(retailer.outcome, amount) for retailer in model.retailers])
    return np.array(found)


LOYALTY = {"kind": "loyalty", "defection": 0.5}
LINKED = {"kind": "autocorrelation", "rho": 0.9}
PRICING = {"kind": "pricing", "response": "linear", "slope": 10, "bounds": [1, 6]}


@pytest.mark.parametrize(
    ("rules", "leaving"), [([LOYALTY, TRANSSHIPMENT], 10), ([TRANSSHIPMENT, LOYALTY], 5)]
)
def test_transshipment_keeps_customers_loyal_if_it_is_listed_first(rules, leaving):
    scenario = game(fixed(30), fixed(60), demand=certain(50), spillover=0, rules=rules)
    # She is 20 short and is sent 10. Half of those who are unserved when loyalty acts leave.
    assert seasons_of(scenario, "demand", 2)[1, :, 0] == pytest.approx([50 - leaving, 50 + leaving])


@pytest.mark.parametrize("units", [(80, 60), (60, 80)])
@pytest.mark.parametrize("share", [1, 0.5])
def test_of_two_capacities_the_smaller_binds(units, share):
    rules = [{"kind": "capacity", "units": most} for most in units]
    supplier = {"wholesale_price": 2, "yield_rate": share}
    stock = seasons_of(game(fixed(25), fixed(75), supplier=supplier, rules=rules), "stock", 1)
    assert stock.ravel() == pytest.approx([15 * share, 45 * share])


class Buying(nv.Rule):
    when: str = "after_orders"

    def asks(self, market):
        return [nv.Ask("extra", (0, 100), 20, when=self.when, buys=True)]


@pytest.mark.parametrize("step", [1, -1])
def test_what_a_decision_buys_does_not_wait_for_the_lead_time(step):
    scenario = game(fixed(10), demand=certain(25), rules=[Buying(), KEPT | {"lead_time": 2}][::step])
    # She pays for 30 a season. Her 20 arrive at once, and her 10 from the third season on.
    assert seasons_of(scenario, "profit", 4).ravel() == pytest.approx([30, 30, 75 - 30 - 5, 75 - 30 - 10])


def test_a_standing_purchase_ends_when_she_leaves():
    model = nv.NewsvendorModel(game(fixed(10), standing_orders=3, rules=[Buying(when="before_orders")]))
    model.step()
    model.retailers[0].remove()
    model.step()
    assert not model.retailers[0].outcome.rows().any()


def test_a_system_takes_over_late_decisions_with_the_next_order():
    retailer = fixed(10, decisions={"extra": 1}, automate_at=2, automate_to=fixed(30, decisions={"extra": 5}))
    stock = seasons_of(game(retailer, standing_orders=3, rules=[Buying()]), "stock", 4)
    assert stock.ravel().tolist() == [11, 11, 11, 35]


@pytest.mark.parametrize(
    "rule",
    [LINKED, {"kind": "hidden_parameter", "parameter": "high", "prior": MARKET["demand"] | {"low": 50}}],
)
def test_a_redrawn_shared_demand_is_split_alike_in_every_replication(rule):
    keys = {"allocation": "customer_by_customer", "demand_sequence": "shared", "rules": [rule]}
    demand = seasons_of(game(fixed(50), fixed(50), **keys), "demand", 5, replications=4)
    assert not np.ptp(demand, axis=-1).any()


def test_a_run_says_that_a_rule_draws_listed_demands_anew():
    rules = [LINKED | {"rho": 1}]
    results = nv.run(game(fixed(50), seasons=2, replications=2, demand_sequence=[10, 90], rules=rules))
    assert results.paths("demand")[0].ravel() == pytest.approx([10, 10])
    assert any("anew from the listed demands" in note for note in results.notes)


def test_a_run_says_that_only_the_first_seat_of_a_cohort_keeps_its_shops_past():
    scenario = game(fixed(50), fixed(50), spillover=0, cohort=4, rules=[LINKED | {"rho": 1}])
    first, second = seasons_of(scenario, "demand", 2, replications=500)
    # Each shop's demand never changes, and a subject who moves draws her own shop again one time in four.
    assert np.isclose(first, second).mean(axis=1) == pytest.approx([1, 0.25], abs=0.05)
    assert any("stay with the shops" in note for note in nv.run(scenario | {"replications": 2}).notes)


def test_subjects_who_change_places_keep_their_own_prices_and_markets_their_totals():
    retailers = fixed(90, decisions={"price": 2}), fixed(80, decisions={"price": 4})
    supplier = {"wholesale_price": 1.2, "contract": "revenue_sharing", "revenue_share": 0.25}
    scenario = game(*retailers, supplier=supplier, cohort=9, rematch="across_seats", rules=[PRICING])
    model = nv.NewsvendorModel(scenario)
    model.step()
    totals = np.zeros(9)
    for retailer, order, price in zip(model.retailers, (90, 80), (2, 4), strict=True):
        sales = retailer.outcome.sales
        assert retailer.outcome.supplier_profit == pytest.approx(0.2 * order + 0.25 * price * sales)
        np.add.at(totals, model.market_number(retailer) - 1, price * sales - order)
    assert model.datacollector.model_vars["total_profit"][0] == pytest.approx(totals)


@pytest.mark.parametrize(
    ("rule", "profit"),
    [(PRICING, 0.2 * 60 + 1.5 * 50), (KEPT, 0.2 * 60 + 1.5 * 50), (Buying(), 0.2 * 80 + 1.5 * 50)],
)
def test_a_supplier_with_a_preference_compares_his_run_with_one_without_any_trade(rule, profit):
    supplier = {"wholesale_price": 1.2, "contract": "revenue_sharing", "revenue_share": 0.5}
    phases = Phases(nv.load(game(fixed(60), supplier=supplier, demand=certain(50), rules=[rule])))
    never_loses = nv.Preference.parse({"kind": "loss_averse", "loss_aversion": 2})
    assert play(phases, 2, 0, range(2, 5), never_loses).worth == pytest.approx(profit)


def test_an_audit_leaves_a_fixed_order_alone_until_her_system_takes_over():
    rival = fixed(50, automate_at=3, automate_to="rational")
    rules = [KEPT | {"lead_time": 0}, TRANSSHIPMENT | {"price": 2}]
    phases = Phases(nv.load(game(fixed(30), rival, demand=certain(30), seasons=3, rules=rules)))
    earned = Replayer(phases).earnings(lambda: records(phases, 1, 0), [Deviation(0, (0.0,))])
    # Without stock of her own she buys his 20 leftovers at 2 and sells them at 3. He orders 50 again.
    assert earned.by_season[0, :2] == pytest.approx([20, 20])


@pytest.mark.parametrize(
    ("rule", "most"),
    [({"kind": "trend", "growth": 0.1}, 50 * 2.9), ({"kind": "seasonality", "factors": [1, 3, 0.5]}, 150)],
)
def test_an_agent_can_order_for_the_busiest_season(rule, most):
    pytest.importorskip("pettingzoo")
    env = nv.parallel_env(game("external", demand=certain(50), rules=[rule]))
    assert most <= env.action_space("external").high[0] <= most + 1


def test_a_helper_that_its_base_class_never_calls_leaves_theory_as_it_is():
    class Helped(Rational):
        def choose(self):
            return "unrelated"

    assert nv.solve(game({"policy": Helped}, **MARKET)).orders == pytest.approx([75])
