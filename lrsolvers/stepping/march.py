"""One pass of an integrator over given times."""

import copy
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers.errors import BlowUpError
from lrsolvers.factors.lowrank import LowRank, orthonormalized, size_of
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.stepping.monitor import Monitor
from lrsolvers.stepping.timegrid import TimeGrid


def name_of(integrator: Integrator) -> str:
    return integrator.name or type(integrator).__name__


def _require_matrix(integrator: Integrator, method: str, X: Any) -> None:
    if not hasattr(X, "shape"):
        code = getattr(getattr(integrator, method), "__code__", None)
        where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        raise TypeError(
            f"{method} of {name_of(integrator)}{where} returned {type(X).__name__}, not an array "
            "or a LowRank" + "; is a return missing?" * (X is None)
        )


@dataclass
class Stepper:
    """An integrator of its own with its state. A copy can go on by another way."""

    run: Run
    integrator: Integrator
    state: Any

    @classmethod
    def start(cls, run: Run, method: Integrator) -> "Stepper":
        integrator = copy.copy(method)
        state = integrator.prepare(run)
        _require_matrix(integrator, "prepare", state)
        return cls(run, integrator, state)

    @property
    def rank(self) -> int:
        return self.integrator.rank_of(self.state)

    def branch(self) -> "Stepper":
        """What a user's method changes in place must not reach the original."""
        integrator = copy.copy(self.integrator)
        if type(integrator).__module__.startswith("lrsolvers."):
            return Stepper(self.run, integrator, self.state)
        for key, value in vars(integrator).items():
            if isinstance(value, list | dict):
                setattr(integrator, key, copy.copy(value))
        return Stepper(self.run, integrator, copy.deepcopy(self.state))

    def step(self, t: float, h: float) -> float:
        """Advance, and return the norm of the new state."""
        state = self.integrator.step(self.run, t, h, self.state)
        _require_matrix(self.integrator, "step", state)
        self.state = orthonormalized(state) if isinstance(state, LowRank) else state
        if not math.isfinite(size := size_of(self.state)):
            raise FloatingPointError("the solution is no longer finite")
        return size

    def output(self) -> Any:
        X, shape = self.integrator.output(self.run, self.state), self.run.problem.shape
        _require_matrix(self.integrator, "output", X)
        if X.shape != shape:
            raise ValueError(f"{name_of(self.integrator)} returned shape {X.shape}, not {shape}")
        if not np.isfinite(size_of(X)):
            raise FloatingPointError("the solution is no longer finite")
        return copy.deepcopy(X) if X is self.state else X


@dataclass(frozen=True)
class Pass:
    """``kept`` has the solution at each output and at the end, by index into the grid's times."""

    grid: TimeGrid
    kept: dict[int, Any]
    ranks: list[int]
    #: For each kept solution, the largest norm up to its time.
    peaks: dict[int, float]


def _with_progress(count: int, name: str, progress: bool | None) -> Iterable[int]:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else progress):
        return range(count)
    from tqdm import trange

    return trange(count, desc=name, unit="step", delay=0 if progress else 2, leave=bool(progress))


def march(
    run: Run, method: Integrator, grid: TimeGrid, progress: bool | None, watched: bool = False
) -> Pass:
    """``watched`` has a Monitor look for what steps that nobody checks can get wrong."""
    times, wanted = grid.times.tolist(), {*grid.outputs, len(grid.sizes)}
    t = times[0]
    try:
        stepper = Stepper.start(run, method)
        monitor = Monitor(run, stepper.integrator, stepper.state) if watched else None
        ranks, peak = [stepper.rank], size_of(stepper.state)
        kept, peaks = ({0: stepper.output()}, {0: peak}) if 0 in wanted else ({}, {})
        for k in _with_progress(len(grid.sizes), name_of(method), progress):
            t, h = times[k], grid.sizes[k]
            peak = max(peak, size := stepper.step(t, h))
            ranks.append(stepper.rank)
            if monitor:
                monitor.after_step(times[k + 1], h, stepper.state, size)
            if k + 1 in wanted:
                kept[k + 1], peaks[k + 1] = stepper.output(), peak
        if monitor:
            monitor.finish({times[k]: X for k, X in kept.items()})
    except FloatingPointError as error:
        raise BlowUpError(t, str(error)) from None
    return Pass(grid, kept, ranks, peaks)
