"""The building blocks of a step."""

from ._base import _TimeAndMemory
from .cases import KERNELS


class Kernels(_TimeAndMemory, sweep=KERNELS):
    """Each linear flow, the BUG2 step, the projector-splitting step, and truncation."""
