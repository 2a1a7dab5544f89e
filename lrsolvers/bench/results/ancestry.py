"""How the commits of a table descend from each other."""

import contextlib
import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from lrsolvers.bench.harness import git, machine

DIRTY = "-dirty"
#: In the column ``ancestors``, for a commit that is known to have none in the table.
NONE = "none"


def _nearest(folder: Path, commits: set[str]) -> dict[str, list[str]]:
    """For each of them that this repository has: its nearest ancestors among them.

    Those by way of its first parent come first.
    """
    hashes = [each for each in commits if re.fullmatch("[0-9a-f]{40,64}", each)]
    flags = "--parents", "--topo-order", "--reverse", "--ignore-missing", "--stdin"
    nearest: dict[str, list[str]] = {}
    with contextlib.suppress(git.CannotMeasure):
        listing = git.git(folder, "rev-list", *flags, lines="\n".join([*hashes, ""]))
        for commit, *parents in map(str.split, listing.splitlines()):
            ways = ([each] if each in commits else nearest.get(each, []) for each in parents)
            nearest[commit] = list(dict.fromkeys(itertools.chain(*ways)))
    return {commit: nearest[commit] for commit in commits & nearest.keys()}


def _repositories(folders: Iterable[Path]) -> Iterator[Path]:
    """Those around these folders, without their settings: a folder may come from a stranger."""
    for folder in dict.fromkeys(folders):
        with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(git.CannotMeasure):
            git.lend_objects(folder, Path(scratch))
            yield Path(scratch)


def with_ancestry(table: pd.DataFrame, folders: Iterable[Path]) -> pd.DataFrame:
    """With ``ancestors``, ``depth`` and ``subject`` from the repositories around these folders.

    Uncommitted changes count as a child of their commit.
    """
    named = set(table["commit"]) - {""}
    if len(named) < 2:
        return table
    table, commits = table.copy(), {each.removesuffix(DIRTY) for each in named}
    for folder in _repositories(folders):
        for commit, nearest in (found := _nearest(folder, commits)).items():
            # Where only its changes were measured, a commit stands for no point of the history.
            while unmeasured := [each for each in nearest if each not in named]:
                place = nearest.index(unmeasured[0])
                nearest = [*nearest[:place], *found[unmeasured[0]], *nearest[place + 1 :]]
            lineage = machine.lineage(commit, str(folder))
            own = {"ancestors": " ".join(nearest) or NONE, **lineage}
            changed = {"ancestors": commit if commit in named else own["ancestors"]}
            changed |= {"depth": lineage["depth"] + 1, "subject": "with uncommitted changes"}
            for name, columns in ((commit, own), (commit + DIRTY, changed)):
                table.loc[table["commit"] == name, list(columns)] = list(columns.values())
        commits -= found.keys()
    return table


class Ancestry:
    """That of a table in the order of its history. What git has not placed follows that order."""

    def __init__(self, rows: pd.DataFrame) -> None:
        commits = rows.drop_duplicates("commit")
        recorded = rows[rows["ancestors"] != ""].groupby("commit")["ancestors"].first()
        self.is_from_git = len(recorded) == len(commits)
        self._parents: dict[str, list[str]] = {}
        depths = commits["depth"].astype(float).tolist()
        for place, commit in enumerate(names := commits["commit"].tolist()):
            # Of two commits at one depth, neither descends from the other.
            before = [names[k] for k in range(place) if depths[k] != depths[place]][-1:]
            self._parents[commit] = recorded[commit].split() if commit in recorded else before
        self._known: dict[str, list[str]] = {}

    def of(self, commit: str) -> list[str]:
        """All its ancestors, with the chain of first parents first."""
        if commit not in self._known:
            found, waiting = dict[str, None](), self._parents.get(commit, [])[::-1]
            while waiting:
                if (each := waiting.pop()) not in found:
                    found[each] = None
                    waiting += self._parents.get(each, [])[::-1]
            self._known[commit] = list(found)
        return self._known[commit]

    def lines(self, commits: Iterable[str]) -> list[list[str]]:
        """For each newest of these commits, those that lead up to it; the oldest first."""
        given = dict.fromkeys(commits)
        previous = {c: next((each for each in self.of(c) if each in given), None) for c in given}
        lines = [[commit] for commit in given if commit not in previous.values()]
        for line in lines:
            while earlier := previous[line[0]]:
                line.insert(0, earlier)
        return lines
