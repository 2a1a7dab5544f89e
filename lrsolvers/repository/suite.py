"""A study as benchmarks, for the files that `lrsolvers init` writes."""

from lrsolvers.bench.repository.under_asv import for_asv
from lrsolvers.bench.repository.under_pytest import for_pytest, pytest_collection_modifyitems

__all__ = ["for_asv", "for_pytest", "pytest_collection_modifyitems"]
