"""The largest matrices that a file may declare. Headers are checked before data is read."""

import math
from collections.abc import Sequence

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
