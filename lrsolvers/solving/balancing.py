"""Changing the units of the states, so that truncation does not take small numbers for noise.

With X = D₁ZD₂ and no entry of D₁ or D₂ above 1, an error in Z is no larger in X. But relative to X
it is larger by the factor ‖Z‖/‖X‖, which only the solution shows. So the driver checks the result.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from lrsolvers.equation.problem import Problem, operators
from lrsolvers.equation.rescaled import Rescaled
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.conversion import equals_adjoint, scaled, some_entries, to_array
from lrsolvers.linalg.operator import absolute_sums
from lrsolvers.linalg.spectrum import hermitian_part, top_eigenvalue
from lrsolvers.validate import Array

# Up to this size the eigenvalues of a Hamiltonian cost less than the solve.
_DENSE_SIZE = 200


def _first_guess(sizes: Any, mass: Array, floor: Array) -> Array:
    """Units that even out the two-way couplings that are far apart, and leave the others alone.

    Balancing state by state would spread each such gap along a chain, and never close it.
    """
    rates = sp.csr_array((sizes.data / mass[sizes.row], sizes.coords), shape=sizes.shape)
    rows, columns = sp.triu(rates.multiply(rates.T), 1).nonzero()
    if len(rows) == 0:
        return np.ones(len(mass))
    there, back = rates[rows, columns], rates[columns, rows]
    natural = np.maximum(np.sqrt(there) * np.sqrt(back), np.maximum(floor[rows], floor[columns]))
    gaps = np.where(np.maximum(there, back) > 3 * natural, np.log(there / back) / 2, 0.0)
    if not gaps.any():
        return np.ones(len(mass))
    states = sp.eye_array(len(mass), format="csr")
    return np.exp(lsqr(states[rows] - states[columns], gaps, iter_lim=2000)[0].clip(-150, 150))


def _can_magnify(A: Any, mass: Array, duration: float, factor: float) -> bool:
    """Whether e^{tA} may magnify an error by this factor, as it does where the units are bad.

    Convection couples the states as unevenly, but magnifies nothing. ‖e^{tA}‖ ≤ e^{tμ} for the
    logarithmic norm μ in any norm: here the 1-norm, the maximum norm and the 2-norm.
    """
    A = sp.csc_array(sp.diags_array(1 / mass) @ A)
    harmless_rate, centres = math.log(factor) / duration, A.diagonal()
    if any((sums - abs(centres) + centres.real).max() < harmless_rate for sums in absolute_sums(A)):
        return False
    return top_eigenvalue(hermitian_part(A), harmless_rate / 4) >= harmless_rate


def _units(A: Any, E: Any, rate: float, duration: float, spread: float) -> Array:
    """Powers of two that make each state's couplings in and out alike (Osborne's balancing).

    Couplings weaker than the state's own rate, or than ``rate``, do not count. An A that cannot
    magnify an error by ``spread`` within the ``duration`` keeps its units.
    """
    d = np.ones(A.shape[0])
    if not (sp.issparse(A) or isinstance(A, np.ndarray)):
        return d
    inward, outward = absolute_sums(A)
    if E is None and (np.abs(inward - outward) <= outward / 2 + rate).all():
        return d
    sizes, own = abs(A), np.abs(A.diagonal())
    mass = d if E is None or not E.diagonal().all() else np.abs(E.diagonal())
    if not _can_magnify(A, mass, duration, spread):
        return d
    floor, transposed = np.maximum(own / mass, rate), sizes.T
    d = _first_guess(sp.coo_array(sizes), mass, floor)
    for _ in range(200):
        inward = np.maximum((sizes @ d) / d - own, 0) / mass + floor
        outward = np.maximum((transposed @ (1 / (d * mass))) * d - own / mass, 0) + floor
        change = (inward / outward) ** 0.25
        if max(change.max(), 1 / change.min()) < 1.2:
            break
        d = d * change
    return 2.0 ** np.rint(np.log2(d / d.max()))


def _settling_rate(problem: Problem) -> float:
    """The slowest rate at which a small Riccati solution settles: that of its Hamiltonian.

    Beyond that time nothing changes, so a longer span must not make weak couplings count.
    """
    sources, rest = problem.G.split_source(problem.shape)
    feedback = rest[0].feedback() if len(rest) == 1 else None
    if feedback is None or problem.shape[0] > _DENSE_SIZE:
        return 0.0
    A, (B, N) = operators(problem)[0].times(np.eye(problem.shape[0])), feedback
    Q = sum(map(to_array, sources), np.zeros(problem.shape))
    if N is not None:
        A, Q = A - N @ H(B), Q - N @ H(N)
    return float(np.abs(np.linalg.eigvals(np.block([[-H(A), B @ H(B)], [Q, A]])).real).min())


@dataclass(frozen=True)
class Balanced:
    """``problem`` is that of Z, where X = diag(left) Z diag(right); or the user's own."""

    problem: Problem
    units: tuple[Array, Array] | None = None

    @property
    def is_rescaled(self) -> bool:
        return self.units is not None

    def restored(self, Z: Any) -> Any:
        return Z if self.units is None else scaled(self.units[0], Z, self.units[1])


def balanced(problem: Problem, spread: float) -> Balanced:
    """The problem in other units, if those differ among themselves by ``spread`` or more."""
    duration, one_sided = problem.t_span[1] - problem.t_span[0], problem.A_right is problem.A
    left = _units(problem.A, problem.E, rate := 1 / duration, duration, spread)
    if left.min() * spread <= 1 and (settling := _settling_rate(problem)) > rate:
        left = _units(problem.A, problem.E, settling, duration, spread)
    right = left if one_sided else _units(problem.A_right, None, rate, duration, spread)
    if min(left.min(), right.min()) * spread > 1:
        return Balanced(problem)
    result = copy.copy(problem)
    # Any scaling of the equations will do; this one keeps a symmetric pencil symmetric.
    rows = left if problem.E is not None and equals_adjoint(problem.E) else 1 / left
    rescale = lambda rows, A, d: A if (d == 1).all() else scaled(rows, A, d)
    result.A = rescale(rows, problem.A, left)
    result.E = None if problem.E is None else rescale(rows, problem.E, left)
    result.A_right = result.A if one_sided else rescale(1 / right, problem.A_right, right)
    result.X0 = scaled(1 / left, problem.X0, 1 / right)
    result.G = Rescaled(problem.G, left, right, some_entries(problem.X0))
    result.exact = result.origin = None
    return Balanced(result, (left, right))
