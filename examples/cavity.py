"""A Lindblad equation whose solution has rank one: a coherent state in a leaky cavity."""

import numpy as np
import scipy.sparse as sp
from scipy.special import gammaln

import lrsolvers as lr


class Lindblad(lr.Problem):
    """ρ' = −i[H, ρ] + LρL* − {L*L, ρ}/2. It keeps H and L, which a quantum library wants."""

    def __init__(self, H, L, X0, t_end, exact):
        self.hamiltonian, self.jump = H, L
        super().__init__(
            -1j * H - L.conj().T @ L / 2, lr.Product(L, L), X0, (0, t_end), exact=exact
        )


def cavity(m: int = 2000, photons: float = 400.0, t_end: float = 0.3) -> lr.Problem:
    """A cavity of m levels with H = 2πa*a and the jump √(2π)a. Its state stays coherent."""
    levels = np.arange(m)
    a = sp.diags_array(np.sqrt(levels[1:]), offsets=1, shape=(m, m), format="csr")

    def exact(t):
        log_amplitude = np.log(photons) / 2 - (1 + 2j) * np.pi * t
        mean = photons * np.exp(-2 * np.pi * t)
        state = np.exp(levels * log_amplitude - gammaln(levels + 1) / 2 - mean / 2)[:, None]
        return lr.LowRank(state, [1.0], state)

    return Lindblad(2 * np.pi * a.T @ a, np.sqrt(2 * np.pi) * a, exact(0.0), t_end, exact)
