"""What the methods share that take explicit low-rank steps on the whole right-hand side F."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrsolvers import validate
from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.stiff import Maps
from lrsolvers.equation.values import Value
from lrsolvers.integrators.dynamical.tangent import TangentMethod
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import ORDERS
from lrsolvers.integrators.whole import RightHandSide
from lrsolvers.linalg.algebra import NEGLIGIBLE, beside, norm
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.lowrank import LowRank, is_hermitian
from lrsolvers.linalg.spectrum import ritz_values
from lrsolvers.validate import Array


class Tableau(NamedTuple):
    """Row k of ``a`` gives stage k + 2 from the slopes before it; ``b`` gives the result."""

    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]


#: By order: Euler's, Heun's two, and the classical one.
TABLEAUX = {
    1: Tableau((), (1.0,)),
    2: Tableau(((1.0,),), (1 / 2, 1 / 2)),
    3: Tableau(((1 / 3,), (0.0, 2 / 3)), (1 / 4, 0.0, 3 / 4)),
    4: Tableau(((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0)), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}


# Under this h‖A‖ no scheme here does harm in a solve of ordinary length.
_SURELY_STABLE = 0.1


def excess_growth(rates: Array, h: float, degree: int) -> float:
    """max |R(hλ)| / max(1, |e^{hλ}|), for the stability polynomial R of this degree."""
    z = h * rates
    R = sum(z**k / math.factorial(k) for k in range(degree + 1))
    return float((np.abs(R) / np.exp(z.real.clip(0, 700))).max())


def _rates_near(run: Run, maps: Maps, Y: LowRank) -> Array:
    """Outer eigenvalues of the linear part M, when some of it lies in G.

    With the leading directions u and v of Y, those of the K-step on v and of the L-step on u are
    added, less the rate u*M(uv*)v that both include. That is exact for AX + XB*.
    """
    M, u, v = RightHandSide(*run.operators, of_maps(maps)), Y.U[:, :1], Y.V[:, :1]
    in_K, in_L = (partial(slope, 0.0) for slope in (M.restricted(V=v), M.restricted(U=u)))
    rates = ritz_values(in_K, len(u)), ritz_values(in_L, len(v)).conj()
    return np.add.outer(*rates) - np.vdot(u, in_K(u))


class ExplicitLowRank(TangentMethod):
    """Warns of a step beyond its stability limit."""

    handles_varying_A = True
    _checked_step = 0.0

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        if run.accuracy is None and h > self._checked_step:
            self._check_stability(run, t, h, state)
        return super().step(run, t, h, state)

    def _check_stability(self, run: Run, t: float, h: float, Y: LowRank) -> None:
        self._checked_step, (start, end) = h, run.problem.t_span
        left, right = run.operators
        if linear := run.split_linear()[0]:
            rates = _rates_near(run, linear.maps(t), Y)
        elif h * (left.norm + right.norm) < _SURELY_STABLE:
            return
        else:
            rates = ritz_values(left.times, left.size)
            across = rates if right is left else ritz_values(right.times, right.size)
            rates = np.add.outer(rates, across.conj())
        if (end - start) / h * math.log(excess_growth(rates, h, self._degree(run))) > math.log(2):
            run.warn(
                f"the step is beyond the stability limit of a method that is explicit in A "
                f"(h|λ| = {h * np.abs(rates).max():.3g}); take more steps, or use "
                "exponential-galerkin"
            )


class InSubsteps(ExplicitLowRank):
    """A method of K-, L- and S-steps, each by the user's inner scheme."""

    def _degree(self, run: Run) -> int:
        return ORDERS[run.inner]


class LowRankRungeKutta(ExplicitLowRank):
    """Each stage, and the result, is a low-rank approximation of Y + h Σ a·F(stage)."""

    order = 4

    def __init__(self, order: int = 4) -> None:
        if validate.integer("order", order) not in TABLEAUX:
            raise ValueError(f"order must be 1, 2, 3 or 4, not {order}")
        self.order = int(order)

    def _degree(self, run: Run) -> int:
        return int(self.order)

    def _slope(self, run: Run, t: float, Z: LowRank) -> Any:
        """What ``_combined`` needs of F(t, Z); by default, its tangent part."""
        return Tangent(run.F.at(t, Z), Z)

    @abstractmethod
    def _combined(self, run: Run, Y: LowRank, parts: list[tuple[float, Any]], h: float) -> LowRank:
        """Y + Σ weight·slope, not yet truncated. h is zero for an inner stage."""

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        tableau, slopes = TABLEAUX[int(self.order)], [self._slope(run, t, Y)]
        weighted = lambda row: [(h * a, slope) for a, slope in zip(row, slopes, strict=True) if a]
        # Stages are truncated less: a new direction is small at first, and has to reach later
        # stages.
        rule = run.truncation.for_stages()
        for row in tableau.a:
            Z = rule(self._combined(run, Y, weighted(row), 0.0))[0]
            slopes.append(self._slope(run, t + h * sum(row), Z))
        return run.truncate(self._combined(run, Y, weighted(tableau.b), h))


class Tangent:
    """F at Z = USV*, with FV and F*U: all that its projection on the tangent space needs."""

    def __init__(self, F: Value, Z: LowRank) -> None:
        self.F, self.Z, self.FV = F, Z, F.times(Z.V)
        self.FU = self.FV if is_hermitian(Z) else F.adjoint_times(Z.U)


def spanning_bases(Y: LowRank, slopes: list[Tangent]) -> tuple[Array, Array]:
    """Those of Y, widened by the tangent spaces of these stages."""

    def widened(basis: Array, blocks: list[Array]) -> Array:
        fresh = [block / size for block in blocks if block is not basis and (size := norm(block))]
        return augment(basis, beside(*fresh), NEGLIGIBLE) if fresh else basis

    U = widened(Y.U, [block for K in slopes for block in (K.Z.U, K.FV)])
    if is_hermitian(Y):
        return U, U
    return U, widened(Y.V, [block for K in slopes for block in (K.Z.V, K.FU)])
