"""References for any A, on dense matrices."""

import importlib
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as la

from .budget import LARGE, Pace
from .reference import ROUNDING, Array, Reference, norm

_FIRST_STEPS, _ZONES = 50, 64


def _jump_time(signal: Callable[[float], complex], early: float, late: float) -> float | None:
    before, after = signal(early), signal(late)
    height = abs(after - before)
    while early < (middle := (early + late) / 2) < late:
        value = signal(middle)
        if abs(value - before) < abs(after - value):
            early, before = middle, value
        else:
            late, after = middle, value
        if abs(after - before) < height / 8:
            return None
    return late


def margin(t_span: tuple[float, float]) -> float:
    """How far inside its piece G is called, in place of at a jump."""
    return max(1e-12 * (t_span[1] - t_span[0]), 16 * float(np.spacing(np.abs(t_span).max())))


def pieces_of(
    G: Callable[[float, Array], Array], X0: Array, t_span: tuple[float, float], breaks: Array
) -> list[tuple[float, float, int]]:
    """Intervals with their first number of steps, from a scan of G at X0."""
    rng, count = np.random.default_rng(0), 2**14 if X0.size <= 32**2 else 2**11
    left, right = (rng.standard_normal(size) for size in X0.shape)
    # A little off X0, since a switch may multiply a part of G that vanishes there.
    state = X0 + (1e-3 * (X0.mean() - X0) if np.ptp(np.abs(X0)) else 0 if X0.any() else 1e-3)
    signal = lambda t: complex(left @ G(t, state) @ right)
    times = np.linspace(*t_span, count + 1)
    times[[0, -1]] += np.array([1, -1]) * margin(t_span)
    values = np.array([signal(t) for t in times.tolist()])
    rises, floor = np.abs(np.diff(values)), 1e-13 * np.abs(values).max()
    around = np.pad(rises, 1, constant_values=np.inf)
    sudden = np.flatnonzero(rises > 3 * np.minimum(around[:-2], around[2:]) + floor)
    found = {k: _jump_time(signal, times[k], times[k + 1]) for k in sudden.tolist()}
    is_new = lambda t: np.abs(breaks - t).min(initial=np.inf) > margin(t_span)
    edges = {t for t in found.values() if t is not None and is_new(t)} | set(breaks.tolist())
    # Where the signal bends sharply between the first steps, a zone starts from the scan's own.
    rises = np.diff(values)
    rises[[k for k, t in found.items() if t is not None]] = 0
    width, busy = count // _ZONES, []
    even = np.linspace(*t_span, count + 1)
    for zone in range(_ZONES):
        part = rises[zone * width : (zone + 1) * width]
        if np.abs(part - part.mean()).sum() > 0.02 * np.abs(rises).sum() + floor * width:
            busy.append((even[zone * width], even[(zone + 1) * width]))
    edges |= {*t_span, *itertools.chain(*busy)}

    def steps(start: float, end: float) -> int:
        in_zone = any(low <= start and end <= high for low, high in busy)
        density = min(count, 4096) if in_zone else _FIRST_STEPS
        return int(np.ceil(density * (end - start) / (t_span[1] - t_span[0])))

    return [(a, b, max(1, steps(a, b))) for a, b in itertools.pairwise(sorted(edges))]


#: Beyond this size the exact flow of a Riccati equation would take many minutes.
RICCATI_SIZE = 1500
#: The stages and temporaries of SciPy's DOP853, and of Lawson's method, in matrices of X's size.
DOP853_ARRAYS, LAWSON_ARRAYS = 30, 12


def _flush(M: Array) -> Array:
    """Subnormal entries would slow the products down a hundredfold."""
    return np.where(np.abs(M) < 1e-100 * min(1.0, np.abs(M).max()), 0, M)


def _units(M: Array, T: float) -> Array:
    """LAPACK's balancing. Adding I/T makes it ignore couplings too weak to act within the span."""
    sizes = np.abs(M) + np.eye(len(M)) / T
    # Tiny cyclic couplings make the matrix irreducible, so that every state can be balanced.
    sizes += 1e-30 / T * np.roll(np.eye(len(M)), 1, axis=0)
    return la.matrix_balance(sizes, permute=False, separate=True)[1][0]


def _require_no_pole(M: Array, T: float) -> None:
    """M = I + XG starts as the identity, and is singular where the solution is infinite."""
    values = np.linalg.eigvals(M) if np.isfinite(M).all() else np.zeros(1)
    if ((values.real <= 1e-13) & (np.abs(values.imag) <= 1e-6 * np.abs(values) + 1e-13)).any():
        raise ArithmeticError(f"no reference: the solution blows up before t = {T:g}")


def _doubled(
    A: Array, Q: Array, R: Array, X0: Array, T: float, doublings: int
) -> tuple[Array, int]:
    """The exact flow is X -> P + F X (I + G X)⁻¹ F*; find it for a short time, then compose.

    Also returns the doublings that magnified rounding: those before F had died away.
    """
    m, identity, adjoint = len(A), np.eye(len(A)), lambda M: M.conj().T
    definite = lambda M: np.linalg.eigvalsh(M + adjoint(M))[0] >= -1e-14 * norm(M)
    harmless = not R.any() or (definite(Q) and definite(X0) and np.array_equal(X0, adjoint(X0)))
    flow = _flush(la.expm(T / 2**doublings * np.block([[-adjoint(A), R], [Q, A]])))
    inverse = np.linalg.inv(flow[:m, :m])
    P, G, F, active = flow[m:, :m] @ inverse, inverse @ flow[:m, m:], adjoint(inverse), 0
    for _ in range(doublings):
        P, G, F = _flush(P), _flush(G), _flush(F)
        active += bool(norm(F) > 1e-8 or X0.any())
        if not harmless:
            _require_no_pole(identity + P @ G, T)
        W = _flush(np.linalg.inv(identity + P @ G))
        FW = _flush(F @ W)
        P, G, F = P + FW @ P @ adjoint(F), G + adjoint(F) @ G @ W @ F, FW @ F
    if not harmless:
        _require_no_pole(identity + X0 @ G, T)
    return P + F @ np.linalg.solve(identity + X0 @ G, X0) @ adjoint(F), active


def riccati(A: Array, Q: Array, R: Array, X0: Array, T: float) -> Reference:
    """X' = AX + XA* + Q − XRX, with no time step.

    Its error is estimated from a second start, on data that differ by rounding.
    """
    d = _units(A, T)
    A, units = A * d / d[:, None], np.outer(d, d)
    Q, R, X0 = Q / units, R * units, X0 / units
    rate, supply, demand = (float(np.linalg.norm(M, 1)) for M in (A, Q, R))
    coupling = math.sqrt(supply) * math.sqrt(demand)
    unit = supply / coupling if coupling else supply * T or (1 / (demand * T) if demand else 1.0)
    doublings = max(0, math.ceil(math.log2(1 + T * (rate + coupling))))
    Q, R, X0 = Q / unit, R * unit, X0 / unit
    perturbed = A * (1 + 4e-16 * np.random.default_rng(0).standard_normal(A.shape))
    try:
        with np.errstate(all="ignore"):
            X, active = _doubled(A, Q, R, X0, T, doublings)
            check = _doubled(perturbed, Q, R * (1 + 4e-16), X0 * (1 + 4e-16), T, doublings + 2)[0]
            X, check = unit * X * units, unit * check * units
    except np.linalg.LinAlgError:
        X = check = np.array([[np.nan]])
    if not (np.isfinite(X).all() and np.isfinite(check).all()):
        raise ArithmeticError(f"no reference: the solution overflows before t = {T:g}")
    estimate = norm(X - check) / (norm(X) or 1.0)
    return Reference(X, max(4 * estimate, 2.0**active * 1e-16, ROUNDING))


def general(
    A: Array,
    B: Array,
    G: Callable[[float, Array], Array],
    X0: Array,
    t_span: tuple[float, float],
    autonomous: bool = False,
    breaks: Sequence[float] = (),
    limited: bool = False,
) -> Reference:
    """X' = AX + XB* + G by Lawson's fourth-order method, with steps doubled until it settles."""
    T, pace = t_span[1] - t_span[0], Pace(X0.shape, LAWSON_ARRAYS * X0.nbytes, limited)
    units = [_units(M, T) for M in (A, B)]
    tamed = [M * d / d[:, None] for M, d in zip((A, B), units, strict=True)]
    pieces = [(*t_span, 50)] if autonomous else pieces_of(G, X0, t_span, np.array(breaks))

    def across(X: Array, start: float, end: float, steps: int) -> Array:
        h, inset = (end - start) / steps, min(margin(t_span), (end - start) / 4)
        left, right = (
            _flush(la.expm(h / 2 * M)) * d[:, None] / d for M, d in zip(tamed, units, strict=True)
        )
        flow = lambda X: left @ X @ right.conj().T
        for k in range(steps):
            t = start + k * h
            midway, k1 = flow(X), flow(G(max(t, start + inset), X))
            k2 = G(t + h / 2, midway + h / 2 * k1)
            k3 = G(t + h / 2, midway + h / 2 * k2)
            k4 = G(min(t + h, end - inset), flow(midway + h * k3))
            X = flow(midway + h / 6 * (k1 + 2 * (k2 + k3))) + h / 6 * k4
            # Two passes are the least, and the second has twice the steps. More may follow.
            pace.reached((factor - 1 + factor * (t + h - t_span[0]) / T) / max(3, 2 * factor - 1))
        return X

    def march(factor: int) -> Array:
        X = X0
        for start, end, steps in pieces:
            X = across(X, start, end, factor * steps)
        return X

    factor, change, earlier = 1, math.inf, math.inf
    with np.errstate(all="ignore"):
        X = march(factor)
        while not change <= (1e-8 if X0.size > LARGE else 1e-10) and factor < 64:
            if factor > 2 and not pace.allows(pace.elapsed):  # the next pass doubles the time
                break
            factor *= 2
            coarse, X = X, march(factor)
            earlier, change = change, norm(X - coarse) / (norm(X) or 1.0)
    if not math.isfinite(change):
        raise ArithmeticError(f"no reference: the solution blows up before t = {t_span[1]:g}")
    # At order p the error is change/(2^p − 1): 2.5·change covers p ≥ ½. Below that it is a guess.
    error = 2.5 * change if change < max(0.7 * earlier, 1e-9) else max(30 * change, 2.5 * earlier)
    rounding = 1e-16 * T * sum(float(np.linalg.norm(M, 1)) for M in tamed)
    return Reference(X, max(error, rounding, ROUNDING))


def require_room(shape: tuple[int, int]) -> None:
    """Raise NoReferenceError unless ``unsplit`` fits, before its real data are formed."""
    Pace(shape, DOP853_ARRAYS * 8 * math.prod(shape), limited=True)


def unsplit(
    slope: Callable[[float, Array], Array],
    X0: Array,
    t_span: tuple[float, float],
    breaks: Array | None = None,
    limited: bool = False,
) -> Reference:
    """X' = slope(t, X) by SciPy's DOP853. A solve at a looser tolerance gives its error.

    Unless ``breaks`` is None, the slope is scanned for further jumps, and steps end at each.
    """
    is_large, (t0, T) = X0.size > LARGE, t_span
    pace = Pace(X0.shape, DOP853_ARRAYS * X0.nbytes, limited or is_large)
    DOP853, inset = importlib.import_module("scipy.integrate").DOP853, margin(t_span)
    began, first, found = pace.elapsed, slope(t0 + inset, X0), []
    # No solve takes fewer evaluations, and the scan takes these.
    pace.expect((pace.elapsed - began) * (50 if breaks is None else 2000))
    # The size of the entries: that of X0, or of what a source adds to an X0 that is nearly zero.
    scale, rise = np.abs(X0).max(), 1e-3 * (T - t0) * np.abs(first).max()
    if scale < 1e-5 * rise or not scale:
        scale = rise or 1e-6
    pieces = [(t0, T, 1)] if breaks is None else pieces_of(slope, X0, t_span, breaks)
    for done, rtol in enumerate((1e-6, 1e-8) if is_large else (3e-12, 1e-13)):
        x = (X0 + 0 * first).ravel()
        for start, end, _ in pieces:

            def flat(
                t: float, x: Array, low: float = start + inset, high: float = end - inset
            ) -> Array:
                return slope(min(max(t, low), high), x.reshape(X0.shape)).ravel()

            solver = DOP853(flat, start, x, end, rtol=rtol, atol=rtol * scale / 100)
            while solver.status == "running":
                if solver.step():
                    raise ArithmeticError(f"no reference: the solution blows up before t = {end:g}")
                pace.reached((done + (solver.t - t0) / (T - t0)) / 2)
            x = solver.y
            solver.__dict__.clear()  # it refers to itself, and would keep its stages alive
        found.append(x.reshape(X0.shape))
    return Reference(
        found[1], max(norm(found[0] - found[1]) / (norm(found[1]) or 1.0), 5 * ROUNDING)
    )
