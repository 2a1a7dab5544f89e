"""Expanding the problems and methods of a study into jobs, one for each case or search."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lrsolvers import validate
from lrsolvers.bench.harness.case import SOLVE_OPTIONS, Case, ProblemInstance, Values
from lrsolvers.bench.results.columns import AXES_SUITE
from lrsolvers.bench.results.rows import variant_of
from lrsolvers.bench.study.spec.job import Component, Job, Limits
from lrsolvers.bench.study.spec.one_axis import sweeps_of
from lrsolvers.bench.study.spec.resolve_entries import Axes, Resolved, points, require_few
from lrsolvers.bench.study.spec.schema import ADAPTIVE, Document
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.files.private import without_home
from lrsolvers.integrators import registry

_ADAPTIVE_RTOL, _OWN_STEPS_RTOL = 1e-8, 1e-6
_DEFAULT_GRID: Document = {"steps": [15, 30, 60, 120], "rank": [ADAPTIVE]}


class _Pairing(NamedTuple):
    """A method on a problem. Each point of ``options`` is given to ``solve``."""

    problem: Resolved
    method: Resolved
    options: Axes

    @property
    def size(self) -> int:
        every = [*self.problem.axes.values(), *self.method.axes.values(), *self.options.values()]
        return math.prod(map(len, every))


def _option_axes(entry: Document, method: Component, problem: Document, grid: Document) -> Axes:
    """Return the values of the options of ``solve`` that this method takes on a grid."""
    nearest = _DEFAULT_GRID | grid | problem | entry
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


def _skip_reason(m: object, options: Values, method: Document) -> str:
    if isinstance(m, int) and m > method.get("max_m", m):
        return f"m is above this study's max_m = {method['max_m']} for the method"
    return "the rank is above m" if isinstance(m, int) and options.get("rank", 0) > m else ""


def _check_restrictions(key: str, entries: list[Resolved], others: list[Resolved]) -> None:
    labels = dict.fromkeys(other.source.label for other in others)
    for label in (label for entry in entries for label in entry.settings.get(key, [])):
        if label not in labels:
            raise validate.unknown(f"label under {key}:", label, labels)


def _allows(entry: Resolved, key: str, other: Resolved) -> bool:
    return other.source.label in entry.settings.get(key, [other.source.label])


def _targets(study: Document, problem: Document) -> tuple[float, ...]:
    """Return the errors to search for on this problem, the loosest first."""
    own = problem.get("targets", True)
    wanted = own if isinstance(own, list) else study.get("targets", []) if own else []
    return tuple(sorted(wanted, reverse=True))


def _searched_options(method: Component) -> Axes:
    rival = registry.RIVALS.get(method.name) if method.file is None else None
    options: Axes = getattr(rival, "searched_options", {})
    return {key: values for key, values in options.items() if key not in method.arguments}


def _pairings(
    study: Document, problems: list[Resolved], methods: list[Resolved]
) -> Iterator[_Pairing]:
    seeds = {"solve_seed": study["seeds"]} if "seeds" in study else {}
    for problem, method in itertools.product(problems, methods):
        if not (_allows(problem, "methods", method) and _allows(method, "problems", problem)):
            continue
        entry = method.settings
        if "rtol" in problem.settings and method.source.low_rank:  # a sweep of ``one_axis``
            entry = {"rtol": problem.settings["rtol"]} | entry
        options = _option_axes(entry, method.source, problem.settings, study["grid"])
        if _targets(study, problem.settings):  # the search chooses the others
            options = {key: options[key] for key in ("inner", "max_rank") if key in options}
            method = method._replace(axes=_searched_options(method.source) | method.axes)
        elif method.source.is_automatic:
            continue  # it needs an accuracy to aim at
        yield _Pairing(problem, method, options | seeds)


def _jobs_of(pairing: _Pairing, study: Document, library: str) -> Iterator[Job]:
    problem, method, settings = pairing.problem, pairing.method, study | pairing.problem.settings
    targets = _targets(study, problem.settings)
    every = itertools.product(points(method.axes), points(problem.axes), points(pairing.options))
    for arguments, parameters, options in every:
        if options.get("rank") == ADAPTIVE:
            tolerance = {} if options.keys() & {"tol", "rtol"} else {"rtol": _ADAPTIVE_RTOL}
            options = {key: options[key] for key in options if key != "rank"} | tolerance
        arguments = method.source.arguments | arguments
        # An argument of the class makes a variant, even if it is named like a tolerance.
        named = {f"options.{k}" if k in SOLVE_OPTIONS else k: v for k, v in arguments.items()}
        yield Job(
            problem=replace(problem.source, arguments=problem.source.arguments | parameters),
            method=replace(method.source, arguments=arguments),
            options=options,
            library=library,
            repeats=study["repeats"],
            limits=Limits(settings["time_limit"], study.get("memory_limit", math.inf)),
            budget=settings.get("budget", False) and method.source.low_rank and not targets,
            extras=tuple(key for key in ("profile", "observed_order") if settings.get(key)),
            suite=AXES_SUITE if study.get("axes") else "",
            skip_reason=_skip_reason(parameters.get("m"), options, method.settings),
            targets=targets,
            threads=study.get("threads", 1),
            variant=without_home(variant_of(method.source.name, named | options, bool(targets))),
        )


def _without_repeats(jobs: list[Job]) -> list[Job]:
    """Let one job serve where two entries overlap. Under two labels, a case is run twice."""
    unique: dict[Case, Job] = {}
    for job in jobs:
        if earlier := unique.get(job.case):
            targets = tuple(sorted({*earlier.targets, *job.targets}, reverse=True))
            extras = tuple(sorted({*earlier.extras, *job.extras}))
            job = replace(job if job.budget else earlier, targets=targets, extras=extras)
        unique[job.case] = job
    numbered, seen = [], Counter[str]()
    for job in unique.values():
        numbered.append(replace(job, duplicate=seen[job.key]))
        seen[job.key] += 1
    return numbered


def expand(study: Document, problems: list[Resolved], methods: list[Resolved]) -> list[Job]:
    """Return every case or search of the study once, in the order in which they are run."""
    _check_restrictions("methods", problems, methods)
    _check_restrictions("problems", methods, problems)
    if study.get("axes"):
        problems = [sweep for problem in problems for sweep in sweeps_of(problem, methods)]
    if not (pairings := list(_pairings(study, problems, methods))):
        raise ValueError("the study has no cases: no method is run on any problem")
    require_few(sum(pairing.size for pairing in pairings))
    library = loaded_files.library_digest()
    jobs = [job for pairing in pairings for job in _jobs_of(pairing, study, library)]
    # One problem at a time, so that its reference is found once and its times are taken together.
    order: dict[ProblemInstance, int] = {}
    jobs.sort(key=lambda job: order.setdefault(job.instance, len(order)))
    return _without_repeats(jobs)
