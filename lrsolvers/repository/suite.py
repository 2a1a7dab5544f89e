"""A study as benchmarks. The files that `lrsolvers init` writes call these two functions."""

import contextlib
import hashlib
import inspect
import os
import warnings
from pathlib import Path
from typing import Any

import lrsolvers as lr
from lrsolvers.harness import asv_suite, definition, environment, measure
from lrsolvers.harness.case import Case
from lrsolvers.harness.workload import Skipped
from lrsolvers.problems import catalogue
from lrsolvers.repository import runs, trees
from lrsolvers.repository.git import top_level
from lrsolvers.results.rows import FORMAT_VERSION, STUDY_SUITE, case_columns
from lrsolvers.study import plugins
from lrsolvers.study.work import Job, Source
from lrsolvers.study.worker import solve_of

__all__ = ["for_asv", "for_pytest"]


def _meaning(problem: Source) -> str:
    """Of its function alone, since its file or package may hold the method as well."""
    if problem.model is not None:
        return problem.digest
    if problem.file is not None:
        return definition.of_function(problem.file, problem.name)
    if problem.name in catalogue.BUILT_IN:
        return ""
    factory = plugins.find_problem(problem.name)
    return definition.of_function(str(inspect.getsourcefile(factory)), factory.__name__)


def _version(jobs: list[Job]) -> str:
    """A history goes on for as long as the problems and the measurements mean the same."""
    problems = {(job.problem.name, job.problem.label): job.problem for job in jobs}.values()
    parts = [definition.definition(job.case for job in jobs), *sorted(map(_meaning, problems))]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]


def _jobs(file: str, study: str, checkout: trees.Tree | None) -> list[Job]:
    folder = Path(file).resolve().parent
    return runs.thawed(runs.planned((folder / study).resolve(), checkout), folder / runs.FILE)


def for_asv(file: str, study: str) -> type:
    """The asv class of a study, whose path is relative to the folder of ``file``."""
    checkout = commit = None
    if os.environ.get("ASV_ENV_TYPE") == "lrsolvers":
        root, scratch = top_level(Path(os.environ["ASV_CONF_DIR"])), Path(os.environ["ASV_ENV_DIR"])
        checkout, commit = (trees.laid_out(root, scratch / name) for name in ("checkout", "commit"))
    elif os.environ.get("ASV_ENV_TYPE", "existing") != "existing":
        raise ValueError('a study needs "environment_type": "lrsolvers" in asv.conf.json')
    every = _jobs(file, study, checkout)
    jobs = {str(Case.parse(str(job.case))): job for job in every}

    class Study(asv_suite.Solves):
        library, version, relative_seconds = lr, _version(every), 1.0
        param_names, params = ["case"], [[str(job.case) for job in every]]
        timeout = max([600, *(runs.patient(job).time_limit for job in every)])

        def prepare(self, case: Case) -> Any:
            job = jobs[str(case)]
            return solve_of(commit.placed(job) if commit else job)

        def work(self) -> tuple[int, bool]:
            return self.call.problem.shape[0], not hasattr(self.call().final, "rank")

        def _note(self, **columns: Any) -> None:
            named = case_columns(jobs[str(self.case)].case)
            super()._note(**{k: v for k, v in named.items() if v is not None} | columns)

        def track_reference_error(self, *_: str) -> float:
            with contextlib.suppress(ValueError, ArithmeticError):
                return float(self.call.reference().error)
            return float("nan")

    Study.track_reference_error.unit = "relative error"  # type: ignore[attr-defined]
    return Study


def for_pytest(file: str, study: str) -> Any:
    """The pytest-benchmark test of a study, on the working tree as it is installed."""
    import pytest

    jobs = _jobs(file, study, None)
    version = _version(jobs)

    @pytest.mark.parametrize("job", jobs, ids=[str(job.case).replace(" ", ",") for job in jobs])
    def test_study(benchmark: Any, job: Job) -> None:
        with measure.pin_threads():
            solve = solve_of(job)
            try:
                columns = measure.accuracy(solve)
            except Skipped as reason:
                pytest.skip(str(reason))
            columns |= {k: v for k, v in case_columns(job.case).items() if v is not None}
            columns |= {"status": "ok", "allocated_bytes": measure.allocated_bytes(solve)}
            columns |= environment.describe(lr) | {"suite": STUDY_SUITE, "definition": version}
            columns["commit"] = environment.commit_at(Path(file).resolve().parent)
            note = {"version": FORMAT_VERSION, "case": str(job.case), "columns": columns}
            benchmark.group, benchmark.extra_info["lrsolvers"] = job.instance, note
            with warnings.catch_warnings(action="ignore"):
                benchmark.pedantic(solve, rounds=job.repeats)

    return test_study
