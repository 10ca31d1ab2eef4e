"""Learners who hold a belief or a preference, against closed forms and brute force on what they saw."""

import numpy as np
import pytest
from builders import game

import newsvendor_lab as nv
from newsvendor_lab.theory.equilibria import game as game_module
from newsvendor_lab.theory.equilibria import nash

REGRET = {"kind": "regret", "gamma": 1}
LOSS = {"kind": "loss_averse", "loss_aversion": 3}
OVERCONFIDENT = {"kind": "overconfident", "alpha": 0.4}
WITH_BELIEF = ["fictitious_play", "sample_average", "kaplan_meier"]
LEARNERS = [*WITH_BELIEF, "gradient", "share_gradient", "bandit", "reinforcement", "ewa"]
DEMANDS = np.random.default_rng(0).uniform(1, 100, 41)


class Capped(nv.Belief):
    def distort(self, demand, mean, own):
        return np.minimum(demand, 1.1 * float(mean))


def next_order(replay, retailer, size=1):
    return replay([retailer], [(50, demand) for demand in DEMANDS], size).decide()[0]


@pytest.mark.parametrize("policy", ["sample_average", "kaplan_meier"])
def test_a_belief_distorts_the_demands_seen_around_their_own_mean(policy, replay):
    fractile = np.quantile(DEMANDS, 3 / 5, method="inverted_cdf")  # (2 + 1) / (3 + 2) under this regret
    order = next_order(replay, {"policy": policy, "belief": OVERCONFIDENT, "preference": REGRET})
    assert order == pytest.approx(0.4 * DEMANDS.mean() + 0.6 * fractile)


def test_a_users_belief_that_takes_one_mean_at_a_time(replay):
    assert np.quantile(DEMANDS, 2 / 3) > 1.1 * DEMANDS.mean()
    order = next_order(replay, {"policy": "sample_average", "belief": Capped()}, size=3)
    assert order == pytest.approx([1.1 * DEMANDS.mean()] * 3)


def test_any_preference_is_maximised_over_the_demands_seen(replay):
    orders = np.linspace(0, 100, 10_001)[:, None]
    profit = 3 * np.minimum(orders, 0.4 * DEMANDS.mean() + 0.6 * DEMANDS) - orders
    best = orders[(-np.exp(-0.03 * profit)).mean(axis=1).argmax(), 0]
    averse = {"kind": "risk_averse", "risk_aversion": 0.03}
    order = next_order(replay, {"policy": "sample_average", "belief": OVERCONFIDENT, "preference": averse})
    assert order == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("supplier", [None, {"wholesale_price": 1.5}, {"policy": "learning"}])
@pytest.mark.parametrize("policy", LEARNERS)
def test_learners_play_without_the_equilibrium_solver(policy, supplier, play, monkeypatch):
    def refuse(*arguments, **keys):
        raise AssertionError("an equilibrium was consulted")

    for owner, name in [(nash, "equilibrium"), (game_module, "quantal_equilibrium")]:
        monkeypatch.setattr(owner, name, refuse)
    for name in ("play", "respond", "imagine"):
        monkeypatch.setattr(game_module.Game, name, refuse)
    biases = {"preference": REGRET} | ({"belief": OVERCONFIDENT} if policy in WITH_BELIEF else {})
    orders = play(
        [{"policy": policy, **biases}, {"policy": policy, "preference": LOSS}], 9, 2, supplier
    ).orders
    assert np.all(np.ptp(orders, axis=(0, 2)) > 0)
    with pytest.raises(nv.InputError, match="an equilibrium was consulted"):
        play(["rational", "rational"], 1)


@pytest.mark.parametrize("policy", LEARNERS)
def test_a_preference_that_changes_nothing_changes_no_order(policy, play):
    keys = {"policy": policy} | ({"prior": "none"} if policy == "fictitious_play" else {})
    plain, regretless = (
        play([keys | bias] * 2, 25, 4).orders for bias in ({}, {"preference": REGRET | {"gamma": 0}})
    )
    assert regretless == pytest.approx(plain)


@pytest.mark.parametrize("policy", LEARNERS)
def test_a_preference_moves_the_order_the_way_it_moves_the_optimum(policy, play):
    def late(**bias):
        return play([{"policy": policy, **bias}], 120, 40).orders[-40:].mean()

    # Her critical fractile falls from 2/3 to 2/9, so the optimum falls by 44 units.
    assert late(preference={"kind": "psychological_costs", "leftover_cost": 6}) < late() - 15


@pytest.mark.parametrize(
    ("policy", "feedback"), [*((name, "demand") for name in LEARNERS), ("kaplan_meier", "sales")]
)
def test_a_learner_with_a_preference_learns_to_decline_only_a_bad_offer(policy, feedback):
    """Under a regret of 1, no order has a positive expected utility at a price above about 2.2."""

    seasons = 600 if policy == "bandit" else 150  # one season says little about an arm

    def declined(price):
        retailer = {"policy": policy, "preference": REGRET}
        scenario = game(
            retailer,
            supplier={"wholesale_price": price},
            seasons=seasons,
            burn_in=seasons - 50,
            replications=20,
            feedback=feedback,
        )
        return nv.run(scenario).figures["retailers"][0]["declined"]["mean"]

    bad, good = declined(2.9), declined(1.2)
    if policy in ("reinforcement", "ewa"):  # they choose at random among 22 options
        assert bad > good + 0.02
    else:
        assert (bad > 0.8, good < 0.02) == (True, True)


def test_a_preference_over_gambles_is_refused_where_learning_goes_outcome_by_outcome():
    class Gambler(nv.Preference):
        pointwise = False

        def utility(self, outcome):
            return outcome.profit

    with pytest.raises(nv.InputError, match=r"one outcome at a time.*ranks whole gambles"):
        nv.load(game({"policy": "gradient", "preference": Gambler()}))


@pytest.mark.parametrize("feedback", ["demand", "sales"])
def test_share_gradient_reaches_nash_under_proportional_allocation(feedback, play):
    equilibrium = nv.nash(game("rational", "rational", allocation="proportional")).orders
    orders = play(["share_gradient"] * 2, 600, 100, allocation="proportional", feedback=feedback).orders
    assert orders[-100:].mean(axis=(0, 2)) == pytest.approx(equilibrium, rel=0.015)


def test_a_population_of_biases_orders_as_each_member_would(play):
    def orders(alpha, gamma):
        biases = {"belief": OVERCONFIDENT | {"alpha": alpha}, "preference": REGRET | {"gamma": gamma}}
        return play([{"policy": "sample_average", **biases}], 9, 8)

    mixed = orders({"distribution": "table", "values": [0.2, 0.7], "probabilities": [0.5, 0.5]}, 2)
    drawn = mixed.model.retailers[0].policy.belief.alpha
    assert mixed.orders == pytest.approx(np.where(drawn == 0.2, orders(0.2, 2).orders, orders(0.7, 2).orders))


@pytest.mark.parametrize("policy", LEARNERS)
def test_a_strategic_supplier_prices_for_a_learners_preference(policy):
    """Her best order is worth 100 (3.5 - w)² / 8 - 25 to her, so the highest price she takes is 3.5 - √2."""
    market = {"price": 3, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
    retailer = {"policy": policy, "preference": {"kind": "regret", "gamma": 0.5}}
    solved = nv.solve({"market": market, "retailers": [retailer], "supplier": {"policy": "stackelberg"}})
    assert solved.supplier.wholesale_price == pytest.approx(3.5 - 2**0.5)
