"""The commands that serve pages to a browser: dashboard and class."""

import gc
import socket
from contextlib import ExitStack
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

import typer

import newsvendor_lab as nv

from ..errors import InputError, require_extra
from . import options
from .options import argument, load_plugins, open_scenario, option
from .presenting import say

Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")]
_CONNECTIONS_EACH = 8


def _site(listener: socket.socket, own_name: str, warning: str) -> str:
    """The address to open. `own_name` stands for 0.0.0.0. It warns if other machines can connect."""
    bound, port = listener.getsockname()[:2]
    address = ip_address(bound)
    if not address.is_loopback:
        say(f"Warning: {warning}", errors=True)
    shown = f"[{bound}]" if address.version == 6 else bound
    return f"http://{own_name if address.is_unspecified else shown}:{port}"


def dashboard(
    file: Annotated[Path | None, argument("[FILE]", "A scenario to open with.")] = None,
    port: Port = 8765,
    host: Annotated[
        str, typer.Option(help="The address to listen on; 0.0.0.0 lets a whole class connect.")
    ] = "127.0.0.1",
    plugins: options.Plugins = None,
) -> None:
    """Explore a market, or play in it, in a browser.

    \b
    Example:
      nvlab dashboard duopoly.toml --port 8000
    """
    from ..scenarios.compatibility import DASHBOARD, require
    from ..web.explore.server import application
    from ..web.serving import listen, serve

    load_plugins(plugins)
    given = {file.name: open_scenario(file)} if file else {}
    for scenario in given.values():
        require(DASHBOARD, scenario)
    with listen(host, port) as listener:
        app = application(given)
        warning = (
            "anyone who can reach this machine can use the dashboard and keep it busy. "
            "There is no password and no encryption. Others open it by this machine's name or address."
        )
        site = _site(listener, "localhost", warning)
        print(f"Dashboard: {site}/\nThe game alone: {site}/?play\nCtrl+C stops it.", flush=True)
        serve(app, listener)


def _treatments(files: list[Path]) -> "dict[str, nv.Scenario]":
    names = [file.stem.casefold() for file in files]
    for file in files:
        if names.count(file.stem.casefold()) > 1:
            raise InputError(f"two files are called {file.stem!r}, and a file's name is its treatment's")
    return {file.stem: open_scenario(file) for file in files}


def classroom(
    out: Annotated[Path, option("DIR", "Keep the class here. If it holds one, that is resumed.")],
    files: Annotated[
        list[Path] | None,
        argument(
            "[FILE]...",
            'Scenarios in which people take the seats with policy = "external". Several are treatments.',
        ),
    ] = None,
    port: Port = 8765,
    host: Annotated[
        str, typer.Option(help="The address to listen on; 0.0.0.0 lets other machines connect.")
    ] = "127.0.0.1",
    max_players: Annotated[int, typer.Option(min=1, max=2000, help="The most students who can join.")] = 300,
    plugins: options.Plugins = None,
) -> None:
    """Let students play in their browsers, and record their orders.

    \b
    Example:
      nvlab class duopoly.toml --out monday --host 0.0.0.0
    """
    for module in ("psutil", "starlette", "uvicorn"):
        require_extra(module, "class", "nvlab class")
    from ..web.classroom.folder import open_class
    from ..web.classroom.server import application
    from ..web.serving import listen, serve

    load_plugins(plugins)
    scenarios = _treatments(files or [])
    with listen(host, port) as listener, ExitStack() as folder:
        opened = folder.enter_context(open_class(out, scenarios, max_players))
        warning = "there is no encryption, so use a network that you trust, or HTTPS."
        site = _site(listener, socket.gethostname(), warning)
        print(f"Students:   {site}/join/{opened.settings['code']}")
        print(f"Projector:  {site}/projector/{opened.settings['code']}")
        print(f"Instructor: {site}/instructor/{opened.settings['instructor']}  (keep this one secret)")
        print("Ctrl+C stops it, and the same command resumes it.", flush=True)
        gc.freeze()  # collecting would otherwise walk every imported library while students wait
        serve(application(opened), listener, 100 + _CONNECTIONS_EACH * max_players, folder.close)


COMMANDS = {"dashboard": dashboard, "class": classroom}
