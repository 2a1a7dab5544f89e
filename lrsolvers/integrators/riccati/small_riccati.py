"""A Lyapunov or Riccati equation projected on a subspace."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lrsolvers.errors import BlowUpError
from lrsolvers.integrators.riccati.riccati_flow import RiccatiFlow
from lrsolvers.linalg.algebra import H, inner, mul, norm
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.phi import Response, response
from lrsolvers.linalg.projected import Projected
from lrsolvers.validate import Array


@dataclass(frozen=True)
class ControlEquation:
    """X' = AX + XA* + Q − (XB + N)(XB + N)*. Without B it is a Lyapunov equation."""

    operator: Operator
    X0: LowRank
    Q: LowRank
    B: Array | None
    N: Array | None
    duration: float


def _indefinite(S: Array) -> bool:
    rates = np.linalg.eigvalsh((S + H(S)) / 2)
    return bool(rates[0] < -1e-14 * rates[-1] or norm(S - H(S)) > 1e-12 * norm(S))


def _on_reached_states(A: Projected, loads: Array) -> Projected:
    """A, less its columns for the states to which it leads from no nonzero row of ``loads``.

    S stays zero in these. If one is unstable, its exponential would overflow all the same.
    """
    newly = reached = np.count_nonzero(loads, axis=1) > 0
    while not A.modal and newly.any() and not reached.all():
        newly = A.generator[:, newly].any(axis=1) & ~reached
        reached = reached | newly
    return A if reached.all() else replace(A, generator=A.generator * reached)


class SmallRiccati:
    """The equation, solved exactly.

    ``basis`` holds Q, N and X0; None is the whole space. ``data`` are X0 and Q on that basis.
    """

    def __init__(
        self,
        equation: ControlEquation,
        basis: Array | None,
        projected: Projected,
        data: tuple[Array, Array],
    ) -> None:
        self._equation, self._basis, self.projected = equation, basis, projected
        self._responses: PerStepSize[Response] = PerStepSize()
        enter = projected.from_basis[:, : len(data[0])]
        self.start, self._source = (enter @ M @ H(enter) for M in data)
        loads = [self.start, H(self.start), self._source]
        if equation.N is not None:
            loads.append(self._coordinates(equation.N))
        self._acting = _on_reached_states(projected, np.hstack(loads))

    def _on_basis(self, block: Array) -> Array:
        return block if self._basis is None else inner(self._basis, block)

    def _coordinates(self, block: Array) -> Array:
        """Of a block that lies in the space."""
        return self.projected.from_basis @ self._on_basis(block)

    def lift(self, S: Array) -> LowRank:
        basis = np.eye(len(S)) if self._basis is None else self._basis
        to_basis = self.projected.to_basis
        hermitian = is_hermitian(self._equation.X0)
        return factored(basis, to_basis @ S @ H(to_basis), basis, hermitian, orthonormal=True)

    @cached_property
    def _flow(self) -> RiccatiFlow:
        equation, A, Q = self._equation, self._acting.matrix, self._source
        if equation.B is None:
            return RiccatiFlow(A, Q, None, equation.duration, may_escape=False)
        b = H(self.projected.to_basis) @ self._on_basis(equation.B)
        if equation.N is not None:
            n = self._coordinates(equation.N)
            A, Q = A - n @ H(b), Q - n @ H(n)
        may_escape = _indefinite(Q) or _indefinite(self.start)
        return RiccatiFlow(A, (Q + H(Q)) / 2, b @ H(b), equation.duration, may_escape)

    def _after(self, h: float, S: Array) -> Array:
        A = self._acting
        if self._equation.B is not None or not A.modal:
            return self._flow(h, S)
        S = self._responses.get(h, lambda h: response(A, A, h, 1))(S, [h * self._source])
        if not np.isfinite(norm(S)):
            raise FloatingPointError("the solution is no longer finite")
        return S

    def step(self, t: float, h: float, S: Array) -> Array:
        try:
            return self._after(h, S)
        except FloatingPointError as error:
            cause = str(error)
        for _ in range(20):  # bisect for the time at which it happens
            h /= 2
            try:
                S, t = self._after(h, S), t + h
            except FloatingPointError:
                continue
        raise BlowUpError(t, cause)

    def defect(self, coordinates: Array) -> Array:
        """What A takes out of the space, from the columns with these coordinates."""
        assert self._basis is not None
        A = self.projected
        inside = mul(self._basis, A.to_basis @ (A.matrix @ coordinates))
        return self._equation.operator.times(mul(self._basis, A.to_basis @ coordinates)) - inside
