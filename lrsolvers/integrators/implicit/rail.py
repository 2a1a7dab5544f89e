"""Nakao, Qiu and Einkemmer's reduced augmentation implicit low-rank method (arXiv 2311.15143)."""

from collections.abc import Callable

import numpy as np

from lrsolvers import validate
from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import FactoredValue, ScaledValue, SumValue, Value
from lrsolvers.integrators.dynamical.tangent import TangentMethod
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.integrators.implicit.equation import ImplicitEquation, OnCores
from lrsolvers.integrators.implicit.iteration import MinimalResidual
from lrsolvers.integrators.implicit.tableaux import ASCHER_RUUTH_SPITERI
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.whole import LinearValue
from lrsolvers.linalg.algebra import beside, norm
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.krylov import resolvent
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import Subspace
from lrsolvers.linalg.resolvents import Resolvents
from lrsolvers.validate import Array

# The paper's tolerance for the reduced augmentation, and ours for the equations of a stage.
_REDUNDANT, _SOLVED = 1e-12, 1e-12


def _reduced(first: Array, *others: Array) -> Array:
    """An orthonormal basis of them all, without what is redundant."""
    blocks = [block / (norm(block) or 1.0) for block in others]
    return augment(first, beside(*blocks), _REDUNDANT) if blocks else first


class RAIL(TangentMethod):
    """ "rail": the reduced augmentation implicit low-rank method.

    At each stage, implicit K- and L-steps give the bases, and an implicit Galerkin step the core.
    Later stages take their K- and L-steps on bases that a first-order step has predicted.

    Parameters
    ----------
    order : {1, 2, 3}, optional
        The order of the implicit–explicit scheme.

    References
    ----------
    J. Nakao, J.-M. Qiu and L. Einkemmer, Reduced augmentation implicit low-rank (RAIL)
    integrators for advection-diffusion and Fokker–Planck models, arXiv 2311.15143.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.RAIL(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "rail"
    order = 2
    handles_varying_A = True
    implicit_in_linear_terms = True

    def __init__(self, order: int = 2) -> None:
        if validate.integer("order", order) not in ASCHER_RUUTH_SPITERI:
            raise ValueError(f"order must be 1, 2 or 3, not {order}")
        self.order = int(order)

    def prepare(self, run: Run) -> LowRank:
        self._equation = equation = run.keep(self.name, lambda: ImplicitEquation(run))
        span = run.problem.t_span[1] - run.problem.t_span[0]
        ladders = lambda: {operator: Resolvents(operator, span) for operator in equation.operators}
        self._ladders = run.keep("ladders", ladders)
        return super().prepare(run)

    def _driving(self, run: Run) -> list[Term]:
        return [term for term in (self._equation.source, self._equation.explicit) if term]

    def _linear(self, t: float, Y: LowRank) -> Value:
        maps, own = self._equation.remainder(t), LinearValue(*self._equation.operators, Y)
        return SumValue([own, of_maps(maps).at(t, Y)]) if maps else own

    def _preconditioner(
        self, operator: Operator, step: float, rates: Array
    ) -> Callable[[Array], Array]:
        """(I − step·(P + rate))⁻¹ on each column: exact for a Sylvester equation with modes."""
        poles = 1 / step - np.where(rates.real < 0, rates, rates - rates.real)
        if not operator.tridiagonal:  # a factorisation for each column would cost too much
            weighted = (lambda K: K) if operator.weight is None else operator.weight.__matmul__
            return lambda K: self._ladders[operator](poles.real, weighted(K)) / step
        solvers = [resolvent(operator, pole) for pole in poles.tolist()]
        return lambda K: beside(*(solve(K[:, [k]]) for k, solve in enumerate(solvers))) / step

    def _side_step(self, t: float, step: float, load: Value, basis: Array, adjoint: bool) -> Array:
        """K − step·M(KV*)V = load·V for the right basis V, or the same of the adjoint equation."""
        own, other = self._equation.operators[:: -1 if adjoint else 1]
        side, identity = Subspace(other, basis), np.eye(basis.shape[1])
        seen = lambda F: F.adjoint_times(side.test) if adjoint else F.times(side.test)
        lifted = lambda K: (
            factored(side.modes, identity, K) if adjoint else factored(K, identity, side.modes)
        )
        rates = side.projected.matrix.diagonal().conj()
        precondition = self._preconditioner(own, step, rates)
        solver = MinimalResidual(
            lambda K: K - step * seen(self._linear(t, lifted(K))), precondition
        )
        return self._equation.solve(solver, K := seen(load), precondition(K), _SOLVED)

    def _stage(
        self,
        run: Run,
        t: float,
        step: float,
        load: Value,
        before: list[LowRank],
        guide: list[LowRank],
    ) -> LowRank:
        """The Y with Y − step·(M(t)Y + source) = load, on the bases of ``before`` and new ones."""
        equation = self._equation
        if equation.source:
            load = SumValue([load, ScaledValue(step, equation.source.at(t, before[0]))])
        sides = []
        for adjoint, operator in enumerate(
            equation.operators[:1] if run.hermitian else equation.operators
        ):
            own = [Y.V if adjoint else Y.U for Y in before]
            other = _reduced(*(Y.U if adjoint else Y.V for Y in (*before, *guide)))
            K = self._side_step(t, step, load, other, bool(adjoint))
            sides.append(Subspace(operator, _reduced(*own, K)))
        space = GalerkinSpace(equation, sides)
        assert isinstance(space.G, OnCores)
        solver = space.G.linear(t, space.left, space.right).stage_solver(step)
        core = load.project(space.left.test, space.right.test)
        return space.lift(equation.solve(solver, core, space.restrict(before[-1]), _SOLVED))

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        equation = self._equation
        gamma, implicit_rows, explicit_rows = ASCHER_RUUTH_SPITERI[int(self.order)]
        stages, s, stiff, mild = [Y], t, list[Value](), list[Value]()
        rule = run.truncation.for_stages()

        def load(*rows: tuple[float, ...]) -> Value:
            pairs = [
                pair
                for row, slopes in zip(rows, (stiff, mild), strict=True)
                for pair in zip(row, slopes, strict=False)
            ]
            return SumValue([FactoredValue(Y), *(ScaledValue(h * a, F) for a, F in pairs if a)])

        for implicit, explicit in zip(implicit_rows, explicit_rows, strict=True):
            Z = stages[-1] = stages[-1] if len(stages) == 1 else rule(stages[-1])[0]
            sources = [equation.source.at(s, Z)] if equation.source and len(stages) > 1 else []
            stiff.append(SumValue([self._linear(s, Z), *sources]))
            mild += [equation.explicit.at(s, Z)] if equation.explicit else []
            node = sum(explicit)
            s, guide = t + node * h, []
            if len(stages) > 1:
                guide = [rule(self._stage(run, s, node * h, load((), (node,)), [Y], []))[0]]
            stages.append(self._stage(run, s, gamma * h, load(implicit, explicit), stages, guide))
        Z, ladder = stages[-1], self._ladders[equation.operators[0]]
        if run.accuracy is None:
            F = SumValue([self._linear(s, Z), *(term.at(s, Z) for term in self._driving(run))])
            self._note_normal_part(run, h, F, Z.U, Z.V, lambda block: ladder.damp(h, block))
        return run.truncate(stages[-1])
