"""Sharing the cores between numba, BLAS and many small independent solves."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # finding the loaded libraries takes milliseconds, so do it once


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since fresh threads start on their parent's core. A forked process needs a pool of its own."""
    return ThreadPoolExecutor(threads)


def core_count() -> int:
    """The threads that qpmlib uses: every core, unless NUMBA_NUM_THREADS says otherwise."""
    return numba.get_num_threads()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Set BLAS's threads within a block. Its idle threads spin, which starves ours between small products."""
    return _controller().limit(limits=count, user_api="blas")


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function that spends its time in NumPy to each item, one item to a core. Do not nest."""
    if len(items) == 1:
        return [function(items[0])]
    with blas_threads(1):
        return list(_pool(core_count(), os.getpid()).map(function, items))
