"""Loading a system E x' = A x + B u, y = C x from the files that people have."""

import gzip
import os
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.equation.problem import Problem
from lrsolvers.files.limits import MOST_ENTRIES, check_declared, is_extra, is_wanted
from lrsolvers.files.matlab import read_classic, read_hdf5
from lrsolvers.files.matrix_market import read_folder
from lrsolvers.files.npz import read_npz
from lrsolvers.linalg.operator import mass_solver
from lrsolvers.problems.control import lyapunov, mass_matrix, riccati, thin_matrix
from lrsolvers.validate import Array

EQUATIONS = ("lyapunov", "riccati")
_HDF5 = b"\x89HDF"


@dataclass(frozen=True, eq=False)
class System:
    """A and E are sparse if they were stored so, B and C are arrays. Absent ones are None.

    The weights Q, R and N are there only if they were asked for.
    """

    A: Any
    B: Array | None
    C: Array | None
    E: Any
    Q: Any = None
    R: Any = None
    N: Any = None


def _read_gzipped(path: Path) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        inflated = Path(folder, "model")
        with gzip.open(path) as source, inflated.open("wb") as target:
            while chunk := source.read(2**24):
                target.write(chunk)
                if target.tell() > 16 * MOST_ENTRIES:
                    raise ValueError(f"it inflates beyond the limit of {MOST_ENTRIES:,} entries")
        return _read(inflated, may_inflate=False)


def _read(path: Path, may_inflate: bool = True) -> dict[str, Any]:
    """Every variable by its dotted name. The format is told by content, whatever the suffix."""
    if path.is_dir():
        return read_folder(path)
    with path.open("rb") as file:
        start = file.read(516)
    if start[:2] == b"\x1f\x8b" and may_inflate:
        return _read_gzipped(path)
    if start[:2] == b"PK":
        return read_npz(path)
    if _HDF5 in (start[:4], start[512:]) or start.startswith(b"MATLAB 7.3"):
        return read_hdf5(path)
    if b"%%matrixmarket" in start.lower():
        raise ValueError("this is one Matrix Market file; give the folder with A.mtx, B.mtx, ...")
    if start.startswith(b"# Created by Octave"):
        raise ValueError("this is Octave's text format; save the model with save -v7")
    return read_classic(path)


def _could_be_matrix(value: Any) -> bool:
    return np.prod(getattr(value, "shape", 1), dtype=float) > 1 and value.dtype.kind in "biufc"


def _shown(name: str) -> str:
    """A file's own name, without the letter that the folder's reader added."""
    return name.partition("/")[0]


def _pick(variables: dict[str, Any], letter: str, beside: str | None) -> tuple[str, Any] | None:
    """The variable that is this matrix. ``beside`` is the name under which A was found."""
    candidates = {
        name: value
        for name, value in variables.items()
        if is_wanted(name) and name[-1].upper() == letter and 0 not in getattr(value, "shape", ())
    }
    # A scalar or text, like c = 3e8 or options.e, is an extra unless it is named just as A is.
    names = [name for name, value in candidates.items() if _could_be_matrix(value)] or [
        name
        for name in candidates
        if beside is None
        or not _could_be_matrix(variables[beside])
        or (name[:-1], name[-1].isupper()) == (beside[:-1], beside[-1].isupper())
    ]
    if len(names) > 1:
        raise ValueError(
            f"{letter} is ambiguous: it could be {' or '.join(map(_shown, names))}; keep one"
        )
    if not names:
        return None
    value = candidates[names[0]]
    if sp.issparse(value):
        check_declared(letter, value.shape, value.nnz)
        if value.format in ("csc", "csr"):
            value.check_format()
    return names[0], value


def _thin(letter: str, value: Any, size: int, axis: int) -> Array:
    check_declared(letter, np.shape(value))
    if np.ndim(value) == 2 and value.shape[axis] == 1 and value.shape[1 - axis] == size:
        value = value.T  # a vector, saved the other way up
    return thin_matrix(letter, value, size, axis)


def _extras(variables: dict[str, Any], beside: str, system: System) -> dict[str, tuple[str, Any]]:
    """By letter, the variables that have the name and the shape of a part of the equation."""
    m, inputs = system.A.shape[0], None if system.B is None else system.B.shape[1]
    outputs = None if system.C is None else len(system.C)
    shapes: dict[str, list[tuple[Any, ...]]] = {
        "Q": [(outputs, outputs), (m, m), (outputs,), (m,)],
        "R": [(inputs, inputs), (inputs,)],
        "N": [(m, 1), (m,), (1, m)] if inputs == 1 else [(m, inputs)],
        "D": [(outputs, inputs)],
        "X0": [(m, m)],
    }
    found: dict[str, tuple[str, Any]] = {}
    for name, value in variables.items():
        letter = name.rpartition(".")[2]
        if not is_extra(name) or getattr(value, "dtype", np.dtype(object)).kind not in "biufc":
            continue
        # A lone number, like n = 500 or r = 0.1, is a weight only if it is named just as A is.
        plausible = _could_be_matrix(value) or letter.isupper() == beside[-1].isupper()
        if (
            plausible
            and (value.shape or (1, 1)) in shapes[letter.upper()]
            and (letter.upper() in "QRN" or abs(value).max() > 0)
        ):
            if letter.upper() in found:
                shown = " or ".join(map(_shown, (found[letter.upper()][0], name)))
                found[letter.upper()] = shown, None
            else:
                found[letter.upper()] = name, value
    return found


def _with_weights(variables: dict[str, Any], extras: dict[str, Any], system: System) -> System:
    for name, value in variables.items():
        letter = name.rpartition(".")[2]
        unused = letter in "QRN" and len(letter) == 1 and letter not in extras
        if unused and (value is None or letter != "N" or _could_be_matrix(value)):
            raise ValueError(
                f"{_shown(name)} is no weight of this system: it has shape {np.shape(value)}"
            )
    if not (weights := {key: extras[key] for key in "QRN" if key in extras}):
        raise ValueError("weights were asked for, but it has no Q, R or N")
    if ambiguous := [name for name, value in weights.values() if value is None]:
        raise ValueError(f"a weight is ambiguous: it could be {ambiguous[0]}; keep one")
    values = {key: value for key, (_, value) in weights.items()}
    if "N" in values:
        values["N"] = _thin("N", values["N"], system.A.shape[0], axis=0)
    return replace(system, **values)


def _assemble(variables: dict[str, Any], weights: bool | None) -> System:
    """``weights`` is None where the cost is of no concern."""
    if (found := _pick(variables, "A", None)) is None:
        listed = ", ".join(map(_shown, list(variables)[:12])) or "nothing that could be read"
        raise ValueError(f"the matrix A is missing; it holds {listed}")
    A = validate.square_matrix("A", found[1])
    B, C, E = ((_pick(variables, letter, found[0]) or (None, None))[1] for letter in "BCE")
    if (E := mass_matrix(E, A)) is not None:
        mass_solver(E)
    elif masses := [n for n in variables if n.rpartition(".")[2].lower() in ("m", "mass")]:
        message = f"{_shown(masses[0])} is ignored; if it is the mass matrix, name it E"
        warnings.warn(message, stacklevel=4)
    size = A.shape[0]
    B = None if B is None else _thin("B", B, size, axis=0)
    system = System(A, B, None if C is None else _thin("C", C, size, axis=1), E)
    extras = _extras(variables, found[0], system)
    advice = {"X0": "pass it as X0= in Python"}
    if weights is not None:
        advice["D"] = "if the cost is on y = Cx + Du, fold it into Q, R and N"
    if weights is False:
        advice |= dict.fromkeys("QRN", "if it is a weight of the cost, ask for the weights")
    for letter in sorted(extras.keys() & advice.keys()):
        warnings.warn(f"{_shown(extras[letter][0])} is ignored; {advice[letter]}", stacklevel=4)
    return _with_weights(variables, extras, system) if weights else system


def load_system(path: str | os.PathLike[str], *, weights: bool = False) -> System:
    """Read the matrices of a system E x' = A x + B u, y = C x.

    Parameters
    ----------
    path : str or path
        A MATLAB file of any version, an .npz archive, or a folder of Matrix Market files.
    weights : bool, optional
        Read Q, R and N too, as the weights of a Riccati problem.

    Returns
    -------
    System
        With the attributes ``A``, ``B``, ``C``, ``E``, ``Q``, ``R`` and ``N``; None where absent. A
        and E are sparse if they were stored so.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it is damaged, has no A, or its shapes do not fit.

    Examples
    --------
    >>> np.savez("model.npz", A=-np.eye(3), B=np.ones(3))
    >>> system = lr.load_system("model.npz")
    >>> system.B.shape, system.E
    ((3, 1), None)
    """
    return _load(path, weights)


def _load(path: str | os.PathLike[str], weights: bool | None) -> System:
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file or folder")
    try:
        return _assemble(_read(path), weights)
    except PermissionError:
        raise
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ValueError(f"{path}: the file is truncated or damaged ({error})") from None


def load_problem(
    path: str | os.PathLike[str], equation: str, t_end: float, weights: bool = False
) -> Problem:
    """The Lyapunov or Riccati equation of the system in a file."""
    if equation not in EQUATIONS:
        raise validate.unknown("equation", equation, EQUATIONS)
    if weights and equation == "lyapunov":
        raise ValueError("weights belong to the riccati equation")
    system = _load(path, None if equation == "lyapunov" else weights)
    for letter in "B" if equation == "lyapunov" or system.Q is not None else "BC":
        if getattr(system, letter) is None:
            raise ValueError(f"{path}: the matrix {letter} is missing, and {equation} needs it")
    if equation == "lyapunov":
        return lyapunov(system.A, system.B, t_end, system.E)
    C = system.C
    if C is not None and system.Q is not None and (system.Q.shape or (1,))[0] != len(C):
        warnings.warn("Q has a row for each state, so it weighs x, and C is not used", stacklevel=2)
        C = None
    return riccati(system.A, system.B, C, t_end, system.E, Q=system.Q, R=system.R, N=system.N)
