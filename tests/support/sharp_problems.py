"""Twenty problems with known solutions and with sharp features, in t or in X.

Each function returns the problem and X(T). ``tools/calibrate/references.py`` judges references on
all of them, and the tests on the quick ones.
"""

import numpy as np
import scipy.linalg as la
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import erf, fresnel

import lrsolvers as lr

PROBLEMS = {}
START = np.array([[0.01, 0.04], [0.07, 0.13]])
TURN = np.array([[0.0, -1], [1, 0]])


def listed(build):
    PROBLEMS[build.__name__] = build
    return build


def gaussian(x, centre, width):
    """Its integral is 1."""
    return np.exp(-(((x - centre) / width) ** 2)) / (width * np.sqrt(np.pi))


def gaussian_integral(x, centre, width):
    return (1 + erf((x - centre) / width)) / 2


def after(clock, X0, T):
    """X(T), where the increasing function ``clock`` of each entry grows as t does."""
    end = lambda x0: brentq(lambda x: clock(x) - clock(x0) - T, 1e-9, 50, xtol=1e-15, rtol=1e-15)
    return np.vectorize(end)(X0)


def integral(f, start, end, near):
    return quad(f, start, end, points=near, epsabs=1e-14, epsrel=1e-13, limit=500)[0]


@listed
def gain_switch():
    """A short gain multiplies what a steady source has built up from zero."""
    exponent = lambda t: 2 * gaussian_integral(t, 0.613, 4e-4)
    G = lambda t, X: 1 + 2 * gaussian(t, 0.613, 4e-4) * X
    size = integral(lambda s: np.exp(2 - exponent(s)), 0, 1, 0.613 + np.linspace(-3e-3, 3e-3, 9))
    return lr.Problem(None, G, np.zeros((2, 3)), (0, 1)), np.full((2, 3), size)


@listed
def dose_at_the_peak():
    """The dose acts only on a high X, and X is low at both ends of the span."""
    G = lambda t, X: np.cos(t) + 50 * (1.5 < t < 1.502) * (X > 0.9)
    return lr.Problem(None, G, START, (0, np.pi)), START + 0.1


@listed
def flash_at_the_end():
    G = lr.Source(START, amplitude=lambda t: np.exp((t - 1) / 1e-6) / 1e-6)
    return lr.Problem(-np.eye(2) / 2, G, np.eye(2), (0, 1)), np.eye(2) / np.e + START / (1 + 1e-6)


@listed
def flash_from_zero():
    G = lr.Source(START, amplitude=lambda t: np.exp(-t / 3e-9) / 3e-9)
    return lr.Problem(-np.eye(2), G, 0, (0, 1)), np.exp(-2) * START / (1 - 6e-9)


@listed
def flash_after_a_break():
    G = lr.Source(START, amplitude=lambda t: np.exp(-abs(t - 0.25) / 1e-14) / 1e-14 * (t >= 0.25))
    return lr.Problem(None, G, np.eye(2), (0, 1), breaks=[0.25]), np.eye(2) + START


@listed
def chirp():
    G = lr.Source(np.eye(2), amplitude=lambda t: np.cos(np.pi / 2 * (30 * t) ** 2))
    return lr.Problem(None, G, START, (0, 1)), START + np.eye(2) * fresnel(30)[1] / 30


@listed
def diffusion_limited_current():
    """Cottrell's current is infinite at the start."""
    G = lr.Source(START, amplitude=lambda t: 1 / np.sqrt(max(t, 1e-300)))
    return lr.Problem(None, G, np.eye(2), (0, 4)), np.eye(2) + 4 * START


@listed
def control_pulse_in_A():
    A = lambda t: 1.2 * gaussian(t, 7.31, 3e-3) * TURN
    return lr.Problem(A, None, START, (0, 10)), la.expm(1.2 * TURN) @ START @ la.expm(-1.2 * TURN)


@listed
def sawtooth_gain():
    G = lambda t, X: 9 * (37.3 * t % 1 - 0.5) * X
    return lr.Problem(None, G, START, (0, 1)), START * np.exp(9 * (0.3**2 - 0.3) / 2 / 37.3)


@listed
def tent_on_a_diffusing_mode():
    A = 31**2 / 20 * (np.eye(30, k=1) + np.eye(30, k=-1) - 2 * np.eye(30))
    u, rate = np.sin(np.pi * np.arange(1, 31) / 31), -(31**2) / 5 * np.sin(np.pi / 62) ** 2
    G = lr.Hadamard(np.ones((30, 30)), lambda t: max(0.0, 1 - abs(t - 0.377) / 5e-4) / 5e-4)
    return lr.Problem(A, G, np.outer(u, u), (0, 1)), np.exp(2 * rate + 1) * np.outer(u, u)


@listed
def lorentzian_heat_capacity():
    G = lambda t, X: 1 / (1 + 0.2 / np.pi * 2e-5 / ((X - 0.43) ** 2 + 4e-10))
    clock = lambda x: x + 0.2 / np.pi * np.arctan((x - 0.43) / 2e-5)
    return lr.Problem(None, G, START, (0, 1)), after(clock, START, 1)


@listed
def slow_zone():
    """It has sharp edges, and no tails that would give it away."""
    G = lambda t, X: np.where((X > 0.6) & (X < 0.602), 0.01, 1.0)
    return lr.Problem(None, G, START, (0, 1)), START + 1 - 0.198


@listed
def fast_zone():
    G = lr.Entrywise(lambda X: 1 / (1 - 0.9 / np.cosh(np.clip((X - 0.7) / 5e-4, -99, 99)) ** 2))
    return lr.Problem(None, G, START, (0, 1)), START + 1 + 1.8 * 5e-4


@listed
def many_cells_that_melt():
    X0 = np.linspace(0.01, 0.4, 30).reshape(6, 5)
    G = lr.Entrywise(lambda X: 1 / (1 + 0.25 * gaussian(X, 0.55, 1e-4)))
    clock = lambda x: x + 0.25 * gaussian_integral(x, 0.55, 1e-4)
    return lr.Problem(None, G, X0, (0, 1)), after(clock, X0, 1)


@listed
def two_phase_changes():
    """The first is wide, and the second a hundred times narrower."""
    G = lambda t, X: 1 / (1 + 0.1 * gaussian(X, 0.3, 1e-2) + 0.15 * gaussian(X, 0.61, 1e-4))
    latent = lambda x: (
        0.1 * gaussian_integral(x, 0.3, 1e-2) + 0.15 * gaussian_integral(x, 0.61, 1e-4)
    )
    return lr.Problem(None, G, START, (0, 1)), after(lambda x: x + latent(x), START, 1)


@listed
def light_barrier():
    """A counter adds up while a rotor passes a slit, twice in each turn."""
    A, X0 = la.block_diag(TURN, 0.0), np.eye(3, 1)
    G = lambda t, X: np.eye(3, 1, -2) * gaussian(X[1, 0], 0.5, 5e-4)
    count = integral(lambda y: gaussian(y, 0.5, 5e-4) / np.sqrt(1 - y * y), 0.49, 0.51, [0.5])
    return lr.Problem(A, G, X0, (0, 4 * np.pi), 0), np.array([[1], [0], [4 * count]])


@listed
def growth_that_stalls_at_one_trace():
    pause = lambda size: 1 + 0.4 * size * gaussian(size, 1.7, 5e-4)
    G = lr.Factored(lambda t, Y: Y / pause(Y.trace()))
    size = after(lambda s: np.log(s) + 0.4 * gaussian_integral(s, 1.7, 5e-4), 1.0, 1.5)
    return lr.Problem(None, G, np.diag([0.7, 0.3]), (0, 1.5)), size * np.diag([0.7, 0.3])


@listed
def phase_slip():
    """A complex amplitude turns steadily, but sticks at one phase."""
    G = lambda t, X: 1j * X / (1 + 0.5 * gaussian(np.angle(X), 1.1, 3e-4))
    phases = after(lambda x: x + 0.5 * gaussian_integral(x, 1.1, 3e-4), START, 2)
    return lr.Problem(None, G, np.exp(1j * START), (0, 2)), np.exp(1j * phases)


@listed
def melting_with_a_fast_thermometer():
    """The second row follows the first with a lag of 1e-7."""
    A, X0 = np.array([[0, 0], [1e7, -1e7]]), np.array([[0.02, 0.11], [0.02, 0.11]])
    G = lambda t, X: np.array([1 / (1 + 0.3 * gaussian(X[0], 0.5, 4e-4)), [0, 0]])
    return lr.Problem(A, G, X0, (0, 1), 0), X0 + 0.7 - np.array([[0], [1e-7]])


@listed
def penalised_wall_without_G():
    A = np.array([[-1e15, 1, 0], [1, -2, 1], [0, 1, -2]])
    flow = la.block_diag(0.0, la.expm(A[1:, 1:]))
    return lr.Problem(A, None, np.ones((3, 3)), (0, 1)), flow @ np.ones((3, 3)) @ flow.T
