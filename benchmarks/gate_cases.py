"""What `lrsolvers check` compares: short solves through every integrator and every kind of term."""

from .harness import axes
from .harness.case import Case

CASES = [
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
# Each default method and problem is guarded, also if it has no case above.
CASES += [
    f"problem=cubic alpha=0.02 m=192 method={method} steps=10 rank=5"
    for method in axes.METHODS
    if all(Case.of_suite(case).method != method for case in CASES)
]
CASES += [f"{axes.FIXED} {problem} method=lowrank-strang" for problem in axes.PROBLEMS]
# The three integrators along the size, the rank and the stiffness. The source of forced_heat does
# not fit the boundary, so there a large ‖A‖ costs order.
CASES += [
    "problem=cubic alpha=0.02 m=500 method=full-strang steps=3",
    "problem=cubic alpha=0.02 m=4095 method=lie-trotter steps=6 rank=5",
    "problem=cubic alpha=0.02 m=500 method=lie-trotter steps=3 rank=16",
    "problem=cubic alpha=0.02 m=500 method=lowrank-strang steps=3 rank=16",
    "problem=forced_heat alpha=1.0 m=128 method=full-strang steps=12",
    "problem=forced_heat alpha=1.0 m=128 method=lie-trotter steps=12 rank=10",
    "problem=forced_heat alpha=1.0 m=128 method=lowrank-strang steps=12 rank=10",
]
