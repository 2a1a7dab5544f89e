"""Whole solves, one axis at a time."""

from ._base import _Solves
from .cases import SWEEPS


class Quick(_Solves, sweep=SWEEPS["Quick"]):
    # This is the suite to run over many commits, so its ratios get the time to settle.
    relative_seconds = 1.5


class SizeCubic(_Solves, sweep=SWEEPS["SizeCubic"]):
    pass


class SizeHeat(_Solves, sweep=SWEEPS["SizeHeat"]):
    pass


class RankCubic(_Solves, sweep=SWEEPS["RankCubic"]):
    pass


class RankRandom(_Solves, sweep=SWEEPS["RankRandom"]):
    pass


class StiffnessCubic(_Solves, sweep=SWEEPS["StiffnessCubic"]):
    pass


class StiffnessForced(_Solves, sweep=SWEEPS["StiffnessForced"]):
    pass


class StiffnessRandom(_Solves, sweep=SWEEPS["StiffnessRandom"]):
    pass


class Models(_Solves, sweep=SWEEPS["Models"]):
    pass


class Terms(_Solves, sweep=SWEEPS["Terms"]):
    pass


class Planar(_Solves, sweep=SWEEPS["Planar"]):
    pass


class Accuracy(_Solves, sweep=SWEEPS["Accuracy"]):
    pass


class Rivals(_Solves, sweep=SWEEPS["Rivals"]):
    pass


class Literature(_Solves, sweep=SWEEPS["Literature"]):
    pass


class Dynamical(_Solves, sweep=SWEEPS["Dynamical"]):
    pass


class Large(_Solves, sweep=SWEEPS["Large"]):
    pass


class FullImplicit(_Solves, sweep=SWEEPS["FullImplicit"]):
    pass


class FullRank(_Solves, sweep=SWEEPS["FullRank"]):
    pass


class Implicit(_Solves, sweep=SWEEPS["Implicit"]):
    pass
