"""MATLAB files. The readers map each variable's dotted name to its value, or None if unread.

Under a limit on size, pymatreader would load a truncated file without its mass matrix.
"""

import functools
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse as sp

from lrsolvers.files.limits import MOST_ENTRIES, check_declared, is_extra, is_wanted, read_if_of_use

#: A name, a shape and one of "struct", "sparse", "object" and "array".
Entry = tuple[str, tuple[int, ...], str]

_CUT = "the file is truncated: its last variable is incomplete"
_COMPRESSED, _OPAQUE = 15, 17
_KINDS = {2: "struct", 3: "object", 5: "sparse", 16: "object", _OPAQUE: "object"}
_ITEM_SIZES = (8, 4, 4, 2, 2, 1)


def _version_4(file: BinaryIO, size: int) -> Iterator[Entry]:
    while file.tell() < size:
        if len(header := file.read(20)) < 20:
            raise ValueError(_CUT)
        order = "<" if 0 <= struct.unpack("<i", header[:4])[0] < 5000 else ">"
        code, rows, columns, imaginary, length = struct.unpack(order + "5i", header)
        precision, is_sparse = code // 10 % 10, code % 10 == 2
        if not 0 <= code < 5000 or precision > 5 or min(rows, columns) < 0 or not 0 < length < 999:
            raise ValueError("not a MATLAB or .npz file")
        name = file.read(length).rstrip(b"\0").decode("latin-1")
        parts = 2 if imaginary and not is_sparse else 1
        if (end := file.tell() + rows * columns * parts * _ITEM_SIZES[precision]) > size:
            raise ValueError(_CUT)
        file.seek(end)
        yield name, (rows, columns), "sparse" if is_sparse else "array"


def _fields(data: bytes, order: str) -> Iterator[bytes]:
    position = 0
    while True:
        first, length = struct.unpack_from(order + "II", data, position)
        if short := first >> 16:  # up to four bytes share a word with their tag
            yield data[position + 4 : position + 4 + short]
            position += 8
        else:
            yield data[position + 8 : position + 8 + length]
            position += 8 + -(-length // 8) * 8


def _version_5(file: BinaryIO, size: int, order: str) -> Iterator[Entry]:
    while (position := file.tell()) < size:
        if len(tag := file.read(8)) < 8:
            raise ValueError(_CUT)
        form, length = struct.unpack(order + "II", tag)
        if position + 8 + length > size:
            raise ValueError(_CUT)
        head = file.read(min(length, 4096))
        file.seek(position + 8 + length)
        if form == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, 4096)[8:]
        if not head:
            continue
        fields = _fields(head, order)
        code = struct.unpack(order + "I", next(fields)[:4])[0] & 0xFF
        sizes = b"" if code == _OPAQUE else next(fields)
        shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
        if name := next(fields).decode("latin-1"):  # the objects' own data has none
            yield name, shape, _KINDS.get(code, "array")


def contents(path: Path) -> list[Entry]:
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(128)
        if 0 in header[:4]:
            file.seek(0)
            return list(_version_4(file, size))
        order = {b"IM": "<", b"MI": ">"}.get(header[126:])
        if order is None:
            cut = header.startswith(b"MATLAB") or size == 0
            raise ValueError("the file is truncated" if cut else "not a MATLAB or .npz file")
        return list(_version_5(file, size, order))


_DEEPEST_STRUCT = 4
_NO_MATRIX = "text or an object"
_NUMERIC = re.compile(r"double|single|logical|u?int\d+")


def _flatten(name: str, value: Any, found: dict[str, Any]) -> None:
    fields = value.dtype.names if isinstance(value, np.ndarray) else None
    if not fields or name.count(".") >= _DEEPEST_STRUCT:
        found[name] = value
        return
    for index, element in enumerate(value.flat, start=1):
        owner = name if value.size == 1 else f"{name}({index})"
        for field in fields:
            _flatten(f"{owner}.{field}", element[field], found)


def read_classic(path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    to_read = []
    for name, shape, kind in contents(path):
        stored = 0 if kind == "sparse" else None  # its entries are counted once it is read
        if kind == "object":
            found[name] = _NO_MATRIX if is_wanted(name) else None
        elif kind == "struct" or is_wanted(name):
            check_declared(name, shape, stored)
            to_read.append(name)
        elif is_extra(name) and (kind == "sparse" or math.prod(shape) <= MOST_ENTRIES // 10):
            to_read.append(name)
        else:
            found[name] = None
    with warnings.catch_warnings():
        # SciPy only warns of a variable that it cannot read, or that comes twice.
        warnings.filterwarnings("error", "Unreadable|Duplicate")
        variables = scipy.io.loadmat(path, appendmat=False, variable_names=to_read, spmatrix=False)
    for name in to_read:
        _flatten(name, variables[name], found)
    return found


def _numbers(name: str, dataset: Any) -> Any:
    check_declared(name, (), dataset.size)
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} is stored in another file")
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if dataset.dtype.names else values


def _hdf5_matrix(name: str, node: Any) -> Any:
    if "MATLAB_sparse" in node.attrs:
        shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), node["jc"].size - 1
        check_declared(name, shape, node["ir"].size if "ir" in node else 0)
        if "data" not in node:
            return sp.csc_array(shape)
        data, rows, starts = (_numbers(name, node[key]).ravel() for key in ("data", "ir", "jc"))
        return sp.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    kind = node.attrs.get("MATLAB_class", "double")
    if not _NUMERIC.fullmatch(kind.decode() if isinstance(kind, bytes) else str(kind)):
        return _NO_MATRIX  # a string or a table is stored as a few integers
    check_declared(name, node.shape[::-1])
    return np.transpose(_numbers(name, node))  # MATLAB stores columns first


def read_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    found: dict[str, Any] = {}

    def visit(group: Any, prefix: str) -> None:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name, node = prefix + key, group[key]
            if isinstance(node, h5py.Dataset) or "MATLAB_sparse" in node.attrs:
                found[name] = read_if_of_use(name, functools.partial(_hdf5_matrix, name, node))
            elif name.count(".") < _DEEPEST_STRUCT:
                visit(node, name + ".")

    with h5py.File(path, "r") as file:
        visit(file, "")
    return found
