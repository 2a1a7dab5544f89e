from published_formulas import exponential, one_step_error

import lrsolvers as lr


def test_one_published_step_is_that_of_the_paper():
    assert one_step_error(lr.integrators.ExponentialRK2(published=True), exponential) < 1e-11
