"""A process that takes a core and the memory bus in bursts, as other jobs on a machine do."""

import contextlib
import subprocess
import sys

_PROGRAM = """
import os, random, time
import numpy as np
parent, X = os.getppid(), np.ones((1500, 1500))
while os.getppid() == parent:
    until = time.monotonic() + random.uniform(0.2, 3)
    while time.monotonic() < until:
        X[:300] @ X[:, :300], X + X
    time.sleep(random.uniform(0, 1.5))
"""


@contextlib.contextmanager
def busy_neighbour():
    with subprocess.Popen([sys.executable, "-c", _PROGRAM]) as process:
        try:
            yield
        finally:
            process.kill()
