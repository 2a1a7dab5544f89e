"""Parting the error of a low-rank splitting by its causes, as the convergence theorem does."""

import copy
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrsolvers.bench.harness.accuracy import Solve
from lrsolvers.bench.harness.references.reference import distance
from lrsolvers.integrators import (
    AffineStrang,
    LieTrotter,
    LieTrotterPublished,
    LowRankStrangPublished,
)
from lrsolvers.integrators.base import Integrator, StrangSplitting
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.splitting.full_strang import FullStrang
from lrsolvers.validate import Array

_RTOL = 1e-11


class ErrorBudget(NamedTuple):
    """Relative errors at the end of the span. Each field is a column of the table of results."""

    #: That of the same splitting on the full matrix, with the exact flow of G.
    error_splitting: float
    #: What the inner scheme adds in place of that flow.
    error_inner: float
    #: The two together.
    error_full_strang: float
    #: What truncating X0 adds.
    error_initial: float
    #: What the low-rank steps add.
    error_lowrank: float


class _ExactSubsteps(FullStrang):
    """Strang splitting whose substep for G is solved to a tolerance near rounding."""

    def nonlinear(self, run: Run, t: float, h: float, state: Array) -> Array:
        from scipy.integrate import solve_ivp  # every worker would pay for this import

        first = run.G(t, state)
        x0 = state.astype(np.result_type(state, first, run.G(t + h, state))).ravel()
        slope = lambda s, x: run.G(t + s, x.reshape(state.shape)).flatten()
        atol = _RTOL * (np.abs(x0).max() + h * np.abs(first).max() or 1e-100)
        found = solve_ivp(slope, (0, h), x0, "DOP853", first_step=h, rtol=_RTOL, atol=atol)
        if not found.success:
            raise FloatingPointError(found.message)
        return found.y[:, -1].reshape(state.shape)


class _LieSplitting(Integrator):
    """Lie–Trotter splitting on the full matrix: the substep of a Strang splitting, then A."""

    low_rank = False

    def __init__(self, strang: FullStrang) -> None:
        self._strang = strang

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        return run.flow(h, self._strang.nonlinear(run, t, h, state.copy()))


_LIE, _STRANG = (LieTrotter, LieTrotterPublished), (StrangSplitting, LowRankStrangPublished)


def has_budget(method: object) -> bool:
    """Whether it splits A from all of G. Affine Strang has a part of G in its flow."""
    return isinstance(method, (*_LIE, *_STRANG)) and not isinstance(method, AffineStrang)


def error_budget(solve: Solve) -> ErrorBudget:
    """Measure the parts, by three solves on the full matrix and one at low rank."""
    problem, reference = solve.problem, solve.reference()
    full, exact = (
        replace(solve, method=_LieSplitting(strang) if isinstance(solve.method, _LIE) else strang)
        for strang in (FullStrang(), _ExactSubsteps())
    )
    with warnings.catch_warnings(action="ignore"):
        low = solve.with_options(t_eval=problem.t_span[:1])()
        truncated = copy.copy(problem)
        truncated.X0 = low.states[0]
        split, from_exact = exact().final, full().final
        from_truncated = replace(full, problem=truncated)().final
    return ErrorBudget(
        error_splitting=reference.relative_error(split),
        error_inner=distance(split, from_exact) / reference.norm(),
        error_full_strang=reference.relative_error(from_exact),
        error_initial=distance(from_exact, from_truncated) / reference.norm(),
        error_lowrank=distance(from_truncated, low.final) / reference.norm(),
    )
