"""The base class of every integrator, built in or not."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import ORDERS
from lrsolvers.linalg.lowrank import LowRank, padded_to_rank, two_sided

#: A LowRank or an array, whichever the method chooses. Any, so that a subclass can
#: narrow the argument of ``step`` to one of the two.
State: TypeAlias = Any


class Integrator(ABC):
    """The base class of all methods. A subclass needs `step`, and should set ``name`` and
    ``order``.

    `solve` handles time, output, progress and failure. It works on a shallow copy of the
    integrator, so a method may keep data on ``self``. Each trial step gets its own copy of the
    arrays there, so put a large constant one into `Run.keep`. The first three attributes suffice
    for most methods.

    Attributes
    ----------
    name : str
        The name in results.
    order : float
        The order of convergence on smooth problems.
    low_rank : bool
        False for a method on arrays, which has no use for a rank.
    chooses_steps : bool
        True for a method that picks its own steps, by ``run.rtol``. `step` is then called once for
        each output time, unless the user gives steps.
    version : str
        For a method that wraps a library, its version, to be stored with results.
    needs_rank : bool
        False if it can run with neither a rank nor a tolerance.
    explicit : bool
        True if G is integrated explicitly. `solve` then watches for steps that are too long for G.
    implicit_in_linear_terms : bool
        True if `Product` and `Hadamard` terms are implicit, so that they may be stiff.
    handles_varying_A : bool
        True if it can solve a problem whose A depends on t. That A is then part of ``run.G``.
    keeps_spare_directions : bool
        At a fixed rank, whether the tools of `Run` keep ``rank`` columns even where singular values
        are zero. A method that finds new directions by itself is faster without.
    samples_G : bool
        True lets entrywise terms be sampled at given steps too, to within the tolerance.
    estimates_error : bool
        True if it meets ``run.accuracy`` by itself, and sets ``run.stats["error_estimate"]``.
    work_arrays : int
        How many full matrices a method on arrays holds, so that what cannot fit is refused.

    Examples
    --------
    >>> class LieEuler(lr.Integrator):
    ...     name, order, low_rank = "lie-euler", 1, False
    ...
    ...     def step(self, run, t, h, X):
    ...         return run.flow(h, X + h * run.G(t, X))
    >>> lr.solve(lr.problems.cubic(m=32), LieEuler, steps=40).method
    'lie-euler'
    """

    name: str = ""
    order: float = 1
    version: str = ""
    low_rank: bool = True
    needs_rank: bool = True
    keeps_spare_directions: bool = True
    explicit: bool = True
    chooses_steps: bool = False
    estimates_error: bool = False
    samples_G: bool = False
    handles_varying_A: bool = False
    implicit_in_linear_terms: bool = False
    work_arrays: int = 8
    # A scheme that runs as its paper states it does so in the user's units.
    _published = False

    def prepare(self, run: Run) -> State:
        """The first state; by default X0.

        Under an accuracy it is called for each pass and each probe, so take X0 from ``run``, and
        not from the problem.

        Parameters
        ----------
        run : Run

        Returns
        -------
        LowRank or ndarray

        Raises
        ------
        NotApplicableError
            To decline the problem, with the reason.
        """
        return run.initial() if self.low_rank else run.initial_dense()

    @abstractmethod
    def step(self, run: Run, t: float, h: float, state: State) -> State:
        """Advance the state by one step.

        A step may be tried more than once, each time from a copy of the state.

        Parameters
        ----------
        run : Run
            The problem, and the tools to work on it.
        t : float
            The time at the start of the step.
        h : float
            Its size, which may change from step to step.
        state : LowRank or ndarray
            The state at t.

        Returns
        -------
        LowRank or array_like
            The state at t + h.
        """

    def output(self, run: Run, state: State) -> State:
        """The solution that the state stands for. Stepping continues from the state.

        Parameters
        ----------
        run : Run
        state : LowRank or ndarray

        Returns
        -------
        LowRank or ndarray of shape (m, n)
            By default the state itself.
        """
        return state

    def interpolate(self, run: Run, t: float) -> State:
        """The solution within the latest step. If a method defines this, outputs cost it no steps.

        Parameters
        ----------
        run : Run
        t : float

        Returns
        -------
        LowRank or ndarray of shape (m, n)
        """
        raise NotImplementedError

    def rank_of(self, state: State) -> int:
        """The rank to report for the latest state.

        Parameters
        ----------
        state : LowRank or ndarray

        Returns
        -------
        int
        """
        return state.rank if isinstance(state, LowRank) else min(state.shape)

    def _degree(self, run: Run) -> int:
        """That of the stability polynomial with which G is integrated, for the driver's watch."""
        if self.order > 2:
            return 4
        return 2 if self.split_part(run) is None else ORDERS[run.inner]

    def split_part(self, run: Run) -> Term | None:
        """The part of G that is split from A. `solve` then watches for a loss of order.

        Parameters
        ----------
        run : Run

        Returns
        -------
        term or None
            By default None.
        """
        return None


def interpolates(method: Integrator) -> bool:
    """Not if a subclass has changed the steps that an inherited ``interpolate`` relies on."""
    for kind in type(method).__mro__:
        if {"step", "output", "interpolate"}.intersection(vars(kind)):
            return kind is not Integrator and "interpolate" in vars(kind)
    return False


class StrangSplitting(Integrator):
    """Half a linear step, a step of G, half a linear step.

    The closing half step is put off and merged with the opening one of the next step.
    """

    order = 2
    keeps_spare_directions = False
    _postponed = 0.0

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def linear(self, run: Run, h: float, state: Any) -> Any:
        return run.flow(h, state)

    @abstractmethod
    def nonlinear(self, run: Run, t: float, h: float, state: Any) -> Any:
        """The step of G alone."""

    def step(self, run: Run, t: float, h: float, state: Any) -> Any:
        state = self.linear(run, self._postponed + h / 2, state)
        self._postponed = h / 2
        return self.nonlinear(run, t, h, state)

    def output(self, run: Run, state: Any) -> Any:
        return self.linear(run, self._postponed, state) if self._postponed else state


def initial_as_published(run: Run) -> LowRank:
    """X0 with two bases, and with arbitrary directions for its zero singular values."""
    Y = run.initial(spare=False)
    return two_sided(padded_to_rank(Y, run.rank or Y.rank))
