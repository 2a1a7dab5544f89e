"""What the asv classes have in common."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

from checkout_harness import environment, measure, suite
from checkout_harness.case import Case
from checkout_harness.definition import definition
from checkout_harness.workload import Skipped, workload

from . import _notes

try:
    import lrsolvers as lr
except Exception as error:  # a commit that cannot be imported fails each case, not the discovery
    lr = error


def _require_built_commit():
    if isinstance(lr, Exception):
        raise lr
    if os.environ.get("ASV_ENV_TYPE") == "virtualenv":
        built = Path(os.environ["ASV_ENV_DIR"]).resolve()
        if not Path(lr.__file__).resolve().is_relative_to(built):
            raise RuntimeError(f"asv built into {built}, but {lr.__file__} was imported")


class _Costs:
    """Time and memory. A subclass names its sweep: `class Name(_Costs, sweep=...)`."""

    timeout = 600
    # Each sample is one whole call. The set-up's miniature solve is the warm-up.
    number, rounds, warmup_time, min_run_count = 1, 1, 0, 1
    repeat = (2, 5, 0.15)
    relative_seconds = 0.4

    def __init_subclass__(cls, sweep=None):
        if sweep is not None:
            cls.param_names, cls.params = list(sweep), list(sweep.values())
            cls.version = definition(suite.cases(sweep))

    def _note(self, **columns):
        _notes.record(lr, type(self).__name__, self.case, definition=self.version, **columns)

    @contextmanager
    def _noting_failure(self):
        try:
            yield
        except Skipped as reason:
            self._note(status="skipped", reason=str(reason))
            raise NotImplementedError(str(reason)) from None
        except Exception as error:
            self._note(status="failed", reason=f"{type(error).__name__}: {error}")
            raise

    def setup(self, *fragments):
        case = Case.parse(*fragments)
        if getattr(self, "case", None) == case:
            return  # asv sets up again before each sample; a workload holds no state to reset
        _require_built_commit()
        measure.pin_threads()
        warnings.simplefilter("ignore")
        self.case = case
        with self._noting_failure():
            self.call = workload(lr, case)
        self._note()

    def time_run(self, *_):
        with self._noting_failure():
            self.call()

    def track_relative_time(self, *_):
        with self._noting_failure():
            full_rank = self.case.method.startswith(("full-", "scipy-"))
            m = self.case.parameters["m"]
            ratio = measure.relative_time(self.call, m, full_rank, self.relative_seconds)
        self._note(
            **environment.lineage(
                os.environ.get("ASV_COMMIT", ""), os.environ.get("ASV_CONF_DIR", ".")
            )
        )
        return ratio

    track_relative_time.unit = "yardsticks"

    def peakmem_run(self, *_):
        with self._noting_failure():
            self.call()

    def track_allocated(self, *_):
        with self._noting_failure():
            return measure.allocated_bytes(self.call)

    track_allocated.unit = "bytes"


class _Solves(_Costs):
    """Time, memory and accuracy."""

    def _accuracy(self):
        with self._noting_failure():
            row = measure.accuracy(self.call)
        self._note(status="ok", **row)
        return row

    def track_error(self, *_):
        return self._accuracy()["error"]

    def track_reference_error(self, *_):
        return self.call.reference().error

    track_error.unit = track_reference_error.unit = "relative error"
