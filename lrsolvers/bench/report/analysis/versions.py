"""Telling apart the versions of a problem or a method that share a label."""

from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import groups
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE

_TEXTS = ["method", "origin", "source", "timing", "digest", "date"]
_TEXTS += ["problem_digest", "method_version"]


class Versions(NamedTuple):
    """A label that stands for several versions, each of which is given a name of its own."""

    #: "problem" or "method".
    column: str
    label: str
    #: By the new name of each version, when it was last measured.
    dates: dict[str, str]


def _of_method(rows: pd.DataFrame) -> pd.Series:
    """Return the digest of the user's files, or the rival's release. Ours go by their commit."""
    version = rows["digest"].where(rows["origin"] == origins.USER, "")
    version = version.where(rows["origin"] != origins.LIBRARY, rows["method_version"])
    # Within one study there is one version, though a run that failed may have loaded less.
    keys = [rows[key] for key in ("timing", *INSTANCE, "method")]
    return version.groupby(keys, dropna=False).transform("max")


def _rename(
    rows: pd.DataFrame, column: str, versions: pd.Series, same: list[str]
) -> list[Versions]:
    """Add its version to each label that has several among rows that agree in ``same``."""
    known = rows.loc[versions.index].assign(version=versions).sort_values(INSTANCE)
    clashes = known.groupby(same, dropna=False)["version"].transform("nunique") > 1
    # A digest changes along a sweep too, so one of them names all the rows of a study.
    first = known["version"].where(clashes).groupby([known["timing"], known[column]])
    known["version"], found = first.transform("first").fillna(known["version"]), []
    for own in groups(known[known[column].isin(known.loc[clashes, column])], [column]):
        found.append(renamed := Versions(column, label := own[column].iloc[0], {}))
        for alike in groups(own.sort_values("date"), ["version"]):
            version = alike["version"].iloc[0]
            short = version if " " in version else version[:6]
            rows.loc[alike.index, column] = name = f"{label} ({short})" if short else label
            renamed.dates[name] = alike["date"].max()
    return found


def told_apart(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Versions]]:
    """Rename the versions among the rows of studies. Those of asv are a history, and stay."""
    if not {*INSTANCE, *_TEXTS} <= set(table.columns):
        return table, []
    table = table.reset_index(drop=True)
    rows = table.assign(**{key: table[key].fillna("").astype(str) for key in _TEXTS})
    if (rows := rows[rows["source"] == "compare"].copy())["timing"].nunique() < 2:
        return table, []
    found = _rename(rows, "problem", rows["problem_digest"], INSTANCE)
    of_method = _of_method(rows)
    found += _rename(rows, "method", of_method[of_method != ""], [*INSTANCE, "method"])
    table.loc[rows.index, ["problem", "method"]] = rows[["problem", "method"]]
    return table, found
