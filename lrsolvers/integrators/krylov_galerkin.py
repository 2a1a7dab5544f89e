"""Galerkin projection of Lyapunov and Riccati equations on one rational Krylov space."""

import math

import numpy as np

from lrsolvers import checks
from lrsolvers.checks import Array
from lrsolvers.errors import ConvergenceError, NotApplicableError
from lrsolvers.factors.bases import augment
from lrsolvers.factors.kernels import mul, norm, range_basis
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.factors.sketching import sketch_rng
from lrsolvers.flows.krylov import KrylovSpace, PolePicker, resolvent
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.small_riccati import SmallRiccati

_DEFAULT_RTOL = 1e-8
# Checking the residual costs a small solve, so the space grows by this fraction between checks.
_GROWTH = 0.35


def _equation(run: Run) -> tuple[LowRank, Array | None]:
    """The source Q and the input matrix B of X' = AX + XA* + Q − XBB*X."""
    source, rest = run.split_source()
    B = rest.feedback_input() if rest else None
    if rest is not None and B is None:
        raise NotApplicableError(
            "krylov-galerkin solves Lyapunov and Riccati equations only: this G has a part that "
            "is neither a constant Source nor the Riccati term"
        )
    if not run.hermitian:
        raise NotApplicableError(
            "krylov-galerkin solves Lyapunov and Riccati equations only: it needs A_right = A, "
            "and a Hermitian X0 and source"
        )
    return source or 0.0 * run.exact_initial, B


def _sample_solution(run: Run, small: SmallRiccati) -> list[Array] | None:
    """Cores after steps 1, 2, 4, ... and the last; None if the projected equation diverges."""
    S, samples = small.restrict(run.exact_initial), []
    try:
        for count, h in enumerate(run.step_sizes, start=1):
            S = small.step(h, S)
            if count.bit_count() == 1 or count == len(run.step_sizes):
                samples.append(small.lift(S).S)
    except FloatingPointError:
        return None
    return samples if np.isfinite(S).all() else None


class KrylovGalerkin(Integrator):
    """Projects once, then integrates a small equation. The fastest for large control models.

    The space grows until the residual, relative to ‖Q‖ + ‖X0‖/T, is at most ``rtol`` (1e-8 if no
    tolerance is given) or T times it at most ``tol``. A rank limits the output only.
    """

    name = "krylov-galerkin"
    order = 2
    keeps_spare_directions = False
    needs_rank = False
    explicit = False

    def __init__(self, max_dimension: int = 1000) -> None:
        self._max_dimension = checks.integer("max_dimension", max_dimension)

    def prepare(self, run: Run) -> Array:
        Q, B = _equation(run)
        X0, operator, rule = run.exact_initial, run.operators[0], run.truncation
        duration = sum(run.step_sizes)
        scale = (Q.norm() + X0.norm() / duration) or 1.0
        target = max(rule.rtol, rule.tol / duration / scale) or _DEFAULT_RTOL
        parts = [Y.U for Y in (Q, X0) if Y.norm() > 0] or [X0.U]
        start = augment(parts[0], parts[-1], 1e-14)
        space = KrylovSpace(start if operator.is_real else start.astype(complex))
        poles = PolePicker(operator, duration)
        rng = sketch_rng()
        batch = poles.first()
        while True:
            before = space.basis.shape[1]
            for pole in batch:
                if space.basis.shape[1] < min(operator.size, self._max_dimension):
                    space.grow(resolvent(operator, pole))
            dimension = space.basis.shape[1]
            self._small = small = SmallRiccati(operator, space.basis, Q, B)
            defect, samples = small.defect(), _sample_solution(run, small)
            complete = norm(defect) <= 1e-14 * operator.norm or dimension == operator.size
            if samples is None and complete:
                break  # the equation itself diverges, and stepping will find when
            residual, reachable = math.inf, 0.0
            if samples is not None:
                triangle = np.linalg.qr(defect, mode="r")
                residual = math.sqrt(2) * max(norm(triangle @ S) for S in samples) / scale
                reachable = 2e-15 * operator.norm * max(map(norm, samples)) / scale
                run.stats["residual"] = residual
            if residual <= max(target, reachable) or complete:
                if residual > target:
                    run.doubts.append(
                        f"the residual did not converge to {target:.1e}: rounding error stops it "
                        f"at {residual:.1e}"
                    )
                break
            if dimension >= self._max_dimension or (dimension == before and space.stalled > 8):
                raise ConvergenceError(
                    f"krylov-galerkin did not converge: the residual is {residual:.1e}, above "
                    f"{target:.1e}, on a space of dimension {dimension}. Raise the tolerance or "
                    "KrylovGalerkin(max_dimension=...), or use affine-strang"
                )
            # Go on from the directions that carry the residual; converged ones drop out.
            cores = np.hstack(samples) if samples else np.eye(dimension)
            sketch = mul(defect, cores @ rng.standard_normal((cores.shape[1], start.shape[1] + 2)))
            cutoff = norm(sketch) * (min(1e-3, target / residual / 10) if samples else 1e-12)
            space.tip = range_basis(sketch, cutoff, start.shape[1])
            batch = poles.next(small.projected, _GROWTH * dimension / space.tip.shape[1])
        run.stats.update(krylov_dimension=dimension, poles=len(poles.used))
        return small.restrict(X0)

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        return self._small.step(h, state)

    def output(self, run: Run, state: Array) -> LowRank:
        return run.truncate(self._small.lift(state))
