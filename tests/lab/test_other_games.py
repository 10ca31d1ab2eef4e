"""Data from games beyond the lone newsvendor: yields, contracts, unlike seats, varying prices and more."""

import numpy as np
import pandas as pd
import pytest
from builders import chaser, fixed, game

import newsvendor_lab as nv
from newsvendor_lab.lab.data.experiment import read_experiment
from newsvendor_lab.lab.data.treatments import seat_kinds
from newsvendor_lab.lab.fitting.sample import sample_of
from newsvendor_lab.lab.fitting.studies.evidence import from_decisions
from newsvendor_lab.lab.fitting.studies.habits import habits_of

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
    panels = sample_of(experiment, ["reactive"]).panels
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


@pytest.mark.parametrize(
    ("terms", "optimum"),
    [
        ({"contract": "buyback", "buyback_price": 2}, 100 * 7 / 10),
        ({"contract": "revenue_sharing", "revenue_share": 0.25}, 100 * 4 / 9),
        ({"contract": "two_part_tariff", "fee": 50}, 100 * 7 / 12),
        ({"yield_rate": 0.5}, 200 * 7 / 12),
    ],
)
def test_the_optimum_and_efficiency_follow_the_contract(terms, optimum):
    chain = game("rational", supplier={"wholesale_price": 5} | terms, **MARKET)
    data = pd.DataFrame({"subject": ["a", "b"], "round": 1, "order": [optimum / 2, 0], "demand": 30})
    described = nv.describe(data, chain)
    assert described.treatments["optimum"][0] == pytest.approx(optimum, rel=1e-5)
    # Before a fee, profit is a parabola through 0, so half the optimum earns three quarters of the best.
    best, fee = 7 * optimum / 2, terms.get("fee", 0)
    assert described.subjects["efficiency"].tolist() == pytest.approx([(0.75 * best - fee) / (best - fee), 0])


def test_a_price_that_varies_needs_a_cost_column():
    noisy = {"wholesale_price": 5, "noise": {"kind": "gaussian", "sd": 1}}
    chain = game(NOISY, supplier=noisy, replications=2, seasons=3, **MARKET)
    with pytest.raises(nv.InputError, match="cannot be used in data without a cost column"):
        nv.fit(decisions(chain).drop(columns="group"), chain, "rational")


def test_under_a_varying_price_a_rate_is_recovered_and_no_mean_order_is_predicted():
    two_prices = {"wholesale_price": 5, "noise": {"kind": "rounding", "step": 3, "probability": 0.5}}
    chain = game(chaser(0.3, noise=NOISY["noise"]), supplier=two_prices, replications=10, **MARKET)
    rows = nv.run(chain, keep="panel").panel
    data = nv.read_lab_data(rows, {"cost": "wholesale_price"})
    fitted = nv.fit(data, chain, "chasing:rate=by cost")
    assert fitted.sample.decisions == 200
    rates = [fitted.best.parameters[f"rate[{cost}]"].estimate for cost in (5, 6)]
    assert rates == pytest.approx([0.3, 0.3], abs=0.02)
    scored = fitted.score(data, chain)
    assert scored.treatments is None
    assert "would meet one price throughout" in scored.notes[-1]
    with pytest.raises(nv.InputError, match="varies by round cannot be used with a fit across studies"):
        nv.fit([data, data], chain)


def test_a_strategic_supplier_prices_for_each_treatment():
    chain = game("rational", supplier={"policy": "stackelberg"}, **MARKET)
    data = pd.DataFrame({"subject": ["a", "b"], "round": 1, "order": 30, "demand": 30, "price": [12, 21]})
    costs = nv.describe(data, chain).treatments["cost"]
    assert costs.tolist() == pytest.approx([7.5, 12], rel=1e-4)  # (price + cost) / 2


def test_rivals_at_other_costs_are_not_taken_for_alike():
    data = pd.DataFrame({"subject": ["a", "b"], "round": 1, "order": 50, "demand": 30, "cost": [3, 9]})
    with pytest.raises(nv.InputError, match="rivals in one group differ in their cost"):
        nv.describe(data.assign(group=1), game("rational", "rational", **MARKET))


def test_subjects_who_share_rivals_in_another_seat_are_not_independent():
    rivals = game("rational", fixed(1, name="b", cost=6), **MARKET)
    rivals["retailers"][0]["name"] = "a"
    met = [("1:a", 1, 1), ("1:b", 1, 1), ("2:a", 1, 2), ("2:b", 1, 2)]
    met += [("1:a", 2, 1), ("2:b", 2, 1), ("2:a", 2, 2), ("1:b", 2, 2)]
    data = pd.DataFrame(met, columns=["subject", "round", "group"]).assign(order=range(50, 58), demand=30)
    assert nv.describe(data, rivals).treatments["groups"].tolist() == [1, 1]


def test_fitted_subjects_meet_fitted_rivals_who_keep_their_own_range():
    small = {"name": "small", "demand": DEMAND | {"high": 20}}
    seats = [fixed(60, noise=NOISY["noise"], **keys) for keys in (small, {"name": "big"})]
    rivals = game(*seats, replications=3, seasons=5, **MARKET)
    data = decisions(rivals).assign(order=lambda rows: np.where(rows["subject"].str.endswith("big"), 60, 15))
    best = nv.fit(data, rivals, "rational:sd=1").best
    orders = best.counterfactual({}, "small", replications=100).figures.xs("order", level="figure")["mean"]
    assert orders.tolist() == pytest.approx(nv.nash(rivals).orders.tolist(), abs=0.3)
    assert all(seat.noise for seat in best.scenario("small").seats)


def test_a_forecast_of_rivals_is_not_fitted_on_a_ring():
    ring = np.roll(np.eye(3), 1, axis=1)
    rivals = game(NOISY | {"count": 3}, replications=2, seasons=3, spillover=ring.tolist(), **MARKET)
    data = decisions(rivals)
    with pytest.raises(nv.InputError, match="the data do not say who sat where"):
        nv.fit(data, rivals, "sophisticated")
    assert any("who sat where" in note for note in nv.fit(data, rivals, "imitation:rate=1,sd=2").notes)


def test_a_declined_offer_is_not_taken_for_the_least_order():
    chain = game("rational", supplier={"wholesale_price": 5}, order_menu=[40, 60], **MARKET)
    data = pd.DataFrame({"subject": "a", "round": range(1, 6), "order": [40, 0, 60, 60, 40], "demand": 30})
    experiment = read_experiment(data, chain)
    (panel,) = sample_of(experiment).panels
    assert panel.order[:, 0].tolist() == [40, 0, 60, 60, 40]
    assert panel.scored[:, 0].tolist() == [True, False, True, True, True]


def test_a_counterfactual_does_not_rest_on_an_unknown_shared_sequence():
    shop = game(chaser(1), demand_sequence="shared", replications=3, seasons=3, **MARKET)
    best = nv.fit(decisions(shop).drop(columns="group"), shop, "chasing:rate=1,sd=0.1").best
    predicted = best.counterfactual({})
    assert predicted.figures.loc[("retailer 1", "order"), "mean"] == pytest.approx(50, abs=1)  # mean demand
    assert any("meet fresh ones" in note for note in predicted.notes)


def test_data_that_start_within_a_standing_order_get_notes():
    shop = game(NOISY, standing_orders=3, replications=2, seasons=9, **MARKET)
    data = decisions(shop).drop(columns="group")
    assert not [note for note in nv.describe(data, shop).notes if "standing_orders" in note]
    late = [note for note in nv.describe(data, shop, where="round>1").notes if "standing_orders" in note]
    assert late[0].startswith("The data start in round 2")
    assert late[1].startswith("4 orders changed in a round")


def test_a_published_mean_may_have_changes_and_then_has_no_one_optimum():
    changes = [{"season": 2, "retailers.0.rate": 0.5, "market.cost": 9}]
    changing = game(chaser(), **MARKET) | {"changes": changes}
    fitted = nv.fit(
        [nv.PublishedMean("a", changing, 52, 10, 2), nv.PublishedMean("b", {"market": MARKET}, 60, 10, 2)]
    )
    assert fitted.held_out["optimum"].tolist() == pytest.approx([np.nan, 75], nan_ok=True)
    assert any("optima beside published means are withheld" in note for note in fitted.notes)


def test_habits_are_not_estimated_across_demands_of_different_size():
    small = NOISY | {"name": "small", "demand": DEMAND | {"high": 20}}
    rivals = game(small, NOISY | {"name": "big"}, replications=6, seasons=2, spillover=0, **MARKET)
    experiment = read_experiment(decisions(rivals), rivals)
    assert habits_of(from_decisions("", sample_of(experiment))) is None


def test_power_follows_changes_burn_in_and_automation_whichever_seat_the_subject_takes():
    noisy = {"noise": NOISY["noise"]}
    subject = fixed(40, name="she", automate_at=4, automate_to="automated", adherence=0.5, **noisy)
    others, keys = fixed(10, count=2), MARKET | {"spillover": 0, "demand_sequence": "shared"}
    first = game(subject, others, seasons=4, burn_in=1, **keys)
    second = game(others, subject, seasons=4, burn_in=1, **keys)
    second["changes"] = [{"season": 3, "retailers.1.order": 70}]
    found = nv.power(first, second, retailers=["she"], experiments=100, max_subjects=4)
    means = [(40 + 40 + (40 + 75) / 2) / 3, (40 + 70 + (70 + 75) / 2) / 3]
    assert found.treatments["mean"].tolist() == pytest.approx(means, abs=0.2)
    assert found.treatments["sd"].tolist() == pytest.approx([1, 1], abs=0.1)  # 2 sqrt(1 + 1 + 1/4) / 3


def test_seats_that_differ_only_in_correlation_are_told_apart():
    correlation = [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]
    rivals = game(*(fixed(50, name=name) for name in "abc"), correlation=correlation, **MARKET)
    assert seat_kinds(nv.load(rivals)) == [0, 0, 2]
    rivals["market"]["spillover"] = 0
    assert seat_kinds(nv.load(rivals)) == [0, 0, 0]


def test_a_counterfactual_reaches_the_demands_that_a_hidden_parameter_can_give():
    rule = {"kind": "hidden_parameter", "parameter": "high", "prior": DEMAND | {"low": 299, "high": 301}}
    shop = game("rational", rules=[rule], **MARKET)
    data = pd.DataFrame({"subject": "a", "round": [1, 2, 3], "order": 50, "demand": 50})
    figures = nv.fit(data, shop, "chasing:rate=1,sd=0.1").best.counterfactual({}).figures
    assert figures.loc[("retailer 1", "order"), "mean"] == pytest.approx((50 + 150 + 150) / 3, abs=3)


def test_a_counterfactual_says_that_listed_demands_outlast_a_change_of_demand():
    shop = game(NOISY, demand_sequence=[10, 20, 30], replications=2, seasons=3, **MARKET)
    best = nv.fit(decisions(shop).drop(columns="group"), shop, "rational:sd=2").best
    for changes, is_told in (({"market.demand.high": 200}, True), ({"market.cost": 4}, False)):
        notes = best.counterfactual(changes, replications=20).notes
        assert any("still gives the demands" in note for note in notes) == is_told


@pytest.mark.parametrize("policy", ["external", "llm"])
def test_a_published_mean_needs_the_terms_that_an_outsider_set(policy):
    chain = {"market": MARKET, "supplier": {"policy": policy} | ({"model": "m"} if policy == "llm" else {})}
    with pytest.raises(nv.InputError, match="cannot be used in a fit to a published mean"):
        nv.fit([nv.PublishedMean(study, chain, 60, 10, 20) for study in "ab"])


def test_a_fit_that_cannot_be_made_without_the_impossible_orders_says_so():
    data = pd.DataFrame({"subject": "a", "round": [1, 2, 3, 4], "order": [50, 900, 60, 900], "demand": 50})
    fitted = nv.fit(data, {"market": MARKET}, "rational", keep="impossible")
    assert any(
        note.startswith("There is no fit with the impossible orders left out") for note in fitted.notes
    )


def test_a_price_that_is_met_only_in_a_gap_is_passed_over():
    chain = game("rational", supplier={"policy": "external"}, **MARKET)
    rounds = {"round": range(1, 7), "cost": [5, 5, 7, 5, 5, 5], "demand": [30, 40, None, 50, 60, 70]}
    fitted = nv.fit(pd.DataFrame({"subject": "a", "order": 50} | rounds), chain, "chasing:rate=0.5,sd=5")
    assert fitted.sample.decisions == 4  # not rounds 3 and 4


def test_a_fit_hands_each_seasons_intent_back_with_its_results():
    shown = []

    class Noting(nv.Policy):
        def order(self, seen):
            seen.intent["season"] = seen.season
            return 50

        def learn(self, seen):
            shown.append(seen.intent["season"])

    shop = game(NOISY, feedback_every=3, seasons=7, replications=3, **MARKET)
    nv.fit(decisions(shop).drop(columns="group"), shop, Noting)
    assert shown[:6] == [1, 2, 3, 4, 5, 6]
