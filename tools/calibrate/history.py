"""How often a history names a planted change of time, and how often it blames unchanged code.

The histories are simulated: forty cases over eight commits, with log-normal noise.
"""

import argparse
import sys

import numpy as np

from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.results.table import to_table

CASES, COMMITS = 40, 8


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
    options, are_met = parser.parse_args(arguments), []
    for name, (trial, wanted) in KINDS.items():
        rng = np.random.default_rng(options.seed)
        right = sum(trial(rng, options.noise) for _ in range(options.trials))
        print(f"{name}: {right} of {options.trials} right", flush=True)
        are_met.append(right >= wanted * options.trials)
    return int(not all(are_met))


if __name__ == "__main__":
    sys.exit(main())
