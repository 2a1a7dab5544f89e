"""Joining results from several runs: the one place that decides which rows may meet.

A time is compared only with those of its *set-up*: the same machine and libraries, and the same
rounds of timing or the same suite. Versions that share a label are told apart, and the
seeds of a case become one row. What is left out, a note names.
"""

from collections import Counter

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis.grouping import (
    CASE,
    INSTANCE,
    MACHINE,
    groups,
    in_order_of_history,
    keys_of,
    latest,
    questions,
    without_diverged,
)
from lrsolvers.bench.report.analysis.seeds import across_seeds
from lrsolvers.bench.report.analysis.versions import Noted, told_apart
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.results.rows import STUDY_SUITE, Cause
from lrsolvers.bench.results.table import as_measured

#: The steadiest first: interleaved rounds, then a yardstick, then bare seconds.
_SOURCES = {"compare": 0, "asv": 1}
_TIMES = ["time", "time_q1", "time_q3"]
_MISSING = "not installed; it comes with the extra peers"


def _with_steady_times(table: pd.DataFrame) -> pd.DataFrame:
    """asv's seconds as relative_time × the yardstick's usual seconds on that machine.

    A busy moment spoils one case's bare seconds, but hardly the median over all that share its
    yardstick, at all commits.
    """
    is_full = table["method"].str.startswith(("full-", "scipy-"))
    is_full = is_full.where(table["suite"] != STUDY_SUITE, table["final_rank"].isna())
    keys = [*(table[key] for key in (*MACHINE, "m")), is_full]
    yardstick = (table["time"] / table["relative_time"]).groupby(keys, dropna=False)
    usual = yardstick.transform("quantile", 0.5, interpolation="lower")
    steady = (table["relative_time"] * usual).fillna(table["time"])
    spread = {key: table[key] * steady / table["time"] for key in _TIMES[1:]}
    return table.assign(time=steady, **spread)


def _repetition(kept: pd.DataFrame, repeated: pd.DataFrame) -> str:
    """Says that ``repeated`` is left out, and how far its times are from those that are shown."""
    times = [each.groupby("question")["time"].min() for each in (kept, repeated)]
    ratios = (times[0] / times[1]).dropna()
    first, other = (formatting.source(each.iloc[0]) for each in (kept, repeated))
    text = f"{len(repeated)} cases were also measured by {other}. The figures here are of {first}"
    if ratios.empty:
        return f"{text}."
    widest = max(ratios.max(), 1 / ratios.min())
    return f"{text}; the two disagree on a time by up to {formatting.factor(widest)}."


def _setups_of_machine(rows: pd.DataFrame, notes: list[str]) -> list[pd.DataFrame]:
    """Timings share a set-up as long as no problem is in two of them."""
    steadiness = lambda timing: _SOURCES.get(timing["source"].iloc[0], len(_SOURCES))
    newest_first = sorted(groups(rows, ["timing"]), key=lambda t: t["date"].max(), reverse=True)
    setups: list[pd.DataFrame] = []
    for timing in sorted(newest_first, key=steadiness):
        for kept in setups:
            is_known = timing["question"].isin(kept["question"])
            is_repeated = is_known.groupby(timing["instance"]).transform("all")
            if is_repeated.any():
                shown = kept[kept["question"].isin(timing["question"])]
                notes.append(_repetition(shown, timing[is_repeated]))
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


def _heading(setup: pd.DataFrame, every: pd.DataFrame, with_source: bool) -> str:
    """The machine, with whatever sets it apart from the others."""
    row = setup.iloc[0]
    details = {"python": "Python {}", "scipy": "SciPy {}", "blas": "{}", "threads": "{} threads"}
    differing = [
        text.format(row[key]) for key, text in details.items() if every[key].nunique(False) > 1
    ]
    source = [f"by {formatting.source(row)}"] if with_source else []
    return ", ".join([f"On {formatting.machine(row)}", *differing, *source])


def _with_absent(rows: pd.DataFrame) -> pd.DataFrame:
    """With the column ``absent``: the methods of the row's problem that failed or are missing."""
    is_missing = (rows["cause"] == Cause.DECLINED) & rows["reason"].str.contains("not installed")
    has_failed = (rows["cause"] == Cause.ERROR) & (rows["method"] != AUTOMATIC)
    absent: dict[str, dict[str, None]] = {}
    for is_absent, why in ((is_missing, _MISSING), (has_failed, "failed")):
        for _, row in rows[is_absent].iterrows():
            absent.setdefault(row["instance"], {})[f"{row['method']} ({why})"] = None
    return rows.assign(absent=[tuple(absent.get(each, ())) for each in rows["instance"]])


def joined(table: pd.DataFrame) -> Noted:
    """The rows that a comparison shows. Of a history, those are each case's latest.

    They have the column ``setup``, which names it if there are several.
    """
    table, of_versions = told_apart(as_measured(table))
    table = _with_steady_times(without_diverged(in_order_of_history(table)))
    table = table.assign(timing=table["timing"].where(table["timing"] != "", table["source"]))
    table = latest(table, [*MACHINE, "timing", *CASE, "variant", "solve_seed"])
    table, of_seeds = across_seeds(table)
    table = table.assign(instance=keys_of(table, INSTANCE), question=questions(table))
    notes = of_versions + of_seeds
    machines = [_setups_of_machine(rows, notes) for rows in groups(table, MACHINE)]
    is_named = sum(map(len, machines)) > 1 or table["shared"].any()
    named, seen = [], Counter[str]()
    for setups in machines:
        for setup in setups:
            heading = _heading(setup, table, len(setups) > 1) if is_named else ""
            seen[heading] += 1
            heading += f" ({seen[heading]})" * (seen[heading] > 1)
            named.append(_with_absent(setup).assign(setup=heading))
    return Noted(pd.concat(named).sort_index(), notes)
