"""``reference``: the true solution of any problem, from code that no integrator shares."""

import contextlib
import copy
import hashlib
import math
import pickle
from collections.abc import Callable, Iterator
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from lrsolvers import memory, validate
from lrsolvers.bench.harness.references import dense as on_arrays
from lrsolvers.bench.harness.references.budget import DEFAULT_SECONDS, Budget, Pace
from lrsolvers.bench.harness.references.cache import cached
from lrsolvers.bench.harness.references.lookup import built_in_reference
from lrsolvers.bench.harness.references.reference import (
    ROUNDING,
    Reference,
    dense,
    norm,
    require_size,
)
from lrsolvers.equation.problem import Problem, has_varying_A
from lrsolvers.equation.varying import is_function
from lrsolvers.solving.timegrid import output_times
from lrsolvers.validate import Array

# Up to these sizes a reference takes minutes at most, and needs no budget: by Lawson's method, and
# by DOP853 where A depends on t.
_SMALL, _SMALL_VARYING = 512, 160
# Multiply-adds a second of a dense product, and entries a second of a right-hand side; roughly.
_PRODUCT_RATE, _ENTRY_RATE = 1e10, 5e7


class _DataPickler(pickle.Pickler):
    """Refuses functions and classes of the user's: a pickle has their names, and not their code."""

    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | FunctionType)
        known = ("builtins", "copyreg", "numpy", "scipy", "lrsolvers")
        if is_code and value.__module__.partition(".")[0] not in known:
            raise pickle.PicklingError
        return NotImplemented


def _digest(*data: Any) -> bytes | None:
    """None if there is code of the user's among the data."""
    digest = hashlib.sha256()
    try:
        _DataPickler(SimpleNamespace(write=digest.update)).dump(data)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return digest.digest()


def _of_exact(problem: Problem, exact: Callable[[float], Any]) -> Reference:
    X = exact(problem.t_span[1])
    if X.shape != problem.shape:
        raise ValueError(f"exact(T) has shape {X.shape}, but X has shape {problem.shape}")
    found = Reference(X if hasattr(X, "U") else dense(X), ROUNDING)
    if not np.isfinite(found.norm()):
        raise ArithmeticError("no reference: exact(T) is not finite")
    return found


def _with_mass(problem: Problem) -> Array:
    A = dense(problem.A)
    return A if problem.E is None else np.linalg.solve(dense(problem.E), A)


def _of_riccati(problem: Problem) -> Reference | None:
    """None unless it is a Lyapunov or Riccati equation with constant data."""
    sources, rest = problem.G.split_source(problem.shape)
    feedbacks = [term.feedback() for term in rest]
    if problem.A_right is not problem.A or has_varying_A(problem) or None in feedbacks:
        return None
    if problem.shape[0] > on_arrays.RICCATI_SIZE:
        return None
    Q, R = sum(map(dense, sources), np.zeros(problem.shape)), np.zeros(problem.shape)
    if norm(Q - Q.conj().T) > 1e-14 * norm(Q):
        return None
    A = _with_mass(problem)
    for B, N in filter(None, feedbacks):
        R = R + B @ B.conj().T
        if N is not None:
            A, Q = A - N @ B.conj().T, Q - N @ N.conj().T
    data = A, Q, R, dense(problem.X0), problem.t_span[1] - problem.t_span[0]
    identity = b"".join(hashlib.sha256(np.asarray(M).tobytes()).digest() for M in data)
    return cached(identity, lambda: on_arrays.riccati(*data))


def _by_dop853(problem: Problem) -> Reference:
    on_arrays.require_room(problem.shape)
    inverse = None if problem.E is None else np.linalg.inv(dense(problem.E))

    def times(A: Any, t: float, X: Array) -> Array:
        product = (A(t) if is_function(A) else A) @ X
        return product if inverse is None else inverse @ product

    def slope(t: float, X: Array) -> Array:
        total = problem.G(t, X)
        if getattr(problem.A, "nnz", 1):
            total = total + times(problem.A, t, X)
        if getattr(problem.A_right, "nnz", 1):
            total = total + times(problem.A_right, t, X.conj().T).conj().T
        return total

    X0 = dense(problem.X0)
    varies = has_varying_A(problem) or problem.G.signals(X0)
    limited = max(problem.shape) > _SMALL_VARYING
    return on_arrays.unsplit(slope, X0, problem.t_span, problem.breaks if varies else None, limited)


def _lawson_seconds(shape: tuple[int, int]) -> float:
    """Three passes: 350 steps of five flows, and exponentials of some 30 products each."""
    m, n = shape
    return (1750 * (m + n) * m * n + 90 * (m**3 + n**3)) / _PRODUCT_RATE


def _by_lawson(problem: Problem) -> Reference:
    (m, n), limited = problem.shape, max(problem.shape) > _SMALL
    size = 16 * on_arrays.LAWSON_ARRAYS * (m * m + n * n)
    # The estimate is rough, so it refuses only what is far out of reach.
    Pace(problem.shape, size, limited).expect(_lawson_seconds(problem.shape) / 4)
    A, X0 = _with_mass(problem), dense(problem.X0)
    right = A if problem.A_right is problem.A else dense(problem.A_right)
    autonomous, breaks = not problem.G.signals(X0), problem.breaks.tolist()
    return on_arrays.general(A, right, problem.G, X0, problem.t_span, autonomous, breaks, limited)


def _suits_dop853(problem: Problem) -> bool:
    """Lawson's method needs dense exponentials, and DOP853 about 4T‖A‖ evaluations."""
    if has_varying_A(problem):
        return True
    if max(problem.shape) <= _SMALL:
        return False
    sides = problem.A, problem.A_right
    rate = sum(float(abs(A).sum(axis=0).max()) for A in sides if hasattr(A, "sum"))
    evaluations = 4 * rate * (problem.t_span[1] - problem.t_span[0])
    return evaluations * math.prod(problem.shape) / _ENTRY_RATE < _lawson_seconds(problem.shape)


def _computed(problem: Problem, key: str | None) -> Reference:
    if (origin := problem.origin) is not None:
        return built_in_reference(*origin)
    if problem.exact is not None:
        return _of_exact(problem, problem.exact)
    if problem.E is not None:
        require_size(problem.shape[0], on_arrays.RICCATI_SIZE)
    if found := _of_riccati(problem):
        return found
    method = _by_dop853 if _suits_dop853(problem) else _by_lawson
    sides = [key if key and callable(A) else A for A in (problem.A, problem.A_right)]
    data = *sides, problem.E, problem.X0, problem.t_span, problem.breaks
    identity = _digest(key or problem.G, *data)
    return cached(identity, lambda: method(problem)) if identity else method(problem)


@contextlib.contextmanager
def bar(shown: bool | None) -> Iterator[Callable[[float], None]]:
    """A function of the share that is done. None shows it on a terminal, after two seconds."""
    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def advance(share: float) -> None:
            if not bars:
                from tqdm import tqdm

                style = {"desc": "reference", "bar_format": "{l_bar}{bar}| {elapsed}<{remaining}"}
                hidden = None if shown is None else not shown
                made = tqdm(total=1, disable=hidden, delay=0 if shown else 2, leave=False, **style)
                bars.append(stack.enter_context(made))
            bars[0].update(min(share, 1.0) - bars[0].n)

        yield advance


def reference(
    problem: Problem,
    t: float | None = None,
    *,
    key: str | None = None,
    time_limit: float = DEFAULT_SECONDS,
    progress: bool | Callable[[float], None] | None = None,
) -> Reference:
    """The solution of a problem at one time, from code that the integrators do not share.

    Built-in problems are written down a second time for this. Others use their ``exact`` solution
    if they have one, or else a method on the full matrix. Costly references are kept in the user's
    cache folder, or in ``LRSOLVERS_CACHE``.

    Parameters
    ----------
    problem : Problem
    t : float, optional
        A time within the span; by default its end.
    key : str, optional
        A name for a G that has functions of your own in it. Its reference is cached only under
        one, and you must change it whenever G changes.
    time_limit : float, optional
        The seconds that a large reference may take. It gives up once it is sure to need twice that.
    progress : bool or callable, optional
        Whether to show a bar; by default on a terminal, after two seconds. A callable is told the
        share that is done.

    Returns
    -------
    Reference
        The solution, with an estimate of its own error.

    Raises
    ------
    ValueError
        If the full matrix does not fit in memory, or in the time; or t is outside the span.
    ArithmeticError
        If the solution blows up.

    Examples
    --------
    >>> truth = lr.reference(lr.problems.heat(m=100))
    >>> truth.error < 1e-10
    True
    """
    seconds = validate.positive_number("time_limit", time_limit)
    if t is not None:
        try:
            (t,) = output_times([t], problem.t_span).tolist()
        except (ValueError, TypeError):
            raise ValueError(f"t must be one time within {problem.t_span}, not {t!r}") from None
        if t == problem.t_span[0]:
            return Reference(
                problem.X0 if hasattr(problem.X0, "U") else dense(problem.X0), ROUNDING
            )
        problem = copy.copy(problem)
        problem.t_span, problem.breaks = (problem.t_span[0], t), problem.breaks[problem.breaks < t]
    told = contextlib.nullcontext(progress) if callable(progress) else bar(progress)
    with told as advance, Budget(seconds, memory.fits, advance).applied():
        return _computed(problem, key)
