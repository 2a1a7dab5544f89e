"""What every suite measures. A suite is a subclass with ``params`` and ``param_names``."""

import itertools
import os
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path

from .harness.asv_notes import WARM
from .harness.asv_suite import CaseBenchmark, attributes
from .harness.case import Case
from .harness.definition import definition
from .workloads import workload

try:
    import lrsolvers as lr
except Exception as error:  # a commit that cannot be imported fails each case, not the discovery
    lr = error


class TimeAndMemory(CaseBenchmark):
    """Each parameter is a part of a case's text, such as "m=128"."""

    library = lr

    @property
    @abstractmethod
    def params(self) -> list[list[object]]:
        """The values of each parameter."""

    def case_of(self, *parameters: str) -> Case:
        return Case.of_suite(*parameters)

    def cases(self) -> list[Case]:
        return [self.case_of(*values) for values in itertools.product(*self.params)]

    @property
    def version(self) -> str:
        """asv's default, a digest of this code, would restart the history at every edit."""
        return definition(self.cases())

    def prepare(self, case: Case) -> Callable[[], object]:
        if isinstance(lr, Exception):
            raise lr
        if os.environ.get("ASV_ENV_TYPE") == "virtualenv":
            built = Path(os.environ["ASV_ENV_DIR"]).resolve()
            if not Path(lr.__file__).resolve().is_relative_to(built):
                raise RuntimeError(f"asv built into {built}, but {lr.__file__} was imported")
        return workload(lr, case)

    def work(self) -> tuple[int, bool]:
        method = getattr(self.call, "method", None)  # a kernel and "auto" have none
        m = self.case.parameters.get("m") or self.call.problem.shape[0]
        return m, method is not None and not method.low_rank

    def setup(self, *parameters: object) -> None:
        """Build the case, and run it once."""
        self.start(self.case_of(*parameters))

    def teardown(self, *_: object) -> None:
        self.finish()

    def time_run(self, *_: object) -> None:
        self.run()

    @attributes(version=definition([]) + WARM)
    def peakmem_run(self, *_: object) -> None:
        self.run()

    @attributes(unit="yardsticks")
    def track_relative_time(self, *_: object) -> float:
        return self.relative_time()

    @attributes(unit="bytes")
    def track_memory(self, *_: object) -> float:
        return self.memory_bytes()

    @attributes(unit="bytes")
    def track_allocated(self, *_: object) -> int:
        return self.allocated_bytes()


class Solves(TimeAndMemory):
    """Whole solves have an error too."""

    @attributes(unit="relative error")
    def track_error(self, *_: object) -> float:
        return self.error()

    @attributes(unit="relative error")
    def track_reference_error(self, *_: object) -> float:
        return self.reference_error()
