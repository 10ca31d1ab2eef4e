"""Progress appears while one call runs, and only on standard error."""

import io
import sys
import threading

import pytest

from newsvendor_lab.reports import progress


class Stream(io.StringIO):
    """A standard error that can be waited on."""

    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.changed = is_terminal, threading.Condition()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def comes_to_show(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), timeout=30)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_wait_shows_what_is_being_done_and_then_its_share(is_terminal, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "TERMINAL_DELAY", 0.01)
    monkeypatch.setattr(progress, "LINE_DELAY", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream := Stream(is_terminal))
        with progress.showing_progress("Solving") as update:
            assert stream.comes_to_show("Solving")
            update(0.25)
            assert stream.comes_to_show("25%")
            progress.doing("Saving")
            assert stream.comes_to_show("Saving")
    assert ("\x1b" in stream.getvalue()) == is_terminal
    assert capsys.readouterr().out == ""


def test_quick_work_shows_nothing(capsys):
    with progress.showing_progress("Solving") as update:
        update(1)
    assert capsys.readouterr() == ("", "")
