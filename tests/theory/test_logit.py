import numpy as np
import pytest
from builders import game
from oracle import RATIONAL, SOPHISTICATED, Oracle, law, scenario
from scipy import integrate, special, stats

import newsvendor_lab as nv


def noisy(retailer, temperature):
    return retailer | {"noise": {"kind": "logit", "temperature": temperature}}


def assert_orders_follow(spec, edges, probabilities):
    """Each retailer's simulated orders, against her chances of ordering up to each of `edges`."""
    panel = nv.run(spec | {"seasons": 4, "replications": 5000, "seed": 1}, keep="panel").panel
    for (_, rows), hers in zip(
        panel.groupby("retailer", sort=False, observed=True), probabilities, strict=True
    ):
        below = np.sort(rows["order"]).searchsorted(edges, side="right") / len(rows)
        assert np.abs(below - np.cumsum(hers)).max() < np.sqrt(np.log(2 / 1e-6) / (2 * len(rows)))


def test_a_lone_choosers_density_is_exp_of_profit_over_temperature():
    edges = np.linspace(1, 100, 1001)
    orders = (edges[1:] + edges[:-1]) / 2
    odds = np.exp((2 * orders - 3 * (orders - 1) ** 2 / 198) / 8)
    spec = scenario([noisy(RATIONAL, 8)])
    assert nv.solve(spec).orders == pytest.approx([orders @ odds / odds.sum()], rel=1e-6)
    assert_orders_follow(spec, edges[1:], [odds / odds.sum()])


def test_two_choosers_play_the_quantal_response_equilibrium():
    edges = np.linspace(1, 100, 41)
    orders, spec = (edges[1:] + edges[:-1]) / 2, scenario([noisy(RATIONAL, 5)] * 2)
    probabilities = Oracle(spec, 60).logit_equilibrium(orders, [5, 5])
    assert nv.solve(spec).orders == pytest.approx(probabilities @ orders, rel=3e-4)
    assert_orders_follow(spec, edges[1:], probabilities)


def test_unlike_choosers_among_whole_orders():
    retailers = [noisy(SOPHISTICATED, 0.4), noisy(SOPHISTICATED | {"cost": 2}, 1.5)]
    spec = scenario(retailers, demand=law("integer_uniform", low=1, high=12), whole_orders=True)
    solution, oracle, orders = nv.solve(spec), Oracle(spec), np.arange(1, 13)
    probabilities = oracle.logit_equilibrium(orders, [0.4, 1.5])
    profits = np.array([[oracle.profits([first, second]) for second in orders] for first in orders])
    expected = np.einsum("a,b,abi->i", *probabilities, profits)
    assert solution.error < 5e-3
    assert solution.orders == pytest.approx(
        probabilities @ orders, abs=solution.error * solution.orders.max()
    )
    assert solution.profits == pytest.approx(expected, abs=solution.error * expected.max())
    assert_orders_follow(spec, orders, probabilities)


@pytest.mark.parametrize("rivals", [1, 2])
def test_a_logit_chooser_who_predicts_her_rivals_follows_a_long_tail(rivals):
    """Next to nothing spills over, so she chooses as she would alone."""
    sigma = np.log(5) ** 0.5  # a mean of 100 and an sd of 200
    demand, grid = stats.lognorm(sigma, scale=100 / 5**0.5), np.linspace(0, 400, 4001)
    profit = 3 * integrate.cumulative_trapezoid(demand.sf(grid), grid, initial=0) - grid
    chances = special.softmax(profit / 5)
    mean = grid @ chances
    retailers = [noisy(SOPHISTICATED, 5), {"policy": "chasing", "rate": 0.3, "count": rivals}]
    spec = scenario(retailers, price=3, cost=1, demand=law("lognormal", mean=100, sd=200), spillover=1e-6)
    orders = nv.run(spec | {"seasons": 8, "replications": 1000, "seed": 1}).paths("order")[:, 0, 2:, 0]
    sd = ((grid - mean) ** 2 @ chances) ** 0.5
    assert orders.mean() == pytest.approx(mean, abs=4 * sd / orders.size**0.5)
    assert orders.std() == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(
    ("policy", "factor", "finding"),
    [
        ({"policy": "rational"}, 2, "presses against the top"),
        ({"policy": "rational"}, 0.5, "presses against the bottom"),
        ({"policy": "chasing", "rate": 0.5}, 2, "stays within demand's range"),
    ],
)
def test_a_note_says_that_logit_choice_cannot_follow_demand_out_of_its_stated_range(policy, factor, finding):
    """The rule moves all of demand out of [70, 100], to one side or the other."""
    keys = {
        "demand": {"distribution": "uniform", "low": 70, "high": 100},
        "rules": [{"kind": "seasonality", "factors": [factor]}],
        "foresees_rules": True,
    }

    def has_note(**market):
        scenario = game(policy | {"noise": {"kind": "logit", "temperature": 1}}, seasons=2, **market)
        return any(finding in note for note in nv.run(scenario).notes)

    assert has_note(**keys)
    assert not has_note(**keys, order_bounds=[0, 300])
    assert not has_note(demand=keys["demand"])
