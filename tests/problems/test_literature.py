import numpy as np
import pytest
from scipy.signal import argrelmax

import lrsolvers as lr

NAMES = ["landau_damping", "two_stream", "plane_source", "burgers"]
NAMES += ["lattice_schroedinger", "jaynes_cummings"]


@pytest.mark.slow
def test_landau_damping_has_its_rate():
    times = np.linspace(0, 40, 801)
    solution = lr.solve(lr.problems.landau_damping(), accuracy=1e-7, t_eval=times)
    field = np.array([abs(np.fft.rfft(X.sum(axis=1))[1]) for X in solution.states])
    peaks = argrelmax(field)[0][1:]
    assert -np.polyfit(times[peaks], np.log(field[peaks]), 1)[0] == pytest.approx(0.153, abs=0.0015)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_reference_agrees_and_conserves(name):
    problem = getattr(lr.problems, name)(60, t_end=0.5)
    reference = lr.reference(problem)
    assert reference.relative_error(lr.solve(problem, accuracy=1e-8).final) < 1e-8
    assert reference.relative_error(lr.solve(problem, accuracy=1e-5, max_rank=60).final) < 1e-5
    for f in problem.invariants.values():
        # A little of the plane source's background leaves through the walls.
        assert f(reference.to_dense()) == pytest.approx(
            f(problem.X0), rel=1e-2 if name == "plane_source" else 1e-10
        )


@pytest.mark.slow
def test_the_rank_of_the_plane_source_depends_on_the_knudsen_number():
    diffusive = lr.reference(lr.problems.plane_source(knudsen=0.05))
    assert diffusive.best_error(3) < 1e-4 < lr.reference(lr.problems.plane_source()).best_error(15)


def test_bad_invariants():
    with pytest.raises(TypeError, match="invariants must map names"):
        lr.Problem([[0]], None, [[1]], (0, 1), invariants=[np.trace])
