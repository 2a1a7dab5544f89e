"""Measures one commit of lrsolvers for the gate, by the protocol of a study's worker.

That worker is part of the library that it runs. This one runs any other, back to the first release.
"""

import gc
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from .gate_cases import CASES
from .harness import measure, profiles
from .harness.accuracy import gate_signals
from .harness.case import Case
from .harness.endings import SkipCase
from .workloads import workload


def _result(calls: dict[str, Any], home: Path, task: str, name: str) -> Any:
    if task == "cases":
        return CASES
    import lrsolvers as lr

    if not Path(lr.__file__).resolve().is_relative_to(home):
        raise RuntimeError(f"the commit is in {home}, but {lr.__file__} was imported")
    if name not in calls:
        calls[name] = workload(lr, Case.of_suite(name))
        calls[name]()  # the first call of a size finds no plans and no memory
        gc.freeze()  # or each collection before a timing would walk all of SciPy
    if task == "signals":
        return gate_signals(calls[name])
    if task.startswith("profile of "):
        return profiles.of_signal(task.split()[-1], calls[name], str(home))
    return measure.seconds(calls[name])


def serve(home: str) -> None:
    """``home`` is where the library has to come from."""
    sys.path.insert(0, home)
    answers, calls = os.fdopen(os.dup(1), "w"), dict[str, Any]()
    os.dup2(2, 1)  # whatever the commit prints is no answer
    warnings.simplefilter("ignore")
    send = lambda **message: print(json.dumps(message), file=answers, flush=True)
    for line in sys.stdin:
        send(type="Phase", name="solve")
        try:
            send(type="Ok", value=_result(calls, Path(home).resolve(), *json.loads(line)))
        except SkipCase as reason:
            send(type="Skipped", cause="declined", reason=str(reason))
        except Exception as error:
            send(type="Failed", cause="error", reason=f"{type(error).__name__}: {error}")
