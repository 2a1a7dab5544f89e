"""The result of a solve."""

from dataclasses import dataclass
from typing import Any

from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The result of `solve`.

    A full-rank method gives arrays and a low-rank method `LowRank` matrices. Indexing, ``@``,
    ``shape`` and `to_dense` work for both. In a result U and V are orthonormal and S is diagonal;
    for a Hermitian problem V is U, and S holds eigenvalues.

    Attributes
    ----------
    method : str
        The name of the method that gave it.
    final : LowRank or ndarray of shape (m, n)
        X(T).
    t : ndarray
        The start, the end of every step and every output time.
    ranks : ndarray of int
        The rank at each time of ``t``.
    t_eval : ndarray of shape (k,)
        The output times.
    states : list of LowRank or ndarray
        X at each output time.
    gains : list of ndarray, or None
        For a Riccati problem, the feedback gain at each output time.
    stats : dict
        Estimates and counts of work; see the notes.

    Notes
    -----
    The keys of ``stats``:

        choice
            If the method was chosen automatically, why; and which ones were tried before it.
        error_estimate
            Under an accuracy, the largest estimated error of any output or gain.
        error_step, error_rank
            Its parts from the steps, and from the rank or the Krylov space.
        steps
            The number of steps of the result.
        evaluations, flow_applications, factorizations
            Counts of work, over all passes.
        initial_error, discarded
            The norm that truncating X0 lost, and the sum of all later tails.
        normal_part
            The largest ‖(I − UU*)G(I − VV*)‖ that the rank had no room for, to a factor of two.
        active_rank
            The most directions carried. Those that are zero to rounding are not.
        flow, hermitian
            How e^{hA} was applied, and whether the work of one side was enough.
        krylov_dimension, poles, residual
            Of the Krylov methods.
        sampling_error, sampling_fallbacks
            Of a sampled entrywise term.

    Examples
    --------
    >>> solution = lr.solve(lr.problems.cubic(m=50), steps=10, rank=4, t_eval=[0.15, 0.3])
    >>> solution.method, solution.stats["steps"], len(solution.states)
    ('lowrank-strang', 10, 2)
    >>> solution
    <Solution by lowrank-strang: 50 x 50, rank 4; t = 0 to 0.3; steps: 10; outputs: 2>
    """

    method: str
    final: LowRank | Array
    t: Array
    ranks: Array
    t_eval: Array
    states: list[LowRank | Array]
    gains: list[Array] | None
    stats: dict[str, Any]

    def __repr__(self) -> str:
        m, n = self.final.shape
        kind = f"rank {self.final.rank}" if isinstance(self.final, LowRank) else "full rank"
        parts = [f"{m} x {n}, {kind}", f"t = {self.t[0]:g} to {self.t[-1]:g}"]
        parts.append(f"steps: {self.stats.get('steps', len(self.t) - 1)}")
        if len(self.states) > 1:
            parts.append(f"outputs: {len(self.states)}")
        if "error_estimate" in self.stats:
            parts.append(f"estimated error: {self.stats['error_estimate']:.1e}")
        return f"<Solution by {self.method}: {'; '.join(parts)}>"

    def to_dense(self) -> Array:
        """X(T) as an array, whatever the integrator.

        Returns
        -------
        ndarray of shape (m, n)

        Examples
        --------
        >>> lr.solve(lr.problems.cubic(m=50), steps=10, rank=4).to_dense().shape
        (50, 50)
        """
        return to_array(self.final)
