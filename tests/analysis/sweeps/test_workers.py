"""The same sweep in real processes: local workers, a Dask cluster on loopback, and kills of each.

Nothing waits for a fixed time. The policy itself dies or stalls at a chosen point, if a file tells it to.
"""

import gc
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv
from newsvendor_lab.cli import main
from newsvendor_lab.parts.plugins import load_plugin
from newsvendor_lab.simulation.parallel.serialization import pack
from newsvendor_lab.simulation.recording.blocks import play_block
from newsvendor_lab.solving.phases import Phases

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="uses signals"),
    pytest.mark.usefixtures("no_report"),
]

PLUGIN = """
import functools, os, pathlib, signal, time
import newsvendor_lab as nv

SIGNS = {signs!r}

@functools.cache
def spread(rate):
    return 10 * rate

def take(name):
    try:
        pathlib.Path(SIGNS, name).rename(pathlib.Path(SIGNS, f"{{name}}-by-{{os.getpid()}}"))
    except FileNotFoundError:
        return False
    return True

class Wobbly(nv.Policy, name="wobbly"):
    rate: float = 0

    def order(self, seen):
        if seen.is_first_season:
            print("chatter")
            with open(pathlib.Path(SIGNS, "log"), "a") as log:
                log.write(f"{{self.rate:g}} {{os.getpid()}}\\n")
            if self.rate == 4 and (take("die") or pathlib.Path(SIGNS, "always die").exists()):
                os.kill(os.getpid(), signal.SIGKILL)
            if self.rate == 4 and take("stall"):
                time.sleep(3600)
        return 30 + spread(self.rate) * seen.rng.random(seen.size)
"""
SCENARIO = """
seasons = 4
replications = 300
seed = 3
[market]
price = 3
cost = 1
demand = { distribution = "history", file = "sales.csv" }
[[retailers]]
policy = "wobbly"
[[retailers]]
policy = "chasing"
rate = { distribution = "beta", a = 2, b = 3 }
"""
VARY = "retailers.0.rate=1:6:6"


def wait_for(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


@contextmanager
def started(*arguments, **options):
    """A Python process in a group of its own, all of which is ended afterwards."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


class Lab:
    """A folder with the scenario, its plugin and its history."""

    def __init__(self, folder):
        self.folder, self.signs = folder, folder / "signs"
        self.signs.mkdir()
        (folder / "wobbly.py").write_text(PLUGIN.format(signs=str(self.signs)))
        (folder / "sales.csv").write_text("demand\n20\n35\n50\n90\n")
        (folder / "s.toml").write_text(SCENARIO)
        load_plugin(folder / "wobbly.py")
        self.scenario = nv.load(folder / "s.toml")
        self.files = [str(folder / "s.toml"), "--plugin", str(folder / "wobbly.py")]
        self.command = ["sweep", *self.files, "--vary", VARY, "--out", str(folder / "out")]
        nv.sweep(self.scenario, VARY, folder / "serial")
        (self.signs / "log").unlink()

    def sweep(self, **options):
        return nv.sweep(self.scenario, VARY, self.folder / "out", **options)

    def matches_one_worker(self):
        serial, out = ((self.folder / name / "summary.csv").read_bytes() for name in ("serial", "out"))
        return serial == out

    def tries(self):
        """The points that were begun, and the processes that began them."""
        rates, pids = zip(*map(str.split, (self.signs / "log").read_text().splitlines()), strict=True)
        return sorted(map(int, rates)), set(map(int, pids))


@pytest.fixture
def lab(tmp_path, no_report):
    return Lab(tmp_path)


def succeed(command):
    with pytest.raises(SystemExit) as stop:
        main(command)
    assert stop.value.code == 0


def test_a_local_worker_that_dies_costs_only_its_point(lab):
    (lab.signs / "die").touch()
    assert lab.sweep(workers=2).failures == {}
    rates, pids = lab.tries()
    assert rates == [1, 2, 3, 4, 4, 5, 6]
    assert len(pids - {os.getpid()}) == 3
    assert lab.matches_one_worker()


def test_a_point_that_always_kills_its_worker_is_a_recorded_failure(lab):
    (lab.signs / "always die").touch()
    failures = lab.sweep(workers=2).failures
    assert list(failures) == [4]
    assert "worker died" in failures[4]


@pytest.mark.parametrize("how", ["kill", "Ctrl-C"])
def test_a_stopped_command_leaves_no_workers_and_resumes(lab, how):
    (lab.signs / "stall").touch()
    arguments = ("-m", "newsvendor_lab", *lab.command, "--workers", 2)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and would pass that on.
    with started(
        *arguments, **options, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for(
            lambda: (
                len(list(lab.folder.glob("out/points/*.json"))) == 5 and list(lab.signs.glob("stall-by-*"))
            )
        )
        with pytest.raises(nv.InputError, match="another sweep is writing"):
            lab.sweep()
        process.kill() if how == "kill" else os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=300)  # the pipes close when the last worker has ended
    if how == "Ctrl-C":
        assert (process.returncode, output) == (130, "")
        assert "the same command resumes" in errors
        assert "Traceback" not in errors
    succeed(lab.command)
    assert lab.tries()[0] == [1, 2, 3, 4, 4, 5, 6]
    assert lab.matches_one_worker()


SCRIPT = """
import multiprocessing
import newsvendor_lab as nv
multiprocessing.set_start_method("spawn")
print("once")
LEVEL = 40

class Mine(nv.Policy, name="mine"):
    def order(self, seen):
        return LEVEL + seen.rng.random(seen.size)

def plain(seen):
    return LEVEL + 5

market = {"price": 3, "cost": 1, "demand": {"distribution": "poisson", "mean": 40}}
scenario = {"seasons": 1, "replications": 17000, "seed": 1, "market": market}
scenario["retailers"] = [{"policy": "mine"}, plain]
one, two = (nv.run(scenario, "panel", workers=n) for n in (1, 2))
print(one.to_dict() == two.to_dict(), one.panel.equals(two.panel), two.panel["order"].max())
"""


def test_a_script_without_a_main_guard_shares_a_run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with started(tmp_path / "script.py", stdout=subprocess.PIPE, text=True) as process:
        assert process.communicate(timeout=300)[0] == "once\nTrue True 45.0\n"


@contextmanager
def dask_cluster(folder):
    """`dask scheduler` and two `dask worker` processes on loopback. Yields a client."""
    distributed = pytest.importorskip("distributed")
    file, quiet = (
        folder / "scheduler.json",
        {"cwd": folder, "stderr": subprocess.DEVNULL, "stdout": subprocess.DEVNULL},
    )
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    )
    worker = ("-m", "dask", "worker", *local, "--nthreads", 2, "--no-nanny", "--local-directory", folder)

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    with (
        started("-m", "dask", "scheduler", *local, "--port", 0, "--protocol", "tcp", **quiet) as scheduler,
        started(*worker, **quiet),
        started(*worker, **quiet),
        distributed.Client(wait_for(address), timeout=300, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=300)
        yield client, scheduler


def test_a_dask_cluster_gives_the_same_bytes_even_if_a_worker_is_killed(lab, tmp_path_factory, capsys):
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as (client, scheduler):
        address = client.scheduler.address
        succeed([*lab.command, "--scheduler", address])
        assert lab.matches_one_worker()
        assert lab.tries()[1] <= set(client.run(os.getpid).values())

        capsys.readouterr()
        succeed(["run", *lab.files, "--replications", "30000", "--json", "--scheduler", address])
        large = lab.scenario.with_values({"replications": 30_000})
        assert json.loads(capsys.readouterr().out) == nv.run(large).to_dict()
        with pytest.raises(nv.InputError, match="returned a negative order"):
            nv.run(large.with_values({"retailers.0.rate": -9}), client=client)

        for point in (lab.folder / "out/points").iterdir():
            point.unlink()
        (lab.folder / "sales.csv").unlink()  # no shared disk is needed
        (lab.signs / "die").touch()
        result = lab.sweep(client=client)
        assert (result.computed, result.failures, len(client.nthreads())) == (6, {}, 1)
        assert lab.matches_one_worker()

        nv.sweep(lab.scenario, "seasons=2", lab.folder / "panels", panel=True, client=client)
        assert len(pd.read_parquet(lab.folder / "panels/panels")) == 2 * 2 * 300

        (lab.signs / "stall").touch()
        with pytest.raises(nv.InputError, match="scheduler was lost"):
            nv.sweep(lab.scenario, VARY, client=address, progress=lambda _: scheduler.kill())


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "client": object()}])
def test_bad_workers_are_refused(alone, options):
    with pytest.raises(nv.InputError, match="workers"):
        nv.run(alone, **options)


def test_a_scheduler_that_does_not_answer_is_named(alone):
    config = pytest.importorskip("dask").config
    with socket.socket() as silent, config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(nv.InputError, match="cannot reach a Dask scheduler"):
            nv.run(alone, client=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize(
    "change",
    [
        {"retailers.0.alpha": {"distribution": "beta", "a": 2, "b": 2}},
        {"retailers": [{"policy": "sophisticated"}, {"policy": "inertia"}]},
        {"retailers": [{"policy": "fictitious_play"}, {"policy": "fading_overconfidence"}]},
        {"retailers.0.noise": {"kind": "logit", "temperature": 5}, "supplier.policy": "stackelberg"},
    ],
)
def test_a_block_does_not_depend_on_what_its_worker_did_before(alone, change):
    scenario = alone.with_values(change | {"replications": 8192 + 50, "seasons": 3})
    play_block(used := Phases(scenario), 0)
    after, fresh = (
        play_block(phases, 1).retailers for phases in (used, Phases(pickle.loads(pack(scenario))))
    )
    assert np.array_equal(after.mean, fresh.mean)
    assert np.array_equal(after.scatter, fresh.scatter, equal_nan=True)  # unpaired figures have no product


def test_a_policy_in_a_loose_file_travels_by_value(alone, tmp_path, monkeypatch):
    (tmp_path / "loose_numbers.py").write_text("LEVEL = 12\n")
    (tmp_path / "loose_rules.py").write_text(
        "import loose_numbers, newsvendor_lab as nv\n"
        "class Loose(nv.Policy):\n"
        "    def order(self, seen):\n"
        "        return loose_numbers.LEVEL\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        parcel = pack(alone.with_values({"retailers.0": __import__("loose_rules").Loose}))
    del sys.modules["loose_rules"], sys.modules["loose_numbers"]
    assert nv.run(pickle.loads(parcel)).figures["retailers"][0]["order"]["mean"] == 12


ELABORATE = """
from __future__ import annotations
import dataclasses, enum, functools
import pydantic
from newsvendor_lab.agents.policies.behavioural.heuristics import Chasing

class Mood(enum.Enum):
    UP = 1

@dataclasses.dataclass
class Extra:
    units: float = 2

EXTRA = Extra()

class Padded(Chasing, name="padded"):
    pad: float = pydantic.Field(ge=0)
    _more: int = pydantic.PrivateAttr(default=4)

    @functools.cached_property
    def fixed_part(self):
        return type(self)(rate=0, pad=8).pad

    def order(self, seen):
        return super().order(seen) + Mood.UP.value + EXTRA.units + self._more + self.fixed_part + self.pad
"""


def test_an_elaborate_plugin_travels_whole(alone, tmp_path):
    (tmp_path / "padded.py").write_text(ELABORATE)
    module = load_plugin(tmp_path / "padded.py")
    parcel = pack(
        alone.with_values({"seasons": 1, "retailers.0": {"policy": "padded", "rate": 0, "pad": 16}})
    )
    del sys.modules[module.__name__]
    assert nv.run(pickle.loads(parcel)).figures["retailers"][0]["order"]["mean"] == 50 + 1 + 2 + 4 + 8 + 16


def test_a_policy_that_cannot_travel_is_named(alone):
    lock = threading.Lock()
    with pytest.raises(nv.InputError, match=r"cannot be sent to workers.*lock"):
        nv.sweep(alone.with_values({"retailers.0": lambda seen: lock.locked()}), "seasons=1,2", workers=2)


def test_a_finished_block_is_freed_at_once(alone):
    views = []

    class Watched(nv.Policy):
        def order(self, seen):
            views.append(weakref.ref(seen))
            return 1

    gc.disable()
    try:
        nv.run(alone.with_values({"retailers.0": Watched, "seasons": 1, "replications": 20_000}))
        assert [view() is None for view in views] == [True] * 3
    finally:
        gc.enable()
