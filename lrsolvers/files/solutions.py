"""The stored form of a solution: an .npz archive, described in docs/reports.md."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from lrsolvers.files.atomic import replacing
from lrsolvers.files.npz import Archive
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.solving.solution import Solution

FORMAT, FORMAT_VERSION = "lrsolvers-solution", 1


def _arrays(name: str, X: Any) -> dict[str, Any]:
    if not isinstance(X, LowRank):
        return {f"{name}X": X}
    return {f"{name}U": X.U, f"{name}S": X.S} | ({} if X.V is X.U else {f"{name}V": X.V})


def save_solution(path: str | os.PathLike[str], solution: Solution) -> None:
    """Write a whole solution to an .npz archive, which later releases will open.

    Parameters
    ----------
    path : str or path
        It is replaced only once the new file is complete.
    solution : Solution

    Raises
    ------
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> solution = lr.solve(lr.problems.cubic(m=50), steps=10, rank=4)
    >>> lr.save_solution("cubic.npz", solution)
    >>> lr.load_solution("cubic.npz").final.rank
    4
    """
    header = {"format": FORMAT, "version": FORMAT_VERSION, "method": solution.method}
    header |= {"stats": solution.stats, "gains": solution.gains is not None}
    arrays = {"t": solution.t, "ranks": solution.ranks, "t_eval": solution.t_eval}
    arrays |= _arrays("", solution.final)
    for k, state in enumerate(solution.states):
        if state is not solution.final:
            arrays |= _arrays(f"state{k}_", state)
    arrays |= {f"gain{k}": gain for k, gain in enumerate(solution.gains or [])}
    text = json.dumps(header, default=lambda value: np.asarray(value).tolist())
    contents: dict[str, Any] = {"header": np.array(text), **arrays}
    with replacing(Path(path)) as file:
        np.savez(file, **contents)


def _solution(archive: Archive) -> Solution:
    read = lambda name: archive.read(name, limited=False)
    header = json.loads(read("header").item()) if "header" in archive.names else {}
    if header.get("format") != FORMAT:
        raise ValueError("not a solution written by lrsolvers")
    if header["version"] != FORMAT_VERSION:
        raise ValueError(f"it has format version {header['version']}; upgrade lrsolvers to read it")

    def matrix(name: str) -> Any:
        if f"{name}X" in archive.names:
            return read(f"{name}X")
        U = read(f"{name}U")
        return LowRank(U, read(f"{name}S"), read(f"{name}V") if f"{name}V" in archive.names else U)

    final, t, t_eval = matrix(""), read("t"), read("t_eval")
    stored = lambda k: {f"state{k}_X", f"state{k}_U"} & set(archive.names)
    outputs = range(len(t_eval))
    return Solution(
        method=header["method"],
        final=final,
        t=t,
        ranks=read("ranks"),
        t_eval=t_eval,
        states=[matrix(f"state{k}_") if stored(k) else final for k in outputs],
        gains=[read(f"gain{k}") for k in outputs] if header["gains"] else None,
        stats=header["stats"],
    )


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read what ``save_solution`` or ``lrsolvers solve`` wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Solution

    Raises
    ------
    ValueError
        If the file is damaged, no solution, or of a newer format.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> solution = lr.solve(lr.problems.cubic(m=50), steps=10, rank=4)
    >>> lr.save_solution("cubic.npz", solution)
    >>> lr.load_solution("cubic.npz").final.rank
    4
    """
    try:
        with zipfile.ZipFile(path) as zipped:
            return _solution(Archive(zipped))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, KeyError, EOFError) as error:
        raise ValueError(f"{path}: truncated, damaged or not a solution ({error})") from None
