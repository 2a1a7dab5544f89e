"""Measuring two commits against each other."""

import contextlib
import re
import signal
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock

from lrsolvers.gate.decision import Comparison, Pair, needs_second_look
from lrsolvers.gate.sides import CannotMeasure, DidNotRun, Side, build, git, resolve

_FIRST_ROUNDS, _SECOND_ROUNDS = 3, 20
# Within a round, a case alternates between the sides for about this long.
_FEWEST_PAIRS, _MOST_PAIRS, _FIRST_SECONDS, _SECOND_SECONDS = 2, 12, 0.25, 0.6


def _say(phase: str) -> None:
    print(f"[{time.strftime('%H:%M:%S')}] {phase}", file=sys.stderr, flush=True)


def _both(sides: Sequence[Side], task: str, comparison: Comparison) -> tuple[Any, Any] | None:
    values = {}
    for side in sides:
        try:
            values[side.name] = side.measure(task, comparison.case)
        except DidNotRun as reason:
            comparison.missing[side.name] = str(reason)
    return None if comparison.missing else (values["base"], values["head"])


def _timed(sides: Sequence[Side], comparison: Comparison, seconds: float) -> Pair | None:
    """Single solves in turn, each side going first as often. The pair has their median ratio."""
    pairs: list[Pair] = []
    while len(pairs) < _FEWEST_PAIRS or (
        len(pairs) < _MOST_PAIRS and sum(map(sum, pairs)) < seconds
    ):
        for order in (sides, sides[::-1]):
            if not (pair := _both(order, "time", comparison)):
                return None
            pairs.append(pair)
    base = statistics.median(base for base, _ in pairs)
    return base, base * statistics.median(head / base for base, head in pairs)


def interleave(sides: Sequence[Side], comparisons: list[Comparison], again: bool) -> None:
    """Each round has new interpreters, and visits every case that is still in question."""
    label, most = ("timing again", _SECOND_ROUNDS) if again else ("timing", _FIRST_ROUNDS)
    for count in range(most):
        cases = [c for c in comparisons if (needs_second_look(c) if again else not c.missing)]
        if not cases:
            break
        _say(f"{label}: round {count + 1} of {most}, {len(cases)} cases")
        order = sides[:: -1 if count % 2 else 1]
        # The first round goes on in the interpreters that gave the signals.
        for side in order if again or count else ():
            side.restart()
        for comparison in cases:
            if pair := _timed(order, comparison, _SECOND_SECONDS if again else _FIRST_SECONDS):
                (comparison.times_again if again else comparison.times).append(pair)


def measure(sides: Sequence[Side], select: re.Pattern[str]) -> list[Comparison]:
    for side in sides:
        side.restart()
    try:
        names = sides[1].measure("cases")
    except DidNotRun:
        raise CannotMeasure("could not load the cases from the checkout's harness") from None
    if not (comparisons := [Comparison(name) for name in names if select.search(name)]):
        raise CannotMeasure(f"nothing selected: no case matches {select.pattern!r}")
    _say(f"errors, work counts and allocation: {len(comparisons)} cases")
    for comparison in comparisons:
        if pair := _both(sides, "signals", comparison):
            base, head = pair
            comparison.signals = {key: (base[key], head[key]) for key in base if key in head}
    interleave(sides, comparisons, again=False)
    interleave(sides, comparisons, again=True)
    return comparisons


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


def compare(base: str, head: str, select: str = "") -> tuple[list[Comparison], str, str]:
    """The comparisons and the two commits, for the repository around the working directory."""
    root = Path(git("rev-parse", "--show-toplevel", failure="not inside a git repository"))
    commits = resolve(base), resolve(head)
    try:
        pattern = re.compile(select)
    except re.error as error:
        raise CannotMeasure(f"--select is not a regular expression: {error}") from None
    if not (root / "asv.conf.json").is_file():
        raise CannotMeasure(f"{root} has no asv.conf.json")
    if git("status", "--porcelain", "--", f"{root}/lrsolvers", failure="git status failed"):
        print("note: only commits are measured, and there are uncommitted changes", file=sys.stderr)
    (root / ".asv").mkdir(exist_ok=True)
    # A checkout from before the harness could answer for itself is measured with this one's.
    checkout = (
        root if (root / "lrsolvers/harness/server.py").is_file() else Path(__file__).parents[2]
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(_leaving_nothing_behind())
        stack.enter_context(contextlib.chdir(root))
        stack.enter_context(FileLock(".asv/gate.lock"))
        # asv logs to standard output, which is kept for the table.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        sides = []
        for name, commit in zip(("base", "head"), commits, strict=True):
            _say(f"building {name}, {commit[:8]}")
            sides.append(Side(name, build(name, commit), checkout))
            stack.callback(sides[-1].close)
        return measure(sides, pattern), *commits
