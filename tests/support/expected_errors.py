"""Errors at m = 500 that a plain dense transcription of the schemes gives."""

import pytest

import lrsolvers as lr

STEPS = (15, 30, 60, 120, 240, 480)
#: Of both Strang splittings on the heat problem, as printed and with its data swapped: the rank,
#: and the errors.
HEAT = {
    False: (4, [4.135e-5, 1.034e-5, 2.585e-6, 6.462e-7]),
    True: (7, [3.037e-5, 7.599e-6, 1.900e-6, 4.750e-7]),
}


def assert_errors(problem, method, expected, **options):
    reference = lr.reference(problem)
    solutions = (lr.solve(problem, method, steps=n, **options) for n in STEPS[: len(expected)])
    errors = [reference.relative_error(solution.final) for solution in solutions]
    assert errors == pytest.approx(expected, rel=2e-3)
