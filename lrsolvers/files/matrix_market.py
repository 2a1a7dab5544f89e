"""A folder of Matrix Market files.

SciPy's reader takes 1,5 and 1D5 for 1 and ignores what follows an entry, so the text is checked
before it gets there.
"""

import bz2
import gzip
import io
import re
import zlib
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import scipy.io

from lrsolvers.files.limits import check_declared, read_if_of_use
from lrsolvers.files.text import encoding_of

_BANNER = "%%matrixmarket"
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_SUFFIXES = re.compile(r"(\.(?:mtx|mm))?(?:\.txt)?(?:\.(?:gz|bz2))?$", re.IGNORECASE)
_LETTERS = [
    re.compile(rf"(?:^|[._ -])({names})$|^({names})[._ -]", re.IGNORECASE)
    for names in ("[abce]", "[qrndm]|mass|x0")
]


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        magic = file.read(3)
    opener: Any = gzip.open if magic[:2] == b"\x1f\x8b" else bz2.open if magic == b"BZh" else open
    with opener(path, "rb") as file:
        encoding = encoding_of(file.read(1024)) or "utf-8-sig"
    # Only comments may hold anything but ASCII, so their code page does not matter.
    return opener(path, "rt", encoding=encoding, errors="replace")


def _next_line(file: TextIO, skipping: str = "") -> str:
    while line := file.readline(100_000):
        if line.strip() and not (skipping and line.lstrip().startswith(skipping)):
            return line.strip()
    return ""


def _header(file: TextIO) -> tuple[list[str], list[int], int]:
    """The banner's words, the size line, and the number of entries that must follow."""
    banner = _next_line(file).lower().split()
    if len(banner) != 5 or banner[0] != _BANNER or banner[2] not in ("coordinate", "array"):
        raise ValueError("it does not begin with a %%MatrixMarket banner")
    words = _next_line(file, skipping="%").split()
    if len(words) != (2 if banner[2] == "array" else 3) or not all(map(str.isdecimal, words)):
        raise ValueError(
            f"it is truncated, or its size line is malformed: {' '.join(words)[:60]!r}"
        )
    sizes = [int(word) for word in words]
    if banner[2] == "coordinate":
        entries = sizes[2]
    elif banner[4] == "general":
        entries = sizes[0] * sizes[1]
    else:
        entries = sizes[0] * (sizes[0] + (-1 if banner[4] == "skew-symmetric" else 1)) // 2
    check_declared("its header", sizes[:2], entries)
    if banner[4] != "general" and sizes[0] != sizes[1]:
        raise ValueError(f"it is declared {banner[4]}, but is not square")
    return banner, sizes, entries


def _read(path: Path) -> Any:
    with _open(path) as file:
        banner, sizes, entries = _header(file)
        body = re.sub(r"(?m)^\s*%.*$", "", file.read().rstrip("\x1a\n")).lower()
    lines = [" ".join(line.split()) for line in body.replace("d", "e").split("\n") if line.strip()]
    if len(lines) != entries:
        cause = "it is truncated: " if len(lines) < entries else ""
        raise ValueError(f"{cause}its header declares {entries} entries, but it has {len(lines)}")
    values = {"pattern": 0, "complex": 2}.get(banner[3], 1)
    entry = re.compile(" ".join([r"\d+"] * 2 * (len(sizes) - 2) + [_NUMBER] * values))
    for number, line in enumerate(lines, start=1):
        if not entry.fullmatch(line):
            raise ValueError(f"entry {number} is truncated or malformed: {line[:60]!r}")
    banner[0], banner[3] = "%%MatrixMarket", "real" if values == 1 else banner[3]
    body = re.sub(r"(?<!e)\+", "", "\n".join(lines))
    text = f"{' '.join(banner)}\n{' '.join(map(str, sizes))}\n{body}\n"
    matrix = scipy.io.mmread(io.BytesIO(text.encode()), spmatrix=False)
    if banner[2] == "coordinate" and banner[4] != "general":
        stored = matrix.row[:entries].astype(np.int64), matrix.col[:entries].astype(np.int64)
        below, above = ((i * sizes[0] + j)[i > j] for i, j in (stored, stored[::-1]))
        if np.intersect1d(below, above).size:
            raise ValueError(f"it is ambiguous: declared {banner[4]}, yet it stores both triangles")
    diagonal = matrix.diagonal() if banner[4] != "general" else np.zeros(1)
    if (
        diagonal if banner[4] == "skew-symmetric" else diagonal.imag * (banner[4] == "hermitian")
    ).any():
        raise ValueError(f"it is declared {banner[4]}, which the entries on its diagonal are not")
    return matrix


def _has_banner(path: Path) -> bool:
    with _open(path) as file:
        return file.read(200).lstrip().lower().startswith(_BANNER)


def _letter(stem: str, stems: list[str]) -> str | None:
    """Which matrix a file is. SuiteSparse gives A no letter: name.mtx beside name_B.mtx."""
    siblings = {other[len(stem) + 1 :].upper() for other in stems if other[:-1] == stem + "_"}
    if siblings & set("BCE") and "A" not in siblings:
        return "A"
    matches = [match for pattern in _LETTERS for match in pattern.finditer(stem)]
    # A letter at the end says more than one at the start, as in c_rail_M.
    return next((match[k].upper() for k in (1, 2) for match in matches if match[k]), None)


def read_folder(folder: Path) -> dict[str, Any]:
    """Files such as A.mtx, b.mtx.gz, rail_E.mtx or rail.C, each as "file name/.LETTER"."""
    found: dict[str, Any] = {}
    paths = [p for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith(".")]
    endings = [next(_SUFFIXES.finditer(path.name)) for path in paths]
    stems = [path.name[: ending.start()] for path, ending in zip(paths, endings, strict=True)]
    for path, ending, stem in zip(paths, endings, stems, strict=True):
        letter = _letter(stem, stems)
        name = f"{path.name}/.{letter}"
        try:
            if letter and (ending[1] or _has_banner(path)):
                found[name] = read_if_of_use(name, partial(_read, path))
            elif ending[1]:
                found[stem] = None
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{path.name}: it is truncated or damaged ({error})") from None
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{path.name}: {error}") from None
    return found
