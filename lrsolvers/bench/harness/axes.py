"""The three integrators along the size, the rank, the stiffness and the steps.

This one list is the default study of ``compare``, of asv and of pytest-benchmark, and the gate has
a case for each of its methods and problems. A commit that lacks one of them skips it.
"""

from dataclasses import dataclass

from .case import Case

#: By their names, with what the field calls them.
METHODS = {
    "full-strang": "full-rank Strang",
    "lie-trotter": "Lie–Trotter projector splitting",
    "lowrank-strang": "low-rank Strang with BUG2",
}
#: Those of them that work on the full matrix.
FULL_RANK = ("full-strang",)
#: Problems that are on no axis, and are run at one size: each with any parameters, as in a case.
PROBLEMS: tuple[str, ...] = ()
#: What those are run with, unless they give another m.
FIXED = "steps=30 rank=8 m=128"
#: At the next size, one solve on the full matrix takes several seconds.
LARGEST_FULL_RANK = 1023


@dataclass(frozen=True)
class Axis:
    """A sweep in which ``key`` takes the ``values``.

    ``held`` is the text of the rest of each case.
    """

    key: str
    values: tuple[float, ...]
    held: str

    def case(self, value: float, method: str) -> Case:
        return Case.of_suite(f"{self.key}={value} method={method}", self.held)

    def cases(self) -> list[Case]:
        every = (self.case(value, method) for value in self.values for method in METHODS)
        return [case for case in every if is_affordable(case)]


def is_affordable(case: Case) -> bool:
    return case.method not in FULL_RANK or case.parameters["m"] <= LARGEST_FULL_RANK


#: By the name of the suite. Each m + 1 is a power of two, at which the sine transform is fastest.
AXES = {
    "AlongSize": Axis(
        "m", (63, 127, 255, 511, 1023, 2047, 8191), "problem=cubic alpha=0.02 rank=5 steps=10"
    ),
    # The solution of cubic has a rank of about 7, beyond which a step costs no more.
    "AlongRank": Axis("rank", (2, 4, 8, 16, 32), "problem=allen_cahn alpha=0.001 m=511 steps=10"),
    # Stiffness is ‖A‖ for one equation, so it grows as the grid is refined. The G of cubic vanishes
    # on the boundary, and that of forced_heat does not.
    "AlongGridCubic": Axis(
        "m", (15, 63, 127, 255, 1023, 8191), "problem=cubic alpha=0.02 rank=5 steps=10"
    ),
    "AlongGridForcedHeat": Axis(
        "m", (7, 15, 63, 255, 1023), "problem=forced_heat alpha=1.0 rank=7 steps=20"
    ),
    # A sweep of α, which changes the equation. Stored histories know it by this name.
    "AlongStiffness": Axis(
        "alpha", (2e-5, 2e-4, 2e-3, 2e-2, 0.2, 2.0), "problem=cubic m=255 rank=5 steps=10"
    ),
    "AlongSteps": Axis("steps", (5, 10, 20, 40, 80), "problem=cubic alpha=0.02 m=255 rank=5"),
}
