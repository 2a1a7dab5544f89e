from published_formulas import one_step_error, strang

import lrsolvers as lr


def test_one_step_is_that_of_the_paper():
    assert one_step_error("lowrank-strang-published", strang) < 1e-11


def test_every_direction_is_carried():
    carried = lambda name: lr.solve(lr.problems.cubic(64), name, steps=5, rank=32).stats[
        "active_rank"
    ]
    assert carried("lowrank-strang-published") == 32 > 2 * carried("lowrank-strang")


def test_the_published_strang_splitting_keeps_its_half_steps():
    method = lr.integrators.LowRankStrangPublished()
    assert (
        lr.solve(lr.problems.cubic(32), method, steps=10, rank=4).stats["flow_applications"] == 20
    )
