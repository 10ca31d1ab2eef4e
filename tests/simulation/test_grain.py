"""A long run keeps its path at a coarser grain. It is held against the fine run of the same seed."""

import json
import os
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from builders import chaser, fixed, game
from pandas.testing import assert_frame_equal

import newsvendor_lab as nv
from newsvendor_lab.analysis.runs.run_measures import measure_table
from newsvendor_lab.scenarios import tables

PRICING = {"kind": "pricing", "response": "linear", "slope": 10, "bounds": [2, 4]}
SIZE = {"seasons": 95, "replications": 6, "burn_in": 13}
PAIR = game(chaser(), chaser(0.6), **SIZE)
GAMES = {
    "pair": PAIR,
    "change": game(chaser(), **SIZE) | {"changes": [{"season": 46, "market.cost": 0.5}]},
    "automation": game(fixed(40, automate_at=37), chaser(), **SIZE),
    "cohort": game(chaser(count=2), cohort=3, **SIZE),
    "supplier": game(
        chaser(), supplier={"wholesale_price": 2, "noise": {"kind": "gaussian", "sd": 0.1}}, **SIZE
    ),
    "prices": game(
        {"policy": "q_learning", "orders": [40, 60], "decisions": {"price": [2.5, 3.5]}},
        rules=[PRICING],
        **SIZE,
    ),
}
REFUSAL = "seasons = 95 cannot be used in "


def coarsen(patch):
    patch.setattr(tables, "MOST_FINE_SEASONS", 50)
    patch.setattr(tables, "COARSE_GRAIN", 10)


@pytest.fixture
def coarse(monkeypatch):
    coarsen(monkeypatch)
    yield
    plt.close("all")


@pytest.mark.parametrize(("seasons", "grain"), [(10**6, 1), (10**6 + 1, 1000), (10**7, 1000)])
def test_a_thousand_duopolies_may_play_millions_of_seasons(seasons, grain):
    assert nv.load(game(chaser(count=2), seasons=seasons, replications=1000)).grain == grain


@pytest.mark.parametrize("name", GAMES)
def test_a_coarse_run_is_the_fine_one_averaged_and_thinned(name, monkeypatch):
    fine = nv.run(GAMES[name], keep="panel")
    expected, fine_measures = fine.to_dict(), nv.measure(fine).set_index(["name", "measure"])
    coarsen(monkeypatch)
    results = nv.run(GAMES[name], keep="replications")

    figures = results.to_dict()
    assert (fine.grain, results.grain, figures.pop("grain")) == (1, 10, 10)
    assert "a grain of 10 seasons" in figures["notes"][-2]
    assert figures | {"notes": figures["notes"][:-2]} == expected
    assert_frame_equal(results.replications, fine.replications, check_exact=True)

    rows = fine.panel.assign(season=np.minimum((fine.panel["season"] + 9) // 10 * 10, 95))
    means = rows.groupby(["season", "retailer"], observed=True, as_index=False).mean()
    assert_frame_equal(results.seasons, means[fine.seasons.columns], rtol=1e-12)

    kept = results.sample["season"].unique()
    assert ((kept - 1) // 10).tolist() == list(range(10))
    assert kept[-1] == 95
    thinned = fine.panel[fine.panel["season"].isin(kept)].reset_index(drop=True)
    assert_frame_equal(results.sample, thinned, check_exact=True)

    with pytest.warns(UserWarning, match="are withheld, because of seasons = 95"):
        measures = nv.measure(results).set_index(["name", "measure"])
    is_exact = measures.index.isin(["pull_to_centre", "efficiency"], level="measure")
    assert_frame_equal(measures[is_exact], fine_measures.loc[measures.index[is_exact]], rtol=1e-12)
    assert measures[~is_exact].isna().all(axis=None)


@pytest.mark.parametrize("period", [2, 3, 5, 10, 11])
def test_the_sample_meets_a_cycle_at_every_point(period, coarse):
    seasons = nv.run(game(fixed(50), seasons=2000, replications=1)).sample["season"]
    assert np.bincount(seasons % period) * period / 200 == pytest.approx(np.ones(period), abs=0.35)


def test_efficiency_on_a_sequence_is_withheld(coarse):
    with pytest.warns(UserWarning, match="efficiency and lost profit are withheld"):
        measures = nv.measure(nv.run(game(chaser(), demand_sequence="shared", **SIZE)))
    assert np.isnan(measures.set_index("measure").loc["efficiency", "mean"])


@pytest.mark.parametrize(
    "needs_every_season",
    [
        lambda results: results.paths("order"),
        lambda results: nv.run(results.scenario, keep="panel"),
        lambda results: nv.audit(results.scenario),
        lambda results: nv.plots.save_animation(results, "never.gif"),
        lambda results: nv.plots.learning_paths(results.scenario, [[1, 2]]),
        nv.plots.plot_distance,
        nv.plots.plot_lost_profit,
        nv.plots.plot_phase_portrait,
    ],
)
def test_what_needs_every_season_is_refused(needs_every_season, coarse):
    with pytest.raises(nv.InputError, match=REFUSAL):
        needs_every_season(nv.run(PAIR))


def test_plots_have_a_true_axis_of_seasons(coarse):
    results = nv.run(game(lambda seen: seen.season + seen.rng.random() / 100, **SIZE))
    mean, single, *_ = nv.plots.plot_orders(results).lines
    assert mean.get_xdata().tolist() == [*range(10, 91, 10), 95]
    assert mean.get_ydata() == pytest.approx([*np.arange(5.5, 90, 10), 93], abs=0.01)
    assert single.get_ydata() == pytest.approx(single.get_xdata(), abs=0.01)
    labels = nv.plots.plot_order_distributions(results).get_legend_handles_labels()[1]
    assert labels[:2] == ["seasons 1 to 20", "seasons 81 to 95"]


@pytest.mark.parametrize("name", ["pair", "supplier", "prices"])
def test_a_saved_folder_reopens_whole(name, coarse, tmp_path):
    results = nv.run(GAMES[name], keep="replications")
    nv.save_results(results, tmp_path)
    opened = nv.open_results(tmp_path)
    assert json.loads((tmp_path / "results.json").read_text("utf-8"))["format"] == 2
    assert opened.to_dict() == results.to_dict()
    assert opened.kept.keys() == results.kept.keys()
    for table in ("seasons", "sample", *results.kept):
        assert_frame_equal(getattr(opened, table), getattr(results, table), check_exact=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "a grain of 10 seasons" in page
    assert "page are withheld, because of seasons = 95" in page
    assert (tmp_path / "figures" / "orders-1.svg").exists()


def test_a_sweep_gives_the_same_figures_but_no_panel(monkeypatch, tmp_path):
    fine = nv.sweep(PAIR, "retailers.0.rate=0.2,0.4", tmp_path / "fine").summary
    coarsen(monkeypatch)
    assert_frame_equal(nv.sweep(PAIR, "retailers.0.rate=0.2,0.4", tmp_path / "coarse").summary, fine)
    with pytest.raises(nv.InputError, match=REFUSAL):
        nv.sweep(PAIR, "retailers.0.rate=0.2,0.4", tmp_path / "panel", panel=True)


def test_workers_give_the_same_tables(coarse, monkeypatch, tmp_path):
    lower = "from newsvendor_lab.scenarios import tables as t; t.MOST_FINE_SEASONS, t.COARSE_GRAIN = 50, 10"
    (tmp_path / "sitecustomize.py").write_text(lower)  # which each new process runs first
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    scenario = PAIR | {"replications": 9000}
    alone, shared = nv.run(scenario), nv.run(scenario, workers=2)
    assert shared.figures == alone.figures
    assert_frame_equal(shared.seasons, alone.seasons, check_exact=True)
    assert_frame_equal(shared.sample, alone.sample, check_exact=True)


def test_progress_is_reported_at_most_two_thousand_times():
    shares = []
    nv.run(game(fixed(50), seasons=4001, replications=1), progress=shares.append)
    assert 1000 < len(shares) <= 2000
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_the_path_and_its_measures_take_less_than_a_number_a_season(monkeypatch):
    def peak(seasons):
        tracemalloc.start()
        measure_table(nv.run(game(fixed(50), seasons=seasons, replications=1)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr(tables, "MOST_FINE_SEASONS", 50)
    _, short, long = map(peak, (100, 100, 10_000))
    assert long - short < 4 * 10_000
