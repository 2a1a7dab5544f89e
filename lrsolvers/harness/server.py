"""Answers the gate's questions about one built commit: a line of JSON in, a line of JSON out.

It runs in the environment that asv built, beside the checkout's copy of this package.
"""

import gc
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from . import measure
from .case import Case
from .suite import GATE
from .workload import Skipped, Solve, workload


def _signals(call: Any) -> dict[str, float]:
    """All that does not depend on the clock."""
    found: dict[str, Any] = {"allocated": measure.allocated_bytes(call)}
    if isinstance(call, Solve):
        row = measure.accuracy(call)
        found |= {key: row.get(key) for key in ("error", *measure.WORK_COUNTS)}
        if "error" in row and "steps" in call.options:
            found["order"] = measure.observed_order(call, row["error"])
    return {key: float(value) for key, value in found.items() if value is not None}


def _answer(calls: dict[str, Any], home: Path, task: str, name: str) -> Any:
    if task == "cases":
        return GATE["case"]
    import lrsolvers as lr

    if not Path(lr.__file__).resolve().is_relative_to(home):
        raise RuntimeError(f"asv built into {home}, but {lr.__file__} was imported")
    if name not in calls:
        calls[name] = workload(lr, Case.parse(name))
        calls[name]()  # the first call of a size finds no plans and no memory
        gc.freeze()  # or each collection before a timing would walk all of SciPy
    return _signals(calls[name]) if task == "signals" else measure.seconds(calls[name])


def serve(home: str = sys.prefix) -> None:
    """``home`` is where the library has to come from."""
    sys.path.insert(0, home)
    answers, calls = os.fdopen(os.dup(1), "w"), dict[str, Any]()
    os.dup2(2, 1)  # whatever the commit prints is no answer
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        try:
            answer = {"value": _answer(calls, Path(home).resolve(), *json.loads(line))}
        except Skipped:
            answer = {"missing": "skipped"}
        except Exception as error:
            answer = {"missing": f"failed: {type(error).__name__}: {error}".splitlines()[0][:120]}
        print(json.dumps(answer), file=answers, flush=True)
