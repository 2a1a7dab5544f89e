"""Full-rank Strang, Lie–Trotter projector splitting and low-rank Strang, one axis at a time."""

from checkout_harness import axes
from checkout_harness.definition import definition

from ._base import _Solves


class _Along(_Solves):
    """asv draws lines only over numbers, so the axis and the method are parameters as they are.

    The third parameter has one value, the rest of the case. So a stored result says what it is.
    """

    # The report has the reference's error from the notes, and track_memory has the peak.
    track_reference_error = peakmem_run = None

    def __init_subclass__(cls, title):
        cls._axis = axis = axes.AXES[cls.__name__]
        # The site starts with all values of the first parameter, and few of the next.
        cls.param_names = ["method", axis.key, "case"]
        cls.params = [list(axes.METHODS), list(axis.values), [axis.held]]
        cls.version = definition(axis.cases())
        super().__init_subclass__(title=title)

    def case_of(self, method, value, _held):
        return self._axis.case(value, method)


class AlongSize(_Along, title="By size m"):
    """The paper's cubic problem at rank 5."""


class AlongRank(_Along, title="By rank"):
    """The Allen–Cahn equation with thin fronts, whose solution fills every rank."""


class AlongStiffness(_Along, title="By stiffness"):
    """The cubic problem, with the diffusion α over five decades."""


class AlongSteps(_Along, title="By steps"):
    """The cubic problem, for the orders of convergence."""
