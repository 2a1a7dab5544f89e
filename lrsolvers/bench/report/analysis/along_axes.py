"""What a grid shows along the size, the rank and the diffusion α: low rank against full rank."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness import axes
from lrsolvers.bench.report.analysis import sweeps
from lrsolvers.bench.report.analysis.grouping import FULL_RANK, Run, is_low_rank, memory_column
from lrsolvers.bench.report.analysis.ranking import Standing, slowdown
from lrsolvers.bench.report.analysis.sweeps import Crossover, Sweep, crossover
from lrsolvers.bench.results.columns import FEWEST_POINTS, INSTANCE
from lrsolvers.bench.results.rows import case_columns

AXES = ("m", "rank", "alpha")
# Errors within this factor are the same error.
_SAME_ERROR = 1.1
# Two amounts of memory differ only by more than this factor, and by more than the noise: glibc
# grows the heap by 128 kB at a time, which a tiny solve may or may not set off.
_SAME_MEMORY, _NOISE_BYTES = 1.2, 2**18
_MOST_LINES = 3


def is_default(sweep: Sweep) -> bool:
    """Whether it has cases of the default study."""
    (axis,) = (axis for axis in axes.AXES.values() if axis.key == sweep.axes[0])
    keys = [*INSTANCE, "steps", "method"]
    listed = pd.DataFrame(map(case_columns, axis.cases()))[keys].drop_duplicates()
    found = sweep.rows.dropna(subset=keys).merge(listed, on=keys)
    return bool(found[axis.key].nunique() >= FEWEST_POINTS)


def widest(table: pd.DataFrame) -> list[Sweep]:
    """Choose a sweep for each axis that is swept: the default study's, or else the widest.

    Of equally wide ones it takes that at the largest m, where the rank matters most.
    """
    candidates = (sweeps.along(table, axis) for axis in AXES)
    merit = lambda sweep: (is_default(sweep), sweep.width, sweep.rows["m"].fillna(0).max())
    return [max(found, key=merit) for found in candidates if found]


def widest_searched(table: pd.DataFrame) -> list[Sweep]:
    """Choose the widest sweep at equal error for each axis. There the rank is the problem's."""
    every = sweeps.searched(table)
    candidates = (
        [cut for sweep in every if axis in sweep.axes for cut in sweep.cut(axis)]
        for axis in ("m", f"{sweeps.PARAMETER}rank", "alpha")
    )
    return [max(cuts, key=lambda cut: cut.width) for cuts in candidates if cuts]


def full_and_low_rank(sweep: Sweep) -> tuple[pd.DataFrame | None, list[pd.DataFrame]]:
    """Return the line of full rank, if there is one, and those of low rank; the paper's first."""
    order = {name: -place for place, name in enumerate(axes.METHODS, start=1)}
    ended = [line[line["status"] == "ok"] for line in sweep.lines()]
    lines = sorted(filter(len, ended), key=lambda line: order.get(line["method"].iloc[0], 0))
    full = [line for line in lines if not is_low_rank(line).any()]
    low = [line for line in lines if is_low_rank(line).any() and len(line) > 1]
    baseline = max(full, key=lambda line: line["method"].iloc[0] == FULL_RANK, default=None)
    if len(low) > _MOST_LINES:  # then each method is shown by its most accurate line
        by_error = sorted(low, key=lambda line: -line["error"].fillna(math.inf).iloc[-1])
        best = {line["method"].iloc[0]: line for line in by_error}
        low = [line for line in low if best[line["method"].iloc[0]] is line]
    return baseline, low


class SizeFinding(NamedTuple):
    """A low-rank method against full rank, along m."""

    #: The two runs at the largest size that both have.
    run: Run
    full: Run
    faster: Crossover | None
    smaller: Crossover | None

    @property
    def is_slower(self) -> bool:
        is_timed = pd.notna([self.run["time"], self.full["time"]]).all()
        return bool(is_timed) and slowdown(self.run, self.full).standing is Standing.BEHIND

    @property
    def has_same_error(self) -> bool:
        return bool(1 / _SAME_ERROR < self.run["error"] / self.full["error"] < _SAME_ERROR)


def along_size(sweep: Sweep) -> Iterator[SizeFinding]:
    (baseline, lines), memory = full_and_low_rank(sweep), memory_column(sweep.rows)
    full = {} if baseline is None else {run["m"]: run for _, run in baseline.iterrows()}
    for line in lines:
        pairs = {run["m"]: (run, full[run["m"]]) for _, run in line.iterrows() if run["m"] in full}
        faster, smaller = {}, {}
        for m, (low, dense) in pairs.items():
            if pd.notna([low["time"], dense["time"]]).all():
                faster[m] = slowdown(low, dense).standing is Standing.AHEAD
            if pd.notna([low[memory], dense[memory]]).all():
                level = max(_SAME_MEMORY * low[memory], low[memory] + _NOISE_BYTES)
                smaller[m] = dense[memory] > level
        if len(pairs) > 1 and (faster or smaller):
            yield SizeFinding(*pairs[max(pairs)], crossover(faster), crossover(smaller))


class RankFinding(NamedTuple):
    """The lowest rank of a method whose error is about the least that any of its ranks has."""

    run: Run
    is_as_good_as_full: bool
    is_highest_rank: bool
    #: The run of full rank, if its error is clearly larger.
    worse_full: Run | None


def along_rank(sweep: Sweep) -> Iterator[RankFinding]:
    baseline, lines = full_and_low_rank(sweep)
    for line in (line.dropna(subset=["error", "rank"]) for line in lines):
        if len(line) > 1:
            run = line[line["error"] <= _SAME_ERROR * line["error"].min()].iloc[0]
            full = None if baseline is None else baseline.sort_values("error").iloc[0]
            ratio = math.nan if full is None else run["error"] / full["error"]
            is_highest, worse = run["rank"] == line["rank"].max(), ratio < 1 / _SAME_ERROR
            yield RankFinding(run, ratio <= _SAME_ERROR, is_highest, full if worse else None)


class AlphaFinding(NamedTuple):
    """A method's runs at the ends of a sweep of α, and any dip or peak of the error between."""

    first: Run
    last: Run
    between: list[Run]
    is_whole_sweep: bool


def along_alpha(sweep: Sweep) -> Iterator[AlphaFinding]:
    baseline, lines = full_and_low_rank(sweep)
    for line in (line.dropna(subset="error") for line in [baseline, *lines] if line is not None):
        if len(line) > 1:
            low, high = sorted(line["error"].iloc[[0, -1]])
            dip, peak = (line.loc[at] for at in (line["error"].idxmin(), line["error"].idxmax()))
            between = [run for run in (dip, peak) if not low / 2 <= run["error"] <= 2 * high]
            is_whole = line["alpha"].nunique() == sweep.rows["alpha"].nunique()
            yield AlphaFinding(line.iloc[0], line.iloc[-1], between, is_whole)
