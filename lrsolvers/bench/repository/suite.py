"""A study as benchmarks. The files that `lrsolvers init` writes call these two functions."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import lrsolvers as lr
from lrsolvers.bench.harness import (
    asv_notes,
    asv_suite,
    git,
    machine,
    measure,
    memory_use,
    pytest_suite,
)
from lrsolvers.bench.harness.case import Case, Skipped
from lrsolvers.bench.harness.definition import FIRST_VERSION
from lrsolvers.bench.repository import export, renames, runs
from lrsolvers.bench.results.rows import STUDY_SUITE, case_columns
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.schema import named_files, read_document
from lrsolvers.bench.study.user_code import loaded_files, provenance
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.worker.loader import Loader, NothingLoaded
from lrsolvers.errors import explained
from lrsolvers.files.atomic import write_atomically

__all__ = ["for_asv", "for_pytest"]

#: Where the asv plugin describes each tree that it has laid out.
TREE_FILE = "tree.json"

Planned = tuple[Tree | None, list[Job]]


def _jobs(study: Path, suite: Path, supervisor: Supervisor | None = None) -> list[Job]:
    return runs.thawed(runs.planned(read_document(study), supervisor), suite / runs.FILE)


def _once(scratch: Path, study: Path, plan: Callable[[Supervisor], list[Job]]) -> Planned:
    """Plan in a tree, and keep the result there: asv imports the suite anew for each benchmark."""
    kept = scratch / f"plan-{hashlib.sha256(bytes(study)).hexdigest()[:8]}.json"
    if not kept.is_file():
        tree = Tree.from_json((scratch / TREE_FILE).read_text(encoding="utf-8"))
        tree = export.borrowing(tree, named_files(read_document(study)))
        write_atomically(scratch / TREE_FILE, tree.to_json())
        with contextlib.chdir(os.environ["ASV_CONF_DIR"]), Supervisor(tree) as supervisor:
            write_atomically(kept, json.dumps([asdict(job) for job in plan(supervisor)]))
    tree = Tree.from_json((scratch / TREE_FILE).read_text(encoding="utf-8"))
    return tree, [Job.from_dict(stored) for stored in json.loads(kept.read_bytes())]


def _of_today(folder: Path, study: Path, suite: Path) -> Planned:
    """On the working tree; or on HEAD, since unfinished work has no bearing on past commits."""
    plan, head = (lambda supervisor: _jobs(study, suite, supervisor)), folder / "head"
    if head.exists():
        return _once(head, study, plan)
    try:
        return _once(folder / "checkout", study, plan)
    except ValueError as error:
        root = git.top_level(here := Path(os.environ["ASV_CONF_DIR"]).resolve())
        tree = export.of_commit(root, git.resolve(root, "HEAD"), here, head.resolve())
        write_atomically(head / TREE_FILE, tree.to_json())
        with contextlib.suppress(ValueError):
            return _once(head, study, plan)
        raise error


def _planned_for_asv(study: Path, suite: Path) -> Planned:
    """The cases are those of the working tree's study, and their code is that of asv's commit."""
    kind = os.environ.get("ASV_ENV_TYPE", "existing")
    if kind == "existing":
        return None, _jobs(study, suite)
    if kind != "lrsolvers":
        raise ValueError('a study needs "environment_type": "lrsolvers" in asv.conf.json')
    folder = Path(os.environ["ASV_ENV_DIR"])
    checkout, jobs = _of_today(folder, study, suite)

    def at_commit(supervisor: Supervisor) -> list[Job]:
        assert checkout is not None and supervisor.tree is not None
        today = list({job.method.label: job.method for job in jobs}.values())
        then = renames.methods_of_commit(study, today, supervisor)
        former = git.former_names(checkout.files, os.environ["ASV_COMMIT"])
        found = renames.counterparts(today, then, supervisor.tree, former)
        named = [replace(job, method=renames.as_named_then(job.method, found)) for job in jobs]
        return [replace(job, method=_unowned(job, checkout)) for job in named]

    return _once(folder / "commit", study, at_commit)


def _unowned(job: Job, checkout: Tree) -> Component:
    """An entry point of someone else's package is a rival: no commit has to supply its code."""
    is_rival = job.method.file is None and not checkout.own(job.method.files)
    return replace(job.method, files={}) if is_rival else job.method


def _version(module: str) -> str:
    """asv hides the results of any other version, so a suite keeps the one that it has.

    What a case meant at a commit is in its notes, by which `lrsolvers report` parts the lines.
    """
    with contextlib.suppress(KeyError, OSError, ValueError):
        stored = json.loads((asv_notes.results_folder() / "benchmarks.json").read_bytes())
        return str(stored[f"{module}.{STUDY_SUITE}.track_error"]["version"])
    return FIRST_VERSION


def for_asv(file: str, study: str) -> type:
    """The asv class of a study, whose path is relative to the folder of ``file``."""
    suite = Path(file).resolve().parent
    tree, every = _planned_for_asv((suite / study).resolve(), suite)
    jobs = {str(Case.parse(str(job.case))): job for job in every}

    class Study(asv_suite.Solves):
        library, version, relative_seconds = lr, _version(Path(file).stem), 1.0
        param_names, params = ["case"], [[str(job.case) for job in every]]
        timeout = max([600, *(runs.patient(job).time_limit for job in every)])
        _loader: Loader | None = None
        _files_noted: int | None = None

        def prepare(self, case: Case) -> Any:
            job = jobs[str(case)]
            os.chdir(os.environ.get("ASV_CONF_DIR", "."))  # asv starts us in an empty folder
            measure.pin_threads(job.threads)
            self._loader = loader = Loader(tree)
            solve = loader.solve(job)
            loader.prove()
            try:
                loader.require_commit(job)
            except NothingLoaded:
                solve()  # a method may import only when it runs
                loader.prove()
                loader.require_commit(job)
            self._files_noted = -1
            return solve

        def teardown(self, *_: str) -> None:
            """Prove which files the measurement ran, and note them."""
            if self._loader is None or self._files_noted is None:
                return
            with self._noting_failure():
                self._loader.prove()
            if len(files := dict(self._loader.record.files)) != self._files_noted:
                self._files_noted, job = len(files), jobs[str(self.case)]
                columns = provenance.columns(files, tree.files if tree else Path.cwd())
                columns["problem_digest"] = self._loader.instance(job.problem).fingerprint
                if tree and tree.build_error:
                    columns["warning"] = "the commit could not be built, so its source was used"
                self._note(**columns)

        def explain(self, error: Exception) -> str:
            return self._loader.explain(error) if self._loader else explained(error)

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


@cache
def _loader() -> Loader:
    return Loader()


def _warn_of_stale_copy(suite: Path) -> None:
    names = {file: loaded_files.installed_name(file) for file in map(Path, _loader().record.files)}
    tops = [folder / part for folder in suite.parents[:2] for part in ("", "src")]
    pytest_suite.warn_of_stale_copy(
        (file, top / name) for file, name in names.items() if name for top in tops
    )


def for_pytest(file: str, study: str) -> Any:
    """The pytest-benchmark test of a study, on the working tree as it is installed."""
    if "ASV_ENV_TYPE" in os.environ:
        return None  # asv imports every file of the folder
    import pytest

    suite = Path(file).resolve().parent
    jobs = _jobs((suite / study).resolve(), suite)

    @pytest.mark.parametrize("job", jobs, ids=[str(job.case).replace(" ", ",") for job in jobs])
    def test_study(benchmark: Any, job: Job) -> None:
        with measure.pin_threads(job.threads):
            solve = _loader().solve(job)
            try:
                columns = measure.accuracy(solve)
            except Skipped as reason:
                pytest.skip(str(reason))
            columns |= {k: v for k, v in case_columns(job.case).items() if v is not None}
            columns |= {"status": "ok"} | memory_use.columns(solve)
            columns |= machine.describe(lr) | {"suite": STUDY_SUITE}
            columns |= provenance.columns(job.files, suite.parent) | {"definition": FIRST_VERSION}
            columns["problem_digest"] = _loader().instance(job.problem).fingerprint
            columns["commit"] = machine.commit_at(suite)
            _warn_of_stale_copy(suite)
            benchmark.group, others = job.instance, [each.case for each in jobs]
            pytest_suite.time_case(benchmark, job.case, solve, columns, others, job.repeats)

    return test_study
