import numpy as np
import pytest
from oracle import frozen, grid, is_discrete, law, scenario
from scipy import integrate, stats

import newsvendor_lab as nv
from newsvendor_lab.environments.distributions.from_scipy import from_scipy

LAWS = {
    "uniform": law("uniform", low=1, high=100),
    "uniform below zero": law("uniform", low=-30, high=50),
    "integer_uniform": law("integer_uniform", low=-2, high=9),
    "normal": law("normal", mean=60, sd=150),
    "narrow normal": law("normal", mean=1e6, sd=2),
    "lognormal": law("lognormal", mean=0.002, sd=0.005),
    "gamma": law("gamma", mean=50, sd=25),
    "spiked gamma": law("gamma", mean=5, sd=12),
    "exponential": law("exponential", mean=3e6),
    "poisson": law("poisson", mean=7.5),
    "power": law("power", k=0.4),
    "beta": law("beta", a=1.04, b=0.938),
    "table": law("table", values=[0, 2.5, 40], probabilities=[0.2, 0.7, 0.1]),
    "triangular": stats.triang(0.3, 5, 10),
    "weibull": stats.weibull_min(0.7, scale=40),
    "histogram": stats.rv_histogram(([3, 0, 1, 2], [0, 10, 20, 30, 40]), density=False),
    "negative binomial": stats.nbinom(4, 0.2),
    "heavy tail": stats.lomax(1.5, scale=20),
    "student": stats.t(3, 20, 10),
    "scaled beta": stats.beta(2.94, 0.518, scale=1e10),
}
each_law = pytest.mark.parametrize("spec", LAWS.values(), ids=LAWS)


def built(spec):
    return nv.load(scenario(demand=spec)).build_market().allocation.source(0)


def points(spec):
    return np.maximum(frozen(spec).ppf([0.001, 0.1, 0.37, 0.6, 0.9, 0.999]), 0)


@each_law
def test_cdf_is_scipys_with_negative_demand_at_zero(spec):
    x = points(spec)
    assert built(spec).cdf(x) == pytest.approx(frozen(spec).cdf(x), rel=1e-9)
    assert built(spec).cdf(np.array([-1e-9])) == 0


@each_law
def test_draws_match_the_cdf(spec):
    demand, size = built(spec), 20_000
    draws = np.sort(demand.draw(np.random.default_rng(1), size))
    distance = np.abs(draws.searchsorted(draws, side="right") / size - demand.cdf(draws)).max()
    assert draws[0] >= 0
    assert distance < np.sqrt(np.log(2 / 1e-6) / (2 * size))  # the Dvoretzky-Kiefer-Wolfowitz bound


@each_law
def test_mean_and_expected_leftover(spec):
    theirs, x = frozen(spec), points(spec)[3]
    if is_discrete(theirs):
        values, weights = grid(theirs, 0)
        mean, leftover = values @ weights, np.maximum(x - values, 0) @ weights
    else:
        mean = theirs.mean() + integrate.quad(theirs.cdf, min(theirs.support()[0], 0), 0)[0]
        leftover = integrate.quad(theirs.cdf, max(theirs.ppf(1e-15), 0), x, epsabs=0, limit=200)[0]
    assert built(spec).mean == pytest.approx(mean, rel=1e-8)
    assert built(spec).leftover(np.array([x])) == pytest.approx([leftover], rel=1e-7)


@each_law
def test_quantiles_for_quadrature_are_scipys(spec):
    u = np.random.default_rng(2).random(500)
    assert built(spec).at_nodes(u) == pytest.approx(np.maximum(frozen(spec).ppf(u), 0), rel=1e-9)


@each_law
def test_quantiles_are_finite_in_the_far_tails(spec):
    u = np.concatenate([np.geomspace(1e-300, 0.1, 300), 1 - np.geomspace(2e-16, 0.1, 50)])
    assert np.isfinite(built(spec).ppf(u)).all()


@pytest.mark.parametrize(
    ("spec", "kinks"),
    [
        (stats.beta(0.5, 0.5), [0, 1]),
        (stats.uniform(1e6, 1), [1e6, 1e6 + 1]),
        (stats.norm(1e6, 1), [0]),
        (stats.triang(0.3, 5, 10), [5, 8, 15]),
    ],
)
def test_rounding_noise_is_not_taken_for_kinks(spec, kinks):
    assert from_scipy(spec).kinks == pytest.approx(kinks, rel=1e-4)


@pytest.mark.parametrize("name", ["gamma", "spiked gamma", "beta", "triangular", "weibull", "histogram"])
def test_many_points_at_once_get_what_scipy_gives_for_each(name):
    reference = frozen(LAWS[name])
    demand = built(LAWS[name])
    tails = np.geomspace(1e-14, 1e-3, 200)
    x = np.concatenate(
        [[-1, 0, 1e300], reference.ppf([*tails, *np.linspace(0, 1, 3000)[1:-1], *(1 - tails)])]
    )
    assert demand.cdf(x) == pytest.approx(reference.cdf(x), abs=1e-12)
    some = x[253:-250:290]
    areas = [
        integrate.quad(reference.cdf, 0, end, points=[5, 8, 10, 20, 30], epsabs=1e-13)[0] for end in some
    ]
    assert demand.leftover(x)[253:-250:290] == pytest.approx(areas, abs=1e-9)
