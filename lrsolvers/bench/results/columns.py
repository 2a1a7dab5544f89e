"""The columns of the table of results, and which of them identify a row.

To add a column, list it here, describe it in docs/reports.md, and give it a field in the record
that measures it, such as ``harness.accuracy.Accuracy``. Stored tables then have it empty.
"""

from dataclasses import fields
from typing import Any

from lrsolvers.bench.harness.machine import Machine
from lrsolvers.bench.harness.shares import SHARES

#: ``migrate`` lists the earlier versions.
TABLE_VERSION = 2
#: The size of a file of results, some 200,000 rows. Reading takes several times as much memory.
MOST_MEGABYTES = 200
#: Two values are two cases to a reader. From three on they are a sweep, and have an exponent.
FEWEST_POINTS = 3
#: The suite of a study that is followed over the commits of a user's repository.
STUDY_SUITE = "Study"
#: That of a study with ``axes = true``.
AXES_SUITE = "Axes"

#: One row of the table, by the names of its columns. What was not measured may be absent.
Row = dict[str, Any]


#: Each column with its pandas type.
COLUMNS = {
    "format_version": "Int64",
    **dict.fromkeys(["problem", "parameters"], "str"),
    **dict.fromkeys(["m", "n"], "Int64"),
    **dict.fromkeys(["alpha", "stiffness"], "float64"),
    **dict.fromkeys(["method", "origin", "options", "variant", "rank_mode", "inner"], "str"),
    **dict.fromkeys(["rank", "steps", "steps_taken", "solve_seed"], "Int64"),
    **dict.fromkeys(["tol", "rtol", "tau", "order", "target", "time_limit"], "float64"),
    **dict.fromkeys(["method_version", "status", "cause", "reason"], "str"),
    **dict.fromkeys(["error", "reference_error", "best_error", "drift"], "float64"),
    "observed_order": "float64",
    **dict.fromkeys(["invariant", "chosen", "flow"], "str"),
    **dict.fromkeys(["time", "time_q1", "time_q3", "first_time", "relative_time"], "float64"),
    **dict.fromkeys(["samples", "timing"], "str"),
    **dict.fromkeys(["repeats", "memory_bytes", "allocated_bytes", "peak_rss_bytes"], "Int64"),
    **dict.fromkeys(["final_rank", "peak_rank"], "Int64"),
    **dict.fromkeys(["evaluations", "flow_applications", "factorizations"], "Int64"),
    **dict.fromkeys(["error_splitting", "error_inner", "error_full_strang"], "float64"),
    **dict.fromkeys(["error_initial", "error_lowrank"], "float64"),
    **dict.fromkeys(SHARES, "float64"),
    **dict.fromkeys(["source", "suite", "definition", "commit", "date", "host", "cpu"], "str"),
    **dict.fromkeys(["subject", "ancestors", "files", "digest", "problem_digest"], "str"),
    **dict.fromkeys(["against", "job"], "str"),
    "depth": "Int64",
    "shared": "boolean",
    **dict.fromkeys(["lrsolvers", "python", "numpy", "scipy", "blas"], "str"),
    **dict.fromkeys(["threads", "seed"], "Int64"),
}

#: Times may be compared only between rows that agree in all of these.
MACHINE = [field.name for field in fields(Machine)]
#: A problem with all its parameters but the size and the diffusion, which sweeps vary.
PROBLEM = ["problem", "parameters"]
#: The columns of a ``ProblemInstance``.
INSTANCE = [*PROBLEM, "m", "alpha"]
#: The runs of an instance that agree in these form one line over the steps.
SERIES = ["method", "options", "rank"]
#: The columns of a ``Case``, with the error for which it was searched.
CASE = [*INSTANCE, *SERIES, "steps", "target"]
#: What a search is given. The steps, the rank and the tuned options are its result.
SEARCH = [*INSTANCE, "method", "variant", "target"]
