"""Headless Chromium, which can reach nothing but loopback."""

import shutil

import pytest

PATIENCE = 120_000  # milliseconds; only a failing test waits so long


def chromium():
    """The body of a fixture. It skips where there is no browser."""
    playwright = pytest.importorskip("playwright.sync_api", reason='needs Playwright: pip install ".[dev]"')
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("needs a browser: there is no chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    playwright.expect.set_options(timeout=PATIENCE)
    with playwright.sync_playwright() as driver:
        flags = [*quiet, no_names, "--disable-gpu", "--disable-quic"]
        yield driver.chromium.launch(executable_path=program, args=flags, timeout=PATIENCE)
