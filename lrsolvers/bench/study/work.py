"""A unit of a study's work, and what identifies its result."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lrsolvers.bench.harness.case import AUTOMATIC, Case, spell
from lrsolvers.bench.study import loaded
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
    files: loaded.Files = field(default_factory=dict, repr=False)
    #: Of a method: the order that it declares, whether it uses a rank, and who picks its steps.
    order: float = 1
    low_rank: bool = False
    chooses_steps: bool = False
    #: Of a user's problem, once it has been built: its exact digest, and its tolerant one.
    content: str = ""
    fingerprint: str = ""

    @property
    def owner(self) -> str:
        """The user's file or entry point that this comes from. Empty if lrsolvers has the code."""
        return self.file or (self.name if self.files and not self.model else "")

    @cached_property
    def digest(self) -> str:
        """Of what it brings from outside lrsolvers; empty if nothing."""
        if self.name in RIVALS and not self.owner:
            return RIVALS[self.name]().version
        return loaded.digest(self.files)

    @property
    def is_automatic(self) -> bool:
        """For the "method" that leaves every choice to ``solve``."""
        return self.name == AUTOMATIC and self.file is None


@dataclass(frozen=True)
class Job:
    """All that decides the result of one case or search. It travels to workers as JSON."""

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

    @property
    def case(self) -> Case:
        options = self.method.arguments | self.options
        return Case(self.problem.label, self.method.label, self.problem.arguments, options)

    @property
    def instance(self) -> str:
        """The problem with the values of its parameters."""
        return f"{self.problem.label} {spell(self.problem.arguments)}"

    @cached_property
    def key(self) -> str:
        """Without paths, so that a study can move; and a search serves any targets."""
        described = vars(self) | {"targets": bool(self.targets)}
        del described["first_steps"]
        for part, source in (("problem", self.problem), ("method", self.method)):
            described[part] = [source.name, source.label, source.arguments, source.digest]
        described["content"] = self.problem.content
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def files(self) -> loaded.Files:
        return self.problem.files | self.method.files

    def is_current(self) -> bool:
        """Whether the code and data on this host are still those that the key stands for."""
        # A copy asks this host for the version of a rival's library.
        same_rival = replace(self.method).digest == self.method.digest
        same_library = self.library == loaded.library_digest()
        return same_rival and same_library and not loaded.changed(self.files)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Job":
        sources: dict[str, Any] = {
            part: Component(**stored[part]) for part in ("problem", "method")
        }
        sources["targets"] = tuple(stored["targets"])
        return cls(**stored | sources)
