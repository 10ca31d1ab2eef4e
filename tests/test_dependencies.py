"""One short use of each dependency. .ci/versions runs these on the lowest and the newest versions."""

import json

import pandas as pd
import pytest
import typer
from builders import NASH, chaser, game

import newsvendor_lab as nv
from newsvendor_lab.cli.app import app


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_every_help(command, nvlab):
    shown = nvlab(*command.split(), "--help")
    assert shown.code == 0
    assert f"Usage: nvlab {command}" in shown.out


def test_a_run_is_saved_and_opened(nvlab):
    nv.load(game("rational", "rational", seasons=3, replications=4)).save("game.toml")
    ran = nvlab("run", "game.toml", "--json", "--out", "out")
    assert json.loads(ran.out)["retailers"][0]["order"]["mean"] == pytest.approx(NASH)
    assert nv.open_results("out").to_dict() == json.loads(ran.out)
    assert "rational" in nvlab("solve", "game.toml").out


def test_the_one_key_that_matters_has_all_the_sensitivity():
    pytest.importorskip("SALib")
    vary = {"retailers.0.order": (10, 90), "market.price": (2, 4)}
    scenario = game({"policy": "fixed", "order": 50})
    swept = nv.sweep(scenario, vary, sample="sobol", points=16, sensitivity=True, theory_only=True)
    of_order = swept.sensitivity.query("figure == 'order' and seat.notna()").set_index("key")["total"]
    assert of_order["market.price"] == 0
    assert of_order["retailers.0.order"] > 0.5


def test_a_workbook_is_read(tmp_path):
    pd.DataFrame({"demand": [10, 20, 60]}).to_excel(tmp_path / "sales.xlsx", index=False)
    history = {"distribution": "history", "file": tmp_path / "sales.xlsx", "column": "demand"}
    assert nv.load(game(chaser(), demand=history)).market.demand.mean == pytest.approx(30)
