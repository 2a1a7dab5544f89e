import numpy as np
import pytest
from helpers import rel

import lrsolvers as lr
from lrsolvers.harness import baseline
from lrsolvers.harness.references import cache, formulas, spectral
from lrsolvers.harness.references.reference import Reference
from lrsolvers.problems.catalogue import BUILT_IN


def test_known_values():
    cubic = lr.reference(lr.problems.cubic())
    assert cubic.norm() == pytest.approx(292.338169097, rel=1e-11)
    expected = [2.92298636e2, 4.80663861, 9.33562087e-2, 1.84952665e-3, 3.67275488e-5]
    assert cubic.singular_values()[:5] == pytest.approx(expected, rel=1e-6)
    assert lr.reference(lr.problems.heat()).norm() == pytest.approx(91.0965221904, rel=1e-11)
    swapped = lr.reference(lr.problems.heat(swapped=True))
    assert swapped.norm() == pytest.approx(139.831514112, rel=1e-11)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_reference_solves_the_problem_of_the_library(name):
    problem = BUILT_IN[name](14)
    reference = lr.reference(problem)
    assert reference.relative_error(baseline.solve_flattened(problem, 1e-11).final) < 1e-9
    assert reference.error < 1e-9


@pytest.mark.parametrize("name", ["heat", "random_lyapunov", "forced_heat"])
def test_quadrature_for_large_m_agrees_with_the_closed_form(name, monkeypatch):
    formula = formulas.FORMULAS[name](300)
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
    fetch = lambda: cache.cached(b"k", lambda: calls.append(1) or Reference(np.ones((99, 99)), 0.1))
    assert (fetch().norm(), fetch().norm(), len(calls)) == (99, 99, 1)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:5000], whole[:5000] + b"\xff" + whole[5001:]):
        path.write_bytes(damaged)
        assert fetch().norm() == 99
    assert len(calls) == 4
    monkeypatch.setenv("LRSOLVERS_CACHE", str(path / "under a file"))
    assert fetch().norm() == 99
