"""How often a history names a planted change of time, and how often it blames unchanged code.

The histories are simulated, with forty cases and log-normal noise: eight commits on one machine,
or with --jobs a chain of fifty CI jobs on runners that all differ.
"""

import argparse
import itertools
import sys

import numpy as np

from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.results.table import to_table

CASES, COMMITS, JOBS = 40, 8, 50


def simulated(rng, factors, methods, changed, noise):
    """The cases are shared among the methods, of which the first ``changed`` take the factors."""
    return to_table(
        {"problem": "p", "method": f"method {case % methods}", "m": case, "status": "ok"}
        | {"commit": f"{k:040x}", "depth": k}
        | {"relative_time": factor ** (case % methods < changed) * rng.lognormal(0, noise)}
        for k, factor in enumerate(factors)
        for case in range(CASES)
    )


def named(*arguments):
    return History(simulated(*arguments)).changes()


def unchanged(rng, noise):
    """Right if nothing is named."""
    return not named(rng, np.ones(COMMITS), rng.choice([1, 2, 8]), 0, noise)


def shift(methods, changed):
    def trial(rng, noise):
        """Right if it is named at its commit, and at no other."""
        at = rng.integers(1, COMMITS)
        found = named(rng, np.where(np.arange(COMMITS) < at, 1, 1.15), methods, changed, noise)
        return {(each.row["depth"], each.is_creep) for each in found} == {(at, False)}

    return trial


def creep(rng, noise):
    """Right if it is named as gradual."""
    found = named(rng, 1.015 ** np.arange(2 * COMMITS), 1, 1, noise)
    return bool(found) and all(each.is_creep for each in found)


def chain(rng, noise, time=lambda k: 1, error=lambda k: 1):
    """Each job measures a commit and its parent. The first of three methods takes the factors."""
    rows = []
    for job, case in itertools.product(range(1, JOBS + 1), range(CASES)):
        speed, accuracy = rng.lognormal(0, 0.5, 2)  # what this runner makes of this case
        rows += [
            {"problem": "p", "method": f"method {case % 3}", "m": case, "status": "ok"}
            | {"commit": f"{k:040x}", "depth": k, "job": f"{job:02}", "cpu": str(job)}
            | {"relative_time": speed * time(k) ** (case % 3 == 0) * rng.lognormal(0, noise)}
            | {"error": 1e-5 * accuracy * error(k) ** (case % 3 == 0), "format_version": 2}
            for k in (job - 1, job)
        ]
    return History(to_table(rows)).changes()


def step_in_jobs(rng, noise):
    """Right if it is named at its commit, for its method alone, and at no other."""
    at = rng.integers(1, JOBS + 1)
    found = chain(rng, noise, time=lambda k: 1.15 ** (k >= at))
    return {(change.row["depth"], change.row["method"]) for change in found} == {(at, "method 0")}


def creep_in_jobs(rng, noise):
    """Right if each case of the method is named, as gradual."""
    found = chain(rng, noise, error=lambda k: 1.01**k)
    cases = [change.row["m"] for change in found if change.signal == "error" and change.is_creep]
    return sorted(cases) == list(range(0, CASES, 3))


KINDS_OF_CHAIN = {
    "unchanged code": (lambda rng, noise: not chain(rng, noise), 0.99),
    "15% in one method of three": (step_in_jobs, 0.95),
    "1% more error at each commit": (creep_in_jobs, 1.0),
}
#: Each kind of history, and the share that has to come out right.
KINDS = {
    "unchanged code": (unchanged, 0.99),
    "15% in all cases, of one method": (shift(1, 1), 0.95),
    "15% in all cases, of eight methods": (shift(8, 8), 0.95),
    "15% in one method of two": (shift(2, 1), 0.95),
    "1.5% at each of 15 commits": (creep, 0.9),
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--noise", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", action="store_true")
    options, are_met = parser.parse_args(arguments), []
    for name, (trial, wanted) in (KINDS_OF_CHAIN if options.jobs else KINDS).items():
        rng = np.random.default_rng(options.seed)
        right = sum(trial(rng, options.noise) for _ in range(options.trials))
        print(f"{name}: {right} of {options.trials} right", flush=True)
        are_met.append(right >= wanted * options.trials)
    return int(not all(are_met))


if __name__ == "__main__":
    sys.exit(main())
