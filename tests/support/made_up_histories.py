"""Tables over several commits whose changes are known."""

import numpy as np

from lrsolvers.bench.results.table import to_table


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
