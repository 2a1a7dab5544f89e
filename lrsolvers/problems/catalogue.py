"""The built-in problems. Most have a size ``m`` and a diffusion ``alpha``."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import ParamSpec

import numpy as np

from lrsolvers import validate
from lrsolvers.equation.entrywise import Entrywise
from lrsolvers.equation.polynomial import Polynomial
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.control import lyapunov, riccati
from lrsolvers.problems.grids import (
    derivative,
    laplacian,
    points,
    spectral_laplacian,
    variable_diffusion,
)
from lrsolvers.validate import Array

P = ParamSpec("P")

BUILT_IN: dict[str, Callable[..., Problem]] = {}


def built_in(factory: Callable[P, Problem]) -> Callable[P, Problem]:
    """Register a problem, check its common parameters and record them for its reference."""

    @functools.wraps(factory)
    def build(*args: P.args, **kwargs: P.kwargs) -> Problem:
        bound = inspect.signature(factory).bind(*args, **kwargs)
        bound.apply_defaults()
        values = bound.arguments
        if "m" in values:
            values["m"] = validate.integer("m", values["m"], least=2)
        for name in values.keys() & {"alpha", "t_end"}:
            if values[name] is not None or bound.signature.parameters[name].default is not None:
                values[name] = validate.positive_number(name, values[name])
        problem = factory(*bound.args, **bound.kwargs)
        plain = {key: np.asarray(value).tolist() for key, value in values.items()}
        problem.origin = factory.__name__, plain
        return problem

    BUILT_IN[factory.__name__] = build
    return build


def columns(n: int | None, default: int) -> int:
    return default if n is None else validate.integer("n", n, least=2)


def root(name: str, count: int, counted: str) -> int:
    """The side of a square grid with ``count`` points."""
    side = math.isqrt(validate.integer(name, count, least=4))
    if side * side != count:
        raise ValueError(
            f"{name} counts {counted}, so it must be a square, such as {side**2} or "
            f"{(side + 1) ** 2}; not {count}"
        )
    return side


def _symmetric(columns: list[Array], weights: list[float] | Array) -> LowRank:
    factor = np.array(columns).T
    return LowRank(factor, weights, factor)


def _bump(x: Array, centre: float) -> Array:
    return np.exp(-100 * (x - centre) ** 2)


# Named functions, so that the problems can be pickled.
def _saturation(v: Array) -> Array:
    return v * (1 - (1 - 0.5j) * (v.real**2 + v.imag**2))


def _swing(t: float) -> float:
    return 2 + math.sin(10 * t)


@built_in
def heat(m: int = 500, alpha: float = 1.0, *, swapped: bool = False, t_end: float = 0.3) -> Problem:
    """The paper's v' = αΔv + sin x sin y on [−π, π]², from ten Gaussians. If swapped, the initial
    value and the source change places, which makes the singular values decay slowly.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    swapped : bool, optional
        Exchange the initial value and the source.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    References
    ----------
    C. Scalone and N. Guglielmi, Convergence of a low-rank Strang splitting for stiff matrix
    differential equations.

    Examples
    --------
    >>> lr.problems.heat(m=20).shape
    (20, 20)
    """
    if not isinstance(swapped, bool | np.bool_):
        raise TypeError(f"swapped must be true or false, not {swapped!r}")
    x = points(m, -np.pi, np.pi)
    bumps = _symmetric([np.exp(-k * x**2) for k in range(1, 11)], 10.0 ** -np.arange(10))
    sine = _symmetric([np.sin(x)], [1.0])
    X0, Q = (sine, bumps) if swapped else (bumps, sine)
    return Problem(alpha * laplacian(m, 2 * np.pi), Source(Q), X0, (0.0, t_end))


@built_in
def random_lyapunov(
    m: int = 128, alpha: float = 1.0, *, seed: int = 0, t_end: float = 0.3
) -> Problem:
    """The paper's v' = αΔv + q on [−π, π]², with random v(0) of rank 10 and q of rank 5.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    seed : int, optional
        Seeds the random data.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    References
    ----------
    C. Scalone and N. Guglielmi, Convergence of a low-rank Strang splitting for stiff matrix
    differential equations.

    Examples
    --------
    >>> lr.problems.random_lyapunov(m=20).shape
    (20, 20)
    """
    rng = np.random.default_rng(validate.integer("seed", seed, least=0))
    X0, Q = (_symmetric(list(rng.standard_normal((k, m))), np.ones(k)) for k in (10, 5))
    return Problem(alpha * laplacian(m, 2 * np.pi), Source(Q), X0, (0.0, t_end))


@built_in
def cubic(
    m: int = 500, alpha: float = 1 / 50, *, t_end: float = 0.3, operator: str = "differences"
) -> Problem:
    """The paper's v' = αΔv + v³ on the unit square. At α = 1/50 it blows up near t = 0.75.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].
    operator : {"differences", "permuted", "spectral"}, optional
        The structure of A: three-point differences; the same in red–black order, which is sparse
        but has no fast transform; or a sine series, which is dense.

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    References
    ----------
    C. Scalone and N. Guglielmi, Convergence of a low-rank Strang splitting for stiff matrix
    differential equations.

    Examples
    --------
    >>> lr.problems.cubic(m=20).shape
    (20, 20)
    """
    x, A = points(m), laplacian(m)
    if operator == "permuted":
        order = np.r_[0:m:2, 1:m:2]
        x, A = x[order], A[order][:, order]
    elif operator == "spectral":
        A = spectral_laplacian(m)
    elif operator != "differences":
        raise validate.unknown("operator", operator, ["differences", "permuted", "spectral"])
    X0 = _symmetric([4 * x * (1 - x)], [1.0])
    return Problem(alpha * A, Polynomial([0, 0, 0, 1]), X0, (0.0, t_end))


@built_in
def allen_cahn(m: int = 256, alpha: float = 0.01, *, t_end: float = 2.0) -> Problem:
    """v' = αΔv + v − v³ on the unit square, from three sine modes.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.allen_cahn(m=20).shape
    (20, 20)
    """
    x = points(m)
    X0 = _symmetric([np.sin(k * np.pi * x) for k in (1, 2, 3)], [0.2, 0.5, -0.3])
    return Problem(alpha * laplacian(m), Polynomial([0, 1, 0, -1]), X0, (0.0, t_end))


@built_in
def ginzburg_landau(m: int = 128, alpha: float = 0.02, *, t_end: float = 0.5) -> Problem:
    """v' = α(1 + i)Δv + v − (1 − i/2)|v|²v on the unit square, from a vortex.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.ginzburg_landau(m=20).shape
    (20, 20)
    """
    x = points(m)
    first, second = np.sin(np.pi * x), np.sin(2 * np.pi * x)
    X0 = LowRank(np.array([second, first]).T, [0.5, 0.5j], np.array([first, second]).T)
    G = Entrywise(_saturation)
    A = alpha * (1 + 1j) * laplacian(m)
    return Problem(A, G, X0, (0.0, t_end), A_right=A.conj())


@built_in
def forced_heat(m: int = 256, alpha: float = 1.0, *, t_end: float = 0.3) -> Problem:
    """v' = α(Δv + (2 + sin 10t)(1 + xy)) on the unit square, from sin πx sin πy.

    The source does not vanish on the boundary. It scales with α, so the solution keeps its size and
    its dependence on time however stiff the problem is.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.forced_heat(m=20).shape
    (20, 20)
    """
    x = points(m)
    G = Source(_symmetric([np.ones(m), x], [alpha, alpha]), _swing)
    return Problem(alpha * laplacian(m), G, _symmetric([np.sin(np.pi * x)], [1.0]), (0.0, t_end))


@built_in
def convection_diffusion(m: int = 256, alpha: float = 0.01, *, t_end: float = 0.5) -> Problem:
    """X' = AX + XA* + BB* for the non-normal A = α d²/dx² − d/dx, with two Gaussian inputs.

    Parameters
    ----------
    m : int, optional
        The number of states.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.convection_diffusion(m=20).shape
    (20, 20)
    """
    x = points(m)
    A = alpha * laplacian(m) - derivative(m)
    return lyapunov(A, np.array([_bump(x, 0.3), _bump(x, 0.6)]).T, t_end)


@built_in
def variable_riccati(m: int = 256, alpha: float = 0.1, *, t_end: float = 0.5) -> Problem:
    """X' = A*X + XA + C*C − XBB*X for a rod with variable diffusion, a heater and two sensors.

    Parameters
    ----------
    m : int, optional
        The number of states.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.variable_riccati(m=20).shape
    (20, 20)
    """
    x = points(m)
    scale = 1 / np.sqrt(m + 1)
    B, C = 10 * scale * _bump(x, 0.3), 3 * scale * np.array([np.ones(m), x])
    return riccati(alpha * variable_diffusion(m), B, C, t_end)
