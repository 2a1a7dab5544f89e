"""A study as benchmarks, for the files that `lrsolvers init` writes."""

from lrsolvers.bench.repository.suite import for_asv, for_pytest

__all__ = ["for_asv", "for_pytest"]
