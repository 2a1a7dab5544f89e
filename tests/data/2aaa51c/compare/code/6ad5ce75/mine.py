import lrsolvers as lr


class Mine(lr.Integrator):
    name, order, low_rank = "mine", 2, False

    def step(self, run, t, h, X):
        K = run.G(t, X)
        run.count("stages", 2)
        return run.flow(h, X + h / 2 * K) + h / 2 * run.G(t + h, run.flow(h, X + h * K))
