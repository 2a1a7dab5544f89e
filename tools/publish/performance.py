"""Measure the tables of docs/performance.md, and write each between its marks there.

Run it on an idle machine. A ratio is the median over pairs of whole solves, one after the other.
"""

import argparse
import functools
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import marks
import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply, splu

import lrsolvers as lr
from lrsolvers.bench.harness import machine, measure, memory_use
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Table
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.problems.catalogue import BUILT_IN
from lrsolvers.problems.grids import derivative, laplacian, stencil

PAGE = Path(__file__).resolve().parents[2] / "docs/performance.md"
RACE = ["ours", "the other", "ours over the other"]
#: A race ends after so many pairs, or once it has taken so many seconds.
PAIRS, ENOUGH_SECONDS = 7, 3.0


def solver(problem, method=None, **options):
    return lambda: lr.solve(problem, method, progress=False, **options)


def race(ours, other, problem=None):
    """The cells of ``RACE``. With a problem, each time has the error beside it."""
    pairs = []
    while len(pairs) < PAIRS and sum(a.seconds + b.seconds for a, b in pairs) < ENOUGH_SECONDS:
        pairs.append((measure.solved(ours), measure.solved(other)))
    cells = []
    for side in zip(*pairs, strict=True):
        cells.append(formatting.duration(statistics.median(each.seconds for each in side)))
        if problem is not None:
            error = lr.reference(problem).relative_error(side[0].solution.final)
            cells[-1] += f", error {error:.0e}"
    return [*cells, formatting.number(statistics.median(a.seconds / b.seconds for a, b in pairs))]


def accuracy():
    battery, rows = import_module("battery"), []
    basic, every = len(battery.BASIC_KINDS), len(battery.KINDS)
    for name, seeds, accuracies in (
        ("difficulties", range(26 * every, 26 * every + basic), (1e-3, 1e-6, 1e-9)),
        ("applications", range(basic, every), (1e-3, 1e-6)),
    ):
        found = []
        for seed in seeds:
            for row in battery.trial(seed, accuracies, race=True):
                print(row.label, flush=True)
                found.append(row)
        ratios = [row.seconds / row.rival for row in found]
        rows.append(
            [
                f"{len(seeds)} {name}",
                ", ".join(map(formatting.target, accuracies)),
                f"{sum(row.excess <= 1 for row in found)} of {len(found)}",
                f"{max(row.excess for row in found):.2f} E",
                formatting.number(statistics.median(ratios)),
                formatting.number(max(ratios)),
            ]
        )
    header = ["kinds", "E", "error at most E", "worst error", "time over RK45's: median", "worst"]
    return Table(header, rows)


def literature():
    names = "landau_damping two_stream plane_source burgers lattice_schroedinger jaynes_cummings"
    problems = [BUILT_IN[name]() for name in names.split()]
    problems.append(lr.problems.lattice_schroedinger(600))
    rows = []
    for problem in problems:
        sides = solver(problem, accuracy=1e-4), solver(problem, "scipy-rk45", rtol=1e-5)
        rows.append([problem.origin[0], "{} × {}".format(*problem.shape), *race(*sides, problem)])
    return Table(["problem", "size", *RACE], rows)


def large():
    """The field's large problems at their published sizes, over a few of their usual steps."""
    methods, rows = ["augmented-bug", "parallel-bug", "projector-splitting"], []
    for name, sizes, t_end, steps, rank, inner in (
        ("radiation_lattice", (350**2, 22**2), 0.04, 4, 20, "heun"),
        ("line_source", (250**2, 40**2), 0.0167, 2, 100, "heun"),
        ("landau_damping_2d", (64**2, 256**2), 0.025, 8, 10, "rk4"),
    ):
        problem = BUILT_IN[name](*sizes, t_end=t_end)
        calls = [solver(problem, each, steps=steps, rank=rank, inner=inner) for each in methods]
        times = [formatting.duration(measure.seconds(call) / steps) for call in calls]
        memory = formatting.megabytes(memory_use.memory_bytes(calls[0]))
        rows.append([name, "{} × {}".format(*problem.shape), str(rank), *times, memory])
    return Table(["problem", "size", "rank", *methods, f"memory of {methods[0]}"], rows)


def sparse():
    cube = lambda n: 0.1 * sp.kronsum(sp.kronsum(laplacian(n), laplacian(n)), laplacian(n))
    windy, line = 0.01 * laplacian(100) - derivative(100), laplacian(100)
    rows = []
    for label, A, T, outputs in (
        ("the 3-D Laplacian on 20³ points", cube(20), 0.1, None),
        ("the same on 30³ points", cube(30), 0.1, None),
        ("2-D convection–diffusion on 100² points", sp.kronsum(windy, windy), 0.5, None),
        (
            "the 2-D Laplacian on 100² points, with 20 output times",
            sp.kronsum(line, line),
            0.1,
            np.geomspace(1e-6, 0.1, 20),
        ),
    ):
        A, u = sp.csr_array(A), np.random.default_rng(0).random((A.shape[0], 1))
        problem = lr.Problem(A, None, lr.LowRank(u, [1], u), (0, T))
        ours = solver(problem, steps=10, rank=1, t_eval=outputs)
        rows.append([label, *race(ours, functools.partial(expm_multiply, T * A, u))])
    return Table(["A", *RACE], rows)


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
    rows = []
    for contrast in (None, 100):
        options = {"contrast": contrast} if contrast else {}
        problem = lr.problems.anisotropic_diffusion(256, **options)
        error = lr.reference(problem).relative_error
        steps = next(n for n in range(6, 99, 2) if error(_sdirk(problem, n).final) < 1e-6)
        cells = race(
            solver(problem, accuracy=1e-6), functools.partial(_sdirk, problem, steps), problem
        )
        label = "anisotropic_diffusion(256)" + (f", contrast {contrast}" if contrast else "")
        rows.append([label, f"SDIRK4, {steps} steps", *cells])
    rows.append(["a time-varying Riccati equation of 4 states", "solve_ivp", *_varying()])
    return Table(["problem", "against", *RACE], rows)


def _varying():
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
    return race(ours, lambda: plain(rtol), problem)


def _grid_control(side):
    rng, line = np.random.default_rng(0), stencil(side, 1.0, -2.0, 1.0)
    B, C = rng.standard_normal((side**2, 3)), rng.standard_normal((5, side**2))
    return lr.problems.riccati(sp.kronsum(line, line), B, C, 1)


def _cost(name, m, accuracy):
    problem = BUILT_IN[name](m) if name in BUILT_IN else _grid_control(m)
    call, solves = solver(problem, accuracy=accuracy), []
    memory = memory_use.memory_bytes(lambda: solves.append(measure.solved(call)[1:]))
    seconds, warned = solves[0]
    return [formatting.duration(seconds), formatting.megabytes(memory), "; ".join(warned) or "none"]


def size():
    rows = []
    for name, m, accuracy in (
        ("cubic", 32767, 1e-8),
        ("cubic", 262143, 1e-8),
        ("anisotropic_diffusion", 16383, 1e-6),
        ("moving_riccati", 10_000, 1e-5),
        ("a Riccati equation on a square grid", 300, 1e-6),
    ):
        rows_of_x = str(m if name in BUILT_IN else m * m)
        rows.append([name, rows_of_x, formatting.target(accuracy), *_cost(name, m, accuracy)])
    return Table(["problem", "m", "accuracy", "time", "memory", "warnings"], rows)


def rivals():
    return import_module("rivals").table()


def _dynamiqs():
    return import_module("race_dynamiqs").table()


def dynamiqs():
    """In a process of its own, which is held to one core."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_dynamiqs).result()


PARTS = [accuracy, literature, large, stiff_terms, rivals, dynamiqs, size, sparse]


def provenance():
    here = machine.describe(lr)
    commit = here["commit"][:7] + "-dirty" * here["commit"].endswith("-dirty")
    libraries = f"NumPy {here['numpy']} and SciPy {here['scipy']}"
    return f"Measured at {commit} on {here['cpu']}, with {libraries}."


def write(part, page, resume=False):
    split = lambda: marks.split(page.read_text(encoding="utf-8"), "performance.py", part.__name__)
    _, old, _ = split()  # a page without its marks is refused before anything is measured
    if resume and provenance() in old:
        return
    table = f"{part().markdown()}\n\n{provenance()}"
    before, _, after = split()  # the page may have been edited while that was measured
    page.write_text(f"{before}\n\n{table}\n\n{after}", encoding="utf-8")


def main():
    names = [part.__name__ for part in PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--resume", action="store_true", help="keep the tables of this commit")
    options = parser.parse_args()
    with measure.pin_threads():
        solver(lr.problems.cubic(160))()  # a first solve also loads libraries
        for part in (each for each in PARTS if each.__name__ in options.only):
            if part is dynamiqs and not find_spec("dynamiqs"):
                print("dynamiqs is not installed, so its table stays as it is")
                continue
            print(part.__name__, flush=True)
            write(part, PAGE, options.resume)


if __name__ == "__main__":
    main()
