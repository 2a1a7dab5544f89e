import pytest
from expected_errors import HEAT, assert_errors

import lrsolvers as lr

#: By the rank and the inner scheme.
CUBIC = {
    (5, "heun"): [1.201e-4, 3.047e-5, 7.673e-6, 1.925e-6],
    (5, "rk4"): [1.230e-5, 3.076e-6, 7.691e-7],
}


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "inner"), CUBIC)
def test_cubic(rank, inner):
    assert_errors(lr.problems.cubic(), "full-strang", CUBIC[rank, inner], rank=rank, inner=inner)


@pytest.mark.slow
@pytest.mark.parametrize("swapped", HEAT)
def test_heat(swapped):
    rank, expected = HEAT[swapped]
    assert_errors(lr.problems.heat(swapped=swapped), "full-strang", expected, rank=rank)
