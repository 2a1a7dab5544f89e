"""The asv suites. Cases come from the checkout; the library comes from the commit asv built."""

import importlib.util
import sys
from pathlib import Path

# Load the checkout's harness under a name of its own. Through `lrsolvers.bench.harness` we would get the
# built commit's, and a fault in that commit could move its own reference.
_spec = importlib.util.spec_from_file_location(
    "checkout_harness", Path(__file__).resolve().parents[1] / "lrsolvers/bench/harness/__init__.py"
)
sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[_spec.name])
