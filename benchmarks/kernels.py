"""The building blocks of a step."""

from checkout_harness.suite import KERNELS

from ._base import _Costs


class Kernels(_Costs, sweep=KERNELS):
    pass
