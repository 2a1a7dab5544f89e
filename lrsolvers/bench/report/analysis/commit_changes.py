"""Finding what changed over the commits beyond the noise: in one case, or in all of a method's."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis import step_detection
from lrsolvers.bench.report.analysis.grouping import (
    Run,
    as_asked,
    groups,
    in_order_of_history,
    latest,
)
from lrsolvers.bench.report.analysis.step_detection import FEWEST_POOLED, Shift
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.ancestry import Ancestry
from lrsolvers.bench.results.columns import CASE, MACHINE, STUDY_SUITE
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
    """A change of one signal. ``rows`` are its cases at the first commit that shows it whole."""

    rows: list[Run]
    before: Run
    signal: str
    ratio: float
    is_creep: bool = False

    @property
    def row(self) -> Run:
        return self.rows[0]


class Noise(NamedTuple):
    """The scatter of log times, and how large a gap must be to stand out from it."""

    #: Of one log time; zero if it is unknown.
    deviation: float
    #: How many deviations a gap must have: in one case, and in many together.
    for_one: float
    for_many: float
    #: The number of jumps between neighbouring commits from which it is known.
    jumps: int


def _followed(rows: pd.DataFrame) -> pd.DataFrame:
    """Reduce a study's rows to the quickest run of each case as it was asked, at its first seed.

    So the line goes on across an edit to the method. Any error that meets the target is as good.
    """
    is_study, is_searched = rows["source"] == "compare", rows["target"].notna()
    of_problem = rows["definition"].str.split("-").str[0] + rows["problem_digest"]
    rows = as_asked(rows).assign(
        definition=of_problem.where(is_study, rows["definition"]),
        error=rows["error"].mask(is_searched),
    )
    ordered = rows.sort_values(["solve_seed", "time"], kind="stable")
    is_surplus = ordered.duplicated(["timing", "commit", *CASE]) & is_study
    return rows[~is_surplus.reindex(rows.index)]


def measured(table: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each case and commit: asv's if there is one, since that has a yardstick."""
    is_measured = (table["status"] == "ok") & (table["commit"] != "")
    rows = in_order_of_history(_followed(table[is_measured]))
    # In a user's history, another lrsolvers is no doing of their commit, so it starts a new line.
    # So does another problem under the same name.
    library = rows["lrsolvers"].where(rows["suite"] == STUDY_SUITE, "")
    # A row without a digest of its problem is taken to be of the first problem that has one.
    known = rows.assign(known=rows["problem_digest"].replace("", None))
    first = known.groupby([*CASE, "definition"], dropna=False)["known"].transform("first")
    problem = known["known"].fillna(first).fillna("").astype(str)
    rows = rows.assign(definition=rows["definition"] + library + problem)
    asv_last = rows.sort_values("source", key=lambda source: source == "asv", kind="stable")
    kept = asv_last.drop_duplicates([*MACHINE, *CASE, "definition", "commit"], keep="last")
    return rows[rows.index.isin(kept.index)]


def _can_change(row: Run) -> bool:
    """Whether the commit can be to blame. A user's commit changes none of our methods."""
    return row["suite"] != STUDY_SUITE or row["origin"] == origins.USER


def _timed(case: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Return a case's column of times and its rows that have one, all from the same tool."""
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
    """The cases of a table that were measured at several commits."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.rows = measured(table)
        self.ancestry = Ancestry(in_order_of_history(table[table["commit"] != ""]))
        keys = [*MACHINE, *CASE, "definition"]
        cases = (case.set_index("commit", drop=False) for case in groups(self.rows, keys))
        #: Each case that was measured at a commit and at an ancestor of that; by commit.
        self.cases = [case for case in cases if self._lines(case)]
        self._timelines = list(self._by_machine())
        self.noise = {column: self._noise(column) for column in LEAST}

    def _lines(self, rows: pd.DataFrame) -> list[list[str]]:
        return [line for line in self.ancestry.lines(rows.index) if len(line) > 1]

    def coverage(self, column: str) -> int:
        """Count the cases in which this column could be compared between commits."""
        having = (
            _timed(case)[1] if column == "time" else case.dropna(subset=column)
            for case in self.cases
        )
        return sum(bool(self._lines(rows)) for rows in having)

    def _by_machine(self) -> Iterator[TimesAlongLine]:
        alike: dict[tuple[str, str], list[pd.DataFrame]] = {}
        for column, rows in map(_timed, self.cases):
            if len(rows) > 1:
                alike.setdefault((column, repr(rows.iloc[0][MACHINE].tolist())), []).append(rows)
        for (column, _), cases in alike.items():
            commits = dict.fromkeys(itertools.chain(*(case.index for case in cases)))
            for line in self.ancestry.lines(commits):
                logs = np.log([case[column].reindex(line).to_numpy(float) for case in cases])
                if (has := np.isfinite(logs).sum(axis=1) > 1).any():
                    yield TimesAlongLine(
                        column, line, list(itertools.compress(cases, has)), logs[has]
                    )

    def _noise(self, column: str) -> Noise:
        """Estimate the noise from the jumps of each case, less what its method's cases share."""
        jumps, pools = [np.empty(0)], 0
        for line in (line for line in self._timelines if line.column == column):
            methods = _by_method(line)
            pools += (len(line.commits) - 1) * (1 + len(methods))
            jumps += [step_detection.own_jumps(line.logs[members]) for members in methods]
        tests = len(every := np.concatenate(jumps))
        for_one = step_detection.deviations_for(step_detection.FALSE_ALARMS[0], tests, tests)
        for_many = step_detection.deviations_for(step_detection.FALSE_ALARMS[1], pools, tests)
        return Noise(step_detection.deviation_of(every), for_one, for_many, tests)

    def _common(self, line: TimesAlongLine, members: list[int]) -> list[Shift]:
        """Find the shifts of these cases together, at the commits that have most of them."""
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
            levels = step_detection.common_levels(logs[np.isfinite(logs).any(axis=1)])
            jumps = np.diff(levels)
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
        pattern = step_detection.levels_of(shared, len(line.commits))
        noise = self.noise[line.column]
        rest = line._replace(logs=line.logs - pattern)
        if any(self._common(rest, members) for members in methods):
            return False
        return step_detection.fits_all(
            [rest.logs[members] for members in methods], pattern, noise.deviation
        )

    def _own(self, line: TimesAlongLine, case: int, common: list[Shift]) -> list[Shift]:
        """Find the shifts of one case that the ``common`` ones do not explain."""
        places, noise = np.flatnonzero(np.isfinite(line.logs[case])), self.noise[line.column]
        rule = noise.deviation, LEAST[line.column][0], noise.for_one
        found = step_detection.shifts_in(line.logs[case, places], *rule)
        if found and common:
            rest = line.logs[case] - step_detection.levels_of(common, len(line.commits))
            ends = {shift.end for shift in step_detection.shifts_in(rest[places], *rule)}
            found = [shift for shift in found if shift.end in ends]
        return [Shift(places[start], places[end], factor) for start, end, factor in found]

    def _of_times(self, line: TimesAlongLine) -> Iterator[Change]:
        def change(members: list[int], shift: Shift) -> Change:
            start, end = line.commits[shift.start], line.commits[shift.end]
            cases = [line.cases[k] for k in members]
            rows = [case.loc[end] for case in cases if end in case.index]
            before = next(case.loc[start] for case in cases if start in case.index)
            between = np.isfinite(line.logs[members, shift.start + 1 : shift.end]).all(axis=0)
            return Change(rows, before, "time", shift.factor, bool(between.any()))

        methods = [own for own in _by_method(line) if _can_change(line.cases[own[0]].iloc[0])]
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

    def changed_problems(self) -> dict[str, list[str]]:
        """Return by problem the commits that pose another equation under its name."""
        commits: dict[str, list[str]] = {}
        for case in groups(self.rows[self.rows["problem_digest"] != ""], [*MACHINE, *CASE]):
            digests = dict(zip(case["commit"], case["problem_digest"], strict=True))
            for line in self.ancestry.lines(digests):
                for before, commit in itertools.pairwise(line):
                    if digests[before] != digests[commit]:
                        commits.setdefault(case["problem"].iloc[0], []).append(commit)
        return commits

    def changes(self) -> list[Change]:
        """Return each change once, though a merge shows again those of its branch."""
        every = [change for line in self._timelines for change in self._of_times(line)]
        for case in (case for case in self.cases if _can_change(case.iloc[0])):
            every += self._of_exact(case)
        found: dict[tuple[str, str], Change] = {}
        for change in every:
            which = change.row[CASE if len(change.rows) == 1 else ["method", "options"]].tolist()
            kind = repr([*change.row[MACHINE], *which, change.signal, change.ratio < 1])
            found.setdefault((kind, change.row["commit"]), change)

        def was_merged(kind: str, change: Change) -> bool:
            start = change.before["commit"]
            earlier = {start, *self.ancestry.of(start)}
            between = set(self.ancestry.of(change.row["commit"])) - earlier
            return any((kind, commit) in found for commit in between)

        return [change for (kind, _), change in found.items() if not was_merged(kind, change)]


def _by_method(line: TimesAlongLine) -> list[list[int]]:
    """Group the numbers of the cases by their method and its options."""
    members: dict[tuple[str, str], list[int]] = {}
    for number, case in enumerate(line.cases):
        members.setdefault((case["method"].iloc[0], case["options"].iloc[0]), []).append(number)
    return list(members.values())


def gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in which a case gave no result at a commit."""
    rows = latest(table, [*MACHINE, *CASE, "variant", "solve_seed", "commit"])
    return rows[(rows["status"] == "failed") | (rows["cause"] == Cause.NOT_MEASURED)]


def skips_commits(rows: pd.DataFrame) -> bool:
    """Whether git's history has commits between those of these rows."""
    return bool((rows["depth"].dropna().drop_duplicates().sort_values().diff() > 1).any())
