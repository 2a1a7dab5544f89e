"""From a job to its solve, in the process that measures it: a worker, asv's or pytest's."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import lrsolvers as lr
from lrsolvers.bench.harness.case import Skipped, Solve
from lrsolvers.bench.harness.references.cache import cached
from lrsolvers.bench.harness.references.reference import NoReferenceError, Reference
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.user_code import fingerprint, importing, loaded_files
from lrsolvers.bench.study.user_code.commit_tree import Tree, WrongTreeError
from lrsolvers.content import Content
from lrsolvers.errors import explained
from lrsolvers.files.private import redacted
from lrsolvers.files.system import load_problem

Announce = Callable[[str], None]


class NothingLoaded(Skipped):
    """The case ran no file of the commit, so it says nothing of that commit."""


class OtherProblem(Exception):
    """A worker has built another problem than the one that the study was planned with."""


class Instance:
    """A problem at given parameters."""

    def __init__(self, problem: lr.Problem, summary: str) -> None:
        self.problem, self.summary = problem, summary
        #: As it was built, before its G could remember anything.
        self.content = Content(problem)
        self._unchanged_digest, self.is_built_in = self.content.digest, problem.origin is not None
        #: The reference, or the error that says why there is none.
        self.reference: Any = None
        #: References by their times, before the end; None where there is none.
        self.earlier: dict[float, Any] = {}

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint.of_problem(self.problem)

    def is_unchanged(self) -> bool:
        """A user's G may count its calls or keep a table, so there its values decide."""
        if (digest := Content(self.problem).digest) != self._unchanged_digest:
            if self.is_built_in or fingerprint.of_problem(self.problem) != self.fingerprint:
                return False
            self._unchanged_digest = digest
        return True


@dataclass(frozen=True)
class StudySolve(Solve):
    reference_at: Callable[[float], Any] = lambda t: None


class Loader:
    """Loads the code of jobs into this process, from ``tree`` if there is one."""

    def __init__(
        self,
        tree: Tree | None = None,
        report: Callable[[loaded_files.Files], None] = lambda files: None,
    ) -> None:
        self.tree, self.record = tree, loaded_files.LoadedFiles(report)
        #: Is told how far a reference has got.
        self.progress: Callable[[float], None] | None = None
        self._latest: tuple[str, Instance] | None = None
        if tree:
            tree.enter()

    def placed(self, path: str) -> str:
        """Where this process takes a file that the study names from."""
        return str(self.tree.mirror(Path(path))) if self.tree else path

    def _file(self, source: Component) -> str | None:
        importing.enter(source.working_folder, source.import_from)
        return source.file and self.placed(source.file)

    def _built(self, source: Component) -> Instance:
        if source.model is not None:
            summary = f"The {source.arguments['equation'].title()} equation of a model file."
            return Instance(load_problem(self.placed(source.model), **source.arguments), summary)
        factory = importing.find_problem(source.name, self._file(source))
        if not isinstance(problem := factory(**source.arguments), lr.Problem):
            raise TypeError(f"{source.name} returned {type(problem).__name__}, not a Problem")
        return Instance(problem, problem_summaries.summary_of(factory))

    def instance(self, source: Component) -> Instance:
        """Only the latest is kept, since a problem with its reference can be large."""
        name = json.dumps([source.name, source.file, source.model, source.arguments])
        if self._latest is None or self._latest[0] != name:
            self._latest = None
            self._latest = name, (built := self._built(source))
            # Taken now, before any method can change it.
            own = "" if built.is_built_in else built.fingerprint
            if source.content != built.content.digest and source.fingerprint not in ("", own):
                raise OtherProblem(
                    f"the problem {source.label} differs each time that it is built, so the "
                    "methods would not solve the same one. Seed its random numbers"
                )
        return self._latest[1]

    def _reference(self, job: Job, instance: Instance, t: float | None = None) -> Reference:
        """That of a user's problem is kept only with the study or the commit that it serves."""
        compute = partial(lr.reference, instance.problem, t, progress=self.progress)
        folder = job.reference_folder or (self.tree and self.tree.scratch / "references")
        if instance.is_built_in or instance.problem.exact or not folder:
            return compute()
        self.record.foreign.add(Path(folder))
        code = job.library, job.problem.digest, job.problem.generation
        identity = repr((*code, instance.content.digest, instance.fingerprint, t))
        return cached(identity.encode(), compute, Path(folder))

    def solve(self, job: Job, announce: Announce = lambda phase: None) -> StudySolve:
        announce("set-up")
        method = None
        if not job.method.is_automatic:
            kind = importing.find_integrator(job.method.name, self._file(job.method))
            method = kind(**job.method.arguments)
        instance = self.instance(job.problem)

        def reference() -> Any:
            announce("reference")
            if instance.reference is None:
                try:
                    instance.reference = self._reference(job, instance)
                except (NoReferenceError, ArithmeticError) as refusal:  # dear to find out again
                    instance.reference = refusal
            if isinstance(instance.reference, Exception):
                raise instance.reference
            return instance.reference

        def reference_at(t: float) -> Any:
            if t not in instance.earlier:
                instance.earlier[t] = None
                with contextlib.suppress(ValueError, ArithmeticError):
                    found = reference()  # if the end has none, do not try again for every time
                    if t != instance.problem.t_span[1]:
                        found = self._reference(job, instance, t)
                    instance.earlier[t] = found
            return instance.earlier[t]

        return StudySolve(lr, instance.problem, method, job.options, reference, reference_at)

    def prove(self) -> None:
        """Bring the record up to date. Raises WrongTreeError."""
        self.record.update()
        if self.tree:
            self.tree.prove(self.record)

    def explain(self, error: Exception) -> str:
        """Why a case failed. Code from the wrong tree comes first, since it may be the cause."""
        try:
            self.prove()
        except WrongTreeError as wrong:
            return redacted(str(wrong))
        return redacted(self.tree.reworded(explained(error)) if self.tree else explained(error))

    def is_blameless(self, error: Exception) -> bool:
        """Whether the commit is not at fault: other code ran, or a package is not installed."""
        try:
            self.prove()
        except WrongTreeError:
            return True
        reason = explained(error)
        return (
            self.tree is not None and "No module named" in reason and not self.tree.lacked(reason)
        )

    def require_commit(self, job: Job) -> None:
        """Raise NothingLoaded unless the user's method has run some file of the commit."""
        if self.tree is None or not job.method.owner:
            return
        own = set(self.tree.own(self.record.files))
        if job.problem.file not in (None, job.method.file):
            own.discard(Path(self.placed(str(job.problem.file))))
        if not own:
            raise NothingLoaded(f"{job.method.label} loaded no file of {self.tree.name}")
