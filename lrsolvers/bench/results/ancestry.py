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
    """Find the nearest ancestors among these commits of each that this repository has.

    Those by way of its first parent come first.
    """
    hashes = [other for other in commits if re.fullmatch("[0-9a-f]{40,64}", other)]
    flags = "--parents", "--topo-order", "--reverse", "--ignore-missing", "--stdin"
    nearest: dict[str, list[str]] = {}
    with contextlib.suppress(git.CannotMeasure):
        listing = git.git(folder, "rev-list", *flags, lines="\n".join([*hashes, ""]))
        for commit, *parents in map(str.split, listing.splitlines()):
            ways = ([other] if other in commits else nearest.get(other, []) for other in parents)
            nearest[commit] = list(dict.fromkeys(itertools.chain(*ways)))
    return {commit: nearest[commit] for commit in commits & nearest.keys()}


def _repositories(folders: Iterable[Path]) -> Iterator[Path]:
    """Yield the repositories around these folders, without their settings, which may do harm."""
    for folder in dict.fromkeys(folders):
        with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(git.CannotMeasure):
            git.share_objects(folder, Path(scratch))
            yield Path(scratch)


def with_ancestry(table: pd.DataFrame, folders: Iterable[Path]) -> pd.DataFrame:
    """Fill in ``ancestors``, ``depth`` and ``subject`` from the repositories around these folders.

    Uncommitted changes count as a child of their commit.
    """
    named = set(table["commit"]) - {""}
    if len(named) < 2:
        return table
    table, commits = table.copy(), {other.removesuffix(DIRTY) for other in named}
    for folder in _repositories(folders):
        for commit, nearest in (found := _nearest(folder, commits)).items():
            # Where only its changes were measured, a commit stands for no point of the history.
            while unmeasured := [other for other in nearest if other not in named]:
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
    """The descent of a table's commits. Those that git has not placed follow the table's order."""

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
        """Return all ancestors of a commit, with the chain of first parents first."""
        if commit not in self._known:
            found, waiting = dict[str, None](), self._parents.get(commit, [])[::-1]
            while waiting:
                if (ancestor := waiting.pop()) not in found:
                    found[ancestor] = None
                    waiting += self._parents.get(ancestor, [])[::-1]
            self._known[commit] = list(found)
        return self._known[commit]

    def lines(self, commits: Iterable[str]) -> list[list[str]]:
        """For each newest of these commits, list those that lead up to it, the oldest first."""
        given = dict.fromkeys(commits)
        previous = {new: next((old for old in self.of(new) if old in given), None) for new in given}
        lines = [[commit] for commit in given if commit not in previous.values()]
        for line in lines:
            while earlier := previous[line[0]]:
                line.insert(0, earlier)
        return lines
