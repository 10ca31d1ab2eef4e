import numpy as np
import pytest
from builders import FIRST_BEST, NASH, game, overconfident, regret_chain
from scipy.optimize import brentq

import newsvendor_lab as nv

DUOPOLY = game("rational", "rational")


def test_the_pull_to_centre_fractile():
    assert nv.thresholds.pull_to_centre_fractile(DUOPOLY) == pytest.approx(3 / 8)
    skewed = game("rational", demand={"distribution": "exponential", "mean": 7})
    assert nv.thresholds.pull_to_centre_fractile(skewed) == pytest.approx(1 - np.exp(-1))


def test_the_coordinating_alpha():
    assert nv.thresholds.coordinating_alpha(DUOPOLY) == pytest.approx((NASH - FIRST_BEST) / (NASH - 50.5))
    assert (
        nv.thresholds.coordinating_alpha(game("rational", "rational", cost=1.8)) is None
    )  # fractile below 1/2


def test_the_regret_thresholds_of_uniform_demand():
    # On U[0, 1] participation binds at q^2 = gamma / (1 + 2 gamma), and the supplier wants half the fractile.
    def binding(gamma):
        return (gamma / (1 + 2 * gamma)) ** 0.5

    def fractile(gamma):
        return (0.3 + gamma) / (1 + 2 * gamma)

    found = nv.thresholds.regret_thresholds(regret_chain(1, 0.7, 0.1))
    assert found.binding_from == pytest.approx(brentq(lambda g: binding(g) - fractile(g) / 2, 0, 1), rel=1e-5)
    assert found.trade_ends == pytest.approx(brentq(lambda g: binding(g) - fractile(g), 0, 1), rel=1e-6)
    assert found.coordinating == pytest.approx(0.09 / 0.82, rel=1e-6)


def test_no_regret_coordinates_a_chain_with_a_high_margin():
    found = nv.thresholds.regret_thresholds(regret_chain(0.4, 0.1, 0))
    assert (round(found.binding_from, 2), round(found.trade_ends, 2)) == (0.19, 0.58)  # Li and Li (2022)
    assert found.coordinating is None


def test_expected_outcome_of_any_orders():
    q = np.array([[1.0], [30], [100], [150]])
    sales = np.minimum(q, 100) - (np.minimum(q, 100) - 1) ** 2 / 198
    assert nv.expected_outcome(game("rational"), q).profit == pytest.approx(3 * sales - q)
    with pytest.raises(nv.InputError, match="one entry for each of the 2"):
        nv.expected_outcome(DUOPOLY, [1, 2, 3])


def test_best_responses_are_under_her_own_belief():
    scenario = game("rational", overconfident(0.5))
    assert nv.best_response(scenario, 0, [[0, NASH], [0, 100]]) == pytest.approx([NASH, 67])
    assert nv.best_response(scenario, 1, [100, 0]) == pytest.approx((67 + 50.5) / 2)
