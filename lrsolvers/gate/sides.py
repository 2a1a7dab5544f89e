"""One commit, built by asv in an environment of its own and ready to be measured."""

import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path
from typing import Any

_PATIENCE_SECONDS = 120
_SETTINGS = {
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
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
from checkout_harness.server import serve
serve(*sys.argv[2:])
"""


class CannotMeasure(Exception):
    """The comparison cannot be made at all."""


class DidNotRun(Exception):
    """One case failed or was skipped on one side."""


def git(*arguments: str, failure: str) -> str:
    try:
        done = subprocess.run(["git", *arguments], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise CannotMeasure(failure) from None
    return done.stdout.strip()


def resolve(revision: str) -> str:
    arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
    return git(*arguments, failure=f"unknown revision {revision!r}")


def build(name: str, commit: str) -> str:
    """Have asv install the commit in the environment of this name, and return its Python."""
    from asv import config, environment, repo, util

    try:
        conf = config.Config.load("asv.conf.json")
        conf.env_dir = str(Path(conf.env_dir).with_name("gate") / name)
        built = next(iter(environment.get_environments(conf, None)))
        built.create()
        built.install_project(conf, repo.get_repo(conf), commit)
        return str(built.find_executable("python"))
    except (util.UserError, util.ProcessError, ValueError, StopIteration) as error:
        raise CannotMeasure(f"could not build {name} ({commit[:8]}): {error}") from None


class Side:
    """Both sides stay running, so that their solves can alternate within milliseconds.

    ``home`` is where the library has to come from; by default, the environment of ``python``.
    """

    def __init__(self, name: str, python: str, checkout: Path, home: Path | None = None) -> None:
        self.name = name
        harness = checkout / "lrsolvers/harness/__init__.py"
        # -I: no path of the user's may come between the interpreter and the built commit.
        self._command = [python, "-I", "-c", _LAUNCH, str(harness), *([str(home)] if home else [])]
        self._process: subprocess.Popen[str] | None = None

    def restart(self) -> None:
        """Start a new interpreter, whose memory layout owes nothing to the last."""
        self.close()
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(
            self._command, env=os.environ | _SETTINGS, start_new_session=True, **pipes
        )

    def close(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    def measure(self, task: str, case: str = "") -> Any:
        """The "cases" of the gate; or of one of them, its "signals" or the "time" of one solve."""
        if self._process is None:
            self.restart()
        assert self._process and self._process.stdin and self._process.stdout
        watchdog = threading.Timer(_PATIENCE_SECONDS, self._process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            print(json.dumps([task, case]), file=self._process.stdin, flush=True)
            answer = json.loads(self._process.stdout.readline())
        except (OSError, ValueError):
            self.close()
            raise DidNotRun("failed: it crashed, or did not end") from None
        finally:
            watchdog.cancel()
        if "missing" in answer:
            raise DidNotRun(answer["missing"])
        return answer["value"]
