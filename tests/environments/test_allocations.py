"""What every allocation inherits, users' own allocations, and networks of neighbours."""

import networkx as nx
import numpy as np
import pytest
from builders import FIRST_BEST, NASH, certain, fixed, game, overconfident
from scipy import stats

import newsvendor_lab as nv


class OwnSpillover(nv.Allocation, name="own_spillover"):
    own_demands = True

    def allocate(self, drawn, stock):
        unmet = np.maximum(drawn - stock, 0)
        return drawn + (unmet.sum(axis=0) - unmet) / (len(stock) - 1)


class OwnProportional(nv.Allocation, name="own_proportional"):
    def allocate(self, drawn, stock):
        pull = stock + 1e-12
        return drawn * pull / pull.sum(axis=0)


class OwnSplit(OwnSpillover, name="own_split"):
    own_demands = False

    def first_choices(self, market, uniforms):
        return market * np.array([uniforms[0], 1 - uniforms[0]])


#: Values for the keys that an allocation requires.
KEYS = {"random_split": {"split": {"distribution": "uniform", "low": 0, "high": 1}}}


@pytest.mark.parametrize("name", sorted(nv.Allocation.registry))
def test_an_allocation_is_simulated_as_it_is_solved(name):
    results = nv.run(game(fixed(20), fixed(45), allocation=name, replications=500, **KEYS.get(name, {})))
    own, sales = (results.paths(column).sum(axis=-1) for column in ("own_demand", "sales"))
    assert np.all(sales <= own + 1e-9)
    frame = results.to_frame().dropna().query("se > 0")
    assert {"demand", "sales", "profit"} <= set(frame["figure"])
    assert np.all(np.abs(frame["mean"] - frame["theory"]) < 4 * frame["se"])


def test_a_users_spillover_has_the_published_equilibrium():
    solved = nv.solve(game("rational", "rational", allocation="own_spillover"))
    assert solved.orders == pytest.approx([NASH, NASH], rel=1e-3)
    assert solved.first_best.total_order == pytest.approx(2 * FIRST_BEST, rel=1e-3)


def test_a_users_proportional_allocation_has_the_closed_form():
    # With all demand served, n firms order (n - 1) / n^2 x price / cost x mean demand each.
    solved = nv.solve(game("rational", "rational", allocation="own_proportional", price=6))
    assert solved.orders == pytest.approx([6 * 50.5 / 4] * 2, rel=1e-3)
    assert solved.first_best.total_order == pytest.approx(1 + 99 * 5 / 6, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spillover", "proportional", "random_split"])
@pytest.mark.parametrize(
    "retailers",
    [
        [overconfident(), "sophisticated"],
        [{"policy": "regretful", "gamma": 1}, {"policy": "rational", "cost": 1.3, "shortage_penalty": 0.5}],
    ],
)
def test_a_users_copy_solves_to_the_built_in_answer(name, retailers):
    built_in = nv.solve(game(*retailers, allocation=name, **KEYS.get(name, {})))
    copy = nv.solve(game(*retailers, allocation="own_" + name.removeprefix("random_")))
    assert copy.orders == pytest.approx(built_in.orders, rel=2e-3)
    assert copy.profits == pytest.approx(built_in.profits, rel=2e-3)


def test_a_subclass_of_a_built_in_is_solved_by_its_own_rule():
    class Monopolies(nv.Allocation.named("spillover"), name="monopolies"):
        def allocate(self, drawn, stock):
            return drawn

    assert nv.solve(game("rational", "rational", allocation="monopolies")).orders == pytest.approx(
        [67, 67], rel=1e-3
    )


def test_an_allocation_that_favours_a_seat_is_not_solved_as_even():
    class FirstCome(nv.Allocation, name="first_come"):
        def allocate(self, drawn, stock):
            return np.array([drawn, np.maximum(drawn - stock[0], 0)])

    assert nv.solve(game("rational", "rational", allocation="first_come")).orders == pytest.approx(
        [67, 0], abs=0.05
    )


def test_customers_choose_one_by_one():
    market = {
        "allocation": "customer_by_customer",
        "demand": certain(30),
        "weights": [1, 2, 3],
        "spillover": 0,
    }
    scenario = game("rational", "rational", "rational", **market)
    best = stats.binom.ppf(2 / 3, 30, np.array([1, 2, 3]) / 6)
    assert nv.solve(scenario).orders == pytest.approx(best)
    own = nv.run(scenario).paths("own_demand").reshape(-1, 3)
    assert np.all(own.sum(axis=1) == 30)
    assert np.cov(own.T) == pytest.approx(stats.multinomial(30, np.array([1, 2, 3]) / 6).cov(), abs=0.6)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda drawn, stock: drawn + stock, "created sales from nothing in season 1"),
        (lambda drawn, stock: drawn, r"gave demand the shape \(200,\), not \(2, 200\), in season 1"),
        (lambda drawn, stock: stock * np.nan, "made demand NaN in season 1"),
        (lambda drawn, stock: stock.missing, "failed in season 1: AttributeError"),
    ],
)
def test_an_unsound_allocation_is_named_with_the_season(rule, message):
    class Unsound(nv.Allocation, name="unsound"):
        def allocate(self, drawn, stock):
            return rule(drawn, stock)

    with pytest.raises(nv.PolicyError, match=f"allocation 'unsound' {message}"):
        nv.run(game(fixed(40), fixed(40), allocation="unsound"))
    with pytest.raises(nv.PolicyError, match=r"allocation 'unsound' .* in the solver"):
        nv.solve(game("rational", "rational", allocation="unsound"))


@pytest.mark.parametrize(
    ("network", "spilled"),
    [
        ("ring", [0, 5, 0, 5]),
        ("grid", [0, 5, 5, 0]),
        ({"network": "grid", "columns": 4, "share": 0.5}, [0, 5, 0, 0]),
        (nx.star_graph(3), [0, 10 / 3, 10 / 3, 10 / 3]),
        (nx.DiGraph([("a", "d", {"weight": 4}), ("a", "c"), ("b", "a")]), [0, 0, 2, 8]),
    ],
)
def test_customers_try_the_neighbours(network, spilled):
    shops = [fixed(order, name=name) for name, order in zip("abcd", [0, 50, 50, 50], strict=True)]
    scenario = nv.load(game(*shops, demand=certain(10), spillover=network, seasons=1, replications=1))
    assert nv.run(nv.load(scenario.to_dict())).sample["demand"].tolist() == pytest.approx(np.add(10, spilled))


def test_only_neighbours_are_seen():
    def sums(seen):
        return 0 if seen.is_first_season else seen.last_rival_orders.sum()

    shops = [fixed(1), sums, fixed(10), fixed(100)]
    results = nv.run(game(*shops, spillover="ring", rivals_visible="neighbours", seasons=2, replications=2))
    assert results.paths("order")[0, 0, 1, 1] == 11
