"""The likelihood against closed forms, and against the frequencies with which the simulator orders."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import newsvendor_lab as nv
from newsvendor_lab.lab.data.experiment import Experiment
from newsvendor_lab.lab.data.treatments import treatments_of
from newsvendor_lab.lab.fitting.models import build_model
from newsvendor_lab.lab.fitting.sample import sample_of
from newsvendor_lab.lab.fitting.specification import specify

HABITS = [
    {"kind": "gaussian", "sd": 30},
    {"kind": "rounding", "step": 10, "probability": 0.4},
    {"kind": "rounding", "step": 5, "probability": 0.5},
    {"kind": "repetition", "probability": 0.3},
]
LOGIT = {"kind": "logit", "temperature": 40}


def predicted(frame, design, model):
    """The mean and the log probability of each row's order, under a model with nothing to estimate."""
    data = nv.read_lab_data(frame)
    treatments = treatments_of(data, design)
    sample, built = sample_of(Experiment(data, treatments)), build_model(model, treatments, "pooled")
    return specify([built], sample).predictions(sample, np.arange(len(sample.subjects)), np.zeros((1, 0)))


def censored_normal(order, centre, sd):
    upper = np.where(order == 100, 1, stats.norm.cdf(order + 0.5, centre, sd))
    return np.log(upper - np.where(order == 0, 0, stats.norm.cdf(order - 0.5, centre, sd))).sum()


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    ("model", "retailer"),
    [
        ("chasing:rate=0.5,sd=30", {"policy": "chasing", "rate": 0.5, "noise": HABITS[0]}),
        ("logit:temperature=40", {"policy": "rational", "noise": LOGIT}),
        ("chasing:rate=0.5,noise=logit,temperature=40", {"policy": "chasing", "rate": 0.5, "noise": LOGIT}),
        (
            "ewa:imagination=0.5,retention=0.9,cumulation=0,sensitivity=9,sd=2",
            {
                "policy": "ewa",
                "imagination": 0.5,
                "retention": 0.9,
                "sensitivity": 9,
                "noise": HABITS[0] | {"sd": 2},
            },
        ),
        (
            "chasing:rate=0.5,noise=habits,sd=30,rounding_10=0.4,rounding_5=0.5,repetition=0.3",
            {"policy": "chasing", "rate": 0.5, "noise": HABITS},
        ),
    ],
    ids=["gaussian", "logit", "logit around a rule", "ewa", "habits"],
)
def test_probabilities_are_the_simulator_s_frequencies(lab, model, retailer, whole):
    design = lab.design(whole_orders=whole, demand_sequence=[80, 80]) | {"seasons": 2}
    rows = [(q, t, order, 80) for q in range(101) for t, order in ((1, 35), (2, q))]
    means, logs = predicted(
        pd.DataFrame(rows, columns=["subject", "round", "order", "demand"]), design, model
    )
    probabilities = np.exp(logs[1::2])
    assert probabilities.sum() == pytest.approx(1, abs=1e-8)
    assert means[1] == pytest.approx(probabilities @ np.arange(101), abs=0.1)
    simulation = nv.NewsvendorModel(design | {"seed": 1, "retailers": [retailer]}, 20_000)
    manager = simulation.retailers[0].manager
    own = manager.decide
    manager.decide = lambda: (np.float64(35), False)
    simulation.step()
    manager.decide = own
    simulation.step()
    counts = np.bincount(np.floor(simulation.orders[0] + 0.5).astype(int), minlength=101)
    assert np.all(stats.binom.cdf(counts, 20_000, probabilities) > 1e-6)
    assert np.all(stats.binom.sf(counts - 1, 20_000, probabilities) > 1e-6)


def test_the_reported_likelihood_is_that_of_the_closed_form(lab):
    frame = lab.play(lab.noisy("overconfident", sd=25, alpha=0.4))
    one = nv.fit(frame, lab.design(), "overconfident").best
    alpha, sd = (p.estimate for p in one.parameters.values())
    expected = censored_normal(frame["order"], 75 - 25 * alpha, sd)
    assert (frame["order"] == 100).sum() > 20
    assert one.log_likelihood == pytest.approx(expected, abs=1e-4)
    assert (one.aic, one.bic) == pytest.approx((4 - 2 * expected, 2 * np.log(600) - 2 * expected), abs=1e-3)
    for a, s in ((alpha + 0.01, sd), (alpha - 0.01, sd), (alpha, sd + 0.1), (alpha, sd - 0.1)):
        assert censored_normal(frame["order"], 75 - 25 * a, s) < expected


def test_no_lag_crosses_a_blank_a_gap_or_a_subject(lab):
    frame = lab.play(lab.noisy("chasing", rate=0.3), subjects=8)
    frame.loc[[3, 20, 30], "order"] = np.nan
    frame.loc[50, "demand"] = np.nan
    frame = frame.drop([65, 66, 87, 88, 89, 90])
    fitted = nv.fit(frame.sample(frac=1, random_state=0), lab.design(), "chasing:rate=0.3,sd=8")
    usable = frame.dropna()
    both = usable.merge(
        usable.assign(round=usable["round"] + 1), on=["subject", "round"], suffixes=("", "_last")
    )
    first = usable.loc[usable["round"] == 1, "order"]
    centre = both["order_last"] + 0.3 * (both["demand_last"] - both["order_last"])
    expected = censored_normal(first, 50, 8) + censored_normal(both["order"], centre, 8)
    assert fitted.to_dict()["decisions"] == len(first) + len(both)
    assert fitted.best.log_likelihood == pytest.approx(expected, abs=1e-4)
    assert any("Not scored" in note for note in fitted.notes)


def test_a_varying_parameter_is_integrated_out(lab):
    shares = {"distribution": "beta", "a": 3, "b": 4}
    frame = lab.play(lab.noisy("anchoring", adjustment=shares), subjects=20, rounds=10)
    one = nv.fit(frame, lab.design(), "anchoring:sd=8", "varying").best
    population = one.scenario().retailers[0].population["adjustment"].spec.frozen()
    values = population.ppf((np.arange(200) + 0.5) / 200)
    expected = sum(
        np.log(np.mean([np.exp(censored_normal(orders.to_numpy(), 50 + 25 * value, 8)) for value in values]))
        for _, orders in frame.groupby("subject")["order"]
    )
    assert one.log_likelihood == pytest.approx(expected, abs=0.3)
    assert one.parameters["adjustment"].estimate == pytest.approx(population.mean(), abs=1e-4)
    assert one.parameters["adjustment.spread"].estimate == pytest.approx(population.std(), abs=1e-4)


def test_standing_orders_are_one_decision(lab):
    frame = lab.play(lab.noisy("anchoring"), subjects=10, rounds=12, standing_orders=3)
    fitted = nv.fit(frame, lab.design(standing_orders=3), "anchoring:adjustment=0.5,sd=8")
    placed = frame.loc[frame["round"] % 3 == 1, "order"]
    assert fitted.best.log_likelihood == pytest.approx(censored_normal(placed, 62.5, 8), abs=1e-4)


def test_an_absurd_order_is_reported_and_does_not_stretch_the_bounds(lab):
    frame = lab.play(lab.noisy("anchoring"))
    frame.loc[7, "order"] = 5000
    fitted = nv.fit(frame, lab.design(order_bounds=None), "anchoring")
    assert fitted.best.scenario().market.order_bounds == (0, 100)
    assert any("5000" in note for note in fitted.notes)
    kept = nv.fit(frame, lab.design(order_bounds=None), "anchoring", keep="impossible")
    assert kept.best.scenario().market.order_bounds == (0, 100)
    assert any("nearer bound" in note for note in kept.notes)


def test_steady_orders_and_later_ones_match_the_normal_for_each_subject_s_own_values():
    class Tiring(nv.Policy):
        level: float = 40

        def order(self, seen):
            return self.level if seen.season <= 3 else seen.last_demand

    orders, demands = np.random.default_rng(0).choice([0, 30, 31, 100], size=(2, 3, 6))
    subject, season = np.indices(orders.shape).reshape(2, -1) + 1
    frame = pd.DataFrame({"subject": subject, "round": season, "order": orders.flat, "demand": demands.flat})
    demand = {"distribution": "uniform", "low": 0, "high": 100}
    data = nv.read_lab_data(frame)
    treatments = treatments_of(data, {"market": {"price": 12, "cost": 3, "demand": demand}})
    sample, model = sample_of(Experiment(data, treatments)), build_model(Tiring, treatments, "pooled")
    values = np.array([[[40, 30], [60, 25]], [[20, 35], [60, 25]], [[40, 30], [60, 25]]], dtype=float)
    expected = [
        [censored_normal(placed, np.append([level] * 3, seen[2:5]), sd) for level, sd in hers]
        for placed, seen, hers in zip(orders, demands, values, strict=True)
    ]
    found = specify([model], sample).log_likelihoods(sample, np.arange(3), values)
    assert found == pytest.approx(np.array(expected))


@pytest.mark.parametrize("name", ["human", "ewa", "logit"])
def test_a_point_s_likelihood_does_not_depend_on_the_points_tried_with_it_or_before_it(lab, name):
    data = nv.read_lab_data(lab.play({"policy": "chasing", "rate": 0.3, "noise": HABITS}, subjects=8))
    treatments = treatments_of(data, lab.design())
    model, everybody = build_model(name, treatments, "pooled"), np.arange(8)
    values = model.values(np.random.default_rng(0).uniform(*model.box, size=(64, len(model.unknowns))))
    sample = sample_of(Experiment(data, treatments))
    log_likelihoods = specify([model], sample).log_likelihoods
    log_likelihoods(sample, everybody, values[::-2])
    together = log_likelihoods(sample, everybody, values)
    for k in (0, 1, values[:, -1].argmin(), values[:, -1].argmax()):
        alone = log_likelihoods(sample_of(Experiment(data, treatments)), everybody, values[[k]])
        assert together[:, k] == pytest.approx(alone[:, 0], rel=1e-10)
