"""The default study: the three integrators along the axes, and a short race at equal error."""

from collections.abc import Sequence
from pathlib import Path

from lrsolvers.bench.harness import axes
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.study.spec.schema import Document, checked_document

_OTHERS = ["auto", "exponential-galerkin", "full-etdrk4"]
_RACE = {"name": "cubic", "m": 255, "targets": [1e-3, 1e-6], "time_limit": 2}


def _entry(held: str, key: str = "", values: Sequence[float] = ()) -> Document:
    """Make a problem's entry from the text of a case, with ``key`` swept over the ``values``."""
    case = Case.of_suite(held, "method=any")
    given = case.parameters | case.options | ({key: list(values)} if key else {})
    named = {"m": "m", "alpha": "stiffness", "rank": "rank", "steps": "steps"}
    entry = {own: given.pop(name) for name, own in named.items() if name in given}
    entry |= {"parameters": given} if given else {}
    return {"name": case.problem, **entry, "methods": list(axes.METHODS)}


def default_study() -> Document:
    along = [_entry(axis.held, axis.key, axis.values) for axis in axes.AXES.values()]
    fixed = [_entry(f"{axes.FIXED} {problem}") for problem in axes.PROBLEMS]
    limit = lambda name: {"max_m": axes.LARGEST_FULL_RANK} if name in axes.FULL_RANK else {}
    study = {
        "title": "Full-rank Strang, Lie–Trotter and low-rank Strang",
        "repeats": 3,
        "problems": [*along, *fixed, _RACE],
        "methods": [
            {"name": name} | limit(name) for name in dict.fromkeys([*axes.METHODS, *_OTHERS])
        ],
    }
    return checked_document(study, Path.cwd())
