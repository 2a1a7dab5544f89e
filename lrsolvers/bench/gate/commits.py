"""From two revisions to their comparison: of lrsolvers, or of a study in a user's repository."""

import contextlib
import re
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from lrsolvers.bench.gate import rounds
from lrsolvers.bench.gate import study as on_study
from lrsolvers.bench.gate.decision import Comparison
from lrsolvers.bench.gate.sides import LibrarySide
from lrsolvers.bench.harness import git
from lrsolvers.bench.harness.git import CannotMeasure
from lrsolvers.bench.repository import export
from lrsolvers.bench.study.tree import Tree


@contextlib.contextmanager
def _leaving_nothing_behind() -> Iterator[None]:
    """On Ctrl-C or SIGTERM, end every descendant: workers have a process group apart."""
    received: list[BaseException] = []

    def stop(number: int, _frame: Any) -> None:
        received.append(
            KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
        )
        while family := [p for p in psutil.Process().children(recursive=True) if _is_alive(p)]:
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


def _compare_library(
    root: Path,
    revisions: dict[str, str | None],
    scratch: Path,
    select: re.Pattern[str],
    stack: contextlib.ExitStack,
) -> list[Comparison]:
    if not (root / "lrsolvers/__init__.py").is_file():
        raise CannotMeasure(f"{root} is no checkout of lrsolvers; for your own code, give --study")
    edited = [name for name in git.modified(root) if name.is_relative_to("lrsolvers")]
    if edited and revisions["base"] == revisions["head"]:
        raise CannotMeasure(
            f"both sides are one commit, and {edited[0]} has uncommitted changes; "
            "give --worktree to measure them"
        )
    if not (root / "benchmarks/gate_worker.py").is_file():
        raise CannotMeasure("this checkout is older than this lrsolvers; use `tox -e gate` in it")
    sides = []
    for name, commit in revisions.items():
        if commit is None:
            export.copy_working_tree(root, scratch / name)
        else:
            git.export(root, commit, scratch / name)
        sides.append(LibrarySide(name, root, scratch / name))
        stack.callback(sides[-1].close)
    return rounds.measure(sides, select)


def compare(
    base: str, head: str | None, select: str = "", study: Path | None = None
) -> tuple[list[Comparison], str, str]:
    """The comparisons and the names of the two sides, in the repository around this folder.

    A ``head`` of None is the working tree.
    """
    root = git.top_level(Path.cwd())
    revisions = {"base": git.resolve(root, base), "head": head and git.resolve(root, head)}
    try:
        pattern = re.compile(select)
    except re.error as error:
        raise CannotMeasure(f"--select is not a regular expression: {error}") from None
    if head is not None and git.modified(root):
        print("note: uncommitted changes are measured only with --worktree", file=sys.stderr)
    with contextlib.ExitStack() as stack:
        stack.enter_context(_leaving_nothing_behind())
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lrsolvers-"))
        scratch = Path(folder).resolve()
        if study is None:
            comparisons = _compare_library(root, revisions, scratch, pattern, stack)
        else:
            near = study.resolve().parent

            def lay_out(name: str, commit: str | None) -> Tree:
                rounds.say(f"building {name}, {commit[:8] if commit else export.WORKING_TREE}")
                if commit is None:
                    return export.of_working_tree(root, near, scratch / name)
                return export.of_commit(root, commit, near, scratch / name)

            comparisons = on_study.compare(study.resolve(), revisions, lay_out, pattern, stack)
    names = [commit[:8] if commit else export.WORKING_TREE for commit in revisions.values()]
    return comparisons, names[0], names[1]
