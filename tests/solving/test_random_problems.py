"""The methods against plain dense schemes and against DOP853, on seeded random problems.

For a long run, set ``LRSOLVERS_RANDOM_PROBLEMS`` to their number. About one problem in a thousand
then has a low-rank error of two to three times the plain scheme's by chance: through the arbitrary
directions of weight zero, a singular value at the threshold, or errors that cancel in the plain
scheme. Compare such a one at more steps.
"""

import math
import os
import re
import warnings

import numpy as np
import plain_schemes as plain
import pytest
from helpers import EXPLICIT_IN_A
from random_problems import draw

import lrsolvers as lr
from lrsolvers.integrators.registry import BUILT_IN
from lrsolvers.linalg.flows.base import Cost
from lrsolvers.linalg.flows.dense import SquaringsFlow
from lrsolvers.linalg.flows.krylov import KrylovFlow
from lrsolvers.linalg.flows.polynomial import PolynomialFlow
from lrsolvers.linalg.flows.rational import ContourFlow, ShiftInvertFlow

#: On these the first step of lie-trotter needs directions that X0 does not have.
NARROW_STARTS = (810, 831, 1125)
SEEDS = sorted({*range(int(os.environ.get("LRSOLVERS_RANDOM_PROBLEMS", 80))), *NARROW_STARTS})
SCHEMES = {"lie-trotter": plain.lie_trotter, "lowrank-strang": plain.lowrank_strang}
OTHERS = [name for name, kind in BUILT_IN.items() if kind.low_rank and name not in SCHEMES]
FLOWS = [KrylovFlow, ShiftInvertFlow, KrylovFlow, ContourFlow, SquaringsFlow, PolynomialFlow]
#: Relative differences under this are rounding, or the tolerance of a sampled term.
ROUNDING = 1e-9
#: A plain scheme with a larger error has lost the solution, and sets no standard.
LOST = 0.1
#: What no shorter step cures. A method may be wrong if it warns of one of these.
BLIND_SPOTS = "rank .* is too small|normal to both|rounding error of"


class Trial:
    def __init__(self, drawn):
        self.drawn = drawn
        self.equation, self.steps = drawn.equation, drawn.steps
        self.truth = plain.dop853(drawn.equation, drawn.atol)
        self.highest_rank = min(*drawn.equation.X0.shape, 16)
        self.warnings = ""

    def solve(self, method, steps, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            solution = lr.solve(self.drawn.problem, method, steps=steps, **options)
        self.warnings = " ".join(str(warning.message) for warning in caught)
        return solution.to_dense()

    def distance(self, X, Y):
        return np.linalg.norm(X - Y) / (np.linalg.norm(self.truth) or 1.0)

    def error(self, X):
        return self.distance(X, self.truth)


def full_strang_differs(trial):
    """It takes the very steps of the plain scheme."""
    expected = plain.full_strang(trial.equation, trial.steps)
    if not (gap := trial.distance(trial.solve("full-strang", trial.steps), expected)) < ROUNDING:
        yield f"full-strang is {gap:.1e} from the plain scheme"


def low_rank_splittings_differ(trial, seed):
    """Directions of weight zero are arbitrary, so only their errors can be compared."""
    rank = min(trial.highest_rank, [16, 1 + seed // 3 % 6, 16][seed % 3])
    rule, cut = {"rank": rank}, plain.fixed_rank(rank)
    if seed % 3 == 2:
        rule, cut = {"rtol": 1e-6}, plain.relative_tail(1e-6)
    for name, scheme in SCHEMES.items():
        expected = trial.error(scheme(trial.equation, trial.steps, cut))
        for method in (name, f"{name}-published") if expected < LOST else ():
            error = trial.error(trial.solve(method, trial.steps, **rule))
            if not (error < 2 * expected + ROUNDING or "rounding error of" in trial.warnings):
                yield f"{method} with {rule} is off by {error:.1e}, for {expected:.1e}"


def others_are_wrong(trial):
    """Each is near the plain scheme of its order, or converges, or warns of a blind spot."""
    equation, rank = trial.equation, trial.highest_rank
    standards = [
        trial.error(scheme(equation, trial.steps, plain.fixed_rank(rank)))
        for scheme in SCHEMES.values()
    ]
    rate = sum(np.abs(np.linalg.eigvals(A)).max() for A in (equation.A, equation.B))
    for method in OTHERS if max(standards) < LOST else ():
        steps = trial.steps
        if method in EXPLICIT_IN_A:
            steps = max(steps, math.ceil(rate * equation.T))
        try:
            errors = [trial.error(trial.solve(method, steps, rank=rank))]
        except (lr.NotApplicableError, lr.ConvergenceError):  # a refusal is no wrong answer
            continue
        if errors[0] < 3 * standards[BUILT_IN[method].order > 1] + 100 * ROUNDING:
            continue
        for factor in (2, 6, 18):
            errors.append(trial.error(trial.solve(method, factor * steps, rank=rank)))
            if errors[-1] < errors[-2] / 1.7 or re.search(BLIND_SPOTS, trial.warnings):
                break
        else:
            yield f"{method} has the errors {errors}, for {standards}"


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_problem(seed, monkeypatch):
    if seed % 2:  # on matrices this small, these flows would never be the cheapest
        flow = FLOWS[seed // 2 % len(FLOWS)]
        monkeypatch.setattr(flow, "cost", lambda self, h, width: Cost(0.0, 0.0, 0.0))
    trial = Trial(drawn := draw(seed))
    with np.errstate(all="ignore"):
        overflows = not np.isfinite(plain.full_strang(trial.equation, trial.steps)).all()
    if overflows:
        with pytest.raises(lr.BlowUpError):
            trial.solve("full-strang", trial.steps)
        return
    findings = [
        *full_strang_differs(trial),
        *low_rank_splittings_differ(trial, seed),
        *others_are_wrong(Trial(drawn.shortened())),
    ]
    assert not findings, "\n".join([*findings, "; ".join(trial.drawn.description)])
