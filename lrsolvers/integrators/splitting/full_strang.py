"""Strang splitting on the full matrix."""

from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.validate import Array


class FullStrang(StrangSplitting):
    """Second order, with no rank error, in O(m²) memory. Use it for small m or high rank."""

    name = "full-strang"
    low_rank = False

    def nonlinear(self, run: Run, t: float, h: float, state: Array) -> Array:
        return run.inner(run.G, t, state, h)

    def output(self, run: Run, state: Array) -> Array:
        X = super().output(run, state)
        return (X + H(X)) / 2 if run.hermitian else X
