"""Telling apart the versions of a problem or a method that share a label."""

from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import INSTANCE, groups
from lrsolvers.bench.results import origins

_TEXTS = ["method", "origin", "source", "timing", "definition", "digest", "date"]
_TEXTS += ["problem_digest", "method_version"]


class Noted(NamedTuple):
    """Rows, and the sentences that a report has to say of them."""

    rows: pd.DataFrame
    notes: list[str]


def of_problem(rows: pd.DataFrame) -> pd.Series:
    """Empty for a built-in problem."""
    # Releases that stored no digest of the problem have that of its files in the definition.
    files = rows["definition"].str.split("-").map(lambda parts: "".join(parts[1:2]))
    is_users = rows["problem"].map(origins.of_problem) == origins.USER
    return rows["problem_digest"].where(rows["problem_digest"] != "", files.where(is_users, ""))


def _of_method(rows: pd.DataFrame) -> pd.Series:
    """The user's files, or the rival's release. Our own methods are known by their commit."""
    files = rows["digest"].where(rows["digest"] != "", rows["definition"].str.split("-").str[-1])
    version = files.where(rows["origin"] == origins.USER, "")
    version = version.where(rows["origin"] != origins.LIBRARY, rows["method_version"])
    # Within one study there is one version, though a run that failed may have loaded less.
    keys = [rows[key] for key in ("timing", *INSTANCE, "method")]
    return version.groupby(keys, dropna=False).transform("max")


def _renamed(rows: pd.DataFrame, column: str, versions: pd.Series, same: list[str]) -> Noted:
    """With a version's name for each label that has several among the ``same`` rows."""
    known = rows.loc[versions.index].assign(version=versions).sort_values(INSTANCE)
    clashes = known.groupby(same, dropna=False)["version"].transform("nunique") > 1
    if not clashes.any():
        return Noted(rows, [])
    # A digest changes along a sweep too, so one of them names all the rows of a study.
    first = known["version"].where(clashes).groupby([known["timing"], known[column]])
    known["version"] = first.transform("first").fillna(known["version"])
    rows, notes = rows.copy(), []
    for own in groups(known[known[column].isin(known.loc[clashes, column])], [column]):
        label, named = own[column].iloc[0], []
        for each in groups(own.sort_values("date"), ["version"]):
            version = each["version"].iloc[0]
            short = version if " " in version else version[:6]
            rows.loc[each.index, column] = name = f"{label} ({short})" if short else label
            named.append(f"{name}, measured at {each['date'].max()}")
        notes.append(
            f"The {column} {label} comes in {len(named)} versions, which are shown apart: "
            f"{'; '.join(named)}."
        )
    return Noted(rows, notes)


def told_apart(table: pd.DataFrame) -> Noted:
    """Of the rows of ``compare``. Those of asv have a version at each commit, and are a history."""
    if not {*INSTANCE, *_TEXTS} <= set(table.columns):
        return Noted(table, [])
    table = table.reset_index(drop=True)
    rows = table.assign(**{key: table[key].fillna("").astype(str) for key in _TEXTS})
    if (rows := rows[rows["source"].str.endswith("compare")])["timing"].nunique() < 2:
        return Noted(table, [])
    rows, of_problems = _renamed(rows, "problem", of_problem(rows), INSTANCE)
    versions = _of_method(rows)
    rows, of_methods = _renamed(rows, "method", versions[versions != ""], [*INSTANCE, "method"])
    table.loc[rows.index, ["problem", "method"]] = rows[["problem", "method"]]
    return Noted(table, of_problems + of_methods)
