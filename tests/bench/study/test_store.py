"""Only what can change a number voids it. Most solves here are made up, and counted."""

import contextlib
import errno
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import lrsolvers as lr
from lrsolvers.bench import compare
from lrsolvers.bench.report import page as comparison
from lrsolvers.bench.results.rows import Cause
from lrsolvers.bench.results.table import records, to_table
from lrsolvers.bench.study import work_units
from lrsolvers.bench.study.pool.workers import describe
from lrsolvers.bench.study.search.warm_start import with_old_answers
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.store import Folder, findings
from lrsolvers.bench.study.timing_rounds import Entrant
from lrsolvers.bench.study.user_code import loaded_files as loaded
from lrsolvers.files.atomic import remove_partial_files

METHOD = Component("m", "m", {}, order=2, low_rank=True)
JOB = Job(Component("p", "p", {}), METHOD, {}, "library", 3, 1.0, None, targets=(1e-3, 1e-6))


class Solver:
    def __init__(self, constant=1.0, seconds_a_step=1e-4):
        self.constant, self.seconds_a_step, self.solves = constant, seconds_a_step, []

    def __call__(self, job, task):
        self.solves.append(options := job.options)
        if (seconds := self.seconds_a_step * options["steps"]) > job.time_limit:
            return {"status": "failed", "cause": Cause.TIME, "reason": "slow"} | job.limits
        floor = 10.0 ** -options["rank"] if "rank" in options else options["rtol"]
        row = {"status": "ok", "error": self.constant / options["steps"] ** 2 + floor / 10}
        row |= {"seconds": seconds, "final_rank": 9, "floors": [10.0**-r for r in range(1, 15)]}
        return row | job.limits | {"m": 50, "n": 50}


def searched(folder, job, solver):
    store, before = Folder(folder), len(solver.solves)
    found = findings(job, store.record(job), solver, lambda record: store.keep(job, record))
    answers = {
        (f.row["target"], str(sorted(f.job.options.items()) or f.row["cause"])) for f in found
    }
    return answers, solver.solves[before:], found


@pytest.mark.parametrize(
    "change",
    [
        {"repeats": 9},
        {"time_limit": 60.0},
        {"time_limit": 0.2},
        {"targets": (1e-6,)},
        {"problem": Component("p", "another label", {})},
        {"method": replace(METHOD, label="another label")},
    ],
)
def test_what_cannot_change_a_number_keeps_the_answers(tmp_path, change):
    before = searched(tmp_path, JOB, solver := Solver())[0]
    after, solves, _ = searched(tmp_path, replace(JOB, **change), solver)
    assert after <= before and after and not solves


@pytest.mark.parametrize(
    "change",
    [
        {"library": "another"},
        {"threads": 2},
        {"options": {"solve_seed": 1}},
        {"problem": Component("p", "p", {"m": 3})},
        {"method": replace(METHOD, files={"m.py": "edited"})},
    ],
)
def test_what_can_change_one_does_not(change):
    assert replace(JOB, **change).key != JOB.key


def test_a_new_target_is_the_only_one_searched(tmp_path):
    before = searched(tmp_path, JOB, solver := Solver())[0]
    after, solves, _ = searched(tmp_path, replace(JOB, targets=(1e-2, 1e-3, 1e-6)), solver)
    assert before < after and max(options["steps"] for options in solves) < 30


def test_a_limit_is_part_of_the_result(tmp_path):
    solver, patient = Solver(seconds_a_step=2e-3), replace(JOB, time_limit=10.0)
    assert (1e-6, "time limit") in searched(tmp_path, JOB, solver)[0]
    assert not searched(tmp_path, replace(JOB, time_limit=0.9), solver)[1]
    found, solves, _ = searched(tmp_path, patient, solver)
    assert (1e-6, "time limit") not in found and min(each["steps"] for each in solves) > 100
    again, solves, _ = searched(tmp_path, JOB, solver)
    assert (1e-6, "time limit") in again and not solves


def test_an_interrupted_search_repeats_no_run(tmp_path):
    whole = searched(tmp_path, replace(JOB, twin=1), Solver())[1]
    for count in range(1, len(whole)):
        job, solver = replace(JOB, twin=1 + count), Solver()

        def interrupted(each, task, solver=solver, count=count):
            if len(solver.solves) == count:
                raise KeyboardInterrupt
            return solver(each, task)

        interrupted.solves = solver.solves
        with pytest.raises(KeyboardInterrupt):
            searched(tmp_path, job, interrupted)
        searched(tmp_path, job, solver)
        assert solver.solves == whole


def test_after_an_edit_to_the_solver_a_search_starts_from_its_old_answer(tmp_path):
    before, solves, found = searched(tmp_path, JOB, Solver())
    rows = records(to_table(describe(each.job) | each.row for each in found))
    edited = lambda name: with_old_answers([replace(JOB, library=name)], rows)[0]
    after, fewer, _ = searched(tmp_path, edited("harmless"), Solver())
    assert after == before and len(fewer) == len(found) + len(JOB.targets) < len(solves) / 2
    for constant in (0.01, 4.0):
        found = searched(tmp_path, edited(f"by {constant}"), Solver(constant))[2]
        assert all(0.5 < f.row["error"] / f.row["target"] <= 1 for f in found)


def test_a_timing_goes_on_from_its_rounds_and_they_are_capped_over_all_sittings():
    def timed(record, repeats=4, most=999):
        jobs = [replace(JOB, method=Component(name, name, {}), repeats=repeats) for name in "ab"]
        group, asked, kept = (
            work_units.Group([Entrant(j, 1e-3, 1e-4, []) for j in jobs], True),
            [],
            [],
        )

        def ask(job, task):
            if len(asked) == most:
                raise KeyboardInterrupt
            asked.extend([job] * (task == "time"))
            return {"status": "ok", "seconds": 1e-3 * (1 + len(asked) ** 2 % 7)}  # never decided

        with contextlib.suppress(KeyboardInterrupt):
            work_units.times(group, record, ask, lambda record: kept.append(json.dumps(record)))
        return json.loads(kept[-1]) if kept else record, len(asked)

    whole = timed({"where": {}})[1]
    record, _ = timed({"where": {}}, most=7)
    record, rest = timed(record)
    assert whole == 2 * (4 + 40) and rest == whole - 6
    assert timed(record)[1] == 0 and timed(record, repeats=5)[1] == 2


def test_no_worker_loads_what_the_digest_leaves_out():
    program = "import sys, lrsolvers.bench.study.worker; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    for part in loaded.NOT_MEASURING:
        assert (loaded.LIBRARY / part).exists()
        name = "lrsolvers." + part.removesuffix(".py").replace("/", ".")
        assert not [each for each in modules if f"{each}.".startswith(f"{name}.")]


def test_an_edit_to_the_report_leaves_the_digest_alone(tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("bench/report/wording.py", "bench/reports.py", "new.py")]
    files[0].parent.mkdir(parents=True)
    monkeypatch.setattr(loaded, "LIBRARY", tmp_path)
    digests = [loaded.library_digest()]
    for file in files:
        file.write_text("# a comment")
        digests.append(loaded.library_digest())
    assert digests[0] == digests[1] and len(set(digests)) == 3


def test_what_a_killed_writer_left_is_removed(tmp_path):
    (tmp_path / "cases").mkdir()
    kept = [tmp_path / f".a.csv.{os.getpid()}-0123abcd.partial", tmp_path / ".notes.partial"]
    left = [tmp_path / ".a.csv.0123abcd.partial", tmp_path / "cases/.b.999999999-0123abcd.partial"]
    for path in kept + left:
        path.touch()
    remove_partial_files(tmp_path)
    assert sorted(tmp_path.rglob("*.partial")) == sorted(kept)


def test_a_folder_through_reruns_interruptions_and_another_study(tmp_path, monkeypatch, capsys):
    run = lambda steps: lr.compare(
        "cubic", "full-strang", m=8, steps=steps, repeats=1, out=tmp_path
    )
    first = run(4)
    monkeypatch.setattr(comparison, "write_document", lambda *_: None)
    assert run(4)["time"].item() == first["time"].item()

    def fail(error):
        def write(path, text):
            raise error

        monkeypatch.setattr(compare, "write_atomically", write)

    fail(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(8)
    assert lr.load_results(tmp_path)["steps"].tolist() == [8]
    fail(OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match="is full.*the same command resumes") as caught:
        run(8)
    assert str(tmp_path.resolve()) in str(caught.value)
    kept = Path("replaced", "1")
    assert str(kept) in capsys.readouterr().err
    assert lr.load_results(tmp_path / kept)["time"].item() == pytest.approx(first["time"].item())


def test_after_an_edit_a_search_also_tries_fewer_steps(tmp_path):
    """The method loses its limit of stability. At the old steps the error is what it was."""

    def solver(least_steps):
        def solve(job, task):
            error = 1e-7 if job.options["steps"] >= least_steps else 5.0
            return Solver()(job, task) | {"error": error}

        solve.solves = []
        return solve

    job = replace(JOB, targets=(1e-3,))
    found = searched(tmp_path, job, solver(500))[2]
    rows = records(to_table(describe(each.job) | each.row for each in found))
    edited = with_old_answers([replace(job, library="cured")], rows)[0]
    assert {each.job.options["steps"] for each in searched(tmp_path, edited, solver(6))[2]} == {6}
