import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import lrsolvers as lr
from lrsolvers.integrators import FullExplicit
from lrsolvers.integrators.dynamical.explicit import ExplicitLowRank
from lrsolvers.integrators.registry import BUILT_IN

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"
COMMAND = [sys.executable, "-m", "lrsolvers"]
# Importing seaborn and drawing take longer than a small study, and have tests of their own.
_WITHOUT_PAGES = """\
import runpy, sys, types
page = types.SimpleNamespace(write_report=lambda *_: None)
sys.modules["lrsolvers.bench.report.page"] = page
runpy.run_module("lrsolvers", run_name="__main__")
"""
WITHOUT_PAGES = [sys.executable, "-c", _WITHOUT_PAGES]

LOW_RANK = [
    "lie-trotter",
    "lowrank-strang",
    "affine-strang",
    "exponential-rk2",
    "projector-strang",
    "parallel-strang",
]
GENERAL = ["full-strang", *LOW_RANK]
FOURTH_ORDER = ["exponential-galerkin", "full-etdrk4"]
ALL = list(BUILT_IN)
#: Stability bounds their steps by 1/‖A‖, so they are no match for a stiff A.
EXPLICIT_IN_A = [n for n in ALL if issubclass(BUILT_IN[n], ExplicitLowRank | FullExplicit)]
#: The others that approximate e^{hA}, and so are not exact where G is zero.
IMPLICIT = [name for name in ALL if BUILT_IN[name].implicit_in_linear_terms]
EXACT_IN_A = [name for name in ALL if name not in EXPLICIT_IN_A + IMPLICIT]

#: Sizes at which the field's large problems are small.
LARGE = {
    "line_source": {"m": 81, "n": 9},
    "radiation_lattice": {"m": 64, "n": 9},
    "landau_damping_2d": {"m": 25, "n": 36},
    "lambda_phage": {"box": (4, 5, 3, 4, 2)},
}

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def small_problem(name, m):
    return getattr(lr.problems, name)(**LARGE.get(name, {"m": m}))


def gaussian(rng, *shape, complex_=False):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if complex_ else 0)


def random_factors(rng, m, n, rank, complex_=False, decay=0.3, hermitian=False):
    U = np.linalg.qr(gaussian(rng, m, rank, complex_=complex_))[0]
    V = U if hermitian else np.linalg.qr(gaussian(rng, n, rank, complex_=complex_))[0]
    return lr.LowRank(U, np.sqrt(m * n) / 3 * decay ** np.arange(rank), V)


def rel(X, reference):
    X, reference = (M.to_dense() if hasattr(M, "to_dense") else M for M in (X, reference))
    return np.linalg.norm(X - reference) / np.linalg.norm(reference)


def observed_order(problem, method, steps, reference=None, **options):
    reference = lr.reference(problem) if reference is None else reference
    coarse, fine = (rel(lr.solve(problem, method, steps=n, **options), reference) for n in steps)
    return np.log(coarse / fine) / np.log(steps[1] / steps[0])


def run_cli(*arguments, cwd, pages=True, **options):
    command = [*(COMMAND if pages else WITHOUT_PAGES), *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300, **options)


def published_model(name):
    """Third-party models are not part of the repository; see docs/problems.md."""
    path = ROOT.parent / "shared" / "data" / f"{name}.mat"
    if not path.is_file():
        pytest.skip(f"{path.name} is not available")
    return path
