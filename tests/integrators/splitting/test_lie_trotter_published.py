from published_formulas import lie, one_step_error


def test_one_step_is_that_of_the_paper():
    assert one_step_error("lie-trotter-published", lie) < 1e-11
