"""The seam that every integrator, built in or not, is written against."""

from abc import ABC, abstractmethod
from typing import Any

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import rk4
from lrsolvers.linalg.lowrank import LowRank


class Integrator(ABC):
    """Prepares, then steps. The driver owns time, output, progress, statistics and failure.

    The state is a LowRank or an array. Each solve works on a shallow copy of the integrator, so
    ``prepare`` and ``step`` may keep what they need on ``self``.
    """

    #: The name in results, and the order of convergence on smooth problems.
    name: str = ""
    order: float = 1
    #: For a method that wraps another library, its version, to be stored with results.
    version: str = ""
    #: False for a method on full matrices, which has no use for a rank.
    low_rank: bool = True
    #: Whether the user has to give a rank or a tolerance.
    needs_rank: bool = True
    #: At a fixed rank, whether the run's tools keep ``rank`` columns even where singular values are
    #: zero, the spare ones starting where G points. A method that finds new directions by itself
    #: is faster without them.
    keeps_spare_directions: bool = True
    #: True if G is integrated explicitly; the driver then watches for steps too long for it.
    explicit: bool = True
    #: True for a method that picks its own steps, by ``run.rtol``. Its ``step`` is
    #: called once for each output time, unless the user gives steps.
    chooses_steps: bool = False
    #: True if, given ``run.accuracy``, the method meets it by itself in one step for each output
    #: time, and leaves ``stats["error_estimate"]``.
    estimates_error: bool = False
    #: True if G may be sampled, to a checked error under the tolerance, at given steps too.
    samples_G: bool = False
    #: True if it can solve a problem whose A depends on t, which it then finds within G.
    handles_varying_A: bool = False
    #: True if Product and Hadamard terms are integrated implicitly, so that they may be stiff.
    implicit_in_linear_terms: bool = False
    #: How many full matrices a method on arrays holds, so that what cannot fit is refused.
    work_arrays: int = 8

    def prepare(self, run: Run) -> Any:
        """The initial state. Raise NotApplicableError, with the reason, to decline a problem."""
        return run.initial() if self.low_rank else run.initial_dense()

    @abstractmethod
    def step(self, run: Run, t: float, h: float, state: Any) -> Any:
        """The state at t + h."""

    def output(self, run: Run, state: Any) -> Any:
        """The solution that the state stands for. Stepping continues from the state."""
        return state

    def interpolate(self, run: Run, t: float) -> Any:
        """The solution at a time within the latest step, if the method can give it cheaply."""
        raise NotImplementedError

    def rank_of(self, state: Any) -> int:
        """The rank to report for the latest state."""
        return state.rank if isinstance(state, LowRank) else min(state.shape)

    def _degree(self, run: Run) -> int:
        """That of the stability polynomial with which G is integrated, for the driver's watch."""
        in_substeps = run.inner is rk4 and self.split_part(run) is not None
        return 4 if in_substeps or self.order > 2 else 2

    def split_part(self, run: Run) -> Term | None:
        """The part of G that is split from A, if any; the driver then watches for order loss."""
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


class ImprovedScheme(Integrator):
    """A method whose default improves on its paper. ``published=True`` is the paper's scheme."""

    _published = False

    def __init__(self, published: bool = False) -> None:
        if not isinstance(published, bool):
            raise TypeError(f"published must be true or false, not {published!r}")
        if published:
            self._published = self.keeps_spare_directions = True
