"""Each rival as lrsolvers runs it, against a direct call written as its own manual would.

Exits with 1 if we make one more than 10% slower, or less accurate. Run it on an idle machine.
"""

import statistics
import sys

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from rkstiff.etd4 import ETD4
from rkstiff.etd35 import ETD35, SolverConfig
from rkstiff.if4 import IF4
from rkstiff.if34 import IF34
from scipy.fft import dstn
from scipy.integrate import solve_ivp
from sksundae.cvode import CVODE, CVODEPrecond

import lrsolvers as lr
from lrsolvers.bench.harness import measure
from lrsolvers.bench.harness.ratios import EQUAL, paired
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Table

M, RTOL, STEPS, PAIRS = 127, 1e-6, 40, 7
CUBIC, HEAT = lr.problems.cubic(M), lr.problems.heat(M, swapped=True)
CONVECTION = lr.problems.convection_diffusion(M)
A, X0, T = sp.csr_array(CUBIC.A), CUBIC.X0.to_dense(), CUBIC.t_span[1]
ATOL = RTOL * X0.max() / 100


def sines(X):
    return dstn(X, type=1, norm="ortho")


def rates(problem):
    own = 2 * problem.A.diagonal()[0] * np.sin(np.pi * np.arange(1, M + 1) / (2 * M + 2)) ** 2
    return own[:, None] + own


def slope(t, x):
    X = x.reshape(M, M)
    return (A @ X + (A @ X.T).T + X * X * X).ravel()


def scipy_call(scheme):
    options = {"jac": sp.kronsum(A, A, format="csc")} if scheme == "BDF" else {}
    found = solve_ivp(slope, (0, T), X0.ravel(), scheme, [T], rtol=RTOL, atol=ATOL, **options)
    return found.y.reshape(M, M)


def cvode_call():
    both = rates(CUBIC)

    def rate(t, y, result):
        result[:] = slope(t, y)

    def precondition(t, y, yp, residual, result, gamma, delta, side):
        result[:] = sines(sines(residual.reshape(M, M)) / (1 - gamma * both)).ravel()

    precond = CVODEPrecond(None, precondition)
    solver = CVODE(rate, rtol=RTOL, atol=ATOL, linsolver="gmres", precond=precond)
    solver.init_step(0, X0.ravel())
    return solver.step(T, tstop=T).y.reshape(M, M)


def rkstiff_call(kind):
    """In the sine modes, of which one triangle is stored since X is symmetric."""
    upper, mirror = np.triu_indices(M), np.empty((M, M), int)
    mirror[upper] = mirror.T[upper] = np.arange(len(upper[0]))

    def cube(u):
        X = sines(u.real[mirror])
        return sines(X * X * X)[upper]

    u = sines(X0)[upper]
    if kind in (ETD35, IF34):
        solver = kind(rates(CUBIC)[upper], cube, config=SolverConfig(epsilon=RTOL))
        u = solver.evolve(u, 0, T, T, store_data=False)
    else:
        solver = kind(rates(CUBIC)[upper], cube)
        for _ in range(STEPS):
            u = solver.step(u, T / STEPS)
    return sines(u.real[mirror])


def in_sines():
    both, Q, end = rates(HEAT), HEAT.G(0, HEAT.X0.to_dense()), HEAT.t_span[1]
    start = sines(HEAT.X0.to_dense())
    return sines(np.exp(end * both) * start + np.expm1(end * both) / both * sines(Q))


def by_lyapunov():
    dense = CONVECTION.A.toarray()
    steady = la.solve_continuous_lyapunov(dense, -CONVECTION.G(0, np.zeros((M, M))))
    flow = la.expm(CONVECTION.t_span[1] * dense)
    return steady - flow @ steady @ flow.T


ADAPTIVE = {"rtol": RTOL}
CASES = [
    *(
        (f"scipy-{scheme.lower()}", CUBIC, ADAPTIVE, lambda scheme=scheme: scipy_call(scheme))
        for scheme in ("RK23", "RK45", "DOP853", "BDF")
    ),
    ("cvode", CUBIC, ADAPTIVE, cvode_call),
    ("rkstiff-etd4", CUBIC, {"steps": STEPS}, lambda: rkstiff_call(ETD4)),
    ("rkstiff-if4", CUBIC, {"steps": STEPS}, lambda: rkstiff_call(IF4)),
    ("rkstiff-etd35", CUBIC, ADAPTIVE, lambda: rkstiff_call(ETD35)),
    ("rkstiff-if34", CUBIC, ADAPTIVE, lambda: rkstiff_call(IF34)),
    ("closed-form", HEAT, ADAPTIVE, in_sines),
    ("closed-form", CONVECTION, ADAPTIVE, by_lyapunov),
]


def against_direct(name, problem, options, direct):
    """The cells of its row. It is fair unless it is surely 10% slower, or less accurate."""
    ours = lambda: lr.solve(problem, name, progress=False, **options).final
    errors = [lr.reference(problem).relative_error(call()) for call in (ours, direct)]
    rounds = [[measure.seconds(call) for call in (ours, direct)] for _ in range(PAIRS)]
    sides = [dict(enumerate(side)) for side in zip(*rounds, strict=True)]
    ratio, seconds = paired(*sides), statistics.median(sides[1].values())
    is_fair = ratio.low <= EQUAL and errors[0] <= 2 * errors[1] + 1e-11
    return [
        f"{name} on {problem.origin[0]}",
        formatting.duration(seconds),
        f"{ratio.value:.2f} ({ratio.low:.2f} to {ratio.high:.2f})",
        f"{errors[0]:.1e} and {errors[1]:.1e}",
        "yes" if is_fair else "no",
    ]


def table():
    header = ["rival", "direct call", "ours over that", "errors of ours and of that", "fair"]
    return Table(header, [against_direct(*case) for case in CASES])


if __name__ == "__main__":
    with measure.pin_threads():
        print((found := table()).markdown())
    sys.exit(any(row[-1] == "no" for row in found.rows))
