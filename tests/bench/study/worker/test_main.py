"""Every method gets one and the same problem, cannot touch its judge, and is timed fairly."""

import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import COMMAND

import lrsolvers as lr

QUICK = {"steps": 4, "repeats": 1}
METHODS = """\
import errno, os, subprocess, sys, time
import numpy as np
import lrsolvers as lr

class Plain(lr.Integrator):
    order, low_rank = 1, False
    def extra(self, run):
        return 1
    def step(self, run, t, h, X):
        return run.flow(h, X + h * run.G(t, X)) * (self.extra(run) or 1)

class Changes(Plain):
    def extra(self, run):
        run.problem.G = 0 * run.problem.G

class Unseeded(Plain):
    def extra(self, run):
        return 1 + 1e-4 * np.random.default_rng().random()

class Compiles(Plain):
    def extra(self, run):
        if not hasattr(sys, "has_compiled"):
            sys.has_compiled = time.sleep(1.2)

class Sneaks(Plain):
    def extra(self, run):
        print("τ")
        assert "MALLOC_TRIM_THRESHOLD_" not in os.environ and not hasattr(sys, "has_compiled")
        time.perf_counter = lambda: 0.0

class Crashes(Plain):
    def extra(self, run):
        if not (helper := os.fork()):
            os.setsid()
            time.sleep(60)
        with open(__file__ + ".pid", "w") as file:
            file.write(str(helper))
        os._exit(7)

class HoldsTheLock(Plain):
    def extra(self, run):
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        with open(__file__ + ".pid", "w") as file:
            file.write(f"{helper.pid} {os.getpid()}")
        sum(range(10**11))

class FillsTheDisk(Plain):
    def extra(self, run):
        raise OSError(errno.ENOSPC, "No space left on device", "/scratch/mine")

class Reads(Plain):
    def extra(self, run):
        return float(np.loadtxt(os.path.dirname(__file__) + "/factor.txt"))
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(METHODS, encoding="utf-8")
    return lambda name: f"{tmp_path / 'own.py'}:{name}"


def are_gone(pid_file):
    def is_alive(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(is_alive, pid_file.read_text().split())) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(is_alive, pid_file.read_text().split()))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_what_methods_do_to_their_judge(own, tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    names = ["Changes", "Unseeded", "Compiles", "Sneaks", "Crashes"]
    methods = [{"name": own(name)} for name in names]
    table = lr.compare("cubic", [*methods, "full-strang"], m=8, time_limit=1, **QUICK)
    changes, unseeded, compiles, sneaks, crashes, ours = table.itertuples()
    assert changes.status == "failed" and "changed the problem" in changes.reason
    assert unseeded.status == "ok" and "differ" in unseeded.reason
    assert compiles.first_time > 1.2 and "first solve" in compiles.reason
    assert (sneaks.status, ours.reason) == ("ok", "") and min(sneaks.time, ours.first_time) > 0
    assert crashes.cause == "error" and "exit code 7" in crashes.reason
    assert are_gone(tmp_path / "own.py.pid")


@pytest.mark.slow
def test_compiling_does_not_end_a_search(own):
    table = lr.compare("cubic", own("Compiles"), m=8, targets=[3e-3], time_limit=1, repeats=1)
    assert table.status.item() == "ok" and table.first_time.item() > 1.2


@pytest.mark.slow
def test_a_killed_study_leaves_nothing(own, tmp_path):
    flags = ["--problem=cubic", "--m=8", "--steps=1", "--method", own("HoldsTheLock")]
    study = subprocess.Popen([*COMMAND, "compare", *flags, "--out", tmp_path / "out"])
    pid_file = tmp_path / "own.py.pid"
    while study.poll() is None and not (pid_file.exists() and pid_file.read_text()):
        time.sleep(0.05)
    study.kill()
    study.wait()
    assert are_gone(pid_file)


@pytest.mark.slow
def test_a_full_disk_is_no_failure_of_the_method(own, tmp_path):
    with pytest.raises(ValueError, match=r"disk is full \(/scratch/mine\)"):
        lr.compare("cubic", own("FillsTheDisk"), m=8, out=tmp_path / "out", **QUICK)
    assert not list((tmp_path / "out/cases").glob("*.json"))


@pytest.mark.slow
def test_edited_data_are_measured_again(own, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, numpy as np, lrsolvers as lr\n"
        "def heated():\n"
        "    load = np.loadtxt(os.path.dirname(__file__) + '/load.txt')\n"
        "    G = lambda t, X: load[min(int(100 * t), 99)] - X\n"
        "    return lr.Problem(None, G, np.zeros((2, 2)), (0, 1))\n"
    )
    errors, load = [], np.ones(100)
    for load[51], factor in ((1, 1.0), (300, 1.0), (300, 1.1)):
        np.savetxt(tmp_path / "load.txt", load)
        np.savetxt(tmp_path / "factor.txt", [factor])
        problem, out = f"{tmp_path / 'model.py'}:heated", tmp_path / "out"
        errors.append(lr.compare(problem, own("Reads"), out=out, **QUICK).error.item())
    truth = 1 - np.exp(-1) + 299 * (np.exp(-0.48) - np.exp(-0.49))
    assert errors[1] == pytest.approx(1 - (1 - 0.75**4) / truth) and len(set(errors)) == 3


@pytest.mark.slow
def test_a_random_problem_is_refused(own):
    def noisy():
        return lr.Problem(None, lr.Polynomial([0, -1]), np.random.rand(3, 3), (0, 1))

    with pytest.raises(ValueError, match="noisy differs each time"):
        lr.compare(noisy, own("Plain"), **QUICK)
