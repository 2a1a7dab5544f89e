"""Forty problems with known solutions, on which `lr.reference` is judged: right, refused or wrong.

    python tools/calibrate/references.py [NAME ...]

A reference is right if it is within the error that it states. The closed forms are trusted to
1e-12. Each function returns the problem and X(T). The twenty with sharp features are the tests'.
"""

import itertools
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import scipy.linalg as la
from scipy.special import wofz, wrightomega

import lrsolvers as lr

TRUSTED = 1e-12
PROBLEMS = runpy.run_path(str(Path(__file__).parents[2] / "tests/support/sharp_problems.py"))[
    "PROBLEMS"
]


def listed(build):
    PROBLEMS[build.__name__] = build
    return build


def ramp(low, high, shape=(4, 3)):
    return np.linspace(low, high, shape[0] * shape[1]).reshape(shape)


def decades(low, high, shape=(4, 3)):
    return np.exp(ramp(np.log(low), np.log(high), shape))


@listed
def earthquake():
    """The modes of a building, shaken for a hundredth of the span."""
    rates, centre, width = -0.05 + 1j * np.array([3.0, 8.0, 13.0]), 11.3, 0.15
    shaking = lr.Source(np.ones((3, 1)), amplitude=lambda t: np.exp(-(((t - centre) / width) ** 2)))
    response = width * np.sqrt(np.pi) * np.exp(rates * (30 - centre) + (rates * width) ** 2 / 4)
    return lr.Problem(np.diag(rates), shaking, np.zeros((3, 1)), (0, 30), 0), response[:, None]


@listed
def infusions():
    """A drug in two compartments, infused for 20 minutes in every 8 hours of a week."""
    K, dose = np.array([[-1.3, 0.4], [1.1, -0.4]]), np.array([[1.0, 2.5], [0, 0]])
    G = lambda t, X: K @ X + (t % 8 < 1 / 3) * dose
    X = np.zeros((2, 2))
    for _ in range(21):
        X = la.expm(K / 3) @ X + la.solve(K, (la.expm(K / 3) - np.eye(2)) @ dose)
        X = la.expm(K * (8 - 1 / 3)) @ X
    return lr.Problem(None, G, np.zeros((2, 2)), (0, 168)), X


@listed
def magnetic_resonance():
    """Bloch's equations in the laboratory frame. In the rotating frame they are constant."""
    around_z = np.array([[0, -1.0, 0], [1, 0, 0], [0, 0, 0]])
    around_x = np.array([[0, 0, 0], [0, 0, -1.0], [0, 1, 0]])
    still, speed = 205 * around_z + 9 * around_x - np.diag([0.8, 0.8, 0.2]), 64 * np.pi

    def A(t):
        turn = la.expm(speed * t * around_z)
        return turn @ still @ turn.T

    truth = la.expm(speed * around_z) @ la.expm(still - speed * around_z)
    return lr.Problem(A, None, np.eye(3), (0, 1), 0), truth


@listed
def decay_chain():
    """Bateman's chain, with rates over ten decades, as a plain function."""
    rates = np.array([2e-1, 3e4, 5e-3, 7e7, 1.1])
    K = np.diag(-rates) + np.diag(rates[:-1], -1)
    amounts = []
    for k in range(1, 6):
        gaps = rates[:k, None] - rates[:k] + np.eye(k)
        amounts.append(rates[: k - 1].prod() * (np.exp(-10 * rates[:k]) / gaps.prod(axis=0)).sum())
    return lr.Problem(None, lambda t, X: K @ X, np.eye(5, 1), (0, 10)), np.array(amounts)[:, None]


@listed
def enzymes():
    """Michaelis and Menten's law. Some substrates run out, and their equation turns stiff."""
    X0, K = ramp(0.5, 3), 1e-4
    truth = K * wrightomega(np.log(X0 / K) + (X0 - 1.5) / K)
    return lr.Problem(None, lambda t, X: -X / (K + X), X0, (0, 1.5)), truth


@listed
def synapses():
    """Leaky neurons. Each spike starts a current that decays within a millisecond."""
    spikes, leak, weights = np.array([0.113, 0.29, 0.3007, 0.742, 0.9]), ramp(5, 20), ramp(1, 2)
    current = lambda t: np.exp(-1e3 * (t - spikes[spikes <= t])).sum()
    truth = sum(weights * np.exp(-leak * (1 - s)) / (1e3 - leak) for s in spikes)
    G = lambda t, X: current(t) * weights - leak * X
    return lr.Problem(None, G, np.zeros((4, 3)), (0, 1)), truth


@listed
def tumours():
    """Gompertz's growth, from a millionth of the capacity."""
    rate, X0 = decades(0.3, 3e4), decades(1e-6, 1e-2)
    return lr.Problem(None, lambda t, X: -rate * X * np.log(X), X0, (0, 2)), X0 ** np.exp(-2 * rate)


@listed
def switching_converter():
    """Low-pass filters behind 200 periods of a pulse-width modulation."""
    rate, period, duty = np.array([30.0, 300, 3000]), 1 / 2000, 0.37
    volts = lr.Source(rate[:, None], amplitude=lambda t: float(t / period % 1 < duty))
    gain = -np.expm1(-rate * duty * period) * np.exp(-rate * (1 - duty) * period)
    truth = gain * np.expm1(-rate * 200 * period) / np.expm1(-rate * period)
    return lr.Problem(np.diag(-rate), volts, np.zeros((3, 1)), (0, 200 * period), 0), truth[:, None]


@listed
def tides():
    """Lagoons under the lunar and the solar tide, for thirty days, in hours."""
    rate, waves = decades(0.01, 50), [(1.0, 2 * np.pi / 12.42), (0.46, 2 * np.pi / 12)]
    sea = lambda t: sum(height * np.sin(w * t) for height, w in waves)
    truth = sum(
        height * (rate * (np.exp(720j * w) - np.exp(-720 * rate)) / (rate + 1j * w)).imag
        for height, w in waves
    )
    return lr.Problem(None, lambda t, X: rate * (sea(t) - X), np.zeros((4, 3)), (0, 720)), truth


@listed
def ice_caps():
    """Thinning by Glen's law: very fast at first, and then like the fourth root of 1/t."""
    X0 = ramp(10, 300)
    return lr.Problem(None, lambda t, X: -(X**5), X0, (0, 5)), (X0**-4.0 + 20) ** -0.25


@listed
def toda_lattice():
    """Its Lax matrix follows the QR factors of an exponential."""
    X0 = np.diag(np.cos(np.arange(8.0))) + 0.6 * (np.eye(8, k=1) + np.eye(8, k=-1))

    def G(t, X):
        B = np.tril(X, -1) - np.tril(X, -1).T
        return X @ B - B @ X

    Q, R = la.qr(la.expm(2 * X0))
    Q = Q * np.sign(R.diagonal())
    return lr.Problem(None, G, X0, (0, 2)), Q.T @ X0 @ Q


@listed
def matrix_square_root():
    """X' = M − X², for an M whose roots span four decades."""
    Q, roots = la.qr(la.hilbert(12) + np.eye(12)[::-1])[0], np.geomspace(0.5, 5e3, 12)
    M = Q * roots**2 @ Q.T
    truth = Q * (roots * np.tanh(roots)) @ Q.T
    return lr.Problem(None, lambda t, X: M - X @ X, np.zeros((12, 12)), (0, 1)), truth


@listed
def expanding_universes():
    """Friedmann's equation with matter and dark energy, from soon after the start."""
    matter = ramp(0.1, 0.9)
    size = lambda t: np.cbrt(matter / (1 - matter) * np.sinh(1.5 * np.sqrt(1 - matter) * t) ** 2)
    G = lambda t, X: np.sqrt(matter / X + (1 - matter) * X * X)
    return lr.Problem(None, G, size(1e-6), (1e-6, 2)), size(2)


@listed
def draining_reservoirs():
    """Torricelli's law. Half of them run dry, where G has no Lipschitz constant."""
    X0 = ramp(0.2, 2)
    truth = (np.sqrt(X0) - 1).clip(min=0) ** 2
    return lr.Problem(None, lambda t, X: -np.sqrt(X.clip(min=0)), X0, (0, 2)), truth


@listed
def polymer_in_shear():
    """The conformation tensor of an upper-convected Maxwell fluid that relaxes at once."""
    shear, relaxation = 3e5, 1e-5
    W, L = shear * relaxation, shear * np.eye(2, k=1)
    G = lambda t, X: (np.eye(2) - X) / relaxation
    return lr.Problem(L, G, np.eye(2), (0, 0.1)), np.array([[1 + 2 * W * W, W], [W, 1]])


@listed
def semiconductor_lasers():
    """Their gain saturates fast, and turns the phase by Henry's factor while it does."""
    gain, henry, X0 = 4e4, 3.0, decades(1e-3, 2) * np.exp(1j * ramp(0, 5))
    G = lambda t, X: gain * (1 + 1j * henry) * (1 - abs(X) ** 2) * X
    truth = X0 / abs(X0) * np.exp(7j - 1j * henry * np.log(abs(X0)))
    return lr.Problem(7j * np.eye(4), G, X0, (0, 1), 0), truth


@listed
def economies():
    """Solow's model of growth, over two centuries."""
    saving, X0 = ramp(0.1, 0.4), decades(1e-4, 50)
    truth = (saving / 0.05 + (X0**0.7 - saving / 0.05) * np.exp(-7.0)) ** (1 / 0.7)
    return lr.Problem(-0.05 * np.eye(4), lambda t, X: saving * X**0.3, X0, (0, 200), 0), truth


@listed
def radiating_surfaces():
    """Thin layers under Stefan's law, heated so that they follow a given daily course."""
    mean, inertia = ramp(0.9, 1.3), decades(1e-6, 1e-1)
    course = lambda t: mean + 0.2 * np.sin(2 * np.pi * t)
    G = lambda t, X: (course(t) ** 4 - X**4) / inertia + 0.4 * np.pi * np.cos(2 * np.pi * t)
    return lr.Problem(None, G, course(0), (0, 4)), course(4)


@listed
def spectral_line():
    """Absorbers under a Gaussian light pulse that is cut off at its peak (Voigt's profile)."""
    rates = -decades(1, 1e4, (6, 1)) + 40j
    G = lambda t, X: rates * X + np.exp(-((50 * t) ** 2))
    return lr.Problem(None, G, np.zeros((6, 1)), (-3, 0)), np.sqrt(np.pi) / 100 * wofz(
        -0.01j * rates
    )


@listed
def rectified_charging():
    """Lithium diffuses into an electrode, under 50 half-waves of a rectified current."""
    m, w = 60, 100 * np.pi
    L = 2 * m * m * (np.eye(m, k=1) + np.eye(m, k=-1) - 2 * np.eye(m))
    rates, modes = la.eigh(L)
    half_wave = w * (1 + np.exp(rates / 100)) / (rates**2 + w * w)
    charge = half_wave * np.expm1(rates / 2) / np.expm1(rates / 100)
    current = lr.Source(np.eye(m, 1), amplitude=lambda t: abs(np.sin(w * t)))
    truth = modes @ (charge * modes[0])
    return lr.Problem(L, current, np.zeros((m, 1)), (0, 0.5), 0), truth[:, None]


def judged(name):
    """'right', 'refused' or 'WRONG'; and the figures."""
    problem, truth = PROBLEMS[name]()
    try:
        found = lr.reference(problem, time_limit=120)
    except (ValueError, ArithmeticError) as refusal:
        return "refused", str(refusal)
    error = found.relative_error(truth)
    verdict = "right" if error <= found.error + TRUSTED else "WRONG"
    return verdict, f"off by {error:.1e}, and states {found.error:.1e}"


if __name__ == "__main__":
    verdicts = []
    for name in sys.argv[1:] or PROBLEMS:
        began, (verdict, figures) = time.perf_counter(), judged(name)
        verdicts.append(verdict)
        print(f"{name:32}{verdict:9}{time.perf_counter() - began:6.1f} s  {figures}", flush=True)
    print(
        ", ".join(f"{len(list(same))} {kind}" for kind, same in itertools.groupby(sorted(verdicts)))
    )
    sys.exit("WRONG" in verdicts)
