"""Files as experimenters and shops have them, through the commands."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.cli import main

FILES = Path(__file__).parents[1] / "data" / "files"
SHOP = "--scenario shop.toml --train 4"


@pytest.fixture
def nvlab(monkeypatch, capsys):
    """The JSON that a command prints, with what it says besides under "stderr"; or its refusal."""
    monkeypatch.chdir(FILES)

    def run(line, code=0):
        words = line.split()
        if words[0] in ("describe", "fit") and "--scenario" not in words:
            words += ["--scenario", "design.toml"]
        with pytest.raises(SystemExit) as stop:
            main([*words, "--json"])
        out, error = capsys.readouterr()
        assert stop.value.code == code, error
        return " ".join(error.split()) if code else json.loads(out) | {"stderr": error}

    return run


def notes(document):
    return " ".join(document["notes"])


def test_ztrees_default_group_is_no_market(nvlab):
    described = nvlab("describe ztree_lone.xls --scenario low_margin.toml")
    assert described["treatments"][0]["optimum"] == pytest.approx(25)
    assert "--column group=Group" in notes(described)
    (model,) = nvlab("fit ztree_lone.xls --scenario low_margin.toml --model overconfident")["models"]
    mean = described["treatments"][0]["mean_order"]
    assert model["parameters"]["alpha"]["estimate"] == pytest.approx((mean - 25) / 25, abs=0.002)
    assert (mean - 25) / 25 == pytest.approx(0.5, abs=0.03)
    rivals = nvlab("describe ztree_lone.xls --scenario low_margin.toml --column group=Group")
    assert rivals["treatments"][0]["retailers"] == 6


def test_a_total_is_no_days_demand(nvlab):
    solved = nvlab("solve hist_total_sales.toml")
    assert solved["retailers"][0]["order"] == 33
    assert "Note: " in solved["stderr"]
    assert "row 10 ('Total sales')" in solved["stderr"]
    tested = nvlab(f"backtest total_sales.csv {SHOP}")
    assert tested["retailers"][0]["fill_rate"] == pytest.approx(0.91, abs=0.005)
    assert "row 10" in notes(tested)
    assert nvlab(f"backtest total_sales.csv {SHOP} --keep totals")["retailers"][0]["fill_rate"] < 0.41


def test_orders_numbered_apart_from_demands(nvlab):
    flags = "--column order=Q2..Q13 --column demand=demand1..demand12"
    assert flags in nvlab("describe wide_offset.csv --column order=Q", 2)
    found = nvlab(f"describe wide_offset.csv {flags}")["treatments"][0]
    assert found["chasing"]["mean"] == pytest.approx(0.5, abs=0.01)


def test_otree_sessions_time_outs_and_bots_are_each_told(nvlab):
    described = nvlab("describe otree_two_sessions.csv --column order=quantity")
    for said in ("2 sessions are pooled", "treatment=session.code", "6 time-outs", "All 48 rows from bots"):
        assert said in notes(described)
    orders = pd.read_csv(FILES / "otree_two_sessions.csv")["player.quantity"]
    assert described["treatments"][0]["mean_order"] == pytest.approx(orders.sum() / 42)
    apart = "--column order=quantity --column treatment=session.code --keep timeouts"
    assert [t["decisions"] for t in nvlab(f"describe otree_two_sessions.csv {apart}")["treatments"]] == [
        24,
        24,
    ]


def test_otree_custom_export(nvlab):
    understood = nvlab("describe otree_custom.csv --column order=quantity")["understood"]
    assert (understood["subjects"], understood["rounds"]) == (8, 6)
    assert understood["columns"]["subject"] == "participant_code"


def test_describe_and_fit_agree_on_a_typing_error_and_show_its_effect(nvlab):
    fitted, described = nvlab("fit one_typo.csv --model chasing"), nvlab("describe one_typo.csv")
    assert fitted["models"][0]["held_out_rmse"] == pytest.approx(4.0, abs=0.15)
    assert fitted["understood"] == described["understood"]
    assert "60055 by subject 1 in round 6" in fitted["understood"]["left_out"][0]
    errors = {row["impossible"]: row["held_out_rmse"] for row in fitted["impossible_orders"]}
    assert errors == {"left out": fitted["models"][0]["held_out_rmse"], "kept": pytest.approx(5222, abs=1)}
    orders = pd.read_csv(FILES / "one_typo.csv")["order"]
    means = {row["impossible"]: row["mean_order"] for row in described["impossible_orders"]}
    assert means == pytest.approx({"left out": orders[orders < 60055].mean(), "kept": orders.mean()})


@pytest.mark.parametrize(
    "line", ["qualtrics.csv --column subject=ResponseId", "qualtrics.csv", "orders.dta", "r_write_table.txt"]
)
def test_qualtrics_stata_and_r(nvlab, line):
    described = nvlab(f"describe {line}")
    assert (described["subjects"], described["decisions"]) == (6, 24)
    assert described["treatments"][0]["mean_order"] == pytest.approx(60.42, abs=0.005)


def test_qualtrics_matrix(nvlab):
    assert nvlab("describe wide_matrix.csv --column order=Q5")["treatments"][0]["mean_order"] == 52.5


@pytest.mark.parametrize(
    ("name", "first", "count"), [("isoweek", 21, 10), ("mon_yy", 26, 12), ("us_months", 20, 18)]
)
def test_weeks_and_months_have_no_gaps(name, first, count):
    history = nv.read_history(FILES / f"{name}.csv")
    assert (history.demand.tolist(), history.notes) == (list(range(first, first + count)), ())


@pytest.mark.parametrize(
    ("line", "message", "mended"),
    [
        ("blank_period.csv --date day", "row 7, column 'day': the date is blank", None),
        ("three_decimals.csv", '--decimal "."', "--decimal ."),
        ("two_sheets.xlsx", "--sheet '2024'", "--sheet 2024"),
        ("two_products.csv", '--where "product=rye"', "--where product=rye"),
        ("noheader.csv", "has no header", None),
    ],
)
def test_a_refusal_names_what_mends_it(nvlab, line, message, mended):
    assert message in nvlab(f"backtest {line} {SHOP}", 2)
    if mended:
        assert 18 < nvlab(f"backtest {line} {SHOP} {mended}")["retailers"][0]["order"] < 34


def test_a_workbooks_dates_and_unsaved_formulas(tmp_path):
    book = openpyxl.Workbook()
    for row in (["day", "demand"], [datetime(2024, 5, 12), 7], [datetime(2024, 5, 13), "=B2+1"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_equal(nv.read_history(tmp_path / "a.xlsx", where={"day": "2024-05-12"}).demand, [7])
    with pytest.raises(nv.InputError, match=r"row 3.*workbook was not calculated"):
        nv.read_history(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "keys", "largest"),
    [
        ("two_sheets.xlsx", {"sheet": "2024"}, 26),
        ("three_decimals.csv", {"decimal": "."}, 33.875),
        ("total_sales.csv", {"keep": "totals"}, 199),
    ],
)
def test_a_scenario_has_keys_for_those_flags(name, keys, largest):
    demand = {"distribution": "history", "file": str(FILES / name), "column": "demand"} | keys
    scenario = {"market": {"price": 12, "cost": 1, "demand": demand}, "retailers": [{"policy": "rational"}]}
    assert nv.solve(scenario).orders[0] == largest  # 11/12 is beyond all but the largest of 8 or 9 values
