"""The field's large problems at their published sizes: time, threads and memory of a few steps."""

import statistics
import warnings
from functools import partial

from threadpoolctl import threadpool_limits

import lrsolvers as lr
from lrsolvers.bench.harness.footprint import allocated_bytes
from lrsolvers.bench.harness.measure import seconds
from lrsolvers.bench.report import wording

#: The problem over a few of its usual steps, and how to solve it.
CASES = [
    (partial(lr.problems.radiation_lattice, 350**2, 22**2, t_end=0.12), 12, 20, "heun"),
    (partial(lr.problems.line_source, 250**2, 40**2, t_end=0.025), 3, 100, "heun"),
    (partial(lr.problems.landau_damping_2d, 64**2, 256**2, t_end=0.05), 16, 10, "rk4"),
    (partial(lr.problems.lambda_phage), 100, 15, "rk4"),
]
METHODS, PAIRS = ["augmented-bug", "parallel-bug", "projector-splitting"], 3


def on_threads(count, call):
    with threadpool_limits(count):
        return seconds(call)


def main():
    warnings.simplefilter("ignore")
    print("| problem | rank | method | a step | two threads are faster by | peak allocation |")
    print("|---|---|---|---|---|---|")
    for build, steps, rank, inner in CASES:
        problem = build()
        name = f"`{problem.origin[0]}`, {problem.shape[0]} × {problem.shape[1]}"
        for method in METHODS:
            call = partial(lr.solve, problem, method, steps=steps, rank=rank, inner=inner)
            peak = allocated_bytes(call)
            pairs = [(on_threads(1, call), on_threads(2, call)) for _ in range(PAIRS)]
            step = statistics.median(one for one, _ in pairs) / steps
            gain = statistics.median(one / two for one, two in pairs)
            cells = name, rank, f"`{method}`", wording.duration(step), f"{gain:.2f}×"
            print("|", " | ".join(map(str, cells)), f"| {peak / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
