"""The columns of the results table, and rows as plain dictionaries."""

import enum
import statistics
from collections.abc import Sequence
from typing import Any

from lrsolvers.bench.harness.case import SOLVE_OPTIONS, Case, spell
from lrsolvers.integrators.registry import RIVALS

FORMAT_VERSION = 1

#: Of a file of results: some 200,000 rows. Reading takes several times a file's size.
MOST_MEGABYTES = 200
#: A run with a larger error has diverged, and says nothing of cost or order.
DIVERGED = 10.0

#: Two values are two cases to a reader. From three on they are a sweep, and have an exponent.
FEWEST_POINTS = 3

#: The suite of a study that is followed over the commits of a user's repository.
STUDY_SUITE = "Study"

#: Where a study keeps its rows so far, until it has ended.
UNFINISHED_FILE = "unfinished.json"

Row = dict[str, Any]


class Cause(enum.StrEnum):
    """Why a row has no result. The reason says the same to people."""

    TIME = "time limit"
    MEMORY = "memory limit"
    FLOOR = "floor"
    INSTABILITY = "instability"
    RULED_OUT = "ruled out"
    DECLINED = "declined"
    LEFT_OUT = "left out"
    NO_REFERENCE = "no reference"
    ERROR = "error"
    NOT_MEASURED = "not measured"
    UNFINISHED = "unfinished"


#: Each column and its pandas type. docs/reports.md says what they mean.
COLUMNS = {
    "format_version": "Int64",
    **dict.fromkeys(["problem", "parameters"], "str"),
    **dict.fromkeys(["m", "n"], "Int64"),
    **dict.fromkeys(["alpha", "stiffness"], "float64"),
    **dict.fromkeys(["method", "origin", "options", "variant"], "str"),
    **dict.fromkeys(["rank", "steps", "solve_seed"], "Int64"),
    **dict.fromkeys(["tau", "order", "target", "time_limit"], "float64"),
    "method_version": "str",
    **dict.fromkeys(["status", "cause", "reason"], "str"),
    **dict.fromkeys(["error", "reference_error", "best_error", "drift"], "float64"),
    **dict.fromkeys(["invariant", "chosen"], "str"),
    **dict.fromkeys(["time", "time_q1", "time_q3", "first_time", "relative_time"], "float64"),
    **dict.fromkeys(["samples", "timing"], "str"),
    **dict.fromkeys(["repeats", "memory_bytes", "allocated_bytes", "peak_rss_bytes"], "Int64"),
    "final_rank": "Int64",
    **dict.fromkeys(["evaluations", "flow_applications", "factorizations"], "Int64"),
    **dict.fromkeys(["error_splitting", "error_initial", "error_lowrank"], "float64"),
    **dict.fromkeys(["source", "suite", "definition", "commit", "date", "host", "cpu"], "str"),
    **dict.fromkeys(["subject", "ancestors", "files", "digest", "problem_digest"], "str"),
    "against": "str",
    "depth": "Int64",
    "shared": "boolean",
    **dict.fromkeys(["lrsolvers", "python", "numpy", "scipy", "blas"], "str"),
    **dict.fromkeys(["threads", "seed"], "Int64"),
}

#: Columns that a stored table may lack.
OPTIONAL = {"target", "method_version", "relative_time", "samples", "subject", "depth"}
OPTIONAL |= {"cause", "drift", "invariant", "chosen", "lrsolvers"}
OPTIONAL |= {"files", "digest", "problem_digest", "against"}
OPTIONAL |= {"memory_bytes", "first_time", "ancestors"}
OPTIONAL |= {"origin", "variant", "solve_seed", "time_limit", "timing"}

# The asv sweeps give every method the same options, also those that it has no use for.
_RANK_OPTIONS = ("rank", "tol", "rtol", "max_rank")
_UNUSED = {
    "full-strang": _RANK_OPTIONS,
    "full-etdrk4": _RANK_OPTIONS,
    "solve_ivp": ("rank", "steps"),
}


def case_columns(case: Case) -> Row:
    """The columns that say which case a row is. What a method has no use for is left out."""
    parameters, options = dict(case.parameters), dict(case.options)
    if "form" in parameters:
        options["form"] = parameters.pop("form")
    if options.get("inner") == "heun":
        del options["inner"]
    for key in _UNUSED.get(case.method, ()):
        options.pop(key, None)
    row = {key: parameters.pop(key, None) for key in ("m", "alpha")}
    row |= {key: options.pop(key, None) for key in ("rank", "steps")}
    row |= {"seed": parameters.get("seed", 0), "solve_seed": options.pop("solve_seed", 0)}
    parameters = {k: v for k, v in parameters.items() if (k, v) != ("seed", 0)}
    names = {"problem": case.problem, "method": case.method}
    return row | names | {"parameters": spell(parameters), "options": spell(options)}


def variant_of(method: str, options: dict[str, Any], is_searched: bool) -> str:
    """Of the options that a run was given, those that make it another variant of its method.

    The others tune it to an error, as do those that a search tries for a rival.
    """
    tuning = {*SOLVE_OPTIONS} - {"inner", "max_rank"}
    if is_searched:
        tuning |= {*getattr(RIVALS.get(method), "searched_options", ())}
    return spell({key: value for key, value in options.items() if key not in tuning})


def cause_of_stored(status: str, reason: str) -> str:
    """For results that were stored without a cause, or by asv, from the words of that time."""
    if status == "ok":
        return ""
    for words, cause in (
        (("instability", "BlowUpError", "ConvergenceError", "diverged"), Cause.INSTABILITY),
        (("loaded no file of", "was loaded", "has no module"), Cause.NOT_MEASURED),
        (("a floor",), Cause.FLOOR),
        (("memory limit", "MemoryError"), Cause.MEMORY),
        (("time limit", "timed out"), Cause.TIME),
    ):
        if any(word in reason for word in words):
            return cause
    return Cause.DECLINED if status == "skipped" else Cause.ERROR


def with_note(row: Row, note: str) -> Row:
    return row | {"reason": "; ".join(filter(None, [row.get("reason"), note]))}


def has_slow_start(first_time: float, time: float) -> bool:
    """Whether a first solve took longer than cold memory and the machine's noise would explain."""
    return first_time > 3 * time + 0.05


def untimed(row: Row) -> Row:
    """The row of a run whose study was stopped before it could be timed."""
    if row["status"] != "ok":
        return row
    return with_note(row, "not timed: the study is unfinished") | {"cause": Cause.UNFINISHED}


def time_columns(samples: Sequence[float]) -> Row:
    low = median = high = samples[0]
    if len(samples) > 1:
        low, median, high = statistics.quantiles(samples, method="inclusive")
    return {"time": median, "time_q1": low, "time_q3": high, "repeats": len(samples)}
