"""What the rivals have in common."""

import functools
import importlib
from importlib import metadata
from typing import Any

import numpy as np

from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array

# Reading it takes longer than a small solve.
_version = functools.cache(metadata.version)


class Rival(Integrator):
    low_rank = False
    chooses_steps = True
    handles_varying_A = True
    work_arrays = 30
    #: The distribution that has the solver, and the module to import from it.
    package: str
    module: str
    #: Values of arguments of its class that a study with targets tries, unless it gives its own.
    searched_options: dict[str, list[Any]] = {}

    def __init__(self) -> None:
        # Now, so that the first solve is not charged for the import.
        try:
            importlib.import_module(self.module)
            self.version = f"{self.package} {_version(self.package)}"
        except ImportError:
            self.version = ""

    def library(self) -> Any:
        if not self.version:
            raise NotApplicableError(
                f"{self.package} is not installed; pip install {self.package}, or the extra peers"
            )
        return importlib.import_module(self.module)


def first_state(run: Run) -> tuple[Array, float]:
    """X0 in the type that the solution will have, and an absolute tolerance on its scale."""
    (start, end), X0 = run.problem.t_span, run.initial_dense()
    slopes = [run.G(t, X0) for t in (start, (start + end) / 2)]
    size = np.abs(X0).max() or max(np.abs(F).max() for F in slopes) * (end - start) * 1e-3 or 1.0
    kind = np.result_type(X0, *slopes, *(float if A.is_real else complex for A in run.operators))
    return X0.astype(kind), run.rtol * float(size) / 100
