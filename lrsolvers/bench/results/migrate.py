"""Reading what earlier releases stored. No other module knows of them.

The versions of the table:

1. Releases up to 0.5.0. Each added columns, so a row may lack any but those of its case and its
   machine. asv's notes and pytest-benchmark's JSON still have rows of this version.
2. Adds ``rank_mode``, ``tol``, ``rtol``, ``inner``, ``peak_rank``, ``flow``, ``steps_taken`` and
   ``error_inner``. The old ``error_splitting`` is ``error_full_strang``. A method has one name.

Up to 0.5.0, ``solve_ivp`` was another name for ``scipy-rk45``, and ``lowrank-strang`` and
``lie-trotter`` took ``published=True`` in place of the names that end in ``-published``.
"""

import contextlib
import itertools
from dataclasses import replace
from datetime import datetime
from typing import Any

from lrsolvers.bench.harness.case import SOLVE_OPTIONS, Case
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.machine import format_date
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import TABLE_VERSION, Row
from lrsolvers.bench.results.rows import case_columns, case_of_row, untimed, variant_of
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.registry import PUBLISHED
from lrsolvers.integrators.splitting.lie_trotter import LieTrotter
from lrsolvers.integrators.splitting.lowrank_strang import LowRankStrang

#: What the pages of releases that did not sign them have in common.
UNSIGNED_PAGE = r"Provenance.*machine.{1,20}software.{1,20}BLAS threads"
#: The ``source`` of rows that 0.5.0 copied from an earlier comparison. They were not measured.
COPIED_SOURCE = "earlier compare"
_CAUSES = {
    Cause.INSTABILITY: ("instability", "BlowUpError", "ConvergenceError", "diverged"),
    Cause.NOT_MEASURED: ("loaded no file of", "was loaded", "has no module"),
    Cause.FLOOR: ("a floor",),
    Cause.MEMORY: ("memory limit", "MemoryError"),
    Cause.TIME: ("time limit", "timed out"),
}


def _present_name(method: str, published: object) -> str:
    if method == "solve_ivp":
        return "scipy-rk45"
    return f"{method}-published" if published and f"{method}-published" in PUBLISHED else method


def case(old: Case, is_paper_method: bool = False) -> Case:
    """Give a case the present name of its method. One that has a label keeps that."""
    options = dict(old.options)
    had_flag = is_paper_method or f"{old.method}-published" in PUBLISHED
    method = _present_name(old.method, had_flag and options.pop("published", False))
    if old.method == "solve_ivp":  # the asv sweeps gave it these too
        options = {key: options[key] for key in options.keys() - {"rank", "steps"}}
    return replace(old, method=method, options=options)


def _cause(status: str, reason: str) -> str:
    """Find the cause of a row that was stored without one, from the words of its reason."""
    named = (cause for cause, words in _CAUSES.items() if any(word in reason for word in words))
    usual = Cause.DECLINED if status == "skipped" else Cause.ERROR
    return "" if status == "ok" else next(named, usual)


def _digests(row: Row) -> Row:
    """Find the digests of the user's files in ``definition``, where a study also has them."""
    _, *digests = row.get("definition", "").split("-")
    found = {}
    if digests and origins.of_problem(row["problem"]) == origins.USER:
        found["problem_digest"] = digests[0]
    return found | ({"digest": digests[-1]} if digests and row["origin"] == origins.USER else {})


def row(old: Row) -> Row:
    """Bring a row to the present version. What was not measured must be absent or None."""
    if old.get("format_version") == TABLE_VERSION:
        return old
    # An empty variant is known to be empty. Any other empty cell is filled in if it can be.
    known = {k: v for k, v in old.items() if v is not None and (v != "" or k == "variant")}
    present = case(case_of_row(known), known.get("origin") == origins.PAPER)
    is_users = known.get("origin", origins.of_method(present.method)) == origins.USER
    if "form" in present.options and not is_users:  # the parameter was taken for an option
        options = dict(present.options)
        parameters = present.parameters | {"form": options.pop("form")}
        present = replace(present, parameters=parameters, options=options)
    has_run = "evaluations" in known or "final_rank" in known
    new = case_columns(present, "final_rank" in known if has_run else None)
    if "target" in known or ("steps" not in known and known.get("status") != "ok"):
        given = {key: value for key, value in present.options.items() if key != "inner"}
        new["variant"] = variant_of(present.method, given, is_searched=True)
    if present != case_of_row(known):
        stale = {"method", "parameters", "options", "rank", "steps", "variant"}
        known = {key: known[key] for key in known.keys() - stale}
    new["cause"] = _cause(known.get("status", ""), known.get("reason", ""))
    if known.get("source", "").endswith(("compare", "check")):
        new |= _digests(new | known) | {"timing": f"{present.problem} {known.get('date')}"}
    with contextlib.suppress(KeyError, ValueError):  # pytest-benchmark's had microseconds
        known["date"] = format_date(datetime.fromisoformat(known["date"]))
    new["error_full_strang"] = known.pop("error_splitting", None)
    return new | known | {"format_version": TABLE_VERSION}


def rows_of_case_file(stored: dict[str, Any]) -> list[Row]:
    """Read a file of ``cases`` in version 1, which is all that a stopped study may have left."""
    runs = [stored["row"]] if "row" in stored else stored["probes"].values()
    return [untimed(run) for run in runs]


def line_of_notes(line: dict[str, Any]) -> dict[str, Any]:
    """Give a line of asv's notes an ending. Up to 0.5.0 that was among the columns, if known."""
    if "ending" in line:
        return line
    status, ending = (columns := line["columns"]).get("status"), None
    if status in ("failed", "skipped"):
        ending = status, _cause(status, columns["reason"]), columns.pop("reason")
    return line | {"process": "", "ending": ending}


def name_in_notes(text: str) -> str:
    """Return the name under which asv's notes had a case: its words, sorted by a guessed role."""
    values = {key: value for key, _, value in (word.partition("=") for word in text.split())}
    options = {key: values.pop(key) for key in SOLVE_OPTIONS if key in values}
    problem, method = ({key: values.pop(key)} for key in ("problem", "method"))
    parts = problem, values, method, options
    return " ".join(f"{key}={part[key]}" for part in parts for key in sorted(part))


def name_of_search(name: str) -> str:
    """Give a search in ``runs.json``, which is a case and its targets, the present name."""
    text, _, targets = name.rpartition(" to ")
    old = Case.parse(text)
    return name if case(old) == old else f"{case(old)} to {targets}"


def _method_entries(entry: dict[str, Any]) -> list[dict[str, Any]]:
    """Replace an entry by one for each scheme that it named."""
    name, options = entry["name"], dict(entry.get("options", {}))
    if "file" in entry or _present_name(name, published=True) == name:
        return [entry]
    flags = options.pop("published", False)
    names = [_present_name(name, flag) for flag in (flags if isinstance(flags, list) else [flags])]
    return [entry | {"name": name, "options": options} for name in names]


def study(old: dict[str, Any]) -> dict[str, Any]:
    """Give the methods of a checked study their present names, also where a problem lists them."""
    methods, labels = [], dict[str, list[str]]()
    label_of = lambda entry: entry.get("label", entry["name"])
    for entry in old["methods"]:
        methods += (entries := _method_entries(entry))
        labels.setdefault(label_of(entry), []).extend(map(label_of, entries))
    for problem in (problem for problem in old["problems"] if "methods" in problem):
        listed = (labels.get(label, [label]) for label in problem["methods"])
        problem["methods"] = list(dict.fromkeys(itertools.chain(*listed)))
    return old | {"methods": methods}


def pickled_method(method: Integrator) -> Integrator:
    """Replace an object that was made with ``published=True``, which would now run our scheme."""
    if not (vars(method).get("_published") and isinstance(method, LowRankStrang | LieTrotter)):
        return method
    if type(method) not in (LowRankStrang, LieTrotter):
        raise ValueError("published=True is gone; subclass the class whose name ends in Published")
    return PUBLISHED[f"{method.name}-published"]()
