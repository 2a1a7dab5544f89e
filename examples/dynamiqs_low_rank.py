"""Wrapping a library: the LowRank method of dynamiqs, after Goutte and Savona (arXiv 2508.18114).

It needs `pip install dynamiqs`. tools/publish/race_dynamiqs.py races it on cavity.py.
"""

import dynamiqs as dq
import jax
import numpy as np

import lrsolvers as lr

dq.set_precision("double")


def banded(M):
    """A SciPy matrix in dynamiqs' sparse format."""
    M = M.todia()
    return dq.sparsedia_from_dict({int(k): M.diagonal(k).astype(complex) for k in M.offsets})


class DynamiqsLowRank(lr.Integrator):
    """ρ = FF* for F of a fixed width. JAX compiles it on the first solve with each setting."""

    name, order, version = "dynamiqs-low-rank", 5, f"dynamiqs {dq.__version__}"
    chooses_steps, needs_rank, explicit = True, False, False

    def __init__(self, width: int = 1, scheme: str = "Tsit5", solver: str = "qr"):
        self.width, self.scheme, self.solver = width, scheme, solver

    def prepare(self, run):
        problem, Y = run.problem, run.exact_initial
        if not hasattr(problem, "hamiltonian") or Y.rank > 1 or len(run.step_sizes) > 1:
            raise lr.NotApplicableError(
                "it takes a Lindblad problem of cavity.py from a pure state, to one output time"
            )
        self.H, self.jumps = banded(problem.hamiltonian), [banded(problem.jump)]
        return Y

    def step(self, run, t, h, Y):
        steps = getattr(dq.method, self.scheme)(rtol=run.rtol, atol=run.rtol / 100)
        solver = getattr(dq.method.LowRank, self.solver)
        method = dq.method.LowRank(self.width, steps, solver, key=jax.random.key(run.seed))
        ket, times = Y.U * np.sqrt(Y.S), np.array([t, t + h])
        result = dq.mesolve(self.H, self.jumps, ket, times, method=method, progress_meter=False)
        F = np.array(result.lowrank_states[-1].to_jax())
        return lr.LowRank(F, np.ones(self.width), F)
