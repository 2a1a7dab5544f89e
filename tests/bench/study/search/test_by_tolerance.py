import pytest
from made_up_runs import found


def test_a_method_that_picks_its_own_steps():
    best = found(
        lambda options: options["rtol"] / 20, lambda o: 1e-3 * o["rtol"] ** -0.2, chooses_steps=True
    )
    assert best == {1e-3: {"rtol": 1e-2}, 1e-6: {"rtol": 1e-5}}


@pytest.mark.parametrize(("affordable", "tight"), [(5e-4, {"rtol": 1e-3}), (5e-3, "not reached")])
def test_a_solver_far_better_than_its_tolerance_is_not_ruled_out_by_the_limit(affordable, tight):
    cost = lambda options: (affordable / options["rtol"]) ** 0.2
    best = found(lambda options: options["rtol"] / 1200, cost, chooses_steps=True)
    assert best[1e-3] == {"rtol": 0.1} and str(best[1e-6]).startswith(str(tight))
