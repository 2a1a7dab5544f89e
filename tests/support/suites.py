"""The asv classes of this repository, found as asv finds them."""

import inspect

from checkout_benchmarks import axes, gate, kernels, operators, solves

SUITES = {
    name: suite()
    for module in (axes, solves, kernels, operators, gate)
    for name, suite in vars(module).items()
    if inspect.isclass(suite) and suite.__module__ == module.__name__ and name[0] != "_"
}
