import os

# Tests run side by side in processes, where threads of linear algebra only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

from types import SimpleNamespace

import pytest

import newsvendor_lab.scenarios.scenario  # noqa: F401 (it brings in every family of parts)
from newsvendor_lab.cli import main
from newsvendor_lab.parts.registry import Part
from newsvendor_lab.reports import progress

FAMILIES = [family for family in Part.__subclasses__() if "registry" in vars(family)]


@pytest.fixture(autouse=True)
def _forget_parts_defined_by_a_test():
    yield
    for family in FAMILIES:
        family.registry.clear()
        family.registry.update(_known[family])


@pytest.fixture(autouse=True)
def _no_progress_lines(monkeypatch):
    """What a command writes to standard error must not depend on how busy the machine is."""
    monkeypatch.setattr(progress, "LINE_DELAY", 3600)


_known = {}


def pytest_collection_finish():
    _known.update({family: dict(family.registry) for family in FAMILIES})


@pytest.fixture
def nvlab(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its exit code and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
