"""Measuring two commits against each other."""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock
from tqdm import tqdm

from lrsolvers.gate.decision import SIGNALS, Comparison, Pair, needs_second_look
from lrsolvers.gate.sides import CannotMeasure, DidNotRun, Side, git, resolve

_FIRST_ROUNDS, _SECOND_ROUNDS, _ROUNDS_PER_INTERPRETER = 5, 20, 4
# Whether glibc returns freed blocks to the system depends on accidents of heap layout, and moves
# times by 20%. Allocation has a signal of its own.
_STEADY_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(2**30), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


def _pair(
    sides: list[Side], benchmark: dict[str, Any], index: int, comparison: Comparison
) -> Pair | None:
    values = {}
    for side in sides:
        try:
            values[side.name] = side.measure(benchmark, index)
        except DidNotRun as reason:
            comparison.missing[side.name] = str(reason)
    return None if comparison.missing else (values["base"], values["head"])


def _interleave(
    sides: list[Side], benchmark: dict[str, Any], cases: dict[int, Comparison], again: bool
) -> None:
    """Each round visits every case, so a burst of noise spoils one pair of each, not one case."""
    rounds = range(_SECOND_ROUNDS if again else _FIRST_ROUNDS)
    label = "timing again" if again else "timing"
    for count in tqdm(rounds, label, unit="round", leave=False, disable=None):
        if again:
            cases = {index: case for index, case in cases.items() if needs_second_look(case)}
        if not cases:
            break
        if again and count % _ROUNDS_PER_INTERPRETER == 0:
            for side in sides:
                side.restart()
        for index, comparison in cases.items():
            order = sides if count % 2 else sides[::-1]
            if not comparison.missing and (pair := _pair(order, benchmark, index, comparison)):
                (comparison.times_again if again else comparison.times).append(pair)


def _measure(sides: list[Side], select: re.Pattern[str]) -> list[Comparison]:
    benchmarks = sides[1].discover()
    if "time_run" not in benchmarks:
        raise CannotMeasure("nothing selected: the checkout's benchmarks have no gate suite")
    names = [name.strip("'") for name in benchmarks["time_run"]["params"][0]]
    cases = {index: Comparison(name) for index, name in enumerate(names) if select.search(name)}
    if not cases:
        raise CannotMeasure(f"nothing selected: no case matches {select.pattern!r}")
    for side in sides:
        side.restart()
    for index, comparison in tqdm(cases.items(), "signals", leave=False, disable=None):
        for signal in SIGNALS:
            if not (pair := _pair(sides, benchmarks[f"track_{signal}"], index, comparison)):
                break
            comparison.signals[signal] = pair
    _interleave(sides, benchmarks["time_run"], cases, again=False)
    _interleave(sides, benchmarks["time_run"], cases, again=True)
    return list(cases.values())


def compare(base: str, head: str, select: str = "") -> tuple[list[Comparison], str, str]:
    """The comparisons and the two commits, for the repository around the working directory."""
    root = git("rev-parse", "--show-toplevel", failure="not inside a git repository")
    commits = resolve(base), resolve(head)
    try:
        pattern = re.compile(select)
    except re.error as error:
        raise CannotMeasure(f"--select is not a regular expression: {error}") from None
    if not Path(root, "asv.conf.json").is_file():
        raise CannotMeasure(f"{root} has no asv.conf.json")
    if git("status", "--porcelain", "--", f"{root}/lrsolvers", failure="git status failed"):
        print("note: only commits are measured, and there are uncommitted changes", file=sys.stderr)
    os.environ.update(_STEADY_HEAP, LRSOLVERS_NO_NOTES="1")
    Path(root, ".asv").mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(root))
        stack.enter_context(FileLock(".asv/gate.lock"))
        # asv logs to standard output, which is kept for the table.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        sides = [Side("base", commits[0]), Side("head", commits[1])]
        for side in sides:
            stack.callback(side.close)
        return _measure(sides, pattern), *commits
