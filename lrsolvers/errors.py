"""The errors and the warning that callers can catch by name."""

import sys
import sysconfig
import traceback
from pathlib import Path

from numpy.linalg import LinAlgError


class BlowUpError(ArithmeticError):
    """The solution diverged, or at given steps the scheme did.

    Parameters
    ----------
    t : float
        The last time that was reached with a sound solution.
    cause : str
        What was seen.
    confirmed : bool, optional
        Whether shorter steps ended at the same time, so that the solution itself is to blame.

    Examples
    --------
    >>> try:  # x' = x² from x(0) = 1 is 1/(1 − t)
    ...     lr.solve(lr.Problem(None, lr.Polynomial([0, 0, 1]), [[1.0]], (0, 2)))
    ... except lr.BlowUpError as error:
    ...     print(round(error.t, 2))
    1.0
    """

    def __init__(self, t: float, cause: str, confirmed: bool = False) -> None:
        super().__init__(t, cause, confirmed)
        self.t, self.cause, self.confirmed = t, cause, confirmed

    def __str__(self) -> str:
        verdict = (
            "Shorter steps end at the same time, so the solution does not exist much beyond it"
            if self.confirmed
            else "Either the solution does not exist much beyond that time, or the step is too "
            "long for G"
        )
        return f"blow-up after reaching t = {self.t:.6g}: {self.cause}. {verdict}"


class NotApplicableError(ValueError):
    """The method cannot solve this kind of problem. Benchmarks show the case as skipped.

    Examples
    --------
    >>> try:
    ...     lr.solve(lr.problems.cubic(m=20), "krylov-galerkin")
    ... except lr.NotApplicableError:
    ...     print("not a Lyapunov or Riccati equation")
    not a Lyapunov or Riccati equation
    """


class ConvergenceError(RuntimeError):
    """An iteration inside a method did not reach its tolerance, or ``max_steps`` did not reach T.

    Examples
    --------
    >>> try:
    ...     lr.solve(lr.problems.cubic(m=100), "full-explicit", max_steps=3)
    ... except lr.ConvergenceError:
    ...     print("too few steps")
    too few steps
    """


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than was asked. The message names the
    cause and the cure.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     solution = lr.solve(lr.problems.cubic(m=100), accuracy=1e-8, max_rank=2)
    >>> caught[0].category is lr.AccuracyWarning
    True
    """


def _cure(error: BaseException) -> str:
    if not isinstance(error, ModuleNotFoundError) or not error.name:
        return ""
    if "None in sys.modules" in str(error):  # see plugins._beside
        return "; two folders of the study have it, so import it at the top of the file"
    if "." in error.name:
        return ""
    return f"; install the package that has it beside lrsolvers, as with `pip install {error.name}`"


def explained(error: BaseException) -> str:
    """The error, with the file and line of the user's own code that led to it, if any did."""
    library = Path(__file__).parent
    not_users = (library, *(Path(sys.modules[name].__path__[0]) for name in ("numpy", "scipy")))

    def is_users(file: Path) -> bool:
        standard = file.is_relative_to(sysconfig.get_path("stdlib"))
        foreign = file.name.startswith("<") or standard and "site-packages" not in file.parts
        return not (foreign or any(file.is_relative_to(folder) for folder in not_users))

    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(Path(f.filename))]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}{_cure(error)}"


def is_breakdown(error: ValueError) -> bool:
    """Whether LAPACK or SciPy refused the numbers, as they do in a step that diverges, and not the
    shapes, which is a mistake in the code. Only the message tells the two apart."""
    if isinstance(error, LinAlgError):
        return "dimension" not in str(error)
    return "infs or NaNs" in str(error)
