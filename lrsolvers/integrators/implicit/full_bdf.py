"""Backward differentiation formulas on the full matrix, with SciPy's steps."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lrsolvers.equation.entrywise import Entrywise
from lrsolvers.equation.maps import Mask
from lrsolvers.equation.polynomial import Polynomial
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.equation.terms import Sum, Term
from lrsolvers.integrators.explicit.full_explicit import OnSciPySteps, Slope
from lrsolvers.integrators.rivals.flattened import jacobian
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.linear_solvers import front_width
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array

# Up to this many entries of X, a dense Jacobian by differences is affordable.
_DENSE_JACOBIAN = 1024


def _nonlinear_terms(G: Term) -> tuple[list[Term], list[Term]]:
    """The entrywise ones, and the others."""
    rest = [leaf for term in split_linear(G)[1] for leaf in term.leaves() if not leaf[1].is_source]
    entrywise = [leaf.scaled(c) for c, leaf in rest if isinstance(leaf, Polynomial | Entrywise)]
    return entrywise, [leaf for _, leaf in rest if not isinstance(leaf, Polynomial | Entrywise)]


def has_whole_jacobian(problem: Problem) -> bool:
    """Whether this method is implicit in all of the equation."""
    m, n = problem.shape
    return m * n <= _DENSE_JACOBIAN or not _nonlinear_terms(problem.G)[1]


def bandwidth(sides: tuple[Operator, Operator], linear: LinearPart) -> float:
    """Of the Jacobian, roughly: a separator of the rows' graph times all the columns, or the other
    way round.
    """
    maps = [each for _, each in linear.maps(linear.sample_times[0]) if not isinstance(each, Mask)]
    widths = []
    for k, side in enumerate(sides):
        matrices = [side.A, *(each.matrices()[k] for each in maps)]
        given = [M for M in matrices if M is not None]
        is_sparse = side.E is None and all(map(sp.issparse, given))
        widths.append(front_width(*given) if is_sparse else side.size)
    return min(widths[0] * sides[1].size, sides[0].size * widths[1])


class FullBDF(OnSciPySteps):
    """ "full-bdf": backward differentiation formulas of orders one to five on the full matrix.

    Use it for a very stiff problem whose matrix is small, or whose solution has a high rank. It
    picks its own steps. Its sparse Jacobian has A and the `Product`, `Hadamard`, `Polynomial` and
    `Entrywise` terms. Up to 1024 entries of X, any other term is in it too.

    References
    ----------
    L. F. Shampine and M. W. Reichelt, The MATLAB ODE suite, SIAM J. Sci. Comput. 18 (1997).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=20)
    >>> X = lr.solve(problem, lr.integrators.FullBDF(), rtol=1e-7).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
    """

    name = "full-bdf"
    explicit = False
    implicit_in_linear_terms = True
    work_arrays = 400  # the sparse factors

    def _begin_pass(self) -> None:
        super()._begin_pass()
        self._solver: Any = None

    def _stepper(
        self, run: Run, slope: Slope, t: float, x: Array, h: float, **settings: Any
    ) -> Any:
        self._origin, self._slope_from_origin, solver = t, slope, self._solver
        if solver is None or solver.y.dtype != x.dtype or t in run.problem.breaks:
            self._solver = self._new_solver(run, x, h, settings)
        else:  # a new solver would start again from the first order
            solver.t, solver.t_bound, solver.status = 0.0, h, "running"
        return self._solver

    def _new_solver(self, run: Run, x: Array, h: float, settings: dict[str, Any]) -> Any:
        slope = lambda s, x: self._slope_from_origin(s, x)
        entrywise, others = _nonlinear_terms(run.problem.G)
        if others and x.size <= _DENSE_JACOBIAN:
            return self._library.BDF(slope, 0.0, x, h, **settings)
        linear, G = run.keep("Jacobian", lambda: jacobian(run)[0]), Sum(entrywise)

        def at(s: float, x: Array) -> Any:
            t, X = self._origin + s, x.reshape(run.problem.shape)
            if not entrywise:
                return linear(t)
            # Towards the other entries, where f is sure to be defined.
            delta = 1e-7 * (np.abs(X).max() or 1.0) * np.where(X.real > X.real.mean(), -1, 1)
            derivative = np.nan_to_num((G(t, X + delta) - G(t, X)) / delta)
            return linear(t) + sp.diags_array(derivative.ravel())

        solver = self._library.BDF(slope, 0.0, x, h, jac=at, **settings)
        # The pattern is nearly symmetric, and this ordering halves the fill of SciPy's own.
        solver.lu = lambda M: splu(M, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        return solver
