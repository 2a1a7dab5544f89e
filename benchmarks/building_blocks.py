"""The building blocks of a step, as things to time.

These reach into the library's private modules. A commit that lacks one skips the kernel, and a
test sees that the checkout has them all.
"""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

#: A flow kernel prepares e^{hA} from nothing and applies it this often.
FLOW_APPLICATIONS = 10
_STEP = 0.005


#: The modules in which the commits of the history have each name, today's first.
_MODULES = {
    "Operator": ["linalg.operator", "flows.operator"],
    "choose_flow": ["linalg.flows.sylvester", "linalg.flows.selection", "flows.selection"],
    "Truncation": ["linalg.lowrank", "linalg.truncation", "factors.truncation"],
    "factored": ["linalg.lowrank", "factors.lowrank"],
    "Run": ["integrators.run"],
    "heun": ["integrators.substeps"],
    "midpoint_bug": ["integrators.dynamical.bug", "integrators.bug"],
    "projector_splitting": ["integrators.splitting.lie_trotter", "integrators.lie_trotter"],
}


def _imported(name: str) -> Any:
    for module in _MODULES[name]:
        with contextlib.suppress(ModuleNotFoundError, AttributeError):
            return getattr(importlib.import_module(f"lrsolvers.{module}"), name)
    raise AttributeError(f"no module has {name}")


def _matrix(kind: str, m: int) -> Any:
    """A matrix that suits this kind of flow. The kernel times whichever flow is chosen for it."""
    if kind == "chebyshev":
        line = _matrix("shift-invert", round(m**0.5))
        return sp.csc_array(sp.kronsum(line, line))
    flux = (
        0.02 * (m + 1) ** 2 * (np.ones(m + 1) if kind == "transform" else np.linspace(1, 2, m + 1))
    )
    drift = 0 if kind in ("transform", "shift-invert", "eigen") else (m + 1) / 2
    if kind == "taylor":
        flux = 0 * flux
    bands = [flux[1:-1] + drift, -flux[:-1] - flux[1:], flux[1:-1] - drift]
    A = sp.diags_array(bands, offsets=[-1, 0, 1], format="csc")
    return A.toarray() - 1 / m if kind in ("eigen", "expm") else A


def _flow(kind: str, m: int, rank: int) -> Callable[[], Any]:
    operator = _imported("Operator")
    choose = _imported("choose_flow")
    A = _matrix(kind, m)
    block = np.random.default_rng(0).standard_normal((rank, A.shape[0])).T

    def call() -> Any:
        flow = choose(operator(A))
        return [flow.apply(_STEP, block)[0, 0] for _ in range(FLOW_APPLICATIONS)]

    return call


def kernel(lr: Any, name: str, m: int, rank: int) -> Callable[[], Any]:
    if name.startswith("flow-"):
        return _flow(name.removeprefix("flow-"), m, rank)
    problem = lr.problems.cubic(m)
    Y = lr.solve(problem, "lowrank-strang", steps=4, rank=rank).final
    rule = _imported("Truncation")(rank)
    if name == "truncation":
        rng = np.random.default_rng(0)
        U, V = (np.linalg.qr(rng.standard_normal((m, 4 * rank)))[0].copy("F") for _ in "UV")
        factored = _imported("factored")
        wide = factored(U, rng.standard_normal((4 * rank, 4 * rank)), V, orthonormal=True)
        return lambda: rule(wide)
    Run, heun = _imported("Run"), _imported("heun")
    if name == "bug2-step":
        bug = _imported("midpoint_bug")
        step = lambda run: bug(run, run.G, 0.0, _STEP, Y)
    else:
        splitting = _imported("projector_splitting")
        general = lr.LowRank(Y.U, Y.S, Y.V.copy())
        step = lambda run: splitting(run, 0.0, _STEP, general)
    return lambda: step(Run(problem, [_STEP], rule, rank, heun, 0))
