"""What one solve hands to its integrator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array, to_factors
from lrsolvers.factors.lowrank import LowRank, compressed
from lrsolvers.factors.truncation import Truncation, padded_to_rank
from lrsolvers.flows.sylvester import SylvesterFlow
from lrsolvers.integrators.normal import NormalProbe
from lrsolvers.integrators.substeps import Substep
from lrsolvers.problem import Problem, operators, stays_hermitian
from lrsolvers.terms.base import Setting, Sum, Term
from lrsolvers.terms.values import Value


class _Counted(Term):
    def __init__(self, term: Term, stats: dict[str, Any]) -> None:
        self._term, self._stats = term, stats

    def __call__(self, t: float, X: Array) -> Array:
        self._stats["evaluations"] += 1
        return self._term(t, X)

    def at(self, t: float, Y: LowRank) -> Value:
        self._stats["evaluations"] += 1
        return self._term.at(t, Y)

    def feedback_input(self) -> Array | None:
        return self._term.feedback_input()


class Run:
    """The problem and the options of one solve, with the tools that count their own work.

    Integrators outside the package may rely on ``problem``, ``G``, ``flow``, ``inner``,
    ``initial``, ``initial_dense``, ``truncate`` and ``stats``.
    """

    def __init__(
        self,
        problem: Problem,
        step_sizes: Sequence[float],
        truncation: Truncation,
        start_rank: int | None,
        inner: Substep,
        seed: int,
    ) -> None:
        self.problem, self.step_sizes, self.inner = problem, step_sizes, inner
        self.truncation, self._start_rank = truncation, start_rank
        self.hermitian = stays_hermitian(problem)
        self.stats: dict[str, Any] = {"evaluations": 0, "discarded": 0.0, "initial_error": 0.0}
        self._setting = Setting(problem.shape, seed, self.stats)
        self.uncounted_G = problem.G.prepared(self._setting)
        self.G: Term = _Counted(self.uncounted_G, self.stats)
        self.operators = operators(problem)
        self.flow = SylvesterFlow(*self.operators, truncation.keep_zeros)
        self.normal = NormalProbe(problem.shape[1], truncation, seed)
        #: What the latest truncation discarded, and whether the ceiling ever overruled a tolerance.
        self.last_tail = 0.0
        self.hit_ceiling = False
        #: Doubts about the result, which the driver raises as warnings at the end.
        self.doubts: list[str] = []

    @cached_property
    def exact_initial(self) -> LowRank:
        return to_factors(self.problem.X0, self.hermitian)

    def initial(self) -> LowRank:
        """X0 at the starting rank, in singular value form."""
        X0, rule = self.exact_initial, self.truncation
        if self._start_rank is not None:
            rule = replace(rule, ceiling=self._start_rank)
        Y, tail = rule(X0)
        self.stats["initial_error"] = tail
        if rule.adaptive and tail > 1.01 * rule.allowance(X0.norm()):
            self.doubts.append(
                f"truncating X0 to rank {Y.rank} discarded {tail:.1e}, more than the tolerance; "
                "leave out rank and max_rank to start from as many directions as X0 needs"
            )
        if rule.keep_zeros and Y.rank < rule.ceiling:
            F = self.G.at(self.problem.t_span[0], Y)
            Y = padded_to_rank(
                Y, rule.ceiling, self.normal.alongside(F, Y.V, Y, self.step_sizes[0])[1]
            )
        return Y

    def initial_dense(self) -> Array:
        """X0 as an array of the integrator's own."""
        return to_array(self.problem.X0).copy()

    def truncate(self, Y: LowRank) -> LowRank:
        """Y at the rank or tolerance that the user chose, in singular value form."""
        Y, self.last_tail = self.truncation(Y)
        self.stats["discarded"] += self.last_tail
        if self.truncation.adaptive and Y.rank == self.truncation.ceiling:
            self.hit_ceiling |= self.last_tail > 1.01 * self.truncation.allowance(Y.norm())
        return Y

    def split_source(self) -> tuple[LowRank | None, Term | None]:
        """G as a constant plus the rest; either may be absent."""
        sources, others = self.problem.G.split_source(self.problem.shape)
        parts = [to_factors(Q, self.hermitian) for Q in sources]
        source = compressed(sum(parts[1:], parts[0])) if parts else None
        if not others:
            return source, None
        rest = others[0] if len(others) == 1 else Sum(others)
        return source, _Counted(rest.prepared(self._setting), self.stats)
