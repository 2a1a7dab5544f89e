"""A folder of results is sent to someone else, who replays it and joins it with a new method."""

import shutil
import sys

import pytest
from helpers import run_cli
from made_up_runs import TOO_SLOW, ran

import lrsolvers as lr
from lrsolvers.bench.against import against
from lrsolvers.bench.study.outcome import Finding
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.integrators.registry import RIVALS

METHOD = """\
import os
import lrsolvers as lr

class M(lr.integrators.FullStrang):
    name = "mine"
    def nonlinear(self, run, t, h, X):
        from helpers_of_mine import weight
        if t == 0:
            with open(os.environ["SOLVES"], "a") as log:
                print("{tag}", len(run.step_sizes), file=log)
        K = run.G(t, X)
        return X + h * (1 - weight()) * K + h * weight() * run.G(t + h, X + h * K)
"""
HELPER = "from functools import cache\nweight = cache(lambda: float(open('data/weight').read()))\n"


def write_method(folder, tag, weight):
    (folder / "data").mkdir(parents=True)
    (folder / "data/weight").write_text(str(weight))
    (folder / "src").mkdir()
    (folder / "src/mine.py").write_text(METHOD.format(tag=tag))
    (folder / "src/helpers_of_mine.py").write_text(HELPER)


@pytest.mark.slow
def test_a_folder_stands_alone_and_a_new_version_joins_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SOLVES", str(log := tmp_path / "log"))
    write_method(author := tmp_path / "author", "old", 0.5)
    methods = "src/mine.py:M", "full-strang", "full-etdrk4", "lie-trotter"
    flags = "--problem", "cubic", "--m", 16, "--targets", 1e-3, "--repeats", 1, "--out", "paper"
    assert run_cli("compare", "--method", *methods, *flags, cwd=author, pages=False).returncode == 0
    shutil.move(author / "paper", received := tmp_path / "received")
    shutil.rmtree(author)
    assert str(tmp_path) not in (received / "study.lock.toml").read_text()
    done = run_cli("compare", "--replay", "received", "--out", "again", cwd=tmp_path, pages=False)
    assert done.returncode == 0, done.stdout + done.stderr

    old = lr.load_results(received)
    # So that who leads does not hang on the clock.
    old["time"] = old["method"].map({"mine": 1.0, "full-etdrk4": 2.0}).fillna(3.0)
    lr.write_report(old, received)
    log.unlink()
    write_method(reader := tmp_path / "reader", "new", 0.45)
    flags = "--against", received, "--method", "src/mine.py:M", "--out", "out"
    done = run_cli("compare", *flags, cwd=reader)
    assert "mine meets the error in 1 of 1 cases" in done.stdout, done.stderr
    solves = [line.split() for line in log.read_text().splitlines()]
    assert {int(n) for tag, n in solves if tag == "old"} == set(old.query("method == 'mine'").steps)
    table = lr.load_results(reader / "out")
    assert set(table["method"]) == {"mine", "mine (earlier)", "full-etdrk4"}
    assert table["time"].notna().all() and set(table["against"]) == {"../../received"}
    page = (reader / "out/report.md").read_text(encoding="utf-8")
    assert "(../../received/index.html)" in page and "full-strang" not in page

    log.unlink()
    (code,) = received.glob("code/*/src/mine.py")
    code.write_text("raise SystemExit('the code of the folder ran')")
    for flags in (["--replay", received], ["--against", received, "--method", "src/mine.py:M"]):
        done = run_cli("compare", *flags, "--dry-run", cwd=reader)
        assert done.returncode == 0 and "problem=cubic m=16" in done.stdout, done.stderr


@pytest.fixture(scope="module")
def pool():
    with WorkerPool() as one:
        yield one


def test_the_published_comparison_gives_its_leaders(pool):
    keys = {"methods": ["lie-trotter-published"], "problems": ["cubic"], "targets": 1e-3}
    beside = against("builtin", keys, pool)
    (job,) = beside.jobs
    assert (job.problem.arguments["m"], job.targets) == (500, (1e-3,))
    assert not beside.baselines([Finding(job, TOO_SLOW, 1e-3)])
    baselines = beside.baselines([Finding(job, ran(1e-4, 1.0), 1e-3)])
    rows = [run for run in beside.earlier_runs if run.time and run.case.method != "auto"]
    names = {each.method.name for each in baselines}
    assert {min(rows, key=lambda run: run.time).case.method, "lowrank-strang"} < names
    assert len(names) <= 4 and all(len(each.warm_starts) == 1 for each in baselines)


@pytest.mark.parametrize(
    ("earlier", "keys", "message"),
    [
        ("builtin", {"problems": ["cubik"]}, "Did you mean 'cubic'"),
        ("builtin", {"targets": [0.5]}, "unknown target"),
        ("builtin", {"steps": [4]}, "give no steps"),
        ("builtin", {"methods": []}, "name the method"),
        ("nowhere", {}, "nor the folder of a finished comparison"),
    ],
)
def test_what_cannot_be_joined_is_refused(pool, earlier, keys, message):
    with pytest.raises(ValueError, match=message):
        against(earlier, {"methods": ["rail"]} | keys, pool)


@pytest.mark.slow
def test_a_leader_that_is_not_installed_is_entered_all_the_same(pool, monkeypatch):
    monkeypatch.setitem(sys.modules, "rkstiff", None)
    monkeypatch.setattr(RIVALS["rkstiff-if4"], "module", "rkstiff")
    keys = {"methods": ["lie-trotter-published"], "problems": ["schroedinger"], "targets": 1e-3}
    beside = against("builtin", keys, pool)
    baselines = beside.baselines([Finding(beside.jobs[0], ran(1e-4, 1.0), 1e-3)])
    rivals = {job.method.name for job in baselines} & RIVALS.keys()
    assert "rkstiff-if4" in rivals and len(rivals) == 2
