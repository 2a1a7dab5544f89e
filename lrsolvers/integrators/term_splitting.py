"""Splitting G into the parts that a method treats apart: sources, linear terms and the rest."""

from dataclasses import dataclass
from typing import Any

from lrsolvers.equation.problem import Problem
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.equation.terms import Setting, Sum, Term
from lrsolvers.integrators.clock import Clock
from lrsolvers.integrators.counting import CountedTerm
from lrsolvers.linalg.conversion import to_array, to_factors
from lrsolvers.linalg.lowrank import LowRank, compressed
from lrsolvers.validate import Array


@dataclass(frozen=True)
class TermSplitter:
    """Makes the splits that `Run` offers. Each part that remains a term counts its evaluations."""

    problem: Problem
    setting: Setting
    clock: Clock
    stats: dict[str, Any]

    def source(self, hermitian: bool) -> tuple[LowRank | None, Term | None]:
        sources, others = self.problem.G.split_source(self.problem.shape)
        parts = [to_factors(Q, hermitian) for Q in sources]
        return compressed(sum(parts[1:], parts[0])) if parts else None, self._sum(others)

    def forcing(self) -> tuple[list[tuple[Any, Array]], Term | None]:
        forcings, others = self.problem.G.split_forcing(self.problem.shape)
        clock = self.clock
        clocked = lambda amplitude: amplitude and (lambda t: amplitude(clock(t)))
        return [(clocked(f), to_array(Q)) for f, Q in forcings], self._sum(others)

    def linear(self) -> tuple[LinearPart, Term | None, Term | None]:
        linear, others = split_linear(self.problem.G)
        prepared: Any = [(factor, term.prepared(self.setting)) for factor, term in linear]
        is_source = lambda term: all(leaf.is_source for _, leaf in term.leaves())
        return (
            LinearPart(prepared, self.problem.shape, self.problem.t_span, self.clock),
            self._sum([term for term in others if is_source(term)]),
            self._sum([term for term in others if not is_source(term)]),
        )

    def _sum(self, terms: list[Term]) -> Term | None:
        if not terms:
            return None
        total = terms[0] if len(terms) == 1 else Sum(terms)
        return CountedTerm(total.prepared(self.setting), self.clock, self.stats)
