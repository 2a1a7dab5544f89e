"""A study in a folder, and the commands that run it, for tests from end to end."""

import subprocess
import time

import pytest
from helpers import WITHOUT_PAGES, run_cli

import lrsolvers as lr

OWN = """\
import os, signal, time
import numpy as np
import lrsolvers as lr

class Logged(lr.integrators.LowRankStrang):
    name = "logged"
    def prepare(self, run):
        print("chatter on standard output")
        with open(__file__ + ".log", "a") as log:
            print(len(run.step_sizes), os.getppid(), file=log)
        time.sleep(0.15)
        return super().prepare(run)

class Faulty(lr.Integrator):
    def __init__(self, fault):
        self.fault = fault
    def step(self, run, t, h, state):
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if self.fault == "memory":
            self.hoard = np.ones(50_000_000)
        if self.fault == "exit":
            raise SystemExit(3)
        if self.fault == "raise":
            raise KeyError("<b>no</b>")
        time.sleep(60)
"""
LOGGED = """\
repeats = 1
problems = ["cubic"]
methods = ["own.py:Logged"]
grid = { m = 16, rank = 4, steps = [3, 4, 5, 6, 7, 8] }
"""
SOLVES_A_CASE = 4  # for the error, the memory, the allocation and the time
FOLLOWED = 1  # the best case of a timed problem is solved once more, for its curves over time
VERIFIED = 1  # a study that resumes repeats whichever stored run was the quickest


def start(folder, *flags):
    command = [*WITHOUT_PAGES, "compare", "study.toml", "--out", "out", *flags]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, start_new_session=True)


def compare(folder, *flags, study="study.toml", out="out", pages=False):
    done = run_cli("compare", study, "--out", out, *flags, cwd=folder, pages=pages)
    assert done.returncode == 0, done.stderr
    return lr.load_results(folder / out)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def log(folder):
    """(steps, supervising process) of each solve so far."""
    path = folder / "own.py.log"
    return (
        [tuple(map(int, line.split())) for line in path.read_text().splitlines()]
        if path.exists()
        else []
    )


def expected_errors():
    problem = lr.problems.cubic(16)
    finals = (lr.solve(problem, steps=n, rank=4).final for n in range(3, 9))
    return pytest.approx([lr.reference(problem).relative_error(X) for X in finals], rel=1e-9)
