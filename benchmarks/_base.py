"""The asv classes of lrsolvers itself. Each names its sweep: `class Name(_Solves, sweep=...)`."""

import os
from pathlib import Path
from types import FunctionType

from checkout_harness import asv_suite
from checkout_harness.definition import definition

from .cases import cases
from .workloads import workload

try:
    import lrsolvers as lr
except Exception as error:  # a commit that cannot be imported fails each case, not the discovery
    lr = error

_MEASURES = {
    "time_run": "seconds",
    "track_relative_time": "time against a yardstick",
    "track_memory": "memory",
    "track_allocated": "Python's allocations",
    "peakmem_run": "peak of the process",
    "track_error": "error",
    "track_reference_error": "error of the reference",
}


def _shown_as(name, function):
    """asv reads the name for its site from the function, so each class needs a copy."""
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    vars(copy).update(vars(function), pretty_name=name)
    return copy


class _TimeAndMemory(asv_suite.TimeAndMemory):
    library = lr

    def __init_subclass__(cls, sweep=None, title=None):
        if sweep is not None:
            cls.param_names, cls.params = list(sweep), list(sweep.values())
            cls.version = definition(cases(sweep))
        for name, measure in _MEASURES.items():
            if function := getattr(cls, name, None):
                setattr(cls, name, _shown_as(f"{title or cls.__name__}: {measure}", function))

    def setup(self, *fragments):
        if isinstance(lr, Exception):
            raise lr
        if os.environ.get("ASV_ENV_TYPE") == "virtualenv":
            built = Path(os.environ["ASV_ENV_DIR"]).resolve()
            if not Path(lr.__file__).resolve().is_relative_to(built):
                raise RuntimeError(f"asv built into {built}, but {lr.__file__} was imported")
        super().setup(*fragments)

    def prepare(self, case):
        return workload(lr, case)


class _Solves(_TimeAndMemory, asv_suite.Solves):
    pass
