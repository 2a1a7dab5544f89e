"""What a table shows along the size, the rank, the stiffness and the diffusion α."""

import enum
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness import axes
from lrsolvers.bench.report.analysis import sweeps
from lrsolvers.bench.report.analysis.grouping import Run, groups, is_low_rank, memory_column, timed
from lrsolvers.bench.report.analysis.ranking import Race, Standing, races_of, slowdown
from lrsolvers.bench.report.analysis.sweeps import Sweep, crossover
from lrsolvers.bench.results.columns import AXES_SUITE, FEWEST_POINTS, INSTANCE, PROBLEM
from lrsolvers.bench.results.origins import USER
from lrsolvers.bench.results.rows import case_columns

#: Errors within this factor are the same error.
SAME_ERROR = 1.1
# Observed orders that are this close are the same order.
_SAME_ORDER = 0.15
# A sweep of m is one of stiffness only if τ‖A‖ grows at least so much along it.
_STIFFER = 4.0
# Two amounts of memory differ only by more than this factor, and by more than the noise: glibc
# grows the heap by 128 kB at a time, which a tiny solve may or may not set off.
_SAME_MEMORY, _NOISE_BYTES = 1.2, 2**18
_MOST_LINES = _MOST_PARTS = 3


def is_default(sweep: Sweep) -> bool:
    """Whether it is of a study with ``axes = true``, or has the cases of asv's default suites."""
    keys, axis = [*INSTANCE, "steps", "method"], sweep.axes[0].replace("stiffness", "m")
    cases = (case for own in axes.AXES.values() if own.key == axis for case in own.cases())
    listed = pd.DataFrame(map(case_columns, cases))[keys].drop_duplicates()
    found = sweep.rows.dropna(subset=keys).merge(listed, on=keys)
    return bool((sweep.rows["suite"] == AXES_SUITE).any() or found[axis].nunique() >= FEWEST_POINTS)


def widest(table: pd.DataFrame, axis: str) -> Sweep | None:
    """Choose a sweep along this axis: the default study's, or else the widest.

    Of equally wide ones it takes that at the largest m, where the rank matters most.
    """
    merit = lambda sweep: (
        sweep.rows["time"].notna().any(),
        is_default(sweep),
        sweep.width,
        sweep.rows["m"].fillna(0).max(),
    )
    return max(sweeps.along(table, axis), key=merit, default=None)


def refinements(table: pd.DataFrame) -> list[Sweep]:
    """Return each problem's widest sweep of m, if it has errors and grows in stiffness."""
    found = []
    for own in groups(table, PROBLEM):
        sweep = widest(own, "m")
        stiffness = sweep.rows.dropna(subset="error")["stiffness"] if sweep else pd.Series([0.0])
        if sweep and stiffness.max() > _STIFFER * stiffness.min():
            found.append(Sweep(sweep.rows, ("stiffness",)))
    return found


def shown(table: pd.DataFrame) -> list[Sweep]:
    """Choose the columns of the overview: the size, the rank, and the stiffness or else α.

    Of the stiffness it has the problem whose observed order changes most.
    """
    with_order = [own for own in refinements(table) if own.rows["observed_order"].notna().any()]
    change = lambda sweep: sweep.rows.groupby("method")["observed_order"].std().max()
    third = max(with_order, key=change, default=None) or widest(table, "alpha")
    return [sweep for sweep in (widest(table, "m"), widest(table, "rank"), third) if sweep]


def widest_searched(table: pd.DataFrame) -> list[Sweep]:
    """Choose the widest sweep at equal error for each axis. There the rank is the problem's."""
    every = sweeps.searched(table)
    candidates = (
        [cut for sweep in every if axis in sweep.axes for cut in sweep.cut(axis)]
        for axis in ("m", f"{sweeps.PARAMETER}rank", "alpha")
    )
    return [max(cuts, key=lambda cut: cut.width) for cuts in candidates if cuts]


def baseline_and_others(
    lines: list[pd.DataFrame],
) -> tuple[pd.DataFrame | None, list[pd.DataFrame]]:
    """Part the runs that ended into the line to compare with, and the others.

    The baseline is full-rank Strang, or another method of full rank, or else low-rank Strang beside
    a user's method. The user's methods come first among the others, and then low-rank Strang.
    """
    method = lambda line: line["method"].iloc[0]
    is_users = lambda line: line["origin"].iloc[0] == USER
    lines = [ended for line in lines if len(ended := line[line["status"] == "ok"])]
    lines.sort(key=lambda line: (not is_users(line), method(line) != "lowrank-strang"))
    if len(lines) > 1 + _MOST_LINES:  # then each method is shown by its most accurate line
        by_error = sorted(lines, key=lambda line: -line["error"].fillna(math.inf).iloc[-1])
        best = {method(line): line for line in by_error}
        lines = [line for line in lines if best[method(line)] is line]
    candidates = [line for line in lines if not is_low_rank(line).any()]
    if not candidates and any(map(is_users, lines)):
        candidates = [line for line in lines if not is_users(line)]
    usual = lambda line: (method(line) in axes.FULL_RANK, not is_users(line))
    baseline = max(candidates, key=usual, default=None)
    return baseline, [line for line in lines if line is not baseline]


class Stretch(NamedTuple):
    """Successive points of an axis at which a method's time stands alike against the baseline's."""

    standing: Standing
    first: float
    last: float


def _stretches(pairs: dict[float, tuple[Run, Run]]) -> list[Stretch]:
    """Return them if the standing moves one way only. Otherwise there is no trend, and so none."""
    found: list[Stretch] = []
    for value, (run, baseline) in sorted(pairs.items()):
        if pd.notna([run["time"], baseline["time"]]).all():
            standing = slowdown(run, baseline).standing
            standing = Standing.UNDECIDED if standing is Standing.TIE else standing
            first = found.pop().first if found and found[-1].standing is standing else value
            found.append(Stretch(standing, first, value))
    standings = [stretch.standing for stretch in found]
    is_one_way = len(set(standings)) == len(found) and (
        len(found) < 3 or standings[1] is Standing.UNDECIDED
    )
    return found if is_one_way else []


def has_same_error(run: Run, other: Run) -> bool:
    return bool(1 / SAME_ERROR < run["error"] / other["error"] < SAME_ERROR)


class SizeFinding(NamedTuple):
    """A method against the baseline along m, at the same steps."""

    #: The two runs at the largest size that both have.
    run: Run
    baseline: Run
    speed: list[Stretch]
    #: The size from which on it needs less memory.
    smaller_from: float | None


def along_size(sweep: Sweep) -> Iterator[SizeFinding]:
    (baseline, lines), memory = baseline_and_others(sweep.lines()), memory_column(sweep.rows)
    others = {} if baseline is None else {run["m"]: run for _, run in baseline.iterrows()}
    for line in lines:
        runs = (run for _, run in line.iterrows() if run["m"] in others)
        pairs, smaller = {run["m"]: (run, others[run["m"]]) for run in runs}, {}
        for m, (run, other) in pairs.items():
            if pd.notna([run[memory], other[memory]]).all():
                level = max(_SAME_MEMORY * run[memory], run[memory] + _NOISE_BYTES)
                smaller[m] = other[memory] > level
        if len(pairs) > 1 and (smaller or line["time"].notna().any()):
            found = crossover(smaller)
            yield SizeFinding(*pairs[max(pairs)], _stretches(pairs), found.size if found else None)


class Choice(NamedTuple):
    """Successive sizes, and the methods that no other is shown to beat at any of them."""

    labels: list[str]
    races: list[Race]


def at_equal_error(rows: pd.DataFrame) -> list[Choice]:
    """Part the sizes of one search among its winners. Sizes without one get no label.

    Ties can break the sizes into many parts. Then a part goes on as long as one method leads in it.
    """
    races = [races_of(own)[0] for own in groups(rows.sort_values("m", kind="stable"), ["m"])]
    leaders = lambda race: sorted(run["label"] for run in (*race.ranking[:1], *race.level))
    parts = [Choice(labels, list(same)) for labels, same in itertools.groupby(races, leaders)]
    if len(parts) <= _MOST_PARTS:
        return parts
    merged = [parts.pop()]
    for part in reversed(parts):
        if common := [label for label in merged[0].labels if label in part.labels]:
            merged[0] = Choice(common, part.races + merged[0].races)
        else:
            merged.insert(0, part)
    return merged


class RankFinding(NamedTuple):
    """The lowest rank of a method whose error is about the least that any of its ranks has."""

    run: Run
    #: The run at its highest rank, and that of full rank.
    highest: Run
    full: Run | None
    speed: list[Stretch]


def along_rank(sweep: Sweep) -> Iterator[RankFinding]:
    lines = [line for line in sweep.lines() if not sweeps.is_adaptive(line).any()]
    baseline, lines = baseline_and_others(lines)
    full = None if baseline is None or is_low_rank(baseline).any() else baseline.iloc[0]
    lines += [] if baseline is None or full is not None else [baseline]
    for line in (line.dropna(subset=["error", "rank"]) for line in lines):
        if len(line) > 1:
            run = line[line["error"] <= SAME_ERROR * line["error"].min()].iloc[0]
            pairs = {own["rank"]: (own, full) for _, own in line.iterrows() if full is not None}
            yield RankFinding(run, line.iloc[-1], full, _stretches(pairs))


class Adaptivity(NamedTuple):
    """A method at the lowest fixed rank that suffices, and with a rank that it chooses."""

    fixed: Run
    #: Its quickest run that is as accurate; or if there is none, its most accurate.
    adaptive: Run

    @property
    def is_as_accurate(self) -> bool:
        return bool(self.adaptive["error"] <= SAME_ERROR * self.fixed["error"])


def adaptivity(sweep: Sweep) -> Iterator[Adaptivity]:
    adaptive = timed(sweep.rows[sweeps.is_adaptive(sweep.rows)])
    for fixed in (found.run for found in along_rank(sweep) if pd.notna(found.run["time"])):
        own = adaptive[
            (adaptive[["method", "variant"]] == fixed[["method", "variant"]]).all(axis=1)
        ]
        if len(own):
            good = own[own["error"] <= SAME_ERROR * fixed["error"]]
            best = good["time"].idxmin() if len(good) else own["error"].idxmin()
            yield Adaptivity(fixed, own.loc[best])


class Trend(enum.Enum):
    STAYS = "stays"
    RISES = "rises"
    FALLS = "falls"


def trend(line: pd.DataFrame, column: str) -> Trend | None:
    """Say how the error or the observed order moves along a line; None if it goes both ways.

    It may turn back by less than what counts as the same.
    """
    values, same = line[column].dropna(), _SAME_ORDER
    if column == "error":
        values, same = values.map(math.log), math.log(SAME_ERROR)
    if len(values) < 2:
        return None
    rise, fall = (values - values.cummin()).max(), (values.cummax() - values).max()
    trends = {(False, False): Trend.STAYS, (True, False): Trend.RISES, (False, True): Trend.FALLS}
    return trends.get((rise > same, fall > same))


def gaps(sweep: Sweep) -> Iterator[tuple[Run, list[float]]]:
    """Yield each method that lacks points of the sweep, once for each cause, with those points.

    The row is one that has the cause; or one that ended, where the points have no row at all.
    """
    axis = sweep.axes[0].replace("stiffness", "m")
    if axis == "rank":  # an adaptive run has no point to miss
        sweep = Sweep(sweep.rows.assign(rank=sweep.rows["given rank"]), sweep.axes)
    for line in sweep.lines():
        for same in groups(line[line["status"] != "ok"], ["status", "cause"]):
            yield same.iloc[0], list(same[axis].dropna())
        absent = sorted(set(sweep.values(axis)) - set(line[axis].dropna()))
        is_level = axis == "rank" and line["given rank"].isna().all()
        if absent and not is_level and len(ended := line[line["status"] == "ok"]):
            yield ended.iloc[0], absent
