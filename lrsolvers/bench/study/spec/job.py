"""A job: one case or one search of a study, with all that a worker needs to run it."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from lrsolvers.bench.harness.case import AUTOMATIC, Case, ProblemInstance, Values
from lrsolvers.bench.results.rows import as_listed
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.integrators.registry import RIVALS


@dataclass(frozen=True)
class Component:
    """A problem or a method: where it comes from, what it is given, and which files it loads."""

    name: str
    label: str
    arguments: Values
    file: str | None = None
    model: str | None = None
    #: The model's files, or those that importing the user's code has loaded.
    files: loaded_files.Files = field(default_factory=dict, repr=False)
    #: Of a method: the order that it declares, whether it uses a rank, and who picks its steps.
    order: float = 1
    low_rank: bool = False
    chooses_steps: bool = False
    #: Of a user's problem, once it has been built: its exact digest, and one that ignores rounding.
    content: str = ""
    fingerprint: str = ""
    #: Of a user's code: a token that is replaced whenever its stored runs turn out to be stale.
    generation: str = ""
    #: Of the copy in a folder of results: its working folder, and the folders that it imports from.
    working_folder: str | None = None
    import_from: list[str] = field(default_factory=list)

    @property
    def owner(self) -> str:
        """The user's file or entry point that this comes from. Empty if lrsolvers has the code."""
        return self.file or (self.name if self.files and not self.model else "")

    @cached_property
    def digest(self) -> str:
        """A digest of the code and data that it brings from outside lrsolvers; empty if none."""
        if self.name in RIVALS and not self.owner:
            return RIVALS[self.name]().version
        return loaded_files.digest(self.files)

    @property
    def is_automatic(self) -> bool:
        """Whether this is the "method" that leaves every choice to ``solve``."""
        return self.name == AUTOMATIC and self.file is None


class Limits(NamedTuple):
    """What one solve may take."""

    seconds: float = math.inf
    megabytes: float = math.inf


class WarmStart(NamedTuple):
    """A run that met a target in an earlier study."""

    target: float
    options: Values
    #: The error that it had. None if any error within the target will do.
    error: float | None


@dataclass(frozen=True)
class Job:
    """A method on a problem, at given ``options`` of ``solve`` or searched for ``targets``."""

    problem: Component
    method: Component
    options: Values
    #: A digest of lrsolvers, with the versions of Python, NumPy and SciPy.
    library: str
    repeats: int
    limits: Limits
    #: Whether to measure the error budget.
    budget: bool = False
    #: The names of the tasks that add columns once it is timed, and the table's column ``suite``.
    extras: tuple[str, ...] = ()
    suite: str = ""
    skip_reason: str = ""
    #: For a search, the errors to meet; ``options`` are then those that it may not vary.
    targets: tuple[float, ...] = ()
    threads: int = 1
    #: For a search, the steps to try first, and the runs to try before all others.
    first_steps: int | None = None
    warm_starts: tuple[WarmStart, ...] = ()
    #: The options that the study gave to the method, apart from steps, ranks and tolerances.
    variant: str = ""
    #: The number of earlier jobs of the study that differ from it only in their labels.
    duplicate: int = 0
    #: Where the reference of a user's problem is kept; and why it has none, if that is known.
    reference_folder: str = ""
    no_reference: str = ""

    @cached_property
    def case(self) -> Case:
        # An argument of the method's class may have the name of an option of solve.
        name = lambda key: f"options.{key}" if key in self.options else key
        options = {name(key): value for key, value in self.method.arguments.items()} | self.options
        return Case(self.problem.label, self.method.label, self.problem.arguments, options)

    @cached_property
    def listed(self) -> Case:
        """The case as the table has it, by which a stored row is known."""
        return as_listed(self.case)

    @cached_property
    def instance(self) -> ProblemInstance:
        return self.case.instance

    @cached_property
    def key(self) -> str:
        """A digest of all that decides its numbers: no label, path, limit, target or repeats."""
        parts = self.problem, self.method
        sources = [(part.name, part.arguments, part.digest, part.generation) for part in parts]
        run = [*sources, self.problem.content, self.options, self.threads, self.library]
        text = json.dumps([run, bool(self.targets), self.budget, self.duplicate], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def files(self) -> loaded_files.Files:
        return self.problem.files | self.method.files

    def with_options(self, options: Values) -> "Job":
        """Return the job for one run of this search."""
        return replace(self, options=self.options | options, budget=False, warm_starts=())

    def with_more_time(self, factor: float) -> "Job":
        return replace(self, limits=self.limits._replace(seconds=factor * self.limits.seconds))

    def is_current(self) -> bool:
        """Whether the code and data on this host are still those that the key stands for."""
        # A copy asks this host for the version of a rival's library.
        same_rival = replace(self.method).digest == self.method.digest
        same_library = self.library == loaded_files.library_digest()
        return same_rival and same_library and not loaded_files.changed(self.files)
