"""One pool of threads for kernels and small solves. It survives a fork, and any number of threads may call it."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from .errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_PIECES_PER_THREAD = 4  # so that a thread which falls behind does not hold up the others


def core_count() -> int:
    """The number of threads to use: NUMBA_NUM_THREADS if it is set, or else the cores that this process may run on."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if not asked:
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if not asked.isdecimal() or int(asked) < 1:
        raise InputError(f"NUMBA_NUM_THREADS must be a whole number of at least 1, not {asked!r}")
    return int(asked)


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function that spends its time in NumPy to each item, one item to a core, with BLAS on one thread."""
    if len(items) == 1:
        return [function(items[0])]
    with blas_threads(1):
        return _share(function, items)


def split_range(function: Callable[..., Result], count: int, *arguments: Any, least: int = 1) -> list[Result]:
    """Call `function(start, stop, *arguments)` side by side on pieces of `range(count)`, and list the results.

    A piece holds at least `least` items. Waking a thread takes about 50 µs, so a piece should take longer than that.
    """
    threads = core_count()
    pieces = max(1, min(count // max(least, 1), _PIECES_PER_THREAD * threads if threads > 1 else 1))
    return _share(lambda i: function(count * i // pieces, count * (i + 1) // pieces, *arguments), range(pieces))


def _share(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The caller works through the items too, and waits only for helpers that have begun. So calls may nest."""
    waiting, results, threads = deque(enumerate(items)), {}, core_count()

    def work() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()  # after an error or an interrupt, the other threads stop too

    helpers = []
    with suppress(RuntimeError):  # no thread can start once the interpreter is exiting
        for _ in range(min(threads, len(items)) - 1):
            helpers.append(_pool(threads - 1, os.getpid()).submit(copy_context().run, work))
    try:
        work()
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error
    return [results[index] for index in range(len(items))]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Pools are kept, since fresh threads start on their parent's core. A forked process needs one of its own."""
    return ThreadPoolExecutor(threads, "qpmlib")


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Limit BLAS's threads within a block. Its idle threads spin, which starves ours between small products.

    The limit holds for the whole process. While blocks overlap the lowest applies, and the last one lifts it.
    """
    request = (threading.get_ident(), count)
    _blas.change(list.append, request)
    try:
        yield
    finally:
        _blas.change(list.remove, request)


class _BlasLimit:
    """The open `blas_threads` blocks, each as its thread and its count, and the limit that they have set."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: list[tuple[int, int]] = []
        self._setting: tuple[int, bool] | None = None
        self._limiter: Any = None

    def change(self, edit: Callable[[list, Any], None], request: tuple[int, int]) -> None:
        with self._lock:
            edit(self._requests, request)
            self._enforce()

    def after_fork(self) -> None:
        """Only the thread that forked lives on, so the blocks of the others will never end."""
        self._lock = threading.Lock()
        self._requests = [request for request in self._requests if request[0] == threading.get_ident()]
        self._enforce()

    def _enforce(self) -> None:
        counts = [count for _, count in self._requests]
        setting = (min(counts), "scipy.linalg" in sys.modules) if counts else None
        if setting != self._setting:
            if self._setting:
                self._limiter.restore_original_limits()
            if setting:
                self._limiter = _controller(setting[1]).limit(limits=setting[0], user_api="blas")
            self._setting = setting
            # From version 3.8, threadpoolctl obeys only the thread that last set a limit, until that thread leaves
            # a `with` block. This empty block hands the right back, since another thread may have to lift the limit.
            with _controller("scipy.linalg" in sys.modules).limit(limits=None):
                pass


@cache
def blas_has_small_products() -> bool:
    """Whether BLAS multiplies small matrices without repacking them, as OpenBLAS does with AVX-512."""
    kernels = {library.get("architecture") for library in _controller("scipy.linalg" in sys.modules).info()}
    return bool(kernels & {"SkylakeX", "Cooperlake", "SapphireRapids"})


@cache
def _controller(with_scipy: bool) -> Any:
    """Finding the loaded libraries takes milliseconds, so it is repeated only once SciPy has brought its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_blas = _BlasLimit()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_blas.after_fork)
