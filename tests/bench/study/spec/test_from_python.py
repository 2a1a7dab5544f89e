import pytest

import lrsolvers as lr


def test_an_object_cannot_be_swept():
    with pytest.raises(ValueError, match="cannot take another m"):
        lr.compare(lr.problems.cubic(8), "full-strang", m=[24, 32])
