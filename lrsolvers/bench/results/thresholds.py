"""How far a figure may move between two commits before that counts as a change."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

from lrsolvers import validate

#: For each signal its threshold, and an amount on top of that for rounding and small objects.
SIGNALS = {
    "time": ("time", 0.0),
    "order": ("order", 0.0),
    "error": ("error", 1e-12),
    "allocated": ("memory", 32_768.0),
    # What earlier solves have left of the heap moves the resident memory.
    "memory": ("memory", 2e6),
    **dict.fromkeys(["evaluations", "flow_applications", "factorizations"], ("counts", 0.0)),
}


def _parsed(name: str, given: object) -> float:
    """Read a threshold.

    A bare 10 could be a share or a percentage, so only an order may be bare.
    """
    if given == "off":
        return math.inf
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    is_clear = not text.endswith("%") if name == "order" else text.endswith("%") or value < 1
    if not (is_clear and 0 <= value < math.inf) or (name == "time" and not value):
        example = "0.1" if name == "order" else "10%"
        raise ValueError(
            f'the threshold for {name} must be like {example}, or "off"; not {given!r}'
        )
    return value


@dataclass(frozen=True)
class Thresholds:
    """The share by which each figure may rise, and the amount by which the order may fall.

    One that is off is infinite.
    """

    time: float = 0.06
    memory: float = 0.10
    error: float = 0.02
    order: float = 0.05
    counts: float = 0.0

    def overridden(self, given: dict[str, object]) -> Self:
        """Return them with the user's values, such as "10%" or "off"."""
        known = [field.name for field in fields(self)]
        for name in sorted(given.keys() - set(known)):
            raise validate.unknown("threshold", name, known)
        return replace(self, **{name: _parsed(name, value) for name, value in given.items()})

    def is_off(self, signal: str) -> bool:
        return math.isinf(getattr(self, SIGNALS[signal][0]))

    def has_risen(self, signal: str, before: float, after: float) -> bool:
        name, amount = SIGNALS[signal]
        return bool(after > (1 + getattr(self, name)) * before + amount)


USUAL = Thresholds()
