import numpy as np
import pytest
from helpers import gaussian, rel

import lrsolvers as lr
from lrsolvers.linalg.lowrank import factored


@pytest.mark.parametrize("m", [150, 151, 333])
@pytest.mark.parametrize("kind", ["symmetric", "hermitian", "nearly symmetric"])
@pytest.mark.parametrize(
    "G", [lr.Polynomial([2, 1, 3, -4]), lr.Polynomial([0, 0, 1j, 2]), lr.Entrywise(np.cos)]
)
def test_half_of_the_blocks_give_all_products(m, kind, G):
    rng = np.random.default_rng(m)
    U, S = (
        np.linalg.qr(gaussian(rng, m, 20, complex_=kind == "hermitian"))[0],
        gaussian(rng, 20, 20),
    )
    S = 5 * (S + S.T) + (kind == "nearly symmetric") * 1e-7 * S
    Y = factored(U, S, U, kind != "nearly symmetric", orthonormal=True)
    F, expected = G.at(0.0, Y), G(0.0, Y.to_dense())
    for block in (gaussian(rng, m, 3), gaussian(rng, m, 3, complex_=True)):
        assert rel(F.times(block), expected @ block) < 1e-13
        assert rel(F.adjoint_times(block), expected.conj().T @ block) < 1e-13
        assert rel(F.project(block, block), block.conj().T @ expected @ block) < 1e-13
