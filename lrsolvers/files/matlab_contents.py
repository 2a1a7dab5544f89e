"""The variables of a MATLAB file up to version 7, from their headers alone.

SciPy's listing fails on objects, and takes a file that is cut short for one with fewer variables.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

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
