"""The figures of Explore and Play, without a browser."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import newsvendor_lab as nv
from newsvendor_lab.files.writing import csv_text
from newsvendor_lab.scenarios.examples import examples
from newsvendor_lab.scenarios.toml_text import toml_text
from newsvendor_lab.web.explore.exploration import Exploration, orders_chart, profits_chart
from newsvendor_lab.web.play.review import Review, batch_interval
from newsvendor_lab.web.play.solo_game import Game
from newsvendor_lab.web.play.solo_page import SoloPage

UNIFORM = {"distribution": "uniform", "low": 0, "high": 100}
ME, RIVAL = {"policy": "rational"}, {"policy": "fixed", "order": 50}
CHOICE = {"wholesale_price": [9, 9], "buyback_price": [2, 2]}


def market(*retailers, supplier=None, **keys):
    table = {"price": 12, "cost": 3, "demand": UNIFORM} | keys
    return nv.load({"seed": 2, "market": table, "retailers": list(retailers or [ME]), "supplier": supplier})


def example(name):
    return nv.load(tomllib.loads(examples()[name]))


def shown(game):
    return game.player.briefing.history


def view(game):
    return json.dumps(SoloPage(game).view(), allow_nan=False)


def optimum_of(game):
    return Review([game.player]).optimum[0]


def measured(game, measure):
    """The bias or the pull to centre of a game that has one part."""
    review = Review([game.player])
    (part,) = review.parts()
    return measure(review, part)


def cards_of(game):
    blocks = [block for block in SoloPage(game).view()["main"] if block["kind"] == "cards"]
    return {card["title"]: card for block in blocks for card in block["cards"]}


def send(game, text):
    """Places the order that she typed, and plays on until her next decision."""
    game.group.decide(game.player.place, game.player.read(text))


def play(scenario, orders, seasons=None, seat=0):
    game = Game(scenario, seat, seasons or len(orders), "=Ann")
    for order in orders:
        send(game, str(order))
    return game


@pytest.mark.parametrize("name", ["duopoly", "learning", "laboratory", "buyback", "proportional"])
def test_explore_has_the_figures_of_a_run_with_the_same_seed(name):
    explored = Exploration(example(name).with_values({"seasons": 60}))
    explored.step(7)
    explored.reset()
    explored.step()
    explored.step(1000)
    results = nv.run(example(name).with_values({"seasons": 60, "replications": 1}))
    for column in results.seasons.columns.drop("retailer"):
        assert explored.to_frame()[column].tolist() == pytest.approx(
            results.seasons[column].tolist(), rel=1e-12
        )
    figures, table = results.to_dict(), explored.summary()
    firms = [*figures["retailers"], *filter(None, [figures["supplier"]])]
    for (_, row), firm in zip(table.iterrows(), firms, strict=True):
        for key in {"order", "profit"} & set(firm):
            assert row[f"mean {key}"] == pytest.approx(firm[key]["mean"], rel=1e-12)
            assert row[f"{key} in theory"] == pytest.approx(firm[key]["theory"] or np.nan, nan_ok=True)


def test_explore_draws_a_learners_rest_point():
    demand = {"distribution": "uniform", "low": 0, "high": 80}
    explored = Exploration(market({"policy": "chasing", "rate": 0.1}).with_values({"market.demand": demand}))
    (line,) = (one for one in orders_chart(explored)["series"] if one["name"] == "rest point")
    assert {order for _, order in line["data"]} == {40}
    assert explored.summary()["rest point"].tolist() == pytest.approx([40])


def test_a_drawn_seed_is_recorded_and_outlasts_a_reset():
    explored = Exploration(market().with_values({"seed": None}))
    explored.step(3)
    explored.reset()
    explored.step(50)
    saved = tomllib.loads(toml_text(explored.scenario.to_dict()))
    assert nv.run(saved).seasons["profit"].tolist() == explored.profits[:, 0].tolist()


def test_the_charts_draw_theory_stretch_by_stretch():
    scenario = market({"policy": "overconfident", "alpha": 0.4, "automate_at": 3}).with_values({"seasons": 4})
    explored = Exploration(scenario)
    explored.step(3)
    orders, profits = (
        {(s["name"], s["type"]): [y for _, y in s["data"]] for s in chart(explored)["series"]}
        for chart in (orders_chart, profits_chart)
    )
    assert orders == {
        ("overconfident", "line"): [65, 65, 75],
        ("theory", "line"): [65, 65, 75, 75],
        ("Nash", "line"): [75] * 4,
        ("demand", "scatter"): pytest.approx(explored.to_frame()["demand"].tolist(), rel=1e-5),
    }
    assert profits["theory", "line"] == [9 * q - 12 * q**2 / 200 for q in (65, 65, 75, 75)]
    assert profits["overconfident", "line"][-1] == pytest.approx(
        np.mean(profits["overconfident", "scatter"]), 1e-5
    )


def test_a_debrief_worked_by_hand():
    demand = [10, 90, 70, 40, 100]
    scenario = market().with_values({"seasons": 5, "market.demand_sequence": demand})
    game = play(scenario, [50, 55, 60, 65, 70])
    found = Review([game.player])
    assert found.optimum == pytest.approx(75)
    assert found.profits[0].tolist() == [-30, 495, 540, 285, 630]
    assert found.forgone[-1, 0] == pytest.approx([12 * min(d, 75) - 225 for d in demand])
    reach = 2.776445 * np.sqrt(62.5 / 5)  # Student's t with 4 degrees of freedom
    assert measured(game, Review.bias) == pytest.approx((-15, -15 - reach, -15 + reach))
    assert measured(game, Review.pull_to_centre) == pytest.approx((0.6, 0.6 - reach / 25, 0.6 + reach / 25))
    assert found.best_expected_profits == pytest.approx(337.5)
    cards = cards_of(game)
    assert [card["figure"] for card in cards.values()] == ["1,920", "321", "60", "75", "-15", "0.60"]
    assert "too little" in cards["Your bias"]["text"]
    assert "earns 2,115" in cards["You earned"]["text"]


def test_the_optimum_answers_the_rivals_orders_season_by_season():
    game = play(market({"policy": "chasing", "rate": 1}, ME), [60] * 4, seat=1)
    own = (np.arange(1000) + 0.5) / 10
    rivals = [row["rivals' orders"][0] for row in shown(game)]
    assert np.ptp(rivals) > 10
    fractiles = [np.quantile(own[:, None] + np.maximum(own - rival, 0), 0.75) for rival in rivals]
    assert optimum_of(game) == pytest.approx(fractiles, abs=0.1)


def test_the_optimum_follows_the_suppliers_price():
    from newsvendor_lab.agents.suppliers.policies import SupplierPolicy

    class Rising(SupplierPolicy, name="rising"):
        def price(self, seen):
            return 3.0 + 2 * seen.season

    supplier = {"policy": "rising", "contract": "buyback", "buyback_price": 2}
    game = play(market(supplier=supplier), [60, 0, 60, 0, 0])
    assert game.decisions()["cost"].tolist() == [5, 7, 9, 11, 13]
    assert optimum_of(game) == pytest.approx([70, 50, 30, 10, 0])


def test_the_optimal_order_forgoes_nothing():
    game = play(market(ME, RIVAL, spillover=0), [75] * 6)
    found = Review([game.player])
    assert found.profits == pytest.approx(found.forgone[-1])
    assert "as good as the optimum" in cards_of(game)["Your bias"]["text"]


def test_the_interval_covers_the_bias_of_a_player_whose_orders_drift():
    """A chaser's errors have autocorrelation 0.5. An interval that ignored it would cover about 74%."""
    errors = np.random.default_rng(0).standard_normal((1000, 50))
    for t in range(1, 50):
        errors[:, t] += 0.5 * errors[:, t - 1]
    covered = [low < 0 < high for _, low, high in map(batch_interval, errors[:, -20:])]
    assert 0.87 < np.mean(covered) < 0.97


@pytest.mark.parametrize(
    "name", ["newsvendor", "laboratory", "proportional", "buyback", "lose-lose", "learning"]
)
def test_a_game_of_one_decision_has_rules_and_a_debrief(name):
    game = Game(example(name), 0, 1)
    assert "demand each season" in view(game)
    send(game, "1")
    assert "One decision is too few" in cards_of(game)["Your bias"]["text"]


def test_she_is_shown_no_more_than_the_feedback_allows():
    hidden = {"feedback": "sales", "rivals_visible": False, "shortage_penalty": 1}
    scenario = market(ME, RIVAL, **hidden).with_values({"seasons": 2, "market.demand_sequence": [47, 47]})
    game = play(scenario, [10], seasons=2)
    assert shown(game) == [{"season": 1, "order": 10, "sold": 10, "left over": 0, "profit": 90}]
    assert "47" not in view(game)
    send(game, "10")
    assert Review([game.player]).profits[0].tolist() == [53, 53]


def test_a_standing_order_is_one_decision():
    game = play(market(standing_orders=3), [65, 45], seasons=5)
    assert [row["order"] for row in shown(game)] == [65, 65, 65, 45, 45]
    assert measured(game, Review.bias)[0] == pytest.approx(-20)


@pytest.mark.parametrize(
    ("text", "message"),
    [(bad, "Type a number") for bad in ("", "ten", "-1", "nan", "inf", "4 5")]
    + [
        ("20.5", "whole number"),
        ("4,5", "whole number"),
        ("1,500", "Type 1500 or 1.5"),
        ("151", "from 0 to 150"),
    ],
)
def test_a_bad_order_costs_her_no_season(text, message):
    game = Game(example("laboratory"), 0, 4)
    with pytest.raises(nv.InputError, match=message):
        send(game, text)
    send(game, " 20 ")
    assert [row["order"] for row in shown(game)] == [20, 20]


def test_a_game_stops_for_good_when_a_rival_fails():
    game = play(market(ME, {"policy": lambda seen: 50 / (seen.season - 2) ** 2}), [50], seasons=3)
    for message in ("failed in season 2", "cannot go on"):
        with pytest.raises(nv.InputError, match=message):
            send(game, "50")


def test_a_market_without_a_game_says_why():
    with pytest.raises(nv.InputError, match="makes no offer"):
        Game(market(supplier={"policy": "stackelberg"}, cost=13), 0, 5)
    with pytest.raises(nv.InputError, match="second external retailer cannot be used in Play"):
        Game(market(ME, {"policy": "external"}), 0, 5)
    with pytest.raises(nv.InputError, match="take her seat in Play"):
        Exploration(market({"policy": "external"}))


@pytest.mark.parametrize(
    ("scenario", "optimum"),
    [
        (market(), 75),
        (market(ME, RIVAL, spillover=0, feedback="sales"), 75),
        (market(ME | {"cost": 9}, RIVAL, spillover=0), 25),
        (market(supplier={"wholesale_price": 4.5, "contract": "revenue_sharing", "revenue_share": 0.5}), 25),
        (market(supplier={"policy": "stackelberg"}), 37.5),
        (market(supplier={"policy": "stackelberg", "contract": "buyback", "choose": CHOICE}), 30),
    ],
    ids=["alone", "censored", "her own cost", "revenue sharing", "stackelberg", "chosen terms"],
)
def test_nvlab_fit_finds_her_bias_in_the_downloads(nvlab, scenario, optimum):
    mean = round(0.4 * 50 + 0.6 * optimum)
    game = play(scenario, [mean + step for step in (-4, 4, -2, 2, 0, 0, 3, -3)])
    Path("decisions.csv").write_text(csv_text(game.decisions()), "utf-8")
    Path("game.toml").write_text(toml_text(game.design().to_dict()), "utf-8")
    done = nvlab("fit", "decisions.csv", "--scenario", "game.toml", "--model", "overconfident", "--json")
    assert done.code == 0, done.err
    alpha = json.loads(done.out)["models"][0]["parameters"]["alpha"]["estimate"]
    pull = (optimum - mean) / (optimum - 50)
    assert (alpha, measured(game, Review.pull_to_centre)[0]) == pytest.approx((pull, pull), abs=0.005)


def test_equal_lines_are_drawn_wider_beneath_each_other():
    explored = Exploration(market(ME, ME))
    explored.step(3)
    lines = sorted(
        (s for s in orders_chart(explored)["series"] if s["type"] == "line"), key=lambda s: s.get("z", 2)
    )
    widths = [line["lineStyle"]["width"] for line in lines]
    assert len(widths) == 5
    assert np.diff(widths).max() <= -2


def test_theory_shows_beside_the_markers_of_a_line_that_lies_on_it():
    explored = Exploration(market(ME))
    explored.step(50)
    series = {one["name"]: one for one in orders_chart(explored)["series"]}
    assert series["rational"]["showSymbol"]
    assert series["theory"]["lineStyle"]["width"] >= series["rational"]["symbolSize"] + 4


def test_a_player_sees_this_seasons_signal_and_her_optimum_follows_it():
    game = play(market(rules=[{"kind": "seasonality", "factors": [1, 1.25, 0.875]}]), [60], seasons=2)
    assert "seasonal factor 1.25" in view(game)
    assert "0.875" not in view(game)
    send(game, "60")
    assert optimum_of(game) == pytest.approx([75, 1.25 * 75], abs=0.1)


@pytest.mark.parametrize(
    ("order", "asks"), [("99999999", True), ("95", True), ("1200", True), ("880", False), ("1040,5", False)]
)
def test_an_order_far_from_demand_is_confirmed_and_one_sent_twice_counts_once(order, asks):
    page = SoloPage(Game(market(demand=UNIFORM | {"low": 900, "high": 1000}), 0, 3))
    request = {"action": "decide", "season": 1, "text": order}
    assert ("confirm" in page.act(request)) == asks
    assert len(shown(page.game)) == (0 if asks else 1)
    for _ in range(2):
        page.act(request | {"confirmed": True})
    assert [row["order"] for row in shown(page.game)] == [float(order.replace(",", "."))]


def test_a_change_is_marked_and_a_player_learns_of_it_only_when_it_comes():
    scenario = market().with_values(
        {"changes": [{"season": 3, "market.cost": 9}, {"season": 40, "market.cost": 1}]}
    )
    marks = orders_chart(Exploration(scenario))["series"][-1]["markLine"]["data"]
    assert marks == [{"xAxis": 2.5}, {"xAxis": 39.5}]
    game = play(scenario, [60], seasons=4)
    assert "markLine" not in view(game)
    send(game, "60")
    assert "unit cost 9" in view(game)
    send(game, "60")
    send(game, "60")
    assert [row["unit cost"] for row in shown(game)] == [3, 3, 9, 9]
    assert optimum_of(game) == pytest.approx([75, 75, 25, 25])


def test_explore_says_why_a_guide_is_missing():
    run = Exploration(market(rules=[{"kind": "seasonality", "factors": [1, 2]}]).with_values({"seasons": 2}))
    assert np.isnan(run.nash_orders).all()
    assert np.isnan(run.expected_profits).all()
    assert "theory gives only averages over the run" in run.withheld[0]
    stocked = Exploration(
        market(rules=[{"kind": "inventory", "holding_cost": 1}]).with_values({"seasons": 2})
    )
    assert np.isnan(stocked.expected_orders).all()
    assert stocked.withheld[-1].startswith("Theory's orders in Explore are withheld")
    assert Exploration(market()).withheld == []


def test_explore_goes_on_where_a_rule_fails_on_theorys_orders():
    class Brittle(nv.Rule):
        def after_orders(self, season):
            if season.size > 1:
                raise ValueError("one market at a time")

    run = Exploration(market(rules=[Brittle()]))
    run.step()
    assert run.orders.tolist() == [[pytest.approx(75)]]
    assert "one market at a time" in run.withheld[0]


def test_play_refuses_more_seasons_than_a_page_can_draw():
    with pytest.raises(nv.InputError, match="seasons above 2,000 cannot be used in the dashboard"):
        Game(market(), 0, 2001)


def test_a_debrief_does_not_solve_many_games_under_rules():
    rising = [{"season": season, "market.cost": season} for season in range(2, 8)]
    scenario = market(rules=[{"kind": "capacity", "units": 500}]).with_values({"changes": rising})
    review = Review([play(scenario, [50] * 7, seasons=7).player])
    assert not review.nash
    assert "because of many different games under rules" in review.reasons[-1]
