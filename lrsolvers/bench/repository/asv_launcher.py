"""Runs asv for `lrsolvers history`, so that it writes nothing to the user's settings or repository.

asv has no flags for its folders or its file of machines, so they are set on its classes.
"""

import contextlib
import json
import os
import sys
import threading
import time

import psutil


def _end_with(parent: int) -> None:
    """End asv and its children once the command is gone, which may have been killed outright."""
    while os.getppid() == parent:
        time.sleep(1)
    for process in [*psutil.Process().children(recursive=True), psutil.Process()]:
        with contextlib.suppress(psutil.Error):
            process.kill()


def main() -> None:
    from asv.config import Config
    from asv.machine import MachineCollection
    from asv.main import main as run_asv

    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    changed, machine, machines_file = json.loads(sys.argv.pop(1))
    from_json = Config.from_json
    Config.from_json = staticmethod(lambda settings: from_json(settings | changed))
    MachineCollection.get_machine_file_path = staticmethod(lambda: machines_file)
    MachineCollection.save(machine["machine"], machine)
    run_asv()


if __name__ == "__main__":
    main()
