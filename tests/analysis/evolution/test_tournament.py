import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import NASH, chaser, fixed, game, overconfident

import newsvendor_lab as nv
from newsvendor_lab.analysis.evolution.entrants import with_built_in_policies

ADOPTION = game(overconfident(0.56), "automated")


def profit(own, rival):
    """Expected profit at price 3 and cost 1, by the midpoint rule over both demands."""
    demand = 1 + 99 * (np.arange(600) + 0.5) / 600
    return 3 * np.minimum(own, demand[:, None] + np.maximum(demand - rival, 0)).mean() - own


def profits(*orders):
    return np.array([[profit(own, rival) for rival in orders] for own in orders])


@pytest.fixture(scope="module")
def adoption():
    return nv.tournament(ADOPTION)


def test_adopting_automation_is_a_prisoners_dilemma(adoption):
    assert adoption.theory.to_numpy() == pytest.approx(profits(0.56 * 50.5 + 0.44 * NASH, NASH), rel=1e-5)
    cells = adoption.to_frame()
    assert (abs(cells["mean"] - cells["theory"]) < 4 * cells["se"]).all()
    assert adoption.game_type == "prisoner's dilemma"
    assert [(one["first"], one["second"]) for one in adoption.equilibria] == [({"automated": 1},) * 2]


def test_a_cell_is_a_run_in_both_seats(adoption):
    first = nv.run(ADOPTION, "replications").replications["profit"].to_numpy()
    second = nv.run(game("automated", overconfident(0.56)), "replications").replications["profit"].to_numpy()
    both = (first[0::2] + second[1::2]) / 2
    cell = adoption.to_frame().iloc[1]
    assert (cell["mean"], cell["se"]) == pytest.approx((both.mean(), pd.Series(both).sem()))


def test_intervals_hold_when_batches_are_uneven():
    cell = nv.tournament(game(fixed(100), fixed(101), seasons=1, replications=300)).to_frame().iloc[0]
    # She sells all her demand, and the two seats are independent.
    assert cell["se"] == pytest.approx(3 * 99 / np.sqrt(12 * 2 * 300), rel=0.15)


def test_a_cost_turns_the_dilemma_into_hawk_dove_and_then_ends_adoption(adoption):
    (a, b), (c, d) = adoption.theory.to_numpy()
    costly = nv.tournament(ADOPTION, system_cost=3)
    assert (adoption.payoffs - costly.payoffs).to_numpy() == pytest.approx(np.array([[0, 0], [3, 3]]))
    assert costly.game_type == "hawk-dove"
    assert costly.equilibria[-1]["first"]["automated"] == pytest.approx((c - 3 - a) / (c - a + b - d))
    assert nv.tournament(ADOPTION, system_cost=4).games["dominant"][0] == "overconfident"


def test_who_pays_for_a_system():
    scenario = game(fixed(50), fixed(60, automate_at=16), chaser(), burn_in=10, replications=2)
    assert nv.tournament(scenario, system_cost=2).charges.tolist() == [0, 1, 0]
    assert nv.tournament(scenario, system_cost=2, systems=["chasing"]).charges.tolist() == [0, 0, 2]


def test_winning_is_not_earning():
    orders = (60, 72, 80)
    played = nv.tournament(game(*(fixed(order, name=str(order)) for order in orders), replications=2))
    expected, ranking = profits(*orders), played.ranking.set_index("name").sort_index()
    assert ranking["theory"].tolist() == pytest.approx(expected.mean(axis=1), rel=1e-5)
    assert ranking["wins"].tolist() == (expected > expected.T).sum(axis=1).tolist()
    assert (ranking["rank_by_profit"].idxmin(), ranking["rank_by_wins"].idxmin()) == ("72", "80")


def test_alike_entrants_tie_exactly_and_a_close_call_is_unclear():
    played = nv.tournament(game(chaser(name="a"), chaser(name="b"), replications=20))
    assert played.theory.isna().all(axis=None)
    assert np.ptp(played.payoffs.to_numpy()) == 0
    assert (played.game_type, played.ranking["draws"].tolist()) == ("neutral", [1, 1])
    assert nv.tournament(game(chaser(0.2), chaser(0.2001), seasons=3, replications=3)).game_type == "unclear"


def test_unlike_seats_are_averaged_and_a_supplier_takes_part():
    supplier = {"wholesale_price": 1, "policy": "fixed"}
    scenario = game(fixed(40), fixed(80), spillover=[[0, 1], [0, 0]], cost=0.5, supplier=supplier)
    expected = (profit(80, 40) + profit(80, 100)) / 2
    assert nv.tournament(scenario).theory.iloc[1, 0] == pytest.approx(expected, rel=1e-5)


def test_a_pairing_that_fails_is_recorded_and_the_rest_go_on():
    class Touchy(nv.Policy, name="touchy"):
        def order(self, seen):
            if not seen.is_first_season and (seen.last_rival_orders == 90).all():
                raise nv.NoEquilibriumError("no equilibrium against 90")
            return 70

    scenario = game("touchy", fixed(90, name="big"), fixed(50, name="small"), replications=5)
    played = nv.tournament(scenario)
    assert played.failures == {("touchy", "big"): "no equilibrium against 90"}
    assert played.payoffs.isna().sum(axis=None) == 2
    assert played.ranking["mean"].notna().sum() == 2
    assert json.dumps(played.to_dict(), allow_nan=False)
    assert "no equilibrium against 90" in repr(played)
    with pytest.raises(nv.NoEquilibriumError, match="touchy against big"):
        nv.evolve(scenario)


def test_all_adds_the_policies_that_can_play():
    entrants, notes = with_built_in_policies(nv.load(game(chaser(), feedback="sales", rivals_visible=False)))
    assert {"chasing", "overconfident", "kaplan_meier", "fixed"} <= set(entrants.names)
    assert not {"external", "llm", "ewa", "imitation", "sophisticated"} & set(entrants.names)
    assert any(note.startswith("ewa is left out") for note in notes)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (game(chaser(count=2)), {}, "only one entrant"),
        (game(*map(fixed, range(65))), {}, "limit is 64"),
        (game(*map(fixed, range(20)), seasons=1000, replications=10**6), {}, "agent-seasons"),
        (game("rational", "external"), {}, "rational against external cannot be played"),
        (game("rational", chaser(), cohort=2, rematch="across_seats"), {}, "across_seats"),
        (ADOPTION | {"changes": [{"season": 5, "retailers.0.alpha": 0}]}, {}, "change seats"),
        (ADOPTION, {"system_cost": -1}, "cost"),
        (ADOPTION, {"system_cost": 1, "systems": ["automted"]}, "Did you mean 'automated'"),
        (game("rational", chaser()), {"system_cost": 1}, "no entrant is automated"),
    ],
)
def test_bad_input_is_refused_before_any_work(scenario, options, message, tmp_path):
    with pytest.raises(nv.InputError, match=message):
        nv.tournament(scenario, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_command_resumes_with_the_seed_that_it_drew(nvlab):
    nv.load(ADOPTION).with_values({"seed": None}).save("adoption.toml")
    first = json.loads(nvlab("tournament", "adoption.toml", "--json", "--out", "out").out)
    Path("out/pairings/points/000002.json").unlink()
    again = nvlab("tournament", "adoption.toml", "--out", "out")
    assert "1 computed, 3 already done" in again.out
    assert "prisoner's dilemma" in again.out
    assert json.loads(Path("out/tournament.json").read_text()) == {"format": 1} | first
    assert Path("out/figures/payoffs.pdf").exists()
    other = nvlab("tournament", "adoption.toml", "--out", "out", "--replications", 7)
    assert (other.code, "different experiment" in other.err) == (2, True)


@pytest.mark.slow
def test_workers_and_a_cluster_change_nothing(adoption):
    assert nv.tournament(ADOPTION, workers=2).to_dict() == adoption.to_dict()
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert nv.tournament(ADOPTION, client=client).to_dict() == adoption.to_dict()


@pytest.mark.slow
def test_theorys_own_error_decides_nothing():
    """Among unbiased rivals both order as Nash does. Correlated demand is sampled, so the figures differ."""
    played = nv.tournament(game("automated", "sophisticated", correlation=-0.4, replications=2))
    assert played.game_type == "neutral"
    assert played.ranking[["wins", "rank_by_profit"]].to_numpy().tolist() == [[0, 1], [0, 1]]
    assert any("within their error tie" in note for note in played.notes)


def test_one_replication_proves_no_win():
    assert nv.tournament(game(chaser(), fixed(70), replications=1)).ranking["wins"].tolist() == [0, 0]
