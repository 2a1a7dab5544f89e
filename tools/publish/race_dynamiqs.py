"""Race dynamiqs' LowRank on examples/cavity.py: each side at its cheapest run for an error.

It needs `pip install dynamiqs`. The process is held to one core, since JAX has threads of its own.
"""

import itertools
import os
import statistics
import sys
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

import lrsolvers as lr
from lrsolvers.bench.harness.measure import seconds, solved
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Table

TARGET, ROUNDS = 1e-5, 3


def first_to_meet(problem, method, settings):
    """The first of the settings that meets the target, with the time of the very first call."""
    first = None
    for options in settings:
        call = partial(lr.solve, problem, method, **options)
        try:
            solution, spent, _ = solved(call)
        except lr.BlowUpError:
            continue
        first = first or spent  # JAX compiles then, once for all tolerances
        if (error := lr.reference(problem).relative_error(solution.final)) <= TARGET:
            return {"call": call, "first": first, "error": error, "options": options}
    return None


def direct_call(problem, scheme, solver, rtol):
    """As its manual would write it, to check that the adapter costs it nothing."""
    import dynamiqs as dq
    import jax

    a, ket = dq.destroy(problem.shape[0]), dq.asqarray(problem.X0.U)
    H, jumps = 2 * np.pi * a.dag() @ a, [np.sqrt(2 * np.pi) * a]
    steps = getattr(dq.method, scheme)(rtol=rtol, atol=rtol / 100)
    method = dq.method.LowRank(1, steps, getattr(dq.method.LowRank, solver), key=jax.random.key(0))
    solve = partial(dq.mesolve, H, jumps, ket, np.array(problem.t_span), method=method)
    return lambda: solve(progress_meter=False).lowrank_states.block_until_ready()


def table():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX starts its threads
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "examples"))
    from cavity import cavity
    from dynamiqs_low_rank import DynamiqsLowRank

    warnings.simplefilter("ignore")
    problem, runs = cavity(), {}
    for scheme, solver in itertools.product(["Tsit5", "Dopri8"], ["qr", "cholesky"]):
        tolerances = ({"rtol": 10.0**-k} for k in range(4, 11))
        method = DynamiqsLowRank(1, scheme, solver)
        runs[f"dynamiqs {scheme} {solver}"] = first_to_meet(problem, method, tolerances)
    for name in ["projected-rk", "rk-bug", "projector-splitting"]:
        counts = np.geomspace(1000, 8000, 10).astype(int).tolist()
        settings = ({"steps": n, "rank": 1, "inner": "rk4"} for n in counts)
        runs[name] = first_to_meet(problem, name, settings)
    print("not reached by:", *(name for name, run in runs.items() if not run))
    runs = {name: run for name, run in runs.items() if run}
    best = min(
        (name for name in runs if "dynamiqs" in name), key=lambda n: seconds(runs[n]["call"])
    )
    direct = direct_call(problem, *best.split()[1:], runs[best]["options"]["rtol"])
    direct()  # JAX has compiled most of it for the adapter, so its first solve says nothing
    runs["direct call"] = {"call": direct}
    runs = {name: run for name, run in runs.items() if name == best or "dynamiqs" not in name}
    rounds = [{name: seconds(run["call"]) for name, run in runs.items()} for _ in range(ROUNDS)]
    rows = [
        [
            name,
            formatting.duration(statistics.median(each[name] for each in rounds)),
            formatting.number(statistics.median(each[name] / each[best] for each in rounds)),
            formatting.duration(run["first"]) if name == best else "",
        ]
        for name, run in runs.items()
    ]
    header = ["method", "time of a solve", f"over dynamiqs {version('dynamiqs')}", "first solve"]
    return Table(header, rows)


if __name__ == "__main__":
    print(table().markdown())
