import os

import pytest

import lrsolvers as lr


@pytest.mark.slow
def test_accelerate_is_given_its_threads_at_the_start():
    class Checks(lr.integrators.FullStrang):
        def prepare(self, run):
            assert os.environ["VECLIB_MAXIMUM_THREADS"] == "2"
            return super().prepare(run)

    assert lr.compare("cubic", Checks, m=8, steps=2, repeats=1, threads=2).status.item() == "ok"
