"""The largest matrices that a file may declare. Headers are checked before data is read."""

import math
from collections.abc import Callable, Sequence
from typing import Any

MOST_ROWS = 10_000_000
MOST_ENTRIES = 250_000_000


def check_declared(name: str, shape: Sequence[int], stored: int | None = None) -> None:
    """``stored`` is the number of entries in the file, if not all of them."""
    sizes = [int(size) for size in shape]
    stored = math.prod(sizes) if stored is None else stored
    if max(sizes, default=0) > MOST_ROWS or stored > MOST_ENTRIES or min([stored, *sizes]) < 0:
        raise ValueError(
            f"{name} declares a size of {' x '.join(map(str, sizes))} with {stored:,} entries, "
            f"beyond the limit of {MOST_ROWS:,} rows or columns and {MOST_ENTRIES:,} entries"
        )


def is_wanted(name: str) -> bool:
    """Whether a variable, perhaps in a struct, may be one of the system's matrices."""
    return name.rpartition(".")[2].upper() in ("A", "B", "C", "E")


def is_extra(name: str) -> bool:
    """Whether it may be a weight, or something else that would change the equation if used."""
    return name.rpartition(".")[2].upper() in ("Q", "R", "N", "D", "X0")


def read_if_of_use(name: str, read: Callable[[], Any]) -> Any:
    """The variable, or None. An extra that cannot be read does not keep the system from loading."""
    if is_wanted(name):
        return read()
    try:
        return read() if is_extra(name) else None
    except (ValueError, TypeError, KeyError, OverflowError):
        return None
