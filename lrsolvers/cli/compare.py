"""Run integrators side by side, and write the results and their report."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lrsolvers.cli.report import add_formats

if TYPE_CHECKING:
    from lrsolvers.bench.study.pool.workers import WorkerPool
    from lrsolvers.bench.study.run import RunOptions
    from lrsolvers.bench.study.spec.schema import Document

_CASES = ("problems", "methods", "m", "rank", "stiffness", "steps", "targets")
_OVERRIDES = (
    *_CASES,
    "axes",
    "profile",
    "seeds",
    "repeats",
    "time_limit",
    "memory_limit",
    "threads",
)
_DEFAULT_HELP = "default: the three integrators by size, rank and stiffness, into out/overview"
_DEFAULT_FOLDER = Path("out/overview")


def _rank(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY.toml", type=Path, nargs="?", help=_DEFAULT_HELP)
    add("--out", type=Path, metavar="DIR", help="the same DIR resumes an interrupted study")
    add("--dry-run", action="store_true", help="list the cases and stop")
    add(
        "--replay",
        type=Path,
        metavar="DIR",
        help="run again what the study there found, with no search",
    )
    add(
        "--against",
        metavar="builtin|DIR",
        help="search only the given methods, and time them beside the leaders of that comparison",
    )
    add_formats(parser)
    add("--retry-failed", action="store_true", help="run again the cases that are stored as failed")
    add = parser.add_argument_group("in place of what the study says").add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--problem", dest="problems", metavar="NAME", help="a name, or FILE.py:NAME", **several)
    add("--method", dest="methods", metavar="NAME", help="a name, or FILE.py:NAME", **several)
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--axes", help="the first page: vary the size, the rank and the steps in turn", **switch)
    add("--profile", help="measure where each solve spends its time", **switch)
    add("--m", type=int, **several)
    add("--rank", type=_rank, help="integers, or adaptive", **several)
    add("--stiffness", type=float, metavar="ALPHA", help="values of the diffusion alpha", **several)
    add("--steps", type=int, **several)
    add("--targets", type=float, metavar="E", help="errors to take each method to", **several)
    add("--seeds", type=int, metavar="N", help="run each case with the seeds 0 to N − 1")
    add("--repeats", type=int, help="rounds of timing; close verdicts get more")
    add("--time-limit", type=float, metavar="SECONDS", help="for one solve")
    add("--memory-limit", type=float, metavar="MB", help="for one solve")
    add("--threads", type=int, metavar="N", help="for one solve; default 1")
    add = parser.add_argument_group("with Dask").add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, metavar="N", help="run on N local workers")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")


def _study(options: argparse.Namespace) -> Document:
    """Return the study that the command line asks for; with --against, only what it says of one."""
    from lrsolvers.bench.study.spec import default, schema

    changes = {key: value for key in _OVERRIDES if (value := getattr(options, key)) is not None}
    chooses_cases = not changes.keys().isdisjoint(_CASES)
    if options.out is None and not options.dry_run:
        if options.study or options.replay or options.against or chooses_cases:
            raise ValueError("--out DIR is required, except for the default study")
        options.out = _DEFAULT_FOLDER
    if options.replay:
        if options.study or options.against or changes:
            raise ValueError("--replay runs what is stored, so it takes no study and no changes")
        if options.out and options.out.resolve() == options.replay.resolve():
            raise ValueError("--out would overwrite the results that are to be replayed")
        options.study = options.replay / schema.KEPT_STUDY
    if options.against:
        if options.study is None:
            return changes
        own = schema.read_document(options.study)
        labels = [entry.get("label") or entry.get("name", "") for entry in own["problems"]]
        return {"methods": own["methods"], "problems": labels} | changes
    if options.study:
        return schema.overridden(schema.read_document(options.study), changes)
    if options.axes and options.problems:
        own = {"title": ", ".join(name.rpartition(":")[2] for name in options.problems)}
        own |= {"axes": True, "problems": options.problems}
        return schema.overridden(schema.checked_document(own, Path.cwd()), changes)
    if options.axes or not chooses_cases:
        return schema.overridden(default.default_study(), changes)
    if "problems" in changes:
        changes["title"] = "Comparison"
    # That study's short limit is for its own cases.
    is_grid = "targets" not in changes and changes.keys() & {"steps", "rank"}
    changes.setdefault("time_limit", 600.0 if is_grid else 10.0)
    return schema.overridden(schema.read_document(schema.BASE_OF_FLAGS), changes)


def _stored_cases(options: argparse.Namespace, study: Document) -> list[str]:
    """List the cases from the folder's table, since planning its study would run the code in it."""
    from lrsolvers.bench.against import chosen_rows
    from lrsolvers.bench.results.loading import measured_rows
    from lrsolvers.bench.results.table import rows_of

    columns = ["problem", "parameters", "m", "alpha", "method", "target"]
    if options.replay:
        rows, columns = measured_rows(options.replay), [*columns, "options", "rank", "steps"]
    else:
        chosen = rows_of(chosen_rows(options.against, study)[1])
        names = [entry if isinstance(entry, str) else entry["name"] for entry in study["methods"]]
        rows = [row | {"method": name} for name in names for row in chosen]
    lines = (" ".join(f"{key}={row[key]}" for key in columns if row[key]) for row in rows)
    return list(dict.fromkeys(lines))


def _planned_cases(study: Document, out: Path | None, pool: WorkerPool) -> Iterator[str]:
    from lrsolvers.bench.compare import planned
    from lrsolvers.bench.study.accuracy_work import AccuracyWork
    from lrsolvers.bench.study.verification import Verifier

    verifier = out and Verifier(out)
    for job in planned(study, None, out, pool)[1]:
        line = f"{job.case} to {' '.join(map(str, job.targets))}" if job.targets else str(job.case)
        if job.skip_reason:
            line += f" (skipped: {job.skip_reason})"
        elif out and verifier and AccuracyWork.stored_in(out, verifier.as_stored(job)).is_done():
            line += " (done)"
        yield line


def _measure(
    options: argparse.Namespace, study: Document, how: RunOptions, pool: WorkerPool
) -> int:
    if not (options.jobs or options.scheduler or options.against):
        # The workers start up while pandas and seaborn are imported here.
        pool.start_for_study(study)
    from lrsolvers.bench import compare
    from lrsolvers.bench.folder.software import notes_on_replay
    from lrsolvers.bench.report.sections import your_method
    from lrsolvers.bench.results.loading import measured_rows
    from lrsolvers.bench.results.rows import StoredRun
    from lrsolvers.bench.results.table import rows_of
    from lrsolvers.bench.study.replay import replayed

    stored = measured_rows(options.replay) if options.replay else []
    for note in notes_on_replay(options.replay, stored) if options.replay else ():
        print(f"note: {note}", flush=True)
    study, jobs, beside = compare.planned(study, options.against, options.out, pool)
    if options.replay:
        how = how._replace(replay=list(replayed(jobs, map(StoredRun.of_row, stored))))
    table = compare.run_to_table(study, jobs, options.out, pool, how, beside, options.formats)
    if beside:
        print(*your_method.sentences(table), sep="\n")
    print(", ".join(f"{count} {status}" for status, count in Counter(table["status"]).items()))
    print(f"report: {options.out / 'index.html'}")
    if how.replay is None:
        return 0
    pairs = zip(how.replay, rows_of(table), strict=True)
    differing = [f"{run.job.case}: {text}" for run, row in pairs if (text := run.disagreement(row))]
    count = sum(row["status"] == "ok" and row["error"] is not None for row in stored)
    print(
        *differing,
        f"{count - len(differing)} of {count} errors agree with the stored ones",
        sep="\n",
    )
    return int(bool(differing))


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.study.pool.workers import WorkerPool
    from lrsolvers.bench.study.run import RunOptions

    (how := RunOptions(options.scheduler, options.jobs, options.retry_failed)).check("--jobs")
    study, is_stored = _study(options), options.replay or options.against
    with WorkerPool() as pool:
        if not options.dry_run:
            return _measure(options, study, how, pool)
        if is_stored:
            lines = _stored_cases(options, study)
        else:
            lines = list(_planned_cases(study, options.out, pool))
    print(*lines, f"{len(lines)} cases", sep="\n")
    return 0
