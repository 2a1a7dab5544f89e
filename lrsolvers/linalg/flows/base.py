"""What every linear flow offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.spectrum import growth_rate
from lrsolvers.validate import Array

T = TypeVar("T")


class PerStepSize(Generic[T]):
    """Remembers what was built for the last few step sizes.

    A run needs h and h/2, and a few more around each output time that splits a step.
    """

    def __init__(self, capacity: int = 5) -> None:
        self._capacity = capacity
        self._built: dict[float, T] = {}

    def __contains__(self, h: float) -> bool:
        return h in self._built

    def __getitem__(self, h: float) -> T:
        return self._built[h]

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

    def apply(self, h: float, block: Array) -> Array:
        return self._propagators.get(h, self.propagator)(block)
