"""A bar appears by itself once work is slow, and leaves nothing behind."""

import io
import sys
import threading
from contextlib import redirect_stderr

import pytest

import gpframe
from gpframe.numerics import progress_bar
from gpframe.numerics.runtime import progress
from gpframe.testing.emulator import example


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    return Terminal()


def test_a_bar_appears_during_one_long_step(terminal):
    with redirect_stderr(terminal):
        with progress_bar("Outer", 1), progress_bar("Inner", 1):
            assert terminal.written.wait(60)
        assert sys.stderr is terminal
    assert "Outer" in terminal.getvalue()
    assert "Inner" not in terminal.getvalue()


def test_quick_work_leaves_no_bar_and_no_timer(terminal, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 1000)
    before = set(threading.enumerate())
    with redirect_stderr(terminal), progress_bar("Quick", 1) as advance:
        advance(1)
        (timer,) = set(threading.enumerate()) - before
    timer.join(60)
    assert not timer.is_alive()
    assert not terminal.getvalue()


def test_a_vecchia_fit_has_a_bar_that_fills(terminal):
    with redirect_stderr(terminal):
        gpframe.fit(*example(40), "vecchia", neighbours=5)
    assert "Fitting 40 runs" in terminal.getvalue()
    assert "100%" in terminal.getvalue()
