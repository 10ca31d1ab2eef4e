import numpy as np
import pytest
from oracle import RATIONAL, WHOLE, Oracle, law, maximum, scenario
from scipy import stats

import newsvendor_lab as nv

STACKELBERG = {"policy": "stackelberg"}
BIMODAL = stats.rv_histogram(([6, 0, 0, 0, 4], [10, 15, 30, 50, 60, 100]), density=False)


def regretful(gamma):
    return {"policy": "regretful", "gamma": gamma}


def earned(spec, price):
    """What the supplier makes from one retailer at a price, all by brute force."""
    oracle = Oracle(spec, 100 if "yield_rate" in spec["supplier"] else 2000, wholesale_price=price)
    order, utility = oracle.best_reply(0, [0], 200)
    reservation = oracle.outcome(0, [0], oracle.believed(0, 0)).profit @ oracle.weights
    return oracle.total("supplier", [order]) if utility >= reservation else 0


CHAINS = {
    "bimodal": scenario([RATIONAL], STACKELBERG, demand=BIMODAL, cost=0.2),
    "penalty": scenario([regretful(0.4)], STACKELBERG, shortage_penalty=1),
    "buyback": scenario([regretful(0.2)], STACKELBERG | {"contract": "buyback", "buyback_price": 0.9}),
    "cooperation": scenario(
        [{"policy": "overconfident", "alpha": 0.4}],
        STACKELBERG | {"contract": "cooperation", "salvage_share": 0.5, "salvage": 0.8},
    ),
    "revenue sharing and yield": scenario(
        [RATIONAL],
        STACKELBERG
        | {"contract": "revenue_sharing", "revenue_share": 0.4, "yield_rate": law("beta", a=5, b=2)},
    ),
}


@pytest.mark.parametrize("spec", CHAINS.values(), ids=CHAINS)
def test_no_price_beats_the_suppliers_by_brute_force(spec):
    solution = nv.solve(spec)
    price, profit = solution.supplier.wholesale_price, solution.supplier.profit
    assert earned(spec, price * (1 - 1e-4)) == pytest.approx(profit, rel=3e-3)
    assert max(earned(spec, other) for other in np.linspace(0.95, 3.9, 20)) < profit * (1 + 3e-3)
    assert solution.total_profit <= solution.first_best.total_profit


@pytest.mark.parametrize(
    "spec",
    [
        *CHAINS.values(),
        scenario([regretful(0.5), {"policy": "overconfident", "alpha": 0.5}], STACKELBERG),
        scenario([regretful(0.3), RATIONAL], STACKELBERG, demand=law("poisson", mean=3)),
    ],
)
def test_no_fixed_price_on_a_fine_grid_earns_more(spec):
    best = nv.solve(spec).supplier.profit
    for price in np.linspace(0.91, 3, 60 if len(spec["retailers"]) == 1 else 30):
        fixed = spec["supplier"] | {"policy": "fixed", "wholesale_price": price}
        assert nv.solve(spec | {"supplier": fixed}).supplier.profit <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_discrete_demand_is_priced_at_the_top_of_the_best_step(seed):
    """She stocks the value x up to the price b + (p - b) P(X >= x)."""
    rng = np.random.default_rng(seed)
    values, probabilities = np.sort(rng.lognormal(3, 2, 6)), rng.dirichlet(np.full(6, 0.5))
    refund, cost = rng.uniform(0, 2.5), rng.uniform(0.1, 1)
    demand = law("table", values=values.tolist(), probabilities=probabilities.tolist())
    terms = STACKELBERG | {"contract": "buyback", "buyback_price": refund}
    prices = refund + (3 - refund) * np.cumsum(probabilities[::-1])[::-1]
    profits = (prices - cost) * values - refund * np.maximum(values[:, None] - values, 0) @ probabilities
    his = nv.solve(scenario([RATIONAL], terms, demand=demand, cost=cost)).supplier
    assert (his.wholesale_price, his.profit) == pytest.approx(
        (prices[profits.argmax()], profits.max()), rel=1e-8
    )


def test_a_narrow_step_just_above_prices_that_lose_money_is_found():
    """Up to 2.69 she stocks 100,000 and returns most of it. From there to 2.7 she stocks 50."""
    demand = law("table", values=[1, 50, 1e5], probabilities=[0.6, 0.02, 0.38])
    terms = STACKELBERG | {"contract": "buyback", "buyback_price": 2.5}
    his = nv.solve(scenario([RATIONAL], terms, demand=demand, cost=1.18)).supplier
    assert (his.wholesale_price, his.profit) == pytest.approx((2.7, 1.52 * 50 - 2.5 * 0.6 * 49))


@pytest.mark.parametrize(
    ("spec", "price", "profit", "bounds"),
    [
        (scenario([RATIONAL], STACKELBERG, demand=WHOLE), 2.01, 34.34, ()),
        (scenario([RATIONAL], STACKELBERG, demand=law("uniform", low=90, high=100)), 3, 180, ()),
        (scenario([{"policy": "overconfident", "alpha": 1}], STACKELBERG), 3, 101, ()),
        (
            scenario([RATIONAL], STACKELBERG | {"choose": {"wholesale_price": [0, 1.5]}}),
            1.5,
            25.25,
            ("wholesale_price",),
        ),
        (
            scenario([RATIONAL], STACKELBERG | {"choose": {"wholesale_price": [2.5, 9]}}),
            2.5,
            26.25,
            ("wholesale_price",),
        ),
    ],
)
def test_corner_prices(spec, price, profit, bounds):
    his = nv.solve(spec).supplier
    assert (his.wholesale_price, his.profit) == pytest.approx((price, profit), rel=1e-8)
    assert his.binding_bounds == bounds


def test_he_chooses_the_highest_buyback_price_allowed_and_says_that_it_binds():
    def profit(order):
        return (2.5 + 0.5 * (1 - order / 100) - 1) * order - 2.5 * order**2 / 200

    terms = STACKELBERG | {"contract": "buyback", "choose": {"buyback_price": [0, 2.5]}}
    his = nv.solve(scenario([RATIONAL], terms, demand=law("uniform", low=0, high=100))).supplier
    assert (his.buyback_price, his.binding_bounds) == (2.5, ("buyback_price",))
    assert his.profit == pytest.approx(maximum(profit, 0, 100)[1], rel=1e-8)


@pytest.mark.parametrize(
    "spec", [scenario([RATIONAL], STACKELBERG, cost=3), scenario([regretful(9)], STACKELBERG)]
)
def test_no_trade_is_a_result(spec):
    solution = nv.solve(spec)
    assert (solution.supplier.regime, solution.supplier.wholesale_price) == ("no_trade", None)
    assert (solution.orders.tolist(), solution.total_profit) == ([0], 0)


def test_a_retailer_who_declines_pays_her_penalty():
    solution = nv.solve(
        scenario([regretful(3)], {"policy": "fixed", "wholesale_price": 2.9}, shortage_penalty=0.5)
    )
    assert solution.retailers[0].declined
    assert solution.profits == pytest.approx([-0.5 * 50.5])


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
@pytest.mark.parametrize("supply", [1, law("uniform", low=0.7, high=1)])
def test_at_a_binding_equilibrium_she_accepts_in_every_season(size, supply):
    terms = STACKELBERG | {"yield_rate": supply}
    spec = scenario([regretful(0.1)], terms, demand=law("uniform", low=0, high=size), price=1, cost=0.7)
    solution = nv.solve(spec)
    panel = nv.run(spec | {"seasons": 20, "replications": 10, "seed": 1}, keep="panel").panel
    assert solution.supplier.regime == "binding"
    assert solution.orders[0] > 0
    assert (panel["order"] == solution.orders[0]).all()


def test_competing_biased_retailers_under_a_buyback_with_random_yield():
    terms = {"contract": "buyback", "buyback_price": 0.5, "yield_rate": law("uniform", low=0.6, high=1)}
    spec = scenario([regretful(0.3), {"policy": "overconfident", "alpha": 0.5}], STACKELBERG | terms)
    solution = nv.solve(spec)
    price, profit = solution.supplier.wholesale_price, solution.supplier.profit
    oracle = Oracle(spec, 40, wholesale_price=price)
    assert solution.profits == pytest.approx(oracle.profits(solution.orders), rel=2e-3)
    assert profit == pytest.approx(oracle.total("supplier", solution.orders), rel=2e-3)
    for other in (*np.linspace(1, 3, 15), price - 1e-4, price + 1e-4):
        fixed = terms | {"policy": "fixed", "wholesale_price": other}
        assert nv.solve(spec | {"supplier": fixed}).supplier.profit < profit
