"""Turning a case and its times into columns of the table, and a stored row back into a case."""

import json
import statistics
from dataclasses import dataclass, fields

from lrsolvers.bench.harness import axes
from lrsolvers.bench.harness.case import SOLVE_OPTIONS, Case, Values, format_values, parse_values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.ratios import Samples, format_samples
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import Row
from lrsolvers.files.private import without_home
from lrsolvers.integrators.registry import OWN, RIVALS

# The asv sweeps give every method the same options, also those that it has no use for.
_RANK_OPTIONS = ("rank", "tol", "rtol", "max_rank")
_IGNORING_THE_RANK = (*axes.FULL_RANK, "full-etdrk4")
# The options by which a search or a grid tunes a method to an error.
_TUNING = {*SOLVE_OPTIONS} - {"inner", "max_rank"}


def as_listed(case: Case) -> Case:
    """Return the case as the table has it: with ~ for the home folder, and without defaults."""
    ignored = _RANK_OPTIONS if case.method in _IGNORING_THE_RANK else ()
    defaults = ("inner", "heun"), ("solve_seed", 0)
    options = {k: v for k, v in case.options.items() if k not in ignored and (k, v) not in defaults}
    parameters = {
        key: value for key, value in case.parameters.items() if (key, value) != ("seed", 0)
    }
    if type(parameters.get("alpha")) is int:
        parameters["alpha"] = float(parameters["alpha"])
    text = without_home(json.dumps([parameters, options], ensure_ascii=False))
    return Case(case.problem, case.method, *json.loads(text))


def variant_of(method: str, options: Values, is_searched: bool) -> str:
    """Name those options that make a run another variant of its method, and do not just tune it."""
    tried = getattr(RIVALS.get(method), "searched_options", {}) if is_searched else {}
    return format_values({key: options[key] for key in options.keys() - _TUNING - tried.keys()})


def _rank_mode(case: Case, low_rank: bool | None) -> str:
    """Say how the rank was chosen; nothing if it is unknown whether the method has one."""
    if low_rank is None and case.method in OWN | RIVALS:
        low_rank = (OWN | RIVALS)[case.method].low_rank
    if low_rank is False:
        return "full"
    if "rank" in case.options and not case.options.keys() & {"tol", "rtol"}:
        return "fixed"
    return "adaptive" if low_rank else ""


def case_columns(case: Case, low_rank: bool | None = None) -> Row:
    """Return the columns that say which case a row is.

    A parameter or an option that has a column of its own stands there, if it fits that column's
    type. The others stand in ``parameters`` and ``options``.
    """
    case = as_listed(case)
    parameters, options = case.parameters, case.options
    fitting = lambda values, key, kind: values.get(key) if type(values.get(key)) is kind else None
    own = {"m": fitting(parameters, "m", int), "alpha": fitting(parameters, "alpha", float)}
    own_options = {key: fitting(options, key, int) for key in ("rank", "steps", "solve_seed")}
    rest = lambda values, own: {k: v for k, v in values.items() if own.get(k) is None}
    return {
        "problem": case.problem,
        "parameters": format_values(rest(parameters, own)),
        "seed": fitting(parameters, "seed", int) or 0,
        "method": case.method,
        "origin": origins.of_method(case.method),
        "options": format_values(rest(options, own_options)),
        "variant": variant_of(case.method, options, is_searched=False),
        "rank_mode": _rank_mode(case, low_rank),
        "inner": str(options.get("inner", "heun" if "steps" in options else "")),
        **{key: fitting(options, key, float) for key in ("tol", "rtol")},
        **{key: value for key, value in (own | own_options).items() if value is not None},
        "solve_seed": own_options["solve_seed"] or 0,
    }


def case_of_row(row: Row) -> Case:
    """Undo `case_columns`."""
    given = lambda *keys: {key: row[key] for key in keys if row.get(key) is not None}
    parameters = given("m", "alpha") | parse_values(row.get("parameters") or "")
    options = given("rank", "steps", "solve_seed") | parse_values(row.get("options") or "")
    return as_listed(Case(row.get("problem", ""), row.get("method", ""), parameters, options))


def time_columns(samples: Samples) -> Row:
    """Return the median and the quartiles of these times, and the times themselves."""
    seconds = list(samples.values())
    low, median, high = statistics.quantiles(seconds * (1 + (len(seconds) < 2)), method="inclusive")
    columns = {"time": median, "time_q1": low, "time_q3": high, "repeats": len(seconds)}
    return columns | {"samples": format_samples(samples)}


def with_warning(row: Row, warning: str) -> Row:
    return row | {"reason": "; ".join(filter(None, [row.get("reason"), warning]))}


def untimed(row: Row) -> Row:
    """Mark the row of a run whose study was stopped before it could be timed."""
    if row["status"] != "ok":
        return row
    return with_warning(row, "not timed: the study is unfinished") | {"cause": Cause.UNFINISHED}


@dataclass(frozen=True)
class StoredRun:
    """What a new study needs to know of a row of an earlier one."""

    case: Case
    variant: str
    origin: str
    target: float | None
    status: str
    cause: str
    reason: str
    error: float | None
    time: float | None

    @classmethod
    def of_row(cls, row: Row) -> "StoredRun":
        return cls(case_of_row(row), *(row[field.name] for field in fields(cls)[1:]))
