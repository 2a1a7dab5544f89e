"""Terms that do not depend on X."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.substep import FixedBases, Slope
from lrsolvers.equation.terms import Forcing, Frame, Reduced, Setting, Signal, Term
from lrsolvers.equation.values import FactoredValue, MatrixValue, ScaledValue, Value
from lrsolvers.linalg.algebra import inner
from lrsolvers.linalg.conversion import checked, equals_adjoint, sketch_factors, to_array
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.validate import Array, MatrixLike


class Source(Term):
    """The term G(t, X) = Q, or amplitude(t)·Q, or Q(t), which does not depend on X.

    Sources with amplitudes whose Q have the same factors U and V cost no more together than one
    alone.

    Parameters
    ----------
    Q : LowRank or matrix of shape (m, n), or callable
        A callable takes t and returns such a matrix. It is never seen to be Hermitian, so prefer an
        amplitude where one will do.
    amplitude : callable, optional
        ``amplitude(t)`` returns a real number.

    Raises
    ------
    ValueError, TypeError
        If Q is no matrix of finite numbers, or the amplitude is not callable.

    Examples
    --------
    >>> G = lr.Source(np.eye(2), amplitude=np.cos)
    >>> G(np.pi, np.zeros((2, 2))).diagonal()
    array([-1., -1.])
    """

    is_source = True

    def __init__(
        self,
        Q: LowRank | MatrixLike | Callable[[float], LowRank | MatrixLike],
        amplitude: Callable[[float], float] | None = None,
    ) -> None:
        if amplitude is not None and not callable(amplitude):
            raise TypeError(f"amplitude must be a callable of t, not {type(amplitude).__name__}")
        self._varies = callable(Q)
        given: Any = Q
        self._Q = given if self._varies else checked("the Source's Q", Q)
        self._amplitude, self.projects = amplitude, not self._varies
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

    def substep(self, fixed: FixedBases) -> Slope:
        if self._varies:
            return super().substep(fixed)
        Q = self._constant(_factored_if_cheap)
        F = FactoredValue(Q) if isinstance(Q, LowRank) else MatrixValue(Q)
        projected = np.ascontiguousarray(fixed.project(F))

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            return self._amplitude_at(t) * projected if self._amplitude else projected

        return slope

    def signals(self, X: Any) -> list[Signal]:
        if self._varies:
            return [self._sketch_in_time(_zero(X.shape), 16 * sum(X.shape))]
        return [(self._amplitude_at, 1)] if self._amplitude else []

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return not self._varies and equals_adjoint(self._Q)

    def check_shape(self, shape: tuple[int, int]) -> None:
        if not self._varies:
            self._require_shape(self._Q, shape)

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        term._forms = {}
        return term

    def forcings(self, shape: tuple[int, int]) -> tuple[list[Forcing], Term | None]:
        if self._varies:
            return [], self
        return [(self._amplitude_at if self._amplitude else None, self._Q)], None

    def merged(self, other: Term) -> Term | None:
        if not isinstance(self._Q, LowRank):
            return None
        return _SharedFactors([self]).merged(other)


class _SharedFactors(Term):
    """Σ amplitude(t)·U S V* over sources with the same U and V, such as the harmonics of one
    periodic source. The small cores are added first, so the sum costs no more than one of them."""

    is_source = True

    def __init__(self, sources: list[Source]) -> None:
        self._sources, self._U, self._V = sources, sources[0]._Q.U, sources[0]._Q.V
        self.is_real = all(source.is_real for source in sources)

    def merged(self, other: Term) -> Term | None:
        more: list[Any] = other._sources if isinstance(other, _SharedFactors) else [other]
        if not (isinstance(more[0], Source) and isinstance(Q := more[0]._Q, LowRank)):
            return None
        sources = [*self._sources, *more]
        is_shared = np.array_equal(Q.U, self._U) and np.array_equal(Q.V, self._V)
        # Constant sources are left apart, since some methods integrate those exactly.
        if is_shared and all(source._amplitude for source in sources):
            return _SharedFactors(sources)
        return None

    @cached_property
    def _cores(self) -> Array:
        return np.array([source._Q.S for source in self._sources])

    @cached_property
    def _arrays(self) -> Array:
        return np.array([source._Q.to_dense() for source in self._sources])

    def _combined(self, t: float, matrices: Array) -> Array:
        amplitudes = np.array([source._amplitude_at(t) for source in self._sources])
        return (amplitudes @ matrices.reshape(len(matrices), -1)).reshape(matrices.shape[1:])

    def __call__(self, t: float, X: Array) -> Array:
        return self._combined(t, self._arrays)

    def at(self, t: float, Y: LowRank) -> Value:
        return FactoredValue(factored(self._U, self._combined(t, self._cores), self._V))

    def galerkin(self, frame: Frame) -> Reduced:
        left = inner(frame.test_U, self._U)
        is_one_sided = frame.hermitian and self._V is self._U
        right = left.conj().T if is_one_sided else inner(self._V, frame.test_V)

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            core = self._combined(t, self._cores)
            return left @ core @ right, FactoredValue(factored(self._U, core, self._V))

        return reduced

    def signals(self, X: Any) -> list[Signal]:
        return [signal for source in self._sources for signal in source.signals(X)]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return all(source.keeps_hermitian(real) for source in self._sources)

    def check_shape(self, shape: tuple[int, int]) -> None:
        self._sources[0].check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        return _SharedFactors(self._sources)

    def forcings(self, shape: tuple[int, int]) -> tuple[list[Forcing], Term | None]:
        return [(source._amplitude_at, source._Q) for source in self._sources], None


def _zero(shape: tuple[int, int]) -> LowRank:
    return LowRank(np.zeros((shape[0], 1)), [0.0], np.zeros((shape[1], 1)))


def _factored_if_cheap(Q: Any) -> Any:
    return Q if isinstance(Q, LowRank) or sp.issparse(Q) else sketch_factors(Q) or Q
