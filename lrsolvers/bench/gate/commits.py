"""Comparing two revisions: of lrsolvers itself, or of a study in a user's repository."""

import contextlib
import signal
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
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

Cases = list[Comparison]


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
                return work(_library_sides(root, self.revisions, scratch, stack), "")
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
        return self._on_sides(lambda sides, _: rounds.selected(sides, self.patterns))

    def _between(
        self, base: str, head: str | None, cases: list[Comparison], is_timed: bool
    ) -> list[Comparison]:
        """Measure these cases between two other commits."""
        patterns = [comparison.case for comparison in cases]

        def measure(sides: Sequence[Side], _: str) -> list[Comparison]:
            rounds.measure_exact(sides, comparisons := rounds.selected(sides, patterns))
            if is_timed:
                rounds.measure_times(sides, comparisons, self.thresholds)
            return comparisons

        ends = {"base": base, "head": head}
        return replace(self, revisions=ends, patterns=patterns)._on_sides(measure)

    def _failed(self, comparisons: list[Comparison]) -> list[Comparison]:
        return [case for case in comparisons if regressions(case, self.thresholds)]

    def _accept(self, comparisons: list[Comparison], cases: Collection[str], timed: bool) -> None:
        """Accept what happened up to each case's newest trailer, and judge it again from there."""
        base, head = self.revisions.values()
        accepting: dict[str, str] = {}
        for pattern, commit in git.trailers(self.root, TRAILER, f"{base}..{head or 'HEAD'}"):
            accepting = dict.fromkeys(rounds.matching(pattern, cases), commit) | accepting
        for comparison in comparisons:
            comparison.accepted_by, comparison.risen_since = "", []
        failed = self._failed(comparisons)
        for commit in dict.fromkeys(accepting.values()):
            own = {case.case: case for case in failed if accepting.get(case.case) == commit}
            for comparison in own.values():
                comparison.accepted_by = commit[:8]
            if own and commit != head:
                rounds.say(f"judging again from {commit[:8]}, which accepted what came before")
                for later in self._between(commit, head, list(own.values()), timed):
                    # What cannot be compared from there may have come later.
                    judged = replace(own[later.case], accepted_by="") if later.missing else later
                    own[later.case].risen_since = regressions(judged, self.thresholds)

    def _bisect(self, failed: list[Comparison], is_timed: bool) -> None:
        base, head = self.revisions.values()
        for start in dict.fromkeys(case.accepted_by or base for case in failed):
            assert start is not None
            own = [case for case in failed if (case.accepted_by or base) == start]

            def against_base(commit: str, start: str = start, own: Cases = own) -> Cases:
                # A commit of a merged branch lacks what the base has gained since they parted.
                fork = git.merge_base(self.root, start, commit) or start
                return self._between(fork, commit, own, is_timed)

            first = git.resolve(self.root, start)
            bisection.name_commits(self.root, first, head, own, self.thresholds, against_base)

    def run(self, bisect: bool, announce: Callable[[Cases], None]) -> Cases:
        """Compare the revisions. ``announce`` gets the verdict on what needs no clock, first."""
        bisected = set[str]()

        def judge(sides: Sequence[Side], libraries: str) -> Cases:
            comparisons, cases = rounds.selected(sides, self.patterns), sides[1].cases()
            for comparison in comparisons:
                comparison.libraries = libraries
            rounds.measure_exact(sides, comparisons)
            self._accept(comparisons, cases, timed=False)
            announce(comparisons)
            if bisect and (failed := self._failed(comparisons)):
                self._bisect(failed, is_timed=False)
                bisected.update(comparison.case for comparison in failed)
                announce(comparisons)
            rounds.measure_times(sides, comparisons, self.thresholds)
            self._accept(comparisons, cases, timed=True)
            for comparison in comparisons:
                causes.explain(sides, comparison, self.thresholds)
            return comparisons

        comparisons = self._on_sides(judge)
        if bisect:
            left = [case for case in self._failed(comparisons) if case.case not in bisected]
            self._bisect(left, is_timed=True)
        return comparisons
