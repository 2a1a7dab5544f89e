"""Running a study to its table and its report: for the command, and for ``lr.compare``."""

import contextlib
import errno
import inspect
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrsolvers import validate
from lrsolvers.bench.against import Against, against
from lrsolvers.bench.folder import copies, ownership, software
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.rows import UNFINISHED_FILE
from lrsolvers.bench.results.table import to_csv, to_table
from lrsolvers.bench.study import run
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.search.warm_start import with_old_answers
from lrsolvers.bench.study.spec import schema
from lrsolvers.bench.study.spec.expand import identified, plan
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.user_code import pickled
from lrsolvers.equation.problem import Problem
from lrsolvers.files.atomic import write_atomically
from lrsolvers.integrators import registry
from lrsolvers.integrators.base import Integrator
from lrsolvers.problems import catalogue

_SCALARS = (bool, int, float, str, type(None))


def run_to_table(
    study: Document,
    jobs: list[Job],
    folder: Path,
    supervisor: Supervisor,
    how: run.Execution,
    beside: Against | None = None,
    formats: Sequence[str] | None = (),
) -> pd.DataFrame:
    """With None for the ``formats``, the folder is a temporary one, and gets no report."""
    resumes = "finished cases are kept: the same command resumes"
    how = how._replace(companions=beside.companions if beside else None)
    ownership.require_own(folder, ownership.OF_STUDY, formats or ())
    try:
        with run.exclusive(folder):
            earlier = ownership.stored_rows(folder / "results.csv") or []
            found = run.run_study(with_old_answers(jobs, earlier), folder, supervisor, how)
            supervisor.close()
            joined = {"against": beside.seen_from(folder)} if beside else {}
            table = to_table(row | joined for row in found.rows)
            problem_summaries.attach(table, found.portraits)
            if formats is not None:
                from lrsolvers.bench.report.page import write_report

                ownership.set_aside(folder, table, is_measured_here=True)
                not_copied = copies.keep_study(study, found.files, folder)
                software.keep(folder, found.rows, found.files, not_copied)
                write_atomically(folder / "results.csv", to_csv(table))
                (folder / UNFINISHED_FILE).unlink()
                write_report(table, folder, study["title"], found.portraits, formats)
    except KeyboardInterrupt:
        if formats is not None:
            print(resumes, file=sys.stderr)
        raise
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        full = f"the disk of {folder} is full. Free some space; {resumes}"
        raise OSError(error.errno, full) from None
    return table


def _as_in_toml(value: Any) -> Any:
    """Python's and NumPy's many kinds of numbers and sequences, as a study file would give them."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_in_toml(each) for each in value]
    if isinstance(value, dict):
        return {key: _as_in_toml(each) for key, each in value.items() if each is not None}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _built_in_entry(problem: Problem) -> Document | None:
    """By its name and parameters, so that its rows are those of a study file."""
    if problem.origin is None:
        return None
    name, values = problem.origin
    defaults = inspect.signature(catalogue.BUILT_IN[name]).parameters
    entry = {"name": name}
    entry |= {
        key: values.pop(own) for key, own in (("m", "m"), ("stiffness", "alpha")) if own in values
    }
    changed = {key: value for key, value in values.items() if value != defaults[key].default}
    is_plain = all(isinstance(value, _SCALARS) for value in changed.values())
    # Invariants and observables may have been added, which the name would not bring along.
    functions = [*problem.invariants.values(), *problem.observables.values()]
    is_ours = all(getattr(f, "__module__", "").startswith("lrsolvers.") for f in functions)
    return _as_in_toml(entry | {"parameters": changed}) if is_plain and is_ours else None


def _problem_entry(given: Any, folder: Path) -> Document:
    if isinstance(given, Problem):
        name = given.origin[0] if given.origin else "problem"
        return _built_in_entry(given) or {"name": name, "file": pickled.store(given, folder)}
    if not callable(given):
        raise TypeError(f"a problem is a Problem, a function or a name, not {given!r}")
    name = getattr(given, "__name__", "problem")
    if catalogue.BUILT_IN.get(name) is given:
        return {"name": name}
    return {"name": name, "file": pickled.store(given, folder)}


def _settings(method: Integrator) -> dict[str, Any]:
    """What tells instances of one class apart: its arguments, or else its public attributes."""
    own = {k: v for k, v in vars(method).items() if isinstance(v, _SCALARS) and k != "name"}
    accepted = inspect.signature(type(method)).parameters
    arguments = {key.lstrip("_"): own[key] for key in own if key.lstrip("_") in accepted}
    return arguments or {key: own[key] for key in own if not key.startswith("_")}


def _method_entry(given: Any, folder: Path) -> Document:
    kind = given if isinstance(given, type) else type(given)
    if not issubclass(kind, Integrator):
        raise TypeError(f"a method is an Integrator, its class or a name, not {given!r}")
    is_built_in = registry.OWN.get(kind.name) is kind
    if is_built_in and (given is kind or not vars(given)):  # its name says all
        return {"name": kind.name}
    entry = {"name": kind.__name__, "file": pickled.store(given, folder)}
    if given is kind:
        return entry
    settings = _settings(given)
    is_inherited = given.name in registry.OWN and not (is_built_in and settings)
    name = kind.__name__ if is_inherited or not given.name else given.name
    spelled = ", ".join(f"{key}={value!r}" for key, value in settings.items())
    return entry | {"label": f"{name}({spelled})" if settings else name}


def _entries(kind: str, given: Any, folder: Path) -> list[Any]:
    """Those of a study file, with each object in a file of its own."""
    entry_for, entries = _problem_entry if kind == "problem" else _method_entry, list[Any]()
    for each in given if isinstance(given, list | tuple) else [given]:
        own = each if isinstance(each, dict) else {"name": each}
        if not isinstance(own.get("name", ""), str):
            settings = _as_in_toml({key: own[key] for key in own if key != "name"})
            entries.append(entry_for(own["name"], folder) | settings)
        else:
            entries.append(_as_in_toml(each))
    if kind == "problem":  # objects have no names of their own
        nameless = [e for e in entries if isinstance(e, dict) and "file" in e and "label" not in e]
        names = Counter(e if isinstance(e, str) else e.get("name") for e in entries)
        for number, entry in enumerate(nameless, start=1):
            if names[entry["name"]] > 1:
                entry["label"] = f"{entry['name']} {number}"
    return entries


def _require_sweepable(problems: Any, grid: Document) -> None:
    """A Problem has been built, and so has its size and its stiffness already."""
    given = problems if isinstance(problems, list | tuple) else [problems]
    objects = [each.get("name") if isinstance(each, dict) else each for each in given]
    axes = sorted(grid.keys() & {"m", "stiffness"})
    if axes and all(isinstance(each, Problem) for each in objects):
        raise ValueError(
            f"a Problem object cannot take another {' or '.join(axes)}; give its name, or a "
            "function that builds it from m and alpha"
        )


def require_another_folder(
    earlier: str | os.PathLike[str] | None, out: str | os.PathLike[str] | None
) -> None:
    if earlier and out and earlier != "builtin" and Path(earlier).resolve() == Path(out).resolve():
        raise ValueError(f"the new results would overwrite those in {earlier}; give another folder")


def compare(
    problems: Any,
    methods: Any,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    retry_failed: bool,
    earlier: str | os.PathLike[str] | None,
    keys: dict[str, Any],
) -> pd.DataFrame:
    """See ``lrsolvers.compare``."""
    if jobs is not None:
        validate.integer("jobs", jobs)
    if jobs or scheduler:
        run.require_dask()
    if scheduler and out is None:
        raise ValueError("a scheduler needs out=, a folder that its workers can read")
    keys = _as_in_toml(keys)
    if "targets" in keys and keys.keys() & {"steps", "rank"}:
        raise ValueError("targets searches the steps and the rank, so give it without them")
    axes = {key: keys.pop(key) for key in schema.GRID if key in keys}
    keys["grid"] = keys.get("grid", {}) | axes
    _require_sweepable(problems, keys["grid"])
    if earlier is None and problems is None:
        raise TypeError("problems may be None only with against=")
    require_another_folder(earlier, out)
    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).resolve()
        if problems is not None:
            keys["problems"] = _entries("problem", problems, folder / "objects")
        keys["methods"] = _entries("method", methods, folder / "objects")
        supervisor, beside = stack.enter_context(Supervisor()), None
        if earlier is None:
            study = schema.checked_document(keys, Path.cwd())
            planned = identified(plan(study, supervisor), supervisor)
        else:
            beside = against(
                earlier if isinstance(earlier, str) else Path(earlier), keys, supervisor
            )
            study, planned = beside.study, beside.jobs
        how = run.Execution(scheduler, jobs, retry_failed)
        return run_to_table(study, planned, folder, supervisor, how, beside, () if out else None)
