"""NumPy archives, never with pickle."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from lrsolvers.files.limits import check_declared, is_extra, is_wanted, read_if_of_use
from lrsolvers.validate import Array


class Archive:
    """Reads arrays only after checking their headers against the limits and the data."""

    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zip = zipped
        self.names = [name[:-4] for name in zipped.namelist() if name.endswith(".npy")]

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        with self._zip.open(name + ".npy") as file:
            old = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                file
            )
        return shape, dtype

    def read(self, name: str, limited: bool = True) -> Array:
        shape, dtype = self.header(name)
        if dtype.hasobject:
            raise ValueError(
                f"{name} is a pickled object, which is never loaded; save a dense array, or a "
                f"sparse one as {name}_data, _indices, _indptr, _shape and _format"
            )
        if limited:
            check_declared(name, *((shape,) if len(shape) > 1 else ((), int(np.prod(shape)))))
        if (
            np.prod(shape, dtype=float) * dtype.itemsize
            > self._zip.getinfo(name + ".npy").file_size
        ):
            raise ValueError(f"{name} is truncated: its header declares more data than there is")
        with self._zip.open(name + ".npy") as file:
            return npy.read_array(file, allow_pickle=False)


def _sparse(archive: Archive, name: str) -> Any:
    parts = [f"{name}_{part}" for part in ("data", "indices", "indptr", "shape")]
    if missing := [part for part in parts if part not in archive.names]:
        raise ValueError(f"the sparse matrix {name} lacks {', '.join(missing)}")
    data, indices, starts, shape = (archive.read(part) for part in parts)
    check_declared(name, shape.tolist(), len(data))
    builders = {"csr": (sp.csr_array, shape[0]), "csc": (sp.csc_array, shape[1])}
    formats = [kind for kind, (_, lines) in builders.items() if len(starts) == lines + 1]
    if f"{name}_format" in archive.names:
        stated = str(archive.read(f"{name}_format").astype(str)).lower()
        formats = [kind for kind in formats if kind == stated]
    readings = [builders[kind][0]((data, indices, starts), shape=tuple(shape)) for kind in formats]
    for reading in readings:
        reading.check_format()
    if not readings or (readings[0] != readings[-1]).nnz:
        raise ValueError(
            f"the sparse layout of {name} is ambiguous: save {name}_format, csr or csc"
        )
    return readings[0]


def read_npz(path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with zipfile.ZipFile(path) as zipped:
        archive = Archive(zipped)
        for name in archive.names:
            if name.endswith("_data"):
                found[name[:-5]] = read_if_of_use(name[:-5], partial(_sparse, archive, name[:-5]))
            elif is_wanted(name) or is_extra(name):
                found[name] = read_if_of_use(name, partial(archive.read, name))
            else:
                pickled = archive.header(name)[1].hasobject
                found[f"{name} (a pickle, never loaded)" if pickled else name] = None
    return found
