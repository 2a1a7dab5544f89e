"""An entrywise f(Y) from the entries at a few rows and columns, checked on others.

The rows, the columns and the interpolation between them are kept for as long as they pass the
check, so that a stage of a Galerkin step costs nothing that grows with m.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import get_lapack_funcs

from lrsolvers.equation import growth
from lrsolvers.equation.terms import Frame, Reduced, Setting, Term
from lrsolvers.equation.values import FEW_ENTRIES, FactoredValue, Value
from lrsolvers.linalg.algebra import H, beside, inner, mul, norm, range_basis, sketch_rng
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.validate import Array

# The rows or columns of one check, and the failed checks after which a fit is given up.
_HELD_OUT, _MOST_ROUNDS = 16, 30
# Fitting far under the tolerance lets one fit serve for many steps.
_MARGIN = 1e-6
# Evaluations in a frame between checks on whole rows and columns, newly drawn.
_FULL_CHECK_EVERY = 50
#: The tightest tolerance of a sample: interpolation magnifies rounding error to about this.
FINEST = 2e-13
# f is smooth if polynomials of this degree fit it at so many points of each of so many panels.
_PANEL_DEGREE, _PANEL_POINTS, _PANELS = 20, 256, 16
# The panels halve so many times towards zero.
_FINEST_PANEL = 14
# The range that is checked is wider by this share, so that a growing X needs few checks.
_ROOM = 0.1


def _held_out(rng: np.random.Generator, weighted: Array, factor: Array) -> tuple[Array, Array]:
    """Rows to test, and the weights that make their errors estimate the whole.

    Half of the draw follows the entries of the factor, which finds narrow features. The largest
    row and both ends, where thresholds and layers show first, are always among them.
    """
    sizes = np.abs(factor)
    importance = sizes @ (1 / np.maximum(sizes.sum(axis=0), 1e-300))
    importance += factor.shape[1] / len(factor)
    running = importance.cumsum()
    quantiles = (np.arange(_HELD_OUT) + rng.random(_HELD_OUT)) * (running[-1] / _HELD_OUT)
    picks = running[:-1].searchsorted(quantiles)
    weights = np.sqrt(running[-1] / _HELD_OUT / importance[picks])
    always = [np.abs(weighted).sum(axis=1).argmax(), 0, len(factor) - 1]
    return np.concatenate([picks, always]), np.concatenate([weights, [1.0, 1.0, 1.0]])


@dataclass(frozen=True, eq=False)
class _Interpolation:
    """``cardinal @ column[points]`` is any column of the span that was fitted."""

    points: Array
    cardinal: Array

    def extended(self, columns: Array, threshold: float) -> "_Interpolation":
        """To hold these columns too. The new points are the pivots of an LU factorisation."""
        missed = columns - mul(self.cardinal, columns[self.points])
        fresh = range_basis(missed, threshold, len(columns) - len(self.points))
        if fresh.shape[1] == 0:
            return self
        fresh[self.points] = 0
        swaps = get_lapack_funcs("getrf", (fresh,))(fresh)[1]
        moved: dict[int, int] = {}
        for row, other in enumerate(swaps.tolist()):
            moved[row], moved[other] = moved.get(other, other), moved.get(row, row)
        points = np.array([moved[row] for row in range(len(swaps))])
        fresh = mul(fresh, np.linalg.inv(fresh[points]))
        cardinal = beside(self.cardinal - mul(fresh, self.cardinal[points]), fresh)
        return _Interpolation(np.concatenate([self.points, points]), cardinal)


def _unfitted(size: int) -> _Interpolation:
    return _Interpolation(np.zeros(1, int), np.eye(size, 1))


class Sampled(Term):
    """Replaces the entrywise term ``exact``, whose function is ``f``, while it passes its check."""

    def __init__(
        self, exact: Term, f: Callable[[Array], Array], rtol: float, setting: Setting
    ) -> None:
        self._exact, self._f, self._asked, self._assumptions = exact, f, rtol, setting.assumptions
        self._rng, self._stats = sketch_rng(setting.seed), setting.stats
        self._rate = 0.0 if setting.sampling is None else 1 / setting.duration
        self._fit: tuple[_Interpolation, _Interpolation] | None = None
        self._tests: tuple[tuple[Array, Array], tuple[Array, Array]]
        self._failures = self._pause = self._unchecked = self._fresh_width = 0
        self.is_real = exact.is_real
        self._stats.update(sampling_error=0.0, sampling_fallbacks=0)

    @property
    def _rtol(self) -> float:
        return max(self._asked / self._assumptions.magnification, FINEST)

    is_entrywise = True

    def __call__(self, t: float, X: Array) -> Array:
        return self._exact(t, X)

    def keeps_hermitian(self, real: bool) -> bool:
        return self._exact.keeps_hermitian(real)

    def _passes(self, misfit: float, size: float, size_of_X: float) -> bool:
        # Where f(X) is nearly zero, judge its error against ‖X‖/T, the change that would matter.
        scale = max(size, self._rate * size_of_X)
        if not misfit <= self._rtol * scale:
            return False
        error = misfit / scale if scale else 0.0
        self._stats["sampling_error"] = max(self._stats["sampling_error"], error)
        return True

    def _round(self, Y: LowRank, K: Array, one_sided: bool) -> LowRank | None:
        """f(Y) by the fit, if it is right on new rows and columns. If not, they join the fit."""
        assert self._fit is not None
        left, right = self._fit
        rows, row_weights = columns, column_weights = _held_out(self._rng, K, Y.U)
        if not one_sided:
            columns, column_weights = _held_out(self._rng, mul(Y.V, H(Y.S)), Y.V)
        self._tests, self._unchecked = ((rows, row_weights), (columns, column_weights)), 0
        core = self._f(K[left.points] @ H(Y.V[right.points]))
        entries = mul(K, H(Y.V[columns]))
        size_of_X, exact = norm(entries * column_weights), self._f(entries) * column_weights
        coefficients = core @ H(right.cardinal[columns]) * column_weights
        misfit = norm(mul(left.cardinal, coefficients) - exact)
        if not one_sided:
            exact_rows = H(self._f(K[rows] @ H(Y.V))) * row_weights
            coefficients = H(left.cardinal[rows] @ core) * row_weights
            misfit = max(misfit, norm(mul(right.cardinal, coefficients) - exact_rows))
        if not np.isfinite(misfit):
            raise FloatingPointError("G is no longer finite")
        if self._passes(misfit, size := norm(exact), size_of_X):
            return factored(left.cardinal, core, right.cardinal)
        threshold = max(_MARGIN * self._rtol, 2e-15) * max(size, self._rate * size_of_X)
        left = left.extended(exact, threshold)
        self._fit = left, left if one_sided else right.extended(exact_rows, threshold)
        return None

    def _approximation(self, Y: LowRank) -> LowRank | None:
        hermitian = is_hermitian(Y) and self._exact.keeps_hermitian(Y.dtype.kind != "c")
        K, width = mul(Y.U, Y.S), lambda: max(len(side.points) for side in self._fit or ())
        # A fit keeps points that the solution no longer needs. Start anew once it has doubled.
        fresh = self._fit is None or width() > max(2 * self._fresh_width, self._fresh_width + 40)
        if fresh:
            left = _unfitted(Y.shape[0])
            self._fit = left, left if hermitian else _unfitted(Y.shape[1])
        for _ in range(_MOST_ROUNDS):
            assert self._fit is not None
            if found := self._round(Y, K, hermitian and self._fit[0] is self._fit[1]):
                self._fresh_width = width() if fresh else self._fresh_width
                return found
            if 2 * width() > min(Y.shape):
                break
        self._fit = None
        return None if fresh else self._approximation(Y)

    def at(self, t: float, Y: LowRank) -> Value:
        if Y.shape[0] * Y.shape[1] <= FEW_ENTRIES:
            return self._exact.at(t, Y)
        if self._pause:
            self._pause -= 1
        elif found := self._approximation(Y):
            self._failures = 0
            return FactoredValue(found)
        else:
            self._pause, self._failures = min(2**self._failures - 1, 30), self._failures + 1
        self._stats["sampling_fallbacks"] += 1
        return self._exact.at(t, Y)

    def galerkin(self, frame: Frame) -> Reduced:
        if len(frame.U) * len(frame.V) <= FEW_ENTRIES:
            return frame.on_all_entries(self._f)
        checked_in_full = super().galerkin(frame)
        tests, small = None, None

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            nonlocal tests, small
            self._unchecked += 1
            if self._fit is None or self._unchecked > _FULL_CHECK_EVERY:
                return checked_in_full(t, S)
            if small is None or self._tests is not tests:
                tests, small = self._tests, self._on_samples(frame)
            return small(S) or checked_in_full(t, S)

        return reduced

    def _on_samples(self, frame: Frame) -> Callable[[Array], tuple[Array, Value] | None]:
        """Evaluation from the fitted entries, checked where held-out lines cross them."""
        assert self._fit is not None
        sides: list[tuple[Array, Array, Array, Array]] = []
        for fit, (held, weights), basis, test in zip(
            self._fit, self._tests, (frame.U, frame.V), (frame.test_U, frame.test_V), strict=True
        ):
            if sides and frame.hermitian and fit is self._fit[0]:
                sides.append(sides[0])
                continue
            points = np.concatenate([fit.points, held])
            weights = np.concatenate([np.ones(len(fit.points)), weights])
            sides.append((basis[points], fit.cardinal[points], weights, inner(test, fit.cardinal)))
        (U, P, row_weights, left), (V, Q, column_weights, right) = sides
        V, Q, right, weights = H(V), H(Q), H(right), np.outer(row_weights, column_weights)
        cardinals = [fit.cardinal for fit in self._fit]

        def evaluate(S: Array) -> tuple[Array, Value] | None:
            entries = U @ S @ V
            size_of_X, values = norm(entries * weights), self._f(entries)
            core = values[: P.shape[1], : len(Q)]
            misfit = norm((P @ core @ Q - values) * weights)
            if not self._passes(misfit, norm(values * weights), size_of_X):
                return None
            return left @ core @ right, FactoredValue(factored(cardinals[0], core, cardinals[1]))

        return evaluate


@cache
def _polynomials() -> Array:
    """An orthonormal basis of those of the degree that fits a panel, at its even points."""
    return np.linalg.qr(chebvander(np.linspace(-1, 1, _PANEL_POINTS), _PANEL_DEGREE))[0]


def is_smooth(f: Callable[[Array], Array], low: float, high: float, rtol: float) -> bool:
    """Whether polynomials fit f on each of a few panels of [low, high].

    The panels shrink towards zero, and the last is left out. Roots and powers are singular there,
    but on whole regions of X, which a few rows do find.
    """
    graded = max(-low, high) * 0.5 ** np.arange(1, _FINEST_PANEL + 1)
    edges = np.concatenate([np.linspace(low, high, _PANELS + 1), graded, -graded])
    edges = np.unique(edges.clip(low, high))
    starts, ends = edges[:-1], edges[1:]
    is_kept = np.maximum(-starts, ends) > graded[-1]
    try:
        values = f(np.linspace(starts[is_kept], ends[is_kept], _PANEL_POINTS))
    except (ValueError, ArithmeticError, IndexError):  # the domain of f ends within the range
        return False
    misfit = values - _polynomials() @ (_polynomials().T @ values)
    return bool(np.abs(misfit).max(initial=0.0) <= rtol * np.abs(values).max(initial=0.0))


class SampledIfSmooth(Sampled):
    """For any f. Where it is smooth on the values of X, f(X) has no feature that X has not."""

    _smooth_on: tuple[float, float] | None = (math.inf, -math.inf)

    def _approximation(self, Y: LowRank) -> LowRank | None:
        if self._smooth_on is not None:
            least, greatest, largest = growth.extreme_entries(Y).tolist()
            # Complex entries are represented by the ray through the largest.
            is_real = Y.dtype.kind != "c"
            low, high = (least, greatest) if is_real else (0.0, abs(largest))
            f = self._f if is_real else lambda sizes: self._f(np.sign(largest) * sizes)
            if low < self._smooth_on[0] or high > self._smooth_on[1]:
                wider = low - _ROOM * abs(low), high + _ROOM * abs(high)
                self._smooth_on = wider if is_smooth(f, *wider, 10 * self._rtol) else None
        if self._smooth_on is None:
            self._fit = None
            return None
        return super()._approximation(Y)
