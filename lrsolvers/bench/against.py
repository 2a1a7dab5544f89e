"""Letting new methods join a finished comparison, whose own methods are not searched again."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lrsolvers import validate
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.loading import UNFINISHED_FILE, load_results
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.results.table import rows_of, without_copied_rows
from lrsolvers.bench.study.outcome import Finding, Ok
from lrsolvers.bench.study.plan import identified, plan, resolved
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.search.warm_start import is_of_instance, with_warm_starts
from lrsolvers.bench.study.spec import schema
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import KEPT_STUDY, Document
from lrsolvers.files.private import without_home
from lrsolvers.integrators.registry import RIVALS

#: The searches' results of reports/comparison, which tools/publish/answers.py writes.
BUILT_IN_ANSWERS = Path(__file__).with_name("answers")
_SETTINGS = ("title", "repeats", "time_limit", "memory_limit", "threads")
#: The keys by which cases can be chosen, each with its column.
_SELECTORS = {"problems": "problem", "targets": "target", "m": "m", "stiffness": "alpha"}


def _is_installed(method: str) -> bool:
    return method not in RIVALS or bool(RIVALS[method]().version)


def _leaders(runs: list[StoredRun]) -> list[StoredRun]:
    """Choose among the runs at one target: the best two, the best rival and the paper's method."""
    timed = [
        run for run in runs if run.status == "ok" and run.time and run.case.method != AUTOMATIC
    ]
    # Each variant's quickest run for each seed, the quickest of all first.
    quickest: dict[tuple[str, str], dict[int, StoredRun]] = {}
    for run in sorted(timed, key=lambda run: run.time or 0.0):
        by_seed = quickest.setdefault((run.case.method, run.variant), {})
        by_seed.setdefault(run.case.options.get("solve_seed", 0), run)
    ranked = [list(by_seed.values()) for by_seed in quickest.values()]
    rivals = [own for own in ranked if own[0].origin == origins.LIBRARY]
    paper = [own for own in ranked if own[0].case.method == origins.PAPER_METHODS[0]]
    return [run for own in ranked if own in ranked[:2] + rivals[:1] + paper[:1] for run in own]


class Against(NamedTuple):
    """``study`` is the earlier one with the new methods in it; ``jobs`` are theirs alone."""

    study: Document
    jobs: list[Job]
    earlier_jobs: list[Job]
    earlier_runs: list[StoredRun]
    #: None for the published comparison.
    folder: Path | None

    def seen_from(self, out: Path) -> str:
        """Return the column ``against``: "builtin", or the path from the new results' folder."""
        if self.folder is None:
            return "builtin"
        folder, out, home = self.folder.resolve(), out.resolve(), Path.home().resolve()
        if folder.is_relative_to(home) and not out.is_relative_to(home):
            return without_home(folder.as_posix())
        return Path(os.path.relpath(folder, out)).as_posix()

    def baselines(self, findings: list[Finding]) -> list[Job]:
        """Return the earlier runs to be timed wherever a new method has met a target."""
        met = (found for found in findings if isinstance(found.outcome, Ok))
        chosen: list[StoredRun] = []
        for (_, target), job in {(f.job.instance, f.target): f.job for f in met}.items():
            at_target = (run for run in self.earlier_runs if run.target == target)
            runs = [run for run in at_target if is_of_instance(run, job)]
            # A leader that is not installed gets a row that says so, and the next takes its place.
            leaders = _leaders(runs)
            others = _leaders([run for run in runs if _is_installed(run.case.method)])
            chosen += leaders + [run for run in others if run not in leaders]
        jobs: dict[str, Job] = {}
        for job in with_warm_starts(self.earlier_jobs, chosen, as_they_are=True):
            if targets := sorted({start.target for start in job.warm_starts}, reverse=True):
                # One run may fit two variants, of which one leaves its inner scheme to the search.
                same = job.instance, job.method, job.options.get("solve_seed"), job.warm_starts
                jobs.setdefault(repr(same), replace(job, targets=tuple(targets)))
        return list(jobs.values())


def chosen_rows(earlier: str | Path, keys: Document) -> tuple[Document, pd.DataFrame]:
    """Return the earlier study, and the searched rows that ``keys`` choose. No code of it runs."""
    keys = keys | keys.get("grid", {})
    if refused := sorted(keys.keys() - {"methods", "grid", *_SETTINGS, *_SELECTORS}):
        raise ValueError(f"the earlier comparison sets the cases, so give no {refused[0]}")
    if not keys.get("methods"):
        raise ValueError("name the method that is to join the comparison")
    folder = BUILT_IN_ANSWERS if earlier == "builtin" else Path(earlier)
    if not (folder / KEPT_STUDY).is_file() or (folder / UNFINISHED_FILE).is_file():
        raise ValueError(f'{earlier} is neither "builtin" nor the folder of a finished comparison')
    study = schema.read_document(folder / KEPT_STUDY)
    if (rows := without_copied_rows(load_results(folder)).dropna(subset="target")).empty:
        raise ValueError(f"the study in {earlier} has no targets, so it has no searches to join")
    if not all(isinstance(problem, str) for problem in keys.get("problems", [])):
        raise ValueError("give the problems by the labels that the earlier comparison has")
    for key, column in ((key, column) for key, column in _SELECTORS.items() if key in keys):
        wanted = keys[key] if isinstance(keys[key], list) else [keys[key]]
        known = rows[column].dropna().unique().tolist()
        for value in (value for value in wanted if value not in known):
            raise validate.unknown(f"{column} of the earlier comparison:", value, map(str, known))
        rows = rows[rows[column].isin(wanted)]
    return study, rows


def _add_methods(
    study: Document, new: Document, pool: WorkerPool
) -> tuple[set[str], dict[str, str]]:
    """Add the new methods to the study, on each of its problems.

    Returns their labels, and the new label of each earlier method that had one of these.
    """
    labels = {method.source.label for method in resolved("method", new, pool)}
    earlier, renamed = resolved("method", study, pool), dict[str, str]()
    taken = labels | {method.source.label for method in earlier}
    for entry, source, _ in earlier:
        if source.label in labels:
            label = f"{source.label} (earlier)"
            while label in taken:
                label = label.replace("(earlier", "(still earlier")
            entry["label"] = renamed[source.label] = label
    for entry in (entry for entry in study["problems"] if "methods" in entry):
        entry["methods"] = [renamed.get(name, name) for name in entry["methods"]] + sorted(labels)
    study["methods"] += new["methods"]
    return labels, renamed


def against(earlier: str | Path, keys: Document, pool: WorkerPool) -> Against:
    """Plan a join.

    ``keys`` are those of a study, whose problems, targets and sizes choose cases.
    """
    study, rows = chosen_rows(earlier, keys)
    study = schema.overridden(study, {key: keys[key] for key in keys.keys() & _SETTINGS})
    new = schema.checked_document(study | {"methods": keys["methods"]}, Path.cwd())
    labels, renamed = _add_methods(study, new, pool)
    runs = list(map(StoredRun.of_row, rows_of(rows.assign(method=rows["method"].replace(renamed)))))
    place = "the published comparison" if earlier == "builtin" else Path(earlier).resolve().name
    study["title"], jobs = keys.get("title", f"{', '.join(sorted(labels))} against {place}"), []
    one_of_each = {(run.case.instance, run.target): run for run in runs}.values()
    for job in plan(study, pool):
        chosen = {run.target for run in one_of_each if is_of_instance(run, job)}
        if targets := tuple(target for target in job.targets if target in chosen):
            jobs.append(replace(job, targets=targets))
    jobs = identified(jobs, pool)
    if not (own := [job for job in jobs if job.method.label in labels]):
        raise ValueError("the method is restricted to none of the problems that were chosen")
    others = [job for job in jobs if job.method.label not in labels]
    return Against(study, own, others, runs, None if earlier == "builtin" else Path(earlier))
