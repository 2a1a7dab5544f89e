"""Run integrators side by side, and write the results and their report."""

import argparse
import importlib
from collections import Counter
from pathlib import Path
from typing import Any

from lrsolvers.cli.report import add_formats

_CASES = ("problems", "methods", "m", "rank", "stiffness", "steps", "targets")
_OVERRIDES = (*_CASES, "seeds", "repeats", "time_limit", "memory_limit", "threads")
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


def _agreement(stored: list[Any], rows: list[Any], jobs: list[Any]) -> int:
    from lrsolvers.bench.study.replay import disagreement

    found = [(job, disagreement(*pair)) for job, *pair in zip(jobs, stored, rows, strict=True)]
    differing = [f"{job.case}: {text}" for job, text in found if text]
    count = sum(row["status"] == "ok" and row["error"] is not None for row in stored)
    print(
        *differing,
        f"{count - len(differing)} of {count} errors agree with the stored ones",
        sep="\n",
    )
    return int(bool(differing))


def _study(options: argparse.Namespace) -> dict[str, Any]:
    """The study that the command line asks for; with --against, only what it says of one."""
    from lrsolvers import validate
    from lrsolvers.bench.study import run as runner
    from lrsolvers.bench.study.spec import default, schema

    changes = {key: value for key in _OVERRIDES if (value := getattr(options, key)) is not None}
    if options.out is None and not options.dry_run:
        if (
            options.study
            or options.replay
            or options.against
            or not changes.keys().isdisjoint(_CASES)
        ):
            raise ValueError("--out DIR is required, except for the default study")
        options.out = _DEFAULT_FOLDER
    if options.jobs is not None:
        validate.integer("--jobs", options.jobs)
    if options.jobs or options.scheduler:
        runner.require_dask()
    if options.replay:
        if options.study or options.against or changes:
            raise ValueError(
                "--replay runs what is stored, so it takes no study and no changes to one"
            )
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
    if changes.keys().isdisjoint(_CASES):
        return schema.overridden(default.default_study(), changes)
    if "problems" in changes:
        changes["title"] = "Comparison"
    # That study's short limit is for its own cases.
    is_grid = "targets" not in changes and changes.keys() & {"steps", "rank"}
    changes.setdefault("time_limit", 600.0 if is_grid else 10.0)
    return schema.overridden(schema.read_document(schema.BASE_OF_FLAGS), changes)


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.study.pool.workers import Supervisor

    study = _study(options)
    if options.dry_run and (options.replay or options.against):
        return _list_stored_cases(options, study)
    stored = []
    if options.replay:
        from lrsolvers.bench.folder.software import notes_on_replay
        from lrsolvers.bench.results.loading import measured_rows

        stored = measured_rows(options.replay)
        for note in notes_on_replay(options.replay, stored):
            print(f"note: {note}", flush=True)
    with Supervisor() as supervisor:
        return _run(options, study, stored, supervisor)


def _list_stored_cases(options: argparse.Namespace, study: dict[str, Any]) -> int:
    """From the folder's table, since planning its study would run the code in it."""
    from lrsolvers.bench.against import chosen_rows
    from lrsolvers.bench.results.loading import measured_rows

    columns = ["problem", "parameters", "m", "alpha", "method", "target"]
    if options.replay:
        rows, columns = measured_rows(options.replay), [*columns, "options", "rank", "steps"]
    else:
        names = [
            each if isinstance(each, str) else each["name"] for each in study.get("methods", [])
        ]
        chosen = chosen_rows(options.against, study)[1]
        rows = [row | {"method": name} for name in names for row in chosen if row["target"]]
    lines = dict.fromkeys(
        " ".join(f"{key}={row[key]}" for key in columns if row[key]) for row in rows
    )
    print(*lines, f"{len(lines)} cases", sep="\n")
    return 0


def _run(
    options: argparse.Namespace,
    study: dict[str, Any],
    stored: list[dict[str, Any]],
    supervisor: Any,
) -> int:
    """``stored`` are the rows that a replay is to repeat."""
    from lrsolvers.bench.study import run as runner
    from lrsolvers.bench.study import store
    from lrsolvers.bench.study.spec.expand import identified, plan

    if not (options.dry_run or options.jobs or options.scheduler or options.against):
        # The workers start up while pandas and seaborn are imported here.
        supervisor.start_for_cases(study)
        importlib.import_module("lrsolvers.bench.report.page")
    from lrsolvers.bench import compare
    from lrsolvers.bench.against import against
    from lrsolvers.bench.results.table import records
    from lrsolvers.bench.study.replay import replayed
    from lrsolvers.bench.study.verification import Verifier

    beside = replay = None
    if options.against:
        compare.require_another_folder(options.against, options.out)
        beside = against(options.against, study, supervisor)
        study, jobs = beside.study, beside.jobs
    else:
        jobs = plan(study, supervisor)
        jobs = identified(jobs, supervisor) if options.out else jobs
    if options.replay:
        replay = replayed(jobs, stored)
        jobs = [each.job for each in replay]
    if options.dry_run:
        folder = options.out and store.Folder(options.out)
        for job in map(Verifier(folder).as_stored, jobs) if folder else jobs:
            line = str(job.case)
            if job.targets:
                line += f" to {' '.join(map(str, job.targets))}"
            if job.skip_reason:
                line += f" (skipped: {job.skip_reason})"
            elif folder and folder.is_done(job):
                line += " (done)"
            print(line)
        print(f"{len(jobs)} cases")
        return 0

    how = runner.Execution(options.scheduler, options.jobs, options.retry_failed, replay)
    table = compare.run_to_table(study, jobs, options.out, supervisor, how, beside, options.formats)
    rows = records(table)
    if beside:
        from lrsolvers.bench.report.analysis import comparable_rows
        from lrsolvers.bench.report.sections import your_method

        print(*your_method.sentences(comparable_rows.joined(table).rows), sep="\n")
    counts = Counter(row["status"] for row in rows)
    print(", ".join(f"{count} {status}" for status, count in counts.items()))
    print(f"report: {options.out / 'index.html'}")
    return 0 if replay is None else _agreement([each.stored for each in replay], rows, jobs)
