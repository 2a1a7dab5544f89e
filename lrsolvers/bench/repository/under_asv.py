"""A user's study as a suite of asv, on the code of the commit that asv has laid out."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.harness import asv_notes, asv_suite, git, machine
from lrsolvers.bench.harness.accuracy import Solve
from lrsolvers.bench.harness.asv_suite import attributes
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.definition import FIRST_VERSION
from lrsolvers.bench.harness.endings import Ending
from lrsolvers.bench.repository import export, renames, runs
from lrsolvers.bench.results.columns import STUDY_SUITE, Row
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.schema import named_files, read_document
from lrsolvers.bench.study.user_code import provenance
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.worker.loader import Loader
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.records import to_json, to_record

#: Where the asv plugin describes each tree that it has laid out.
TREE_FILE = "tree.json"

Planned = tuple[Tree | None, list[Job]]


def _once(scratch: Path, study: Path, plan: Callable[[WorkerPool], list[Job]]) -> Planned:
    """Plan in a tree, and keep the result there: asv imports the suite anew for each benchmark."""
    kept = scratch / f"plan-{hashlib.sha256(bytes(study)).hexdigest()[:8]}.json"
    tree = to_record(json.loads((scratch / TREE_FILE).read_bytes()), Tree)
    if not kept.is_file():
        tree = export.with_named_files(tree, named_files(read_document(study)))
        write_atomically(scratch / TREE_FILE, to_json(tree))
        with contextlib.chdir(os.environ["ASV_CONF_DIR"]), WorkerPool(tree) as pool:
            write_atomically(kept, to_json(plan(pool)))
    return tree, to_record(json.loads(kept.read_bytes()), list[Job])


def _of_today(folder: Path, study: Path, suite: Path) -> Planned:
    """Plan on the working tree. If that is broken, plan on HEAD: past commits do not need it."""
    plan, head = (lambda pool: runs.of_suite(study, suite, pool)), folder / "head"
    if head.exists():
        return _once(head, study, plan)
    try:
        return _once(folder / "checkout", study, plan)
    except ValueError as error:
        root = git.top_level(here := Path(os.environ["ASV_CONF_DIR"]).resolve())
        tree = export.of_commit(root, git.resolve(root, "HEAD"), here, head.resolve())
        write_atomically(head / TREE_FILE, to_json(tree))
        with contextlib.suppress(ValueError):
            return _once(head, study, plan)
        raise error


def _planned_for_asv(study: Path, suite: Path) -> Planned:
    """Return the cases of the working tree's study, with the code of asv's commit."""
    kind = os.environ.get("ASV_ENV_TYPE", "existing")
    if kind == "existing":
        return None, runs.of_suite(study, suite)
    if kind != "lrsolvers":
        raise ValueError('a study needs "environment_type": "lrsolvers" in asv.conf.json')
    folder = Path(os.environ["ASV_ENV_DIR"])
    checkout, jobs = _of_today(folder, study, suite)

    def at_commit(pool: WorkerPool) -> list[Job]:
        assert checkout is not None and pool.tree is not None
        today = list({job.method.label: job.method for job in jobs}.values())
        then = renames.methods_of_commit(study, today, pool)
        former = git.former_names(checkout.files, machine.asv_commit())
        found = renames.counterparts(today, then, pool.tree, former)
        named = [replace(job, method=renames.as_named_then(job.method, found)) for job in jobs]
        return [replace(job, method=_unowned(job, checkout)) for job in named]

    return _once(folder / "commit", study, at_commit)


def _unowned(job: Job, checkout: Tree) -> Component:
    """Treat an entry point of someone else's package as a rival, which no commit has to have."""
    is_rival = job.method.file is None and not checkout.own(job.method.files)
    return replace(job.method, files={}) if is_rival else job.method


def _of_job(job: Job) -> Row:
    return case_columns(job.case, None if job.method.is_automatic else job.method.low_rank)


def _version(module: str) -> str:
    """Return the version that the suite already has, since asv hides the results of any other.

    What a case meant at a commit is in its notes, by which `lrsolvers report` parts the lines.
    """
    with contextlib.suppress(KeyError, OSError, ValueError):
        stored = json.loads((asv_notes.results_folder() / "benchmarks.json").read_bytes())
        return str(stored[f"{module}.{STUDY_SUITE}.track_error"]["version"])
    return FIRST_VERSION


def for_asv(file: str, study: str) -> type:
    """Return the asv class of a study, whose path is relative to the folder of ``file``."""
    suite = Path(file).resolve().parent
    tree, every = _planned_for_asv((suite / study).resolve(), suite)
    jobs = {str(job.case): job for job in every}

    base_version = _version(Path(file).stem)

    class Study(asv_suite.CaseBenchmark):
        library, version, relative_seconds = lr, base_version, 1.0
        param_names, params = ["case"], [list(jobs)]
        timeout = max([600, *(runs.PATIENCE * job.limits.seconds for job in every)])
        _loader: Loader
        _files_noted: int | None = None

        def prepare(self, case: Case) -> Solve:
            os.chdir(os.environ.get("ASV_CONF_DIR", "."))  # asv starts us in an empty folder
            self._loader = Loader(tree)
            return self._loader.solve(jobs[str(case)])

        def warm_up(self) -> None:
            super().warm_up()  # a method may import only when it runs
            self._loader.verify_origin()
            self._loader.require_commit(jobs[str(self.case)])
            self._files_noted = -1

        def work(self) -> tuple[int, bool]:
            assert self._first is not None
            return self.call.problem.shape[0], not hasattr(self._first.solution.final, "rank")

        def ending_of(self, error: Exception) -> Ending:
            outcome = self._loader.outcome_of(error)
            return Ending(outcome.status, outcome.cause, outcome.reason)

        def note(self, ending: Ending | None = None, **columns: object) -> None:
            super().note(ending, **columns | _of_job(jobs[str(self.case)]))

        def setup(self, case: str) -> None:
            self.start(jobs[case].case, jobs[case].threads)

        def teardown(self, case: str) -> None:
            """Verify which files the measurement ran, and note them."""
            if self._files_noted is None:
                return
            with self.noting_failure():
                self._loader.verify_origin()
            if len(files := dict(self._loader.record.files)) != self._files_noted:
                self._files_noted = len(files)
                columns = provenance.columns(files, tree.files if tree else Path.cwd())
                columns["problem_digest"] = self._loader.problem(jobs[case].problem).fingerprint
                if tree and tree.build_error:
                    columns["warning"] = "the commit could not be built, so its source was used"
                self.note(**columns)
            self.finish()

        @attributes(version=base_version + asv_notes.WARM)
        def time_run(self, case: str) -> None:
            self.run()

        def peakmem_run(self, case: str) -> None:
            self.run()

        @attributes(unit="yardsticks", version=base_version + asv_notes.WARM)
        def track_relative_time(self, case: str) -> float:
            return self.relative_time()

        @attributes(unit="bytes", version=base_version + asv_notes.WARM)
        def track_allocated(self, case: str) -> int:
            return self.allocated_bytes()

        @attributes(unit="bytes")
        def track_memory(self, case: str) -> float:
            return self.memory_bytes()

        @attributes(unit="relative error")
        def track_error(self, case: str) -> float:
            return self.error()

        @attributes(unit="relative error")
        def track_reference_error(self, case: str) -> float:
            return self.reference_error()

    return Study
