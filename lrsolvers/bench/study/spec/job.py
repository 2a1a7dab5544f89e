"""A unit of a study's work, and what identifies its result."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from lrsolvers.bench.harness.case import AUTOMATIC, Case, spell
from lrsolvers.bench.results.rows import Row, case_columns
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.files.private import without_home
from lrsolvers.integrators.registry import RIVALS


@dataclass(frozen=True)
class Component:
    """Where a problem or a method comes from, what it is given, and which files it loads."""

    name: str
    label: str
    arguments: dict[str, Any]
    file: str | None = None
    model: str | None = None
    #: The model's files, or those that importing the user's code has loaded.
    files: loaded_files.Files = field(default_factory=dict, repr=False)
    #: Of a method: the order that it declares, whether it uses a rank, and who picks its steps.
    order: float = 1
    low_rank: bool = False
    chooses_steps: bool = False
    #: Of a user's problem, once it has been built: its exact digest, and its tolerant one.
    content: str = ""
    fingerprint: str = ""
    #: Of a user's code: changes whenever its stored runs are void. See ``verification``.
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
        """Of what it brings from outside lrsolvers; empty if nothing."""
        if self.name in RIVALS and not self.owner:
            return RIVALS[self.name]().version
        return loaded_files.digest(self.files)

    @property
    def is_automatic(self) -> bool:
        """For the "method" that leaves every choice to ``solve``."""
        return self.name == AUTOMATIC and self.file is None


class OldAnswer(NamedTuple):
    """A run that met a target in an earlier study."""

    target: float
    options: dict[str, Any]
    #: The error that it had. None if any error within the target will do.
    error: float | None


@dataclass(frozen=True)
class Job:
    """One case or search, with its limits. It travels to workers as JSON."""

    problem: Component
    method: Component
    options: dict[str, Any]
    library: str
    repeats: int
    time_limit: float
    memory_limit: float | None
    budget: bool = False
    skip_reason: str = ""
    #: For a search, the errors to meet; ``options`` are then those that it may not vary.
    targets: tuple[float, ...] = ()
    threads: int = 1
    #: For a search, the steps to try first, if a neighbour suggests some.
    first_steps: int | None = None
    #: For a search, the runs to try before all others.
    old_answers: tuple[OldAnswer, ...] = ()
    #: Which variant of its method it is; see ``rows.variant_of``.
    variant: str = ""
    #: Counts the earlier jobs of the study that differ from it only in their labels.
    twin: int = 0
    #: Where the reference of a user's problem is kept.
    reference_folder: str = ""

    @property
    def case(self) -> Case:
        options = self.method.arguments | self.options
        return Case(self.problem.label, self.method.label, self.problem.arguments, options)

    @property
    def columns(self) -> Row:
        """Those that say which case it is. A parameter may be a path in the home folder."""
        columns = case_columns(self.case)
        return columns | {key: without_home(columns[key]) for key in ("parameters", "options")}

    @property
    def instance(self) -> str:
        """The problem with the values of its parameters."""
        return f"{self.problem.label} {spell(self.problem.arguments)}"

    @property
    def contender(self) -> tuple[str, str]:
        """The runs of one contender are not compared with each other: its quickest counts."""
        return self.method.label, self.variant

    @cached_property
    def key(self) -> str:
        """Of all that decides its numbers: no label, path, limit, target or count of rounds."""
        parts = self.problem, self.method
        sources = [(each.name, each.arguments, each.digest, each.generation) for each in parts]
        run = [*sources, self.problem.content, self.options, self.threads, self.library]
        what_is_measured = bool(self.targets), self.budget, self.twin
        text = json.dumps([run, what_is_measured], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def limits(self) -> dict[str, float | None]:
        return {"time_limit": self.time_limit, "memory_limit": self.memory_limit}

    @property
    def files(self) -> loaded_files.Files:
        return self.problem.files | self.method.files

    def is_current(self) -> bool:
        """Whether the code and data on this host are still those that the key stands for."""
        # A copy asks this host for the version of a rival's library.
        same_rival = replace(self.method).digest == self.method.digest
        same_library = self.library == loaded_files.library_digest()
        return same_rival and same_library and not loaded_files.changed(self.files)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Job":
        sources: dict[str, Any] = {
            part: Component(**stored[part]) for part in ("problem", "method")
        }
        sources["targets"] = tuple(stored["targets"])
        sources["old_answers"] = tuple(OldAnswer(*each) for each in stored.get("old_answers", ()))
        return cls(**stored | sources)
