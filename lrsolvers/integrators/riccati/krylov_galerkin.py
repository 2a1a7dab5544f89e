"""Galerkin projection of Lyapunov and Riccati equations on one rational Krylov space."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from lrsolvers import validate
from lrsolvers.errors import BlowUpError, ConvergenceError, NotApplicableError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.riccati.small_riccati import ControlEquation, SmallRiccati
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, beside, inner, mul, norm, padded, range_basis, sketch_rng
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.conversion import equals_adjoint, to_array, to_factors
from lrsolvers.linalg.krylov import KrylovSpace, PolePicker
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.linalg.projected import Projector, whole
from lrsolvers.linalg.resolvents import Resolvents
from lrsolvers.linalg.spectrum import growth_rate
from lrsolvers.validate import Array

_DEFAULT_RTOL = 1e-8
# Checking costs a small solve, so the space grows by up to this fraction between checks.
_GROWTH = 0.35
# One implicit step of the error equation has found the error to within this factor.
_IMPLICIT_STEP_MARGIN = 2.0
# Up to this size, and once the space is this share of the whole, a dense solve is cheaper.
_SMALL, _DENSE_SHARE = 64, 0.45
_MOST_SAMPLES, _MOST_DIVERGING, _PROBES = 12, 200, 12


def control_equation(run: Run) -> ControlEquation:
    """Raises NotApplicableError unless the problem is a Lyapunov or a Riccati equation."""
    source, rest = run.split_source()
    feedback = rest.feedback() if rest else (None, None)
    only = "krylov-galerkin solves Lyapunov and Riccati equations only"
    if feedback is None:
        raise NotApplicableError(
            f"{only}: this G has a part that is neither a constant Source nor the Riccati term"
        )
    X0, (left, right), (start, end) = run.exact_initial, run.operators, run.problem.t_span
    if right is not left or (source and not equals_adjoint(source)):
        raise NotApplicableError(f"{only}: it needs A_right = A, and a Hermitian source")
    Q = source or 0.0 * X0
    B, N = feedback
    return ControlEquation(left, X0, Q if run.hermitian else to_factors(Q, True), B, N, end - start)


def _start(equation: ControlEquation) -> Array:
    X0, Q, N = equation.X0, equation.Q, equation.N
    blocks = [Y.U for Y in (Q, X0) if Y.norm() > 0] or [X0.U]
    blocks += [] if is_hermitian(X0) else [X0.V]
    blocks += [] if N is None else [N / np.maximum(np.linalg.norm(N, axis=0), 1e-300)]
    basis = blocks[0]
    for block in blocks[1:]:
        basis = augment(basis, block, 1e-14)
    real = equation.operator.is_real and (equation.B is None or equation.B.dtype.kind != "c")
    return basis if real else basis.astype(complex)


def _first_tip(equation: ControlEquation, start: Array, tolerance: float) -> Array:
    """The dominant directions of the data.

    The others are mostly rounding error, which would lead the Krylov space astray; if they matter
    after all, the residual brings them in.
    """
    parts = [Y for Y in (equation.Q, equation.X0) if Y.norm() > 0]
    if not parts or equation.N is not None or not is_hermitian(equation.X0):
        return start
    weighted = beside(*(mul(Y.U, Y.S / Y.norm()) for Y in parts)).astype(start.dtype)
    return range_basis(weighted, tolerance, start.shape[1])


def _sample_times(run: Run) -> list[float]:
    """The output times; of many, those nearest to a geometric sequence, and the last."""
    start, end = run.problem.t_span
    elapsed = np.array(sorted({*run.output_times, end} - {start})) - start
    if len(elapsed) > _MOST_SAMPLES:
        wanted = np.geomspace(elapsed[0], elapsed[-1], _MOST_SAMPLES)
        elapsed = np.unique(elapsed[elapsed[:-1].searchsorted(wanted)])
    return elapsed.tolist()


@dataclass(frozen=True)
class _Attempt:
    """The cores at the sample times on one space, and a sketch of their relative residuals."""

    small: SmallRiccati
    cores: list[Array]
    residual: float
    rounding: float
    directions: Array
    #: The relative error that the residual causes; known under an accuracy only.
    error: float = math.inf


def _attempt(
    run: Run,
    equation: ControlEquation,
    small: SmallRiccati,
    times: list[float],
    resolvents: Resolvents | None,
) -> _Attempt:
    """The error obeys e' = L(e) + residual, so that e(t) ≈ (1/t − A)⁻¹ residual(t)."""
    rule, rng, size = run.truncation, sketch_rng(len(small.start)), len(small.start)
    count = max(_width(equation) + 2, _PROBES)
    probes = lambda: rng.standard_normal((size, count)) / math.sqrt(count)
    S, cores = small.start, []
    try:
        for t, later in itertools.pairwise([0.0, *times]):
            cores.append(S := small.step(t, later - t, S))
    except BlowUpError:  # perhaps only that of the projected equation
        return _Attempt(small, [], math.inf, 0.0, small.defect(probes()))
    directions, rounding, error = np.zeros(()), 0.0, 0.0
    for t, S in zip(times, cores, strict=True):
        scale = max(equation.Q.norm(), (largest := small.lift(S).norm()) / t)
        if scale == 0 and equation.X0.norm():
            # Everything has decayed, or else the space lacks the slow modes.
            return _Attempt(small, cores, math.inf, math.inf, small.defect(probes()))
        scale = max(scale, rule.tol / equation.duration / (rule.rtol or _DEFAULT_RTOL)) or 1.0
        sides = (S,) if is_hermitian(equation.X0) else (S, H(S))
        residual = small.defect(
            np.sum([M @ (H(small.projected.to_basis) @ probes()) for M in sides], axis=0)
        )
        directions = directions + residual / scale
        rounding = max(rounding, 2e-15 * equation.operator.norm * largest / scale)
        if resolvents and largest:
            error = max(error, math.sqrt(2) * t * norm(resolvents.damp(t, residual)) / largest)
    return _Attempt(small, cores, math.sqrt(2) * norm(directions), rounding, directions, error)


def _columns_to_add(old: _Attempt | None, new: _Attempt, excess: float) -> float:
    """Twice as many as the latest rate of convergence needs to remove a factor ``excess``."""
    dimension = len(new.small.start)
    if old is None or not 0 < new.residual < old.residual < math.inf or not 1 < excess < math.inf:
        return _GROWTH * dimension
    rate = math.log(old.residual / new.residual) / max(1, dimension - len(old.small.start))
    return min(_GROWTH * dimension, 2 * math.log(excess) / rate)


def _width(equation: ControlEquation) -> int:
    extra = 0 if equation.N is None else equation.N.shape[1]
    return equation.Q.rank + equation.X0.rank * (2 - is_hermitian(equation.X0)) + extra


def _change(run: Run, old: _Attempt | None, new: _Attempt) -> float:
    """The largest relative difference between two attempts, in X and in the gain."""
    if old is None or not (old.cores and new.cores):
        return math.inf
    gain, change = run.problem.gain, 0.0
    for before, after in zip(old.cores, new.cores, strict=True):
        X, Y = old.small.lift(before), new.small.lift(after)
        gap = factored(Y.U, Y.S - padded(X.S, *Y.S.shape), Y.V, orthonormal=True)
        pairs = [(gap.norm(), Y.norm())]
        X, Y, gap = map(run.in_users_units, (X, Y, gap))
        pairs += [(gap.norm(), Y.norm())]
        pairs += [(norm((K := gain(Y)) - gain(X)), norm(K))] if gain else []
        change = max(change, *(a / b if b else math.inf if a else 0.0 for a, b in pairs))
    return change


class KrylovGalerkin(Integrator):
    """ "krylov-galerkin": a Lyapunov or Riccati equation, projected on a rational Krylov space.

    The small equation is solved exactly in time. At given steps the space grows until the residual
    is at most ``rtol`` (1e-8 by default) times the larger of ‖Q‖ and ‖X(t)‖/t, or at most
    ``tol``/T. A rank limits only the output.

    Parameters
    ----------
    max_dimension : int, optional
        The size of the space at which it gives up, with a `ConvergenceError`.

    References
    ----------
    G. Kirsten and V. Simoncini, Order reduction methods for solving large-scale differential
    matrix Riccati equations, SIAM J. Sci. Comput. 42 (2020).

    Examples
    --------
    >>> problem = lr.problems.variable_riccati(m=100)
    >>> X = lr.solve(problem, lr.integrators.KrylovGalerkin(), accuracy=1e-8).final
    >>> lr.reference(problem).relative_error(X) < 1e-8
    True
    """

    name = "krylov-galerkin"
    order = 2
    keeps_spare_directions = False
    needs_rank = False
    explicit = False
    estimates_error = True

    def __init__(self, max_dimension: int = 1000) -> None:
        self._max_dimension = validate.integer("max_dimension", max_dimension)
        self._change = math.inf

    def _stalled(self, run: Run, old: _Attempt | None, new: _Attempt) -> bool:
        """Whether the result has stopped improving, with the residual down to rounding."""
        on_floor = old is not None and new.residual <= new.rounding
        earlier = self._change
        self._change = _change(run, old, new) if on_floor or run.accuracy else math.inf
        return on_floor and earlier < 1e-6 and self._change >= 0.5 * earlier

    def _meets_accuracy(
        self, run: Run, old: _Attempt | None, new: _Attempt, magnification: float
    ) -> bool:
        """Two spaces can agree on a plateau, and a residual misses what has gone before it, so
        both have to be small."""
        assert run.accuracy is not None
        stalled = self._stalled(run, old, new)
        # The change is the error of the older space; the newer is better as its residual is.
        progress = new.error / old.error if old and 0 < old.error < math.inf else 1.0
        estimate = self._change * min(1.0, 4 * progress)
        on_floor = new.residual <= new.rounding
        if not on_floor:
            estimate = max(estimate, _IMPLICIT_STEP_MARGIN * new.error * magnification)
        run.stats["error_estimate"] = estimate
        return stalled or (self._change < 3e-2 and estimate <= run.accuracy / 2)

    def _meets_residual(self, run: Run, old: _Attempt | None, new: _Attempt) -> bool:
        target, stalled = run.truncation.rtol or _DEFAULT_RTOL, self._stalled(run, old, new)
        if min(new.residual, self._change) <= target:
            return True
        if stalled:
            run.warn(
                f"the residual did not converge to {target:.1e}: rounding error stops it at "
                f"{new.residual:.1e}, where the result still changes by {self._change:.1e}"
            )
        return stalled

    def _projected(self, run: Run, equation: ControlEquation) -> _Attempt | None:
        """The attempt that is good enough, or None if the whole space is as cheap."""
        operator, times, rule = equation.operator, _sample_times(run), run.truncation
        m, start, old = operator.size, _start(equation), None
        most = self._max_dimension
        dense_from = _DENSE_SHARE * m if m <= 2 * most else math.inf
        if m <= most and (m <= _SMALL or start.shape[1] > m / 8) or start.shape[1] > dense_from:
            return None
        space, poles = KrylovSpace(start), PolePicker(operator, equation.duration)
        tolerance = run.accuracy or rule.rtol or _DEFAULT_RTOL
        space.tip = _first_tip(equation, start, min(tolerance, 1e-6))
        project = Projector(operator, tolerance / 100 / equation.duration)
        on_start = lambda Y: inner(start, Y.U) @ Y.S @ inner(Y.V, start)
        data = on_start(equation.X0), on_start(equation.Q)
        batch, self._change = poles.first(), math.inf
        resolvents, magnification = None, 1.0
        if run.accuracy is not None:
            resolvents = poles.ladder
            growth = 2 * growth_rate(operator, 1 / equation.duration) * equation.duration
            magnification = math.exp(min(max(growth, 0.0), 100.0))
        while True:
            before = space.basis.shape[1]
            for pole in batch:
                if space.basis.shape[1] < min(m, most):
                    space.grow(poles.action(pole))
            dimension = space.basis.shape[1]
            if dimension > dense_from:
                return None
            small = SmallRiccati(equation, space.basis, project(space.basis), data)
            new = _attempt(run, equation, small, times, resolvents)
            run.stats.update(
                krylov_dimension=dimension, poles=len(poles.used), residual=new.residual
            )
            if (
                self._meets_accuracy(run, old, new, magnification)
                if run.accuracy
                else self._meets_residual(run, old, new)
            ):
                return new
            if not new.cores and dimension > _MOST_DIVERGING and dense_from == math.inf:
                return new  # the equation itself diverges, and stepping will find when
            if dimension >= most or (dimension == before and space.stalled > 8):
                if not new.cores or (run.accuracy is not None and self._change < 0.1):
                    return new
                raise ConvergenceError(
                    f"krylov-galerkin did not converge: the residual is {new.residual:.1e} on a "
                    f"space of dimension {dimension}. Raise the tolerance or "
                    "KrylovGalerkin(max_dimension=...), or use affine-strang"
                )
            # Go on from the directions that carry the residual; converged ones drop out.
            wanted = tolerance / magnification / (10 * new.residual or 1.0)
            cutoff = norm(new.directions) * max(min(1e-3, wanted), 1e-12)
            if (tip := range_basis(new.directions.copy("F"), cutoff, start.shape[1])).shape[1]:
                space.tip = tip
            # Under an accuracy the next space must be large enough to measure this one's error.
            columns = _columns_to_add(None if run.accuracy else old, new, new.residual / tolerance)
            batch = poles.next(new.small.projected, columns / space.tip.shape[1])
            old = new

    def prepare(self, run: Run) -> Array:
        equation = control_equation(run)
        if attempt := self._projected(run, equation):
            self._small, start = attempt.small, run.problem.t_span[0]
            self._known = dict(
                zip((start + t for t in _sample_times(run)), attempt.cores, strict=False)
            )
        else:
            # From the data as given: factoring them would round small entries away.
            sources, _ = run.problem.G.split_source(run.problem.shape)
            X0 = to_array(run.problem.X0)
            data = X0, sum(map(to_array, sources), np.zeros_like(X0))
            # A gain may rest on entries far below the others, which only the states keep apart.
            projected = whole(equation.operator, modal=equation.B is None)
            self._small, self._known = SmallRiccati(equation, None, projected, data), {}
            run.stats.update(krylov_dimension=equation.operator.size, residual=0.0)
            run.stats.setdefault("poles", 0)
            if run.accuracy is not None:
                run.stats["error_estimate"] = 0.0
        return self._small.start

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        known = self._known.get(t + h)
        return self._small.step(t, h, state) if known is None else known

    def output(self, run: Run, state: Array) -> LowRank:
        X = self._small.lift(state)
        # Under an accuracy ``solve`` truncates, since it also has to keep the gain accurate.
        return run.truncate(X) if run.accuracy is None else X
