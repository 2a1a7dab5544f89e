"""The value from which a pass starts, in the form that a method needs."""

from dataclasses import dataclass
from functools import cached_property

from lrsolvers.linalg.conversion import to_array, to_factors
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


@dataclass
class InitialValue:
    """Holds X0, or a value that stands for it, and factors it at most once."""

    X: object
    hermitian: bool

    @cached_property
    def factors(self) -> LowRank:
        return to_factors(self.X, self.hermitian)

    def dense(self) -> Array:
        """Return a new array, which the method may overwrite."""
        return X.copy() if (X := to_array(self.X)) is self.X else X
