"""Whole solves, one axis at a time."""

from ._base import _Solves
from .cases import SWEEPS


class Quick(_Solves, sweep=SWEEPS["Quick"]):
    """Ten methods on two problems at m = 128."""

    # This is the suite to run over many commits, so its ratios get the time to settle.
    relative_seconds = 1.5


class SizeCubic(_Solves, sweep=SWEEPS["SizeCubic"]):
    """The cubic problem, with m from 128 to 65535."""


class SizeHeat(_Solves, sweep=SWEEPS["SizeHeat"]):
    """The heat equation, with m from 128 to 65535."""


class RankCubic(_Solves, sweep=SWEEPS["RankCubic"]):
    """The cubic problem at ranks 2 to 32, of which it fills about 7."""


class RankRandom(_Solves, sweep=SWEEPS["RankRandom"]):
    """A Lyapunov equation with random data, which fills every rank up to 32."""


class StiffnessCubic(_Solves, sweep=SWEEPS["StiffnessCubic"]):
    """The cubic problem, with τ‖A‖ over six decades."""


class StiffnessForced(_Solves, sweep=SWEEPS["StiffnessForced"]):
    """A heat equation that a source sustains, with τ‖A‖ over six decades."""


class StiffnessRandom(_Solves, sweep=SWEEPS["StiffnessRandom"]):
    """Random data, on which splitting loses its order, with τ‖A‖ over six decades."""


class Models(_Solves, sweep=SWEEPS["Models"]):
    """Allen–Cahn, Ginzburg–Landau, a Lyapunov and a Riccati equation, at given steps."""


class Terms(_Solves, sweep=SWEEPS["Terms"]):
    """One cubic term as a callable, as an exact or sampled Entrywise, and on both sides."""


class Planar(_Solves, sweep=SWEEPS["Planar"]):
    """Problems whose G couples the two directions."""


class Accuracy(_Solves, sweep=SWEEPS["Accuracy"]):
    """solve(problem, accuracy=1e-6), which chooses the method, the steps and the rank."""


class Rivals(_Solves, sweep=SWEEPS["Rivals"]):
    """SciPy's methods on the flattened equation."""


class Literature(_Solves, sweep=SWEEPS["Literature"]):
    """The literature's problems at accuracy=1e-3."""


class Dynamical(_Solves, sweep=SWEEPS["Dynamical"]):
    """The low-rank methods that are explicit in A."""


class Large(_Solves, sweep=SWEEPS["Large"]):
    """The field's large problems, with its three methods."""


class FullImplicit(_Solves, sweep=SWEEPS["FullImplicit"]):
    """BDF on the full matrix."""


class FullRank(_Solves, sweep=SWEEPS["FullRank"]):
    """Lawson's method and an explicit one on the full matrix."""


class Implicit(_Solves, sweep=SWEEPS["Implicit"]):
    """The implicit low-rank methods, on anisotropic diffusion."""
