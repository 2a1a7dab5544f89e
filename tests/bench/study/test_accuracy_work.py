"""Only what can change a number voids it. Most solves here are made up, and counted."""

from dataclasses import replace

import pytest
from made_up_runs import JOB, METHOD, TOO_SLOW, ran
from msgspec import structs

from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.results.table import rows_of, to_table
from lrsolvers.bench.study.accuracy_work import AccuracyWork
from lrsolvers.bench.study.search.warm_start import with_warm_starts
from lrsolvers.bench.study.spec.job import Component, Limits
from lrsolvers.bench.study.store import Invocation, write_record
from lrsolvers.bench.study.table_rows import row_of


class Solver:
    def __init__(self, constant=1.0, seconds_a_step=1e-4):
        self.constant, self.seconds_a_step, self.solves = constant, seconds_a_step, []

    def error(self, options):
        floor = 10.0 ** -options["rank"] if "rank" in options else options["rtol"]
        return self.constant / options["steps"] ** 2 + floor / 10

    def __call__(self, job, task):
        self.solves.append(options := job.options)
        seconds = self.seconds_a_step * options["steps"]
        outcome = TOO_SLOW if seconds > job.limits.seconds else ran(self.error(options), seconds, 9)
        return structs.replace(outcome, limits=job.limits)


def searched(folder, job, solver):
    work, before = AccuracyWork.stored_in(folder, job), len(solver.solves)
    found = work.findings(solver, lambda: write_record(folder / work.file, work.record))
    results = {(f.target, str(sorted(f.job.options.items()) or f.outcome.cause)) for f in found}
    return results, solver.solves[before:], found


def as_stored(findings):
    rows = (row_of(finding, None, Invocation.here(1)) for finding in findings)
    return list(map(StoredRun.of_row, rows_of(to_table(rows))))


@pytest.mark.parametrize(
    "change",
    [
        {"repeats": 9},
        {"limits": Limits(60.0)},
        {"limits": Limits(0.2)},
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
    solver, patient = Solver(seconds_a_step=2e-3), replace(JOB, limits=Limits(10.0))
    assert (1e-6, "time limit") in searched(tmp_path, JOB, solver)[0]
    assert not searched(tmp_path, replace(JOB, limits=Limits(0.9)), solver)[1]
    found, solves, _ = searched(tmp_path, patient, solver)
    assert (1e-6, "time limit") not in found and min(each["steps"] for each in solves) > 100
    again, solves, _ = searched(tmp_path, JOB, solver)
    assert (1e-6, "time limit") in again and not solves


def test_an_interrupted_search_repeats_no_run(tmp_path):
    whole = searched(tmp_path, replace(JOB, duplicate=1), Solver())[1]
    for count in range(1, len(whole)):
        job, solver = replace(JOB, duplicate=1 + count), Solver()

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
    rows = as_stored(found)
    edited = lambda name: with_warm_starts([replace(JOB, library=name)], rows)[0]
    after, fewer, _ = searched(tmp_path, edited("harmless"), Solver())
    assert after == before and len(fewer) == len(found) + len(JOB.targets) < len(solves) / 2
    for constant in (0.01, 4.0):
        found = searched(tmp_path, edited(f"by {constant}"), Solver(constant))[2]
        assert all(0.5 < f.outcome.value.accuracy.error / f.target <= 1 for f in found)


def test_after_an_edit_a_search_also_tries_fewer_steps(tmp_path):
    """The method loses its limit of stability. At the old steps the error is what it was."""

    def solver(least_steps):
        solve = Solver()
        solve.error = lambda options: 1e-7 if options["steps"] >= least_steps else 5.0
        return solve

    job = replace(JOB, targets=(1e-3,))
    found = searched(tmp_path, job, solver(500))[2]
    rows = as_stored(found)
    edited = with_warm_starts([replace(job, library="cured")], rows)[0]
    assert {each.job.options["steps"] for each in searched(tmp_path, edited, solver(6))[2]} == {6}
