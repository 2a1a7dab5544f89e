"""The flow of a constant three-point stencil, by fast Fourier transforms.

By the method of images, e^{hA} has the entries k(i − j) ± k(i + j + offset) for a periodic kernel
k. A Toeplitz plus a Hankel matrix can be applied by transforms of any length from 2m − 1 on, so a
prime m + 1 costs no more than a power of two, as it would with a sine transform.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la
from scipy import fft

from lrsolvers.linalg.flows.base import LinearFlow, PerStepSize
from lrsolvers.linalg.flows.dense import DEAD, matrix_map, through_modes
from lrsolvers.linalg.linear_solvers import CALL, MULTIPLY_ADD, BlockMap, bands_of, for_any_block
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array

_ENTRIES_IN_CACHE = 2**15
# NumPy's transforms cost less to call. From this length on SciPy's win, by keeping their plans.
_LONG_TRANSFORM = 1000


def _transforms(length: int, real: bool) -> tuple[Callable[..., Array], Callable[..., Array]]:
    """The forward and the backward one."""
    library = np.fft if length < _LONG_TRANSFORM else fft
    return (library.rfft, library.irfft) if real else (library.fft, library.ifft)


@dataclass(frozen=True)
class Stencil:
    """Rows (below, centre, above), and the images that the boundary conditions stand for."""

    below: complex
    centre: complex
    above: complex
    period: int
    image_sign: int = 0
    image_offset: int = 0
    absent_modes: tuple[int, ...] = ()


def find_stencil(operator: Operator) -> Stencil | None:
    """Recognise a scaled, shifted Dirichlet, Neumann or periodic Laplacian."""
    A, m = operator.A, operator.size
    if not operator.sparse or operator.E is not None or m < 4 or A.nnz > 3 * m:
        return None
    lower, main, upper = bands_of(A)
    below, centre, above = lower.item(0), main.item(1), upper.item(0)
    if any(map(np.count_nonzero, (lower - below, main[1:-1] - centre, upper - above))):
        return None
    outside = np.count_nonzero(A.data) - sum(map(np.count_nonzero, (lower, main, upper)))
    rounding = 2 * sys.float_info.epsilon * (abs(centre) + abs(above))

    def ends_are(value: complex) -> bool:
        return max(abs(main.item(0) - value), abs(main.item(-1) - value)) <= rounding

    if outside == 2 and ends_are(centre) and (A[0, m - 1], A[m - 1, 0]) == (below, above):
        return Stencil(below, centre, above, m) if below != 0 and above != 0 else None
    if outside or below != above:
        return None
    if ends_are(centre):  # Dirichlet
        return Stencil(below, centre, above, 2 * m + 2, -1, 2, (0, m + 1))
    if ends_are(centre + above):  # Neumann, cell-centred
        return Stencil(below, centre, above, 2 * m, 1, 1, (m,))
    if ends_are(centre - above):  # Dirichlet, cell-centred
        return Stencil(below, centre, above, 2 * m, -1, 1, (0,))
    return None


class TransformFlow(LinearFlow):
    name = "transform"

    def __init__(self, operator: Operator, stencil: Stencil) -> None:
        super().__init__(operator)
        self._stencil = s = stencil
        angle = 2 * np.pi * (np.fft.rfftfreq if operator.is_real else np.fft.fftfreq)(s.period)
        # Written with sin², the slow rates keep their relative accuracy however large ‖A‖ is.
        sides = s.below + s.above
        rates = (s.centre + sides) - 2 * sides * np.sin(angle / 2) ** 2
        if s.above != s.below:
            rates = rates + 1j * (s.above - s.below) * np.sin(angle)
        self._rates, self._angle = rates, angle
        # The numbers of the modes where there are images, from the smoothest on.
        self._numbers = np.arange(operator.size) + (s.image_sign < 0)
        self._on_arrays: PerStepSize[Callable[[Array, BlockMap], Array]] = PerStepSize()
        self._known_waves = np.empty((0, operator.size))

    def growth_bound(self, duration: float) -> float:
        return float(self._rates.real.max())

    def _spectra(self, h: float, length: int) -> tuple[Array, Array]:
        """The transforms of k(n) and of ±k(n + offset), for the n that the two matrices need."""
        m, real, s = self.operator.size, self.operator.is_real, self._stencil
        growth = np.exp(h * self._rates)
        # These cancel against their mirror images. Left in, their rounding would swamp a decayed
        # result.
        for mode in s.absent_modes:
            growth[mode] = 0
        if length == s.period:  # over a whole period, the transform of k is the growth itself
            return growth + 0j, s.image_sign * growth * np.exp(1j * s.image_offset * self._angle)
        kernel, lags = _transforms(s.period, real)[1](growth, s.period), np.arange(1 - m, m)
        rows = np.zeros((2, length), kernel.dtype)
        rows[0][lags] = kernel.take(lags, mode="wrap")
        rows[1][: len(lags)] = kernel.take(lags + (m - 1 + s.image_offset), mode="wrap")
        toeplitz, hankel = _transforms(length, real)[0](rows)
        return toeplitz, s.image_sign * hankel

    def _seconds(self) -> dict[str, float]:
        """For one column of a wide block: by each way to apply all modes."""
        m, scale = self.operator.size, 1 if self.operator.is_real else 2
        transform = scale * m * math.log2(2 * m)
        seconds = {
            "convolution": 1.1e-9 * transform + CALL,
            "matrix": scale**2 * MULTIPLY_ADD * m * m,
        }
        if self._stencil.period == 2 * m + 2 == fft.next_fast_len(2 * m + 2, real=True):
            seconds["sines"] = 7.5e-10 * transform
        return seconds

    def _by_sines(self, h: float, overwrite: bool) -> BlockMap:
        """Dirichlet's modes are sines, whose own transform is fastest at a length that suits it."""
        growth = np.exp(h * self._rates[self._numbers, None]) / self._stencil.period

        def apply(block: Array) -> Array:
            modes = fft.dst(block, 1, axis=0, overwrite_x=overwrite)
            modes = modes.astype(np.result_type(modes, growth), copy=False)
            modes *= growth
            return fft.dst(modes, 1, axis=0, overwrite_x=True)

        return apply

    def _waves(self, count: int) -> Array:
        """Return the first orthonormal modes as rows: cos or sin of θ(i + offset/2)."""
        if len(self._known_waves) < count:
            s, wave = self._stencil, np.cos if self._stencil.image_sign > 0 else np.sin
            table = wave(np.pi / s.period * np.arange(2 * s.period))
            places = 2 * np.arange(self.operator.size) + s.image_offset
            waves = table.take(np.outer(self._numbers[:count], places) % len(table))
            self._known_waves = waves / np.linalg.norm(waves, axis=1)[:, None]
        return self._known_waves[:count]

    def on_array(self, h: float, X: Array, from_right: BlockMap) -> Array:
        return self._on_arrays.get(h, self._for_arrays)(X, from_right)

    def _for_arrays(self, h: float) -> Callable[[Array, BlockMap], Array]:
        """Leave out the modes that the step damps under rounding, if that is cheaper."""
        m, seconds = self.operator.size, self._seconds()
        if self._stencil.image_sign:
            exponents = h * self._rates[self._numbers]
            count = 1 + np.flatnonzero(exponents.real > exponents.real.max() - DEAD)[-1]
            scale = 1 if self.operator.is_real else 2
            by_modes = 2 * scale * MULTIPLY_ADD * m * count + count / m * min(seconds.values())
            if by_modes < 2 * min(seconds.values()):
                waves = self._waves(count)
                return partial(through_modes, waves, np.exp(exponents[:count]), waves.T)
        by_sines = min(seconds, key=seconds.__getitem__) == "sines"
        apply = self._by_sines(h, True) if by_sines else self._propagators.get(h, self.propagator)
        return lambda X, from_right: apply(from_right(X))

    def propagator(self, h: float) -> BlockMap:
        m, real, seconds = self.operator.size, self.operator.is_real, self._seconds()
        if "sines" in seconds and (seconds["sines"] < seconds["matrix"]):
            return self._by_sines(h, overwrite=False)
        length, kind = fft.next_fast_len(2 * m - 1, real=True), float if real else complex
        forward, backward = _transforms(length, real)
        toeplitz, hankel = self._spectra(h, length)
        batch = max(2, _ENTRIES_IN_CACHE // length // 4 * 4)

        def convolve(block: Array) -> Array:
            result = np.empty(block.shape[::-1], kind)
            for start in range(0, len(result), batch):
                spectrum = forward(block.T[start : start + batch].astype(kind, copy=False), length)
                mirrored = spectrum.conj() if real else np.roll(spectrum[:, ::-1], 1, axis=1)
                mirrored *= hankel
                spectrum *= toeplitz
                spectrum += mirrored
                result[start : start + batch] = backward(spectrum, length)[:, :m]
            return result.T

        def as_matrix() -> Array:
            direct, image = backward(toeplitz, length), backward(hankel, length)
            of_difference = la.toeplitz(direct[:m], direct[-np.arange(m)])
            return of_difference + la.hankel(image[:m], image[m - 1 : 2 * m - 1])

        by_transform = for_any_block(convolve) if real else convolve
        by_matrix: BlockMap | None = None

        def apply(block: Array) -> Array:
            nonlocal by_matrix
            if seconds["convolution"] < seconds["matrix"] or 2 * block.shape[1] < m:
                return by_transform(block)
            by_matrix = by_matrix or matrix_map(as_matrix())
            return by_matrix(block)

        return apply
