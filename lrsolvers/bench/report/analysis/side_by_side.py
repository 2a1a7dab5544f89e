"""Cases that differ only in the structure of A, or in whether the scheme is as published."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis.along_axes import baseline_and_others
from lrsolvers.bench.report.analysis.grouping import Run, groups, timed
from lrsolvers.bench.results.columns import INSTANCE, SERIES
from lrsolvers.bench.results.origins import PUBLISHED


class Pair(NamedTuple):
    run: Run
    baseline: Run

    @property
    def gain(self) -> float:
        return float(self.baseline["time"] / self.run["time"])


def by_structure(rows: pd.DataFrame) -> list[Pair]:
    """Pair a method with the baseline on each form of one problem, if their flows of A differ.

    The forms differ in their parameters alone. Of several sets, that of the largest m is taken.
    """
    grid = timed(rows[rows["target"].isna()]).sort_values("m", ascending=False, kind="stable")
    for same in groups(grid, ["problem", "m", "alpha", "steps"]):
        pairs: list[Pair] = []
        for form in groups(same, ["parameters"]) if same["parameters"].nunique() > 1 else ():
            baseline, others = baseline_and_others(list(groups(form, SERIES)))
            if baseline is not None and others:
                pairs.append(Pair(others[0].iloc[0], baseline.iloc[0]))
        settings = {repr([*pair.run[SERIES], pair.baseline["method"]]) for pair in pairs}
        if len(settings) == 1 and len({pair.run["flow"] for pair in pairs}) > 1:
            return sorted(pairs, key=lambda pair: pair.run["parameters"])
    return []


def against_published(rows: pd.DataFrame) -> Iterator[list[Pair]]:
    """For each of our versions of a scheme, pair its runs with those of the published one."""
    grid = timed(rows[rows["target"].isna()])
    for published in sorted(PUBLISHED):
        both = grid[grid["method"].isin([published, published.removesuffix("-published")])]
        cases = groups(both.sort_values("method"), [*INSTANCE, "options", "rank", "steps"])
        if pairs := [Pair(case.iloc[0], case.iloc[1]) for case in cases if len(case) == 2]:
            yield pairs
