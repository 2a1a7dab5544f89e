"""What `lrsolvers check` compares."""

from checkout_harness import measure
from checkout_harness.suite import GATE

from ._base import _Solves


class Gate(_Solves, sweep=GATE):
    timeout = 120
    repeat = (3, 4, 0.1)

    def track_order(self, *_):
        return measure.observed_order(self.call)

    def track_evaluations(self, *_):
        return self.call().stats["evaluations"]

    def track_flow_applications(self, *_):
        return self.call().stats["flow_applications"]

    def track_factorizations(self, *_):
        return self.call().stats["factorizations"]

    track_order.unit = "order"
    track_evaluations.unit = track_flow_applications.unit = track_factorizations.unit = "count"
