"""Reading a git repository, without a change to its working tree or its index."""

import os
import subprocess
from pathlib import Path


class CannotMeasure(ValueError):
    """The comparison cannot be made at all."""


def git(folder: Path, *arguments: str, failure: str = "", **variables: str) -> str:
    # Even `git status` would refresh the index.
    environ = os.environ | {"GIT_OPTIONAL_LOCKS": "0"} | variables
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, env=environ, capture_output=True)
    except OSError as error:
        raise CannotMeasure(f"could not run git: {error}") from None
    if done.returncode:
        raise CannotMeasure(failure or f"git {arguments[0]}: {os.fsdecode(done.stderr).strip()}")
    return os.fsdecode(done.stdout).rstrip("\n")


def top_level(folder: Path) -> Path:
    found = git(folder, "rev-parse", "--show-toplevel", failure="not inside a git repository")
    return Path(found).resolve()


def resolve(root: Path, revision: str) -> str:
    failure = f"unknown revision {revision!r}"
    if git(root, "rev-parse", "--is-shallow-repository") == "true":
        failure += "; this clone is shallow, so try `git fetch --unshallow`"
    arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
    return git(root, *arguments, failure=failure)


def export(root: Path, commit: str, folder: Path) -> None:
    """Through an index of its own: `git archive` would leave out files marked export-ignore."""
    folder.mkdir(parents=True)
    index = str(folder.with_name("index"))
    git(root, "read-tree", "--no-sparse-checkout", commit, GIT_INDEX_FILE=index)
    git(root, "checkout-index", "--all", f"--prefix={folder}/", GIT_INDEX_FILE=index)


def tracked(root: Path) -> list[Path]:
    return [Path(name) for name in git(root, "ls-files", "-z").split("\0") if name]
