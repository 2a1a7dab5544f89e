"""Whole solves. Each suite varies the method and one other thing."""

from .common import Solves
from .harness import axes

_FIRST = [
    "full-strang",
    "lie-trotter",
    "lowrank-strang",
    "affine-strang",
    "exponential-rk2",
    "krylov-galerkin",
]
_FOURTH_ORDER = ["exponential-galerkin", "full-etdrk4"]


def _methods(*names: str) -> list[str]:
    return [f"method={name}" for name in names]


# Each axis has two or three suites. One runs ten methods, and the others seven.
_TEN = _methods(*_FIRST, *_FOURTH_ORDER, "projector-strang", "parallel-strang")
_MAIN = _methods(*_FIRST, "exponential-galerkin")
_SIZES = [f"m={m}" for m in (128, 255, 511, 2047, 8191, 65535)]
_RANKS = [*(f"rank={rank}" for rank in (2, 4, 8, 16, 32)), "rtol=1e-08"]


def _alphas(lowest: float) -> list[str]:
    return [f"alpha={float(f'{lowest * 10**k:.3g}')!r}" for k in range(7)]


class Quick(Solves):
    """Ten methods at m = 128: on two problems, and on the default ones that are on no axis."""

    param_names = ["case", "method", "problem"]
    params = [
        [axes.FIXED],
        _TEN,
        ["problem=cubic alpha=0.02", "problem=heat alpha=1.0 swapped=true", *axes.PROBLEMS],
    ]
    # This is the suite to run over many commits, so its ratios get the time to settle.
    relative_seconds = 1.5


class SizeCubic(Solves):
    """The cubic problem, with m from 128 to 65535."""

    param_names = ["case", "method", "m"]
    params = [
        ["problem=cubic alpha=0.02 steps=20 rank=5"],
        _MAIN,
        _SIZES,
    ]


class SizeHeat(Solves):
    """The heat equation, with m from 128 to 65535."""

    param_names = ["case", "method", "m"]
    params = [
        ["problem=heat alpha=1.0 steps=10 rank=4"],
        _TEN,
        _SIZES,
    ]


class RankCubic(Solves):
    """The cubic problem at ranks 2 to 32, of which it fills about 7."""

    param_names = ["case", "method", "rank"]
    params = [
        ["problem=cubic alpha=0.02 m=511 steps=30"],
        _MAIN,
        _RANKS,
    ]


class RankRandom(Solves):
    """A Lyapunov equation with random data, which fills every rank up to 32."""

    param_names = ["case", "method", "rank"]
    params = [
        ["problem=random_lyapunov alpha=1.0 seed=0 m=255 steps=20"],
        _TEN,
        _RANKS,
    ]


class StiffnessCubic(Solves):
    """The cubic problem, with α over six decades."""

    param_names = ["case", "method", "alpha"]
    params = [
        ["problem=cubic m=255 steps=30 rank=8"],
        _MAIN,
        _alphas(2e-6),
    ]


class StiffnessForced(Solves):
    """A heat equation that a source sustains, with α over six decades."""

    param_names = ["case", "method", "alpha"]
    params = [
        ["problem=forced_heat m=255 steps=20 rank=16"],
        _MAIN,
        _alphas(1e-3),
    ]


class StiffnessRandom(Solves):
    """Random data, on which splitting loses its order, with α over six decades."""

    param_names = ["case", "method", "alpha"]
    params = [
        ["problem=random_lyapunov seed=0 m=128 steps=20 rank=32"],
        _TEN,
        _alphas(0.1),
    ]


class Models(Solves):
    """Allen–Cahn, Ginzburg–Landau, a Lyapunov and a Riccati equation, at given steps."""

    param_names = ["case", "method", "problem"]
    params = [
        ["steps=20 rank=16"],
        _TEN,
        [
            "problem=allen_cahn alpha=0.01 m=255",
            "problem=ginzburg_landau alpha=0.02 m=128",
            "problem=convection_diffusion alpha=0.01 m=511",
            "problem=variable_riccati alpha=0.1 m=511",
        ],
    ]


class Terms(Solves):
    """One cubic term as a callable, as an exact or sampled Entrywise, and on both sides."""

    param_names = ["case", "form", "m"]
    params = [
        ["problem=cubic alpha=0.02 method=lowrank-strang steps=10 rank=5"],
        [f"form={form}" for form in ("two-sided", "callable", "entrywise", "sampled")],
        ["m=511", "m=2047"],
    ]


class Planar(Solves):
    """Problems whose G couples the two directions."""

    param_names = ["case", "method", "problem"]
    params = [
        ["steps=20 rank=12"],
        _methods(
            "lowrank-strang",
            "krylov-galerkin",
            *_FOURTH_ORDER,
            "projector-strang",
            "parallel-strang",
        ),
        [
            "problem=schroedinger alpha=0.01 m=128",
            "problem=rotation alpha=0.02 m=64",
            "problem=fokker_planck alpha=0.01 m=128",
            "problem=multiplicative_noise alpha=0.02 m=128",
        ],
    ]


class Accuracy(Solves):
    """solve(problem, accuracy=1e-6), which chooses the method, the steps and the rank."""

    param_names = ["case", "problem"]
    params = [
        ["method=auto accuracy=1e-06"],
        [
            "problem=cubic alpha=0.02 m=500",
            "problem=cubic alpha=0.02 m=16383",
            "problem=allen_cahn alpha=0.01 m=1023",
            "problem=forced_heat alpha=1.0 m=1023",
            "problem=ginzburg_landau alpha=0.02 m=1023",
            "problem=variable_riccati alpha=0.1 m=511",
            "problem=boundary_control alpha=0.05 m=400",
        ],
    ]


class Rivals(Solves):
    """SciPy's methods on the flattened equation."""

    param_names = ["case", "method"]
    params = [
        ["problem=cubic alpha=0.02 m=64 rtol=1e-06"],
        _methods("scipy-rk23", "scipy-rk45", "scipy-bdf"),
    ]


class Literature(Solves):
    """The literature's problems at accuracy=1e-3."""

    param_names = ["case", "problem"]
    params = [
        ["method=auto accuracy=0.001"],
        [
            "problem=landau_damping m=64 t_end=5.0",
            "problem=two_stream m=128 t_end=5.0",
            "problem=plane_source m=300",
            "problem=burgers m=150",
            "problem=lattice_schroedinger m=100",
            "problem=jaynes_cummings m=150 t_end=0.5",
            "problem=moving_riccati m=48",
            "problem=tunable m=511",
        ],
    ]


class Dynamical(Solves):
    """The low-rank methods that are explicit in A, on a problem that is not stiff."""

    param_names = ["case", "method", "m"]
    params = [
        ["problem=lattice_schroedinger t_end=0.5 steps=10 rank=10"],
        _methods("augmented-bug", "projected-rk", "rk-bug", "randomized-rk"),
        ["m=100", "m=400"],
    ]


class Large(Solves):
    """The field's large problems, with its three methods, where a reference takes seconds."""

    param_names = ["method", "problem"]
    params = [
        _methods("augmented-bug", "parallel-bug", "projector-splitting"),
        [
            "problem=lambda_phage t_end=0.5 steps=10 rank=15 inner=rk4",
            "problem=landau_damping_2d m=256 n=1024 t_end=1.0 steps=20 rank=10 inner=rk4",
            "problem=radiation_lattice m=1296 n=64 t_end=0.5 steps=20 rank=20",
            "problem=line_source m=1369 n=64 t_end=0.2 steps=20 rank=20",
        ],
    ]


class FullImplicit(Solves):
    """BDF on the full matrix."""

    param_names = ["case", "m"]
    params = [
        ["problem=anisotropic_diffusion method=full-bdf rtol=1e-06"],
        ["m=32", "m=64"],
    ]


class FullRank(Solves):
    """Lawson's method and an explicit one on the full matrix."""

    param_names = ["case", "method"]
    params = [
        ["problem=lattice_schroedinger m=100 t_end=0.5 steps=10"],
        _methods("full-lawson4", "full-explicit"),
    ]


class Implicit(Solves):
    """The implicit low-rank methods, on anisotropic diffusion."""

    param_names = ["case", "method", "m"]
    params = [
        ["problem=anisotropic_diffusion steps=5 rank=10"],
        _methods("implicit-galerkin", "rail"),
        ["m=64", "m=128"],
    ]
