"""One pass of an integrator over given times."""

import contextlib
import copy
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers.errors import BlowUpError, is_breakdown
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.copying import independent_copy
from lrsolvers.integrators.pass_record import Listener, PassRecord
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.lowrank import LowRank, orthonormalized, size_of
from lrsolvers.solving.monitor import Monitor
from lrsolvers.solving.timegrid import TimeGrid, is_instant
from lrsolvers.validate import Array

# The shares of the span after which a sample of the solution is kept, for probes to start from.
_MARKS = (0.0, 0.25, 0.6)


def name_of(integrator: Integrator) -> str:
    return integrator.name or type(integrator).__name__


def _as_matrix(integrator: Integrator, method: str, X: Any, is_state: bool = False) -> Any:
    """What a method has returned, with another library's array or a list made NumPy's.

    A state may also be of the method's own type, if that has a shape.
    """
    if isinstance(X, np.ndarray | LowRank):
        return X
    if is_state and hasattr(X, "shape") and not hasattr(X, "__array__"):
        return X
    with contextlib.suppress(ValueError, TypeError):
        array = np.asarray(X)
        if array.ndim and array.dtype.kind in "iufc":
            return array.copy()  # a view of a JAX array is read-only
    code = getattr(getattr(integrator, method), "__code__", None)
    where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
    hint = "; is a return missing?" if X is None else ""
    raise TypeError(
        f"{method} of {name_of(integrator)}{where} returned {type(X).__name__}, not an array "
        f"or a LowRank{hint}"
    )


@dataclass
class Stepper:
    """An integrator of its own with its state. A copy can go on by another way."""

    run: Run
    integrator: Integrator
    state: Any

    @classmethod
    def start(cls, run: Run, method: Integrator) -> "Stepper":
        # Under an accuracy there are several passes, and none may see what another has written.
        integrator = independent_copy(method, {}) if run.accuracy else copy.copy(method)
        state = _as_matrix(integrator, "prepare", integrator.prepare(run), is_state=True)
        return cls(run, integrator, state)

    @property
    def rank(self) -> int:
        return self.integrator.rank_of(self.state)

    def branch(self) -> "Stepper":
        """Return a stepper from here on, whose changes in place do not reach this one."""
        copies: dict[int, Any] = {}
        integrator = independent_copy(self.integrator, copies)
        return Stepper(self.run, integrator, copy.deepcopy(self.state, copies))

    def step(self, t: float, h: float) -> float:
        """Advance, and return the norm of the new state."""
        self.run.clock.enter(t, h)
        try:
            state = self.integrator.step(self.run, t, h, self.state)
        except ValueError as error:
            if not is_breakdown(error):
                raise
            raise FloatingPointError(f"a decomposition failed ({error})") from error
        state = _as_matrix(self.integrator, "step", state, is_state=True)
        self.state = orthonormalized(state) if isinstance(state, LowRank) else state
        if not math.isfinite(size := size_of(self.state)):
            raise FloatingPointError("the solution is no longer finite")
        if isinstance(self.state, LowRank):
            self.run.record.listener.carries(self.state.rank)
        return size

    def output(self) -> Any:
        X, shape = self.integrator.output(self.run, self.state), self.run.problem.shape
        X = _as_matrix(self.integrator, "output", X)
        if X.shape != shape:
            raise ValueError(f"{name_of(self.integrator)} returned shape {X.shape}, not {shape}")
        if not np.isfinite(size_of(X)):
            raise FloatingPointError("the solution is no longer finite")
        return copy.deepcopy(X) if X is self.state else X


@dataclass(frozen=True)
class Pass:
    """``ranks`` and ``norms`` go with ``times``, and ``states`` with ``t_eval``."""

    times: Array
    ranks: list[int]
    norms: Array
    t_eval: Array
    states: list[Any]
    final: Any
    #: A few times with the solution there; the last is the end.
    samples: list[tuple[float, Any]]
    record: PassRecord

    @property
    def longest_step(self) -> float:
        return float(np.diff(np.union1d(self.times, self.record.own_times)).max())

    @property
    def steps(self) -> int:
        return len(self.times) - 1 + len(self.record.own_times)

    def cost_of_units(self, run: Run) -> float:
        """max ‖Z‖/‖X‖: how much larger a relative error of the rescaled solution Z can be in the
        user's X. It is 1 where the states were not rescaled."""
        if run.in_users_units(self.final) is self.final:
            return 1.0
        sizes = [size_of(run.in_users_units(Z)) for Z in (*self.states, self.final)]
        smallest = max(min(filter(None, sizes), default=0.0), VANISHED * max(sizes))
        return max(1.0, float(self.norms.max()) / smallest) if smallest else 1.0


class Recorder:
    """Collects a pass, step by step."""

    def __init__(self, stepper: Stepper, t_eval: Array, due: list[float], sampled: bool) -> None:
        start, end = stepper.run.problem.t_span
        self._t_eval, self._due, self._states = t_eval, due, list[Any]()
        self._times, self._ranks, self._norms = list[float](), list[int](), list[float]()
        self._marks = [start + share * (end - start) for share in _MARKS if sampled]
        self._samples, self._latest = list[tuple[float, Any]](), None
        self.note(start, stepper, size_of(stepper.state))

    def note(self, t: float, stepper: Stepper, size: float, X: Any = None) -> None:
        """A step has ended at t. X is the solution there, if the caller has it already."""
        self._times.append(t)
        self._ranks.append(stepper.rank)
        self._norms.append(size)
        stepper.run.record.listener.visits(t, stepper.output)
        while len(self._states) < len(self._due):
            if not is_instant(t, due := self._due[len(self._states)]):
                break
            if is_instant(due, t):
                self._states.append(X := stepper.output() if X is None else X)
            else:
                between = stepper.integrator.interpolate(stepper.run, due)
                self._states.append(_as_matrix(stepper.integrator, "interpolate", between))
        if self._marks and t > self._marks[0]:
            self._marks = [mark for mark in self._marks if mark >= t]
            self._samples.append((t, X := stepper.output() if X is None else X))
        self._latest = X

    def finished(self, stepper: Stepper) -> Pass:
        end, final = self._times[-1], stepper.output() if self._latest is None else self._latest
        samples = [*(sample for sample in self._samples if sample[0] < end), (end, final)]
        times, norms, record = np.array(self._times), np.array(self._norms), stepper.run.record
        return Pass(times, self._ranks, norms, self._t_eval, self._states, final, samples, record)


class Bar:
    """The progress of a solve: the method, the pass and the time reached.

    With ``progress=None`` it shows on a terminal only, and after two seconds.
    """

    def __init__(self, name: str, t_span: tuple[float, float], progress: bool | None) -> None:
        self._name, self._span, self._bar, self._passes = name, t_span, None, 0
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        if on_terminal if progress is None else progress:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}{postfix}"
            delay, leave = 0 if progress else 2, bool(progress)
            self._bar = tqdm(
                desc=name, total=1, bar_format=layout, delay=delay, leave=leave, miniters=0
            )

    def begin_pass(self) -> None:
        self._passes += 1
        if self._bar is not None:
            self._bar.set_description_str(f"{self._name}, pass {self._passes}", refresh=False)
            self.show(self._span[0])

    def show(self, t: float) -> None:
        if self._bar is not None:
            start, end = self._span
            self._bar.set_postfix_str(f"t = {t:.6g}", refresh=False)
            self._bar.n = min(1.0, (t - start) / (end - start))
            self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class ShowsProgress(Listener):
    def __init__(self, bar: Bar) -> None:
        self._bar = bar

    def reached(self, t: float) -> None:
        self._bar.show(t)


def march(
    run: Run,
    method: Integrator,
    grid: TimeGrid,
    watched: bool = False,
    sampled: bool = False,
) -> Pass:
    """Take the steps of the grid. If ``watched``, warn of too long a step or too low a rank."""
    times, count = grid.times.tolist(), len(grid.sizes)
    t = times[0]
    try:
        stepper = Stepper.start(run, method)
        monitor = Monitor(run, stepper.integrator, stepper.state) if watched else None
        recorder = Recorder(stepper, grid.t_eval, grid.due, sampled)
        for k in range(count):
            t, h = times[k], grid.sizes[k]
            size = stepper.step(t, h)
            if monitor:
                monitor.after_step(times[k + 1], h, stepper.state, size)
            recorder.note(times[k + 1], stepper, size)
            run.record.listener.reached(times[k + 1])
        result = recorder.finished(stepper)
        stepper.state = None  # or it would add to the peak of the last checks
        if monitor:
            monitor.finish(
                dict(zip(grid.due, result.states, strict=True)) | {times[-1]: result.final}
            )
    except FloatingPointError as error:
        warnings = run.record.warnings if watched else []
        raise BlowUpError(t, "; ".join([str(error), *warnings])) from None
    return result
