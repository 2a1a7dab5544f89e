"""What changed over the commits, beyond the noise: in one case, or in all those of a method."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsolvers.bench.report.analysis import step_detection, versions
from lrsolvers.bench.report.analysis.grouping import (
    CASE,
    MACHINE,
    Run,
    as_asked,
    groups,
    in_order_of_history,
)
from lrsolvers.bench.report.analysis.step_detection import FEWEST_POOLED, Shift
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.ancestry import Ancestry
from lrsolvers.bench.results.rows import STUDY_SUITE
from lrsolvers.bench.results.thresholds import USUAL
from lrsolvers.validate import Array

#: Each column that does not depend on the clock: its signal, and its name in the report.
EXACT = {
    "memory_bytes": ("memory", "memory"),
    "allocated_bytes": ("allocated", "traced allocation"),
    "evaluations": ("evaluations", "evaluations"),
    "flow_applications": ("flow_applications", "flow applications"),
    "factorizations": ("factorizations", "factorisations"),
    "error": ("error", "error"),
}
#: The least change of time that is named, against the yardstick and in bare seconds: in one case,
#: and in many together. A machine moves all bare seconds alike, so there many are no surer.
LEAST = {"relative_time": (1.2, 1.05), "time": (2.0, 2.0)}


@dataclass(frozen=True)
class Change:
    """``rows`` are its cases at the first commit that shows it whole; ``before`` is without it."""

    rows: list[Run]
    before: Run
    signal: str
    ratio: float
    is_creep: bool = False

    @property
    def row(self) -> Run:
        return self.rows[0]


class Noise(NamedTuple):
    #: Of one log time; zero if it is unknown.
    deviation: float
    #: How many deviations a gap must have: in one case, and in many together.
    for_one: float
    for_many: float
    #: The number of jumps between neighbouring commits from which it is known.
    jumps: int


def _followed(rows: pd.DataFrame) -> pd.DataFrame:
    """Of a study, what is followed is the question: its quickest answer, at its first seed.

    The line goes on across an edit to the method. Any error that meets the target is as good.
    """
    is_study, is_searched = rows["source"] == "compare", rows["target"].notna()
    of_problem = rows["definition"].str.split("-").str[0] + versions.of_problem(rows)
    rows = as_asked(rows).assign(
        definition=of_problem.where(is_study, rows["definition"]),
        error=rows["error"].mask(is_searched),
    )
    ordered = rows.sort_values(["solve_seed", "time"], kind="stable")
    is_surplus = ordered.duplicated(["timing", "commit", *CASE]) & is_study
    return rows[~is_surplus.reindex(rows.index)]


def measured(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each case and commit; asv's if it has one, since that has a yardstick."""
    is_measured = (table["status"] == "ok") & (table["commit"] != "")
    rows = in_order_of_history(_followed(table[is_measured]))
    # In a user's history, another lrsolvers is no doing of their commit, so it starts a new line.
    # So does another problem under the same name.
    library = rows["lrsolvers"].where(rows["suite"] == STUDY_SUITE, "")
    # Results from before that was recorded are taken to be of the first problem that was.
    known = rows.assign(known=rows["problem_digest"].replace("", None))
    first = known.groupby([*CASE, "definition"], dropna=False)["known"].transform("first")
    problem = known["known"].fillna(first).fillna("").astype(str)
    rows = rows.assign(definition=rows["definition"] + library + problem)
    asv_last = rows.sort_values("source", key=lambda source: source == "asv", kind="stable")
    kept = asv_last.drop_duplicates([*MACHINE, *CASE, "definition", "commit"], keep="last")
    return rows[rows.index.isin(kept.index)]


def _can_change(row: Run) -> bool:
    """A user's commit changes none of our methods. Those show the noise, and take no blame."""
    return row["suite"] != STUDY_SUITE or row["origin"] == origins.USER


def _timed(case: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Its column of times, and the rows that have one. Each tool has a way of timing of its own."""
    column = "relative_time" if case["relative_time"].notna().sum() > 1 else "time"
    rows = case[case[column] > 0]
    return column, max(groups(rows, ["source"]), key=len, default=rows)


class TimesAlongLine(NamedTuple):
    """Log times of cases that are compared alike, a row each, along one line of commits."""

    column: str
    commits: list[str]
    cases: list[pd.DataFrame]
    logs: Array


class History:
    def __init__(self, table: pd.DataFrame) -> None:
        self.rows = measured(table)
        self.ancestry = Ancestry(in_order_of_history(table[table["commit"] != ""]))
        keys = [*MACHINE, *CASE, "definition"]
        cases = (each.set_index("commit", drop=False) for each in groups(self.rows, keys))
        #: Each case that was measured at a commit and at an ancestor of that; by commit.
        self.cases = [each for each in cases if self._lines(each)]
        self._timelines = list(self._by_machine())
        self.noise = {column: self._noise(column) for column in LEAST}

    def _lines(self, rows: pd.DataFrame) -> list[list[str]]:
        return [line for line in self.ancestry.lines(rows.index) if len(line) > 1]

    def coverage(self, column: str) -> int:
        """The number of cases in which this column could be compared between commits."""
        having = (_timed(c)[1] if column == "time" else c[c[column].notna()] for c in self.cases)
        return sum(bool(self._lines(rows)) for rows in having)

    def _by_machine(self) -> Iterator[TimesAlongLine]:
        alike: dict[tuple[str, str], list[pd.DataFrame]] = {}
        for column, rows in map(_timed, self.cases):
            if len(rows) > 1:
                alike.setdefault((column, repr(rows.iloc[0][MACHINE].tolist())), []).append(rows)
        for (column, _), cases in alike.items():
            commits = dict.fromkeys(itertools.chain(*(each.index for each in cases)))
            for line in self.ancestry.lines(commits):
                logs = np.log([each[column].reindex(line).to_numpy(float) for each in cases])
                if (has := np.isfinite(logs).sum(axis=1) > 1).any():
                    yield TimesAlongLine(
                        column, line, list(itertools.compress(cases, has)), logs[has]
                    )

    def _noise(self, column: str) -> Noise:
        """From the jumps of each case, less what the other cases of its method share."""
        jumps, pools = [np.empty(0)], 0
        for line in (each for each in self._timelines if each.column == column):
            methods = _by_method(line)
            pools += (len(line.commits) - 1) * (1 + len(methods))
            jumps += [step_detection.own_jumps(line.logs[members]) for members in methods]
        tests = len(every := np.concatenate(jumps))
        for_one = step_detection.deviations_for(step_detection.FALSE_ALARMS[0], tests, tests)
        for_many = step_detection.deviations_for(step_detection.FALSE_ALARMS[1], pools, tests)
        return Noise(step_detection.deviation_of(every), for_one, for_many, tests)

    def _common(self, line: TimesAlongLine, members: list[int]) -> list[Shift]:
        """Of these cases together, at the commits that have most of them."""
        has, noise = np.isfinite(line.logs[members]), self.noise[line.column]
        counts = has.sum(axis=0)
        enough = max(FEWEST_POOLED, counts.max() / 2)
        kept, found = np.flatnonzero(counts >= enough), list[Shift]()
        # Levels cannot be joined across a commit at which most cases start anew.
        shared = (has[:, kept[:-1]] & has[:, kept[1:]]).sum(axis=0)
        for places in np.split(kept, 1 + np.flatnonzero(shared < enough)):
            if len(places) < 2 or not noise.deviation:
                continue
            logs = line.logs[members][:, places]
            jumps = np.diff(
                levels := step_detection.common_levels(logs[np.isfinite(logs).any(axis=1)])
            )
            # A machine's state at one commit is common to its cases, and does not average out.
            deviation = step_detection.deviation_of_common(noise.deviation, counts[places].min())
            deviation = max(deviation, step_detection.deviation_of(jumps - np.median(jumps)))
            own = step_detection.shifts_in(levels, deviation, LEAST[line.column][1], noise.for_many)
            found += [Shift(places[start], places[end], factor) for start, end, factor in own]
        return found

    def _is_alike(
        self, line: TimesAlongLine, methods: list[list[int]], shared: list[Shift]
    ) -> bool:
        """Whether these shifts are all that any of the methods shows, and of one size in all."""
        pattern, noise = (
            step_detection.levels_of(shared, len(line.commits)),
            self.noise[line.column],
        )
        rest = line._replace(logs=line.logs - pattern)
        if any(self._common(rest, members) for members in methods):
            return False
        return step_detection.fits_all(
            [rest.logs[members] for members in methods], pattern, noise.deviation
        )

    def _own(self, line: TimesAlongLine, case: int, common: list[Shift]) -> list[Shift]:
        """Those of one case that what is ``common`` does not explain."""
        places, noise = np.flatnonzero(np.isfinite(line.logs[case])), self.noise[line.column]
        rule = noise.deviation, LEAST[line.column][0], noise.for_one
        found = step_detection.shifts_in(line.logs[case, places], *rule)
        if found and common:
            rest = line.logs[case] - step_detection.levels_of(common, len(line.commits))
            ends = {each.end for each in step_detection.shifts_in(rest[places], *rule)}
            found = [each for each in found if each.end in ends]
        return [Shift(places[start], places[end], factor) for start, end, factor in found]

    def _of_times(self, line: TimesAlongLine) -> Iterator[Change]:
        def change(members: list[int], shift: Shift) -> Change:
            start, end = line.commits[shift.start], line.commits[shift.end]
            cases = [line.cases[k] for k in members]
            rows = [each.loc[end] for each in cases if end in each.index]
            before = next(each.loc[start] for each in cases if start in each.index)
            between = np.isfinite(line.logs[members, shift.start + 1 : shift.end]).all(axis=0)
            return Change(rows, before, "time", shift.factor, bool(between.any()))

        methods = [each for each in _by_method(line) if _can_change(line.cases[each[0]].iloc[0])]
        every = sorted(itertools.chain(*methods))
        shared = self._common(line, every) if len(methods) > 1 else []
        if shared and self._is_alike(line, methods, shared):
            pools = [(every, shared)]
        else:
            pools = [(members, self._common(line, members)) for members in methods]
            # What no method shows by itself, those may show together.
            rest = [case for members, common in pools if not common for case in members]
            pools = [pool for pool in pools if pool[1]]
            pools += [(rest, self._common(line, rest))] if rest else []
        for members, common in pools:
            yield from (change(members, shift) for shift in common)
            for case in members:
                yield from (change([case], shift) for shift in self._own(line, case, common))

    def _of_exact(self, case: pd.DataFrame) -> Iterator[Change]:
        for column, (signal, name) in EXACT.items():
            rows = case[case[column].notna()]
            values, floor = rows[column].to_dict(), rows["reference_error"].max()
            for line in self._lines(rows):
                for before, commit in itertools.pairwise(line):
                    old, new = values[before], values[commit]
                    # An error that the reference cannot resolve is only that reference's.
                    unresolved = column == "error" and max(old, new) <= floor
                    if USUAL.has_risen(signal, *sorted([old, new])) and not unresolved:
                        ratio = new / old if old else math.inf
                        yield Change([rows.loc[commit]], rows.loc[before], name, ratio)

    def changes(self) -> list[Change]:
        """Each once: lines share their early commits, and a merge shows its branch's again."""
        every = [change for line in self._timelines for change in self._of_times(line)]
        for case in (each for each in self.cases if _can_change(each.iloc[0])):
            every += self._of_exact(case)
        found: dict[tuple[str, str], Change] = {}
        for each in every:
            which = each.row[CASE if len(each.rows) == 1 else ["method", "options"]].tolist()
            kind = repr([*each.row[MACHINE], *which, each.signal, each.ratio < 1])
            found.setdefault((kind, each.row["commit"]), each)

        def was_merged(kind: str, change: Change) -> bool:
            start = change.before["commit"]
            between = set(self.ancestry.of(change.row["commit"])) - {
                start,
                *self.ancestry.of(start),
            }
            return any((kind, commit) in found for commit in between)

        return [change for (kind, _), change in found.items() if not was_merged(kind, change)]


def _by_method(line: TimesAlongLine) -> list[list[int]]:
    """The cases of each method with its options."""
    members: dict[tuple[str, str], list[int]] = {}
    for number, case in enumerate(line.cases):
        members.setdefault((case["method"].iloc[0], case["options"].iloc[0]), []).append(number)
    return list(members.values())
