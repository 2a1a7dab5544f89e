import numpy as np
import pytest
from helpers import rel, small_problem

import lrsolvers as lr
from lrsolvers.bench.harness.references import cache, formulas, spectral
from lrsolvers.bench.harness.references.lookup import OWN_REFERENCES
from lrsolvers.bench.harness.references.reference import Reference


def test_known_values():
    cubic = lr.reference(lr.problems.cubic())
    assert cubic.norm() == pytest.approx(292.338169097, rel=1e-11)
    expected = [2.92298636e2, 4.80663861, 9.33562087e-2, 1.84952665e-3, 3.67275488e-5]
    assert cubic.singular_values()[:5] == pytest.approx(expected, rel=1e-6)
    assert lr.reference(lr.problems.heat()).norm() == pytest.approx(91.0965221904, rel=1e-11)
    swapped = lr.reference(lr.problems.heat(swapped=True))
    assert swapped.norm() == pytest.approx(139.831514112, rel=1e-11)


#: At small sizes. If one changes, its history has to start anew: see REVISIONS in definition.py.
NORMS = {
    "line_source": 31.90895,
    "radiation_lattice": 0.192022373,
    "landau_damping_2d": 0.585724012,
    "lambda_phage": 0.0256746204,
    "heat": 2.74101288,
    "random_lyapunov": 15.5880181,
    "cubic": 8.75714432,
    "allen_cahn": 5.84238864,
    "ginzburg_landau": 4.89344938,
    "forced_heat": 1.95433948,
    "convection_diffusion": 0.748209794,
    "variable_riccati": 1.44762201,
    "anisotropic_diffusion": 0.893455759,
    "moving_riccati": 1.30232972,
    "landau_damping": 4.2931474,
    "two_stream": 1.52020806,
    "plane_source": 0.000343249477,
    "burgers": 1.27955137,
    "lattice_schroedinger": 2.90219209,
    "jaynes_cummings": 0.986039223,
    "tunable": 9.57770229,
    "schroedinger": 1.81264702,
    "rotation": 1.03092094,
    "fokker_planck": 1.25327456,
    "multiplicative_noise": 0.407891986,
    "boundary_control": 1004.83648,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN_REFERENCES)
def test_each_reference_solves_the_problem_of_the_library(name):
    problem = small_problem(name, 14)
    reference = lr.reference(problem)
    assert reference.relative_error(lr.solve(problem, "scipy-rk45", rtol=1e-11).final) < 1e-9
    assert reference.error < 1e-9
    assert reference.norm() == pytest.approx(NORMS[name], rel=1e-7)


@pytest.mark.parametrize("name", ["heat", "random_lyapunov", "forced_heat"])
def test_quadrature_for_large_m_agrees_with_the_closed_form(name, monkeypatch):
    formula = getattr(formulas, name)(300)
    closed = spectral.forced_diffusion(formula)
    monkeypatch.setattr(spectral, "_CLOSED_FORM_SIZE", 0)
    factored = spectral.forced_diffusion(formula)
    assert closed.relative_error(factored.value) <= factored.error < 1e-10


def test_the_general_reference_is_within_its_stated_error():
    built_in = lr.problems.cubic(24)
    own = lr.reference(lr.Problem(built_in.A, lambda t, X: X**3, built_in.X0, built_in.t_span))
    assert rel(own, lr.reference(built_in)) < own.error < 1e-9


def test_a_problem_too_large_for_a_reference_says_so():
    with pytest.raises(ValueError, match="up to m = 1500"):
        lr.reference(lr.problems.variable_riccati(2000))


def test_the_cache_survives_damage_and_a_bad_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LRSOLVERS_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)
    calls = []
    fetch = lambda: cache.cached(b"k", lambda: calls.append(1) or Reference(np.ones((99, 99)), 0.0))
    assert (fetch().norm(), fetch().norm(), len(calls)) == (99, 99, 1)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:5000], whole[:5000] + b"\xff" + whole[5001:]):
        path.write_bytes(damaged)
        assert fetch().norm() == 99
    assert len(calls) == 4
    monkeypatch.setenv("LRSOLVERS_CACHE", str(path / "under a file"))
    assert fetch().norm() == 99


@pytest.mark.parametrize("t_end", [1.0001, 2, 50])
def test_a_riccati_solution_that_does_not_exist_has_no_reference(t_end):
    with pytest.raises(ArithmeticError, match="blows up"):
        lr.reference(lr.problems.riccati([[0]], [1], [0], t_end, X0=[[-1]]))
    with pytest.raises(ArithmeticError, match="blows up"):  # tan t, whose poles come in turn
        lr.reference(lr.problems.riccati([[0]], [1], [1], 2 * t_end, Q=-1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (lambda t: float(0.501 < t < 0.504), 0.003),
        (lambda t: np.exp(-(((t - 0.5025) / 3e-4) ** 2)), 3e-4 * np.pi**0.5),
    ],
)
def test_a_narrow_pulse_is_not_missed(pulse, area):
    for G in (lr.Source(np.eye(2), pulse), lambda t, X: pulse(t) * np.eye(2)):
        reference = lr.reference(lr.Problem(np.zeros((2, 2)), G, 0, (0, 1)))
        assert reference.relative_error(area * np.eye(2)) <= reference.error < 1e-8


@pytest.mark.parametrize(("rate", "scale"), [(200, 1.0), (1, 1e170), (1, 1e-170)])
def test_errors_at_extreme_scales(rate, scale):
    reference = lr.reference(lr.Problem(-rate * np.eye(2), None, scale * np.eye(2), (0, 1)))
    X = scale * np.exp(-2 * rate) * np.eye(2)
    assert reference.relative_error(X) <= reference.error < 1e-11
    assert reference.relative_error(2 * X) == pytest.approx(1)
    assert reference.best_error(1) == pytest.approx(0.5**0.5)


def test_states_in_si_units():
    reference = lr.reference(lr.problems.lyapunov([[0, 1], [-1e12, -1e5]], [0, 1], 1e-3))
    assert reference.relative_error(np.diag([5e-18, 5e-6])) <= reference.error < 1e-11


def test_the_reference_follows_the_problem_as_it_is_now():
    problem = lr.problems.cubic(30)
    problem.t_span = 0, 0.1
    shorter = lr.reference(lr.problems.cubic(30, t_end=0.1))
    assert rel(lr.reference(problem), shorter) < 1e-12
    changes = [
        lambda: setattr(problem, "G", lr.Polynomial([0, 1])),
        lambda: problem.X0.S.__imul__(0.5),
        lambda: problem.A.data.__imul__(2),
        lambda: setattr(problem, "t_span", (0.1, 0.3)),
        lambda: problem.A.indptr.__setitem__(1, 1),
    ]
    for change in changes:
        problem = lr.problems.cubic(30)
        change()
        assert rel(lr.solve(problem, accuracy=1e-8), lr.reference(problem)) < 1e-8


def test_a_transposed_built_in_problem_is_another():
    problem = lr.problems.convection_diffusion(16)
    problem.A = problem.A_right = problem.A.T
    assert rel(lr.solve(problem, accuracy=1e-8), lr.reference(problem)) < 1e-7


def test_nobody_can_write_into_a_shared_reference():
    with pytest.raises(ValueError, match="read-only"):
        lr.reference(lr.problems.convection_diffusion(8)).value[0, 0] = 1


def test_an_unstable_state_that_nothing_reaches():
    reference = lr.reference(lr.problems.lyapunov([[1, 0], [0.3, -1]], [0, 1], 1000))
    assert reference.relative_error(np.diag([0, 0.5])) <= reference.error < 1e-11
