"""What `lrsolvers check` compares."""

from checkout_harness.accuracy import observed_order

from ._base import _Solves
from .cases import GATE

SOLVES = {"case": [case for case in GATE["case"] if "problem=kernel" not in case]}


class Gate(_Solves, sweep=SOLVES):
    """The record of these cases. The gate itself times them by its own, finer means."""

    timeout = 120

    def track_order(self, *_):
        if "steps" not in self.case.options:
            return float("nan")
        return observed_order(self.call, self._error())

    def track_evaluations(self, *_):
        return self.call().stats["evaluations"]

    def track_flow_applications(self, *_):
        return self.call().stats["flow_applications"]

    def track_factorizations(self, *_):
        return self.call().stats["factorizations"]

    track_order.unit = "order"
    track_evaluations.unit = track_flow_applications.unit = track_factorizations.unit = "count"
