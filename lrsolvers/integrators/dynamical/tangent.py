"""What the methods share whose bases grow only from products of F with the other basis."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import SumValue, Value
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.normal import normal_sketch
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import norm, padded, sketch_rng
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.validate import Array

# A normal part draws a warning once it adds up to this share of X, and to this many times what
# truncation has lost.
_NORMAL_SHARE, _NORMAL_RATIO = 1e-3, 3.0
_PROBES = 3
# If G does not depend on t, its normal part changes slowly. It is then measured after 1, 2, 3, ...
# more steps, up to this many.
_LONGEST_STRIDE = 16


class TangentMethod(Integrator):
    """At given steps it runs as published, and warns of a part of G that its bases miss."""

    def prepare(self, run: Run) -> LowRank:
        Y, self._normal_part, self._lost, self._peak = run.initial(), 0.0, 0.0, 0.0
        self._probes = sketch_rng(run.seed).standard_normal((Y.shape[1], _PROBES))
        self._unmeasured, self._stride = 0, 1
        self._longest_stride = 1 if run.G.signals(Y) else _LONGEST_STRIDE
        return Y

    @abstractmethod
    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank: ...

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        if run.accuracy is not None:
            return self._step(run, t, h, self._widened(run, t, h, state))
        Y = self._step(run, t, h, state)
        self._lost, self._peak = self._lost + run.last_tail, max(self._peak, norm(Y.S))
        explained = _NORMAL_RATIO * (self._lost + run.truncation.floor(Y))
        if self._normal_part > max(_NORMAL_SHARE * self._peak, explained):
            run.warn(
                "a part of G is normal to both bases, so the method cannot see it; use "
                "randomized-rk or exponential-galerkin, or give accuracy= in place of the steps"
            )
        return Y

    def _driving(self, run: Run) -> list[Term]:
        """The terms whose normal part has to be found: by default all of G."""
        return [run.G]

    def _widened(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        """Y with directions of weight zero for the normal part of G, which an accuracy may not
        miss.
        """
        values = [term.at(t + h / 2, Y) for term in self._driving(run)]
        normal = run.normal_part(SumValue(values), Y.V[:, :0], Y, h)[1] if values else None
        if normal is None:
            return Y
        U = augment(Y.U, normal.U, 1e-8)
        V = U if is_hermitian(Y) else augment(Y.V, normal.V, 1e-8)
        return factored(U, padded(Y.S, U.shape[1], V.shape[1]), V, is_hermitian(Y), True)

    def _note_normal_part(
        self,
        run: Run,
        h: float,
        F: Value,
        U: Array,
        V: Array,
        damp: Callable[[Array], Array] = np.asarray,
    ) -> None:
        """Add h‖(I − UU*)F(I − VV*)‖, from a sketch, after what A does to it in a step."""
        self._unmeasured += 1
        if run.accuracy is not None or self._unmeasured < self._stride:
            return
        normal = normal_sketch(F, U, V, self._probes)
        self._normal_part += self._unmeasured * h * norm(damp(normal)) / math.sqrt(_PROBES)
        self._unmeasured, self._stride = 0, min(self._stride + 1, self._longest_stride)
