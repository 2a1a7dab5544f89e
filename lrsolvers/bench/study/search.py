"""Finding a method's cheapest runs that meet each target error.

A search asks ``probe`` for the row of a run, and decides from nothing else. So replaying it on
stored rows resumes it.
"""

import itertools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.work import Job

Options = dict[str, Any]
Probe = Callable[[Job], Row]

_FIRST_STEPS, _MOST_STEPS, _LONGEST_JUMP = 4, 10**6, 16
# Steps are settled to within this ratio; runs this close to the cheapest are all timed.
_BRACKET, _CONTENDER = 1.08, 1.3
_TIGHTEST = 1e-14
# Fixed ranks are tried from the least that could do.
_RANKS_TRIED = 2
# A solver's own tolerance is 10^(−level/2).
_LOOSEST_LEVEL, _TIGHTEST_LEVEL = 2, 26


@dataclass(frozen=True)
class Finding:
    """A run to be timed for the targets that it serves, or the reason why there is none."""

    job: Job
    row: Row


class _Unreached(Exception):
    def __init__(self, cause: Cause, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


class _Stopped(Exception):
    """The method declines the problem, or fails on it for a reason that no setting mends."""

    def __init__(self, row: Row) -> None:
        self.row = row


def _at_level(level: int) -> Options:
    return {"rtol": float(f"{10 ** (-level / 2):.0e}")}


def _least(row: Row, target: float) -> int:
    """The least rank whose best approximation leaves some of the target to the steps."""
    return 1 + sum(floor > 0.7 * target for floor in row["floors"])


class _Search:
    def __init__(self, job: Job, probe: Probe) -> None:
        self._job, self._probe, self._limit = job, probe, job.time_limit
        self._first_steps = max(job.first_steps or 0, _FIRST_STEPS)
        #: Set once the rank has failed to grow under a tolerance.
        self._fixed_rank: int | None = None
        self._rows: dict[str, Row] = {}
        #: For each inner scheme, the steps and the error of its runs at a generous rank.
        self._history: dict[str, dict[int, Row]] = {}
        #: For a method that picks its own steps, the error at each level of tolerance.
        self._errors: dict[int, float] = {}

    def job_for(self, options: Options) -> Job:
        return replace(self._job, options=self._job.options | options, budget=False)

    def row(self, options: Options) -> Row:
        """With an infinite error if the run was unstable. Raises if it met a limit."""
        if (key := json.dumps(options, sort_keys=True)) not in self._rows:
            self._rows[key] = self._probe(self.job_for(options))
        row = self._rows[key]
        if row["status"] == "ok" and "error" in row:
            return row
        if row["status"] == "ok":
            raise _Stopped(row | {"status": "skipped", "cause": Cause.NO_REFERENCE})
        if row["cause"] in (Cause.TIME, Cause.MEMORY):
            limit = (
                f"the time limit of {self._limit:g} s"
                if row["cause"] == Cause.TIME
                else "the memory limit"
            )
            raise _Unreached(Cause(row["cause"]), f"exceeded {limit}")
        if row["cause"] == Cause.INSTABILITY:
            return row | {"error": math.inf, "seconds": row.get("seconds", 0.0)}
        raise _Stopped(row)

    def meets(self, options: Options, target: float) -> bool:
        try:
            return bool(self.row(options)["error"] <= target)
        except _Unreached:
            return False

    def _next_steps(self, failed: dict[int, Row], target: float, ceiling: float) -> int:
        """Extrapolate from the two finest runs, if the limits allow it."""
        *_, (earlier, before), (steps, last) = [(0, {"error": math.inf}), *sorted(failed.items())]
        order = self._job.method.order
        if max(before["error"], last["error"]) < 0.5:
            observed = math.log(before["error"] / last["error"]) / math.log(steps / earlier)
            order = min(max(observed, 0.5), 1.2 * order) if steps > 1.5 * earlier else order
        if last["error"] > 0.5:
            needed = hoped = 2.0 * steps
        else:
            needed = 1.02 * steps * (last["error"] / target) ** (1 / order)
            hoped = steps * (last["error"] / target) ** (1 / max(order, self._job.method.order))
        per_step = last["seconds"] / steps
        if before["error"] < math.inf:  # part of a solve's cost does not grow with the steps
            per_step = min(
                per_step,
                max((last["seconds"] - before["seconds"]) / (steps - earlier), per_step / 4),
            )
        # An order observed at many steps is trusted. At few steps it may still rise.
        believed = needed if last["seconds"] > ceiling / 20 else hoped
        if (len(failed) > 1 and per_step * believed > 1.5 * ceiling) or steps >= _MOST_STEPS:
            if last["error"] == math.inf:
                raise _Unreached(
                    Cause.INSTABILITY,
                    f"instability at up to {steps} steps, and more exceed the limit",
                )
            raise _Unreached(
                Cause.TIME,
                f"the time limit of {self._limit:g} s: the error is {last['error']:.1e} at {steps} "
                f"steps, and some {believed:.2g} would be needed",
            )
        affordable = max(2 * steps, ceiling / 2 / max(per_step, 1e-9))
        return min(
            max(steps + 1, math.ceil(min(needed, _LONGEST_JUMP * steps, affordable))), _MOST_STEPS
        )

    def _tolerance(self, target: float, care: float) -> Options:
        if self._fixed_rank:
            return {"rank": self._fixed_rank}
        rtol = float(f"{max(target * care, _TIGHTEST):.0e}")
        return {"rtol": rtol} if self._job.method.low_rank else {}

    def fewest_steps(self, scheme: Options, target: float, ceiling: float) -> Options:
        known, care = self._history.setdefault(str(scheme), {}), 1e-2
        # A run for a looser target counts here only if its steps, not its tolerance, set its error.
        failed = {n: row for n, row in known.items() if row["error"] > max(target, row["slack"])}
        steps = self._next_steps(failed, target, ceiling) if failed else self._first_steps
        while True:
            options = scheme | self._tolerance(target, care)
            try:
                row = self.row(options | {"steps": steps})
                known[steps] = row | {"slack": 10 * options.get("rtol", 0)}
            except _Unreached as reason:
                unstable = failed and all(row["error"] == math.inf for row in failed.values())
                if unstable:
                    opening = f"instability at up to {max(failed)} steps, and more"
                    raise _Unreached(Cause.INSTABILITY, f"{opening} {reason}") from None
                raise _Unreached(reason.cause, f"it {reason}") from None
            if row["error"] <= target:
                break
            previous = min(
                (r["error"] for n, r in failed.items() if n <= steps / 1.5), default=math.inf
            )
            flat = 0.85 * previous < row["error"] < 0.05
            if flat and options.get("rtol", 0) > _TIGHTEST and care > 1e-6:
                care /= 100
            elif (
                flat and "rtol" in options and (row["final_rank"] or math.inf) < _least(row, target)
            ):
                # From a rank-one X0, a method as published may find no new direction. Its authors
                # would start it at a generous rank.
                self._fixed_rank = min(2 * _least(row, target), row["m"], row["n"])
                known.clear()
                failed.clear()
            elif flat and (steps > 200 or row["error"] < 1e-9):
                raise _Unreached(Cause.FLOOR, f"a floor: the error stays at {row['error']:.1e}")
            else:
                failed[steps] = row
                steps = self._next_steps(failed, target, ceiling)
        return self._narrowed(
            options, max((n for n in failed if n < steps), default=0), steps, target
        )

    def _narrowed(self, options: Options, low: int, high: int, target: float) -> Options:
        """Between steps that fail and steps that pass, guided by the declared order."""
        order, cautious = self._job.method.order, False
        while high - low > 1 and high > _BRACKET * low:
            error = self.row(options | {"steps": high})["error"]
            guess = math.ceil(high * (error / target) ** (1 / order))
            if guess >= high / _BRACKET and high > 12:
                break
            # A low-rank method far inside its target may well be exact in time.
            guess = 1 if low == 0 and high <= _FIRST_STEPS else min(guess, high - 1)
            steps = (low + high) // 2 if cautious or guess <= low else guess
            if cautious := not self.meets(options | {"steps": steps}, target):
                low = steps
            else:
                high = steps
        return options | {"steps": high}

    def least_rank(self, options: Options, target: float) -> list[Options]:
        """The loosest tolerance, and the lowest fixed rank, that still meet the target."""
        if "rank" in options:
            below = range(_least(self.row(options), target), options["rank"])[:_RANKS_TRIED]
            lower = (options | {"rank": r} for r in below)
            return [next((each for each in lower if self.meets(each, target)), options)]
        while (looser := options | {"rtol": float(f"{10 * options['rtol']:.0e}")})["rtol"] < 0.5:
            if looser["rtol"] > 100 * target or not self.meets(looser, target):
                break
            options = looser
        row = self.row(options)
        least = _least(row, target)
        fixed = {key: value for key, value in options.items() if key != "rtol"}
        ranks = (
            range(least, min(least + _RANKS_TRIED, row["final_rank"] + 1))
            if row["final_rank"]
            else ()
        )
        passing = (fixed | {"rank": r} for r in ranks if self.meets(fixed | {"rank": r}, target))
        return [options, *itertools.islice(passing, 1)]

    def _passing_level(self, target: float) -> int:
        """A tolerance that exceeds a limit may have been tighter than needed: then bisect."""
        level, too_tight, obstacle = (
            max(_LOOSEST_LEVEL, round(-2 * math.log10(target))),
            None,
            _Unreached(Cause.TIME, ""),
        )
        while True:
            try:
                self._errors[level] = self.row(_at_level(level))["error"]
            except _Unreached as reason:
                too_tight, obstacle = level, _Unreached(reason.cause, f"it {reason}")
            if passing := [known for known, error in self._errors.items() if error <= target]:
                return min(passing)
            failed = max(self._errors, default=_LOOSEST_LEVEL - 1)
            if too_tight is not None:
                if failed + 1 >= too_tight:
                    raise obstacle
                level = (failed + too_tight) // 2 if self._errors else _LOOSEST_LEVEL
                continue
            error = self._errors[failed]
            if failed >= _TIGHTEST_LEVEL:
                if error < 1:
                    raise _Unreached(Cause.FLOOR, f"a floor: the error stays at {error:.1e}")
                raise _Unreached(Cause.INSTABILITY, "instability at every tolerance")
            jump = max(1, round(2 * math.log10(min(error / target, 100))))
            level = min(_TIGHTEST_LEVEL, failed + jump)

    def loosest_tolerance(self, target: float) -> list[Options]:
        """For a method that picks its own steps, by half decades."""
        level = self._passing_level(target)
        while (
            level > _LOOSEST_LEVEL and (row := self.row(_at_level(level)))["error"] < target / 1.5
        ):
            jump = min(level - _LOOSEST_LEVEL, max(1, int(2 * math.log10(target / row["error"]))))
            passing = (
                k for k in dict.fromkeys([jump, 1]) if self.meets(_at_level(level - k), target)
            )
            if not (jump := next(passing, 0)):
                break
            level -= jump
            if self.row(_at_level(level))["evaluations"] > 0.97 * row["evaluations"]:
                break  # stability sets its steps
        return [_at_level(level)]

    def _schemes(self) -> list[Options]:
        """Both inner schemes, if the method is seen to use them."""
        if "inner" in self._job.options:
            return [{}]
        first = {"steps": self._first_steps} | self._tolerance(self._job.targets[0], 1e-2)
        try:
            plain, rk4 = (self.row(first | scheme) for scheme in ({}, {"inner": "rk4"}))
        except _Unreached:
            return [{}]
        same = plain["error"] < math.inf and math.isclose(
            plain["error"], rk4["error"], rel_tol=1e-3
        )
        return [{}] if same else [{"inner": "rk4"}, {}]

    def candidates(self, target: float) -> list[Options]:
        if self._job.method.is_automatic:  # what a user gets, with no reference to tune against
            try:
                error = self.row({"accuracy": target})["error"]
            except _Unreached as reason:
                raise _Unreached(reason.cause, f"it {reason}") from None
            if error == math.inf:
                raise _Unreached(Cause.INSTABILITY, "the solve raised an error")
            return [{"accuracy": target}]
        if self._job.method.chooses_steps:
            return self.loosest_tolerance(target)
        found, reasons, ceiling = list[Options](), [], self._limit
        cost = lambda options: self.row(options)["seconds"]
        for scheme in self._schemes():
            self._fixed_rank = None
            try:
                found.append(self.fewest_steps(scheme, target, ceiling))
                ceiling = min(ceiling, _CONTENDER * cost(found[-1]))
            except _Unreached as reason:
                reasons.append(reason)
        if not found:
            raise reasons[0]
        near = lambda runs: [r for r in runs if cost(r) <= _CONTENDER * min(map(cost, runs))]
        if self._job.method.low_rank:
            found = [run for options in near(found) for run in self.least_rank(options, target)]
        return near(found)


def search(job: Job, probe: Probe) -> list[Finding]:
    state, findings = _Search(job, probe), list[Finding]()
    failure = None
    for target in job.targets:
        try:
            if failure is None:
                for options in state.candidates(target):
                    row = state.row(options) | {"target": target}
                    findings.append(Finding(state.job_for(options), row))
                continue
        except _Unreached as reason:
            failure = {
                "status": "skipped",
                "cause": reason.cause,
                "reason": f"not reached: {reason}",
            }
        except _Stopped as stop:
            failure = {key: stop.row[key] for key in ("status", "cause", "reason")}
            return [*findings, Finding(job, failure)]
        # A tighter target is out of reach for the same reason.
        findings.append(Finding(job, (failure or {}) | {"target": target}))
    return findings


# The parameters with which no method gets cheaper. Stiffness is none: it can lower the rank.
_HARDER = ("m", "n", "rank")


def _is_no_harder(earlier: Job, job: Job) -> bool:
    same = (earlier.method, earlier.options, earlier.problem.label) == (
        job.method,
        job.options,
        job.problem.label,
    )
    before, now = earlier.problem.arguments, job.problem.arguments
    if not same or before.keys() != now.keys() or earlier.time_limit < job.time_limit:
        return False
    return all(
        before[key] == now[key] or (key in _HARDER and before[key] < now[key]) for key in now
    )


def from_neighbour(job: Job, known: list[Finding]) -> Job:
    """The search, starting at the steps that the nearest easier case needed for its first target.

    On a large problem a probe with far too few steps can cost more than the run that is sought.
    """
    for each in reversed(known if job.targets else []):
        met = each.row["status"] == "ok" and each.row.get("target") == job.targets[0]
        if met and _is_no_harder(replace(each.job, options=job.options, time_limit=math.inf), job):
            return replace(job, first_steps=each.job.options.get("steps"))
    return job


def pruned(job: Job, known: list[Finding]) -> tuple[Job, list[Finding]]:
    """The search less the targets for which an easier case met a limit, and the rows for those."""
    limited = [
        each
        for each in known
        if each.row.get("cause") in (Cause.TIME, Cause.MEMORY)
        and each.row.get("target")
        and _is_no_harder(each.job, job)
    ]
    rows: list[Row] = []
    for target in job.targets:
        if witness := next((each for each in limited if each.row["target"] >= target), None):
            easier = " ".join(f"{k}={v}" for k, v in witness.job.problem.arguments.items())
            reason = f"not reached: ruled out, since it exceeded a limit at {easier}"
            rows.append(
                {"status": "skipped", "cause": Cause.RULED_OUT, "reason": reason, "target": target}
            )
    left = job.targets[: len(job.targets) - len(rows)]
    return replace(job, targets=left), [Finding(job, row) for row in rows]
