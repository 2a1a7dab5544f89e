"""The flow of an A without a fast transform: the cheapest method that is accurate for it."""

import math
import warnings
from collections.abc import Sequence

from lrsolvers.linalg.flows.base import Candidate, LinearFlow, PerStepSize, Unsuitable
from lrsolvers.linalg.flows.dense import DenseFlow, EigenFlow, ExpmFlow, SquaringsFlow
from lrsolvers.linalg.flows.krylov import KrylovFlow
from lrsolvers.linalg.flows.polynomial import PolynomialFlow
from lrsolvers.linalg.flows.rational import ContourFlow, ShiftInvertFlow
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array

# Where the steps are not known beforehand, a solve is taken to have at least these.
_USUAL_APPLICATIONS, _USUAL_SIZES = 16, 2
# A flow that is expected to take this many seconds for one block draws a warning.
_SLOW_SECONDS = 10.0
# Beside a sparse A and a thin block, dense matrices multiply the memory. So their preparation
# counts this many times.
_PRICE_OF_MEMORY = 3.0
# A rational flow takes 35 solves or more, and a solve costs at least two products.
_FEW_PRODUCTS = 70


class CheapestFlow(LinearFlow):
    """Chooses for each step size the candidate with the least expected cost.

    That cost is ``once + S·per_size + N·each``, for the N applications and the S step sizes that
    are still to come. Each count is the larger of what is left of the plan and what has been done
    so far. So a solve that outlasts its plan pays, as in the ski-rental problem, at most about
    twice the best choice. No clock is read, so a solve is reproducible.
    """

    name = "none"

    def __init__(self, operator: Operator, step_sizes: Sequence[float] = ()) -> None:
        super().__init__(operator)
        self._planned = _USUAL_APPLICATIONS, _USUAL_SIZES
        if len(step_sizes) > 1:  # a splitting needs h and h/2, and one more flow for an output
            sizes = len(set(step_sizes))
            self._planned = len(step_sizes) + sizes, 2 * sizes
        self._applications = self._sizes = 0
        self._chosen: PerStepSize[Candidate] = PerStepSize()
        self._by_products = PolynomialFlow(operator)
        kinds: list[type[Candidate]] = (
            [ExpmFlow, SquaringsFlow] if operator.phase is None else [EigenFlow]
        )
        if operator.definite_mass and not operator.matrix_free:
            # Beside sparse solves, the orthogonalisation in a Krylov space does not pay.
            by_series = ShiftInvertFlow if operator.self_adjoint else ContourFlow
            kinds.append(by_series if operator.sparse else KrylovFlow)
        self._candidates = [self._by_products, *(kind(operator) for kind in kinds)]
        for candidate in self._candidates:
            candidate.duration = sum(step_sizes)

    def _cheapest(self, h: float, width: int) -> Candidate:
        applications = max(self._planned[0] - self._applications, self._applications)
        sizes = max(self._planned[1] - self._sizes, self._sizes)

        def total(candidate: Candidate) -> float:
            if h >= candidate.failed_at:
                return math.inf
            cost = candidate.cost(h, width)
            is_larger = (
                self.operator.sparse
                and isinstance(candidate, DenseFlow)
                and 8 * width < self.operator.size
            )
            preparation = (cost.once + sizes * cost.per_size) * (
                _PRICE_OF_MEMORY if is_larger else 1
            )
            return preparation + applications * cost.each

        examined, candidates = list[Candidate](), self._candidates
        if self.operator.sparse and not self.operator.costs.always_factored:
            # The cost of a factorisation takes long to find, and few products need no look at it.
            self._by_products.examine(h)
            candidates = (
                candidates[:1] if self._by_products.products(h) < _FEW_PRODUCTS else candidates
            )
        while (best := min(candidates, key=total)) not in examined:
            best.examine(h)
            examined.append(best)
        if best.name in ("taylor", "chebyshev", "contour") and best.cost(h, 1).each > _SLOW_SECONDS:
            warnings.warn(
                f"A is large, and far from self-adjoint or not to be factored, with ‖hA‖ = "
                f"{h * self.operator.norm:.1e}: its flow needs many substeps, and will be slow",
                RuntimeWarning,
                stacklevel=2,
            )
        return best

    def _for(self, h: float, width: int) -> Candidate:
        self._applications += 1
        self._sizes += h not in self._chosen
        chosen = self._chosen.get(h, lambda h: self._cheapest(h, width))
        # Choose again whenever the count has doubled, since costs and counts are known better.
        if h >= chosen.failed_at or (
            self._applications > 1 and self._applications.bit_count() == 1
        ):
            self._chosen.replace(h, chosen := self._cheapest(h, width))
        self.name = chosen.name
        return chosen

    def propagator(self, h: float) -> BlockMap:
        return lambda block: self.apply(h, block)

    def apply(self, h: float, block: Array, weights: Array | None = None) -> Array:
        chosen = self._for(h, block.shape[1])
        try:
            return chosen.apply(h, block, weights)
        except Unsuitable:
            chosen.failed_at = h / 2
            return self.apply(h, block, weights)

    def on_array(self, h: float, X: Array, from_right: BlockMap) -> Array:
        if isinstance(chosen := self._for(h, X.shape[1]), EigenFlow):
            return chosen.on_array(h, X, from_right)
        return super().on_array(h, X, from_right)
