"""Rational Krylov spaces, and φ-functions of the linear part evaluated on them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lrsolvers.errors import ConvergenceError
from lrsolvers.linalg.algebra import H, beside, norm, padded, qr, sketch_rng
from lrsolvers.linalg.bases import new_directions
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.phi import phi
from lrsolvers.linalg.projected import Projected, project
from lrsolvers.linalg.resolvents import Resolvents, shifted_inverse
from lrsolvers.validate import Array

# A new direction with less than this share of its block is the rounding error of the solve.
_DEFLATION = 1e-13
# Rational Krylov spaces converge in a few rounds, so this many mean failure.
_MOST_ROUNDS = 60


def resolvent(operator: Operator, pole: complex) -> BlockMap:
    """The map B -> (pole − E⁻¹A)⁻¹B."""
    solve = shifted_inverse(operator, pole)
    return lambda block: solve(operator.mass_times(block))


class KrylovSpace:
    """An orthonormal basis that grows by applying maps to its newest block, ``tip``."""

    def __init__(self, start: Array) -> None:
        self.basis = self.tip = start
        #: How many maps in a row have added nothing.
        self.stalled = 0

    def grow(self, apply: BlockMap) -> None:
        image = apply(self.tip)
        if image.dtype.kind == "c" and self.basis.dtype.kind != "c":
            # A complex pole and its conjugate together keep a real space real.
            image = beside(image.real, image.imag)
        fresh = new_directions(self.basis, image, _DEFLATION * norm(image))
        self.stalled = 0 if fresh.shape[1] else self.stalled + 1
        if fresh.shape[1]:
            self.basis = beside(self.basis, fresh)
            self.tip = fresh if fresh.shape[1] <= self.tip.shape[1] else self._narrowed(fresh)

    def _narrowed(self, fresh: Array) -> Array:
        # Any generic block of the old width continues the same space.
        shape = fresh.shape[1], self.tip.shape[1]
        return fresh @ qr(sketch_rng().standard_normal(shape))[0]


class PolePicker:
    """Puts each pole where those so far damp least, among the mirror images of the spectrum.

    The spectrum is seen through Ritz values, shifted by 1/T since slower rates all look alike.
    """

    def __init__(self, operator: Operator, duration: float) -> None:
        self._operator, self._real, self._slowest = operator, operator.is_real, 1 / duration
        self._range = np.geomspace(self._slowest, self._slowest + operator.norm, 400)
        self.used: list[complex] = []
        #: Its lowest pole is the first one here, so the two share a factorisation.
        self.ladder = Resolvents(operator, 2 * duration)

    def _pick(self, candidates: Array, count: int) -> list[complex]:
        picked: list[complex] = []
        while len(picked) < count:
            used = np.array(self.used)
            used = np.append(used, used[used.imag != 0].conj()) if self._real else used
            ratios = np.abs((candidates[:, None] - used) / (candidates[:, None] + used.conj()))
            pole = candidates[np.log(ratios + 1e-300).sum(axis=1).argmax()]
            picked.append(complex(pole) if abs(pole.imag) > 0.1 * pole.real else float(abs(pole)))
            self.used.append(picked[-1])
        return picked

    def action(self, pole: complex) -> BlockMap:
        if pole == self._slowest:
            return lambda block: self.ladder.damp(1 / self._slowest, block)
        return resolvent(self._operator, pole)

    def first(self) -> list[complex]:
        self.used = [self._slowest]
        return [self._slowest, *self._pick(self._range, 2)]

    def next(self, projected: Projected, count: float) -> list[complex]:
        rates = projected.generator if projected.modal else np.linalg.eigvals(projected.generator)
        mirrored = self._slowest + np.abs(rates.real) + 1j * rates.imag
        # Between real Ritz values there is spectrum too.
        between = self._range[self._range <= mirrored.real.max()]
        return self._pick(np.append(mirrored, between), max(2, round(count)))


class _GeometricPoles:
    """Resolvents at poles spread geometrically from 1/h to ‖A‖, factored when first used."""

    def __init__(self, operator: Operator, h: float) -> None:
        self._operator = operator
        spread = max(h * operator.norm / 4, 1.0)
        count = min(20, 1 + math.ceil(math.log10(spread)))
        self._poles = [float(pole) for pole in 4 / h * np.geomspace(1, spread, count)]
        self._maps: dict[float, BlockMap] = {}

    def _at(self, pole: float) -> BlockMap:
        if pole not in self._maps:
            self._maps[pole] = resolvent(self._operator, pole)
        return self._maps[pole]

    def rounds(self) -> Iterator[tuple[BlockMap, BlockMap]]:
        """Pairs of maps. Slow modes weigh most, so every pair has the lowest pole."""
        for pole in itertools.cycle(self._poles[1:]):
            yield self._at(self._poles[0]), self._at(pole)
        while True:
            yield self._at(self._poles[0]), self._operator.times


class PhiFunctions:
    """h φ_k(hL) K for L(X) = AX + XA_right* and factored K."""

    def __init__(self, left: Operator, right: Operator) -> None:
        self._operators = left, right
        self._resolvents: PerStepSize[list[_GeometricPoles]] = PerStepSize(2)
        self.largest_space = 0

    def _build(self, h: float) -> list[_GeometricPoles]:
        left, right = self._operators
        first = _GeometricPoles(left, h)
        return [first, first if right is left else _GeometricPoles(right, h)]

    def __call__(
        self, order: int, h: float, K: LowRank, tolerance: float, rtol: float = 0.0
    ) -> LowRank:
        """Grow the spaces from orthonormal K until a round changes less than either tolerance."""
        hermitian = is_hermitian(K)
        dtype = K.dtype if all(operator.is_real for operator in self._operators) else complex
        spaces = [KrylovSpace(start.astype(dtype)) for start in (K.U, K.V)[: 1 if hermitian else 2]]
        rounds = [resolvents.rounds() for resolvents in self._resolvents.get(h, self._build)]
        # Rounding in A changes the result by about ε‖A‖ times its decay time ‖result‖/‖K‖.
        noise = 1e-16 * max(operator.norm for operator in self._operators) / (norm(K.S) or 1.0)
        earlier = math.inf
        previous = None
        for left_over in reversed(range(_MOST_ROUNDS)):
            for space, maps in zip(spaces, rounds, strict=False):
                for apply in next(maps):
                    space.grow(apply)
            U, V = spaces[0].basis, spaces[-1].basis
            left = project(self._operators[0], U)
            right = left if hermitian else project(self._operators[1], V)
            rows, columns = K.S.shape
            C = left.from_basis[:, :rows] @ K.S @ H(right.from_basis[:, :columns])
            core = left.to_basis @ phi(order, h, left, right, C) @ H(right.to_basis)
            change = math.inf if previous is None else norm(core - padded(previous, *core.shape))
            size = norm(core)
            wanted = max(tolerance, max(rtol, 1e-13) * size)
            # That bound is far too high for penalty rows, so stop only if the changes have stalled
            # too.
            stalled = change <= min(noise * size, 1e-6) * size and (
                change > earlier or not left_over
            )
            if (change <= wanted or stalled) and math.isfinite(size):
                self.largest_space = max(self.largest_space, *core.shape)
                return factored(U, core, V, hermitian, orthonormal=True)
            previous, earlier = core, change
        raise ConvergenceError(
            f"the φ-functions did not converge on a Krylov space of dimension {U.shape[1]} "
            f"(last change {change:.1e}, wanted {wanted:.1e}); take shorter steps"
        )
