"""Notes on what asv has no place for, such as reasons and the BLAS. Reports read them."""

import json
import os
import re
from pathlib import Path

from . import machine
from .case import Case
from .endings import Ending

FORMAT_VERSION = 1
#: Ends the version of the benchmarks whose results depend on how the set-up warms up. Their
#: results belong to the same row as those of the others.
WARM = "-warm"
#: asv does not say which configuration it reads, so the environment of a study passes this on.
RESULTS_VARIABLE = "LRSOLVERS_ASV_RESULTS"


def results_folder() -> Path:
    """Return the folder of results of the asv run that this process belongs to."""
    if given := os.environ.get(RESULTS_VARIABLE):
        return Path(given)
    root = Path(os.environ["ASV_CONF_DIR"])
    for file in filter(Path.is_file, (root / "asv.conf.json", root / "asv.conf.jsonc")):
        # asv allows comments in this file, so it is not read as JSON.
        setting = r'(?m)^(?!\s*//).*?"results_dir"\s*:\s*(".*?")'
        if named := re.search(setting, file.read_text("utf-8")):
            return root / json.loads(named[1])
    return root / "results"


def record(
    suite: str, case: Case, process: str, ending: Ending, columns: dict[str, object]
) -> None:
    """Append a line to the notes of this commit, beside asv's own results."""
    commit, root = machine.asv_commit(), os.environ.get("ASV_CONF_DIR")
    if not commit or not root or os.environ.get("LRSOLVERS_NO_NOTES"):
        return
    note = {
        "version": FORMAT_VERSION,
        "env_name": os.environ["ASV_ENV_NAME"],
        "suite": suite,
        "case": str(case),
        "process": process,
        "ending": ending,
        "columns": columns,
    }
    path = results_folder() / "notes" / f"{commit[:8]}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(note) + "\n")
