import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qpmlib as qpm
from qpmlib.base.threads import blas_threads, core_count, split_range, thread_map

SOLVE = """
import multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import qpmlib as qpm

def solve(_):
    medium = qpm.build("wfq", qpm.builders.perturb(qpm.builders.graphene_disk(43), 0.01))
    return qpm.polarizability(medium, [0.4], progress=False)[0, 2, 2]

first = solve(0)
assert "numba" in sys.modules, "the job must be large enough for compiled kernels"
with {pool} as pool:
    assert np.allclose(list(pool.map(solve, range(2))), first, rtol=2e-6)
"""


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("pool", ['multiprocessing.get_context("fork").Pool(2)', "ThreadPoolExecutor(2)"])
def test_solving_again_in_a_pool(pool):
    # numba's own threads would die in a fork under OpenMP, and abort with two callers under its work queue.
    layer = {"NUMBA_THREADING_LAYER": "omp" if "fork" in pool else "workqueue"}
    subprocess.run([sys.executable, "-c", SOLVE.format(pool=pool)], env=os.environ | layer, timeout=240, check=True)


def test_calls_may_nest():
    assert (
        thread_map(lambda row: thread_map(lambda x: x * row, range(5)), range(7))
        == np.outer(range(7), range(5)).tolist()
    )


@pytest.mark.parametrize(("count", "least"), [(0, 1), (1, 1), (100, 1), (100, 30), (5, 9)])
def test_pieces_cover_the_range_in_order(count, least):
    pieces = split_range(range, count, least=least)
    assert [index for piece in pieces for index in piece] == list(range(count))
    assert min(map(len, pieces)) >= min(least, count)


def test_an_error_on_a_helping_thread_reaches_the_caller():
    caller, both = threading.get_ident(), threading.Barrier(2, timeout=30)

    def fail_elsewhere(_):
        both.wait()
        if threading.get_ident() != caller:
            raise KeyError

    with pytest.raises(KeyError):
        thread_map(fail_elsewhere, range(2))


def test_the_count_of_threads(monkeypatch):
    assert core_count() == 3
    monkeypatch.setenv("NUMBA_NUM_THREADS", "many")
    with pytest.raises(qpm.InputError, match="NUMBA_NUM_THREADS"):
        core_count()
    if sys.platform == "linux":
        monkeypatch.delenv("NUMBA_NUM_THREADS")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4, 6, 8})
        assert core_count() == 5


def test_blas_gets_its_threads_back_when_the_last_of_two_overlapping_blocks_ends():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with blas_threads(1):
            entered.set()
            may_leave.wait(30)

    limit = threadpool_limits(2, "blas")
    try:
        before = counts()
        thread = threading.Thread(target=other)
        with blas_threads(1):
            thread.start()
            entered.wait(30)
        during = counts()
        may_leave.set()
        thread.join()
        assert (max(before), during, counts()) == (2, {1}, before)
    finally:
        with limit:  # which restores the counts on leaving
            pass
