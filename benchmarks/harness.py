"""The checkout's lrsolvers/bench/harness: the code that measures, and the references.

Imported from lrsolvers it would be that of the commit which asv has built, and a fault in that
commit could move its own reference. With this path, its modules are imported from here instead.
"""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "lrsolvers/bench/harness")]
