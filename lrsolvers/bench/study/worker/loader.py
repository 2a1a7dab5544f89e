"""Turning a job into a solve, in the process that measures it: a worker, asv's or pytest's."""

import json
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.harness.accuracy import Solve
from lrsolvers.bench.harness.endings import Cause, SkipCase, cause_of
from lrsolvers.bench.harness.references.cache import cached
from lrsolvers.bench.harness.references.reference import NoReferenceError, Reference
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.study.outcome import Failed, NoResult, Skipped
from lrsolvers.bench.study.protocol import Loaded, Message, NoReference, PhaseName, Progress
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.user_code import fingerprint, importing, loaded_files
from lrsolvers.bench.study.user_code.commit_tree import Tree, WrongTreeError
from lrsolvers.content import Content
from lrsolvers.errors import explained
from lrsolvers.files.private import redacted
from lrsolvers.files.system import load_problem


class OtherProblem(Exception):
    """A worker has built another problem than the one that the study was planned with."""


class BuiltProblem:
    """A problem that this process has built, with its digests and its references so far."""

    def __init__(self, problem: lr.Problem, equation: str) -> None:
        self.problem, self.equation = problem, equation
        #: The exact digest as it was built, before its G could remember anything.
        self.digest = self._unchanged_digest = Content(problem).digest
        self.is_built_in = problem.origin is not None
        #: By their times. An error says why there is none, which is costly to find out again.
        self.references: dict[float, Reference | Exception] = {}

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


class Loader:
    """Loads the code of jobs into this process, from the commit in ``tree`` if there is one.

    ``send`` is told of the files that are loaded, and of the progress of references.
    """

    def __init__(
        self, tree: Tree | None = None, send: Callable[[Message], None] = lambda message: None
    ) -> None:
        self.tree, self._send = tree, send
        self.record = loaded_files.LoadedFiles(lambda files: send(Loaded(files)))
        self._latest: tuple[str, BuiltProblem] | None = None
        if tree:
            tree.enter()

    def placed(self, path: str) -> str:
        """Return the place from which this process takes a file that the study names."""
        return str(self.tree.mirror(Path(path))) if self.tree else path

    def _file(self, source: Component) -> str | None:
        importing.enter(source.working_folder, source.import_from)
        return source.file and self.placed(source.file)

    def _built(self, source: Component) -> BuiltProblem:
        if source.model is not None:
            equation = f"The {source.arguments['equation'].title()} equation of a model file."
            return BuiltProblem(
                load_problem(self.placed(source.model), **source.arguments), equation
            )
        factory = importing.find_problem(source.name, self._file(source))
        if not isinstance(problem := factory(**source.arguments), lr.Problem):
            raise TypeError(f"{source.name} returned {type(problem).__name__}, not a Problem")
        return BuiltProblem(problem, problem_summaries.equation_of(factory))

    def problem(self, source: Component) -> BuiltProblem:
        """Build a problem. Only the latest is kept, since with its reference it can be large."""
        name = json.dumps([source.name, source.file, source.model, source.arguments])
        if self._latest is None or self._latest[0] != name:
            self._latest = None
            self._latest = name, (built := self._built(source))
            # Taken now, before any method can change it.
            own = "" if built.is_built_in else built.fingerprint
            if source.content != built.digest and source.fingerprint not in ("", own):
                raise OtherProblem(
                    f"the problem {source.label} differs each time that it is built, so the "
                    "methods would not solve the same one. Seed its random numbers"
                )
        return self._latest[1]

    def _computed_reference(self, job: Job, built: BuiltProblem, t: float | None) -> Reference:
        """That of a user's problem is kept only with the study or the commit that it serves."""
        if job.no_reference:
            raise NoReferenceError(job.no_reference)
        progress = lambda share: self._send(Progress(share))
        compute = partial(lr.reference, built.problem, t, progress=progress)
        folder = job.reference_folder or (self.tree and self.tree.scratch / "references")
        if built.is_built_in or built.problem.exact or not folder:
            return compute()
        self.record.foreign.add(Path(folder))
        code = job.library, job.problem.digest, job.problem.generation
        return cached(
            repr((*code, built.digest, built.fingerprint, t)).encode(), compute, Path(folder)
        )

    def reference(self, job: Job, t: float | None = None) -> Reference:
        """Return the reference at a time, by default the last. Raises if there is none."""
        built = self.problem(job.problem)
        end = built.problem.t_span[1]
        if (t := end if t is None else t) not in built.references:
            try:
                built.references[t] = self._computed_reference(job, built, None if t == end else t)
            except (NoReferenceError, ArithmeticError) as refusal:
                built.references[t] = refusal
                if t == end:
                    self._send(NoReference(str(refusal)))
        if isinstance(found := built.references[t], Exception):
            raise found
        return found

    def solve(self, job: Job, announce: Callable[[PhaseName], None] = lambda name: None) -> Solve:
        announce("set-up")
        method = None
        if not job.method.is_automatic:
            kind = importing.find_integrator(job.method.name, self._file(job.method))
            method = kind(**job.method.arguments)

        def reference() -> Reference:
            announce("reference")
            return self.reference(job)

        return Solve(lr, self.problem(job.problem).problem, method, job.options, reference)

    def verify_origin(self) -> None:
        """Bring the record up to date. Raises WrongTreeError if code came from another place."""
        self.record.update()
        if self.tree:
            self.tree.verify(self.record)

    def outcome_of(self, error: Exception) -> NoResult:
        """Say why a case has no result.

        Code from the wrong tree comes first: it may be the cause.
        """
        try:
            self.verify_origin()
        except WrongTreeError as wrong:
            return Failed(Cause.NOT_MEASURED, redacted(str(wrong)))
        if isinstance(error, SkipCase):
            return Skipped(error.cause, redacted(str(error)))
        cause, reason = cause_of(lr, error), explained(error)
        if self.tree and "No module named" in reason and not self.tree.missing_module(reason):
            cause = Cause.NOT_MEASURED  # a package is not installed, which is no fault of a commit
        return Failed(cause, redacted(self.tree.reworded(reason) if self.tree else reason))

    def require_commit(self, job: Job) -> None:
        """Raise SkipCase unless the user's method has run some file of the commit."""
        if self.tree is None or not job.method.owner:
            return
        own = set(self.tree.own(self.record.files))
        if job.problem.file not in (None, job.method.file):
            own.discard(Path(self.placed(str(job.problem.file))))
        if not own:
            reason = f"{job.method.label} loaded no file of {self.tree.name}"
            raise SkipCase(reason, Cause.NOT_MEASURED)
