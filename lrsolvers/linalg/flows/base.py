"""What every linear flow offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from lrsolvers.linalg.linear_solvers import CALL, MULTIPLY_ADD, BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.spectrum import growth_rate
from lrsolvers.validate import Array

T = TypeVar("T")

# Seconds for reading an entry of a large matrix.
_READING = 5e-10


class PerStepSize(Generic[T]):
    """Remembers what was built for the last few step sizes.

    A run needs h and h/2, and a few more around each output time that splits a step.
    """

    def __init__(self, capacity: int = 5) -> None:
        self._capacity = capacity
        self._built: dict[float, T] = {}

    def __contains__(self, h: float) -> bool:
        return h in self._built

    def __iter__(self) -> Iterator[float]:
        return iter(self._built)

    def __getitem__(self, h: float) -> T:
        return self._built[h]

    def replace(self, h: float, value: T) -> None:
        self._built[h] = value

    def get(self, h: float, build: Callable[[float], T]) -> T:
        value = self._built.pop(h) if h in self._built else build(h)
        self._built[h] = value
        if len(self._built) > self._capacity:
            del self._built[next(iter(self._built))]
        return value


class LinearFlow(ABC):
    """Applies e^{hA} to a block of columns."""

    name: str

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self._propagators: PerStepSize[BlockMap] = PerStepSize()

    @abstractmethod
    def propagator(self, h: float) -> BlockMap:
        """Prepare e^{hA}, for h > 0."""

    def growth_bound(self, duration: float) -> float:
        """μ with ‖e^{tA}‖ ≤ e^{tμ}, to within 1/duration."""
        return growth_rate(self.operator, 1 / duration)

    def apply(self, h: float, block: Array, weights: Array | None = None) -> Array:
        """A flow that iterates may leave in a column its usual error divided by the weight."""
        return self._propagators.get(h, self.propagator)(block)

    def on_array(self, h: float, X: Array, from_right: BlockMap) -> Array:
        """e^{hA} from_right(X), for a map that acts on each row and returns a new array."""
        return self.apply(h, from_right(X))


class Cost(NamedTuple):
    """Estimated seconds: still to be paid once, for each step size, and for each application.

    The constants are fitted to one core of about 50 GFlop/s. They only rank the choices.
    """

    once: float
    per_size: float
    each: float


def product_seconds(operator: Operator, width: int, columns: int | None = None) -> float:
    """Of a dense matrix with the operator's rows times a block: its reading, or its arithmetic."""
    entries = operator.size * (columns or operator.size) * (1 if operator.is_real else 3)
    return CALL + entries * max(_READING, MULTIPLY_ADD * width)


class Unsuitable(Exception):
    """A flow has failed to converge, and another has to take its place."""


class Candidate(LinearFlow):
    """A flow that competes with others by its cost."""

    #: It does not serve for steps from this size on.
    failed_at = math.inf
    #: That of the solve, if it is known.
    duration = 0.0

    @abstractmethod
    def cost(self, h: float, width: int) -> Cost:
        """For blocks of this many columns. It may be too low until `examine` has been called."""

    def examine(self, h: float) -> None:  # noqa: B027
        """Make the tests of A that are worth their cost only for the cheapest candidate."""
