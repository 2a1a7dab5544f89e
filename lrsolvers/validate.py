"""Checks on arguments, each of which names the argument and the cause."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

Array = NDArray[Any]
#: A matrix as users give it: dense or sparse.
MatrixLike: TypeAlias = "ArrayLike | sp.sparray | sp.spmatrix"
OperatorLike: TypeAlias = "MatrixLike | LinearOperator"


def as_double(name: str, value: Any) -> Array:
    """``value`` as a float64 or complex128 array; not copied if it is one already."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {type(value).__name__} ({array.dtype})")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def require_finite(name: str, values: Array) -> None:
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "an infinite value"
        raise ValueError(f"{name} contains {found}; every entry must be finite")


def matrix(name: str, value: Any) -> Any:
    """A private, finite, double-precision copy: CSC if ``value`` is sparse, else an array."""
    if not sp.issparse(value):
        value = as_double(name, value)
    if value.ndim != 2 or 0 in value.shape:
        raise ValueError(f"{name} must be a non-empty matrix, but has shape {value.shape}")
    if not sp.issparse(value):
        require_finite(name, value)
        return value.copy()
    # Convert the type first: summing duplicate entries can overflow small integers.
    kind = complex if value.dtype.kind == "c" else float
    if value.format == "coo":
        value = sp.coo_array((value.data.astype(kind), (value.row, value.col)), shape=value.shape)
    result = sp.csc_array(value, dtype=kind, copy=True)
    result.sum_duplicates()
    require_finite(name, result.data)
    result.eliminate_zeros()
    return result


def square_matrix(name: str, value: Any) -> Any:
    result = matrix(name, value)
    if result.shape[0] != result.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {result.shape}")
    return result


def linear_map(name: str, value: Any) -> Any:
    """A square matrix, or a LinearOperator, which cannot be copied."""
    if not isinstance(value, LinearOperator):
        return square_matrix(name, value)
    if value.shape[0] != value.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {value.shape}")
    require_finite(f"a product with {name}", value @ np.ones(value.shape[0]))
    return value


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a positive number, not {value!r}")
    if not (math.isfinite(value) and float(value) > 0):
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    number = positive_number(name, value)
    if number >= 1:
        raise ValueError(f"{name} must be below 1, not {value}")
    return number


def integer(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        wanted = "positive" if least == 1 else f"at least {least}"
        raise ValueError(f"{name} must be {wanted}, not {value}")
    return int(value)


def unknown(
    kind: str, name: object, known: Iterable[str], aliases: Mapping[str, str] | None = None
) -> ValueError:
    """The error for a name that is not in ``known``, with the near ones suggested.

    ``aliases`` leads from other names that people use to the known ones.
    """
    known, wanted = list(known), re.sub("[ _]", "-", str(name).lower())
    meant = {each: each for each in known} | dict(aliases or {})
    containing = [each for each in meant if len(wanted) > 2 and wanted in each]
    near = [wanted] if wanted in meant else containing[:5]
    near = near or difflib.get_close_matches(str(name).lower(), meant, n=1)
    options = " or ".join(map(repr, dict.fromkeys(meant[each] for each in near)))
    hint = f" Did you mean {options}?" if near else ""
    return ValueError(f"unknown {kind} {name!r}.{hint} Known: {', '.join(known)}")
