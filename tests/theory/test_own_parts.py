"""What is assumed of a user's belief or preference, and the preferences that rank whole gambles."""

from typing import ClassVar

import numpy as np
import pytest
from builders import game
from oracle import RATIONAL, Oracle, frozen, law, maximum, scenario
from scipy import stats

import newsvendor_lab as nv

MARKET = {"price": 12, "cost": 3, "demand": law("uniform", low=0, high=100)}
RNG = np.random.default_rng(0)


def with_part(**part):
    return scenario([{"policy": "optimizer"} | part], **MARKET)


def preference(function, is_linear=False):
    class Mine(nv.Preference):
        linear: ClassVar[bool] = is_linear

        def utility(self, outcome):
            return function(outcome)

    return Mine()


def ranking(function):
    class Mine(nv.Preference):
        def value(self, outcome, weights):
            return function(outcome.profit, weights)

    return Mine()


def belief(function):
    class Mine(nv.Belief):
        def distort(self, demand, mean, own):
            return function(demand)

    return Mine()


def test_mean_variance_written_as_a_utility_is_refused_by_name():
    class MeanVariance(nv.Preference, name="mean_variance"):
        def utility(self, outcome):
            return outcome.profit - 0.005 * (outcome.profit - outcome.profit.mean()) ** 2

    with pytest.raises(
        nv.PolicyError, match=r"MeanVariance.*looks across outcomes.*mean_variance or cvar.*value"
    ):
        nv.solve(with_part(preference="mean_variance"))


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        (preference(lambda o: np.minimum(o.profit, np.quantile(o.profit, 0.2))), "looks across"),
        (preference(lambda o: o.profit - o.profit.std(axis=-1, keepdims=True)), "looks across"),
        (preference(lambda o: o.profit - 0.1 * (o.profit.max() - o.profit)), "looks across"),
        (preference(lambda o: o.profit.mean()), "one utility for each"),
        (preference(lambda o: o.profit + RNG.normal(size=o.profit.shape)), "two answers"),
        (preference(lambda o: np.subtract(o.profit, o.leftover, out=o.profit)), "changes the outcome"),
        (preference(lambda o: o.profit + np.minimum(o.profit, 0), is_linear=True), "says that it is linear"),
        (preference(lambda o: o.profit - 1e-4 * o.leftover**2, is_linear=True), "says that it is linear"),
        (ranking(lambda profit, weights: profit.mean(axis=-1) - profit.std(axis=-1)), "by `weights`"),
        (ranking(lambda profit, weights: np.sum(profit * weights)), "one value for each"),
        (ranking(lambda profit, weights: np.sum(profit * weights, axis=-1) - profit.var()), "looks across"),
        (belief(lambda x: (x + x.mean()) / 2), "looks across"),
        (belief(lambda x: 80 * x / x.max()), "looks across"),
        (belief(lambda x: x * RNG.uniform(0.9, 1.1)), "two answers"),
        (belief(lambda x: np.multiply(x, 2, out=x)), "changes the array"),
        (belief(lambda x: np.where(abs(x - 50.2) < 0.15, 10, x)), "must not fall"),
    ],
)
def test_an_unsound_part_is_refused(part, reason):
    key = "belief" if isinstance(part, nv.Belief) else "preference"
    with pytest.raises(nv.PolicyError, match=f"{key} Mine.*{reason}"):
        nv.solve(with_part(**{key: part}))


def test_a_part_is_checked_where_nothing_is_solved():
    her = {"policy": "optimizer", "reasoning": "aware", "belief": belief(lambda x: x - x.min())}
    with pytest.raises(nv.PolicyError, match="looks across"):
        nv.NewsvendorModel(nv.load(scenario([her, {"policy": "chasing", "rate": 0.5}])))


def test_a_users_own_value_is_solved():
    def mean_less_variance(profit, weights):
        return (
            np.sum(weights * (profit - 0.005 * profit**2), axis=-1)
            + 0.005 * np.sum(weights * profit, axis=-1) ** 2
        )

    hers = ranking(mean_less_variance)
    assert not hers.pointwise
    assert nv.solve(with_part(preference=hers)).orders == pytest.approx([32.41], abs=0.005)


def test_mean_variance_in_closed_form():
    def worth(q):
        return 9 * q - 12 * q**2 / 200 - 0.005 * 144 * (q**3 / 300 - q**4 / 40_000)

    best = maximum(worth, 0, 100)[0]
    assert best == pytest.approx(32.41, abs=0.005)
    solved = nv.solve(with_part(preference={"kind": "mean_variance", "risk_aversion": 0.005}))
    assert solved.orders == pytest.approx([best], rel=1e-6)


@pytest.mark.parametrize(
    ("demand", "tail", "penalty"),
    [
        (law("uniform", low=0, high=100), 0.3, 0),
        (law("normal", mean=100, sd=20), 0.05, 4),
        (law("lognormal", mean=100, sd=300), 0.2, 2),
        (law("exponential", mean=50), 1, 1),
        pytest.param(stats.pareto(1.3, scale=20), 0.01, 1, marks=pytest.mark.slow),
    ],
)
def test_cvar_against_gotoh_and_takano(demand, tail, penalty):
    """The order is a weighted mean of a low and a high quantile of demand."""
    price, cost, salvage, quantile = 12, 5, 1, frozen(demand).ppf
    fractile = (price - cost + penalty) / (price - salvage + penalty)
    low, high = quantile(tail * fractile), quantile(1 - tail + tail * fractile)
    order = ((price - salvage) * low + penalty * high) / (price - salvage + penalty)
    market = {"price": price, "cost": cost, "salvage": salvage, "shortage_penalty": penalty, "demand": demand}
    solved = nv.solve(
        scenario([{"policy": "optimizer", "preference": {"kind": "cvar", "tail": tail}}], **market)
    )
    assert solved.orders == pytest.approx([order], rel=1e-6)


def mean_variance(profit, weights):
    return weights @ profit - 0.01 * np.cov(profit, aweights=weights, ddof=0)


def cvar(profit, weights):
    """Rockafellar and Uryasev's formula, at the value at risk."""
    at_risk = np.quantile(profit, 0.25, weights=weights, method="inverted_cdf")
    return at_risk - weights @ np.maximum(at_risk - profit, 0) / 0.25


GAMBLES = {
    mean_variance: {"kind": "mean_variance", "risk_aversion": 0.01},
    cvar: {"kind": "cvar", "tail": 0.25},
}
YIELD = {"policy": "fixed", "wholesale_price": 1.2, "yield_rate": law("beta", a=6, b=2)}


@pytest.mark.parametrize("worth", GAMBLES)
@pytest.mark.parametrize(
    ("count", "supplier", "market"),
    [
        (2, None, {"demand": law("integer_uniform", low=1, high=12)}),
        pytest.param(2, None, {"shortage_penalty": 1}, marks=pytest.mark.slow),
        pytest.param(2, None, {"correlation": 0.5}, marks=pytest.mark.slow),
        pytest.param(2, None, {"allocation": "proportional"}, marks=pytest.mark.slow),
        pytest.param(1, YIELD, {}, marks=pytest.mark.slow),
    ],
)
def test_nobody_who_ranks_gambles_gains_by_deviating(worth, count, supplier, market):
    solved = nv.solve(
        scenario([{"policy": "optimizer", "preference": GAMBLES[worth], "count": count}], supplier, **market)
    )
    oracle = Oracle(
        scenario([RATIONAL] * count, supplier, **market), 4000 if "allocation" in market else 1024
    )

    def payoff(order):
        return worth(oracle.outcome(0, [order, *solved.orders[1:]]).profit, oracle.weights)

    order = solved.orders[0]
    deviations = order * np.array([0, 0.5, 0.99, 1.01, 1.5, 3])
    assert payoff(order) > max(map(payoff, deviations))


@pytest.mark.parametrize("worth", GAMBLES)
def test_a_populations_parameters_rank_each_its_own_gamble(worth):
    table = dict(GAMBLES[worth])
    hers = nv.Preference.parse(table)
    key = next(key for key in table if key != "kind")
    profit, weights = np.random.default_rng(1).normal(50, 30, (2, 40)), np.full(40, 1 / 40)
    neutral = 1 if worth is cvar else 0
    values = hers.replaced({key: np.array([[table[key]], [neutral]])}).value(
        nv.Outcome(*[profit] * 6), weights
    )
    assert values == pytest.approx([worth(profit[0], weights), profit[1].mean()])
    assert not hers.pointwise


def test_a_parameter_may_have_the_name_of_a_property_of_its_base_class():
    with pytest.warns(UserWarning, match="shadows"):

        class Scaling(nv.Belief):
            sees_truly: float = 1

            def distort(self, demand, mean, own):
                return self.sees_truly * demand

    scenario = game({"policy": "optimizer", "belief": Scaling(sees_truly=0.5)})
    assert nv.solve(scenario).orders == pytest.approx([0.5 * (1 + 99 * 2 / 3)])
