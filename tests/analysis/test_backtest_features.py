"""Backtests with features."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv

SHOP = {"market": {"price": 12, "cost": 3}, "retailers": [{"policy": "regression"}], "seed": 1}


@pytest.fixture
def sales():
    """Demand is exactly 40 + 2 x heat, 30 more on Saturdays, and 10 more at the market."""
    rng, dates = np.random.default_rng(1), pd.date_range("2024-01-01", periods=60)
    heat, place = rng.integers(-5, 20, 60), rng.choice(["market", "street"], 60)
    demand = 40 + 2 * heat + 30 * (dates.day_name() == "Saturday") + 10 * (place == "market")
    return pd.DataFrame({"date": dates.strftime("%d.%m.%Y"), "demand": demand, "heat": heat, "place": place})


def test_numbers_categories_and_the_calendar_are_learnt_from_the_training_periods(sales, nvlab):
    sales[::-1].to_csv("sales.csv", index=False)
    Path("shop.toml").write_text('[market]\nprice = 12\ncost = 3\n[[retailers]]\npolicy = "regression"\n')
    features = ["--feature", "heat", "--feature", "Place", "--feature", "weekday"]
    found = json.loads(nvlab("backtest", "sales.csv", "--scenario", "shop.toml", *features, "--json").out)
    assert found["retailers"][0]["profit"] == pytest.approx(9 * sales["demand"][28:].mean())
    assert {"heat", "place=market", "weekday=Sat"} <= set(found["features"])


@pytest.mark.parametrize("keys", [{}, {"refit": 1}, {"window": 30}])
def test_changing_the_future_changes_no_earlier_order(sales, keys):
    sales["demand"] += np.random.default_rng(2).integers(0, 20, 60)
    changed = sales.copy()
    changed.loc[42:, "demand"] *= 3
    changed.loc[43:, ["heat", "place"]] = 99, "fair"
    shop = SHOP | {"retailers": [{"policy": "regression"} | keys]}
    before, after = (
        nv.backtest(history, shop, features=["heat", "place", "calendar"]).periods["order"]
        for history in (sales, changed)
    )
    assert before[: 43 - 28].equals(after[: 43 - 28])
    assert not np.allclose(before, after)


def test_it_is_fitted_to_the_window_at_each_renewal_and_not_between():
    found = nv.backtest([90, 1, 2, 3, 7, 8, 9, 5, 5], SHOP, train=4, refit=3, window=3)
    assert list(found.periods["order"]) == pytest.approx([3, 3, 3, 9, 9])


def test_any_policy_sees_the_features_as_signals(sales):
    def oracle(seen):
        return seen.signals["heat"] + 5

    shop = SHOP | {"retailers": [oracle], "replications": 2}
    assert list(nv.backtest(sales, shop, features="heat").periods["order"]) == list(sales["heat"][28:] + 5)


def test_codes_can_be_categories():
    history = nv.read_history(pd.DataFrame({"demand": [5, 6, 7], "shop": [2, 9, 2]}), categories="shop")
    assert {name: list(values) for name, values in history.features.items()} == {
        "shop=2": [1, 0, 1],
        "shop=9": [0, 1, 0],
    }


@pytest.mark.parametrize(
    "dates",
    [["2024-03-02", "2024-03-03"], [45353, 45354], ["2024-03-02T00:30+02:00", "2024-03-03T00:30+02:00"]],
)
def test_the_weekday_is_that_of_the_date_as_written(dates):
    features = nv.read_history(pd.DataFrame({"date": dates, "demand": [5, 6]}), features="weekday").features
    assert {name: values.argmax() for name, values in features.items()} == {
        "weekday=Sat": 0,
        "weekday=Sun": 1,
    }


@pytest.mark.parametrize(
    ("columns", "feature", "message"),
    [
        ({}, "demand", "is the demand"),
        ({}, "weekday", "needs dates"),
        ({"heat": [1, 2, 3]}, "haet", "Did you mean 'heat'"),
        ({"heat": [1, None, 3]}, "heat", "row 2, column 'heat': the feature is blank"),
        ({"heat": [1, "2o", 3]}, "heat", "row 2, column 'heat'"),
        ({"date": [1, 2, 3]}, "weekday", "gives no calendar"),
        ({"date": [2019, 2020, 2021]}, "weekday", "gives no calendar"),
        ({"date": ["2024-W01", "2024-W02", "2024-W03"]}, "month", "gives no calendar"),
        ({"date": ["08:00", "09:00", "10:00"]}, "weekday", "gives no calendar"),
        ({"date": ["Mar 1", "Mar 2", "Mar 3"]}, "weekday", "gives no calendar"),
    ],
)
def test_bad_features_are_refused(columns, feature, message):
    with pytest.raises(nv.InputError, match=message):
        nv.read_history(pd.DataFrame({"demand": [5, 6, 7]} | columns), features=feature)


def with_heat(cells, **options):
    return nv.read_history(pd.DataFrame({"demand": [5, 6, 7], "heat": cells}), features="heat", **options)


@pytest.mark.parametrize("form", ["{}%", "{}°", "{} °C", "{} km/h", "{} m2", "CHF {}"])
def test_numbers_with_one_unit_are_numbers(form):
    cells = [form.format(number) for number in ("12", "-3", "4,5")]
    history = with_heat(cells)
    assert history.features["heat"].tolist() == [12, -3, 4.5]
    assert "--category heat" in history.notes[0]
    assert len(with_heat(cells, categories="heat").features) == 3


def test_what_is_not_numbers_with_one_unit():
    assert with_heat(["0", "2 mm", "5mm"]).features["heat"].tolist() == [0, 2, 5]
    for cells in (["1 kg", "500 g", "2 kg"], ["12°", "14°", "mild"]):
        assert "read as categories" in with_heat(cells).notes[0]
    for cells in (["Q1", "Q2", "Q3"], ["10-20", "20-30", "30-40"]):
        assert (len(with_heat(cells).features), len(with_heat(cells).notes)) == (3, 1)
    with pytest.raises(nv.InputError, match=r"row 2.*blank"):
        with_heat(["12%", "", "14%"])


def test_a_held_policy_is_given_the_past_too(sales):
    class Wrapped(nv.Policy):
        inner: nv.Policy

        def order(self, seen):
            return self.inner.order(seen)

    wrapped = SHOP | {"retailers": [{"policy": Wrapped, "inner": "regression"}]}
    periods = nv.backtest(sales, wrapped, features=["heat", "place", "weekday"]).periods
    assert periods["order"].tolist() == pytest.approx(periods["demand"].tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "where"),
    [
        ({"spillover": 0, "cohort": 2}, "market.cohort"),
        ({"spillover": 0, "demand_sequence": "shared"}, 'market.demand_sequence = "shared"'),
        ({"allocation": "customer_by_customer", "weights": [1, 2]}, "rivals who share customers"),
        ({"spillover": 0}, None),
    ],
)
def test_a_backtest_says_what_it_sets_aside(keys, where):
    two = {"market": SHOP["market"] | keys, "retailers": [{"policy": "fixed", "order": 50, "count": 2}]}
    found = nv.backtest([40, 60] * 15, two)
    assert found.retailers["profit"].tolist() == pytest.approx([12 * 45 - 150] * 2)
    aside = [note.split(": ")[0] for note in found.notes if "sets aside" in note]
    assert aside == ([f"A backtest sets aside {where}"] if where else [])
