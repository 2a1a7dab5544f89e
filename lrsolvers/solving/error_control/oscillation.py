"""The guard for oscillation: steps of many periods may all average, alias or damp one alike.

The local error per unit time of a sound scheme, err(h)/h, falls as h does. That of a blind one
rises, until h nears the period. So the scheme is tried at ever shorter steps from a few states.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.conversion import to_factors
from lrsolvers.linalg.lowrank import size_of
from lrsolvers.linalg.spectrum import frequency, oscillates_within
from lrsolvers.solving.error_control.adaptive import doubled
from lrsolvers.solving.error_control.estimate import RANK_FLOOR, RANK_SHARE
from lrsolvers.solving.march import Pass, Stepper

# Local errors may add up to this many times the accuracy, and still cancel or be damped.
_EXCUSED = 10.0
# Each probing step is this much shorter than the last: one falls where a blind scheme errs most.
# It is no whole number, so that two of them do not alias alike.
_RUNG = 7.3
# A local error is followed over two steps, each in this many parts, to see how long it lasts.
_PARTS = 4


@dataclass(frozen=True)
class Unseen:
    """A step at which the scheme errs more than its result can account for."""

    step: float
    #: The relative error if that goes on for as long as it seems to last.
    error: float


class _Probe:
    def __init__(self, run: Run, method: Integrator, result: Pass) -> None:
        assert run.accuracy is not None
        self._run, self._method, self._rule = run, method, result.record.ranks.rule
        self._duration = run.problem.t_span[1] - run.problem.t_span[0]
        self._least, self._longest = VANISHED * result.norms.max(), result.longest_step
        # An implicit step removes a fast mode whole, so what truncation left there shows whole.
        self._noise = RANK_SHARE * run.accuracy if method.implicit_in_linear_terms else RANK_FLOOR

    def error(self, t: float, X: Any, h: float, explained: float) -> float:
        """(local error / h)·lifetime, relative. Damping shortens the lifetime; turning does not."""
        run, size = self._run, max(size_of(X), self._least)
        rule = replace(self._rule, rtol=max(self._rule.rtol * h / self._longest, RANK_FLOOR))
        run.begin([h], Ranks(rule), start=X)

        def local(stepper: Stepper, t: float) -> float:
            before, gap = run.ranks.discarded, doubled(stepper, t, h).gap
            return max(0.0, (gap - 2 * (run.ranks.discarded - before)) / size - self._noise)

        first = local(stepper := Stepper.start(run, self._method), t)
        error, room = first * self._duration / h, run.problem.t_span[1] - t - 2 * h
        if error <= explained or room < h:
            return error
        for k in range(2 * _PARTS):  # short enough not to damp it themselves
            stepper.step(t + k * h / _PARTS, h / _PARTS)
        later = local(stepper, t + 2 * h)
        return error if later > first / 2 else later * self._duration / h * (later / first) ** 2


def unseen_oscillation(
    run: Run, method: Integrator, result: Pass, samples: list[tuple[float, Any]]
) -> Unseen | None:
    """The shortest step at which the scheme errs more than its result can account for, if any."""
    assert run.accuracy is not None
    (start, end), longest = run.problem.t_span, result.longest_step
    is_implicit = method.implicit_in_linear_terms
    in_G = run.split_linear()[0].frequency() if is_implicit else 0.0
    in_A = any(oscillates_within(A, longest) for A in set(run.operators))
    if in_G * longest < _RUNG / 2 and not in_A:
        return None
    # Without a forcing, no oscillation can come and go between the first sample and the last.
    if not run.uncounted_G.signals(result.final):
        samples = [*samples[:-1][:1], samples[-1]]
    if is_implicit:  # its first step may have damped the evidence away
        samples = [(start, to_factors(run.problem.X0, run.hermitian)), *samples[1:]]
    probe, fastest = _Probe(run, method, result), in_G + sum(map(frequency, run.operators))
    sizes, found = np.diff(result.times), list[Unseen]()
    for t, X in samples:
        own = h = float(sizes[min(int(np.searchsorted(result.times, t)), len(sizes) - 1)])
        t, explained = max(start, min(t, end - 3 * own)), _EXCUSED * run.accuracy
        while own * fastest > 1 and size_of(X):
            if (error := probe.error(t, X, h, explained)) > explained:
                found.append(Unseen(h, error))
            explained = max(2 * error, run.accuracy / _EXCUSED if h == own else explained)
            if h * fastest <= _RUNG:
                break
            h /= _RUNG
    if not found:
        return None
    return Unseen(min(each.step for each in found), max(each.error for each in found))
