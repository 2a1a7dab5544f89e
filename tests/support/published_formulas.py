"""One step of each published scheme, by its formulas on full matrices."""

import warnings

import numpy as np
import scipy.linalg as la
from helpers import gaussian, random_factors, rel

import lrsolvers as lr

RNG, M, RANK, T = np.random.default_rng(0), 20, 3, 0.1
A, Q = gaussian(RNG, M, M) / 3, gaussian(RNG, M, M)
X0 = random_factors(RNG, M, M, RANK, decay=0.6)


def G(t, X):
    return np.cos(t) * Q - X * X / 2


def heun(f, X, h):
    return X + h / 2 * (f(0, X) + f(h, X + h * f(0, X)))


def projectors(X):
    U, _, Vt = np.linalg.svd(X)
    return U[:, :RANK] @ U[:, :RANK].T, Vt[:RANK].T @ Vt[:RANK]


def onto(*matrices):
    basis = la.orth(np.hstack(matrices), 1e-11)
    return basis @ basis.T


def truncated(X):
    return projectors(X)[0] @ X


def flow(h, X):
    return la.expm(h * A) @ X @ la.expm(h * A).T


def strang(X):
    X = flow(T / 2, X)
    P, R = projectors(X)
    P = onto(P, heun(lambda t, Y: G(t, Y) @ R, X, T / 2)), P
    R = onto(R, heun(lambda t, Y: P[1] @ G(t, Y), X, T / 2).T)
    P = P[0]
    F = G(T / 2, heun(lambda t, Y: P @ G(t, Y) @ R, X, T / 2))
    left, right = onto(P, F @ R), onto(R, F.T @ P)
    return flow(T / 2, truncated(heun(lambda t, Y: left @ G(t, Y) @ right, X, T)))


def lie(X):
    R = projectors(X)[1]
    X = heun(lambda t, Y: G(t, Y) @ R, X, T)
    P = projectors(X)[0]
    X = heun(lambda t, Y: -P @ G(t, Y) @ R, X, T)
    return flow(T, heun(lambda t, Y: P @ G(t, Y), X, T))


def exponential(X):
    def tangent(t, Y):
        (P, R), F = projectors(Y), G(t, Y)
        return P @ F + F @ R - P @ F @ R

    nodes, weights = np.polynomial.legendre.leggauss(10)
    rule = list(zip((nodes + 1) / 2, weights / 2, strict=True))
    phi = lambda K, power: T * sum(w * s**power * flow(T * (1 - s), K) for s, w in rule)
    euler = flow(T, X) + phi(tangent(0, X), 0)
    return truncated(euler + phi(tangent(T, truncated(euler)) - tangent(0, X), 1))


def one_step_error(method, formula):
    with warnings.catch_warnings(action="ignore", category=lr.AccuracyWarning):
        solution = lr.solve(lr.Problem(A, G, X0, (0, T)), method, steps=1, rank=RANK)
    return rel(solution, formula(X0.to_dense()))
