"""The building blocks of a step."""

from ._base import _Costs
from .cases import KERNELS


class Kernels(_Costs, sweep=KERNELS):
    pass
