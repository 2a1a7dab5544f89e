"""The methods that might be best for a problem, each with a first forecast of its work."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.problem import Problem, is_real, operators
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.integrators.base import Integrator, interpolates
from lrsolvers.integrators.dynamical.rk_bug import RKBUG
from lrsolvers.integrators.explicit.full_explicit import FullExplicit
from lrsolvers.integrators.exponential.exponential_galerkin import ExponentialGalerkin
from lrsolvers.integrators.exponential.full_etdrk4 import FullETDRK4
from lrsolvers.integrators.exponential.full_lawson4 import FullLawson4
from lrsolvers.integrators.implicit.implicit_galerkin import ImplicitGalerkin
from lrsolvers.integrators.splitting.lowrank_strang import LowRankStrang
from lrsolvers.linalg.algebra import norm, sketch_rng
from lrsolvers.linalg.conversion import equals_adjoint, sketch_factors, to_array
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.products import is_diagonal, passes
from lrsolvers.linalg.spectrum import frequency, oscillates_within
from lrsolvers.memory import fits
from lrsolvers.solving.error_control import work
from lrsolvers.solving.error_control.passes import Task

# h·λ up to which the explicit schemes here are stable, roughly, along either axis.
_STABLE = 3.0
# From this T·λ on, linear terms may be worth treating implicitly.
_STIFF = 30.0
# A is said to oscillate if it does so within this share of the span.
_SHORT_TIME = 1 / 8


@dataclass(frozen=True)
class Candidate:
    method: Integrator
    price: Callable[[int], float]
    forecast: float


def is_control(problem: Problem) -> bool:
    sources, rest = problem.G.split_source(problem.shape)
    riccati = len(rest) == 1 and rest[0].feedback() is not None
    hermitian = problem.A_right is problem.A and all(map(equals_adjoint, sources))
    return hermitian and (riccati or (not rest and equals_adjoint(problem.X0)))


def _rank_bound(X: Any) -> int:
    if isinstance(X, LowRank):
        return X.rank
    if sp.issparse(X):
        return min(len(np.unique(index)) for index in X.nonzero())
    if factors := sketch_factors(X):
        values = factors.singular_values()
        return int(np.count_nonzero(values > 1e-14 * values[0]))
    return min(X.shape)


def _turning_of_start(problem: Problem, sides: tuple[Operator, Operator]) -> float:
    """How fast A turns X0: ‖(A − A*)X0‖ / 2‖X0‖ from each side, seen through a sketch."""
    X0, total = problem.X0, 0.0
    for A, X in zip(sides, (X0, X0.conj().T), strict=True):
        if frequency(A) and A.E is None and not A.matrix_free:
            seen = to_array(X @ sketch_rng().standard_normal((X.shape[1], 2)))
            total += norm(A.A @ seen - A.A.conj().T @ seen) / (2 * norm(seen) or 1.0)
    return total


def _traits(problem: Problem, sides: tuple[Operator, Operator]) -> work.Traits:
    leaves, start = [leaf for _, leaf in problem.G.leaves()], problem.t_span[0]
    return work.Traits(
        problem.shape,
        is_complex=not is_real(problem),
        one_sided=problem.A_right is problem.A and equals_adjoint(problem.X0),
        modal=all(side.phase is not None for side in sides),
        diagonal=all(side.E is None and is_diagonal(side.A) for side in sides),
        linear_passes=sum(
            0 if A.is_zero else passes(A.A) * (1 if A.E is None else 4) for A in sides
        ),
        G_passes=sum(leaf.passes(start, problem.X0) for leaf in leaves),
        G_is_full=any(leaf.is_full for leaf in leaves),
    )


def candidates(
    problem: Problem, accuracy: float, task: Task, needs_factors: bool, A_varies: bool
) -> list[Candidate]:
    """A forecast is the price times the evaluations of all passes on a smooth problem of this
    stiffness. It errs on the low side: a method that does worse will show that soon enough."""
    field: list[Candidate] = []
    sides, duration = operators(problem), problem.t_span[1] - problem.t_span[0]
    traits, pieces = (
        _traits(problem, sides),
        len(task.scanner.timeline.jumps | task.scanner.timeline.cuts) + 1,
    )
    data = [problem.X0, *(Q for _, Q in problem.G.split_forcing(problem.shape)[0])]
    rank = min(*problem.shape, max(map(_rank_bound, data)) - 2 * round(math.log10(accuracy)))
    linear = LinearPart(split_linear(problem.G)[0], problem.shape, problem.t_span)
    rate_of_A, rate_of_G = sum(side.norm for side in sides), linear.rate()
    oscillates = any(oscillates_within(side, _SHORT_TIME * duration) for side in set(sides))
    turning = sum(map(frequency, sides))
    # Diffusion in A steadies transport in G: a rate c·m beside αm² acts like c²/α.
    felt = rate_of_G * min(1.0, rate_of_G / max(rate_of_A - turning, 1e-300))

    def enter(method: Integrator, price: Any, evaluations: int, rate: float, width: int) -> None:
        if A_varies and not method.handles_varying_A:
            return
        stable = max(
            duration * rate / _STABLE,
            pieces if interpolates(method) else max(pieces, len(task.t_eval)),
        )
        if method.chooses_steps:
            steps = 2.2 * max(stable, 4 + accuracy ** (-1 / 8) * 2)
        else:
            steps = max(5 * stable, 6 + accuracy ** (-1 / method.order))
        arrays = method.work_arrays + 2 * len(task.t_eval)
        room = method.low_rank or (
            not needs_factors and fits(arrays * 16 * max(problem.shape) ** 2)
        )
        # One method is always there, if only to say how far it got.
        if room and (stable <= task.limit or not field):
            forecast = steps * evaluations * price(traits, width)
            field.append(Candidate(method, partial(price, traits), forecast))

    # The φ-functions need G to change little within a step, though A turns X.
    turned = _turning_of_start(problem, sides) if oscillates else 0.0
    if A_varies or felt * duration > _STIFF:
        enter(ImplicitGalerkin(), work.implicit, 40, turned, min(*problem.shape, rank + 20))
    followed = max(felt, turned)
    enter(ExponentialGalerkin(), work.galerkin, 6, followed, min(*problem.shape, rank + 10))
    enter(FullETDRK4(), work.dense_exponential, 4, followed, rank)
    enter(FullExplicit(), work.explicit, 6, rate_of_A + rate_of_G, rank)
    if (
        felt * duration > _STIFF and linear.frequency() > felt / 2
    ):  # transport: its narrow bases hold few of the fast waves
        enter(RKBUG(), work.tangent, 5, rate_of_A + felt / 8, rank)
    if oscillates:
        enter(FullLawson4(), work.lawson, 6, felt, rank)
        enter(LowRankStrang(), work.splitting, 8, felt, rank)
    return field
