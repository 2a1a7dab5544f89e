"""The projected exponential Runge–Kutta method of Carrel and Vandereycken (arXiv 2312.00172)."""

import numpy as np

from lrsolvers.integrators.base import Integrator, initial_as_published
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, beside, inner, mul
from lrsolvers.linalg.krylov import PhiFunctions
from lrsolvers.linalg.lowrank import LowRank, Truncation, factored, is_hermitian


def projected_slope(run: Run, t: float, h: float, Y: LowRank, widen: bool) -> LowRank:
    """P(Y) G(t, Y), and the normal part too where truncation would keep it."""
    F = run.G.at(t, Y)
    FV, normal = run.normal_part(F, Y.V, Y, h) if widen else (F.times(Y.V), None)
    core = inner(Y.U, FV)
    U = V = beside(Y.U, FV - mul(Y.U, core))
    if not is_hermitian(Y):
        V = beside(Y.V, F.adjoint_times(Y.U) - mul(Y.V, H(core)))
    identity = np.eye(Y.rank)
    S = np.block([[core, identity], [identity, 0 * identity]])
    tangent = factored(U, S, V, is_hermitian(Y))
    return tangent if normal is None else tangent + normal


class ExponentialRK2(Integrator):
    """ "exponential-rk2": the projected exponential Runge–Kutta method of second order.

    Nothing is split, so a source need not fit the boundary conditions. Its steps cost more than
    those of the splittings.

    Parameters
    ----------
    published : bool, optional
        Run the scheme exactly as its paper states it. The default also finds the part of G that is
        normal to both bases, and carries no directions that are zero to rounding.

    References
    ----------
    B. Carrel and B. Vandereycken, Projected exponential methods for stiff dynamical low-rank
    approximation problems, arXiv 2312.00172.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.ExponentialRK2(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "exponential-rk2"
    order = 2
    keeps_spare_directions = False

    def __init__(self, published: bool = False) -> None:
        if not isinstance(published, bool):
            raise TypeError(f"published must be true or false, not {published!r}")
        if published:
            self._published = self.keeps_spare_directions = True

    def prepare(self, run: Run) -> LowRank:
        self._phi = PhiFunctions(*run.operators)
        return initial_as_published(run) if self._published else run.initial()

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        size, rule, ours = state.norm(), run.truncation, not self._published
        # The default keeps the error of the φ-functions just under that of truncation.
        tolerance = max(rule.allowance(size), run.last_tail, 1e-12 * size) / 4 if ours else 0.0
        compress = Truncation(min(state.shape), tol=tolerance / h)
        phi = lambda order, K: self._phi(order, h, compress(K)[0], tolerance, ours * rule.rtol / 4)

        K1 = projected_slope(run, t, h, state, ours)
        euler = phi(1, K1) + run.flow.on_factors(h, state)
        euler = rule.tightened()(euler)[0] if ours else euler
        K2 = projected_slope(run, t + h, h, rule(euler)[0], ours)
        Y = run.truncate(phi(2, K2 - K1) + euler)
        run.stats["krylov_dimension"] = self._phi.largest_space
        return Y
