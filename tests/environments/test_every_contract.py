"""What every contract must do. A new one inherits these tests by being registered."""

import pickle
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

import newsvendor_lab as nv
from newsvendor_lab.environments.accounts import Prices, settle

MARKET = {"price": 3, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
ORDERS = np.linspace(0, 400, 40001)
LEFTOVER = np.where(ORDERS < 100, ORDERS**2 / 200, ORDERS - 50)


class Discount(nv.Contract):
    threshold: float = 70
    discount: Annotated[float, Field(ge=0, le=2)] = 0.4

    def extra_payment(self, own, outcome):
        return np.where(outcome.stock >= self.threshold, -self.discount * outcome.stock, 0)


class Rebate(nv.Contract):
    target: float = 23
    rebate: float = 1

    def extra_payment(self, own, outcome):
        return -self.rebate * np.maximum(outcome.sales - self.target, 0)


class OwnBuyback(nv.Contract):
    refund_price: float

    def extra_payment(self, own, outcome):
        return -self.refund_price * outcome.leftover


class OwnTariff(nv.Contract):
    charge: float

    def extra_payment(self, own, outcome):
        return self.charge


class Wholesome(nv.SupplierPolicy):
    """Sets every term, differently in each replication."""

    def terms(self, seen):
        own = {term: value * np.linspace(0.9, 1, seen.size) for term, value in seen.contract.terms().items()}
        return own | {"wholesale_price": np.linspace(1.9, 2, seen.size)}


BUILT_IN = [contract for contract in nv.Contract.registry.values() if contract.is_built_in()]
every_contract = pytest.mark.parametrize("contract", [*BUILT_IN, Discount, Rebate], ids=lambda c: c.label)


def table(contract):
    required = {name: 0.4 for name, term in contract.parameters().items() if term.required}
    return {"contract": contract, "salvage": 0.25, **required}


def chain(supplier, retailers=({"policy": "rational"},), **keys):
    return {"market": MARKET, "retailers": list(retailers), "supplier": supplier, "seed": 1} | keys


@every_contract
def test_what_she_pays_he_receives(contract):
    terms = nv.load(chain(table(contract) | {"wholesale_price": 2})).build_contract()
    stock, demand = np.random.default_rng(1).uniform(0, 100, (2, 500))
    hers = pickle.loads(pickle.dumps(settle(terms.faced(Prices(3, 1, 0.25, 2)), stock, demand)))
    whole = 3 * hers.sales + 0.25 * hers.leftover - 2 * hers.shortage - stock
    assert hers.profit + hers.supplier_profit == pytest.approx(whole)
    assert hers.contract.wholesale_price == 2


@every_contract
def test_simulation_agrees_with_theory(contract):
    figures = nv.run(chain(table(contract) | {"wholesale_price": 2}, seasons=10)).to_dict()
    for figure in (figures["retailers"][0]["profit"], figures["supplier"]["profit"]):
        assert figure["mean"] == pytest.approx(figure["theory"], abs=4 * figure["se"] + 1e-9)


@every_contract
def test_terms_may_differ_between_replications(contract):
    policies = ("rational", "sample_average", "gradient", "bandit", "ewa", "sophisticated", "chasing")
    retailers = [{"policy": name} | ({"rate": 0.5} if name == "chasing" else {}) for name in policies]
    market = MARKET | {"spillover": 0, "cohort": 2}
    model = nv.NewsvendorModel(chain(table(contract) | {"policy": Wholesome}, retailers, market=market), 2)
    for _ in range(3):
        model.step()
    made = sum(hers.outcome.supplier_profit.sum() for hers in model.retailers)
    assert made == pytest.approx(model.supplier_profit.sum())
    rational = model.retailers[0]
    terms = rational.outcome.contract.in_replications(1).terms()
    assert rational.order[1] == pytest.approx(nv.solve(chain(table(contract) | terms)).orders[0])


@pytest.mark.parametrize("threshold", [20, 70, 77.7, 90])
def test_a_discount_is_solved_globally(threshold):
    price = np.where(threshold - 1e-9 <= ORDERS, 1.6, 2)
    profits = 3 * (ORDERS - LEFTOVER) - price * ORDERS
    solved = nv.solve(chain({"contract": Discount, "wholesale_price": 2, "threshold": threshold}))
    assert solved.orders[0] == pytest.approx(ORDERS[profits.argmax()], abs=0.01)
    assert solved.profits[0] == pytest.approx(profits.max(), rel=1e-6)


def test_a_rebate_has_its_closed_form():
    solved = nv.solve(chain({"contract": Rebate, "wholesale_price": 2}))
    rebate = (50 - 50**2 / 200) - (23 - 23**2 / 200)  # she orders the fractile (4 - 2) / 4
    assert [*solved.orders, solved.supplier.profit] == pytest.approx([50, 50 - rebate], rel=1e-7)


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        ({"contract": OwnBuyback, "refund_price": 0.5}, {"contract": "buyback", "buyback_price": 0.5}),
        ({"contract": OwnTariff, "charge": 20}, {"contract": "two_part_tariff", "fee": 20}),
    ],
)
@pytest.mark.parametrize(
    ("offer", "count"),
    [pytest.param({"policy": "stackelberg"}, 1, marks=pytest.mark.slow), ({"wholesale_price": 1.5}, 2)],
)
def test_a_copy_solves_to_the_built_ins_answer(own, built_in, offer, count):
    retailers = [{"policy": "rational", "count": count}]
    copy, original = (nv.solve(chain(terms | offer, retailers)) for terms in (own, built_in))
    assert copy.orders == pytest.approx(original.orders, rel=1e-5)
    assert copy.supplier.profit == pytest.approx(original.supplier.profit, rel=1e-5)


@pytest.mark.slow
def test_a_two_part_tariff_takes_the_whole_first_best():
    solved = nv.solve(
        chain({"policy": "stackelberg", "contract": "two_part_tariff", "choose": {"fee": [0, 90]}})
    )
    his = solved.supplier
    assert [his.wholesale_price, his.fee, his.profit] == pytest.approx([1, 200 / 3, 200 / 3], rel=1e-5)


@pytest.mark.slow
def test_he_chooses_several_terms():
    choose = {"threshold": [10, 100], "discount": [0, 2]}
    solved = nv.solve(chain({"policy": "stackelberg", "contract": Discount, "choose": choose}))
    assert solved.supplier.profit == pytest.approx(200 / 3, rel=1e-3)  # the first best


@pytest.mark.parametrize("policy", ["rational", "sample_average", "kaplan_meier", "gradient"])
def test_a_fee_above_her_profit_is_declined(policy):
    supplier = {"contract": "two_part_tariff", "wholesale_price": 2, "fee": 60}
    results = nv.run(chain(supplier, [{"policy": policy}], replications=20, burn_in=40))
    assert results.to_dict()["retailers"][0]["declined"]["mean"] == 1


def test_a_learner_finds_the_discount():
    supplier = {"contract": Discount, "wholesale_price": 2, "threshold": 60, "discount": 0.6}
    results = nv.run(chain(supplier, [{"policy": "sample_average"}], replications=30, seasons=60, burn_in=55))
    assert results.to_dict()["retailers"][0]["order"]["mean"] == pytest.approx(60, abs=2)


def test_a_contract_cannot_keep_its_own_books():
    with pytest.raises(nv.InputError, match="could create money"):

        class Mint(nv.Contract):
            def faced(self, own):
                return own


def test_design_works_or_says_why_not():
    tariff = chain({"contract": "two_part_tariff", "wholesale_price": 2, "fee": 10})
    assert nv.design.coordinating_terms(tariff, "wholesale_price").value == pytest.approx(1)
    with pytest.raises(nv.InputError, match="changes no order"):
        nv.design.coordinating_terms(tariff)
    with pytest.raises(nv.InputError, match="target, which has no range"):
        nv.design.coordinating_terms(chain({"contract": Rebate, "wholesale_price": 2}))


def test_an_outcome_of_six_fields_has_no_supplier():
    outcome = nv.Outcome(*np.ones((6, 2)))
    assert outcome.contract is None
    assert not outcome.supplier_profit.any()
    expected = nv.expected_outcome(
        chain({"contract": "two_part_tariff", "wholesale_price": 2, "fee": 5}), [30]
    )
    assert len(vars(expected)) == 6
    assert expected.supplier_profit == pytest.approx([35])


@pytest.mark.parametrize(
    ("payment", "fault"), [(np.nan, "is NaN"), (np.zeros(3), "has the shape"), (None, "None")]
)
def test_a_bad_payment_is_named_with_the_season(payment, fault):
    class Broken(nv.Contract):
        def extra_payment(self, own, outcome):
            return payment

    scenario = chain({"contract": Broken, "wholesale_price": 2}, [{"policy": "fixed", "order": 9}])
    with pytest.raises(nv.PolicyError, match=f"season 1.*'Broken' .*{fault}"):
        nv.run(scenario)
