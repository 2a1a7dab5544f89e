"""Choosing from trial solves what a study with ``axes = true`` leaves open.

The trials are stored as any other runs are. So the study does not repeat those that it has too, and
one that resumes makes the same choice.
"""

import math
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lrsolvers.bench.study.accuracy_work import AccuracyWork
from lrsolvers.bench.study.outcome import Failed, Ok
from lrsolvers.bench.study.plan import identified, plan, resolved
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.schema import ADAPTIVE, GRID, Document
from lrsolvers.bench.study.store import read_record, write_record
from lrsolvers.bench.study.verification import Verifier

_FILE = "cases/trial-seconds"
# Sine transforms are fastest where m + 1 is a power of two. Some problems need an even m, or a
# square. The steps and the rank are chosen at the middle size.
_LADDERS = (
    [15, 31, 63, 127, 255, 511, 1023],
    [16, 32, 64, 128, 256, 512, 1024],
    [16, 36, 64, 144, 256, 576, 1024],
)
_STEPS, _RANKS = [10 * 2**k for k in range(7)], [2, 4, 8, 16, 32]
# The steps are doubled until no method is unstable, and one has at most this error.
_RESOLVED = 1e-2
# A rank suffices if no higher one has an error that is smaller by this factor.
_SAME_ERROR = 1.1
# A larger size is not tried once the solves of all methods have taken the first of these seconds
# together; nor if, with its reference, it is expected to take more than the second.
_SOLVE_SECONDS, _TRIAL_SECONDS = 0.4, 60.0
# Doubling m multiplies the cost of a reference by up to about this.
_GROWTH = 12


class _Trial(NamedTuple):
    """All methods at one size, rank and number of steps."""

    #: Of the methods that have one; and of those of them that have a rank.
    errors: dict[str, float]
    low_rank_errors: dict[str, float]
    has_ended: bool
    has_failure: bool
    is_slow: bool
    #: Of the whole trial, with the reference.
    seconds: float


class _Trials:
    """Solves one problem of a study by all its methods."""

    def __init__(self, study: Document, entry: Document, folder: Path, pool: WorkerPool) -> None:
        self._study = {key: study[key] for key in study if key not in ("axes", "targets")}
        self._entry = {key: entry[key] for key in entry.keys() - {*GRID, "targets", "budget"}}
        self._folder, self._pool, self._verifier = folder, pool, Verifier(folder)
        self._seconds = read_record(folder / _FILE, dict[str, float])

    def _at(self, point: Document) -> Document:
        grid = {key: [value] for key, value in point.items()}
        return self._study | {"grid": grid, "problems": [self._entry]}

    def takes(self, parameter: str) -> bool:
        study = self._at({"m": _LADDERS[1][0], "stiffness": 1.0})
        is_model = "model" in self._entry
        return not is_model and parameter in resolved("problem", study, self._pool)[0].axes

    def __call__(self, point: Document) -> _Trial:
        began, references = time.monotonic(), str(self._folder.resolve() / "references")
        jobs = identified(plan(self._at(point), self._pool), self._pool)
        jobs = [replace(job, reference_folder=references) for job in jobs]
        findings = []
        for job in self._verifier.verified(jobs, self._pool):
            work = AccuracyWork.stored_in(self._folder, job)
            save = partial(write_record, self._folder / work.file, work.record)
            findings += work.findings(self._pool.ask, save)
        seconds = self._seconds.setdefault(findings[0].job.key, time.monotonic() - began)
        write_record(self._folder / _FILE, self._seconds)
        runs = {f.job.method.label: f.outcome.value for f in findings if isinstance(f.outcome, Ok)}
        errors = {name: run.accuracy.error for name, run in runs.items() if run.accuracy.error}
        return _Trial(
            errors,
            {name: error for name, error in errors.items() if runs[name].accuracy.final_rank},
            bool(runs),
            any(isinstance(found.outcome, Failed) for found in findings),
            sum(run.seconds for run in runs.values()) > _SOLVE_SECONDS,
            seconds,
        )


def _middle(values: list[int]) -> int:
    return sorted(values)[len(values) // 2]


def _fewest_steps(trials: _Trials, point: Document, candidates: list[int]) -> int:
    """Return the fewest steps that resolve the solution; or else the most that gained anything."""
    best, best_standing = candidates[0], (True, math.inf)
    for steps in candidates:
        trial = trials(point | {"steps": steps})
        standing = trial.has_failure, min(trial.errors.values(), default=math.inf)
        if (standing[0], _SAME_ERROR * standing[1]) < best_standing:
            best, best_standing = steps, standing
        is_resolved = standing[1] <= _RESOLVED or not trial.errors
        if (is_resolved and not trial.has_failure) or (trial.is_slow and steps > candidates[0]):
            break
    return best


def _least_rank(trials: _Trials, point: Document, candidates: list[int]) -> int:
    """Return the least rank that suffices for every method. Without errors, the middle one."""
    errors = {rank: trials(point | {"rank": rank}).low_rank_errors for rank in candidates}
    methods = {name for found in errors.values() for name in found}
    least = {name: min(found.get(name, math.inf) for found in errors.values()) for name in methods}
    suffices = lambda rank: all(
        errors[rank].get(name, math.inf) <= _SAME_ERROR * least[name] for name in methods
    )
    return next(filter(suffices, candidates), candidates[-1]) if methods else _middle(candidates)


def _affordable_sizes(trials: _Trials, point: Document, ladder: list[int]) -> dict[int, _Trial]:
    """Go up the sizes until they get costly, or lose their reference."""
    first, found = trials(point), dict[int, _Trial]()
    for m in (m for m in ladder if point["rank"] == ADAPTIVE or m >= point["rank"]):
        trial = trials(point | {"m": m})
        if trial.errors or (trial.has_ended and not first.errors):
            found[m] = trial
        is_costly = trial.is_slow or _GROWTH * trial.seconds > _TRIAL_SECONDS
        if m >= point["m"] and (is_costly or m not in found):
            break
    return found or {point["m"]: first}


def _common_error(errors: list[float]) -> list[float]:
    """Return the least error, but at least a tenth of the largest, rounded up to one digit.

    A method of first order then needs at most ten times the steps to meet it.
    """
    if not errors:
        return []
    error = min(0.1, max(min(errors), max(errors) / 10))
    unit = 10.0 ** math.floor(math.log10(error))
    return [float(f"{math.ceil(error / unit) * unit:.0e}")]


def _completed(study: Document, entry: Document, trials: _Trials) -> Document:
    """Return the entry with the values of each axis, those at which they are held, and targets."""
    given, held = study["grid"] | entry, entry.get("held", {})
    chosen = {key: given[key] for key in given.keys() & GRID}
    ranks = sorted(rank for rank in given.get("rank", _RANKS) if rank != ADAPTIVE)
    point = {"rank": max(ranks[:4], default=ADAPTIVE)} | held
    for key, parameter in (("m", "m"), ("stiffness", "alpha")):
        if key in entry or (key in given and trials.takes(parameter)):
            point = {key: _middle(given[key]) if key == "m" else given[key][0]} | point
        else:
            chosen.pop(key, None)
    ladder: list[int] = []
    if "m" not in point and trials.takes("m"):
        runs_at = lambda sizes: trials(point | {"m": _middle(sizes), "steps": _STEPS[0]}).has_ended
        ladder = next(filter(runs_at, _LADDERS), _LADDERS[0])
        point["m"] = _middle(ladder)
    if "steps" not in held:
        point["steps"] = _fewest_steps(trials, point, sorted(given.get("steps", _STEPS)))
    if ranks and "rank" not in held:
        point["rank"] = _least_rank(trials, point, ranks)
    if ladder:  # the other axes are swept at the largest size at which that is quick
        chosen["m"] = list(sizes := _affordable_sizes(trials, point, ladder))
        point["m"] = max((m for m in sizes if not sizes[m].is_slow), default=point["m"])
    elif "m" in point:
        point["m"] = held.get("m", max(chosen.setdefault("m", [point["m"]])))
    chosen = {"rank": ranks, "steps": [point["steps"] * 2**k for k in range(3)]} | chosen
    targets = entry.get("targets", True)
    if targets is True:
        targets = study.get("targets") or _common_error(list(trials(point).errors.values()))
    return entry | chosen | {"held": point, "targets": targets or False}


def with_chosen_axes(study: Document, folder: Path, pool: WorkerPool) -> Document:
    """Complete each problem that does not say where its axes are held, and say what was chosen."""
    entries = []
    for entry in study["problems"]:
        if not {"rank", "steps"} <= entry.keys() & entry.get("held", {}).keys():
            entry = _completed(study, entry, _Trials(study, entry, folder, pool))
            values = "; ".join(f"{k} = {entry[k]}" for k in (*GRID, "targets") if entry.get(k))
            held = ", ".join(f"{key} = {value}" for key, value in entry["held"].items())
            name = entry.get("label") or entry.get("name") or entry["model"]
            print(f"axes of {name}: {values}; held at {held}", file=sys.stderr, flush=True)
        entries.append(entry)
    return study | {"problems": entries}
