import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.cli import main

DEMAND = np.random.default_rng(0).poisson(np.linspace(20, 40, 30)).astype(float)
DAYS = pd.date_range("2024-01-20", periods=30)


def shop(*retailers, **market):
    keys = {"seed": 1, "replications": 3, "market": {"price": 10, "cost": 3} | market}
    return keys | {"retailers": list(retailers) or [{"policy": "rational"}]}


def mean_profit(order, demand, cost=3):
    return np.mean(10 * np.minimum(order, demand) - cost * order)


@pytest.mark.parametrize(("refit", "window"), [(0, None), (1, None), (4, 9)])
def test_a_rational_retailer_orders_the_quantile_of_the_past(refit, window):
    found = nv.backtest(DEMAND, shop(), train=11, refit=refit, window=window)
    ends = [11 + (t - t % refit if refit else 0) for t in range(19)]
    pasts = [np.sort(DEMAND[end - window if window else 0 : end]) for end in ends]
    orders = np.array([past[-(-7 * len(past) // 10) - 1] for past in pasts])
    assert found.periods["order"].tolist() == pytest.approx(orders)
    assert found.retailers["profit"][0] == pytest.approx(mean_profit(orders, DEMAND[11:]))


def test_hindsight_is_the_best_fixed_order_at_each_retailers_prices_and_nobody_competes():
    retailers = {"policy": "fixed", "order": 5}, {"policy": "fixed", "order": 60, "cost": 8}
    found = nv.backtest(DEMAND, shop(*retailers), train=7)
    for row, order, cost in zip(found.retailers.itertuples(), (5, 60), (3, 8), strict=True):
        profits = [mean_profit(q, DEMAND[7:], cost) for q in range(70)]
        assert (row.hindsight_order, row.hindsight_profit) == pytest.approx(
            (np.argmax(profits), max(profits))
        )
        assert row.shortfall == pytest.approx(max(profits) - profits[order])
    assert found.headline()["name"].str.contains("hindsight").sum() == 2


def peeker(seen):
    """Orders by everything that a policy can learn of demand."""
    markets = (seen.market, seen.solver.game.market)
    return sum(m.allocation.source(seat).support[1] + m.scale for m in markets for seat in (0, seen.seat))


@pytest.mark.parametrize("told", [{"refit": 0}, {"refit": 1}, {"refit": 3, "window": 5}])
def test_future_demand_never_changes_an_earlier_order(told):
    def orders(demand):
        everything = {"distribution": "history", "values": demand.tolist()}
        retailers = [
            {"policy": "rational", "demand": everything},
            {"policy": "overconfident", "alpha": 0.5, "noise": {"kind": "gaussian", "sd": 2}},
            {"policy": "chasing", "rate": 0.5, "automate_at": 3, "adherence": 0.5},
            *({"policy": policy} for policy in ("anchoring", "ewa", "imitation", "fictitious_play", peeker)),
        ]
        found = nv.backtest(demand, shop(*retailers, demand=everything), train=10, **told)
        return found.periods["order"].to_numpy().reshape(-1, len(retailers))

    before = orders(DEMAND[:20])
    for day in (0, 6):
        changed = np.concatenate([DEMAND[: 10 + day], 3 * DEMAND[10 + day : 22] + 50])
        after = orders(changed)
        np.testing.assert_array_equal(after[: day + 1], before[: day + 1])
        assert after[day + 1, 2] != before[day + 1, 2]


def test_the_told_mean_follows_the_past_through_a_spell_without_demand():
    def at_mean(seen):
        return seen.mean_demand

    found = nv.backtest([4, 8, 0, 0, 0, 0], shop({"policy": at_mean}), train=2, refit=1, window=2)
    assert found.periods["order"].tolist() == [6, 4, 4, 4]
    assert found.to_dict()["retailers"][0]["fill_rate"] is None


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y %H:%M", "%Y%m%d", "%d%m%Y", "%b %d, %Y", "%j"]
)
def test_rows_are_put_in_date_order(form, tmp_path):
    frame = pd.DataFrame({"Date": DAYS.strftime(form), "steak": DEMAND}).sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "sales.csv", index=False)
    np.testing.assert_array_equal(nv.read_history(tmp_path / "sales.csv").demand, DEMAND)


def test_a_workbook_and_a_dated_series_are_sorted_too(tmp_path):
    series = pd.Series(DEMAND, DAYS)[::-1]
    series.rename_axis("date").to_frame("steak").reset_index().to_excel(tmp_path / "sales.xlsx", index=False)
    for source in (series, tmp_path / "sales.xlsx"):
        history = nv.read_history(source)
        np.testing.assert_array_equal(history.demand, DEMAND)
        assert history.dates[0] == "2024-01-20"


def test_dates_that_sort_two_ways_need_their_format():
    frame = pd.DataFrame({"date": ["01/02/2024", "02/01/2024"], "demand": [1, 2]})
    with pytest.raises(nv.InputError, match="01 February 2024 or 02 January 2024"):
        nv.read_history(frame)
    assert nv.read_history(frame, date_format="%d/%m/%Y").demand.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("dates", "demand", "message"),
    [
        (["2024-01-01", "2024-01-01"], [1, 2], "row 2, column 'date'.*also in row 1"),
        (["2024-01-01", "today"], [1, 2], "row 2, column 'date'.*cannot be read"),
        (["2024-01-01", "2024-02-30"], [1, 2], "row 2, column 'date'.*cannot be read"),
        (["2024-01-01", None], [1, 2], "row 2, column 'date'.*blank"),
        (["2024-01-01", "2024-01-02"], [1, None], "row 2, column 'demand'.*blank"),
    ],
)
def test_faults_name_their_cell(dates, demand, message):
    with pytest.raises(nv.InputError, match=message):
        nv.read_history(pd.DataFrame({"date": dates, "demand": demand}))


@pytest.mark.parametrize("bad", [{"train": 0}, {"train": 30}, {"refit": -1}, {"window": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(nv.InputError, match=next(iter(bad))):
        nv.backtest(DEMAND, shop(), **bad)


def test_unusable_input_is_refused():
    with pytest.raises(nv.InputError, match="no supplier"):
        nv.backtest(DEMAND, shop() | {"supplier": {"policy": "stackelberg"}})
    with pytest.raises(nv.InputError, match=r"row 2.*blank"):
        nv.read_history([1, np.nan, 3])
    with pytest.raises(nv.InputError, match="do not align"):
        nv.read_history(DEMAND, dates=pd.DataFrame({"date": DAYS[1:]}))


def test_command_joins_two_aligned_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"fish": 1, "steak": DEMAND})[::-1].to_csv("sales.csv", index=False)
    pd.DataFrame({"date": DAYS, "closed": np.arange(30) == 20})[::-1].to_csv("days.csv", index=False)
    Path("shop.toml").write_text(
        '[market]\nprice = 10\ncost = 3\n[[retailers]]\npolicy = "fixed"\norder = 30'
    )

    def run(*flags):
        files = ["sales.csv", "--dates", "days.csv", "--scenario", "shop.toml", "--column", "steak"]
        with pytest.raises(SystemExit, match="0"):
            main(["backtest", *files, "--train", "10", "--where", "closed=false", *flags])
        return capsys.readouterr().out

    document, tested = json.loads(run("--json", "--out", "out")), np.delete(DEMAND, 20)[10:]
    assert (document["periods"], document["first"]) == (19, "2024-01-30")
    assert document["retailers"][0]["profit"] == pytest.approx(mean_profit(30, tested))
    assert "1 gap in the dates, the first after 2024-02-08" in document["notes"][-1]
    assert pd.read_csv("out/periods.csv")["demand"].tolist() == tested.tolist()
    assert "best fixed order in hindsight" in run()
