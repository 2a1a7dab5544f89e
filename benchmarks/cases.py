"""The wider suites of asv and pytest-benchmark. The default one is the harness's `axes`.

A sweep is a list of axes; a case takes one fragment from each. Each sweep varies the method and
one other thing.
"""

import itertools

from checkout_harness import axes
from checkout_harness.case import Case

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


METHODS = _methods(*_FIRST, *_FOURTH_ORDER, "projector-strang", "parallel-strang")
# Each axis has two or three sweeps. One runs every method, and the others these.
_MAIN = _methods(*_FIRST, "exponential-galerkin")
_SIZES = [f"m={m}" for m in (128, 255, 511, 2047, 8191, 65535)]
_RANKS = [*(f"rank={rank}" for rank in (2, 4, 8, 16, 32)), "rtol=1e-08"]


def _alphas(lowest: float) -> list[str]:
    return [f"alpha={float(f'{lowest * 10**k:.3g}')!r}" for k in range(7)]


Sweep = dict[str, list[str]]

SWEEPS: dict[str, Sweep] = {
    "Quick": {
        "case": ["steps=30 rank=8 m=128"],
        "method": METHODS,
        "problem": ["problem=cubic alpha=0.02", "problem=heat alpha=1.0 swapped=true"],
    },
    "SizeCubic": {
        "case": ["problem=cubic alpha=0.02 steps=20 rank=5"],
        "method": _MAIN,
        "m": _SIZES,
    },
    "SizeHeat": {
        "case": ["problem=heat alpha=1.0 steps=10 rank=4"],
        "method": METHODS,
        "m": _SIZES,
    },
    "RankCubic": {
        "case": ["problem=cubic alpha=0.02 m=511 steps=30"],
        "method": _MAIN,
        "rank": _RANKS,
    },
    "RankRandom": {
        "case": ["problem=random_lyapunov alpha=1.0 seed=0 m=255 steps=20"],
        "method": METHODS,
        "rank": _RANKS,
    },
    "StiffnessCubic": {
        "case": ["problem=cubic m=255 steps=30 rank=8"],
        "method": _MAIN,
        "alpha": _alphas(2e-6),
    },
    "StiffnessForced": {
        "case": ["problem=forced_heat m=255 steps=20 rank=16"],
        "method": _MAIN,
        "alpha": _alphas(1e-3),
    },
    "StiffnessRandom": {
        "case": ["problem=random_lyapunov seed=0 m=128 steps=20 rank=32"],
        "method": METHODS,
        "alpha": _alphas(0.1),
    },
    "Models": {
        "case": ["steps=20 rank=16"],
        "method": METHODS,
        "problem": [
            "problem=allen_cahn alpha=0.01 m=255",
            "problem=ginzburg_landau alpha=0.02 m=128",
            "problem=convection_diffusion alpha=0.01 m=511",
            "problem=variable_riccati alpha=0.1 m=511",
        ],
    },
    "Planar": {
        "case": ["steps=20 rank=12"],
        "method": _methods(
            "lowrank-strang",
            "krylov-galerkin",
            *_FOURTH_ORDER,
            "projector-strang",
            "parallel-strang",
        ),
        "problem": [
            "problem=schroedinger alpha=0.01 m=128",
            "problem=rotation alpha=0.02 m=64",
            "problem=fokker_planck alpha=0.01 m=128",
            "problem=multiplicative_noise alpha=0.02 m=128",
        ],
    },
    "Accuracy": {
        "case": ["method=auto accuracy=1e-06"],
        "problem": [
            "problem=cubic alpha=0.02 m=500",
            "problem=cubic alpha=0.02 m=16383",
            "problem=allen_cahn alpha=0.01 m=1023",
            "problem=forced_heat alpha=1.0 m=1023",
            "problem=ginzburg_landau alpha=0.02 m=1023",
            "problem=variable_riccati alpha=0.1 m=511",
            "problem=boundary_control alpha=0.05 m=400",
        ],
    },
    "Literature": {
        "case": ["method=auto accuracy=0.001"],
        "problem": [
            "problem=landau_damping m=64 t_end=5.0",
            "problem=two_stream m=128 t_end=5.0",
            "problem=plane_source m=300",
            "problem=burgers m=150",
            "problem=lattice_schroedinger m=100",
            "problem=jaynes_cummings m=150 t_end=0.5",
            "problem=moving_riccati m=48",
            "problem=tunable m=511",
        ],
    },
    # These are explicit in A, so they have a problem that is not stiff.
    "Dynamical": {
        "case": ["problem=lattice_schroedinger t_end=0.5 steps=10 rank=10"],
        "method": _methods("augmented-bug", "projected-rk", "rk-bug", "randomized-rk"),
        "m": ["m=100", "m=400"],
    },
    # The field's large problems, at sizes or over spans whose references take seconds.
    "Large": {
        "method": _methods("augmented-bug", "parallel-bug", "projector-splitting"),
        "problem": [
            "problem=lambda_phage t_end=0.5 steps=10 rank=15 inner=rk4",
            "problem=landau_damping_2d m=256 n=1024 t_end=1.0 steps=20 rank=10 inner=rk4",
            "problem=radiation_lattice m=1296 n=64 t_end=0.5 steps=20 rank=20",
            "problem=line_source m=1369 n=64 t_end=0.2 steps=20 rank=20",
        ],
    },
    "FullRank": {
        "case": ["problem=lattice_schroedinger m=100 t_end=0.5 steps=10"],
        "method": _methods("full-lawson4", "full-explicit"),
    },
    "FullImplicit": {
        "case": ["problem=anisotropic_diffusion method=full-bdf rtol=1e-06"],
        "m": ["m=32", "m=64"],
    },
    "Implicit": {
        "case": ["problem=anisotropic_diffusion steps=5 rank=10"],
        "method": _methods("implicit-galerkin", "rail"),
        "m": ["m=64", "m=128"],
    },
    "Rivals": {
        "case": ["problem=cubic alpha=0.02 m=64 rtol=1e-06"],
        "method": _methods("scipy-rk23", "scipy-rk45", "scipy-bdf"),
    },
    "Terms": {
        "case": ["problem=cubic alpha=0.02 method=lowrank-strang steps=10 rank=5"],
        "form": [f"form={form}" for form in ("two-sided", "callable", "entrywise", "sampled")],
        "m": ["m=511", "m=2047"],
    },
}

KERNELS: Sweep = {
    "case": ["problem=kernel rank=8"],
    "method": [
        f"method={name}"
        for name in (
            "flow-transform",
            "flow-shift-invert",
            "flow-contour",
            "flow-taylor",
            "flow-eigen",
            "flow-expm",
            "bug2-step",
            "projector-splitting-step",
            "truncation",
        )
    ],
    "m": ["m=500", "m=8191", "m=8190"],
}

#: Short solves that between them pass through every integrator and every kind of term.
GATE: Sweep = {
    "case": [
        "problem=cubic alpha=0.02 m=192 method=full-strang steps=30",
        "problem=cubic alpha=0.02 m=500 method=lie-trotter steps=30 rank=5",
        "problem=cubic alpha=0.02 m=500 method=lowrank-strang steps=30 rank=5",
        "problem=cubic alpha=0.02 m=4095 method=lowrank-strang steps=6 rank=5",
        "problem=cubic alpha=0.02 m=500 method=lowrank-strang steps=12 rtol=1e-10 inner=rk4",
        "problem=heat alpha=1.0 swapped=true m=500 method=lowrank-strang steps=60 rank=8",
        "problem=ginzburg_landau alpha=0.02 m=64 method=lowrank-strang steps=10 rank=10",
        "problem=forced_heat alpha=1.0 m=128 method=exponential-rk2 steps=12 rank=10",
        "problem=variable_riccati alpha=0.1 m=420 method=affine-strang steps=10 rtol=1e-08",
        "problem=variable_riccati alpha=0.1 m=420 method=krylov-galerkin steps=30 rtol=1e-08",
        "problem=cubic alpha=0.02 m=500 method=exponential-galerkin steps=5 rtol=1e-08",
        "problem=cubic alpha=0.02 m=128 method=full-etdrk4 steps=6",
        "problem=cubic alpha=0.02 m=500 method=projector-strang steps=10 rank=5",
        "problem=fokker_planck alpha=0.01 m=128 method=parallel-strang steps=10 rank=8",
        *(
            f"problem=lattice_schroedinger m=100 t_end=0.5 method={name} steps=5"
            for name in ("full-lawson4", "full-explicit")
        ),
        *(
            f"problem=lattice_schroedinger m=100 t_end=0.5 method={name} steps=5 rank=10"
            for name in ("augmented-bug", "projected-rk", "rk-bug", "randomized-rk")
        ),
        "problem=radiation_lattice m=484 n=36 t_end=0.5 method=parallel-bug steps=8 rank=12",
        "problem=landau_damping_2d m=144 n=256 t_end=0.5 method=projector-splitting steps=8 rank=8",
        "problem=anisotropic_diffusion m=64 method=implicit-galerkin steps=3 rank=8",
        "problem=anisotropic_diffusion m=64 method=rail steps=2 rank=6",
        "problem=anisotropic_diffusion m=16 method=full-bdf rtol=1e-05",
        "problem=allen_cahn alpha=0.01 m=255 method=auto accuracy=0.001",
        "problem=boundary_control alpha=0.05 m=196 method=auto accuracy=1e-06",
        "problem=kernel m=10000 method=flow-chebyshev rank=2",
    ]
}

# The largest m at which a method or kernel fits the suite's 15 minutes.
_LARGEST = {"full-strang": 511, "full-etdrk4": 255, "flow-eigen": 500, "flow-expm": 500}
_LARGEST |= dict.fromkeys(
    ["affine-strang", "exponential-rk2", "krylov-galerkin", "projector-strang", "parallel-strang"],
    8191,
)


def cases(sweep: Sweep) -> list[Case]:
    return [Case.of_suite(*fragments) for fragments in itertools.product(*sweep.values())]


def beyond_budget(case: Case) -> str | None:
    """Why the suite leaves this case out, if it does."""
    largest = _LARGEST.get(case.method)
    if any(case in axis.cases() for axis in axes.AXES.values()):
        return None
    if largest is not None and case.parameters["m"] > largest:
        return f"above m = {largest} this does not fit the suite's time budget"
    return None
