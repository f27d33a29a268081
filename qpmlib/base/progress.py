"""Progress on standard error: a bar on a terminal or in a notebook, and an occasional plain line in a log."""

import math
import shutil
import sys
from contextlib import ExitStack
from time import monotonic
from types import TracebackType
from typing import Any

from .jit import watch_compiler

DELAY = 2.0  # seconds; a shorter run shows nothing
LOG_INTERVAL = 30.0  # seconds between two lines in a pipe or a log
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class Progress:
    """The share of a task that is done. Use it in a `with` block; it stays silent unless `show` is true."""

    def __init__(self, task: str, show: bool) -> None:
        self._task, self._show = task, show and sys.stderr is not None
        self._start = monotonic()
        self._next_report = self._start + DELAY
        self._share, self._largest_excess = 0.0, 10.0
        self._bar: Any = None
        self._watching = ExitStack()
        self._last_note: str | None = None  # None until something has been shown

    def __enter__(self) -> "Progress":
        if self._show:
            self._watching.enter_context(watch_compiler(self._compiling))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._watching.close()
        if kind is None and self._last_note is not None:
            self._share = 1.0
            self._report("done")
        if self._bar is not None:
            self._bar.close()

    def advance(self, fraction: float, note: str = "") -> None:
        """Record that this fraction of the task is done. The share shown never falls."""
        self._share = min(max(self._share, fraction), 1.0)
        if self._show and monotonic() >= self._next_report:
            self._report(note)

    def converging(self, basis_size: int, excess: float) -> None:
        """Advance an iteration whose error is `excess` times its tolerance.

        Errors fall about geometrically, so the share done is that of the digits which have been gained.
        """
        share = 0.0
        if math.isfinite(excess):
            self._largest_excess = max(self._largest_excess, excess)
            share = 1 - math.log(max(excess, 1.0)) / math.log(self._largest_excess)
        self.advance(share, f"{basis_size} vectors")

    def _compiling(self, started: bool) -> None:
        # The task cannot advance while numba compiles, so it says so at once and not after the usual delay.
        if started and self._last_note != "compiling":
            self._report("compiling")
        elif not started and self._bar is not None:
            self._report("")

    def _report(self, note: str) -> None:
        now, self._last_note = monotonic(), note
        if not _can_redraw():
            print(
                f"{self._task}: {self._share:.0%} after {now - self._start:.0f} s, {note}".rstrip(", "), file=sys.stderr
            )
            self._next_report = now + LOG_INTERVAL
            return
        if self._bar is None:
            from tqdm import tqdm  # most runs end before they need it

            columns, rows = shutil.get_terminal_size()  # tqdm shows nothing in a terminal that gives its size as zero
            size = {"ncols": min(columns - 1, 100), "nrows": rows}
            self._bar = tqdm(desc=self._task, total=1.0, initial=self._share, bar_format=_LAYOUT, **size)
            self._bar.start_t -= now - self._start
        self._bar.n = self._share
        self._bar.set_postfix_str(note)
        self._next_report = now + 0.1


def _can_redraw() -> bool:
    """Jupyter's streams are no terminals, but they too return to the start of a line."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
