"""The differences between two passes, as the user would measure them."""

import math

import numpy as np

from lrsolvers.equation.problem import gain_of
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED, norm
from lrsolvers.linalg.lowrank import distance, size_of
from lrsolvers.solving.march import Pass
from lrsolvers.validate import Array

# An error changes little from one of many outputs to the next, so not all need be compared.
_MOST_COMPARED = 32


def checkpoints(result: Pass) -> list[int]:
    """Indices of outputs: evenly spread, the early ones, and those where X is smallest."""
    count = len(result.t_eval)
    if count <= 2 * _MOST_COMPARED:
        return list(range(count))
    spread = [space(1, count, _MOST_COMPARED) - 1 for space in (np.linspace, np.geomspace)]
    smallest = np.argsort([size_of(X) for X in result.states])[:2]
    return np.unique(np.concatenate([*spread, smallest]).round().astype(int)).tolist()


def differences(run: Run, coarse: Pass, fine: Pass, indices: list[int]) -> Array:
    """Relative, for these outputs, for the end, and for their gains."""
    pairs = {float(fine.t_eval[k]): (coarse.states[k], fine.states[k]) for k in indices}
    pairs[float(fine.times[-1])] = coarse.final, fine.final
    peaks, found, gain_peak = np.maximum.accumulate(fine.norms), [], 0.0
    for t, (before, after) in pairs.items():
        peak = float(np.interp(t, fine.times, peaks))
        shrinkage = size_of(after) / peak if peak else 1.0
        # What has vanished beside its own past is measured against that past.
        slack = max(1.0, VANISHED / shrinkage) if shrinkage else math.inf
        X, Y = run.in_users_units(before), run.in_users_units(after)
        measures = [(distance(X, Y), size_of(Y) * slack if shrinkage else VANISHED * peak)]
        if run.problem.gain:
            gain_peak = max(gain_peak, norm(K := gain_of(run.problem, t, Y)))
            gap = norm(K - gain_of(run.problem, t, X))
            measures.append((gap, max(norm(K) * slack, VANISHED * gain_peak)))
        found += [gap / scale if scale > 0 else float(gap > 0) for gap, scale in measures]
    return np.array(found)
