"""Keeping asv's results on a branch, to which each job adds files of its own and edits none.

A job puts each commit that it measures into jobs/JOB/COMMIT, which is a folder of asv's results.
Results from before there were jobs lie at the top of the branch.
"""

import itertools
import json
import os
import platform
import re
import secrets
import shutil
import subprocess
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import psutil

from lrsolvers.bench.harness import asv_notes, git
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.machine import cpu_name
from lrsolvers.bench.report.analysis.grouping import keys_of
from lrsolvers.bench.repository import asv_launcher
from lrsolvers.bench.results.columns import CASE
from lrsolvers.bench.results.from_asv import JOB_FILE, JOB_VERSION, job_in
from lrsolvers.bench.results.loading import load_results
from lrsolvers.bench.results.table import to_table

_AUTHOR = {
    f"GIT_{who}_{what}": value
    for who in ("AUTHOR", "COMMITTER")
    for what, value in (("NAME", "lrsolvers"), ("EMAIL", "lrsolvers@example.invalid"))
}
_PUSHES = 5
# asv's exit code when it has run, and some benchmark has failed. The report lists those.
_SOME_FAILED = 2


def machine_name() -> str:
    """Name the machine for asv's site by its processor, since each job has a new host name."""
    kind = f"{cpu_name()} {os.cpu_count()} cores"
    return os.environ.get("LRSOLVERS_HOST") or "-".join(re.findall("[A-Za-z0-9]+", kind))


class ResultsBranch:
    """The branch, laid out in ``folder``. The user's branches, index and files are left alone."""

    def __init__(self, root: Path, remote: str, name: str, folder: Path) -> None:
        self._root, self._remote, self.folder = root, remote, folder
        self._ref, self._added = f"refs/heads/{name}", list[Path]()
        folder.mkdir()
        if tip := self._fetch():
            self._git("-c", "core.symlinks=false", "checkout-index", "--all")
            if not (folder / "benchmarks.json").is_file() and not self._jobs():
                raise ValueError(f"the branch {name} has other files than asv's results")
        self._tip = tip

    def _git(self, *arguments: str) -> str:
        places = {"GIT_WORK_TREE": str(self.folder), "GIT_INDEX_FILE": f"{self.folder}.index"}
        places["GIT_DIR"] = git.git(self._root, "rev-parse", "--absolute-git-dir")
        return git.git(self.folder, *arguments, **places, **_AUTHOR)

    def _fetch(self) -> str | None:
        """Read the remote's tip into our index, and return it."""
        if not git.git(self._root, "ls-remote", "--", self._remote, self._ref):
            return None
        git.git(self._root, "fetch", "--quiet", "--no-tags", "--", self._remote, self._ref)
        self._git("read-tree", tip := git.resolve(self._root, "FETCH_HEAD"))
        return tip

    def _jobs(self) -> dict[Path, str]:
        """Return the suite of each folder that a job has added, the oldest first."""
        files = sorted(self.folder.glob(f"jobs/*/*/{JOB_FILE}"))
        return {file.parent: job_in(file.parent)["suite"] for file in files}

    def keep_only(self, suite: str) -> None:
        """Drop the results of other suites from this copy. The branch keeps them."""
        jobs = self._jobs()
        foreign = [folder for folder, owner in jobs.items() if owner != suite]
        if next(iter(jobs.values()), suite) != suite:  # the first job went on from those at the top
            foreign += [path for path in self.folder.iterdir() if path.name != "jobs"]
        for path in foreign:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def results(self) -> pd.DataFrame:
        has_results = any(self.folder.rglob("*-*.json"))
        return load_results(self.folder) if has_results else to_table([])

    def add(self, results: Path, job: str, suite: str, commit: str) -> None:
        """Move a folder of asv's results into this copy."""
        (place := self.folder / "jobs" / job / commit[:8]).parent.mkdir(parents=True, exist_ok=True)
        record = {"version": JOB_VERSION, "job": job, "suite": suite, "commit": commit}
        (results / JOB_FILE).write_text(json.dumps(record) + "\n", encoding="utf-8")
        self._added.append(results.rename(place))

    def merge_into(self, results: Path) -> None:
        """Lay all results out as one folder of asv's, for its site. A later job overrules."""
        for folder in (self.folder, *self._jobs()):
            left_out = shutil.ignore_patterns("jobs", "notes", JOB_FILE)
            shutil.copytree(folder, results, ignore=left_out, dirs_exist_ok=True)

    def push(self, subject: str) -> None:
        """Commit what was added, on top of what other jobs have pushed meanwhile, and push."""
        for attempt in range(1, _PUSHES + 1):
            self._git("add", "--force", "--", *map(str, self._added))
            parent = ["-p", self._tip] if self._tip else []
            commit = self._git("commit-tree", self._git("write-tree"), *parent, "-m", subject)
            try:
                git.git(self._root, "push", "--quiet", "--", self._remote, f"{commit}:{self._ref}")
            except git.CannotMeasure:
                if attempt == _PUSHES:
                    raise
                self._tip = self._fetch()
            else:
                self._tip = commit
                return


def new_job() -> str:
    """Return a name for a job. Names sort by time, and no two are alike."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(3)}"


def wanted_commits(line: list[str], stored: pd.DataFrame, most: int) -> list[str]:
    """Return the commits that a job measures, the oldest first. ``line`` has the newest first.

    These are the new ones, and the nearest good result of each case that was last measured.
    """
    measured = set(stored["commit"])
    if not (new := list(itertools.takewhile(lambda commit: commit not in measured, line[:most]))):
        return []
    earlier = [commit for commit in line if commit in measured]
    stored = stored.assign(case=keys_of(stored, CASE))
    good = stored[stored["status"] == "ok"].groupby("commit")["case"].agg(set)
    tried = stored[stored["commit"].isin(earlier[:1]) & (stored["cause"] != Cause.DECLINED)]
    lacking, baselines = set(tried["case"]), list[str]()
    for commit in (commit for commit in earlier if commit in good):
        if lacking & good[commit] or not baselines:
            baselines.append(commit)
            lacking -= good[commit]
    return [*new, *baselines][::-1]


class Asv:
    """Runs asv on a configuration, with its results, its site and its machine kept elsewhere."""

    def __init__(self, configuration: Path, scratch: Path, site: Path) -> None:
        self.results, self._machine = scratch / "results", machine_name()
        changed = {"results_dir": str(self.results), "html_dir": str(site)}
        machine = {"machine": self._machine, "os": platform.system(), "arch": platform.machine()}
        machine |= {"cpu": cpu_name(), "num_cpu": str(os.cpu_count())}
        machine["ram"] = f"{psutil.virtual_memory().total / 2**30:.0f}GB"
        self._configuration = configuration
        self._settings = json.dumps([changed, machine, str(scratch / "machine.json")])

    def __call__(self, command: str, *arguments: str) -> None:
        variables = {"LRSOLVERS_HOST": self._machine, asv_notes.RESULTS_VARIABLE: str(self.results)}
        words = [sys.executable, "-P", "-m", asv_launcher.__name__, self._settings, command]
        words += ["--config", str(self._configuration), *arguments]
        done = subprocess.run(words, env=os.environ | variables, stdout=sys.stderr)
        if done.returncode and (command, done.returncode) != ("run", _SOME_FAILED):
            raise ValueError(f"asv {command} failed; its message is above")

    def measure(self, commit: str, selection: Sequence[str]) -> None:
        benchmarks = (f"--bench={pattern}" for pattern in selection)
        self("run", f"--machine={self._machine}", *benchmarks, f"{commit}^!")
