"""From a checked study to the list of its cases."""

import inspect
import itertools
import json
import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lrsolvers import validate
from lrsolvers.files.system import load_problem
from lrsolvers.integrators import registry
from lrsolvers.problems import catalogue
from lrsolvers.study import digests, plugins
from lrsolvers.study.document import ADAPTIVE, Document
from lrsolvers.study.work import Job, Source

MOST_CASES = 10_000
_ADAPTIVE_RTOL, _OWN_STEPS_RTOL = 1e-8, 1e-6
_FALLBACK: Document = {"steps": [15, 30, 60, 120], "rank": [ADAPTIVE]}

Axes = dict[str, list[Any]]


def _check_arguments(function: Callable[..., Any], given: dict[str, Any], kind: str) -> None:
    signature = inspect.signature(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for key in given:
        if key not in signature.parameters and not takes_any:
            raise validate.unknown(kind, key, signature.parameters or ["(it takes none)"])
    signature.bind(**given)
    json.dumps(given)  # dates and times cannot travel to a worker


def _model(entry: Document) -> tuple[Source, Axes]:
    if extra := entry.keys() & {"name", "file", "parameters", "sweep", "m", "stiffness"}:
        raise ValueError(f"{', '.join(sorted(extra))} cannot go with model; use label to name it")
    if missing := {"equation", "t_end"} - entry.keys():
        raise ValueError(f"a model needs {' and '.join(sorted(missing))}")
    arguments: dict[str, Any] = {
        key: entry[key] for key in ("equation", "t_end", "weights") if key in entry
    }
    size = load_problem(entry["model"], **arguments).shape[0]
    digest = digests.of_source("", "", model=entry["model"])
    label = entry.get("label", Path(entry["model"]).stem)
    return Source("", label, arguments, model=entry["model"], digest=digest), {"m": [size]}


def _refuses(factory: Callable[..., Any], arguments: dict[str, Any]) -> bool:
    try:
        factory(**arguments)
    except (TypeError, ValueError):
        return True
    return False


def _problem(entry: Document, grid: Document) -> tuple[Source, Axes]:
    """The grid's m and stiffness reach the problems that take ``m`` and ``alpha``."""
    if "model" in entry:
        return _model(entry)
    if stray := entry.keys() & {"equation", "weights"}:
        raise ValueError(f"{min(stray)} goes with model")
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
    axes |= entry.get("sweep", {})
    first = lambda: {key: values[0] for key, values in axes.items()}
    _check_arguments(factory, arguments | first(), "parameter")
    lists = {key: value for key, value in arguments.items() if isinstance(value, list) and value}
    for key, values in lists.items():
        single = isinstance(getattr(accepted.get(key), "default", None), int | float)
        others = {other: each[0] for other, each in lists.items() if other != key}
        if single and _refuses(factory, arguments | first() | others):
            axes[key] = values
    arguments = {key: value for key, value in arguments.items() if key not in axes}
    if factory is catalogue.BUILT_IN.get(name):
        for point in _points(
            axes | {"m": [min(8, *axes["m"])], **({"n": [2]} if "n" in axes else {})}
        ):
            factory(**arguments | point)
    digest = digests.of_source(plugins.PROBLEM_GROUP, name, file)
    return Source(name, entry.get("label") or name, arguments, file, digest=digest), axes


def _is_one_value(kind: Any, key: str, values: list[Any], arguments: dict[str, Any]) -> bool:
    """Whether an option takes this list whole: by its default, its annotation, or its refusal."""
    parameter = inspect.signature(kind).parameters.get(key)
    if parameter and (
        isinstance(parameter.default, list | tuple)
        or re.search("list|tuple|sequence|array", str(parameter.annotation), re.IGNORECASE)
    ):
        return not all(isinstance(value, list) for value in values) or not values
    try:
        kind(**arguments | {key: values[0]})
    except (TypeError, IndexError):
        return True
    return False


def _method(entry: Document) -> tuple[Source, Axes]:
    """The method, and the values of those of its options that are swept."""
    name, file, arguments = entry["name"], entry.get("file"), entry.get("options", {})
    if (automatic := Source(name, entry.get("label") or name, {}, file)).is_automatic:
        if extra := entry.keys() - {"name", "label", "max_m", "max_rank", "problems"}:
            raise ValueError(f"it chooses everything for itself, so it takes no {min(extra)}")
        return automatic, {}
    kind = plugins.find_integrator(name, file)
    _check_arguments(kind, arguments, "option")
    lists = {key: value for key, value in arguments.items() if isinstance(value, list)}
    firsts = arguments | {key: value[0] for key, value in lists.items() if value}
    swept: Axes = {}
    for key, values in lists.items():
        if _is_one_value(kind, key, values, firsts):
            firsts[key] = values
        else:
            swept[key] = values
    integrator = [kind(**arguments | point) for point in _points(swept)][0]
    label: str = entry.get("label") or (integrator.name if file else "") or name
    if label in registry.RESERVED and registry.BUILT_IN[label] is not kind:
        if "label" in entry or name == label:
            raise ValueError(f"{label} is a built-in method; give this one another label")
        label = name  # a subclass that inherited its name
    elif (registry.BUILT_IN | registry.RIVALS).get(
        label, kind
    ) is not kind and "label" not in entry:
        label = name
    if integrator.chooses_steps and "steps" in entry:
        raise ValueError("it picks its own steps, and takes rtol in place of them")
    digest = digests.of_source(registry.ENTRY_POINT_GROUP, name, file)
    traits = integrator.order, integrator.low_rank, integrator.chooses_steps
    return Source(name, label, arguments, file, None, digest, *traits), swept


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


def _option_axes(entry: Document, method: Source, problem: Document, grid: Document) -> Axes:
    nearest = _FALLBACK | grid | problem | entry
    axes: Axes = {key: [entry[key]] for key in ("inner", "max_rank") if key in entry}
    # A method of the user's may read a tolerance even if it has no rank.
    if (
        method.low_rank
        or method.file
        or method.chooses_steps
        or method.name not in registry.BUILT_IN
    ):
        axes |= {key: entry[key] for key in ("tol", "rtol") if key in entry}
    if not (method.low_rank or method.is_automatic):
        axes.pop("max_rank", None)
    if method.chooses_steps:
        return {"rtol": [_OWN_STEPS_RTOL]} | axes
    if method.low_rank and ("rank" in entry or not axes.keys() & {"tol", "rtol"}):
        axes["rank"] = nearest["rank"]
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
                raise validate.unknown(f"label under {kind}s:", label, dict.fromkeys(labels))


def _targets(study: Document, problem: Document) -> tuple[float, ...]:
    own = problem.get("targets", True)
    wanted = own if isinstance(own, list) else study.get("targets", []) if own else []
    return tuple(sorted(wanted, reverse=True))


def _searched_options(method: Source) -> Axes:
    rival = registry.RIVALS.get(method.name) if method.file is None else None
    options: Axes = getattr(rival, "searched_options", {})
    return {key: values for key, values in options.items() if key not in method.arguments}


def plan(study: Document) -> list[Job]:
    """Every case or search, once. Imports the user's code and reads models; solves nothing."""
    grid = study["grid"]
    problems = _resolved("problem", study["problems"], lambda entry: _problem(entry, grid))
    methods = _resolved("method", study["methods"], _method)
    _check_restrictions("method", study["problems"], [source.label for source, _ in methods])
    _check_restrictions("problem", study["methods"], [source.label for source, _ in problems])
    blocks = []
    for problem_entry, (problem, problem_axes) in zip(study["problems"], problems, strict=True):
        for method_entry, (method, swept) in zip(study["methods"], methods, strict=True):
            wanted = method.label in problem_entry.get("methods", [method.label])
            if not (wanted and problem.label in method_entry.get("problems", [problem.label])):
                continue
            axes = _option_axes(method_entry, method, problem_entry, grid)
            searched: Axes = {}
            if _targets(study, problem_entry):
                axes = {key: axes[key] for key in ("inner", "max_rank") if key in axes}
                searched = _searched_options(method)
            elif method.is_automatic:
                continue  # it needs an accuracy to aim at
            for point in _points(searched | swept):
                variant = replace(method, arguments=method.arguments | point)
                blocks.append((problem_entry, problem, problem_axes, method_entry, variant, axes))
    if not blocks:
        raise ValueError("the study has no cases: no method is run on any problem")
    size = lambda axes: math.prod(map(len, axes.values()))
    if (count := sum(size(block[2]) * size(block[5]) for block in blocks)) > MOST_CASES:
        raise ValueError(f"the study has {count:,} cases, beyond the limit of {MOST_CASES:,}")

    library, jobs = digests.of_library(), []
    for problem_entry, problem, problem_axes, method_entry, method, axes in blocks:
        targets = _targets(study, problem_entry)
        time_limit = problem_entry.get("time_limit", study["time_limit"])
        limits = study["repeats"], time_limit, study.get("memory_limit")
        budget = problem_entry.get("budget", False) and method.label == "lowrank-strang"
        for point, options in itertools.product(_points(problem_axes), _points(axes)):
            if options.get("rank") == ADAPTIVE:
                del options["rank"]
                options |= {} if options.keys() & {"tol", "rtol"} else {"rtol": _ADAPTIVE_RTOL}
            instance = replace(problem, arguments=problem.arguments | point)
            reason = _skip_reason(point.get("m"), options, method_entry)
            jobs.append(Job(instance, method, options, library, *limits, budget, reason, targets))
    # One problem at a time, so that its reference is found once and its times are taken together.
    order: dict[str, int] = {}
    jobs.sort(key=lambda job: order.setdefault(repr(job.problem), len(order)))
    unique: dict[str, Job] = {}
    for job in jobs:
        if earlier := unique.get(str(job.case)):  # two entries overlap: the case serves both
            targets = tuple(sorted({*earlier.targets, *job.targets}, reverse=True))
            job = replace(job if job.budget else earlier, targets=targets)
        unique[str(job.case)] = job
    return list(unique.values())
