"""The choice of method. ``docs/choosing.md`` prints these two tables.

One low-rank method is picked from the facts. The full-matrix methods that fit stand behind it as a
safety net, the cheapest first. Each gives way once it needs more work than the next.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lrsolvers import memory
from lrsolvers.equation.factored import Factored
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.dynamical.augmented_bug import AugmentedBUG
from lrsolvers.integrators.explicit.full_explicit import FullExplicit
from lrsolvers.integrators.explicit.koch_lubich import KochLubich, keeps_rank
from lrsolvers.integrators.exponential.exponential_galerkin import ExponentialGalerkin
from lrsolvers.integrators.exponential.full_etdrk4 import FullETDRK4
from lrsolvers.integrators.exponential.full_lawson4 import FullLawson4
from lrsolvers.integrators.implicit.full_bdf import FullBDF, bandwidth, has_whole_jacobian
from lrsolvers.integrators.implicit.implicit_galerkin import ImplicitGalerkin
from lrsolvers.integrators.riccati.krylov_galerkin import KrylovGalerkin
from lrsolvers.integrators.splitting.lowrank_strang import LowRankStrang
from lrsolvers.solving.error_control.budget import WorkBudget
from lrsolvers.solving.error_control.facts import MILD, Facts

# From this T·ρ on, implicit steps with their wide bases cost less than stable explicit ones.
_VERY_STIFF = 2000.0
# The classical Runge–Kutta method is stable up to h·ρ = 2.8. The rest allows for the error in ρ.
_STABLE = 2.5
# The evaluations of G in a step of the explicit pair.
_STAGES = 12
# The evaluations of G in all passes of a smooth problem, however mild it is.
_FEWEST_EVALUATIONS = 150
# The evaluations of Strang splitting, times √E.
_SPLITTING = 20
# Bases are about this many columns wider than the data.
_SPARE = 10
# The multiply-adds of a matrix product in one unit of work.
_MULTIPLY_ADDS = 200
# The work of the calls into NumPy for one evaluation: on an array, and on factors.
_CALLS_ON_ARRAYS, _CALLS_ON_FACTORS = 2_500, 30_000
# Without orthogonal modes a φ-function takes about this many times the matrix products.
_WITHOUT_MODES = 10
# The work of BDF's steps, in evaluations; and that of its fifty or so factorisations, for each
# entry in the band of the Jacobian.
_BDF_EVALUATIONS, _BDF_WORK_PER_ENTRY = 5000, 200


@dataclass(frozen=True)
class Candidate:
    method: Integrator
    reason: str = "it was named"
    #: For an explicit low-rank method, the longest step that is stable.
    stable_step: float | None = None
    #: The evaluations that it will take at the least.
    evaluations: float = _FEWEST_EVALUATIONS
    budget: WorkBudget = field(default_factory=WorkBudget)


def _stable(facts: Facts) -> float:
    """The evaluations of the explicit pair: two passes, each with two for each unit of T·ρ."""
    return max(4 * facts.stiffness, _FEWEST_EVALUATIONS)


def _splitting(facts: Facts, reason: str) -> Candidate:
    """Being of second order, it needs steps like 1/√E."""
    return Candidate(LowRankStrang(), reason, evaluations=_SPLITTING / math.sqrt(facts.accuracy))


def _low_rank_method(facts: Facts) -> Candidate:
    if facts.stiffness_of_G <= MILD and not facts.A_varies:
        if facts.speed_of_X0 > MILD and facts.A_oscillates:
            return _splitting(facts, "G is mild, and A turns X0 fast")
        if facts.speed_of_X0 > _VERY_STIFF and facts.width > _SPARE and not facts.has_sources:
            return _splitting(facts, "G is mild, and X0 is rough in many directions")
        return Candidate(ExponentialGalerkin(), "all the stiffness is in A")
    is_very_stiff = facts.stiffness > _VERY_STIFF and facts.is_damped and not facts.A_oscillates
    if is_very_stiff or facts.stiffness <= MILD:
        reason = "A varies in time" if facts.A_varies else "G has stiff terms that damp"
        return Candidate(ImplicitGalerkin(), reason)
    method, steps = AugmentedBUG(), facts.stiffness / _STABLE
    method.order = 2  # as it shows with Runge–Kutta substeps; the passes check it
    reason = "G has fast linear terms, but nothing is very stiff"
    # Passes of N and 2N steps, with four stages in each of K, L and S.
    return Candidate(method, reason, facts.duration / steps, evaluations=3 * 12 * steps)


def _price_on_factors(facts: Facts) -> Callable[[int], float]:
    """The calls, the work on both bases and on the core, and G if it has to be formed."""
    (m, n), entry = facts.problem.shape, facts.cost_of_entry
    formed = m * n * any(leaf.is_full for leaf in facts.leaves)
    on_core = (1 if facts.has_modes else _WITHOUT_MODES) * 15 / _MULTIPLY_ADDS
    return lambda w: _CALLS_ON_FACTORS + entry * ((m + n) * w + on_core * w**3 + formed)


def _price_on_arrays(facts: Facts) -> float:
    m, n = facts.problem.shape
    price: float = _CALLS_ON_ARRAYS + facts.cost_of_entry * m * n
    if facts.assembles_A:  # SciPy takes about as long to build a sparse matrix
        price += _CALLS_ON_FACTORS
    if any(isinstance(leaf, Factored) for leaf in facts.leaves):  # it gets factors of full rank
        price += _price_on_factors(facts)(min(m, n))
    return price


def _full_matrix_methods(facts: Facts, outputs: int, max_steps: int) -> list[Candidate]:
    """Those that fit in memory."""
    (m, n), price, found = facts.problem.shape, _price_on_arrays(facts), list[Candidate]()
    room = memory.available_bytes() / np.dtype(complex).itemsize
    entries_fit = lambda count: count <= room

    def enter(method: Integrator, reason: str, evaluations: float, each: float = price) -> None:
        if entries_fit((method.work_arrays + 2 * outputs) * m * n):
            budget = WorkBudget(price=lambda width: each)
            found.append(Candidate(method, reason, evaluations=evaluations, budget=budget))

    if not entries_fit(FullLawson4.work_arrays * m * n):  # then no more facts need be measured
        return []
    if _stable(facts) <= 2 * _STAGES * max_steps:
        enter(FullExplicit(), "explicit steps cost least", _stable(facts))
    if not facts.A_varies and entries_fit(2 * (m * m + n * n)):  # the eigenvectors of A
        turns = facts.speed_of_X0 > MILD and facts.A_oscillates
        # Each stage goes to the modes and back, and combines about four arrays there.
        products = (1 if facts.has_modes else _WITHOUT_MODES) * 2 * (m + n) / _MULTIPLY_ADDS
        each = price + (4 + products) * facts.cost_of_entry * m * n
        evaluations = _FEWEST_EVALUATIONS + 4 * facts.stiffness_of_G
        enter(FullLawson4() if turns else FullETDRK4(), "the stiffness is in A", evaluations, each)
    if facts.is_damped and (facts.stiffness > _VERY_STIFF or has_whole_jacobian(facts.problem)):
        band = m * n * bandwidth(facts.sides, facts.linear)
        evaluations = _BDF_EVALUATIONS + _BDF_WORK_PER_ENTRY * band / price
        if entries_fit(band):
            enter(FullBDF(), "it is too stiff for explicit steps", evaluations)
    return found


def _work(choice: Candidate, width: int = 1) -> float:
    return choice.evaluations * choice.budget.price(width)


def _limited_by(choice: Candidate, following: Candidate) -> Candidate:
    """BDF needs the steps that it needs; the others need at least those of the adaptive pass."""
    work, per_step = _work(following), _STAGES * following.budget.price(1)
    if isinstance(following.method, FullBDF):
        per_step = 0.0
    limit = lambda steps: max(work, steps * per_step)
    return replace(choice, budget=replace(choice.budget, limit=limit))


def choices(facts: Facts, outputs: int, max_steps: int, needs_factors: bool) -> Iterator[Candidate]:
    """The methods in the order in which they are tried. The last runs without a limit."""
    if facts.is_control:
        yield Candidate(KrylovGalerkin(), "it is a Lyapunov or Riccati equation with constant data")
    on_factors = WorkBudget(_price_on_factors(facts))
    low_rank = replace(_low_rank_method(facts), budget=on_factors)
    net = [] if needs_factors else _full_matrix_methods(facts, outputs, max_steps)
    if isinstance(low_rank.method, ExponentialGalerkin) and not facts.is_damped:
        net.append(replace(_splitting(facts, "its bases can travel with X"), budget=on_factors))
    net.sort(key=_work)
    line, width = [low_rank, *net], min(*facts.problem.shape, facts.width + _SPARE)
    # Bases mostly end wider than this, so the full matrix wins a close race.
    if net and not net[0].method.low_rank and _work(net[0]) < 2 * _work(low_rank, width):
        reason = f"the full matrix is cheaper than factors, and {net[0].reason}"
        line = [replace(net[0], reason=reason), *net[1:]]
    if low_rank.stable_step:
        reason = "G keeps the rank of X0"
        same_rank = Candidate(KochLubich(), reason, evaluations=_stable(facts), budget=on_factors)
        is_cheaper = _work(same_rank, facts.width) < _work(line[0], width)
        if is_cheaper and not facts.has_sources and keeps_rank(facts.problem, facts.accuracy):
            line.insert(0, same_rank)
    for choice, following in itertools.pairwise(line):
        yield _limited_by(choice, following)
    yield line[-1]
    if net:  # all of the net may have failed
        yield low_rank
