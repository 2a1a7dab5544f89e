"""The figures of docs/performance.md. Takes about eight minutes; run it on an idle machine.

Each ratio is the median over pairs of whole solves, taken one after the other.
"""

import argparse
import cProfile
import pstats
import resource
import statistics
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import lrsolvers as lr
from lrsolvers.harness import baseline, environment, measure
from lrsolvers.harness.references import formulas, spectral
from lrsolvers.problems.grids import variable_diffusion


def solver(problem, method="lowrank-strang", **options):
    problem = lr.problems.cubic(problem) if isinstance(problem, int) else problem
    return lambda: lr.solve(problem, method, progress=False, **{"steps": 60, "rank": 5} | options)


def cubic_with(m, G=None, A=None):
    base = lr.problems.cubic(m)
    return lr.Problem(base.A if A is None else A, G or base.G, base.X0, base.t_span)


def compare(label, first, second, pairs=7):
    times = [(measure.seconds(first), measure.seconds(second)) for _ in range(pairs)]
    a, b = (statistics.median(side) for side in zip(*times, strict=True))
    ratio = statistics.median(a / b for a, b in times)
    print(f"{label}: {a:.3g} s against {b:.3g} s, ratio {ratio:.3g}", flush=True)


def methods():
    compare("full-strang / lowrank-strang, m = 500", solver(500, "full-strang"), solver(500))
    compare("the same, m = 2047", solver(2047, "full-strang"), solver(2047), 3)
    compare("lie-trotter / lowrank-strang, m = 500", solver(500, "lie-trotter"), solver(500))
    compare("rank 32 / rank 5", solver(500, rank=32), solver(500))
    compare("callable / Polynomial", solver(cubic_with(500, lambda t, X: X * X * X)), solver(500))


def to_target():
    problem = lr.problems.cubic(500)
    ours, errors = solver(problem, steps=54, rank=4, inner="rk4"), {}
    error = lambda solution: lr.reference(problem).relative_error(solution.final)
    theirs = lambda: errors.update(theirs=baseline.solve_flattened(problem, 1e-6))
    compare("solve_ivp / lowrank-strang with rk4, rank 4, 54 steps", theirs, ours, 1)
    compare("that solve / 60 steps of heun", ours, solver(problem))
    print(f"  errors {error(errors['theirs']):.2e} and {error(ours()):.2e}")


def size():
    compare("m = 65535 / m = 8191", solver(65535), solver(8191), 5)
    print(f"  peak allocation at m = 65535: {measure.allocated_bytes(solver(65535)) / 1e6:.0f} MB")
    compare("m = 8190 (m + 1 prime) / m = 8191", solver(8190), solver(8191))
    compare("m = 65536 (m + 1 prime) / m = 65535", solver(65536), solver(65535), 3)


def stiffness():
    A = 1e-6 * variable_diffusion(20_000)
    mild = solver(cubic_with(20_000, A=A))
    for scale in (1e2, 1e4, 1e6):
        stiff = solver(cubic_with(20_000, A=scale * A))
        compare(f"sparse A, m = 20000, scaled by {scale:.0e} / by 1", stiff, mild, 3)


def threads():
    def with_every_thread(call):
        with threadpool_limits(DEFAULT_THREADS):
            call()

    for m, method in ((500, "lowrank-strang"), (8191, "lowrank-strang"), (500, "full-strang")):
        call = solver(m, method)
        label = f"{DEFAULT_THREADS} BLAS threads / one, {method}, m = {m}"
        compare(label, lambda call=call: with_every_thread(call), call, 9)


def sampling():
    m, finals = 8191, {}

    def solve(sampled):
        problem = cubic_with(m, lr.Entrywise(np.sin, sampled=sampled))
        return lambda: finals.update({sampled: solver(problem, steps=5)().final})

    compare("Entrywise(sin), m = 8191, 5 steps, exact / sampled", solve(False), solve(True), 3)
    truth = spectral.reaction_diffusion(
        formulas.ReactionDiffusion(0.02, formulas.cubic(m).X0, np.sin, 0.3)
    )
    print("  errors", " and ".join(f"{truth.relative_error(X):.5e}" for X in finals.values()))


def profile():
    for m in (500, 65535):
        with cProfile.Profile() as profiler:
            solver(m)()
        stats, shares = pstats.Stats(profiler).stats, Counter()

        def charge(function, seconds, stats=stats, shares=shares):
            """To the nearest caller in the library."""
            path, callers = Path(function[0]), stats[function][4]
            if "lrsolvers" in path.parts[-3:] or not callers:
                shares[path.parent.name] += seconds
                return
            total = sum(entry[3] for entry in callers.values()) or 1
            for caller, entry in callers.items():
                if seconds > 1e-7:
                    charge(caller, seconds * entry[3] / total)

        for function, entry in stats.items():
            charge(function, entry[2])
        top = (f"{name} {time / shares.total():.0%}" for name, time in shares.most_common(4))
        print(f"profile at m = {m}:", ", ".join(top))


def million():
    seconds = measure.seconds(solver(1_048_575))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"m = 1,048,575: {seconds:.0f} s, the process peaked at {peak / 1e9:.2f} GB")


PARTS = [million, methods, to_target, size, stiffness, threads, sampling, profile]
DEFAULT_THREADS = environment.describe(lr)["threads"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in PARTS])
    only = parser.parse_args().only
    with measure.pin_threads():
        print(environment.describe(lr))
        solver(64)()
        for part in PARTS:
            if not only or part.__name__ in only:
                part()
