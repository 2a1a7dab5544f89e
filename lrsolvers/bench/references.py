"""``reference``: the true solution of any problem, from code that no integrator shares."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lrsolvers import memory, validate
from lrsolvers.bench.harness.references import dense as on_arrays
from lrsolvers.bench.harness.references.budget import DEFAULT_SECONDS, Budget
from lrsolvers.bench.harness.references.cache import cached
from lrsolvers.bench.harness.references.confirmed import confirmed, require_room
from lrsolvers.bench.harness.references.lookup import OWN_REFERENCES, built_in_reference
from lrsolvers.bench.harness.references.reference import (
    ROUNDING,
    InaccurateReference,
    Reference,
    dense,
    norm,
    require_size,
)
from lrsolvers.content import Content
from lrsolvers.equation.problem import Problem, has_varying_A
from lrsolvers.equation.varying import is_function
from lrsolvers.solving.timegrid import output_times
from lrsolvers.validate import Array

# Any other code may read a file or keep a state, which no digest would show.
_PURE_LIBRARIES = {"numpy", "scipy", "lrsolvers"}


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
    """Return the exact flow of a Lyapunov or Riccati equation with constant data; else None."""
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
    return cached(Content(data).digest.encode(), lambda: on_arrays.riccati(*data))


def _without_G(problem: Problem) -> Reference:
    A = _with_mass(problem)
    right = A if problem.A_right is problem.A else dense(problem.A_right)
    return on_arrays.homogeneous(A, right, dense(problem.X0), problem.t_span[1] - problem.t_span[0])


def _by_stepping(problem: Problem) -> Reference:
    require_room(problem.shape)
    inverse = None if problem.E is None else np.linalg.inv(dense(problem.E))

    def times(A: Any, t: float, X: Array) -> Array:
        product = (A(t) if is_function(A) else A) @ X
        return product if inverse is None else inverse @ product

    left = lambda t, X: times(problem.A, t, X)
    right = lambda t, X: times(problem.A_right, t, X.conj().T).conj().T
    sides = [(problem.A, left), (problem.A_right, right)]
    parts = [part for A, part in sides if getattr(A, "nnz", 1)]
    X0, constant = dense(problem.X0), None
    if parts and not has_varying_A(problem):
        constant = (problem.A, problem.A_right) if inverse is None else (_with_mass(problem),) * 2
    varying = [problem.G] if problem.G.signals(X0) else []
    return confirmed(
        lambda t, X: sum((part(t, X) for part in parts), problem.G(t, X)),
        X0,
        problem.t_span,
        varying=[*varying, *(part for A, part in sides if is_function(A))],
        unknown=[problem.G] if problem.G.entries_on_chords(problem.shape) else [],
        breaks=problem.breaks.tolist(),
        sides=constant,
    )


def _computed(problem: Problem, key: str | None) -> Reference:
    if (origin := problem.origin) and origin[0] in OWN_REFERENCES:
        return built_in_reference(*origin)
    if problem.exact is not None:
        return _of_exact(problem, problem.exact)
    if problem.E is not None:
        require_size(problem.shape[0], on_arrays.RICCATI_SIZE)
    # An exact flow loses the slow rates beside very fast ones. Implicit steps do not.
    with contextlib.suppress(InaccurateReference):
        if found := _of_riccati(problem):
            return found
    is_linear = not any(problem.G.split_source(problem.shape)) and not has_varying_A(problem)
    has_flow = is_linear and max(problem.shape) <= on_arrays.RICCATI_SIZE

    def compute() -> Reference:
        with contextlib.suppress(InaccurateReference):
            if has_flow:
                return _without_G(problem)
        return _by_stepping(problem)

    data = problem.A, problem.A_right, problem.E, problem.X0, problem.t_span, problem.breaks
    content = Content((key or problem.G, *data))
    if content.is_whole and not content.own_modules and content.libraries <= _PURE_LIBRARIES:
        return cached(content.digest.encode(), compute)
    return compute()


@contextlib.contextmanager
def progress_bar(shown: bool | None) -> Iterator[Callable[[float], None]]:
    """Yield a function of the share that is done. With None it shows on a terminal, after 2 s."""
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
    if they have one, or else the result on which two unlike methods agree on the full matrix.
    Costly references are kept in the user's cache folder, or in ``LRSOLVERS_CACHE``.

    Parameters
    ----------
    problem : Problem
    t : float, optional
        A time within the span; by default its end.
    key : str, optional
        A name for a G that has functions of your own in it. Its reference is cached only under
        one, and you must change it whenever G changes. It stands for G alone: with an A that
        has functions of your own, nothing is cached.
    time_limit : float, optional
        The seconds that stepping may take. It gives up sooner if it is sure to need twice that.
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
        If the full matrix does not fit in memory, or in the time; if its error would be above
        1e-5; or if t is outside the span.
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
    told = contextlib.nullcontext(progress) if callable(progress) else progress_bar(progress)
    with told as advance, Budget(seconds, memory.fits, advance).applied():
        return _computed(problem, key)
