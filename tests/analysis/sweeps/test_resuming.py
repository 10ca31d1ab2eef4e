import errno
import json
import os
import shutil

import numpy as np
import pytest
from scipy import stats

import newsvendor_lab as nv
from newsvendor_lab.analysis.sweeps.fingerprint import Fingerprint
from newsvendor_lab.parts.plugins import load_plugin

VARY = {"market.cost": [1, 1.5, 2, 2.5]}
pytestmark = pytest.mark.usefixtures("no_report")


def contents(folder):
    return {
        p.relative_to(folder): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.suffix != ".lock"
    }


def interrupt_halfway(share):
    if share >= 0.5:
        raise KeyboardInterrupt


def test_an_unseeded_sweep_resumes_with_the_seed_that_it_drew(alone, tmp_path):
    unseeded = alone.with_values({"seed": None})
    with pytest.raises(KeyboardInterrupt):
        nv.sweep(unseeded, VARY, tmp_path / "a", progress=interrupt_halfway)
    resumed = nv.sweep(unseeded, VARY, tmp_path / "a")
    assert resumed.computed == 2
    nv.sweep(alone.with_values({"seed": resumed.seed}), VARY, tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert nv.sweep(unseeded, VARY, tmp_path / "a").computed == 0


@pytest.mark.parametrize("writes", range(7))
def test_a_disk_that_fills_at_any_write_loses_nothing(alone, tmp_path, monkeypatch, writes):
    allowed = iter(range(writes))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(nv.InputError, match="No space left"):
            nv.sweep(alone, VARY, tmp_path / "a")
    assert nv.sweep(alone, VARY, tmp_path / "a").computed == np.clip(5 - writes, 0, 4)
    nv.sweep(alone, VARY, tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:90]),
    "one byte changed": lambda path: path.write_bytes(path.read_bytes().replace(b"5", b"6", 1)),
    "other JSON": lambda path: path.write_text("[1]"),
    "deleted": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_parts_are_made_again(alone, tmp_path, damage):
    unseeded = alone.with_values({"seed": None})
    nv.sweep(unseeded, VARY, tmp_path, panel=True)
    before = contents(tmp_path)
    for part in ("points/000001.json", "panels/000002.parquet", "sweep.json", "summary.csv"):
        DAMAGE[damage](tmp_path / part)
    shutil.copy(tmp_path / "points/000004.json", tmp_path / "points/000003.json")
    (tmp_path / "points/.nvlab-left.tmp").write_text("{")
    assert nv.sweep(unseeded, VARY, tmp_path, panel=True).computed == 3
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"seed": 8}, {}, "another seed"),
        ({"seasons": 6}, {}, "another scenario"),
        ({}, {"vary": {"market.cost": [1, 1.5]}}, "other keys or values"),
        ({}, {"theory_only": True}, "theory only"),
        ({}, {"panel": True}, "panels"),
    ],
)
def test_a_different_experiment_is_refused(alone, tmp_path, change, options, message):
    nv.sweep(alone, VARY, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(nv.InputError, match=f"different experiment.*{message}"):
        nv.sweep(alone.with_values(change), **{"vary": VARY, "out": tmp_path} | options)
    assert contents(tmp_path) == before


def test_an_edited_history_is_a_different_experiment(alone, tmp_path):
    history = {"market.demand": [{"distribution": "history", "file": tmp_path / "sales.csv"}]}
    (tmp_path / "sales.csv").write_text("demand\n1\n2\n")
    nv.sweep(alone, history, tmp_path)
    (tmp_path / "sales.csv").write_text("demand\n1\n3\n")
    with pytest.raises(nv.InputError, match="different experiment"):
        nv.sweep(alone, history, tmp_path)


def test_a_plugin_may_move_but_not_change(alone, tmp_path):
    def sweep(name, order):
        (tmp_path / name).write_text(f"def rule(seen):\n    return {order}\n")
        rule = load_plugin(tmp_path / name).rule
        return nv.sweep(alone.with_values({"retailers.0": rule}), {"seasons": [1]}, tmp_path / "out")

    assert (sweep("a.py", 40).computed, sweep("b.py", 40).computed) == (1, 0)
    with pytest.raises(nv.InputError, match=r"different experiment.*Python code"):
        sweep("a.py", 41)


NOTEBOOK = """
import numpy as np, newsvendor_lab as nv
WEIGHTS, KINDS, unused = np.array([1.0, 2.0]), {"a", "b"}, 0
def helper(x, power=2):
    return x ** power if x < 9 else helper(x - 1)
class Mine(nv.Policy):
    rate: float = 0.5
    @property
    def level(self):
        return 30
    def order(self, seen):
        return sum(helper(w) for w in WEIGHTS) + len(KINDS) * self.level
"""


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("\nimport", "\n\n\nimport", True),
        ("}, 0", "}, 1", True),
        ("2.0]", "2.5]", False),
        ('"b"', '"c"', False),
        ("power=2", "power=3", False),
        ("x **", "x *", False),
        ("0.5", "0.6", False),
        ("30", "31", False),
    ],
)
def test_a_notebooks_policy_is_known_by_its_code_and_what_it_uses(old, new, same):
    def digest(source):
        exec(source, namespace := {"__name__": "__main__"})
        return Fingerprint().of(namespace["Mine"])

    assert (digest(NOTEBOOK) == digest(NOTEBOOK.replace(old, new))) == same


def test_a_scipy_object_is_known_by_its_numbers():
    def digest(counts):
        histogram = stats.rv_histogram((counts, [0, 1, 2]))
        histogram.rvs()  # moves the global random state, which it holds
        return Fingerprint().of(histogram)

    assert digest([1, 2]) == digest([1, 2]) != digest([2, 1])


def test_a_folder_that_another_sweep_is_writing_is_refused(alone, tmp_path):
    def intrude(_):
        with pytest.raises(nv.InputError, match="another sweep is writing"):
            nv.sweep(alone, VARY, tmp_path)

    assert nv.sweep(alone, VARY, tmp_path, progress=intrude).computed == 4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.csv", "mine", "no sweep to resume"),
        ("sweep.json", "mine", "damaged sweep.json"),
        ("sweep.json", json.dumps({"format": 2}), "upgrade"),
    ],
)
def test_other_files_are_never_overwritten(alone, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(nv.InputError, match=message):
        nv.sweep(alone, VARY, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_failed_point_is_tried_again(alone, tmp_path):
    def needs_file(seen):
        return float((tmp_path / "order").read_text()) if seen.prices.cost == 2 else 1

    scenario = alone.with_values({"retailers.0": needs_file, "replications": 2})
    assert list(nv.sweep(scenario, VARY, tmp_path / "out").failures) == [3]
    (tmp_path / "order").write_text("5")
    again = nv.sweep(scenario, VARY, tmp_path / "out")
    assert (again.computed, again.failures) == (1, {})


def test_points_of_different_versions_are_pointed_out(alone, tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        nv.sweep(alone, VARY, tmp_path, progress=interrupt_halfway)
    monkeypatch.setattr(np, "__version__", "9.9")
    (note,) = nv.sweep(alone, VARY, tmp_path).notes
    assert "different versions" in note
