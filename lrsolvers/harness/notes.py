"""What asv has no place for: reasons, the BLAS in use, stiffness. `lrsolvers report` reads it."""

import json
import os
import re
from pathlib import Path
from typing import Any

from . import environment
from .case import Case

FORMAT_VERSION = 1


def record(lr: Any, suite: str, case: Case, **columns: Any) -> None:
    """Append a line to the notes of this commit, beside asv's own results."""
    commit, root = os.environ.get("ASV_COMMIT"), os.environ.get("ASV_CONF_DIR")
    if not commit or not root or os.environ.get("LRSOLVERS_NO_NOTES"):
        return
    # asv allows comments in this file, so it is not read as JSON.
    named = re.search(
        r'(?m)^(?!\s*//).*?"results_dir"\s*:\s*(".*?")',
        Path(root, "asv.conf.json").read_text("utf-8"),
    )
    results = json.loads(named[1]) if named else "results"
    note = {
        "version": FORMAT_VERSION,
        "env_name": os.environ["ASV_ENV_NAME"],
        "suite": suite,
        "case": str(case),
        "columns": environment.describe(lr) | columns,
    }
    path = Path(root, results, "notes", f"{commit[:8]}.jsonl")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(note) + "\n")
