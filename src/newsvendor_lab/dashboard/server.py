"""Serving the page. Neither the server nor the page ever calls out to a network."""

import errno
import os
import socket
import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

from ..errors import InputError, require_extra
from ..scenarios.scenario import Scenario

_PURPOSE = "nvlab dashboard"
_SOLARA = {
    "SOLARA_APP": "newsvendor_lab.dashboard.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "newsvendor-lab",
    "SOLARA_KERNEL_CULL_TIMEOUT": "3h",
}


def listen(host: str, port: int) -> socket.socket:
    """A listening socket. Port 0 takes any free one."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is taken. Choose another with --port, or any with --port 0"
            ) from None
        raise InputError(f"cannot listen on --host {host!r}, --port {port}: {error}") from None
    # Connections inherit this. Without it, a reply's body can wait for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def application(given: Mapping[str, Scenario]) -> Any:
    """The web application. Solara reads its settings when it is imported, so a process can have only one."""
    require_extra("solara_assets", "dashboard", _PURPOSE)
    os.environ.update(_SOLARA)
    solara_server = require_extra("solara.server.starlette", "dashboard", _PURPOSE)
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # it matters only inside an iframe
    from starlette.routing import Mount
    from starlette.staticfiles import StaticFiles

    from .routes import page_routes
    from .solo_page import GAMES

    scripts = solara_server.settings.assets.proxy_cache_dir
    if solara_server.server.vue3 or not any(scripts.glob("echarts@*")):
        raise InputError(
            f"the page's scripts in {scripts} are missing or do not fit. "
            'Install them from a clone of newsvendor-lab with: pip install ".[dashboard]"'
        )
    import_module(_SOLARA["SOLARA_APP"]).GIVEN.update(given)
    # Solara's own route would fetch from the internet any script that is asked for and not found.
    solara_server.app.router.routes.insert(0, Mount("/_solara/cdn", StaticFiles(directory=scripts)))
    solara_server.app.router.routes[:0] = page_routes({"play": GAMES.find})
    return solara_server.app


def serve(app: Any, listener: socket.socket, most_connections: int | None = None) -> None:
    """Serves until interrupted."""
    import uvicorn

    config = uvicorn.Config(
        app, log_level="warning", timeout_graceful_shutdown=2, limit_concurrency=most_connections
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run(sockets=[listener])
