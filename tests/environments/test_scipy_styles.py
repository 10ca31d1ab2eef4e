"""Any SciPy distribution serves, in the frozen style or as a random variable."""

import json

import numpy as np
import pytest
from builders import chaser, fixed, game
from scipy import optimize, stats

import newsvendor_lab as nv

PEAKS = stats.norm(30, 3), stats.norm(70, 5)
HALF_OPEN = stats.truncnorm(-2, np.inf, 50, 10)


def mixture_order():
    return optimize.brentq(lambda x: 0.25 * PEAKS[0].cdf(x) + 0.75 * PEAKS[1].cdf(x) - 2 / 3, 0, 100)


def mixture():
    return stats.Mixture([stats.Normal(mu=30, sigma=3), stats.Normal(mu=70, sigma=5)], weights=[0.25, 0.75])


#: How to make each, its 2/3 quantile and its mean.
CASES = {
    "open end": (lambda: HALF_OPEN, HALF_OPEN.ppf(2 / 3), HALF_OPEN.mean()),
    "open end by keyword": (
        lambda: stats.truncnorm(a=-2, b=np.inf, loc=50, scale=10),
        HALF_OPEN.ppf(2 / 3),
        HALF_OPEN.mean(),
    ),
    "Normal": (lambda: stats.Normal(mu=80, sigma=10), stats.norm.ppf(2 / 3, 80, 10), 80),
    "Uniform": (lambda: stats.Uniform(a=1, b=100), 67, 50.5),
    "made": (lambda: 10 * stats.make_distribution(stats.gamma)(a=4), stats.gamma.ppf(2 / 3, 4, 0, 10), 40),
    "truncated": (
        lambda: stats.truncate(stats.Normal(mu=50, sigma=10), lb=30),
        HALF_OPEN.ppf(2 / 3),
        HALF_OPEN.mean(),
    ),
    "Mixture": (mixture, mixture_order(), 60),
}
if hasattr(stats, "Binomial"):
    CASES["Binomial"] = (lambda: stats.Binomial(n=100, p=0.4), stats.binom.ppf(2 / 3, 100, 0.4), 40)


@pytest.mark.parametrize("name", CASES)
def test_is_solved_and_drawn_from(name):
    make, order, mean = CASES[name]
    hers = nv.run(game("rational", demand=make(), seasons=2, replications=500)).to_dict()["retailers"][0]
    assert hers["order"]["theory"] == pytest.approx(order, rel=1e-7)
    assert hers["demand"]["theory"] == pytest.approx(mean, rel=1e-6)
    for figure in (hers["demand"], hers["profit"]):
        assert figure["mean"] == pytest.approx(figure["theory"], abs=4 * figure["se"])


def test_a_random_variable_serves_as_a_yield_and_as_a_population():
    share = stats.Uniform(a=0.5, b=1)
    model = nv.NewsvendorModel(
        game(chaser(share), fixed(40), supplier={"wholesale_price": 2, "yield_rate": share}), 2000
    )
    model.step()
    for shares in (model.retailers[0].policy.rate, model.retailers[1].outcome.stock / 40):
        assert stats.kstest(shares, stats.uniform(0.5, 0.5).cdf).pvalue > 1e-3


def test_an_open_end_survives_toml_and_json(tmp_path):
    scenario = nv.load(game("rational", demand=HALF_OPEN))
    scenario.save(tmp_path / "saved.toml")
    for stored in (tmp_path / "saved.toml", json.loads(json.dumps(scenario.to_dict(), allow_nan=False))):
        assert nv.load(stored).market.demand.mean == pytest.approx(HALF_OPEN.mean())


@pytest.mark.parametrize(
    "demand", [stats.truncnorm(np.nan, 2), stats.norm(np.inf), stats.Normal(mu=[1, 2]), stats.Normal]
)
def test_what_is_no_single_distribution_is_refused(demand):
    with pytest.raises(nv.InputError, match=r"market\.demand"):
        nv.load(game("rational", demand=demand))
