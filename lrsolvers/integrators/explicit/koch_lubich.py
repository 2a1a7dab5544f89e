"""The differential equations of the factors (Koch and Lubich, 2007), with SciPy's steps."""

import math
from typing import Any

import numpy as np

from lrsolvers.equation.problem import Problem
from lrsolvers.equation.terms import Setting
from lrsolvers.equation.values import Value
from lrsolvers.errors import ConvergenceError
from lrsolvers.integrators.explicit.full_explicit import FullExplicit, Slope
from lrsolvers.integrators.normal import normal_sketch
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, inner, mul, norm, sketch_rng
from lrsolvers.linalg.conversion import to_factors
from lrsolvers.linalg.lowrank import LowRank, compressed, diagonalized, factored, orthonormalized
from lrsolvers.validate import Array

# The share of the accuracy that the neglected normal part may take.
_NORMAL_SHARE = 0.05


def _normal_speed(F: Value, Y: LowRank) -> float:
    """‖(I − UU*) F (I − VV*)‖ / ‖Y‖, from a sketch: how fast F leads Y out of its rank."""
    Y = orthonormalized(Y)
    probes = sketch_rng().standard_normal((Y.shape[1], 2)) / math.sqrt(2)
    return norm(normal_sketch(F, Y.U, Y.V, probes)) / norm(Y.S)


def keeps_rank(problem: Problem, accuracy: float) -> bool:
    """Whether G is tangent at X0 to the matrices of its rank, of which no direction is faint."""
    Y, (start, end) = compressed(to_factors(problem.X0, hermitian=False)), problem.t_span
    weights = np.abs(Y.S.diagonal())
    if not len(weights) or weights.min() <= accuracy * weights.max():
        return False
    G = problem.G.prepared(Setting(problem.shape, 0, {}, end - start))
    return (end - start) * _normal_speed(G.at(start, Y), Y) < accuracy


def _velocity(U: Array, FV: Array, inverse_U: Array, inverse_V: Array) -> Array:
    """(I − P/2) FV (V*V)⁻¹ with P = U (U*U)⁻¹ U*, from the two inverses."""
    return mul(FV - mul(U, inverse_U @ inner(U, FV) / 2), inverse_V)


class KochLubich(FullExplicit):
    """X = UV*, with U′ and V′ such that X′ is F projected on the tangent space.

    That is exact if the equation keeps the rank of X0, as it does that of a coherent state. It is
    then of the pair's order, where BUG is of the second. It fails once the rank has to grow, so it
    serves only the automatic choice, which has other methods to go on with.
    """

    name = "koch-lubich"
    low_rank = True

    def prepare(self, run: Run) -> Any:
        self._begin_pass()
        self._neglected = 0.0
        return run.initial()

    def _unstacked(self, run: Run, Z: Array) -> LowRank:
        m = run.problem.shape[0]
        return factored(Z[:m], np.eye(Z.shape[1]), Z[m:])

    def _slope(self, run: Run, t: float, Z: Array) -> Array:
        F = run.F.at(t, Y := self._unstacked(run, Z))
        inverse_U, inverse_V = np.linalg.inv([inner(Y.U, Y.U), inner(Y.V, Y.V)])
        left = _velocity(Y.U, F.times(Y.V), inverse_U, inverse_V)
        return np.vstack([left, _velocity(Y.V, F.adjoint_times(Y.U), inverse_V, inverse_U)])

    def _after_step(self, run: Run, solver: Any, slope: Slope, t: float) -> None:
        assert run.accuracy is not None
        Y = self._unstacked(run, solver.y.reshape(sum(run.problem.shape), -1))
        share, size = solver.step_size * _normal_speed(run.G.at(t, Y), Y), Y.norm()
        run.lost(share * size, math.inf, size)
        self._neglected += share
        if self._neglected > _NORMAL_SHARE * run.accuracy:
            raise ConvergenceError(f"the rank has to grow by t = {t:.6g}")
        super()._after_step(run, solver, slope, t)

    def _result(self, run: Run, Z: Array) -> LowRank:
        Y = orthonormalized(self._unstacked(run, Z))
        if run.hermitian:
            core = Y.S @ inner(Y.V, Y.U)
            Y = factored(Y.U, (core + H(core)) / 2, Y.U, hermitian=True, orthonormal=True)
        return diagonalized(Y)

    def step(self, run: Run, t: float, h: float, state: Any) -> Any:
        # Both factors take the root of the weights, so that one tolerance suits both.
        weights = state.S.diagonal()
        roots = np.sqrt(np.abs(weights))
        Z = np.vstack([state.U * (weights / roots), state.V * roots])
        return self._result(run, super().step(run, t, h, Z))

    def interpolate(self, run: Run, t: float) -> Any:
        return self._result(run, self._passed[t])
