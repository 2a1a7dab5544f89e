import numpy as np
import pytest

import lrsolvers as lr


@pytest.mark.parametrize(
    ("name", "amount"), [("a b", 1), ("", 1), (3, 1), ("a", np.nan), ("a", "1")]
)
def test_a_bad_count_is_refused(name, amount):
    class Counts(lr.integrators.FullStrang):
        def prepare(self, run):
            run.count(name, amount)

    with pytest.raises(ValueError, match="count"):
        lr.solve(lr.problems.cubic(8), Counts, steps=1)
