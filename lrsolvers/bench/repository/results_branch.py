"""Keeping asv's results on a branch, and adding those of each new commit to it."""

import contextlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from lrsolvers.bench.harness import asv_notes, git
from lrsolvers.bench.harness.machine import cpu_name

_AUTHOR = {
    f"GIT_{who}_{what}": value
    for who in ("AUTHOR", "COMMITTER")
    for what, value in (("NAME", "lrsolvers"), ("EMAIL", "lrsolvers@example.invalid"))
}
_PUSHES = 3
# asv's exit code when it has run, and some benchmark has failed. The report lists those.
_SOME_FAILED = 2


def machine_name() -> str:
    """Name the machine by its processor, since a hosted runner has a new host name in each job."""
    kind = f"{cpu_name()} {os.cpu_count()} cores"
    return os.environ.get("LRSOLVERS_HOST") or "-".join(re.findall("[A-Za-z0-9]+", kind))


class ResultsBranch:
    """The branch, laid out in ``folder``. The user's branches, index and files are left alone."""

    def __init__(self, root: Path, remote: str, name: str, folder: Path) -> None:
        self._root, self._remote, self.folder = root, remote, folder
        self._ref = f"refs/heads/{name}"
        folder.mkdir()
        if tip := self._fetch():
            self._git("checkout-index", "--all")
            if not (folder / "benchmarks.json").is_file():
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

    def machines_with(self, commit: str) -> set[str]:
        return {file.parent.name for file in self.folder.glob(f"*/{commit[:8]}-*.json")}

    def push(self, subject: str) -> None:
        """Commit the folder on top of whatever another job has pushed meanwhile, and push it."""
        for attempt in range(1, _PUSHES + 1):
            self._git("add", "--force", "--ignore-removal", ".")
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


def wanted_commits(root: Path, branch: ResultsBranch, machine: str, most: int) -> list[str]:
    """Return the unmeasured among the newest commits, with their baselines, oldest first."""
    newest = git.git(root, "rev-list", "--first-parent", f"--max-count={most + 1}", "HEAD").split()
    new = [commit for commit in newest[:most] if not branch.machines_with(commit)]
    # A time is compared only with one from the same kind of machine.
    parents = {parent for child, parent in zip(newest, newest[1:], strict=False) if child in new}
    baselines = {
        commit for commit in parents if (had := branch.machines_with(commit)) and machine not in had
    }
    return [commit for commit in reversed(newest) if commit in {*new, *baselines}]


class Asv:
    def __init__(self, configuration: Path, results: Path, machine: str) -> None:
        self._configuration, self._machine = configuration, machine
        self._variables = os.environ | {"LRSOLVERS_HOST": machine}
        self._variables[asv_notes.RESULTS_VARIABLE] = str(results)

    def __call__(self, command: str, *arguments: str) -> None:
        words = [sys.executable, "-m", "asv", command, "--config", str(self._configuration)]
        done = subprocess.run([*words, *arguments], env=self._variables, stdout=sys.stderr)
        if done.returncode and (command, done.returncode) != ("run", _SOME_FAILED):
            raise ValueError(f"asv {command} failed; its message is above")

    def measure(self, commit: str, selection: Sequence[str]) -> None:
        from asv.machine import MachineCollection

        facts = {"machine": self._machine, "os": platform.system(), "arch": platform.machine()}
        facts |= {"cpu": cpu_name(), "num_cpu": str(os.cpu_count())}
        facts["ram"] = f"{psutil.virtual_memory().total / 2**30:.0f}GB"
        # `asv machine` drops each fact that equals its default, and then fails without the name.
        MachineCollection.save(self._machine, facts)
        benchmarks = (f"--bench={pattern}" for pattern in selection)
        self("run", f"--machine={self._machine}", *benchmarks, f"{commit}^!")


@contextlib.contextmanager
def redirected(configuration: Path, results: Path, site: Path) -> Iterator[Path]:
    """Yield a copy of asv's configuration with these folders. Its other paths need it beside it."""
    from asv.util import load_json

    settings = load_json(str(configuration), js_comments=True)
    settings |= {"results_dir": str(results), "html_dir": str(site)}
    handle, name = tempfile.mkstemp(".json", ".asv-history-", configuration.resolve().parent)
    try:
        with open(handle, "w", encoding="utf-8") as file:
            json.dump(settings, file)
        yield Path(name)
    finally:
        os.unlink(name)
