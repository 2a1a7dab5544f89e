"""Scratch commits in a clone, for measuring how well changes are detected."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

DRIVER, SUBSTEPS = "lrsolvers/solving/driver.py", "lrsolvers/integrators/substeps.py"
HEUN = "y + h / 2 * (k1 + k2)"
START = "    if not isinstance(problem, Problem):\n"
RETURN = "    for message in answer.warnings:\n"


def equivalent(trial):
    """In turn: a comment, dead code that shifts the memory layout, and other rounding."""
    return [
        [(DRIVER, START, f"    # trial {trial}\n{START}")],
        [(DRIVER, "\n\ndef solve(", f"\n_PADDING = list(range({997 * trial}))\n\n\ndef solve(")],
        [(SUBSTEPS, HEUN, f"y + (k2 + k1) * h * 0.5  # trial {trial}")],
    ][trial % 3]


def slower(method, share):
    """One method takes longer by this share, without doing any counted work."""
    wait = (
        f"    if answer.solution.method == {method!r}:\n"
        f"        until = time.thread_time() + {share} * (time.thread_time() - began)\n"
        "        while time.thread_time() < until:\n"
        "            pass\n"
    )
    start = f"    import time\n    began = time.thread_time()\n{START}"
    return [(DRIVER, START, start), (DRIVER, RETURN, wait + RETURN)]


def git(clone, *arguments):
    identity = ["-c", "user.name=calibration", "-c", "user.email=calibration@example.invalid"]
    return subprocess.check_output(["git", "-C", clone, *identity, *arguments], text=True).strip()


def commit(clone, edits, subject="Scratch"):
    for name, old, new in edits:
        text = (clone / name).read_text(encoding="utf-8")
        if text.count(old) != 1:
            sys.exit(f"{name} no longer has {old!r} exactly once; update this script")
        (clone / name).write_text(text.replace(old, new), encoding="utf-8")
    git(clone, "commit", "-qam", subject)
    return git(clone, "rev-parse", "HEAD")


@contextlib.contextmanager
def cloned():
    with tempfile.TemporaryDirectory() as folder:
        git(folder, "clone", "-q", str(Path(__file__).resolve().parents[2]), "clone")
        yield Path(folder, "clone")
