"""Finding a method's cheapest runs that meet each target error.

A search asks ``probe`` for the row of a run, and decides from nothing else. So replaying it on
stored rows resumes it. For each target, the loosest first, it

1. tries the answers of an earlier study, if it was given any;
2. finds the fewest steps for each inner scheme, with rank to spare: by a tolerance, or else fixed;
3. lowers the rank, both by the tolerance and as a fixed number.

For a method that picks its own steps, it finds the loosest tolerance instead.
"""

import contextlib
import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.spec.job import Job

Options = dict[str, Any]
Probe = Callable[[Job], Row]
#: What was found for one target: the ``options`` of its runs; or the ``failure`` and its limits.
Answer = dict[str, Any]

_FIRST_STEPS, _MOST_STEPS, _LONGEST_JUMP = 4, 10**6, 16
# Steps are settled to within this ratio; runs this close to the cheapest are all timed.
_BRACKET, _CONTENDER = 1.08, 1.3
# Fixed ranks are tried from the least that could do.
_RANKS_TRIED = 2
# Tolerances go by half decades: that of a level is 10^(−level/2).
_LOOSEST_LEVEL, _TIGHTEST_LEVEL, _TIGHTEST_FOR_RANK = 2, 26, 28
_DECADE = 2
# The rank's tolerance starts two decades under the target. It may fall to six, or rise to two over.
_TO_SPARE, _MOST_TO_SPARE = 2 * _DECADE, 6 * _DECADE
# Above the first error a run says nothing of the order. Under the second, more steps must help.
_UNRESOLVED, _RESOLVED = 0.5, 0.05
# An old answer whose error has moved by less than this share still stands.
_SAME_ERROR = 0.02
# It does not if its steps over this ratio, which is beyond the bracket's, meet the target too.
_FEWER = 1.1
_RK4, _HEUN, _EULER = {"inner": "rk4"}, dict[str, str](), {"inner": "euler"}


@dataclass(frozen=True)
class Finding:
    """A run to be timed for the targets that it serves, or the reason why there is none."""

    job: Job
    row: Row


class NotStored(Exception):
    """A probe that may only look runs up has not found this one."""


class _Unreached(Exception):
    def __init__(self, cause: Cause, reason: str, is_slow_to_converge: bool = False) -> None:
        super().__init__(reason)
        self.cause, self.is_slow_to_converge = cause, is_slow_to_converge


class _Stopped(Exception):
    """The method declines the problem, or fails on it for a reason that no setting mends."""

    def __init__(self, row: Row) -> None:
        self.row = row


class _Trial(NamedTuple):
    """A run with rank to spare."""

    steps: int
    error: float
    seconds: float
    rtol: float


_NO_TRIAL = _Trial(0, math.inf, 0.0, 0.0)


def _level(tolerance: float) -> int:
    return round(-_DECADE * math.log10(tolerance))


def _at_level(level: int) -> Options:
    return {"rtol": float(f"{10 ** (-level / _DECADE):.0e}")}


def _least_rank(row: Row, target: float) -> int:
    """The least rank whose best approximation leaves some of the target to the steps."""
    return 1 + sum(floor > 0.7 * target for floor in row["floors"])


def _stalled_since(failed: list[_Trial], latest: _Trial) -> _Trial | None:
    """The best of the much coarser runs, if it is resolved and the latest hardly improves on it."""
    coarser = [each for each in failed if each.steps <= latest.steps / 1.5]
    best = min(coarser, key=lambda each: each.error, default=_NO_TRIAL)
    return best if best.error < _RESOLVED and latest.error > 0.85 * best.error else None


def with_options(job: Job, options: Options) -> Job:
    """One run of a search."""
    return replace(job, options=job.options | options, budget=False, old_answers=())


class _Runs:
    """The runs of one job, each made once."""

    def __init__(self, job: Job, probe: Probe) -> None:
        self.job, self.probe, self._rows = job, probe, dict[str, Row]()
        self.latest_with_error: Row = {}

    def row(self, options: Options) -> Row:
        """With an infinite error if the run was unstable. Raises if it met a limit."""
        if (key := json.dumps(options, sort_keys=True)) not in self._rows:
            self._rows[key] = self.probe(with_options(self.job, options))
        row = self._rows[key]
        if row["status"] == "ok" and "error" in row:
            self.latest_with_error = row
            return row
        if row["status"] == "ok":
            raise _Stopped(row | {"status": "skipped", "cause": Cause.NO_REFERENCE})
        if row["cause"] == Cause.TIME:
            raise _Unreached(Cause.TIME, f"it exceeded the time limit of {self.job.time_limit:g} s")
        if row["cause"] == Cause.MEMORY:
            raise _Unreached(Cause.MEMORY, "it exceeded the memory limit")
        if row["cause"] == Cause.INSTABILITY:
            return row | {"error": math.inf, "seconds": row.get("seconds", 0.0)}
        raise _Stopped(row)

    def error(self, options: Options) -> float:
        """Infinite also if the run met a limit."""
        try:
            return float(self.row(options)["error"])
        except _Unreached:
            return math.inf

    def seconds(self, options: Options) -> float:
        return float(self.row(options)["seconds"])

    def nearly_cheapest(self, found: list[Options]) -> list[Options]:
        """Each once, though two ways of searching may have found it."""
        least = min(map(self.seconds, found))
        distinct = [options for k, options in enumerate(found) if options not in found[:k]]
        return [options for options in distinct if self.seconds(options) <= _CONTENDER * least]


class _StepSearch:
    """For a method that is given its steps."""

    def __init__(self, runs: _Runs) -> None:
        self._runs, self._job = runs, runs.job
        self.first_steps = max(self._job.first_steps or 0, _FIRST_STEPS)
        #: By how many levels the rank's tolerance starts under the target.
        self._to_spare = _TO_SPARE
        self._schemes: list[Options] = []
        #: For each inner scheme, by their steps.
        self._trials: dict[str, dict[int, _Trial]] = {}

    def _tolerance(self, target: float, to_spare: int) -> Options:
        level = min(_level(target) + to_spare, _TIGHTEST_FOR_RANK)
        return _at_level(max(level, 1)) if self._job.method.low_rank else {}

    def _order(self, scheme: Options) -> float:
        is_euler = (self._job.options | scheme).get("inner") == "euler"
        return min(self._job.method.order, 1) if is_euler else self._job.method.order

    def _opening(self, target: float) -> Options:
        """A first run within the limits.

        Too few steps can be dear too, since an unstable step lets the rank or an iteration run
        wild. So after a limit, more steps are tried; and then one step, with no rank to spare.
        """
        usual, obstacles = self.first_steps, []
        for steps, to_spare in ((usual, _TO_SPARE), (_LONGEST_JUMP * usual, _TO_SPARE), (1, 0)):
            options = {"steps": steps} | self._tolerance(target, to_spare)
            try:
                self._runs.row(options)
            except _Unreached as reason:
                obstacles.append(reason)
            else:
                self.first_steps, self._to_spare = steps, to_spare
                return options
        raise obstacles[0]

    def _ignores_scheme(self, options: Options) -> bool:
        """Two blow-ups say nothing of it, so then the steps are doubled, as a search would."""
        with contextlib.suppress(_Unreached):
            while options["steps"] < _MOST_STEPS:
                heun, rk4 = (self._runs.row(options | scheme) for scheme in (_HEUN, _RK4))
                if min(heun["error"], rk4["error"]) < math.inf:
                    return math.isclose(heun["error"], rk4["error"], rel_tol=1e-3)
                if "sketch" in heun or "sketch" in rk4:  # a run that diverged, but ended
                    return heun.get("sketch") == rk4.get("sketch")
                options = options | {"steps": 2 * options["steps"]}
        return False

    def _next_steps(self, failed: list[_Trial], target: float, order: float, most: float) -> int:
        """By error ∝ steps^(−p), from the two finest runs; if that takes at ``most`` seconds."""
        last = failed[-1]
        before = failed[-2] if len(failed) > 1 else _NO_TRIAL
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
        believed = needed if last.seconds > most / 20 else hoped
        if (len(failed) > 1 and per_step * believed > 1.5 * most) or last.steps >= _MOST_STEPS:
            if last.error == math.inf:
                raise _unstable(last.steps)
            raise _Unreached(
                Cause.TIME,
                f"the time limit of {self._job.time_limit:g} s: the error is {last.error:.1e} at "
                f"{last.steps} steps, and some {believed:.2g} would be needed",
                is_slow_to_converge=True,
            )
        affordable = max(2 * last.steps, most / 2 / max(per_step, 1e-9))
        steps = math.ceil(min(needed, _LONGEST_JUMP * last.steps, affordable, _MOST_STEPS))
        return max(last.steps + 1, steps)

    def _start(
        self, earlier: list[_Trial], target: float, order: float, most_seconds: float
    ) -> tuple[list[_Trial], int]:
        """Those of the runs for looser targets that had too few steps, and the steps to try first.

        Each step may lose rtol, so an error under steps·rtol may be the tolerance's doing. Such a
        run predicts nothing, and is made again at the tighter tolerance.
        """
        failed = sorted(run for run in earlier if run.error > max(target, 10 * run.rtol))
        for place, run in enumerate(failed):
            if run.error <= run.steps * run.rtol:
                return failed[:place], run.steps
        if not failed:
            return [], self.first_steps
        return failed, self._next_steps(failed, target, order, most_seconds)

    def _fewest_steps(self, scheme: Options, target: float, most_seconds: float) -> Options:
        """With the rank that ``scheme`` gives, or else at a tolerance with room to spare."""
        trials, order = self._trials.setdefault(str(scheme), {}), self._order(scheme)
        failed, steps = self._start(list(trials.values()), target, order, most_seconds)
        to_spare = self._to_spare
        rank = {} if "rank" in scheme else self._tolerance(target, to_spare)
        while True:
            try:
                row = self._runs.row(scheme | rank | {"steps": steps})
            except _Unreached as limit:
                if to_spare > self._to_spare:  # a fixed rank may be cheaper than this tolerance
                    limit.is_slow_to_converge = True
                elif failed and all(each.error == math.inf for each in failed):
                    raise _unstable(failed[-1].steps) from None
                raise
            error, rtol = row["error"], rank.get("rtol", 0.0)
            trials[steps] = _Trial(steps, error, row["seconds"], rtol)
            if error <= target:
                too_few = max((each.steps for each in failed if each.steps < steps), default=0)
                return self._narrowed(scheme | rank, too_few, steps, target)
            best = _stalled_since(failed, trials[steps])
            can_tighten = rtol and _level(rtol) < _TIGHTEST_FOR_RANK and to_spare < _MOST_TO_SPARE
            if best and can_tighten:
                # Each step truncates, so more of them lose more. Go back to the best so far.
                rank = self._tolerance(target, to_spare := to_spare + _TO_SPARE)
                for finer in [each for each in trials if each > best.steps]:
                    del trials[finer]
                failed, steps = [each for each in failed if each.steps < best.steps], best.steps
            elif best and error < _RESOLVED and (steps > 200 or error < 1e-9):
                raise _floor(error)
            else:
                failed.append(trials[steps])
                steps = self._next_steps(failed, target, order, most_seconds)

    def _narrowed(self, options: Options, low: int, high: int, target: float) -> Options:
        """Between steps that fail and steps that pass, guided by the declared order."""
        order, has_missed = self._order(options), False
        while high - low > 1 and high > _BRACKET * low:
            error = self._runs.error(options | {"steps": high})
            guess = math.ceil(high * (error / target) ** (1 / order))
            if guess >= high / _BRACKET and high > 12:
                break
            # A low-rank method far inside its target may well be exact in time.
            guess = 1 if low == 0 and high <= _FIRST_STEPS else min(guess, high - 1)
            steps = (low + high) // 2 if has_missed or guess <= low else guess
            has_missed = self._runs.error(options | {"steps": steps}) > target
            low, high = (steps, high) if has_missed else (low, steps)
        return options | {"steps": high}

    def _lower_ranks(self, options: Options, target: float) -> list[Options]:
        """The loosest tolerance, and the lowest fixed rank, that still meet the target."""
        meets = lambda options: self._runs.error(options) <= target
        if "rank" in options:
            ranks = range(_least_rank(self._runs.row(options), target), options["rank"])
            lower = (options | {"rank": rank} for rank in ranks[:_RANKS_TRIED])
            return [next(filter(meets, lower), options)]
        level, loosest = _level(options["rtol"]), max(_level(target) - _TO_SPARE, 1)
        while level - _DECADE >= loosest and meets(options | _at_level(level - _DECADE)):
            level -= _DECADE
        if level - 1 >= loosest and meets(options | _at_level(level - 1)):
            level -= 1
        row = self._runs.row(adaptive := options | _at_level(level))
        ranks = range(_least_rank(row, target), (row["final_rank"] or 0) + 1)
        rest = {key: value for key, value in options.items() if key != "rtol"}
        fixed = (rest | {"rank": rank} for rank in ranks[:_RANKS_TRIED])
        return [adaptive, *itertools.islice(filter(meets, fixed), 1)]

    def _inner_schemes(self, target: float) -> list[Options]:
        """All three, unless the method is seen not to use them."""
        if not self._schemes:
            opening = self._opening(target)
            is_settled = "inner" in self._job.options or self._ignores_scheme(opening)
            self._schemes = [_HEUN] if is_settled else [_RK4, _HEUN, _EULER]
        return self._schemes

    def _by_each(self, schemes: list[Options], target: float) -> list[Options]:
        """A later scheme is given up once it would be dearer than an earlier one."""
        found, obstacles, most_seconds = list[Options](), list[_Unreached](), self._job.time_limit
        for scheme in schemes:
            try:
                found.append(self._fewest_steps(scheme, target, most_seconds))
            except _Unreached as reason:
                obstacles.append(reason)
            else:
                most_seconds = min(most_seconds, _CONTENDER * self._runs.seconds(found[-1]))
        if not found:
            raise obstacles[0]
        return found

    def _at_fixed_rank(self, scheme: Options, target: float, most_seconds: float) -> Options:
        """From an X0 of low rank, a method may find new directions late or never.

        Its authors would start it at a generous rank. That is dear, so it starts at steps that are
        known to be stable, and only if the least rank misses the target there.
        """
        stable = (each for each in self._trials[str(scheme)].values() if each.error < math.inf)
        self.first_steps = min((each.steps for each in stable), default=self.first_steps)
        row = self._runs.latest_with_error
        least, generous = (min(k * _least_rank(row, target), row["m"], row["n"]) for k in (1, 2))
        is_enough = self._runs.error(scheme | {"rank": least, "steps": self.first_steps}) <= target
        rank = {"rank": least if is_enough else generous}
        return self._fewest_steps(scheme | rank, target, most_seconds)

    def cheapest(self, target: float) -> list[Options]:
        schemes = self._inner_schemes(target)
        try:
            found = self._by_each(schemes, target)
        except _Unreached as obstacle:
            if not (obstacle.is_slow_to_converge and self._job.method.low_rank):
                raise
            found = [self._at_fixed_rank(schemes[0], target, self._job.time_limit)]
        else:
            # A tolerance that had to be tightened is a sign that a fixed rank needs fewer steps.
            if found[0].get("rtol") != self._tolerance(target, self._to_spare).get("rtol"):
                most_seconds = _CONTENDER * min(map(self._runs.seconds, found))
                with contextlib.suppress(_Unreached):
                    found.append(self._at_fixed_rank(schemes[0], target, most_seconds))
        found = self._runs.nearly_cheapest(found)
        if self._job.method.low_rank:
            found = [each for options in found for each in self._lower_ranks(options, target)]
        return self._runs.nearly_cheapest(found)


def _unstable(steps: int) -> _Unreached:
    reason = f"instability at up to {steps} steps, and more exceed the limit"
    return _Unreached(Cause.INSTABILITY, reason)


def _floor(error: float) -> _Unreached:
    return _Unreached(
        Cause.FLOOR, f"a floor: the error stays at {error:.1e}", is_slow_to_converge=True
    )


class _ToleranceSearch:
    """For a method that picks its own steps."""

    def __init__(self, runs: _Runs) -> None:
        self._runs, self._errors = runs, dict[int, float]()

    def _passing_level(self, target: float) -> int:
        """A tolerance that exceeds a limit may have been tighter than needed: then bisect."""
        level, too_tight, obstacle = max(_LOOSEST_LEVEL, _level(target)), 0, None
        while True:
            try:
                self._errors[level] = self._runs.row(_at_level(level))["error"]
            except _Unreached as reason:
                too_tight, obstacle = level, reason
            if passing := [known for known, error in self._errors.items() if error <= target]:
                return min(passing)
            too_loose = max(self._errors, default=_LOOSEST_LEVEL - 1)
            if obstacle:
                if too_loose + 1 >= too_tight:
                    raise obstacle
                level = (too_loose + too_tight) // 2 if self._errors else _LOOSEST_LEVEL
                continue
            error = self._errors[too_loose]
            if too_loose >= _TIGHTEST_LEVEL:
                unstable = _Unreached(Cause.INSTABILITY, "instability at every tolerance")
                raise _floor(error) if error < 1 else unstable
            jump = max(1, _level(max(target / error, 0.01)))
            level = min(_TIGHTEST_LEVEL, too_loose + jump)

    def cheapest(self, target: float) -> list[Options]:
        level, row_at = self._passing_level(target), lambda k: self._runs.row(_at_level(k))
        while level > _LOOSEST_LEVEL and (row := row_at(level))["error"] < target / 1.5:
            room = int(_DECADE * math.log10(target / row["error"]))
            looser = dict.fromkeys([max(_LOOSEST_LEVEL, level - max(1, room)), level - 1])
            passing = (k for k in looser if self._runs.error(_at_level(k)) <= target)
            if (found := next(passing, None)) is None:
                break
            level = found
            if row_at(level)["evaluations"] > 0.97 * row["evaluations"]:
                break  # stability sets its steps
        return [_at_level(level)]


class _Search:
    def __init__(self, job: Job, probe: Probe) -> None:
        self.runs, self._job = _Runs(job, probe), job
        self._by_steps, self._by_tolerance = _StepSearch(self.runs), _ToleranceSearch(self.runs)

    def _old_answers(self, target: float) -> list[Options]:
        """Those of an earlier study, if all stand. If not, the search starts at their steps.

        An edit may have lifted a limit of stability, and left the error at the old steps as it was.
        So fewer steps are tried too; if they meet the target, the search starts from nothing.
        """
        old = [each for each in self._job.old_answers if each.target == target]
        for each in old:
            error, steps = self.runs.error(each.options), each.options.get("steps", 1)
            fewer = each.options | {"steps": math.floor(steps / _FEWER)}
            is_tried = each is old[0] and each.error is not None and steps > 1
            if is_tried and error <= target and self.runs.error(fewer) <= target:
                return []
            is_same = each.error is None or math.isclose(error, each.error, rel_tol=_SAME_ERROR)
            if not (error <= target and is_same):
                steps = min(each.options.get("steps", _FIRST_STEPS) for each in old)
                self._by_steps.first_steps = steps
                return []
        return [each.options for each in old]

    def _cheapest(self, target: float) -> list[Options]:
        if self._job.method.is_automatic:  # what a user gets, with no reference to tune against
            if self.runs.row({"accuracy": target})["error"] == math.inf:
                raise _Unreached(Cause.INSTABILITY, "the solve raised an error")
            return [{"accuracy": target}]
        search = self._by_tolerance if self._job.method.chooses_steps else self._by_steps
        return self._old_answers(target) or search.cheapest(target)

    def answer(self, target: float) -> Answer:
        try:
            return {"options": self._cheapest(target)}
        except _Unreached as end:
            failure = {"status": "skipped", "cause": end.cause, "reason": f"not reached: {end}"}
            return {"failure": failure} | self._job.limits
        except _Stopped as stop:
            failure = {key: stop.row[key] for key in ("status", "cause", "reason")}
            return {"failure": failure, "at any target": True} | self._job.limits

    def recall(self, target: float, stored: Probe) -> None:
        """Learn again what the search for a looser target has seen, as far as that is stored."""
        probe, self.runs.probe = self.runs.probe, stored
        with contextlib.suppress(NotStored):
            self.answer(target)
        self.runs.probe = probe


def search(
    job: Job, probe: Probe, answers: dict[str, Answer] | None = None, stored: Probe | None = None
) -> list[Finding]:
    """``answers`` has those that are known already, by their targets, and gets the new ones.

    ``stored`` looks a run up without making it.
    """
    answers = {} if answers is None else answers
    state, findings, answer = _Search(job, probe), list[Finding](), dict[str, Any]()
    is_settled = all(repr(target) in answers for target in job.targets)
    for target in job.targets:
        if repr(target) in answers:
            answer = answers[repr(target)]
            if stored and not is_settled:
                state.recall(target, stored)
        elif "failure" not in answer:  # or else a tighter target is out of reach likewise
            answer = answers[repr(target)] = state.answer(target)
        if answer.get("at any target"):
            return [*findings, Finding(job, answer["failure"])]
        if "failure" in answer:
            findings.append(Finding(job, answer["failure"] | {"target": target}))
        for options in answer.get("options", []):
            row = state.runs.row(options) | {"target": target}
            findings.append(Finding(with_options(job, options), row))
    return findings
