"""Solve the Lyapunov or Riccati equation of a model file."""

import argparse
import os
import warnings
from pathlib import Path

from lrsolvers.errors import ConvergenceError
from lrsolvers.files.solutions import save_solution
from lrsolvers.files.system import EQUATIONS, load_problem
from lrsolvers.linalg.lowrank import LowRank, size_of
from lrsolvers.solving.driver import solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path, help=".mat, .npz or a folder of Matrix Market files")
    add("--equation", required=True, choices=EQUATIONS)
    add("--t-end", required=True, type=float, metavar="T", help="integrate from 0 to T")
    add("--out", required=True, type=Path, metavar="FILE", help="read it with lr.load_solution")
    add("--weights", action="store_true", help="take the cost's Q, R and N from the model")
    add("--accuracy", type=float, metavar="E", help="relative, in X and the gains; default 1e-6")
    add("--method", help="default: chosen for the model")
    add("--steps", type=int, help="take this many, unchecked, in place of meeting an accuracy")
    add("--rank", type=int, help="a fixed rank, or the starting rank with a tolerance")
    add("--tol", type=float, help="absolute truncation tolerance")
    add("--rtol", type=float, help="relative tolerance; with --steps, 1e-8 or 1e-10 by default")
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
    problem = load_problem(options.model, options.equation, options.t_end, options.weights)
    _check_destination(options.out, options.model)
    keys = "accuracy", "steps", "rank", "tol", "rtol", "t_eval"
    chosen, method = {key: getattr(options, key) for key in keys}, options.method
    if options.steps is not None:
        method = method or "krylov-galerkin"
        if all(chosen[key] is None for key in ("rank", "tol", "rtol")):
            chosen["rtol"] = 1e-8 if method == "krylov-galerkin" else 1e-10
    try:
        solution = solve(problem, method, **chosen)
    except ConvergenceError:
        if options.method is not None or options.steps is None:
            raise
        warnings.warn("krylov-galerkin did not converge; using affine-strang", stacklevel=1)
        solution = solve(problem, "affine-strang", **chosen)
    save_solution(options.out, solution)
    X = solution.final
    rank = X.rank if isinstance(X, LowRank) else "full"
    estimate = solution.stats.get("error_estimate")
    checked = "" if estimate is None else f", estimated error {estimate:.1e}"
    print(
        f"{solution.method}, {solution.stats['steps']} steps: m = {problem.shape[0]}, "
        f"rank {rank}, norm of X(T) {size_of(X):.6g}{checked}. Written to {options.out}"
    )
    return 0
