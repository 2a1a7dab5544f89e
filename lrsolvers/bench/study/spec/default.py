"""The default study: the three integrators along the axes, and a short race at equal error."""

from pathlib import Path

from lrsolvers.bench.harness import axes
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.study.spec.schema import Document, checked_document

_OTHERS = ["auto", "exponential-galerkin", "full-etdrk4"]
_RACE = {"name": "cubic", "m": 255, "targets": [1e-3, 1e-6], "time_limit": 2}


def _entry(axis: axes.Axis) -> Document:
    case = Case.of_suite(axis.held, "method=any")
    values = case.parameters | case.options | {axis.key: list(axis.values)}
    values["stiffness"] = values.pop("alpha")
    return {"name": case.problem, **values, "methods": list(axes.METHODS)}


def default_study() -> Document:
    full, *low_rank = axes.METHODS
    study = {
        "title": "Full-rank Strang, Lie–Trotter and low-rank Strang",
        "repeats": 3,
        "problems": [*map(_entry, axes.AXES.values()), _RACE],
        "methods": [{"name": full, "max_m": axes.LARGEST_FULL_RANK}, *low_rank, *_OTHERS],
    }
    return checked_document(study, Path.cwd())
