"""Checking that an integrator does what it declares."""

from __future__ import annotations

import contextlib
import copy
import warnings
from typing import Any, NamedTuple

import numpy as np

from lrsolvers.bench.references import reference
from lrsolvers.equation.polynomial import Polynomial
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.errors import NotApplicableError, explained
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.registry import integrator_for
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.control import riccati
from lrsolvers.solving.driver import solve
from lrsolvers.validate import Array

_STEPS = (8, 16, 32, 64)
_ORDER_SLACK, _ROUNDING, _TIGHT_RTOL = 0.2, 1e-11, 1e-9
# A wrapped library may stop converging at a tolerance of its own, or at single precision. An error
# that stalls higher than this is a fault of the method.
_HIGHEST_FLOOR = 1e-6


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def _gaussian(rng: np.random.Generator, unit: complex, *shape: int) -> Array:
    return (rng.standard_normal(shape) + unit * rng.standard_normal(shape)) / np.sqrt(shape[0])


def _manufactured(unit: complex) -> tuple[Problem, int]:
    """Make a non-normal, rectangular, nonlinear and forced problem with a solution of rank 2."""
    rng = np.random.default_rng(1)
    A, B = (np.triu(_gaussian(rng, unit, size, size)) - np.eye(size) for size in (14, 11))
    (U0, U1), (V0, V1) = ([_gaussian(rng, unit, size, 2) for _ in "01"] for size in (14, 11))
    U, V = (lambda t: 2 * U0 + np.sin(t) * U1), (lambda t: V0 + t * V1 / 2)
    exact = lambda t: U(t) @ H(V(t))

    def forcing(t: float) -> Array:
        X, rate = exact(t), np.cos(t) * U1 @ H(V(t)) + U(t) @ H(V1) / 2
        return rate - A @ X - X @ H(B) + X * X / 2

    G = Polynomial([0, 0, -0.5]) + Source(forcing)
    return Problem(A, G, LowRank(U(0), np.eye(2), V(0)), (0, 1), B, exact=exact), 2


def _control(unit: complex, mass: bool = False) -> tuple[Problem, int]:
    """Make a Riccati problem: for a method that declines others, and to see that it uses E."""
    rng = np.random.default_rng(1)
    A, B, C, F = (_gaussian(rng, unit, 8, width) for width in (8, 2, 2, 8))
    if not mass:
        return riccati(A - np.eye(8), B, C.T, 1.0), 8
    basis = np.linalg.qr(F)[0]
    X0 = LowRank(basis, np.linspace(0.2, 0.6, 8), basis)
    return riccati(A - np.eye(8), B, C.T, 1.0, np.eye(8) + F @ H(F), X0), 8


def _data(problem: Problem) -> list[Array]:
    probe = np.ones(problem.shape)
    return [to_array(M) for M in (problem.A, problem.A_right, problem.X0, problem.G(0.5, probe))]


def _check_on(method: Any, problem: Problem, rank: int) -> tuple[bool, str, bool]:
    """Return whether the order holds, what was seen, and whether the data are unchanged."""
    truth, before = reference(problem), copy.deepcopy(_data(problem))
    integrator = integrator_for(method)
    settings: list[dict[str, Any]] = [{"steps": n, "rank": rank} for n in _STEPS]
    if integrator.chooses_steps:
        settings = [{"rtol": _TIGHT_RTOL}]
    solutions = [solve(problem, method, **options) for options in settings]
    errors = [truth.relative_error(solution.final) for solution in solutions]
    intact, declared = all(map(np.array_equal, before, _data(problem))), integrator.order
    if integrator.chooses_steps:
        seen = f"error {errors[0]:.1e} at rtol {_TIGHT_RTOL:g}"
        return errors[0] < 1e3 * _TIGHT_RTOL, seen, intact
    last = solutions[-1]
    if integrator.low_rank and rank < min(problem.shape):
        kept, carried = getattr(last.final, "rank", rank), last.stats["active_rank"]
        has_fixed_rank = isinstance(last.final, LowRank) and integrator.needs_rank
        if kept > rank or (has_fixed_rank and carried > 4 * rank):
            seen = f"it reached rank {max(kept, carried)} where {rank} was asked; call run.truncate"
            return False, seen, intact
    visible = [error for error in errors if error > max(_ROUNDING, 10 * truth.error)]
    if len(visible) < 2:
        return errors[-1] < 1e3 * _ROUNDING, f"exact to {errors[-1]:.0e}", intact
    passed, seen = _check_order(visible, declared)
    listed = ", ".join(f"{error:.1e}" for error in errors)
    steps = f"{_STEPS[0]} to {_STEPS[-1]} steps"
    return passed, f"{seen}, declared {declared:g}; errors {listed} at {steps}", intact


def _check_order(errors: list[float], declared: float) -> tuple[bool, str]:
    """Say whether errors at steps that halve show the declared order, and what they show."""
    orders, least = np.log2(np.divide(errors[:-1], errors[1:])), declared - _ORDER_SLACK
    floor = errors[-1]
    if orders[-1] >= min(0.5, least) or floor >= _HIGHEST_FLOOR:
        return bool(orders[-1] >= least), f"observed order {orders[-1]:.2f}"
    # Near the floor the order sags, so only the pairs that end well above it are sure to show it.
    clear = sum(error > 4 * floor for error in errors[1:])
    observed = max(orders[max(clear - 1, 0) : clear + 1])
    if not clear and observed < least:
        return True, f"a floor at {floor:.1e} hides the order"
    return bool(observed >= least), f"observed order {observed:.2f}, then a floor at {floor:.1e}"


def check_integrator(method: str | Integrator | type[Integrator]) -> list[Check]:
    """Check that an integrator does what it declares.

    It has to show its order and keep to its rank on real data, with a mass matrix and on complex
    data, and leave the problem's data unchanged. A failure is reported, not raised.

    Parameters
    ----------
    method : str, Integrator or subclass of Integrator

    Returns
    -------
    list of named tuples
        One for each check, with its ``name``, whether it ``passed``, and a ``detail`` in words.

    Raises
    ------
    ValueError, TypeError
        If ``method`` is no integrator.

    Examples
    --------
    >>> [check.passed for check in lr.check_integrator("full-strang")]
    [True, True, True]
    """
    integrator_for(method)
    results, intact = [], []
    for name, unit in (("declared order", 0.0), ("complex data", 1j)):
        try:
            with warnings.catch_warnings(action="ignore"):
                try:
                    passed, detail, untouched = _check_on(method, *_manufactured(unit))
                except NotApplicableError:
                    passed, detail, untouched = _check_on(method, *_control(unit))
                intact.append(untouched)
                if passed and not unit:
                    with contextlib.suppress(NotApplicableError):
                        passed, with_mass, _ = _check_on(method, *_control(unit, mass=True))
                        detail += f". With a mass matrix: {with_mass}"
                        if not passed:
                            detail += "; apply A through run.linear or run.flow"
        except NotApplicableError as reason:  # a method may be for real data only
            passed, detail = bool(unit), f"not applicable: {reason}"
        except (Exception, SystemExit) as error:
            passed, detail = False, f"raised {explained(error)}"
        results.append(Check(name, passed, detail))
    detail = "A, X0 and G are as they were" if all(intact) else "it changed A, X0 or a source"
    return [*results, Check("inputs", bool(intact) and all(intact), detail if intact else "no run")]
