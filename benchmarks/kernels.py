"""The building blocks of a step."""

from .common import TimeAndMemory


class Kernels(TimeAndMemory):
    """Each linear flow, the BUG2 step, the projector-splitting step, and truncation."""

    param_names = ["case", "method", "m"]
    params = [
        ["problem=kernel rank=8"],
        [
            f"method={name}"
            for name in (
                "flow-transform",
                "flow-shift-invert",
                "flow-contour",
                "flow-taylor",
                "flow-eigen",
                "flow-expm",
                "bug2-step",
                "projector-splitting-step",
                "truncation",
            )
        ],
        ["m=500", "m=8191", "m=8190"],
    ]
