"""The figures of docs/performance.md. Run it on an idle machine.

Each ratio is the median over pairs of whole solves, taken one after the other.
"""

import argparse
import functools
import multiprocessing
import resource
import statistics
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace
from unittest import mock

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply, splu

import lrsolvers as lr
from lrsolvers.bench.harness import environment, measure
from lrsolvers.bench.results import origins
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.problems.catalogue import BUILT_IN
from lrsolvers.problems.grids import derivative, laplacian, stencil, variable_diffusion
from lrsolvers.solving import march

GALERKIN = "exponential-galerkin"


def solver(problem, method=None, **options):
    return lambda: lr.solve(problem, method, progress=False, **options)


def compare(label, first, second, pairs=7, problem=None):
    """With a problem, the errors are shown too."""
    results = {}
    keeping = lambda call: lambda: results.update({call: call()})
    times = [[measure.seconds(keeping(call)) for call in (first, second)] for _ in range(pairs)]
    a, b = (statistics.median(side) for side in zip(*times, strict=True))
    ratio = statistics.median(a / b for a, b in times)
    text = f"{label}: {a:.3g} s against {b:.3g} s, ratio {ratio:.3g}"
    if problem is not None:
        errors = (
            lr.reference(problem).relative_error(results[call].final) for call in (first, second)
        )
        text += "; errors " + " and ".join(f"{error:.1e}" for error in errors)
    print(text, flush=True)


def fourth_order():
    """The settings are the cheapest that meet each error."""
    cubic = lr.problems.cubic(500)
    runs = {
        1e-6: ({"steps": 54, "rank": 4}, {"steps": 5, "rtol": 1e-6}, 15),
        1e-8: ({"steps": 535, "rank": 5}, {"steps": 16, "rtol": 5e-9}, 7),
    }
    for error, (split, galerkin, pairs) in runs.items():
        best = solver(cubic, GALERKIN, **galerkin)
        strang = solver(cubic, "lowrank-strang", inner="rk4", **split)
        compare(f"cubic to {error:g}, lowrank-strang / {GALERKIN}", strang, best, pairs, cubic)
        compare("  accuracy= / those steps", solver(cubic, accuracy=error), best, 15, cubic)
    for name, method, second, fourth in (
        ("allen_cahn", "lowrank-strang", {"steps": 340, "rank": 12, "inner": "rk4"}, 16),
        ("forced_heat", "exponential-rk2", {"steps": 390, "rtol": 1e-7}, 18),
    ):
        problem = BUILT_IN[name](1023)
        sides = (
            solver(problem, method, **second),
            solver(problem, GALERKIN, steps=fourth, rtol=3e-7),
        )
        compare(f"{name}(1023) to 1e-6, {method} / {GALERKIN}", *sides, 1, problem)
        compare("  accuracy= / those steps", solver(problem, accuracy=1e-6), sides[1], 7, problem)


def size():
    # The literature's problems have no diffusion, so their steps shrink as m grows.
    for name in (name for name in BUILT_IN if origins.of_problem(name) != origins.LITERATURE):
        large, small = (solver(BUILT_IN[name](m), accuracy=1e-5) for m in (16383, 2047))
        compare(f"{name} at 1e-5, m = 16383 / 2047", large, small, 5)


def sparse():
    cube = lambda n: 0.1 * sp.kronsum(sp.kronsum(laplacian(n), laplacian(n)), laplacian(n))
    windy = 0.01 * laplacian(100) - derivative(100)
    cases = {
        "3-D Laplacian, 20³": (cube(20), 0.1, None),
        "3-D Laplacian, 30³": (cube(30), 0.1, None),
        "2-D convection–diffusion, 100²": (sp.kronsum(windy, windy), 0.5, None),
        "2-D Laplacian, 100², 20 outputs": (
            sp.kronsum(laplacian(100), laplacian(100)),
            0.1,
            np.geomspace(1e-6, 0.1, 20),
        ),
    }
    for label, (A, T, outputs) in cases.items():
        A, u = sp.csr_array(A), np.random.default_rng(0).random((A.shape[0], 1))
        ours = solver(
            lr.Problem(A, None, lr.LowRank(u, [1], u), (0, T)), steps=10, rank=1, t_eval=outputs
        )
        compare(
            f"{label}: ten steps / expm_multiply",
            ours,
            lambda A=A, T=T, u=u: expm_multiply(T * A, u),
            5,
        )
    base = lr.problems.cubic(20_000)
    scaled = lambda s: solver(
        lr.Problem(s * variable_diffusion(20_000), base.G, base.X0, base.t_span), steps=10, rank=5
    )
    compare("tridiagonal A, m = 20000, a million times stiffer", scaled(1.0), scaled(1e-6), 3)


def watching():
    def unwatched(call):
        with mock.patch.object(march, "Monitor", lambda *_: None):
            call()

    for name, steps in (("cubic", 20), ("cubic", 60), ("heat", 60)):
        call = solver(BUILT_IN[name](500), steps=steps, rank=5)
        compare(
            f"{name}, {steps} steps, watched / not", call, lambda call=call: unwatched(call), 31
        )


def rail(path):
    system = lr.load_system(path)
    problem = lr.problems.riccati(system.A, system.B, system.C, 4500, system.E)
    truth, call = lr.reference(problem).to_dense(), solver(problem, accuracy=1e-7)
    solution = call()
    pairs = (solution.to_dense(), truth), (solution.gains[0], problem.gain(truth))
    errors = [np.linalg.norm(found - exact) / np.linalg.norm(exact) for found, exact in pairs]
    seconds = statistics.median(measure.seconds(call) for _ in range(5))
    print(
        f"rail at 1e-7: {seconds:.2f} s, errors {errors[0]:.1e} in X, {errors[1]:.1e} in the gain"
    )


def literature():
    """Against SciPy's RK45 on the full matrix, at the tolerance that gives it about that error."""
    names = "landau_damping two_stream plane_source burgers lattice_schroedinger jaynes_cummings"
    cases = [(name, {}) for name in names.split()]
    for name, options in [
        *cases,
        ("burgers", {"m": 500, "n": 500}),
        ("lattice_schroedinger", {"m": 600}),
    ]:
        problem = BUILT_IN[name](**options)
        sides = solver(problem, accuracy=1e-4), solver(problem, "scipy-rk45", rtol=1e-5)
        compare(f"{name} {options} at 1e-4, default / RK45", *sides, 1 if options else 3, problem)


@functools.cache
def _kronecker_sum(problem):
    linear = LinearPart(split_linear(problem.G)[0], problem.shape, problem.t_span)
    return sp.kronsum(problem.A, problem.A) + linear.kronecker(0.0)


def _sdirk(problem, steps):
    """Hairer and Wanner's L-stable SDIRK4, with one sparse LU of the Kronecker sum."""
    rows = [[], [1 / 2], [17 / 50, -1 / 25], [371 / 1360, -137 / 2720, 15 / 544]]
    rows.append([25 / 24, -49 / 48, 125 / 16, -85 / 12])
    J, h = _kronecker_sum(problem), problem.t_span[1] / steps
    x = problem.X0.to_dense().ravel()
    solve = splu(sp.csc_array(sp.eye_array(len(x)) - h / 4 * J), "MMD_AT_PLUS_A").solve
    for _ in range(steps):
        slopes = []
        for row in rows:
            known = x + sum(a * k for a, k in zip(row, slopes, strict=True))
            slopes.append(4 * ((stage := solve(known)) - known))
        x = stage
    return SimpleNamespace(final=x.reshape(problem.shape))


def stiff_terms():
    problem = lr.problems.anisotropic_diffusion(256)
    ours, error = solver(problem, accuracy=1e-6), lr.reference(problem).relative_error
    steps = next(n for n in range(6, 99, 2) if error(_sdirk(problem, n).final) < 1e-6)
    compare(f"SDIRK at {steps} steps / default", lambda: _sdirk(problem, steps), ours, 7, problem)
    compare("scipy-bdf / default", solver(problem, "scipy-bdf", rtol=1e-6), ours, 1, problem)
    harder = lr.problems.anisotropic_diffusion(256, contrast=100)
    sides = solver(harder, accuracy=1e-6), solver(harder, "scipy-bdf", rtol=1e-6)
    compare("a contrast of 100, default / scipy-bdf", *sides, 1, harder)
    large, small = (
        solver(lr.problems.anisotropic_diffusion(m), accuracy=1e-6) for m in (16383, 2047)
    )
    compare("m = 16383 / 2047", large, small, 1)


def varying():
    """Two coupled pendulums, linearised along a swing."""
    B = np.array([[0.0], [0.0], [1.0], [0.5]])

    def A(t):
        pull = [[9.8 * np.cos(np.sin(t)) - 2, 2], [2, 4.9 * np.cos(t) - 2]]
        return np.block([[np.zeros((2, 2)), np.eye(2)], [np.array(pull), -0.1 * np.eye(2)]])

    def slope(t, x):
        X = x.reshape(4, 4)
        AX, XB = A(t).T @ X, X @ B
        return (AX + AX.T + np.eye(4) - XB @ XB.T).ravel()

    problem = lr.problems.riccati(A, B, None, 5.0)
    ours, error = solver(problem, accuracy=1e-6), lr.reference(problem).relative_error
    plain = lambda rtol: SimpleNamespace(
        final=solve_ivp(slope, (0, 5), np.zeros(16), rtol=rtol, atol=rtol / 1e3)
        .y[:, -1]
        .reshape(4, 4)
    )
    reached = error(ours().final)
    rtol = next(r for r in np.logspace(-5, -13, 17) if error(plain(r).final) <= reached)
    compare("4 states, default / solve_ivp at its error", ours, lambda: plain(rtol), 9, problem)


def _grid_control(side):
    rng, line = np.random.default_rng(0), stencil(side, 1.0, -2.0, 1.0)
    B, C = rng.standard_normal((side**2, 3)), rng.standard_normal((5, side**2))
    return lr.problems.riccati(sp.kronsum(line, line), B, C, 1)


def _peak(name, m, accuracy, options):
    problem = BUILT_IN[name](m, **options) if name in BUILT_IN else _grid_control(m)
    with warnings.catch_warnings(action="error"):
        start = measure.clock()
        estimate = solver(problem, accuracy=accuracy)().stats["error_estimate"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return f"{measure.clock() - start:.0f} s, {peak / 1e9:.2f} GB, estimate {estimate:.0e}"


def memory():
    """The peak of a process of its own."""
    cases = [
        ("cubic", 1_048_575, 1e-8, {}),
        ("a Riccati problem on a square of side", 300, 1e-6, {}),
    ]
    cases += [(name, 65535, 1e-6, {"t_end": 0.01}) for name in ("schroedinger", "rotation")]
    cases += [
        (name, 65535, 1e-6, {})
        for name in ("fokker_planck", "multiplicative_noise", "boundary_control")
    ]
    cases += [
        ("burgers", 1000, 1e-4, {"n": 100_000}),
        ("anisotropic_diffusion", 16383, 1e-6, {}),
        ("moving_riccati", 10_000, 1e-5, {}),
    ]
    for case in cases:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(*case, pool.submit(_peak, *case).result(), flush=True)


PARTS = {
    part.__name__: part
    for part in (fourth_order, size, sparse, watching, literature, stiff_terms, varying, memory)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rail", metavar="FILE", help="the steel-profile model, if you have it")
    options = parser.parse_args()
    with measure.pin_threads():
        print(environment.describe(lr))
        solver(lr.problems.cubic(160))()
        for name in options.only:
            PARTS[name]()
        if options.rail:
            rail(options.rail)
