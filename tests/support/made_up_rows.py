"""Rows of results whose right conclusions are known."""

from lrsolvers.bench.harness import ratios


def run(method, time, **columns):
    row = {"problem": "cubic", "m": 16, "method": method, "status": "ok", "source": "compare"}
    row |= {"time": time, "time_q1": time, "time_q3": time, "error": 1e-5, "steps": 10}
    return row | {"timing": "one", "date": "2026-01-01", "definition": "v"} | columns


def race(problem, method, time, **others):
    row = {"problem": problem, "m": 9, "method": method, "status": "ok", "target": 1e-3}
    return row | {"error": 1e-4, "time": time} | others


def row(method, steps, error, time, **others):
    rank = None if method == "full-strang" else 5
    defaults = {
        "problem": "p",
        "m": 100,
        "alpha": 1.0,
        "rank": rank,
        "final_rank": rank,
        "order": 2,
    }
    defaults |= {
        "status": "ok",
        "host": "one",
        "shared": False,
        "reference_error": 1e-12,
        "seed": 0,
    }
    timing = {
        "time": time,
        "time_q1": 0.99 * time,
        "time_q3": 1.01 * time,
        "allocated_bytes": 10**6,
    }
    return (
        defaults
        | {"method": method, "steps": steps, "tau": 1 / steps, "error": error}
        | timing
        | others
    )


def sweep(method, constant, order, cost, floor=0.0, **others):
    return [
        row(method, n, constant / n**order + floor, cost * n, **others) for n in (10, 20, 40, 80)
    ]


def searched(method, times, **others):
    samples = ratios.format_samples(dict(enumerate(times)))
    return row(
        method, 5, 1e-7, sorted(times)[len(times) // 2], target=1e-6, samples=samples, **others
    )
