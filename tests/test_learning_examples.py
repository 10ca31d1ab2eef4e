"""The notebook and the script of `make demo` run, and the example's learners find the equilibrium."""

import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import newsvendor_lab as nv
from newsvendor_lab.scenarios.examples import examples

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_notebook_runs_and_ships_without_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, namespace = json.loads((EXAMPLES / "learning_dynamics.ipynb").read_text("utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), namespace)
    pyplot.close("all")
    assert {path.name for path in tmp_path.iterdir()} == {"portrait.pdf", "learning.html"}


@pytest.mark.slow
def test_the_demo_shows_orders_moving_to_the_equilibrium_of_optimisers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(examples()["emergence"])
    monkeypatch.setattr("sys.argv", ["watch_learning.py", "s.toml", "out"])
    means = runpy.run_path(str(EXAMPLES / "watch_learning.py"))["means"].to_numpy()
    keys = tomllib.loads(examples()["emergence"])
    keys["retailers"] = [
        {"policy": "optimizer", "reasoning": "aware"}
        | {key: hers[key] for key in {"belief", "preference"} & set(hers)}
        for hers in keys["retailers"]
    ]
    distances = np.linalg.norm(means[[0, 4, 29, 299]] - nv.solve(keys).orders, axis=1)
    assert np.all(np.diff(distances) < 0)
    assert distances[-1] < distances[0] / 10
    assert {"phase-portrait.pdf", "distance.pdf"} <= {path.name for path in Path("out/figures").iterdir()}
    assert Path("out/learning.gif").exists()
