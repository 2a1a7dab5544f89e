"""A unit of a study's work, and what identifies its result."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from lrsolvers.harness.case import AUTOMATIC, Case, spell
from lrsolvers.integrators import registry
from lrsolvers.study import digests, plugins


@dataclass(frozen=True)
class Source:
    """Where a problem or a method comes from, what it is given, and a digest of its own code."""

    name: str
    label: str
    arguments: dict[str, Any]
    file: str | None = None
    model: str | None = None
    digest: str = ""
    #: Of a method: the order that it declares, whether it uses a rank, and who picks its steps.
    order: float = 1
    low_rank: bool = False
    chooses_steps: bool = False
    #: Folders whose modules stand in for those of the same name: the code of some commit.
    roots: Sequence[str] = ()

    @property
    def is_automatic(self) -> bool:
        """For the "method" that leaves every choice to ``solve``."""
        return self.name == AUTOMATIC and self.file is None


@dataclass(frozen=True)
class Job:
    """All that decides the result of one case or search. It travels to workers as JSON."""

    problem: Source
    method: Source
    options: dict[str, Any]
    library: str
    repeats: int
    time_limit: float
    memory_limit: float | None
    budget: bool = False
    skip_reason: str = ""
    #: For a search, the errors to meet; ``options`` are then those that it may not vary.
    targets: tuple[float, ...] = ()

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
        described: dict[str, Any] = asdict(self) | {"targets": bool(self.targets)}
        for part in ("problem", "method"):
            described[part] |= {"file": None, "model": None}
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:24]

    def is_current(self) -> bool:
        """Whether the code and data on this host are still those that the key stands for."""
        problem, method = self.problem, self.method
        return (self.library, problem.digest, method.digest) == (
            digests.of_library(),
            digests.of_source(plugins.PROBLEM_GROUP, problem.name, problem.file, problem.model),
            digests.of_source(registry.ENTRY_POINT_GROUP, method.name, method.file),
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Job":
        sources: dict[str, Any] = {part: Source(**stored[part]) for part in ("problem", "method")}
        sources["targets"] = tuple(stored["targets"])
        return cls(**stored | sources)
