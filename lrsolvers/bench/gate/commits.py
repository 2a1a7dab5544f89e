"""Comparing two revisions: of lrsolvers itself, or of a study in a user's repository."""

import contextlib
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from lrsolvers.bench.gate import bisection, causes, rounds
from lrsolvers.bench.gate import study as on_study
from lrsolvers.bench.gate.decision import Comparison, regressions
from lrsolvers.bench.gate.sides import LibrarySide, Side
from lrsolvers.bench.harness import git
from lrsolvers.bench.harness.git import CannotMeasure
from lrsolvers.bench.repository import export
from lrsolvers.bench.results.thresholds import Thresholds
from lrsolvers.bench.study.user_code.commit_tree import Tree

TRAILER = "Accept-Regression"


@contextlib.contextmanager
def _leaving_nothing_behind() -> Iterator[None]:
    """On Ctrl-C or SIGTERM, end every descendant: workers have a process group apart."""
    received: list[BaseException] = []

    def stop(number: int, _frame: Any) -> None:
        received.append(
            KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
        )
        while family := list(filter(_is_alive, psutil.Process().children(recursive=True))):
            for process in family:
                with contextlib.suppress(psutil.Error):
                    process.kill()
        raise received[0]

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:  # also if it has been caught on the way
            raise received[0]


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _library_sides(
    root: Path, revisions: dict[str, str | None], scratch: Path, stack: contextlib.ExitStack
) -> list[LibrarySide]:
    if not (root / "lrsolvers/__init__.py").is_file():
        raise CannotMeasure(f"{root} is no checkout of lrsolvers; for your own code, give --study")
    edited = [name for name in git.modified(root) if name.is_relative_to("lrsolvers")]
    if edited and revisions["base"] == revisions["head"]:
        raise CannotMeasure(
            f"both sides are one commit, and {edited[0]} has uncommitted changes; "
            "give --worktree to measure them"
        )
    sides = []
    for name, commit in revisions.items():
        if commit is None:
            export.copy_working_tree(root, scratch / name)
        else:
            git.export(root, commit, scratch / name)
        sides.append(LibrarySide(name, root, scratch / name))
        stack.callback(sides[-1].close)
    return sides


def revisions_of(root: Path, base: str, head: str | None, worktree: bool) -> dict[str, str | None]:
    """Return the commits of "base" and "head"; None is the working tree.

    Unless both are named, the base is where this branch left it.
    """
    start, end = git.resolve(root, base), git.resolve(root, head or "HEAD")
    if head is None and (fork := git.merge_base(root, start, end)) != start:
        if fork is None:
            raise CannotMeasure(f"{base} and HEAD share no history here; name both ends")
        print(f"note: this branch left {base} at {fork[:8]}, so that is the base", file=sys.stderr)
        start = fork
    if not worktree and git.modified(root):
        print("note: uncommitted changes are measured only with --worktree", file=sys.stderr)
    return {"base": start, "head": None if worktree else end}


@dataclass(frozen=True)
class Gate:
    """Which cases are compared between which commits, and by which thresholds."""

    root: Path
    revisions: dict[str, str | None]
    study: Path | None
    patterns: Sequence[str]
    thresholds: Thresholds

    def _on_sides(self, work: on_study.Work) -> list[Comparison]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(_leaving_nothing_behind())
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lrsolvers-"))
            root, scratch = self.root, Path(folder).resolve()
            if self.study is None:
                return work(_library_sides(root, self.revisions, scratch, stack))
            study = self.study.resolve()

            def lay_out(name: str, commit: str | None) -> Tree:
                rounds.say(f"building {name}, {commit[:8] if commit else export.WORKING_TREE}")
                if commit is None:
                    return export.of_working_tree(root, study.parent, scratch / name)
                return export.of_commit(root, commit, study.parent, scratch / name)

            on_study.require_sound(root, study, self.revisions)
            return on_study.compare(study, self.revisions, lay_out, work, self.patterns, stack)

    def cases(self) -> list[Comparison]:
        """List the selected cases without measuring them."""
        return self._on_sides(lambda sides: rounds.selected(sides, self.patterns))

    def _measure(self, sides: Sequence[Side]) -> list[Comparison]:
        comparisons = rounds.selected(sides, self.patterns)
        rounds.measure(sides, comparisons, self.thresholds)
        return comparisons

    def _with_causes(self, sides: Sequence[Side]) -> list[Comparison]:
        by_case = {comparison.case: comparison for comparison in self._measure(sides)}
        span = f"{self.revisions['base']}..{self.revisions['head'] or 'HEAD'}"
        for pattern, commit in git.trailers(self.root, TRAILER, span):
            for case in by_case.keys() & rounds.matching(pattern, sides[1].cases()):
                by_case[case].accepted_by = commit[:8]
        for comparison in by_case.values():
            causes.explain(sides, comparison, self.thresholds)
        return list(by_case.values())

    def run(self, bisect: bool) -> list[Comparison]:
        comparisons, (base, head) = self._on_sides(self._with_causes), self.revisions.values()
        failed = [
            comparison for comparison in comparisons if regressions(comparison, self.thresholds)
        ]

        def against_base(commit: str) -> list[Comparison]:
            ends = {"base": base, "head": commit}
            earlier = replace(
                self, revisions=ends, patterns=[comparison.case for comparison in failed]
            )
            return earlier._on_sides(earlier._measure)

        if bisect and base:
            bisection.name_commits(self.root, base, head, failed, self.thresholds, against_base)
        return comparisons
