"""Deciding which rows of a table may be compared. No other module does so.

A time is compared only with those of its *set-up*: the same machine and libraries, and the same
rounds of timing or the same suite. Versions that share a label are told apart, and the seeds of a
case become one row.
"""

from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis.grouping import (
    Run,
    cases_as_asked,
    groups,
    in_order_of_history,
    keys_of,
    latest,
    without_diverged,
)
from lrsolvers.bench.report.analysis.seeds import across_seeds
from lrsolvers.bench.report.analysis.versions import Versions, told_apart
from lrsolvers.bench.results.columns import CASE, INSTANCE, MACHINE, STUDY_SUITE
from lrsolvers.bench.results.table import without_copied_rows

#: The steadiest first: interleaved rounds, then a yardstick, then bare seconds.
_SOURCES = {"compare": 0, "asv": 1}


class Repetition(NamedTuple):
    """Cases that were measured twice, of which one measurement is left out."""

    count: int  # type: ignore[assignment]
    #: A row of each measurement.
    shown: Run
    left_out: Run
    #: The largest factor between the two times of a case; NaN if none has both.
    disagreement: float


class Absent(NamedTuple):
    """A method that might have changed a verdict. If it has not failed, it is not installed."""

    method: str
    has_failed: bool


class Comparable(NamedTuple):
    """The rows that a comparison shows, and all that was merged or left out on the way.

    The rows have two more columns: ``setup``, which numbers the set-ups, and ``absent``.
    """

    rows: pd.DataFrame
    versions: list[Versions]
    most_seeds: int
    repetitions: list[Repetition]


def _with_steady_times(table: pd.DataFrame) -> pd.DataFrame:
    """Replace asv's seconds by relative_time × the yardstick's usual seconds on that machine.

    A busy moment spoils one case's bare seconds, but hardly the median over all that share its
    yardstick, at all commits.
    """
    is_full = (table["rank_mode"] == "full") & (table["method"] != AUTOMATIC)
    is_full = is_full.where(table["suite"] != STUDY_SUITE, table["final_rank"].isna())
    keys = [*(table[key] for key in (*MACHINE, "m")), is_full]
    yardstick = (table["time"] / table["relative_time"]).groupby(keys, dropna=False)
    usual = yardstick.transform("quantile", 0.5, interpolation="lower")
    steady = (table["relative_time"] * usual).fillna(table["time"])
    spread = {key: table[key] * steady / table["time"] for key in ("time_q1", "time_q3")}
    return table.assign(time=steady, **spread)


def _repetition(shown: pd.DataFrame, repeated: pd.DataFrame) -> Repetition:
    ratios = shown.groupby("asked")["time"].min() / repeated.groupby("asked")["time"].min()
    widest = max(ratios.max(), 1 / ratios.min())
    return Repetition(len(repeated), shown.iloc[0], repeated.iloc[0], widest)


def _setups_of_machine(rows: pd.DataFrame, repetitions: list[Repetition]) -> list[pd.DataFrame]:
    """Gather timings into set-ups. They share one as long as no instance is in two of them."""
    steadiness = lambda timing: _SOURCES.get(timing["source"].iloc[0], len(_SOURCES))
    newest_first = sorted(groups(rows, ["timing"]), key=lambda t: t["date"].max(), reverse=True)
    setups: list[pd.DataFrame] = []
    for timing in sorted(newest_first, key=steadiness):
        for kept in setups:
            is_known = timing["asked"].isin(kept["asked"])
            if (is_repeated := is_known.groupby(timing["instance"]).transform("all")).any():
                shown = kept[kept["asked"].isin(timing["asked"])]
                repetitions.append(_repetition(shown, timing[is_repeated]))
                timing = timing[~is_repeated]
        if timing.empty:
            continue
        apart = [not timing["instance"].isin(kept["instance"]).any() for kept in setups]
        if any(apart):
            place = apart.index(True)
            setups[place] = pd.concat([setups[place], timing])
        else:
            setups.append(timing)
    return setups


def _with_absent(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each row the methods of its instance that failed or are not installed."""
    is_missing = (rows["cause"] == Cause.DECLINED) & rows["reason"].str.contains("not installed")
    has_failed = (rows["cause"] == Cause.ERROR) & (rows["method"] != AUTOMATIC)
    absent: dict[str, set[Absent]] = {}
    for row in rows[is_missing | has_failed].itertuples():
        absent.setdefault(row.instance, set()).add(Absent(row.method, row.cause == Cause.ERROR))
    return rows.assign(absent=[frozenset(absent.get(key, ())) for key in rows["instance"]])


def comparable(table: pd.DataFrame) -> Comparable:
    """Prepare a table for a comparison. Of a history, each case's latest row is taken."""
    table, versions = told_apart(without_copied_rows(table))
    table = _with_steady_times(without_diverged(in_order_of_history(table)))
    # A small solve may add no page, but it never needs less than what is traced.
    traced = table["allocated_bytes"].fillna(0)
    table = table.assign(
        memory_bytes=table["memory_bytes"].mask(
            table["memory_bytes"].fillna(traced) < traced, traced
        )
    )
    table = table.assign(timing=table["timing"].where(table["timing"] != "", table["source"]))
    table, seeds = across_seeds(latest(table, [*MACHINE, "timing", *CASE, "variant", "solve_seed"]))
    table = table.assign(instance=keys_of(table, INSTANCE), asked=cases_as_asked(table))
    repetitions: list[Repetition] = []
    setups = [
        setup for rows in groups(table, MACHINE) for setup in _setups_of_machine(rows, repetitions)
    ]
    numbered = (_with_absent(setup).assign(setup=number) for number, setup in enumerate(setups))
    return Comparable(pd.concat(numbered).sort_index(), versions, seeds, repetitions)
