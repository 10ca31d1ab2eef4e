import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import newsvendor_lab as nv
from newsvendor_lab.analysis.sweeps import plots
from newsvendor_lab.analysis.sweeps.points import Design
from newsvendor_lab.cli import main
from newsvendor_lab.files.writing import csv_text

ALPHA = "retailers.*.alpha"


def rows(result, figure, seat=0):
    return result.summary.query("seat == @seat and figure == @figure")


def test_theory_and_simulation_match_the_closed_form(alone):
    result = nv.sweep(alone, {ALPHA: "0:1:3", "market.cost": [1, 3]})
    profit = rows(result, "profit")
    alpha, cost = profit[ALPHA].to_numpy(), profit["market.cost"].to_numpy()
    order = 50 * alpha + (1 - alpha) * 25 * (4 - cost)
    assert rows(result, "order")["mean"].to_numpy() == pytest.approx(order)
    assert profit["theory"].to_numpy() == pytest.approx((4 - cost) * order - order**2 / 50)
    assert (abs(profit["mean"] - profit["theory"]) < 4 * profit["se"]).all()
    assert (profit["high"] - profit["mean"]).to_numpy() == pytest.approx(
        stats.t.ppf(0.975, 199) * profit["se"]
    )
    best = result.summary.query("name == 'first best' and figure == 'order'")
    assert best["theory"].tolist() == pytest.approx([75, 25] * 3)
    assert rows(result, "demand")["mean"].nunique() == 1  # common random numbers


def test_a_point_is_the_run_of_its_scenario(alone):
    several_blocks = alone.with_values({"replications": 17_000})
    swept = nv.sweep(several_blocks, {ALPHA: [0.2]}).summary.query("name != 'first best'")
    ran = nv.run(several_blocks.with_values({ALPHA: 0.2})).to_frame()
    pd.testing.assert_frame_equal(swept[ran.columns], ran, check_exact=True, check_dtype=False)


def test_policies_are_varied_by_name_table_or_function(alone):
    def forty(seen):
        return 40

    by_name = nv.sweep(alone, "retailers.0.policy=rational,overconfident")
    assert rows(by_name, "order")["theory"].tolist() == pytest.approx([75, 62.5])
    mixed = rows(nv.sweep(alone, {"retailers.0": [{"policy": "fixed", "order": 9}, forty]}), "order")
    assert mixed["retailers.0"].tolist() == ['{"policy": "fixed", "order": 9}', "forty"]
    assert mixed["mean"].tolist() == [9, 40]
    assert mixed["theory"].isna().tolist() == [False, True]


def test_theory_only_simulates_nothing(alone, monkeypatch):
    monkeypatch.delattr(nv.NewsvendorModel, "close_season")
    supplied = alone.with_values({"supplier.policy": "stackelberg", ALPHA: 0})
    summary = nv.sweep(supplied, {"market.cost": [1, 2]}, theory_only=True).summary
    assert summary[["mean", "se", "low", "high"]].isna().all(axis=None)
    price = summary.query("figure == 'wholesale_price'")
    assert price["theory"].tolist() == pytest.approx([2.5, 3])  # (p + c) / 2
    assert price["regime"].tolist() == ["non_binding"] * 2


@pytest.mark.usefixtures("no_report")
def test_panels_read_as_one_table(alone, tmp_path):
    result = nv.sweep(alone, {ALPHA: [0, 1]}, tmp_path, panel=True)
    panel = pd.read_parquet(tmp_path / "panels")
    assert len(panel) == 2 * 200 * 5
    assert panel.groupby("point")["profit"].mean().tolist() == pytest.approx(
        rows(result, "profit")["mean"].tolist()
    )
    assert result.summary.equals(nv.sweep(alone, {ALPHA: [0, 1]}).summary)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({ALPHA: [0, 1, 2]}, r"point 3 \(retailers.\*.alpha = 2\) is invalid"),
        ({"retailers.*.alpah": [0, 1]}, "Did you mean 'alpha'"),
        ({"retailers.0.alpha": [0, 1], ALPHA: [0.2, 0.4]}, "same scenario"),
        ({"seed": [1, None]}, "seed cannot be removed"),
        ({"retailers.0": [{"policy": "rational"}, {"policy": "external"}]}, "point 2 .* come from outside"),
    ],
)
def test_an_invalid_point_is_refused_before_any_work(alone, tmp_path, vary, message):
    with pytest.raises(nv.InputError, match=message):
        nv.sweep(alone, vary, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_column_of_a_history_is_never_a_mere_label(alone, tmp_path):
    (tmp_path / "sales.csv").write_text("a,b\n1,5\n1,5\n")
    tables = [{"distribution": "history", "file": tmp_path / "sales.csv", "column": name} for name in "ab"]
    assert rows(nv.sweep(alone, {"market.demand": tables}), "demand")["mean"].tolist() == [1, 5]
    with pytest.raises(nv.InputError, match="column"):
        nv.sweep(alone.with_values({"market.demand": tables[0]}), {"market.demand.column": ["a", "b"]})


def test_sensitivity_indices_match_the_closed_form(alone):
    pytest.importorskip("SALib")
    # She orders 0.75 x high + 0.25 x low, so high has nine tenths of the variance and seasons has none.
    vary = {"market.demand.low": (0, 20), "market.demand.high": (80, 100), "seasons": [1, 2]}
    result = nv.sweep(alone.with_values({ALPHA: 0}), vary, points=64, sensitivity=True, theory_only=True)
    assert result.points == 64 * 5
    found = result.sensitivity.query("seat == 0 and figure == 'order'")
    assert found["key"].tolist() == list(vary)
    for index in ("first_order", "total"):
        assert found[index].tolist() == pytest.approx([0.1, 0.9, 0], abs=0.05)


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [
        ("distributed", {"client": object()}, "cluster"),
        ("SALib.sample.sobol", {"sensitivity": True, "points": 8}, "sensitivity"),
    ],
)
def test_a_missing_extra_is_named(alone, monkeypatch, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(nv.InputError, match=rf'pip install "\.\[{extra}\]"'):
        nv.sweep(alone, {ALPHA: [0, 1]}, **options)


@pytest.mark.usefixtures("no_report")
def test_a_long_summary_is_one_table_and_keeps_names_as_text(alone, tmp_path):
    names = [f"={k}" for k in range(12)] + ["Zoë <b>"]
    many = alone.with_values(
        {"retailers.0": {"policy": "fixed", "order": 5, "count": 20}, "market.spillover": 0}
    )
    result = nv.sweep(many, {"title": names}, tmp_path, theory_only=True)
    assert len(result.summary) > 2100
    assert result.summary["title"].unique().tolist() == names
    assert (tmp_path / "summary.csv").read_bytes() == csv_text(result.summary).encode()
    assert "Zoë &lt;b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_records_a_failed_point_and_goes_on(alone, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import newsvendor_lab as nv\n"
        "class Brittle(nv.Policy, name='brittle'):\n"
        "    share: float = 1\n"
        "    def order(self, seen):\n"
        "        return 10 / self.share\n"
    )
    alone.save(tmp_path / "s.toml")
    command = [
        "sweep",
        str(tmp_path / "s.toml"),
        "--plugin",
        str(tmp_path / "mine.py"),
        "--out",
        str(tmp_path),
    ]
    with pytest.raises(SystemExit) as stop:
        main([*command, "--vary", "retailers.0.policy=brittle", "--vary", "retailers.0.share=0,1,2"])
    assert stop.value.code == 1
    assert "1 of 3 points failed" in capsys.readouterr().err
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary.query("figure == 'order' and seat == 0")["mean"].tolist() == [10, 5]
    (failed,) = summary.dropna(subset="error").itertuples()
    assert (failed.point, "ZeroDivisionError" in failed.error) == (1, True)
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "order-0.svg").exists()
    assert (tmp_path / "plugins" / "1-mine.py").read_text() == (tmp_path / "mine.py").read_text()


def values_at(design, function):
    z = np.array([function(*design.values(k).values()) for k in range(design.size)], dtype=float)
    return np.array([z + 0.5, np.ones(design.size), z])


def test_curves_follow_the_sorted_values():
    design = Design("a=3,1,2", None, None, False, 0)
    theory, simulated = plots.curve_plot(design, "y", [("x", values_at(design, np.square))]).axes[0].lines[:2]
    assert theory.get_xydata().tolist() == [[1, 1], [2, 4], [3, 9]]
    assert simulated.get_xydata().tolist() == [[1, 1.5], [2, 4.5], [3, 9.5]]


def test_a_heat_map_has_the_first_key_across():
    design = Design(["a=3,1,2", "b=10,20"], None, None, False, 0)
    ax = plots.heat_map(design, "y", values_at(design, np.add)).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert ax.collections[0].get_array().tolist() == [[11, 12, 13], [21, 22, 23]]


def test_a_larger_grid_is_averaged_over_the_other_keys():
    design = Design(["a=1,2", "b=10,30", "c=x,y"], None, None, False, 0)
    page = plots.panel_plot(design, "y", [("x", values_at(design, lambda a, b, c: a * b))], [0, 1, 2])
    assert [ax.lines[0].get_ydata().tolist() for ax in page.axes] == [[20, 40], [15, 45], [30, 30]]


def test_a_figure_that_some_point_lacks_is_named_in_place_of_its_indices(alone):
    pytest.importorskip("SALib")
    vary = {"retailers.0": [{"policy": "rational"}, {"policy": "inertia"}], "market.cost": (1, 2)}
    result = nv.sweep(alone, vary, points=8, sensitivity=True, theory_only=True)
    assert "order" not in set(result.sensitivity.query("seat == 0")["figure"])
    (note,) = (note for note in result.notes if note.startswith("Sensitivity indices for"))
    assert "retailer 1 (order, theory)" in note


def test_the_total_at_a_rest_point_is_withheld_only_with_a_supplier(alone):
    learner = alone.with_values({"retailers": [{"policy": "inertia"}]})
    for supplier in (None, {"wholesale_price": 2}):
        result = nv.sweep(learner.with_values({"supplier": supplier}), "seasons=1,2", theory_only=True)
        assert any("total profits at rest points" in note for note in result.notes) == bool(supplier)
