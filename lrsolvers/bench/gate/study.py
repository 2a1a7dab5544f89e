"""The gate on a user's repository: today's study, with the code of two commits."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

from lrsolvers.bench.gate import rounds
from lrsolvers.bench.gate.decision import NOT_MEASURED, SKIPPED, Comparison
from lrsolvers.bench.gate.sides import SETTINGS, Side, StudySide
from lrsolvers.bench.harness import git
from lrsolvers.bench.harness.git import CannotMeasure
from lrsolvers.bench.repository import dependencies, export, renames, runs
from lrsolvers.bench.repository.runs import PlannedRun
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec import resolve_entries
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.schema import Document, entries_of, named_files, read_document
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.user_code.importing import BUILT_IN, ENTRY_POINT_GROUPS

_BUILD_FILES = ("*pyproject.toml", "*setup.py", "*setup.cfg")

Runs = dict[str, PlannedRun]
#: What is done with the two sides once they stand, given a sentence on how their libraries differ.
Work = Callable[[Sequence[Side], str], list[Comparison]]


def require_sound(root: Path, path: Path, revisions: dict[str, str | None]) -> None:
    """Raise for a mistake in the study that can be seen without building a commit."""
    study, commits = read_document(path), list(filter(None, revisions.values()))
    for file in map(Path, named_files(study)):
        name = os.path.relpath(file, root)
        if not file.is_file() and not any(git.has(root, commit, "", name) for commit in commits):
            raise CannotMeasure(f"{path.name} names {name}, and there is no such file")
    for kind, group in ENTRY_POINT_GROUPS.items():
        # Only a build shows which names a package offers.
        may_offer = any(git.has(root, at, group, *_BUILD_FILES) for at in ["--untracked", *commits])
        for entry in entries_of(study, kind):
            if entry.settings.keys() & {"file", "model"}:
                continue
            name = entry.settings["name"]
            if name in BUILT_IN[kind] or not (may_offer or name in entry_points(group=group).names):
                try:
                    resolve_entries.resolve(entry)
                except (ValueError, TypeError) as error:
                    raise CannotMeasure(f"{kind} {name}: {error}") from None


def _planned(
    study: Document, pools: list[WorkerPool], working_tree: Callable[[], Tree]
) -> list[Job]:
    """Plan on the first tree that can load the study. That a commit cannot is a result too."""
    for pool in pools:
        with contextlib.suppress(ValueError):
            return runs.planned(study, pool)
    with WorkerPool(working_tree()) as pool:
        try:
            return runs.planned(study, pool)
        except ValueError as error:
            raise CannotMeasure(str(error)) from None


def _is_own(method: Component, trees: list[Tree]) -> bool:
    """Whether the repository may have its code. Built-in methods and rivals cannot change."""
    return bool(method.file or method.owner and any(tree.own(method.files) for tree in trees))


def _on_side(job: Job, counterparts: dict[str, Component]) -> Job:
    return replace(job, method=renames.as_named_then(job.method, counterparts))


def _searched(
    job: Job, pools: dict[str, WorkerPool], counterparts: dict[str, dict[str, Component]]
) -> dict[str, Runs]:
    """Return the runs of a job by side. Both get those that base finds, or else head's."""
    searches = {}
    for name, pool in pools.items():
        searches[name] = found = runs.searched(_on_side(job, counterparts[name]), pool)
        if not all(run.obstacle for run in found.values()):
            break

    def on_side(name: str, case: str, run: PlannedRun) -> PlannedRun:
        if run.obstacle:
            return searches.get(name, found).get(case, run)
        own = _on_side(replace(run.job, method=job.method), counterparts[name])
        return PlannedRun(own.with_more_time(runs.PATIENCE))

    return {name: {case: on_side(name, case, run) for case, run in found.items()} for name in pools}


def _require_unmodified(tree: Tree, files: dict[str, str]) -> None:
    """Refuse to compare a commit with itself if the files that were measured have edits."""
    measured = tree.own(files)
    # A compiled module may have been made from any file.
    is_compiled = any(path.suffix != ".py" for path in measured)
    installed = {path.name for path in measured if path.is_relative_to(tree.site)}
    for name in git.modified(tree.root):
        is_loaded = any(path.is_relative_to(tree.files / name) for path in measured)
        if is_compiled or is_loaded or name.name in installed:
            raise CannotMeasure(
                f"both sides are {tree.name}, and {name} has uncommitted changes; "
                "give --worktree to measure them"
            )


def _mark_lost(comparisons: list[Comparison], labels: dict[str, str], had: set[str]) -> None:
    """Mark the cases of each method that base had, if none of them could be compared."""
    for label in had:
        own = [comparison for comparison in comparisons if labels.get(comparison.case) == label]
        states = [
            comparison.missing.get(side, "") for comparison in own for side in ("base", "head")
        ]
        never_runs = all(state.startswith(SKIPPED) for state in states)
        if all(comparison.missing for comparison in own) and not never_runs:
            for comparison in own:
                comparison.lost = True


def compare(
    path: Path,
    revisions: dict[str, str | None],
    lay_out: Callable[[str, str | None], Tree],
    work: Work,
    patterns: Sequence[str],
    stack: contextlib.ExitStack,
) -> list[Comparison]:
    """Compare the study on the commits of "base" and "head", where None is the working tree."""
    study = read_document(path)
    tree_of = lambda name, commit: export.with_named_files(
        lay_out(name, commit), named_files(study)
    )
    trees = {name: tree_of(name, commit) for name, commit in revisions.items()}
    base, head = trees.values()
    if head.build_error and not base.build_error:
        raise CannotMeasure(f"could not build {head.name}:\n{head.build_error}")
    for tree in (tree for tree in trees.values() if tree.build_error):
        print(f"note: could not build {tree.name}, so its source is used", file=sys.stderr)
    libraries = dependencies.install_where_different(base, head, path.parent)
    pools = {name: stack.enter_context(WorkerPool(trees[name], SETTINGS)) for name in trees}

    known = list(trees.values())

    def working_tree() -> Tree:
        known.append(head if revisions["head"] is None else tree_of("checkout", None))
        return known[-1]

    planned = _planned(study, [pools["head"], pools["base"]], working_tree)
    if not (jobs := [job for job in planned if _is_own(job.method, known)]):
        raise CannotMeasure(
            f"no method of {path.name} is code of this repository, so both sides would run the same"
        )
    is_self_comparison = revisions["base"] == revisions["head"]
    if is_self_comparison:
        _require_unmodified(head, dict(pair for job in jobs for pair in job.files.items()))

    today = list({job.method.label: job.method for job in planned}.values())
    newest = head.files if revisions["head"] is None else head.root
    then, counterparts = {}, {}
    for name, commit in revisions.items():
        then[name] = renames.methods_of_commit(path, today, pools[name])
        former = git.former_names(newest, commit) if commit else {}
        counterparts[name] = renames.counterparts(today, then[name], trees[name], former)

    if any(job.targets for job in jobs):
        rounds.say("searching the study's targets")
    found: dict[str, Runs] = {name: {} for name in trees}
    labels: dict[str, str] = {}
    for job in jobs:
        for name, own in _searched(job, pools, counterparts).items():
            found[name] |= own
            labels |= dict.fromkeys(own, job.method.label)
    for pool in pools.values():
        pool.close()  # one side must not begin with what planning has left in its memory
    sides = [StudySide(name, pools[name], found[name]) for name in trees]
    comparisons = work(sides, libraries)
    if is_self_comparison:
        _require_unmodified(head, sides[1].files)

    label_today = {method.label: label for label, method in counterparts["base"].items()}
    had = {label_today.get(method.label, method.label) for method in then["base"]}
    _mark_lost(comparisons, labels, had | set(counterparts["base"]))
    # If head's study still has it, then it is the user's present study that leaves it out.
    for label in sorted(had - {method.label for method in [*today, *then["head"]]}):
        case = f"method={label}"
        if any(rounds.matching(pattern, [case]) for pattern in patterns):
            missing = {"head": f"{NOT_MEASURED}: the study no longer has it"}
            comparisons.append(Comparison(case, missing=missing))
    return comparisons
