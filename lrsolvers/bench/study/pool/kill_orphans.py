"""Ending all that a worker has started, also after its crash or that of its parent.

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
    """Return the command of a process that kills the marked ones once its input closes.

    That happens when the parent is killed. The worker cannot watch for it, since a long call of
    LAPACK holds up all its threads.
    """
    return [sys.executable, "-I", "-S", "-B", __file__, mark, *map(os.path.abspath, sys.path)]


if __name__ == "__main__":
    sys.stdin.buffer.read()
    sys.path[:] = sys.argv[2:]
    end_all(sys.argv[1])
