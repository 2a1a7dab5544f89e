import pytest
from expected_errors import assert_errors

import lrsolvers as lr

#: By the rank and the inner scheme.
CUBIC = {
    (5, "heun"): [1.957e-3, 9.895e-4, 4.977e-4, 2.496e-4, 1.250e-4, 6.256e-5],
}


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "inner"), CUBIC)
def test_cubic(rank, inner):
    assert_errors(lr.problems.cubic(), "lie-trotter", CUBIC[rank, inner], rank=rank, inner=inner)
