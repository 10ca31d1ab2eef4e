import csv
import errno
import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from newsvendor_lab.errors import InputError
from newsvendor_lab.files.writing import (
    MANIFEST,
    check_output,
    csv_text,
    output_folder,
    read_written_csv,
    write_atomic,
    write_csv,
)


def publish(path, files, kind="run"):
    with output_folder(path, kind) as staging:
        for name, text in files.items():
            write_atomic(staging / name, text)


def contents(path):
    """Every file's text and, as None, every folder."""
    found = {item.relative_to(path).as_posix(): item for item in path.rglob("*") if item.name != MANIFEST}
    return {name: item.read_text() if item.is_file() else None for name, item in found.items()}


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        write_atomic(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": "old"}


def test_csv_bytes(tmp_path):
    write_csv(pd.DataFrame({"name": ["Zoë", "-x"], "=q": [-1.5, np.nan], "n": [-2, 3]}), tmp_path / "a")
    assert (tmp_path / "a").read_bytes() == "\ufeffname,'=q,n\nZoë,-1.5,-2\n'-x,,3\n".encode()
    assert csv_text(pd.DataFrame({"a": [1]})) == "a\n1\n"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "a;=1"])
def test_no_cell_is_a_formula(text):
    written = csv_text(pd.DataFrame({"n": [1], text: pd.Categorical([text])}))
    for delimiter in ",;":
        rows = csv.reader(io.StringIO(written.replace("\r", " "), newline=""), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]


def test_csv_round_trip_is_exact(tmp_path):
    rng = np.random.default_rng(0)
    pieces = [*"=+-@';,\"\n\r\t 01.eé\x01\ufeff", "nan", "NA", "True", "inf"]
    texts = ["".join(rng.choice(pieces, size)) for size in rng.integers(0, 5, 2000)]
    floats = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000)
    floats[:3] = np.nan, np.inf, -np.inf
    frame = pd.DataFrame(
        {"'=x": texts, "1": floats, "code": "007", "n": 2**62 + 1, "whole": 2.0, "flag": True}
    )
    write_csv(frame, tmp_path / "a")
    pd.testing.assert_frame_equal(read_written_csv(tmp_path / "a"), frame, check_exact=True)


@pytest.mark.parametrize("values", [[np.nan, 1.0, np.nan], ["a", 1, 2.5, True, "1"], ["a", np.nan], []])
def test_lone_columns_round_trip(tmp_path, values):
    write_csv(pd.DataFrame({"a": values}), tmp_path / "a")
    assert repr(read_written_csv(tmp_path / "a")["a"].tolist()) == repr(values)


def test_a_new_result_replaces_only_the_old_one(tmp_path):
    (tmp_path / "mine").write_text("mine")
    publish(tmp_path, {"a": "1", "plots/stale": "1", "edited": "1"})
    (tmp_path / "edited").write_text("edited")
    publish(tmp_path, {"a": "2", "tables/b": "2"})
    assert contents(tmp_path) == {
        "mine": "mine",
        "edited": "edited",
        "a": "2",
        "tables": None,
        "tables/b": "2",
    }


@pytest.mark.parametrize(
    ("name", "why"), [("mine", "not part of"), ("mine/b", "not part of"), ("edited", "has changed")]
)
def test_other_files_are_never_overwritten(tmp_path, name, why):
    publish(tmp_path, {"a": "1", "edited": "1"})
    for own in ("mine", "edited"):
        (tmp_path / own).write_text("mine")
    with pytest.raises(InputError, match=why):
        check_output(tmp_path, "run", [name])
    with pytest.raises(InputError, match=why):
        publish(tmp_path, {"a": "2", name: "2"})
    assert (tmp_path / "new-result-1" / name).read_text() == "2"
    shutil.rmtree(tmp_path / "new-result-1")
    assert contents(tmp_path) == {"a": "1", "edited": "mine", "mine": "mine"}


def test_unusable_folders_are_refused_at_once(tmp_path, monkeypatch):
    publish(tmp_path, {"a": "1"})
    with pytest.raises(InputError, match="another kind"):
        check_output(tmp_path, "sweep")
    for path in (tmp_path / "a", tmp_path / "a" / "below"):
        with pytest.raises(InputError, match="is a file"):
            check_output(path, "run")
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(InputError, match="cannot be written"):
        check_output(tmp_path / "new", "run")


def test_a_manifest_has_no_say_outside_its_folder(tmp_path):
    publish(tmp_path / "out", {"a": "1"})
    (tmp_path / "a").write_text("1")
    manifest = json.loads((tmp_path / "out" / MANIFEST).read_text())
    manifest["files"]["../a"] = manifest["files"]["a"]
    (tmp_path / "out" / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="damaged"):
        publish(tmp_path / "out", {"b": "2"})
    assert (tmp_path / "a").exists()


def test_failed_work_leaves_no_trace(tmp_path):
    def interrupted():
        with output_folder(tmp_path / "new" / "out", "run") as staging:
            write_atomic(staging / "a", "1")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("failing", range(7))
def test_a_failure_at_any_move_leaves_the_earlier_result(tmp_path, monkeypatch, failing):
    publish(tmp_path, {"a": "1", "old/b": "1"})
    before, manifest = contents(tmp_path), (tmp_path / MANIFEST).read_text()
    moves, replace = iter(range(100)), Path.replace

    def write():
        with output_folder(tmp_path, "run") as staging:
            write_atomic(staging / "a", "2")
            write_atomic(staging / "new" / "c", "2")
            monkeypatch.setattr(
                Path, "replace", lambda *paths: (full_disk if next(moves) == failing else replace)(*paths)
            )

    with pytest.raises(InputError, match="No space"):
        write()
    assert contents(tmp_path) == before
    assert (tmp_path / MANIFEST).read_text() == manifest
