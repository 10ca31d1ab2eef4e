"""`calibration = "villa"` is the human of release 0.1.0, which wrote the stored files used here."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.scenarios.editing import tables

RELEASE = Path(__file__).parents[1] / "data" / "release-0.1.0" / "human"
CASES = json.loads((RELEASE / "orders.json").read_text("utf-8"))


def with_calibration(case, calibration):
    keys = json.loads(json.dumps(CASES[case]["scenario"]))
    for table in tables(keys):
        if table.get("policy") == "human":
            table["calibration"] = calibration
    return keys


@pytest.mark.parametrize("case", CASES)
def test_villa_places_the_released_orders(case):
    orders = nv.run(with_calibration(case, "villa"), keep="panel").panel["order"]
    assert orders.tolist() == pytest.approx(CASES[case]["orders"], rel=1e-9)


def test_a_released_run_opens_and_repeats_as_villa():
    opened = nv.open_results(RELEASE / "results")
    for scenario in (opened.scenario, RELEASE / "results" / "scenario.toml"):
        again = nv.run(scenario)
        assert again.settings["retailers"][0]["calibration"] == "villa"
        assert again.sample["order"].tolist() == opened.sample["order"].tolist()


def test_a_file_of_the_users_own_has_the_default(tmp_path):
    shutil.copy(RELEASE / "results" / "scenario.toml", tmp_path)
    assert nv.load(tmp_path / "scenario.toml").retailers[0].policy.calibration == "five_studies"


def test_a_run_records_the_default():
    results = nv.run(CASES["system"]["scenario"])
    assert results.settings["retailers"][0]["automate_to"]["calibration"] == "five_studies"
    assert results.sample["order"].tolist() != CASES["system"]["orders"]


def test_a_released_sweep_resumes_as_villa_and_refuses_the_default(tmp_path):
    folder = Path(shutil.copytree(RELEASE / "sweep", tmp_path / "sweep"))
    (folder / "points" / "000002.json").unlink()
    with pytest.raises(nv.InputError, match='calibration = "villa"'):
        nv.sweep(CASES["alone"]["scenario"], "market.cost=1,2", folder)
    swept = nv.sweep(with_calibration("alone", "villa"), "market.cost=1,2", folder)
    before = pd.read_csv(RELEASE / "sweep" / "summary.csv").dropna(subset="mean")
    both = before.merge(swept.summary, on=["point", "name", "figure"])
    assert (swept.computed, len(both)) == (1, len(before))
    assert both["mean_y"].to_numpy() == pytest.approx(both["mean_x"].to_numpy(), rel=1e-9)


def test_a_sweep_records_its_calibration_and_takes_no_other(tmp_path):
    nv.sweep(CASES["alone"]["scenario"], "market.cost=1,2", tmp_path, theory_only=True)
    assert json.loads((tmp_path / "sweep.json").read_text("utf-8"))["calibrations"] == ["five_studies"]
    with pytest.raises(nv.InputError, match="another calibration"):
        nv.sweep(with_calibration("alone", "villa"), "market.cost=1,2", tmp_path, theory_only=True)


@pytest.mark.parametrize(
    ("calibration", "message"),
    [
        ("vila", "Did you mean 'villa'"),
        (3, "name of a calibration"),
        ({"shift": [0, 1]}, "adjustment is required"),
    ],
)
def test_a_bad_calibration_is_named(calibration, message):
    with pytest.raises(nv.InputError, match=message):
        nv.load(with_calibration("alone", calibration))
