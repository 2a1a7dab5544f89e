"""Tables over several commits whose changes are known."""

import itertools

import numpy as np

from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.report.sections import changes_table, history
from lrsolvers.bench.results.table import rows_of, to_table


def table(count, change=lambda row, k: None):
    rng, rows = np.random.default_rng(0), []
    for k in range(count):
        machine = rng.uniform(0.6, 1.6)
        for method, m in ((name, m) for name in "abc" for m in (10, 20, 40)):
            row = {"problem": "p", "method": method, "m": m, "status": "ok", "error": 1e-5}
            row |= {"time": machine, "relative_time": m * rng.lognormal(0, 0.03), "evaluations": 9}
            row |= {"commit": f"{k:x}" * 40, "depth": k, "subject": f"Step {k}", "date": "2026"}
            change(row, k)
            rows.append(row)
    return to_table(rows[::-1])


def jobs(count, change):
    """Each job measures a commit and its parent, on a runner with its own speed and NumPy."""
    rng, rows = np.random.default_rng(0), []
    for job, row in itertools.product(range(1, count), rows_of(table(count))):
        if (k := row["depth"]) in (job - 1, job):
            time = row["m"] * rng.lognormal(0, 0.03) * 3**job
            row = row | {"job": f"{job:02}", "numpy": str(job), "relative_time": time}
            change(row, k, job)
            rows.append(row)
    return to_table(rows)


def what_changed(rows):
    followed = History(rows)
    return history.what_changed(followed, changes_table.of_history(followed, rows))
