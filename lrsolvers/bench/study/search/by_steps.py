"""Searching a method that is given its steps, for one target error after the other.

First the fewest steps are found for each inner scheme, with more rank than is needed. Then the rank
is lowered, both by its tolerance and as a fixed number.
"""

import contextlib
import itertools
import math
from typing import NamedTuple

from lrsolvers.bench.harness.case import Values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import RunResult
from lrsolvers.bench.study.search.trials import (
    DECADE,
    NEARLY_CHEAPEST,
    Trials,
    Unreached,
    at_level,
    floor_at,
    level_of,
)

FIRST_STEPS = 4
_MOST_STEPS, _LONGEST_JUMP = 10**6, 16
# The fewest steps are found to within this ratio.
_BRACKET = 1.08
# So many fixed ranks are tried, from the least that could do.
_RANKS_TRIED = 2
# The rank's tolerance starts two decades under the target. It may fall to six, or rise to two over.
_MARGIN, _LARGEST_MARGIN, _TIGHTEST_LEVEL = 2 * DECADE, 6 * DECADE, 28
# Above the first error a run says nothing of the order. Under the second, more steps must help.
_UNRESOLVED, _RESOLVED = 0.5, 0.05
_RK4, _HEUN, _EULER = {"inner": "rk4"}, dict[str, str](), {"inner": "euler"}


class _Point(NamedTuple):
    """A point of the curve of the error over the steps, at more rank than is needed."""

    steps: int
    error: float
    seconds: float
    rtol: float


_NO_POINT = _Point(0, math.inf, 0.0, 0.0)


def _least_rank(run: RunResult, target: float) -> int:
    """Return the least rank whose best approximation leaves 30% of the target to the steps."""
    return 1 + sum(error > 0.7 * target for error in run.best_errors)


def _stalled_since(too_coarse: list[_Point], latest: _Point) -> _Point | None:
    """Return the best much coarser run, if it is resolved and the latest is hardly better."""
    coarser = [point for point in too_coarse if point.steps <= latest.steps / 1.5]
    best = min(coarser, key=lambda point: point.error, default=_NO_POINT)
    return best if best.error < _RESOLVED and latest.error > 0.85 * best.error else None


def _unstable(steps: int) -> Unreached:
    reason = f"instability at up to {steps} steps, and more exceed the limit"
    return Unreached(Cause.INSTABILITY, reason)


class StepSearch:
    """Keeps what it has seen for a looser target, and starts the next one from there."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._job = trials, trials.job
        self.first_steps = max(self._job.first_steps or 0, FIRST_STEPS)
        #: By how many levels the rank's tolerance starts under the target.
        self._margin = _MARGIN
        self._schemes: list[Values] = []
        #: For each inner scheme, by their steps.
        self._points: dict[str, dict[int, _Point]] = {}

    def _tolerance(self, target: float, margin: int) -> Values:
        level = min(level_of(target) + margin, _TIGHTEST_LEVEL)
        return at_level(max(level, 1)) if self._job.method.low_rank else {}

    def _order(self, scheme: Values) -> float:
        is_euler = (self._job.options | scheme).get("inner") == "euler"
        return min(self._job.method.order, 1) if is_euler else self._job.method.order

    def _first_run(self, target: float) -> Values:
        """Find a run within the limits.

        Too few steps can be costly too, since an unstable step lets the rank or an iteration run
        wild. So after a limit, more steps are tried; and then one step, with no margin in the rank.
        """
        usual, obstacles = self.first_steps, []
        for steps, margin in ((usual, _MARGIN), (_LONGEST_JUMP * usual, _MARGIN), (1, 0)):
            options = {"steps": steps} | self._tolerance(target, margin)
            try:
                self._trials.trial(options)
            except Unreached as obstacle:
                obstacles.append(obstacle)
            else:
                self.first_steps, self._margin = steps, margin
                return options
        raise obstacles[0]

    def _ignores_scheme(self, options: Values) -> bool:
        """Whether Heun and RK4 give one result. While both blow up, the steps are doubled."""
        with contextlib.suppress(Unreached):
            while options["steps"] < _MOST_STEPS:
                heun, rk4 = (self._trials.trial(options | scheme) for scheme in (_HEUN, _RK4))
                if min(heun.error, rk4.error) < math.inf:
                    return math.isclose(heun.error, rk4.error, rel_tol=1e-3)
                if heun.run or rk4.run:  # a run that diverged, but ended
                    return bool(heun.run and rk4.run and heun.run.sketch == rk4.run.sketch)
                options = options | {"steps": 2 * options["steps"]}
        return False

    def _next_steps(
        self, too_coarse: list[_Point], target: float, order: float, most_seconds: float
    ) -> int:
        """Extrapolate error ∝ steps^(−p) from the two finest runs.

        Raises if that takes too long.
        """
        before, last = [_NO_POINT, *too_coarse][-2:]
        seen = order
        if max(before.error, last.error) < _UNRESOLVED and last.steps > 1.5 * before.steps:
            seen = math.log(before.error / last.error) / math.log(last.steps / before.steps)
            seen = min(max(seen, 0.5), 1.2 * order)
        needed = hoped = 2.0 * last.steps
        if last.error <= _UNRESOLVED:
            needed = 1.02 * last.steps * (last.error / target) ** (1 / seen)
            hoped = last.steps * (last.error / target) ** (1 / max(seen, order))
        per_step = last.seconds / last.steps
        if before.error < math.inf:  # part of a solve's cost does not grow with the steps
            added = (last.seconds - before.seconds) / (last.steps - before.steps)
            per_step = min(per_step, max(added, per_step / 4))
        # An order observed at many steps is trusted. At few steps it may still rise.
        believed = needed if last.seconds > most_seconds / 20 else hoped
        if (before.steps and per_step * believed > 1.5 * most_seconds) or last.steps >= _MOST_STEPS:
            if last.error == math.inf:
                raise _unstable(last.steps)
            raise Unreached(
                Cause.TIME,
                f"the time limit of {self._job.limits.seconds:g} s: the error is {last.error:.1e} "
                f"at {last.steps} steps, and some {believed:.2g} would be needed",
                is_slow_to_converge=True,
            )
        affordable = max(2 * last.steps, most_seconds / 2 / max(per_step, 1e-9))
        steps = math.ceil(min(needed, _LONGEST_JUMP * last.steps, affordable, _MOST_STEPS))
        return max(last.steps + 1, steps)

    def _start(
        self, earlier: list[_Point], target: float, order: float, most_seconds: float
    ) -> tuple[list[_Point], int]:
        """Return the runs for looser targets that had too few steps, and the steps to try first.

        Each step may lose rtol, so an error under steps·rtol may be the tolerance's doing. Such a
        run predicts nothing, and is made again at the tighter tolerance.
        """
        too_coarse = sorted(
            point for point in earlier if point.error > max(target, 10 * point.rtol)
        )
        for place, point in enumerate(too_coarse):
            if point.error <= point.steps * point.rtol:
                return too_coarse[:place], point.steps
        if not too_coarse:
            return [], self.first_steps
        return too_coarse, self._next_steps(too_coarse, target, order, most_seconds)

    def _fewest_steps(self, scheme: Values, target: float, most_seconds: float) -> Values:
        """Find them at the rank that ``scheme`` gives, or else at a tolerance with a margin."""
        points, order = self._points.setdefault(str(scheme), {}), self._order(scheme)
        too_coarse, steps = self._start(list(points.values()), target, order, most_seconds)
        margin = self._margin
        rank = {} if "rank" in scheme else self._tolerance(target, margin)
        while True:
            try:
                error, seconds, _ = self._trials.trial(scheme | rank | {"steps": steps})
            except Unreached as limit:
                if margin > self._margin:  # a fixed rank may be cheaper than this tolerance
                    limit.is_slow_to_converge = True
                elif too_coarse and all(point.error == math.inf for point in too_coarse):
                    raise _unstable(too_coarse[-1].steps) from None
                raise
            points[steps] = _Point(steps, error, seconds, rtol := rank.get("rtol", 0.0))
            if error <= target:
                too_few = max(
                    (point.steps for point in too_coarse if point.steps < steps), default=0
                )
                return self._bisected(scheme | rank, too_few, steps, target)
            best = _stalled_since(too_coarse, points[steps])
            if best and rtol and level_of(rtol) < _TIGHTEST_LEVEL and margin < _LARGEST_MARGIN:
                # Each step truncates, so more of them lose more. Go back to the best so far.
                rank, steps = self._tolerance(target, margin := margin + _MARGIN), best.steps
                for finer in [count for count in points if count > steps]:
                    del points[finer]
                too_coarse = [point for point in too_coarse if point.steps < steps]
            elif best and error < _RESOLVED and (steps > 200 or error < 1e-9):
                raise floor_at(error)
            else:
                too_coarse.append(points[steps])
                steps = self._next_steps(too_coarse, target, order, most_seconds)

    def _bisected(self, options: Values, low: int, high: int, target: float) -> Values:
        """Bisect between steps that miss the target and steps that meet it, guided by the order."""
        order, has_missed = self._order(options), False
        while high - low > 1 and high > _BRACKET * low:
            error = self._trials.error(options | {"steps": high})
            guess = math.ceil(high * (error / target) ** (1 / order))
            if guess >= high / _BRACKET and high > 12:
                break
            # A low-rank method far inside its target may well be exact in time.
            guess = 1 if low == 0 and high <= FIRST_STEPS else min(guess, high - 1)
            steps = (low + high) // 2 if has_missed or guess <= low else guess
            has_missed = self._trials.error(options | {"steps": steps}) > target
            low, high = (steps, high) if has_missed else (low, steps)
        return options | {"steps": high}

    def _lower_ranks(self, options: Values, target: float) -> list[Values]:
        """Find the loosest tolerance, and the lowest fixed rank, that still meet the target."""
        meets = lambda options: self._trials.error(options) <= target
        if "rank" in options:
            ranks = range(_least_rank(self._trials.run(options), target), options["rank"])
            lower = (options | {"rank": rank} for rank in ranks[:_RANKS_TRIED])
            return [next(filter(meets, lower), options)]
        level, loosest = level_of(options["rtol"]), max(level_of(target) - _MARGIN, 1)
        while level - DECADE >= loosest and meets(options | at_level(level - DECADE)):
            level -= DECADE
        if level - 1 >= loosest and meets(options | at_level(level - 1)):
            level -= 1
        run = self._trials.run(adaptive := options | at_level(level))
        ranks = range(_least_rank(run, target), (run.accuracy.final_rank or 0) + 1)
        rest = {key: value for key, value in options.items() if key != "rtol"}
        fixed = (rest | {"rank": rank} for rank in ranks[:_RANKS_TRIED])
        return [adaptive, *itertools.islice(filter(meets, fixed), 1)]

    def _inner_schemes(self, target: float) -> list[Values]:
        """Return all three, unless the study gives one or the method is seen not to use them."""
        if not self._schemes:
            first = self._first_run(target)
            is_settled = "inner" in self._job.options or self._ignores_scheme(first)
            self._schemes = [_HEUN] if is_settled else [_RK4, _HEUN, _EULER]
        return self._schemes

    def _by_each_scheme(self, schemes: list[Values], target: float) -> list[Values]:
        """Find the fewest steps of each.

        A scheme is given up once it costs more than an earlier.
        """
        found, obstacles, most_seconds = list[Values](), list[Unreached](), self._job.limits.seconds
        for scheme in schemes:
            try:
                found.append(self._fewest_steps(scheme, target, most_seconds))
            except Unreached as obstacle:
                obstacles.append(obstacle)
            else:
                most_seconds = min(most_seconds, NEARLY_CHEAPEST * self._trials.seconds(found[-1]))
        if not found:
            raise obstacles[0]
        return found

    def _at_fixed_rank(self, scheme: Values, target: float, most_seconds: float) -> Values:
        """Find the fewest steps at a fixed rank, for a method that raises its rank late or never.

        Its authors would start it at a generous rank. That is costly, so it is tried only if the
        least rank misses the target at steps that are known to be stable.
        """
        stable = (point for point in self._points[str(scheme)].values() if point.error < math.inf)
        self.first_steps = min((point.steps for point in stable), default=self.first_steps)
        if (run := self._trials.latest_stable) is None:
            raise _unstable(self.first_steps)
        least, generous = (
            min(k * _least_rank(run, target), run.accuracy.m, run.accuracy.n) for k in (1, 2)
        )
        is_enough = (
            self._trials.error(scheme | {"rank": least, "steps": self.first_steps}) <= target
        )
        return self._fewest_steps(
            scheme | {"rank": least if is_enough else generous}, target, most_seconds
        )

    def cheapest(self, target: float) -> list[Values]:
        """Return the options of the runs that are worth timing. Raises Unreached."""
        schemes = self._inner_schemes(target)
        try:
            found = self._by_each_scheme(schemes, target)
        except Unreached as obstacle:
            if not (obstacle.is_slow_to_converge and self._job.method.low_rank):
                raise
            found = [self._at_fixed_rank(schemes[0], target, self._job.limits.seconds)]
        else:
            # A tolerance that had to be tightened is a sign that a fixed rank needs fewer steps.
            if found[0].get("rtol") != self._tolerance(target, self._margin).get("rtol"):
                most_seconds = NEARLY_CHEAPEST * min(map(self._trials.seconds, found))
                with contextlib.suppress(Unreached):
                    found.append(self._at_fixed_rank(schemes[0], target, most_seconds))
        found = self._trials.nearly_cheapest(found)
        if self._job.method.low_rank:
            found = [lower for options in found for lower in self._lower_ranks(options, target)]
        return self._trials.nearly_cheapest(found)
