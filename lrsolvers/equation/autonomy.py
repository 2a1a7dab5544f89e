"""Telling that a user's function ignores the time, which spares scanning it for pulses."""

import dis
import inspect
from typing import Any

# With these a function can reach an argument without naming it.
_INDIRECT = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}


def ignores_time(f: Any) -> bool:
    """True only for a plain function whose code never mentions its first argument."""
    if not inspect.isfunction(f) or f.__code__.co_argcount == 0:
        return False
    code = f.__code__
    name = code.co_varnames[0]
    if name in code.co_cellvars or _INDIRECT.intersection(code.co_names):
        return False
    for instruction in dis.get_instructions(code):
        names = (
            instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
        )
        if "FAST" in instruction.opname and name in names:
            return False
    return True
