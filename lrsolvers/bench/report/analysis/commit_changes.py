"""Finding what changed over the commits beyond the noise: in one case, or in all of a method's."""

import itertools
import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis import step_detection
from lrsolvers.bench.report.analysis.commit_series import Chains, Link, Series, levels
from lrsolvers.bench.report.analysis.grouping import (
    latest,
)
from lrsolvers.bench.report.analysis.step_detection import FEWEST_POOLED, Shift
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import CASE, MACHINE, STUDY_SUITE, Row
from lrsolvers.bench.results.thresholds import USUAL
from lrsolvers.validate import Array

#: Each column that does not depend on the clock: the gate's name for it, and the report's.
EXACT = {
    "memory_bytes": ("memory", "memory"),
    "allocated_bytes": ("allocated", "traced allocation"),
    "evaluations": ("evaluations", "evaluations"),
    "flow_applications": ("flow_applications", "flow applications"),
    "factorizations": ("factorizations", "factorisations"),
    "error": ("error", "error"),
    "observed_order": ("order", "order"),
}
# What earlier solves left of the heap moves the resident memory by whole arrays. So where the
# traced allocation has not moved, it is named only from this factor.
_RESIDENT_ALONE = 2.0
# The scatter of a method's mean over jobs is believed if it is so many times what its cases give.
_SHARED_NOISE = 1.5
#: The least change of time that is named, against the yardstick and in bare seconds: in one case,
#: and in many together. A machine moves all bare seconds alike, so there many are no surer.
LEAST = {"relative_time": (1.2, 1.05), "time": (2.0, 2.0)}


@dataclass(frozen=True)
class Change:
    """A change of one signal. ``rows`` are its cases at the first commit that shows it whole."""

    rows: list[Row]
    before: Row
    signal: str
    ratio: float
    is_creep: bool = False

    @property
    def row(self) -> Row:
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


def _can_change(row: Row) -> bool:
    """Whether the commit can be to blame. A user's commit changes none of our methods."""
    return bool(row["suite"] != STUDY_SUITE or row["origin"] == origins.USER)


def _first(series: Series) -> Row:
    return next(iter(series.values()))


def _timed(series: Series) -> tuple[str, Series]:
    """Return a case's column of times and its rows that have one, all from the same tool."""
    has_yardstick = sum(row["relative_time"] > 0 for row in series.values()) > 1
    column, by_tool = "relative_time" if has_yardstick else "time", dict[str, Series]()
    for commit, row in series.items():
        if row[column] > 0:
            by_tool.setdefault(row["source"], {})[commit] = row
    return column, max(by_tool.values(), key=len, default={})


def _has_moved(column: str, old: float, link: Link) -> bool:
    """Whether the figure at the end of the link differs from ``old`` by more than its threshold."""
    (before, after), new = link, link.after[column]
    # An error that the reference cannot resolve is only that reference's, and so is its order.
    if column == "error" and max(old, new) <= max(row["reference_error"] for row in link):
        return False
    if column == "observed_order":
        if any(row["error"] <= row["reference_error"] for row in link):
            return False
        # The order also falls where a better method reaches the floor that the rank sets.
        is_better = after["error"] / 2**new <= before["error"] / 2 ** before[column]
        return bool(abs(new - old) > USUAL.order and not (new < old and is_better))
    if column == "memory_bytes" and not math.isnan(traced := before["allocated_bytes"]):
        is_confirmed = _has_moved("allocated_bytes", traced, link)
        if not is_confirmed and max(old, new) < _RESIDENT_ALONE * min(old, new):
            return False
    return USUAL.has_risen(EXACT[column][0], *sorted([old, new]))


class TimesAlongLine(NamedTuple):
    """Log times of cases that are compared alike, a row each, along one line of commits."""

    column: str
    commits: list[str]
    cases: list[Series]
    logs: Array


class History(Chains):
    """The cases of a table that were measured at several commits, and what changed in them."""

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__(table)
        self._timelines = list(self._by_batch())
        self.noise = {column: self._noise(column) for column in LEAST}
        self._shared_noise = self._over_jobs()

    def coverage(self, column: str) -> int:
        """Count the cases in which this column could be compared between commits."""
        if column == "time":
            return len({_first(case)["chain"] for line in self._timelines for case in line.cases})
        return len({link.after["chain"] for link in self.links(column)})

    def _by_batch(self) -> Iterator[TimesAlongLine]:
        alike: dict[tuple[str, str], list[Series]] = {}
        for column, series in map(_timed, self.series):
            if len(series) > 1:
                alike.setdefault((column, _first(series)["batch"]), []).append(series)
        for (column, _), cases in alike.items():
            for line in self.lines(dict.fromkeys(itertools.chain(*cases))):
                times = [[case.get(at, {}).get(column, math.nan) for at in line] for case in cases]
                if (has := np.isfinite(logs := np.log(times)).sum(axis=1) > 1).any():
                    yield TimesAlongLine(
                        column, line, list(itertools.compress(cases, has)), logs[has]
                    )

    def _over_jobs(self) -> dict[str, float]:
        """Estimate by method the noise that its cases share, which one job is too short to show."""
        jumps: dict[str, list[float]] = {}
        for line in (line for line in self._timelines if _first(line.cases[0])["job"]):
            for members in _by_method(line):
                logs = line.logs[members][np.isfinite(line.logs[members]).all(axis=1)]
                if len(logs) >= FEWEST_POOLED:
                    method = _first(line.cases[members[0]])["method"]
                    jumps.setdefault(method, []).extend(np.diff(step_detection.common_levels(logs)))
        return {name: step_detection.deviation_of(np.array(own)) for name, own in jumps.items()}

    def net_changes(self, column: str) -> Iterator[Change]:
        """Yield for each method the geometric mean of its cases' ratios, from first to last.

        Its cases are those that were followed the longest, among those that reach its last commit.
        """
        by_method: dict[tuple[str, str], list[list[Link]]] = {}
        for path in self.paths(column):
            if _can_change(row := path[-1].after):
                by_method.setdefault((row["method"], row["options"]), []).append(path)
        for paths in by_method.values():
            span = lambda path: (path[0].before["commit"], path[-1].after["commit"])
            longest = max(paths, key=lambda path: (self._places[span(path)[1]], len(path)))
            whole = [path for path in paths if span(path) == span(longest)]
            ratios = [levels(path, column)[span(path)[1]] for path in whole]
            rows = [path[-1].after for path in whole]
            yield Change(rows, longest[0].before, column, statistics.geometric_mean(ratios))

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
            common = step_detection.common_levels(logs[np.isfinite(logs).any(axis=1)])
            jumps = np.diff(common)
            # A machine's state at one commit is common to its cases, and does not average out.
            deviation = step_detection.deviation_of_common(noise.deviation, counts[places].min())
            deviation = max(deviation, step_detection.deviation_of(jumps - np.median(jumps)))
            methods = {_first(line.cases[k])["method"] for k in members}
            seen = max(self._shared_noise.get(method, 0.0) for method in methods)
            deviation = (
                seen if seen > _SHARED_NOISE * deviation * len(methods) ** 0.5 else deviation
            )
            own = step_detection.shifts_in(common, deviation, LEAST[line.column][1], noise.for_many)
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
        def change(members: list[int], shift: Shift) -> Iterator[Change]:
            """Yield it for each method that took part, with the cases that were at both ends."""
            start, end = line.commits[shift.start], line.commits[shift.end]
            between = np.isfinite(line.logs[members, shift.start + 1 : shift.end]).all(axis=0)
            jumps = line.logs[:, shift.end] - line.logs[:, shift.start]
            parts = [[k for k in own if k in members and np.isfinite(jumps[k])] for own in methods]
            for own in (parts := list(filter(None, parts))):
                # Of several methods, one takes part if it moved at least half as far as all did.
                factor = math.exp(jumps[own].mean()) if len(parts) > 1 else shift.factor
                if math.log(factor) / math.log(shift.factor) >= 0.5:
                    rows = [line.cases[k][end] for k in own]
                    yield Change(
                        rows, line.cases[own[0]][start], "time", factor, bool(between.any())
                    )

        methods = [own for own in _by_method(line) if _can_change(_first(line.cases[own[0]]))]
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
            for shift in common:
                yield from change(members, shift)
            for case in members:
                for shift in self._own(line, case, common):
                    yield from change([case], shift)

    def _of_exact(self, column: str) -> list[Change]:
        """Hold each figure against its level at the last finding, so that a creep shows too."""
        name, found = EXACT[column][1], dict[tuple[str, str], Change]()
        # By case and commit: the row at which the level was set, and the ratio to that level.
        drifts: dict[tuple[str, str], tuple[Row, float]] = {}
        for link in (link for link in self.links(column) if _can_change(link.after)):
            (before, after), chain = link, link.after["chain"]
            old, new, key = before[column], after[column], (chain, after["commit"])
            start, drift = drifts.get((chain, before["commit"]), (before, 1.0))
            ratio = new / old if old else math.inf
            # The resident memory is too noisy to be summed, where the traced one can be.
            is_summed = column != "memory_bytes" or math.isnan(after["allocated_bytes"])
            if _has_moved(column, old, link):
                found[key] = Change([after], before, name, ratio)
            elif drift != 1 and _has_moved(column, old / drift, link):
                # A creep that goes on is one finding.
                earlier, whole = found.get((chain, start["commit"])), drift * ratio
                if earlier and earlier.is_creep and (earlier.ratio > 1) == (whole > 1):
                    del found[chain, start["commit"]]
                    start, whole = earlier.before, whole * earlier.ratio
                found[key] = Change([after], start, name, whole, is_creep=True)
            elif (
                is_summed
                and 0 < ratio < math.inf
                and not math.isclose(drift * ratio, 1, rel_tol=1e-6)
            ):
                drifts[key] = start, drift * ratio
        return list(found.values())

    def changed_problems(self) -> list[Link]:
        """Return the pairs of commits that pose another equation under one name."""
        cases: dict[tuple[str, str], Series] = {}
        for row in (row for row in self.rows if row["problem_digest"]):
            cases.setdefault((row["batch"], row["case"]), {})[row["commit"]] = row
        return [
            Link(series[before], series[after])
            for series in cases.values()
            for before, after in itertools.chain(*map(itertools.pairwise, self.lines(series)))
            if series[before]["problem_digest"] != series[after]["problem_digest"]
        ]

    def changes(self) -> list[Change]:
        """Return each change once, though a merge shows again those of its branch."""
        every = [change for line in self._timelines for change in self._of_times(line)]
        every += [change for column in EXACT for change in self._of_exact(column)]
        found: dict[tuple[str, str], Change] = {}
        for change in every:
            row = change.row
            which = row["case"] if len(change.rows) == 1 else (row["method"], row["options"])
            machine = "" if row["job"] else row["batch"]
            kind = repr([machine, which, change.signal, change.ratio < 1])
            found.setdefault((kind, row["commit"]), change)

        def was_merged(kind: str, change: Change) -> bool:
            start = change.before["commit"]
            earlier = {start, *self.ancestry.of(start)}
            between = set(self.ancestry.of(change.row["commit"])) - earlier
            return any((kind, commit) in found for commit in between)

        return [change for (kind, _), change in found.items() if not was_merged(kind, change)]


def _by_method(line: TimesAlongLine) -> list[list[int]]:
    """Group the numbers of the cases by their method and its options."""
    members: dict[tuple[str, str], list[int]] = {}
    for number, row in enumerate(map(_first, line.cases)):
        members.setdefault((row["method"], row["options"]), []).append(number)
    return list(members.values())


def gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in which a case gave no result at a commit."""
    rows = latest(table, [*MACHINE, *CASE, "variant", "solve_seed", "commit"])
    return rows[(rows["status"] == "failed") | (rows["cause"] == Cause.NOT_MEASURED)]
