"""A figure that the table withholds is blank, and the user is told why."""

import numpy as np
import pytest
from builders import chaser, fixed, game

import newsvendor_lab as nv

MARKET = {"price": 10, "cost": 2.5, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
NOISE = {"kind": "gaussian", "sd": 2}
BUYBACK = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
MIXED = {"cohort": 2, "rematch": "across_seats"}
TRANSSHIPMENT = [{"kind": "transshipment", "price": 5}]


def small(*retailers, **keys):
    return game(*retailers, **{"seasons": 6, "replications": 20} | MARKET | keys)


def test_simulated_design_gives_no_efficiency_on_a_demand_sequence():
    chain = small({"policy": "rational", "noise": NOISE}, supplier=BUYBACK, demand_sequence=[90] * 6)
    found = nv.design.coordinating_terms(chain)
    assert found.value == pytest.approx(6, abs=0.05)  # (10 - 7) / (10 - b) = 0.75
    assert found.efficiency is None
    assert "%" not in found.note
    assert any("are withheld, because of market.demand_sequence" in note for note in found.notes)


def test_the_pull_to_centre_fractile_is_that_of_the_market_after_a_change():
    rivals = small("rational", "rational") | {"changes": [{"season": 2, "market.spillover": 0}]}
    assert nv.thresholds.pull_to_centre_fractile(rivals) == pytest.approx(0.5)


def test_the_pull_to_centre_fractile_is_refused_for_retailers_who_foresee_a_rule():
    assert nv.thresholds.pull_to_centre_fractile(small("rational", "rational", rules=TRANSSHIPMENT)) == (
        pytest.approx(3 / 8)
    )
    with pytest.raises(nv.InputError, match="foresees_rules cannot be used in the pull-to-centre"):
        nv.thresholds.pull_to_centre_fractile(
            small("rational", "rational", rules=TRANSSHIPMENT, foresees_rules=True)
        )


def test_a_plot_of_prices_has_no_benchmark_where_theory_is_withheld():
    results = nv.run(small("rational", supplier={"wholesale_price": 5}, demand_sequence=[500] * 6))
    assert nv.plots.plot_price(results).get_legend_handles_labels()[1] == ["mean"]


def test_a_solution_says_that_a_run_would_differ_and_does_not_call_its_figures_withheld():
    solved = nv.solve(small(fixed(90), fixed(20), **MIXED))
    assert np.isfinite(solved.profits).all()
    assert any(note.startswith("A run does not give these sales and profits") for note in solved.notes)
    assert not any("withheld" in note for note in solved.notes)


def test_a_solution_says_that_it_forgets_a_rules_memory_at_a_change():
    rivals = small(fixed(40), fixed(60), rules=[{"kind": "loyalty", "defection": 0.1}])
    notes = nv.solve(rivals | {"changes": [{"season": 4, "market.cost": 3}]}).notes
    assert any("does not carry that memory" in note for note in notes)


def test_profits_without_the_rules_are_withheld_for_a_reason_that_holds_without_them():
    results = nv.run(small(fixed(90), fixed(20), rules=TRANSSHIPMENT, **MIXED))
    assert results.figures["without_rules"] == {"orders": [90, 20], "profits": [None, None]}


@pytest.mark.parametrize(
    ("scenario", "note"),
    [
        (small(chaser(), rules=[{"kind": "autocorrelation", "rho": 0.5}]), "single seasons against theory"),
        (small(chaser(), demand_sequence=[20, 80] * 3), "The losses of Nash play are withheld"),
        (small(chaser(), chaser(noise=NOISE)), "phase portraits are withheld, because of paths"),
        (small(chaser()) | {"changes": [{"season": 4, "market.cost": 8}]}, "centre for chasing are withheld"),
        (small(chaser()) | {"changes": [{"season": 4, "market.cost": 3}]}, "The rest points beside a run"),
        (small(chaser(automate_at=1, adherence=0.5)), "Rest points for chasing are withheld, because of"),
    ],
)
def test_a_runs_page_says_what_it_leaves_out(scenario, note):
    blocks = nv.run(scenario).report().whole().blocks
    assert any(note in getattr(block, "text", "") for block in blocks)


def test_a_noisy_price_withholds_pull_to_centre_and_the_regime():
    results = nv.run(small("rational", supplier={"wholesale_price": 5, "noise": NOISE | {"sd": 0.2}}))
    assert any(note.startswith("The supplier's regimes are withheld") for note in results.notes)
    with pytest.warns(UserWarning, match="pull to the centre are withheld, because of supplier"):
        assert np.isnan(nv.measure(results).set_index("measure").loc["pull_to_centre", "mean"])


def test_a_supplier_who_makes_no_offer_is_refused_in_the_tables_wording():
    chain = small(fixed(0), supplier={"policy": "stackelberg"})
    with pytest.raises(nv.InputError, match="who makes no offer cannot be used in best responses"):
        nv.expected_outcome(chain, [10])


def test_the_expected_profit_of_a_learners_orders_is_at_her_own_cost():
    profits = nv.checks.expected_profit(small(chaser(cost=7.5)), np.array([25, 50]))
    assert profits == pytest.approx([31.25, 0], abs=0.01)  # 2.5 q - q² / 20


@pytest.mark.parametrize(
    ("keys", "profit"),
    [
        ({"supplier": {"wholesale_price": 5, "noise": NOISE | {"sd": 0.2}}}, 93.75),
        ({"supplier": {"policy": "stackelberg"}}, 0),  # he asks 6.25 of her, whatever is valued
        ({"order_bounds": [0, 60]}, 270),
    ],
)
def test_the_expected_profit_of_an_order_is_on_the_scenarios_terms(keys, profit):
    found = nv.checks.expected_profit(small("rational", **keys), np.array([75]))  # (10 - w) q - q² / 20
    assert found == pytest.approx([profit], abs=0.01)


def test_a_play_has_a_place_for_each_market_of_a_cohort():
    orders = nv.checks.play(small(fixed(90), fixed(20), cohort=2), seasons=5, replications=3)["order"]
    assert orders.shape == (2, 6, 5)
    assert (orders[0] == 90).all()
    assert (orders[1] == 20).all()


def test_the_first_best_beside_a_run_is_said_to_ignore_visible_features():
    weather = {"distribution": "uniform", "low": 0, "high": 1, "effect": 30}
    shop = small("rational", rules=[{"kind": "features", "features": {"sun": weather}}])
    assert any("even than the first best" in note for note in nv.run(shop).notes)
