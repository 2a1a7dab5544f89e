"""How well `accuracy=` keeps its word, and how fast, on seeded problems of many kinds.

The truth is SciPy's DOP853 near rounding error, on a second, dense statement of each problem. The
rival is SciPy's RK45 on the same, at the loosest tolerance that meets the accuracy.
"""

import argparse
import runpy
import statistics
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import lrsolvers as lr
from lrsolvers.bench.harness.measure import pin_threads

TESTS = Path(__file__).parents[2] / "tests/support"
BASIC_KINDS = runpy.run_path(str(TESTS / "battery_problems.py"))["KINDS"]
_applications = runpy.run_path(str(TESTS / "battery_applications.py"))
KINDS = [*BASIC_KINDS, *_applications["SMALL_KINDS"], *_applications["LARGE_KINDS"]]
ACCURACIES = (1e-3, 1e-6, 1e-9)
#: Nobody waits for a solve this short, whatever the rival takes.
SHORT = 0.25


class Row(NamedTuple):
    """``excess`` is the worst error over the accuracy; infinite if the solve raised."""

    excess: float
    warned: bool
    label: str
    seconds: float
    rival: float
    size: int


def by_scipy(entry, times, method, rtol, atol):
    shape, X, t, found = entry.X0.shape, entry.X0 + 0 * entry.slope(0.0, entry.X0), 0.0, {}
    for stop in sorted({*times, *entry.kinks}):
        # Just inside the interval, so that a jump at its end is not seen from the wrong side.
        within = lambda s, a=t, b=stop: min(max(s, a + 1e-14), b - 1e-14)
        flat = lambda s, x, within=within: entry.slope(within(s), x.reshape(shape)).ravel()
        scale = np.abs(X).max() or 1e-2 * np.abs(flat(stop, X)).max() or 1e-9
        options = {"t_eval": [stop], "rtol": rtol, "atol": atol * scale}
        result = solve_ivp(flat, (t, stop), X.ravel(), method, **options)
        X, t = result.y.reshape(shape) if result.success else np.zeros_like(X), stop
        found[stop] = X
    return [found[t] for t in times]


def worst_error(found, exact):
    pairs = zip(found, exact, strict=True)
    return max(np.linalg.norm(X - Y) / (np.linalg.norm(Y) or 1.0) for X, Y in pairs)


def rival_seconds(entry, times, exact, accuracy):
    for factor in (10, 1, 0.1, 0.01, 0.001):
        start, rtol = time.process_time(), factor * accuracy
        found = by_scipy(entry, times, "RK45", rtol, 1e-3 * rtol)
        seconds = time.process_time() - start
        if worst_error(found, exact) <= accuracy:
            break
    return seconds


def trial(seed, accuracies=ACCURACIES, method=None, race=False, kinds=KINDS):
    rng = np.random.default_rng(seed)
    entry = (kind := kinds[seed % len(kinds)])(rng)
    T = entry.problem.t_span[1]
    times = [[T], [T / 3, T], [T / 100, T / 10, T / 2, T]][rng.integers(3)]
    exact, rows = by_scipy(entry, times, "DOP853", 3e-14, 1e-18), []
    for accuracy in accuracies:
        label, start = (
            f"{seed} {kind.__name__} {entry.X0.shape} E={accuracy:.0e}",
            time.process_time(),
        )
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                solution = lr.solve(entry.problem, method, accuracy=accuracy, t_eval=times)
        except (lr.BlowUpError, lr.ConvergenceError) as error:
            rows.append(Row(np.inf, False, f"{label} {error!r}", np.inf, 1.0, len(entry.X0)))
            continue
        seconds = time.process_time() - start
        found = [X.to_dense() if isinstance(X, lr.LowRank) else X for X in solution.states]
        error = worst_error(found, exact)
        if entry.gain:
            error = max(error, worst_error(solution.gains, map(entry.gain, exact, times)))
        rival = rival_seconds(entry, times, exact, accuracy) if race else np.nan
        label += (
            f" {solution.method}: error {error:.1e}, estimate "
            f"{solution.stats['error_estimate']:.1e}, {solution.stats['steps']} steps, "
            f"{seconds:.2f} s, RK45 {rival:.2f} s"
        )
        rows.append(Row(error / accuracy, bool(caught), label, seconds, rival, len(entry.X0)))
    return rows


def summarize(rows):
    """Print the figures, and return whether they meet the battery's own bar."""
    share = lambda test: statistics.fmean(bool(test(row)) for row in rows)
    met, warned = share(lambda row: row.excess <= 1), share(lambda row: row.warned)
    silent = max(row.excess for row in rows if not row.warned)
    fast = share(lambda row: row.seconds <= max(5 * row.rival, SHORT))
    print(f"{len(rows)} solves, {share(lambda row: row.size >= 128):.0%} of them at m >= 128")
    print(f"within E: {met:.1%}; median E/{1 / statistics.median(r.excess for r in rows):.1f}")
    print(f"warned: {warned:.1%}; raised: {share(lambda row: row.excess == np.inf):.1%}")
    print(f"worst without a warning: {silent:.2f} E")
    print(f"within 5 times RK45: {share(lambda row: row.seconds <= 5 * row.rival):.1%}")
    print(f"within that or {SHORT} s: {fast:.1%}")
    print(f"median time over RK45's: {statistics.median(r.seconds / r.rival for r in rows):.2f}")
    return met >= 0.95 and silent <= 3 and warned < 0.02 and fast >= 0.95


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=3 * len(KINDS), help="problems")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", help="default: chosen by the library")
    parser.add_argument("--accuracy", type=float, nargs="+", default=ACCURACIES)
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    rows = []
    with pin_threads():
        for seed in range(options.first, options.first + options.count):
            for row in trial(seed, options.accuracy, options.method, race=True):
                rows.append(row)
                slow = row.seconds > 5 * row.rival
                marks = (
                    "(warned)" * row.warned + "(missed)" * bool(row.excess > 1) + "(slow)" * slow
                )
                if options.verbose or marks:
                    print(row.label, marks, flush=True)
    return int(not summarize(rows))


if __name__ == "__main__":
    sys.exit(main())
