"""The errors and the warning that callers can catch by name."""


class BlowUpError(ArithmeticError):
    """The solution, or the scheme, left every bound. ``t`` is the last time reached soundly."""

    def __init__(self, t: float, cause: str) -> None:
        super().__init__(t, cause)
        self.t = t

    def __str__(self) -> str:
        return (
            f"blow-up after reaching t = {self.t:.6g}: {self.args[1]}. Either the solution does "
            "not exist much beyond that time, or the step is too long for G"
        )


class NotApplicableError(ValueError):
    """The method cannot solve this kind of problem. Benchmarks show the case as skipped."""


class ConvergenceError(RuntimeError):
    """An iteration inside a method did not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than was asked."""
