"""A note on what the data leave open is true, and its interval is that of the profile likelihood."""

import json
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from pydantic import Field
from scipy import optimize, special, stats

import newsvendor_lab as nv

SLIGHT = stats.chi2.ppf(0.95, 1) / 2
DEMANDS = [[24, 19, 57, 33, 4, 43, 77, 39], [41, 68, 97, 79, 15, 34, 54, 44], [23, 7, 65, 37, 32, 94, 83, 50]]
SDS = np.geomspace(0.002, 100, 1500)


def constant_orders(copies=1):
    """Subjects who always order 50."""
    demands = np.tile(DEMANDS, (copies, 1))
    subject, season = np.indices(demands.shape).reshape(2, -1) + 1
    return pd.DataFrame({"subject": subject, "round": season, "order": 50, "demand": demands.flat})


def log_likelihood(orders, centres, sd):
    """Of whole orders from 0 to 100 with a normal error, summed over the last axis."""
    upper = np.where(orders == 100, 1, special.ndtr((orders + 0.5 - centres) / sd))
    lower = np.where(orders == 0, 0, special.ndtr((orders - 0.5 - centres) / sd))
    return np.log(upper - lower + 1e-12).sum(axis=-1)


def chasing_profile(rate, demands):
    """The log likelihood of constant orders at a rate, with the best sd of a fine grid."""
    centres = 50 + rate * (np.array(demands)[:, :-1].ravel() - 50)
    centres = np.append(centres, [50] * len(demands))
    return log_likelihood(np.array(50), centres, SDS[:, None]).max()


def said(one, words):
    return " ".join(warning for warning in one.warnings if words in warning)


def test_a_plateau_between_cliffs_is_determined(lab):
    one = nv.fit(constant_orders(), lab.design(), "chasing").best
    rate, sd = one.parameters.values()
    assert not said(one, "do not determine")
    assert chasing_profile(0.5, DEMANDS) < -90
    end = optimize.brentq(lambda x: chasing_profile(x, DEMANDS) + SLIGHT, 0, 0.5)
    assert (rate.low, rate.high) == pytest.approx((0, end), rel=0.02)
    widest = optimize.brentq(lambda x: log_likelihood(np.full(24, 50), 50, x) + SLIGHT, 0.01, 1)
    assert sd.high == pytest.approx(widest, rel=0.02)


def test_each_subject_s_plateau_is_determined(lab):
    one = nv.fit(constant_orders(), lab.design(), "chasing", "subject").best
    assert not said(one, "do not determine")
    ends = [optimize.brentq(lambda x, d=d: chasing_profile(x, [d]) + SLIGHT, 0, 0.5) for d in DEMANDS]
    assert one.subjects["rate.high"].tolist() == pytest.approx(ends, rel=0.02)
    assert one.parameters["rate"].high == pytest.approx(np.mean(ends), rel=0.02)


def test_a_population_on_a_plateau_is_determined(lab):
    one = nv.fit(constant_orders(4), lab.design(), "chasing", "varying").best
    assert not said(one, "do not determine")
    assert chasing_profile(0.1, DEMANDS * 4) < -100
    assert one.parameters["rate"].high < 0.1


def test_identical_subjects_leave_an_interval_its_width(lab):
    one = nv.fit(constant_orders(2).assign(order=[45, 55] * 24), lab.design(), "fixed:order=50").best
    sd, orders = one.parameters["sd"], np.array([45, 55] * 24)
    losses = [one.log_likelihood - log_likelihood(orders, 50, end) for end in (sd.low, sd.high)]
    assert losses == pytest.approx([stats.t.ppf(0.975, 5) ** 2 / 2] * 2, rel=0.02)


@pytest.mark.parametrize("pooling", ["pooled", "subject", "varying"])
def test_a_parameter_that_changes_no_order_is_undetermined(lab, pooling):
    frame = lab.play(lab.noisy("anchoring"), subjects=12, rounds=10, costs=(6,))  # the optimum is the anchor
    one = nv.fit(frame, lab.design(), "anchoring", pooling).best
    assert "adjustment" in said(one, "do not determine")
    assert "sd" not in said(one, "do not determine")
    assert (one.parameters["adjustment"].low, one.parameters["adjustment"].high) == (0, 1)


def test_a_ridge_that_ends_gives_a_lower_limit(lab):
    """The order is 100 (9 + s) / (12 + s + l), so one of 60 takes an l of at least 3, and any s will do."""
    frame = lab.play(lab.noisy("fixed", order=60))
    one = nv.fit(frame, lab.design(), "psychological_costs").best
    assert "leftover_cost" not in said(one, "do not determine")
    assert "stockout_cost" in said(one, "do not determine")
    assert "leftover_cost" in said(one, "no upper limit")
    assert one.parameters["leftover_cost"].low == pytest.approx(900 / frame["order"].mean() - 12, abs=0.4)


class Bent(nv.Policy):
    """Any one key can take any value: the others still give every order from 30 to 70."""

    a: Annotated[float, Field(ge=0, le=1)]
    b: Annotated[float, Field(ge=0, le=1)]
    c: Annotated[float, Field(ge=0, le=1)]

    def order(self, seen):
        return 50 + 40 * np.sin(3 * self.a + 4 * self.b**2 + 5 * self.c**3)


@pytest.mark.parametrize("pooling", ["pooled", "subject"])
def test_three_keys_that_make_up_for_each_other_get_their_whole_ranges(lab, pooling):
    frame = lab.play(lab.noisy("fixed", order=60), subjects=8, rounds=10)
    one = nv.fit(frame, lab.design(), Bent, pooling).best
    assert [(one.parameters[key].low, one.parameters[key].high) for key in "abc"] == [(0, 1)] * 3
    assert bool(said(one, "cannot separate a, b and c")) == (pooling == "pooled")
    assert 8 / 2 < one.parameters["sd"].low < 8 < one.parameters["sd"].high < 8 * 2  # it keeps its own


def test_a_reference_point_has_no_false_limits_where_two_orders_must_give_three_keys(lab):
    ends = {"lowest_demand": 0, "highest_demand": 100}
    truth = {"best_weight": 0.5, "strength": 1, "loss_aversion": 1}
    subject = lab.noisy("optimizer", preference={"kind": "reference_point"} | ends | truth)
    frame = lab.play(subject, subjects=12, rounds=6, costs=(3, 9))
    one = nv.fit(frame, lab.design(), {"policy": "reference_point"} | ends).best
    assert all(one.parameters[key].low <= value <= one.parameters[key].high for key, value in truth.items())
    assert said(one, "cannot separate best_weight, strength and loss_aversion")


def test_subjects_whose_errors_differ_widely_are_not_called_alike(lab):
    frame = lab.play(lab.noisy("fixed", {"distribution": "lognormal", "mean": 15, "sd": 15}, order=50), 30)
    frame.loc[frame["subject"] <= 30, "order"] = 50
    one = nv.fit(frame, lab.design(), "fixed:order=50", "varying").best
    assert one.log_likelihood - log_likelihood(frame["order"].to_numpy(), 50, SDS[:, None]).max() > 100
    assert not said(one, "subjects differ")
    assert 0 < one.parameters["sd.spread"].low < one.parameters["sd.spread"].estimate


@pytest.mark.parametrize(("subjects", "spread"), [(10, 1e-6), (10, 2), (10, 10), (60, 1e-6), (60, 2)])
def test_a_spread_follows_the_profile_of_a_random_effect(lab, subjects, spread):
    class Level(nv.Policy):
        level: float

        def order(self, seen):
            return self.level

    people = {"distribution": "normal", "mean": 50, "sd": spread}
    frame = lab.play(lab.noisy("fixed", order=people), subjects, rounds=8)
    one = nv.fit(frame, lab.design(), {"policy": Level, "sd": 8}, "varying").best
    means = frame.groupby("subject")["order"].mean()

    def profile(sigma):  # a subject's mean order is normal, and holds all that is known of her level
        return stats.norm.logpdf(means, means.mean(), np.sqrt(sigma**2 + (64 + 1 / 12) / 8)).sum(axis=-1)

    sigmas = np.linspace(0, 40, 4001)
    losses = profile(sigmas[:, None]).max() - profile(sigmas[:, None])
    found = one.parameters["level.spread"]
    # The draws leave an error in the loss, so within 0.3 of the threshold either verdict is right.
    assert losses[0] < SLIGHT + 0.3 if said(one, "subjects differ") else losses[0] > SLIGHT - 0.3
    assert (found.low == 0) == (losses[0] < SLIGHT) or SLIGHT < losses[0] < 2 * SLIGHT
    likely = sigmas[losses < SLIGHT]
    assert found.high == pytest.approx(likely[-1], rel=0.25)


def test_equal_mean_orders_do_not_make_models_indistinguishable(lab):
    frame = lab.play(lab.noisy("anchoring", sd=3))
    fitted = nv.fit(frame, lab.design(), ["anchoring", "overconfident:sd=12"])
    assert fitted.models[0].log_likelihood - fitted.models[1].log_likelihood > 100
    assert not any("cannot tell" in caution for caution in fitted.cautions)


def test_a_skewed_population_is_reported_by_its_quartiles(lab):
    frame = lab.play(lab.noisy("anchoring", {"distribution": "lognormal", "mean": 8, "sd": 8}), 20)
    fitted = nv.fit(frame, lab.design(), "anchoring", ["pooled", "subject", "varying"])
    document = {one["pooling"]: one for one in json.loads(json.dumps(fitted.to_dict()))["models"]}
    mean, sd = (document["varying"]["parameters"][key]["estimate"] for key in ("sd", "sd.spread"))
    shape = np.sqrt(np.log1p((sd / mean) ** 2))
    expected = stats.lognorm.ppf([0.25, 0.5, 0.75], shape, scale=mean * np.exp(-(shape**2) / 2))
    keys = ("lower", "median", "upper")
    assert document["varying"]["quartiles"]["sd"] == pytest.approx(dict(zip(keys, expected, strict=True)))
    own = pd.DataFrame(document["subject"]["subjects"])["sd"]
    assert document["subject"]["quartiles"]["sd"]["median"] == pytest.approx(own.median())
    assert "quartiles" not in document["pooled"]
    assert f"{expected[1]:.3g}" in fitted.report().summary().tables["quartiles"].frame["median"].tolist()


def test_the_interval_of_a_spread_goes_beyond_where_the_search_ends():
    """Half of the subjects chase at the rate 0 and half at the rate 1, so the rates' sd is 1/2."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(12):
        order = 50
        for season in range(1, 11):
            demand = int(rng.integers(1, 101))
            rows.append((subject, season, order, demand))
            order = np.clip(round(order + subject % 2 * (demand - order) + rng.normal(0, 2)), 0, 100)
    data = pd.DataFrame(rows, columns=["subject", "round", "order", "demand"])
    market = {"price": 3, "cost": 1, "demand": {"distribution": "uniform", "low": 1, "high": 100}}
    fit = nv.fit(data, {"market": market}, models=["chasing"], pooling="varying")
    spread = fit.to_dict()["models"][0]["parameters"]["rate.spread"]
    assert 0.3 < spread["low"] < spread["high"] == pytest.approx(0.5)
