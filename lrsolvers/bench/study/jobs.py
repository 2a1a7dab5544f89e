"""From a checked study to the list of its cases."""

import itertools
import math
from dataclasses import replace
from typing import Any

from lrsolvers import validate
from lrsolvers.bench.study import loaded
from lrsolvers.bench.study.document import ADAPTIVE, Document
from lrsolvers.bench.study.entries import Axes, points, require_few
from lrsolvers.bench.study.supervisor import Supervisor
from lrsolvers.bench.study.work import Component, Job
from lrsolvers.integrators import registry

_ADAPTIVE_RTOL, _OWN_STEPS_RTOL = 1e-8, 1e-6
_FALLBACK: Document = {"steps": [15, 30, 60, 120], "rank": [ADAPTIVE]}


def _resolved(kind: str, study: Document, supervisor: Supervisor) -> list[tuple[Component, Axes]]:
    results = []
    meanings: dict[str, Any] = {}
    for entry in study[f"{kind}s"]:
        try:
            results.append(supervisor.resolve(kind, entry, study["grid"]))
        except Exception as error:  # the user's own code may raise anything
            raise ValueError(f"{kind} {entry.get('name') or entry['model']}: {error}") from None
        source = results[-1][0]
        meaning = source.name, source.file, source.model
        if meanings.setdefault(source.label, meaning) != meaning:
            raise ValueError(f"two different {kind}s are labelled {source.label!r}; set label")
    return results


def _option_axes(entry: Document, method: Component, problem: Document, grid: Document) -> Axes:
    nearest = _FALLBACK | grid | problem | entry
    axes: Axes = {key: [entry[key]] for key in ("inner", "max_rank") if key in entry}
    # A method of the user's may read a tolerance even if it has no rank.
    if method.low_rank or method.file or method.chooses_steps or method.name not in registry.OWN:
        axes |= {key: entry[key] for key in ("tol", "rtol") if key in entry}
    if not (method.low_rank or method.is_automatic):
        axes.pop("max_rank", None)
    if method.chooses_steps:
        return {"rtol": [_OWN_STEPS_RTOL]} | axes
    if method.low_rank and ("rank" in entry or not axes.keys() & {"tol", "rtol"}):
        axes["rank"] = nearest["rank"]
    return axes | {"steps": nearest["steps"]}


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


def _searched_options(method: Component) -> Axes:
    rival = registry.RIVALS.get(method.name) if method.file is None else None
    options: Axes = getattr(rival, "searched_options", {})
    return {key: values for key, values in options.items() if key not in method.arguments}


def plan(study: Document, supervisor: Supervisor | None = None) -> list[Job]:
    """Every case or search, once. Loads the user's code and reads models; solves nothing.

    The user's code is loaded in the workers of ``supervisor``, and from its tree if it has one.
    """
    if supervisor is None:
        with Supervisor() as own:
            return plan(study, own)
    grid = study["grid"]
    supervisor.start_for_entries(study)
    problems = _resolved("problem", study, supervisor)
    methods = _resolved("method", study, supervisor)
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
            for point in points(searched | swept):
                variant = replace(method, arguments=method.arguments | point)
                blocks.append((problem_entry, problem, problem_axes, method_entry, variant, axes))
    if not blocks:
        raise ValueError("the study has no cases: no method is run on any problem")
    size = lambda axes: math.prod(map(len, axes.values()))
    require_few(sum(size(block[2]) * size(block[5]) for block in blocks))

    library, jobs = loaded.library_digest(), []
    for problem_entry, problem, problem_axes, method_entry, method, axes in blocks:
        targets = _targets(study, problem_entry)
        time_limit = problem_entry.get("time_limit", study["time_limit"])
        limits = study["repeats"], time_limit, study.get("memory_limit")
        budget = problem_entry.get("budget", False) and method.label == "lowrank-strang"
        for point, options in itertools.product(points(problem_axes), points(axes)):
            if options.get("rank") == ADAPTIVE:
                del options["rank"]
                options |= {} if options.keys() & {"tol", "rtol"} else {"rtol": _ADAPTIVE_RTOL}
            instance = replace(problem, arguments=problem.arguments | point)
            reason = _skip_reason(point.get("m"), options, method_entry)
            job = Job(instance, method, options, library, *limits, budget, reason, targets)
            jobs.append(replace(job, threads=study.get("threads", 1)))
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


def identified(jobs: list[Job], supervisor: Supervisor) -> list[Job]:
    """The jobs, with each of the user's problems known by its content. That builds them."""
    to_run = {job.instance: job for job in jobs if not job.skip_reason}
    problems = {name: supervisor.identified(job) for name, job in to_run.items()}
    return [replace(job, problem=problems.get(job.instance, job.problem)) for job in jobs]
