"""The errors and the warning that callers can catch by name."""

import sys
import sysconfig
import traceback
from pathlib import Path

from numpy.linalg import LinAlgError


class BlowUpError(ArithmeticError):
    """The solution left every bound, or at given steps the scheme did.

    ``t`` is the last time reached soundly.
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
    """The method cannot solve this kind of problem. Benchmarks show the case as skipped."""


class ConvergenceError(RuntimeError):
    """An iteration inside a method did not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than was asked."""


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
