"""Listening to a pass: counting its work, and ending it if that is too much."""

from lrsolvers.errors import ConvergenceError
from lrsolvers.integrators.run import Listener, Run
from lrsolvers.solving.error_control.choice import Meter

# The share of a pass that is taken to be done while its first step is still under way.
_BARELY_BEGUN = 0.1


class TooManySteps(ConvergenceError):
    def __init__(self, t: float, h: float) -> None:
        super().__init__(t, h)

    def __str__(self) -> str:
        return (
            "the solve reached only t = {:.6g} within max_steps, at steps of {:.1e}. If G is "
            "stiff, give its linear part as Product terms or in A; if it jumps, give breaks=; or "
            "raise max_steps"
        ).format(*self.args)


class WorkCounter(Listener):
    """``sequel`` is the work of the passes to follow, in units of this one."""

    def __init__(self, run: Run, meter: Meter, limit: int, sequel: float) -> None:
        self._run, self._meter, self._limit, self.sequel = run, meter, limit, sequel
        self._before, self._counted = meter.spent, run.stats["evaluations"]
        self._width, self._done = 1, 0.0

    @property
    def work(self) -> float:
        return self._meter.spent - self._before

    def _account(self) -> None:
        count, self._counted = self._counted, self._run.stats["evaluations"]
        self._meter.spent += (self._counted - count) * self._meter.price(self._width)
        whole = self.work / (self._done or _BARELY_BEGUN)
        self._meter.project(whole * (1 + self.sequel) - self.work, self.work)

    def carries(self, width: int) -> None:
        self._width = width
        self._account()

    def reached(self, done: float) -> None:
        if len(times := self._run.record.own_times) > self._limit:
            raise TooManySteps(times[-1], times[-1] - times[-2])
        self._done = done
        self._account()
