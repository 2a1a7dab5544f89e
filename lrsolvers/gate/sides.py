"""One commit, ready to be measured: of lrsolvers itself, or of a user's repository."""

from pathlib import Path
from typing import Any, Protocol

from lrsolvers.repository.git import CannotMeasure
from lrsolvers.results.rows import Row
from lrsolvers.study.process import Worker
from lrsolvers.study.supervisor import Supervisor
from lrsolvers.study.work import Job

_PATIENCE_SECONDS, _LONGEST_REASON = 120, 200
_SETTINGS = {
    # Whether glibc returns freed blocks to the system depends on accidents of heap layout, and
    # moves times by 20%. Allocation has a signal of its own.
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}
# The checkout's harness, under a name of its own: a commit must not bring its own references.
_LAUNCH = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("checkout_harness", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
from checkout_harness.worker import serve
serve(*sys.argv[2:])
"""


class DidNotRun(Exception):
    """One case failed or was skipped on one side."""


def build(name: str, commit: str) -> str:
    """Have asv install the commit in the environment of this name, and return its Python."""
    from asv import config, environment, repo, util

    try:
        conf = config.Config.load("asv.conf.json")
        conf.env_dir = str(Path(conf.env_dir).with_name("gate") / name)
        if (built := next(iter(environment.get_environments(conf, None)), None)) is None:
            pythons = ", ".join(conf.pythons)
            raise ValueError(f"asv found no Python {pythons} for a {conf.environment_type}")
        built.create()
        built.install_project(conf, repo.get_repo(conf), commit)
        return str(built.find_executable("python"))
    except (util.UserError, util.ProcessError, ValueError) as error:
        raise CannotMeasure(f"could not build {name} ({commit[:8]}): {error}") from None


class Side(Protocol):
    """Both sides stay running, so that their solves can alternate within milliseconds."""

    name: str

    def measure(self, task: str, case: str = "") -> Any:
        """The "cases" of the gate; or of one of them, its "signals" or the "time" of one solve."""

    def close(self) -> None:
        """The next measurement gets a new interpreter, whose memory owes nothing to the last."""


def _value(row: Row, task: str) -> Any:
    if row["status"] == "skipped":
        raise DidNotRun("skipped")
    if row["status"] == "failed":
        raise DidNotRun(f"failed: {row['reason']}".splitlines()[0][:_LONGEST_REASON])
    return row["seconds" if task == "time" else task]


class LibrarySide:
    """``home`` is where the library has to come from; by default, the environment of ``python``."""

    def __init__(self, name: str, python: str, checkout: Path, home: Path | None = None) -> None:
        self.name = name
        harness = checkout / "lrsolvers/harness/__init__.py"
        # -I: no path of the user's may come between the interpreter and the built commit.
        self._command = [python, "-I", "-c", _LAUNCH, str(harness), *([str(home)] if home else [])]
        self._worker: Worker | None = None

    def measure(self, task: str, case: str = "") -> Any:
        self._worker = self._worker or Worker(self._command, _SETTINGS)
        if (row := self._worker.ask(task, case, _PATIENCE_SECONDS))["status"] == "failed":
            self.close()
        return _value(row, task)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None


class StudySide:
    """``runs`` are by name: a job on this side's code, or why the search found none."""

    def __init__(self, name: str, runs: dict[str, Job | Row]) -> None:
        self.name, self._runs = name, runs
        self._supervisor, self._warm = Supervisor(_SETTINGS), ""

    def measure(self, task: str, case: str = "") -> Any:
        if task == "cases":
            return list(self._runs)
        if not isinstance(job := self._runs[case], Job):
            return _value(job, task)
        if task == "time" and self._warm != case:
            _value(self._supervisor.ask(job, task), task)  # the first call finds cold caches
        self._warm = case
        return _value(self._supervisor.ask(job, task), task)

    def close(self) -> None:
        self._supervisor.__exit__()
        self._warm = ""
