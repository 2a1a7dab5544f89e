"""The building blocks of a step, as things to time.

These reach into the library's private modules. A commit that lacks one skips the kernel.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

#: A flow kernel prepares e^{hA} from nothing and applies it this often.
FLOW_APPLICATIONS = 10
_STEP = 0.005


def _private(lr: Any, name: str) -> Any:
    """A function or class of the library, in whichever module this commit keeps it."""
    for module in list(sys.modules.values()):
        found = getattr(module, "__dict__", {}).get(name)
        home = getattr(found, "__module__", "")
        if home.startswith(f"{lr.__name__}.") and not home.endswith(".published"):
            return found
    raise AttributeError(f"no module has {name}")


def _matrix(kind: str, m: int) -> Any:
    """A matrix whose structure leads to this kind of flow."""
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


def _flow(lr: Any, kind: str, m: int, rank: int) -> Callable[[], Any]:
    operator = _private(lr, "Operator")
    choose = _private(lr, "choose_flow")
    A = _matrix(kind, m)
    block = np.random.default_rng(0).standard_normal((rank, A.shape[0])).T

    def call() -> Any:
        flow = choose(operator(A))
        return [flow.apply(_STEP, block)[0, 0] for _ in range(FLOW_APPLICATIONS)]

    return call


def kernel(lr: Any, name: str, m: int, rank: int) -> Callable[[], Any]:
    if name.startswith("flow-"):
        return _flow(lr, name.removeprefix("flow-"), m, rank)
    problem = lr.problems.cubic(m)
    Y = lr.solve(problem, "lowrank-strang", steps=4, rank=rank).final
    rule = _private(lr, "Truncation")(rank)
    if name == "truncation":
        rng = np.random.default_rng(0)
        U, V = (np.linalg.qr(rng.standard_normal((m, 4 * rank)))[0].copy("F") for _ in "UV")
        factored = _private(lr, "factored")
        wide = factored(U, rng.standard_normal((4 * rank, 4 * rank)), V, orthonormal=True)
        return lambda: rule(wide)
    Run, heun = _private(lr, "Run"), _private(lr, "heun")
    if name == "bug2-step":
        bug = _private(lr, "midpoint_bug")
        step = lambda run: bug(run, run.G, 0.0, _STEP, Y)
    else:
        splitting = _private(lr, "projector_splitting")
        general = lr.LowRank(Y.U, Y.S, Y.V.copy())
        step = lambda run: splitting(run, 0.0, _STEP, general)
    return lambda: step(Run(problem, [_STEP], rule, rank, heun, 0))
