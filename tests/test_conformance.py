import lrsolvers as lr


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
