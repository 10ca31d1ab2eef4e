"""Contours, ratios to a baseline, and rest points in a sweep's plots."""

import json

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import newsvendor_lab as nv
from newsvendor_lab.cli.app import app

ALONE = {
    "seed": 1,
    "market": {"price": 4, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}},
    "retailers": [{"policy": "overconfident", "alpha": 0}],
}
VARY = {"retailers.0.alpha": [1, 0, 0.5], "market.cost": [1, 3]}


def cells(figure):
    return figure.axes[0].collections[0].get_array().filled(np.nan)


def test_a_ratio_is_to_the_point_with_the_same_other_key():
    swept = nv.sweep(ALONE, VARY, theory_only=True)
    orders = np.array([[75, 62.5, 50], [25, 37.5, 50]])
    assert cells(swept.heat_map("order", 0)) == pytest.approx(orders)
    by_row = swept.heat_map("order", "overconfident", baseline={"retailers.0.alpha": 0}, contours=True)
    assert cells(by_row) == pytest.approx(orders / [[75], [25]])
    assert "1" in [text.get_text() for text in by_row.axes[0].texts]
    one_point = swept.heat_map("order", 0, baseline=["retailers.0.alpha=0.5", "market.cost=3"])
    assert cells(one_point) == pytest.approx(orders / 37.5)
    # At cost 3.5, an order of 50 earns 4 x 37.5 - 175, which is negative.
    with_loss = nv.sweep(ALONE, VARY | {"market.cost": [1, 3.5]}, theory_only=True)
    assert np.isnan(cells(with_loss.heat_map(baseline="retailers.0.alpha=1"))).tolist() == [
        [False] * 3,
        [True] * 3,
    ]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (VARY, {"baseline": {"market.cost": 2}}, "not among the values"),
        (VARY, {"baseline": {"market.cots": 1}}, "is not varied"),
        (VARY, {"baseline": "market.cost"}, "KEY=VALUE"),
        (VARY, {"baseline": "market.cost=1", "sample": "lhs", "points": 4}, "needs a grid"),
        ({"market.cost": [1, 3]}, {"contours": True}, "two varied keys"),
        (VARY | {"market.cost": [1]}, {"contours": True}, "at least two values"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_refused_before_any_work(tmp_path, vary, options, message):
    with pytest.raises(nv.InputError, match=message):
        nv.sweep(ALONE, vary, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_redraws_a_finished_sweep(tmp_path):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(ALONE))
    command = ["sweep", str(tmp_path / "s.toml"), "--theory-only", "--out", str(tmp_path / "out")]
    command += ["--vary", "retailers.0.alpha=0:1:3", "--vary", "market.cost=1,3"]
    CliRunner().invoke(app, command)
    digest = json.loads((tmp_path / "out/sweep.json").read_text())["digest"]
    again = CliRunner().invoke(app, [*command, "--contours", "--baseline", "retailers.0.alpha=0"])
    assert "0 computed" in again.output
    assert json.loads((tmp_path / "out/sweep.json").read_text())["digest"] == digest
    assert (tmp_path / "out/figures/order-0-ratio.pdf").exists()


def test_curves_show_the_rest_point():
    chaser = ALONE | {"retailers": [{"policy": "chasing", "rate": 0.1}]}
    report = nv.sweep(chaser, {"market.demand.high": [100, 200]}, theory_only=True).report().whole()
    plot = next(block for block in report.blocks if block.kind == "figure")
    (line,) = plot.source().axes[0].lines
    assert line.get_label() == "chasing, rest point"
    assert line.get_ydata() == pytest.approx([50, 100])
