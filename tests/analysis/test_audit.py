"""The audit against closed forms, and against runs in which the deviator really keeps to her order."""

import json
import tracemalloc

import numpy as np
import pytest
from builders import NASH, chaser, fixed, game
from typer.testing import CliRunner

import newsvendor_lab as nv
from newsvendor_lab.analysis.audits.audit_report import add_audit
from newsvendor_lab.cli.app import app
from newsvendor_lab.reports.report import Report

#: At a unit cost c, an order q earns (10 - c) q - q² / 20, which is most at q = 10 (10 - c).
ALONE = {"price": 10, "cost": 2.5, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
LOYALTY = {"kind": "loyalty", "defection": 0.4, "recovery": 0.1}


class Breakage(nv.Rule, name="audit_breakage"):
    """It draws before and after the orders, and remembers: broken stock scares customers away."""

    def before_orders(self, season):
        season.demand *= season.rng.uniform(0.5, 1.5, season.demand.shape) * season.memory.get("name", 1)

    def after_orders(self, season):
        broken = season.stock * season.rng.uniform(0, 0.2, season.stock.shape)
        season.stock -= broken
        season.memory["name"] = 1 / (1 + broken / 100)


def profits(scenario):
    return np.array([hers["profit"]["mean"] for hers in nv.run(scenario).figures["retailers"]])


def holds(found, gain, seat=0):
    """Within twice the reach of the 95% interval, so that a correct audit all but never fails."""
    low, high = found.gains[seat] + 2 * (found.intervals[seat] - found.gains[seat])
    return low - 1e-9 <= gain <= high + 1e-9


@pytest.mark.parametrize(
    ("orders", "market", "best_orders", "gains"),
    [
        (
            [71.19, 71.19],
            {"order_bounds": [0, 150], "rules": [{"kind": "capacity", "units": 100}]},
            [150, 150],
            [23.114, 23.114],
        ),
        (
            [40, 90],
            ALONE
            | {"price": 12, "cost": 3, "spillover": 0, "rules": [{"kind": "transshipment", "price": 6}]},
            [61.676, 81.112],
            [21.925, 4.167],
        ),
    ],
)
def test_the_reference_cases(orders, market, best_orders, gains):
    found = nv.audit(game(*map(fixed, orders), seed=7, seasons=50, replications=4000, **market))
    assert found.best_orders == pytest.approx(best_orders, abs=0.02 * np.mean(best_orders))
    assert found.gains == pytest.approx(gains, abs=0.04 * np.mean(gains))


def test_there_is_no_gain_at_a_nash_equilibrium():
    found = nv.audit(game(fixed(NASH), fixed(NASH), replications=2000))
    assert holds(found, 0, 0)
    assert holds(found, 0, 1)
    assert found.best_orders == pytest.approx([NASH, NASH], rel=0.03)


@pytest.mark.parametrize(
    "keys",
    [
        {"rules": [LOYALTY]},
        {"rules": [{"kind": "audit_breakage"}]},
        {"rules": [{"kind": "autocorrelation", "rho": 0.8}, LOYALTY]},
        {"rules": [{"kind": "autocorrelation", "rho": 0.8}, {"kind": "transshipment", "price": 2}]},
        {"allocation": "proportional", "whole_orders": True, "standing_orders": 2},
        {"supplier": {"wholesale_price": 1.5, "yield_rate": {"distribution": "beta", "a": 4, "b": 2}}},
    ],
)
def test_a_gain_is_what_a_run_with_that_order_earns(keys):
    """Her rival's orders are random but do not react, so a run with a fixed policy is the same deviation."""
    rival = fixed(55, noise={"kind": "gaussian", "sd": 10})

    def played(retailer):
        return game(retailer, rival, seasons=12, burn_in=4, replications=300, **keys)

    found, real = nv.audit(played(chaser())), profits(played(chaser()))
    assert found.to_frame()["profit"][:2].tolist() == pytest.approx(real)
    best = profits(played(fixed(found.best_orders[0])))[0]
    assert found.gains[0] == pytest.approx(best - real[0])
    assert found.gains_by_season[4:, 0].mean() == pytest.approx(found.gains[0])
    assert all(profits(played(fixed(found.best_orders[0] * scale)))[0] < best for scale in (0.8, 1.25))


def test_changes_and_automation_are_followed():
    # She orders 20 at a cost of 2 and then 40 at 6. The mean cost is 4, so 60 is best and earns 180, not 110.
    retailer = fixed(20, automate_at=11, automate_to=fixed(40))
    scenario = game(retailer, replications=2000, **ALONE | {"cost": 2})
    found = nv.audit(scenario | {"changes": [{"season": 11, "market": {"cost": 6}}]})
    assert found.best_orders[0] == pytest.approx(60, abs=2)
    assert holds(found, 70)


@pytest.mark.parametrize("rematch", ["within_seats", "across_seats"])
def test_a_subject_of_a_cohort_is_followed_wherever_she_goes(rematch):
    keys = {"cohort": 3, "rematch": rematch, "spillover": 0, "replications": 1000}
    found = nv.audit(game(fixed(50), fixed(15), **keys, **ALONE))
    assert holds(found, 25**2 / 20, 0)
    assert holds(found, 60**2 / 20, 1)


def test_declining_is_best_under_a_high_fee_whatever_the_bounds():
    supplier = {"contract": "two_part_tariff", "wholesale_price": 5, "fee": 200}
    found = nv.audit(game(fixed(50), supplier=supplier, order_bounds=[20, 90], replications=1000, **ALONE))
    assert found.best_orders[0] == 0
    assert holds(found, 200 - 125)


def test_the_best_order_under_rationing_may_be_unbounded():
    found = nv.audit(
        game(fixed(50), fixed(50), rules=[{"kind": "capacity", "units": 40}], spillover=0, **ALONE)
    )
    assert np.isinf(found.best_orders).all()
    assert holds(found, 220 - 130)
    assert "unbounded" in found.notes[0]
    row = json.loads(json.dumps(found.to_dict(), allow_nan=False))["retailers"][0]
    assert (row["best"], row["unbounded"]) == (None, True)


def test_a_quota_is_not_taken_for_rationing():
    found = nv.audit(game(fixed(10), rules=[{"kind": "capacity", "units": 40}], **ALONE))
    assert found.best_orders[0] == pytest.approx(40, abs=0.5)


def test_the_suppliers_best_price():
    # He earns (w - 2.5) 10 (10 - w): 90 at w = 4, and 140.625 at 6.25.
    his = nv.audit(game("rational", supplier={"wholesale_price": 4}, **ALONE)).supplier
    assert (his["best"], his["profit"], his["gain"]) == pytest.approx((6.25, 90, 50.625), rel=0.01)


def test_many_retailers():
    found = nv.audit(game(fixed(50, count=20), fixed(15), spillover=0, replications=500, **ALONE))
    assert found.gains.shape == (21,)
    assert holds(found, 25**2 / 20, 19)
    assert holds(found, 60**2 / 20, 20)


def test_what_an_interval_leaves_out_is_said():
    one = nv.audit(game(chaser(), replications=1))
    assert np.isnan(one.intervals).all()
    assert "no interval" in one.notes[0]
    listed = nv.audit(game(fixed(10), seasons=4, demand_sequence=[10, 20, 30, 40]))
    assert (listed.best_orders[0], listed.gains[0]) == pytest.approx((30, 17.5))
    assert "hindsight" in listed.notes[0]


def test_memory_does_not_grow_with_replications():
    def peak(blocks):
        tracemalloc.start()
        nv.audit(game(chaser(), seasons=2, replications=blocks * 8192))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(40) < 1.2 * peak(4)


def test_the_command_and_a_runs_page(tmp_path):
    nv.load(game(chaser(), seasons=5, replications=40)).save(file := tmp_path / "game.toml")
    done = CliRunner().invoke(app, ["audit", str(file), "--json", "--out", str(tmp_path / "out")])
    gain = json.loads(done.stdout)["retailers"][0]["gain"]
    assert (tmp_path / "out" / "figures" / "gains.svg").exists()
    report = nv.run(file).report()
    assert "audit" not in report.summary().tables
    assert report.tables["audit"].data["gain"][0] == gain


@pytest.mark.slow
@pytest.mark.parametrize(("order", "gain"), [(50, 31.25), (75, 0)])
def test_the_intervals_cover_the_true_gain(order, gain):
    audits = [nv.audit(game(fixed(order), seed=seed, replications=100, **ALONE)) for seed in range(400)]
    low, high = np.array([found.intervals[0] for found in audits]).T
    # A true coverage of 95% gives less than 91.5% about once in a thousand times.
    assert np.mean((low <= gain) & (gain <= high)) >= 0.915


def test_a_page_says_what_it_leaves_to_the_audit():
    def page(scenario):
        report = Report("A run")
        add_audit(nv.run(scenario), report)
        return report.html()

    assert "because of a run that is slow to audit" in page(game(fixed(50), seasons=5001, replications=1))
    rivals = game("rational", "rational", supplier={"wholesale_price": 2}, seasons=2, replications=5)
    assert "because of optimisers who must be solved again at every price" in page(rivals)
