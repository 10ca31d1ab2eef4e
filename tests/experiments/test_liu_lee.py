"""Liu and Lee: the verdicts, and each difference by a route that avoids the solver."""

import numpy as np
import pytest
from experiments.page import assert_documented
from scipy import integrate, optimize

import newsvendor_lab as nv
from newsvendor_lab.environments.allocations import built_in as allocation
from newsvendor_lab.experiments import liu_lee
from newsvendor_lab.experiments.liu_lee.thresholds import either_side


@pytest.fixture(scope="module")
def study():
    return liu_lee.study(learners=False)


def test_the_verdicts(study):
    assert {c.id: c.verdict for c in study.claims if c.verdict != "holds"} == {
        "appendix-a-equal-rates": "differs",
        "proposition-2": "differs",
        "proposition-2-fractile-i": "differs",
        "proposition-2-fractile-j": "differs",
        "equations-5-6-9": "unclear",
        "equation-16-k": "unclear",
    }
    assert all(claim.counterexample for claim in study.claims if claim.verdict == "differs")
    assert set(study.report.figures) == {"figure-1", "figure-3", "figure-5", "figure-6"}
    assert_documented(study)


def test_our_own_checks_are_not_counted_as_the_papers(study):
    ours = {"figure-1", "figure-3", "figure-5", "figure-6-simulated", "proposition-2-equal-fractiles"}
    assert {claim.id for claim in study.claims_from("ours")} == ours
    assert sum(study.counts().values()) == len(study.claims) - 5


def stockout(own, rival, rate=1.0):
    """P(her effective demand > own), conditioning on the rival's demand. Her own demand has `rate`."""
    partly = integrate.quad(lambda x: np.exp(-x - rate * (own + rival - x)), rival, rival + own, epsabs=1e-13)
    return -np.expm1(-rival) * np.exp(-rate * own) + partly[0] + np.exp(-rival - own)


def equilibrium(betas, levels=(0, 0)):
    def gaps(q):
        return [stockout(q[k], q[1 - k], 1 - levels[k]) - 1 + betas[k] for k in (0, 1)]

    return optimize.fsolve(gaps, [0.5, 0.5], xtol=1e-11)


def threshold(betas, own=1e-5):
    unbiased = equilibrium(betas)[1]
    return optimize.brentq(lambda ratio: equilibrium(betas, (ratio * own, own))[1] - unbiased, 0, 200)


def test_the_order_of_j_rises_beyond_the_printed_threshold(study):
    solved = nv.solve(study["proposition-2"].counterexample)
    i, j = equilibrium((0.3, 0.7))
    assert np.expm1(i) / i + np.expm1(i) / np.expm1(j) == pytest.approx(1.306, abs=1e-3)
    assert solved.orders == pytest.approx(equilibrium((0.3, 0.7), (0.026, 0.01)), abs=1e-8)
    assert solved.orders[1] > j + 1e-3


@pytest.mark.parametrize(
    ("betas", "expected"),
    [((0.3, 0.7), 3.89), ((0.02, 0.5), 34.22), ((0.1, 0.5), 7.01), ((0.5, 0.5), 2.72), ((0.5, 0.7), 2.84)],
)
def test_the_thresholds_of_the_counterexamples(betas, expected):
    assert threshold(betas) == pytest.approx(expected, abs=0.01)
    assert liu_lee.ratios(betas).drop == pytest.approx(threshold(betas), rel=1e-3)


@pytest.mark.parametrize(("factor", "holds"), [(1, True), (0.9, False), (1.1, False)])
def test_the_ratio_of_levels_is_compared_with_the_threshold(factor, holds):
    cases = either_side((0.3, 0.7), factor * threshold((0.3, 0.7)))
    assert all(case.holds for case in cases) == holds


@pytest.mark.parametrize(("own", "rival"), [(1.678, 0), (1, 1), (0.3, 2)])
def test_appendix_a_misses_one_term(own, rival):
    slope = (stockout(own, rival, 1 - 1e-5) - stockout(own, rival, 1 + 1e-5)) / 2e-5
    printed = own * np.exp(-own) * (1 - np.exp(-rival))
    assert slope - printed == pytest.approx(own**2 * np.exp(-own - rival) / 2, rel=1e-5)


def differing(*checks):
    study = nv.Study("wrong", "", "")
    for check in checks:
        check(study)
    return {claim.id for claim in study.claims if claim.verdict == "differs"}


def test_claims_differ_if_the_solver_lets_no_demand_spill_over(monkeypatch):
    monkeypatch.setattr(allocation.Spillover, "share", lambda self, source, seat: 0.0)
    found = differing(liu_lee.check_equilibrium, liu_lee.check_proposition_1, liu_lee.check_both_biased)
    assert found >= {"equation-2", "section-2-unique", "proposition-1-rival", "figure-5-region-i"}


def test_figures_differ_if_the_simulation_spills_half_of_the_demand(monkeypatch):
    spill = allocation.spill
    monkeypatch.setattr(allocation, "spill", lambda own, stock, share: spill(own, stock, share / 2))
    assert differing(liu_lee.draw_responses) == {"figure-1", "figure-3", "figure-5"}
