"""The cases on which lrsolvers itself is measured: by asv, pytest-benchmark and the gate.

They come from the checkout, and the library comes from the commit that is measured.
"""

import importlib.util
import sys
from pathlib import Path

# Load the checkout's harness under a name of its own. Imported from lrsolvers it would be the
# measured commit's, and a fault in that commit could move its own reference.
_harness = Path(__file__).resolve().parents[1] / "lrsolvers/bench/harness/__init__.py"
_spec = importlib.util.spec_from_file_location("checkout_harness", _harness)
sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[_spec.name])
