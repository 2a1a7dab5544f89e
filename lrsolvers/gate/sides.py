"""One commit, built by asv in an environment of its own and ready to be measured."""

import math
import subprocess
from pathlib import Path
from typing import Any

from asv import config, environment, repo, runner, util
from asv.benchmarks import Benchmarks

SUITE = "gate.Gate."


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


class Side:
    """Both sides stay installed, so their runs can alternate within a second of each other."""

    def __init__(self, name: str, commit: str) -> None:
        self.name, self.commit = name, commit
        self._spawner: Any = None
        try:
            self._conf = config.Config.load("asv.conf.json")
            self._conf.env_dir = str(Path(self._conf.env_dir).with_name("gate") / name)
            self._repo = repo.get_repo(self._conf)
            self._env = next(iter(environment.get_environments(self._conf, None)))
            self._env.create()
            self._env.install_project(self._conf, self._repo, commit)
        except (util.UserError, util.ProcessError, ValueError, StopIteration) as error:
            raise CannotMeasure(f"could not build {name} ({commit[:8]}): {error}") from None

    def discover(self) -> dict[str, Any]:
        """The gate's benchmarks, as the checkout defines them."""
        try:
            found = Benchmarks.discover(self._conf, self._repo, [self._env], [self.commit])
        except (util.UserError, util.ProcessError) as error:
            raise CannotMeasure(f"could not load the benchmarks: {error}") from None
        return {name.removeprefix(SUITE): found[name] for name in found if name.startswith(SUITE)}

    def restart(self) -> None:
        """Start a new interpreter, whose memory layout owes nothing to the last."""
        self.close()
        method = self._conf.launch_method if util.WIN is False else "spawn"
        self._spawner = runner.get_spawner(self._env, self._conf.benchmark_dir, method)
        imported, output = self._spawner.preimport()
        if not imported:
            raise CannotMeasure(f"could not import the benchmarks on {self.name}: {output}")

    def close(self) -> None:
        if self._spawner is not None:
            self._spawner.close()
            self._spawner = None

    def measure(self, benchmark: dict[str, Any], index: int) -> float:
        """A tracked value, or the shortest of a few times, since noise only ever adds."""
        outcome = runner.run_benchmark(benchmark, self._spawner, False, selected_idx={index})
        value, samples = outcome.result[index], outcome.samples[index]
        last_line = (outcome.stderr.strip().splitlines() or ["no output"])[-1][:120]
        if value is None:
            raise DidNotRun(f"failed: {last_line}")
        if samples:
            return float(min(samples))
        if math.isnan(value):
            raise DidNotRun("skipped")
        return float(value)
