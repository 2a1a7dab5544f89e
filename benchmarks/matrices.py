"""The cubic equation's data with the operators that people have, for the suites of operators.py."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.fft import dst

from .harness.case import Case
from .harness.endings import Cause, SkipCase

_DIFFUSION, _END = 0.02, 0.3
# Beyond these a dense A, or an oscillation that has to be resolved, takes minutes.
_LARGEST = {"sines": 1000, "sines-drift": 1000, "chebyshev": 1000, "schroedinger": 1000}


def _bands(m: int, *bands: Any) -> Any:
    offsets = range(-(len(bands) // 2), len(bands) // 2 + 1)
    return sp.diags_array(list(bands), offsets=list(offsets), shape=(m, m), format="csc")


def _chebyshev(m: int) -> Any:
    """The second derivative on [0, 1] by collocation, with zero boundary values."""
    x = np.cos(np.pi * np.arange(m + 2) / (m + 1))
    weights = np.r_[2, np.ones(m), 2] * (-1) ** np.arange(m + 2)
    D = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(m + 2))
    D -= np.diag(D.sum(axis=1))
    return 4 * (D @ D)[1:-1, 1:-1]


def matrix(kind: str, m: int) -> Any:
    x, scale = np.arange(1, m + 1) / (m + 1), _DIFFUSION * (m + 1) ** 2
    laplacian, drift = scale * _bands(m, 1.0, -2.0, 1.0), (m + 1) / 4 * _bands(m, 1.0, 0.0, -1.0)
    at = lambda values, rows, columns: sp.csc_array((values, (rows, columns)), shape=(m, m))
    neumann = laplacian + at([scale, scale], [0, m - 1], [1, m - 2])
    flux = scale * (1 + np.sin(2 * np.pi * (np.arange(m + 1) + 0.5) / (m + 1)) / 2)
    sines = lambda M: dst(M, 1, norm="ortho")
    series = lambda: sines(-_DIFFUSION * (np.pi * (m + 1) * x) ** 2 * sines(np.eye(m)))
    return {
        "variable": lambda: _bands(m, flux[1:-1], -flux[:-1] - flux[1:], flux[1:-1]),
        "neumann": lambda: neumann,
        "robin": lambda: neumann - at([0.1 * m], [0], [0]),
        "periodic": lambda: laplacian + at([scale] * 2, [0, m - 1], [m - 1, 0]) - _bands(m, x),
        "convection": lambda: laplacian + drift,
        "fourth-order": lambda: laplacian - laplacian @ laplacian / (12 * scale) + drift,
        "schroedinger": lambda: 1j * (laplacian / 10 - _bands(m, 40 * (x - 0.5) ** 2)),
        "finite-elements": lambda: laplacian,
        "sines": lambda: (series() + series().T) / 2,
        "sines-drift": lambda: series() + drift.toarray(),
        "chebyshev": lambda: _DIFFUSION * _chebyshev(m),
    }[kind]()


def solve_with_operator(lr: Any, case: Case) -> Callable[[], object]:
    kind, m, outputs = (case.parameters[key] for key in ("operator", "m", "outputs"))
    form = case.parameters["G"]
    if m > _LARGEST.get(kind, m) or (m > 1000 and (outputs > 1 or form != "polynomial")):
        raise SkipCase("this does not fit the suite's time budget", Cause.LEFT_OUT)
    x = np.arange(1, m + 1)[:, None] / (m + 1)
    A, X0 = matrix(kind, m), lr.LowRank(u := 4 * x * (1 - x), [1.0], u)
    G = {
        "polynomial": lr.Polynomial([0, 0, 0, 1]),
        "entrywise": lr.Entrywise(np.tanh),
        "callable": lambda t, X: X * X * X,
        "source": lr.Source(X0),
    }[form]
    problem = lr.Problem(A, G, X0, (0, _END))
    if kind == "finite-elements":
        problem.E = _bands(m, 1 / 6, 2 / 3, 1 / 6)
    times = np.sort(np.random.default_rng(0).uniform(0, _END, outputs - 1))
    return lambda: lr.solve(problem, case.method, t_eval=[*times, _END], **case.options)
