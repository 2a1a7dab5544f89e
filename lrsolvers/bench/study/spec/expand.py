"""From a checked study to the list of its cases."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from lrsolvers import validate
from lrsolvers.bench.results.rows import variant_of
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.resolve_entries import Axes, points, require_few
from lrsolvers.bench.study.spec.schema import ADAPTIVE, Document
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.integrators import registry

_ADAPTIVE_RTOL, _OWN_STEPS_RTOL = 1e-8, 1e-6
_FALLBACK: Document = {"steps": [15, 30, 60, 120], "rank": [ADAPTIVE]}


class Named(NamedTuple):
    """An entry of a study, the problem or method that it names, and the values that it sweeps."""

    entry: Document
    source: Component
    axes: Axes


class Pairing(NamedTuple):
    """A method on a problem. Each point of ``options`` is given to ``solve``."""

    problem: Named
    method: Named
    options: Axes

    @property
    def size(self) -> int:
        every = [*self.problem.axes.values(), *self.method.axes.values(), *self.options.values()]
        return math.prod(map(len, every))


def resolved(kind: str, study: Document, supervisor: Supervisor) -> list[Named]:
    """``kind`` is "problem" or "method"."""
    results = []
    meanings: dict[str, Any] = {}
    for entry in study[f"{kind}s"]:
        try:
            source, axes = supervisor.resolve(kind, entry, study["grid"])
        except Exception as error:  # the user's own code may raise anything
            raise ValueError(f"{kind} {entry.get('name') or entry['model']}: {error}") from None
        meaning = source.name, source.file, source.model
        if meanings.setdefault(source.label, meaning) != meaning:
            raise ValueError(f"two different {kind}s are labelled {source.label!r}; set label")
        results.append(Named(entry, source, axes))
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


def _check_restrictions(key: str, entries: list[Named], others: list[Named]) -> None:
    labels = dict.fromkeys(each.source.label for each in others)
    for label in (label for each in entries for label in each.entry.get(key, [])):
        if label not in labels:
            raise validate.unknown(f"label under {key}:", label, labels)


def _is_wanted(problem: Named, method: Named) -> bool:
    allows = lambda one, key, other: other.source.label in one.entry.get(key, [other.source.label])
    return allows(problem, "methods", method) and allows(method, "problems", problem)


def _targets(study: Document, problem: Document) -> tuple[float, ...]:
    own = problem.get("targets", True)
    wanted = own if isinstance(own, list) else study.get("targets", []) if own else []
    return tuple(sorted(wanted, reverse=True))


def _searched_options(method: Component) -> Axes:
    rival = registry.RIVALS.get(method.name) if method.file is None else None
    options: Axes = getattr(rival, "searched_options", {})
    return {key: values for key, values in options.items() if key not in method.arguments}


def _pairings(study: Document, problems: list[Named], methods: list[Named]) -> Iterator[Pairing]:
    seeds = {"solve_seed": study["seeds"]} if "seeds" in study else {}
    for problem, method in itertools.product(problems, methods):
        if not _is_wanted(problem, method):
            continue
        options = _option_axes(method.entry, method.source, problem.entry, study["grid"])
        if _targets(study, problem.entry):  # the search chooses the others
            options = {key: options[key] for key in ("inner", "max_rank") if key in options}
            method = method._replace(axes=_searched_options(method.source) | method.axes)
        elif method.source.is_automatic:
            continue  # it needs an accuracy to aim at
        yield Pairing(problem, method, options | seeds)


def _jobs_of(pairing: Pairing, study: Document, library: str) -> Iterator[Job]:
    problem, method = pairing.problem, pairing.method
    targets = _targets(study, problem.entry)
    every = itertools.product(points(method.axes), points(problem.axes), points(pairing.options))
    for arguments, parameters, options in every:
        if options.get("rank") == ADAPTIVE:
            tolerance = {} if options.keys() & {"tol", "rtol"} else {"rtol": _ADAPTIVE_RTOL}
            options = {key: options[key] for key in options if key != "rank"} | tolerance
        arguments = method.source.arguments | arguments
        yield Job(
            problem=replace(problem.source, arguments=problem.source.arguments | parameters),
            method=replace(method.source, arguments=arguments),
            options=options,
            library=library,
            repeats=study["repeats"],
            time_limit=(study | problem.entry)["time_limit"],
            memory_limit=study.get("memory_limit"),
            budget=problem.entry.get("budget", False) and method.source.name == "lowrank-strang",
            skip_reason=_skip_reason(parameters.get("m"), options, method.entry),
            targets=targets,
            threads=study.get("threads", 1),
            variant=variant_of(method.source.name, arguments | options, bool(targets)),
        )


def _each_once(jobs: list[Job]) -> list[Job]:
    """Where two entries overlap, one job serves both. Under two labels, a case is run twice."""
    unique: dict[str, Job] = {}
    for job in jobs:
        if earlier := unique.get(str(job.case)):
            targets = tuple(sorted({*earlier.targets, *job.targets}, reverse=True))
            job = replace(job if job.budget else earlier, targets=targets)
        unique[str(job.case)] = job
    numbered, twins = [], Counter[str]()
    for job in unique.values():
        numbered.append(replace(job, twin=twins[job.key]))
        twins[job.key] += 1
    return numbered


def plan(study: Document, supervisor: Supervisor | None = None) -> list[Job]:
    """Every case or search, once. Loads the user's code and reads models; solves nothing.

    The user's code is loaded in the workers of ``supervisor``, and from its tree if it has one.
    """
    if supervisor is None:
        with Supervisor() as own:
            return plan(study, own)
    supervisor.start_for_entries(study)
    problems, methods = (resolved(kind, study, supervisor) for kind in ("problem", "method"))
    _check_restrictions("methods", problems, methods)
    _check_restrictions("problems", methods, problems)
    if not (pairings := list(_pairings(study, problems, methods))):
        raise ValueError("the study has no cases: no method is run on any problem")
    require_few(sum(each.size for each in pairings))
    library = loaded_files.library_digest()
    jobs = [job for each in pairings for job in _jobs_of(each, study, library)]
    # One problem at a time, so that its reference is found once and its times are taken together.
    order: dict[str, int] = {}
    jobs.sort(key=lambda job: order.setdefault(repr(job.problem), len(order)))
    return _each_once(jobs)


def identified(jobs: list[Job], supervisor: Supervisor) -> list[Job]:
    """The jobs, with each of the user's problems known by its content. That builds them."""
    to_run = {job.instance: job for job in jobs if not job.skip_reason}
    problems = {name: supervisor.identified(job) for name, job in to_run.items()}
    return [replace(job, problem=problems.get(job.instance, job.problem)) for job in jobs]
