import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from helpers import COMMAND, ROOT, run_cli

import lrsolvers as lr
from lrsolvers.bench.harness import axes
from lrsolvers.bench.study.worker.main import _outputs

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


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "study.toml").write_text(LOGGED)
    return tmp_path


def start(folder, *flags):
    command = [*COMMAND, "compare", "study.toml", "--out", "out", *flags]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, start_new_session=True)


def compare(folder, *flags, study="study.toml", out="out"):
    done = run_cli("compare", study, "--out", out, *flags, cwd=folder)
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


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_resumes_and_repeats_nothing(folder, stop):
    process = start(folder)
    wait_for(lambda: len(log(folder)) > 2 * SOLVES_A_CASE)
    workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, stop)
    assert b"Traceback" not in process.communicate()[1]
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    table = compare(folder)
    steps = [solve[0] for solve in log(folder)]
    assert steps.count(3) + steps.count(4) - 2 * SOLVES_A_CASE in (0, VERIFIED)
    assert table["error"].tolist() == expected_errors()


def test_two_runs_share_a_folder_and_changed_code_runs_again(folder):
    processes = [start(folder, "--steps", "3", "4") for _ in "12"]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert len(log(folder)) == 2 * SOLVES_A_CASE + FOLLOWED + VERIFIED
    next((folder / "out/cases").glob("*.json")).write_text('{"version": 1, "ro')
    first = compare(folder, "--steps", "3", "4")
    assert len(log(folder)) == 3 * SOLVES_A_CASE + FOLLOWED + 2 * VERIFIED - 1  # its time was kept
    again = compare(folder, study="out/study.lock.toml", out="again")
    assert again["error"].tolist() == pytest.approx(first["error"].tolist(), rel=1e-10)
    (folder / "own.py").write_text(OWN.replace("LowRankStrang", "LieTrotter"))
    assert (compare(folder, "--steps", "3", "4")["error"] > 2 * first["error"]).all()


def test_code_edited_in_mid_study_stops_it(folder):
    process = start(folder)
    wait_for(lambda: log(folder))
    (folder / "own.py").write_text(OWN + "# edited")
    assert b"changed during the study" in process.communicate()[1]
    assert process.returncode == 2


def test_failures_become_rows(folder):
    faults = ["crash", "memory", "exit", "raise", "hang"]
    entries = [f'{{ file = "own.py", name = "Faulty", options.fault = "{f}" }}' for f in faults]
    (folder / "study.toml").write_text(
        "time_limit = 3\nmemory_limit = 200\ngrid = { m = 16, rank = 4, steps = 20 }\n"
        'problems = ["cubic", { name = "cubic", t_end = 2, methods = ["lie-trotter"] }]\n'
        f'methods = [{", ".join(entries)}, "krylov-galerkin", "lie-trotter"]'
    )
    table = compare(folder)
    assert table["status"].tolist() == ["failed"] * 5 + ["skipped", "ok", "failed"]
    causes = ["Segmentation", "memory limit of 200", "exit code 3", "KeyError", "time limit of 3"]
    for cause, reason in zip([*causes, "Riccati", "", "blow-up"], table["reason"], strict=True):
        assert cause in reason
    assert "own.py, line" in table["reason"][3]
    page = (folder / "out/index.html").read_text(encoding="utf-8")
    assert "time limit of 3" in page and "<b>no" not in page


def test_flags_that_choose_no_cases_keep_the_default_study(tmp_path):
    listed = lambda *flags: run_cli("compare", "--dry-run", *flags, cwd=tmp_path).stdout
    default = listed("--repeats", 1, "--time-limit", 5).splitlines()
    for case in (case for axis in axes.AXES.values() for case in axis.cases()):
        if case.method == "full-strang":
            del case.options["rank"]
        assert str(case) in default
    assert "problem=forced_heat alpha=1.0 m=64 method=closed-form" in listed("--m", 64)


def test_the_worked_example(tmp_path):
    assert len((ROOT / "examples/lawson_heun.py").read_text(encoding="utf-8").splitlines()) < 40
    done = run_cli("conform", f"{ROOT}/examples/lawson_heun.py:LawsonHeun", cwd=tmp_path)
    assert (done.returncode, done.stdout.count("pass")) == (0, 3)
    flags = "--m", 32, "--steps", 20, 40, "--repeats", 1
    table = compare(tmp_path, *flags, study=ROOT / "examples/study.toml")
    errors = table[table["method"] == "lawson-heun"].groupby("problem")["error"]
    assert (errors.first() / errors.last()).tolist() == pytest.approx([4, 4], rel=0.1)
    assert "lawson-heun" in (tmp_path / "out/report.md").read_text(encoding="utf-8")


def test_entry_points(tmp_path, monkeypatch):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "examples", site)
    (site / "theirs-1.0.dist-info").mkdir()
    (site / "theirs-1.0.dist-info/METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (site / "theirs-1.0.dist-info/entry_points.txt").write_text(
        "[lrsolvers.integrators]\nlawson = lawson_heun:LawsonHeun\n"
        "[lrsolvers.problems]\nfisher = fisher:fisher\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    flags = "--problem", "fisher", "--method", "lawson", "--m", 16, "--rank", 5, "--steps", 20
    assert run_cli("compare", "--out", "out", *flags, cwd=tmp_path).returncode == 0
    (row,) = lr.load_results(tmp_path / "out").to_dict("records")
    assert (row["problem"], row["method"], row["error"] < 1e-2) == ("fisher", "lawson", True)


def test_dask_survives_a_killed_worker(folder):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = {w.pid: w for w in (subprocess.Popen(command, cwd=folder) for _ in "12")}
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            process = start(folder, "--scheduler", cluster.scheduler_address)
            wait_for(lambda: len(log(folder)) > 2 * SOLVES_A_CASE)
            workers[log(folder)[-1][1]].kill()
            errors = process.communicate(timeout=200)[1]
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert process.returncode == 0, errors
    table = lr.load_results(folder / "out")
    assert table["error"].tolist() == expected_errors()
    assert table["shared"].all() and (table["host"] != "").all()
    assert "shared with other cases" in (folder / "out/report.md").read_text(encoding="utf-8")


def test_times_that_were_shared_are_taken_again(folder):
    pytest.importorskip("distributed")
    assert compare(folder, "--jobs", "2", "--steps", "3")["shared"].tolist() == [True]
    assert compare(folder, "--steps", "3")["shared"].tolist() == [False]
    assert len(log(folder)) == SOLVES_A_CASE + 1 + 2 * FOLLOWED + VERIFIED


def test_a_search_on_one_local_dask_worker_shares_with_nobody(folder):
    pytest.importorskip("distributed")
    table = compare(folder, "--jobs", "1", "--method", "full-etdrk4", "--targets", "1e-5")
    assert table[["status", "shared", "steps"]].values.tolist() == [["ok", False, 3]]


def test_a_scheduler_without_workers_or_without_the_library(folder, capsys):
    distributed = pytest.importorskip("distributed")
    from lrsolvers.bench.study.pool.dask_cluster import Cluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=True, **local) as cluster:
        process = start(folder, "--scheduler", cluster.scheduler_address)
        assert b"has no workers; waiting" in process.stderr.readline()
        process.kill()
        process.communicate()
    with pytest.raises(ValueError, match="not installed on the Dask scheduler"):
        Cluster(SimpleNamespace(run_on_scheduler=lambda ask: False))


def test_a_search_resumes_after_a_kill(folder):
    process = start(folder, "--targets", "1e-4")
    wait_for(lambda: len(log(folder)) > 3)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    table = compare(folder, "--targets", "1e-4")
    first_probes = [steps for steps, _ in log(folder)].count(4)  # one for each of three schemes
    assert first_probes in (3, 3 + VERIFIED)
    assert (table["target"] == 1e-4).all() and (table["error"] <= 1e-4).all()


def test_each_folder_has_its_own_helpers(tmp_path):
    method = (
        "import lrsolvers as lr\nimport utils\nfrom lib import coef\n"
        "class Own(lr.integrators.FullStrang):\n"
        "    def output(self, run, X):\n"
        "        import utils as again\n"
        "        assert again is utils\n"
        "        return super().output(run, X) * (utils.SCALE + coef.SHIFT)\n"
    )
    entries = []
    for name, scale in (("a", 1), ("b", 2)):
        (tmp_path / name / "lib").mkdir(parents=True)
        (tmp_path / name / "lrsolvers").mkdir()
        (tmp_path / name / "method.py").write_text(method)
        (tmp_path / name / "utils.py").write_text(f"SCALE = {scale}")
        (tmp_path / name / "lib/coef.py").write_text(f"SHIFT = {scale - 1}")
        entries.append(f'{{ file = "{name}/method.py", name = "Own", label = "{name}" }}')
    (tmp_path / "study.toml").write_text(
        f'repeats = 2\nproblems = ["cubic"]\nmethods = [{", ".join(entries)}]\n'
        "grid = { m = 8, steps = 30 }"
    )
    assert compare(tmp_path)["error"].tolist() == pytest.approx([0, 2], abs=1e-3)
    (tmp_path / "b/lib/coef.py").write_text("SHIFT = 1e78")
    table = compare(tmp_path)
    assert table["status"].tolist() == ["ok", "failed"] and "diverged" in table["reason"][1]


def test_changed_library_code_is_not_taken_for_current(folder):
    shutil.copytree(Path(lr.__file__).parent, folder / "lrsolvers")
    before = compare(folder, "--steps", "8")["error"].item()
    file = folder / "lrsolvers/integrators/substeps.py"
    file.write_text(file.read_text().replace("h / 2 * (k1 + k2)", "h * k1"))
    assert compare(folder, "--steps", "8")["error"].item() > 10 * before


def test_a_study_that_was_stopped_while_timing_has_a_report(folder):
    process = start(folder, "--steps", "3", "4")
    wait_for(lambda: len(log(folder)) > 6)  # past the error and the memory of both cases
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert run_cli("report", "out", "--out", "page", cwd=folder).returncode == 0
    assert "unfinished" in (folder / "page/report.md").read_text()
    table = lr.load_results(folder / "page")
    assert table["error"].notna().all() and set(table["cause"]) == {"unfinished"}


def test_runs_of_many_steps_share_their_references_over_time():
    for steps in (None, 16, 17, 18, 47, 49, 1001):
        times, judged = _outputs((1.0, 3.0), steps)
        assert judged.tolist() == [1.5, 2.0, 2.5, 3.0]
        assert set(judged) <= set(times) and (np.diff(times) > 0).all()
    times, judged = _outputs((0.0, 5.0), 5)
    assert times.tolist() == [0, 1, 2, 3, 4, 5] and judged.tolist() == [1, 2, 4, 5]
