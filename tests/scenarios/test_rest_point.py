"""Rest points against reference values, closed forms and the orders that learners come to place."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import NASH, chaser, fixed, game

import newsvendor_lab as nv

CASES = json.loads((Path(__file__).parents[1] / "data" / "rest_point_cases.json").read_text("utf-8"))
each_case = pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
OVERCONFIDENT = {"kind": "overconfident", "alpha": 0.4}
REGRET = {"kind": "regret", "gamma": 1}


def late_orders(scenario, seasons=3000, replications=100):
    """The mean order of the last sixth of the seasons, and its standard error, each (n,)."""
    keys = {"seasons": seasons, "burn_in": seasons * 5 // 6, "replications": replications, "seed": 7}
    figures = [retailer["order"] for retailer in nv.run(scenario | keys).figures["retailers"]]
    return np.array([[figure["mean"], figure["se"]] for figure in figures]).T


@each_case
def test_the_reference_rest_points(case):
    rest = nv.rest_point(case["scenario"])
    assert rest.orders == pytest.approx(case["expect"], rel=1e-6)
    assert (rest.stable, rest.notes) == (True, [])


@pytest.mark.slow
@each_case
def test_learners_reach_the_reference_rest_points(case):
    orders, errors = late_orders(case["scenario"])
    assert orders == pytest.approx(case["expect"], abs=0.015 * np.mean(case["expect"]))
    assert np.all(errors > 0)


@pytest.mark.parametrize(
    "policy", ["fictitious_play", "sample_average", "kaplan_meier", "gradient", "share_gradient"]
)
def test_unbiased_learners_rest_at_the_nash_order(policy):
    assert nv.rest_point(game({"policy": policy, "count": 2})).orders == pytest.approx([NASH] * 2)


def test_a_chaser_rests_at_the_expectile_of_her_two_rates():
    # 0.1 (q - 1)^2 = 0.4 (100 - q)^2, so q = 67.
    rest = nv.rest_point(game({"policy": "chasing", "surplus_rate": 0.1, "shortage_rate": 0.4}))
    assert rest.orders == pytest.approx([67])


def test_combined_and_optimisers_rest_together():
    combined = {"policy": "combined", "adjustment": 0.5, "persistence": 0.5, "rate": 0.2}
    hers, his = nv.rest_point(game(combined, "sophisticated")).orders
    spilled_in = (100 - his) ** 2 / 198
    assert hers == pytest.approx((50.5 + NASH) / 2 + 0.2 * spilled_in / 0.5)
    assert his == pytest.approx(nv.solve(game(fixed(hers), "sophisticated")).orders[1])


def test_proportional_allocation_separates_those_who_take_demand_as_given():
    def rest(policy):
        return nv.rest_point(game({"policy": policy, "count": 2}, allocation="proportional")).orders

    assert rest("gradient") == pytest.approx([67 / 2] * 2)
    assert rest("share_gradient") == pytest.approx(
        nv.nash(game("rational", "rational", allocation="proportional")).orders, rel=1e-5
    )


class Contrary(nv.Policy):
    """Moves toward 150 less twice her rival's order, within 0 and 100."""

    start: float = 50

    def order(self, seen):
        if seen.is_first_season:
            return self.start
        return seen.last_order + 0.05 * (
            np.clip(150 - 2 * seen.last_rival_orders[0], 0, 100) - seen.last_order
        )

    def expected_step(self, at):
        return np.clip(150 - 2 * at.orders[1 - at.seat], 0, 100) - at.order


def test_a_users_rule_joins_and_its_several_rest_points_are_named():
    rest = nv.rest_point(game({"policy": Contrary, "count": 2}))
    found = sorted((orders.round(4).tolist(), stable) for orders, stable in rest.all_points)
    assert found == [([0, 100], True), ([50, 50], False), ([100, 0], True)]
    assert rest.stable
    assert "several rest points" in rest.notes[0]


def test_orders_leave_an_unstable_rest_point_and_are_measured_against_the_one_they_reach():
    for starts, end in (((50.01, 50), [100, 0]), ((50, 50.01), [0, 100])):
        results = nv.run(
            game(*({"policy": Contrary, "start": start} for start in starts), seasons=600, replications=2)
        )
        assert results.paths()[0, 0, -1] == pytest.approx(end, abs=1e-3)
        assert nv.measure(results).query("measure == 'share_converged'")["mean"].tolist() == [1, 1]


def test_a_range_of_rest_points_is_not_called_stable():
    rest = nv.rest_point(game(chaser(count=2), allocation="proportional"))
    assert rest.orders.sum() == pytest.approx(50.5)
    assert rest.stable is False
    assert "history decides" in rest.notes[0]


class Restless(nv.Policy):
    def order(self, seen):
        return seen.season

    def expected_step(self, at):
        return 1.0


POPULATION = {"distribution": "uniform", "low": 0.1, "high": 0.9}


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (game("ewa"), "not known to settle"),
        (game("gradient", "bandit"), "a rival has none"),
        (game("sample_average", feedback="sales"), "not known to settle"),
        (game(chaser(noise={"kind": "gaussian", "sd": 5})), "noisy"),
        (game("gradient", supplier={"policy": "learning"}), "season by season"),
        (
            game({"policy": "gradient", "preference": REGRET | {"gamma": POPULATION}}),
            "members of her population",
        ),
        (game({"policy": Restless}), "no orders were found"),
    ],
)
def test_it_says_why_there_is_none(scenario, reason):
    rest = nv.rest_point(scenario)
    assert np.isnan(rest.orders).all()
    assert rest.stable is None
    assert reason in " ".join(rest.notes)


def test_a_subclass_that_orders_otherwise_inherits_no_rest_point():
    class Doubled(nv.Policy.registry["chasing"]):
        def order(self, seen):
            return 2 * super().order(seen)

    assert nv.rest_point(game({"policy": Doubled, "rate": 0.1})).stable is None


def test_a_run_shows_the_rest_point_beside_nash_and_measures_against_it():
    scenario = game(
        chaser({"distribution": "uniform", "low": 0.01, "high": 0.02}),
        "sample_average",
        seasons=800,
        burn_in=600,
        replications=30,
    )
    results = nv.run(scenario)
    orders = results.to_frame().query("figure == 'order'")
    assert orders["rest_point"].tolist() == pytest.approx([52.89922, 78.20446])
    assert orders["nash"].tolist() == pytest.approx([NASH] * 2)
    assert orders["theory"].isna().all()
    assert "rest point" in repr(results)
    converged = nv.measure(results).query("name == 'sample_average' and measure == 'share_converged'")
    assert converged["mean"].item() > 0.8


def random_market(seed):
    """Two or three learners with random biases, on random demand, allocation, yield and feedback."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def learner():
        belief = pick(None, OVERCONFIDENT, {"kind": "overestimating", "level": 0.15})
        preference = pick(None, None, REGRET, {"kind": "loss_averse", "loss_aversion": 2})
        return pick(
            {"policy": "fictitious_play", "belief": belief, "preference": preference},
            {"policy": "sample_average", "belief": belief, "preference": preference},
            {"policy": "kaplan_meier", "belief": belief, "preference": preference},
            {"policy": "gradient", "preference": preference},
            {"policy": "share_gradient", "preference": preference},
            {"policy": "chasing", "surplus_rate": 0.01, "shortage_rate": pick(0.01, 0.02)},
        )

    demand = pick(
        {"distribution": "uniform", "low": 20, "high": 100},
        {"distribution": "normal", "mean": 60, "sd": 20},
        {"distribution": "gamma", "mean": 60, "sd": 30},
    )
    split = {"allocation": "random_split", "split": {"distribution": "beta", "a": 4, "b": 4}}
    market = pick({}, {"spillover": 0.6}, {"spillover": 0.6, "correlation": 0.4}, split | {"spillover": 0.7})
    cost = float(rng.uniform(0.8, 2))
    supplier = pick(
        None,
        None,
        {"wholesale_price": cost, "yield_rate": {"distribution": "uniform", "low": 0.6, "high": 1}},
    )
    return game(
        learner(),
        learner(),
        supplier=supplier,
        demand=demand,
        cost=cost,
        shortage_penalty=pick(0, 0.5),
        **market,
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_late_orders_approach_the_stable_rest_point_of_a_random_market(seed):
    scenario = random_market(seed)
    rest = nv.rest_point(scenario)
    orders, errors = late_orders(scenario, seasons=1500, replications=16)
    assert rest.stable
    assert np.all(np.abs(orders - rest.orders) < 0.015 * rest.orders.mean() + 4 * errors)


def test_a_rest_point_at_a_kink_is_stable():
    # Each is sure of mean demand, and adds only what the other leaves unserved: no disturbance feeds itself.
    sure = {"policy": "fictitious_play", "belief": {"kind": "overconfident", "alpha": 1}}
    rest = nv.rest_point(game(sure, sure, cost=2.4))
    assert rest.orders == pytest.approx([50.5, 50.5])
    assert rest.stable


class Overreacting(nv.Policy):
    """Moves slowly toward mean demand plus `weight` times what demand brought beyond it."""

    weight: float
    start: float

    def order(self, seen):
        if seen.is_first_season:
            return self.start
        target = seen.mean_demand + self.weight * (seen.last_demand - seen.mean_demand)
        return np.maximum(seen.last_order + 0.001 * (target - seen.last_order), 0)

    def expected_step(self, at):
        return at.mean_demand + self.weight * (float(at.outcome.demand) - at.mean_demand) - at.order


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_orders_leave_the_unstable_point_of_a_random_market(seed):
    high, theta, k = np.random.default_rng(seed).uniform([10, 0.5, 8], [500, 1, 14])
    # With k = weight x theta, both rest at high (1 - slope / k), where each response has this slope.
    slope = np.sqrt(1 + k) - 1
    even = high * (1 - slope / k)
    firms = {"policy": Overreacting, "weight": k / theta, "start": even, "count": 2}
    demand = {"distribution": "uniform", "low": 0, "high": high}
    scenario = game(firms, demand=demand, spillover=theta, seasons=8000, replications=20)
    points = nv.rest_point(scenario).all_points
    assert [stable for orders, stable in points if orders == pytest.approx([even, even], rel=1e-4)] == [False]
    late = np.sort(nv.run(scenario).paths()[:, 0, -1000:].mean(axis=1))
    assert np.all(np.diff(late) > 0.2 * high)
    # The larger order then leaves no customer unserved, so the smaller one meets only her own demand.
    assert late.mean(axis=0) == pytest.approx([high / 2, high / 2 + k * high / 8], rel=0.15)


def loss_averse_gradient(**keys):
    return {"policy": "gradient", "preference": {"kind": "loss_averse", "loss_aversion": 2}} | keys


@pytest.mark.parametrize("step", [1, -1], ids=["as listed", "reversed"])
@pytest.mark.parametrize(
    "keys",
    [{"feedback": "sales"}, {"supplier": {"wholesale_price": 1.5, "contract": "two_part_tariff", "fee": 1}}],
    ids=["on sales alone", "under a fee"],
)
def test_a_loss_averse_gradient_learner_rests_at_her_best_response(keys, step):
    learners = [loss_averse_gradient(price=3.2), loss_averse_gradient()][::step]
    optimisers = [learner | {"policy": "optimizer", "reasoning": "aware"} for learner in learners]
    rest = nv.rest_point(game(*learners, **keys))
    assert rest.orders == pytest.approx(nv.solve(game(*optimisers, **keys)).orders, rel=1e-5)
    assert (rest.stable, rest.notes) == (True, [])


class Satisficer(nv.Policy, name="test_satisficer"):
    """Orders less after a profit of 60, and else more."""

    def order(self, seen):
        return 50 if seen.is_first_season else seen.last_order + np.where(seen.last_profit >= 60, -0.1, 0.1)

    def expected_step(self, at):
        return at.expect(lambda outcome: np.where(outcome.profit >= 60, -0.1, 0.1), [(60 + at.order) / 3])


@pytest.mark.parametrize("count", [1, 2])
def test_a_rule_whose_large_orders_grow_for_ever_can_still_rest(count):
    """Below 30 she cannot earn 60. Just above, she does so in three seasons of four."""
    demand = {"distribution": "uniform", "low": 0, "high": 120}
    rest = nv.rest_point(game({"policy": "test_satisficer", "count": count}, demand=demand))
    assert rest.orders == pytest.approx([30] * count)
    assert rest.stable


@pytest.mark.parametrize(("penalty", "gamma"), [(0.5, 0), (0, 0.3)])
def test_share_gradient_learns_on_after_a_first_season_without_stock(penalty, gamma):
    preference = {"kind": "regret", "gamma": gamma}
    learners, optimisers = (
        game(
            her | {"preference": preference, "count": 2}, allocation="proportional", shortage_penalty=penalty
        )
        for her in ({"policy": "share_gradient"}, {"policy": "optimizer", "reasoning": "aware"})
    )
    run = nv.run(learners | {"seasons": 1000, "replications": 40, "seed": 7}, keep="panel")
    last_orders = run.paths("order")[..., -1, :]
    assert np.median(last_orders) == pytest.approx(nv.solve(optimisers).orders[0], rel=0.03)


CONTEST = {
    "price": 10,
    "cost": 7.5,
    "shortage_penalty": 2,
    "allocation": "proportional",
    "demand": {"distribution": "uniform", "low": 0, "high": 100},
}


def test_an_even_split_of_a_contest_can_be_a_saddle():
    """With a total T, she earns (q / T) (12 (T - T^2 / 200) - 100) - 7.5 q. Alone, she stocks 37.5."""
    rest = nv.rest_point(game({"policy": "share_gradient", "count": 2}, **CONTEST))
    assert sorted(rest.orders) == pytest.approx([0, 37.5], abs=1e-4)
    assert "(16.6667, 16.6667), not stable" in rest.notes[0]


@pytest.mark.parametrize("step", [1, -1], ids=["as listed", "reversed"])
def test_a_learner_rests_at_a_peak_though_small_orders_would_fall_to_nothing(step):
    market = CONTEST | {"cost": 7}
    rest = nv.rest_point(game(*["fictitious_play", "share_gradient"][::step], **market))
    assert rest.orders == pytest.approx(nv.solve(game("rational", "rational", **market)).orders, rel=1e-5)


def test_rounding_does_not_hide_a_level_stretch_of_utility():
    her = {"policy": "gradient", "count": 2, "preference": {"kind": "loss_averse", "loss_aversion": 2.5}}
    scenario = game(her, price=10, cost=5, demand={"distribution": "integer_uniform", "low": 1, "high": 20})
    orders, _ = late_orders(scenario, 1500, 20)
    assert nv.rest_point(scenario).orders == pytest.approx(orders, rel=0.03)


@pytest.mark.parametrize("step", [1, -1], ids=["as listed", "reversed"])
def test_a_point_in_a_short_range_of_rest_points_is_not_stable(step):
    """Both are at rest at (q, 7 - q), from q = 1.1 to 1.25."""
    biases = [{"kind": "loss_averse", "loss_aversion": 2.5}, REGRET][::step]
    learners = [{"policy": "fictitious_play", "preference": bias} for bias in biases]
    demand = {"distribution": "integer_uniform", "low": 1, "high": 20}
    rest = nv.rest_point(game(*learners, price=10, cost=7, allocation="proportional", demand=demand))
    assert rest.orders.sum() == pytest.approx(7)
    assert rest.stable is False


@pytest.mark.parametrize(
    ("demand", "least"),
    [
        ({"distribution": "uniform", "low": 50, "high": 150}, 50),
        ({"distribution": "gamma", "mean": 50, "sd": 25}, 0),
    ],
)
def test_one_who_chases_her_sales_falls_to_the_least_demand(demand, least):
    assert nv.rest_point(game(chaser(), demand=demand, feedback="sales")).orders == pytest.approx(
        [least], abs=1e-2
    )


def test_gradient_does_not_decline_a_good_offer_because_she_began_too_high():
    her = {"policy": "gradient", "preference": {"kind": "profit"}}
    market = {"price": 10, "feedback": "sales", "demand": {"distribution": "uniform", "low": 0, "high": 100}}
    orders, _ = late_orders(game(her, supplier={"wholesale_price": 8}, **market), 600)
    assert orders == pytest.approx([20], rel=0.05)
