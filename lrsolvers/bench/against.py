"""New methods beside a finished comparison, whose own methods are not searched again."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lrsolvers import validate
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.loading import measured_rows
from lrsolvers.bench.results.rows import UNFINISHED_FILE, Row
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.search.targets import Finding
from lrsolvers.bench.study.search.warm_start import is_of_instance, with_old_answers
from lrsolvers.bench.study.spec import schema
from lrsolvers.bench.study.spec.expand import identified, plan, resolved
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import KEPT_STUDY, Document
from lrsolvers.files.private import without_home
from lrsolvers.integrators.registry import RIVALS

#: The answers of reports/comparison, which tools/answers.py writes.
BUILT_IN_ANSWERS = Path(__file__).with_name("answers")
_SETTINGS = ("title", "repeats", "time_limit", "memory_limit", "threads")
#: By which cases can be chosen, beside the problem: each key, with its column.
_SELECTORS = {"targets": "target", "m": "m", "stiffness": "alpha"}
_INSTANCE = ("problem", "parameters", "m", "alpha")


def _values(row: Row, *columns: str) -> tuple[object, ...]:
    return tuple(row.get(column) for column in columns)


def _question(row: Row) -> tuple[object, ...]:
    return _values(row, *_INSTANCE, "method", "variant", "target")


def _is_installed(method: str) -> bool:
    return method not in RIVALS or bool(RIVALS[method]().version)


def _few_that_matter(rows: list[Row]) -> list[Row]:
    """At one target: the winner, the runner-up, the best rival and the paper's method."""
    timed = [row for row in rows if row["status"] == "ok" and row["time"] is not None]
    timed = [row for row in timed if row["method"] != AUTOMATIC]
    # Each one's quickest run for each seed, the quickest of all first.
    quickest: dict[tuple[object, ...], dict[int, Row]] = {}
    for row in sorted(timed, key=lambda row: row["time"]):
        quickest.setdefault(_question(row), {}).setdefault(row["solve_seed"], row)
    ranking = [list(runs.values()) for runs in quickest.values()]
    rivals = [runs for runs in ranking if runs[0]["origin"] == origins.LIBRARY]
    paper = [runs for runs in ranking if runs[0]["method"] == origins.PAPER_METHODS[0]]
    return [row for runs in ranking if runs in ranking[:2] + rivals[:1] + paper[:1] for row in runs]


class Against(NamedTuple):
    """``study`` is the earlier one with the new methods in it; ``jobs`` are theirs alone."""

    study: Document
    jobs: list[Job]
    earlier_jobs: list[Job]
    earlier_rows: list[Row]
    #: None for the published comparison.
    folder: Path | None

    def seen_from(self, out: Path) -> str:
        """The column ``against``: "builtin", or the path to the folder from that of the results."""
        if self.folder is None:
            return "builtin"
        folder, out, home = self.folder.resolve(), out.resolve(), Path.home().resolve()
        if folder.is_relative_to(home) and not out.is_relative_to(home):
            return without_home(folder.as_posix())
        return Path(os.path.relpath(folder, out)).as_posix()

    def companions(self, found: list[Finding]) -> list[Job]:
        """Wherever a new method has met a target, the earlier runs to be timed beside it."""
        met = {(f.job.instance, f.row["target"]): f.job for f in found if f.row["status"] == "ok"}
        chosen: list[Row] = []
        for (_, target), job in met.items():
            at_target = (row for row in self.earlier_rows if row["target"] == target)
            rows = [row for row in at_target if is_of_instance(row, job)]
            # A leader that is not installed gets a row that says so, and the next takes its place.
            leaders = _few_that_matter(rows)
            others = _few_that_matter([row for row in rows if _is_installed(row["method"])])
            chosen += leaders + [row for row in others if row not in leaders]
        jobs: dict[str, Job] = {}
        for job in with_old_answers(self.earlier_jobs, chosen, as_they_are=True):
            if targets := sorted({each.target for each in job.old_answers}, reverse=True):
                # A row of an older release may fit two variants.
                runs = job.instance, job.method, job.options.get("solve_seed"), job.old_answers
                jobs.setdefault(repr(runs), replace(job, targets=tuple(targets)))
        return list(jobs.values())


def _earlier(against: str | Path) -> tuple[Document, list[Row]]:
    folder = BUILT_IN_ANSWERS if against == "builtin" else Path(against)
    if not (folder / KEPT_STUDY).is_file() or (folder / UNFINISHED_FILE).is_file():
        raise ValueError(f'{against} is neither "builtin" nor the folder of a finished comparison')
    study, rows = schema.read_document(folder / KEPT_STUDY), measured_rows(folder)
    searched = {_values(row, *_INSTANCE) for row in rows if row["target"] is not None}
    if not searched:
        raise ValueError(f"the study in {against} has no targets, so it has no answers to join")
    # A method that declined a problem has a row without a target, and without steps.
    is_of_search = lambda row: (
        row["target"] is not None
        or (row["status"] != "ok" and row["steps"] is None and _values(row, *_INSTANCE) in searched)
    )
    return study, list(filter(is_of_search, rows))


def _selected(rows: list[Row], column: str, wanted: Iterable[object], name: str) -> list[Row]:
    known = dict.fromkeys(row[column] for row in rows if row[column] is not None)
    for value in wanted:
        if value not in known:
            raise validate.unknown(f"{name} of the earlier comparison:", value, map(str, known))
    return [
        row for row in rows if row[column] in wanted or (column, row[column]) == ("target", None)
    ]


def _with_new_methods(
    study: Document, rows: list[Row], new: Document, supervisor: Supervisor
) -> set[str]:
    """Add them to the study, on each of its problems. Returns their labels.

    An earlier method that had one of these labels is renamed, in the study and in its rows.
    """
    labels = {each.source.label for each in resolved("method", new, supervisor)}
    renamed: dict[str, str] = {}
    earlier = resolved("method", study, supervisor)
    taken = labels | {each.source.label for each in earlier}
    for entry, source, _ in earlier:
        if source.label in labels:
            label = f"{source.label} (earlier)"
            while label in taken:
                label = label.replace("(earlier", "(still earlier")
            entry["label"] = renamed[source.label] = label
    for row in rows:
        row["method"] = renamed.get(row["method"], row["method"])
    for entry in (entry for entry in study["problems"] if "methods" in entry):
        entry["methods"] = [
            *(renamed.get(each, each) for each in entry["methods"]),
            *sorted(labels),
        ]
    study["methods"] += new["methods"]
    return labels


def chosen_rows(earlier: str | Path, keys: Document) -> tuple[Document, list[Row]]:
    """The earlier study, and those of its rows that ``keys`` choose. It runs none of its code."""
    keys = keys | keys.get("grid", {})
    if refused := sorted(keys.keys() - {"problems", "methods", "grid", *_SETTINGS, *_SELECTORS}):
        raise ValueError(f"the earlier comparison sets the cases, so give no {refused[0]}")
    if not keys.get("methods"):
        raise ValueError("name the method that is to join the comparison")
    study, rows = _earlier(earlier)
    for problem in keys.get("problems", []):
        if not isinstance(problem, str):
            raise ValueError("give the problems by the labels that the earlier comparison has")
    for key, column in ({"problems": "problem"} | _SELECTORS).items():
        if key in keys:
            wanted = keys[key] if isinstance(keys[key], list) else [keys[key]]
            rows = _selected(rows, column, wanted, column)
    return study, rows


def against(earlier: str | Path, keys: Document, supervisor: Supervisor) -> Against:
    """``keys`` are those of a study. Its problems, targets and sizes choose among the earlier."""
    study, rows = chosen_rows(earlier, keys)
    study = schema.overridden(study, {key: keys[key] for key in keys.keys() & _SETTINGS})
    new = schema.checked_document(study | {"methods": keys["methods"]}, Path.cwd())
    labels = _with_new_methods(study, rows, new, supervisor)
    place = "the published comparison" if earlier == "builtin" else Path(earlier).resolve().name
    study["title"], jobs = keys.get("title", f"{', '.join(sorted(labels))} against {place}"), []
    for job in plan(study, supervisor):
        has_row = lambda target, job=job: any(
            row["target"] == target and is_of_instance(row, job)
            for row in rows
            if row["problem"] == job.problem.label
        )
        if targets := tuple(filter(has_row, job.targets)):
            jobs.append(replace(job, targets=targets))
    jobs = identified(jobs, supervisor)
    own = [job for job in jobs if job.method.label in labels]
    if not own:
        raise ValueError("the method is restricted to none of the problems that were chosen")
    others = [job for job in jobs if job.method.label not in labels]
    return Against(study, own, others, rows, None if earlier == "builtin" else Path(earlier))
