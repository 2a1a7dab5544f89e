"""Measure how often `lrsolvers check` raises a false alarm, and how often it catches a fault.

Works on scratch commits in a temporary clone of HEAD, which stays checked out throughout: so each
fault that is caught also shows that the built commit was measured, and not the checkout.
"""

import argparse
import itertools
import statistics
import subprocess
import sys
import time
from pathlib import Path

from scratch import DRIVER, HEUN, START, SUBSTEPS, cloned, commit, equivalent, git, slower

from lrsolvers.integrators.registry import BUILT_IN

# Every other one first, so that ten trials reach each family.
METHODS = [*list(BUILT_IN)[::2], *list(BUILT_IN)[1::2]]


def slowdown(trial):
    return slower(METHODS[trial % len(METHODS)], 0.1)


def stray_allocation(trial):
    method = ["lowrank-strang", "lie-trotter", "exponential-galerkin", "affine-strang"][trial % 4]
    stray = f"    stray = np.empty(problem.shape) if method == {method!r} else {trial}\n"
    return [(DRIVER, START, stray + START)]


def euler(trial):
    return [(SUBSTEPS, HEUN, f"y + h * k1  # trial {trial}")]


#: Each kind of change, and the signal that has to catch it.
CHANGES = {equivalent: None, slowdown: "time", stray_allocation: "allocated", euler: "order"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--equivalent", type=int, default=30, help="trials of equivalent code")
    parser.add_argument("--slowdowns", type=int, default=10, help="trials of a 10%% slowdown")
    parser.add_argument("--faults", type=int, default=2, help="trials of each other fault")
    parser.add_argument("--samples", type=Path, help="a folder in which to keep the measurements")
    parser.add_argument("--select", action="store_true", help="of a slowdown, run only its cases")
    options = parser.parse_args()
    counts = dict.fromkeys(CHANGES, options.faults)
    counts |= {equivalent: options.equivalent, slowdown: options.slowdowns}
    right, durations = dict.fromkeys(CHANGES, 0), []
    with cloned() as clone:
        base = git(clone, "rev-parse", "HEAD")
        for trial, (change, signal) in itertools.product(
            range(max(counts.values())), CHANGES.items()
        ):
            if trial >= counts[change]:
                continue
            head = commit(clone, change(trial))
            git(clone, "reset", "-q", "--hard", base)
            command = [sys.executable, "-m", "lrsolvers", "check", base, head]
            if change is slowdown and options.select:
                command += ["--select", f"method={METHODS[trial % len(METHODS)]} "]
            if options.samples:
                options.samples.mkdir(parents=True, exist_ok=True)
                command += [
                    "--samples",
                    options.samples.resolve() / f"{change.__name__}-{trial}.json",
                ]
            start = time.perf_counter()
            done = subprocess.run(command, cwd=clone, capture_output=True, text=True)
            durations.append(time.perf_counter() - start)
            rows = [row for row in done.stdout.splitlines() if row.endswith("| regression |")]
            caught = done.returncode == 1 and any(f"| {signal} |" in row for row in rows)
            correct = caught if signal else done.returncode == 0
            correct &= change is not slowdown or all(
                METHODS[trial % len(METHODS)] in row or "auto" in row for row in rows
            )
            right[change] += correct
            print(
                f"{change.__name__} {trial}: exit {done.returncode}, {durations[-1]:.0f} s",
                flush=True,
            )
            if not correct:
                print(done.stdout, done.stderr, flush=True)
    for change, count in counts.items():
        print(f"{change.__name__}: {right[change]} of {count} right")
    print(f"median {statistics.median(durations):.0f} s, longest {max(durations):.0f} s")
    return int(right != counts)


if __name__ == "__main__":
    sys.exit(main())
