import numpy as np
import pytest

from newsvendor_lab import InputError
from newsvendor_lab.analysis.sweeps.axes import parse_axis
from newsvendor_lab.analysis.sweeps.points import Design


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:1:21", [k / 20 for k in range(21)]),
        ("0.1:0.7:3", [0.1, 0.4, 0.7]),
        ("5:1:3", [5, 3, 1]),
        ("2:2:1", [2]),
        ("1, 2.5,-1e3", [1, 2.5, -1000.0]),
        ("rational,True,false,none", ["rational", True, False, None]),
        ('"1","a,b:c"', ["1", "a,b:c"]),
        ('{policy="chasing",rate=0.5},[1,2]', [{"policy": "chasing", "rate": 0.5}, [1, 2]]),
    ],
)
def test_an_axis_gives_its_values_exactly(text, values):
    assert repr(parse_axis(f"retailers.*.alpha={text}")) == repr(("retailers.*.alpha", values))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alpha", "KEY=START"),
        ("=1,2", "KEY=START"),
        ("a=0:1", "START:STOP:COUNT"),
        ("a=0:1:0.1", "whole number"),
        ("a=0:1:1", "one point"),
        ("a=0:x:3", "'x' is not a finite number"),
        ("a=nan,1", "not a finite number"),
        ("a=1,,2", "empty value"),
        ("a=1,1.0", "twice"),
        ("a=0:1:3,5", "range cannot be part"),
        ("a={x=", "not a TOML"),
        ("a=0:1:999999999999999", "too many"),
    ],
)
def test_a_bad_axis_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_axis(text)


def test_the_last_key_of_a_grid_changes_fastest():
    design = Design({"a": np.array([1, 2]), "b": ("x", "y")}, None, None, False, 0)
    assert [tuple(design.values(k).values()) for k in range(4)] == [(1, "x"), (1, "y"), (2, "x"), (2, "y")]


@pytest.mark.parametrize("kind", ["sobol", "lhs"])
def test_a_sample_has_one_point_in_each_stratum_and_follows_the_seed(kind):
    def draw(seed):
        design = Design(["a=2:6", "b=x,y"], kind, 16, False, seed)
        return [design.values(k) for k in range(design.size)]

    assert sorted(int((point["a"] - 2) * 4) for point in draw(1)) == list(range(16))
    assert sum(point["b"] == "x" for point in draw(1)) == 8
    assert draw(1) == draw(1) != draw(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({key: range(1000) for key in "abcdefgh"}, None, None, False), "too many"),
        (({"a": range(10**12)}, None, None, False), "1 to 250,000 values"),
        (("a=0:1", "lhs", 10**12, False), "too many"),
        (("a=0:1", "sobol", None, False), "number of points"),
        (("a=0:1", "sobel", 8, False), "Did you mean 'sobol'"),
        (("a=1:0", "lhs", 8, False), "LOW below HIGH"),
        (("a=0:1", None, 100, True), "power of two"),
        (("a=0:1", "lhs", 8, True), "Sobol sample"),
        (("a=0:1:3", None, 8, False), "also choose sample"),
        ((["a=1,2", "a=3,4"], None, None, False), "a twice"),
        (({"a": 3}, None, None, False), "list of values"),
        (({}, None, None, False), "at least one key"),
    ],
)
def test_a_bad_design_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Design(*arguments, seed=0)
