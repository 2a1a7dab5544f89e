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
    """An error e outside the space obeys e' = L(e) + defect; one implicit step of that gives it.

    The step costs a solve for each mode of the other side. Random probes add the defect normal to
    both sides, and its mean over the step, which A has had longer to damp.

    Stiff terms make the defect rough on the other side too. With that side's resolvent ``across``,
    the probes are damped there as well; without, they would overstate e by up to h‖A‖.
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
        turned = H if adjoint else np.asarray
        times = lambda F, V: F.adjoint_times(V) if adjoint else F.times(V)
        count, width, end = _PROBES + side.size // 16, other.size, turned(trial.end)
        probes = rng.standard_normal((count, len(other.modes))).T / np.sqrt(count)
        seen = inner(other.modes, probes)
        bands = [(0.0, probes)]
        if across and other.operator.diffusive:
            bands = _bands(probes, 2 / h, other.operator, across)
            seen = inner(other.modes, probes := bands[0][1])
            outside = [band - mul(other.test, inner(other.modes, band)) for _, band in bands]
        else:
            outside = [probes - mul(other.test, seen)]
        residual = side.residual(end, times(trial.slopes[1], beside(other.test, *outside)))
        rates = np.repeat([rate for rate, _ in bands], count)
        poles = 2 / h + np.append(-np.minimum(other.projected.damping, 0), rates)
        error, residuals = resolvent(poles, residual), [residual]
        if other.modes is not other.basis:
            error[:, :width] = mul(error[:, :width], H(other.projected.to_basis))
        if trial.inside:
            (mean, middle), (first, last) = trial.inside, trial.slopes
            centre = times(middle, probes)
            outset = centre if first is middle else times(first, probes)
            average = (outset + 4 * centre + times(last, probes)) / 6
            early = side.residual(turned(mean) @ seen, average)
            residuals.append(early)
            early = resolvent.at(2 / h, early)
            error = beside(error, resolvent.damp(h / 2, resolvent.damp(h / 2, early)))
        error *= 2 * side.resonance(h, end)
        lasting = trial.damping_time > h / 4 and side.operator.diffusive
        self.size = norm(resolvent.damp(trial.damping_time, error) if lasting else error)
        self._error, self._residuals, self._resolvent = error, residuals, resolvent
        self._h, self._rng, self._side = h, rng, side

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
