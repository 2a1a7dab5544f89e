"""A new integrator: Lawson's form of Heun's method, with G projected on the tangent space.

lrsolvers conform examples/lawson_heun.py:LawsonHeun
lrsolvers compare examples/study.toml --out out/lawson
"""

import numpy as np

import lrsolvers as lr


def tangent_slope(run: lr.Run, t: float, Y: lr.LowRank) -> lr.LowRank:
    """P(Y) G = U U* G + (I − U U*) G V V*, for Y with orthonormal factors."""
    G, identity = run.G.at(t, Y), np.eye(Y.rank)
    GV = G.times(Y.V)
    outside = GV - Y.U @ (Y.U.conj().T @ GV)
    return lr.LowRank(Y.U, identity, G.adjoint_times(Y.U)) + lr.LowRank(outside, identity, Y.V)


class LawsonHeun(lr.Integrator):
    name = "lawson-heun"
    order = 2

    def step(self, run: lr.Run, t: float, h: float, Y: lr.LowRank) -> lr.LowRank:
        K1 = tangent_slope(run, t, Y)
        Z = run.truncate(run.flow(h, Y + h * K1))
        K2 = tangent_slope(run, t + h, Z)
        return run.truncate(run.flow(h, Y + h / 2 * K1) + h / 2 * K2)
