"""Ending all that a worker has started, also after its crash or that of its supervisor.

A process that has lost its parent is in no tree any more, but it keeps its environment. So each
worker gets a mark there. This file also runs as a script, and imports nothing of lrsolvers.
"""

import contextlib
import os
import sys

MARK = "LRSOLVERS_WORKER"


def end_all(mark: str) -> None:
    """Kill the processes with this mark, and their descendants."""
    import psutil  # only now, so that the script starts at once

    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == mark:
                found += [process, *process.children(recursive=True)]
    for process in found:
        with contextlib.suppress(psutil.Error):
            process.kill()


def guard_command(mark: str) -> list[str]:
    """A process that waits until its input closes, as it does when the supervisor is killed.

    The worker cannot do that itself, since a long call of LAPACK holds up all its threads.
    """
    return [sys.executable, "-I", "-S", "-B", __file__, mark, *map(os.path.abspath, sys.path)]


if __name__ == "__main__":
    sys.stdin.buffer.read()
    sys.path[:] = sys.argv[2:]
    end_all(sys.argv[1])
