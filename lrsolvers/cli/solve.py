"""Solve the Lyapunov or Riccati equation of a model file."""

import argparse
import os
from pathlib import Path

from lrsolvers.factors.lowrank import LowRank
from lrsolvers.files.solutions import save_solution
from lrsolvers.files.system import EQUATIONS, load_problem
from lrsolvers.solving.automatic import solve_automatically
from lrsolvers.solving.monitor import size_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path, help=".mat, .npz or a folder of Matrix Market files")
    add("--equation", required=True, choices=EQUATIONS)
    add("--t-end", required=True, type=float, metavar="T", help="integrate from 0 to T")
    add("--out", required=True, type=Path, metavar="FILE", help="read it with lr.load_solution")
    add("--method", help="default: krylov-galerkin above 400 states, else affine-strang")
    add("--steps", type=int, help="default: doubled until the result settles")
    add("--rank", type=int, help="a fixed rank, or the starting rank with a tolerance")
    add("--tol", type=float, help="absolute truncation tolerance")
    add("--rtol", type=float, help="relative tolerance; default 1e-8 for krylov-galerkin, or 1e-10")
    add("--t-eval", type=float, nargs="+", metavar="t", help="times at which to keep X and gains")


def _check_destination(out: Path, model: Path) -> None:
    if out.is_dir():
        raise ValueError(f"--out {out} is a folder; name a file")
    among_its_files = model.resolve() == out.resolve().parent and out.suffix != ".npz"
    if out.exists() and (out.samefile(model) or among_its_files):
        raise ValueError(f"--out {out} would overwrite the model")
    out.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(out.parent, os.W_OK):
        raise ValueError(f"--out: cannot write to {out.parent}")


def run(options: argparse.Namespace) -> int:
    problem = load_problem(options.model, options.equation, options.t_end)
    _check_destination(options.out, options.model)
    chosen = {key: getattr(options, key) for key in ("rank", "tol", "rtol", "t_eval")}
    solution = solve_automatically(problem, options.method, options.steps, **chosen)
    save_solution(options.out, solution)
    X = solution.final
    rank = X.rank if isinstance(X, LowRank) else "full"
    print(
        f"{solution.method}, {solution.stats['steps']} steps: m = {problem.shape[0]}, "
        f"rank {rank}, norm of X(T) {size_of(X):.6g}. Written to {options.out}"
    )
    return 0
