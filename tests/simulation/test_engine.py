"""The engine: randomness, the panel, standard errors, Mesa, and users' own parts."""

import mesa
import numpy as np
import pandas as pd
import pytest
from builders import NASH, chaser, fixed, game, overconfident
from scipy.optimize import brentq

import newsvendor_lab as nv


def panel(scenario):
    return nv.run(scenario, keep="panel").panel


def test_a_seed_repeats_a_run_whatever_the_global_state():
    scenario = game(chaser(noise={"kind": "gaussian", "sd": 3}), "rational")
    first = panel(scenario)
    np.random.seed(5)  # noqa: NPY002
    pd.testing.assert_frame_equal(first, panel(scenario), check_exact=True)
    assert not first.equals(panel(scenario | {"seed": 2}))


def test_a_run_without_a_seed_records_the_one_it_drew():
    scenario = game(chaser(), seed=None)
    first = nv.run(scenario)
    assert nv.run(scenario | {"seed": first.seed}).to_dict() == first.to_dict()
    assert nv.run(scenario).seed != first.seed


def test_replications_retailers_and_blocks_have_their_own_demand():
    rows = panel(game("rational", "rational", seasons=2, replications=20_000))
    assert rows["own_demand"].is_unique


def test_swapping_a_policy_leaves_demand_and_yield_unchanged():
    supplier = {"wholesale_price": 2, "yield_rate": {"distribution": "beta", "a": 8, "b": 2}}
    noisy = chaser({"distribution": "beta", "a": 2, "b": 2}, noise={"kind": "gaussian", "sd": 1})
    one, other = (panel(game(first, fixed(60), supplier=supplier)) for first in ("rational", noisy))
    assert one["own_demand"].equals(other["own_demand"])
    assert one["stock"][1::2].equals(other["stock"][1::2])
    assert not one["order"].equals(other["order"])


def test_the_panel_follows_the_rules_row_by_row():
    rows = panel(
        game(chaser(0.4), fixed(40), spillover=0.5, salvage=0.25, shortage_penalty=2, replications=3)
    )
    for _, played in rows.groupby("replication"):
        order = 50.5
        for _, season in played.groupby("season"):
            she, he = season.itertuples()
            demand = she.own_demand + 0.5 * max(he.own_demand - 40, 0)
            profit = (
                3 * min(order, demand) + 0.25 * max(order - demand, 0) - 2 * max(demand - order, 0) - order
            )
            assert (she.order, she.demand, she.profit) == pytest.approx((order, demand, profit))
            order += 0.4 * (demand - order)


def test_figures_are_means_and_errors_across_replications_after_the_burn_in():
    scenario = game(chaser(0.05), chaser(0.9), seasons=6, burn_in=2, replications=9000)  # two blocks
    results = nv.run(scenario, keep="panel")
    late = results.panel.query("season > 2")
    means = late[late["retailer"] == "chasing 1"].groupby("replication")[["profit", "sales", "demand"]].mean()
    hers = results.to_dict()["retailers"][0]
    assert hers["profit"] == pytest.approx(
        {"mean": means["profit"].mean(), "se": means["profit"].sem(), "theory": None}
    )
    rate = means["sales"].mean() / means["demand"].mean()
    linearised = (means["sales"] - rate * means["demand"]) / means["demand"].mean()
    assert (hers["fill_rate"]["mean"], hers["fill_rate"]["se"]) == pytest.approx((rate, linearised.sem()))
    totals = late.groupby("replication")["profit"].sum() / 4
    assert results.to_dict()["total_profit"]["se"] == pytest.approx(totals.sem())
    by_season = results.panel.groupby(["season", "retailer"], observed=True)["order"].mean()
    assert results.seasons["order"].to_numpy() == pytest.approx(by_season.to_numpy())
    assert nv.run(scenario).to_dict() == results.to_dict()


def test_one_replication_has_no_standard_error():
    assert nv.run(game("rational", replications=1)).to_dict()["retailers"][0]["profit"]["se"] is None


def test_a_panel_that_would_not_fit_is_refused():
    with pytest.raises(nv.InputError, match="rows in memory"):
        nv.run(game("rational", seasons=1000, replications=10**6), keep="panel")


def test_one_replication_is_an_ordinary_mesa_model():
    scenario = game(chaser(), "rational", supplier={"wholesale_price": 2}, replications=1)
    model = nv.NewsvendorModel(scenario)
    while model.running:
        model.step()
    assert isinstance(model, mesa.Model)
    assert [isinstance(agent, mesa.Agent) for agent in model.agents] == [True] * 3
    collected = model.datacollector.get_agent_vars_dataframe().query("name != 'supplier'")
    assert collected["profit"].tolist() == panel(scenario)["profit"].tolist()
    total = model.datacollector.get_model_vars_dataframe()["total_profit"].mean()
    assert total == pytest.approx(nv.run(scenario).to_dict()["total_profit"]["mean"])


def test_a_plain_function_plays_as_its_array_twin_does():
    def chase(seen):
        if seen.is_first_season:
            return seen.mean_demand
        return seen.last_order + 0.3 * (seen.last_demand - seen.last_order)

    mine, built_in = (panel(game(first, "rational", replications=5)) for first in (chase, chaser(0.3)))
    assert mine["order"].tolist() == pytest.approx(built_in["order"].tolist())


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (float("nan"), "NaN"),
        (-1.0, "a negative order"),
        (np.inf, "an infinite order"),
        (None, "None"),
        ([1, 2], "an array of shape"),
    ],
)
def test_a_bad_order_names_the_policy_and_the_season(answer, words):
    class Broken(nv.Policy, name="broken"):
        def order(self, seen):
            return answer if seen.season == 3 else 50

    with pytest.raises(nv.InputError, match=f"policy 'broken' of retailer 'Ann' returned {words}.*season 3"):
        nv.run(game({"policy": "broken", "name": "Ann"}))


def test_a_policy_cannot_change_the_records():
    class Vandal(nv.Policy):
        def order(self, seen):
            if not seen.is_first_season:
                seen.last_profit[:] = 1e6
            return 50

    with pytest.raises(nv.InputError, match=r"season 2.*read-only"):
        nv.run(game(Vandal))


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(nv.InputError, match="already a built-in policy"):

        class Mine(nv.Policy, name="Rational"):
            def order(self, seen):
                return 1


@pytest.mark.parametrize("name", ["llm", "regression", "rival_modelling"])
def test_a_name_that_was_free_in_the_first_release_can_be_taken(name):
    nv.as_policy(lambda seen: 7, name)
    assert nv.run(game(name, replications=2)).figures["retailers"][0]["order"]["mean"] == 7


def test_a_users_belief_is_solved_and_simulated():
    class Squared(nv.Belief, name="squared"):
        def distort(self, demand, mean, own):
            return demand**2 / mean

    scenario = game({"policy": "optimizer", "belief": "squared"})
    hers = nv.run(scenario).to_dict()["retailers"][0]
    assert hers["order"]["mean"] == hers["order"]["theory"] == pytest.approx(67**2 / 50.5)


def test_a_users_preference_is_solved_and_simulated():
    class Waste(nv.Preference, name="waste"):
        weight: float

        def utility(self, outcome):
            return outcome.profit - self.weight * outcome.leftover**2

    best = brentq(lambda q: 2 - 3 * (q - 1) / 99 - 0.02 * (q - 1) ** 2 / 99, 1, 100)
    results = nv.run(game({"policy": "optimizer", "preference": {"kind": "waste", "weight": 0.02}}))
    assert results.to_dict()["retailers"][0]["order"]["mean"] == pytest.approx(best, rel=1e-7)


def test_notebook_tables_keep_names_as_text():
    scenario = game(overconfident(0, name="<b>x</b>"), "rational")
    for shown in (nv.solve(scenario)._repr_html_(), nv.run(scenario)._repr_html_()):
        assert "&lt;b&gt;x" in shown
        assert "<b>" not in shown
        assert f"{NASH:.4f}"[:-1] in shown


def test_a_mistake_in_a_belief_or_preference_is_named():
    class Typo(nv.Preference):
        def utility(self, outcome):
            return outcome.proft

    class Slip(nv.Belief):
        def distort(self, demand, mean, own):
            return demand * self.factor

    for part, message in (({"preference": Typo()}, "Typo.*proft"), ({"belief": Slip()}, "Slip.*factor")):
        with pytest.raises(nv.InputError, match=message):
            nv.solve(game({"policy": "optimizer"} | part))
