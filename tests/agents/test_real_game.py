"""Learners, and `seen.forgone`, against seasons that are written out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import certain, chaser, fixed, game

import newsvendor_lab as nv

FROM_ZERO = {"distribution": "uniform", "low": 0, "high": 100}
MENU = np.array([[0.0], [20], [45], [70], [130]])
LEARNERS = ("gradient", "share_gradient", "bandit", "reinforcement", "ewa")


class Levy(nv.Rule):
    """A charge on each leftover."""

    rate: float = 2

    def after_demand(self, season):
        season.payments -= self.rate * np.maximum(season.stock - season.effective_demand, 0)


class Contest(nv.Allocation):
    """Customers follow the square root of stock."""

    def allocate(self, drawn, stock):
        pull = np.sqrt(stock) + 1e-12
        return drawn * pull / pull.sum(axis=0)


class Bonus(nv.Contract):
    """The supplier pays 10 for sales of 30 or more."""

    def extra_payment(self, own, outcome):
        return np.where(outcome.sales >= 30, -10.0, 0.0)


@pytest.fixture(autouse=True)
def _name_the_parts():
    for name, part in {"levy": Levy, "contest": Contest, "bonus": Bonus}.items():
        type(part)(part.__name__, (part,), {"__doc__": part.__doc__, "__module__": __name__}, name=name)


def transshipment(price):
    rules = [{"kind": "transshipment", "price": price}]
    return {"price": 12, "cost": 3, "demand": FROM_ZERO, "spillover": 0, "rules": rules}


def capacity(units, **market):
    return {"rules": [{"kind": "capacity", "units": units}]} | market


def asking(question):
    """A policy that orders 50, and the list of what `question(seen)` gives her after each season."""
    answers = []

    class Asking(nv.Policy):
        def order(self, seen):
            if not seen.is_first_season:
                answers.append(question(seen))
            return 50

    return {"policy": Asking}, answers


def played(scenario, seasons, size=40):
    model = nv.NewsvendorModel(scenario, size, collect=False)
    for _ in range(seasons):
        model.step()
    return model


# Her profit from the order q, against the order r, if the demands drawn are x and y. The price is 3.


def with_spillover(q, r, x, y):
    return 3 * np.minimum(q, x + np.maximum(y - r, 0)) - q


def with_transfers(q, r, x, y):
    sent = np.minimum(np.maximum(q - x, 0), np.maximum(y - r, 0))
    received = np.minimum(np.maximum(x - q, 0), np.maximum(r - y, 0))
    return 3 * (np.minimum(q, x) + received) - q + 1.5 * sent - 2 * received


def with_rationing(q, r, x, y):
    share = np.minimum(90 / (q + r), 1)
    return with_spillover(share * q, share * r, x, y)


def with_everything(q, r, x, y):
    demand = x * np.sqrt(q) / (np.sqrt(q) + np.sqrt(r))
    sales = np.minimum(q, demand)
    return 3 * sales - 1.5 * q - 2 * (q - sales) + 10 * (sales >= 30)


MARKETS = {
    "no rule": ({}, with_spillover),
    "transshipment": (
        {"spillover": 0, "rules": [{"kind": "transshipment", "price": 2, "cost": 0.5}]},
        with_transfers,
    ),
    "capacity": (capacity(90), with_rationing),
    "proportional": (
        {"allocation": "proportional"},
        lambda q, r, x, y: 3 * np.minimum(q, x * q / (q + r)) - q,
    ),
    "a user's parts": (
        {
            "allocation": "contest",
            "rules": [{"kind": "levy"}],
            "supplier": {"contract": "bonus", "wholesale_price": 1.5},
        },
        with_everything,
    ),
}


@pytest.mark.parametrize("name", MARKETS)
def test_forgone_profits_are_those_of_a_season_written_by_hand(name):
    (market, by_hand), (her, answers) = MARKETS[name], asking(lambda seen: seen.forgone(MENU).profit)
    model = played(game(her, fixed(60), **market), 1)
    drawn = model.state.drawn
    model.step()
    assert answers[0] == pytest.approx(by_hand(MENU, 60, drawn[0], drawn[-1]), abs=1e-8)


@pytest.mark.parametrize("name", MARKETS)
def test_the_attractions_of_ewa_are_those_profits(name):
    market, by_hand = MARKETS[name]
    ewa = {"policy": "ewa", "imagination": 1, "retention": 0, "levels": 5}
    model = played(game(ewa, fixed(60), order_bounds=[0, 100], **market), 1)
    drawn, attractions = model.state.drawn, model.retailers[0].manager.seen.memory["attractions"]
    profits = by_hand(np.linspace(0, 100, 5)[:, None], 60, drawn[0], drawn[-1])
    assert 3 * 100 * attractions[-5:] == pytest.approx(profits, abs=1e-8)  # a stake is price x largest order


@pytest.mark.parametrize("rematch", ["within_seats", "across_seats"])
def test_only_one_subject_deviates_where_subjects_are_rematched(rematch):
    class Random(nv.Policy):
        def order(self, seen):
            return seen.rng.uniform(40, 90, seen.size)

        def learn(self, seen):
            rival = seen.last_rival_orders[0]
            assert seen.forgone(70).stock == pytest.approx(70 * 90 / (70 + rival))
            assert seen.forgone(seen.last_order).profit == pytest.approx(seen.last_profit)

    played(game({"policy": Random, "count": 2}, **capacity(90), cohort=4, rematch=rematch), 3)


def test_a_plain_function_gets_its_own_replication():
    def rule(seen):
        if not seen.is_first_season:
            assert seen.forgone(seen.last_order).profit == pytest.approx(seen.last_profit)
            assert seen.forgone([10, 120]).stock == pytest.approx([10, 60])
        return seen.rng.uniform(20, 80)

    played(game({"policy": rule}, fixed(60), supplier={"wholesale_price": 2}, **capacity(90)), 3, size=5)


def test_forgone_profits_are_at_the_prices_of_the_season_that_is_over():
    her, answers = asking(lambda seen: seen.forgone(20).profit[0])
    played(game(her, demand=certain(55)) | {"changes": [{"season": 2, "market.cost": 2}]}, 3)
    assert answers == [20 * (3 - 1), 20 * (3 - 2)]


def test_asking_disturbs_neither_the_memory_nor_the_stream_of_a_rule():
    class Lottery(nv.Rule, name="lottery"):
        def after_demand(self, season):
            season.memory["sum"] = season.memory.get("sum", 0) + season.stock
            season.payments -= season.rng.random(season.size) * season.memory["sum"] / 100

    her, answers = asking(lambda seen: (seen.forgone([[10], [50]]).profit[1], seen.last_profit))
    asked, quiet = (played(game(one, rules=[{"kind": "lottery"}]), 4) for one in (her, fixed(50)))
    assert np.array_equal(asked.retailers[0].outcome.profit, quiet.retailers[0].outcome.profit)
    assert np.array_equal(*answers[-1])


# What the feedback allows.


def test_on_sales_alone_a_smaller_order_shows_nothing_of_lost_sales():
    her, answers = asking(lambda seen: seen.forgone(30))
    played(game(her, demand=certain(80), feedback="sales", shortage_penalty=1), 2, size=1)
    assert (answers[0].demand, answers[0].shortage, answers[0].profit) == (50, 20, 90 - 30 - 20)


def test_on_sales_alone_she_may_ask_about_any_order_after_leftovers():
    her, answers = asking(lambda seen: seen.forgone(70).profit)
    played(game(her, demand=certain(40), feedback="sales", **capacity(60)), 2, size=1)
    assert answers == [3 * 40 - 60]


@pytest.mark.parametrize(
    ("order", "market", "reason"),
    [
        (51, {"feedback": "sales"}, "the sales that she lost"),
        (30, {"feedback": "sales", **capacity(90)}, "the sales that she lost"),
        (30, {"rivals_visible": False, **capacity(90)}, "needs rivals_visible = true"),
        (30, {"rivals_visible": False, "allocation": "proportional"}, "needs rivals_visible = true"),
        (-1, {}, "finite and not negative"),
        (np.nan, {}, "finite and not negative"),
        ("many", {}, "an array of numbers"),
        ([[1], [2, 3]], {}, "an array of numbers"),
        ([40, 60], {}, "Give a menu as a column"),
    ],
)
def test_a_question_that_cannot_be_answered_stops_the_run(order, market, reason):
    her, _ = asking(lambda seen: seen.forgone(order))
    with pytest.raises(nv.PolicyError, match=reason):
        played(game(her, fixed(60), demand=certain(200), **market), 2)


def test_nothing_is_forgone_before_the_first_season():
    with pytest.raises(nv.PolicyError, match="no last season"):
        played(game({"policy": lambda seen: seen.forgone(10).profit}), 1)


# The learners.


@pytest.mark.parametrize("preference", [None, {"kind": "regret", "gamma": 1}], ids=["profit", "regret"])
def test_a_bandit_values_each_arm_at_what_it_paid(preference):
    bandit = {"policy": "bandit"} | ({"preference": preference} if preference else {})
    rules = [{"kind": "transshipment", "price": 2}, {"kind": "capacity", "units": 100}]
    model = played(game(bandit, fixed(60), rules=rules, shortage_penalty=0.5), 8, size=1)
    her = model.retailers[0]
    seen, paid = her.manager.seen, {}
    seen.memory["arms"][:] = 0
    for _ in range(60):
        model.step()
        paid.setdefault(seen.intent["arm"][0], []).append(her.policy.utility(her.outcome)[0])
    estimates = her.policy._estimates(seen)[0][0]
    assert estimates[list(paid)] == pytest.approx([np.mean(results) for results in paid.values()])


def test_reinforcement_tells_apart_losses_that_her_prices_alone_could_not_bring():
    scenario = game("reinforcement", demand=certain(1), order_bounds=[50, 100], rules=[{"kind": "levy"}])
    # Every profit is -145 or less, and the worst that her prices allow is -100.
    assert played(scenario, 300, size=200).orders.mean() < 70


@pytest.mark.parametrize("feedback", ["demand", "sales"])
@pytest.mark.parametrize("policy", LEARNERS[:-1])
def test_a_rule_that_changes_nothing_changes_no_order(policy, feedback):
    her = {"policy": policy, "preference": {"kind": "regret", "gamma": 1}}
    plain, ruled = (
        played(game(her, chaser(), supplier={"wholesale_price": 2}, feedback=feedback, **rules), 30).orders
        for rules in ({}, capacity(1e6))
    )
    assert np.array_equal(plain, ruled)


RELEASED = json.loads((Path(__file__).parents[1] / "data" / "learners-0.2.0.json").read_text("utf-8"))


@pytest.mark.parametrize("case", RELEASED)
def test_seeded_orders_are_as_released_where_learners_saw_the_whole_game(case):
    assert played(case["scenario"], 30, size=3).orders[0] == pytest.approx(case["orders"], rel=1e-12)


def late_order(scenario, seasons=600):
    """The first retailer's mean late order, and the run's figures."""
    figures = nv.run(
        scenario | {"seasons": seasons, "burn_in": seasons * 3 // 4, "replications": 50}
    ).to_dict()
    return figures["retailers"][0]["order"]["mean"], figures


@pytest.mark.slow
@pytest.mark.parametrize(("price", "nash"), [(0.5, 60.0), (11.5, 76.92)])
@pytest.mark.parametrize(
    ("policy", "feedback", "within"),
    # A menu has steps of 5, and a bandit's ladder has steps of a quarter. Each may be off by half a step.
    [
        ("gradient", "demand", 1),
        ("gradient", "sales", 1),
        ("share_gradient", "demand", 1),
        ("ewa", "demand", 2.5),
        ("bandit", "demand", 7.5),
    ],
)
def test_late_orders_follow_the_transfer_price(policy, feedback, within, price, nash):
    order, figures = late_order(game(policy, policy, feedback=feedback, **transshipment(price)))
    assert order == pytest.approx(nash, abs=within)
    assert not figures["disagreements"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "best"),
    [
        # Each gets 50 and wants more, so both ask for the most that they may.
        (game("gradient", "gradient", **capacity(100, order_bounds=[0, 150])), 150),
        # Against an order of 100, she gets her fractile of 67 if 120 q / (q + 100) = 67.
        (game("gradient", fixed(100), **capacity(120, spillover=0)), 6700 / 53),
        # Alone she gains nothing by ordering beyond the capacity, and must find her way back from there.
        (game("gradient", **capacity(90)), 67),
        (game("gradient", **capacity(40)), 40),
        # The levy raises the overage cost from 1 to 3, so the fractile is 2 / 5.
        (game("gradient", demand=FROM_ZERO, rules=[{"kind": "levy"}]), 40),
        (game("gradient", demand=FROM_ZERO, rules=[{"kind": "levy"}], feedback="sales"), 40),
    ],
)
def test_gradient_comes_to_rest_at_the_best_order_under_a_rule(scenario, best):
    order, figures = late_order(scenario, 2000)
    assert figures["rest_point"]["orders"][0] == pytest.approx(best, abs=0.5)
    assert order == pytest.approx(best, rel=0.03)
    assert not figures["disagreements"]


@pytest.mark.slow
def test_share_gradient_finds_the_best_order_under_a_users_allocation():
    orders, market = np.linspace(1, 100, 991)[:, None], np.linspace(1, 100, 2000)
    sales = np.minimum(orders, market * np.sqrt(orders) / (np.sqrt(orders) + np.sqrt(60)))
    best = orders[(3 * sales - orders).mean(axis=1).argmax(), 0]
    order, _ = late_order(game("share_gradient", fixed(60), allocation="contest"))
    assert order == pytest.approx(best, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["gradient", "ewa"])
def test_she_declines_an_offer_that_a_rule_makes_a_loss(policy):
    # Her best profit is 200 / 3 before the fee of 55. With a levy of 20 it is 200 / 23.
    supplier = {"contract": "two_part_tariff", "wholesale_price": 1, "fee": 55}
    scenario = game(policy, supplier=supplier, demand=FROM_ZERO, rules=[{"kind": "levy", "rate": 20}])
    assert late_order(scenario)[1]["retailers"][0]["declined"]["mean"] > 0.8


def test_a_bandit_orders_and_declines_under_a_levy_as_under_the_salvage_value_that_equals_it():
    supplier = {"contract": "two_part_tariff", "wholesale_price": 1, "fee": 55}
    levied, plain = (
        played(game("bandit", supplier=supplier, **market), 100).orders
        for market in ({"rules": [{"kind": "levy"}]}, {"salvage": -2})
    )
    assert levied == pytest.approx(plain)


def test_she_orders_where_only_a_rule_makes_a_sale_pay():
    class Rebate(nv.Rule, name="rebate"):
        def after_demand(self, season):
            paid = 3 * np.minimum(season.stock, season.effective_demand)
            season.payments += paid
            season.supplier_payment -= paid.sum(axis=0)

    scenario = game("gradient", supplier={"wholesale_price": 3}, demand=FROM_ZERO, rules=[{"kind": "rebate"}])
    assert played(scenario, 300).orders.mean() == pytest.approx(50, abs=3)  # the fractile is 3 / 6


# Rest points and notes.


@pytest.mark.parametrize(("price", "nash"), [(0.5, 60.0), (11.5, 76.92)])
def test_the_rest_point_of_gradient_is_the_nash_order_under_transshipment(price, nash):
    rest = nv.rest_point(game("gradient", "gradient", **transshipment(price)))
    assert rest.orders == pytest.approx([nash, nash], abs=0.2)
    assert rest.stable


def test_there_is_no_rest_point_where_rationing_inflates_orders_without_bound():
    assert np.isnan(nv.rest_point(game("gradient", "gradient", **capacity(100))).orders).all()


def test_gradient_has_no_rest_point_where_a_rule_draws_the_price():
    class Volatile(nv.Rule, name="volatile"):
        def before_orders(self, season):
            season.price *= season.rng.uniform(0.5, 3, season.size)

    assert np.isnan(nv.rest_point(game("gradient", rules=[{"kind": "volatile"}])).orders).all()


LOYALTY = {"rules": [{"kind": "loyalty", "defection": 0.2}]}


@pytest.mark.parametrize(
    ("policy", "market", "note"),
    [
        ("sample_average", transshipment(6), "learnt from demand, not from profit"),
        ("combined", transshipment(6), "Set foresees_rules = true"),
        ("bandit", LOYALTY, "one season at a time"),
        ("gradient", {"allocation": "proportional"}, "demand taken as given"),
        ("bandit", transshipment(6), None),
        ("share_gradient", {"allocation": "proportional"}, None),
        ("sample_average", {}, None),
    ],
)
def test_a_note_names_a_policy_that_cannot_see_what_is_in_force(policy, market, note):
    scenario = game({"policy": policy, "name": "Ann"}, fixed(60), seasons=3, replications=2, **market)
    named = [one for one in nv.run(scenario).notes if one.startswith(f"The orders of Ann ({policy})")]
    assert [note in one for one in named] == ([True] if note else [])


def test_a_fit_of_ewa_says_that_it_takes_demand_as_given():
    scenario = game("ewa", "ewa", allocation="proportional", seasons=6, replications=2)
    panel = nv.run(scenario, keep="panel").panel
    assert any("demand as given" in note for note in nv.fit(panel, scenario, models=["ewa"]).warnings)
