"""Measure how often `lrsolvers check` raises a false alarm, and how often it catches a fault.

Works on scratch commits in a temporary clone of HEAD, which stays checked out throughout: so each
fault that is caught also shows that the built commit was measured, and not the checkout.
"""

import argparse
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DRIVER, SUBSTEPS = "lrsolvers/solving/driver.py", "lrsolvers/integrators/substeps.py"
HEUN = "y + h / 2 * (k1 + k2)"
RETURN = "    for doubt in doubts:\n"
START = "    integrator = integrator_for(method)\n"
METHODS = ["lowrank-strang", "lie-trotter", "full-strang", "exponential-rk2", "affine-strang"]


def equivalent(trial):
    """In turn: a comment, dead code that shifts the memory layout, and other rounding."""
    return [
        [(DRIVER, START, f"    # trial {trial}\n{START}")],
        [(DRIVER, "\n\ndef solve(", f"\n_PADDING = list(range({997 * trial}))\n\n\ndef solve(")],
        [(SUBSTEPS, HEUN, f"y + (k2 + k1) * h * 0.5  # trial {trial}")],
    ][trial % 3]


def slowdown(trial):
    """One method at a time takes 25% longer, without doing any counted work."""
    wait = (
        f"    if name == {METHODS[trial % len(METHODS)]!r}:\n"
        "        until = time.perf_counter() + 0.25 * (time.perf_counter() - began)\n"
        "        while time.perf_counter() < until:\n"
        "            pass\n"
    )
    return [
        (DRIVER, START, f"    import time\n    began = time.perf_counter()  # {trial}\n{START}"),
        (DRIVER, RETURN, wait + RETURN),
    ]


def stray_allocation(trial):
    method = [name for name in METHODS if name != "full-strang"][trial % 4]
    stray = f"    stray = np.empty(problem.shape) if method == {method!r} else {trial}\n"
    return [(DRIVER, START, stray + START)]


def euler(trial):
    return [(SUBSTEPS, HEUN, f"y + h * k1  # trial {trial}")]


#: Each kind of change, and the signal that has to catch it.
CHANGES = {equivalent: None, slowdown: "time", stray_allocation: "allocated", euler: "order"}


def git(clone, *arguments):
    identity = ["-c", "user.name=calibration", "-c", "user.email=calibration@example.invalid"]
    return subprocess.check_output(["git", "-C", clone, *identity, *arguments], text=True).strip()


def scratch_commit(clone, base, edits):
    for name, old, new in edits:
        text = (clone / name).read_text(encoding="utf-8")
        if text.count(old) != 1:
            sys.exit(f"{name} no longer has {old!r} exactly once; update this script")
        (clone / name).write_text(text.replace(old, new), encoding="utf-8")
    git(clone, "commit", "-qam", "Scratch")
    commit = git(clone, "rev-parse", "HEAD")
    git(clone, "reset", "-q", "--hard", base)
    return commit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--equivalent", type=int, default=20, help="trials of equivalent code")
    parser.add_argument("--faults", type=int, default=5, help="trials of each fault")
    parser.add_argument("--samples", type=Path, help="a folder in which to keep the measurements")
    options = parser.parse_args()
    counts = {
        change: options.faults if signal else options.equivalent
        for change, signal in CHANGES.items()
    }
    right, durations = dict.fromkeys(CHANGES, 0), []
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        git(folder, "clone", "-q", str(Path(__file__).resolve().parents[1]), str(clone))
        base = git(clone, "rev-parse", "HEAD")
        for trial, (change, signal) in itertools.product(
            range(max(counts.values())), CHANGES.items()
        ):
            if trial >= counts[change]:
                continue
            head = scratch_commit(clone, base, change(trial))
            command = [sys.executable, "-m", "lrsolvers", "check", base, head]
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
