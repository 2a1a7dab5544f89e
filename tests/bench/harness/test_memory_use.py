"""Memory is seen wherever it is allocated, and only while the solve holds it."""

import ctypes
import mmap
import multiprocessing
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lrsolvers as lr
from lrsolvers.bench.harness import memory_use

SIZE = 60_000_000
HOLD = f"import time; block = b'x' * {SIZE}; time.sleep(0.5)"
needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="no peak to reset")


def by_numpy():
    np.ones(SIZE // 8)


def by_mmap():
    with mmap.mmap(-1, SIZE) as block:
        for place in range(0, SIZE, mmap.PAGESIZE):
            block[place] = 1


def by_malloc(count=1):
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    blocks = [libc.malloc(SIZE // count) for _ in range(count)]
    for block in blocks:
        ctypes.memset(block, 1, SIZE // count)
    for block in blocks:
        libc.free(ctypes.c_void_p(block))


def in_small_blocks():
    by_malloc(count=2000)


def in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(in_small_blocks).result()


def in_a_program():
    subprocess.run([sys.executable, "-S", "-c", HOLD], check=True)


def in_a_fork():
    child = multiprocessing.get_context("fork").Process(target=exec, args=(HOLD, {}))
    child.start()
    child.join()


@pytest.mark.slow
@needs_glibc
@pytest.mark.parametrize(
    "allocate",
    [by_numpy, by_mmap, by_malloc, in_small_blocks, in_a_thread, in_a_program, in_a_fork],
)
def test_every_way_of_allocating_is_seen(allocate):
    allocate()
    assert 0.9 * SIZE < memory_use.memory_bytes(allocate) < 1.4 * SIZE


@needs_glibc
def test_neither_an_earlier_peak_nor_untouched_pages_count():
    by_numpy()
    assert memory_use.memory_bytes(lambda: np.empty(SIZE // 8)) < SIZE / 10


def test_the_figure_is_missing_where_the_peak_cannot_be_reset(monkeypatch):
    monkeypatch.setattr(ctypes, "CDLL", lambda name: object())
    found = memory_use.of_call(by_numpy)._asdict()
    assert found["memory_bytes"] is None and found["allocated_bytes"] >= SIZE


@pytest.mark.slow
@needs_glibc
def test_the_factors_of_superlu_count():
    row = lr.compare("cubic", {"name": "full-bdf", "rtol": 1e-3}, m=100, repeats=1).iloc[0]
    assert row["memory_bytes"] > 2 * row["allocated_bytes"]


@pytest.mark.slow
def test_the_limit_counts_a_methods_children():
    program = HOLD.replace("0.5", "60")

    class Delegates(lr.Integrator):
        def step(self, run, t, h, Y):
            subprocess.run([sys.executable, "-c", program])

    row = lr.compare("cubic", Delegates, m=8, steps=1, memory_limit=40).iloc[0]
    assert row["cause"] == "memory limit"
