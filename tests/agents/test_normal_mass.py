"""The normal probability of an interval against quadrature of the density."""

import numpy as np
import pytest
from scipy import stats

from newsvendor_lab.agents.biases.normal_mass import NormalMass, normal_excess

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


@pytest.mark.parametrize("typical_sd", [0.3, 1, 2, 3, 5, 8, 15, 40, 150, 1e4])
def test_a_cell_s_probability_keeps_its_digits_far_into_either_tail(typical_sd):
    rng = np.random.default_rng(0)
    sd = typical_sd * np.exp(rng.uniform(-1, 1, (2, 100)))
    gaps = np.linspace(-1, 1, 4000).reshape(20, 2, 100) ** 3 * 30
    low = rng.integers(100, size=(20, 2, 1)) - 0.5
    mean = low + 0.5 - gaps * sd
    z, h = (low + 0.5 - mean) / sd, 0.5 / sd
    expected = h * (stats.norm.pdf(z[..., None] + h[..., None] * NODES) @ WEIGHTS)
    # A difference of two tails loses digits in proportion to sd / width.
    tolerance = 1e-12 * max(1, typical_sd / 10)
    np.testing.assert_allclose(NormalMass(mean, sd)(low, low + 1), expected, rtol=tolerance)


@pytest.mark.parametrize("sd", [1e-100, 1e-3, 4.0, 1e100, np.geomspace(1e-3, 1e3, 100)])
def test_open_empty_and_unequal_intervals_and_absurd_means_agree_with_scipy(sd):
    ends = [
        (-np.inf, 3),
        (3, np.inf),
        (-np.inf, np.inf),
        (-np.inf, -np.inf),
        (np.inf, np.inf),
        (2, 2),
        (1, 2),
    ]
    low, high = np.tile([*ends, (0, 5)], (8, 1, 1)).transpose(2, 0, 1)[..., None]
    mean = np.random.default_rng(0).normal(0, 20, (8, 8, 100))
    mean[..., :3] = 1e200, -1e200, 2.5
    expected = stats.norm.cdf(high, mean, sd) - stats.norm.cdf(low, mean, sd)
    np.testing.assert_allclose(NormalMass(mean, sd)(low, high), expected, rtol=1e-12, atol=1e-15)
    mean[0, -1, 5] = np.nan
    assert np.isnan(NormalMass(mean, sd)(low, high)[0, -1, 5])


def test_intervals_asked_for_in_turn_do_not_disturb_each_other():
    rng = np.random.default_rng(0)
    mean, sd, middle = (
        rng.normal(50, 20, (20, 2, 100)),
        rng.uniform(2, 30, (2, 100)),
        np.full((20, 2, 1), 50.0),
    )
    mass = NormalMass(mean, sd)
    for below, above in ((0.5, 0.5), (5, 5), (1, 4), (2.5, 2.5)):
        low, high = middle - below, middle + above
        expected = stats.norm.cdf(high, mean, sd) - stats.norm.cdf(low, mean, sd)
        np.testing.assert_allclose(mass(low, high), expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("sd", [1e-100, 0.3, 20.0, 1e6])
def test_the_excess_over_a_level_is_the_closed_form(sd):
    z = np.concatenate([np.linspace(-12, 12, 20_001), [-1e9, 1e9]])
    expected = z * stats.norm.cdf(z) + stats.norm.pdf(z)
    np.testing.assert_allclose(normal_excess(z * sd, sd, 0) / sd, expected, rtol=1e-15, atol=2e-15)
    assert np.isnan(normal_excess(np.array([np.nan]), sd, 0))
