"""Finding the reference of a problem."""

from __future__ import annotations

import hashlib
import inspect
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from . import coefficients, literature, planar, spectral
from . import dense as on_arrays
from .cache import cached
from .formulas import FORMULAS, ForcedDiffusion, ReactionDiffusion, Riccati
from .reference import ROUNDING, Reference, dense, norm, require_size

if TYPE_CHECKING:
    from lrsolvers import Problem

_KNOWN = FORMULAS | planar.REFERENCES | literature.REFERENCES | coefficients.REFERENCES


def _digest(data: tuple[Any, ...]) -> bytes:
    return b"".join(hashlib.sha256(np.asarray(M).tobytes()).digest() for M in data)


def _compute(formula: object) -> Reference:
    if isinstance(formula, Reference):
        return formula
    if isinstance(formula, ForcedDiffusion):
        return spectral.forced_diffusion(formula)
    if isinstance(formula, ReactionDiffusion):
        return spectral.reaction_diffusion(formula)
    assert isinstance(formula, Riccati)
    require_size(len(formula.F), on_arrays.RICCATI_SIZE)
    A = sum(np.diag(band, k) for k, band in enumerate(formula.bands, start=-1))
    Q, R = formula.F @ formula.F.T, formula.B @ formula.B.T
    return on_arrays.riccati(np.asarray(A), Q, R, np.zeros_like(Q), formula.t_end)


@lru_cache(maxsize=2)
def _built_in(name: str, parameters: tuple[tuple[str, Any], ...]) -> Reference:
    compute = lambda: _compute(_KNOWN[name](**dict(parameters)))
    return cached(repr((name, parameters)).encode(), compute)


def built_in_reference(name: str, parameters: dict[str, Any]) -> Reference:
    bound = inspect.signature(_KNOWN[name]).bind(**parameters)
    bound.apply_defaults()
    return _built_in(name, tuple(bound.arguments.items()))


def _of_varying_sides(problem: Any) -> Reference:
    require_size(max(problem.shape), on_arrays.VARYING_SIZE)
    inverse = None if problem.E is None else np.linalg.inv(dense(problem.E))

    def times(A: Any, t: float, X: Any) -> Any:
        product = (A(t) if callable(A) and not hasattr(A, "matvec") else A) @ X
        return product if inverse is None else inverse @ product

    def slope(t: float, X: Any) -> Any:
        return (
            times(problem.A, t, X)
            + times(problem.A_right, t, X.conj().T).conj().T
            + problem.G(t, X)
        )

    return on_arrays.unsplit(slope, dense(problem.X0), problem.t_span, problem.breaks)


def reference(problem: Problem, *, key: str | None = None) -> Reference:
    """The solution X(T) of a problem, from code that the integrators do not share.

    Built-in problems are written down a second time for this. Others use their ``exact`` solution
    if they have one, or else a method on the full matrix. Costly references are kept in the user's
    cache folder, or in ``LRSOLVERS_CACHE``.

    Parameters
    ----------
    problem : Problem
    key : str, optional
        A name for G. The reference of a general G is cached only under one, and you must change it
        whenever G changes.

    Returns
    -------
    Reference
        The solution, with an estimate of its own error.

    Raises
    ------
    ValueError
        If the problem is too large for a reference.
    ArithmeticError
        If the solution blows up.

    Examples
    --------
    >>> truth = lr.reference(lr.problems.heat(m=100))
    >>> truth.error < 1e-10
    True
    """
    if (origin := problem.origin) is not None:
        return built_in_reference(*origin)
    if problem.exact is not None:
        X = problem.exact(problem.t_span[1])
        if X.shape != problem.shape:
            raise ValueError(f"exact(T) has shape {X.shape}, but X has shape {problem.shape}")
        found = Reference(X if hasattr(X, "U") else dense(X), ROUNDING)
        if not np.isfinite(found.norm()):
            raise ArithmeticError("no reference: exact(T) is not finite")
        return found
    if any(callable(A) and not hasattr(A, "matvec") for A in (problem.A, problem.A_right)):
        return _of_varying_sides(problem)
    sources, rest = problem.G.split_source(problem.shape)
    feedbacks = [term.feedback() for term in rest]
    is_riccati = problem.A_right is problem.A and None not in feedbacks
    limit = on_arrays.RICCATI_SIZE if is_riccati else on_arrays.GENERAL_SIZE
    require_size(max(problem.shape), limit)
    A, X0 = dense(problem.A), dense(problem.X0)
    if problem.E is not None:
        A = np.linalg.solve(dense(problem.E), A)
    Q = sum(map(dense, sources), np.zeros(problem.shape))
    if is_riccati and norm(Q - Q.conj().T) <= 1e-14 * norm(Q):
        R = np.zeros(problem.shape)
        for B, N in filter(None, feedbacks):
            R = R + B @ B.conj().T
            if N is not None:
                A, Q = A - N @ B.conj().T, Q - N @ N.conj().T
        data = A, Q, R, X0, problem.t_span[1] - problem.t_span[0]
        return cached(_digest(data), lambda: on_arrays.riccati(*data))
    require_size(max(problem.shape), on_arrays.GENERAL_SIZE)
    right = A if problem.A_right is problem.A else dense(problem.A_right)
    G, autonomous = problem.G, not problem.G.signals(X0)
    breaks = problem.breaks.tolist()
    compute = lambda: on_arrays.general(A, right, G, X0, problem.t_span, autonomous, breaks)
    if not key:
        return compute()
    return cached(key.encode() + _digest((A, right, X0, problem.t_span, breaks)), compute)
