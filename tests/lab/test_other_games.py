"""Data from games with a yield or with unlike seats, and counterfactuals that move demand's range."""

import numpy as np
import pandas as pd
import pytest
from builders import fixed, game

import newsvendor_lab as nv
from newsvendor_lab.lab.data.experiment import read_experiment
from newsvendor_lab.lab.fitting.sample import build_sample

DEMAND = {"distribution": "uniform", "low": 0, "high": 100}
MARKET = {"price": 12, "cost": 3, "demand": DEMAND}
NOISY = {"policy": "rational", "noise": {"kind": "gaussian", "sd": 2}}


def decisions(scenario):
    """A run's panel, with each retailer of a replication as a subject."""
    rows = nv.run(scenario, keep="panel").panel
    subject = rows["replication"].astype(str) + ":" + rows["retailer"].astype(str)
    named = rows.assign(subject=subject, round=rows["season"], group=rows["replication"])
    return named[["subject", "round", "group", "order", "demand"]]


@pytest.fixture(scope="module")
def fitted():
    chain = game(NOISY, supplier={"wholesale_price": 4}, replications=12, **MARKET)
    return nv.fit(decisions(chain).drop(columns="group"), chain, "rational").best


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({}, 200 / 3),  # the quantile at (12 - 4) / 12
        ({"supplier.yield_rate": 0.5}, 400 / 3),
        ({"retailers.0.demand": DEMAND | {"high": 300}}, 200),
        ({"changes": [{"season": 2, "market.demand": DEMAND | {"high": 300}}], "burn_in": 1}, 200),
    ],
)
def test_a_counterfactual_is_not_held_to_the_old_range_of_orders(fitted, changes, order):
    figures = fitted.counterfactual(changes, replications=200).figures
    assert figures.loc[("retailer 1", "order"), "mean"] == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("supplier", [None, {"wholesale_price": 4, "yield_rate": 0.8}])
def test_a_counterfactual_at_other_prices_keeps_the_fitted_range_of_orders(supplier):
    shop = game(NOISY, supplier=supplier, replications=3, seasons=5, **MARKET)
    best = nv.fit(decisions(shop).drop(columns="group"), shop, "rational:sd=1000").best
    order = best.counterfactual({"market.price": 20}, replications=200).figures.loc[("retailer 1", "order")]
    assert order["mean"] < 125  # without bounds it would be over 400


def test_seats_that_differ_only_in_their_share_of_demand_are_told_apart():
    rivals = game(NOISY | {"name": "big"}, NOISY | {"name": "small"}, replications=12, **MARKET)
    rivals["market"] |= {"allocation": "random_split", "split": 0.8, "spillover": 0}
    data = decisions(rivals)
    optima = nv.describe(data, rivals).treatments.set_index("treatment")["optimum"]
    assert optima.to_dict() == pytest.approx({"big": 0.8 * 75, "small": 0.2 * 75})
    assert nv.fit(data, rivals, "rational").best.parameters["sd"].estimate == pytest.approx(2, abs=0.2)
    with pytest.raises(nv.InputError, match="do not say which of them these subjects were"):
        nv.describe(data.assign(subject=pd.factorize(data["subject"])[0]), rivals)


def test_seats_on_a_ring_are_of_one_kind():
    ring = np.roll(np.eye(4), 1, axis=1) / 2
    rivals = game(NOISY | {"count": 4}, replications=3, spillover=ring.tolist(), **MARKET)
    assert list(nv.describe(decisions(rivals), rivals).treatments["treatment"]) == ["all"]


def test_a_price_in_the_data_that_is_not_her_seats_gets_a_note():
    rivals = game(NOISY | {"name": "a"}, NOISY | {"name": "b", "cost": 6}, replications=3, **MARKET)
    notes = nv.describe(decisions(rivals).assign(cost=6), rivals).notes
    expected = "Treatment 'a': The cost is the scenario's for this retailer, 3, and not the data's, 6."
    assert [note for note in notes if "for this retailer" in note] == [expected]


def test_each_rivals_profit_is_at_her_own_prices():
    seats = [fixed(40, name=name, cost=cost) for name, cost in zip("zyx", (1, 3, 5), strict=True)]
    rivals = game(*seats, replications=2, seasons=3, demand_sequence=[90, 90, 90], **MARKET)
    experiment = read_experiment(decisions(rivals), rivals)
    panels = build_sample(experiment.data, experiment.treatments, True).panels
    profits = {panel.treatment.name: panel.rivals[1, :, 0, 0].tolist() for panel in panels}
    assert profits == {"z": [360, 280], "y": [440, 280], "x": [440, 360]}  # 40 (12 - cost)


def test_a_subject_who_sees_only_sales_chases_what_arrived():
    rng, rows = np.random.default_rng(0), []
    for subject in range(3):
        order = 100.0
        for season, demand in enumerate(rng.uniform(0, 100, 30), 1):
            rows.append((subject, season, order, demand))
            order = 60 + min(order / 2, demand)
    data = pd.DataFrame(rows, columns=["subject", "round", "order", "demand"])
    chain = game("rational", supplier={"wholesale_price": 4, "yield_rate": 0.5}, feedback="sales", **MARKET)
    assert nv.describe(data, chain).subjects["chasing"].tolist() == pytest.approx([1, 1, 1])

    chain["supplier"]["yield_rate"] = {"distribution": "uniform", "low": 0.4, "high": 0.6}
    described = nv.describe(data, chain)
    assert described.subjects["chasing"].isna().all()
    assert any("chasing in laboratory data are withheld" in note for note in described.notes)


def test_a_published_mean_of_a_game_with_carried_stock_is_refused():
    stocked = {"market": MARKET | {"rules": [{"kind": "inventory", "holding_cost": 1}]}}
    means = [nv.PublishedMean(study, stocked, 60, 10, 20) for study in "ab"]
    with pytest.raises(nv.InputError, match="cannot be used in a fit to a published mean"):
        nv.fit(means)
