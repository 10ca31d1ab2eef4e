"""The fit across studies, the estimate of rivalry, and distances between distributions of orders."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import newsvendor_lab as nv
from newsvendor_lab.agents.policies.behavioural.calibration import shipped
from newsvendor_lab.lab.data.experiment import read_experiment
from newsvendor_lab.lab.fitting.distances import between_halves, distance
from newsvendor_lab.lab.fitting.sample import sample_of
from newsvendor_lab.lab.fitting.studies.evidence import from_decisions
from newsvendor_lab.lab.fitting.studies.random_effects import Regression
from newsvendor_lab.lab.fitting.studies.rivalry import estimate_rivalry

DEFAULT = shipped()["five_studies"]
ALL = ("shift", "adjustment", "asymmetry", "learning")


def regression(studies):
    """Each study is (gaps, means, standard error). Asymmetry is a kink at a gap of 0; trends are unknown."""
    gaps, means = (np.concatenate([study[k] for study in studies]) for k in (0, 1))
    slopes, response = np.zeros((2 * len(gaps), 5)), np.full(2 * len(gaps), np.nan)
    slopes[::2, :3] = np.column_stack([np.ones(len(gaps)), gaps, np.maximum(-gaps, 0)])
    response[::2] = means
    sizes = [2 * len(study[0]) for study in studies]
    sampling = block_diag(*(study[2] ** 2 * np.eye(size) for study, size in zip(studies, sizes, strict=True)))
    return Regression(response, slopes, np.repeat(np.arange(len(studies)), sizes), sampling)


def test_a_large_study_does_not_outvote_the_others():
    many, few = np.linspace(-1, 1, 20), np.array([-1.0, 1.0])
    model = regression([(many, 0.5 + 0.4 * many, 0.001), *[(few, 0.4 * few, 0.05)] * 4])
    shift = model.solve(["shift", "adjustment"], model.rows_of(range(5))).values[0]
    assert shift == pytest.approx(0.5 / 5, abs=0.01)


def test_held_out_studies_keep_a_real_term_and_drop_one_on_which_they_disagree():
    gaps = np.linspace(-1, 1, 5)
    straight, kinked = (gaps, 0.5 * gaps, 0.02), (gaps, 0.5 * np.maximum(gaps, 0), 0.02)
    assert regression([kinked] * 4).best(ALL, range(4)).values[2] == pytest.approx(0.5, abs=0.02)
    up, down = ((gaps, 0.5 * gaps + bend * (np.abs(gaps) - 0.6), 0.02) for bend in (0.25, -0.25))
    assert regression([up, down, straight, straight]).best(ALL, range(4)).terms == ("shift", "adjustment")


def test_a_share_is_held_at_its_limit_and_the_other_terms_allow_for_it():
    gaps = np.linspace(-1, 1, 5)
    means = 2 * np.maximum(-gaps, 0)
    model = regression([(gaps, means, 0.001)] * 2)
    values = model.solve(ALL[:3], model.rows_of([0, 1]), sds=np.array([0, 0, 0.01, 0])).values
    slope, intercept = np.polyfit(gaps, means - np.maximum(-gaps, 0), 1)
    assert values[:3] == pytest.approx([intercept, slope, 1], abs=1e-3)


def test_a_treatments_summaries_and_their_errors(lab):
    data = lab.play(lab.noisy("chasing", rate=0.3), subjects=12, rounds=6)
    orders = data["order"].to_numpy().reshape(12, 6)
    by_subject = np.array([orders.mean(axis=1), orders[:, 3:].mean(axis=1) - orders[:, :3].mean(axis=1)])
    evidence = from_decisions("", sample_of(read_experiment(data, lab.design())))
    assert evidence.treatments[0].summaries == pytest.approx(by_subject.mean(axis=1))
    assert evidence.covariance == pytest.approx(np.cov(by_subject) / 12)


def test_distances():
    assert distance(np.array([[10, 20, np.nan]]), np.array([[14, 30.0]])) == pytest.approx(7)
    real = np.full((6, 4), 50.0)
    assert between_halves(real, np.full((3, 6, 4), 58.0)) == pytest.approx((8, 0))


def experiment(lab, rivalry, seed, pairs=30, control=True):
    """Duopolists and lone retailers of one new laboratory, as a table."""
    frames = []
    for size in (2, 1) if control else (2,):
        keys = {"seed": seed, "laboratories": 1, "seasons": 12, "replications": 3 * pairs}
        retailers = [{"policy": "human", "rivalry": rivalry, "count": size}]
        rows = nv.run(lab.design() | keys | {"retailers": retailers}, keep="panel").panel
        rows = rows[(rows["replication"] <= pairs) == (size == 2)]  # other people in each treatment
        subject = 10 * rows["replication"] + rows["retailer"].cat.codes
        columns = {
            "subject": subject,
            "group": rows["replication"],
            "round": rows["season"],
            "treatment": size,
        }
        frames.append(pd.DataFrame(columns | {"order": rows["order"], "demand": rows["demand"].round()}))
    return pd.concat(frames), lab.design() | {"retailers": [{"policy": "rational", "count": 2}]}


NAMED = {"group": "group"}


def rivalry_in(data, design):
    played = read_experiment(data, design, NAMED)
    return estimate_rivalry(sample_of(played), DEFAULT)[0]


def test_a_known_rivalry_is_recovered(lab):
    found = rivalry_in(*experiment(lab, 1.0, seed=1, pairs=200))
    assert found.low < 1.0 < found.high
    assert DEFAULT.rivalry < found.low


@pytest.mark.slow
@pytest.mark.parametrize("control", [True, False])
def test_the_intervals_of_rivalry_cover_it(lab, control):
    found = [rivalry_in(*experiment(lab, 0.0, seed, control=control)) for seed in range(20)]
    assert sum(one.low < 0 < one.high for one in found) >= 17  # all but 2% of the time, if they hold 95%


@pytest.mark.slow
def test_fit_estimates_rivalry_and_simulates_with_it(lab):
    data, design = experiment(lab, 1.0, seed=2, pairs=15, control=False)
    fitted = nv.fit(data, design, "human").best
    rivalry = fitted.parameters["rivalry"]
    assert rivalry.low < 1.0 < rivalry.high
    assert fitted.scenario().retailers[0].policy.rivalry == rivalry.estimate
    assert nv.run(fitted.scenario()).sample["order"].mean() == pytest.approx(data["order"].mean(), abs=3)


def published(lab, shifts):
    return [
        nv.PublishedMean(f"study {k}", lab.design(cost=cost), mean + shift, subjects=30, rounds=4)
        for k, shift in enumerate(shifts)
        for cost, mean in ((3, 62), (9, 44))
    ]


@pytest.mark.slow
def test_a_study_has_no_part_in_its_own_prediction(lab):
    alike, odd = (nv.fit(published(lab, [0, 1, -1, shift])).held_out for shift in (0, 15))
    assert alike["predicted"].iloc[-2:].tolist() == pytest.approx([62, 44], abs=1)
    assert odd["predicted"].iloc[-2:].tolist() == pytest.approx([62, 44], abs=1)
    assert odd["high"].iloc[-1] < 44 + 15
    assert odd["predicted"].iloc[0] == pytest.approx(62 + 15 / 3, abs=1.5)


@pytest.mark.slow
def test_decisions_and_means_together_recover_a_population(lab, tmp_path):
    truth = DEFAULT.to_dict() | {"shift": [0.3, 0.2], "learning": 0.2, "laboratory_shift": 0}
    human = {"policy": "human", "calibration": truth}
    data = [lab.play(human, subjects=40, rounds=12, costs=(2, 6, 10), seed=seed) for seed in (1, 2)]
    means = published(lab, [0])
    truths = [lab.play(human, 2000, 4, [cost])["order"].mean() for cost in (3, 9)]
    means = [replace(given, mean=mean) for given, mean in zip(means, truths, strict=True)]
    fitted = nv.fit([data[0], nv.DataSet("second", data[1]), *means], lab.design())
    assert fitted.parameters["shift"].low < 0.3 < fitted.parameters["shift"].high
    assert fitted.calibration.shift == pytest.approx((0.3, 0.2), abs=0.12)
    assert fitted.accuracy["error"] < 0.04
    fitted.save(tmp_path)
    assert nv.load(tmp_path / "scenario.toml").retailers[0].policy.population == fitted.calibration


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": 6100}, "study 'study 0': mean must be an order from 0 to 200"),
        ({"mean": float("nan")}, "mean must be"),
        ({"subjects": 0}, "subjects must be a whole number"),
        ({}, "needs at least 2"),
    ],
)
def test_bad_studies_are_refused(lab, change, message):
    with pytest.raises(nv.InputError, match=message):
        nv.fit([replace(published(lab, [0])[0], **change)])


def test_other_models_and_a_missing_game_are_refused(lab):
    data = lab.play(lab.noisy("chasing", rate=0.3), subjects=3, rounds=3)
    with pytest.raises(nv.InputError, match='only the model "human"'):
        nv.fit(published(lab, [0, 1]), models="chasing")
    with pytest.raises(nv.InputError, match="needs a scenario"):
        nv.fit([data, data])
    with pytest.raises(nv.InputError, match="none show rivalry"):
        nv.fit(data, lab.design(), "human:rivalry=fit")
