"""Following each case over the commits, as a chain of ratios between rows that can be compared.

CI jobs differ in processor and libraries, so only rows of one job are compared. Each job measures
its baseline again, and so its ratios join those of the job before.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import as_asked, in_order_of_history, keys_of
from lrsolvers.bench.results.ancestry import Ancestry
from lrsolvers.bench.results.columns import CASE, MACHINE, STUDY_SUITE, Row
from lrsolvers.bench.results.thresholds import USUAL

#: The rows of one case in one batch, by commit.
Series = dict[str, Row]


class Link(NamedTuple):
    """One case at a commit, and at the nearest ancestor that was measured in the same batch."""

    before: Row
    after: Row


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
    is_surplus = ordered.duplicated(["timing", "job", "commit", *CASE]) & is_study
    return rows[~is_surplus.reindex(rows.index)]


def _measured(table: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each case and commit: asv's if there is one, since that has a yardstick.

    Only rows that agree in the added column ``batch`` may be compared: those of one CI job, or
    else those of one machine.
    """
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
    rows = rows.assign(batch=rows["job"].where(rows["job"] != "", keys_of(rows, MACHINE)))
    asv_last = rows.sort_values("source", key=lambda source: source == "asv", kind="stable")
    kept = asv_last.drop_duplicates(["batch", *CASE, "definition", "commit"], keep="last")
    return rows[rows.index.isin(kept.index)]


def _renamed(rows: list[Row], earlier: list[Row]) -> Iterator[tuple[Row, Row]]:
    """Pair the rows of two jobs at one commit that are one method's under two labels.

    One label must have come and one gone, for the same code, the same case and the same error.
    """
    come, gone = (
        [row for row in own if row["method"] not in {other["method"] for other in others}]
        for own, others in ((rows, earlier), (earlier, rows))
    )
    is_same = lambda new, old: (
        (new["digest"], new["unnamed"]) == (old["digest"], old["unnamed"])
        and new["digest"]
        and math.isclose(new["error"], old["error"], rel_tol=USUAL.error)
    )
    pairs = [(new, old) for new, old in itertools.product(come, gone) if is_same(new, old)]
    for new, old in pairs:
        if sum(new is one or old is other for one, other in pairs) == 1:
            yield new, old


def _todays_labels(rows: list[Row]) -> dict[str, str]:
    """Return the latest label of each method that a study has renamed between two jobs."""
    by_commit: dict[str, dict[str, list[Row]]] = {}
    for row in sorted(rows, key=lambda row: row["job"]):
        by_commit.setdefault(row["commit"], {}).setdefault(row["job"], []).append(row)
    renamings: set[tuple[str, str, str]] = {
        (new["job"], old["method"], new["method"])
        for jobs in by_commit.values()
        for earlier, later in itertools.pairwise(jobs.values())
        for new, old in _renamed(later, earlier)
    }
    labels: dict[str, str] = {}
    for _, old, new in sorted(renamings, reverse=True):
        labels[old] = labels.get(new, new)
    return labels


class Chains:
    """The measured rows of a table, as the series of each case in each batch."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.ancestry = Ancestry(in_order_of_history(table[table["commit"] != ""]))
        frame = _measured(table)
        frame = frame.assign(unnamed=keys_of(frame, [key for key in CASE if key != "method"]))
        whole = frame.select_dtypes("Int64").columns.difference([*CASE, "depth"])
        #: In the order of history. A figure that was not measured is NaN.
        self.rows: list[Row] = frame.astype(dict.fromkeys(whole, float)).to_dict("records")
        labels, by_case = _todays_labels(self.rows), dict[tuple[str, ...], Series]()
        # Results from before the first job are continued by the jobs, on whatever machine.
        has_jobs = any(row["job"] for row in self.rows)
        for row in self.rows:
            row["method"] = labels.get(row["method"], row["method"])
            row["case"] = row["method"] + row["unnamed"]
            row["chain"] = row["case"] + ("" if has_jobs else row["batch"])
            by_case.setdefault((row["batch"], row["case"], row["definition"]), {})[
                row["commit"]
            ] = row
        self._lines: dict[tuple[str, ...], list[list[str]]] = {}
        self._links: dict[str, list[Link]] = {}
        self._places = {commit: k for k, commit in enumerate(frame["commit"].unique())}
        #: Each series that has a commit and an ancestor of that.
        self.series = [series for series in by_case.values() if self.lines(series)]

    def lines(self, commits: Iterable[str]) -> list[list[str]]:
        """Return the lines of descent among these commits, of two or more each."""
        if (key := tuple(commits)) not in self._lines:
            self._lines[key] = [line for line in self.ancestry.lines(key) if len(line) > 1]
        return self._lines[key]

    def links(self, column: str = "") -> list[Link]:
        """Return the links that have this column at both ends, in the order of history."""
        if column not in self._links:
            self._links[column] = self._find_links(column)
        return self._links[column]

    def _find_links(self, column: str) -> list[Link]:
        found: dict[tuple[str, str], Link] = {}
        for series in self.series:
            having = (at for at, row in series.items() if not column or not math.isnan(row[column]))
            for before, after in itertools.chain(*map(itertools.pairwise, self.lines(having))):
                link = Link(series[before], series[after])
                found.setdefault((link.after["chain"], after), link)
        return sorted(found.values(), key=lambda link: self._places[link.after["commit"]])

    def paths(self, column: str) -> list[list[Link]]:
        """Join the links of each case whose figures are positive into paths, the oldest first."""
        links = (link for link in self.links(column) if min(row[column] for row in link) > 0)
        into = {(link.after["chain"], link.after["commit"]): link for link in links}
        passed = {(link.after["chain"], link.before["commit"]) for link in into.values()}
        paths = [[link] for key, link in into.items() if key not in passed]
        for path in paths:
            while earlier := into.get((path[0].after["chain"], path[0].before["commit"])):
                path.insert(0, earlier)
        return paths


def levels(path: list[Link], column: str) -> dict[str, float]:
    """Return by commit the product of a path's ratios so far."""
    found = {path[0].before["commit"]: 1.0}
    for before, after in path:
        found[after["commit"]] = found[before["commit"]] * after[column] / before[column]
    return found
