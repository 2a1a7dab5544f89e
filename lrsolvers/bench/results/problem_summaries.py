"""What a report shows of a problem beside its results: its equation and its solution."""

import contextlib
import inspect
import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from lrsolvers.bench.harness.references.reference import Reference
from lrsolvers.bench.results.columns import MOST_MEGABYTES
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.records import to_json, to_record
from lrsolvers.files.text import require_small
from lrsolvers.validate import Array

FILE, _VERSION = "problems.json", 1
_PIXELS, _MAP_PIXELS, _MOST_VALUES = 48, 100, 40

#: One time of one method's run: the columns of ``lr.over_time`` that are numbers.
CurvePoint = dict[str, float | str]


class ProblemSummary(msgspec.Struct, omit_defaults=True):
    """Small enough to be stored with the results, so that a report needs no solve."""

    #: The columns of its instance in the table.
    problem: str = ""
    parameters: str = ""
    m: int | None = None
    alpha: float | None = None
    #: The equation, in words.
    summary: str = ""
    #: Evenly spaced entries of the reference; of a complex one, their moduli.
    entries: list[list[float]] = []
    moduli: bool = False
    shape: tuple[int, int] | None = None
    singular_values: list[float] = []
    reference_error: float = 0.0
    #: By name, a number, a curve or a map.
    observables: dict[str, Any] = {}
    #: The method whose result gave the observables, if there is no reference.
    observed_in: str = ""
    over_time: list[CurvePoint] = []


def equation_of(factory: object) -> str:
    """Return the first paragraph of a problem's docstring, which should state its equation."""
    return " ".join((inspect.getdoc(factory) or "").partition("\n\n")[0].split())


def sampled(X: Any, pixels: int) -> tuple[Array, tuple[int, int]]:
    """Return evenly spaced entries of an array or of factors, and the shape of the whole."""
    shape = (len(X.U), len(X.V)) if hasattr(X, "U") else X.shape
    if len(shape) != 2:
        raise ValueError(f"X must be a matrix, but has shape {shape}")
    rows, columns = (np.linspace(0, size - 1, min(size, pixels)).astype(int) for size in shape)
    entries = X.U[rows] @ X.S @ X.V[columns].conj().T if hasattr(X, "U") else X[rows][:, columns]
    return entries, shape


def _rounded(values: Array, digits: int) -> Any:
    """Round to so many significant digits; of complex values, their moduli."""
    values = np.abs(values) if values.imag.any() else values.real
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), [float])(values).tolist()


def of_reference(reference: Reference) -> ProblemSummary:
    entries, shape = sampled(reference.value, _PIXELS)
    return ProblemSummary(
        entries=_rounded(entries, 3),
        moduli=bool(entries.imag.any()),
        shape=shape,
        singular_values=_rounded(reference.singular_values()[:_MOST_VALUES], 3),
        reference_error=reference.error,
    )


def observed(observables: Mapping[str, Callable[[Any], Any]], X: Any) -> dict[str, Any]:
    """Evaluate each observable, and thin out those that are curves or maps."""
    found = {}
    for name, f in observables.items():
        if (value := np.squeeze(f(X))).ndim <= 2 and np.isfinite(value).all():
            stride = [slice(None, None, -(-size // _MAP_PIXELS)) for size in value.shape]
            found[name] = _rounded(value[tuple(stride)], 4)
    return found


def curve_point(row: dict[str, Any]) -> CurvePoint:
    """Keep the finite numbers of a row of ``lr.over_time``."""
    is_number = lambda value: isinstance(value, int | float | complex) and np.isfinite(value)
    return {name: _rounded(np.array(value), 5) for name, value in row.items() if is_number(value)}


def attach(table: Any, summaries: list[ProblemSummary]) -> None:
    """Let them travel with a DataFrame: as text, which pandas copies for no work."""
    if summaries:
        table.attrs["problem_summaries"] = to_json(summaries)


def attached(table: Any) -> list[ProblemSummary]:
    return to_record(json.loads(table.attrs.get("problem_summaries", "[]")), list[ProblemSummary])


def write(folder: Path, summaries: Sequence[ProblemSummary]) -> None:
    write_atomically(folder / FILE, to_json({"version": _VERSION, "problems": summaries}) + "\n")


def read(*paths: str | os.PathLike[str]) -> list[ProblemSummary]:
    """Read those stored with any of these results. A damaged file only costs its pictures."""
    found: list[ProblemSummary] = []
    for path in map(Path, paths):
        if (file := (path if path.is_dir() else path.parent) / FILE).is_symlink():
            continue
        if file.is_file():
            require_small(file, MOST_MEGABYTES)
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            if (stored := json.loads(file.read_bytes()))["version"] == _VERSION:
                found += to_record(stored["problems"], list[ProblemSummary])
    return found
