"""Meeting an accuracy: passes over one mesh, ever more finely divided, until they agree."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrsolvers.errors import BlowUpError
from lrsolvers.factors.algebra import norm
from lrsolvers.factors.lowrank import distance, size_of
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.solving.features import breakpoints
from lrsolvers.solving.pilot import VANISHED, TooManySteps, pilot
from lrsolvers.stepping.march import Pass, march
from lrsolvers.stepping.timegrid import subdivided
from lrsolvers.validate import Array

#: No result is said to be better than this.
ROUNDING = 1e-13
# Shares of the accuracy: what an estimate may reach, what a pass aims at, and what the rank loses.
_ACCEPTED, _AIM, _RANK_SHARE = 0.8, 0.45, 0.15
# An observed order is trusted only this far, and a pair of passes alone only to this order.
_TRUST, _UNVERIFIED_ORDER = 0.8, 0.5
_MOST_PILOTS, _LOOSEST_PILOT, _PILOT_TRIES = 4, 0.02, 500
# A solution that grows by itself magnifies what the rank loses; allow for this much of it.
_MOST_GROWTH = 30


@dataclass(frozen=True)
class Outcome:
    """``obstacle`` says what stopped the refinement short, if anything did."""

    result: Pass
    estimate: float
    obstacle: str = "rounding error allows no better"


def _differences(run: Run, coarse: Pass, fine: Pass) -> Array:
    """Relative, for each output and each gain."""
    found, gain, gain_peak = [], run.problem.gain, 0.0
    pairs = zip(coarse.kept.values(), fine.kept.values(), fine.peaks.values(), strict=True)
    for before, after, peak in pairs:
        shrinkage = size_of(after) / peak if peak else 1.0
        # What has vanished beside its own past is measured against that past.
        slack = max(1.0, VANISHED / shrinkage) if shrinkage else math.inf
        X, Y = run.in_users_units(before), run.in_users_units(after)
        measures = [(distance(X, Y), size_of(Y) * slack if shrinkage else VANISHED * peak)]
        if gain:
            gain_peak = max(gain_peak, norm(K := gain(Y)))
            measures.append((norm(K - gain(X)), max(norm(K) * slack, VANISHED * gain_peak)))
        found += [gap / scale if scale > 0 else float(gap > 0) for gap, scale in measures]
    return np.array(found)


def _observed_orders(levels: list[int], earlier: Array, later: Array, declared: float) -> Array:
    """The p at which errors like level^−p would give these two sets of differences."""
    orders = np.linspace(0.25, declared + 2, 64)
    first, second, third = (float(level) ** -orders for level in levels[-3:])
    ratios = np.log(np.maximum(earlier, 1e-300) / np.maximum(later, 1e-300))
    return np.interp(ratios, np.log((first - second) / (second - third)), orders)


class _Refinement:
    def __init__(
        self, run: Run, method: Integrator, t_eval: Array, limit: int, progress: bool | None
    ) -> None:
        assert run.accuracy is not None
        self.run, self.method, self.t_eval = run, method, t_eval
        self.limit, self.progress = limit, progress
        self.accuracy, self.rule = max(run.accuracy, 2 * ROUNDING), run.truncation
        # A Galerkin step that is over its tolerance is repeated, so most stay far under it.
        self.rank_share = _RANK_SHARE * (5 if method.samples_G else 1)
        start, end = run.problem.t_span
        signals = run.uncounted_G.signals(run.exact_initial) if not method.estimates_error else []
        features = breakpoints(signals, (start, end), self.accuracy)
        self.stops = sorted({*features, *t_eval.tolist(), end} - {start})

    def _restart(self, sizes: list[float], rtol: float) -> None:
        self.run.restart(sizes, Ranks(replace(self.rule, rtol=max(rtol, 1e-17))))

    def _pass(self, mesh: list[float], level: int, rtol: float) -> Pass:
        grid = subdivided(mesh, level, self.t_eval)
        self._restart(grid.sizes, rtol)
        return march(self.run, self.method, grid, self.progress)

    def _rank_loss(self, result: Pass) -> float:
        """What the ceiling on the rank cost, which no comparison of passes can show."""
        ranks, size = self.run.ranks, min(map(size_of, result.kept.values())) or math.inf
        first = ranks.initial_error / min(size, self.run.exact_initial.norm() or 1.0)
        return ranks.overruled + (first if ranks.started_short else 0.0)

    def _outcome(self, result: Pass, estimate: float, **obstacle: str) -> Outcome:
        if (loss := self._rank_loss(result)) > self.accuracy / 10:
            obstacle = {"obstacle": f"it needs a rank above {self.rule.ceiling}"}
        return Outcome(result, max(estimate + loss, ROUNDING), **obstacle)

    def by_its_own_estimate(self) -> Outcome:
        result = self._pass([self.run.problem.t_span[0], *self.stops], 1, 0.0)
        reason = "rounding error or the size of its space allows no better"
        return self._outcome(result, self.run.stats["error_estimate"], obstacle=reason)

    def by_tolerance(self) -> Outcome:
        """For a method that picks its own steps: tighten its tolerance until results agree."""
        mesh, rtol = [self.run.problem.t_span[0], *self.stops], min(3 * self.accuracy, 1e-3)
        result, factor = self._pass(mesh, 1, rtol), 0.1
        while True:
            coarse, result = result, self._pass(mesh, 1, rtol := max(rtol * factor, ROUNDING / 4))
            estimate = float(_differences(self.run, coarse, result).max())
            if estimate <= _ACCEPTED * self.accuracy or rtol < ROUNDING:
                return self._outcome(result, estimate)
            factor = 0.1 if estimate < 10 * self.accuracy else max(self.accuracy / estimate, 1e-3)

    def _piloted(
        self, tolerance: float, may_loosen: bool
    ) -> tuple[float, tuple[list[float], Pass, Pass | None]]:
        """The tolerance used, and what the pilot found. The mesh need only have the right shape."""
        (start, end), most = self.run.problem.t_span, self.limit // 2
        while True:
            may_loosen &= tolerance < _LOOSEST_PILOT
            limit = len(self.stops) + (min(most, _PILOT_TRIES) if may_loosen else most)
            self._restart([end - start], min(self.accuracy / 2, 2e-3 * tolerance))
            try:
                found = pilot(self.run, self.method, self.stops, self.t_eval, tolerance, limit)
            except TooManySteps:
                if not may_loosen:
                    raise
                tolerance = min(_LOOSEST_PILOT, tolerance * max(100, 10**self.method.order))
            else:
                return tolerance, found

    def by_steps(self) -> Outcome:
        """A blow-up counts only once a finer mesh finds it at much the same time."""
        order, end = self.method.order, self.run.problem.t_span[1]
        refinement = 6 if order > 2 else 12 if order > 1 else 32
        tolerance, earlier = min(_LOOSEST_PILOT, self.accuracy * refinement**order / 2), None
        for remaining in reversed(range(_MOST_PILOTS)):
            try:
                tolerance, found = self._piloted(tolerance, remaining == _MOST_PILOTS - 1)
                if outcome := self._refined(*found, last_chance=not remaining):
                    return outcome
            except BlowUpError as error:
                settled = earlier is not None and 3 * abs(error.t - earlier) < end - error.t
                if settled or not remaining:
                    raise
                earlier = error.t
            tolerance = max(tolerance / min(4.0**order, 100), 10 * ROUNDING)
        raise AssertionError("the last chance returns or raises")

    def _refined(
        self, mesh: list[float], result: Pass, coarse: Pass | None, last_chance: bool
    ) -> Outcome | None:
        """None if the mesh proves to be too coarse to refine evenly."""
        run, goal, declared, count = self.run, self.accuracy, self.method.order, len(mesh) - 1
        if coarse is None:
            pilot_state = run.step_sizes, run.ranks, run.doubts
            coarse = self._pass(mesh, 1, 2 * self.run.truncation.rtol)
            run.step_sizes, run.ranks, run.doubts = pilot_state
        levels, gaps, care = [1, 2], [_differences(run, coarse, result)], 1.0
        while True:
            ratio, gap = levels[-1] / levels[-2], gaps[-1]
            orders, trusted = (np.full(len(gap), float(p)) for p in (declared, _UNVERIFIED_ORDER))
            if len(levels) > 2:
                observed = _observed_orders(levels, gaps[-2], gap, declared)
                orders = observed.clip(_UNVERIFIED_ORDER, max(declared, _UNVERIFIED_ORDER))
                # Far better than declared is luck; and a long jump hides a loss of order.
                credible = np.where(observed > declared + 1.5, declared / 2, _TRUST * orders)
                trusted = credible if ratio < 2.01 else np.minimum(credible, 1.0)
            errors = gap / (ratio**orders - 1)
            # What decays later, or is lost at every step alike, hides from a comparison.
            decay = min(
                (size_of(X) / peak if peak else 1.0)
                for X, peak in zip(result.kept.values(), result.peaks.values(), strict=True)
            )
            largest = max(result.peaks.values()) or 1.0
            lost = min(run.ranks.discarded / largest, goal / 5)
            estimate = float((gap / (ratio**trusted - 1)).max()) + lost
            careful = len(levels) > 2 or not self.method.low_rank or decay > 0.1
            careful &= len(levels) > 2 or run.ranks.discarded <= goal / 2 * largest
            target = max(goal, self._rank_loss(result) / 3)
            if estimate <= _ACCEPTED * target and careful:
                return self._outcome(result, estimate)
            if len(levels) > 3 and 0.6 * gaps[-2].max() < gap.max() < 1e-10:
                return self._outcome(result, float(gap.max()))
            if len(levels) > 2 and gap.max() > 0.2 and not last_chance:
                return None
            needed = math.ceil(levels[-1] * ((errors / (_AIM * target)) ** (1 / orders)).max())
            most, least = self.limit // count, math.ceil(1.3 * levels[-1])
            hopeless = len(levels) > 3 and needed > 10 * most and levels[-1] * count > 1000
            if least > most or hopeless:
                reason = f"it would take some {needed * count:,} steps, beyond max_steps"
                return self._outcome(result, estimate, obstacle=reason)
            level = needed if needed <= 2 * levels[-1] else min(-(-needed // 2), 8 * levels[-1])
            # A low order may be a passing phase: go no further than the declared one suggests.
            hopeful = levels[-1] * (errors.max() / (_AIM * target)) ** (1 / declared)
            level = min(max(min(level, max(2 * levels[-1], int(hopeful))), least), most)
            expected = goal * min(max(needed / level, 1) ** declared, 30)
            growth = min(max(largest / (run.exact_initial.norm() or largest), 1), _MOST_GROWTH)
            rtol = (
                self.rank_share * care * expected * max(decay, VANISHED) / growth / (level * count)
            )
            care /= 10 if level >= needed else 1
            coarse, result = result, self._pass(mesh, level, rtol)
            levels.append(level)
            gaps.append(_differences(run, coarse, result))


def refine(run: Run, method: Integrator, t_eval: Array, limit: int, progress: Any) -> Outcome:
    """``limit`` is the most steps of one pass."""
    refinement = _Refinement(run, method, t_eval, limit, progress)
    if method.estimates_error:
        return refinement.by_its_own_estimate()
    return refinement.by_tolerance() if method.chooses_steps else refinement.by_steps()
