"""The checks that studies are built from."""

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv


@pytest.mark.parametrize(
    ("left", "true"), [(0.5, "<≤"), (1 - 1e-10, "≤=≥"), (1 + 1e-10, "≤=≥"), (2, "≥>"), (np.nan, "")]
)
def test_a_comparison_counts_near_numbers_as_equal(left, true):
    assert "".join(r for r in "<≤=≥>" if nv.checks.compare("x", left, r, 1).holds) == true


@pytest.mark.parametrize(
    ("y", "true"),
    [
        ([0, 1, 4], {"rises", "never falls", "concave", "convex"}),
        ([0, 1, 3], {"rises", "never falls", "concave"}),
        ([2, 1, 1], {"never rises", "convex"}),
        ([2, 1, -5], {"falls", "never rises", "concave"}),
        ([1, 1, 1], {"flat", "never rises", "never falls", "concave", "convex"}),
        ([0, np.nan, 1], set()),
    ],
)
def test_shapes_on_an_uneven_grid(y, true):
    shapes = ["rises", "falls", "never rises", "never falls", "flat", "concave", "convex"]
    assert {shape for shape in shapes if nv.checks.shape("y", [0, 1, 4], y, shape).holds} == true


def test_a_failed_shape_shows_its_first_bad_step():
    case = nv.checks.shape("profit", [0, 1, 2, 3], [5, 7, 6, 4], "rises", list("abcd"))
    assert (case.found, case.scenario) == ("profit: 7 at 1, then 6 at 2", "c")


@pytest.mark.parametrize(("x", "shape"), [([0], "rises"), ([0, 1], "concave"), ([1, 0], "falls")])
def test_a_curve_that_could_not_fail_is_refused(x, shape):
    with pytest.raises(ValueError, match="needs more than"):
        nv.checks.shape("y", x, x, shape)


def test_simulation_must_lie_within_twice_its_interval_of_theory():
    mean = np.array([10.19, 10.21, np.nan])
    traced = pd.DataFrame({"figure": "profit", "value": [0, 1, 2], "theory": 10, "mean": mean})
    cases = nv.checks.simulated("here", traced.assign(low=mean - 0.1, high=mean + 0.1))
    assert [case.holds for case in cases] == [True, False]
