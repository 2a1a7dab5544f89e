import sys

import numpy as np
import pytest

import lrsolvers as lr
from lrsolvers.cli.main import main


def failures(method):
    return [check.name for check in lr.check_integrator(method) if not check.passed]


def test_an_overstated_order():
    class Boastful(lr.integrators.LieTrotter):
        order = 2

    assert failures(Boastful) == ["declared order", "complex data"]


def test_real_arithmetic_only():
    class Real(lr.integrators.FullStrang):
        def step(self, run, t, h, state):
            return super().step(run, t, h, state).real

    assert failures(Real) == ["complex data"]


def test_changed_inputs():
    class Careless(lr.integrators.FullStrang):
        def output(self, run, state):
            run.problem.X0.S *= 1 + 1e-15
            return super().output(run, state)

    assert failures(Careless) == ["inputs"]


def test_an_exception_is_a_result():
    class Broken(lr.Integrator):
        def step(self, run, t, h, state):
            raise KeyError("oops")

    assert "KeyError" in lr.check_integrator(Broken)[0].detail


def test_a_method_that_overlooks_the_mass_matrix():
    class Explicit(lr.Integrator):
        order, low_rank = 2, False

        def linear(self, run, X):
            return run.linear(X)

        def step(self, run, t, h, X):
            return run.inner(lambda t, X: self.linear(run, X) + run.G(t, X), t, X, h)

    class Direct(Explicit):
        def linear(self, run, X):
            return run.problem.A @ X + X @ run.problem.A_right.conj().T

    assert failures(Explicit) == []
    assert "With a mass matrix" in lr.check_integrator(Direct)[0].detail
    assert failures(Direct) == ["declared order"]


def test_a_method_that_never_truncates():
    class Hoarder(lr.Integrator):
        def step(self, run, t, h, Y):
            F = run.G(t, Y.to_dense())
            return run.flow(h, Y + h * lr.LowRank(F, np.eye(F.shape[1]), np.eye(F.shape[1])))

    assert "call run.truncate" in lr.check_integrator(Hoarder)[0].detail


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda *_: sys.exit(0), "SystemExit"),
        (lambda self, run, t, h, Y: np.linalg.inv(Y.U), "LinAlgError"),
        (lambda *_: None, "is a return missing"),
    ],
)
def test_a_failure_names_the_users_line(step, cause):
    first = lr.check_integrator(type("Faulty", (lr.Integrator,), {"step": step}))[0]
    assert not first.passed and cause in first.detail
    assert f"test_conformance.py, line {step.__code__.co_firstlineno}" in first.detail


FLOORED = """
import lrsolvers as lr

class Floored(lr.integrators.FullETDRK4):
    def __init__(self, bias):
        self.bias = bias

    def output(self, run, state):
        return (1 + self.bias) * super().output(run, state)
"""


@pytest.mark.parametrize(("bias", "code"), [("3e-8", 0), ("1e-4", 1)])
def test_a_low_floor_is_told_from_a_wrong_order(tmp_path, capsys, bias, code):
    (tmp_path / "floored.py").write_text(FLOORED)
    assert main(["conform", f"{tmp_path}/floored.py:Floored", "--option", f"bias={bias}"]) == code
    first = capsys.readouterr().out.splitlines()[0]
    assert ("then a floor" in first) == (code == 0) and " at 8 to 64 steps" in first


class Foreign:
    """An array of another library, which NumPy can read and no more."""

    def __init__(self, X):
        self.shape, self._X = X.shape, X

    def __array__(self, dtype=None, copy=None):
        view = self._X.view()
        view.flags.writeable = False
        return view


@pytest.mark.parametrize("convert", [Foreign, np.ndarray.tolist])
def test_a_step_may_return_anything_that_numpy_takes(convert):
    class Wrapped(lr.integrators.FullStrang):
        def step(self, run, t, h, state):
            return convert(super().step(run, t, h, state))

    assert failures(Wrapped) == []


def test_a_method_may_decline_complex_data():
    class RealOnly(lr.integrators.FullStrang):
        def prepare(self, run):
            if run.problem.A.dtype.kind == "c":
                raise lr.NotApplicableError("it needs real data")
            return super().prepare(run)

    checks = lr.check_integrator(RealOnly)
    assert all(check.passed for check in checks)
    assert checks[1].detail == "not applicable: it needs real data"
