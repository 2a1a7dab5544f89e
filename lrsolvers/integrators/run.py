"""What one solve hands to its integrator."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from lrsolvers.equation.problem import Problem, operators, stays_hermitian
from lrsolvers.equation.stiff import LinearPart
from lrsolvers.equation.terms import Setting, Term
from lrsolvers.equation.values import Value
from lrsolvers.integrators.clock import Clock
from lrsolvers.integrators.counting import CountedTerm
from lrsolvers.integrators.forecast import SourceForecast
from lrsolvers.integrators.initial_value import InitialValue
from lrsolvers.integrators.normal import NormalProbe
from lrsolvers.integrators.pass_record import Listener, PassRecord
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.substeps import Substep
from lrsolvers.integrators.term_splitting import TermSplitter
from lrsolvers.integrators.whole import RightHandSide
from lrsolvers.linalg.conversion import some_entries
from lrsolvers.linalg.flows.sylvester import SylvesterFlow
from lrsolvers.linalg.lowrank import LowRank, Truncation, factored, padded_to_rank, size_of
from lrsolvers.validate import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Goal:
    """What the driver wants of a solve, beyond its steps and its rank."""

    output_times: Sequence[float] = ()
    accuracy: float | None = None
    #: The relative error to which G may be sampled.
    sampling: float | None = None
    two_sided: bool = False
    #: From a matrix of the balanced problem to the user's.
    restore: Callable[[Any], Any] = lambda X: X


class Run:
    """What `solve` hands to an integrator: the problem, the options, and tools that count their
    work.

    You never make one yourself. Most methods need only ``flow`` or `linear`, ``G``, and `truncate`.

    Attributes
    ----------
    flow : callable
        ``flow(h, X)`` is e^{hA} X e^{hA_right*}, of a `LowRank` or an array.
    G : term
        ``G(t, X)`` is G on an array; do not change the result. ``G.at(t, Y)`` is G at a `LowRank`,
        never formed: its ``times(V)``, ``adjoint_times(U)`` and ``project(U, V)`` are GV, G*U and
        U*GV.
        ``G.restricted(U=None, V=None)`` gives the slope ``f(t, Z)`` of a K-step on orthonormal V,
        an L-step on U, or an S-step on both. It projects the coefficients of G only once.
    F : term
        The whole right-hand side, in the same ways.
    inner : callable
        ``inner(f, t, y, h)`` is one step of the user's substep scheme on y' = f(t, y).
    problem : Problem
        If its ``E`` is not None, A means E⁻¹A.
    stats : dict
        The statistics of the solution, to add to.
    accuracy : float or None
        What the user asked for.
    output_times : list of float
        The user's ``t_eval``.
    seed : int
        The user's seed for random numbers.
    hermitian : bool
        Whether X stays Hermitian, so that the work of one side is enough.
    operators : pair
        The left and the right A, each with ``times(block)`` and ``size``.
    in_users_units : callable
        Gives X as the user will get it. `solve` may have rescaled states of uneven size.

    Examples
    --------
    >>> class TruncatedEuler(lr.Integrator):
    ...     def step(self, run, t, h, Y):
    ...         GV = run.G.at(t, Y).times(Y.V)
    ...         return run.truncate(run.flow(h, Y + h * lr.LowRank(GV, np.eye(Y.rank), Y.V)))
    >>> lr.solve(lr.problems.cubic(m=32), TruncatedEuler, steps=40, rank=3).final.rank
    3
    """

    def __init__(
        self,
        problem: Problem,
        step_sizes: Sequence[float],
        truncation: Truncation,
        rank: int | None,
        inner: Substep,
        seed: int,
        goal: Goal | None = None,
    ) -> None:
        goal = goal or Goal()
        self.problem, self.inner, self.seed = problem, inner, seed
        self.output_times, self.accuracy = list(goal.output_times), goal.accuracy
        self.stats: dict[str, Any] = {"evaluations": 0}
        span = problem.t_span[1] - problem.t_span[0]
        entries = some_entries(problem.X0)
        setting = Setting(problem.shape, seed, self.stats, span, entries, goal.sampling)
        self.assumptions = setting.assumptions
        self.clock = Clock(problem.t_span, problem.breaks.tolist())
        prepared = problem.G.prepared(setting)
        self.uncounted_G: Term = CountedTerm(prepared, self.clock, {"evaluations": 0})
        self.G: Term = CountedTerm(prepared, self.clock, self.stats)
        self.hermitian = not goal.two_sided and stays_hermitian(problem, prepared)
        self.stats["hermitian"] = self.assumptions.hermitian = self.hermitian
        self.operators = operators(problem)
        self.F: Term = CountedTerm(RightHandSide(*self.operators, prepared), self.clock, self.stats)
        self.flow = SylvesterFlow(*self.operators, truncation.keep_zeros, step_sizes)
        self.in_users_units = goal.restore
        self._kept: dict[str, Any] = {}
        self._X0 = InitialValue(problem.X0, self.hermitian)
        self._split = TermSplitter(problem, setting, self.clock, self.stats)
        self.forecast = SourceForecast(problem, self.output_times, self.clock, seed)
        self.begin(step_sizes, Ranks(truncation, rank))

    def begin(
        self,
        step_sizes: Sequence[float],
        ranks: Ranks,
        listener: Listener | None = None,
        start: Any = None,
    ) -> None:
        """Open the record of another pass. Factorisations and work counts carry over."""
        normal = NormalProbe(self.problem.shape[1], ranks.rule, self.seed)
        initial = self._X0 if start is None else InitialValue(start, self.hermitian)
        self.record = PassRecord(step_sizes, ranks, normal, listener or Listener(), initial)
        self.clock.enter(self.problem.t_span[0], 0.0)

    @property
    def step_sizes(self) -> Sequence[float]:
        """The steps of this pass, if they are known beforehand."""
        return self.record.step_sizes

    @property
    def ranks(self) -> Ranks:
        return self.record.ranks

    @property
    def truncation(self) -> Truncation:
        """The rule of `truncate`, with ``ceiling``, ``rtol`` and ``allowance(norm)``."""
        return self.ranks.rule

    @property
    def rank(self) -> int | None:
        """The user's ``rank``, or None."""
        return self.ranks.asked

    @property
    def rtol(self) -> float:
        """The tolerance of a method that picks its own steps."""
        return self.ranks.rule.rtol or 1e-6

    def warn(self, doubt: str) -> None:
        """Give the user an `AccuracyWarning`, if this pass is the one that is returned.

        Parameters
        ----------
        doubt : str
            The cause, and the cure.
        """
        if doubt not in self.record.warnings:
            self.record.warnings.append(doubt)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to a count of work, which becomes ``stats["count_NAME"]`` and a column of results.

        Parameters
        ----------
        name : str
            Letters, digits and underscores, such as ``"qr"``.
        amount : float, optional

        Raises
        ------
        ValueError
            For another kind of name, or an amount that is no finite real number.

        Examples
        --------
        >>> class Counted(lr.integrators.FullStrang):
        ...     def step(self, run, t, h, X):
        ...         run.count("stages", 2)
        ...         return super().step(run, t, h, X)
        >>> lr.solve(lr.problems.cubic(m=16), Counted, steps=10).stats["count_stages"]
        20
        """
        if not (isinstance(name, str) and name and (key := f"count_{name}").isidentifier()):
            raise ValueError(
                f"a count's name must be letters, digits and underscores, not {name!r}"
            )
        if not (isinstance(amount, numbers.Real) and math.isfinite(amount)):
            raise ValueError(f"the count {name} needs a finite real amount, not {amount!r}")
        plain = int(amount) if isinstance(amount, numbers.Integral) else float(amount)
        self.stats[key] = self.stats.get(key, 0) + plain

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Leave the enclosed work out of the counts, as the driver does for its checks."""
        counts = self.stats["evaluations"], self.flow.applications
        factorizations = [operator.factorizations for operator in self.operators]
        yield
        self.stats["evaluations"], self.flow.applications = counts
        for operator, count in zip(self.operators, factorizations, strict=True):
            operator.factorizations = count

    def keep(self, name: str, build: Callable[[], T]) -> T:
        """Build something once for all the passes and trial steps of this solve.

        Parameters
        ----------
        name : str
        build : callable
            Takes no arguments.

        Returns
        -------
        object
            What ``build`` returned the first time.
        """
        if name not in self._kept:
            self._kept[name] = build()
        return self._kept[name]

    @property
    def exact_initial(self) -> LowRank:
        """All of X0, as a `LowRank`."""
        return self.record.start.factors

    def initial(self, spare: bool = True) -> LowRank:
        """X0 at the starting rank.

        Parameters
        ----------
        spare : bool, optional
            Fill it up to a fixed rank, with directions of weight zero that start where G points.

        Returns
        -------
        LowRank
            With orthonormal factors and a diagonal core.
        """
        # Under an accuracy all of X0 is kept: what is small at first may outlive the rest.
        rule = self.ranks.starting_rule(exact=self.accuracy is not None)
        Y = self.ranks.start(self.exact_initial, rule)
        if spare and rule.keep_zeros and Y.rank < rule.ceiling:
            F = self.G.at(self.problem.t_span[0], Y)
            normal = self.normal_part(F, Y.V, Y, self.record.step_sizes[0])[1]
            Y = padded_to_rank(Y, rule.ceiling, normal)
        return Y

    def initial_dense(self) -> Array:
        """X0 as an array of the integrator's own.

        Returns
        -------
        ndarray of shape (m, n)
        """
        return self.record.start.dense()

    def linear(self, X: Any) -> Any:
        """AX + XA_right*, with the mass matrix if there is one.

        Parameters
        ----------
        X : LowRank or ndarray of shape (m, n)

        Returns
        -------
        LowRank or ndarray
            Of the same kind as X.
        """
        left, right = self.operators
        if not isinstance(X, LowRank):
            return left.on_arrays[0](X) + right.on_arrays[1](X)
        return factored(left.times(X.U), X.S, X.V) + factored(X.U, X.S, right.times(X.V))

    def truncate(self, Y: LowRank) -> LowRank:
        """Cut a matrix to the rank or tolerance that the user chose.

        Parameters
        ----------
        Y : LowRank

        Returns
        -------
        LowRank
            With orthonormal factors and a diagonal core.
        """
        return self.ranks.truncate(Y)

    def lost(self, amount: float, allowed: float, size: float) -> None:
        """Report what a step left out by other means than `truncate`.

        Parameters
        ----------
        amount : float
            Its norm.
        allowed : float
            The norm that the tolerance allowed.
        size : float
            The norm of the solution.
        """
        self.ranks.discarded += amount
        self.record.accounted = True
        if amount > 10 * allowed and amount > 1e-11 * size:
            self.warn("rounding error keeps the bases from meeting the tolerance")

    def struggles(self) -> None:
        """Report that a shorter step might do better.

        May raise to abort the solve; do not catch the exception.
        """
        self.record.listener.struggles()

    def carries(self, rank: int) -> None:
        """Report how wide the bases have grown.

        May raise to abort the solve; do not catch the exception.

        Parameters
        ----------
        rank : int
        """
        self.record.listener.carries(rank)

    def reached(self, t: float, X: LowRank | Array | None = None) -> None:
        """Report the end of a step that the method chose itself.

        May raise to abort the solve; do not catch the exception.

        Parameters
        ----------
        t : float
        X : LowRank or ndarray of shape (m, n), optional
            The solution there. Under an accuracy, G is searched for narrow features along it.
        """
        self.record.own_times.append(t)
        if X is not None:
            self.record.listener.visits(t, partial(copy.deepcopy, X))
        self.record.listener.reached(t)

    def is_held_by_stability(self, evaluations_ahead: float) -> None:
        """Report that stability sets the method's own steps.

        May raise to abort the solve; do not catch the exception.

        Parameters
        ----------
        evaluations_ahead : float
            The evaluations of G that the rest of the solve would take.
        """
        self.record.listener.is_held_by_stability(evaluations_ahead)

    @property
    def longest_step(self) -> float:
        """A bound on the steps that a method chooses for itself, so that it sees growth."""
        return self.record.longest_step

    @property
    def last_tail(self) -> float:
        """The norm that `truncate` discarded last."""
        return self.ranks.last_tail

    def normal_part(
        self, F: Value, block: Array, Y: LowRank, h: float
    ) -> tuple[Array, LowRank | None]:
        """Multiply G by a block, and in the same pass find its part normal to both bases.

        Parameters
        ----------
        F : object
            The result of ``G.at(t, Y)``.
        block : ndarray of shape (n, k)
        Y : LowRank
            With orthonormal factors and a diagonal core.
        h : float
            The step size.

        Returns
        -------
        product : ndarray of shape (m, k)
        normal : LowRank or None
            (I − UU*) F (I − VV*), if truncation could keep h times it.
        """
        self.record.accounted = True
        return self.record.normal.alongside(F, block, Y, h)

    def split_source(self) -> tuple[LowRank | None, Term | None]:
        """G as a constant plus the rest.

        Returns
        -------
        source : LowRank or None
        rest : term or None
        """
        return self._split.source(self.hermitian)

    def split_forcing(self) -> tuple[list[tuple[Any, Array]], Term | None]:
        """G as fixed arrays with amplitudes, plus the rest.

        Returns
        -------
        forcings : list of (callable or None, ndarray)
        rest : term or None
        """
        return self._split.forcing()

    def split_linear(self) -> tuple[LinearPart, Term | None, Term | None]:
        """G as its `Product` and `Hadamard` terms, its sources, and the rest.

        Returns
        -------
        linear : object
            With ``at(t, Y)``. It includes an A that depends on t.
        sources : term or None
        rest : term or None
        """
        return self._split.linear()

    def foreseen_size(self, t: float, h: float) -> float:
        """A size that X will have passed by the output that follows this step, from its sources.

        While X is smaller, its errors are measured against this. Relative to X itself, steps would
        have to resolve the far tail of a pulse, however little that adds.

        Parameters
        ----------
        t, h : float
            The start and the size of the step.

        Returns
        -------
        float
        """
        return 0.0 if self._source is None else self.forecast.size(self._source, t, h)

    @cached_property
    def _source(self) -> Term | None:
        """Return the sources of G, uncounted. From zero, all of G acts as a source."""
        uncounted = replace(self._split, stats={"evaluations": 0})
        return uncounted.linear()[1] if size_of(self.problem.X0) else self.uncounted_G
