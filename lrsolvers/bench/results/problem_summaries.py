"""What a report shows of a problem beside its results: its equation and its solution."""

import inspect
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lrsolvers.bench.results.rows import FORMAT_VERSION
from lrsolvers.files.atomic import write_atomically

FILE = "problems.json"
KEYS = ("problem", "parameters", "m", "alpha")
_PIXELS, _MAP_PIXELS, _MOST_VALUES = 48, 100, 40

#: The ``KEYS`` of an instance with its ``summary``, and if it has a reference its ``entries``,
#: whether those are ``moduli``, its ``singular_values``, and any ``observables``. ``over_time`` has
#: the rows of ``lr.over_time`` for its leading low-rank methods.
Portrait = dict[str, Any]


def summary_of(factory: Any) -> str:
    """The first paragraph of a problem's docstring, which should state its equation."""
    return " ".join((inspect.getdoc(factory) or "").partition("\n\n")[0].split())


def sampled(X: Any, pixels: int) -> tuple[Any, tuple[int, int]]:
    """Evenly spaced entries of an array or of factors, and the shape of the whole."""
    shape = (len(X.U), len(X.V)) if hasattr(X, "U") else X.shape
    if len(shape) != 2:
        raise ValueError(f"X must be a matrix, but has shape {shape}")
    rows, columns = (np.linspace(0, size - 1, min(size, pixels)).astype(int) for size in shape)
    entries = X.U[rows] @ X.S @ X.V[columns].conj().T if hasattr(X, "U") else X[rows][:, columns]
    return entries, shape


def of_reference(reference: Any) -> Portrait:
    entries, shape = sampled(reference.value, _PIXELS)
    moduli = bool(entries.imag.any())
    short = lambda values: [float(f"{value:.3g}") for value in values]
    return {
        "entries": [short(row) for row in (np.abs(entries) if moduli else entries.real)],
        "moduli": moduli,
        "shape": list(shape),
        "singular_values": short(reference.singular_values()[:_MOST_VALUES]),
        "reference_error": reference.error,
    }


def observed(observables: Mapping[str, Callable[[Any], Any]], X: Any) -> dict[str, Any]:
    """Each as a number, a curve or a map, thinned out; of a complex one, its modulus."""
    found = {}
    for name, f in observables.items():
        value = np.squeeze(f(X))
        if value.ndim <= 2 and np.isfinite(value).all():
            stride = [slice(None, None, -(-size // _MAP_PIXELS)) for size in value.shape]
            value = (np.abs(value) if value.imag.any() else value.real)[tuple(stride)]
            found[name] = np.vectorize(lambda entry: float(f"{entry:.4g}"))(value).tolist()
    return found


def numbers_of(row: dict[str, Any]) -> dict[str, Any]:
    """A row over time without its arrays and gaps; of a complex number, its modulus."""
    kept = {"method": row["method"]}
    for name, value in row.items():
        if isinstance(value, int | float | complex) and np.isfinite(value):
            kept[name] = float(f"{abs(value) if value.imag else value.real:.5g}")
    return kept


def attach(table: Any, portraits: list[Portrait]) -> None:
    """Let them travel with a DataFrame. As text, which pandas copies and stores for no work."""
    if portraits:
        table.attrs["portraits"] = json.dumps(portraits)


def attached(table: Any) -> list[Portrait]:
    return json.loads(table.attrs.get("portraits", "[]"))


def write(folder: Path, portraits: list[Portrait]) -> None:
    stored = {"version": FORMAT_VERSION, "problems": portraits}
    write_atomically(folder / FILE, json.dumps(stored, separators=(",", ":")) + "\n")


def read(*paths: str | os.PathLike[str]) -> list[Portrait]:
    """Those stored with any of these results. They are pictures only, so a bad file is left out."""
    found: list[Portrait] = []
    for path in map(Path, paths):
        if (file := (path if path.is_dir() else path.parent) / FILE).is_symlink():
            continue
        try:
            stored = json.loads(file.read_bytes())
            found += stored["problems"] if stored["version"] == FORMAT_VERSION else []
        except (OSError, ValueError, KeyError, TypeError):
            continue
    return found
