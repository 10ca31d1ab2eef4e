"""What Windows and network drives do: quotes that stay, files that are held open, locks that fail."""

import errno
import os
from pathlib import Path

import pandas as pd
import pytest
from builders import fixed, game

import newsvendor_lab as nv
from newsvendor_lab.cli import main
from newsvendor_lab.cli.quotes import without_single_quotes
from newsvendor_lab.files.writing import write_atomic
from newsvendor_lab.reports.report import Report

SCENARIO = game(fixed(40), seasons=2, replications=2)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nv.load(SCENARIO).save("my game.toml")


@pytest.fixture
def without_drawing(monkeypatch):
    monkeypatch.setattr(Report, "write", lambda _, folder: write_atomic(folder / "report.html", ""))


def status(command):
    with pytest.raises(SystemExit) as stopped:
        main(command.split())
    return stopped.value.code


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("--vary 'retailers.*.alpha=0:1:3'", ["--vary", "retailers.*.alpha=0:1:3"]),
        ("--vary='a=1, 2' --json", ["--vary=a=1, 2", "--json"]),
        ("'my own file' ''", ["my own file", ""]),
        ("--where name=O'Neil --out 'x'", ["--where", "name=O'Neil", "--out", "x"]),
        ("'tis --out 'x'", ["'tis", "--out", "x"]),
        ("title='a','b' '", ["title='a','b'", "'"]),
        ("'there'", ["'there'"]),
    ],
)
def test_single_quotes_are_read_as_a_shell_would(given, meant):
    Path("'there'").touch()
    assert without_single_quotes(given.split()) == meant


def test_a_sweep_as_cmd_passes_it(without_drawing):
    assert status("sweep 'my game.toml' --vary 'retailers.*.order=1:3:3' --theory-only --out 'a b'") == 0
    summary = pd.read_csv("a b/summary.csv")
    assert set(summary["retailers.*.order"]) == {1, 2, 3}


def hold_open(monkeypatch, name):
    """As on Windows, the file can be neither moved nor replaced."""
    held, replace = Path(name).absolute(), os.replace

    def refusing(source, target):
        if held in (Path(source).absolute(), Path(target).absolute()):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.slow
def test_a_finished_run_survives_a_file_that_is_open(monkeypatch, capsys):
    assert status("run 'my game.toml' --out out") == 0
    hold_open(monkeypatch, "out/summary.csv")
    assert status("run 'my game.toml' --out out --seed 2") == 2
    message = " ".join(capsys.readouterr().err.split())
    assert "summary.csv cannot be written" in message
    assert str(Path("out/new-result-1")) in message
    assert (nv.open_results("out").seed, nv.open_results("out/new-result-1").seed) == (1, 2)


@pytest.mark.parametrize("name", ["report.html", "made.json", ".nvlab-manifest.json", "edited"])
def test_so_does_any_result_each_time(name, monkeypatch):
    def save(number):
        Report("Made").save(Path("out"), "made", lambda: {"number": number})

    save(0)
    if name == "edited":
        Path("out/report.html").write_text("mine")
    hold_open(monkeypatch, f"out/{name}")
    for number in (1, 2):
        with pytest.raises(nv.InputError, match=f"kept whole in out.new-result-{number}"):
            save(number)
    for number, folder in enumerate(["out", "out/new-result-1", "out/new-result-2"]):
        assert f'"number": {number}' in Path(folder, "made.json").read_text()


def swept():
    return nv.sweep(SCENARIO, "retailers.0.order=1,2", "out", theory_only=True)


@pytest.mark.parametrize("name", ["summary.csv", "report.html"])
def test_a_sweep_keeps_its_points_when_a_file_is_open(name, monkeypatch, without_drawing):
    with monkeypatch.context() as meanwhile:
        hold_open(meanwhile, f"out/{name}")
        with pytest.raises(nv.InputError, match=f"{name} cannot be written.*All points are kept"):
            swept()
    assert swept().computed == 0


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EAGAIN])
def test_a_sweep_goes_on_where_there_are_no_locks(code, monkeypatch, caplog, without_drawing):
    def failing(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing)
    assert (swept().computed, swept().computed) == (2, 0)
    assert "cannot be locked" in caplog.text
