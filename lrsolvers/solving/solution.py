"""The result of a solve."""

from dataclasses import dataclass, field
from typing import Any

from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """``t`` and ``ranks`` have an entry for the start and for each step. ``states``, and for a
    Riccati problem ``gains``, have one for each time in ``t_eval``. ``final`` is X(T)."""

    method: str
    final: LowRank | Array = field(repr=False)
    t: Array = field(repr=False)
    ranks: Array = field(repr=False)
    t_eval: Array = field(repr=False)
    states: list[LowRank | Array] = field(repr=False)
    gains: list[Array] | None = field(repr=False)
    stats: dict[str, Any]

    def to_dense(self) -> Array:
        """X(T) as an array, whatever the integrator."""
        return to_array(self.final)
