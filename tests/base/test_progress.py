import io
import math
import re
import sys

import pytest

from qpmlib.base import jit, progress
from qpmlib.base.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def a_second_at_each_glance(monkeypatch):
    seconds = iter(range(10**6))
    monkeypatch.setattr(progress, "monotonic", lambda: next(seconds))


def converge(stream, monkeypatch, show=True):
    monkeypatch.setattr(sys, "stderr", stream)
    with Progress("spectrum", show) as bar:
        for step, excess in enumerate([math.inf, math.nan, 3e9, 1e3, 1e6, *(10 ** (3 - k / 40) for k in range(100))]):
            bar.converging(step, excess)
    return stream.getvalue()


def test_a_terminal_shows_a_share_that_never_falls(monkeypatch):
    shown = converge(Terminal(), monkeypatch)
    shares = [int(share) for share in re.findall(r"(\d+)%", shown)]
    assert shares == sorted(shares) and len(set(shares)) > 10 and shares[-1] == 100
    assert "\r" in shown and "tolerance" not in shown


def test_a_log_gets_a_few_whole_lines(monkeypatch):
    shown = converge(io.StringIO(), monkeypatch)
    assert "\r" not in shown and 3 <= shown.count("\n") <= 6 and shown.endswith("done\n")


def test_short_and_quiet_runs_show_nothing(monkeypatch):
    assert converge(Terminal(), monkeypatch, show=False) == ""
    with Progress("spectrum", True) as bar:
        bar.advance(0.5)
    assert sys.stderr.getvalue() == ""


@pytest.mark.slow
def test_compiling_is_announced(capsys):
    numba = jit._numba()
    with Progress("spectrum", True):
        assert numba.njit(lambda x: x + 1)(1) + numba.njit(lambda x: x - 1)(1) == 2
    assert capsys.readouterr().err.count("compiling") == 1
