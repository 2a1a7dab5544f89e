"""From a checked study to the list of its cases."""

import hashlib
import inspect
import itertools
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lrsolvers import checks
from lrsolvers.files.system import load_problem
from lrsolvers.harness import baseline
from lrsolvers.harness.case import Case
from lrsolvers.integrators import registry
from lrsolvers.problems import catalogue
from lrsolvers.study import plugins
from lrsolvers.study.document import ADAPTIVE, Document

MOST_CASES = 10_000
_ADAPTIVE_RTOL = 1e-8
_FALLBACK: Document = {"steps": [15, 30, 60, 120], "rank": [ADAPTIVE]}

Axes = dict[str, list[Any]]


@dataclass(frozen=True)
class Source:
    """Where a problem or a method comes from, what it is given, and a digest of its own code."""

    name: str
    label: str
    arguments: dict[str, Any]
    file: str | None = None
    model: str | None = None
    digest: str = ""


@dataclass(frozen=True)
class Job:
    """All that decides the result of one case. It travels to the workers as JSON."""

    problem: Source
    method: Source
    options: dict[str, Any]
    library: str
    repeats: int
    time_limit: float
    memory_limit: float | None
    budget: bool = False
    skip_reason: str = ""

    @property
    def case(self) -> Case:
        options = self.method.arguments | self.options
        return Case(self.problem.label, self.method.label, self.problem.arguments, options)

    @cached_property
    def key(self) -> str:
        """Paths are left out, so that a study can move with its folder."""
        described = asdict(self)
        for part in ("problem", "method"):
            described[part] |= {"file": None, "model": None}
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:24]

    def is_current(self) -> bool:
        """Whether the code and data on this host are still those that the key stands for."""
        problem, method = self.problem, self.method
        return (self.library, problem.digest, method.digest) == (
            plugins.library_digest(),
            plugins.source_digest(plugins.PROBLEM_GROUP, problem.name, problem.file, problem.model),
            plugins.source_digest(registry.ENTRY_POINT_GROUP, method.name, method.file),
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Job":
        sources: dict[str, Any] = {part: Source(**stored[part]) for part in ("problem", "method")}
        return cls(**stored | sources)


def _check_arguments(function: Callable[..., Any], given: dict[str, Any], kind: str) -> None:
    signature = inspect.signature(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for key in given:
        if key not in signature.parameters and not takes_any:
            raise checks.unknown(kind, key, signature.parameters or ["(it takes none)"])
    signature.bind(**given)
    json.dumps(given)  # dates and times cannot travel to a worker


def _model(entry: Document) -> tuple[Source, Axes]:
    if extra := entry.keys() & {"name", "file", "parameters", "m", "stiffness"}:
        raise ValueError(f"{', '.join(sorted(extra))} cannot go with model; use label to name it")
    if missing := {"equation", "t_end"} - entry.keys():
        raise ValueError(f"a model needs {' and '.join(sorted(missing))}")
    size = load_problem(entry["model"], entry["equation"], entry["t_end"]).shape[0]
    arguments = {"equation": entry["equation"], "t_end": entry["t_end"]}
    digest = plugins.source_digest("", "", model=entry["model"])
    label = entry.get("label", Path(entry["model"]).stem)
    return Source("", label, arguments, model=entry["model"], digest=digest), {"m": [size]}


def _problem(entry: Document, grid: Document) -> tuple[Source, Axes]:
    """The grid's m and stiffness reach the problems that take ``m`` and ``alpha``."""
    if "model" in entry:
        return _model(entry)
    if "equation" in entry:
        raise ValueError("equation goes with model")
    name, file = entry["name"], entry.get("file")
    factory = plugins.find_problem(name, file)
    arguments = entry.get("parameters", {}) | {k: entry[k] for k in entry.keys() & {"t_end"}}
    accepted, axes = inspect.signature(factory).parameters, {}
    for key, parameter in (("m", "m"), ("stiffness", "alpha")):
        if parameter in arguments:
            raise ValueError(f"give {parameter} as `{key} = ...`, not under parameters")
        if key in entry or (key in grid and parameter in accepted):
            axes[parameter] = entry.get(key) or grid[key]
        elif parameter in accepted and isinstance(accepted[parameter].default, int | float):
            axes[parameter] = [accepted[parameter].default]
    _check_arguments(factory, arguments | {k: values[0] for k, values in axes.items()}, "parameter")
    if factory is catalogue.BUILT_IN.get(name):
        factory(**arguments, m=min(8, *axes["m"]))
    digest = plugins.source_digest(plugins.PROBLEM_GROUP, name, file)
    return Source(name, entry.get("label") or name, arguments, file, digest=digest), axes


def _method(entry: Document) -> tuple[Source, bool]:
    """The method, and whether it has a use for a rank."""
    name, file, arguments = entry["name"], entry.get("file"), entry.get("options", {})
    if name == baseline.NAME and file is None:
        if extra := entry.keys() - {"name", "rtol", "max_m", "problems"}:
            raise ValueError(
                f"it takes rtol, max_m and problems only, not {', '.join(sorted(extra))}"
            )
        return Source(name, name, {}), False
    kind = plugins.find_integrator(name, file)
    _check_arguments(kind, arguments, "option")
    integrator = kind(**arguments)
    label: str = entry.get("label") or (integrator.name if file else "") or name
    if label == baseline.NAME or registry.BUILT_IN.get(label, kind) is not kind:
        if "label" in entry or name == label:
            raise ValueError(f"{label} is a built-in method; give this one another label")
        label = name  # a subclass that inherited its name
    digest = plugins.source_digest(registry.ENTRY_POINT_GROUP, name, file)
    return Source(name, label, arguments, file, digest=digest), integrator.low_rank


def _resolved(kind: str, entries: list[Document], resolve: Callable[[Document], Any]) -> list[Any]:
    results: list[Any] = []
    meanings: dict[str, Any] = {}
    for entry in entries:
        try:
            results.append(resolve(entry))
        except Exception as error:  # the user's own code may raise anything
            raise ValueError(f"{kind} {entry.get('name') or entry['model']}: {error}") from None
        source = results[-1][0]
        meaning = source.name, source.file, source.model
        if meanings.setdefault(source.label, meaning) != meaning:
            raise ValueError(f"two different {kind}s are labelled {source.label!r}; set label")
    return results


def _option_axes(method: Document, low_rank: bool, problem: Document, grid: Document) -> Axes:
    if method["name"] == baseline.NAME and "file" not in method:
        return {"rtol": method.get("rtol", [baseline.DEFAULT_RTOL])}
    nearest = _FALLBACK | grid | problem | method
    axes: Axes = {"inner": [method["inner"]]} if "inner" in method else {}
    if low_rank:
        axes |= {key: method[key] for key in ("tol", "rtol") if key in method}
        if "rank" in method or not axes.keys() & {"tol", "rtol"}:
            axes["rank"] = nearest["rank"]
        if "max_rank" in method:
            axes["max_rank"] = [method["max_rank"]]
    return axes | {"steps": nearest["steps"]}


def _points(axes: Axes) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _skip_reason(m: int | None, options: dict[str, Any], method: Document) -> str:
    if m is not None and m > method.get("max_m", m):
        return f"m is above this study's max_m = {method['max_m']} for the method"
    if m is not None and options.get("rank", 0) > m:
        return "the rank is above m"
    return ""


def _check_restrictions(kind: str, entries: list[Document], labels: list[str]) -> None:
    for entry in entries:
        for label in entry.get(f"{kind}s", []):
            if label not in labels:
                raise checks.unknown(f"label under {kind}s:", label, dict.fromkeys(labels))


def plan(study: Document) -> list[Job]:
    """Every case, once. Imports the user's code and reads their models, but solves nothing."""
    grid = study["grid"]
    problems = _resolved("problem", study["problems"], lambda entry: _problem(entry, grid))
    methods = _resolved("method", study["methods"], _method)
    _check_restrictions("method", study["problems"], [source.label for source, _ in methods])
    _check_restrictions("problem", study["methods"], [source.label for source, _ in problems])
    blocks = []
    for problem_entry, (problem, problem_axes) in zip(study["problems"], problems, strict=True):
        for method_entry, (method, low_rank) in zip(study["methods"], methods, strict=True):
            wanted = method.label in problem_entry.get("methods", [method.label])
            if wanted and problem.label in method_entry.get("problems", [problem.label]):
                axes = _option_axes(method_entry, low_rank, problem_entry, grid)
                blocks.append((problem_entry, problem, problem_axes, method_entry, method, axes))
    if not blocks:
        raise ValueError("the study has no cases: no method is run on any problem")
    size = lambda axes: math.prod(map(len, axes.values()))
    if (count := sum(size(block[2]) * size(block[5]) for block in blocks)) > MOST_CASES:
        raise ValueError(f"the study has {count:,} cases, beyond the limit of {MOST_CASES:,}")

    limits = study["repeats"], study["time_limit"], study.get("memory_limit")
    library, jobs = plugins.library_digest(), []
    for problem_entry, problem, problem_axes, method_entry, method, axes in blocks:
        budget = problem_entry.get("budget", False) and method.label == "lowrank-strang"
        for point, options in itertools.product(_points(problem_axes), _points(axes)):
            if options.get("rank") == ADAPTIVE:
                del options["rank"]
                options |= {} if options.keys() & {"tol", "rtol"} else {"rtol": _ADAPTIVE_RTOL}
            instance = replace(problem, arguments=problem.arguments | point)
            reason = _skip_reason(point.get("m"), options, method_entry)
            jobs.append(Job(instance, method, options, library, *limits, budget, reason))
    # One problem at a time, so that its reference is found once and its times are taken together.
    order: dict[str, int] = {}
    jobs.sort(key=lambda job: order.setdefault(repr(job.problem), len(order)))
    unique: dict[str, Job] = {}
    for job in jobs:
        if job.budget or str(job.case) not in unique:
            unique[str(job.case)] = job
    return list(unique.values())
