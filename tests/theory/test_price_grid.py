"""The retailers' game at many prices in one array, and the supplier's search that it guides."""

from dataclasses import replace

import numpy as np
import pytest
from builders import game
from oracle import law
from scipy import optimize, stats

import newsvendor_lab as nv
from newsvendor_lab.shortcuts import plain_route
from newsvendor_lab.solving.phases import Phases
from newsvendor_lab.theory.shortcuts import price_survey
from newsvendor_lab.theory.shortcuts.price_grid import rough_responses
from newsvendor_lab.theory.supplier.price_responses import PriceResponses

UNIFORM = law("uniform", low=0, high=100)
STACKELBERG = {"policy": "stackelberg"}
CVAR = {"kind": "cvar", "tail": 0.5}
MEAN_VARIANCE = {"kind": "mean_variance", "risk_aversion": 0.002}
LOGIT = {"kind": "logit", "temperature": 6}


def optimiser(reasoning="aware", **keys):
    return {"policy": "optimizer", "reasoning": reasoning} | keys


def chain(*retailers, supplier=STACKELBERG, **market):
    return game(*retailers, supplier=supplier, **{"price": 10, "cost": 2, "demand": UNIFORM} | market)


def on_grid(spec, prices):
    phase = Phases(nv.load(spec))[-1]
    view = phase.scenario.supplier.policy.view()
    return rough_responses(phase.game, phase.scenario.build_contract(), view, np.array(prices))


def at_price(spec, price):
    terms = {key: value for key, value in spec["supplier"].items() if key != "policy"}
    return nv.solve(spec | {"supplier": terms | {"wholesale_price": price}})


def test_a_lone_cvar_retailer_orders_her_closed_form_at_every_price():
    prices = np.linspace(3, 9, 7)
    profits, orders = on_grid(chain(optimiser(preference=CVAR)), prices)
    expected = 100 * 0.5 * (10 - prices) / 10  # F⁻¹(tail x fractile), Gotoh and Takano (2007)
    assert orders[:, 0] == pytest.approx(expected, abs=0.2)
    assert profits == pytest.approx((prices - 2) * expected, abs=1)


GAMES = {
    "naive and aware": chain(
        optimiser("naive", preference=MEAN_VARIANCE, belief={"kind": "overconfident", "alpha": 0.5}),
        optimiser(preference=CVAR),
    ),
    "level-k, solo and fixed": chain(
        optimiser("level_k", level=2), optimiser("solo"), {"policy": "fixed", "order": 30}, spillover=0.5
    ),
    "alike, in a contest": chain(optimiser(count=3), allocation="proportional"),
    "logit": chain(optimiser(noise=LOGIT), optimiser(), spillover=0.8),
    "buyback and yield": chain(
        optimiser(),
        optimiser("naive"),
        supplier=STACKELBERG
        | {"contract": "buyback", "buyback_price": 2, "yield_rate": law("beta", a=8, b=2)},
    ),
}


@pytest.mark.parametrize("spec", GAMES.values(), ids=GAMES)
def test_the_array_agrees_with_the_precise_solver(spec):
    prices = [4.5, 7.5]
    for price, profit, orders in zip(prices, *on_grid(spec, prices), strict=True):
        solved = at_price(spec, price)
        assert orders == pytest.approx(solved.orders, rel=0.02)
        assert profit == pytest.approx(solved.supplier.profit, rel=0.01)


def test_the_array_does_not_guess_which_rival_declines():
    tariff = STACKELBERG | {"contract": "two_part_tariff", "fee": 60}
    profits, _ = on_grid(chain(optimiser(count=2), supplier=tariff), [3, 9.5])
    assert np.isnan(profits).tolist() == [False, True]


class OnePriceAtATime(nv.Preference):
    def utility(self, outcome):
        return outcome.profit - (0.5 if outcome.contract.wholesale_price > 9 else 0) * outcome.leftover


SEARCHES = {
    "smooth": GAMES["naive and aware"],
    "a cliff": chain(
        optimiser(preference=MEAN_VARIANCE),
        optimiser(),
        supplier=STACKELBERG | {"contract": "two_part_tariff", "fee": 60},
        allocation="proportional",
    ),
    "a user's code that takes no array": chain(optimiser(preference=OnePriceAtATime()), optimiser("solo")),
}


@pytest.mark.parametrize("spec", SEARCHES.values(), ids=SEARCHES)
def test_the_survey_does_not_change_his_price(spec):
    surveyed = nv.solve(spec).supplier
    with plain_route("price survey"):
        searched = nv.solve(spec).supplier
    assert surveyed.wholesale_price == pytest.approx(searched.wholesale_price, rel=1e-6)
    assert surveyed.profit == pytest.approx(searched.profit, rel=1e-6)


def test_a_misleading_survey_is_not_believed(monkeypatch):
    spec = SEARCHES["smooth"]
    right = nv.solve(spec).supplier.wholesale_price

    def peak_at_four(game, contract, view, prices):
        return 200 - 50 * (prices - 4) ** 2, np.ones((len(prices), 2))

    monkeypatch.setattr(price_survey, "rough_responses", peak_at_four)
    assert right > 6
    assert nv.solve(spec).supplier.wholesale_price == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(("chance", "is_tied"), [(0.5, True), (0.55, False)])
def test_two_peaks_of_one_height_are_noted(chance, is_tied):
    """She stocks 20 at prices up to 10, and 60 up to 10 x chance. At a cost of 2.5, 10 and 5 earn 150."""
    demand = law("table", values=[20, 60], probabilities=[1 - chance, chance])
    solved = nv.solve(chain("rational", demand=demand, cost=2.5))
    assert solved.supplier.profit == pytest.approx(max(150, 60 * (10 * chance - 2.5)))
    assert any("another peak" in note for note in solved.notes) == is_tied


def test_a_supplier_who_dislikes_risk_sees_all_of_a_shared_market():
    """Two rivals who share demand D by stock together order the Q at which w - b = (p - b) x (the chance of
    selling out + E[D; D < Q] / 2Q). He pays b for each of the (Q - D)⁺ leftovers."""
    demand, refund, aversion = stats.uniform(0, 100), 3, 0.02

    def worth(total):
        price = refund + (10 - refund) * (demand.sf(total) + total / 400)
        mean, square = total**2 / 200, total**3 / 300  # of the leftover
        return price, (price - 2) * total - refund * mean - aversion * refund**2 * (square - mean**2)

    best = optimize.minimize_scalar(lambda total: -worth(total)[1], bounds=(1, 99), method="bounded").x
    cautious = {"preference": {"kind": "mean_variance", "risk_aversion": aversion}}
    supplier = STACKELBERG | {"contract": "buyback", "buyback_price": refund} | cautious
    solved = nv.solve(chain(optimiser(count=2), supplier=supplier, allocation="proportional"))
    assert solved.supplier.wholesale_price == pytest.approx(worth(best)[0], rel=1e-3)


def test_bounds_that_leave_him_one_price_give_that_price():
    spec = SEARCHES["smooth"]
    solved = nv.solve(spec | {"supplier": STACKELBERG | {"choose": {"wholesale_price": [6, 6]}}})
    assert solved.supplier.wholesale_price == 6
    assert solved.supplier.profit == pytest.approx(at_price(spec, 6).supplier.profit)


def shortfall(spec, prices):
    """By what share his offer earns less than the best of these `prices`, all on the same nodes."""
    phase = Phases(nv.load(spec))[-1]
    policy, contract = phase.scenario.supplier.policy, phase.scenario.build_contract()
    by_brute_force = max(map(PriceResponses(phase.game, contract, policy.view()).profit, prices.tolist()))
    return 1 - policy.offer(phase.game, contract).profit / by_brute_force


def loss_averse(reasoning, loss_aversion, belief, **keys):
    preference = {"kind": "loss_averse", "loss_aversion": loss_aversion}
    return optimiser(reasoning, preference=preference, belief=belief, **keys)


NARROW = law("uniform", low=30, high=70)
SMALL_FEE = STACKELBERG | {"contract": "two_part_tariff", "fee": 2}
#: Games in which his best price is on a small or narrow peak, each with a range of prices that holds it.
HIDDEN_PEAKS = {
    "whole customers": (
        chain(
            optimiser(preference={"kind": "risk_averse", "risk_aversion": 0.01}, count=2),
            allocation="customer_by_customer",
            demand=law("uniform", low=0, high=200),
            cost=3.04,
        ),
        (6.9, 7.7),
    ),
    "an imagined rival declines": (
        chain(
            loss_averse("solo", 1.77, {"kind": "overconfident", "alpha": 0.78}),
            optimiser("level_k", level=2),
            supplier=SMALL_FEE,
            demand=NARROW,
            cost=3.9,
            spillover=0.59,
        ),
        (9.8, 10),
    ),
    "an imagined rival steps down": (
        chain(
            loss_averse("level_k", 2.26, {"kind": "overestimating", "level": 0.2}, level=2),
            optimiser("solo", preference={"kind": "regret", "gamma": 0.53}),
            supplier=SMALL_FEE,
            demand=NARROW,
            cost=2.79,
            allocation="proportional",
            whole_orders=True,
            order_bounds=[10, 30],
        ),
        (9.2, 9.7),
    ),
}


@pytest.mark.parametrize(("spec", "prices"), HIDDEN_PEAKS.values(), ids=HIDDEN_PEAKS)
def test_no_price_of_a_fine_grid_earns_more_than_a_hidden_peak(spec, prices):
    assert shortfall(spec, np.linspace(*prices, 41)) < 1e-4


def test_he_climbs_again_from_a_better_price_that_a_climb_has_passed(monkeypatch):
    respond = PriceResponses._respond

    def without_imagined_rivals(self, contract):
        response = respond(self, contract)
        declines = [decision.declined for decision in response.decisions]
        return replace(response, state=declines, declines=declines)

    monkeypatch.setattr(PriceResponses, "_respond", without_imagined_rivals)
    spec, prices = HIDDEN_PEAKS["an imagined rival declines"]
    assert shortfall(spec, np.linspace(*prices, 41)) < 1e-4


@pytest.mark.parametrize("price", [7, 8, 9, 9.5])
def test_beside_an_empty_shop_she_may_stay_empty_to_escape_half_of_the_penalty(price):
    """If neither stocks, each disappoints half of the customers. With any stock at all, she has them all."""
    supplier = STACKELBERG | {"choose": {"wholesale_price": [price, price]}}
    market = {"allocation": "proportional", "shortage_penalty": 3}
    spec = chain(optimiser(), {"policy": "fixed", "order": 0}, supplier=supplier, **market)
    orders = np.linspace(0, 100, 10001)
    sales = orders - orders**2 / 200
    profits = 10 * sales - price * orders - 3 * np.where(orders > 0, 50 - sales, 25)
    assert nv.solve(spec).orders[0] == pytest.approx(orders[profits.argmax()], abs=0.01)
