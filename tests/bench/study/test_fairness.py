"""Every method gets one and the same problem, cannot touch its judge, and is timed fairly."""

import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import COMMAND

import lrsolvers as lr
from lrsolvers.bench.harness import measure
from lrsolvers.bench.study.spec import resolve_entries, schema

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


def test_compiling_does_not_end_a_search(own):
    table = lr.compare("cubic", own("Compiles"), m=8, targets=[3e-3], time_limit=1, repeats=1)
    assert table.status.item() == "ok" and table.first_time.item() > 1.2


def test_a_killed_study_leaves_nothing(own, tmp_path):
    flags = ["--problem=cubic", "--m=8", "--steps=1", "--method", own("HoldsTheLock")]
    study = subprocess.Popen([*COMMAND, "compare", *flags, "--out", tmp_path / "out"])
    pid_file = tmp_path / "own.py.pid"
    while study.poll() is None and not (pid_file.exists() and pid_file.read_text()):
        time.sleep(0.05)
    study.kill()
    study.wait()
    assert are_gone(pid_file)


def test_a_full_disk_is_no_failure_of_the_method(own, tmp_path):
    with pytest.raises(ValueError, match=r"disk is full \(/scratch/mine\)"):
        lr.compare("cubic", own("FillsTheDisk"), m=8, out=tmp_path / "out", **QUICK)
    assert not list((tmp_path / "out/cases").glob("*.json"))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the clock stops on Linux only")
@pytest.mark.parametrize("helpers", ["threads", "processes", "none"])
def test_the_clock_stops_only_for_other_programs(helpers, monkeypatch):
    """The wait is as long as the work of the helpers, so that no real scheduler is in the test."""
    waited, clock = [0.0], measure._WorkClock()
    monkeypatch.setattr(measure, "_waited", lambda: waited[0])
    monkeypatch.setattr(measure, "perf_counter", lambda: waited[0])
    monkeypatch.setattr(measure, "thread_time", float)
    monkeypatch.setattr(measure, "process_time", lambda: waited[0] * (helpers == "threads"))
    monkeypatch.setattr(measure, "_has_children", lambda: helpers == "processes")
    start, waited[0] = clock(), 3.0
    assert clock() - start == (0 if helpers == "none" else 3)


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


def test_a_random_problem_is_refused(own):
    def noisy():
        return lr.Problem(None, lr.Polynomial([0, -1]), np.random.rand(3, 3), (0, 1))

    with pytest.raises(ValueError, match="noisy differs each time"):
        lr.compare(noisy, own("Plain"), **QUICK)


NOTEBOOK = """
import enum, functools, sys
import lrsolvers as lr, pandas as pd, model

Kind, NAMES = enum.Enum("Kind", "A B"), {"a", "b", "c"}
model.K = -5.0

@functools.lru_cache
def weight(n):
    return weight(n - 1) if n else 1.0

class Mine(lr.Integrator):
    name, low_rank = "mine", False
    def step(self, run, t, h, X):
        assert h < 0.1 and Kind.A and NAMES
        return run.flow(h, X + weight(2) * h * run.G(t, X))

like = lr.problems.cubic(8)
problem = lr.Problem(like.A, model.G, like.X0, like.t_span)
table = lr.compare(problem, Mine, steps=pd.Series([1, 8]), repeats=1, out="out")
direct = lr.reference(problem).relative_error(lr.solve(problem, Mine, steps=8).final)
assert abs(table.error[1] / direct - 1) < 1e-6, table.error
assert "notebook.py, line 15" in table.reason[0], table.reason[0]
assert not table.commit[1].endswith("-dirty") and table.commit[1]
"""


def test_a_notebook_is_measured_as_it_stands_and_resumes(tmp_path):
    (tmp_path / "model.py").write_text("K = 1.0\ndef G(t, X):\n    return K * X**3\n")
    (tmp_path / "notebook.py").write_text(NOTEBOOK)
    (tmp_path / ".gitignore").write_text("out\n")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
        subprocess.run([*git, *words], cwd=tmp_path, check=True)
    for seed in "12":
        variables = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run(
            [sys.executable, "notebook.py"], cwd=tmp_path, env=variables, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
    assert b"resuming: 2 of 2" in done.stderr


def test_an_object_cannot_be_swept():
    with pytest.raises(ValueError, match="cannot take another m"):
        lr.compare(lr.problems.cubic(8), "full-strang", m=[24, 32])


def test_huge_input_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="1,000,000,000 cases, beyond the limit"):
        resolve_entries.points(dict.fromkeys("abc", list(range(1000))))
    (tmp_path / "deep.toml").write_text(".".join(["a", '"b"'] * 25_000) + " = 1")
    with pytest.raises(ValueError, match="limit of 50 dotted parts"):
        schema.read_document(tmp_path / "deep.toml")
    with open(tmp_path / "results.csv", "wb") as file:
        file.truncate(5 * 10**8)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        lr.load_results(tmp_path / "results.csv")
