"""What a Galerkin step missed on one side: how much, and in which directions."""

from dataclasses import dataclass

import numpy as np

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import H, beside, inner, mul, norm
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import Subspace
from lrsolvers.linalg.resolvents import Resolvents
from lrsolvers.validate import Array

_PROBES, _SMOOTHINGS = 2, 3
# Poles at which the defect joins the basis, and how far apart they may be.
_LAYERS, _WIDEST_SPACING = 4, 8.0
# Within a band of the spectrum, the damping of a probe is understated by up to this factor.
_BAND_RATIO = 100.0

Bands = list[tuple[float, Array]]


@dataclass(frozen=True)
class StepSamples:
    """A step's core, and G, at its start and its end.

    Where much happens within the step, ``inside`` has the core's mean and G at the middle.
    """

    start: Array
    end: Array
    slopes: tuple[Value, Value]
    inside: tuple[Array, Value] | None
    #: How long errors will be damped before they matter: to an output, or through G.
    damping_time: float

    @property
    def cores(self) -> tuple[Array, ...]:
        return self.start, self.end, *(self.inside[:1] if self.inside else ())


def _bands(probes: Array, lowest: float, operator: Operator, resolvent: Resolvents) -> Bands:
    """The probes as a sum of bands of the operator's spectrum, each with the least rate in it."""
    bands, below, rate, edge = [], 0 * probes, 0.0, lowest
    while edge < operator.norm:
        passed = resolvent.damp(1 / edge, probes)
        bands.append((rate, passed - below))
        below, rate, edge = passed, edge, _BAND_RATIO * edge
    return [*bands, (rate, probes - below)]


class Defect:
    """The error that a Galerkin step leaves outside the left basis; if ``adjoint``, the right.

    For X = USV* the defect is D = (I − UU*)(AX + G), and the error obeys e' = Ae + eB* + D, where B
    is A on the other side. A trapezoidal step from e = 0, with D held at its last value, gives

        (2/h − A)e − eB* = 2D.

    On a mode v of the other side, whose rate is λ, that is one solve: ev = 2(2/h − λ − A)⁻¹Dv, in
    which λ counts only as far as it damps. Random probes in the place of v, with λ = 0, add the
    defect normal to both sides. ``size`` is ‖e‖, after the damping that is still to come.

    Stiff terms make the defect rough on the other side too. With that side's resolvent ``across``,
    the probes are split into bands of its spectrum, each with its own λ; without, they would
    overstate e by up to h‖A‖.
    """

    def __init__(
        self,
        sides: tuple[Subspace, Subspace],
        adjoint: bool,
        h: float,
        trial: StepSamples,
        resolvent: Resolvents,
        rng: np.random.Generator,
        across: Resolvents | None = None,
    ) -> None:
        side, other = sides[::-1] if adjoint else sides
        self._side, self._other, self._adjoint = side, other, adjoint
        self._h, self._rng, self._resolvent = h, rng, resolvent
        self._residuals: list[Array] = []
        count = _PROBES + side.size // 16
        probes = rng.standard_normal((count, len(other.modes))).T / np.sqrt(count)
        bands = [(0.0, probes)]
        if across and other.operator.diffusive:
            bands = _bands(probes, 2 / h, other.operator, across)
        error = self._from_end(trial, bands)
        if trial.inside:
            error = beside(error, self._from_within(trial, *trial.inside, slowest=bands[0][1]))
        error *= 2 * side.resonance(h, self._oriented(trial.end))
        lasting = trial.damping_time > h / 4 and side.operator.diffusive
        self.size = norm(resolvent.damp(trial.damping_time, error) if lasting else error)
        self._error = error

    def _oriented(self, core: Array) -> Array:
        return H(core) if self._adjoint else core

    def _times(self, G: Value, block: Array) -> Array:
        return G.adjoint_times(block) if self._adjoint else G.times(block)

    def _from_end(self, trial: StepSamples, bands: Bands) -> Array:
        """(2/h − λ − A)⁻¹Dv for each mode v, and for each band's probes normal to the modes."""
        other, count = self._other, bands[0][1].shape[1]
        outside = [band - mul(other.test, inner(other.modes, band)) for _, band in bands]
        end, G = self._oriented(trial.end), trial.slopes[1]
        residual = self._side.residual(end, self._times(G, beside(other.test, *outside)))
        self._residuals.append(residual)
        of_modes = -np.minimum(other.projected.damping, 0)
        of_probes = np.repeat([rate for rate, _ in bands], count)
        error = self._resolvent(2 / self._h + np.append(of_modes, of_probes), residual)
        if other.modes is not other.basis:
            error[:, : other.size] = mul(error[:, : other.size], H(other.projected.to_basis))
        return error

    def _from_within(self, trial: StepSamples, mean: Array, middle: Value, slowest: Array) -> Array:
        """(I − hA/2)⁻²(2/h − A)⁻¹D̄p on the probes p, for the mean D̄ of D by Simpson's rule.

        The first factor is there since A has had longer to damp what arose early in the step.
        """
        (first, last), h, resolvent = trial.slopes, self._h, self._resolvent
        centre = self._times(middle, slowest)
        outset = centre if first is middle else self._times(first, slowest)
        average = (outset + 4 * centre + self._times(last, slowest)) / 6
        coordinates = self._oriented(mean) @ inner(self._other.modes, slowest)
        self._residuals.append(residual := self._side.residual(coordinates, average))
        return resolvent.damp(h / 2, resolvent.damp(h / 2, resolvent.at(2 / h, residual)))

    def directions(self) -> Array:
        """The error, and more of its kind, so that few rounds are needed.

        Under diffusion that is the defect at weaker damping: a boundary layer needs all its scales.
        Without damping such rough directions would oscillate, so there the error is smoothed.
        """
        error, size, weights = self._error, norm(self._error), self._rng.standard_normal
        if self._side.dissipative:
            sketch = np.sum([mul(R, weights((R.shape[1], 1))) for R in self._residuals], axis=0)
            extras = [self._resolvent.at(pole, sketch) for pole in self._poles()]
        else:
            extras = [mul(error, weights((error.shape[1], 2)))]
            for _ in range(_SMOOTHINGS):
                extras.append(self._resolvent.damp(self._h / 2, extras[-1]))
            del extras[0]
        return beside(error, *(block * (size / (norm(block) or 1.0)) for block in extras))

    def _poles(self) -> Array:
        lowest = 2 / self._h
        fastest = max(lowest, -float(self._side.projected.damping.min()))
        highest = min(self._side.operator.norm, max(lowest * _WIDEST_SPACING**_LAYERS, 4 * fastest))
        return lowest * max(highest / lowest, 4) ** (np.arange(1, _LAYERS + 1) / _LAYERS)
