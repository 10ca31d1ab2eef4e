import socket
import sys
from pathlib import Path

import pytest

from newsvendor_lab.scenarios.examples import examples
from newsvendor_lab.web import serving as server


@pytest.fixture
def unserved(monkeypatch):
    """Lets the command run up to the point where it would serve."""
    monkeypatch.setattr("newsvendor_lab.web.explore.server.application", lambda given: None)
    monkeypatch.setattr(server, "serve", lambda app, listener: None)


@pytest.mark.usefixtures("unserved")
def test_it_listens_on_loopback_unless_told_otherwise(nvlab):
    done = nvlab("dashboard", "--port", 0)
    assert (done.code, done.err) == (0, "")
    assert done.out.startswith("Dashboard: http://127.0.0.1:")


@pytest.mark.usefixtures("unserved")
def test_another_address_comes_with_a_warning(nvlab, monkeypatch):
    class Listener(socket.socket):
        def getsockname(self):
            return "0.0.0.0", 8765

    monkeypatch.setattr(server, "listen", lambda host, port: Listener())
    assert "no password" in " ".join(nvlab("dashboard", "--host", "0.0.0.0").err.split())


def test_a_taken_port_is_named(nvlab):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        done = nvlab("dashboard", "--port", port)
    assert done.code == 2
    assert f"port {port} is taken" in done.err


def test_without_the_extra_it_says_what_to_install(nvlab, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara_assets", None)
    done = nvlab("dashboard", "--port", 0)
    assert done.code == 2
    assert 'clone of newsvendor-lab with: pip install ".[dashboard]"' in " ".join(done.err.split())


def test_a_bad_file_is_refused_before_anything_is_served(nvlab):
    Path("long.toml").write_text(examples()["duopoly"].replace("seasons = 50", "seasons = 5000"))
    done = nvlab("dashboard", "long.toml", "--port", 0)
    assert (done.code, done.out) == (2, "")
    assert "seasons above 2,000 cannot be used" in done.err
