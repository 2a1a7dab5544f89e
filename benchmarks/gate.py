"""The history of the gate's cases. The gate itself times them by its own, finer means."""

from .common import Solves
from .gate_cases import CASES
from .harness.accuracy import guarded_order
from .harness.asv_suite import attributes


class Gate(Solves):
    """Short solves, with their order and their counts of work."""

    param_names = ["case"]
    params = [[case for case in CASES if "problem=kernel" not in case]]
    timeout = 120

    @attributes(unit="order")
    def track_order(self, case: str) -> float:
        if "steps" not in self.case.options:
            return float("nan")
        return guarded_order(self.call, self.error())

    @attributes(unit="count")
    def track_evaluations(self, case: str) -> int:
        return self.call().stats["evaluations"]

    @attributes(unit="count")
    def track_flow_applications(self, case: str) -> int:
        return self.call().stats["flow_applications"]

    @attributes(unit="count")
    def track_factorizations(self, case: str) -> int:
        return self.call().stats["factorizations"]
