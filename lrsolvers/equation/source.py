"""Terms that do not depend on X."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.terms import Forcing, Frame, Reduced, Setting, Signal, Term
from lrsolvers.equation.values import FactoredValue, MatrixValue, ScaledValue, Value
from lrsolvers.linalg.algebra import inner
from lrsolvers.linalg.conversion import checked, equals_adjoint, sketch_factors, to_array
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.validate import Array


class Source(Term):
    """G(t, X) = Q, or Q(t), or amplitude(t)·Q.

    Q is a LowRank, a sparse matrix or an array, or a callable of t that returns one. ``amplitude``
    returns a real number; this form lets a Hermitian problem be recognised as such.
    """

    is_source = True

    def __init__(self, Q: Any, amplitude: Callable[[float], float] | None = None) -> None:
        if amplitude is not None and not callable(amplitude):
            raise TypeError(f"amplitude must be a callable of t, not {type(amplitude).__name__}")
        self._varies = callable(Q)
        self._Q = Q if self._varies else checked("the Source's Q", Q)
        self._amplitude = amplitude
        self._forms: dict[str, Any] | None = None
        self.is_real = not self._varies and self._Q.dtype.kind != "c"

    def _require_shape(self, Q: Any, shape: tuple[int, ...]) -> None:
        if Q.shape != shape:
            raise ValueError(f"G: the Source's Q has shape {Q.shape}, but X has shape {shape}")

    def _constant(self, form: Callable[[Any], Any]) -> Any:
        if self._forms is None:
            return form(self._Q)
        if form.__name__ not in self._forms:
            self._forms[form.__name__] = form(self._Q)
        return self._forms[form.__name__]

    def _matrix(self, t: float, shape: tuple[int, ...], form: Callable[[Any], Any]) -> Any:
        if self._varies:
            Q = checked(f"G: the Source's Q({t:.6g})", self._Q(t))
            self._require_shape(Q, shape)
            Q = Q if form is _factored_if_cheap else form(Q)
        else:
            Q = self._constant(form)
        return Q if self._amplitude is None else self._amplitude_at(t) * Q

    def _amplitude_at(self, t: float) -> float:
        if self._amplitude is None:
            return 1.0
        amplitude = self._amplitude(t)
        real = isinstance(amplitude, float) or not (
            np.ndim(amplitude) or np.iscomplexobj(amplitude)
        )
        if not (real and math.isfinite(amplitude)):
            raise ValueError(f"amplitude({t:.6g}) must be a finite real number, not {amplitude!r}")
        return float(amplitude)

    def __call__(self, t: float, X: Array) -> Array:
        return self._matrix(t, X.shape, to_array)

    def at(self, t: float, Y: LowRank) -> Value:
        Q = self._matrix(t, Y.shape, _factored_if_cheap)
        return FactoredValue(Q) if isinstance(Q, LowRank) else MatrixValue(Q)

    def galerkin(self, frame: Frame) -> Reduced:
        if self._varies:
            return super().galerkin(frame)
        Q = self._constant(_factored_if_cheap)
        F = FactoredValue(Q) if isinstance(Q, LowRank) else MatrixValue(Q)
        core = F.project(frame.test_U, frame.test_V)
        return lambda t, S: ((amplitude := self._amplitude_at(t)) * core, ScaledValue(amplitude, F))

    def signals(self, X: Any) -> list[Signal]:
        if self._varies:
            return [self._sketch_in_time(_zero(X.shape), 16 * sum(X.shape))]
        return [(self._amplitude_at, 1)] if self._amplitude else []

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return 0.0

    def passes(self, t: float, X0: Any) -> float:
        return 4.0 if self._varies else 2.0

    def keeps_hermitian(self, real: bool) -> bool:
        return not self._varies and equals_adjoint(self._Q)

    def check_shape(self, shape: tuple[int, int]) -> None:
        if not self._varies:
            self._require_shape(self._Q, shape)

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        term._forms = {}
        return term

    def split_forcing(self, shape: tuple[int, int]) -> tuple[list[Forcing], list[Term]]:
        if self._varies:
            return [], [self]
        return [(self._amplitude_at if self._amplitude else None, self._Q)], []


class HarmonicSource(Term):
    """W S(t) W* for real W, where the symmetric S is the trigonometric polynomial through an odd
    number of samples, spread evenly over a period. One W for all harmonics keeps it cheap."""

    is_real = is_source = True

    def __init__(self, W: Array, samples: Array, frequency: float) -> None:
        self._W, self._samples, self._frequency = np.asfortranarray(W), samples, frequency

    def _weight(self, index: int, t: float) -> float:
        """Dirichlet's kernel about this sample."""
        count = len(self._samples)
        angle = self._frequency * t - 2 * math.pi * index / count
        return (1 + 2 * sum(math.cos(k * angle) for k in range(1, count // 2 + 1))) / count

    def _mixed(self, t: float, samples: Array) -> Array:
        weights = np.array([self._weight(k, t) for k in range(len(samples))])
        return (weights @ samples.reshape(len(samples), -1)).reshape(samples.shape[1:])

    def _value(self, S: Array) -> LowRank:
        return factored(self._W, S, self._W, hermitian=True)

    @cached_property
    def _arrays(self) -> Array:
        return np.array([self._value(S).to_dense() for S in self._samples])

    def __call__(self, t: float, X: Array) -> Array:
        return self._mixed(t, self._arrays)

    def at(self, t: float, Y: LowRank) -> Value:
        return FactoredValue(self._value(self._mixed(t, self._samples)))

    def galerkin(self, frame: Frame) -> Reduced:
        left = inner(frame.test_U, self._W)
        right = left.conj().T if frame.hermitian else inner(self._W, frame.test_V)

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            core = self._mixed(t, self._samples)
            return left @ core @ right, FactoredValue(self._value(core))

        return reduced

    def signals(self, X: Any) -> list[Signal]:
        return [(partial(self._weight, 0), 1)]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return True

    def prepared(self, setting: Setting) -> Term:
        return HarmonicSource(self._W, self._samples, self._frequency)

    def split_forcing(self, shape: tuple[int, int]) -> tuple[list[Forcing], list[Term]]:
        return [(partial(self._weight, k), self._value(S)) for k, S in enumerate(self._samples)], []


def _zero(shape: tuple[int, int]) -> LowRank:
    return LowRank(np.zeros((shape[0], 1)), [0.0], np.zeros((shape[1], 1)))


def _factored_if_cheap(Q: Any) -> Any:
    return Q if isinstance(Q, LowRank) or sp.issparse(Q) else sketch_factors(Q) or Q
