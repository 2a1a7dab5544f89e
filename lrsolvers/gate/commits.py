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
from filelock import FileLock

from lrsolvers.gate.decision import Comparison
from lrsolvers.gate.rounds import measure, say
from lrsolvers.gate.sides import LibrarySide, Side, StudySide, build
from lrsolvers.repository import runs, trees
from lrsolvers.repository.git import CannotMeasure, git, resolve, top_level
from lrsolvers.study.work import Job


@contextlib.contextmanager
def _leaving_nothing_behind() -> Iterator[None]:
    """On Ctrl-C or SIGTERM, end every descendant: asv gives its own a process group apart."""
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
        if received:  # also if asv has made something else of it
            raise received[0]


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _note_uncommitted(root: Path, *paths: str) -> None:
    if git(root, "status", "--porcelain", "--untracked-files=no", "--", *paths):
        print("note: only commits are measured, and there are uncommitted changes", file=sys.stderr)


def _library_sides(root: Path, commits: dict[str, str], stack: contextlib.ExitStack) -> list[Side]:
    if not (root / "asv.conf.json").is_file():
        raise CannotMeasure(f"{root} has no asv.conf.json; for your own code, give --study")
    if "lrsolvers.repository" in (root / "asv.conf.json").read_text("utf-8", "replace"):
        raise CannotMeasure("this repository's cases are those of a study; give --study")
    _note_uncommitted(root, "lrsolvers")
    (root / ".asv").mkdir(exist_ok=True)
    # A checkout from before the harness had this worker is measured with this one's.
    has_worker = (root / "lrsolvers/harness/worker.py").is_file()
    checkout = root if has_worker else Path(__file__).parents[2]
    stack.enter_context(contextlib.chdir(root))
    stack.enter_context(FileLock(".asv/gate.lock"))
    sides: list[Side] = []
    for name, commit in commits.items():
        say(f"building {name}, {commit[:8]}")
        sides.append(LibrarySide(name, build(name, commit), checkout))
    return sides


def _study_sides(
    root: Path, commits: dict[str, str], stack: contextlib.ExitStack, study: Path
) -> list[Side]:
    _note_uncommitted(root, ".")
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lrsolvers-"))).resolve()
    checkout = trees.of_working_tree(root, study.parent, scratch / "checkout")
    jobs = runs.planned(study, checkout)
    own = [job for job in jobs if checkout.owns(job.method)]
    if not own:
        raise CannotMeasure(
            f"no method of {study.name} is code of this repository, so both sides would run the "
            "same; the problems are always those of the working tree"
        )
    built = {}
    for name, commit in commits.items():
        say(f"building {name}, {commit[:8]}")
        built[name] = trees.of_commit(root, commit, study.parent, scratch / name)
    files = {job.problem.file or job.problem.model for job in own} - {None}
    inside = [str(file) for file in files if Path(str(file)).is_relative_to(root)]
    if inside and git(root, "diff", "--name-only", *commits.values(), "--", *inside):
        print("note: a problem's file differs; both sides get the working tree's", file=sys.stderr)
    if any(job.targets for job in own):
        say("searching the study's targets, on base")
    found = runs.searched(own, built["base"])
    on = lambda tree, run: runs.patient(tree.placed(run)) if isinstance(run, Job) else run
    return [
        StudySide(name, {case: on(tree, run) for case, run in found.items()})
        for name, tree in built.items()
    ]


def compare(
    base: str, head: str, select: str = "", study: Path | None = None
) -> tuple[list[Comparison], str, str]:
    """The comparisons and the two commits, for the repository around the working directory."""
    root = top_level(Path.cwd())
    commits = {"base": resolve(root, base), "head": resolve(root, head)}
    try:
        pattern = re.compile(select)
    except re.error as error:
        raise CannotMeasure(f"--select is not a regular expression: {error}") from None
    with contextlib.ExitStack() as stack:
        stack.enter_context(_leaving_nothing_behind())
        # asv and users' modules may print, and standard output is kept for the table.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if study is None:
            sides = _library_sides(root, commits, stack)
        else:
            sides = _study_sides(root, commits, stack, study.resolve())
        for side in sides:
            stack.callback(side.close)
        return measure(sides, pattern), commits["base"], commits["head"]
