"""Full-rank Strang, Lie–Trotter projector splitting and low-rank Strang, one axis at a time.

The values are in the harness's `axes`, since `lrsolvers compare` runs the same cases.
"""

from .common import Solves
from .harness.asv_suite import attributes
from .harness.axes import AXES, METHODS
from .harness.case import Case


class _Along(Solves):
    """asv draws lines only over numbers, so the method and the axis are parameters as they are.

    The third parameter has one value, the rest of the case. So a stored result says what it is.
    """

    # The report has the reference's error from the notes, and track_memory has the peak.
    track_reference_error = peakmem_run = None

    def case_of(self, method: str, value: float, held: str) -> Case:
        return AXES[type(self).__name__].case(value, method)


class AlongSize(_Along):
    """The paper's cubic problem at rank 5."""

    param_names = ["method", "m", "case"]
    params = [list(METHODS), list(AXES["AlongSize"].values), [AXES["AlongSize"].held]]


class AlongRank(_Along):
    """The Allen–Cahn equation with thin fronts, whose solution fills every rank."""

    param_names = ["method", "rank", "case"]
    params = [list(METHODS), list(AXES["AlongRank"].values), [AXES["AlongRank"].held]]


class _AlongGrid(_Along):
    """Stiffness, by refining the grid. AlongSize has the costs that go with that."""

    time_run = track_relative_time = track_memory = track_allocated = None

    @attributes(unit="observed order")
    def track_order(self, *_: object) -> float:
        return self.observed_order()


class AlongGridCubic(_AlongGrid):
    """The cubic problem, whose G fits the boundary."""

    param_names = ["method", "m", "case"]
    params = [list(METHODS), list(AXES["AlongGridCubic"].values), [AXES["AlongGridCubic"].held]]


class AlongGridForcedHeat(_AlongGrid):
    """A source that does not fit the boundary, which costs Strang splitting its second order."""

    param_names = ["method", "m", "case"]
    params = [
        list(METHODS),
        list(AXES["AlongGridForcedHeat"].values),
        [AXES["AlongGridForcedHeat"].held],
    ]


class AlongStiffness(_Along):
    """A sweep of the diffusion α of the cubic problem, which changes the equation."""

    param_names = ["method", "alpha", "case"]
    params = [list(METHODS), list(AXES["AlongStiffness"].values), [AXES["AlongStiffness"].held]]


class AlongSteps(_Along):
    """The cubic problem, for the orders of convergence."""

    param_names = ["method", "steps", "case"]
    params = [list(METHODS), list(AXES["AlongSteps"].values), [AXES["AlongSteps"].held]]
