"""Kinetic equations from the literature. Rows are x; columns are velocity."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.equation.linear import Product
from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems import invariants
from lrsolvers.problems.catalogue import built_in, columns, root
from lrsolvers.problems.grids import periodic_derivative, stencil
from lrsolvers.validate import Array

_TOP_SPEED = 6.0


class _Field(LinearOperator):
    """From a periodic density ρ to the field of mean zero with ∂ₓE = mean(ρ) − ρ."""

    def __init__(self, m: int, length: float) -> None:
        super().__init__(float, (m, m))
        self._symbol = np.append(0, 1j * length / (2 * np.pi * np.arange(1, m // 2 + 1)))[:, None]

    def _matmat(self, density: Array) -> Array:
        return fft.irfft(self._symbol * fft.rfft(density, axis=0), self.shape[0], axis=0)


def _vlasov(
    m: int, n: int, wave_number: float, ripple: float, beams: list[float], t_end: float
) -> Problem:
    length, dv = 2 * np.pi / wave_number, 2 * _TOP_SPEED / n
    x, v = length * np.arange(m) / m, dv * (np.arange(n) + 0.5) - _TOP_SPEED
    profile = np.exp(-((v[:, None] - beams) ** 2) / 2).mean(axis=1) / np.sqrt(2 * np.pi)
    X0 = LowRank((1 + ripple * np.cos(wave_number * x))[:, None], [1.0], profile[:, None])
    field = Product(_Field(m, length), LowRank(np.ones((n, 1)), [dv], np.ones((n, 1))))
    streaming = Product(periodic_derivative(m, length), sp.diags_array(v))
    G = field * Product(None, periodic_derivative(n, 2 * _TOP_SPEED)) - streaming
    conserved = {"mass": invariants.total, "norm": invariants.norm}
    return Problem(None, G, X0, (0.0, t_end), invariants=conserved)


@built_in
def landau_damping(m: int = 64, n: int | None = None, *, t_end: float = 40.0) -> Problem:
    """Vlasov–Poisson, f' = −v∂ₓf + E∂ᵥf with ∂ₓE = 1 − ∫f dv, from a rippled Maxwellian. The field
    decays at the rate 0.153. Data of Einkemmer and Lubich (arXiv 1801.01103).

    Parameters
    ----------
    m : int, optional
        The number of points in x, and so of rows.
    n : int, optional
        The number of velocities, and so of columns; 4m by default.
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
    L. Einkemmer and C. Lubich, A low-rank projector-splitting integrator for the Vlasov–Poisson
    equation, SIAM J. Sci. Comput. 40 (2018).

    Examples
    --------
    >>> lr.problems.landau_damping(m=20).shape
    (20, 80)
    """
    return _vlasov(m, columns(n, 4 * m), 0.5, 0.01, [0.0], t_end)


@built_in
def two_stream(m: int = 128, n: int | None = None, *, t_end: float = 40.0) -> Problem:
    """Vlasov–Poisson from two beams at v = ±2.4. The rank grows once their instability saturates.
    After Einkemmer and Lubich (arXiv 1801.01103).

    Parameters
    ----------
    m : int, optional
        The number of points in x, and so of rows.
    n : int, optional
        The number of velocities, and so of columns; m by default.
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
    L. Einkemmer and C. Lubich, A low-rank projector-splitting integrator for the Vlasov–Poisson
    equation, SIAM J. Sci. Comput. 40 (2018).

    Examples
    --------
    >>> lr.problems.two_stream(m=20).shape
    (20, 20)
    """
    return _vlasov(m, columns(n, m), 0.2, 0.001, [-2.4, 2.4], t_end)


class _PlaneField(LinearOperator):
    """From a periodic density ρ on a square to one component of E, with ∇·E = mean(ρ) − ρ."""

    def __init__(self, side: int, length: float, axis: int) -> None:
        super().__init__(float, (side * side,) * 2)
        numbers = np.meshgrid(fft.fftfreq(side, 1 / side), np.arange(side // 2 + 1), indexing="ij")
        squares = np.maximum(numbers[0] ** 2 + numbers[1] ** 2, 1)
        # The highest wave has no derivative on the grid.
        along = np.where(np.abs(numbers[axis]) < side / 2, numbers[axis], 0)
        self._side, self._symbol = side, (1j * length / (2 * np.pi) * along / squares)[..., None]

    def _matmat(self, density: Array) -> Array:
        grid = (self._side, self._side)
        waves = fft.rfft2(density.reshape(*grid, -1), axes=(0, 1))
        return fft.irfft2(self._symbol * waves, grid, axes=(0, 1)).reshape(density.shape)


def _fourth_order_gradient(side: int, length: float) -> list[Any]:
    """Periodic differences along each axis of a square."""
    shift = lambda k: sp.csr_array(np.roll(np.eye(side), k, axis=1))
    D = (8 * (shift(1) - shift(-1)) - (shift(2) - shift(-2))) * (side / (12 * length))
    return [sp.kron(D, sp.eye_array(side)), sp.kron(sp.eye_array(side), D)]


def _density(side: int, cell: float, X: Any) -> Array:
    return cell * X.sum(axis=1).real.reshape(side, side)


def _electric_energy(fields: list[_PlaneField], cell: float, area: float, X: Any) -> float:
    density = cell * X.sum(axis=1).real
    return float(sum(np.mean((field @ density) ** 2) for field in fields) * area / 2)


@built_in
def landau_damping_2d(m: int = 32**2, n: int = 32**2, *, t_end: float = 5.0) -> Problem:
    """Vlasov–Poisson in two plus two dimensions, f' = −v·∇ₓf + E·∇ᵥf with ∇·E = 1 − ∫f dv, from a
    rippled Maxwellian.

    It has differences of fourth order on [0, 4π]² × [−6, 6]². Its observable "electric energy"
    decays at twice the rate 0.153; "density" is a map.

    Parameters
    ----------
    m : int, optional
        The number of grid points, a square. The published size is 64².
    n : int, optional
        The number of velocities, a square. The published size is 256².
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
    F. Cassini and L. Einkemmer, Efficient 6D Vlasov simulation using the dynamical low-rank
    framework Ensign, Comput. Phys. Commun. 280 (2022).

    Examples
    --------
    >>> problem = lr.problems.landau_damping_2d()
    >>> round(problem.observables["electric energy"](problem.X0), 4)
    0.0316
    """
    points = root("m", m, "the points of a square grid")
    speeds, length = root("n", n, "the velocities of a square grid"), 4 * np.pi
    dv, ones = 2 * _TOP_SPEED / speeds, np.ones((n, 1))
    x, v = length * np.arange(points) / points, dv * (np.arange(speeds) + 0.5) - _TOP_SPEED
    fields = [_PlaneField(points, length, axis) for axis in (0, 1)]
    velocities = np.repeat(v, speeds), np.tile(v, speeds)
    in_x, in_v = _fourth_order_gradient(points, length), _fourth_order_gradient(speeds, dv * speeds)
    G: Any = 0
    for field, velocity, D_x, D_v in zip(fields, velocities, in_x, in_v, strict=True):
        E = Product(field, LowRank(ones, [dv * dv], ones))
        G = G + (E * Product(None, D_v) - Product(D_x, sp.diags_array(velocity)))
    ripple, bell = 0.01 * np.cos(x / 2), np.exp(-v * v / 2) / np.sqrt(2 * np.pi)
    U, V = 1 + np.add.outer(ripple, ripple), np.outer(bell, bell)
    return Problem(
        None,
        G,
        LowRank(U.reshape(-1, 1), [1.0], V.reshape(-1, 1)),
        (0.0, t_end),
        invariants={"mass": invariants.total, "norm": invariants.norm},
        observables={
            "electric energy": partial(_electric_energy, fields, dv * dv, length**2),
            "density": partial(_density, points, dv * dv),
        },
    )


@built_in
def plane_source(
    m: int = 300, n: int | None = None, *, knudsen: float = 1.0, t_end: float = 2.0
) -> Problem:
    """Radiative transfer, f' = −μ∂ₓf/ε + (⟨f⟩ − f)/ε², in n Legendre moments with upwinding, from a
    narrow pulse on [−5, 5]. Ganapol's benchmark, as Kusch and others run it; ε is ``knudsen``.

    Parameters
    ----------
    m : int, optional
        The number of points in x, and so of rows.
    n : int, optional
        The number of moments, and so of columns; m/6 by default.
    knudsen : float, optional
        The Knudsen number ε. A small one makes the problem stiff, and its rank low.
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
    B. D. Ganapol, Analytical Benchmarks for Nuclear Engineering Applications, OECD/NEA (2008).

    Examples
    --------
    >>> lr.problems.plane_source(m=20).shape
    (20, 3)
    """
    n, knudsen = columns(n, max(m // 6, 2)), validate.positive_number("knudsen", knudsen)
    x, h, k = np.linspace(-5, 5, m), 10 / (m - 1), np.arange(1, n)
    coupling = k / np.sqrt(4.0 * k * k - 1)
    speeds, modes = la.eigh_tridiagonal(np.zeros(n), coupling)
    smoothing = Product(stencil(m, 1.0, -2.0, 1.0), modes * np.abs(speeds) @ modes.T)
    streaming = Product(stencil(m, -1.0, 0.0, 1.0), stencil(n, coupling, 0.0, coupling))
    pulse = np.maximum(1e-4, np.exp(-((x / 0.03) ** 2) / 2) / (0.03 * np.sqrt(2 * np.pi)))
    return Problem(
        None,
        (smoothing - streaming) / (2 * h * knudsen),
        LowRank(pulse[:, None], [1.0], np.eye(n, 1)),
        (0.0, t_end),
        sp.diags_array(np.append(0, np.full(n - 1, -1 / knudsen**2))),
        invariants={"mass": invariants.total_of_first_column},
    )
